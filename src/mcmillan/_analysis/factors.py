"""Compact forms, directions and root vectors at a point, built when they are first read."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from .._adapters.models.series import LaurentSeries, PolynomialMatrix, horner, local_variable
from .._adapters.protocol import Expandable
from .._kernels.arrays import Array, floating, frozen
from .._kernels.engine.compact_form import RightForm, normalized
from .._kernels.engine.expansion import SERIES_SHARE, SUMMED_TERMS, Expansion, convolve
from .._kernels.linalg.clusters import Site


def driven_states(X: Expansion, vector: Array, order: int) -> Array:
    """The first terms of ``X x``, for the map X from input to state and a column polynomial x."""
    powers = X.unit ** np.arange(max(len(vector), order))[:, None, None]
    x = convolve(X.coeffs, vector * powers[: len(vector)], order - X.lowest, -X.lowest)
    return x.astype(complex) / powers[:order]


class OneSidedForm:
    """The right form of G at a site, or of its transpose. It does the work for both conjugates."""

    def __init__(self, model: Expandable, site: Site, indices: tuple[int, ...], transposed: bool) -> None:
        self.model, self.site, self.indices, self.transposed = model, site, indices, transposed
        self.real = model.real and not site.point.imag
        self.top = max(indices, default=0)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_built"}  # it may hold balls

    def expand(self, terms: int, scaled: bool = False) -> Expansion:
        """Enough of G for that many terms of M; if ``scaled``, of some multiple of G."""
        expand = self.model.expand_scaled if scaled else self.model.expand
        series = expand(self.site, int(min(max(self.top + terms - 1, 0), self.model.known_order)))
        return series.transposed() if self.transposed else series

    @cached_property
    def _built(self) -> tuple[RightForm, Array]:
        with self.model.arithmetic(self.site):
            series = self.expand(1, scaled=True)
            compact = RightForm.build(series, self.indices, self.real)
            return compact, compact.pole_directions(series)

    @property
    def compact(self) -> RightForm:
        return self._built[0]

    @property
    def pole_directions(self) -> Array:
        return normalized(self._built[1])

    @cached_property
    def N(self) -> Array:
        """In powers of the local variable."""
        N = self.compact.polynomial()
        return N / self.compact.unit ** np.arange(len(N))[:, None, None]

    @property
    def zero_directions(self) -> Array:
        return normalized(self.N[0][:, [index > 0 for index in self.indices]])

    def root_vectors(self, directions: Array) -> list[Array]:
        """Columns of N that start with the directions, less the terms that play no part."""
        vectors = []
        for u, j in zip(directions.T, range(len(self.indices) - directions.shape[1], len(self.indices))):
            x = self.N[: self.indices[j] - min(self.indices[0], 0), :, j]
            x = x * np.vdot(x[0], u)
            x[0] = u
            vectors.append(x[:, :, None])
        return vectors

    def cofactor(self, terms: int) -> tuple[Array, float]:
        """The first terms of M in the scaled variable, and the relative size of ``G N - M Lambda``."""
        terms = int(min(terms, self.model.known_order - self.top + 1))
        with self.model.arithmetic(self.site):
            series = self.expand(terms)
            M, error = self.compact.cofactor(series, terms)
        G = series.coeffs.astype(complex)
        if self.model.last_power(self.site) is not None:  # a polynomial has its own scale
            G, error = (
                x / series.unit ** np.arange(series.lowest, series.lowest + len(x))[:, None, None]
                for x in (G, error)
            )
        size = np.abs(G).max(initial=0) or 1.0
        return M, float(np.linalg.norm(error / size) / (np.linalg.norm(G / size) or 1))

    def unscaled(self, M: Array) -> Array:
        """M in powers of the local variable."""
        return M / self.compact.unit ** (np.arange(len(M))[:, None, None] + np.array(self.indices, int))

    @cached_property
    def series_of_m(self) -> Array:
        return self.cofactor(SUMMED_TERMS)[0]

    def cofactor_at(self, lam: complex) -> Array:
        """``G N Lambda^-1``; near the point, where that cancels, from its Taylor series."""
        t = local_variable(lam, self.site.point)
        if not np.isfinite(t):
            raise ValueError(f"the factor cannot be evaluated at {lam}, where the local variable is infinite")
        if abs(t) <= SERIES_SHARE * self.compact.unit or self.model.known_order < np.inf:
            return horner(self.series_of_m, t / self.compact.unit) / self.compact.unit ** np.array(
                self.indices, int
            )
        with self.model.arithmetic(self.site):
            G = self.model(lam)
        M = (G.T if self.transposed else G) @ horner(self.N, t) / t ** np.array(self.indices, int)
        return M.real if self.real and not lam.imag else M

    def states(self, vector: Array, order: int) -> Array | None:
        """The first terms of the state that the input ``vector`` drives, for a zero of that order."""
        with self.model.arithmetic(self.site):
            X = self.model.state_response(self.site, order - 1)
            return None if X is None else driven_states(X, vector, order)


@dataclass(frozen=True)
class OrientedForm:
    """A one-sided form as the user gets it: conjugated at a lower point, and with left forms in rows."""

    side: OneSidedForm
    conjugate: bool

    def __call__(self, x: Array) -> Array:
        x = x.swapaxes(-1, -2) if self.side.transposed else x
        return x.conj() if self.conjugate else x

    @property
    def center(self) -> complex:
        return self.side.site.point.conjugate() if self.conjugate else self.side.site.point

    def polynomial(self, coeffs: Array) -> PolynomialMatrix:
        last = max(np.flatnonzero(coeffs.any(axis=(1, 2))), default=0)
        return PolynomialMatrix(self(coeffs[: last + 1]), self.center)

    def compact_form(self, *, shown_terms: int = 6) -> CompactForm:
        """The public form. If its cofactor is rational, that shows ``shown_terms`` Taylor coefficients."""
        side, indices = self.side, self.side.indices
        last, lowest = side.model.last_power(side.site), min(indices, default=0)
        M, residual = side.cofactor(shown_terms if last is None else last + len(side.N) - lowest)
        M = side.unscaled(M)
        cofactor = RationalFactor(frozen(self(M)), self.center, self) if last is None else self.polynomial(M)
        powers = np.arange(min(lowest, 0), side.top + 1)[:, None, None]
        Lambda = LaurentSeries((powers == indices) * np.eye(len(indices)), self.center, int(powers[0, 0, 0]))
        N = self.polynomial(side.N)
        if side.transposed:
            return CompactForm(cofactor, N, Lambda, residual)
        return CompactForm(N, cofactor, Lambda, residual)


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
