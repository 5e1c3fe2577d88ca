"""The reduced model that meets tangential conditions, by projection on rational Krylov spaces."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache, partial
from typing import Any

import numpy as np
import scipy.linalg

from .._arrays import Array
from .._constants import EPS
from .._display.words import format_point, format_points
from .._linalg.balance import balanced
from .._linalg.lu import AtPole, factorize
from .._linalg.matrices import Matrices, times
from .._models.descriptor import Descriptor, dense_matrices, is_sparse, sparse_matrices
from .._models.limits import SMALL_STATES
from .._progress import report, working
from .._realization.chains import DESIGN_ACCURACY, Chain, joined, pair
from .._realization.minimal import minimal_parts
from .._realization.realization import Realization, as_descriptor, as_system
from .._search.subject import Subject
from .._structure import quiet_portrait
from .._uncertainty.reading import without_small
from .conditions import Condition, Conditions, TangentialData, conditions_of
from .coverage import narrow_directions, neglected_zero
from .misfit import FEWER_LOST_DIGITS, Fit
from .stability import warn_if_unstable

#: A reduced model has a pole at a point where its shifted A has at most this reciprocal condition.
SINGULAR_SHIFT = 1e3 * EPS

#: The same for a projected E, when it is tried as singular; it holds the errors of the solves too.
PROJECTION_RANK = 1e-12

#: Relative singular value below which a direction adds nothing to a projection basis.
BASIS_RANK = 16 * EPS


class _Unmet(ValueError):
    """A condition that this realization cannot be made to meet."""


class _Singular(_Unmet):
    """The same, because of the choice of points or directions."""


class _LostDigits(_Unmet):
    """The same, because rounding errors swamp the value of the system."""


def _basis(X: Array) -> Array:
    norms = np.linalg.norm(X, axis=0)
    X = X[:, norms > 0] / norms[norms > 0]
    return scipy.linalg.orth(X, BASIS_RANK) if X.size else X


def _completed(V: Array, EW: Array) -> Array:
    """V, with the directions of ``EW`` that it misses if it has fewer columns."""
    if V.shape[1] >= EW.shape[1]:
        return V
    missed = np.linalg.svd(EW.T @ V)[0][:, V.shape[1] :]
    return np.linalg.qr(np.hstack([V, EW.conj() @ missed]))[0]


def _bases(G: Matrices, X: Array, Y: Array) -> tuple[Array, Array, Array]:
    """V and W that span X and Y, and the singular values s with ``W^T E V = diag(s)``."""
    V, W = _basis(X), _basis(Y)
    V = _completed(V, times(G.transposed().E, W))
    W = _completed(W, times(G.E, V))
    left, s, right = np.linalg.svd(W.T @ times(G.E, V))
    return V @ right.conj().T, W @ left.conj(), s


def _projected(G: Matrices, V: Array, W: Array) -> Matrices:
    return Matrices(W.T @ times(G.A, V), W.T @ G.B, G.C @ V, G.D)


def _with_infinite_modes(G: Matrices, s: Array, frequency: float) -> Realization:
    """The transfer matrix of the projection G, whose E is ``diag(s)`` and may be singular."""
    E = np.diag(np.where(s > PROJECTION_RANK * s.max(initial=0), s, 0))
    # If fewer states fix the system, the others are in the null spaces of both matrices.
    left, a, _ = np.linalg.svd(np.hstack([frequency * E, G.A]))
    _, b, right = np.linalg.svd(np.vstack([frequency * E, G.A]))
    rank = min(int((x > PROJECTION_RANK * x.max(initial=0)).sum()) for x in (a, b))
    V, W = (np.eye(rank),) * 2 if rank == len(s) else (right[:rank].conj().T, left[:, :rank].conj())
    model = Descriptor(*_projected(G, V, W)[:4], W.T @ E @ V)
    return minimal_parts(quiet_portrait(Subject.of(model)))


def _keep_zeros(G: Matrices, X: Array, U: Array, J: Array) -> Matrices:
    """Remove the rounding errors of the projection from the equations of the zeros.

    They are small for the large model but not for the reduced one, and would split a multiple zero.
    """
    scale = np.linalg.norm(X, axis=0)
    inverse = np.linalg.pinv(X / scale, DESIGN_ACCURACY) / scale[:, None]
    return G._replace(A=G.A - (G.A @ X + G.B @ U - X @ J) @ inverse, C=G.C - (G.C @ X + G.D @ U) @ inverse)


def _check(reduced: Realization, conditions: list[Condition], fits: list[Fit]) -> None:
    for c in conditions:
        s = np.linalg.svd(c.point * np.eye(len(reduced.A)) - reduced.A, compute_uv=False)
        if len(s) and s[-1] <= SINGULAR_SHIFT * max(s[0], abs(c.point)):
            raise _Unmet(f"the reduced model would have a pole at or near {format_point(c.point)}")
    G = as_descriptor(reduced)
    misfits = [Fit(G, c).misfit(r) for c, r in zip(conditions, fits)]
    if missed := [c.point for c, misfit in zip(conditions, misfits) if not misfit <= 1]:
        raise _Unmet(f"the reduced model misses the conditions at {format_points(missed)}")


def _fits(G: Matrices, conditions: list[Condition]) -> Iterator[Fit]:
    solver = lru_cache(1)(partial(factorize, G.A, G.E))  # conditions at one point stand together
    for k, c in enumerate(conditions):
        report("interpolation points", k, len(conditions))
        where = f"the condition at {format_point(c.point)}"
        try:
            r = Fit(G, c, solver(c.point))
        except AtPole:
            raise _Unmet(f"projection cannot meet {where}, which is a pole") from None
        if not r.misfit(r) <= 1:
            if r.rounding_explains(G, c):
                raise _LostDigits(
                    f"too many digits are lost in the system's own value to meet {where}. {FEWER_LOST_DIGITS}"
                )
            raise _Unmet(
                f"the system itself misses {where}: that point is a pole, or the data were taken from "
                "another system"
            )
        yield r


def _reduce(G: Matrices, conditions: list[Condition], real: bool) -> Realization:
    if not (G.D.any() or any(c.right_values.any() for c in conditions)):
        raise _Unmet("conditions at zeros alone give the zero system; add some at other points")
    fits, (n, m) = list(_fits(G, conditions)), G.B.shape
    pairs = [pair(Chain(c.point, np.vstack([c.right, r.X, r.Y])), real) for c, r in zip(conditions, fits)]
    stack, J = joined(pairs, m + 2 * n)
    V, W, s = _bases(G, stack[m : m + n], stack[m + n :])
    kept = s > BASIS_RANK * s.max(initial=0)  # not all, if the conditions fix the whole of G
    right, left = V[:, kept] / np.sqrt(s[kept]), W[:, kept] / np.sqrt(s[kept])
    small, X = _projected(G, right, left), left.T @ times(G.E, stack[m : m + n])
    zero = np.concatenate([np.full(len(x.J), not c.right_values.any()) for c, x in zip(conditions, pairs)])
    zero &= X.any(axis=0)
    if zero.any():
        small = _keep_zeros(small, X[:, zero], stack[:m, zero], J[zero][:, zero])
    try:
        _check(reduced := Realization(small.A, small.B, small.C, small.D[None]), conditions, fits)
    except _Unmet as failure:
        try:
            frequency = max(abs(c.point) for c in conditions) or 1.0
            _check(reduced := _with_infinite_modes(_projected(G, V, W), s, frequency), conditions, fits)
        except ValueError:
            raise _Singular(
                f"{failure}, since the projection is singular, or so nearly that too many digits are lost"
            ) from None
    return reduced


def _remedy(given: Conditions) -> str:
    usual = "Add a point where the gain is not zero, or drop or move those where it is smallest"
    return narrow_directions(given) or usual


def _realizations(subject: Subject) -> Iterator[Matrices]:
    """The model's own, and then a minimal one, in case a hidden mode lies at a point."""
    model = subject.whole
    if not isinstance(model, Descriptor):
        adapter = subject.surveyable.adapter
        if adapter.max_order:
            yield adapter.realization()
    elif is_sparse(model):
        yield sparse_matrices(model).map(lambda M: without_small(M, subject.accuracy))
        if model.nstates > SMALL_STATES:
            return
    else:
        yield balanced(dense_matrices(model).map(lambda M: without_small(M, subject.accuracy)))
    S = quiet_portrait(subject)
    if not isinstance(model, Descriptor) or len(S.modes.hidden):
        yield as_descriptor(minimal_parts(S))


