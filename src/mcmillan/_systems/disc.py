"""One point of a model that is not rational, or is large and sparse, by the search of a small disc."""

from __future__ import annotations

import cmath
from collections.abc import Callable, Iterable
from typing import Any, TypeVar, cast

import numpy as np

from .._adapters.models.delay import DeadTimes
from .._adapters.models.descriptor import Descriptor, sparse_matrices
from .._adapters.models.kinds import Meromorphic, not_rational
from .._analysis.rational.global_form import INCONCLUSIVE
from .._analysis.rational.local_form import UNCLEAR_RANK, LocalForm, examine, snapped_to_axis
from .._analysis.rational.normal_rank import NormalRank, full_rank_margin
from .._analysis.rational.reach import is_within_reach
from .._analysis.regional.cells import Cell
from .._analysis.regional.circle import local_scale
from .._analysis.regional.contour import TooManyPoints, Unresolved
from .._analysis.regional.delay import delay_scale
from .._analysis.regional.function import sampled
from .._analysis.regional.protocol import Regional
from .._analysis.regional.search import (
    adapter_in,
    examined,
    rank_in,
    rational_analysis,
    reading_doubts,
    too_many,
)
from .._analysis.regional.winding import MOST_TOGETHER, Miscount
from .._kernels.constants import CLEAR, OFF_AXES
from .._kernels.limits import MAX_POINTS
from .._kernels.linalg.clusters import Site
from .protocol import CheckedSystem

T = TypeVar("T")


def _scale(system: CheckedSystem, z: complex, *, sparse_share: float = 1e-3) -> float:
    """The distance from z over which the model changes.

    That of a sparse model is not known. Its disc is ``sparse_share`` of the size of z, which holds the
    scatter of a multiple point and takes few LUs. Near the origin, z counts as that share squared of a
    typical rate.
    """
    model = system.model
    if isinstance(model, Descriptor):
        A, *_, E = cast(Any, sparse_matrices(model))
        a, e = (
            np.median(np.abs(M.data[M.data != 0])) if M is not None and M.data.any() else 1.0 for M in (A, E)
        )
        return sparse_share * max(abs(z), sparse_share**2 * float(a / e))
    assert isinstance(model, Meromorphic)
    if cmath.isinf(z):
        raise ValueError(not_rational(model, "the structure at infinity"))
    if isinstance(model, DeadTimes):
        return delay_scale(rational_analysis(system).adapter, model.delays, z)
    return local_scale(sampled(model, system.accuracy), z)


def _in_a_disc(
    system: CheckedSystem,
    z: complex,
    radius: float,
    work: Callable[[Regional, int], T],
    *,
    wider: float = 1.137,
    shrink: float = 7.0,
    discs: int = 6,
) -> T:
    """The work, in the widest disc of at least that radius where it succeeds.

    The first is ``wider`` than the model's scale or the radius, so that its edge avoids round numbers. One
    that cannot be searched gets smaller by the factor ``shrink``, up to so many ``discs``.
    """
    size, failure = max(_scale(system, z), radius), None
    for count in range(discs):
        last = size <= radius or count == discs - 1
        most = MAX_POINTS if last else MOST_TOGETHER
        try:
            return work(adapter_in(system, Cell.disc(z, wider * size), most), most)
        except (Unresolved, Miscount) as error:
            failure = ValueError(*error.args)
        except TooManyPoints:
            failure = failure or too_many(system)
        if last:
            break
        size = max(size / shrink, radius)
    assert failure is not None
    raise failure


def _reached(model: Regional, sites: Iterable[Site], z: complex) -> Site | None:
    """The nearest site, if z lies within its numerical uncertainty."""
    first, *others = [*sorted(sites, key=lambda x: abs(x.point - z)), None]
    if first is None:
        return None
    gap = abs(others[0].point - first.point) if others[0] else model.scale
    return first if is_within_reach(first, z, model.scale, gap) else None


def form_near(system: CheckedSystem, z: complex, radius: float | None) -> tuple[Regional, LocalForm, float]:
    """The adapter, the local form that z stands for, and the margin of the normal rank."""

    def work(model: Regional, most: int) -> tuple[Regional, LocalForm, float]:
        may_be_regular = not (radius or _reached(model, model.pole_sites, z) or reading_doubts(system, model))
        if may_be_regular and (
            margin := full_rank_margin(model.without_common_delays().evaluate(np.array([z], complex)))
        ):
            return model, LocalForm(Site(z), (0,) * min(model.shape), margin), margin
        found = examined(system, model, most)
        normal = found.normal
        by_site = {x.site: x for x in found.forms}
        site = _reached(model, by_site, z)
        if radius and not (site and any(by_site[site].indices)):
            special = [x.site for x in found.forms if any(x.indices) and abs(x.site.point - z) <= radius]
            site = min(special, key=lambda x: abs(x.point - z), default=site)
        form = by_site[site] if site else LocalForm(Site(z), (0,) * normal.rank)
        if not site and found.doubt_count and normal.rank:  # a zero may have been missed, so look
            form.record_margin(
                examine(model.without_common_delays(), form.site, normal.rank, 0, 0).margin, UNCLEAR_RANK
            )
        for doubt in found.doubts:
            if doubt != INCONCLUSIVE:  # a root that may be missing elsewhere in the disc
                form.record_margin(1.0, doubt)
        return model, form, found.normal.margin

    model, form, margin = _in_a_disc(system, z, radius or 0.0, work)
    model.retain([form.site])
    return model, form, margin


def site_near(system: CheckedSystem, z: complex, with_rank: bool) -> tuple[Regional, Site, int | None]:
    """Where to expand for z; and the normal rank, if it is asked for and clear."""

    def work(model: Regional, most: int) -> tuple[Regional, Site, int | None]:
        pole, normal = (
            _reached(model, model.pole_sites, z),
            rank_in(model.without_common_delays()) if with_rank else None,
        )
        rank = normal.rank if normal and normal.margin >= CLEAR else None
        return model, snapped_to_axis(pole, model.tol) if pole else Site(z), rank

    return _in_a_disc(system, z, 0.0, work)


def generic_rank(system: CheckedSystem) -> NormalRank:
    """The normal rank, from a disc off both axes at the model's own scale."""
    z = _scale(system, 0.0) * OFF_AXES
    return _in_a_disc(system, z, 0.0, lambda model, most: rank_in(model.without_common_delays()))
