"""Local and global structure from exact invariants. Series take as much precision as the indices need."""

from __future__ import annotations

import cmath
import math
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from functools import cached_property, partial
from typing import Any

import numpy as np
from flint import acb, acb_poly, ctx

from ..._adapters.protocol import Adapter, Expandable, Model, RationalForm
from ..._adapters.rational import Quotients
from ..._adapters.statespace import StateSpaceAdapter
from ..._adapters.truncated import Series
from ..._adapters.uncertainty.accuracy import Accuracy
from ..._kernels.arrays import Array, dense
from ..._kernels.constants import DEFAULT_TOL, REACH, ROUNDING
from ..._kernels.engine.expansion import Expansion
from ..._kernels.engine.scaling import power_of_two
from ..._kernels.engine.search import rank_search
from ..._kernels.linalg.clusters import INFINITY, Site
from ..._kernels.linalg.roots import CONTOUR_SHARE
from ..._kernels.progress import report
from ..._kernels.statespace.matrices import Matrices
from ..._kernels.statespace.stability import beyond_boundary
from ..._kernels.validation import exact_point
from ..labels import Labels
from ..point import Context, Neighbour, Point, Structure
from ..rational.analysis import ring_radius
from ..rational.global_form import GlobalForm
from ..rational.hidden_modes import Mode, Modes, Uncontrollable, repeated
from ..rational.local_form import LocalForm
from .forms import lowest_entries, rational_form
from .invariants import Invariants, invariants, minimal_indices, multiplicity
from .matrix import (
    VARIABLE,
    ExactMatrix,
    Poly,
    cancelled_factor,
    exact_model,
    fraction,
    fractions,
    input_to_state,
    minimal_polynomial,
    monic,
    power_sum,
    rational,
    reciprocal_series,
    reversal,
    system_pencil,
)
from .numbers import IrreducibleFactors, Reader, meant

#: Bits that every pivot must keep for directions to be right in double precision, and the working
#: precision at which the attempt ends.
EXACT_BITS = 128
MAX_EXACT_BITS = 2**17
#: A root that would round onto the unit circle is put this far off it, beyond what `region_of` allows.
CLEARANCE = 2 * ROUNDING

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

    # FLINT's order may depend on the precision, so the roots are matched to those at one fixed precision.
    fine = upper()
    if ctx.prec == 2 * EXACT_BITS:
        return fine
    with _precision(2 * EXACT_BITS):
        coarse = upper()
    return [next(z for z in fine if z.overlaps(ball)) for ball in coarse]


def _rounded(z: Any, discrete: bool) -> complex:
    """The root as a double in the same region of stability."""
    real = 0.0 if z.real.contains(0) else float(z.real)
    point = complex(real, float(z.imag)) if float(z.imag) else real
    beyond = beyond_boundary(z, discrete)
    if discrete and not beyond.contains(0) and abs(abs(point) - 1) < CLEARANCE:
        return point / abs(point) * (1 + math.copysign(CLEARANCE, float(beyond)))
    return point


def rounded_roots(f: Poly, discrete: bool) -> list[complex]:
    """The real and the upper roots of an irreducible polynomial, each in its true region of stability.

    A root on the boundary is also one of the polynomial's mirror image, which must then be the polynomial.
    For any other, the precision is raised until each ball lies on one side.
    """
    mirror = reversal(f, f.degree()) if discrete else f(-VARIABLE)
    is_symmetric = monic(mirror) == monic(f)
    bits = 2 * EXACT_BITS
    while True:
        with _precision(bits):
            roots = _roots(f)
            if is_symmetric or not any(beyond_boundary(z, discrete).contains(0) for z in roots):
                return [_rounded(z, discrete) for z in roots]
        bits *= 2


def _taylor(f: Poly, z: Any, unit: float, skip: int, terms: int) -> list[Any]:
    """So many coefficients of f in ``(lam - z) / unit``, from the power ``skip``, which may be negative."""
    shifted = acb_poly(f)(acb_poly([z, unit]))
    return [shifted[k] if k >= 0 else acb(0) for k in range(skip, skip + terms)]


