"""Local and global structure from exact invariants, in the same result classes."""

from __future__ import annotations

import cmath
import math
from functools import cached_property, partial

from ..._adapters.protocol import Model
from ..._adapters.statespace import StateSpaceAdapter, dense
from ..._adapters.truncated import Series
from ..._kernels.constants import DEFAULT_TOL, REACH, ROUNDING
from ..._kernels.linalg.clusters import INFINITY, Site
from ..._kernels.linalg.roots import CONTOUR_SHARE
from ..._kernels.statespace.matrices import Matrices
from ..._kernels.validation import exact_point
from ..labels import Labels
from ..point import Context, Neighbour, Point, Structure
from ..rational.analysis import ring_radius
from ..rational.global_form import GlobalForm
from ..rational.hidden_modes import Mode, Modes, Uncontrollable, repeated
from ..rational.local_form import LocalForm
from .adapter import ExactAdapter, rounded_roots
from .invariants import Invariants, invariants, minimal_indices, multiplicity
from .matrix import (
    VARIABLE,
    ExactMatrix,
    Poly,
    cancelled_factor,
    exact_model,
    exact_series,
    fractions,
    minimal_polynomial,
)
from .numbers import Factors, Reader, meant


class ExactModes(Modes):
    real = True

    def __init__(self, adapter: ExactAdapter, model: Model) -> None:
        self.adapter, self.model = adapter, model

    def _unused(self, found: Invariants) -> list[Mode]:
        """The eigenvalues that are not poles of a matrix with these invariants."""
        adapter, modes = self.adapter, []
        for (f, _), roots in zip(adapter.found.factors if adapter.states else [], adapter.points):
            poles = sum(-k for g, indices in found.factors if g == f for k in indices if k < 0)
            modes += [Mode(z, multiplicity(f, adapter.G.den) - poles, 0.0, poles) for z in roots]
        return modes

    def _find(self) -> list[Mode]:
        return self._unused(self.adapter.found)

    @cached_property
    def _pencil(self) -> Invariants:
        assert self.adapter.states
        return invariants(self.adapter.states.system_pencil())

    def _hidden_zeros(self, mode: Mode) -> tuple[int, float]:
        found = self.adapter.found
        if self.adapter.shape == (found.rank, found.rank):
            return mode.count, math.inf
        f, own = next(x for x, roots in zip(found.factors, self.adapter.points) if mode.point in roots)
        invariant = sum(sum(indices) for g, indices in self._pencil.factors if g == f)
        return invariant - sum(index for index in own if index > 0), math.inf

    def _find_cancelled(self) -> list[Mode]:
        return [
            Mode(z, count)
            for f, count in cancelled_factor(self.model).factor()[1]
            for z in rounded_roots(f, self.adapter.discrete)
        ]

    def _uncontrollable(self, transposed: bool) -> Uncontrollable:
        assert self.adapter.states
        modes = self._unused(invariants(self.adapter.states.state_response(transposed)))
        return Uncontrollable(repeated([x[:2] for x in modes], True))

    @cached_property
    def _floating(self) -> StateSpaceAdapter:
        return StateSpaceAdapter.of(Matrices(*map(dense, self.model.arrays())), DEFAULT_TOL, prune=False)

    def _realization(self) -> StateSpaceAdapter:
        return self._floating


def _adapter(model: Model, reader: Reader, labels: Labels, factor: Poly | None = None) -> ExactAdapter:
    """With a site at the roots of an irreducible ``factor``, even if G is regular there."""
    G, states = exact_model(model, reader)
    found = invariants(G)
    if factor is not None and all(f != factor for f, _ in found.factors):
        found = Invariants([*found.factors, (factor, (0,) * found.rank)], found.infinity)
    return ExactAdapter(G, found, states, labels.discrete)


def exact_global(model: Model, reader: Reader, labels: Labels) -> Structure:
    """The global structure, with no tolerance."""
    adapter = _adapter(model, reader, labels)
    found = adapter.found
    forms = [LocalForm(site, indices) for site, indices in adapter.sites()]
    global_form = GlobalForm(
        found.rank,
        math.inf,
        LocalForm(INFINITY, found.infinity),
        forms,
        [],
        *minimal_indices(adapter.G, found),
    )
    return Structure(adapter, global_form, ExactModes(adapter, model), labels, 0.0)


