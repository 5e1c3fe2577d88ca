"""Laurent expansions of an exact matrix, in as much precision as its known indices need."""

from __future__ import annotations

import cmath
import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np
from flint import acb, acb_poly, ctx, fmpq_poly

from ..._adapters.protocol import Expandable
from ..._kernels.arrays import Array
from ..._kernels.constants import ROUNDING
from ..._kernels.engine.expansion import Expansion
from ..._kernels.engine.scaling import power_of_two
from ..._kernels.engine.search import rank_search
from ..._kernels.linalg.clusters import Site
from ..._kernels.progress import report
from ..._kernels.statespace.stability import beyond_boundary
from .invariants import Invariants, multiplicity
from .matrix import VARIABLE, ExactMatrix, ExactStateSpace, Poly, monic, rational
from .numbers import Reader

#: Bits that every pivot must keep for directions to be right in double precision, and the working
#: precision at which the attempt ends.
EXACT_BITS = 128
MAX_EXACT_BITS = 2**17


_precision_lock = threading.RLock()


@contextmanager
def _precision(bits: int) -> Iterator[None]:
    """All threads share the precision of python-flint, so they take turns."""
    with _precision_lock, ctx.workprec(bits):
        yield


def _roots(f: Poly) -> list[Any]:
    """The real and the upper roots of an irreducible polynomial, in the working precision.

    Their order is the same in every precision.
    """

    def upper() -> list[Any]:
        return [z for z, _ in f.numer().complex_roots() if not z.imag < 0]

    fine = upper()
    if ctx.prec == 2 * EXACT_BITS:
        return fine
    with _precision(2 * EXACT_BITS):
        coarse = upper()
    return [next(z for z in fine if z.overlaps(ball)) for ball in coarse]


def _rounded(z: Any, discrete: bool, *, clearance: float = 2 * ROUNDING) -> complex:
    """The root as a double in the same region of stability.

    One that would round onto the unit circle is put ``clearance`` off it, beyond what `region_of` allows.
    """
    real = 0.0 if z.real.contains(0) else float(z.real)
    point = complex(real, float(z.imag)) if float(z.imag) else real
    beyond = beyond_boundary(z, discrete)
    if discrete and not beyond.contains(0) and abs(abs(point) - 1) < clearance:
        return point / abs(point) * (1 + math.copysign(clearance, float(beyond)))
    return point


def rounded_roots(f: Poly, discrete: bool) -> list[complex]:
    """The real and the upper roots of an irreducible polynomial, each in its true region of stability.

    A root on the boundary is also one of the polynomial's mirror image, which must then be the polynomial.
    For any other, the precision is raised until each ball lies on one side.
    """
    mirror = _reversed(f, f.degree()) if discrete else f(-VARIABLE)
    is_symmetric, bits = monic(mirror) == monic(f), 2 * EXACT_BITS
    while True:
        with _precision(bits):
            roots = _roots(f)
            if is_symmetric or not any(beyond_boundary(z, discrete).contains(0) for z in roots):
                return [_rounded(z, discrete) for z in roots]
        bits *= 2


def _taylor(f: Poly, z: Any, unit: float, skip: int, terms: int) -> list[Any]:
    """Coefficients from ``skip`` on, in powers of ``(lam - z) / unit``."""
    shifted = acb_poly(f)(acb_poly([z, unit]))
    return [shifted[k] if k >= 0 else acb(0) for k in range(skip, skip + terms)]


def _reversed(f: Poly, degree: int) -> Poly:
    return fmpq_poly([f[degree - k] for k in range(degree + 1)])