def tangential_reduce(
    sys: Any, data: TangentialData, *, tol: float | None = None, atol: float | None = None
) -> Any:
    """The reduced ``StateSpace`` that meets the conditions on both sides.

    It has at most ``sum(data.orders)`` states, and it keeps the signal names, and D if E is
    invertible. It is checked against every condition. Like any interpolant it need not be stable;
    `zero_preserving_reduction` is.
    A sparse `Descriptor` takes one sparse LU for each point. The result is a `Descriptor` for a
    complex model, and a ``TransferFunction`` if the conditions call for an improper one.

    Parameters
    ----------
    sys : system
    data : TangentialData
        Taken from the same system.
    tol, atol
        As in `local_structure`.

    Raises
    ------
    ValueError
        If a condition cannot be met; the message says which, and why.

    Warns
    -----
    UserWarning
        If the reduced model has more unstable poles than the system is known to have.

    Examples
    --------
    >>> G = ct.tf([1, -1], [1, 10, 35, 50, 24])
    >>> small = mm.tangential_reduce(G, mm.zero_interpolation_data(G) + mm.tangential_data(G, [0]))
    >>> small.nstates, small.transmission_zeros.round(9)
    (2, array([1.]))
    """
    subject, given = Subject.of(sys, tol, atol), conditions_of(data)
    labels, wide = subject.labels, len(subject.labels.outputs) < len(subject.labels.inputs)
    given.check_fit(labels, subject.real, "the system and the data")
    if not given.items:
        raise ValueError("the data hold no conditions")
    first = {c.point: k for k, c in reversed(list(enumerate(given.items)))}
    conditions, failures = sorted(given.items, key=lambda c: first[c.point]), []
    if wide:  # its zeros are those of its left chains
        conditions = [c.transposed() for c in conditions]
    with working():
        for G in _realizations(subject):
            try:
                reduced = _reduce(G.transposed() if wide else G, conditions, given.real)
            except _Unmet as failure:
                failures.append(failure)
                continue
            reduced = reduced.transposed() if wide else reduced
            if neglect := neglected_zero(given, reduced):
                raise ValueError(neglect)
            warn_if_unstable(reduced, subject)
            name = labels.derived_name("reduced")
            return as_system(reduced, labels.dt, name, labels.inputs, labels.outputs)
    if isinstance(failures[-1], _Singular):
        raise ValueError(neglected_zero(given, None) or f"{failures[-1]}. {_remedy(given)}")
    raise ValueError(str(next((x for x in failures if isinstance(x, _LostDigits)), failures[-1])))
