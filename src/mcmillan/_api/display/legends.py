"""A legend that hides no data."""

from __future__ import annotations

import textwrap
from typing import Any

from matplotlib.layout_engine import ConstrainedLayoutEngine

from .figures import PLAIN

#: Characters in a line of a legend.
LEGEND_WIDTH = 28


def _hides_a_point(ax: Any, legend: Any, lines: list[Any]) -> bool:
    ax.apply_aspect()
    box = legend.get_window_extent()
    return any(box.count_contains(ax.transData.transform(line.get_xydata())) for line in lines)


def _make_room(ax: Any, legend: Any) -> None:
    """Narrow a subplot, as a colour bar does, so that the legend beside it stays within its cell."""
    ax.apply_aspect()
    right = legend.get_window_extent().transformed(ax.figure.transSubfigure.inverted()).x1
    width = right - ax.get_position().x1
    box, cell = ax.get_position(original=True), ax.get_subplotspec().get_position(ax.figure)
    ax.set_position([box.x0, box.y0, max(cell.x1 - width - box.x0, cell.width / 2), box.height])
    ax.set_in_layout(True)


def legend_clear_of(lines: list[Any], ax: Any, notes: list[str], handles: list[Any] | None) -> Any:
    """Draw the legend, beside the axes if it would hide a point of those lines or if there is space there."""

    def draw(**place: Any) -> Any:
        title = "\n".join(textwrap.fill(note, LEGEND_WIDTH) for note in notes)
        legend = ax.legend(
            handles=handles, title=title, fontsize="small", title_fontsize="small", labelspacing=0.8, **place
        )
        for text in [legend.get_title(), *legend.get_texts()]:
            text.set(**PLAIN)
        return legend

    is_managed = isinstance(ax.figure.figure.get_layout_engine(), ConstrainedLayoutEngine)
    was_beside = bool(ax.get_legend()) and not ax.get_legend().get_bbox_to_anchor().width
    if not (was_beside or (is_managed and len(ax.figure.axes) == 1)):
        inside = draw()
        if not (ax.get_subplotspec() and _hides_a_point(ax, inside, lines)):
            return inside
    beside = draw(loc="upper left", bbox_to_anchor=(1, 1))
    if ax.get_subplotspec() and not is_managed:
        _make_room(ax, beside)
    return beside
