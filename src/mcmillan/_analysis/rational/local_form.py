"""The local Smith-McMillan form at one site, as the rank search finds it.

At a candidate pole, the pole degree cannot exceed the number of eigenvalues, and any that are left over are
hidden modes. Where it is in doubt whether a mode cancels, it is kept as a pole.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..._adapters.protocol import Adapter, Expandable
from ..._kernels.arrays import Array
from ..._kernels.constants import (
    CLEAR,
    DEFAULT_TOL,
    EPS,
    POINT_ACCURACY,
    SHORTCUT,
    THRESHOLD,
)
from ..._kernels.engine.noise import random_phases, rounding_share
from ..._kernels.engine.search import RankDecisions, decide, decide_each, structural_indices
from ..._kernels.linalg.clusters import Site, nearest
from ..._kernels.linalg.roots import CONTOUR_SHARE
from ..._kernels.linalg.work import ENTRY_COST, LEAST_WORK, WorkBudget
from ..._kernels.progress import report
from ..doubts import Cause, Doubt

#: Terms that any search may take, which suit all usual zeros.
FIRST_TERMS = 4
#: Terms that the search at a pole may take beyond the number of zeros seeded near it, since the
#: seeds of a multiple zero can scatter past other poles.
SPARE_TERMS = 14
#: Near the origin, the size of a point counts as at least this share of its distance to the next.
GAP_SHARE = 1e-2
#: From so many modes at one site, the series of all entries of G costs more than a test for long chains.
LONG_CHAIN = 16
#: The numbers of random inputs and outputs in which long chains are sought: one chain is usual, a few occur.
CHAIN_PROBES = (1, 4)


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

    @classmethod
    def at(cls, site: Site, indices: tuple[int, ...], margin: float = math.inf, **fields: Any) -> LocalForm:
        """The form, in doubt if the ``margin`` of its rank decisions or that of its site is not clear."""
        if margin >= CLEAR and site.margin >= CLEAR:
            return cls(site, indices, min(margin, site.margin), **fields)
        form = cls(site, indices, **fields).with_margin(margin, Cause.UNCLEAR_RANK)
        return form.with_margin(site.margin, Cause.UNCLEAR_GROUP)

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

    def degree(self, sign: int) -> int:
        """The number of its poles for the sign -1, or of its zeros for 1."""
        return self.zero_degree if sign > 0 else self.pole_degree


def locations(forms: Iterable[LocalForm]) -> Array:
    """The points of the forms' sites."""
    return np.array([x.site.point for x in forms], complex)


def is_vague(points: Array, radii: Array, gaps: Array | float, tol: float) -> Array:
    """The mask of the points that one rounding of the data moves by more than `POINT_ACCURACY` of their size.

    ``radii`` are their uncertainties at ``tol``, and ``gaps`` the distances to the next point. The radii are
    scaled down to an error of `EPS` in the data, so that a large stated ``tol`` makes no point vague.
    Relative accuracy means nothing at the origin, so there a share of the gap stands in for the size.
    """
    sizes = np.abs(points)
    # No point lands on 0 by chance, so the error of one that is found there is no more than its size.
    errors = np.minimum(radii * rounding_share(tol) * (EPS / DEFAULT_TOL), sizes)
    return errors > POINT_ACCURACY * np.maximum(sizes, GAP_SHARE * gaps)


def snapped_to_axis(site: Site, tol: float) -> Site:
    """The site, without a real part that is only a rounding error."""
    if site.point.real and abs(site.point.real) <= site.radius * rounding_share(tol):
        return site._replace(point=complex(0, site.point.imag) or 0.0)
    return site


def examine(model: Expandable, site: Site, rank: int, order: int = 1, limit: int | None = None) -> LocalForm:
    """The local form by the rank search, from ``order`` terms up to as many as it takes or can afford."""
    cost = ENTRY_COST * max(rank, 1) * math.prod(model.shape)  # times the square of the number of terms
    affordable = max(math.isqrt(int(LEAST_WORK / cost)), order, FIRST_TERMS)
    limit = min(model.max_order if limit is None else limit, affordable)
    indices, margin = structural_indices(partial(model.expand, site), rank, min(order, limit), limit)
    return LocalForm.at(site, indices, margin)


def local_doubts(forms: Sequence[LocalForm], rank_margin: float, real: bool) -> list[Doubt]:
    """The doubt about the normal rank, and each doubt of these forms once, with all its points."""
    places: dict[Doubt, list[complex]] = {}
    for x in forms:
        if x.doubt:
            places.setdefault(x.doubt, []).append(x.site.point)
    about_rank = [Doubt(Cause.UNCLEAR_NORMAL_RANK)] if rank_margin < CLEAR else []
    return about_rank + [doubt.at(points, in_pairs=real) for doubt, points in places.items()]


