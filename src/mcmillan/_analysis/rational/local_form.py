"""The local Smith-McMillan form at one site, as the rank search finds it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..._adapters.protocol import Adapter, Expandable
from ..._kernels.arrays import Array
from ..._kernels.constants import (
    CLEAR,
    DEFAULT_TOL,
    EPS,
    POINT_ACCURACY,
    THRESHOLD,
)
from ..._kernels.engine.noise import rounding_share
from ..._kernels.engine.search import RankDecisions, decide, decide_each, structural_indices
from ..._kernels.linalg.clusters import Site, nearest
from ..._kernels.linalg.roots import CONTOUR_SHARE
from ..._kernels.linalg.work import ENTRY_COST, LEAST_WORK, WorkBudget
from ..._kernels.progress import report
from ..doubts import Cause, Doubt

#: Terms that any search may take, which suit all usual zeros.
FIRST_TERMS = 4


@dataclass(frozen=True, eq=False)
class LocalForm:
    """The structural indices at a site, with the margin of the closest decision and any doubt."""

    site: Site
    indices: tuple[int, ...]
    margin: float = math.inf
    doubt: Doubt | None = None
    directions: tuple[Array, Array] | None = None  # of its zeros, if they came for free
    searched: bool = True  # or else it is presumed that no zero is here
    merged: bool = False  # whether it stands for a ring of points that an unstated error has split
    on_digits: Site | None = None  # the same point on the caller's own numbers, if its site is from a guess

    def with_margin(self, margin: float, reason: Cause | Doubt) -> LocalForm:
        """The form with one more decision taken into account. The closest that is not clear is its doubt."""
        if margin >= self.margin:
            return self
        if margin >= CLEAR:
            return replace(self, margin=margin)
        doubt = Doubt(reason) if isinstance(reason, Cause) else reason
        return replace(self, margin=margin if margin >= 0 else 0.0, doubt=doubt)  # NaN counts as 0

    def doubted(self, doubt: Doubt, spread: float | None = None) -> LocalForm:
        """The form with this doubt in place of any other; its roots may then lie ``spread`` from the site."""
        site = self.site if spread is None else self.site._replace(spread=spread)
        return replace(self, site=site, margin=min(self.margin, 1.0), doubt=doubt)

    def has_doubt(self, cause: Cause) -> bool:
        return self.doubt is not None and self.doubt.cause is cause

    @property
    def place(self) -> Site:
        """Where it is reported. The model is expanded at its ``site``."""
        return self.on_digits or self.site

    @property
    def uncertainty(self) -> float:
        """How far the point may be off. A cluster in doubt may be as wide as its members lie apart."""
        return THRESHOLD * self.place.radius + (self.site.spread if self.doubt else 0.0)

    @property
    def is_simple(self) -> bool:
        """Whether it is one pole or one zero."""
        return sum(map(abs, self.indices)) == 1

    @property
    def pole_degree(self) -> int:
        return -sum(index for index in self.indices if index < 0)

    @property
    def zero_degree(self) -> int:
        return sum(index for index in self.indices if index > 0)


def is_vague(points: Array, radii: Array, gaps: Array | float, tol: float, *, floor: float = 1e-2) -> Array:
    """The mask of the points that one rounding of the data moves by more than `POINT_ACCURACY` of their size.

    Near the origin, that size counts as at least ``floor`` times ``gaps``, the distance to the next point.
    """
    sizes = np.abs(points)
    errors = np.minimum(radii * rounding_share(tol) * (EPS / DEFAULT_TOL), sizes)  # none lands on 0 by chance
    return errors > POINT_ACCURACY * np.maximum(sizes, floor * gaps)


def snapped_to_axis(site: Site, tol: float) -> Site:
    """The site, without a real part that is only a rounding error."""
    if site.point.real and abs(site.point.real) <= site.radius * rounding_share(tol):
        return site._replace(point=complex(0, site.point.imag) or 0.0)
    return site


def examine(model: Expandable, site: Site, rank: int, order: int = 1, limit: int | None = None) -> LocalForm:
    """Run the rank search at a site, from ``order`` terms up to as many as it takes or can afford."""
    affordable = max(
        math.isqrt(int(LEAST_WORK / (ENTRY_COST * max(rank, 1) * math.prod(model.shape)))), order, FIRST_TERMS
    )
    limit = min(model.max_order if limit is None else limit, affordable)
    indices, margin = structural_indices(partial(model.expand, site), rank, min(order, limit), limit)
    return (
        LocalForm(site, indices)
        .with_margin(margin, Cause.UNCLEAR_RANK)
        .with_margin(site.margin, Cause.UNCLEAR_GROUP)
    )


def local_doubts(forms: Sequence[LocalForm], rank_margin: float, real: bool) -> list[Doubt]:
    """The doubt about the normal rank, and each doubt of these forms once, with all its points."""
    places: dict[Doubt, list[complex]] = {}
    for x in forms:
        if x.doubt:
            places.setdefault(x.doubt, []).append(x.site.point)
    about_rank = [Doubt(Cause.UNCLEAR_NORMAL_RANK)] if rank_margin < CLEAR else []
    return about_rank + [doubt.at(points, in_pairs=real) for doubt, points in places.items()]


def with_conjugates(points: Array, values: Array, real: bool) -> tuple[Array, Array]:
    """Both arrays, extended by the conjugate points that a real model leaves out."""
    upper = (points.imag > 0) & real
    return np.concatenate([points, points[upper].conj()]), np.concatenate([values, values[upper]])


def roots_of(forms: list[LocalForm], sign: int, real: bool) -> tuple[Array, Array]:
    """The poles for the sign -1, or the zeros for 1, by multiplicity and with conjugates; and their radii."""
    counts = np.array([x.zero_degree if sign > 0 else x.pole_degree for x in forms], int)
    points = np.repeat(np.array([x.site.point for x in forms], complex), counts)
    return with_conjugates(points, np.repeat(np.array([x.site.radius for x in forms]), counts), real)


#: Terms that the search at a pole may take beyond the number of zeros seeded near it, since the
#: seeds of a multiple zero can scatter past other poles.
SPARE_TERMS = 14


def presumed(site: Site, rank: int) -> LocalForm:
    """The form without a search: semisimple eigenvalues are poles of order 1, unless a zero is near."""
    indices = (-1,) * site.size + (0,) * (rank - site.size)
    return LocalForm(site, indices, searched=False).with_margin(site.margin, Cause.UNCLEAR_GROUP)


def is_scattered(model: Adapter, site: Site) -> bool:
    """Whether rounding has spread the eigenvalues of a site so far that they cancel whatever comes near.

    That is so if the site is vague, or if its spread covers 0 or 1, where zeros gather.
    """
    if any(THRESHOLD * site.radius < abs(site.point - z) < site.spread / CONTOUR_SHARE for z in (0, 1)):
        return True
    gaps = np.sort(np.abs(model.pole_points - site.point))
    return bool(
        is_vague(
            np.array(site.point), np.array(site.radius), gaps[1] if len(gaps) > 1 else model.scale, model.tol
        )
    )


def _uncancelled(form: LocalForm, highest: int) -> tuple[int, ...]:
    """The indices with as many of the site's modes kept as poles as an order up to ``highest`` allows."""
    site, (first, *rest) = form.site, form.indices
    if site.semisimple and site.size <= len(form.indices):
        return presumed(site, len(form.indices)).indices
    order = min(max(-first, 0) + site.size - form.pole_degree, highest)
    return (-order, *(min(index, 0) for index in rest))


