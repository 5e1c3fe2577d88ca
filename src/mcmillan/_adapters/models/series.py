"""Matrix polynomials and truncated Laurent series, as users see them."""

from __future__ import annotations

import cmath
from typing import Any, NamedTuple

import numpy as np

from ..._analysis.labels import Labels
from ..._api.display.formulas import polynomial_rows
from ..._kernels import validation as check
from ..._kernels.arrays import Array, floating
from ..._kernels.engine.expansion import Expansion
from ..._kernels.validation import Number
from .frozen import Frozen


def local_variable(lam: Any, center: complex) -> Array:
    """``lam - center``, or ``1 / lam`` about infinity."""
    lam = floating(np.asarray(lam))
    if np.isnan(lam).any():
        raise ValueError("lam is NaN")
    if not cmath.isinf(center):
        return lam - center
    with np.errstate(all="ignore"):
        return np.where(np.isinf(lam), 0, 1 / lam)


def horner(coeffs: Array, t: Array) -> Array:
    """The sum of ``coeffs[k] * t**k``, with the axes of ``t`` last, as in python-control."""
    return np.polynomial.polynomial.polyval(t, floating(coeffs))


def _coefficients(value: Any) -> Array:
    coeffs = check.number_array(value, "coeffs")
    if coeffs.ndim == 1:
        coeffs = coeffs[:, None, None]
    if coeffs.ndim != 3 or not len(coeffs):
        raise ValueError(
            f"coeffs must be a non-empty list of matrices, of shape (terms, rows, columns), "
            f"not {coeffs.shape}"
        )
    return coeffs


class PolynomialMatrix(Frozen):
    """``P(lam) = sum(coeffs[k] * (lam - center)**k)``.

    Parameters
    ----------
    coeffs : array_like, shape (degree + 1, rows, columns)
        Lowest power first; a flat list is a scalar polynomial. Fractions are kept for exact mode.
    center : number
        With ``np.inf``, the powers are those of ``1 / lam``.

    Examples
    --------
    >>> P = mm.PolynomialMatrix([[[1, 0], [0, 0]], [[0, 1], [0, 1]]])
    >>> P(2)
    array([[1., 2.],
           [0., 2.]])
    """

    coeffs: Array
    center: complex
    _given_center: Any
    _variable: str | None = None  # if it has one, it prints its entries

    def __init__(self, coeffs: Any, center: Number = 0) -> None:
        center = check.unwrapped(center, "center")
        self._set(coeffs=_coefficients(coeffs), center=check.point(center, "center"), _given_center=center)

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return self.coeffs.shape[1], self.coeffs.shape[2]

    @property
    def degree(self) -> int:
        """The highest power with a nonzero coefficient; 0 for the zero matrix."""
        return int(max(np.flatnonzero((self.coeffs != 0).any(axis=(1, 2))), default=0))

    def __call__(self, lam: Any) -> Array:
        """The matrix at ``lam``. The axes of an array of points come last."""
        return horner(self.coeffs, local_variable(lam, self.center))

    def __copy__(self) -> PolynomialMatrix:
        return PolynomialMatrix(self.coeffs, self._given_center)

    def __repr__(self) -> str:
        p, m = self.shape
        title = f"<PolynomialMatrix {p} x {m}, degree {self.degree}, about {self.center:.9g}>"
        if self._variable is None:
            return title
        return "\n".join([title, *polynomial_rows(self.coeffs, self._variable)])


class Origin(NamedTuple):
    """What a series that `laurent` computed remembers."""

    expansion: Expansion  # which has the uncertainty of each coefficient
    requested: complex
    labels: Labels
    coeffs: Array  # as they were handed out


class LaurentSeries(Frozen):
    """``G(lam) = sum(coeffs[k] * (lam - center)**(lowest + k))`` plus unknown higher terms.

    As a model it can be analysed only at its centre.

    Parameters
    ----------
    coeffs : array_like, shape (terms, rows, columns)
        Lowest power first; a flat list is a scalar series.
    center : number
        With ``np.inf``, the powers are those of ``1 / lam``.
    lowest : int
        The power that ``coeffs[0]`` multiplies.
    normal_rank : int, optional
        Needed when G lacks full rank, which no finite number of terms can show.

    Examples
    --------
    >>> S = mm.LaurentSeries([[[1, 0], [0, 0]], [[0, 0], [0, 0]], [[0, 0], [0, 1]]], lowest=-1)
    >>> mm.local_structure(S, 0).indices
    (-1, 1)
    """

    coeffs: Array
    center: complex
    lowest: int
    normal_rank: int | None
    _origin: Origin | None = None

    def __init__(
        self, coeffs: Any, center: Number = 0, lowest: int = 0, normal_rank: int | None = None
    ) -> None:
        coeffs = _coefficients(coeffs)
        if normal_rank is not None:
            normal_rank, most = check.integer(normal_rank, "normal_rank"), min(coeffs.shape[1:])
            if not 0 <= normal_rank <= most:
                raise ValueError(f"normal_rank must lie between 0 and {most}, not {normal_rank}")
        self._set(
            coeffs=coeffs,
            center=check.point(center, "center"),
            lowest=check.power(lowest, "lowest"),
            normal_rank=normal_rank,
        )

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return self.coeffs.shape[1], self.coeffs.shape[2]

    @property
    def order(self) -> int:
        """The highest power that is known."""
        return self.lowest + len(self.coeffs) - 1

    def __call__(self, lam: Any) -> Array:
        """The sum of the known terms at ``lam``. The axes of an array of points come last."""
        t = local_variable(lam, self.center)
        return horner(self.coeffs, t) * t**self.lowest

    def __copy__(self) -> LaurentSeries:
        series = LaurentSeries(self.coeffs, self.center, self.lowest, self.normal_rank)
        if self._origin and np.array_equal(self.coeffs, self._origin.coeffs):
            return with_origin(series, self._origin)
        return series

    def __repr__(self) -> str:
        p, m = self.shape
        return f"<LaurentSeries {p} x {m}, powers {self.lowest} to {self.order}, about {self.center:.9g}>"


def with_origin(series: LaurentSeries, origin: Origin) -> LaurentSeries:
    """The same series, marked as computed."""
    series._set(_origin=origin)
    return series


def origin_of(series: LaurentSeries) -> Origin | None:
    return series._origin


def given_center(polynomial: PolynomialMatrix) -> Any:
    """A real centre as a Fraction if it was given exactly, and else as a float."""
    exact = check.exact_point(polynomial._given_center)
    return exact[0] if exact else polynomial.center


def in_variable(polynomial: PolynomialMatrix, variable: str) -> PolynomialMatrix:
    """The same polynomial of Fractions about 0, which now prints its entries in that variable."""
    polynomial._set(_variable=variable)
    return polynomial
