"""The inverse of a square system.

Take the inputs as further states, and the equation of the outputs to fix them. From a minimal
realization, that is one of the inverse with the same degree. Some of its equations hold no derivative and
can be solved, and the structure at infinity says how many.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._adapters.statespace import StateSpaceModel
from ..._adapters.uncertainty.accuracy import Accuracy
from ..._analysis.concerns import ZEROS
from ..._analysis.point import Structure
from ..._kernels.constants import ROUNDING
from ..._kernels.engine.scaling import equilibrate
from ..._kernels.linalg.dense import pivots
from ..._kernels.polynomials.companion import degrees, linearization
from ..._kernels.progress import working
from ..._kernels.statespace.balance import balanced
from ..._kernels.statespace.matrices import Matrices
from ..._kernels.statespace.network import swapped
from ..._systems.rational import RationalSystem
from ..._systems.warned import structure_of
from .check import Checked, best_of, centred, check_realization, reanalysed
from .jordan import polynomial_part
from .minimal import minimal_of, realize
from .reference import Reference


def _condensed(G: Matrices, size: int) -> Matrices:
    """The descriptor model G with that many states, by a Schur complement.

    Some equations ``0 = A21 x1 + A22 x2 + B2 u`` hold no derivative. They are solved for as many states x2
    that have none, and those are substituted in the other equations and in the output.
    """
    A, B, C, D, E = G
    assert E is not None
    equations = np.flatnonzero(~E.any(axis=1))
    states = np.flatnonzero(~E.any(axis=0))
    M = A[equations][:, states]
    row_units, column_units = equilibrate(np.abs(M) + ROUNDING * np.abs(M).max())
    i, j = pivots(row_units[:, None] * M * column_units, len(A) - size)
    used, removed = equations[i], states[j]
    X, U = (np.linalg.solve(A[used][:, removed], M[used]) for M in (A, B))  # x2 = -X x - U u
    A12, C2 = A[:, removed], C[:, removed]
    A, B, C, D = A - A12 @ X, B - A12 @ U, C - C2 @ X, D - C2 @ U
    A[np.ix_(equations, states)] = 0  # its rank is used up
    rows, columns = (np.delete(np.arange(len(A)), gone) for gone in (used, removed))
    return Matrices(A[rows][:, columns], B[rows], C[:, columns], D, E[rows][:, columns])


def solved(unsolved: Matrices, S: Structure) -> Iterator[Matrices]:
    """The inverse with the fewest states, from the ``unsolved`` one of a minimal realization of S, if any."""
    with contextlib.suppress(np.linalg.LinAlgError):
        # Each zero of G at infinity is a pole of the inverse there, whose chain takes one more state.
        H = _condensed(unsolved, S.degree + len(S.infinity.zero_orders))
        if H.E is not None and not S.infinity.zero_orders:  # the inverse is proper
            H = Matrices(np.linalg.solve(H.E, H.A), np.linalg.solve(H.E, H.B), H.C, H.D)
        yield H


def reduced(H: Matrices, S: Structure) -> Iterator[Matrices]:
    """A minimal realization of a system H that was made from that of S, if it can be analysed."""
    if T := reanalysed(H, S, Accuracy(S.model.tol)):
        with contextlib.suppress(np.linalg.LinAlgError, ValueError):
            yield minimal_of(T).matrices


def _candidates(S: Structure) -> Iterator[Matrices]:
    """Realizations of the inverse with the right degree, those with the fewest states first."""
    m = S.model.shape[0]
    if S.degree and not S.poles:  # the coefficients of a polynomial realize its inverse, in companion form
        P = polynomial_part(S)
        companion = balanced(linearization(P, degrees(np.moveaxis(P, 0, -1)).max(axis=0)))
        if len(companion.A) == S.degree and (explicit := StateSpaceModel(*companion).explicit()):
            yield explicit
        yield from reduced(companion, S)
    unsolved = swapped(realize(S, minimal=True), m)
    yield from solved(unsolved, S)
    # The errors of a minimal realization grow in its inverse. Inverting the model's own avoids that.
    yield from reduced(swapped(S.adapter.realization(), m), S)
    # Solving with a nearly singular D loses its digits. With the equations left unsolved, none are lost.
    yield unsolved


def _ranking(x: Checked) -> tuple[Any, ...]:
    """Lower is better. One without E goes first if its values are right, even if its analysis is in doubt."""
    # The first three of the ranking are the two errors and the number of faults. Doubt comes after them.
    return x.result.ranking[:3], x.matrices.E is not None, x.result.ranking


def inverse_matrices(system: RationalSystem) -> Matrices:
    """The minimal realization of the inverse. It warns of any doubt or mismatch."""
    m = system.shape[0]
    S = structure_of(system, ZEROS)
    if S.global_form.rank < m:
        raise ValueError(
            f"the system has no inverse: it is {m} x {m}, but its normal rank is {S.global_form.rank}"
        )
    with working():
        T, center = centred(S)
        reference = Reference.of(T, beside_zeros=True).inverted()
        checked = (Checked(H, check_realization(H, T, reference, inverted=True)) for H in _candidates(T))
        H, result = best_of(checked, lambda x: x.result.passed, _ranking)
    if math.isinf(result.mismatch.error):
        raise ValueError("the system is too nearly singular to invert in double precision")
    result.warn("inverse", system.labels)
    return H.translated(center)