class ExactAdapter(Expandable):
    """A site's members are the numbers of an irreducible factor and of one of its roots."""

    real, tol = True, 0.0

    def __init__(self, G: ExactMatrix, found: Invariants, states: Matrices | None, discrete: bool) -> None:
        self.G, self.found, self.states, self.discrete = G, found, states, discrete
        self.shape = G.shape
        self.degree = max(f.degree() for row in G.N for f in row)
        self.forms: list[LocalForm] = []  # at the real and the upper roots of all factors
        for k, (f, indices) in enumerate(found.factors):
            report("roots", k, len(found.factors))
            roots = rounded_roots(f, discrete)
            self.forms += [LocalForm(Site(z, members=(k, j)), indices) for j, z in enumerate(roots)]
        self._state_matrices: dict[bool, ExactMatrix] = {}  # of the model, and of its transpose
        self._bits: dict[Site, int] = {}
        self._balls: dict[tuple[int, int], list[Any]] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_balls": {}}  # balls do not pickle

    def factor_at(self, site: Site) -> Poly:
        """The irreducible factor of which the site is a root."""
        return self.found.factors[site.members[0]][0]

    def _indices(self, site: Site) -> tuple[int, ...]:
        if site.members:
            return self.found.factors[site.members[0]][1]
        return self.found.infinity if cmath.isinf(site.point) else (0,) * self.found.rank

    @contextmanager
    def arithmetic(self, site: Site) -> Iterator[None]:
        """The precision at which ball arithmetic proves that every pivot keeps enough digits."""
        indices = self._indices(site)
        bits = 2 * EXACT_BITS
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
        """The finite point of the site, as a ball in the working precision."""
        if not site.members:
            return acb(*(rational(Reader().number(float(x))) for x in (site.point.real, site.point.imag)))
        k, j = site.members
        if (k, ctx.prec) not in self._balls:
            self._balls[k, ctx.prec] = _roots(self.factor_at(site))
        return self._balls[k, ctx.prec][j]

    @cached_property
    def _poles(self) -> Array:
        z = np.array([x.site.point for x in self.forms if x.pole_degree], complex)
        return np.concatenate([z, z.conj()])

    def _series(self, G: ExactMatrix, site: Site, order: int, lowest: int | None = None) -> Expansion:
        """The powers ``lowest`` to ``order`` of G at the site; by default from the lowest in ``1 / G.den``.

        The unit is about the distance to the next pole. At infinity, the variable is ``1 / lam``.
        """
        N, den = G.N, G.den
        if site.members or not cmath.isinf(site.point):
            factor = self.factor_at(site) if site.members else None
            z = self._center(site)
            gaps = np.abs(self._poles - complex(z))
            gap = gaps[gaps > 0].min() if gaps.any() else abs(complex(z)) or 1.0
        else:
            degree = max(self.degree, den.degree())
            N = [[reversal(f, degree) for f in row] for row in N]
            den = reversal(den, degree)
            factor, z = VARIABLE, acb(0)
            gap = 1 / (np.abs(self._poles).max(initial=0) or 1)
        unit = float(power_of_two(gap))
        # The first k Taylor terms of the denominator are skipped, as balls cannot show that they vanish.
        k = 0 if factor is None else multiplicity(factor, den)
        lowest = -k if lowest is None else lowest
        terms = order - lowest + 1
        d = _taylor(den, z, unit, k, terms)
        inverse = reciprocal_series(d, terms)
        coeffs = np.zeros((terms, *G.shape), object)
        for i, j in np.ndindex(G.shape):
            product = acb_poly(_taylor(N[i][j], z, unit, k + lowest, terms)) * acb_poly(inverse)
            # A ball around 0 is centred on it, or its midpoint could be scaled up into a pivot.
            balls = (product[t] for t in range(terms))
            coeffs[:, i, j] = [x - x.mid() if x.contains(0) else x for x in balls]
        return Expansion(coeffs, np.zeros((0, *coeffs.shape), object), lowest, unit)

    def expand(self, site: Site, order: int) -> Expansion:
        return self._series(self.G, site, order, min((0, *self._indices(site))))

    def last_power(self, site: Site) -> int | None:
        if len(self._poles) or self.known_order < math.inf:
            return None
        return 0 if cmath.isinf(site.point) else max(self.degree - self.G.den.degree(), 0)

    def state_response(self, site: Site, order: int, transposed: bool = False) -> Expansion | None:
        if not (self.states and len(self.states.A)):
            return None
        if transposed not in self._state_matrices:
            states = self.states.transposed() if transposed else self.states
            self._state_matrices[transposed] = input_to_state(states)
        return self._series(self._state_matrices[transposed], site, order)

    def whole(self) -> Adapter | None:
        if self.known_order < math.inf:
            return None
        kind, reading = Quotients(*lowest_entries(self.G.N, self.G.den)).read(
            Accuracy(atol=0.0), self.discrete
        )
        return kind(reading)

    def rational_form(self, site: Site, transposed: bool) -> RationalForm | None:
        if (
            self.known_order < math.inf
            or site.point.imag
            or (site.members and self.factor_at(site).degree() > 1)
        ):
            return None
        center: Fraction | float = math.inf
        if site.members:
            center = -fraction(self.factor_at(site)[0])
        elif cmath.isfinite(site.point):
            center = Reader().number(float(site.point.real))
        G = self.G.transposed() if transposed else self.G
        return rational_form(G, center, self._indices(site), self.last_power(site))

    def __call__(self, lam: complex) -> Array:
        z = acb(complex(lam))
        den = acb_poly(self.G.den)(z)
        return np.array([[complex(acb_poly(f)(z) / den) for f in row] for row in self.G.N])


