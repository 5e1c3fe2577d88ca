"""The compact forms at a point, as users get them."""

from __future__ import annotations

import cmath
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from ..._adapters.polynomial import Polynomial
from ..._adapters.protocol import SHOWN_TERMS, Model
from ..._adapters.rational import Quotients
from ..._adapters.statespace import StateSpaceModel
from ..._adapters.truncated import Series
from ..._analysis.labels import Labels
from ..._analysis.one_sided import OrientedForm
from ..._analysis.point import Point
from ..._analysis.regional.function import tried_in
from ..._analysis.regional.regions import Region, vicinity
from ..._kernels.arrays import Array, floating, frozen
from ..._kernels.constants import OFF_AXES
from ..._kernels.words import format_point
from ..._tools.composition import entries
from ..._tools.realization.cofactor import cofactor_matrices
from ..display.blocks import as_text
from ..display.formulas import Formula
from ..models.matrices import Algebraic, LaurentSeries, PolynomialMatrix, Written, variable_of
from ..models.symbolic import to_sympy


def _labels_of_factor(shape: tuple[int, int], labels: Labels) -> Labels:
    """With the time base and the variable of the system, and default names."""
    return replace(Labels.default(shape, labels.dt), symbol=labels.symbol)


def polynomial_matrix(model: Polynomial, labels: Labels) -> PolynomialMatrix:
    """The public form of a root vector or a factor, of the system with these labels."""
    return PolynomialMatrix._of(model, _labels_of_factor(model.shape, labels))


class RationalFactor(Algebraic):
    """The factor of a compact form that is not polynomial: a model like any other, and finite at the point.

    It prints its first Taylor terms, or if it is exact, its entries. That of a model which is not rational
    can be called and analysed as a `MatrixFunction` can, but has no operators.

    Attributes
    ----------
    coeffs : ndarray
        Its leading Taylor coefficients, in powers of ``lam - center``, or ``1 / lam`` at infinity.
    center : number
    """

    coeffs: Array
    center: complex
    _view: OrientedForm
    _exact: Quotients | None

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return self.coeffs.shape[1], self.coeffs.shape[2]

    @cached_property
    def _model(self) -> Model:  # type: ignore[override]
        if self._exact:
            return self._exact
        side = self._view.side
        if (whole := side.model.whole()) is None:
            return tried_in(vicinity([self.center]), self._value)
        G = cofactor_matrices(whole, side, self._labels.discrete)
        G = G.transposed() if side.transposed else G
        return StateSpaceModel(*(G.map(np.conj) if self._view.conjugate else G))

    def _value(self, z: complex) -> Array:
        view = self._view
        return view(view.side.cofactor_at(z.conjugate() if view.conjugate else z))

    def _values(self, lam: Array) -> Array:
        values = np.reshape([self._value(z) for z in lam.flat], (lam.size, *self.shape))
        return np.moveaxis(values, 0, -1).reshape(self.shape + lam.shape)

    def _formula(self) -> Formula:
        variable = variable_of(self._labels)
        if self._exact:
            return Formula.of_quotients(self._exact.num, self._exact.den, variable)
        return Formula.of_powers(self.coeffs, self.center, 0, variable, is_whole=False)

    def _title(self) -> str:
        return f"<RationalFactor {self.shape[0]} x {self.shape[1]}, about {self.center:.9g}>"


class ExactFactor(RationalFactor):
    """One whose entries are known."""

    def _values(self, lam: Array) -> Array:
        """At infinity it has its first coefficient."""
        is_finite = np.isfinite(lam)
        values = self._model(np.where(is_finite, lam, OFF_AXES if np.iscomplexobj(lam) else 1))
        limit = floating(self.coeffs[0]).reshape(self.shape + (1,) * lam.ndim)
        return np.where(is_finite, values, limit if cmath.isinf(self.center) else np.nan)


class Powers(LaurentSeries, Algebraic):  # type: ignore[misc]
    """The diagonal of the powers of the local variable: a series that ends, and so a rational model too."""

    _center: Any  # exact, if the form is

    def _as_polynomial(self) -> Polynomial:
        """The terms from the lowest on, as if that were the constant one."""
        coeffs = self.coeffs.astype(int).astype(object) if isinstance(self._center, Fraction) else self.coeffs
        return Polynomial(coeffs, self._center)

    def _contents(self, where: Region) -> tuple[Model, Labels]:
        model = self._as_polynomial()
        if not self.lowest:
            return model, self._labels
        power = Polynomial(np.eye(1 - self.lowest, dtype=model.coeffs.dtype)[-1], self._center)
        t = entries.as_quotients(power)
        product = entries.multiply(Quotients(t.den, t.num), model)
        return product, self._labels

    def to_sympy(self, symbol: Any = None) -> Any:
        """The ``sympy.Matrix``, in that symbol, or else the system's own, s or z."""
        return to_sympy(self._as_polynomial(), self._labels, symbol, self.lowest)

    def _formula(self) -> Formula:
        center = entries.center_of(self._as_polynomial())
        return Formula.of_powers(self.coeffs, center, self.lowest, variable_of(self._labels))


