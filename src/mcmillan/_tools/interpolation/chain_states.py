"""The states that the chains of a condition drive in a realization, and the check of the condition."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._kernels.arrays import Array
from ..._kernels.constants import EPS, REACH
from ..._kernels.linalg.dense import times
from ..._kernels.linalg.lu import AtPole, Solver, factorize
from ..._kernels.statespace.matrices import Matrices
from .conditions import Condition


def _driven(G: Matrices, z: complex, solve: Solver, U: Array, transposed: bool) -> Array:
    """The Taylor terms of ``(lam E - A)^-1 B u`` at z, for the terms U of u; or of the transposed model.

    They solve ``(z E - A) x[k] = B u[k] - E x[k - 1]``. One step of refinement gives a small state its own
    relative accuracy.
    """
    A, B, _, _, E = G.transposed() if transposed else G
    terms: list[Array] = []
    for u in U.T:
        drive = B @ u[:, None] - (times(E, terms[-1]) if terms else 0)
        x = solve(drive, transposed)
        terms.append(x + solve(drive - z * times(E, x) + times(A, x), transposed))
    return np.hstack(terms)


def _one_rounding(G: Matrices, z: complex, x: Array) -> Array:
    """How far one rounding of A and E can change ``(z E - A) x``."""
    x = np.abs(x)
    return EPS * (abs(G.A) @ x + abs(z) * (x if G.E is None else abs(G.E) @ x))


class ChainStates(NamedTuple):
    """The Taylor terms X of ``(lam E - A)^-1 B x`` and Y of ``(w C (lam E - A)^-1)^T``, as columns."""

    X: Array
    Y: Array

    @classmethod
    def of(cls, G: Matrices, c: Condition, solve: Solver) -> ChainStates:
        """``solve`` is that of ``z E - A`` at the point of the condition."""
        z = c.point if c.point.imag else c.point.real
        return cls(_driven(G, z, solve, c.right, False), _driven(G, z, solve, c.left, True))

    def error(self, G: Matrices, c: Condition) -> float:
        """By how much G misses the condition, relative to the gain of the system that it was taken from."""
        right = G.C @ self.X + G.D @ c.right - c.right_values
        left = G.B.T @ self.Y + G.D.T @ c.left - c.left_values
        return max(c.error(right), c.transposed().error(left))

    def sensitivity(self, G: Matrices, c: Condition) -> float:
        """Likewise, how far one rounding of A and E moves ``w G x``: ``eps |y| (|A| + |z E|) |x|``."""
        shift = (
            np.abs(self.Y[:, :1]).T @ _one_rounding(G, c.point, self.X[:, :1]) / np.linalg.norm(c.left[:, 0])
        )
        return c.error(np.pad(shift, [(0, 0), (0, c.order - 1)]))


def condition_error(G: Matrices, c: Condition) -> float:
    """The error of a reduced model, which is at least what the last digits of its A could change."""
    try:
        states = ChainStates.of(G, c, solve := factorize(G.A, G.E, c.point))
    except AtPole:
        return math.inf
    x = states.X[:, :1]
    if REACH * np.linalg.norm(solve(_one_rounding(G, c.point, x))) > np.linalg.norm(x):
        return math.inf  # the point is a pole but for roundoff, however small its residue
    return max(states.error(G, c), states.sensitivity(G, c))
