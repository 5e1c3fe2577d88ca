"""The outputs that a plant is to follow, with their derivatives; and a system that is sampled with them."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import scipy.interpolate
import scipy.linalg

from ..._kernels.arrays import Array
from ..._kernels.constants import DEFAULT_TOL
from .follower import Pencil

#: Samples at rest for each degree of the spline, before and after. Its ripple dies out over so many.
REST = 16
#: The knots of the spline lie at most so many samples apart.
WIDEST_KNOTS = 256


def _spline(y: Array, degree: int) -> tuple[scipy.interpolate.BSpline, int]:
    """The spline through the rows y, which rest before and after; and the samples from knot to knot.

    Its derivatives magnify the rounding of y, so the knots lie as far apart as still meets every row.
    """
    found = None
    for stride in 2 ** np.arange(int(math.log2(WIDEST_KNOTS)) + 1):
        knots = np.arange(-REST * degree * stride, len(y) + REST * degree * stride, stride)
        spline = scipy.interpolate.make_interp_spline(knots, y[knots.clip(0, len(y) - 1)], degree)
        if found and (np.abs(spline(np.arange(len(y))) - y) > DEFAULT_TOL * np.abs(y).max(axis=0)).any():
            break
        found = spline, int(stride)
    assert found
    return found


class Signals(NamedTuple):
    """At each time, one row of the outputs; in continuous time, and of their derivatives."""

    rows: Array
    outputs: int
    step: float | None  # between the times; None in discrete time
    early: int  # the rows before the first time that was asked for
    stride: int = 1  # the samples from one knot of the spline to the next

    @classmethod
    def of(cls, outputs: Array, order: int, step: float | None) -> Signals:
        """For outputs that rest before and after, and a plant with that relative degree or delay."""
        degree = order + 1 + order % 2  # odd, and the derivative of that order is continuous
        early = order + 1 if step is None else REST * degree
        y = np.pad(outputs.T, [(early, early), (0, 0)], "edge")
        if step is None:
            return cls(y, len(outputs), step, early)
        spline, stride = _spline(y - y[0], degree)
        terms = [spline(np.arange(len(y)), k) / step**k for k in range(degree + 1)]
        return cls(np.hstack([y[0] + terms[0], *terms[1:]]), len(outputs), step, early, stride)

    @property
    def duration(self) -> float:
        return len(self.rows) * (self.step or 1)

    def at_rest(self, index: int) -> Array:
        """The first or the last row, without any ripple."""
        return self.rows[index] * (np.arange(self.rows.shape[1]) < self.outputs)

    def steady_state(self, G: Pencil) -> Array:
        """The map from a row at rest to the state."""
        return np.linalg.solve(G.E * (self.step is None) - G.A, G.B)

    def sampled(self, G: Pencil) -> Pencil:
        """G from one row to the next, as ``E z[k + 1] = A z[k] + B rows[k]``. It stays triangular."""
        if self.step is None:
            return G
        n, width = G.B.shape
        units = self.step ** -(np.arange(width) // self.outputs)  # in which a step is the unit of time
        top = self.step * np.linalg.solve(G.E, np.hstack([G.A, G.B * units]))
        joint = np.vstack([top, np.eye(width, n + width, n + self.outputs)])
        joint, (sizes, _) = scipy.linalg.matrix_balance(joint, permute=False, separate=True)
        A, B = np.split((sizes[:, None] * scipy.linalg.expm(joint) / sizes)[:n], [n], axis=1)
        return G._replace(A=A, B=B / units, E=np.eye(n))
