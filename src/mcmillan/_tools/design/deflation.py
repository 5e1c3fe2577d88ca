"""Dividing the unstable zeros out of a realization, which keeps its states.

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
from ..._kernels.linalg.dense import svd
from ..realization.jordan import Chain, Pair, cascade, cayley, half_plane_pair, orthonormal, zero_chains
from ..realization.minimal import realize
from ..realization.realization import Realization, States


def _unit_at_infinity(A: Array, B: Array, C: Array, discrete: bool) -> Realization:
    """``I + C (s - A)^-1 B``, with ``s = (z + 1) / (z - 1)`` in discrete time."""
    D, identity = np.eye(len(C)), np.eye(len(A))
    if discrete:
        K, A = np.linalg.solve(identity - A, B), cayley(A)
        B, D = (A - identity) @ K, D + C @ K
    return Realization(A, B, C, D[None])


def allpass_with_zeros(zeros: Pair, discrete: bool) -> Realization:
    """The stable all-pass matrix whose zeros have these orthonormal input chains."""
    U, J = zeros
    return _unit_at_infinity(-J.conj().T, U.conj().T, -U, discrete)


def chains_with_states(G: Realization, zeros: list[Point], left: bool) -> dict[Point, list[Chain]]:
    """The input chains of each upper zero on top of their state chains; with ``left``, G is the transpose."""
    if not zeros:
        return {}
    states = States(G.A, G.B, zeros[0].model.tol, zeros[0].model.real)
    return {
        x: [
            Chain(z, np.vstack([U, states(x, vector.coeffs, U.shape[1])]))
            for (z, U), vector in zip(zero_chains(x, left), x.root_vectors(left))
        ]
        for x in upper(zeros)
    }


def cancelling(G: Realization, inverse: Realization, X: Array) -> Realization:
    """``G * inverse``, whose poles are zeros of G with the state chains X, on the states of G."""
    J, K, U, (D,) = inverse
    P, carry = (G.P @ D).astype(np.result_type(G.P, U)), np.zeros((len(G.C), len(J)))
    for k in range(len(G.P) - 1, 0, -1):  # the quotient of P(lam) U by lam - J
        carry = carry @ J + G.P[k] @ U
        P[k - 1] += carry @ K
    return Realization(G.A, G.B @ D - X @ K, G.C, P)


def without_lags(G: Realization, orders: Sequence[int], pole: float) -> tuple[Realization, list[Array]]:
    """G without its zeros at infinity, and the directions V of the lags that are split off at its input.

    ``orders`` are all its indices there. Each step takes the V in which D vanishes. With ``Q = V V^H`` the
    lag is ``I - Q + Q / (1 - lam / pole)``, or ``I - Q + Q / lam`` for a pole at 0; and
    ``lam G V = C B V + C (lam - A)^-1 A B V``.
    """
    (A, B, C, (D,)), lags, rate = G, [], abs(pole) or 1
    gains = np.abs(G.values(np.array([rate * OFF_AXES]))[0]).max(axis=1, keepdims=True)
    for step in range(max(orders, default=0)):
        VH = svd(D / np.where(gains, gains, 1))[2][sum(order <= step for order in orders) :]
        lags.append(VH.conj().T)
        Q = lags[-1] @ VH
        others = np.eye(len(Q)) - Q
        B, D = B @ others + (A @ B - pole * B) @ Q / rate, D @ others + C @ B @ Q / rate
    return Realization(A, B, C, D[None]), lags


def _delay(V: Array) -> Realization:
    """One sample in these directions."""
    return Realization(np.zeros((V.shape[1],) * 2), V.conj().T, V, (np.eye(len(V)) - V @ V.conj().T)[None])


class Deflation(NamedTuple):
    """A realization, transposed if its zeros go at the output, and the chains of the finite unstable ones."""

    G: Realization
    chains: dict[Point, list[Chain]]
    real: bool
    discrete: bool

    @classmethod
    def of(cls, S: Structure, left: bool) -> Deflation:
        G = realize(S).transposed() if left else realize(S)
        return cls(G, chains_with_states(G, unstable(S.zeros), left), S.model.real, S.labels.discrete)

    def _without(self, zeros: Sequence[Point]) -> tuple[Realization, Pair, list[Array]]:
        """What is left without these; the orthonormal pair of the finite ones; and the lags that follow."""
        rest, m, lags = self.G, self.G.B.shape[1], list[Array]()
        chains = [chain for x in zeros for chain in self.chains.get(x, [])]
        UX, J = orthonormal([half_plane_pair(x, self.real, self.discrete) for x in chains], m)
        U, X = UX[:m], UX[m:]
        if chains:
            rest = cancelling(rest, _unit_at_infinity(J, U.conj().T, U, self.discrete), X)
        for x in zeros:
            if cmath.isinf(x.point):
                rest, lags = without_lags(rest, x.indices, 0.0)
        return rest, Pair(U, J), lags

    def pair(self, zeros: Sequence[Point]) -> Pair:
        """The orthonormal pair of these zeros. A delay of one sample is a zero at ``s = 1``."""
        _, finite, lags = self._without(zeros)
        return functools.reduce(cascade, [Pair(math.sqrt(2) * V, np.eye(V.shape[1])) for V in lags], finite)

    def factors(self, zeros: Sequence[Point]) -> tuple[Realization, Realization]:
        """What is left without these zeros, and the all-pass factor at its input that has them."""
        rest, finite, lags = self._without(zeros)
        return rest, functools.reduce(
            Realization.then, map(_delay, lags), allpass_with_zeros(finite, self.discrete)
        )


def split(S: Structure, left: bool, delays: bool) -> tuple[Realization, Realization]:
    """The minimum-phase and the all-pass factor.

    Without full rank on that side, the first still has the gain of G and no unstable zero.
    """
    zeros = unstable([*S.zeros, S.infinity] if delays and S.infinity.zero_orders else S.zeros)
    rest, allpass = Deflation.of(S, left).factors(zeros)
    return (rest.transposed(), allpass.transposed()) if left else (rest, allpass)
