"""What the analysis hands to users. Results are frozen, and they pickle."""

from __future__ import annotations

import cmath
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from ..._analysis.concerns import (
    all_stable,
    cancellation_remarks,
    cause_doubts,
    hidden_zero_doubts,
    not_stable_modes,
)
from ..._analysis.doubts import warn
from ..._analysis.labels import Labels
from ..._analysis.point import Context, Neighbour, Point, Structure
from ..._analysis.rational.hidden_modes import Mode, repeated
from ..._kernels.arrays import Array, frozen
from ..._kernels.constants import CLEAR
from ..._systems.protocol import Kind
from ..display.blocks import Content, Displayed
from ..display.figures import Title
from ..models.matrices import PolynomialMatrix
from .charts import plot_directions, plot_structure
from .compact_form import CompactForm, compact_form, polynomial_matrix
from .labelled import Labelled
from .printouts import describe_point, describe_structure, direction_table, remarks
from .records import Row, Tabular, rows_of

if TYPE_CHECKING:
    from control import ControlPlot
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class LocalStructure(Displayed, Labelled, Tabular):
    """What a system does at one point: its local Smith-McMillan form.

    Directions are orthonormal in the system's own units, each with its largest entry real and
    positive. They are real at the real points of a real system, and exact conjugates at conjugate
    points. They are computed when first read.

    Attributes
    ----------
    point, requested : number
        Where the structure is, and what was asked for.
    indices : tuple of int
        The structural indices, non-decreasing: negative for a pole, positive for a zero.
    margin : float
        The factor by which the closest decision missed its threshold.
    """

    point: complex
    requested: complex
    indices: tuple[int, ...]
    margin: float
    _source: Point
    _labels: Labels
    _neighbour: Neighbour = None  # of a regular point, for its printout

    @property
    def uncertainty(self) -> float:
        """How far the poles and zeros here may lie from the point; 0 for a regular point and for infinity.

        At a multiple point of a rational model, it is the radius within which G does not tell them apart.
        Their centre, which `point` is, is far more accurate.
        """
        return self._source.resolution

    @property
    def doubts(self) -> tuple[str, ...]:
        """Why the result is not `reliable`; empty if it is."""
        return tuple(map(str, self._source.doubts))

    @property
    def reliable(self) -> bool:
        """Whether every decision behind this result was clear."""
        return self.margin >= CLEAR

    @property
    def normal_rank(self) -> int:
        """The rank of the transfer matrix at almost every point."""
        return len(self.indices)

    @property
    def zero_orders(self) -> tuple[int, ...]:
        """The positive indices."""
        return self._source.zero_orders

    @property
    def pole_orders(self) -> tuple[int, ...]:
        """The negative indices, negated, so the highest order comes first."""
        return self._source.pole_orders

    @cached_property
    def input_directions(self) -> Array:
        """Columns u with ``G(z) u = 0``, one for each of `zero_orders`, orthogonal to G's null space."""
        return self._source.zero_directions(False)

    @cached_property
    def output_directions(self) -> Array:
        """Columns y with ``y^H G(z) = 0``, one for each of `zero_orders`; likewise on the left."""
        return self._source.zero_directions(True)

    @cached_property
    def pole_input_directions(self) -> Array:
        """One column u for each of `pole_orders`; a simple pole's residue is a multiple of ``y u^H``."""
        return self._source.pole_directions(True)

    @cached_property
    def pole_output_directions(self) -> Array:
        """One column y for each of `pole_orders`."""
        return self._source.pole_directions(False)

    @cached_property
    def root_vectors(self) -> tuple[PolynomialMatrix, ...]:
        """For each zero order s, a column x with ``G x = O((lam - z)**s)`` and ``x(z) = u``."""
        return tuple(polynomial_matrix(x, self._labels) for x in self._source.root_vectors(False, clean=True))

    @cached_property
    def left_root_vectors(self) -> tuple[PolynomialMatrix, ...]:
        """For each zero order s, a row w with ``w G = O((lam - z)**s)`` and ``w(z) = y^H``."""
        return tuple(polynomial_matrix(x, self._labels) for x in self._source.root_vectors(True, clean=True))

    @cached_property
    def state_directions(self) -> Array | None:
        """Columns x with ``(z E - A) x = B u`` and ``C x + D u = 0``, for the input directions u.

        They are scaled to match u. None for a model without states, and at infinity.
        """
        return self._states(left=False)

    @cached_property
    def left_state_directions(self) -> Array | None:
        """Columns w with ``w^H (z E - A) = y^H C`` and ``w^H B + y^H D = 0``, for the output directions y.

        They are scaled to match y. None for a model without states, and at infinity.
        """
        return self._states(left=True)

    def _states(self, left: bool) -> Array | None:
        if self._labels.states is None or cmath.isinf(self.point):
            return None
        if any(self._source.drives_a_hidden_mode(j, left) for j in range(len(self.zero_orders))):
            mode = "uncontrollable" if left else "unobservable"
            warn(
                f"an {mode} mode lies at the zero, so no state fits its direction; these leave that mode out"
            )
        chains: list[Any] = [self._source.state_chain(j, left) for j in range(len(self.zero_orders))]
        return frozen(np.array([x[0] for x in chains]).reshape(len(chains), self._labels.states).T)

    @cached_property
    def right(self) -> CompactForm:
        """The form ``G N = M Lambda``, with N polynomial."""
        return compact_form(self._source, left=False)

    @cached_property
    def left(self) -> CompactForm:
        """The form ``M G = Lambda N``, with M polynomial."""
        return compact_form(self._source, left=True)

    @property
    def region(self) -> str:
        """One of "stable", "boundary" and "unstable", for the system's time base.

        A point is on the boundary if it lies within the uncertainty of its centre of it.
        """
        return self._source.region

    def _rows(self) -> list[Row]:
        return rows_of([self._source])

    def _content(self) -> Content:
        return describe_point(self._source, self.requested, self._neighbour and self._neighbour())

    def plot(self, ax: Axes | Sequence[Axes] | None = None, *, title: Title = None) -> ControlPlot:
        """Chart the directions by signal name: inputs on one axes and outputs on another."""
        return plot_directions([self._source], ("zero", "pole"), self._labels, ax, title)