def _within(indices: tuple[int, ...], modes: int) -> tuple[int, ...]:
    """The leading orders of poles that so many modes can supply."""
    used = -np.cumsum(np.minimum(indices, 0))
    return tuple(index for index, total in zip(indices, used) if index < 0 and total <= modes)


def _poles_are_clear(first: RankDecisions, form: LocalForm) -> bool:
    """Whether the negative powers were decided, even if noise then hid an index of a higher power."""
    dropped = {power: significance for power, significance in first.dropped.items() if power < 0}
    if form.margin >= 1 or not first.indices:
        return form.margin >= 1
    return min(RankDecisions(first.indices, first.weakest, dropped).margin, form.site.margin) >= CLEAR


def _examine_pole(model: Adapter, site: Site, rank: int, limit: int) -> LocalForm:
    series = model.expand(site, min(1, limit))
    first = decide(series, rank)
    orders, form = _within(first.indices, site.size), LocalForm(site, first.indices)
    if -sum(orders) == site.size > len(orders) and (first.margin < CLEAR or form.pole_degree > site.size):
        # Noise swamps the later terms of a high order. But the orders use up every eigenvalue here.
        counted = LocalForm(site, orders + (0,) * (rank - len(orders)), searched=False)
        counted = counted.with_margin(decide(series, len(orders)).weakest, Cause.UNCLEAR_RANK)
        if counted.margin >= CLEAR:
            return counted.with_margin(site.margin, Cause.UNCLEAR_GROUP)
    if len(first.indices) == rank:
        form = form.with_margin(first.margin, Cause.UNCLEAR_RANK).with_margin(
            site.margin, Cause.UNCLEAR_GROUP
        )
    else:
        # Once a decision has been a close call, more terms add work and no certainty.
        form = examine(
            model, site, rank, FIRST_TERMS, limit if first.margin >= CLEAR else min(limit, FIRST_TERMS)
        )
    if form.pole_degree > site.size:
        form = form.with_margin(0.0, Cause.TOO_MANY_POLES)
    elif form.pole_degree < site.size and (not _poles_are_clear(first, form) or is_scattered(model, site)):
        form = form.with_margin(1.0, Cause.SCATTERED)
        form = replace(form, indices=_uncancelled(form, -series.lowest))
    if not form.margin:  # of a guess, keep the poles that can be; the root finder will find the zeros
        orders = _within(form.indices, site.size)
        form = replace(form, indices=orders + (0,) * (rank - len(orders)))
    return form


