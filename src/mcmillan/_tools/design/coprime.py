"""Normalized coprime factors: the inner basis ``[M; N]`` of the graph of G, which holds its pairs (u, y).

The graph of a minimal realization has no zeros, so its Riccati equation is regular (Vidyasagar, 1988).
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..._analysis.point import Structure
from ..._kernels.statespace.balance import balanced_for_signals
from ..._kernels.statespace.matrices import Matrices
from ..._kernels.statespace.riccati import feedbacks
from ..._kernels.statespace.zero_dynamics import Step, zero_dynamics
from ..realization.check import DESIGN_MATCH, CheckResult
from ..realization.promises import best_checked, checked_inner, out_of_reach
from ..realization.reference import Reference, norms
from .motions import Side, implicit


def coprime(S: Structure, left: bool) -> tuple[tuple[Matrices, Matrices], CheckResult]:
    """(N, M) with ``G M = N``, or if ``left`` with ``M G = N``; and their check."""
    side, reference = Side.of(S, left), Reference.of(S)
    n, m = side.G.B.shape
    discrete = S.labels.discrete
    equations, q = implicit(side.G)
    graph = zero_dynamics(equations, q, [Step(q, 0)]).rows(np.r_[:m, m + n : len(equations.C) - q])
    reference = reference.transposed() if left else reference
    G = reference.values

    def candidates() -> Iterator[tuple[tuple[Matrices, Matrices], CheckResult]]:
        for feedback in feedbacks(graph, m, discrete):
            both = balanced_for_signals(feedback.closed(graph), discrete)
            values, inner = checked_inner(both, S.degree, reference.points, discrete)
            M, N = np.split(values, [m], axis=1)
            implied = G + (N - G @ M) / norms(M)[:, None, None]
            result = CheckResult.in_passband(reference, implied, DESIGN_MATCH)
            factors = side.oriented(both.rows(slice(m, None))), side.oriented(both.rows(slice(m)))
            yield factors, result.joined(inner)

    return best_checked(candidates(), out_of_reach("coprime factors"))
