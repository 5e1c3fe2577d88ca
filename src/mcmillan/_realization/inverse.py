"""The inverse of a square system.

Take the inputs as further states, and the equation of the outputs to fix them. From a minimal
realization, that is one of the inverse with the same degree. Some of its equations hold no derivative and
can be solved, and the structure at infinity says how many.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse

from .._adapters.protocol import Adapter
from .._arrays import Array
from .._constants import ROUNDING
from .._engine.noise import equilibrate
from .._linalg.matrices import Matrices
from .._models.descriptor import Descriptor
from .._models.labels import Labels
from .._progress import working
from .._results.doubts import warn
from .._results.point import Portrait
from .._search.subject import Subject
from .._structure import portrait_of, quiet_portrait
from .._uncertainty.accuracy import Accuracy
from .check import MATCH, Reference, values_of, warn_of_misfit
from .minimal import minimal_matrices, named_system


def _swapped(G: Matrices) -> Matrices:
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


def _portrait(H: Matrices, S: Portrait) -> tuple[Subject, Portrait]:
    """The analysis of matrices that were computed from the model of S."""
    labels = replace(S.labels, states=len(H.A), state_names=None)
    subject = Subject(Descriptor(*H, labels.dt), labels, Accuracy(S.model.tol))
    return subject, quiet_portrait(subject)


def _reduced_first(subject: Subject, S: Portrait) -> Matrices:
    G = minimal_matrices(subject, S, Reference.of(S))[0]
    H = _condensed(_swapped(G), S.degree + len(S.infinity.zero_orders))
    if S.infinity.zero_orders or H.E is None:
        return H
    return Matrices(np.linalg.solve(H.E, H.A), np.linalg.solve(H.E, H.B), H.C, H.D)


def _reduced_last(subject: Subject, S: Portrait) -> Matrices:
    """The errors of a minimal realization grow in its inverse. Inverting the model's own avoids that."""
    assert isinstance(S.model, Adapter)
    inverted, T = _portrait(_swapped(S.model.realization()), S)
    return minimal_matrices(inverted, T, Reference.of(T))[0]


class _Attempt(NamedTuple):
    """Matrices of the inverse after what is wrong with them, so that the best sorts first."""

    misses: bool
    other_orders: bool
    misfit: float
    matrices: Matrices


def _attempts(subject: Subject, S: Portrait) -> Iterator[_Attempt]:
    reference = Reference.of(S).inverted()
    orders = sorted(x.zero_orders for x in (*S.zeros, S.infinity))
    for method in (_reduced_first, _reduced_last):
        try:
            H = method(subject, S)
            T = _portrait(H, S)[1]
        except (np.linalg.LinAlgError, ValueError):
            continue
        misfit = reference.misfit(values_of(H, reference.points))
        found = sorted(x.pole_orders[::-1] for x in (*T.poles, T.infinity))
        yield _Attempt(not misfit <= MATCH, found != orders, misfit, H)


def _best_attempt(subject: Subject, S: Portrait) -> _Attempt:
    attempts = []
    for attempt in _attempts(subject, S):
        attempts.append(attempt)
        if not (attempt.misses or attempt.other_orders):
            break
    if not attempts:
        raise ValueError("the system is too nearly singular to invert in double precision")
    return min(attempts, key=lambda x: x[:3])


def inverse(sys: Any, *, tol: float | None = None, atol: float | None = None) -> Any:
    """The minimal realization of the inverse of a square system, whatever its D.

    Its poles are the zeros of G, with their orders, and its inputs have the names of the outputs of G.
    It is a `Descriptor` if it is complex or improper, as it is for a strictly proper G.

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
    subject = Subject.of(sys, tol, atol)
    p, m = subject.whole.shape
    if p != m:
        raise ValueError(f"only a square system has an inverse, and this one is {p} x {m}")
    S = portrait_of(subject)
    if S.survey.rank < m:
        raise ValueError(
            f"the system has no inverse: it is {m} x {m}, but its normal rank is {S.survey.rank}"
        )
    with working():
        _, other_orders, misfit, H = _best_attempt(subject, S)
    labels = subject.labels
    if other_orders:
        name = labels.name or "the system"
        warn(f"rounding errors have split a pole of the inverse of {name}, or moved it from infinity")
    warn_of_misfit(misfit, "inverse", labels)
    return named_system(
        H, Labels(labels.derived_name("inverse"), labels.outputs, labels.inputs, labels.dt), subject.real
    )
