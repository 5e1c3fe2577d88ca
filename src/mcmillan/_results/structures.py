"""What the analysis hands to users. Results are frozen, hold only arrays, and pickle."""

from __future__ import annotations

import cmath
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from .._adapters.protocol import Expandable
from .._arrays import Array, frozen
from .._constants import CLEAR, ROUNDING, THRESHOLD
from .._linalg.site import Site
from .._models.read import Labels
from .._models.series import PolynomialMatrix
from .._search.modes import Modes, repeated
from .compact_forms import CompactForm, Side, View

if TYPE_CHECKING:
    from control import ControlPlot
    from matplotlib.axes import Axes


class StructureWarning(UserWarning):
    """Double precision could not decide some part of a result. The message says where and why."""


class Displayed:
    """Results reach the display code by a late import, since it imports them."""

    def __repr__(self) -> str:
        from .._display import content, text

        return text.render(content.describe(self))

    def _repr_html_(self) -> str:
        from .._display import content, html

        return html.render(content.describe(self))


class Labelled:
    """Results carry the names and the time base of their system."""

    _labels: Labels

    @property
    def sysname(self) -> str | None:
        """The name of the system, if it has one."""
        return self._labels.name

    @property
    def input_labels(self) -> list[str]:
        """The names of the system's inputs."""
        return list(self._labels.inputs)

    @property
    def output_labels(self) -> list[str]:
        """The names of the system's outputs."""
        return list(self._labels.outputs)

    @property
    def dt(self) -> float | bool | None:
        """The time base of the system."""
        return self._labels.dt


@dataclass(frozen=True, eq=False, repr=False)
class LocalStructure(Displayed, Labelled):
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
    _labels: Labels
    _sides: tuple[Side, Side]
    _conjugate: bool
    _doubt: str | None
    _directions: tuple[Array, Array] | None
    _neighbour: Callable[[], LocalStructure | None] | None = None  # of a regular point, for its printout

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
        return tuple(index for index in self.indices if index > 0)

    @property
    def pole_orders(self) -> tuple[int, ...]:
        """The negative indices, negated, so the highest order comes first."""
        return tuple(-index for index in self.indices if index < 0)

    @property
    def _model(self) -> Expandable:
        return self._sides[0].model

    @property
    def _site(self) -> Site:
        """Of a real system's conjugate pair, the upper one."""
        return self._sides[0].site

    def _finish(self, U: Array, conjugate: bool) -> Array:
        return frozen(U.real if self._sides[0].real else U.conj() if conjugate != self._conjugate else U)

    def _zero_directions(self, left: bool) -> Array:
        if self._directions:
            return self._finish(self._directions[left], False)
        if not self.zero_orders:
            return frozen(np.zeros((self._model.shape[not left], 0)))
        return self._finish(self._sides[left].zero_directions, left)

    def _pole_directions(self, left: bool) -> Array:
        if not self.pole_orders:
            return frozen(np.zeros((self._model.shape[left], 0)))
        return self._finish(self._sides[left].pole_directions, left)

    @cached_property
    def input_directions(self) -> Array:
        """Columns u with ``G(z) u = 0``, one for each of `zero_orders`, orthogonal to G's null space."""
        return self._zero_directions(False)

    @cached_property
    def output_directions(self) -> Array:
        """Columns y with ``y^H G(z) = 0``, one for each of `zero_orders`; likewise on the left."""
        return self._zero_directions(True)

    @cached_property
    def pole_input_directions(self) -> Array:
        """One column u for each of `pole_orders`; a simple pole's residue is a multiple of ``y u^H``."""
        return self._pole_directions(True)

    @cached_property
    def pole_output_directions(self) -> Array:
        """One column y for each of `pole_orders`."""
        return self._pole_directions(False)

    def _root_vectors(self, left: bool) -> list[Array]:
        """As columns, at the point that the side was built for."""
        U = self.output_directions.conj() if left else self.input_directions
        return self._sides[left].root_vectors(U.conj() if self._conjugate else U)

    @cached_property
    def root_vectors(self) -> tuple[PolynomialMatrix, ...]:
        """For each zero order s, a column x with ``G x = O((lam - z)**s)`` and ``x(z) = u``."""
        return tuple(map(View(self._sides[0], self._conjugate).polynomial, self._root_vectors(False)))

    @cached_property
    def left_root_vectors(self) -> tuple[PolynomialMatrix, ...]:
        """For each zero order s, a row w with ``w G = O((lam - z)**s)`` and ``w(z) = y^H``."""
        return tuple(map(View(self._sides[1], self._conjugate).polynomial, self._root_vectors(True)))

    def _state_chain(self, j: int) -> Array | None:
        """The first ``zero_orders[j]`` Taylor terms of the state that root vector j drives."""
        x = self._sides[0].states(self._root_vectors(False)[j], self.zero_orders[j])
        return None if x is None else self._finish(x[:, :, 0], False)

    def _cofactor(self, terms: int) -> Array:
        """The first Taylor terms of the right form's M."""
        side = self._sides[0]
        return self._finish(side.unscaled(side.cofactor(terms)[0]), False)

    @cached_property
    def state_directions(self) -> Array | None:
        """Columns x with ``(z E - A) x = B u`` and ``C x + D u = 0``, for the input directions u.

        They are scaled to match u. None for a model without states, and at infinity.
        """
        if self._labels.states is None or cmath.isinf(self.point):
            return None
        chains: list[Any] = [self._state_chain(j) for j in range(len(self.zero_orders))]
        return frozen(np.array([x[0] for x in chains]).reshape(len(chains), self._labels.states).T)

    @cached_property
    def right(self) -> CompactForm:
        """The form ``G N = M Lambda``, with N polynomial."""
        return View(self._sides[0], self._conjugate).compact_form()

    @cached_property
    def left(self) -> CompactForm:
        """The form ``M G = Lambda N``, with M polynomial."""
        return View(self._sides[1], self._conjugate).compact_form()

    @property
    def region(self) -> str:
        """One of "stable", "boundary" and "unstable", for the system's time base.

        A point is on the boundary if it lies within its own uncertainty of it.
        """
        if cmath.isinf(self.point):
            return "unstable" if self._labels.discrete else "boundary"
        beyond = abs(self.point) - 1 if self._labels.discrete else self.point.real
        if abs(beyond) <= THRESHOLD * self._site.radius + ROUNDING * self._labels.discrete:
            return "boundary"
        return "unstable" if beyond > 0 else "stable"

    def plot(self, ax: Axes | Sequence[Axes] | None = None, *, title: str | None = None) -> ControlPlot:
        """Chart the directions by signal name: inputs on one axes and outputs on another."""
        from .._display import plots

        return plots.directions([self], ("zero", "pole"), self._labels, ax, title)


