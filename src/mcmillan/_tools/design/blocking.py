"""The input that a zero blocks, and the state that goes with it."""

from __future__ import annotations

import numpy as np
from scipy.special import comb, factorial

from ..._analysis.point import Point
from ..._kernels.arrays import Array
from ..._kernels.constants import MATCH
from ..._kernels.statespace.matrices import Matrices
from ..realization.jordan import chains_with_states, zero_chains

#: The output of a blocked motion may be this many times the tolerance, which the conversion magnifies.
CONVERSION_SLACK = 100.0


def blocked_input(x: Point, j: int, t: Array) -> Array:
    """``U exp(J t) e`` at each time, or ``U J**k e`` at each sample: the last signal of chain j of a zero."""
    z, dt = x.point, x.labels.dt
    U = zero_chains(x, left=False)[j].terms
    powers = np.arange(U.shape[1])[::-1, None]
    elapsed = t - t[0]
    if dt == 0:  # python-control simulates dt=None as discrete
        return U @ (elapsed**powers / factorial(powers) * np.exp(z * elapsed))
    steps = np.arange(len(t))
    if dt is not None and dt is not True and np.abs(elapsed / dt - steps).max() > MATCH * len(t):
        raise ValueError(f"the times in t must be one sampling period of {dt:g} apart")
    return U @ (comb(steps, powers) * z ** np.maximum(steps - powers, 0))


def converted_state_chain(G: Matrices, x: Point, j: int) -> Array:
    """The terms, as rows, of the state that chain j of a zero drives in python-control's realization G."""
    chain = chains_with_states(G, [x], left=False, real=False)[x][j]
    U, X = np.split(chain.terms, [G.B.shape[1]])
    # The output C X + D U must vanish beside the size of its terms, or G does not have this zero.
    size = np.linalg.norm(G.C) * np.linalg.norm(X) + np.linalg.norm(G.D) * np.linalg.norm(U)
    if np.abs(G.C @ X + G.D @ U).max() > max(MATCH, CONVERSION_SLACK * x.model.tol) * size:
        raise ValueError(
            "python-control's conversion of this transfer function loses the zero; give a StateSpace"
        )
    return X.T
