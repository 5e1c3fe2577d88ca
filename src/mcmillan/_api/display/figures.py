"""What all plots share: their axes, their title, and labels and legends that hide nothing."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import Any, Literal

import matplotlib.pyplot as plt
import numpy as np
from control import ControlPlot
from matplotlib.axes import Axes
from matplotlib.layout_engine import ConstrainedLayoutEngine

#: A title as users give it: None for the default, and False for none.
Title = str | Literal[False] | None
#: Users' names are text, not formulas.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
#: Pixels kept free around a label, since the layout may still shift a little.
LABEL_GAP = 1.0
#: Characters in a line of a legend.
LEGEND_WIDTH = 28


class Plot(ControlPlot):
    """A ``ControlPlot`` whose title may stand on its axes."""

    def set_plot_title(self, title: Title, frame: str = "axes") -> None:
        """Replace the title. As in python-control, the new one is the figure's."""
        if frame not in ("axes", "figure"):
            raise ValueError(f'frame must be "axes" or "figure", not {frame!r}')
        if title is None:
            return
        if self.axes.size == 1:
            self.axes[0, 0].set_title("")
        boxes = [ax.get_position() for ax in self.figure.axes]
        middle = (min(box.x0 for box in boxes) + max(box.x1 for box in boxes)) / 2
        self.figure.suptitle(title or "", x=middle if frame == "axes" else 0.5, **PLAIN)


def check_title(title: Any) -> None:
    if not (title is None or title is False or isinstance(title, str)):
        raise TypeError(f"title must be a string, or False for none, not {type(title).__name__}")


def new_figure(size: tuple[float, float]) -> Any:
    """A figure of that size; or the current one, if the user has opened it and it is empty."""
    figure = plt.gcf() if plt.get_fignums() and not plt.gcf().axes else plt.figure(figsize=size)
    figure.set_layout_engine("constrained")
    return figure


def axes_for(ax: Any, count: int, size: tuple[float, float]) -> list[Axes]:
    """The user's ``count`` axes, or new ones side by side in a figure of that size."""
    if ax is None:
        ax = new_figure(size).subplots(1, count, sharey=True)
    axes = list(np.ravel(ax))
    if len(axes) != count or not all(isinstance(x, Axes) for x in axes):
        raise ValueError(f"ax must be {('one', 'two', 'three', 'four')[count - 1]} Axes, one for each panel")
    return axes


def control_plot(lines: list[list[Any]], axes: list[Axes], legend: Any) -> ControlPlot:
    """The result of a plot in python-control's form: a row of axes, with the legend on the last."""
    table = np.empty((1, len(lines)), object)
    legends = np.full((1, len(axes)), None)
    for k, artists in enumerate(lines):
        table[0, k] = artists
    legends[0, -1] = legend
    return Plot(table, np.array([axes], object), axes[0].figure, legends)


def _box_at(label: Any, offset: tuple[float, float]) -> Any:
    """Move the label to that offset, and return its box. On the left of its point, it ends at the offset."""
    label.xyann = offset
    if offset[0]:
        label.set_horizontalalignment("right" if offset[0] < 0 else "left")
    return label.get_window_extent().padded(LABEL_GAP)


def spread(ax: Any, labels: Sequence[tuple[Any, Sequence[tuple[float, float]]]]) -> int:
    """Move each annotation to a free offset, inside its axes if possible; remove and count the rest."""
    if not labels:
        return 0
    # One draw settles the layout, so that boxes can be measured. The labels must not move it afterwards.
    for label, _ in labels:
        label.set_in_layout(False)
    ax.figure.figure.draw_without_rendering()
    taken: list[Any] = []
    for label, offsets in labels:
        boxes = {offset: _box_at(label, offset) for offset in offsets}
        free = [offset for offset, box in boxes.items() if not box.count_overlaps(taken)]
        inside = [offset for offset in free if label.axes.bbox.count_contains(boxes[offset].corners()) == 4]
        if free:
            taken.append(_box_at(label, (inside or free)[0]))
        else:
            label.remove()
    return len(labels) - len(taken)


def _hides_a_point(ax: Any, legend: Any, lines: list[Any]) -> bool:
    ax.apply_aspect()
    box = legend.get_window_extent()
    return any(box.count_contains(ax.transData.transform(line.get_xydata())) for line in lines)


def _make_room(ax: Any, legend: Any) -> None:
    """Narrow a subplot, as a colour bar does, so that the legend beside it stays within its cell."""
    ax.apply_aspect()
    right = legend.get_window_extent().transformed(ax.figure.transSubfigure.inverted()).x1
    width = right - ax.get_position().x1
    box = ax.get_position(original=True)
    cell = ax.get_subplotspec().get_position(ax.figure)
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
    # A legend beside the axes is anchored to a point, whose box has no width.
    was_beside = bool(ax.get_legend()) and not ax.get_legend().get_bbox_to_anchor().width
    if not (was_beside or (is_managed and len(ax.figure.axes) == 1)):
        inside = draw()
        if not (ax.get_subplotspec() and _hides_a_point(ax, inside, lines)):
            return inside
    beside = draw(loc="upper left", bbox_to_anchor=(1, 1))
    if ax.get_subplotspec() and not is_managed:
        _make_room(ax, beside)
    return beside
