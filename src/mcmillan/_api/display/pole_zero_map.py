"""The pole-zero map, in python-control's manner, on linear or symmetric-log axes."""

from __future__ import annotations

import math
import textwrap
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from control import ControlPlot
from matplotlib import colormaps
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Polygon
from matplotlib.scale import SymmetricalLogTransform
from matplotlib.ticker import NullLocator

from ..._kernels.arrays import Array
from ..._kernels.words import counted
from .figures import LEGEND_WIDTH, PLAIN, Title, axes_for, check_title, control_plot, legend_clear_of, spread

#: Characters that the names of several systems may take up in the title.
TITLE_NAMES_WIDTH = 30
#: On a linear axis, a point this close to the centre, as a share of the extent, is drawn on top of it.
TOUCHING = 0.01
#: Nor can it be read if most points, and at least so many, lie within this share.
CROWD = 3
CROWDED = 0.05
#: Decades on each side of the centre; points that are closer still fall in the linear part.
DECADES = 12
#: Steps between ticks along a logarithmic axis, beyond which their labels would touch.
TICKS = 7
#: Space around the points, as a share of their extent on the screen.
MARGIN = 0.08

UNSTABLE_TINT = "#fbeeec"
_MARKERS: dict[str, dict[str, Any]] = {
    "pole": {"marker": "x", "color": "C0", "markersize": 7},
    "zero": {"marker": "o", "color": "C1", "markersize": 8},
    "pole and zero": {"marker": "D", "color": "C4", "markersize": 12},
    "hidden mode": {"marker": "s", "color": "0.5", "markersize": 11},
    "in doubt": {"marker": "^", "color": "C3", "markersize": 15},
}
_MAP_COLORS = ("C0", "C2", "C5")  # of a few maps on the same axes; more than that are a sweep
_TITLE = "Poles and zeros of "
# Where an order may stand, in points from its marker.
_OFFSETS = {
    "pole": [(6, 8), (-6, 8), (6, 20), (-6, 20)],
    "zero": [(6, -15), (-6, -15), (6, -27), (-6, -27)],
}
# The ids by which a later map finds the artists of the earlier ones.
_POINTS, _REGION = "mcmillan-points", "mcmillan-region"


class MapPoint(NamedTuple):
    """A pole or zero, with the orders that are written beside its marker."""

    point: complex
    pole_orders: tuple[int, ...]
    zero_orders: tuple[int, ...]
    reliable: bool


class PoleZeroMap(NamedTuple):
    """What a map shows of one system."""

    points: list[MapPoint]
    hidden: Array  # the hidden modes
    infinity: str | None  # in words
    discrete: bool
    name: str | None
    title: str  # the default
    outline: tuple[complex, ...] = ()  # of the region that was searched


#: The maps that each of the axes shows, by their numbers.
_SHOWN: WeakKeyDictionary[Any, dict[int, PoleZeroMap]] = WeakKeyDictionary()


def _with_id(artists: list[Any], prefix: str) -> list[Any]:
    return [artist for artist in artists if (artist.get_gid() or "").startswith(prefix)]


def _own_lines(ax: Any) -> list[Any]:
    """The lines that hold the markers of the maps on these axes."""
    return _with_id(ax.lines, _POINTS)


def _map_of(artist: Any) -> int:
    """The number of the map that drew an artist, which ends its id."""
    return int(artist.get_gid().rpartition("-")[2])


