"""The weights of the performance limits, and their values at chains."""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.signal

from ..._analysis.point import Point, Structure, coincide
from ..._kernels.arrays import Array
from ..._kernels.constants import MATCH
from ..._kernels.linalg.dense import finite
from ..._kernels.progress import working
from ..._kernels.statespace.matrices import Matrices, static_gain
from ..._kernels.words import format_point
from ..realization.jordan import Pair
from ..realization.minimal import proper_and_polynomial, realize
from .boundary import on_boundary

#: Frequencies from the slowest pole to the fastest at which, beside the poles, a resonance is sought.
RESONANCE_SAMPLES = 200


class Weight(NamedTuple):
    """``W = C (lam - A)^-1 B + D + lam P[0] + lam**2 P[1] + ...``, where each entry may have a delay too."""

    matrices: Matrices  # with A upper triangular, and no E
    discrete: bool
    P: Array = np.zeros((0, 1, 1))  # only a weight on T may be improper
    marginal: tuple[Point, ...] = ()  # its poles and zeros on the stability boundary
    delays: Array = np.zeros((1, 1))

    @classmethod
    def of(cls, G: Matrices, discrete: bool) -> Weight:
        """The proper G, on the states of its balanced complex Schur form."""
        if not len(G.A):
            return cls(G, discrete)
        A, (units, _) = scipy.linalg.matrix_balance(G.A, permute=False, separate=True)
        T, Z = scipy.linalg.schur(A, "complex")
        return cls(Matrices(T, Z.conj().T @ (G.B / units[:, None]), (G.C * units) @ Z, G.D), discrete)

    def transposed(self) -> Weight:
        """``W^T``. Its states are in reverse order, which keeps A upper triangular."""
        A, B, C, D, _ = self.matrices.transposed()
        reordered = Matrices(A[::-1, ::-1], B[::-1], C[:, ::-1], D)
        return self._replace(matrices=reordered, P=self.P.swapaxes(1, 2), delays=self.delays.T)

    @property
    def is_scalar(self) -> bool:
        return len(self.matrices.D) == 1

    def value(self, lam: complex) -> Array:
        """``W(lam)``; at infinity, the direct term of the entries that have no delay."""
        A, B, C, D, _ = self.matrices
        if cmath.isinf(lam):
            return D * (self.delays == 0)
        polynomial = sum((P * lam**k for k, P in enumerate(self.P, 1)), D)
        return (C @ np.linalg.solve(lam * np.eye(len(A)) - A, B) + polynomial) * np.exp(-self.delays * lam)

    def highest_resonance(self, level: float) -> float:
        """The highest frequency at which the gain has a local maximum above that level; else 0."""
        poles = self.matrices.A.diagonal()
        poles = poles[poles != 0]
        if not len(poles):
            return 0.0
        grid = np.geomspace(np.abs(poles).min() / 2, 2 * np.abs(poles).max(), RESONANCE_SAMPLES)
        grid = np.unique(np.r_[grid, np.abs(poles.imag[poles.imag != 0]) * (1 + MATCH)])
        gains = np.array([np.linalg.norm(self.value(1j * omega), 2) for omega in grid])
        return float(grid[scipy.signal.find_peaks(gains, level, prominence=MATCH * level)[0]].max(initial=0))

    def gain(self, x: Point, Y: Array, left: bool) -> float:
        """The least norm of ``W F`` at a point of the boundary, if ``F Y = Y``; on the left, ``Y^H F = Y^H``.

        On the left F is free in the complement N of Y, so only the part of ``W Y`` outside ``W N`` counts.
        """
        own = [y for y in self.marginal if coincide(x, y)]  # the weight's poles and zeros at x
        everywhere = self.is_scalar or Y.shape[1] == len(Y)  # whether F is fixed in all directions
        has_pole = any(y.pole_orders for y in own)
        if has_pole and everywhere:
            return math.inf
        if has_pole or (own and left and not everywhere):
            raise ValueError(
                f"a matrix weight and the system both have a pole or zero at {format_point(x.point)}, on the "
                "stability boundary; move that of the weight into the stable region"
            )
        W = self.value(x.point)
        if everywhere:
            return float(np.linalg.norm(finite(W), 2))
        Q, _ = np.linalg.qr(Y, "complete")
        k = Y.shape[1]
        if left:
            # In the QR of W [N, Y], the last block of R is the part of W Y outside W N.
            _, R = np.linalg.qr(W @ np.roll(Q, -k, axis=1))
            return float(np.linalg.norm(finite(R[-k:, -k:]), 2))
        return float(np.linalg.norm(finite(W @ Q[:, :k]), 2))

    def at_matrix(self, J: Array) -> Array:
        """The matrices ``W[i, j](J)``, along the axes (i, j). J is in the right half-plane in any time base.

        Let L be the matrix that stands for lam: J itself, or ``(J - I)^-1 (J + I)`` in discrete time. Since A
        is triangular, the response X[k, j] of state k to input j follows from those of the later states:

            (L - A[k, k] I) X[k, j] = B[k, j] I + sum(A[k, l] X[l, j] for l > k).

        Then ``W[i, j](J) = sum(C[i, k] X[k, j]) + D[i, j] I``, plus any powers of J, times any delay.
        """
        A, B, C, D, _ = self.matrices
        identity = np.eye(len(J))
        # L is ``below^-1 above``, and is never formed: a delay of one sample makes ``below`` singular.
        above, below = (J + identity, J - identity) if self.discrete else (J, identity)
        X = np.zeros((*B.shape, *J.shape), complex)
        for k in reversed(range(len(A))):
            drive = np.multiply.outer(B[k], identity) + np.tensordot(A[k], X, 1)
            X[k] = np.linalg.solve(above - A[k, k] * below, below @ drive)
        powers = (np.multiply.outer(P, np.linalg.matrix_power(J, k)) for k, P in enumerate([D, *self.P]))
        values = np.tensordot(C, X, 1) + sum(powers)
        return values @ scipy.linalg.expm(-np.multiply.outer(self.delays, J)) if self.delays.any() else values

    def times(self, chains: Pair) -> Array:
        """The chains V of ``W u``, from the chains U of the columns u: ``V[i] = sum(U[j] W[i, j](J))``."""
        return np.einsum("ja,ijab->ib", chains.U, self.at_matrix(chains.J))

    def divides(self, chains: Pair) -> Array:
        """The chains V of the rows ``y W^-1``, from the chains U of y: ``sum(V[i] W[i, j](J)) = U[j]``."""
        U, J = chains
        blocks = self.at_matrix(J).transpose(1, 3, 0, 2).reshape(U.size, U.size)
        return np.linalg.solve(blocks, U.ravel()).reshape(U.shape)


UNWEIGHTED = Weight(static_gain(np.ones((1, 1))), discrete=False)


def weight_of(S: Structure) -> Weight:
    """The weight with that structure. A discrete one loses its delay, which changes no norm."""
    with working():
        G, P = proper_and_polynomial(realize(S, minimal=True), S)
    if S.labels.discrete:
        for _ in range(sum(S.infinity.zero_orders)):
            G = G._replace(C=G.C @ G.A, D=G.C @ G.B)  # z G, where D was 0
    marginal = [x for x in on_boundary([*S.points, S.infinity]) if x.pole_orders or x.zero_orders]
    return Weight.of(G, S.labels.discrete)._replace(P=P, marginal=tuple(marginal))