class ExactAdapter(Expandable):
    """A site's members are the numbers of an irreducible factor and of one of its roots."""

    real, tol = True, 0.0

    def __init__(
        self, G: ExactMatrix, found: Invariants, states: ExactStateSpace | None, discrete: bool
    ) -> None:
        self.G, self.found, self.states, self.shape, self.discrete = G, found, states, G.shape, discrete
        self.degree = max(f.degree() for row in G.N for f in row)
        self.points = []
        for k, (f, _) in enumerate(found.factors):
            report("roots", k, len(found.factors))
            self.points.append(rounded_roots(f, discrete))
        self._bits: dict[Site, int] = {}
        self._balls: dict[tuple[int, int], list[Any]] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_balls": {}}  # balls do not pickle

    def sites(self) -> Iterator[tuple[Site, tuple[int, ...]]]:
        for k, ((_, indices), points) in enumerate(zip(self.found.factors, self.points)):
            for j, z in enumerate(points):
                yield Site(z, members=(k, j)), indices

    def _indices(self, site: Site) -> tuple[int, ...]:
        if site.members:
            return self.found.factors[site.members[0]][1]
        return self.found.infinity if cmath.isinf(site.point) else (0,) * self.found.rank

    @contextmanager
    def arithmetic(self, site: Site) -> Iterator[None]:
        """The precision at which ball arithmetic proves that every pivot keeps enough digits."""
        indices, bits = self._indices(site), 2 * EXACT_BITS
        while site not in self._bits:
            with _precision(bits), np.errstate(all="ignore"):
                pivots = rank_search(self.expand(site, max((0, *indices))), len(indices), indices).pivots
                heads = [acb(pivot.series[0, 0, 0, pivot.rows[0, 0], 0]) for pivot in pivots]
                if len(heads) == len(indices) and all(x.rel_accuracy_bits() >= EXACT_BITS for x in heads):
                    self._bits[site] = bits
            bits *= 2
            if bits > MAX_EXACT_BITS:
                raise ValueError("the directions at this point are beyond the range of double precision")
        with _precision(self._bits[site]), np.errstate(all="ignore"):
            yield

    def _center(self, site: Site) -> Any:
        if not site.members:
            reader = Reader()
            return acb(*(rational(reader.number(float(x))) for x in (site.point.real, site.point.imag)))
        k, j = site.members
        if (k, ctx.prec) not in self._balls:
            self._balls[k, ctx.prec] = _roots(self.found.factors[k][0])
        return self._balls[k, ctx.prec][j]

    @cached_property
    def _poles(self) -> Array:
        z = np.array([site.point for site, indices in self.sites() if min(indices, default=0) < 0], complex)
        return np.concatenate([z, z.conj()])

    def _series(self, G: ExactMatrix, site: Site, order: int, lowest: int | None = None) -> Expansion:
        N, den = G.N, G.den
        if site.members or not cmath.isinf(site.point):
            factor = self.found.factors[site.members[0]][0] if site.members else None
            z = self._center(site)
            gaps = np.abs(self._poles - complex(z))
            gap = gaps[gaps > 0].min() if gaps.any() else abs(complex(z)) or 1.0
        else:
            degree = max(self.degree, den.degree())
            N, den = [[_reversed(f, degree) for f in row] for row in N], _reversed(den, degree)
            factor, z, gap = VARIABLE, acb(0), 1 / (np.abs(self._poles).max(initial=0) or 1)
        unit, k = float(power_of_two(gap)), 0 if factor is None else multiplicity(factor, den)
        lowest = -k if lowest is None else lowest
        terms = order - lowest + 1
        d = _taylor(den, z, unit, k, terms)
        inverse = [1 / d[0]]
        for _ in range(1, terms):
            inverse.append(-sum(a * b for a, b in zip(d[1:], reversed(inverse))) / d[0])
        coeffs = np.zeros((terms, *G.shape), object)
        for i, j in np.ndindex(G.shape):
            product = acb_poly(_taylor(N[i][j], z, unit, k + lowest, terms)) * acb_poly(inverse)
            # A ball around 0 is centred on it, or its midpoint could be scaled up into a pivot.
            coeffs[:, i, j] = [
                product[t] - product[t].mid() if product[t].contains(0) else product[t] for t in range(terms)
            ]
        return Expansion(coeffs, np.zeros((0, *coeffs.shape), object), lowest, unit)

    def expand(self, site: Site, order: int) -> Expansion:
        return self._series(self.G, site, order, min((0, *self._indices(site))))

    def last_power(self, site: Site) -> int | None:
        if len(self._poles) or self.known_order < math.inf:
            return None
        return 0 if cmath.isinf(site.point) else max(self.degree - self.G.den.degree(), 0)

    @cached_property
    def _state_matrix(self) -> ExactMatrix | None:
        return self.states.state_response() if self.states and self.states.A else None

    def state_response(self, site: Site, order: int) -> Expansion | None:
        return self._series(self._state_matrix, site, order) if self._state_matrix else None

    def __call__(self, lam: complex) -> Array:
        z = acb(complex(lam))
        return np.array(
            [[complex(acb_poly(f)(z) / acb_poly(self.G.den)(z)) for f in row] for row in self.G.N]
        )
