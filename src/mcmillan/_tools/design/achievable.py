"""Closed-loop responses T of unit DC gain that a plant's zeros allow.

``G X = T`` has a stable solution only if T has the left chains of each zero that is not stable. A section for
output k takes one chain (U, J), whose row k is u. With a stable A, and dc the point of the DC gain, it is

    T^T = I + K (lam - dc) (lam - A)^-1 u^H e_k^T,    K = -U (M (J - dc))^-1,    M J - A M = u^H u.

All other outputs stay perfect. The poles A mirror the zeros, which makes the entry (k, k) all-pass (Holt and
Morari, 1985; Skogestad and Postlethwaite).
"""

from __future__ import annotations

import cmath
import functools
import math

import numpy as np

from ..._analysis.point import Point, Structure, not_stable_points, upper
from ..._kernels.arrays import Array
from ..._kernels.constants import ROUNDING
from ..._kernels.limits import MAX_STATES
from ..._kernels.linalg.sylvester import sylvester
from ..._kernels.statespace.balance import balanced
from ..._kernels.statespace.matrices import Matrices
from ..._kernels.statespace.network import Network, gain, product, side_by_side
from ..._kernels.words import format_point, some
from ..realization.check import DESIGN_MATCH, CheckResult
from ..realization.jordan import Chain, Pair, leading, pair, zero_chains
from ..realization.promises import unstable_faults
from ..realization.reference import Mismatch, values_of


def is_at_dc(x: Point) -> bool:
    return abs(x.point - x.labels.discrete) <= x.uncertainty + ROUNDING * x.labels.discrete


def _poles(x: Point, J: Array) -> Array:
    """The mirror images of the chain's zeros. From the boundary, they move in to a damping ratio of 0.7."""
    on_boundary = x.region == "boundary"
    if x.labels.discrete:
        return np.linalg.inv(J).conj().T * math.exp(-abs(cmath.phase(x.point)) * on_boundary)
    return -J.conj().T - abs(x.point) * on_boundary * np.eye(len(J))


def _through(T: Matrices, chain: Pair) -> Array:
    """The chain that comes out of T when this one goes in."""
    U, J = chain
    return T.D @ U + T.C @ sylvester(-T.A, J, T.B @ U) if len(T.A) else T.D @ U


def _moved_to(k: int, chains: list[tuple[Point, Array]], signals: int) -> Matrices:
    """The transpose of the T whose row k takes these chains, as a cascade of one section for each."""
    identity = np.eye(signals)
    sections: list[Matrices] = []
    for x, terms in chains:
        U, J = pair(Chain(x.point, terms), x.model.real)
        # One section at a time keeps the digits of a chain that they all shrink. A scalar one cannot turn.
        for section in sections if signals > 1 else []:
            U = _through(section, Pair(U, J))
        A, shift = _poles(x, J), x.labels.discrete * np.eye(len(J))
        u = U[[k]] / np.linalg.norm(U[k])
        M = sylvester(-A, J, u.conj().T @ U[[k]])
        K = -U @ np.linalg.inv(M @ (J - shift))
        B = u.conj().T @ identity[[k]]
        sections.append(Matrices(A, B, K @ (A - shift), identity + K @ B))
    return balanced(functools.reduce(product, map(Network, sections[::-1]), gain(identity)).matrices)


def _left_chains(x: Point) -> list[Array]:
    """The terms of the output chains of a zero, with exact zeros for the outputs that it does not reach."""
    chains = []
    for j, (vector, order) in enumerate(zip(x.root_vectors(left=True, clean=True), x.zero_orders)):
        if not vector.coeffs[0].any():  # beside a close zero, the whole direction may pass for roundoff
            vector = x.root_vectors(left=True)[j]
        chains.append(leading(vector.coeffs, order))
    return chains


def _diagonal(zeros: list[Point], signals: int) -> Matrices:
    """Each output takes each zero to the order of the pole that its column of the inverse has there."""
    # An output counts from its first nonzero term to the end of the chain.
    orders = [
        np.max([(U != 0).cumsum(axis=1).astype(bool).sum(axis=1) for U in _left_chains(x)], axis=0)
        for x in zeros
    ]
    states = sum(own.sum() * (2 if x.model.real and x.point.imag else 1) for x, own in zip(zeros, orders))
    if states > MAX_STATES:
        raise ValueError(f"a diagonal response takes {states} states, above the limit of {MAX_STATES}")
    entries = [[(x, np.eye(1, own[k])) for x, own in zip(zeros, orders) if own[k]] for k in range(signals)]
    return side_by_side([Network(_moved_to(0, chains, 1)) for chains in entries]).matrices


def _in_one_output(zeros: list[Point], k: int, names: tuple[str, ...]) -> Matrices:
    chains = []
    for x in zeros:
        U, *others = _left_chains(x)
        where = f"at {format_point(x.place)}"
        if others:
            raise ValueError(
                f"the {len(others) + 1} zeros {where} have as many directions, so one output cannot take them"
            )
        if not U[k, 0]:
            pinned = some(name for name, entry in zip(names, U[:, 0]) if entry)
            raise ValueError(f"the zero {where} is pinned to {pinned}: it has no part in {names[k]}")
        chains.append((x, U))
    return _moved_to(k, chains, len(names))


def _check(T: Matrices, zeros: list[Point], discrete: bool) -> CheckResult:
    """The transpose T must have a DC gain of 1, be stable, and block each chain."""
    values = values_of(T, np.array([discrete, *(x.point for x in zeros)], complex))
    sizes = np.maximum(np.abs(T.D), np.abs(values).max(axis=0))
    at_dc = np.abs(values[0] - np.eye(len(T.D)))
    mismatches = [Mismatch(float((at_dc / np.where(sizes, sizes, 1)).max()), discrete)]
    for x in zeros:
        for chain in zero_chains(x, left=True):
            own = pair(chain, x.model.real)
            left_over, terms = np.abs(_through(T, own)), (sizes @ np.abs(own.U)).max()
            mismatches.append(Mismatch(float(left_over.max() / terms), x.point))
    worst = max(mismatches, key=lambda x: np.nan_to_num(x.error, nan=math.inf))
    return CheckResult(worst, worst, unstable_faults(np.linalg.eigvals(T.A), discrete), DESIGN_MATCH)


def achievable(S: Structure, output: int | None) -> tuple[Matrices, CheckResult]:
    """The diagonal T, or that in which one ``output`` takes the whole effect; and its check."""
    names = S.labels.outputs
    if S.global_form.rank < len(names):
        raise ValueError(
            f"a system of normal rank {S.global_form.rank} cannot make {len(names)} outputs follow"
        )
    zeros = upper(not_stable_points(S.zeros))
    if at_dc := [x.place for x in zeros if is_at_dc(x)]:
        raise ValueError(
            f"no response has unit DC gain, since the system has a zero at {format_point(at_dc[0])}"
        )
    T = _diagonal(zeros, len(names)) if output is None else _in_one_output(zeros, output, names)
    return T.transposed(), _check(T, zeros, S.labels.discrete)
