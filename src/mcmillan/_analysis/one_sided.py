"""The compact form on one side of a point, with the directions and root vectors that it gives."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._adapters.polynomial import Polynomial
from .._adapters.protocol import Expandable, horner, local_variable
from .._kernels.arrays import Array
from .._kernels.constants import EPS, MATCH, THRESHOLD
from .._kernels.engine.compact_form import RightForm, normalized
from .._kernels.engine.expansion import SERIES_SHARE, SUMMED_TERMS, Expansion, convolve
from .._kernels.engine.noise import random_phases
from .._kernels.linalg.clusters import Site


def _powers(unit: float, count: int, lowest: int = 0) -> Array:
    """So many powers of ``unit``, shaped to scale the terms of a matrix series."""
    return unit ** np.arange(lowest, lowest + count)[:, None, None]


def driven_states(X: Expansion, vector: Array, order: int) -> Array:
    """The first terms of ``X x``, for the map X from input to state and a column polynomial x."""
    powers = _powers(X.unit, max(len(vector), order))
    x = convolve(X.coeffs, vector * powers[: len(vector)], order - X.lowest, -X.lowest)
    return x.astype(complex) / powers[:order]


class OneSidedForm:
    """The right compact form ``G N = M Lambda`` of G at a site, or of its transpose; for both conjugates."""

    def __init__(
        self,
        model: Expandable,
        site: Site,
        indices: tuple[int, ...],
        transposed: bool,
        perturbed: bool = False,
    ) -> None:
        self.perturbed = perturbed
        self.model = model
        self.site = site
        self.indices = indices
        self.transposed = transposed
        self.real = model.real and not site.point.imag
        self.top = max(indices, default=0)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_built"}  # it may hold balls

    def expand(self, terms: int, scaled: bool = False) -> Expansion:
        """Enough of the series of G for that many terms of M; if ``scaled``, of some multiple of G."""
        expand = self.model.expand_scaled if scaled else self.model.expand
        series = expand(self.site, int(min(max(self.top + terms - 1, 0), self.model.known_order)))
        if self.perturbed:
            # An exact series has no noise, so one rounding of each coefficient stands in for it.
            error = (
                series.noise[0]
                if len(series.noise)
                else series.coeffs * EPS * random_phases(series.coeffs.shape, "exact")[0]
            )
            series = replace(series, coeffs=series.coeffs + error)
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
        """The coefficients of N, in powers of the local variable."""
        N = self.compact.polynomial()
        return N / _powers(self.compact.unit, len(N))

    @property
    def zero_directions(self) -> Array:
        return normalized(self.N[0][:, [index > 0 for index in self.indices]])

    def root_vectors(self, directions: Array, clean: bool = False) -> list[Array]:
        """The column of N for each zero, turned to start with its direction, without idle terms."""
        vectors = []
        for j, u in enumerate(directions.T, len(self.indices) - directions.shape[1]):  # the zeros come last
            terms = self.indices[j] - min(self.indices[0], 0)
            if terms == 1 and not clean:  # the direction is all of it, and may have come without N
                vectors.append(u[None, :, None])
                continue
            x = (self.clean_N if clean else self.N)[:terms, :, j]
            # The first term is a multiple of u, and this factor aligns its phase with u.
            x = x * np.vdot(x[0], u)
            x[0] = u * (x[0] != 0) if clean else u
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
            G, error = (x / _powers(series.unit, len(x), series.lowest) for x in (G, error))
        size = np.abs(G).max(initial=0) or 1.0
        return M, float(np.linalg.norm(error / size) / (np.linalg.norm(G / size) or 1))

    @cached_property
    def _perturbed(self) -> OneSidedForm | None:
        """The form of G with one sample of its errors, if that has the same indices."""
        other = OneSidedForm(self.model, self.site, self.indices, self.transposed, perturbed=True)
        try:
            return other if other.compact else None
        except ValueError:
            return None

    def _without_roundoff(self, terms: Callable[[OneSidedForm], Array]) -> Array:
        """Terms of a factor in the scaled variable, with zeros for those that are only roundoff.

        Such a number is slight beside its column, and the errors of G change it entirely.
        """
        with np.errstate(all="ignore"):
            own = terms(self)
            change = np.abs(terms(self._perturbed) - own) if self._perturbed else 0.0
        size = np.abs(own)
        largest = size.max(axis=(0, 1), initial=0)
        is_noise = (size <= THRESHOLD * change) & (size <= MATCH * largest)
        return np.where(is_noise, 0, own)

    @cached_property
    def clean_N(self) -> Array:
        """`N` as users see it, without roundoff."""
        N = self._without_roundoff(lambda form: form.compact.polynomial())
        return N / _powers(self.compact.unit, len(N))

    def clean_M(self, terms: int) -> Array:
        """So many terms of M in powers of the local variable, without roundoff."""
        return self.unscaled(self._without_roundoff(lambda form: form.cofactor(terms)[0]))

    def unscaled(self, M: Array) -> Array:
        """The terms of M in powers of the local variable, from those in the scaled one."""
        return M / self.compact.unit ** (np.arange(len(M))[:, None, None] + np.array(self.indices, int))

    @cached_property
    def _series_of_m(self) -> Array:
        return self.cofactor(SUMMED_TERMS)[0]

    def cofactor_at(self, lam: complex) -> Array:
        """``M = G N Lambda^-1`` at lam; near the point, where that cancels, from its Taylor series."""
        t = local_variable(lam, self.site.point)
        if not np.isfinite(t):
            raise ValueError(f"the factor cannot be evaluated at {lam}, where the local variable is infinite")
        unit = self.compact.unit
        indices = np.array(self.indices, int)
        if abs(t) <= SERIES_SHARE * unit or self.model.known_order < np.inf:
            return horner(self._series_of_m, t / unit) / unit**indices
        with self.model.arithmetic(self.site):
            G = self.model(lam)
        M = (G.T if self.transposed else G) @ horner(self.N, t) / t**indices
        return M.real if self.real and not lam.imag else M

    def states(self, vector: Array, order: int) -> Array | None:
        """The first terms of the state that the input ``vector`` drives, for a zero of that order."""
        with self.model.arithmetic(self.site):
            X = self.model.state_response(self.site, order - 1, self.transposed)
            return None if X is None else driven_states(X, vector, order)


@dataclass(frozen=True)
class OrientedForm:
    """A one-sided form as the user gets it: conjugated at a lower point, and with left forms in rows."""

    side: OneSidedForm
    conjugate: bool
    center: complex  # the point as it is reported

    def __call__(self, x: Array) -> Array:
        x = x.swapaxes(-1, -2) if self.side.transposed else x
        return x.conj() if self.conjugate else x

    def polynomial(self, coeffs: Array) -> Polynomial:
        """The polynomial about the point with these oriented coefficients, less trailing zeros."""
        last = max(np.flatnonzero(coeffs.any(axis=(1, 2))), default=0)
        return Polynomial(self(coeffs[: last + 1]), self.center)
