"""Reduced models that meet tangential conditions, by projection on rational Krylov spaces.

Let the columns of X and Y be the states that the right and the left chains drive, so that
``A X + B U = E X J``. For any bases V and W of their spans, the model ``(W^T A V, W^T B, C V, D, W^T E V)``
meets the conditions on both sides, unless it has a pole at one of the points (Gallivan, Vandendorpe and
Van Dooren, 2004).

From values of G alone, that projection is the confluent Loewner pencil. The entries of ``Y^T E X`` are the
Taylor terms, in s at the left point and in t at the right one, of ``w(s) (G(s) - G(t)) x(t) / (t - s)``.
``Y^T B`` and ``C X`` are the values of the conditions, and ``Y^T A X`` follows from the equation for X.
"""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..._adapters.statespace import StateSpaceModel
from ..._kernels.arrays import Array
from ..._kernels.constants import EPS, MATCH, RANK_TOL, REACH
from ..._kernels.engine.compact_form import TIE
from ..._kernels.engine.scaling import equilibrate, power_of_two
from ..._kernels.linalg.dense import finite, largest, numerical_rank, svd, times
from ..._kernels.linalg.lu import AtPole, Solver, factorize
from ..._kernels.statespace.balance import Balance
from ..._kernels.statespace.matrices import Matrices
from ..._systems.kinds import system_of
from ..realization.jordan import Chain, joined, pair
from ..realization.minimal import minimal_of
from .conditions import Condition

#: For each point and its conjugate, the Taylor coefficients of G along the first axis.
Taylor = dict[complex, Array]


def driven(G: Matrices, z: complex, solve: Solver, U: Array, transposed: bool) -> Array:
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
    def of(cls, G: Matrices, c: Condition, solver: Callable[[complex], Solver]) -> ChainStates:
        """The states that a condition drives in G; ``solver`` gives that of ``z E - A`` at a point."""
        z, other = (x if x.imag else x.real for x in (c.point, c.left_point))
        return cls(driven(G, z, solver(z), c.right, False), driven(G, other, solver(other), c.left, True))

    def error(self, G: Matrices, c: Condition) -> float:
        """By how much G misses the condition, relative to the gain of the system that it was taken from."""
        return c.miss(G.C @ self.X + G.D @ c.right, G.B.T @ self.Y + G.D.T @ c.left)

    def sensitivity(self, G: Matrices, c: Condition) -> float:
        """The relative error ``eps |y| (|A| + |z E|) |x|`` that one rounding of A and E gives ``w G x``."""
        shift = np.abs(self.Y[:, :1]).T @ _one_rounding(G, c.point, self.X[:, :1])
        return c.error(np.pad(shift / np.linalg.norm(c.left[:, 0]), [(0, 0), (0, c.order - 1)]))


def condition_error(G: Matrices, c: Condition) -> float:
    """The error of a reduced model, which is at least what the last digits of its A could change."""
    solver = cache(partial(factorize, G.A, G.E))
    try:
        states = ChainStates.of(G, c, solver)
    except AtPole:
        return math.inf
    sides = [(G, c.point, states.X, False), (G.transposed(), c.left_point, states.Y, True)]
    for H, z, X, transposed in sides[: 1 + (c.left_point != c.point)]:
        x = X[:, :1]
        if REACH * np.linalg.norm(
            solver(z if z.imag else z.real)(_one_rounding(H, z, x), transposed)
        ) > np.linalg.norm(x):
            return math.inf  # the point is a pole but for roundoff, however small its residue
    return max(states.error(G, c), states.sensitivity(G, c))


class _Chains(NamedTuple):
    """All conditions side by side, real for a real system: ``A X + B U = E X J``, and Y on the left."""

    U: Array
    X: Array
    Y: Array
    J: Array
    at_zeros: Array  # the mask of the columns along which G vanishes

    @classmethod
    def of(cls, conditions: list[Condition], states: list[ChainStates], real: bool) -> _Chains:
        m = len(conditions[0].right)
        n = len(states[0].X)
        pairs = [pair(Chain(c.point, np.vstack([c.right, *x])), real) for c, x in zip(conditions, states)]
        stack, J = joined(pairs, m + 2 * n)
        at_zeros = [np.full(len(x.J), not c.right_values.any()) for c, x in zip(conditions, pairs)]
        return cls(stack[:m], stack[m : m + n], stack[m + n :], J, np.concatenate(at_zeros))


