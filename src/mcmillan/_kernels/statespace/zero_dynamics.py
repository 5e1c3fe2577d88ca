"""The motions that keep some outputs of a system at zero, by the structure algorithm (Silverman, 1969).

Each step solves as many of these constraints as it can for inputs. The others hold no input. They are solved
for states, and their derivatives are the constraints of the next step. All ranks are known beforehand from
the structure. Elimination keeps the states and inputs that remain as they were, and so the exact zeros of a
stiff model.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..arrays import Array
from ..engine.scaling import power_of_two
from ..linalg.dense import numerical_rank, pivots, svd
from .matrices import Matrices

#: A pivot is small if its elimination would raise A by this factor.
MOST_GROWTH = 1e2


class Step(NamedTuple):
    """How many constraints are solved for inputs, and how many for states. Any others are redundant."""

    inputs: int
    states: int


def steps_for(constraints: int, rank: int, at_infinity: Sequence[int], left: Sequence[int]) -> Iterator[Step]:
    """The steps for outputs with this normal rank, orders of zeros at infinity and left minimal indices.

    Step k meets an input for each zero of order k, and a redundant constraint for each index k.
    """
    for k in range(max([0, *at_infinity, *left]) + 1):
        inputs = at_infinity.count(k) if k else rank - len(at_infinity)
        constraints -= inputs + left.count(k)
        yield Step(inputs, constraints)


def _normalized(constraints: Array, terms: Array) -> Array:
    """Each constraint in units of its largest term, so that one which cancels later on is never a pivot."""
    largest = terms.max(axis=1, keepdims=True, initial=0)
    return constraints / power_of_two(np.where(largest, largest, 1))


def _solved(constraints: Array, among: slice, count: int) -> tuple[Array, Array, Array]:
    """So many constraints, solved for variables ``among`` these: the rows, the columns, and the result."""
    rows, columns = pivots(constraints[:, among], count)
    columns = columns + among.start
    return rows, columns, np.linalg.solve(constraints[np.ix_(rows, columns)], constraints[rows])


def _substituted(M: Array, columns: Array, X: Array) -> Array:
    """The rows M without the variables of these columns, if X times all variables is zero."""
    return np.delete(M - M[:, columns] @ X, columns, axis=1)


def _are_small(M: Array, columns: Array, X: Array, n: int) -> Array:
    """The mask of the pivots in these columns whose elimination would swamp A, the first n of M."""
    size = np.abs(M[:n, :n]).max(initial=0)
    growth = np.abs(M[:n, columns]).max(axis=0, initial=0) * np.abs(X[:, :n]).max(axis=1, initial=0)
    return (growth > MOST_GROWTH * size) & (size > 0)


def _with_fast_states(M: Array, zero: Array, fast: Array) -> tuple[Array, Array]:
    """M and ``zero``, in states among which are the rows ``fast @ x``.

    To solve for the inputs of constraints with those parts in x then makes only these columns large.
    """
    n = fast.shape[1]
    independent, states = pivots(fast, numerical_rank(svd(fast, compute_uv=False)))
    fast = fast[independent]
    T = np.eye(n, dtype=M.dtype)
    T[states] = np.linalg.solve(fast[:, states], fast)
    inverse = 2 * np.eye(n) - T
    M, zero = (np.hstack([part[:, :n] @ inverse, part[:, n:]]) for part in (M, zero))
    return np.vstack([T @ M[:n], M[n:]]), zero


def zero_dynamics(G: Matrices, constraints: int, steps: Iterable[Step], forced: int = 0) -> Matrices:
    """G while its last outputs, the ``constraints``, are zero; with the inputs that then remain free.

    The last ``forced`` inputs are given signals, and stay last. It must be known that the result does not
    depend on their derivatives.
    """
    n, free = len(G.A), G.B.shape[1] - forced
    # The rows are the derivatives and the other outputs, and the columns are the states and the inputs.
    M, zero = np.split(np.block([[G.A, G.B], [G.C, G.D]]), [n + len(G.C) - constraints])
    zero = _normalized(zero, np.abs(zero[:, : n + free]))
    for step in steps:
        rows, columns, X = _solved(zero, slice(n, n + free), step.inputs)
        if (fast := zero[rows[_are_small(M, columns, X, n)], :n]).any():
            M, zero = _with_fast_states(M, zero, fast)
            rows, columns, X = _solved(zero, slice(n, n + free), step.inputs)
        M, zero = (_substituted(part, columns, X) for part in (M, np.delete(zero, rows, axis=0)))
        free -= step.inputs
        zero[:, n:] = 0  # their rank is used up

        _, columns, X = _solved(zero, slice(0, n), step.states)
        zero = X[:, :n] @ M[:n]
        zero = _normalized(zero, np.abs(X[:, :n]) @ np.abs(M[:n, : n + free]))
        M, zero = (_substituted(part, columns, X) for part in (np.delete(M, columns, axis=0), zero))
        n -= step.states
    return Matrices(M[:n, :n], M[:n, n:], M[n:, :n], M[n:, n:])


def _stairs(indices: Sequence[int]) -> list[int]:
    """The block sizes of the staircase form with these controllability indices."""
    return [sum(index > k for index in indices) for k in range(max(indices, default=0))]


def reachable_basis(A: Array, B: Array, indices: Sequence[int]) -> Array:
    """Orthonormal columns Q for which ``Q^H A Q`` and ``Q^H B`` are a staircase with these indices."""
    Q, block = B[:, :0], B
    for size in _stairs(indices):
        for _ in range(2):  # twice is enough for orthogonality
            block = block - Q @ (Q.conj().T @ block)
        new = svd(block, full_matrices=False)[0][:, :size]
        Q, block = np.hstack([Q, new]), A @ new
    return Q


def polynomial_basis(G: Matrices, indices: Sequence[int]) -> Array:
    """The coefficients of a minimal polynomial basis of the range of G, lowest power and lowest degree first.

    G has no zeros, and these controllability indices. In staircase form, block k of ``lam x = A x + B v``
    reads

        A[k, k - 1] x[k - 1] = lam x[k] - sum(A[k, j] x[j] for j >= k),

    with v for ``x[-1]``. It is solved from the last block up, and each null vector of ``A[k, k - 1]`` starts
    a column of degree k (Beelen and Van Dooren, 1988).
    """
    Q = reachable_basis(G.A, G.B, indices)
    pencil = Q.conj().T @ np.hstack([G.B, G.A @ Q])
    m = G.B.shape[1]
    ends = np.cumsum([0, m, *_stairs(indices)])
    x = np.zeros((len(ends) - 1, ends[-1], m), pencil.dtype)  # the terms of (v, x)
    free = m
    for k in reversed(range(len(ends) - 1)):
        own, later = slice(ends[k], ends[k + 1]), slice(ends[k + 1], ends[min(k + 2, len(ends) - 1)])
        rows = pencil[later.start - m : later.stop - m]
        shifted = np.roll(x[:, later], 1, axis=0)
        U, s, VH = (
            scipy.linalg.svd(rows[:, own]) if len(rows) else (rows[:, :0], [], np.eye(own.stop - own.start))
        )
        V = VH.conj().T
        x[:, own] = V[:, : len(s)] / s @ U.conj().T @ (shifted - rows @ x)
        new = len(V) - len(s)
        x[0, own, free - new : free] = V[:, len(s) :]
        free -= new
    return np.hstack([G.D, G.C @ Q]) @ x
