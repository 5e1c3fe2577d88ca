"""The public models without states: quotients, polynomials, series and functions."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from ..._adapters.function import TriedFunction, values_at
from ..._adapters.polynomial import Polynomial
from ..._adapters.protocol import Model
from ..._adapters.rational import Quotients
from ..._adapters.truncated import Series
from ..._analysis.labels import Labels
from ..._analysis.regional.function import tried_in
from ..._analysis.regional.regions import ANYWHERE, Region
from ..._kernels import validation as check
from ..._kernels.arrays import Array
from ..._kernels.validation import Number
from ..display.formulas import polynomial_rows
from .base import BaseModel, NotRational, RationalBase, TransferMatrix


class RationalMatrix(RationalBase):
    """``G[i, j] = polyval(num[i][j], lam) / polyval(den[i][j], lam)``.

    Parameters
    ----------
    num, den : nested lists
        Laid out as in ``control.tf``, highest power first, but they may be complex. Fractions are
        kept for exact mode. One flat list as ``den`` is the denominator of every entry.
    dt : float, True or None
        The time base, as in python-control.

    Examples
    --------
    >>> G = mm.RationalMatrix([1, -2j], [1, 1])
    >>> mm.global_structure(G).zeros.round(9)
    array([0.+2.j])
    """

    _model: Quotients

    def __init__(
        self, num: ArrayLike | Sequence[Any], den: ArrayLike | Sequence[Any], dt: float | bool | None = 0
    ) -> None:
        model = Quotients(num, den)
        self._set(_model=model, _labels=Labels.default(model.shape, check.time_base(dt)))

    @property
    def num(self) -> tuple[tuple[Array, ...], ...]:
        """The numerator of each entry."""
        return self._model.num

    @property
    def den(self) -> tuple[tuple[Array, ...], ...]:
        """The denominator of each entry."""
        return self._model.den

    def __repr__(self) -> str:
        return f"<RationalMatrix {self.shape[0]} x {self.shape[1]}, dt={self.dt}>"


class PolynomialMatrix(RationalBase):
    """``P(lam) = sum(coeffs[k] * (lam - center)**k)``.

    Parameters
    ----------
    coeffs : array_like
        Of the shape (degree + 1, rows, columns).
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

    _model: Polynomial
    _variable: str | None = None  # if it has one, it prints its entries

    def __init__(self, coeffs: ArrayLike | Sequence[Any], center: Number = 0) -> None:
        model = Polynomial(coeffs, center)
        self._set(_model=model, _labels=Labels.default(model.shape, 0))

    @property
    def coeffs(self) -> Array:
        """The coefficients, lowest power first."""
        return self._model.coeffs

    @property
    def center(self) -> complex:
        """The point about which the powers are taken."""
        return self._model.center

    @property
    def degree(self) -> int:
        """The highest power with a nonzero coefficient; 0 for the zero matrix."""
        return int(max(np.flatnonzero((self.coeffs != 0).any(axis=(1, 2))), default=0))

    def __repr__(self) -> str:
        p, m = self.shape
        title = f"<PolynomialMatrix {p} x {m}, degree {self.degree}, about {self.center:.9g}>"
        if self._variable is None:
            return title
        return "\n".join([title, *polynomial_rows(self.coeffs, self._variable)])


class LaurentSeries(BaseModel):
    """``G(lam) = sum(coeffs[k] * (lam - center)**(lowest + k))`` plus unknown higher terms.

    As a model it can be analysed only at its centre. A call gives the sum of the known terms.

    Parameters
    ----------
    coeffs : array_like
        Of the shape (terms, rows, columns).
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

    _model: Series

    def __init__(
        self,
        coeffs: ArrayLike | Sequence[Any],
        center: Number = 0,
        lowest: int = 0,
        normal_rank: int | None = None,
    ) -> None:
        model = Series(coeffs, center, lowest, normal_rank)
        self._set(_model=model, _labels=Labels.default(model.shape, 0))

    @property
    def coeffs(self) -> Array:
        """The known coefficients, lowest power first."""
        return self._model.coeffs

    @property
    def center(self) -> complex:
        """The point about which the powers are taken."""
        return self._model.center

    @property
    def lowest(self) -> int:
        """The power that ``coeffs[0]`` multiplies."""
        return self._model.lowest

    @property
    def order(self) -> int:
        """The highest power that is known."""
        return self._model.order

    @property
    def normal_rank(self) -> int | None:
        """The rank of G, if that is known."""
        return self._model.rank

    def __repr__(self) -> str:
        p, m = self.shape
        return f"<LaurentSeries {p} x {m}, powers {self.lowest} to {self.order}, about {self.center:.9g}>"


class MatrixFunction(NotRational):
    """A matrix that is meromorphic where it is analysed, given as a function.

    Its poles need not be known. Its exceptions reach the caller.

    Parameters
    ----------
    f : callable
        Takes one complex number, and returns a matrix or one number.
    dt : float, True or None
        The time base, as in python-control. If f is a discrete system, the default is its own.

    Examples
    --------
    >>> G = mm.MatrixFunction(lambda z: [[np.exp(1j * z**2), 1], [1, 1]])
    >>> mm.local_structure(G, 0).indices
    (0, 2)
    """

    f: Callable[[complex], Any]
    _dt: float | bool | None
    _not_rational = staticmethod(TriedFunction.not_rational)

    def __init__(self, f: Callable[[complex], Any], dt: float | bool | None = 0) -> None:
        if not callable(f):
            raise TypeError(f"f must be callable, not {type(f).__name__}")
        dt = check.time_base(dt)
        if dt == 0 and isinstance(f, (ct.LTI, TransferMatrix)):
            dt = f.dt or 0
        self._set(f=f, _dt=dt)

    # Only its values tell its shape, so f is first called when that is needed.
    @cached_property
    def _model(self) -> TriedFunction:  # type: ignore[override]
        return tried_in(ANYWHERE, self.f)

    @cached_property
    def _labels(self) -> Labels:  # type: ignore[override]
        return Labels.default(self.shape, self.dt)

    def _contents(self, where: Region) -> tuple[Model, Labels]:
        model = tried_in(where, self.f)
        return model, vars(self).get("_labels") or Labels.default(model.shape, self.dt)

    @property
    def dt(self) -> float | bool | None:
        """The time base, as in python-control."""
        return self._dt

    def _values(self, lam: Array) -> Array:
        values = values_at(self.f, lam.ravel())
        return np.moveaxis(values, 0, -1).reshape(values.shape[1:] + lam.shape)

    def __repr__(self) -> str:
        return f"<MatrixFunction {getattr(self.f, '__name__', type(self.f).__name__)}, dt={self.dt}>"

    def __str__(self) -> str:
        return super().__str__() if "_labels" in vars(self) else repr(self)
