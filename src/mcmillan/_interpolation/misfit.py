"""How far a realization is from meeting an interpolation condition."""

from __future__ import annotations

import numpy as np

from .._arrays import Array
from .._constants import REACH, TINY
from .._linalg.lu import Solver, factorize
from .._linalg.matrices import Matrices, times
from .._realization.chains import DESIGN_ACCURACY
from .conditions import Condition

#: Weight in that check of the states that no output sees, which are the only measure of a zero that
#: cancels upstream. At full weight they would excuse any error where the gain is low.
INSIDE_SHARE = 1e-3

FEWER_LOST_DIGITS = (
    "Move the point away from the poles, or give a better conditioned model: rather than a transfer "
    "function, sample the state-space model"
)


def _states(G: Matrices, solve: Solver, U: Array, transposed: bool) -> Array:
    """The Taylor terms of ``(lam E - A)^-1 B x`` for the terms U of x; or of the transposed model."""
    G = G.transposed() if transposed else G
    X = solve(G.B @ U[:, :1], transposed)
    for k in range(1, U.shape[1]):
        X = np.hstack([X, solve(G.B @ U[:, k : k + 1] - times(G.E, X[:, -1:]), transposed)])
    return X


def _uncancelled(G: Matrices, X: Array, U: Array) -> Array:
    """What the values would be without cancellation, which is all that a zero can be measured by."""
    gains, largest = np.abs(G.C).max(axis=0), np.abs(X).max(axis=0, initial=TINY)
    direct = gains @ np.abs(X) + np.abs(G.D).max(axis=0) @ np.abs(U)
    return direct + INSIDE_SHARE * gains.max(initial=0) * largest


class Fit:
    """The states on both sides of one condition, and by how much a model misses it."""

    def __init__(self, G: Matrices, c: Condition, solve: Solver | None = None) -> None:
        solve = solve or factorize(G.A, G.E, c.point)
        self.X, self.Y = _states(G, solve, c.right, False), _states(G, solve, c.left, True)
        sides = (G, self.X, c.right, c.right_values), (G.transposed(), self.Y, c.left, c.left_values)
        self.errors = np.array([np.abs(H.C @ X + H.D @ U - values).max(axis=0) for H, X, U, values in sides])
        self.sizes = np.array([_uncancelled(H, X, U) for H, X, U, _ in sides])
        self.accuracy = max(DESIGN_ACCURACY, REACH * c.tol)

    def rounding_explains(self, G: Matrices, c: Condition) -> bool:
        """Whether errors of the size of ``tol`` in A and E could cause the miss, to first order."""
        x, y = np.abs(self.X[:, :1]), np.abs(self.Y[:, 0])
        pencil = abs(G.A) @ x + abs(c.point) * (x if G.E is None else abs(G.E) @ x)
        shift = c.tol * float(y @ pencil[:, 0])
        missed = self.errors[0, 0] * np.abs(c.left[:, 0]).max()
        return shift >= max(missed, self.accuracy * self.sizes[0, 0] * np.abs(c.left[:, 0]).max())

    def misfit(self, reference: Fit) -> float:
        """The error over the allowed one; a reduced model is measured by the sizes in the full one."""
        return float(np.where(self.errors == 0, 0, self.errors / reference.sizes).max()) / self.accuracy
