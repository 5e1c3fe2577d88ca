"""The inverse of a square system.

Take the inputs as further states, and the equation of the outputs to fix them. From a minimal
realization, that is one of the inverse with the same degree. Some of its equations hold no derivative and
can be solved, and the structure at infinity says how many.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator

import numpy as np
import scipy.linalg

from ..._adapters.protocol import Adapter
from ..._adapters.uncertainty.accuracy import Accuracy
from ..._analysis.concerns import ZEROS
from ..._analysis.point import Structure
from ..._kernels.arrays import Array
from ..._kernels.constants import ROUNDING
from ..._kernels.engine.scaling import equilibrate
from ..._kernels.progress import working
from ..._kernels.statespace.matrices import Matrices
from ..._kernels.statespace.network import swapped
from ..._systems.rational import RationalSystem
from ..._systems.warned import structure_of
from .check import CheckResult, centred, check_realization, reanalysed
from .minimal import minimal_of, minimal_or_own
from .reference import Reference


def _pivots(M: Array, count: int) -> tuple[Array, Array]:
    """Rows and columns of a well-conditioned square part of M, whatever its units."""
    rows, columns = equilibrate(np.abs(M) + ROUNDING * np.abs(M).max())
    M = rows[:, None] * M * columns
    chosen = scipy.linalg.qr(M, mode="r", pivoting=True)[1][:count]
    return scipy.linalg.qr(M[:, chosen].T, mode="r", pivoting=True)[1][:count], chosen


def _condensed(G: Matrices, size: int) -> Matrices:
    """With equations that hold no derivative solved for states that have none, down to that size."""
    A, B, C, D, E = G
    assert E is not None
    equations, states = np.flatnonzero(~E.any(axis=1)), np.flatnonzero(~E.any(axis=0))
    i, j = _pivots(A[equations][:, states], len(A) - size)
    rows, columns = np.delete(np.arange(len(A)), equations[i]), np.delete(np.arange(len(A)), states[j])
    X, U = (np.linalg.solve(A[equations[i]][:, states[j]], M[equations[i]]) for M in (A, B))
    coupling, outputs = A[:, states[j]], C[:, states[j]]
    A, B, C, D = A - coupling @ X, B - coupling @ U, C - outputs @ X, D - outputs @ U
    A[np.ix_(equations, states)] = 0  # its rank is used up
    return Matrices(A[rows][:, columns], B[rows], C[:, columns], D, E[rows][:, columns])


def _with_fewest_states(H: Matrices, S: Structure) -> Matrices:
    """From the swapped minimal realization; without E if the inverse is proper."""
    H = _condensed(H, S.degree + len(S.infinity.zero_orders))
    if S.infinity.zero_orders or H.E is None:
        return H
    return Matrices(np.linalg.solve(H.E, H.A), np.linalg.solve(H.E, H.B), H.C, H.D)


def _candidates(S: Structure) -> Iterator[Matrices]:
    """Realizations of the inverse with the right degree."""
    assert isinstance(S.model, Adapter)
    unsolved = swapped(minimal_or_own(S), S.model.shape[0])
    with contextlib.suppress(np.linalg.LinAlgError):
        yield _with_fewest_states(unsolved, S)
    # The errors of a minimal realization grow in its inverse. Inverting the model's own avoids that.
    if T := reanalysed(swapped(S.model.realization(), S.model.shape[0]), S, Accuracy(S.model.tol)):
        with contextlib.suppress(np.linalg.LinAlgError, ValueError):
            yield minimal_of(T).matrices
    # Solving with a nearly singular D loses its digits. With the equations left unsolved, none are lost.
    yield unsolved


def _best_candidate(S: Structure) -> tuple[Matrices, CheckResult]:
    """The first that passes the check, or else the best.

    One without E goes first if its values are right, even where its own analysis would be in doubt.
    """
    reference, tried = Reference.of(S, beside_zeros=True).inverted(), []
    for H in _candidates(S):
        tried.append((H, result := check_realization(H, S, reference, inverted=True)))
        if result.passed:
            break
    H, result = min(tried, key=lambda x: (x[1].ranking[:3], x[0].E is not None, x[1].ranking))
    if math.isinf(result.mismatch.error):
        raise ValueError("the system is too nearly singular to invert in double precision")
    return H, result


def inverse_matrices(system: RationalSystem) -> Matrices:
    """The minimal realization of the inverse. It warns of any doubt or mismatch."""
    p, m = system.rational.shape
    if p != m:
        raise ValueError(f"only a square system has an inverse, and this one is {p} x {m}")
    S = structure_of(system, ZEROS)
    if S.global_form.rank < m:
        raise ValueError(
            f"the system has no inverse: it is {m} x {m}, but its normal rank is {S.global_form.rank}"
        )
    with working():
        T, center = centred(S)
        H, result = _best_candidate(T)
        H = H.translated(center)
    result.warn("inverse", system.labels)
    return H
