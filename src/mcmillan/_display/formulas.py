"""The Smith-McMillan form, factored, as text and as LaTeX."""

from __future__ import annotations

from decimal import Decimal
from fractions import Fraction

from .._constants import FORMULA_DIGITS, POINT_DIGITS
from .._exact.smith import Factored, SmithMcMillanForm
from .content import heading
from .text import render


def _is_long(c: Fraction) -> bool:
    return max(abs(c.numerator), c.denominator) >= 10**FORMULA_DIGITS


def _number(c: Fraction, tex: bool) -> str:
    if _is_long(c):
        digits, _, exponent = f"{Decimal(c.numerator) / c.denominator:.{POINT_DIGITS}g}".partition("e")
        if not exponent:
            return digits
        return rf"{digits} \cdot 10^{{{int(exponent)}}}" if tex else f"{digits}e{exponent}"
    return rf"\frac{{{c.numerator}}}{{{c.denominator}}}" if tex and c.denominator > 1 else str(c)


def _power(base: str, k: int, tex: bool) -> str:
    return base if k == 1 else f"{base}^{{{k}}}" if tex else f"{base}^{k}"


def _polynomial(f: tuple[Fraction, ...], variable: str, tex: bool) -> str:
    text = ""
    for k, c in zip(range(len(f) - 1, -1, -1), f):
        if c:
            parts = [_number(abs(c), tex)] * (abs(c) != 1 or not k) + [_power(variable, k, tex)] * bool(k)
            text += (" - " if c < 0 else " + " if text else "") + " ".join(parts)
    return text


def _product(factors: Factored, variable: str, tex: bool) -> str:
    opening, closing = (r"\left(", r"\right)") if tex else "()"
    bases = [(_polynomial(f, variable, tex), k) for f, k in factors]
    return " ".join(_power(f if f == variable else opening + f + closing, k, tex) for f, k in bases) or "1"


def _entries(form: SmithMcMillanForm, tex: bool) -> list[str]:
    variable, entries = "z" if form._labels.discrete else "s", []
    for num, den in zip(form._factored(1), form._factored(-1)):
        top, bottom = _product(num, variable, tex), _product(den, variable, tex)
        if tex:
            entries.append(rf"\dfrac{{{top}}}{{{bottom}}}" if den else top)
        else:
            entries.append(f"{top} / {f'({bottom})' if len(den) > 1 else bottom}" if den else top)
    return entries


def _rounded(form: SmithMcMillanForm) -> bool:
    return any(_is_long(c) for f, _ in form._factors for c in f)


def text(form: SmithMcMillanForm) -> str:
    """One line for each invariant factor."""
    lines = [f"  {i}:  {entry}" for i, entry in enumerate(_entries(form, False), 1)]
    notes = ["long coefficients are shown rounded; numerators and denominators hold them exactly"] * _rounded(
        form
    )
    return render([heading("Smith-McMillan form", form._labels), f"normal rank {form._rank}", *lines, *notes])


def latex(form: SmithMcMillanForm) -> str:
    """The whole diagonal matrix."""
    (p, m), entries = form.shape, _entries(form, True)
    rows = (" & ".join(entries[i] if i == j < len(entries) else "0" for j in range(m)) for i in range(p))
    body = r" \\ ".join(rows)
    return "$$" + r"\approx " * _rounded(form) + rf"\begin{{bmatrix}} {body} \end{{bmatrix}}$$"
