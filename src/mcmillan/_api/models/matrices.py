"""The public models without states: quotients, polynomials, series and functions."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import Any, TypeAlias, overload

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from ..._adapters.function import TriedFunction, called_at
from ..._adapters.polynomial import Polynomial
from ..._adapters.protocol import Model
from ..._adapters.rational import Quotients
from ..._adapters.truncated import Series
from ..._analysis.labels import Labels
from ..._analysis.regional.function import tried_in
from ..._analysis.regional.regions import ANYWHERE, Region
from ..._kernels import validation as check
from ..._kernels.arrays import Array
from ..._kernels.engine.noise import noise_level, significance_of
from ..._kernels.validation import Number
from ..._tools.composition import algebra, entries
from ..._tools.composition.entries import Entrywise
from ..._tools.realization.lowest_terms import lowest_terms
from ..display.formulas import Formula, Variable
from .base import BaseModel, NotRational, RationalBase, TransferMatrix
from .read import SystemLike, checked_system, is_constant
from .realized import DelaySystem, Descriptor, Signals, descriptor, operand, public_model, two_indices
from .symbolic import to_sympy


def variable_of(labels: Labels) -> Variable:
    """SymPy writes its own symbol in LaTeX, so it has been imported if there is one."""
    tex = labels.variable if labels.symbol is None else sys.modules["sympy"].latex(labels.symbol)
    return Variable(labels.variable, tex)


def _by_coefficients(x: Any) -> tuple[Entrywise, Labels] | None:
    """An operand that is a constant, a polynomial or a matrix of quotients; None for any other."""
    system = checked_system(np.atleast_2d(x) if isinstance(x, np.ndarray) else x)
    model, labels = system.model, system.labels
    if is_constant(x):
        model = Polynomial(model.arrays()[3][None])
    if isinstance(model, Polynomial) and labels.dt == 0:  # a polynomial cannot be given a time base
        labels = replace(labels, dt=None)
    return (model, labels) if isinstance(model, (Polynomial, Quotients)) else None


def _entrywise(model: Entrywise, labels: Labels) -> PolynomialMatrix | RationalMatrix:
    if isinstance(model, Polynomial):
        return PolynomialMatrix._of(model, replace(labels, dt=labels.dt or 0))
    return RationalMatrix._of(model, labels)


def _combined(operation: str, a: Any, b: Any) -> Result:
    """``add``, ``subtract`` or ``multiply``: on coefficients if both have such, else on realizations."""
    first, second = _by_coefficients(a), _by_coefficients(b)
    if not (first and second):
        return public_model(getattr(algebra, operation)(operand(a), operand(b)))
    dt = first[1].common_dt(second[1])
    model = getattr(entries, operation)(first[0], second[0])
    symbol = second[1].symbol if first[1].symbol is None else first[1].symbol
    return _entrywise(model, replace(Labels.default(model.shape, dt), symbol=symbol))


class Written(BaseModel):
    """A model that prints its entries, as text and in a notebook as LaTeX."""

    def _title(self) -> str:
        raise NotImplementedError

    def _formula(self) -> Formula:
        raise NotImplementedError

    def __repr__(self) -> str:
        return "\n".join([self._title(), *self._formula().lines()])

    def _repr_latex_(self) -> str:
        return f"$${self._formula().latex()}$$"


class Algebraic(Written, RationalBase):
    """A matrix with ``+``, ``-`` and ``*``, as python-control's systems have them.

    Polynomials give a `PolynomialMatrix`, and quotients a `RationalMatrix`, with Fractions kept exact. An
    operand with states gives a `Descriptor`, or with dead times a `DelaySystem`.
    """

    __iter__ = None  # or Python would iterate by indexing
    __array_ufunc__ = None  # NumPy then leaves ``array * sys`` to the system
    _op_priority = math.inf  # and so does SymPy

    @overload
    def __add__(  # type: ignore[misc]
        self: PolynomialMatrix, other: PolynomialMatrix | complex | Fraction | Array
    ) -> PolynomialMatrix: ...
    @overload
    def __add__(self, other: SystemLike) -> Result: ...
    def __add__(self, other: SystemLike) -> Result:
        return _combined("add", self, other)

    def __radd__(self, other: SystemLike) -> Result:
        return _combined("add", other, self)

    @overload
    def __sub__(  # type: ignore[misc]
        self: PolynomialMatrix, other: PolynomialMatrix | complex | Fraction | Array
    ) -> PolynomialMatrix: ...
    @overload
    def __sub__(self, other: SystemLike) -> Result: ...
    def __sub__(self, other: SystemLike) -> Result:
        return _combined("subtract", self, other)

    def __rsub__(self, other: SystemLike) -> Result:
        return _combined("subtract", other, self)

    @overload
    def __mul__(  # type: ignore[misc]
        self: PolynomialMatrix, other: PolynomialMatrix | complex | Fraction | Array
    ) -> PolynomialMatrix: ...
    @overload
    def __mul__(self, other: SystemLike) -> Result: ...
    def __mul__(self, other: SystemLike) -> Result:
        return _combined("multiply", self, other)

    def __rmul__(self, other: SystemLike) -> Result:
        return _combined("multiply", other, self)

    def __neg__(self) -> Result:
        return _combined("multiply", -1, self)

    def _rearranged(self, key: tuple[Signals, Signals], transposed: bool) -> Result:
        rows, columns, labels = algebra.selection(self._labels, *key)
        if transposed:
            labels = replace(
                labels,
                name=self._labels.derived_name("transposed"),
                inputs=labels.outputs,
                outputs=labels.inputs,
            )
        if own := _by_coefficients(self):
            return _entrywise(entries.rearranged(own[0], rows, columns, transposed), labels)
        network = operand(self).network.part(rows, columns)
        return descriptor((network.transposed() if transposed else network).matrices, labels)

    def __getitem__(self, key: tuple[Signals, Signals]) -> Result:
        """``G[rows, columns]``, by indices, slices, lists or signal names."""
        return self._rearranged(two_indices(key), False)

    @property
    def T(self) -> Result:
        """The transpose, without conjugation."""
        return self._rearranged((slice(None), slice(None)), True)

    def to_sympy(self, symbol: Any = None) -> Any:
        """The ``sympy.Matrix``, in that symbol, or else the system's own, s or z. Fractions stay exact."""
        own = _by_coefficients(self)
        model = own[0] if own else Quotients(*lowest_terms(checked_system(self).rational))
        return to_sympy(model, self._labels, symbol)


