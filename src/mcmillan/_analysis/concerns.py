"""Which doubts of a global form an answer depends on, and what can be trusted in spite of them."""

from __future__ import annotations

import cmath
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from .._kernels.constants import CLEAR, ROUNDING
from .._kernels.statespace.stability import region_of
from .._kernels.words import format_point, format_points, some
from .doubts import Cause, Doubt, Doubts, Trusted
from .labels import Labels
from .point import Context, Point, Structure
from .rational.global_form import GlobalForm
from .rational.hidden_modes import Mode, Modes, Uncontrollable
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


def not_stable(modes: list[Mode], labels: Labels) -> list[Mode]:
    """Those that are unstable or on the stability boundary."""
    return [x for x in modes if region_of(x.point, x.uncertainty, labels.discrete) != "stable"]


def not_stable_modes(modes: Modes, labels: Labels) -> list[Mode]:
    """The hidden modes that are not stable."""
    return not_stable(modes.sites, labels)


def with_regions(modes: Iterable[Mode], labels: Labels) -> str:
    """The points, each followed by its region."""
    return some(
        f"{format_point(x.point)} ({region_of(x.point, x.uncertainty, labels.discrete)})" for x in modes
    )


def cancellation_remarks(modes: Modes, labels: Labels) -> list[str]:
    """The line on the factors that cancel in a transfer function and are not stable, if there are any."""
    roots = with_regions(not_stable(modes.cancelled, labels), labels)
    if not roots:
        return []
    return [
        f"numerator and denominator cancel at {roots}; a system built with that factor is not internally "
        "stable, and no controller makes it so"
    ]


def all_stable(modes: Modes, labels: Labels, transposed: bool) -> bool:
    """Whether the uncontrollable modes are; or of the transposed model, the unobservable ones."""
    points = [x.point for x in not_stable_modes(modes, labels)]
    return not points or not np.isin(points, _of_side(modes, transposed).modes).any()


def _of_side(modes: Modes, transposed: bool) -> Uncontrollable:
    return modes.unobservable if transposed else modes.uncontrollable


def cause_doubts(modes: Modes, among: list[Mode], transposed: bool) -> list[Doubt]:
    """The doubt about which of these are uncontrollable, or else unobservable, if there is one."""
    if unclear := [x.point for x in among if x.point in _of_side(modes, transposed).unclear]:
        cause = "unobservable" if transposed else "uncontrollable"
        return [Doubt(Cause.UNCLEAR_MODES, (format_points(unclear), cause))]
    return []


def hidden_zero_doubts(modes: Modes) -> list[Doubt]:
    """The doubt about which hidden modes are invariant zeros, if there is one."""
    if unclear := [x.point for x in modes.sites if modes.as_zeros(x)[1] < CLEAR]:
        return [Doubt(Cause.UNCLEAR_MODES, (format_points(unclear), "invariant zeros"))]
    return []


def far_remarks(context: Context, points: Sequence[Point]) -> list[str]:
    """The line on those of the points that lie far out and rest on tiny numbers, if there are any."""
    far = [x for x in points if x.site.point in context.far_points]
    if not far:
        return []
    size = max(context.far_points[x.site.point] for x in far)
    return [
        f"far out: {format_points(x.point for x in far)} rests on numbers as small as {size:.1g}; "
        "if those are errors, as after ct.linearize, give a larger atol"
    ]
