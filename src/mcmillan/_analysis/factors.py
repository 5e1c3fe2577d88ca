"""Compact forms, directions and root vectors at a point, built when they are first read."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._adapters.model import horner, local_variable
from .._adapters.polynomial import Polynomial
from .._adapters.protocol import Expandable
from .._kernels.arrays import Array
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

    def polynomial(self, coeffs: Array) -> Polynomial:
        last = max(np.flatnonzero(coeffs.any(axis=(1, 2))), default=0)
        return Polynomial(self(coeffs[: last + 1]), self.center)
