"""The reduced model that meets tangential conditions, by projection on rational Krylov spaces."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.linalg

from .._adapters.rational import RationalAdapter
from .._adapters.sparse import sparse_matrices
from .._api import quiet_structure, whole, working
from .._arrays import Array
from .._constants import BASIS_RANK, DESIGN_ACCURACY, PROJECTION_RANK, SINGULAR_SHIFT, SMALL_STATES
from .._linalg.balance import balanced
from .._linalg.lu import AtPole
from .._linalg.matrices import Matrices, times
from .._models.descriptor import Descriptor
from .._models.read import Labels, is_real, read, tolerance
from .._progress import report
from .._results.assemble import format_point, format_points
from .._search.analysis import WholeModel
from .chains import Chain, joined, pair
from .conditions import Condition, TangentialData
from .misfit import Response
from .realize import Realization, as_descriptor, as_system, derived_name, minimal_realization


class _Unmet(ValueError):
    """A condition that this realization cannot be made to meet."""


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
    return minimal_realization(quiet_structure(*read(model)))


def _keep_zeros(G: Matrices, X: Array, U: Array, J: Array) -> Matrices:
    """Remove the rounding errors of the projection from the equations of the zeros.

    They are small for the large model but not for the reduced one, and would split a multiple zero.
    """
    scale = np.linalg.norm(X, axis=0)
    inverse = np.linalg.pinv(X / scale, DESIGN_ACCURACY) / scale[:, None]
    return G._replace(A=G.A - (G.A @ X + G.B @ U - X @ J) @ inverse, C=G.C - (G.C @ X + G.D @ U) @ inverse)


def _check(reduced: Realization, conditions: list[Condition], responses: list[Response]) -> None:
    for c in conditions:
        s = np.linalg.svd(c.point * np.eye(len(reduced.A)) - reduced.A, compute_uv=False)
        if len(s) and s[-1] <= SINGULAR_SHIFT * max(s[0], abs(c.point)):
            raise _Unmet(f"the reduced model would have a pole at or near {format_point(c.point)}")
    G = as_descriptor(reduced)
    misfits = [Response(G, c).misfit(r) for c, r in zip(conditions, responses)]
    if missed := [c.point for c, misfit in zip(conditions, misfits) if not misfit <= 1]:
        raise _Unmet(f"the reduced model misses the conditions at {format_points(missed)}")


def _responses(G: Matrices, conditions: list[Condition]) -> Iterator[Response]:
    for k, c in enumerate(conditions):
        report("interpolation points", k, len(conditions))
        where = f"the condition at {format_point(c.point)}"
        try:
            r = Response(G, c)
        except AtPole:
            raise _Unmet(f"projection cannot meet {where}, which is a pole") from None
        if not r.misfit(r) <= 1:
            raise _Unmet(
                f"the system itself misses {where}: that point is a pole, or the data were taken from "
                "another system"
            )
        yield r


def _reduce(G: Matrices, conditions: list[Condition], real: bool) -> Realization:
    if not (G.D.any() or any(c.right_values.any() for c in conditions)):
        raise _Unmet("conditions at zeros alone give the zero system; add some at other points")
    responses, (n, m) = list(_responses(G, conditions)), G.B.shape
    pairs = [
        pair(Chain(c.point, np.vstack([c.right, r.X, r.Y])), real) for c, r in zip(conditions, responses)
    ]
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
        _check(reduced := Realization(small.A, small.B, small.C, small.D[None]), conditions, responses)
    except _Unmet as failure:
        try:
            frequency = max(abs(c.point) for c in conditions) or 1.0
            _check(reduced := _with_infinite_modes(_projected(G, V, W), s, frequency), conditions, responses)
        except ValueError:
            raise _Unmet(
                f"{failure}, since the projection is singular or nearly so. Add a point where the gain is "
                "not zero, or drop or move those where it is smallest"
            ) from None
    return reduced


def _realizations(model: WholeModel, labels: Labels) -> Iterator[Matrices]:
    """The model's own, and then a minimal one, in case a hidden mode lies at a point."""
    if not isinstance(model, Descriptor):
        adapter = RationalAdapter.from_model(model, tolerance(model, None))
        if adapter.max_order:
            yield adapter.realization()
    else:
        yield sparse_matrices(model) if model._sparse else balanced(model._dense())
        if model._sparse and model.nstates > SMALL_STATES:
            return
    S = quiet_structure(model, labels)
    if not isinstance(model, Descriptor) or len(S.hidden_modes):
        yield as_descriptor(minimal_realization(S))


def tangential_reduce(sys: Any, data: TangentialData) -> Any:
    """The reduced ``StateSpace`` that meets the conditions on both sides.

    It has at most ``sum(data.orders)`` states, and it keeps the signal names, and D if E is
    invertible. It is checked against every condition. Like any interpolant it need not be stable.
    A sparse `Descriptor` takes one sparse LU for each point. The result is a `Descriptor` for a
    complex model, and a ``TransferFunction`` if the conditions call for an improper one.

    Parameters
    ----------
    sys : system
    data : TangentialData
        Taken from the same system.

    Raises
    ------
    ValueError
        If a condition cannot be met; the message says which, and why.

    Examples
    --------
    >>> G = ct.tf([1, -1], [1, 10, 35, 50, 24])
    >>> small = mm.tangential_reduce(G, mm.zero_interpolation_data(G) + mm.tangential_data(G, [0]))
    >>> small.nstates, small.transmission_zeros.round(9)
    (2, array([1.]))
    """
    model, labels = read(sys)
    if not isinstance(data, TangentialData):
        raise TypeError(f"data must be a TangentialData, not {type(data).__name__}")
    data._check_fit(labels, is_real(model), "the system and the data")
    if not len(data):
        raise ValueError("the data hold no conditions")
    wide = model.shape[0] < model.shape[1]  # its zeros are those of its left chains
    conditions, failures = [c.transposed() if wide else c for c in data._conditions], []
    with working():
        for G in _realizations(whole(model), labels):
            try:
                reduced = _reduce(G.transposed() if wide else G, conditions, data._real)
            except _Unmet as failure:
                failures.append(str(failure))
                continue
            reduced = reduced.transposed() if wide else reduced
            name = derived_name(labels.name, "reduced")
            return as_system(reduced, labels.dt, name, labels.inputs, labels.outputs)
    raise ValueError(failures[-1])
