"""How the performance limits explain themselves: causes, bandwidths, and the pairs that interact."""

from __future__ import annotations

import cmath
import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np
import scipy.linalg

from ..._analysis.labels import Labels
from ..._analysis.point import Point, upper
from ..._api.display.blocks import TABLE_ROWS, Content, left_out, table
from ..._kernels.arrays import Array
from ..._kernels.words import counted, format_point, listed, some
from .peaks import End, Tradeoff
from .weights import UNWEIGHTED


def name_of(x: Point) -> str:
    """A point, with its conjugate if the system is real."""
    if x.model.real and x.point.imag:
        return f"{format_point(x.point.real) if x.point.real else ''}+-{format_point(1j * abs(x.point.imag))}"
    return format_point(x.point)


def _delay(x: Point) -> str:
    if len(orders := sorted(set(x.zero_orders))) == 1:
        return f"delay of {counted(orders[0], 'sample')}"
    return f"delays of {listed(orders)} samples"


def in_words(points: Sequence[Point], kind: str) -> str:
    """As in "the zeros at 1, 2+-1j and the delay of 1 sample"."""
    finite, parts = [x for x in points if cmath.isfinite(x.point)], []
    if finite:
        parts.append(f"the {kind if len(finite) == 1 else kind + 's'} at {some(map(name_of, finite))}")
    for x in points:
        if cmath.isinf(x.point):
            trend = "roll-off" if kind == "zero" else "rise"
            parts.append(f"the {_delay(x)}" if x.labels.discrete else f"the {trend} at high frequency")
    return " and ".join(parts)


def chief_causes(
    zeros: Sequence[Point],
    poles: Sequence[Point],
    end: End,
    peak_of: Callable[[Tradeoff], float],
    peak: float,
    *,
    negligible: float = 1e-3,
    most_points: int = 20,
) -> tuple[list[Point], list[Point], bool]:
    """The zeros and poles without which the peak would be lower, and whether the dead times add to it.

    The mildest are dropped first. Together those add less than the share ``negligible`` to it. Of more than
    ``most_points``, all are named, since this takes time in the cube of their number.
    """
    if not peak or len(upper(zeros)) + len(upper(poles)) > most_points:
        return list(zeros), list(poles), bool(end.delays.longest)
    kept = [list(zeros), list(poles)]
    trials = [(1, x) for x in sorted(upper(poles), key=lambda x: _bandwidth(x, "pole"))]
    trials += [(0, x) for x in sorted(upper(zeros), key=lambda x: -_bandwidth(x, "zero"))]
    for side, x in trials:
        fewer = kept.copy()
        fewer[side] = [y for y in kept[side] if y.form is not x.form]
        if peak_of(Tradeoff.of(fewer[0], fewer[1], end)) >= (1 - negligible) * peak:
            kept = fewer
    if not end.delays.longest:
        return kept[0], kept[1], False
    undelayed = Tradeoff.of(kept[0], kept[1], end.without_delays())
    return kept[0], kept[1], peak_of(undelayed) < (1 - negligible) * peak


def principal_angles(zero: Point, pole: Point, end: End) -> Array:
    """In degrees and increasing, between the spaces of their directions at that end."""
    Y, C = end.zero_directions(zero), end.pole_directions(pole)
    return np.sort(np.degrees(scipy.linalg.subspace_angles(Y, C)))


def least_angles(zeros: Sequence[Point], poles: Sequence[Point], end: End) -> Array:
    """The least principal angle for each zero and pole."""
    angles = np.zeros((len(zeros), len(poles)))
    if not angles.size:
        return angles
    C = np.array([end.pole_directions(x)[:, 0] for x in poles])
    several = [j for j, x in enumerate(poles) if len(x.pole_orders) > 1]
    for i, zero in enumerate(zeros):
        Y = end.zero_directions(zero)
        along = C @ Y.conj()
        sines, cosines = np.linalg.norm(C - along @ Y.T, axis=1), np.linalg.norm(along, axis=1)
        angles[i] = np.degrees(np.arctan2(sines, cosines))
        angles[i, several] = [principal_angles(zero, poles[j], end)[0] for j in several]
    return angles


def _nearness(zero: Point, pole: Point) -> float:
    """The peak of a simple zero and pole in one direction."""
    z, p = zero.point, pole.point
    if cmath.isinf(z):
        return abs(p)
    return abs(z * p.conjugate() - 1 if zero.labels.discrete else z + p.conjugate()) / abs(z - p)


def _pair_row(zero: Point, pole: Point, end: End) -> tuple[float, list[str]]:
    peak = Tradeoff.of([zero], [pole], end.without_delays()).sensitivity(UNWEIGHTED)
    twins = [pole, pole.mirrored()] if pole.model.real and pole.point.imag else [pole]
    angles = min((principal_angles(zero, x, end) for x in twins), key=min)
    name = _delay(zero) if cmath.isinf(zero.point) else name_of(zero)
    return peak, [name, name_of(pole), ", ".join(f"{a:.1f}" for a in angles), f"{peak:.5g}"]


