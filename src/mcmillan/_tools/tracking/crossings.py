"""Where a branch changes its region: between two values, or at one where it lies on the boundary."""

from __future__ import annotations

import cmath
import contextlib
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.optimize

from ..._analysis.point import Point, Structure
from ..._kernels.statespace.stability import beyond_boundary, nearest_on_boundary
from .branches import HIT, Branches, bend, roots_at

#: A crossing is refined to this share of the step between its two values, and of the values themselves.
CROSSING_ACCURACY = 1e-10
#: Where a branch leaves the boundary, only bisection finds the value. Each digit takes three analyses, and
#: the branch moves as the square root of the parameter there, so this share of the step is enough.
DEPARTURE_ACCURACY = 1e-6
#: A branch that has grown by this factor in that bisection leaves at infinity. A pair grows by its square.
ESCAPE = DEPARTURE_ACCURACY**-0.25

#: The structure of the plant at any value.
Analyse = Callable[[float], Structure]


class Change(NamedTuple):
    """One change of region. The point is ``inf`` for a way through infinity."""

    value: float
    point: complex
    branch: int
    refined: bool


class _Step:
    """One branch between the rows ``first`` and ``last``, where it is finite and in different regions.

    Its chart is the coordinate in which it is followed: z, or ``1 / z`` if it passes through infinity.
    """

    def __init__(self, branches: Branches, branch: int, first: int, last: int) -> None:
        self.branches, self.branch, self.first, self.last = branches, branch, first, last
        self.discrete = bool(branches.origin)
        self.known = {float(branches.values[i]): branches.rows[i] for i in (first, last)}
        self.start, self.stop = branches.values[[first, last]].tolist()
        self.through_infinity = not self.discrete and self._is_straighter_inverted()

    def _is_straighter_inverted(self) -> bool:
        """Whether ``1 / z`` bends less than z, over the step and its neighbours."""
        finite = np.flatnonzero(~np.isnan(self.branches.places[:, self.branch]))
        position = int(np.searchsorted(finite, self.first))
        near = finite[max(position - 1, 0) : position + 3]
        triples = np.array([near[k : k + 3] for k in range(len(near) - 2)], int).reshape(-1, 3).T
        values, z = self.branches.values[triples], self.branches.places[triples, self.branch]
        return bool(bend(values, 1 / z).sum() < bend(values, z).sum())

    def _point(self, value: float) -> Point | None:
        root = self.known[value][self.branch]
        return root.point if root else None

    def _place(self, value: float) -> complex:
        """In the chart in which the branch is straight. One that is missing is at infinity, or cancelled."""
        x = self._point(value)
        if x is None:
            return 0.0
        return 1 / x.place if self.through_infinity and x.place else x.place

    def _has_more_at_infinity(self, S: Structure) -> bool:
        """Whether S has more of the branch's kind at infinity than the start has, net of the other kind."""
        start = self._point(self.start)
        assert start and start.context.global_form
        gained = sum(S.infinity.indices) - sum(start.context.global_form.infinity.indices)
        return gained > 0 if self.branches.kind == "zero" else gained < 0

    def _look(self, value: float, analyse: Analyse) -> Point | None:
        """The branch at a value within the step, matched from the two nearest that are known."""
        if value not in self.known:
            branches = self.branches
            follower = branches.follower(range(max(self.first - 1, 0), self.first))
            below, above = max(v for v in self.known if v < value), min(v for v in self.known if v > value)
            # The nearer value goes in last, since the prediction starts from the last place.
            for known in sorted((below, above), key=lambda v: -abs(v - value)):
                follower.add(known, self.known[known])
            S = analyse(value)
            self.known[value] = follower.match(value, roots_at(S, branches.kind))
            if self._point(value) is None and self._has_more_at_infinity(S):
                self.through_infinity = not self.discrete
        return self._point(value)

    def _change(self, value: float, place: complex, refined: bool) -> Change:
        """The change at a value, where the branch is at that place in its chart."""
        if self.through_infinity:
            ends = min(abs(self._place(self.start)), abs(self._place(self.stop)))
            place = math.inf if abs(place) <= HIT * ends else 1 / place
        elif abs(place) * HIT > max(abs(self._place(self.start)), abs(self._place(self.stop))):
            place = math.inf  # too few values had shown the way
        if cmath.isfinite(place):
            place = nearest_on_boundary(place, self.discrete) if place else place
        return Change(value, place if place.imag else place.real, self.branch, refined)

    def _boundary_end(self) -> float | None:
        """The one of its two values at which the branch lies on the boundary, if any."""
        ends = ((value, self._point(value)) for value in (self.start, self.stop))
        return next((value for value, x in ends if x and x.region == "boundary"), None)

    def interpolated(self) -> Change:
        """By a straight line in the branch's chart."""
        if (value := self._boundary_end()) is not None:
            return self._change(value, self._place(value), refined=False)
        z = np.array([self._place(self.start), self._place(self.stop)])
        before, after = beyond_boundary(z, self.discrete)
        share = float(before / (before - after))
        value = self.start + share * (self.stop - self.start)
        if self.through_infinity and self.last == self.first + 2:  # it is infinite at the value in between
            return Change(float(self.branches.values[self.first + 1]), math.inf, self.branch, refined=False)
        return self._change(value, complex(z[0] + share * (z[1] - z[0])), refined=False)

    def refined(self, analyse: Analyse) -> Change:
        """By Brent's method on the distance from the boundary; by bisection where the branch leaves that."""
        if (inside := self._boundary_end()) is not None:
            return self._departure(inside, analyse)

        def beyond(value: float) -> float:
            x = self._look(value, analyse)
            return beyond_boundary(self._place(value), self.discrete) if x and x.region != "boundary" else 0.0

        step = abs(self.stop - self.start)
        value = scipy.optimize.brentq(
            beyond, self.start, self.stop, xtol=CROSSING_ACCURACY * step, rtol=CROSSING_ACCURACY
        )
        if self._point(value) is None and not self.through_infinity:  # it cancels just there
            return self.interpolated()._replace(value=value, refined=True)
        ends = max(abs(beyond(self.start)), abs(beyond(self.stop)))
        if DEPARTURE_ACCURACY * ends < abs(beyond(value)) < ends / DEPARTURE_ACCURACY:  # it jumps there
            return self.interpolated()._replace(value=value)
        return self._change(value, self._place(value), refined=True)

    def _departure(self, inside: float, analyse: Analyse) -> Change:
        """The last value at which the branch is on the boundary. The first try is beside the known one."""
        outside = self.stop if inside == self.start else self.start
        least = DEPARTURE_ACCURACY * (outside - inside)
        value = inside + least
        while abs(outside - inside) > 2 * abs(least) and value not in (inside, outside):
            x = self._look(value, analyse)
            inside, outside = (value, outside) if x and x.region == "boundary" else (inside, value)
            value = (inside + outside) / 2
        # A branch that has grown far beyond both ends of the step leaves the boundary at infinity.
        last, *ends = (
            abs(x.place) if (x := self._point(v)) else 0.0 for v in (inside, self.start, self.stop)
        )
        if last > ESCAPE * max(ends):
            return Change(inside, math.inf, self.branch, refined=True)
        return self._change(inside, self._place(inside), refined=True)


def changes_of(branches: Branches, analyse: Analyse | None) -> list[Change]:
    """Every change of region, refined if the plant can be analysed between the values."""
    found: list[Change] = []
    for k, branch in enumerate(zip(*branches.rows)):
        regions = [(i, root.point.region) for i, root in enumerate(branch) if root]
        for (first, before), (last, after) in itertools.pairwise(regions):
            if before != after and branches.values[first] != branches.values[last]:
                with np.errstate(all="ignore"):
                    step = _Step(branches, k, first, last)
                    change = step.interpolated()
                with contextlib.suppress(Exception):  # nothing was promised of the values in between
                    change = step.refined(analyse) if analyse else change
                # A value on the boundary ends one step and starts the next.
                is_repeat = [(x.value, x.branch) for x in found[-1:]] == [(change.value, k)]
                if not (is_repeat and before == "boundary"):
                    found.append(change)
    return found