def _draw_points(ax: Any, chart: PoleZeroMap, number: int) -> list[list[Any]]:
    """Draw the markers and the outline of map ``number``; return the lines for each kind of marker.

    Orders stand beside their marker, unless the point is simple: poles above, zeros below.
    """
    places = {
        "pole": [x.point for x in chart.points if x.pole_orders],
        "zero": [x.point for x in chart.points if x.zero_orders],
        "pole and zero": [x.point for x in chart.points if x.pole_orders and x.zero_orders],
        "hidden mode": list(chart.hidden),
        "in doubt": [x.point for x in chart.points if not x.reliable],
    }
    lines = []
    for k, (kind, z) in enumerate(places.items()):
        label = f"{kind} of {chart.name or f'system {number + 1}'}" if number else kind
        # The id marks the line as ours, and its end tells `_map_of` which map drew it.
        style = {"linestyle": "", "fillstyle": "none", "gid": f"{_POINTS}-{k}-{number}", **_MARKERS[kind]}
        lines.append(ax.plot(np.real(z), np.imag(z), label=label, **style) if z else [])
    if chart.outline:  # not as a line, since a legend would sooner hide the points than cross it
        path = np.c_[np.real(chart.outline), np.imag(chart.outline)]
        ax.add_collection(LineCollection([path], colors="0.35", linestyles=":", label="region"))
        # `_frame` fits the axes to the lines with our ids, and does not see a collection. So an invisible
        # line holds two opposite corners of the outline, with a NaN between them so they are not joined.
        corners = np.c_[path.min(axis=0), [np.nan, np.nan], path.max(axis=0)]
        ax.plot(*corners, linestyle="", gid=f"{_POINTS}-corners-{number}")
    # The least stable come first, and keep their labels where there is no room for all.
    for x in sorted(chart.points, key=lambda x: -abs(x.point) if chart.discrete else -x.point.real):
        for kind, orders in (("pole", x.pole_orders), ("zero", x.zero_orders)):
            if orders and sum(x.pole_orders + x.zero_orders) > 1:
                ax.annotate(
                    ", ".join(map(str, orders)),
                    (x.point.real, x.point.imag),
                    _OFFSETS[kind][0],
                    textcoords="offset points",
                    color=_MARKERS[kind]["color"],
                    gid=f"{_POINTS}-order-{number}",
                )
    return lines


def set_scales(
    ax: Any, points: Array, discrete: bool, scale: str | None, typical: Array | None = None
) -> None:
    """Set the scale and limits of each axis: symmetric-log if asked for, or if the points would pile up.

    The centre is 0. In discrete time it is 1, and both axes are logarithmic or neither. If some ``typical``
    points are given, only those must stay apart.
    """
    # The view always takes in the origin, or the whole unit circle in discrete time.
    framed = np.concatenate([points, [1 + 1j, -1 - 1j] if discrete else [0]])
    parts = {"x": framed.real, "y": framed.imag}
    typical = points if typical is None else typical
    for name, values in parts.items():
        offsets = typical - 1 if discrete else typical.real if name == "x" else typical.imag
        extent = np.ptp(framed.real if discrete else values)
        if scale == "symlog" or (scale is None and is_crowded(offsets, extent)):
            closest = min(np.abs(offsets[offsets != 0]), default=1.0)
            make_logarithmic(ax, name, values, 1.0 if discrete and name == "x" else 0.0, closest)
        elif getattr(ax, f"get_{name}scale")() != "linear":
            getattr(ax, f"set_{name}scale")("linear")
    width, height = np.ptp(framed.real), np.ptp(framed.imag)
    ax.set(
        xlim=limits_around(ax.xaxis, framed.real, height or 1),
        ylim=limits_around(ax.yaxis, framed.imag, width or 1),
    )


def draw_regions(ax: Any, discrete: bool) -> None:
    """Draw the stability boundary, with a tint on its unstable side, in place of an earlier one."""
    for artist in _with_id([*ax.lines, *ax.patches], _REGION):
        artist.remove()
    ax.axhline(0, color="0.85", linewidth=0.8, zorder=0.5, gid=f"{_REGION}-axis")
    style = {"color": "0.35", "ls": "--", "linewidth": 1, "label": "stability boundary", "gid": _REGION}
    if not discrete:
        ax.axvspan(0, ax.get_xlim()[1], color=UNSTABLE_TINT, zorder=0, gid=f"{_REGION}-tint")
        ax.axvline(0, **style)
        return
    # A logarithmic scale stretches the circle where it meets the real axis.
    near = np.geomspace(10.0**-DECADES, 1, 20 * DECADES)
    half = np.unique(np.concatenate([np.radians(np.arange(181)), near, np.pi - near]))
    circle = np.exp(1j * np.concatenate([half, -half[::-1]]))
    ax.set_facecolor(UNSTABLE_TINT)
    ax.add_artist(Polygon(np.c_[circle.real, circle.imag], color="white", zorder=0, gid=f"{_REGION}-tint"))
    ax.plot(circle.real, circle.imag, **style)


