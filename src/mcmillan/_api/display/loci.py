"""The picture of a sweep: the loci, their distance from the boundary, and the directions of a zero."""

from __future__ import annotations

import cmath
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from control import ControlPlot
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.lines import Line2D

from ..._kernels.arrays import Array
from ..._kernels.constants import DEFAULT_TOL
from ..._kernels.statespace.stability import beyond_boundary
from .direction_chart import CHART_SIGNALS, VISIBLE
from .figures import PLAIN, Title, axes_for, check_title, control_plot, new_figure, spread
from .pole_zero_map import (
    UNSTABLE_TINT,
    draw_regions,
    is_crowded,
    limits_around,
    make_logarithmic,
    set_scales,
)

#: Values up to which each gets a marker on the curves against the parameter.
MARKED_VALUES = 30
#: Crossings that are labelled; more would hide the loci.
LABELLED_CROSSINGS = 8

_COLORS = ListedColormap(colormaps["viridis"](np.linspace(0, 0.9, 256)))  # its last tenth is too pale
_KINDS: dict[str, dict[str, Any]] = {
    "pole": {"marker": "x", "color": "C0"},
    "zero": {"marker": "o", "color": "C1"},
}
_CROSSING: dict[str, Any] = {"marker": "*", "color": "C3", "markersize": 13, "linestyle": "", "zorder": 4}
_OFFSETS = [(7, 7), (-7, 7), (7, -15), (-7, -15), (7, 19), (-7, 19), (7, -27), (-7, -27)]


class Turning(NamedTuple):
    """The directions of one branch of zeros, with a row for each value."""

    branch: int
    inputs: Array
    outputs: Array
    input_names: Sequence[str]
    output_names: Sequence[str]


class Loci(NamedTuple):
    """What the picture shows. Poles and zeros have a row for each value, and a column for each branch."""

    values: Array
    poles: Array
    zeros: Array
    crossings: list[tuple[float, complex]]  # value and point
    turning: Turning | None
    discrete: bool
    label: str  # of the parameter


def _broken(chart: Loci, z: Array) -> tuple[Array, Array]:
    """The values and a branch, with NaN between two points where it passes through infinity."""
    beyond = beyond_boundary(z, chart.discrete)
    jumps = np.zeros(len(z) - 1, bool)
    for value, point in chart.crossings:
        if cmath.isinf(point):
            # The branch jumps in a step that contains this value, if it changes sides of the boundary there.
            jumps |= ((chart.values[:-1] - value) * (chart.values[1:] - value) < 0) & (
                beyond[:-1] * beyond[1:] < 0
            )
    where = np.flatnonzero(jumps) + 1
    return np.insert(chart.values, where, np.nan), np.insert(z, where, np.nan)


