"""The dead times of a plant as unstable zeros.

At the output, write ``G = diag(exp(-near * s)) R diag(exp(-far * s))``. If the terms of R without delay have
full rank, the all-pass factor of G holds nothing but those delays and the finite zeros of R. Otherwise it
holds more, and the peaks that come from these alone are lower bounds.

Each of those delays is replaced by the zeros of its Pade approximation, whose order rises until the peak
settles. They are never computed one by one: together they have a well-conditioned orthonormal pair. R keeps
its own delays exact. At the input, the same is done to the transposed plant.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.optimize

from ..._analysis.rational.compression import best_rank
from ..._kernels.arrays import Array
from ..._kernels.constants import CLEAR, DEFAULT_TOL, PEAK_ACCURACY, WORKING_ACCURACY
from ..._kernels.engine.expansion import Evaluation
from ..realization.jordan import Pair, cascade, orthonormal
from .weights import UNWEIGHTED, Weight

DELAY_IS_LEFT = "some of the dead time belongs to no one input or output, and is left out"
UNSETTLED = "the approximation of the dead times does not settle, so shorter ones stand in for them"

#: The orders of the approximations that are tried. As they double, a peak's change measures its error.
PADE_ORDERS = (4, 8, 16, 32, 64, 128)
#: If no order settles, these shares of the dead times stand in for them, and give lower bounds.
SHARES = (1 / 2, 1 / 4, 1 / 16, 0)


class LeadingTerms(NamedTuple):
    """The least delay in each entry, and the rational function that it multiplies, at generic points."""

    delays: Array  # infinite where the entry is zero
    stack: Array  # the values, and then samples of their noise

    def transposed(self) -> LeadingTerms:
        return LeadingTerms(self.delays.T, self.stack.swapaxes(-1, -2))

    def without_row_delays(self) -> tuple[Array, LeadingTerms]:
        """The delay that each row shares, and what is left."""
        shared = np.nan_to_num(self.delays.min(axis=1), posinf=0)
        rest = self.delays - shared[:, None]
        return shared, self._replace(delays=np.where(rest > DEFAULT_TOL * shared[:, None], rest, 0))

    def without_column_delays(self) -> tuple[Array, LeadingTerms]:
        """The delay that each column shares, and what is left."""
        shared, rest = self.transposed().without_row_delays()
        return shared, rest.transposed()

    def prompt_rank(self) -> int:
        """The normal rank of the terms that have no delay; 0 if it is in doubt."""
        stack = self.stack * (self.delays == 0)
        rank, margin = best_rank(Evaluation(stack[0], stack[0], stack[1:]))
        return rank if margin >= CLEAR else 0


def pade_pair(delay: float, order: int) -> Pair:
    """The orthonormal pair of the zeros of a Pade approximation.

    With the X below, that is ``1 - x e1^T (I + x X)^-1 e1`` for ``x = delay * s``, and ``X + X^T = e1 e1^T``
    (Hairer and Wanner, Solving Ordinary Differential Equations II, section IV.5).
    """
    steps = 1 / (2 * np.sqrt(4 * np.arange(1, order) ** 2 - 1))
    X = np.diag(steps, -1) - np.diag(steps, 1)
    X[0, 0] = 1 / 2
    J = np.linalg.inv(X) / delay
    return Pair(math.sqrt(delay) * J[:1], J)


class Delays(NamedTuple):
    """The dead times as one end of the plant sees them, and the order of their approximations."""

    near: Array = np.zeros(0)  # of each signal at this end
    far: Array = np.zeros(0)  # of as many signals at the other end
    far_signals: Array = np.zeros(0, int)
    rest: Weight = UNWEIGHTED  # R, for those signals
    real: bool = True
    shortfall: str = ""  # why these are not all the dead time
    order: int = 0
    far_totals: Array = np.zeros(0)  # the least dead time of G in each of the far signals

    @classmethod
    def of(cls, leading: LeadingTerms, rational: Callable[[], Weight] | None, real: bool) -> Delays:
        """The dead times at the output of a plant with full row rank.

        ``rational`` gives the plant without delays, if each entry has just one. The far delays are those of
        the square part whose determinant has the least delay. If that is less than the determinant's own, the
        other columns may get round them.
        """
        near, terms = leading.without_row_delays()
        p, m = terms.delays.shape
        if terms.prompt_rank() == p:
            return cls(near)
        if rational is None:
            return cls(near, shortfall=DELAY_IS_LEFT)
        chosen = np.sort(scipy.optimize.linear_sum_assignment(terms.delays)[1])
        far, terms = LeadingTerms(terms.delays[:, chosen], terms.stack[..., chosen]).without_column_delays()
        shortfall = "" if terms.prompt_rank() == p else DELAY_IS_LEFT
        if shortfall and m > p:
            return cls(near, shortfall=shortfall)
        whole = rational()
        square = whole.matrices._replace(B=whole.matrices.B[:, chosen], D=whole.matrices.D[:, chosen])
        rest = whole._replace(matrices=square, delays=np.nan_to_num(terms.delays, posinf=0))
        return cls(near, far, chosen, rest, real, shortfall, far_totals=leading.delays.min(axis=0)[chosen])

    @property
    def longest(self) -> float:
        return float(max(self.near.max(initial=0), self.far.max(initial=0)))

    def _past_near(self, chains: Pair) -> Pair:
        """The output chains of R, from those of G: row i times ``exp(-near[i] J)``, up to scale."""
        U, J = chains
        U = np.array([u @ scipy.linalg.expm((self.near.min() - t) * J) for u, t in zip(U, self.near)])
        return Pair(U / np.abs(U).max(), J)

    def _far_pair(self) -> Pair:
        """The orthonormal pair of the far delays: a part of that of the longest, taken in every signal.

        That delay is a cascade of the steps from each to the next, so J is block triangular. The part is the
        space that each column of ``R(J)`` maps to the blocks of its own delay.
        """
        delays, levels = np.unique(self.far, return_inverse=True)
        steps = np.diff(delays)
        # The steps share the Pade order: half of it by their lengths, and half equally.
        orders = np.ceil(self.order * (steps / steps.sum() + 1 / len(steps)) / 2).astype(int)
        u, J = functools.reduce(cascade, map(pade_pair, steps, orders))
        R = self.rest.at_matrix(J)
        starts = np.r_[0, np.cumsum(orders)][levels]
        conditions = np.vstack([np.hstack(list(R[:, j, start:])) for j, start in enumerate(starts)])
        Q = np.linalg.qr((conditions.real if self.real else conditions).conj().T, "complete")[0]
        Z = Q[:, len(conditions) :]  # their null space
        identity = np.eye(len(R))
        return Pair(np.kron(identity, u) @ Z, Z.conj().T @ np.kron(identity, J) @ Z)

    def with_zeros(self, finite: list[Pair], signals: int) -> Pair:
        """The orthonormal pair of the delays and of these chains of G."""
        if not self.longest:
            return orthonormal(finite, signals)
        pairs = ([self._far_pair()] if self.far.any() else []) + [self._past_near(x) for x in finite]
        factors = []
        for signal in np.flatnonzero(self.near):
            u, J = pade_pair(self.near[signal], self.order)
            factors.append(Pair(np.eye(signals)[:, [signal]] * u, J))
        return functools.reduce(cascade, [*factors, orthonormal(pairs, signals)])

    def _shortened(self) -> Iterator[Delays]:
        """These delays, then the `SHARES` of the far ones, then of the near ones. Each lowers a peak."""
        yield self
        if self.far.any():
            yield from (self._replace(far=k * self.far, shortfall=UNSETTLED) for k in SHARES)
        yield from (self._replace(near=k * self.near, far=0 * self.far, shortfall=UNSETTLED) for k in SHARES)

    def settled(
        self, peak_of: Callable[[Delays], float], frequency: Callable[[float], float]
    ) -> tuple[float, Delays]:
        """The peak at the first of the `PADE_ORDERS` that agrees with the one before; and the delays there.

        An order counts if it follows the delays up to ``frequency(peak)``, the highest that can matter, and
        if the changes have begun to fall. If none does, the delays are shortened.
        """
        for delays in self._shortened():
            if not delays.longest:
                break
            last = last_change = math.nan
            for order in PADE_ORDERS:
                try:
                    peak = peak_of(delays._replace(order=order))
                except ValueError:  # the chains are dependent in double precision
                    break
                change = abs(peak - last) / (peak or 1) if peak != last else 0.0
                is_falling = change <= WORKING_ACCURACY or change <= last_change
                if change <= PEAK_ACCURACY and is_falling and order >= delays.longest * frequency(peak):
                    return peak, delays._replace(order=order)
                last, last_change = peak, change
        return peak_of(delays), delays
