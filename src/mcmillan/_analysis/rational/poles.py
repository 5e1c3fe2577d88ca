"""The orders at the candidate poles.

The pole degree at a site cannot exceed its number of eigenvalues, and any that are left over are hidden
modes. Where it is in doubt whether a mode cancels, it is kept as a pole.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._adapters.protocol import Adapter
from ..._kernels.arrays import Array
from ..._kernels.constants import CLEAR, THRESHOLD
from ..._kernels.engine.search import RankDecisions, decide, decide_each
from ..._kernels.linalg.clusters import Site, nearest
from ..._kernels.linalg.roots import CONTOUR_SHARE
from ..._kernels.linalg.work import WorkBudget
from ..._kernels.progress import report
from ..doubts import Cause
from .local_form import FIRST_TERMS, LocalForm, examine, is_vague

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
