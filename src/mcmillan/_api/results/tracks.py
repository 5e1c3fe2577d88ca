"""The poles and zeros of a sweep, as users get them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..._analysis.labels import Labels
from ..._analysis.point import Structure
from ..._kernels import validation as check
from ..._kernels.arrays import Array
from ..._kernels.statespace.stability import beyond_boundary
from ..._kernels.words import counted, format_point, some
from ..._systems.protocol import Kind
from ..._tools.tracking.branches import Branches
from ..._tools.tracking.crossings import Analyse, changes_of
from ..display.blocks import TABLE_ROWS, Content, Displayed, left_out, table
from ..display.figures import Title
from ..display.loci import Loci, Turning, loci
from .labelled import Labelled
from .records import Row, Tabular
from .structures import GlobalStructure, global_result

if TYPE_CHECKING:
    from control import ControlPlot
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Crossing:
    """A place where a branch changes its region.

    Attributes
    ----------
    value : float
    kind : "pole" or "zero"
    point : number
        On the stability boundary; ``inf`` for a way through infinity.
    branch : int
        Its column in ``poles`` or ``zeros``. Both branches of a conjugate pair are listed.
    refined : bool
        Whether the plant was analysed between the values. If it is stored, or fails there, the crossing is
        interpolated.
    """

    value: float
    kind: Kind
    point: complex
    branch: int
    refined: bool


@dataclass(frozen=True, eq=False, repr=False)
class Tracks(Displayed, Labelled, Tabular):
    """The poles, zeros and directions of a plant along a parameter.

    A point of order k lies on k branches. Arrays are real when all their entries are. The records and the
    arrays of `to_dict` also have the ``value`` and the ``branch`` of each row.

    Attributes
    ----------
    values : ndarray
    structures : tuple of GlobalStructure
        One for each value.
    crossings : tuple of Crossing
        In the order of the values.
    """

    values: Array
    structures: tuple[GlobalStructure, ...]
    crossings: tuple[Crossing, ...]
    _poles: Branches
    _zeros: Branches
    _labels: Labels

    _extra_keys = ("value", "branch")

    @property
    def poles(self) -> Array:
        """The poles as (values, branches), with NaN where a branch is not finite or has cancelled."""
        return self._poles.places

    @property
    def zeros(self) -> Array:
        """The zeros, in the same way."""
        return self._zeros.places

    @cached_property
    def input_directions(self) -> Array:
        """Those of the zeros, as (values, branches, inputs), with a continuous phase along each branch."""
        return self._zeros.directions(0, len(self._labels.inputs))

    @cached_property
    def output_directions(self) -> Array:
        """Those of the zeros, as (values, branches, outputs), likewise."""
        return self._zeros.directions(1, len(self._labels.outputs))

    @property
    def reliable(self) -> bool:
        """Whether the structure at every value is."""
        return all(S.reliable for S in self.structures)

    def _rows(self) -> list[Row]:
        """An order of 2 or more has one row, under the first of its branches."""
        signals = len(self._labels.inputs), len(self._labels.outputs)
        rows = []
        for branches in (self._poles, self._zeros):
            kind = branches.kind
            inputs, outputs = (branches.directions(side, count) for side, count in enumerate(signals))
            for i, roots in enumerate(branches.rows):
                for root in filter(None, dict.fromkeys(roots)):
                    k, order = roots.index(root), root.point.orders(kind)[root.column]
                    extra = {"value": float(self.values[i]), "branch": k}
                    rows.append((i, Row(root.point, kind, order, inputs[i, k], outputs[i, k], extra)))
        return [row for _, row in sorted(rows, key=lambda x: x[0])]

    def _content(self) -> Content:
        sweep = f"{counted(len(self.values), 'value')} from {self.values[0]:.9g} to {self.values[-1]:.9g}"
        content: Content = [
            self._labels.heading("Tracks"),
            f"{sweep}; branches: {self.poles.shape[1]} of poles and {self.zeros.shape[1]} of zeros",
        ]
        rows = [
            [
                f"{x.value + 0:.9g}",
                x.kind,
                str(x.branch),
                format_point(x.point),
                "" if x.refined else "interpolated",
            ]
            for x in self.crossings[:TABLE_ROWS]
        ]
        if rows:
            body = table(["crossing at", "kind", "branch", "point"], [row[:-1] for row in rows])
            content += [
                body.with_notes([row[-1] for row in rows]),
                *left_out(len(self.crossings) - len(rows), "crossings"),
            ]
        else:
            content.append("no branch changes its region")
        if doubtful := some(f"{value:.9g}" for value, S in zip(self.values, self.structures) if S.doubts):
            content.append(f"IN DOUBT: at the values {doubtful}")
        return content

    def _telling_branch(self) -> int:
        """The first zero that crosses, or else the least stable."""
        crossing = next((x.branch for x in self.crossings if x.kind == "zero"), None)
        beyond = np.nan_to_num(beyond_boundary(self.zeros, self._labels.discrete), nan=-np.inf)
        return int(beyond.max(axis=0).argmax()) if crossing is None else crossing

    def plot(
        self,
        ax: Sequence[Axes] | None = None,
        *,
        title: Title = None,
        branch: int | None = None,
        label: str = "value",
    ) -> ControlPlot:
        """Draw the loci, their distance from the stability boundary, and how the directions of one zero turn.

        Parameters
        ----------
        ax : Axes, optional
            Four; or two for a plant without directions, which is SISO or has no zeros.
        title : str or False, optional
        branch : int, optional
            The zero whose directions are drawn. By default it is the first that crosses, or the least stable.
        label : str
            The name of the parameter.
        """
        labels, count = self._labels, self.zeros.shape[1]
        if branch is not None and not -count <= check.integer(branch, "branch") < count:
            raise ValueError(f"branch is {branch}, but there are {count} of zeros")
        turning = None
        if count and len(labels.inputs + labels.outputs) > 2:
            k = self._telling_branch() if branch is None else branch % count
            turning = Turning(
                k, self.input_directions[:, k], self.output_directions[:, k], labels.inputs, labels.outputs
            )
        crossings = [(x.value, x.point) for x in self.crossings]
        chart = Loci(self.values, self.poles, self.zeros, crossings, turning, labels.discrete, str(label))
        return loci(chart, ax, labels.title("Tracks") if title is None and ax is None else title)


def tracks_result(values: Array, structures: Sequence[Structure], analyse: Analyse | None) -> Tracks:
    """The public form of the structures at these values. ``analyse`` gives those in between, if it can."""
    poles, zeros = Branches.of("pole", values, structures), Branches.of("zero", values, structures)
    crossings = [
        Crossing(x.value, branches.kind, x.point, x.branch, x.refined)
        for branches in (poles, zeros)
        for x in changes_of(branches, analyse)
    ]
    crossings.sort(key=lambda x: abs(x.value - values[0]))
    labels = structures[0].labels
    if len({S.labels.name for S in structures}) > 1:  # python-control numbers the systems that have no name
        labels = replace(labels, name=None)
    if labels.discrete and len({S.labels.dt for S in structures}) > 1:
        labels = replace(labels, dt=True)
    return Tracks(values, tuple(map(global_result, structures)), tuple(crossings), poles, zeros, labels)