def _has_chain(zero: Point, pole: Point) -> bool:
    return max(*zero.zero_orders, *pole.pole_orders) > 1


def pair_table(zeros: Sequence[Point], poles: Sequence[Point], end: End) -> Content:
    """The pairs of an unstable zero and pole, the worst first."""
    zeros, poles = upper(zeros), upper(poles)
    is_apart = np.array([x.point != y.point for x, y in itertools.product(zeros, poles)], bool)
    pairs = list(itertools.compress(itertools.product(zeros, poles), is_apart))
    if not pairs:
        return []
    cosines = np.cos(np.radians(least_angles(zeros, poles, end))).ravel()[is_apart]
    # Only the pairs that are shown are worked out; the angle says too little of a chain to rank it.
    scores = [_nearness(*x) * (1 if _has_chain(*x) else cosine) for x, cosine in zip(pairs, cosines)]
    shown = [pairs[k] for k in np.argsort(np.negative(scores), kind="stable")[:TABLE_ROWS]]
    rows = [
        row
        for _, row in sorted((_pair_row(zero, pole, end) for zero, pole in shown), key=lambda row: -row[0])
    ]
    content: Content = [
        table(["unstable zero", "unstable pole", "angle in degrees", "peak of the pair"], rows)
    ]
    content += left_out(len(pairs) - len(rows), "pairs, further apart")
    if any(_has_chain(*x) for x in shown):
        content.append(
            "from order 2 on, the higher terms of a chain add to the peak, even at an angle of 90 degrees"
        )
    return content


def _period(x: Point) -> float:
    return 1.0 if x.labels.dt is True else float(x.labels.dt or 0)


def _bandwidth(x: Point, kind: str, *, peak: float = 2.0) -> float:
    """The w at which ``1/peak + w/s`` has size 1 at a zero, or ``1/peak + s/w`` at a pole.

    A ``peak`` of 2 gives Skogestad and Postlethwaite's rules, such as ``z / 2`` for a real zero.
    """
    if cmath.isinf(x.point):
        return 1 / (max(x.zero_orders) * _period(x))
    s = cmath.log(x.point) / _period(x) if x.labels.discrete else complex(x.point)
    allowed = math.hypot(s.real, s.imag * math.sqrt(1 - peak**-2)) - s.real / peak
    return allowed if kind == "zero" else abs(s) ** 2 / allowed


def _dead_time_rows(end: End, labels: Labels) -> list[list[str]]:
    """The longest first. A dead time of theta allows a bandwidth of ``1 / theta``."""
    near, far = (labels.inputs, labels.outputs) if end.is_input else (labels.outputs, labels.inputs)
    found = [(t, f"dead time of {t:.6g} at {name}") for t, name in zip(end.delays.near, near)]
    for further, t, j in zip(end.delays.far, end.delays.far_totals, end.delays.far_signals):
        if further:
            found.append((t, f"dead time of {t:.6g} at {far[j]}"))
    return [[cause, "", f"below {1 / t:.4g}"] for t, cause in sorted(found, key=lambda row: -row[0]) if t]


def _delay_rows(zeros: Sequence[Point]) -> list[list[str]]:
    """The same for the delays of a discrete system, which are its zeros at infinity."""
    return [
        [
            f"delay of {counted(k, 'sample')}",
            listed([k] * x.zero_orders.count(k)),
            f"below {1 / k / _period(x):.4g}",
        ]
        for x in zeros
        if cmath.isinf(x.point)
        for k in sorted(set(x.zero_orders), reverse=True)
    ]


def bandwidth_table(zeros: Sequence[Point], poles: Sequence[Point], end: End, labels: Labels) -> Content:
    """What each dead time and unstable zero allows and each unstable pole demands, the tightest first."""
    rows = _dead_time_rows(end, labels) + _delay_rows(zeros)
    rows, total = rows[: TABLE_ROWS // 2], len(rows)
    finite = [x for x in upper(zeros) if cmath.isfinite(x.point)]
    for kind, points, bound in (("zero", finite, "below"), ("pole", upper(poles), "above")):
        found = sorted(
            ((_bandwidth(x, kind), x) for x in points), key=lambda row: row[0], reverse=kind == "pole"
        )
        for bandwidth, x in found[: TABLE_ROWS // 2]:
            orders = listed(x.zero_orders if kind == "zero" else x.pole_orders)
            rows.append([f"{kind} at {name_of(x)}", orders, f"{bound} {bandwidth:.4g}"])
        total += len(points)
    if not rows:
        return []
    unit = "rad/sample" if labels.dt is True else "rad/s"
    body = table(["cause", "order", f"bandwidth in its direction, {unit}"], rows)
    return [body, *left_out(total - len(rows), "points, with looser bounds")]
