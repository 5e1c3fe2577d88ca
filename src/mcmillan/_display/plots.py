"""The pole-zero map and the chart of directions, in python-control's manner."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from control import ControlPlot
from matplotlib.axes import Axes
from matplotlib.patches import Circle

from .._arrays import Array

#: Space around the points of a pole-zero map, as a share of their extent.
MAP_MARGIN = 0.1

#: Directions and signals in a chart, beyond which the bars get too thin.
CHART_BARS = 8
CHART_SIGNALS = 12

_PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}  # users' names are text, not formulas
_UNSTABLE = "#fbeeec"
_MARKERS: dict[str, dict[str, Any]] = {
    "pole": {"marker": "x", "color": "C0", "markersize": 7},
    "zero": {"marker": "o", "color": "C1", "markersize": 8},
    "pole and zero": {"marker": "D", "color": "C4", "markersize": 12},
    "hidden mode": {"marker": "s", "color": "0.5", "markersize": 11},
    "in doubt": {"marker": "^", "color": "C3", "markersize": 15},
}


class Mark(NamedTuple):
    """A point of the map."""

    point: complex
    pole_orders: tuple[int, ...]
    zero_orders: tuple[int, ...]
    reliable: bool


class PoleZeroMap(NamedTuple):
    marks: list[Mark]
    hidden: Array
    infinity: str  # in words
    discrete: bool


class DirectionChart(NamedTuple):
    """Named directions on both sides, out of a total; ``kinds`` says what there would be."""

    series: list[str]
    inputs: list[Array]
    outputs: list[Array]
    input_names: Sequence[str]
    output_names: Sequence[str]
    total: int
    kinds: str


def _axes(ax: Any, count: int, size: tuple[float, float]) -> list[Axes]:
    if ax is None:
        figure = plt.gcf() if plt.get_fignums() and not plt.gcf().axes else plt.figure(figsize=size)
        figure.set_layout_engine("constrained")
        ax = figure.subplots(1, count, sharey=True)
    axes = list(np.ravel(ax))
    if len(axes) != count or not all(isinstance(x, Axes) for x in axes):
        raise ValueError("ax must be " + ("one Axes" if count == 1 else "two Axes, for inputs and outputs"))
    return axes


def _control_plot(lines: list[list[Any]], axes: list[Axes], legend: Any) -> ControlPlot:
    table, legends = np.empty((1, len(lines)), object), np.full((1, len(axes)), None)
    for k, artists in enumerate(lines):
        table[0, k] = artists
    legends[0, -1] = legend
    return ControlPlot(table, np.array([axes], object), axes[0].figure, legends)


def _shade_unstable(ax: Axes, discrete: bool, points: Array) -> None:
    """Frame the points and the boundary, and tint the unstable side."""
    points = np.concatenate([points, [1 + 1j, -1 - 1j] if discrete else [0]])
    width, height = (float(np.ptp(part)) for part in (points.real, points.imag))
    dx, dy = MAP_MARGIN * (width or height or 1), MAP_MARGIN * (height or width or 1)
    ax.update_datalim(
        [(points.real.min() - dx, points.imag.min() - dy), (points.real.max() + dx, points.imag.max() + dy)]
    )
    ax.autoscale_view()
    ax.axhline(0, color="0.85", linewidth=0.8, zorder=0.5)
    style: dict[str, Any] = {
        "color": "0.35",
        "linestyle": "--",
        "linewidth": 1,
        "label": "stability boundary",
    }
    if discrete:
        ax.set(facecolor=_UNSTABLE, aspect="equal", adjustable="datalim")
        ax.add_patch(Circle((0, 0), 1, color="white", zorder=0))
        circle = np.exp(1j * np.radians(np.arange(361)))
        ax.plot(circle.real, circle.imag, **style)
    else:
        limits = ax.get_xlim()
        ax.axvspan(0, limits[1], color=_UNSTABLE, zorder=0)
        ax.axvline(0, **style)
        ax.set_xlim(limits)


def pole_zero_map(chart: PoleZeroMap, ax: Any, title: str) -> ControlPlot:
    """Orders stand beside their marker, unless the point is simple: poles above, zeros below."""
    (ax,) = _axes(ax, 1, (7, 4.8))
    places = {
        "pole": [x.point for x in chart.marks if x.pole_orders],
        "zero": [x.point for x in chart.marks if x.zero_orders],
        "pole and zero": [x.point for x in chart.marks if x.pole_orders and x.zero_orders],
        "hidden mode": list(chart.hidden),
        "in doubt": [x.point for x in chart.marks if not x.reliable],
    }
    lines: list[list[Any]] = [
        ax.plot(np.real(z), np.imag(z), linestyle="", fillstyle="none", label=kind, **_MARKERS[kind])
        if z
        else []
        for kind, z in places.items()
    ]
    for x in chart.marks:
        for kind, orders, offset in (("pole", x.pole_orders, 8), ("zero", x.zero_orders, -15)):
            if orders and sum(x.pole_orders + x.zero_orders) > 1:
                where, color = (x.point.real, x.point.imag), _MARKERS[kind]["color"]
                ax.annotate(
                    ", ".join(map(str, orders)), where, (6, offset), textcoords="offset points", color=color
                )
    _shade_unstable(ax, chart.discrete, np.array([z for zs in places.values() for z in zs], complex))
    ax.set(xlabel="Real", ylabel="Imaginary")
    ax.set_title(title, **_PLAIN)
    legend = ax.legend(title=f"at infinity: {chart.infinity}", fontsize="small", title_fontsize="small")
    return _control_plot(lines, [ax], legend)


def _bars(ax: Axes, vectors: list[Array], series: list[str], names: Sequence[str]) -> list[Any]:
    """Real entries with their sign; complex ones by their size, with the phase written above."""
    largest = np.abs(vectors).max(axis=0) if vectors else np.zeros(len(names))
    shown, width, bars = (
        np.sort(np.argsort(-largest, kind="stable")[:CHART_SIGNALS]),
        0.8 / max(len(vectors), 1),
        [],
    )
    for k, (v, label) in enumerate(zip(vectors, series)):
        v, position = v[shown], np.arange(len(shown)) + (k - (len(vectors) - 1) / 2) * width
        turning = bool(v.imag.any())
        bars.append(ax.bar(position, np.abs(v) if turning else v.real, width, label=label, color=f"C{k}"))
        if turning:
            phases = [f"{round(np.angle(x, deg=True))}\N{DEGREE SIGN}" * bool(abs(x).round(2)) for x in v]
            ax.bar_label(
                bars[-1],
                phases,
                fontsize="x-small",
                padding=2,
                rotation=90 * (len(vectors) * len(shown) > 12),
            )
    ax.set_xticks(range(len(shown)), [names[i] for i in shown], rotation=90 * (len(shown) > 4), **_PLAIN)
    ax.set_xlabel(f"the largest {len(shown)} of {len(names)}" * (len(shown) < len(names)))
    ax.set_ylim(-1.1, 1.2)
    ax.axhline(0, color="0.35", linewidth=0.8)
    return bars


def directions(chart: DirectionChart, ax: Any, title: str | None) -> ControlPlot:
    """One bar for each signal and direction."""
    axes, series = _axes(ax, 2, (9, 4)), chart.series
    bars = [
        _bars(axes[0], chart.inputs, series, chart.input_names),
        _bars(axes[1], chart.outputs, series, chart.output_names),
    ]
    axes[0].set(title="Input direction", ylabel="Entry (size and phase if complex)")
    axes[1].set(title="Output direction")
    cut, legend = f"{len(series)} of {chart.total} directions" if chart.total > len(series) else None, None
    if series:
        legend = axes[1].legend(title=cut, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    else:
        for each in axes:
            each.text(0.5, 0.7, f"no {chart.kinds}", ha="center", transform=each.transAxes)
    if title is not None:
        axes[0].figure.suptitle(title, **_PLAIN)
    return _control_plot(bars, axes, legend)
