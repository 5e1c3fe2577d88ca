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
from ..realization.jordan import (
    Chain,
    Pair,
    cayley,
    half_plane_pair,
    orthonormal,
    pole_chains,
    principal_blocks,
    zero_chains,
)
from .allpass import Deflation
from .dead_times import Delays
from .weights import Weight


class LoopBreak(NamedTuple):
    """The plant's input or its output, where the loop is broken to take S and T; and G as seen from there."""

    is_input: bool
    signals: int
    delays: Delays = Delays()
    roll_off: Array | None = None  # with dead times: the directions in which G vanishes at infinity
    deflation: Deflation | None = None  # of a discrete plant with delays

    def without_delays(self) -> LoopBreak:
        return self._replace(delays=Delays())

    def zero_directions(self, x: Point) -> Array:
        """The directions of a zero in the signals at the break, as columns."""
        if self.roll_off is not None and cmath.isinf(x.point):
            return self.roll_off
        return x.zero_directions(not self.is_input)

    def tradeoff(self, zeros: Sequence[Point], poles: Sequence[Point]) -> Tradeoff:
        """The conditions that these unstable points, and the dead times, put on the loop."""
        if self.deflation:
            of_zeros = self.deflation.pair(zeros)
        else:
            of_zeros = self.delays.with_zeros(_pairs(zeros, zero_chains, not self.is_input), self.signals)
        of_poles = orthonormal(_pairs(poles, pole_chains, self.is_input), self.signals)
        return Tradeoff(of_zeros, of_poles, self.is_input)


def _pairs(
    points: Sequence[Point], chains_of: Callable[[Point, bool], list[Chain]], left: bool
) -> list[Pair]:
    """The pairs of the chains at these points, in the right half-plane."""
    chains = ((x, chain) for x in upper(points) for chain in chains_of(x, left))
    return [half_plane_pair(chain, x.model.real, x.labels.discrete) for x, chain in chains]


class Tradeoff(NamedTuple):
    """The chains of the unstable zeros and poles at a break of the loop, each in an orthonormal basis.

    S keeps the chains of the zeros and blocks those of the poles, and T does the reverse.
    """

    zeros: Pair
    poles: Pair
    is_input: bool

    def sensitivity(self, w: Weight) -> float:
        """The least norm of ``w S``."""
        return _least_norm(w, self.zeros, self.poles, left=not self.is_input)

    def complementary(self, w: Weight) -> float:
        """The least norm of ``w T``."""
        return _least_norm(w, self.poles, self.zeros, left=self.is_input)


def coupling(first: Pair, second: Pair) -> Array:
    """Chen's Qzp, or its transpose: the X of ``J1^T X - X J2 = U1^T U2``."""
    if not (len(first.J) and len(second.J)):
        return np.zeros((len(first.J), len(second.J)))
    return sylvester(first.J.T, -second.J, first.U.T @ second.U)


def _gramian(V: Array, J: Array) -> Array:
    """The Q of ``J^T Q + Q conj(J) = V^T conj(V)``."""
    return sylvester(J.T, J.conj(), V.T @ V.conj())


def gramian_norm(values: Pair) -> float:
    """The least norm of a stable matrix that has these values on orthonormal chains."""
    return math.sqrt(_norm(_gramian(*values))) if len(values.J) else 0.0


def _least_norm(w: Weight, kept: Pair, blocked: Pair, left: bool) -> float:
    """The least norm of ``W F``, for a stable F that keeps some chains and blocks others, on its other side.

    If the kept chains are on the ``left``, ``W F`` maps ``kept W^-1`` to ``V = kept``. Otherwise it maps
    ``kept`` to ``V = W kept``, and blocks ``blocked W^-1``. With the chains that it acts on orthonormal,
    Pick's condition gives the least squared norm as that of ``Q + X X^H``. Here Q is the Gramian of V, and X
    couples V to the blocked chains. A scalar weight commutes with F, and is a factor of ``[I, X]``.
    """
    U, J = kept
    signals = len(U)
    if not len(J):
        return 0.0
    if w.is_scalar:
        return _norm(w.at_matrix(J)[0, 0].T @ np.hstack([np.eye(len(J)), coupling(kept, blocked)]))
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
    """The largest singular value, which is a least peak or its square."""
    if not np.isfinite(M).all():
        raise ValueError("the least peak is too large for double precision")
    return float(np.linalg.norm(M, 2)) if M.size else 0.0


def _normalized(pairs: list[Pair]) -> tuple[Pair, Array]:
    """The orthonormal pair ``(U T, T^-1 J T)`` of these pairs joined as (U, J), and the basis T."""
    signals = len(pairs[0].U)
    sizes = [len(J) for _, J in pairs]
    # Rows of the identity, stacked under U, follow the change of basis and so come out as T.
    units = np.split(np.eye(sum(sizes)), np.cumsum(sizes)[:-1], axis=1)
    stacked = [Pair(np.vstack([U, unit]), J) for (U, J), unit in zip(pairs, units)]
    U, J = orthonormal(stacked, signals)
    return Pair(U[:signals], J), U[signals:]


def _unstable_part(poles: Sequence[Point], discrete: bool) -> tuple[list[Pair], list[Pair]]:
    """The pairs (C, J) and (B^T, J^T) of the principal parts, in the right half-plane."""
    outputs, inputs = [], []
    for J, B, C, _, _ in principal_blocks(poles):
        if discrete:
            # Substitute z = (s + 1) / (s - 1). That gives this B and J, but for a sign and a constant term.
            shifted = J - np.eye(len(J))
            B = 2 * np.linalg.solve(shifted, np.linalg.solve(shifted, B))
            J = cayley(J)
        outputs.append(Pair(C, J))
        inputs.append(Pair(B.T, J.T))
    return outputs, inputs


def input_peak(poles: Sequence[Point], discrete: bool) -> float:
    """The least norm of ``K S``: that of the inverse Hankel operator of the parts at these unstable poles.

    That is accurate where the least Hankel singular value is not.

    The bases To and Ti that make the output and the input chains orthonormal are factors of the inverse
    Gramians. So the singular values of ``Ti^T To`` are the reciprocals of the Hankel singular values.
    """
    outputs, inputs = _unstable_part(poles, discrete)
    if not outputs:
        return 0.0
    _, input_basis = _normalized(inputs)
    _, output_basis = _normalized(outputs)
    return _norm(input_basis.T @ output_basis)


def effort_condition(poles: Sequence[Point], discrete: bool) -> Pair:
    """The values of ``R = K S M^-1`` on the orthonormal input chains, for the all-pass M with these zeros.

    With (C, J) orthonormal, ``M = I - C (s + J^H)^-1 C^H``, and ``(s - J)^-1 (B R - C^H)`` must be stable.
    """
    output_pairs, input_pairs = _unstable_part(poles, discrete)
    outputs, output_basis = _normalized(output_pairs)
    inputs, input_basis = _normalized(input_pairs)
    return Pair(outputs.U.conj() @ output_basis.T @ input_basis, inputs.J)
