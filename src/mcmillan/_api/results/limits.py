"""The result of `performance_limits`, and the tables that explain it."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._analysis.labels import Labels
from ..._analysis.point import Point, unstable, upper
from ..._kernels.arrays import Array, floating, frozen
from ..._kernels.progress import working
from ..._kernels.words import counted, listed
from ..._tools.design.disturbances import Disturbance
from ..._tools.design.limits import LeastPeak, bandwidth, delay_in_words, interactions, least_angles, name_of
from ..._tools.design.peaks import LoopBreak
from ..._tools.design.plant import Plant, finite_points
from ..display.blocks import TABLE_ROWS, Content, Displayed, Table, left_out, table
from .labelled import Labelled


@dataclass(frozen=True, eq=False, repr=False)
class PerformanceLimits(Displayed, Labelled):
    """What no stabilising controller K can beat, for ``S = (I + G K)^-1`` and ``T = I - S``.

    At the plant's input S is ``(I + K G)^-1``. The printout names the causes of each peak, and the bandwidth
    that each allows or demands.

    Attributes
    ----------
    sensitivity_peak : float or None
        The infimum of the H-infinity norm of S, times its weight if it has one. It is None if G has
        full rank on neither side, and the angles are then NaN.
    complementary_peak : float or None
        The same of T. Each infimum is taken by itself.
    zeros : ndarray
        The finite unstable zeros, once for each direction.
    poles : ndarray
        The unstable poles, likewise.
    angles : ndarray
        In degrees, the least principal angle between the directions at ``zeros[i]`` and
        those at ``poles[j]``. A zero and a pole of order 1 interact least at 90. From order 2 on,
        the higher terms of a chain add to the peaks, at any angle.
    input_peak : float
        The infimum of the H-infinity norm of ``K S``: the effort that stabilising takes.
    disturbance_peak, disturbance_input_peak : float or None
        The infima of those of ``S Gd`` and ``K S Gd``, with S at the output. They are None without a
        disturbance, and so is the first if G lacks full row rank.
    lower_bounds : tuple of str
        The names of those peaks that are only lower bounds, so the infimum may be higher. The printout says
        why.
    """

    sensitivity_peak: float | None
    complementary_peak: float | None
    zeros: Array
    poles: Array
    angles: Array
    input_peak: float
    _explanation: tuple[str | Table, ...]
    _labels: Labels
    disturbance_peak: float | None
    disturbance_input_peak: float | None
    lower_bounds: tuple[str, ...]

    def _content(self) -> Content:
        return [self._labels.heading("Performance limits"), *self._explanation]


def peak_line(x: LeastPeak) -> str:
    """The line of the printout that gives a least peak."""
    line = f"least peak of {x.name}: {x.peak:.5g}" + " (a lower bound)" * any(x.shortfalls)
    return f"{line}, {x.cause}" if x.cause else line


def _delay_rows(zeros: Sequence[Point], loop: LoopBreak, labels: Labels) -> list[list[str]]:
    """The bandwidth ``1 / theta`` that each dead time or discrete delay theta allows, the longest first."""
    near, far = (labels.inputs, labels.outputs) if loop.is_input else (labels.outputs, labels.inputs)
    delays = loop.delays
    times = list(zip(delays.near, near))
    times += [(t, far[j]) for t, j, own in zip(delays.far_totals, delays.far_signals, delays.far) if own]
    times.sort(key=lambda x: -x[0])
    rows = [[f"dead time of {t:.6g} at {name}", "", f"below {1 / t:.4g}"] for t, name in times if t]
    samples = [k for x in zeros if cmath.isinf(x.point) for k in x.zero_orders]
    for k in sorted(set(samples), reverse=True):
        allowed = 1 / k / (labels.dt or 1)
        rows.append(
            [f"delay of {counted(k, 'sample')}", listed([k] * samples.count(k)), f"below {allowed:.4g}"]
        )
    return rows


def bandwidth_table(
    zeros: Sequence[Point], poles: Sequence[Point], loop: LoopBreak, labels: Labels
) -> Content:
    """What each dead time and unstable zero allows and each unstable pole demands, the tightest first."""
    groups = [_delay_rows(zeros, loop, labels), [], []]
    for x in sorted(finite_points(upper(zeros)), key=lambda x: bandwidth(x, "zero")):
        groups[1].append(
            [f"zero at {name_of(x)}", listed(x.zero_orders), f"below {bandwidth(x, 'zero'):.4g}"]
        )
    for x in sorted(upper(poles), key=lambda x: -bandwidth(x, "pole")):
        groups[2].append(
            [f"pole at {name_of(x)}", listed(x.pole_orders), f"above {bandwidth(x, 'pole'):.4g}"]
        )
    rows = [row for group in groups for row in group[: TABLE_ROWS // 2]]
    if not rows:
        return []
    unit = "rad/sample" if labels.dt is True else "rad/s"
    body = table(["cause", "order", f"bandwidth in its direction, {unit}"], rows)
    return [body, *left_out(sum(map(len, groups)) - len(rows), "points, with looser bounds")]


def pair_table(zeros: Sequence[Point], poles: Sequence[Point], loop: LoopBreak) -> Content:
    """The pairs of an unstable zero and pole, the worst first. Only those that are shown are worked out."""
    pairs = interactions(zeros, poles, loop)
    peaks = {x: x.peak(loop) for x in pairs[:TABLE_ROWS]}
    rows = []
    for x in sorted(peaks, key=lambda x: -peaks[x]):
        zero = delay_in_words(x.zero) if cmath.isinf(x.zero.point) else name_of(x.zero)
        rows.append([zero, name_of(x.pole), ", ".join(f"{a:.1f}" for a in x.angles(loop)), f"{peaks[x]:.5g}"])
    if not rows:
        return []
    body = table(["unstable zero", "unstable pole", "angle in degrees", "peak of the pair"], rows)
    notes = ["from order 2 on, the higher terms of a chain add to the peak, even at an angle of 90 degrees"]
    has_chains = any(x.has_chain for x in peaks)
    return [body, *left_out(len(pairs) - len(rows), "pairs, further apart"), *notes * has_chains]


def alignment_table(zeros: Sequence[Point], Gd: Disturbance) -> Content:
    """How far each disturbance is aligned with each finite unstable zero that is no pole, the worst first."""
    found = []
    for x in upper(x for x in finite_points(zeros) if not x.pole_orders):
        for name, size, part in zip(Gd.names, *Gd.alignment(x)):
            angle = f"{math.degrees(math.acos(min(part / size, 1))):.1f}" if size else ""
            found.append((part, [name_of(x), name, angle, f"{part:.5g}"]))
    rows = [row for _, row in sorted(found, key=lambda row: -row[0])[:TABLE_ROWS]]
    if not rows:
        return []
    body = table(["unstable zero", "disturbance", "angle in degrees", "gain along the zero"], rows)
    return [body, *left_out(len(found) - len(rows), "pairs, with less gain")]


def limits_result(
    plant: Plant, loop: LoopBreak | None, peaks: dict[str, LeastPeak], content: Content
) -> PerformanceLimits:
    """The result with these peaks, which are keyed by its attributes, and with that printout."""
    zeros = finite_points(unstable(plant.zeros))
    poles = unstable(plant.poles)
    with working():
        angles = least_angles(zeros, poles, loop) if loop else np.full((len(zeros), len(poles)), np.nan)
    rows = [i for i, x in enumerate(zeros) for _ in x.zero_orders]
    columns = [j for j, x in enumerate(poles) for _ in x.pole_orders]
    reasons = dict.fromkeys(reason for x in peaks.values() for reason in x.shortfalls if reason)
    values = {name: x.peak for name, x in peaks.items()}
    return PerformanceLimits(
        values.get("sensitivity_peak"),
        values.get("complementary_peak"),
        frozen(floating(np.array([zeros[i].point for i in rows]))),
        frozen(floating(np.array([poles[j].point for j in columns]))),
        frozen(angles[rows][:, columns]),
        values["input_peak"],
        (*content, *(f"ONLY A LOWER BOUND, since {reason}" for reason in reasons), *plant.remarks),
        plant.system.labels,
        values.get("disturbance_peak"),
        values.get("disturbance_input_peak"),
        tuple(name for name, x in peaks.items() if any(x.shortfalls)),
    )