@dataclass(frozen=True, eq=False, repr=False)
class StructureTable(Displayed, Tabular, Sequence[LocalStructure]):
    """The finite zeros, or the finite poles: a sequence of `LocalStructure` that prints as a table."""

    _items: tuple[LocalStructure, ...]
    _sources: tuple[Point, ...]
    _context: Context
    _kind: Kind
    _labels: Labels

    def __len__(self) -> int:
        return len(self._items)

    @overload
    def __getitem__(self, index: int) -> LocalStructure: ...
    @overload
    def __getitem__(self, index: slice) -> StructureTable: ...
    def __getitem__(self, index: int | slice) -> LocalStructure | StructureTable:
        if isinstance(index, slice):
            return StructureTable(
                self._items[index], self._sources[index], self._context, self._kind, self._labels
            )
        return self._items[index]

    def _rows(self) -> list[Row]:
        return rows_of(self._sources, [self._kind])

    def _content(self) -> Content:
        title = self._labels.heading(f"{self._kind.capitalize()}s")
        body = (
            direction_table(self._sources, self._kind, self._labels)
            if self._items
            else [f"no finite {self._kind}s"]
        )
        return [title, *body, *remarks(self._context, self._sources)]

    def plot(self, ax: Axes | Sequence[Axes] | None = None, *, title: Title = None) -> ControlPlot:
        """Chart the directions by signal name: inputs on one axes and outputs on another."""
        return plot_directions(self._sources, (self._kind,), self._labels, ax, title)


class PolesAndZeros(Displayed, Labelled, Tabular):
    """The base of the results that list points."""

    points: tuple[LocalStructure, ...]

    @property
    def _origin(self) -> tuple[Sequence[Point], Context]:
        """What each of `points` shows, and what they share."""
        raise NotImplementedError

    def _rows(self) -> list[Row]:
        return rows_of(self._origin[0])

    def _table(self, kind: Kind, chosen: list[bool]) -> StructureTable:
        sources, context = self._origin
        items = tuple(itertools.compress(self.points, chosen))
        return StructureTable(items, tuple(itertools.compress(sources, chosen)), context, kind, self._labels)

    @cached_property
    def zeros(self) -> Array:
        """The finite zeros, repeated by multiplicity."""
        return repeated([(x.point, sum(x.zero_orders)) for x in self.points], False)

    @cached_property
    def poles(self) -> Array:
        """The finite poles, repeated by multiplicity."""
        return repeated([(x.point, sum(x.pole_orders)) for x in self.points], False)

    @property
    def zero_structure(self) -> StructureTable:
        """The points that are zeros."""
        return self._table("zero", [x.indices[-1] > 0 for x in self.points])

    @property
    def pole_structure(self) -> StructureTable:
        """The points that are poles."""
        return self._table("pole", [x.indices[0] < 0 for x in self.points])


