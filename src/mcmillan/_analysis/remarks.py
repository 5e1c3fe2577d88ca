"""What an answer must mention besides its doubts: hidden modes, cancelled factors and far points."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from .._kernels.constants import CLEAR
from .._kernels.statespace.stability import region_of
from .._kernels.words import format_point, format_points, some
from .doubts import Cause, Doubt
from .labels import Labels
from .point import Context, Point
from .rational.hidden_modes import Mode, Modes, Uncontrollable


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
