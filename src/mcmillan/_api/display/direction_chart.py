"""The chart of directions, in python-control's manner."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from control import ControlPlot
from matplotlib.axes import Axes

from ..._kernels.arrays import Array
from .figures import PLAIN, Title, axes_for, check_title, control_plot, spread

#: Directions and signals in a chart, beyond which the bars get too thin.
CHART_BARS = 8
CHART_SIGNALS = 12
#: Bars on one axes, and characters in all its names, that leave room for level text.
LEVEL_BARS = 12
LEVEL_CHARACTERS = 28
#: An entry below this size has no visible bar, and gets no phase.
VISIBLE = 0.005


#: Phases nearer than this to 0 or 180 degrees, in radians, would be written as those.
LEAST_PHASE = math.radians(0.5)


class DirectionChart(NamedTuple):
    """Named directions on both sides, out of a total; ``kinds`` says what there would be."""

    series: list[str]
    inputs: list[Array]
    outputs: list[Array]
    input_names: Sequence[str]
    output_names: Sequence[str]
    total: int
    kinds: str


def _bars(
    ax: Axes, vectors: list[Array], series: list[str], names: Sequence[str]
) -> tuple[list[Any], list[Any]]:
    """Draw a group of bars for each signal; return the bars, and the labels of phases from the highest down.

    Each bar has the size of its entry, and the sign of its real part. A complex direction has its phases too.
    """
    largest = np.abs(vectors).max(axis=0) if vectors else np.zeros(len(names))
    shown = np.sort(np.argsort(-largest, kind="stable")[:CHART_SIGNALS])
    width = 0.8 / max(len(vectors), 1)
    tilt = 90 if len(vectors) * len(shown) > LEVEL_BARS else 0
    bars, labels = [], []
    for k, (v, label) in enumerate(zip(vectors, series)):
        v = v[shown]
        position = np.arange(len(shown)) + (k - (len(vectors) - 1) / 2) * width
        is_complex = bool((np.abs(v.imag) >= LEAST_PHASE * np.abs(v))[np.abs(v) >= VISIBLE].any())
        # Adding 0 turns a real part of -0.0 into 0.0, whose bar points up.
        bars.append(ax.bar(position, np.copysign(np.abs(v), v.real + 0), width, label=label, color=f"C{k}"))
        if is_complex:
            phases = [
                f"{round(np.angle(x, deg=True))}\N{DEGREE SIGN}" if abs(x) >= VISIBLE else "" for x in v
            ]
            labels += ax.bar_label(bars[-1], phases, fontsize="x-small", padding=2, rotation=tilt)
    ticks = [names[i] for i in shown]
    level = len(ticks) == 1 or len(ticks) * max(map(len, ticks)) <= LEVEL_CHARACTERS
    ax.set_xticks(range(len(shown)), ticks, rotation=0 if level else 90, **PLAIN)
    if len(shown) < len(names):
        ax.set_xlabel(f"the largest {len(shown)} of {len(names)}")
    ax.set_ylim(-1.1, 1.2)
    ax.axhline(0, color="0.35", linewidth=0.8)
    return bars, sorted((x for x in labels if x.get_text()), key=lambda x: -x.xy[1])


def directions(chart: DirectionChart, ax: Any, title: Title) -> ControlPlot:
    """One bar for each signal and direction. Where phases would overprint, the larger entry keeps its own."""
    check_title(title)
    axes = axes_for(ax, 2, (9, 4))
    series = chart.series
    bars, phases = zip(
        _bars(axes[0], chart.inputs, series, chart.input_names),
        _bars(axes[1], chart.outputs, series, chart.output_names),
    )
    axes[0].set(title="Input direction", ylabel="Entry (size and phase if complex)")
    axes[1].set(title="Output direction")
    cut = f"{len(series)} of {chart.total} directions" if chart.total > len(series) else None
    legend = None
    if series:
        legend = axes[1].legend(title=cut, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    else:
        for each in axes:
            each.text(0.5, 0.7, f"no {chart.kinds}", ha="center", transform=each.transAxes)
    if title:
        axes[0].figure.suptitle(title, **PLAIN)
    # Each label is offered only its present offset, so one that overlaps an earlier one is removed.
    spread(axes[0], [(label, [label.xyann]) for side in phases for label in side])
    return control_plot(list(bars), axes, legend)