class ExactModes(Modes):
    """The hidden modes of a model, from the invariants of exact matrices."""

    real = True

    def __init__(self, adapter: ExactAdapter, model: Model) -> None:
        self.adapter, self.model = adapter, model

    def _unused(self, found: Invariants) -> list[Mode]:
        """The eigenvalues that are not poles of a matrix with these invariants."""
        modes = []
        for x in self.adapter.forms if self.adapter.states else []:
            f = self.adapter.factor_at(x.site)
            poles = sum(-k for k in found.at(f) if k < 0)
            modes.append(Mode(x.site.point, multiplicity(f, self.adapter.G.den) - poles, 0.0, poles))
        return modes

    def _find(self) -> list[Mode]:
        return self._unused(self.adapter.found)

    @cached_property
    def _pencil(self) -> Invariants:
        assert self.adapter.states
        return invariants(system_pencil(self.adapter.states))

    def _hidden_zeros(self, mode: Mode) -> tuple[int, float]:
        found = self.adapter.found
        if self.adapter.shape == (found.rank, found.rank):
            return mode.count, math.inf
        form = next(x for x in self.adapter.forms if x.site.point == mode.point)
        return sum(self._pencil.at(self.adapter.factor_at(form.site))) - form.zero_degree, math.inf

    def _find_cancelled(self) -> list[Mode]:
        return [
            Mode(z, count)
            for f, count in cancelled_factor(self.model).factor()[1]
            for z in rounded_roots(f, self.adapter.discrete)
        ]

    def _uncontrollable(self, transposed: bool) -> Uncontrollable:
        assert self.adapter.states
        G = self.adapter.states.transposed() if transposed else self.adapter.states
        modes = self._unused(invariants(input_to_state(G)))
        return Uncontrollable(repeated([x[:2] for x in modes], True))

    @cached_property
    def _floating(self) -> StateSpaceAdapter:
        return StateSpaceAdapter.of(Matrices(*map(dense, self.model.arrays())), DEFAULT_TOL, prune=False)

    def _realization(self) -> StateSpaceAdapter:
        return self._floating


def exact_global(model: Model, reader: Reader, labels: Labels) -> Structure:
    """The global structure, with no tolerance."""
    G, states = exact_model(model, reader)
    found = invariants(G)
    adapter = ExactAdapter(G, found, states, labels.discrete)
    infinity = LocalForm(INFINITY, found.infinity)
    global_form = GlobalForm(found.rank, math.inf, infinity, adapter.forms, [], *minimal_indices(G, found))
    return Structure(adapter, global_form, ExactModes(adapter, model), labels, 0.0)


