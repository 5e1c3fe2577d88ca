"""The least H-infinity norms of ``S Gd`` and ``K S Gd``.

Let M be the all-pass matrix whose zeros are the unstable poles of G, with their output chains. It cancels the
unstable poles that Gd shares with G. Let H be the minimum-phase factor of ``M Gd = H * allpass``. The norms
are those of ``S M^-1 H`` and ``K S M^-1 H``. Both are stable, and free but for their values on left chains:
those of the unstable zeros, and those of the poles. On orthonormal chains, the least squared norm is that of
the Gramian of those values (Pick). With ``M Gd`` in place of H, that gives a lower bound.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._analysis.point import Point, coincide, upper
from ..._api.display.blocks import TABLE_ROWS, Content, left_out, table
from ..._kernels.arrays import Array
from ..._kernels.constants import MATCH, POINT_ACCURACY, RANK_TOL
from ..._kernels.words import format_point
from ..realization.jordan import Pair
from .boundary import degree_at
from .causes import name_of
from .peaks import End, Tradeoff, coupling, effort_condition, gramian_norm
from .weights import Weight


class Disturbance(NamedTuple):
    """Gd, the names of its inputs, and the factors of H from left to right."""

    model: Weight
    names: tuple[str, ...]
    factors: list[Weight]
    marginal: list[Point]  # the poles of [G, Gd] where Gd has one on the boundary
    shortfall: str  # why the factors only stand in for H

    def _least_norm(self, values: Pair) -> float:
        """``values`` are those of the left factor, on orthonormal chains."""
        for factor in self.factors:
            values = Pair(factor.transposed().times(values), values.J)
        return gramian_norm(values)

    def output_peak(self, tradeoff: Tradeoff) -> float:
        """Of ``S Gd``. With the poles (C, J), ``M^-1 = I + C (s - J)^-1 C^H``, and S keeps the chains."""
        U, J = tradeoff.zeros
        values = U + tradeoff.poles.U.conj() @ coupling(tradeoff.zeros, tradeoff.poles).T
        return self._least_norm(Pair(values, J)) if len(J) else 0.0

    def input_peak(self, poles: list[Point], discrete: bool) -> float:
        """Of ``K S Gd``. It is 0 if a mix of the outputs sees the poles, and not the disturbances."""
        if not poles:
            return 0.0
        values = effort_condition(poles, discrete)
        size = gramian_norm(values) * min(np.linalg.norm(self.factors[-1].value(x.point), 2) for x in poles)
        peak = self._least_norm(values)
        return peak if peak > RANK_TOL * size else 0.0

    def gain_at_zeros(self, zeros: list[Point], end: End) -> tuple[float, str]:
        """The least gain of ``S Gd`` at these zeros of G on the boundary, and which of them it leaves out."""
        gains, untested = [0.0], ""
        for zero in zeros:
            Y = np.linalg.qr(end.zero_directions(zero))[0].conj().T
            pole = next((x for x in self.marginal if coincide(x, zero)), None)
            if pole is None:
                gains.append(float(np.linalg.norm(Y @ self.model.value(zero.point), 2)))
            elif np.linalg.norm(Y @ pole.pole_directions(False)) > POINT_ACCURACY:
                return math.inf, ""
            else:
                untested = f"the zero at {format_point(zero.point)} is left out, as Gd has a pole there"
        return max(gains), untested

    def gain_at_poles(self, poles: list[Point]) -> tuple[float, str]:
        """The least gain of ``K S Gd`` at these poles of G on the boundary, and which of them it leaves out.

        A mode with ``x' = p x + b u + bd d`` stays bounded only if ``b u = -bd d`` at its own frequency.
        """
        gains, untested, count = [0.0], "", len(self.names)
        for x in self.marginal:
            if (degree := degree_at(x, poles)) == sum(x.pole_orders):
                rows = x.pole_directions(True).conj().T
                gains.append(float(np.linalg.norm(np.linalg.pinv(rows[:, :-count]) @ rows[:, -count:], 2)))
            elif degree:
                untested = f"the pole at {format_point(x.point)} is left out, as G shares only part of Gd's"
        return max(gains), untested

    def _gains(self, zero: Point) -> Array:
        """The gain of each disturbance at a zero, and along it; 0 where the zero's error could cause it."""
        value, beside = (self.model.value(zero.point * k) for k in (1, 1 + MATCH))
        along = np.linalg.qr(zero.zero_directions(True))[0].conj().T @ value
        size, part, error = (np.linalg.norm(M, axis=0) for M in (value, along, beside - value))
        gains = np.array([size, part])
        return np.where(gains > error + RANK_TOL * size, gains, 0.0)

    def alignment_table(self, zeros: list[Point]) -> Content:
        """How far each disturbance is aligned with each finite unstable zero, the worst first."""
        found = []
        for x in upper(zeros):
            for name, size, part in zip(self.names, *self._gains(x)):
                angle = f"{math.degrees(math.acos(min(part / size, 1))):.1f}" if size else ""
                found.append((part, [name_of(x), name, angle, f"{part:.5g}"]))
        rows = [row for _, row in sorted(found, key=lambda row: -row[0])[:TABLE_ROWS]]
        if not rows:
            return []
        body = table(["unstable zero", "disturbance", "angle in degrees", "gain along the zero"], rows)
        return [body, *left_out(len(found) - len(rows), "pairs, with less gain")]
