"""The compact forms at a point, as users get them."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._adapters.polynomial import Polynomial
from ..._analysis.labels import Labels
from ..._analysis.point import OrientedForm
from ..._kernels.arrays import Array, floating, frozen
from ..models.matrices import LaurentSeries, PolynomialMatrix

#: Taylor coefficients that a rational factor shows.
SHOWN_TERMS = 6


@dataclass(frozen=True, eq=False)
class RationalFactor:
    """The factor of a compact form that is not polynomial. It can be called at any ``lam``.

    Attributes
    ----------
    coeffs : ndarray
        Its leading Taylor coefficients, in powers of ``lam - center``, or ``1 / lam`` at infinity.
    center : number
    """

    coeffs: Array = field(repr=False)
    center: complex
    _view: OrientedForm = field(repr=False)

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return self.coeffs.shape[1], self.coeffs.shape[2]

    def __call__(self, lam: Any) -> Array:
        """The matrix at ``lam``. The axes of an array of points come last."""
        lam, view = floating(np.asarray(lam)), self._view
        values = [view(view.side.cofactor_at(z.conjugate() if view.conjugate else z)) for z in lam.flat]
        return np.moveaxis(np.reshape(values, (lam.size, *self.shape)), 0, -1).reshape(self.shape + lam.shape)


@dataclass(frozen=True, eq=False)
class CompactForm:
    """A compact local Smith-McMillan form: ``G N = M Lambda`` (right) or ``M G = Lambda N`` (left).

    Attributes
    ----------
    N, M : PolynomialMatrix or RationalFactor
        The one that multiplies G is polynomial, and orthonormal at the point. The other has full
        rank there, and is polynomial if G is.
    Lambda : LaurentSeries
        The diagonal matrix of the local variable to the powers ``indices``.
    residual : float
        The norm of the terms by which the identity fails, relative to that of the series of G.
    """

    N: PolynomialMatrix | RationalFactor
    M: PolynomialMatrix | RationalFactor
    Lambda: LaurentSeries
    residual: float


def polynomial_matrix(model: Polynomial) -> PolynomialMatrix:
    """The public form of a root vector, or of a factor."""
    return PolynomialMatrix._of(model, Labels.default(model.shape, 0))


def compact_form(view: OrientedForm) -> CompactForm:
    """The public form of one side of a point."""
    side, indices = view.side, view.side.indices
    last, lowest = side.model.last_power(side.site), min(indices, default=0)
    terms, residual = side.cofactor(SHOWN_TERMS if last is None else last + len(side.N) - lowest)
    terms = side.unscaled(terms)
    M = (
        RationalFactor(frozen(view(terms)), view.center, view)
        if last is None
        else polynomial_matrix(view.polynomial(terms))
    )
    N = polynomial_matrix(view.polynomial(side.N))
    powers = np.arange(min(lowest, 0), side.top + 1)[:, None, None]
    Lambda = LaurentSeries((powers == indices) * np.eye(len(indices)), view.center, min(lowest, 0))
    return CompactForm(M, N, Lambda, residual) if side.transposed else CompactForm(N, M, Lambda, residual)