def _frame(ax: Any, discrete: bool, scale: str | None, earlier: list[Any]) -> None:
    """Fit the axes to the points of all their maps, and to the limits that they had."""
    points = np.concatenate([np.zeros(0), *(line.get_xydata() @ [1, 1j] for line in _own_lines(ax))])
    set_scales(ax, points[~np.isnan(points)], discrete, scale)
    for name, before in zip("xy", earlier):
        both = [*before, *getattr(ax, f"get_{name}lim")()]
        getattr(ax, f"set_{name}lim")(min(both), max(both))
    ax.set_aspect("equal" if discrete and ax.get_xscale() == "linear" else "auto", adjustable="box")
    draw_regions(ax, discrete)


def _map_labels(shown: dict[int, PoleZeroMap]) -> dict[int, str]:
    """What the legend calls each of a few maps, or the two ends of a sweep."""
    last = max(shown)
    names = {k: x.name or f"system {k + 1}" for k, x in shown.items()}
    is_named = len(set(names.values())) == len(names)
    if last < len(_MAP_COLORS):
        return names if is_named else {k: f"{name} ({k + 1})" for k, name in names.items()}
    ends = {min(shown): "first", last: f"last of {last + 1}"}
    return {k: f"{end}: {names[k]}" if is_named else end for k, end in ends.items()}


def _color_maps(ax: Any, labels: dict[int, str]) -> list[Any]:
    """Give each map one colour; return the legend's handles: each kind of marker once, and the labels."""
    maps = max(labels) + 1
    colors: Any = _MAP_COLORS
    if maps > len(colors):
        colors = colormaps["viridis"](np.linspace(0, 0.9, maps))  # its last tenth is too pale
    for artist in _with_id([*ax.lines, *ax.texts], _POINTS):
        artist.set_color(colors[_map_of(artist)])
    drawn = {line.get_marker() for line in _own_lines(ax)}
    kinds = [
        Line2D([], [], linestyle="", fillstyle="none", label=kind, **{**style, "color": "0.2"})
        for kind, style in _MARKERS.items()
        if style["marker"] in drawn
    ]
    keys = [Patch(color=colors[k], label=textwrap.fill(label, LEGEND_WIDTH)) for k, label in labels.items()]
    others = {x.get_label(): x for x in ax.get_legend_handles_labels()[0] if x not in _own_lines(ax)}
    return [*kinds, *keys, *others.values()]


def _joint_title(shown: dict[int, PoleZeroMap]) -> str:
    """The title of several maps: their names if all have one and those fit, or else their count."""
    names = dict.fromkeys(x.name or "" for x in shown.values())
    fits = len(names) == 1 or len(", ".join(names)) <= TITLE_NAMES_WIDTH
    return _TITLE + (", ".join(names) if fits and all(names) else counted(max(shown) + 1, "system"))


def _infinity_notes(shown: dict[int, PoleZeroMap], labels: dict[int, str]) -> list[str]:
    """The legend's notes on infinity: one if all maps agree, and else one for each that has a label."""
    found = {x.infinity for x in shown.values()}
    if len(found) == 1:
        return [f"at infinity: {words}" for words in found if words]
    return [f"at infinity ({label}): {shown[k].infinity}" for k, label in labels.items() if shown[k].infinity]


def pole_zero_map(chart: PoleZeroMap, ax: Any, title: Title, scale: str | None) -> ControlPlot:
    """Draw the map. A further one on the same axes gets a colour of its own, and widens the limits."""
    check_title(title)
    if scale not in (None, "linear", "symlog"):
        raise ValueError(f'scale must be "linear", "symlog" or None, not {scale!r}')
    (axes,) = axes_for(ax, 1, (8.5, 4.8))
    # Maps are numbered from 0 on their axes. If none is left there, as after clearing, the record restarts.
    number = max((_map_of(line) + 1 for line in _own_lines(axes)), default=0)
    earlier = [axes.get_xlim(), axes.get_ylim()] if axes.has_data() else []
    shown = _SHOWN.get(axes, {}) if number else {}
    shown = _SHOWN[axes] = {**shown, number: chart}
    lines = _draw_points(axes, chart, number)
    _frame(axes, chart.discrete, scale, earlier)
    axes.set(xlabel="Real", ylabel="Imaginary")
    if title is None and not number:
        axes.set_title(chart.title, **PLAIN)
    elif title is None and axes.get_title().startswith(_TITLE):
        axes.set_title(_joint_title(shown), **PLAIN)
    elif title:
        axes.set_title(title, **PLAIN)
    names = _map_labels(shown)
    notes = _infinity_notes(shown, names)
    handles = _color_maps(axes, names) if number else None
    legend = legend_clear_of(_own_lines(axes), axes, notes, handles)
    labels = [
        (text, offsets) for text in axes.texts for offsets in _OFFSETS.values() if _stands_at(text, offsets)
    ]
    if removed := spread(axes, labels):
        notes.append(f"no room for {counted(removed, 'label')}")
        legend = legend_clear_of(_own_lines(axes), axes, notes, handles)
    return control_plot(lines, [axes], legend)


