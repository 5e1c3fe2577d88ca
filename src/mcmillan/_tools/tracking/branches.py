"""Which pole or zero at one value of a parameter continues which at the last.

Each branch is extrapolated along a straight line: in z, or in ``1 / z`` where that has fitted it better, as
it does on a way through infinity. An assignment of least cost then pairs the branches with the points. The
cost is

    d**2 + sin(angle)**2 * (TURN_WEIGHT * d**2 + step**2),

for the relative distance d from the prediction, the angle by which the directions would turn, and the
relative length of the branch's last step, which bounds how far the prediction can be trusted. In discrete
time, z is measured from 1, where the points of a plant that is sampled fast crowd.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.optimize

from ..._analysis.point import Point, Structure
from ..._kernels.arrays import Array, floating, frozen
from ..._kernels.constants import TINY
from ..._systems.protocol import Kind

#: A branch takes a point that is up to ten times as far away, if the nearer one points at right angles to it.
TURN_WEIGHT = 100.0
#: Relative distances below this say nothing: a prediction that is this good has hit the point.
HIT = 1e-6


class Root(NamedTuple):
    """One pole or zero, counted by multiplicity: its point, and which of the orders there it belongs to."""

    point: Point
    column: int


def roots_at(S: Structure, kind: Kind) -> list[Root]:
    """The finite poles, or zeros, each as often as it counts."""
    return [Root(x, j) for x in S.points for j, order in enumerate(x.orders(kind)) for _ in range(order)]


def line(values: Array, z: Array, value: Array | float) -> Array:
    """At that value, the line through the two rows of ``values`` and z; if there is none, z's second row."""
    step = (z[1] - z[0]) * (value - values[1]) / (values[1] - values[0])
    return z[1] + np.where(np.isfinite(step), step, 0)


def distance(predicted: Array, last: Array, z: Array) -> Array:
    """``|z - predicted|``, over the sizes of both and of the step from ``last``; 1 if one is not finite."""
    size = np.abs(predicted) + np.abs(z) + np.abs(predicted - last) + TINY
    return np.fmin(np.abs(z - predicted) / size, 1.0)


def bend(values: Array, z: Array) -> Array:
    """The `distance` of the third row of z from the line through the first two."""
    return distance(line(values[:2], z[:2], values[2]), z[1], z[2])


def _spans(x: Point, kind: Kind) -> tuple[Array, Array]:
    """Columns that span the input directions of a point, and the output ones; NaN if doubt loses them."""
    _, inputs, outputs = zip(*x.directions(kind))
    return np.array(inputs).T, np.array(outputs).T


def _turn(before: Point, after: Point, kind: Kind) -> float:
    """``1 - (cos(a) cos(b))**2``, for the least angles a and b between the directions on each side."""
    sides = zip(_spans(before, kind), _spans(after, kind))
    cosine = math.prod(min(float(np.linalg.norm(U.conj().T @ V)), 1.0) for U, V in sides)
    return 1 - cosine**2 if math.isfinite(cosine) else 0.0


