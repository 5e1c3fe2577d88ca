"""Matrices of polynomials, series and quotients, and the Smith-McMillan form, as text and as LaTeX."""

from __future__ import annotations

import cmath
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

from ..._kernels.arrays import Array
from ..._kernels.words import POINT_DIGITS
from .blocks import TEXT_WIDTH

#: Digits of a numerator or denominator above which a formula shows the fraction rounded.
FORMULA_DIGITS = 24
#: Significant digits of a coefficient in floating point.
COEFFICIENT_DIGITS = 6
#: The rows and the columns of a matrix that are shown, and the terms of one entry; half as many of a series.
FORMULA_SIZE = 8
FORMULA_TERMS = 7

#: Monic factors, highest power first, each with its exponent.
Product = list[tuple[tuple[Fraction, ...], int]]


def _is_long(c: Fraction) -> bool:
    return max(abs(c.numerator), c.denominator) >= 10**FORMULA_DIGITS


def _number(c: Any, tex: bool, digits: int = COEFFICIENT_DIGITS) -> str:
    """A real number as text or LaTeX. A fraction that is too long gets the digits of a table."""
    if isinstance(c, (int, Fraction)):
        c = Fraction(c)
        if not _is_long(c):
            return rf"\frac{{{c.numerator}}}{{{c.denominator}}}" if tex and c.denominator > 1 else str(c)
        c, digits = Decimal(c.numerator) / c.denominator, POINT_DIGITS
    mantissa, _, exponent = f"{c:.{digits}g}".partition("e")
    if not exponent:
        return mantissa
    return rf"{mantissa} \cdot 10^{{{int(exponent)}}}" if tex else f"{mantissa}e{exponent}"


def _signed(c: Any, tex: bool) -> tuple[bool, str]:
    """Whether a coefficient takes a minus sign, and the rest of it, without a part below its last digit."""
    if not isinstance(c, complex):
        return c < 0, _number(abs(c), tex)
    real, imag = (x if abs(x) > abs(c) * 10.0**-COEFFICIENT_DIGITS / 2 else 0.0 for x in (c.real, c.imag))
    if not (real and imag):
        return real + imag < 0, _number(abs(real + imag), tex) + "j" * bool(imag)
    return (
        False,
        f"({'-' * (real < 0)}{_number(abs(real), tex)}{'-' if imag < 0 else '+'}{_number(abs(imag), tex)}j)",
    )


def _power(base: str, k: int, tex: bool) -> str:
    return base if k == 1 else f"{base}^{{{k}}}" if tex else f"{base}^{k}"