def _orthonormal_basis(X: Array) -> Array:
    """An orthonormal basis of the span of X, in which a small column counts as much as a large one."""
    norms = np.linalg.norm(X, axis=0)
    X = X[:, norms > 0] / norms[norms > 0]
    return scipy.linalg.orth(X, RANK_TOL) if X.size else X


def _echelon_basis(X: Array) -> Array:
    """The basis of the span of X that is the identity in some rows, by Gauss-Jordan with complete pivoting.

    Unlike an orthogonal factorization it never mixes rows, so a small state keeps its relative accuracy, and
    the states of those rows keep their meaning. What cancels to roundoff is taken as zero.
    """
    X = X[:, X.any(axis=0)]
    X = X / np.abs(X).max(axis=0, initial=0)
    sizes = np.abs(X)  # what the entries would be if nothing had cancelled
    pivots = {}  # the column for each pivot row
    free = list(range(X.shape[1]))
    while X[:, free].any():
        i, j = np.unravel_index(np.abs(X[:, free]).argmax(), (len(X), len(free)))
        pivots[i] = j = free.pop(j)
        sizes[:, j] /= abs(X[i, j])
        X[:, j] /= X[i, j]
        factors = np.where(np.arange(X.shape[1]) == j, 0, X[i])
        X -= np.outer(X[:, j], factors)
        sizes += np.outer(np.abs(X[:, j]), np.abs(factors))
        X[np.abs(X) <= RANK_TOL * sizes] = 0
    return X[:, [pivots[i] for i in sorted(pivots)]]


def _completed(V: Array, EW: Array, basis: Callable[[Array], Array]) -> Array:
    """V, with the directions of ``EW`` that it misses if it has fewer columns."""
    if V.shape[1] >= EW.shape[1]:
        return V
    # These combinations of the columns of EW annihilate V, and would leave W^T E V short of full rank.
    missed = svd(EW.T @ V)[0][:, V.shape[1] :]
    return basis(np.hstack([V, EW.conj() @ missed]))


def _bases(G: Matrices, chains: _Chains, basis: Callable[[Array], Array]) -> tuple[Array, Array]:
    """V and W of one width, which span X and Y."""
    V, W = basis(chains.X), basis(chains.Y)
    V = _completed(V, times(G.transposed().E, W), basis)
    return V, _completed(W, times(G.E, V), basis)


def _projected(G: Matrices, V: Array, W: Array) -> Matrices:
    """``(W^T A V, W^T B, C V, D)``, without its E."""
    return Matrices(W.T @ times(G.A, V), W.T @ G.B, G.C @ V, G.D)


def _with_infinite_modes(G: Matrices, s: Array, frequency: float) -> Matrices:
    """A minimal realization of the projection G, whose E is ``diag(s)`` and may be singular."""
    E = np.diag(s * (np.arange(len(s)) < numerical_rank(s)))
    # If fewer states fix the system, the others are in the null spaces of both matrices.
    left, a, _ = svd(np.hstack([frequency * E, G.A]))
    _, b, right = svd(np.vstack([frequency * E, G.A]))
    rank = min(numerical_rank(a), numerical_rank(b))
    V, W = (np.eye(rank),) * 2 if rank == len(s) else (right[:rank].conj().T, left[:, :rank].conj())
    A, B, C, D, _ = _projected(G, V, W)
    A = np.where(np.abs(A) > RANK_TOL * largest(A), A, 0)
    return minimal_of(system_of(StateSpaceModel(A, B, C, D, W.T @ E @ V)).rational.structure).matrices


def _keep_zeros(G: Matrices, X: Array, U: Array, J: Array) -> Matrices:
    """G with the least changes of A and C that give ``A X + B U = X J`` and ``C X + D U = 0`` at the zeros.

    The rounding errors of the projection in those equations are small for the large model but not for the
    reduced one, and would split a multiple zero.
    """
    scale = np.linalg.norm(X, axis=0)
    inverse = np.linalg.pinv(finite(X / scale), MATCH) / scale[:, None]
    return G._replace(A=G.A - (G.A @ X + G.B @ U - X @ J) @ inverse, C=G.C - (G.C @ X + G.D @ U) @ inverse)


def _explicit(G: Matrices, chains: _Chains, V: Array, W: Array) -> Matrices:
    """The projection on bases with ``W^T E V = I``."""
    small = _projected(G, V, W)
    X = W.T @ times(G.E, chains.X)
    zero = chains.at_zeros & X.any(axis=0)
    if zero.any():
        small = _keep_zeros(small, X[:, zero], chains.U[:, zero], chains.J[zero][:, zero])
    return small


