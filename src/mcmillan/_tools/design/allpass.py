"""The split of a system into a minimum-phase and an all-pass factor, on the states of a realization.

Let (U, J) be the unstable zeros with their input chains, in the basis where ``J^H + J = U^H U``.
Then ``I + U (s - J)^-1 U^H`` is all-pass. Its poles cancel those zeros, and its zeros are their
mirror images, so G times it is the minimum-phase factor. Discrete time follows by a Cayley map.

The delays of a discrete system are taken from what is left, one sample at a time. Their chains would not
serve: beside a delay of k samples, those lose a factor ``abs(z)**k`` to each unstable zero z.
"""

from __future__ import annotations

import cmath
import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._analysis.point import Point, Structure, unstable, upper
from ..._kernels.arrays import Array
from ..._kernels.constants import OFF_AXES
from ..._kernels.linalg.dense import svd, times
from ..._kernels.statespace.matrices import Matrices
from ..._kernels.statespace.network import Network, product
from ..realization.jordan import (
    Chain,
    Pair,
    cascade,
    cayley,
    chains_with_states,
    half_plane_pair,
    orthonormal,
)
from ..realization.minimal import realize
from ..realization.reference import value_at


def _unit_at_infinity(A: Array, B: Array, C: Array, discrete: bool) -> Matrices:
    """``I + C (s - A)^-1 B``, with ``s = (z + 1) / (z - 1)`` in discrete time."""
    if not discrete:
        return Matrices(A, B, C, np.eye(len(C)))
    identity = np.eye(len(A))
    K = np.linalg.solve(identity - A, B)
    F = cayley(A)
    return Matrices(F, (F - identity) @ K, C, np.eye(len(C)) + C @ K)


def allpass_with_zeros(zeros: Pair, discrete: bool) -> Matrices:
    """The stable all-pass matrix ``I - U (s + J^H)^-1 U^H``, whose zeros have these orthonormal chains."""
    U, J = zeros
    return _unit_at_infinity(-J.conj().T, U.conj().T, -U, discrete)


def cancelling(G: Matrices, inverse: Matrices, X: Array) -> Matrices:
    """``G * inverse`` on the states of G, where the poles of ``inverse = D + U (lam - J)^-1 K`` cancel.

    They are zeros of G with the state chains X. So ``A X + B U = E X J`` and the output vanishes, which gives
    ``G U (lam - J)^-1 = -C (lam E - A)^-1 E X``.
    """
    _, K, _, D, _ = inverse
    return G._replace(B=G.B @ D - times(G.E, X) @ K, D=G.D @ D)


def without_lags(G: Matrices, orders: Sequence[int], pole: float) -> tuple[Matrices, list[Array]]:
    """A proper G without its zeros at infinity, and the directions V of the lags split off at its input.

    ``orders`` are all its indices there. Each step takes the V in which D vanishes. With ``Q = V V^H`` the
    lag is ``I - Q + Q / (1 - lam / pole)``, or ``I - Q + Q / lam`` for a pole at 0; and
    ``lam G V = C B V + C (lam - A)^-1 A B V``.
    """
    A, B, C, D, _ = G
    rate = abs(pole) or 1
    gains = np.abs(value_at(G, rate * OFF_AXES)).max(axis=1, keepdims=True)
    lags = []
    for step in range(max(orders, default=0)):
        rank = sum(order <= step for order in orders)
        # The rank of D is known from the indices. Each output is scaled by its gain, to undo its unit.
        VH = svd(D / np.where(gains, gains, 1))[2][rank:]
        lags.append(VH.conj().T)
        Q = VH.conj().T @ VH
        others = np.eye(len(Q)) - Q
        D = D @ others + C @ B @ Q / rate
        B = B @ others + (A @ B - pole * B) @ Q / rate
    return Matrices(A, B, C, D), lags


class Deflation(NamedTuple):
    """A realization from which unstable zeros are divided out, with their input and state chains."""

    G: Matrices
    chains: dict[Point, list[Chain]]
    real: bool
    discrete: bool

    @classmethod
    def of(cls, S: Structure, left: bool, G: Matrices | None = None) -> Deflation:
        """That of the system, or if ``left`` of its transpose; on its own states, or on those of G."""
        if G is None:
            G = realize(S, minimal=False)
            G = G.transposed() if left else G
        chains = chains_with_states(G, upper(unstable(S.zeros)), left, S.model.real)
        return cls(G, chains, S.model.real, S.labels.discrete)

    def _without(self, zeros: Sequence[Point]) -> tuple[Matrices, Pair, list[Array]]:
        """What is left without these zeros; the orthonormal pair of the finite ones; and the lags."""
        m = self.G.B.shape[1]
        chains = [chain for x in zeros for chain in self.chains.get(x, [])]
        UX, J = orthonormal([half_plane_pair(x, self.real, self.discrete) for x in chains], m)
        U, X = UX[:m], UX[m:]
        rest = self.G
        if chains:
            rest = cancelling(rest, _unit_at_infinity(J, U.conj().T, U, self.discrete), X)
        lags: list[Array] = []
        for x in zeros:
            if cmath.isinf(x.point):
                rest, lags = without_lags(rest, x.indices, 0.0)
        return rest, Pair(U, J), lags

    def pair(self, zeros: Sequence[Point]) -> Pair:
        """The orthonormal pair of these zeros. A delay of one sample is a zero at ``s = 1``."""
        _, finite, lags = self._without(zeros)
        return functools.reduce(cascade, [Pair(math.sqrt(2) * V, np.eye(V.shape[1])) for V in lags], finite)

    def factors(self, zeros: Sequence[Point]) -> tuple[Matrices, Matrices]:
        """What is left without these zeros, and the all-pass factor at its input that has them."""
        rest, finite, lags = self._without(zeros)
        allpass = Network(allpass_with_zeros(finite, self.discrete))
        for V in lags:
            k = V.shape[1]
            one_sample = Matrices(np.zeros((k, k)), V.conj().T, V, np.eye(len(V)) - V @ V.conj().T)
            allpass = product(Network(one_sample), allpass)
        return rest, allpass.matrices