@dataclass(frozen=True, eq=False, repr=False)
class StructureTable(Displayed, Sequence[LocalStructure]):
    """The finite zeros, or the finite poles: a sequence of `LocalStructure` that prints as a table."""

    _items: tuple[LocalStructure, ...]
    _kind: str  # "zero" or "pole"
    _labels: Labels

    def __len__(self) -> int:
        return len(self._items)

    @overload
    def __getitem__(self, index: int) -> LocalStructure: ...
    @overload
    def __getitem__(self, index: slice) -> StructureTable: ...
    def __getitem__(self, index: int | slice) -> LocalStructure | StructureTable:
        if isinstance(index, slice):
            return StructureTable(self._items[index], self._kind, self._labels)
        return self._items[index]

    def plot(self, ax: Axes | Sequence[Axes] | None = None, *, title: str | None = None) -> ControlPlot:
        """Chart the directions by signal name: inputs on one axes and outputs on another."""
        from .._display import plots

        return plots.directions(self._items, (self._kind,), self._labels, ax, title)


@dataclass(frozen=True, eq=False, repr=False)
class GlobalStructure(Displayed, Labelled):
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
    """

    points: tuple[LocalStructure, ...]
    infinity: LocalStructure
    right_minimal_indices: tuple[int, ...]
    left_minimal_indices: tuple[int, ...]
    tol: float
    _labels: Labels
    _modes: Modes
    _doubts: tuple[str, ...] = field(default=())

    @property
    def reliable(self) -> bool:
        """Whether every decision was clear, and poles = zeros + minimal indices, counting infinity."""
        return not self._doubts

    @property
    def normal_rank(self) -> int:
        """The rank of the transfer matrix at almost every point."""
        return self.infinity.normal_rank

    @property
    def mcmillan_degree(self) -> int:
        """The number of poles, those at infinity included."""
        return len(self.poles) + sum(self.infinity.pole_orders)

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
        return StructureTable(tuple(x for x in self.points if x.indices[-1] > 0), "zero", self._labels)

    @property
    def pole_structure(self) -> StructureTable:
        """The points that are poles."""
        return StructureTable(tuple(x for x in self.points if x.indices[0] < 0), "pole", self._labels)

    @property
    def hidden_modes(self) -> Array:
        """The finite eigenvalues of the realization that are not poles, with multiplicity."""
        return self._modes.hidden

    @property
    def uncontrollable_modes(self) -> Array:
        """The hidden modes that no input reaches."""
        return self._modes.uncontrollable

    @property
    def unobservable_modes(self) -> Array:
        """The hidden modes that no output sees. A mode can be uncontrollable as well."""
        return self._modes.unobservable

    def plot(self, ax: Axes | None = None, *, title: str | None = None) -> ControlPlot:
        """Draw the pole-zero map, with orders, hidden modes and the stability boundary."""
        from .._display import plots

        return plots.pole_zero_map(self, ax, title)