class RationalMatrix(Algebraic):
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

    def _formula(self) -> Formula:
        return Formula.of_quotients(self.num, self.den, variable_of(self._labels))

    def _title(self) -> str:
        return f"<RationalMatrix {self.shape[0]} x {self.shape[1]}, dt={self.dt}>"


class PolynomialMatrix(Algebraic):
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

    def _formula(self) -> Formula:
        return Formula.of_powers(self.coeffs, entries.center_of(self._model), 0, variable_of(self._labels))

    def _title(self) -> str:
        p, m = self.shape
        return f"<PolynomialMatrix {p} x {m}, degree {self.degree}, about {self.center:.9g}>"


#: What an operator of theirs may give.
Result: TypeAlias = PolynomialMatrix | RationalMatrix | Descriptor | DelaySystem


class LaurentSeries(Written):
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

    def to_sympy(self, symbol: Any = None) -> Any:
        """The known terms as a ``sympy.Matrix``, in that symbol, or else the system's own, s or z."""
        return to_sympy(Polynomial(self._solid_terms(), self.center), self._labels, symbol, self.lowest)

    def _solid_terms(self) -> Array:
        """The coefficients, without those of a computed series that are only noise."""
        if not (origin := self._model.origin):
            return self.coeffs
        return self.coeffs * (
            significance_of(np.abs(origin.expansion.coeffs), noise_level(origin.expansion.noise)) > 1
        )

    def _formula(self) -> Formula:
        return Formula.of_powers(
            self._solid_terms(), self.center, self.lowest, variable_of(self._labels), False
        )

    def _title(self) -> str:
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
        values = called_at(self.f, lam.ravel())
        return np.moveaxis(values, 0, -1).reshape(values.shape[1:] + lam.shape)

    def __repr__(self) -> str:
        return f"<MatrixFunction {getattr(self.f, '__name__', type(self.f).__name__)}, dt={self.dt}>"

    def __str__(self) -> str:
        return super().__str__() if "_labels" in vars(self) else repr(self)