class Follower:
    """The last three finite places of each branch, and from those the next."""

    def __init__(self, count: int, kind: Kind, origin: float) -> None:
        self.kind, self.origin = kind, origin
        self.values = np.full((3, count), np.nan)
        self.z = np.full((3, count), np.nan, complex)  # measured from the origin
        self.guides: list[Point | None] = [None] * count  # the last point that had one direction, if any had

    def add(self, value: float, row: Sequence[Root | None]) -> None:
        """Extend each branch by its root in the row.

        Its guide is the point by whose directions it is matched. Several directions would fit any branch.
        """
        present = [k for k, root in enumerate(row) if root]
        points = [root.point for root in row if root]
        for history, new in (
            (self.values, value),
            (self.z, np.array([x.place for x in points]) - self.origin),
        ):
            history[:2, present] = history[1:, present]
            history[2, present] = new
        for k, x in zip(present, points):
            if self.guides[k] is None or len(x.orders(self.kind)) == 1:
                self.guides[k] = x

    def _distances(self, value: float, z: Array) -> Array:
        """From the prediction of each branch to each point; in both charts, until three places decide."""

        def in_chart(places: Array, targets: Array) -> Array:
            return distance(line(self.values[1:], places[1:], value)[:, None], places[2, :, None], targets)

        direct, inverse = in_chart(self.z, z), in_chart(1 / self.z, 1 / z)
        is_escaping = bend(self.values, 1 / self.z) < bend(self.values, self.z)
        chosen = np.where(is_escaping[:, None], inverse, direct)
        return np.where(np.isnan(self.z[0, :, None]), np.minimum(direct, inverse), chosen)

    def match(self, value: float, roots: Sequence[Root]) -> list[Root | None]:
        """The root that each branch takes at the value; None for those that are left over."""
        z = np.array([root.point.place for root in roots], complex) - self.origin
        with np.errstate(all="ignore"):
            # The cost, from the top of this module, has a row for each branch and a column for each root.
            cost = self._distances(value, z) ** 2 + HIT**2
            steps = np.nan_to_num(np.abs(self.z[2] - self.z[1]) / np.abs(self.z[1:]).sum(axis=0))
        row: list[Root | None] = [None] * len(cost)
        if not roots:
            return row
        # Directions take time to find, so they are read only where they can change a branch's choice.
        is_candidate = cost <= (1 + TURN_WEIGHT) * cost.min(axis=1, keepdims=True) + steps[:, None] ** 2
        has_choice = (is_candidate & (z != z[cost.argmin(axis=1), None])).any(axis=1)
        if math.prod(roots[0].point.model.shape) > 1:
            turns = 1.0 - is_candidate  # a point that is out of the question counts as at right angles
            for k, j in np.argwhere(is_candidate & has_choice[:, None]).tolist():
                if guide := self.guides[k]:
                    turns[k, j] = _turn(guide, roots[j].point, self.kind)
            cost += turns * (TURN_WEIGHT * cost + steps[:, None] ** 2)
        for k, j in zip(*scipy.optimize.linear_sum_assignment(cost)):
            row[k] = roots[j]
        return row


@dataclass(frozen=True, eq=False)
class Branches:
    """The poles, or the zeros, of a sweep: one row for each value, and one column for each branch."""

    kind: Kind
    values: Array
    rows: list[list[Root | None]]
    origin: float

    @classmethod
    def of(cls, kind: Kind, values: Array, structures: Sequence[Structure]) -> Branches:
        """The branches through these structures, one for each value, matched from the first value on."""
        roots = [roots_at(S, kind) for S in structures]
        # The origin is 1 in discrete time, and else 0.
        count, origin = max(map(len, roots)), float(structures[0].labels.discrete)
        follower = Follower(count, kind, origin)
        rows: list[list[Root | None]] = []
        for value, own in zip(values.tolist(), roots):
            rows.append(follower.match(value, own) if rows else [*own, *[None] * (count - len(own))])
            follower.add(value, rows[-1])
        found = cls(kind, values, rows, origin)
        if len(rows) > 2:  # the first step had no slope to go by, so it is taken again backwards
            first = found.follower(range(min(3, len(rows) - 1), 0, -1)).match(values[0], roots[0])
            found = cls(kind, values, [first, *rows[1:]], origin)
        return found

    def follower(self, indices: Iterable[int]) -> Follower:
        """One that has followed the rows with these indices."""
        follower = Follower(len(self.rows[0]), self.kind, self.origin)
        for i in indices:
            follower.add(self.values[i], self.rows[i])
        return follower

    @cached_property
    def places(self) -> Array:
        """The points, with NaN where a branch is not finite."""
        places = [[root.point.place if root else np.nan for root in row] for row in self.rows]
        return frozen(floating(np.array(places, complex)))

    def directions(self, side: int, signals: int) -> Array:
        """The input directions for the side 0, or the output ones for 1, as (values, branches, signals).

        Each is the last one of its branch, projected on the directions at its point. That keeps the phase
        continuous, and leads a branch through a point that it shares with another.
        """
        found = np.full((*self.places.shape, signals), np.nan, complex)
        for k, branch in enumerate(zip(*self.rows)):
            last = np.zeros(signals)
            for i, root in enumerate(branch):
                if root:
                    U = _spans(root.point, self.kind)[side]
                    u = U @ (U.conj().T @ last)
                    size = np.linalg.norm(u)
                    found[i, k] = u / size if size > HIT else U[:, root.column]
                    last = found[i, k] if np.isfinite(found[i, k]).all() else last
        return frozen(floating(found))
