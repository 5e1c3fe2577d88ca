"""The reduced model that meets tangential conditions, by projection on rational Krylov spaces."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import scipy.linalg

from .._adapters.balance import balanced
from .._adapters.models import Descriptor
from .._adapters.protocol import Matrices
from .._adapters.rational import RationalAdapter
from .._adapters.read import is_real, read, tolerance
from .._adapters.resolvent import AtPole, factorize, times
from .._adapters.sparse import sparse_matrices
from .._analysis.analysis import WholeModel
from .._analysis.assemble import format_point
from .._api import global_structure, whole, working
from .._constants import BASIS_RANK, DESIGN_ACCURACY, INSIDE_SHARE, MAX_STATES, REACH, SINGULAR_SHIFT, TINY
from .._progress import report
from .._validation import Array
from .chains import Chain, joined, pair
from .conditions import Condition, TangentialData
from .realize import Realization, as_descriptor, as_system, derived_name, minimal_realization


class _Unmet(ValueError):
    """A condition that this realization cannot be made to meet."""


def _states(G: Matrices, solve: Callable[..., Array], U: Array, transposed: bool) -> Array:
    """The Taylor terms of ``(lam E - A)^-1 B x`` for the terms U of x; or of the transposed model."""
    G = G.transposed() if transposed else G
    X = solve(G.B @ U[:, :1], transposed)
    for k in range(1, U.shape[1]):
        X = np.hstack([X, solve(G.B @ U[:, k : k + 1] - times(G.E, X[:, -1:]), transposed)])
    return X


def _uncancelled(G: Matrices, X: Array, U: Array, Y: Array) -> Array:
    """What the values would be without cancellation, which is all that a zero can be measured by.

    Y maps the state equations to the outputs, for a zero whose cancellation happens upstream.
    """
    inside = np.abs(Y).max(axis=1) @ (abs(G.A) @ np.abs(X) + np.abs(G.B) @ np.abs(U))
    sizes = np.abs(G.C).max(axis=0) @ np.abs(X) + np.abs(G.D).max(axis=0) @ np.abs(U) + INSIDE_SHARE * inside
    growth = np.abs(X).max(axis=0, initial=TINY)  # each term inherits the errors of those before it
    return np.maximum.accumulate(sizes / growth) * growth


class _Response:
    """The states on both sides of one condition, and by how much a model misses it."""

    def __init__(self, G: Matrices, c: Condition) -> None:
        solve = factorize(G.A, G.E, c.point)
        self.X, self.Y = _states(G, solve, c.right, False), _states(G, solve, c.left, True)
        sides = (G, self.X, c.right, c.right_values), (G.transposed(), self.Y, c.left, c.left_values)
        self.errors = np.array([np.abs(H.C @ X + H.D @ U - values).max(axis=0) for H, X, U, values in sides])
        self.sizes = np.array([_uncancelled(H, X, U, solve(H.C.T, H is G)) for H, X, U, _ in sides])

    def misfit(self, sizes: Array) -> float:
        return float(np.where(self.errors == 0, 0, self.errors / sizes).max())


def _accuracy(c: Condition) -> float:
    return max(DESIGN_ACCURACY, REACH * c.tol)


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


def _project(G: Matrices, X: Array, Y: Array) -> tuple[Matrices, Array]:
    """The reduced model, with E the identity, and the coordinates of X in it."""
    V, W = _basis(X), _basis(Y)
    V = _completed(V, times(G.transposed().E, W))
    W = _completed(W, times(G.E, V))
    left, s, right = np.linalg.svd(W.T @ times(G.E, V))
    rank = int((s > BASIS_RANK * s.max(initial=0)).sum())  # less than full if the conditions fix all of G
    V = V @ right[:rank].conj().T / np.sqrt(s[:rank])
    WT = (left[:, :rank] / np.sqrt(s[:rank])).conj().T @ W.T
    return Matrices(WT @ times(G.A, V), WT @ G.B, G.C @ V, G.D), WT @ times(G.E, X)


def _keep_zeros(G: Matrices, X: Array, U: Array, J: Array) -> Matrices:
    """Remove the rounding errors of the projection from the equations of the zeros.

    They are small for the large model but not for the reduced one, and would split a multiple zero.
    """
    scale = np.linalg.norm(X, axis=0)
    inverse = np.linalg.pinv(X / scale, DESIGN_ACCURACY) / scale[:, None]
    return G._replace(A=G.A - (G.A @ X + G.B @ U - X @ J) @ inverse, C=G.C - (G.C @ X + G.D @ U) @ inverse)


def _check(reduced: Matrices, c: Condition, sizes: Array) -> None:
    s = np.linalg.svd(c.point * np.eye(len(reduced.A)) - reduced.A, compute_uv=False)
    if len(s) and s[-1] <= SINGULAR_SHIFT * max(s[0], abs(c.point)):
        raise _Unmet(
            f"the reduced model would have a pole at {format_point(c.point)}, where it must meet a "
            "condition. Add conditions at other points, where the system is not zero"
        )
    if not (misfit := _Response(reduced, c).misfit(sizes)) <= _accuracy(c):
        raise _Unmet(
            f"the reduced model misses the condition at {format_point(c.point)} by a relative {misfit:.1g}, "
            "since the projection is nearly singular. Add, drop or move a point"
        )


def _reduce(G: Matrices, conditions: list[Condition], real: bool) -> Matrices:
    responses = []
    for k, c in enumerate(conditions):
        report("interpolation points", k, len(conditions))
        try:
            responses.append(r := _Response(G, c))
        except AtPole:
            raise _Unmet(
                f"projection cannot meet a condition at {format_point(c.point)}, which is a pole"
            ) from None
        if not r.misfit(r.sizes) <= _accuracy(c):
            raise _Unmet(
                f"the system itself misses the condition at {format_point(c.point)}: that point is a pole, "
                "or the data were taken from another system"
            )
    pairs = [
        pair(Chain(c.point, np.vstack([c.right, r.X, r.Y])), real) for c, r in zip(conditions, responses)
    ]
    n, m = G.B.shape
    stack, J = joined(pairs, m + 2 * n)
    reduced, X = _project(G, stack[m : m + n], stack[m + n :])
    zero = np.concatenate([np.full(len(x.J), not c.right_values.any()) for c, x in zip(conditions, pairs)])
    zero &= X.any(axis=0)
    if zero.any():
        reduced = _keep_zeros(reduced, X[:, zero], stack[:m, zero], J[zero][:, zero])
    for c, r in zip(conditions, responses):
        _check(reduced, c, r.sizes)
    return reduced


def _realizations(model: WholeModel, tol: float) -> Iterator[Matrices]:
    """The model's own, and then a minimal one, in case a hidden mode lies at a point."""
    if not isinstance(model, Descriptor):
        adapter = RationalAdapter.from_model(model, tol)
        if adapter.max_order:
            yield adapter.realization()
    else:
        yield sparse_matrices(model) if model._sparse else balanced(model._dense())
        if model.nstates > MAX_STATES or not len(global_structure(model).hidden_modes):
            return
    yield as_descriptor(minimal_realization(global_structure(model)))


def tangential_reduce(sys: Any, data: TangentialData) -> Any:
    """The reduced ``StateSpace`` that meets the conditions on both sides.

    It has at most ``sum(data.orders)`` states, and it keeps D and the signal names. It is
    checked against every condition. Like any interpolant it need not be stable.
    A sparse `Descriptor` takes one sparse LU for each point; a complex model gives a `Descriptor`.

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
        for G in _realizations(whole(model), tolerance(model, None)):
            try:
                reduced = _reduce(G.transposed() if wide else G, conditions, data._real)
            except _Unmet as failure:
                failures.append(str(failure))
                continue
            A, B, C, D, _ = reduced.transposed() if wide else reduced
            name = derived_name(labels.name, "reduced")
            return as_system(Realization(A, B, C, D[None]), labels.dt, name, labels.inputs, labels.outputs)
    raise ValueError(failures[-1])