@dataclass(frozen=True, eq=False, repr=False)
class GlobalStructure(PolesAndZeros):
    """The structure of a system at every point.

    Arrays of points are sorted by real and then imaginary part, and real when all their entries are.

    Attributes
    ----------
    points : tuple of LocalStructure
        One for each finite pole or zero, both of a conjugate pair.
    infinity : LocalStructure
    right_minimal_indices, left_minimal_indices : tuple of int
        The degrees of minimal bases of the null spaces of the transfer matrix, non-decreasing.
    tol : float
        The relative uncertainty that the decisions assumed; 0 in exact mode.
    doubts : tuple of str
        Why the result is not `reliable`; empty if it is.
    """

    points: tuple[LocalStructure, ...]
    infinity: LocalStructure
    right_minimal_indices: tuple[int, ...]
    left_minimal_indices: tuple[int, ...]
    tol: float
    doubts: tuple[str, ...]
    _structure: Structure
    _labels: Labels

    def _content(self) -> Content:
        return describe_structure(self._structure)

    @property
    def _origin(self) -> tuple[Sequence[Point], Context]:
        return self._structure.points, self._structure.context

    @property
    def reliable(self) -> bool:
        """Whether every decision was clear, and poles = zeros + minimal indices, counting infinity."""
        return not self.doubts

    @property
    def normal_rank(self) -> int:
        """The rank of the transfer matrix at almost every point."""
        return self.infinity.normal_rank

    @property
    def mcmillan_degree(self) -> int:
        """The number of poles, those at infinity included."""
        return self._structure.degree

    @property
    def invariant_zeros(self) -> Array:
        """The finite zeros of the system pencil ``[[A - lam E, B], [C, D]]``, by multiplicity.

        They are `zeros` and some of the hidden modes: all, if G is square and of full rank. A
        `StructureWarning` says if it is unclear which.
        """
        modes = self._structure.modes
        for doubt in hidden_zero_doubts(modes):
            warn(str(doubt))
        hidden = [(x.point, modes.as_zeros(x)[0]) for x in modes.sites]
        return repeated([(z, 1) for z in self.zeros] + hidden, False)

    @property
    def hidden_modes(self) -> Array:
        """The finite eigenvalues of the realization that are not poles, with multiplicity."""
        return self._structure.modes.hidden

    @property
    def uncontrollable_modes(self) -> Array:
        """The hidden modes that no input reaches. A `StructureWarning` says if it is unclear which."""
        self._warn_of_causes(self._structure.modes.sites, transposed=False)
        return self._structure.modes.uncontrollable.modes

    @property
    def unobservable_modes(self) -> Array:
        """The hidden modes that no output sees. A mode can be uncontrollable as well."""
        self._warn_of_causes(self._structure.modes.sites, transposed=True)
        return self._structure.modes.unobservable.modes

    def _warn_of_causes(self, among: list[Mode], transposed: bool) -> None:
        for doubt in cause_doubts(self._structure.modes, among, transposed):
            warn(str(doubt))

    @property
    def stabilizable(self) -> bool:
        """Whether all uncontrollable modes are stable.

        A model without states has none. If a factor that is not stable cancels in it, a ``UserWarning``
        says so.
        """
        return self._hides_only_stable_modes(transposed=False)

    @property
    def detectable(self) -> bool:
        """Whether all unobservable modes are stable, with the same warning."""
        return self._hides_only_stable_modes(transposed=True)

    def _hides_only_stable_modes(self, transposed: bool) -> bool:
        modes = self._structure.modes
        for remark in cancellation_remarks(modes, self._labels):
            warn(f"a transfer function has no states to hide, but its {remark}", UserWarning)
        self._warn_of_causes(not_stable_modes(modes, self._labels), transposed)
        return all_stable(modes, self._labels, transposed)

    def plot(self, ax: Axes | None = None, *, title: Title = None, scale: str | None = None) -> ControlPlot:
        """Draw the pole-zero map, with orders, hidden modes and the stability boundary.

        ``scale`` is "linear", or "symlog" for axes that are logarithmic on both sides of 0, or of 1 in
        discrete time. By default the points decide. ``title=False`` leaves the title out.
        """
        return plot_structure(self._structure, ax, title, scale)


def local_result(x: Point, requested: complex | None = None, neighbour: Neighbour = None) -> LocalStructure:
    """The public form of a point."""
    requested = x.place if requested is None else requested
    return LocalStructure(
        x.place, requested, x.indices, x.margin, x, x.labels, None if any(x.indices) else neighbour
    )


def global_result(S: Structure) -> GlobalStructure:
    """The public form of a structure."""
    points, infinity = tuple(map(local_result, S.points)), local_result(S.infinity)
    return GlobalStructure(
        points,
        infinity,
        S.global_form.right,
        S.global_form.left,
        S.tol,
        tuple(map(str, S.doubts)),
        S,
        S.labels,
    )