def projections(
    G: Matrices, conditions: list[Condition], states: list[ChainStates], real: bool
) -> Iterator[Matrices]:
    """Models that should meet the conditions, for the check to choose from.

    The first is on echelon bases, and the second on orthonormal ones, cut to the rank of ``W^T E V``. The
    last keeps a singular E, and so may be improper.
    """
    chains = _Chains.of(conditions, states, real)
    V, W = _bases(G, chains, _echelon_basis)
    with contextlib.suppress(np.linalg.LinAlgError):
        yield _explicit(G, chains, V, np.linalg.solve(W.T @ times(G.E, V), W.T).T)
    V, W = _bases(G, chains, _orthonormal_basis)
    left, s, right = svd(W.T @ times(G.E, V))
    V, W = V @ right.conj().T, W @ left.conj()
    rank = numerical_rank(s)  # not all, if the conditions fix the whole of G
    yield _explicit(G, chains, V[:, :rank] / np.sqrt(s[:rank]), W[:, :rank] / np.sqrt(s[:rank]))
    with contextlib.suppress(ValueError):
        frequency = max(abs(c.point) for c in conditions) or 1.0
        yield _with_infinite_modes(_projected(G, V, W), s, frequency)


def _divided_differences(left: Condition, right: Condition, taylor: Taylor) -> Array:
    """The block e of ``Y^T E X`` for two conditions.

    At different points it solves ``gap e[i, j] + e[i, j - 1] - e[i - 1, j] = (w G)[i] x[j] - w[i] (G x)[j]``.
    At one point, ``(G(s) - G(t)) / (t - s)`` has the coefficients ``-G[a + b + 1]``.
    """
    gap = right.point - left.left_point
    e = np.zeros((left.order + 1, right.order + 1), complex)
    pairs = list(itertools.product(range(left.order), range(right.order)))
    if abs(gap) <= TIE * abs(right.point):
        G = taylor[right.point]
        for a, b in pairs:
            terms = left.left[:, : left.order - a].T @ G[a + b + 1] @ right.right[:, : right.order - b]
            e[a:-1, b:-1] -= terms
    else:
        numerator = left.left_values.T @ right.right - left.left.T @ right.right_values
        for i, j in pairs:  # the last row and column stay 0, and serve as the index -1
            e[i, j] = (numerator[i, j] - e[i, j - 1] + e[i - 1, j]) / gap
    return e[:-1, :-1]


def _real_columns(X: Array, c: Condition, real: bool) -> Array:
    """Columns that belong to a condition, as `pair` lays them out."""
    return pair(Chain(c.point, X), real).U


def _block(left: Condition, right: Condition, taylor: Taylor, real: bool) -> Array:
    """The block of ``Y^T E X`` for two conditions, in real and imaginary parts for a conjugate pair."""
    e = _divided_differences(left, right, taylor)
    if real and right.point.imag:
        # The real and imaginary parts of the right chain are half the sum and difference with its conjugate.
        mirrored = _divided_differences(left, right.conjugate(), taylor)
        e = np.stack([(e + mirrored) / 2, (e - mirrored) / 2j], axis=2).reshape(len(e), -1)
    return _real_columns(e.T, left, real).T


def loewner_model(
    conditions: list[Condition], taylor: Taylor, D: Array, real: bool
) -> tuple[Matrices, list[ChainStates]]:
    """The equilibrated Loewner pencil with that direct term, and the states of each condition in it.

    It is singular if fewer states meet the conditions, so it is meant to be projected.
    """
    U, J = joined([pair(Chain(c.point, c.right), real) for c in conditions], D.shape[1])
    B = np.hstack([_real_columns(c.left_values - D.T @ c.left, c, real) for c in conditions]).T
    C = np.hstack([_real_columns(c.right_values - D @ c.right, c, real) for c in conditions])
    E = np.block([[_block(a, b, taylor, real) for b in conditions] for a in conditions])
    rows, columns = map(power_of_two, equilibrate(np.abs(E) + EPS * np.abs(E).max()))
    model = Balance(1 / rows, columns).apply(Matrices(E @ J - B @ U, B, C, D, E))
    # In the Loewner pencil, the states of a condition are its own unit vectors, but for the scaling.
    states, start = [], 0
    for c in conditions:
        width = 2 if real and c.point.imag else 1
        own = np.eye(len(E), width * c.order, -start)
        X = own[:, ::2] + 1j * own[:, 1::2] if width == 2 else own
        states.append(ChainStates(X / columns[:, None], X / rows[:, None]))
        start += own.shape[1]
    return model, states
