"""Jordan chains as matrix pairs (U, J), real for a real system.

The columns of U are the Taylor terms of a vector function x at a point, and J is the Jordan block
there. ``U exp(J t)`` are the signals of the chain, and a state that follows them solves the
Sylvester equation ``A X + B U = E X J``. Left chains are right chains of the transpose.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..._analysis.point import Point
from ..._kernels.arrays import Array
from ..._kernels.linalg.sylvester import sylvester


class Chain(NamedTuple):
    """Taylor terms at a point, one in each column."""

    point: complex
    terms: Array


class Pair(NamedTuple):
    """Chains side by side, and the matrix of their Jordan blocks."""

    U: Array
    J: Array


def leading(coeffs: Array, order: int) -> Array:
    """The first terms of a column or row polynomial, as the columns of a matrix."""
    terms = coeffs[:order].reshape(min(order, len(coeffs)), -1).T
    return np.pad(terms, [(0, 0), (0, order - terms.shape[1])])


def zero_chains(x: Point, left: bool) -> list[Chain]:
    """One chain for each zero at the point, from its root vector."""
    vectors = x.root_vectors(left)
    return [Chain(x.point, leading(v.coeffs, order)) for v, order in zip(vectors, x.zero_orders)]


def pole_chains(x: Point, left: bool = False) -> list[Chain]:
    """One chain for each pole at the point: the outputs of its free motions, or those of the transpose."""
    M = x.cofactor(max(x.pole_orders, default=1), left)
    return [Chain(x.point, M[:order, :, j].T) for j, order in enumerate(x.pole_orders)]


def pair(chain: Chain, real: bool) -> Pair:
    """The pair of one chain; for a real system, of the chain and its conjugate."""
    z, terms = chain
    k = terms.shape[1]
    if not real:
        return Pair(terms.astype(complex), complex(z) * np.eye(k) + np.eye(k, k=1))
    if not z.imag:
        return Pair(terms.real, z.real * np.eye(k) + np.eye(k, k=1))
    rotation = [[z.real, z.imag], [-z.imag, z.real]]
    return Pair(
        np.ascontiguousarray(terms, complex).view(float), np.kron(np.eye(k), rotation) + np.eye(2 * k, k=2)
    )


def joined(pairs: Sequence[tuple[Array, Array]], rows: int) -> Pair:
    """All pairs as one; ``rows`` is the height of U."""
    pairs = [Pair(np.zeros((rows, 0)), np.zeros((0, 0))), *pairs]
    return Pair(np.hstack([U for U, _ in pairs]), scipy.linalg.block_diag(*(J for _, J in pairs)))


def cascade(first: Pair, second: Pair) -> Pair:
    """The orthonormal pair of a product of all-pass factors, from that of each."""
    U, J = joined([first, second], len(first.U))
    J[: len(first.J), len(first.J) :] = first.U.conj().T @ second.U
    return Pair(U, J)


def cayley(J: Array) -> Array:
    """``(J + 1) / (J - 1)``: its own inverse, it swaps the unstable regions of the two time bases."""
    identity = np.eye(len(J))
    return np.linalg.solve(J - identity, J + identity)


def half_plane_pair(chain: Chain, real: bool, discrete: bool) -> Pair:
    """The pair of a finite unstable chain, with J mapped to the right half-plane in discrete time."""
    U, J = pair(chain, real)
    return Pair(U, cayley(J) if discrete else J)


def orthonormal(pairs: list[Pair], signals: int) -> Pair:
    """Pairs in the right half-plane, joined in the basis where ``J^H + J = U^H U``.

    Only the first ``signals`` rows of U count; the others follow the change of basis. The Gramian
    of many chains is as ill-conditioned as a Cauchy matrix, so it is never formed: each pair is
    orthogonalized against those before it.
    """
    U, J = joined(pairs, len(pairs[0].U) if pairs else signals)
    done = 0
    for X, block in pairs:
        block, Z = scipy.linalg.schur(block)
        X, before, own = X @ Z, U[:signals, :done].conj().T, slice(done, done + len(block))
        if done:
            X = X - U[:, :done] @ sylvester(J[:done, :done].conj().T, block, before @ X[:signals])
        gramian = sylvester(block.conj().T, block, X[:signals].conj().T @ X[:signals])
        try:
            R = scipy.linalg.cholesky(gramian)
        except (np.linalg.LinAlgError, ValueError):
            raise ValueError("the unstable points are too many or too close for double precision") from None
        inverse = scipy.linalg.solve_triangular(R, np.eye(len(R)))
        J[own, own], Z = scipy.linalg.schur(R @ block @ inverse)
        U[:, own] = X @ inverse @ Z
        J[:done, own], done = before @ U[:signals, own], own.stop
    return Pair(U, J)
