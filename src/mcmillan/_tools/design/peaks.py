"""The least H-infinity norms of W S, W T and K S.

Chen (2000) gives the first two for simple poles and zeros, by three matrices Qz, Qp and Qzp. They
solve Lyapunov and Sylvester equations in the output chains, which extends the formula to any order.
In orthonormal bases of the chains, Qz and Qp are identities. The third is the reciprocal of the least
Hankel singular value of the unstable part (Glover, 1986). A point on the stability boundary fixes
S or T at one frequency only, and a controller can leave that value in as narrow a band as it likes.

At the plant's input, S and T are the transposes of those of the transposed plant.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..._analysis.point import Point, upper
from ..._kernels.arrays import Array
from ..._kernels.linalg.sylvester import sylvester
from ..realization.jordan import Chain, Pair, cayley, half_plane_pair, orthonormal, pole_chains, zero_chains
from ..realization.principal_parts import principal_blocks
from .dead_times import Delays
from .deflation import Deflation
from .weights import Weight


class End(NamedTuple):
    """The end of the plant at which the loop is broken."""

    is_input: bool
    signals: int
    delays: Delays = Delays()
    roll_off: Array | None = None  # with dead times: the directions in which G vanishes at infinity
    deflation: Deflation | None = None  # of a discrete plant with delays

    def without_delays(self) -> End:
        return self._replace(delays=Delays())

    def zero_directions(self, x: Point) -> Array:
        if self.roll_off is not None and cmath.isinf(x.point):
            return self.roll_off
        return x.zero_directions(not self.is_input)

    def pole_directions(self, x: Point) -> Array:
        return x.pole_directions(self.is_input)

    def zero_pair(self, zeros: Sequence[Point]) -> Pair:
        """The orthonormal pair of these unstable zeros, and of the dead times."""
        if self.deflation:
            return self.deflation.pair(zeros)
        return self.delays.with_zeros(
            _pairs(zeros, lambda x: zero_chains(x, not self.is_input)), self.signals
        )

    def pole_pair(self, poles: Sequence[Point]) -> Pair:
        """That of these unstable poles."""
        return orthonormal(_pairs(poles, lambda x: pole_chains(x, self.is_input)), self.signals)


class Tradeoff(NamedTuple):
    """The chains of the unstable zeros and poles at one end, each in an orthonormal basis."""

    zeros: Pair
    poles: Pair
    end: End

    @classmethod
    def of(cls, zeros: Sequence[Point], poles: Sequence[Point], end: End) -> Tradeoff:
        return cls(end.zero_pair(zeros), end.pole_pair(poles), end)

    def sensitivity(self, w: Weight) -> float:
        return _least_norm(w, self.zeros, self.poles, left=not self.end.is_input)

    def complementary(self, w: Weight) -> float:
        return _least_norm(w, self.poles, self.zeros, left=self.end.is_input)


def coupling(first: Pair, second: Pair) -> Array:
    """Chen's Qzp, or its transpose."""
    if not (len(first.J) and len(second.J)):
        return np.zeros((len(first.J), len(second.J)))
    return sylvester(first.J.T, -second.J, first.U.T @ second.U)


def _gramian(V: Array, J: Array) -> Array:
    return sylvester(J.T, J.conj(), V.T @ V.conj())


def gramian_norm(values: Pair) -> float:
    """The least norm of a stable matrix that has these values on orthonormal chains."""
    return math.sqrt(_norm(_gramian(*values))) if len(values.J) else 0.0


def _least_norm(w: Weight, kept: Pair, blocked: Pair, left: bool) -> float:
    """Of ``W F``, for a stable F that keeps some chains and blocks others, on its other side.

    If the kept chains are on the ``left``, ``W F`` maps ``kept W^-1`` to ``V = kept``. Otherwise it maps
    ``kept`` to ``V = W kept``, and blocks ``blocked W^-1``. With the chains that it acts on orthonormal,
    Pick's condition gives the least squared norm as that of ``Q + X X^H``. Here Q is the Gramian of V, and X
    couples V to the blocked chains. A scalar weight commutes with F, and is a factor of ``[I, X]``.
    """
    (U, J), signals = kept, len(kept.U)
    if not len(J):
        return 0.0
    if w.is_scalar:
        return _norm(w.of(J)[0, 0].T @ np.hstack([np.eye(len(J)), coupling(kept, blocked)]))
    if left:
        U, J = orthonormal([Pair(np.vstack([w.divides(kept), U]), J.astype(complex))], signals)
        V = U[signals:]
    else:
        V = w.times(kept)
        if len(blocked.J):
            blocked = orthonormal([Pair(w.divides(blocked), blocked.J.astype(complex))], signals)
    X = coupling(Pair(V, J), blocked)
    return math.sqrt(_norm(_gramian(V, J) + X @ X.conj().T))


def _norm(M: Array) -> float:
    if not np.isfinite(M).all():
        raise ValueError("the least peak is too large for double precision")
    return float(np.linalg.norm(M, 2)) if M.size else 0.0


def _pairs(points: Sequence[Point], chains_of: Callable[[Point], list[Chain]]) -> list[Pair]:
    return [
        half_plane_pair(chain, x.model.real, x.labels.discrete)
        for x in upper(points)
        for chain in chains_of(x)
    ]


def _normalized(pairs: list[Pair]) -> tuple[Pair, Array]:
    """The orthonormal pair of these, and the change of basis that gives it."""
    signals, sizes = len(pairs[0].U), [len(J) for _, J in pairs]
    units = np.split(np.eye(sum(sizes)), np.cumsum(sizes)[:-1], axis=1)
    stacked = [Pair(np.vstack([U, unit]), J) for (U, J), unit in zip(pairs, units)]
    U, J = orthonormal(stacked, signals)
    return Pair(U[:signals], J), U[signals:]


def _unstable_part(poles: Sequence[Point], discrete: bool) -> tuple[list[Pair], list[Pair]]:
    """The pairs (C, J) and (B^T, J^T) of the principal parts, in the right half-plane."""
    outputs, inputs = [], []
    for J, B, C in principal_blocks(poles):
        if discrete:
            shifted = J - np.eye(len(J))
            J, B = cayley(J), 2 * np.linalg.solve(shifted, np.linalg.solve(shifted, B))
        outputs.append(Pair(C, J))
        inputs.append(Pair(B.T, J.T))
    return outputs, inputs


def input_peak(poles: Sequence[Point], discrete: bool) -> float:
    """The norm of the inverse Hankel operator, which is accurate where its least singular value is not."""
    outputs, inputs = _unstable_part(poles, discrete)
    return _norm(_normalized(inputs)[1].T @ _normalized(outputs)[1]) if outputs else 0.0


def effort_condition(poles: Sequence[Point], discrete: bool) -> Pair:
    """The values of ``R = K S M^-1`` on the orthonormal input chains, for the all-pass M with these zeros.

    With (C, J) orthonormal, ``M = I - C (s + J^H)^-1 C^H``, and ``(s - J)^-1 (B R - C^H)`` must be stable.
    """
    (outputs, output_basis), (inputs, input_basis) = map(_normalized, _unstable_part(poles, discrete))
    return Pair(outputs.U.conj() @ output_basis.T @ input_basis, inputs.J)