def _typical(chart: Loci) -> Array:
    """Each branch at its median distance from the boundary, since one that crosses comes ever closer."""
    points = []
    for z in np.hstack([chart.poles, chart.zeros]).T:
        z = z[~np.isnan(z)]
        points.append(z[np.argsort(np.abs(beyond_boundary(z, chart.discrete)))[len(z) // 2]])
    return np.array(points, complex)


def _is_geometric(values: Array) -> bool:
    """Whether the values are positive, and more evenly spaced on a logarithmic axis."""
    if values.min() <= 0 or len(values) < 3:
        return False
    linear, logarithmic = (np.abs(np.diff(x)).max() / (np.ptp(x) or 1) for x in (values, np.log(values)))
    return bool(2 * logarithmic < linear)


def _draw_plane(ax: Any, chart: Loci) -> tuple[list[Any], list[Any]]:
    """Draw the loci, coloured by the parameter; return their markers, and the labels of the crossings."""
    norm = (LogNorm if _is_geometric(chart.values) else Normalize)(chart.values.min(), chart.values.max())
    size = 36 if len(chart.values) <= MARKED_VALUES else 14
    markers = []
    for z, style in zip((chart.poles, chart.zeros), _KINDS.values()):
        for branch in z.T:
            path = _broken(chart, branch)[1]
            ax.plot(path.real, path.imag, color="0.8", linewidth=0.8, zorder=1)
        colors = _COLORS(norm(np.repeat(chart.values, z.shape[1])))
        paint = {"color": colors} if style["marker"] == "x" else {"facecolors": "none", "edgecolors": colors}
        markers.append(
            ax.scatter(z.real, z.imag, size, marker=style["marker"], linewidths=1, zorder=2, **paint)
        )
    finite = [(value, z) for value, z in chart.crossings if cmath.isfinite(z)]
    ax.plot([z.real for _, z in finite], [z.imag for _, z in finite], **_CROSSING)
    # Of the crossings at one value the highest comes last, and so takes the label for its conjugate too.
    upper = {f"{value + 0:.4g}": z for value, z in sorted(finite, key=lambda x: x[1].imag)}
    labels = [
        ax.annotate(text, (z.real, z.imag), _OFFSETS[0], textcoords="offset points", color=_CROSSING["color"])
        for text, z in list(upper.items())[:LABELLED_CROSSINGS]
    ]
    points = np.concatenate([chart.poles.ravel(), chart.zeros.ravel()])
    set_scales(ax, points[~np.isnan(points)], chart.discrete, None, _typical(chart))
    if chart.discrete and ax.get_xscale() == "linear":
        ax.set_aspect("equal", adjustable="box")
    draw_regions(ax, chart.discrete)
    ax.set(xlabel="Real", ylabel="Imaginary")
    ax.figure.colorbar(ScalarMappable(norm, _COLORS), ax=ax).set_label(chart.label, **PLAIN)
    return markers, labels


def _along_parameter(ax: Any, chart: Loci) -> None:
    """Name the parameter's axis, and draw a line at each crossing."""
    for value in {value for value, _ in chart.crossings}:
        ax.axvline(value, color=_CROSSING["color"], linewidth=0.8, linestyle=":")
    ax.set_xlabel(chart.label, **PLAIN)
    if _is_geometric(chart.values):
        ax.set_xscale("log")


def _draw_margins(ax: Any, chart: Loci) -> tuple[list[Any], list[Any]]:
    """Draw each branch's real part or modulus against the parameter; return the lines and the labels."""
    edge, lines = float(chart.discrete), []
    for z, style in zip((chart.poles, chart.zeros), _KINDS.values()):
        marker = style["marker"] if len(chart.values) <= MARKED_VALUES else ""
        for values, branch in (_broken(chart, branch) for branch in z.T):
            margin = edge + beyond_boundary(branch, chart.discrete)
            lines += ax.plot(
                values, margin, color=style["color"], marker=marker, markersize=5, fillstyle="none"
            )
    beyond = beyond_boundary(
        np.concatenate([chart.poles.ravel(), chart.zeros.ravel(), [edge]]), chart.discrete
    )
    beyond = beyond[~np.isnan(beyond)]
    typical = np.abs(beyond_boundary(_typical(chart), chart.discrete))
    # A branch that stays on the boundary but for roundoff must not make the axis logarithmic.
    typical = typical[typical > DEFAULT_TOL * np.abs(beyond).max()]
    if is_crowded(typical, np.ptp(beyond)):
        make_logarithmic(ax, "y", edge + beyond, edge, typical.min())
    ax.axhline(edge, color="0.35", linestyle="--", linewidth=1)
    low, high = limits_around(ax.yaxis, edge + beyond, 1.0)
    ax.axhspan(edge, high, color=UNSTABLE_TINT, zorder=0)
    ax.set(ylim=(low, high), ylabel="Modulus" if chart.discrete else "Real part")
    _along_parameter(ax, chart)
    texts = {
        f"{value + 0:.4g}" + " (at \N{INFINITY})" * cmath.isinf(z): value for value, z in chart.crossings
    }
    labels = [
        ax.annotate(text, (value, edge), _OFFSETS[0], textcoords="offset points", color=_CROSSING["color"])
        for text, value in list(texts.items())[:LABELLED_CROSSINGS]
    ]
    return lines, labels


def _draw_direction(ax: Any, chart: Loci, U: Array, names: Sequence[str]) -> list[Any]:
    """Draw the largest entries of a direction against the parameter, and any imaginary parts dashed."""
    largest = np.nan_to_num(np.abs(U)).max(axis=0)
    shown = np.sort(np.argsort(-largest, kind="stable")[:CHART_SIGNALS])
    marker = "." if len(chart.values) <= MARKED_VALUES else ""
    lines = [
        ax.plot(chart.values, U[:, j].real, color=f"C{k}", marker=marker)[0] for k, j in enumerate(shown)
    ]
    is_complex = np.nan_to_num(np.abs(U.imag)).max() >= VISIBLE
    for line, j in zip(lines, shown if is_complex else []):
        ax.plot(chart.values, U[:, j].imag, color=line.get_color(), marker=marker, linestyle="--")
    title = "dashed: imaginary part" if is_complex else None
    legend = ax.legend(
        lines, [names[j] for j in shown], title=title, fontsize="small", title_fontsize="small"
    )
    for text in legend.get_texts():
        text.set(**PLAIN)
    ax.axhline(0, color="0.85", linewidth=0.8, zorder=0.5)
    ax.set_ylim(-1.1, 1.1)
    _along_parameter(ax, chart)
    return lines


def loci(chart: Loci, ax: Any, title: Title) -> ControlPlot:
    """Draw the picture on two axes, or on four if it has directions."""
    check_title(title)
    rows = 2 if chart.turning else 1
    if ax is None:
        ax = new_figure((10.5, 0.5 + 3.6 * rows)).subplots(rows, 2)
    axes = axes_for(ax, 2 * rows, (0, 0))
    markers, in_plane = _draw_plane(axes[0], chart)
    margins, on_axis = _draw_margins(axes[1], chart)
    lines = [markers, margins]
    if turning := chart.turning:
        lines.append(_draw_direction(axes[2], chart, turning.inputs, turning.input_names))
        lines.append(_draw_direction(axes[3], chart, turning.outputs, turning.output_names))
        for each, side in zip(axes[2:], ("Input", "Output")):
            each.set_title(f"{side} direction of zero {turning.branch}")
    keys = [Line2D([], [], fillstyle="none", label=kind, **style) for kind, style in _KINDS.items()]
    keys += [Line2D([], [], label="crossing", **_CROSSING)] if chart.crossings else []
    legend = axes[1].legend(
        handles=keys, fontsize="small", loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False
    )
    if title:
        axes[0].figure.suptitle(title, **PLAIN)
    spread(axes[0], [(label, _OFFSETS) for label in in_plane + on_axis])
    return control_plot(lines, axes, legend)