def _in_one_batch(model: Adapter, sites: list[Site], rank: int) -> dict[int, LocalForm]:
    """The local forms that the expansions from the modal form make clear, by their position."""
    expansions, found = model.expand_poles(sites, 1), dict[int, LocalForm]()
    if expansions is None:
        return found
    stack, componentwise = expansions
    for i, (site, result) in enumerate(zip(sites, decide_each(stack, -1, rank))):
        form = LocalForm(site, result.indices).with_margin(result.margin, Cause.UNCLEAR_RANK)
        plain = result.indices == presumed(site, rank).indices and result.margin >= CLEAR
        if form.pole_degree < site.size and is_scattered(model, site):
            continue
        if (
            len(result.indices) == rank
            and form.pole_degree <= site.size
            and site.margin >= 1
            and (plain or componentwise[i])
        ):
            found[i] = form.with_margin(site.margin, Cause.UNCLEAR_GROUP)
    return found


def needs_search(site: Site, rank: int) -> bool:
    """Whether nothing can be presumed of the orders."""
    return site.size > (rank if site.semisimple else 1)


def examine_poles(
    model: Adapter, sites: list[Site], rank: int, seeds: Array, budget: WorkBudget
) -> list[LocalForm]:
    """Run the rank search at these sites, in their order and as far as the budget goes.

    ``seeds`` are approximate zeros.
    """
    if not sites:
        return []
    found = _in_one_batch(model, sites, rank)
    reach = 2 * nearest(seeds, model.pole_points)[0]
    for i, site in enumerate(sites):
        if i in found:
            continue
        report("orders of poles", i, len(sites))
        if budget.spend(FIRST_TERMS * model.point_cost) or needs_search(site, rank):
            # A zero here has its seeds close by, which bounds the terms worth trying.
            own = int((np.abs(seeds - site.point) <= reach).sum())
            found[i] = _examine_pole(model, site, rank, min(own + SPARE_TERMS, model.max_order))
        else:
            found[i] = presumed(site, rank)
    return [found[i] for i in range(len(sites))]