def with_conjugates(points: Array, values: Array, real: bool) -> tuple[Array, Array]:
    """The points and a value for each; if ``real``, followed by the conjugates of the upper points."""
    upper = (points.imag > 0) & real
    return np.concatenate([points, points[upper].conj()]), np.concatenate([values, values[upper]])


def roots_of(forms: list[LocalForm], sign: int, real: bool) -> tuple[Array, Array]:
    """The poles for the sign -1, or the zeros for 1, by multiplicity and with conjugates; and their radii."""
    counts = np.array([x.degree(sign) for x in forms], int)
    radii = np.array([x.site.radius for x in forms])
    return with_conjugates(locations(forms).repeat(counts), radii.repeat(counts), real)


def presumed(site: Site, rank: int) -> LocalForm:
    """The form without a search: semisimple eigenvalues are poles of order 1, unless a zero is near."""
    indices = (-1,) * site.size + (0,) * (rank - site.size)
    return LocalForm.at(site, indices, searched=False)


def is_scattered(model: Adapter, site: Site) -> bool:
    """Whether rounding has spread the eigenvalues of a site so far that they cancel whatever comes near.

    The rank search cannot tell a zero within that spread from one at the site, so modes that seem hidden may
    be true poles. That is so if the site `is_vague`. It is also so if the site is significantly apart from 0
    or 1, where zeros gather, but its spread comes near that point.
    """
    if any(THRESHOLD * site.radius < abs(site.point - z) < site.spread / CONTOUR_SHARE for z in (0, 1)):
        return True
    gaps = np.sort(np.abs(model.pole_points - site.point))
    gap = gaps[1] if len(gaps) > 1 else model.scale  # gaps[0] is that to the site itself
    return bool(is_vague(np.array(site.point), np.array(site.radius), gap, model.tol))


def _uncancelled(form: LocalForm, highest: int) -> tuple[int, ...]:
    """The indices with as many of the site's modes kept as poles as an order up to ``highest`` allows.

    This undoes a cancellation that is in doubt. Semisimple modes become simple poles. Otherwise the modes
    that seemed hidden are added to the highest pole order, and the zeros are left to the root finder.
    """
    site = form.site
    first, *rest = form.indices
    if site.semisimple and site.size <= len(form.indices):
        return presumed(site, len(form.indices)).indices
    order = min(max(-first, 0) + site.size - form.pole_degree, highest)
    return (-order, *(min(index, 0) for index in rest))


def _within(indices: tuple[int, ...], modes: int) -> tuple[int, ...]:
    """The leading negative indices, as far as their sum does not exceed that number of ``modes``."""
    used = -np.cumsum(np.minimum(indices, 0))
    return tuple(index for index, total in zip(indices, used) if index < 0 and total <= modes)


def _poles_are_clear(first: RankDecisions, form: LocalForm) -> bool:
    """Whether the negative indices are settled: in ``form``, or else clearly by the ``first`` search.

    A form has margin 0 if noise hid any index, even that of a zero. That says nothing against its poles, so
    the margin is then taken again without the entries that were dropped at powers from 0 on.
    """
    dropped = {power: significance for power, significance in first.dropped.items() if power < 0}
    if form.margin >= 1 or not first.indices:
        return form.margin >= 1
    return min(RankDecisions(first.indices, first.weakest, dropped).margin, form.site.margin) >= CLEAR


