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
import scipy.linalg

from ..._adapters.protocol import Adapter
from ..._adapters.uncertainty.accuracy import Accuracy
from ..._analysis.concerns import ZEROS
from ..._analysis.labels import Labels
from ..._analysis.point import Structure
from ..._api.structure import structure_of
from ..._kernels.arrays import Array
from ..._kernels.constants import ROUNDING
from ..._kernels.engine.scaling import equilibrate
from ..._kernels.progress import working
from ..._kernels.statespace.matrices import Matrices
from ..._systems.protocol import CheckedSystem
from .check import CheckResult, centred, check_realization, reanalysed
from .minimal import minimal_of, minimal_or_own, named_system
from .reference import Reference


def _swapped(G: Matrices) -> Matrices:
    """The inverse on the states (x, u): ``E x' = A x + B u`` and ``0 = C x + D u - y``, with the output u."""
    A, B, C, D, E = G
    n, m = B.shape
    ends, mass = np.eye(m, n + m, n), scipy.linalg.block_diag(np.eye(n) if E is None else E, np.zeros((m, m)))
    return Matrices(np.block([[A, B], [C, D]]), -ends.T, ends, np.zeros((m, m)), mass)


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
    swapped = _swapped(minimal_or_own(S))
    with contextlib.suppress(np.linalg.LinAlgError):
        yield _with_fewest_states(swapped, S)
    # The errors of a minimal realization grow in its inverse. Inverting the model's own avoids that.
    if T := reanalysed(_swapped(S.model.realization()), S, Accuracy(S.model.tol)):
        with contextlib.suppress(np.linalg.LinAlgError, ValueError):
            yield minimal_of(T).matrices
    # Solving with a nearly singular D loses its digits. With the equations left unsolved, none are lost.
    yield swapped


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


def inverse(sys: Any, *, tol: float | None = None, atol: float | None = None) -> Any:
    """The minimal realization of the inverse of a square system, whatever its D.

    Its poles are the zeros of G, with their orders, and its inputs have the names of the outputs of G.
    It is a `Descriptor` if it is complex or improper, as it is for a strictly proper G. So it is if
    D is too nearly singular to solve with; the inputs of G then stay among its states.

    Parameters
    ----------
    sys : system
        Any rational model.
    tol, atol
        As in `local_structure`.

    Raises
    ------
    ValueError
        If G is not square, or singular at every point.

    Warns
    -----
    StructureWarning
        If the structure is in doubt, or the result fails its check against G.

    Examples
    --------
    >>> H = mm.inverse(ct.tf([1, 2], [1, 4, 3]))
    >>> S = mm.global_structure(H)
    >>> S.poles.round(9), S.infinity.pole_orders
    (array([-2.]), (1,))
    """
    system = CheckedSystem.of(sys, tol, atol)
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
    labels = system.labels
    result.warn("inverse", labels)
    return named_system(
        H, Labels(labels.derived_name("inverse"), labels.outputs, labels.inputs, labels.dt), system.real
    )
