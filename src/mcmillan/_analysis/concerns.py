"""Which doubts of a global form an answer depends on, and what can be trusted in spite of them."""

from __future__ import annotations

import cmath
from collections.abc import Callable
from typing import NamedTuple

from .._kernels.constants import CLEAR, ROUNDING
from .._kernels.statespace.stability import region_of
from .doubts import Cause, Doubt, Doubts, Trusted
from .point import Structure
from .rational.global_form import GlobalForm
from .rational.local_form import LocalForm, local_doubts
from .regional.regions import Disc, Region, depth


class Concern(NamedTuple):
    """What a call's answer depends on: the local forms that it ``covers``, and maybe the minimal indices.

    The second argument of ``covers`` tells whether time is discrete.
    """

    covers: Callable[[LocalForm, bool], bool]
    minimal_indices: bool = False


def _may_not_be_stable(x: LocalForm, discrete: bool) -> bool:
    return region_of(x.place.point, x.uncertainty, discrete) != "stable"


EVERYTHING = Concern(lambda x, discrete: True, minimal_indices=True)
#: A doubt at a pole is one about a zero too, which may cancel it.
ZEROS = Concern(lambda x, discrete: True)
POLES = Concern(lambda x, discrete: bool(x.site.size or x.pole_degree))
#: The poles and the zeros that were found, but not a root that may or may not be one more zero.
FOUND_POINTS = Concern(lambda x, discrete: bool(x.site.size or any(x.indices)))
NOT_STABLE = Concern(_may_not_be_stable)
NOT_STABLE_POLES = Concern(lambda x, discrete: POLES.covers(x, discrete) and _may_not_be_stable(x, discrete))


def _general(
    global_form: GlobalForm, concern: Concern, doubtful: list[LocalForm], covered: list[LocalForm]
) -> list[Doubt]:
    """Of the doubts that belong to no one local form, those that matter.

    A count that fails is put down to the local forms in doubt, if there are any. Each takes only the nearest
    seeds of the search for zeros, so it cannot hide a point elsewhere.
    """

    def matters(doubt: Doubt) -> bool:
        if doubt.cause is Cause.UNCLEAR_MINIMAL_INDICES:
            return concern.minimal_indices
        if doubt.cause is Cause.INCONCLUSIVE:
            return any(x.has_doubt(Cause.INCONCLUSIVE) for x in covered)
        return bool(covered or not doubtful) if doubt.cause is Cause.COUNT_FAILS else True

    return list(filter(matters, global_form.doubts))


def _trusted(S: Structure, doubtful: list[LocalForm], general: list[Doubt]) -> Trusted | None:
    """What the doubts do not reach; None if they may reach anywhere."""
    local = (Cause.UNCLEAR_MINIMAL_INDICES, Cause.INCONCLUSIVE, *((Cause.COUNT_FAILS,) if doubtful else ()))
    if S.global_form.rank_margin < CLEAR or not all(doubt.cause in local for doubt in general):
        return None
    if S.context.far_points:  # they are in no doubt, but rest on tiny numbers
        return None
    if not doubtful:
        return Trusted.ALL_POINTS
    if not any(_may_not_be_stable(x, S.labels.discrete) for x in doubtful):
        return Trusted.NOT_STABLE
    if all(cmath.isinf(x.site.point) for x in doubtful):
        return Trusted.FINITE
    if not any(POLES.covers(x, S.labels.discrete) for x in doubtful):
        return Trusted.POLES
    return None if Doubt(Cause.INCONCLUSIVE) in general else Trusted.UNNAMED


def doubts_about(S: Structure, concern: Concern) -> Doubts:
    """Those that matter to an answer."""
    global_form = S.global_form
    doubtful = [
        x
        for x in (*global_form.poles, *global_form.zeros, global_form.infinity, *global_form.unsettled)
        if x.doubt
    ]
    covered = [x for x in doubtful if concern.covers(x, S.labels.discrete)]
    named = local_doubts(
        [x for x in covered if not x.has_doubt(Cause.INCONCLUSIVE)], global_form.rank_margin, S.model.real
    )
    general = _general(global_form, concern, doubtful, covered)
    return Doubts((*named, *general), _trusted(S, covered, general))


def edge_uncertainty(x: LocalForm, region: Region) -> float:
    """How far the point and the edge together may be off."""
    own = region.radius if isinstance(region, Disc) else 0.0
    return x.uncertainty + ROUNDING * (abs(x.site.point) + own)


def concern_of(region: Region, real: bool) -> Concern:
    """The points that may lie in the region or its mirror image; and infinity, which counts the zeros."""

    def covers(x: LocalForm, discrete: bool) -> bool:
        z = x.site.point
        return cmath.isinf(z) or any(
            not depth(region, each) < -edge_uncertainty(x, region)
            for each in ((z, z.conjugate()) if real else (z,))
        )

    return Concern(covers)


def not_stable_concern(kind: str) -> Concern:
    """That of the list of each "pole" or "zero" that is not stable."""
    return NOT_STABLE if kind == "zero" else NOT_STABLE_POLES