def exact_form(model: Model, reader: Reader) -> tuple[Factors, int, ExactMatrix]:
    """The global Smith-McMillan form: its irreducible factors, the normal rank, and the exact G."""
    G, _ = exact_model(model, reader)
    found = invariants(G)
    factors = [(fractions(f)[::-1], indices) for f, indices in found.factors if any(indices)]
    factors.sort(key=lambda x: (len(x[0]), any(x[0][1:]), x[0]))
    return tuple(factors), found.rank, G


def _nearest_special(adapter: ExactAdapter, z: complex) -> LocalForm | None:
    special = (LocalForm(*x) for x in adapter.sites() if any(x[1]))
    return min(special, key=lambda x: abs(x.site.point - z), default=None)


def _form_of(adapter: ExactAdapter, forms: list[LocalForm], f: Poly) -> LocalForm | None:
    """The local form at the one real or upper root of f, if that is a site."""
    return next((c for c in forms if adapter.found.factors[c.site.members[0]][0] == f), None)


def _scatter(near: LocalForm, forms: list[LocalForm]) -> float:
    """How far rounding errors scatter a computed value of that point."""
    gap = min((abs(c.site.point - near.site.point) for c in forms if c is not near), default=math.inf)
    size = max(abs(near.site.point), gap if gap < math.inf else 0) or 1.0
    order = max(1, *map(abs, near.indices), 1)
    return min(ring_radius(REACH * DEFAULT_TOL * size, size, order), CONTOUR_SHARE * gap)


def _form_at(adapter: ExactAdapter, z: complex, factor: Poly | None, radius: float | None) -> LocalForm:
    """An exact point, the root of ``factor``, is taken at its word, and a typed float to within rounding.

    A computed one reaches as far as rounding scatters.
    """
    forms = [LocalForm(*x) for x in adapter.sites()]
    near = min(forms, key=lambda c: abs(c.site.point - z), default=None)
    if factor is None and (x := meant(z.real)) is not None and (y := meant(z.imag)) is not None:
        factor = minimal_polynomial(x, y)
    if factor is None:
        found, reach = None, _scatter(near, forms) if near else 0.0
    else:
        found, reach = _form_of(adapter, forms, factor), ROUNDING * abs(z)
    if not found and near and abs(near.site.point - z) <= reach:
        found = near
    if radius and not (found and any(found.indices)):
        special = _nearest_special(adapter, z)
        if special and abs(special.site.point - z) <= radius:
            found = special
    return found or LocalForm(Site(z), (0,) * adapter.found.rank)


def exact_center(series: Series, reader: Reader, labels: Labels) -> Point:
    """The structure of a series at its centre, with no tolerance."""
    G = exact_series(series, reader)
    found = invariants(G)
    indices = next((indices for f, indices in found.factors if f == VARIABLE), (0,) * found.rank)
    indices = tuple(k for k in indices if k <= series.order)
    series.check_count(len(indices))
    adapter = ExactAdapter(G, Invariants([(VARIABLE, indices)], indices), None, labels.discrete)
    adapter.known_order = series.order
    return Point(Context(adapter, labels), LocalForm(Site(series.center, members=(0, 0)), indices))


def _neighbour(adapter: ExactAdapter, z: complex, labels: Labels) -> Point | None:
    found = _nearest_special(adapter, complex(z.real, abs(z.imag)))
    return Point(Context(adapter, labels), found).facing(z) if found else None


def exact_local(
    model: Model, z: complex, given: object, radius: float | None, reader: Reader, labels: Labels
) -> tuple[Point, Neighbour]:
    """The point that z stands for, with no tolerance; z was given as ``given``."""
    exact = exact_point(given)
    factor = minimal_polynomial(*exact) if exact else None
    adapter = _adapter(model, reader, labels, factor)
    context = Context(adapter, labels, known_modes=ExactModes(adapter, model))
    if cmath.isinf(z):
        return Point(context, LocalForm(INFINITY, adapter.found.infinity)), None
    form = _form_at(adapter, z.conjugate() if z.imag < 0 else z, factor, radius)
    return Point(context, form).facing(z), partial(_neighbour, adapter, z, labels)
