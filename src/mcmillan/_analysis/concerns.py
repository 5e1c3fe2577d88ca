"""What an answer must mention: the doubts that it depends on, hidden modes, cancelled factors, far points."""

from __future__ import annotations

import cmath
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from .._kernels.constants import CLEAR, ROUNDING
from .._kernels.statespace.stability import region_of
from .._kernels.words import format_point, format_points, some
from .doubts import Cause, Doubt, Doubts, Trusted
from .labels import Labels
from .point import Context, Point, Structure
from .rational.hidden_modes import Mode, Modes
from .rational.local_form import LocalForm, local_doubts
from .regional.regions import Disc, Region, depth


@dataclass(frozen=True)
class Concern:
    """The part of the structure on which the answer of a call depends. Only doubts there give a warning."""

    poles: bool = False  # only the places that have modes or poles
    found: bool = False  # only those and the zeros that were found, not a root that may be one more zero
    not_stable: bool = False  # only the places that may be unstable or on the boundary
    region: Region | None = None  # only those that may lie in it; and infinity, which counts the zeros
    real: bool = False  # whether the mirror image of the region counts too
    minimal_indices: bool = False  # whether it depends on these as well

    def covers(self, x: LocalForm, discrete: bool) -> bool:
        """Whether the answer depends on this local form."""
        if not x.site.size and ((self.poles and not x.pole_degree) or (self.found and not any(x.indices))):
            return False
        if self.not_stable and region_of(x.place.point, x.uncertainty, discrete) == "stable":
            return False
        z = x.site.point
        if self.region is None or cmath.isinf(z):
            return True
        points = (z, z.conjugate()) if self.real else (z,)
        return not all(depth(self.region, each) < -edge_uncertainty(x, self.region) for each in points)


EVERYTHING = Concern(minimal_indices=True)
#: A doubt at a pole is one about a zero too, which may cancel it.
ZEROS = Concern()
POLES = Concern(poles=True)
FOUND_POINTS = Concern(found=True)
NOT_STABLE = Concern(not_stable=True)
NOT_STABLE_POLES = Concern(poles=True, not_stable=True)


def _trusted(S: Structure, doubtful: list[LocalForm], general: list[Doubt]) -> Trusted | None:
    """What neither the ``doubtful`` forms nor the ``general`` doubts reach; None if they may reach all."""
    confined = (
        Cause.UNCLEAR_MINIMAL_INDICES,
        Cause.INCONCLUSIVE,
        *((Cause.COUNT_FAILS,) if doubtful else ()),
    )
    if S.global_form.rank_margin < CLEAR or not all(doubt.cause in confined for doubt in general):
        return None
    if S.context.far_points:  # they are in no doubt, but rest on tiny numbers
        return None
    # The statements are tried from the strongest to the weakest.
    if not doubtful:
        return Trusted.ALL_POINTS
    if not any(NOT_STABLE.covers(x, S.labels.discrete) for x in doubtful):
        return Trusted.NOT_STABLE
    if all(cmath.isinf(x.site.point) for x in doubtful):
        return Trusted.FINITE
    if not any(POLES.covers(x, S.labels.discrete) for x in doubtful):
        return Trusted.POLES
    return None if Doubt(Cause.INCONCLUSIVE) in general else Trusted.UNNAMED


def doubts_about(S: Structure, concern: Concern) -> Doubts:
    """The doubts of S that matter to an answer with this concern, and what can be trusted all the same.

    A count that fails is put down to the local forms in doubt, if there are any. Each takes only the nearest
    seeds of the search for zeros, so it cannot hide a point elsewhere.
    """
    found = S.global_form
    doubtful = [x for x in (*found.poles, *found.zeros, found.infinity, *found.unsettled) if x.doubt]
    covered = [x for x in doubtful if concern.covers(x, S.labels.discrete)]
    named = [x for x in covered if not x.has_doubt(Cause.INCONCLUSIVE)]
    matters = {
        Cause.UNCLEAR_MINIMAL_INDICES: concern.minimal_indices,
        Cause.INCONCLUSIVE: len(named) < len(covered),
        Cause.COUNT_FAILS: bool(covered) or not doubtful,
    }
    general = [doubt for doubt in found.doubts if matters.get(doubt.cause, True)]
    reasons = (*local_doubts(named, found.rank_margin, S.model.real), *general)
    return Doubts(reasons, _trusted(S, covered, general))


def edge_uncertainty(x: LocalForm, region: Region) -> float:
    """How far the point of x and the edge of the region together may be off."""
    own = region.radius if isinstance(region, Disc) else 0.0
    return x.uncertainty + ROUNDING * (abs(x.site.point) + own)


def not_stable_concern(kind: str) -> Concern:
    """The concern of a list of every "pole", or every "zero", that is not stable."""
    return NOT_STABLE if kind == "zero" else NOT_STABLE_POLES


def not_stable(modes: list[Mode], labels: Labels) -> list[Mode]:
    """The modes that are unstable or on the stability boundary."""
    return [x for x in modes if region_of(x.point, x.uncertainty, labels.discrete) != "stable"]


def not_stable_modes(modes: Modes, labels: Labels) -> list[Mode]:
    """The hidden modes that are not stable."""
    return not_stable(modes.sites, labels)


def with_regions(modes: Iterable[Mode], labels: Labels) -> str:
    """The points of the modes in words, each followed by "stable", "boundary" or "unstable"."""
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
    """Whether all uncontrollable modes are stable; or if ``transposed``, all unobservable ones."""
    points = [x.point for x in not_stable_modes(modes, labels)]
    return not points or not np.isin(points, modes.side(transposed).modes).any()


def cause_doubts(modes: Modes, among: list[Mode], transposed: bool) -> list[Doubt]:
    """The doubt, if any, about which of these modes are uncontrollable; if ``transposed``, unobservable."""
    if unclear := [x.point for x in among if x.point in modes.side(transposed).unclear]:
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
