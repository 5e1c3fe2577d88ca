"""The Smith-McMillan form, factored, as text and as LaTeX."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

from ..._kernels.arrays import Array
from ..._kernels.words import POINT_DIGITS

#: Digits of a numerator or denominator above which a formula shows the fraction rounded.
FORMULA_DIGITS = 24

#: Monic factors, highest power first, each with its exponent.
Product = list[tuple[tuple[Fraction, ...], int]]


def _is_long(c: Fraction) -> bool:
    return max(abs(c.numerator), c.denominator) >= 10**FORMULA_DIGITS


def _number(c: Fraction, tex: bool) -> str:
    """A fraction as text or LaTeX; rounded to a decimal if it is too long."""
    if _is_long(c):
        digits, _, exponent = f"{Decimal(c.numerator) / c.denominator:.{POINT_DIGITS}g}".partition("e")
        if not exponent:
            return digits
        return rf"{digits} \cdot 10^{{{int(exponent)}}}" if tex else f"{digits}e{exponent}"
    return rf"\frac{{{c.numerator}}}{{{c.denominator}}}" if tex and c.denominator > 1 else str(c)


def _power(base: str, k: int, tex: bool) -> str:
    return base if k == 1 else f"{base}^{{{k}}}" if tex else f"{base}^{k}"


def _polynomial(f: Sequence[Fraction], variable: str, tex: bool) -> str:
    """A polynomial, highest power first, as text or LaTeX."""
    text = ""
    for k, c in zip(range(len(f) - 1, -1, -1), f):
        if not c:
            continue
        parts = [] if abs(c) == 1 and k else [_number(abs(c), tex)]
        if k:
            parts.append(_power(variable, k, tex))
        if text:
            text += " - " if c < 0 else " + "
        elif c < 0:
            text = "-"
        text += " ".join(parts)
    return text or "0"


def _product(factors: Product, variable: str, tex: bool) -> str:
    """The factors with their exponents, as text or LaTeX."""
    opening, closing = (r"\left(", r"\right)") if tex else "()"
    bases = [(_polynomial(f, variable, tex), k) for f, k in factors]
    return " ".join(_power(f if f == variable else opening + f + closing, k, tex) for f, k in bases) or "1"


@dataclass(frozen=True)
class Diagonal:
    """A diagonal matrix of quotients, padded with zeros."""

    numerators: list[Product]
    denominators: list[Product]
    shape: tuple[int, int]
    variable: str

    def _entries(self, tex: bool) -> list[str]:
        """Each quotient on the diagonal, as text or LaTeX."""
        entries = []
        for num, den in zip(self.numerators, self.denominators):
            top, bottom = _product(num, self.variable, tex), _product(den, self.variable, tex)
            if not den:
                entries.append(top)
            elif tex:
                entries.append(rf"\dfrac{{{top}}}{{{bottom}}}")
            else:
                entries.append(f"{top} / ({bottom})" if len(den) > 1 else f"{top} / {bottom}")
        return entries

    @property
    def rounded(self) -> bool:
        """Whether some coefficient is too long to show."""
        return any(_is_long(c) for part in self.numerators + self.denominators for f, _ in part for c in f)

    def lines(self) -> list[str]:
        """One line for each entry."""
        return [f"  {i}:  {entry}" for i, entry in enumerate(self._entries(False), 1)]

    def latex(self) -> str:
        """The whole matrix."""
        p, m = self.shape
        entries = self._entries(True)
        rows = (" & ".join(entries[i] if i == j < len(entries) else "0" for j in range(m)) for i in range(p))
        body = r" \\ ".join(rows)
        sign = r"\approx " if self.rounded else ""
        return rf"$${sign}\begin{{bmatrix}} {body} \end{{bmatrix}}$$"


def polynomial_rows(coeffs: Array, variable: str) -> list[str]:
    """A matrix polynomial of Fractions, lowest power first, with its columns aligned."""
    cells = [
        [_polynomial([*map(Fraction, c[::-1])], variable, False) for c in row]
        for row in coeffs.transpose(1, 2, 0)
    ]
    widths = [max(map(len, column)) for column in zip(*cells)]
    return ["[ " + ",  ".join(map(str.rjust, row, widths)) + " ]" for row in cells]