def _examine_pole(model: Adapter, site: Site, rank: int, limit: int) -> LocalForm:
    """The local form at a candidate pole, from terms up to the power ``limit``.

    The pole orders cannot add up to more than ``site.size``, the number of eigenvalues there. A larger sum is
    therefore an error of the search. A smaller one means hidden modes, which are accepted only if the
    cancellation is sure. A short series is tried first, since it settles most poles.
    """
    series = model.expand(site, min(1, limit))
    first = decide(series, rank)
    orders = _within(first.indices, site.size)
    form = LocalForm.at(site, first.indices, first.margin)
    if -sum(orders) == site.size > len(orders) and (first.margin < CLEAR or form.pole_degree > site.size):
        # Noise swamps the later terms of a high order. But the orders use up every eigenvalue here.
        # So no further pole is possible, and only the pivots of these orders need to be clear.
        margin = decide(series, len(orders)).weakest
        if margin >= CLEAR:
            return LocalForm.at(site, orders + (0,) * (rank - len(orders)), margin, searched=False)
    if len(first.indices) != rank:  # the short series did not reach every index
        # Once a decision has been a close call, more terms add work and no certainty.
        limit = limit if first.margin >= CLEAR else min(limit, FIRST_TERMS)
        form = examine(model, site, rank, FIRST_TERMS, limit)
    if form.pole_degree > site.size:
        form = form.with_margin(0.0, Cause.TOO_MANY_POLES)
    elif form.pole_degree < site.size and (not _poles_are_clear(first, form) or is_scattered(model, site)):
        form = form.with_margin(1.0, Cause.SCATTERED)
        form = replace(form, indices=_uncancelled(form, -series.lowest))
    if not form.margin:  # of a guess, keep the poles that can be; the root finder will find the zeros
        orders = _within(form.indices, site.size)
        form = replace(form, indices=orders + (0,) * (rank - len(orders)))
    return form


def long_chains(model: Adapter, site: Site, L: Array, R: Array) -> LocalForm | None:
    """The form at a pole of a few long Jordan chains and no zero, from a few signals; None if not sure.

    ``L G R`` is square and of full normal rank. If it has no zero here, no index of G is positive. A few
    random combinations of its signals show the highest pole orders of G. If those use up all modes of the
    site, the other indices are 0.
    """
    rank = len(L)
    pays = site.size >= LONG_CHAIN and rank > 1 and site.size * rank >= model.max_order
    if site.semisimple or not pays or site.margin < CLEAR:
        return None
    zero_free = model.zero_free_margin(site, L, R)
    if zero_free < SHORTCUT:
        return None
    for width in (x for x in CHAIN_PROBES if x < rank):
        left, right = random_phases((width, rank), "chains", 2).real
        series = model.expand_compressed(site, -(site.size // width), left @ L, R @ right.T)
        if series is None or not np.isfinite(series.noise).all():
            return None
        found = decide(series, width)
        if -sum(found.indices) == site.size and found.weakest >= SHORTCUT and found.margin >= CLEAR:
            indices = found.indices + (0,) * (rank - len(found.indices))
            return LocalForm.at(site, indices, min(found.margin, zero_free))
    return None


def _in_one_batch(model: Adapter, sites: list[Site], rank: int) -> dict[int, LocalForm]:
    """The local forms that the quick expansions from the modal form decide, by their position.

    One counts if it clearly is what would be presumed, or if `Adapter.expand` would be no more accurate.
    """
    expansions = model.expand_poles(sites, 1)
    if expansions is None:
        return {}
    stack, is_accurate = expansions
    found = {}
    for i, (site, result) in enumerate(zip(sites, decide_each(stack, -1, rank))):
        form = LocalForm.at(site, result.indices, result.margin)
        # A cancellation at a scattered site is left to `_examine_pole`, which puts it in doubt.
        if form.pole_degree < site.size and is_scattered(model, site):
            continue
        is_possible = len(result.indices) == rank and form.pole_degree <= site.size and site.margin >= 1
        as_presumed = result.indices == presumed(site, rank).indices and result.margin >= CLEAR
        if is_possible and (as_presumed or is_accurate[i]):
            found[i] = form
    return found


def needs_search(site: Site, rank: int) -> bool:
    """Whether the site may hold a pole of order 2 or more, or more modes than G can show as simple poles."""
    return site.size > (rank if site.semisimple else 1)


def examine_poles(
    model: Adapter, sites: list[Site], rank: int, seeds: Array, budget: WorkBudget
) -> list[LocalForm]:
    """The local forms at these sites, which are searched in their order and as far as the budget goes.

    ``seeds`` are approximate zeros.
    """
    if not sites:
        return []
    found = _in_one_batch(model, sites, rank)
    reach = 2 * nearest(seeds, model.pole_points)[0]  # a seed may belong to any pole within this distance
    for i, site in enumerate(sites):
        if i in found:
            continue
        report("orders of poles", i, len(sites))
        if budget.spend(FIRST_TERMS * model.point_cost) or needs_search(site, rank):
            # A zero here has its seeds close by, which bounds the terms worth trying.
            nearby_seeds = int((np.abs(seeds - site.point) <= reach).sum())
            found[i] = _examine_pole(model, site, rank, min(nearby_seeds + SPARE_TERMS, model.max_order))
        else:
            found[i] = presumed(site, rank)
    return [found[i] for i in range(len(sites))]
