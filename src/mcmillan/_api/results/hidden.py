"""How hidden modes describe themselves."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ..._analysis.doubts import Cause, Doubt
from ..._analysis.labels import Labels
from ..._analysis.rational.hidden_modes import Mode, Modes, Uncontrollable
from ..._kernels.constants import CLEAR
from ..._kernels.statespace.stability import region_of
from ..._kernels.words import POINT_DIGITS, format_point, format_points, listed, some
from ..display.blocks import TABLE_ROWS, Content, Table, first_rows, left_out, table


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


def _cause(mode: Mode, modes: Modes) -> str:
    causes = []
    for name, found in (("uncontrollable", modes.uncontrollable), ("unobservable", modes.unobservable)):
        if count := int((found.modes == mode.point).sum()):
            causes.append(name if count == mode.count else f"{count} {name}")
    if mode.point in modes.uncontrollable.unclear + modes.unobservable.unclear:
        causes.append("in doubt")
    return ", ".join(causes)


def _as_zero(mode: Mode, modes: Modes) -> str:
    count, margin = modes.as_zeros(mode)
    answer = "yes" if count == mode.count else f"{count} of them" if count else "no"
    return answer if margin >= CLEAR else f"{answer}, in doubt"


def hidden_zero_doubts(modes: Modes) -> list[Doubt]:
    """The doubt about which hidden modes are invariant zeros, if there is one."""
    if unclear := [x.point for x in modes.sites if modes.as_zeros(x)[1] < CLEAR]:
        return [Doubt(Cause.UNCLEAR_MODES, (format_points(unclear), "invariant zeros"))]
    return []


def main_states(mode: Mode, modes: Modes, labels: Labels, *, most: int = 3, least_share: float = 0.2) -> str:
    """The names of at ``most`` so many states, each with ``least_share`` of the largest participation."""
    shares = modes.participation(mode)
    names = labels.state_names or [f"x[{i}]" for i in range(len(shares))]
    large = [
        i
        for i in np.argsort(-shares.round(POINT_DIGITS), kind="stable")
        if shares[i] > least_share * shares.max()
    ]
    return ", ".join([names[i] for i in large[:most]] + (["..."] if len(large) > most else []))


def mode_table(shown: list[Mode], modes: Modes, labels: Labels) -> Table:
    """One row for each point."""
    rows = [
        [
            format_point(x.point),
            str(x.count),
            region_of(x.point, x.uncertainty, labels.discrete),
            _cause(x, modes),
            _as_zero(x, modes),
            main_states(x, modes, labels),
        ]
        for x in shown
    ]
    return table(["hidden mode", "multiplicity", "region", "cause", "invariant zero", "main states"], rows)


def describe_modes(modes: Modes, labels: Labels) -> Content:
    """The hidden modes, those that are not stable first if not all fit; and what follows from them."""
    if not modes.sites:
        return [*cancellation_remarks(modes, labels)]
    first = not_stable_modes(modes, labels)
    ranked = list(dict.fromkeys(first + modes.sites))
    chosen = {ranked[i] for i in first_rows([x.point for x in ranked], TABLE_ROWS)}
    title = f"hidden modes: {listed([format_point(z) for z in modes.hidden])}"
    lacks = [
        name
        for name, side in (("not stabilizable", False), ("not detectable", True))
        if not all_stable(modes, labels, side)
    ]
    return [
        f"{title} ({' and '.join(lacks)})" if lacks else title,
        mode_table([x for x in modes.sites if x in chosen], modes, labels),
        *left_out(len(modes.sites) - len(chosen), "hidden modes"),
    ]
