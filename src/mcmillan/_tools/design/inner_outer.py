"""The split ``G = outer * inner`` of a plant of any shape and rank; on the output side, of its transpose.

First the inner basis of the row space is split off, which is the complement of the null space. It has no
zeros, so its Riccati equation is regular, wherever those of G lie (after Oara and Varga, 2000). What is left
has full column rank, and `Deflation` takes its unstable zeros and its delays.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain

import numpy as np

from ..._adapters.uncertainty.accuracy import Accuracy
from ..._analysis.point import Point, Structure, unstable
from ..._kernels.arrays import Array
from ..._kernels.linalg.dense import times
from ..._kernels.linalg.sylvester import sylvester
from ..._kernels.statespace.balance import balanced_for_signals
from ..._kernels.statespace.matrices import Matrices
from ..._kernels.statespace.network import Network, product
from ..._kernels.statespace.riccati import feedbacks
from ..._kernels.words import format_points
from ..realization.check import DESIGN_MATCH, CheckResult, reanalysed
from ..realization.jordan import Chain, joined, pair
from ..realization.promises import best_checked, checked_inner, out_of_reach
from ..realization.reference import Reference, values_of
from .allpass import Deflation
from .motions import Side

Factors = tuple[Matrices, Matrices]


def _row_spaces(side: Side) -> Iterator[tuple[Matrices, Matrices, Array]]:
    """Candidates for ``G = rest * basis`` with a wide inner basis, and the X of ``x = x_rest + X x_basis``.

    Let (F, K, U, V) be the null motions, and ``x = X z``. In the transposed plant, ``zeta = (E X)^T x`` obeys

        zeta' = F^T zeta - U^T y,    V^T y = K^T zeta.

    So its outputs are ``y = pinv(V^T) K^T zeta + Q eta``, with a free eta along the null space Q of V^T. The
    feedback that makes this system inner has a new input, which is the output of the transposed rest.
    """
    G = side.G
    for Z in side.null_motions():
        F, K, U, V, _ = Z.rows(side.signals)
        X = Z.C[side.states]
        Q, R = np.linalg.qr(V.conj(), "complete")
        from_states = Q[:, : side.free] @ np.linalg.solve(R[: side.free].conj().T, K.T)
        Q = Q[:, side.free :]
        outputs = Matrices(F.T - U.T @ from_states, -U.T @ Q, from_states, Q)
        for feedback in feedbacks(outputs, Q.shape[1], side.S.labels.discrete):
            to_input = np.linalg.inv(feedback.H).T
            B = G.B @ Q.conj() - times(G.E, X) @ feedback.K.T
            rest = G._replace(B=B @ to_input, D=G.D @ Q.conj() @ to_input)
            yield rest, feedback.closed(outputs).transposed(), X


def _behind(basis: Matrices, X: Array, chains: dict[Point, list[Chain]]) -> dict[Point, list[Chain]]:
    """The chains of the rest, from those of G. They drive the states M of the basis: ``M J = A M + B U``."""
    A, B, C, D, _ = basis
    m = B.shape[1]
    each = list(chain(*chains.values()))
    terms, J = joined([pair(x, real=False) for x in each], m + len(X))
    M = sylvester(-A, J, B @ terms[:m]) if len(A) and each else np.zeros((len(A), len(J)))
    terms = np.vstack([C @ M + D @ terms[:m], terms[m:] - X @ M])
    parts = iter(np.split(terms, np.cumsum([x.terms.shape[1] for x in each], dtype=int), axis=1))
    return {x: [Chain(x.point, next(parts)) for _ in own] for x, own in chains.items()}


def _candidates(S: Structure, left: bool, zeros: list[Point], narrow: bool) -> Iterator[Factors]:
    if not narrow or S.global_form.rank == S.model.shape[not left]:
        yield Deflation.of(S, left).factors(zeros)
        return
    side = Side.of(S, left)
    whole = Deflation.of(S, left, side.G)
    for rest, basis, X in _row_spaces(side):
        outer, allpass = whole._replace(G=rest, chains=_behind(basis, X, whole.chains)).factors(zeros)
        inner = product(Network(allpass), Network(basis)).matrices
        yield outer, balanced_for_signals(inner, S.labels.discrete)


def _stray_zeros(outer: Matrices, S: Structure, accuracy: Accuracy, delays: bool) -> list[str]:
    """The fault of an outer factor in which an analysis finds unstable zeros, or ``delays``."""
    T = reanalysed(outer, S, accuracy)
    stray = unstable([*T.zeros, T.infinity] if delays and T.infinity.zero_orders else T.zeros) if T else []
    where = format_points(x.point for x in stray)
    return [f"has kept unstable zeros through rounding errors, at {where}"] if stray else []


def factors(
    S: Structure, left: bool, accuracy: Accuracy, *, delays: bool, narrow: bool
) -> tuple[Factors, CheckResult]:
    """(outer, inner) with the inner factor on the right or on the ``left``, and their check.

    That takes the ``delays`` of a discrete system if asked. Unless it is to be as ``narrow`` as the normal
    rank, it is square, and G must have full rank on that side or no such zero.
    """
    zeros = unstable([*S.zeros, S.infinity] if delays and S.infinity.zero_orders else S.zeros)
    if S.infinity in zeros and S.infinity.pole_orders:
        raise ValueError("the delays cannot be split off an improper system")
    indices = (S.global_form.left if left else S.global_form.right) if narrow else ()
    degree = sum(sum(x.zero_orders) for x in zeros) + sum(indices)
    reference = Reference.of(S)

    def checked(outer: Matrices, inner: Matrices) -> tuple[Factors, CheckResult]:
        if left:  # in the caller's orientation, an outer factor that is G has the same rounding
            outer, inner = outer.transposed(), inner.transposed()
        U, own = checked_inner(inner, degree, reference.points, S.labels.discrete)
        M = values_of(outer, reference.points)
        values = U @ M if left else M @ U
        result = CheckResult.of(reference, values, allowed=DESIGN_MATCH).joined(own)
        if degree and result.passed:
            result = result._replace(faults=_stray_zeros(outer, S, accuracy, delays))
        return (outer, inner), result

    return best_checked(
        (checked(*x) for x in _candidates(S, left, zeros, narrow)), out_of_reach("inner factor")
    )