def _stands_at(text: Any, offsets: list[tuple[int, int]]) -> bool:
    """Whether this is an order that a map wrote, and not some text of the user's."""
    return getattr(text, "anncoords", None) == "offset points" and tuple(text.xyann) in offsets


def is_crowded(offsets: Array, extent: float) -> bool:
    """Whether a linear axis of that extent would pile up points at these distances from its centre."""
    sizes = np.abs(offsets[offsets != 0])
    near = int((sizes < CROWDED * extent).sum())
    return bool((sizes < TOUCHING * extent).any() or (near >= CROWD and 2 * near > len(sizes)))


def _tick(center: float, sign: int, power: int) -> str:
    """The label of the tick at ``center + sign * 10**power``."""
    if not center:
        return f"${'-' if sign < 0 else ''}10^{{{power}}}$"
    if abs(power) <= 2:
        return f"${center + sign * 10.0**power:g}$"
    return f"${center:g}{{{'-' if sign < 0 else '+'}}}10^{{{power}}}$"


def make_logarithmic(ax: Any, name: str, values: Array, center: float, closest: float) -> None:
    """Give the axis "x" or "y" a symmetric-log scale that is linear within ``closest`` of the centre."""
    # ``top`` is the exponent of the farthest value on either side, ``low`` that of the end of the linear
    # part, and ``step`` the decades from one tick to the next.
    reaches = {sign: (sign * (values - center)).max() for sign in (-1, 1)}
    decades = {sign: math.ceil(math.log10(reach)) for sign, reach in reaches.items() if reach > 0} or {1: 0}
    top = max(decades.values())
    low = min(max(math.floor(math.log10(closest)), top - DECADES), top)
    step = math.ceil(sum(max(each - low, 0) + 1 for each in decades.values()) / TICKS)
    set_scale = getattr(ax, f"set_{name}scale")
    axis = getattr(ax, f"{name}axis")
    # Matplotlib's symlog scale is always centred on 0, so another centre needs a shifted transform.
    if center:
        forward: Any = SymmetricalLogTransform(10, 10.0**low, 1)
        backward = forward.inverted()
        set_scale(
            "function",
            functions=(
                lambda x: forward.transform_non_affine(np.asarray(x, float) - center),
                lambda x: backward.transform_non_affine(np.asarray(x, float)) + center,
            ),
        )
    else:
        set_scale("symlog", linthresh=10.0**low)
    ticks = {center: f"${center:g}$"}
    for power in range(low + step - 1, top + 1, step):  # the linear part is as wide as one decade
        ticks.update({center + sign * 10.0**power: _tick(center, sign, power) for sign in (-1, 1)})
    axis.set_ticks(sorted(ticks), [ticks[x] for x in sorted(ticks)])
    axis.set_minor_locator(NullLocator())


def limits_around(axis: Any, values: Array, fallback: float) -> tuple[float, float]:
    """Limits that leave a margin around the values; ``fallback`` is their extent if they are all equal."""
    if values.min() == values.max():
        return float(values[0] - MARGIN * fallback), float(values[0] + MARGIN * fallback)
    transform = axis.get_transform()
    low, high = transform.transform(np.array([[values.min()], [values.max()]])).ravel()
    margin = MARGIN * (high - low)
    low, high = transform.inverted().transform(np.array([[low - margin], [high + margin]])).ravel()
    return float(low), float(high)