def _sum(
    terms: Sequence[tuple[Any, int]], base: str, tex: bool, most: int | None, is_whole: bool = True
) -> str:
    """``sum(c * base**k)`` for the terms (c, k). Of more than ``most``, the middle is left out.

    A series that is not whole loses its end instead, and ends in dots.
    """
    signed = []
    for c, k in terms:
        if c:
            is_negative, size = _signed(c, tex)
            parts = ([] if size == "1" and k else [size]) + [_power(base, k, tex)] * bool(k)
            signed.append((is_negative, " ".join(parts)))
    dots = (False, r"\cdots" if tex else "...")
    if not is_whole:
        signed = [*signed[: most and most // 2], dots] if signed else []
    elif most and len(signed) > most:
        signed[most - 2 : -1] = [dots]
    text = "".join((" - " if is_negative else " + ") + term for is_negative, term in signed)
    return "-" * text.startswith(" -") + text[3:] if text else "0"  # the first term loses its " + " or " - "


def _polynomial(f: Sequence[Any], variable: str, tex: bool, most: int | None = None) -> str:
    """A polynomial, highest power first, as text or LaTeX."""
    return _sum(list(zip(f, range(len(f) - 1, -1, -1))), variable, tex, most)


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


class Variable(NamedTuple):
    """The name of the variable, in plain text and in LaTeX."""

    text: str
    tex: str

    def name(self, tex: bool) -> str:
        return self.tex if tex else self.text


def _base(variable: str, center: Any, tex: bool) -> str:
    """``lam - center`` with the digits of a table, in brackets unless the centre is 0 or infinite."""
    if center == 0 or (not isinstance(center, Fraction) and cmath.isinf(center)):
        return variable
    parts = [(-center, "")] if isinstance(center, Fraction) else [(-center.real, ""), (-center.imag, "j")]
    shift = "".join(
        f" {'-' if c < 0 else '+'} {_number(abs(c), tex, POINT_DIGITS)}{unit}" for c, unit in parts if c
    )
    return rf"\left({variable}{shift}\right)" if tex else f"({variable}{shift})"


@dataclass(frozen=True)
class Formula:
    """A matrix whose entries are written when they are shown. ``entry(i, j, tex)`` gives one."""

    shape: tuple[int, int]
    entry: Callable[[int, int, bool], str]

    @classmethod
    def of_powers(
        cls, coeffs: Array, center: Any, lowest: int, variable: Variable, is_whole: bool = True
    ) -> Formula:
        """``sum(coeffs[k] * t**(lowest + k))`` in the local variable t; unless it ``is_whole``, and so on."""
        sign = -1 if not isinstance(center, Fraction) and cmath.isinf(center) else 1
        step = -1 if is_whole and center == 0 else 1  # an ordinary polynomial has its highest power first

        def entry(i: int, j: int, tex: bool) -> str:
            terms = [(c, sign * k) for k, c in enumerate(coeffs[:, i, j].tolist(), lowest)]
            return _sum(terms[::step], _base(variable.name(tex), center, tex), tex, FORMULA_TERMS, is_whole)

        return cls((coeffs.shape[1], coeffs.shape[2]), entry)

    @classmethod
    def of_quotients(
        cls, num: Sequence[Sequence[Array]], den: Sequence[Sequence[Array]], variable: Variable
    ) -> Formula:
        """From the coefficients of each entry, highest power first."""

        def entry(i: int, j: int, tex: bool) -> str:
            above, below = (
                _polynomial(c[i][j].tolist(), variable.name(tex), tex, FORMULA_TERMS) for c in (num, den)
            )
            if above == "0" or below == "1":
                return above
            if tex:
                return rf"\dfrac{{{above}}}{{{below}}}"
            return " / ".join(f"({part})" if " " in part or "/" in part else part for part in (above, below))

        return cls((len(num), len(num[0])), entry)

    def _cells(self, tex: bool) -> list[list[str]]:
        """The entries that are shown, with dots for the rows and columns that are left out."""
        p, m = (min(size, FORMULA_SIZE) for size in self.shape)
        more = [r"\cdots" if tex else "..."] * (m < self.shape[1])
        cells = [[self.entry(i, j, tex) for j in range(m)] + more for i in range(p)]
        return cells + [[r"\vdots" if tex else "..."] * (m + len(more))] * (p < self.shape[0])

    def lines(self) -> list[str]:
        """The rows with their columns aligned; or if those are too wide, one line for each entry."""
        cells = self._cells(False)
        widths = [max(map(len, column)) for column in zip(*cells)]
        rows = ["[ " + ",  ".join(map(str.rjust, row, widths)) + " ]" for row in cells]
        if len(widths) < 2 or len(rows[0]) <= TEXT_WIDTH:
            return rows
        p, m = (min(size, FORMULA_SIZE) for size in self.shape)
        return [f"[{i}, {j}]  {cells[i][j]}" for i in range(p) for j in range(m)] + ["..."] * (
            (p, m) != self.shape
        )

    def latex(self) -> str:
        """The matrix, without the delimiters of a formula."""
        body = r" \\ ".join(" & ".join(row) for row in self._cells(True))
        return rf"\begin{{bmatrix}} {body} \end{{bmatrix}}"
