"""Tangential interpolation conditions, as users hold them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._analysis.labels import Labels
from ..._kernels.arrays import Array, floating, frozen
from ..._kernels.words import format_point, format_points
from ..._tools.interpolation.conditions import Condition, Conditions
from ..._tools.realization.jordan import Chain, Pair, joined, pair
from ..display.blocks import TABLE_ROWS, Content, Displayed, left_out, table
from .labelled import Labelled


@dataclass(frozen=True, eq=False, repr=False)
class TangentialData(Displayed, Labelled):
    """Conditions on ``G(z) u`` and ``y^H G(z)`` at some points, each to some order.

    It comes from `tangential_data` or `zero_interpolation_data`, and two of them add with ``+``.
    Row k of each array of directions or values belongs to ``points[k]``, or on the left to
    ``left_points[k]``. For a real system, every complex condition is followed by its exact conjugate.
    """

    _conditions: Conditions
    _labels: Labels

    @property
    def _closed(self) -> list[Condition]:
        """The conditions, with the conjugates that a real system implies."""
        closed = []
        for c in self._conditions.items:
            closed += [c, c.conjugate()] if self._conditions.real and c.point.imag else [c]
        return closed

    def _content(self) -> Content:
        title = self._labels.heading("Interpolation conditions")
        if not len(self):
            return [title, "none"]
        # A conjugate follows its upper point at once, so a cut after an upper point would part the two.
        parts_a_pair = len(self) > TABLE_ROWS and self._conditions.real and self.points[TABLE_ROWS].imag < 0
        count = TABLE_ROWS - int(parts_a_pair)
        U, Y = self.right_directions[:count], self.left_directions[:count]
        rows = [
            [format_point(z), str(order), f"{np.linalg.norm(value) / np.linalg.norm(u):.4g}"]
            for z, order, value, u in zip(self.points, self.orders, self.right_values, U)
        ]
        body = table(["point", "order", "gain"], rows)
        if (self.left_points != self.points).any():
            body = body.beside("", ["left point"], [[format_point(z)] for z in self.left_points[:count]])
        body = body.with_directions("input direction", list(U), self._labels.inputs)
        body = body.with_directions("output direction", list(Y), self._labels.outputs)
        return [title, body, *left_out(len(self) - len(rows), "conditions")]

    def __len__(self) -> int:
        return len(self._closed)

    def __add__(self, other: TangentialData) -> TangentialData:
        if not isinstance(other, TangentialData):
            return NotImplemented
        ours, theirs = self._conditions, other._conditions
        theirs.check_fit(ours.labels, ours.real, "the two sets of conditions")
        both = Conditions.of(ours.items + theirs.items, ours.real, ours.labels)
        return TangentialData(both.covering_zeros(), ours.labels)

    def _rows(self, part: str, signals: tuple[str, ...]) -> Array:
        """The first term of that part of each condition, one in each row."""
        rows = np.array([getattr(c, part)[:, 0] for c in self._closed])
        return frozen(floating(rows.reshape(-1, len(signals))))

    @property
    def points(self) -> Array:
        """One point for each condition."""
        return frozen(floating(np.array([c.point for c in self._closed])))

    @property
    def left_points(self) -> Array:
        """The points of the left conditions, which are `points` unless others were given."""
        return frozen(floating(np.array([c.left_point for c in self._closed])))

    @property
    def orders(self) -> tuple[int, ...]:
        """How many Taylor terms each condition fixes. Their sum is the order of the reduced model."""
        return tuple(c.order for c in self._closed)

    @property
    def right_directions(self) -> Array:
        """The input directions u."""
        return self._rows("right", self._labels.inputs)

    @property
    def left_directions(self) -> Array:
        """The output directions y."""
        return frozen(self._rows("left", self._labels.outputs).conj())

    @property
    def right_values(self) -> Array:
        """``G(z) u``."""
        return self._rows("right_values", self._labels.outputs)

    @property
    def left_values(self) -> Array:
        """``y^H G(z)``."""
        return self._rows("left_values", self._labels.inputs)

    def _pair(self, part: str, signals: tuple[str, ...]) -> Pair:
        """That part of all conditions side by side, with their Jordan blocks."""
        items, real, _ = self._conditions
        chains = (
            Chain(c.left_point if part.startswith("left") else c.point, getattr(c, part)) for c in items
        )
        return joined([pair(x, real) for x in chains], len(signals))

    @property
    def right_pair(self) -> tuple[Array, Array]:
        """(S, R) of the Sylvester equation ``A V + B R = E V S``, with a Jordan block for each chain.

        Both are real for a real system: a conjugate pair ``a +- bj`` has the blocks
        ``[[a, b], [-b, a]]`` in S, and real and imaginary parts in R.
        """
        R, S = self._pair("right", self._labels.inputs)
        return S, R

    @property
    def left_pair(self) -> tuple[Array, Array]:
        """(S, L) of the Sylvester equation ``W A + L C = S W E``, with transposed Jordan blocks."""
        L, S = self._pair("left", self._labels.outputs)
        return S.T, L.T

    @property
    def right_moments(self) -> Array:
        """``C V + D R`` for `right_pair`: the values with their higher terms."""
        return self._pair("right_values", self._labels.outputs).U

    @property
    def left_moments(self) -> Array:
        """``W B + L D`` for `left_pair`."""
        return self._pair("left_values", self._labels.inputs).U.T

    def to_pymor(self) -> tuple[Array, Array, Array]:
        """The arguments ``sigma, b, c`` of pyMOR's ``TFBHIReductor.reduce``.

        Raises
        ------
        ValueError
            For what that method cannot take: a chain, a repeated point, left points, or a complex system.
        """
        points = self.points.astype(complex)
        unique, counts = np.unique(points, return_counts=True)
        for found, what in (
            (points[np.array(self.orders) > 1], "chains of order 2 or more"),
            (unique[counts > 1], "several conditions at one point"),
            (points[self.left_points != points], "other points on the left"),
            (points[:0] if self._conditions.real else points, "the conditions of a complex system"),
        ):
            if len(found):
                raise ValueError(
                    f"pyMOR's TFBHIReductor cannot take {what}, as at {format_points(found)}; "
                    "tangential_reduce can"
                )
        return points, self.right_directions.astype(complex), self.left_directions.astype(complex).conj()