def exact_form(model: Model, reader: Reader) -> tuple[IrreducibleFactors, int, ExactMatrix]:
    """The global Smith-McMillan form: its irreducible factors, the normal rank, and the exact G."""
    G, _ = exact_model(model, reader)
    found = invariants(G)
    factors = [(fractions(f)[::-1], indices) for f, indices in found.factors if any(indices)]
    factors.sort(key=lambda x: (len(x[0]), any(x[0][1:]), x[0]))
    return tuple(factors), found.rank, G


def _nearest(forms: Iterable[LocalForm], z: complex) -> LocalForm | None:
    return min(forms, key=lambda x: abs(x.site.point - z), default=None)


def _scatter(near: LocalForm, forms: list[LocalForm]) -> float:
    """How far rounding errors scatter a computed value of that point."""
    gap = min((abs(c.site.point - near.site.point) for c in forms if c is not near), default=math.inf)
    size = max(abs(near.site.point), gap if gap < math.inf else 0) or 1.0
    order = max([1, *map(abs, near.indices)])
    return min(ring_radius(REACH * DEFAULT_TOL * size, size, order), CONTOUR_SHARE * gap)


def _form_at(adapter: ExactAdapter, z: complex, factor: Poly | None, radius: float | None) -> LocalForm:
    """The local form that a real or upper z stands for; if that is regular, any other within ``radius``.

    An exact point, the root of ``factor``, is taken at its word, and a typed float to within rounding.
    A computed one reaches as far as rounding scatters.
    """
    if factor is None and (x := meant(z.real)) is not None and (y := meant(z.imag)) is not None:
        factor = minimal_polynomial(x, y)
    found = None
    if factor is not None:
        found = next((form for form in adapter.forms if adapter.factor_at(form.site) == factor), None)
    if not found and (near := _nearest(adapter.forms, z)):
        reach = _scatter(near, adapter.forms) if factor is None else ROUNDING * abs(z)
        found = near if abs(near.site.point - z) <= reach else None
    if radius and not (found and any(found.indices)):
        special = _nearest((form for form in adapter.forms if any(form.indices)), z)
        if special and abs(special.site.point - z) <= radius:
            found = special
    return found or LocalForm(Site(z), (0,) * adapter.found.rank)


def exact_center(series: Series, reader: Reader, labels: Labels) -> Point:
    """The structure of a series at its centre, with no tolerance."""
    G = power_sum(series.coeffs, reader, lowest=series.lowest)  # about the origin
    indices = tuple(k for k in invariants(G).at(VARIABLE) if k <= series.order)
    series.check_count(len(indices))
    adapter = ExactAdapter(G, Invariants([(VARIABLE, indices)], indices), None, labels.discrete)
    adapter.known_order = series.order
    return Point(Context(adapter, labels), LocalForm(Site(series.center, members=(0, 0)), indices))


def _neighbour(adapter: ExactAdapter, z: complex, labels: Labels) -> Point | None:
    """The pole or zero that is nearest to z."""
    found = _nearest((x for x in adapter.forms if any(x.indices)), complex(z.real, abs(z.imag)))
    return Point(Context(adapter, labels), found).facing(z) if found else None


def exact_local(
    model: Model, z: complex, given: object, radius: float | None, reader: Reader, labels: Labels
) -> tuple[Point, Neighbour]:
    """The point that z stands for, with no tolerance; z was given as ``given``."""
    exact = exact_point(given)
    factor = minimal_polynomial(*exact) if exact else None
    G, states = exact_model(model, reader)
    found = invariants(G)
    if factor is not None and all(f != factor for f, _ in found.factors):  # a regular point gets a site too
        found.factors.append((factor, (0,) * found.rank))
    adapter = ExactAdapter(G, found, states, labels.discrete)
    context = Context(adapter, labels, known_modes=ExactModes(adapter, model))
    if cmath.isinf(z):
        return Point(context, LocalForm(INFINITY, found.infinity)), None
    form = _form_at(adapter, z.conjugate() if z.imag < 0 else z, factor, radius)
    return Point(context, form).facing(z), partial(_neighbour, adapter, z, labels)
