"""How hidden modes describe themselves."""

from __future__ import annotations

import numpy as np

from ..._analysis.concerns import all_stable, cancellation_remarks, not_stable_modes
from ..._analysis.labels import Labels
from ..._analysis.rational.hidden_modes import Mode, Modes
from ..._kernels.constants import CLEAR
from ..._kernels.statespace.stability import region_of
from ..._kernels.words import POINT_DIGITS, format_point, listed
from ..display.blocks import TABLE_ROWS, Content, Table, first_rows, left_out, table

#: So many states of a mode are named, each with at least this share of the largest participation.
NAMED_STATES = 3
NAMED_SHARE = 0.2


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


def main_states(mode: Mode, modes: Modes, labels: Labels) -> str:
    """The names of the states that take the largest part in a mode."""
    shares = modes.participation(mode)
    names = labels.state_names or [f"x[{i}]" for i in range(len(shares))]
    large = [
        i
        for i in np.argsort(-shares.round(POINT_DIGITS), kind="stable")
        if shares[i] > NAMED_SHARE * shares.max()
    ]
    return ", ".join(
        [names[i] for i in large[:NAMED_STATES]] + (["..."] if len(large) > NAMED_STATES else [])
    )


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
