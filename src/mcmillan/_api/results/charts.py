"""How points describe themselves in plots."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import control as ct
import numpy as np

from ..._analysis.labels import Labels
from ..._analysis.point import Point, Structure
from ..._analysis.regional.regions import Region, cell_around
from ..._kernels.words import orders_in_words
from ..display.direction_chart import CHART_BARS, DirectionChart, directions
from ..display.figures import Title
from ..display.pole_zero_map import MapPoint, PoleZeroMap, pole_zero_map
from .printouts import most_telling

#: Points on each quarter of a region's outline: one every two degrees of a disc.
OUTLINE_POINTS = 46


def _map_points(points: Sequence[Point]) -> list[MapPoint]:
    return [MapPoint(x.point, x.pole_orders, x.zero_orders, x.reliable) for x in points]


def plot_structure(S: Structure, ax: Any, title: Title, scale: str | None) -> ct.ControlPlot:
    """The pole-zero map."""
    points = _map_points(S.points)
    infinity = orders_in_words(S.infinity.pole_orders, S.infinity.zero_orders)
    chart = PoleZeroMap(
        points, S.modes.hidden, infinity, S.labels.discrete, S.labels.name, S.labels.title("Poles and zeros")
    )
    return pole_zero_map(chart, ax, title, scale)


def plot_region(
    points: Sequence[Point],
    region: Region,
    labels: Labels,
    ax: Any,
    title: Title,
    scale: str | None,
) -> ct.ControlPlot:
    """The pole-zero map of a region. Its outline sets the scale."""
    shares = np.linspace(0, 1, OUTLINE_POINTS)
    outline = tuple(z for edge in cell_around(region).edges for z in edge.at(shares)[0])
    heading = labels.title("Poles and zeros")
    chart = PoleZeroMap(
        _map_points(points), np.zeros(0), None, labels.discrete, labels.name, heading, outline
    )
    return pole_zero_map(chart, ax, title, "linear" if scale is None else scale)


def plot_directions(
    points: Sequence[Point], kinds: tuple[str, ...], labels: Labels, ax: Any, title: Title
) -> ct.ControlPlot:
    """The chart of directions; a conjugate pair is drawn once."""
    present = {x.point for x in points}
    own = [x for x in points if not (x.conjugate and x.point.conjugate() in present)]
    bars = {x: sum(len(x.zero_orders if kind == "zero" else x.pole_orders) for kind in kinds) for x in own}
    shown = most_telling(own, CHART_BARS)
    while len(shown) > 1 and sum(bars[x] for x in shown) > CHART_BARS:  # cut the dullest, not the last
        shown = most_telling(shown, len(shown) - 1)
    found = [(x, kind, *each) for x in shown for kind in kinds for each in x.directions(kind)]
    total = sum(bars.values())
    chart = DirectionChart([], [], [], labels.inputs, labels.outputs, total, " or ".join(kinds))
    for x, kind, order, u, y in found[:CHART_BARS]:
        name = f"{kind} at {x.point:.4g}" if order == 1 else f"{kind} at {x.point:.4g}, order {order}"
        chart.series.append(name if x.reliable else f"{name} (in doubt)")
        chart.inputs.append(u)
        chart.outputs.append(y)
    return directions(chart, ax, labels.title("Directions") if title is None and ax is None else title)