@dataclass(frozen=True, eq=False, repr=False)
class CompactForm:
    """A compact local Smith-McMillan form: ``G N = M Lambda`` (right) or ``M G = Lambda N`` (left).

    It prints its factors, in a notebook as LaTeX. They are models, with ``+``, ``-``, ``*``, ``.T``, indices
    and ``to_sympy``. From ``exact=True`` at a rational point or at infinity, their numbers are Fractions.

    Attributes
    ----------
    N, M : PolynomialMatrix or RationalFactor
        The one that multiplies G is polynomial; unless it is exact, it is orthonormal at the point. The other
        has full rank there, and is polynomial if G is.
    Lambda : LaurentSeries
        The diagonal matrix of the local variable to the powers ``indices``.
    residual : float
        The norm of the terms by which the identity fails, relative to that of the series of G.
    """

    N: PolynomialMatrix | RationalFactor
    M: PolynomialMatrix | RationalFactor
    Lambda: Powers
    residual: float
    _left: bool = False
    _heading: str = ""

    def _factors(self) -> dict[str, Written]:
        names = ("M", "Lambda", "N") if self._left else ("N", "M", "Lambda")
        return {name: getattr(self, name) for name in names}

    def __repr__(self) -> str:
        lines = [self._heading, "M G = Lambda N" if self._left else "G N = M Lambda"]
        for name, factor in self._factors().items():
            lines += [f"{name} =", *(f"  {line}" for line in factor._formula().lines())]
        return as_text([*lines])

    def _repr_latex_(self) -> str:
        identity = r"M \, G &= \Lambda \, N" if self._left else r"G \, N &= M \, \Lambda"
        names = {"Lambda": r"\Lambda"}
        rows = [
            f"{names.get(name, name)} &= {factor._formula().latex()}"
            for name, factor in self._factors().items()
        ]
        body = r" \\ ".join([identity, *rows])
        return rf"$$\begin{{aligned}} {body} \end{{aligned}}$$"


def compact_form(x: Point, left: bool) -> CompactForm:
    """The public form of one side of a point."""
    view, labels = x.view(left), x.labels
    side, indices = view.side, x.indices
    last, lowest = side.model.last_power(side.site), min(indices, default=0)
    exact = side.model.rational_form(side.site, left) if indices else None
    center: complex | Fraction
    if exact:
        center, N, terms, residual = exact.center, exact.N, exact.terms, 0.0
    else:
        count = SHOWN_TERMS if last is None else last + len(side.N) - lowest
        center, N, terms, residual = view.center, side.clean_N, side.clean_M(count), side.cofactor(count)[1]

    def polynomial(coeffs: Array) -> PolynomialMatrix:
        return polynomial_matrix(Polynomial(view.polynomial(coeffs).coeffs, center), labels)

    M: PolynomialMatrix | RationalFactor = polynomial(terms)
    if last is None:
        quotients = None
        if exact:
            every = list(range(len(exact.num))), list(range(len(indices)))
            quotients = entries.rearranged(Quotients(exact.num, exact.den), *every, left)
        M = object.__new__(ExactFactor if exact else RationalFactor)
        own = _labels_of_factor(view(terms).shape[1:], labels)
        M._set(coeffs=frozen(view(terms)), center=view.center, _view=view, _exact=quotients, _labels=own)
    powers = np.arange(min(lowest, 0), max(indices, default=0) + 1)[:, None, None]
    series = Series((powers == indices) * np.eye(len(indices)), view.center, min(lowest, 0), None)
    Lambda = Powers._of(series, _labels_of_factor(series.shape, labels), _center=center)
    heading = labels.heading(f"{'Left' if left else 'Right'} compact form") + f" at {format_point(x.place)}"
    first, second = (M, polynomial(N)) if left else (polynomial(N), M)
    return CompactForm(first, second, Lambda, residual, left, heading)
