"""The motions that a plant of any shape and rank can make while its outputs are zero.

These zero dynamics have a state for each finite zero and for each unit of the right minimal indices, and a
free input for each dimension of the null space. The zeros are the modes that those inputs cannot move. Null
spaces, inner factors, inverses and stable solutions all start from here; those of the other side, from the
transpose.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..._analysis.point import Point, Structure, not_stable_points, upper
from ..._kernels.arrays import Array
from ..._kernels.linalg.dense import pivots, times
from ..._kernels.statespace.balance import balanced_for_signals, input_units
from ..._kernels.statespace.kalman import without_unobservable
from ..._kernels.statespace.matrices import Matrices
from ..._kernels.statespace.riccati import Feedback, feedbacks
from ..._kernels.statespace.zero_dynamics import reachable_basis, steps_for, zero_dynamics
from ..realization.jordan import chains_with_states, joined, pair
from ..realization.minimal import realize

#: A sample that lies k ahead is a sum of differences that cancels by ``2**k``: harmless up to this k.
MOST_DIFFERENCES = 8
#: The units of the inputs differ by at most this factor, so that a column of roundoff never gives a pivot.
INPUT_RANGE = 2.0**20


def implicit(G: Matrices) -> tuple[Matrices, int]:
    """G without E, and the number q of its algebraic states, which become its first inputs.

    Its outputs are the inputs, states and outputs of G, and then the q algebraic equations, which must be
    zero. Any E is invertible but for rows and columns of zeros, as it is in a minimal realization.
    """
    A, B, C, D, E = G
    n, m = B.shape
    E = np.eye(n) if E is None else E
    equations, states = (np.argsort(~E.any(axis=axis), stable=True) for axis in (1, 0))
    k = int(E.any(axis=0).sum())
    top = np.hstack([A, B])[equations]
    if G.E is not None:
        top[:k] = np.linalg.solve(E[np.ix_(equations[:k], states[:k])], top[:k])
    M = np.vstack([top[:k], np.roll(np.eye(n + m), m, axis=0), np.hstack([C, D]), top[k:]])
    M = M[:, np.r_[states, n : n + m]]
    return Matrices(M[:k, :k], M[:k, k:], M[k:, :k], M[k:, k:]), n - k


class Side(NamedTuple):
    """The inputs of a plant; or if ``left`` its outputs, as the inputs of its transpose."""

    S: Structure
    left: bool
    G: Matrices  # a realization of the plant, or of its transpose

    @classmethod
    def of(cls, S: Structure, left: bool) -> Side:
        G = balanced_for_signals(realize(S, minimal=True), S.labels.discrete)
        return cls(S, left, G.transposed() if left else G)

    @property
    def indices(self) -> tuple[int, ...]:
        """The minimal indices of this side."""
        return self.S.global_form.left if self.left else self.S.global_form.right

    @property
    def free(self) -> int:
        """The dimension of the null space on this side."""
        return self.S.model.shape[not self.left] - self.S.global_form.rank

    @property
    def signals(self) -> slice:
        """The outputs of `motions` that are the signals of this side."""
        return slice(self.S.model.shape[not self.left])

    @property
    def states(self) -> slice:
        """The outputs of `motions` that are the states of G."""
        return slice(self.G.B.shape[1], None)

    @property
    def center(self) -> float:
        """The c for which ``lam - c`` is the derivative. Fast sampling leaves more digits in differences."""
        return float(
            self.S.labels.discrete and max(self.S.infinity.zero_orders, default=0) <= MOST_DIFFERENCES
        )

    def oriented(self, X: Matrices) -> Matrices:
        """A result for this side, as the caller has it."""
        return X.transposed() if self.left else X

    def motions(self, given: int = 0) -> Matrices:
        """The zero dynamics, from the free inputs and the last, ``given`` ones to all inputs and states."""
        S = self.S
        (A, B, C, D, _), q = implicit(self.G.translated(-self.center))
        p = len(self.G.C)
        units = input_units(Matrices(A, B, C[-p - q :], D[-p - q :]))
        units = np.minimum(units, INPUT_RANGE * units.min())
        units[len(units) - given :] = 1
        G = Matrices(A, B * units, C, D * units)
        others = S.global_form.right if self.left else S.global_form.left
        steps = steps_for(p + q, S.global_form.rank + q, S.infinity.zero_orders, others)
        return zero_dynamics(G, p + q, steps, given).translated(self.center)

    def without(self, Z: Matrices, zeros: Sequence[Point]) -> tuple[Matrices, Array]:
        """The `motions` Z without the modes of these zeros; and the matrix that picks the states that stay.

        The left state chains W of the zeros give their modes as ``W^T E x``, which is set to zero.
        """
        real = self.S.model.real and self.G.real
        dual = self.G.columns(self.signals).transposed()
        chains = chains_with_states(dual, upper(zeros), not self.left, real)
        p = dual.B.shape[1]
        W = joined([pair(x, real) for own in chains.values() for x in own], p + len(dual.A)).U[p:]
        modes = times(self.G.E, Z.C[self.states]).T @ W
        rest, kept = without_unobservable(Z.transposed(), modes, np.eye(len(Z.A)))
        return rest.transposed(), kept.T

    def null_motions(self) -> Iterator[Matrices]:
        """The `motions` without any zero, by the chains of those, and then as what the inputs reach."""
        Z = self.motions()
        with contextlib.suppress(ValueError):
            yield self.without(Z, self.S.zeros)[0]
        if self.S.zeros:
            Q = reachable_basis(Z.A, Z.B, self.indices)
            yield Matrices(Q.conj().T @ Z.A @ Q, Q.conj().T @ Z.B, Z.C @ Q, Z.D)

    def feedbacks(self, Z: Matrices) -> Iterator[Feedback]:
        """Candidates for the feedback that stabilizes the `motions` Z with the least input energy."""
        return feedbacks(Z.rows(self.signals), self.free, self.S.labels.discrete)

    def stabilizing(self, Z: Matrices) -> Iterator[Feedback]:
        """The same for `motions` that have all zeros. Those that are not stable stay as they are."""
        movable, kept = self.without(Z, not_stable_points(self.S.zeros) if self.free else [])
        return (x._replace(K=x.K @ kept) for x in self.feedbacks(movable))

    def completions(self) -> Iterator[Matrices]:
        """Candidates for further outputs of G that give it full column rank, and no new zero but stable ones.

        They are ``v - K z``, for the states z and the free inputs v of the motions, and a `stabilizing` K.
        """
        if not self.free:
            yield self.G.rows(slice(0))
            return
        Z = self.motions()
        variables = np.hstack([Z.C, Z.D])
        rows, _ = pivots(variables, variables.shape[1])
        for feedback in self.stabilizing(Z):
            outputs = np.zeros((self.free, len(variables)), np.result_type(variables, feedback.K))
            wanted = np.hstack([-feedback.K, np.eye(self.free)])
            outputs[:, rows] = np.linalg.solve(variables[rows].T, wanted.T).T
            yield self.G._replace(C=outputs[:, self.states], D=outputs[:, self.signals])
