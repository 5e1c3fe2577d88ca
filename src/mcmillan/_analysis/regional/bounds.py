"""A radius beyond which a model with dead times has no pole, or no zero, in the closed right half-plane.

There ``F = diag(exp(-delays * s))`` has entries of size at most 1. The poles of a network are eigenvalues of
its A, or roots of ``det(I - P F)`` for the transfer matrix P of its ports. Split ``P = D + T(s)`` into its
limit at infinity and a tail. If W bounds ``|(I - D F)^-1|`` entry by entry, there is no root where

    spectral radius of (W |T(s)|) < 1.

W exists if the difference equation in D is stable for all nearby delays. Otherwise an endless chain of roots
reaches the imaginary axis, or does after an arbitrarily small change in the delays.
That bound lies beyond the fastest modes. `least_radius` brings it down to where the gain falls below 1.

The zeros of a square model are the poles of its inverse. That is a network too, once the delays that whole
rows and columns share are taken out.
"""

from __future__ import annotations

import contextlib
import itertools
import math
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

from ..._adapters.protocol import Adapter
from ..._adapters.statespace import StateSpaceAdapter, StateSpaceModel
from ..._adapters.truncated import trimmed
from ..._adapters.uncertainty.accuracy import Accuracy
from ..._kernels.arrays import BATCH, Array
from ..._kernels.constants import CLEAR, EPS, LEAST_RCOND, OFF_AXES, POINT_ACCURACY, THRESHOLD, TINY
from ..._kernels.engine.noise import SAMPLES, noise_level, significance_of
from ..._kernels.linalg.clusters import Site
from ..._kernels.linalg.dense import rcond, sparse_if_faster
from ..._kernels.statespace.entry_delays import reduced_delays, with_entry_delays
from ..._kernels.statespace.matrices import Matrices
from ..._kernels.statespace.network import Network, swapped
from ..._kernels.statespace.stability import region_of
from ..._kernels.statespace.staircase import SingularPencil
from ..rational.decision import analysis_of
from ..rational.local_form import with_conjugates

#: Radians by which the exponentials turn along the axis. Up to this, a search costs less than a better bound.
LONG_SEARCH = 200.0
#: Numbers in the terms of one power of a difference equation, which bounds their memory at 256 MB.
MOST_NUMBERS = 2**25
#: The highest power of a difference equation that is formed, and the most exponentials in one.
MOST_POWERS, MOST_TERMS = 64, 2000
#: Terms at infinity that are taken beyond those needed, which makes use of a high relative degree.
SPARE_TERMS = 2
#: The factor by which a radius grows until it is a bound.
GROWTH = 1.2
#: Minors that are tried for a bound on the zeros. Each takes an analysis.
MOST_MINORS = 20
#: The longest step along an edge, as a share of the distance to the poles, so that none passes a resonance.
LONGEST_STEP = 0.25
#: Points on one edge. A thousand lightly damped modes take fewer.
MOST_SAMPLES = 10**5
#: Halvings of a step. One that needs more passes a mode within rounding.
MOST_HALVINGS = 45
#: The corners of the right half of a square about the origin.
HALF_SQUARE = np.array([-1j, 1 - 1j, 1 + 1j, 1j])


class Bound(NamedTuple):
    """The radius, which is infinite if there is none; and then the reason."""

    radius: float
    obstacle: str = ""


CHAIN = Bound(
    math.inf,
    "the delayed terms do not fade at high frequency, so there is an endless chain that is not "
    "stable, or that the least change in the delays makes unstable",
)
NO_BOUND = Bound(math.inf, "no bound on them could be found")


def _spectral_radius(M: Array) -> float:
    return float(np.abs(np.linalg.eigvals(M)).max(initial=0)) if np.isfinite(M).all() else math.inf


def _difference_bound(D: Array, delays: Array) -> Array | None:
    """W, with ``|(I - D F)^-1| <= W`` for all F; None if none is found.

    ``(D F)**k`` is a sum of matrices times exponentials. Let B[k] be the sum of their absolute values, after
    those with equal delays are added up. If the spectral radius of B[K] is below 1, then
    ``W = (B[0] + ... + B[K - 1]) (I - B[K])^-1``.
    """
    identity = np.eye(len(D))
    ticks = np.rint(delays / (POINT_ACCURACY**2 * delays.max()))  # integers, so that equal sums are equal
    steps = {tick: sparse_if_faster(D * (ticks == tick)) for tick in np.unique(ticks[D.any(axis=0)])}
    terms = steps  # the matrices of (D F)**K, by their delays
    total, size = identity, np.abs(D)  # B[0] + ... + B[K - 1], and B[K]
    found = None
    for _ in range(MOST_POWERS):
        if (radius := _spectral_radius(size)) < 1 - POINT_ACCURACY:
            found = np.abs(total @ np.linalg.inv(identity - size))
        if radius < 1 / 2 or len(terms) > MOST_TERMS or len(terms) * len(steps) * D.size > MOST_NUMBERS:
            break
        following: dict[float, Array] = defaultdict(lambda: 0 * D)
        for (delay, M), (step, factor) in itertools.product(terms.items(), steps.items()):
            following[delay + step] += M @ factor
        terms = {delay: M for delay, M in following.items() if M.any()}
        total = total + size
        size = sum(map(np.abs, terms.values()), 0 * identity)
    return found


def _port_powers(degrees: Array) -> Array | None:
    """The least u >= 0 with ``degrees[i, j] + u[j] - u[i] <= 0``; None if a loop of ports is improper.

    Scaling port i by ``s**u[i]`` changes no determinant, and makes every entry proper.
    """
    powers = np.zeros(len(degrees), int)
    # This is Bellman-Ford for longest paths. It settles unless the degrees on a cycle sum to over 0.
    for _ in range(len(degrees) + 1):
        last, powers = powers, np.maximum(powers, (degrees + powers).max(axis=1))
        if (powers == last).all():
            return powers
    return None


class _Resolvent:
    """Bounds on ``|C A**k (s - A)^-1 B|`` for ``Re s >= 0`` and ``|s| >= radius``.

    With d the distances of the eigenvalues from that set, and the Schur form ``T = diag + N``, the resolvent
    of T is at most ``(diag(d) - |N|)^-1``. With the eigenvectors as the basis, N is 0.
    """

    def __init__(self, G: Matrices, powers: int) -> None:
        T, Z = scipy.linalg.schur(G.A + 0j, "complex") if len(G.A) else (G.A, G.A)
        B, C = Z.conj().T @ G.B, G.C @ Z
        bases = [(T, B, C)]
        if len(T):
            poles, V = np.linalg.eig(T)
            if rcond(V) >= LEAST_RCOND:
                bases.append((np.diag(poles), np.linalg.solve(V, B), C @ V))
        self.bases = [
            (T, np.abs(B), np.abs([C @ np.linalg.matrix_power(T, k) for k in range(powers)]))
            for T, B, C in bases
        ]

    def __call__(self, radius: float) -> Array:
        """One bound for each power k."""
        bounds = []
        for T, B, C in self.bases:
            z = T.diagonal()
            from_left = np.hypot(z.real, np.maximum(radius - np.abs(z.imag), 0))
            distances = np.where(z.real < 0, from_left, radius - np.abs(z))
            comparison = np.diag(np.maximum(distances, TINY)) - np.abs(np.triu(T, 1))
            X = scipy.linalg.solve_triangular(comparison, B, check_finite=False) if len(B) else B
            bounds.append(np.nan_to_num(C @ X, nan=math.inf, posinf=math.inf))
        return np.min(bounds, axis=0)


def loop_bound(network: Network, accuracy: Accuracy) -> Bound:
    """A bound on the roots of ``det(I - P F)``: the first radius at which ``W |T(s)|`` is a contraction.

    P is the transfer matrix of the ports, and F holds the exponentials of their delays. With ``P = D + T(s)``
    for its limit D at infinity, W bounds ``|(I - D F)^-1|`` entry by entry in the right half-plane. Since
    ``I - P F = (I - D F) (I - (I - D F)^-1 T F)``, there is no root where ``W |T|`` has spectral radius below
    1. The ports are scaled by powers of s to make P proper. Its tail T is bounded by its first k terms at
    infinity and the remainder ``s**-k C A**k (s - A)^-1 B``, with the best k for each entry.
    """
    if not len(delays := network.delays):
        return Bound(0.0)
    P = analysis_of(StateSpaceModel(*network.ports()), accuracy, False).adapter
    if P.infinity.margin < CLEAR:
        return NO_BOUND
    top = max(-trimmed(P.expand(P.infinity, 0), 0).lowest, 0)  # the highest power of s in P
    order = top * len(delays) + SPARE_TERMS
    series = P.expand(P.infinity, order).between(-top, order)
    k = np.arange(-top, order + 1)[:, None, None]
    is_nonzero = significance_of(np.abs(series.coeffs), noise_level(series.noise)) > 1
    coeffs = series.coeffs * is_nonzero / series.unit**k  # of s**-k
    if (powers := _port_powers(np.where(is_nonzero, -k, -order - 1).max(axis=0))) is None:
        return CHAIN
    shifts = powers - powers[:, None]  # each entry is multiplied by s**shift
    D = (coeffs * (k == shifts)).sum(axis=0)  # the constant term of the scaled P
    if (W := _difference_bound(D, delays)) is None:
        return CHAIN
    count = int(shifts.max()) + SPARE_TERMS + 1
    resolvent = _Resolvent(P.finite_part(), count)
    k, coeffs = k[: top + count], coeffs[: top + count]
    radius = min(P.scale, 1 / delays.sum())
    while radius * delays.min() < 1 / EPS:  # beyond that, the phases of the exponentials have no digits
        weights = radius ** (shifts - k).astype(float)
        leading = np.cumsum(np.abs(coeffs) * weights * (k > shifts), axis=0)
        tails = np.where(k[top:] >= shifts, leading[top:] + weights[top:] * resolvent(radius), math.inf)
        if _spectral_radius(W @ np.fmin.reduce(tails)) < 1:
            return Bound(least_radius(P, radius, LONG_SEARCH / delays.sum()))
        radius *= GROWTH
    return NO_BOUND


def _is_stable(mode: Site) -> bool:
    return region_of(mode.point, THRESHOLD * mode.radius + mode.spread, False) == "stable"


def stable_gap(model: Adapter) -> float:
    """The distance from the axis to the nearest of the model's eigenvalues that are stable."""
    return min((-x.point.real for x in model.pole_sites if _is_stable(x)), default=math.inf)


def beyond_modes(bound: Bound, model: Adapter) -> Bound:
    """The bound, raised past the model's eigenvalues that are not stable."""
    sizes = [abs(x.point) + x.spread for x in model.pole_sites if not _is_stable(x)]
    return bound._replace(radius=max([bound.radius, *sizes]))


def network_as_entries(G: Matrices, delays: Array) -> tuple[Matrices, Array]:
    """``[[P11, P12, 0], [P21, P22, -I], [0, I, -F]]``, as a rational matrix and a delay for each entry.

    It loses rank wherever the network G with these delays has a zero.
    """
    A, B, C, D, E = G
    q = len(delays)
    D = np.pad(D, (0, q))
    D[-2 * q :, -2 * q :] += np.kron([[0, -1], [1, -1]], np.eye(q))
    of_entries = np.zeros(D.shape)
    of_entries[-q:, -q:] = np.diag(delays)
    return Matrices(A, np.pad(B, [(0, 0), (0, q)]), np.pad(C, [(0, q), (0, 0)]), D, E), of_entries


def _minor_bound(G: Matrices, delays: Array, accuracy: Accuracy) -> Bound:
    """A bound on the roots of the determinant of a square matrix with a delay in each entry."""
    model = analysis_of(StateSpaceModel(*G), accuracy, False).adapter
    values, _, noise = model.evaluate(np.array([model.scale, 1 / max(delays.max(), TINY**0.5)]) * OFF_AXES)
    nonzero: Any = (significance_of(np.abs(values), noise_level(noise)) > 1).any(axis=0)
    if (rest := reduced_delays(delays, nonzero)) is None:
        return NO_BOUND
    network = with_entry_delays(G, rest)
    # The zeros are the poles of the inverse: its own modes, and the roots of its loop through the delays.
    inverse = Network(swapped(network.matrices, len(rest)), network.delays).part(slice(0), slice(0))
    modes = StateSpaceAdapter.of(inverse.matrices, accuracy.tol, prune=False)
    return NO_BOUND if modes.infinity.margin < CLEAR else beyond_modes(loop_bound(inverse, accuracy), modes)


def zero_bound(G: Matrices, delays: Array, shape: tuple[int, int], rank: int, accuracy: Accuracy) -> Bound:
    """A bound on the zeros of G with a delay in each entry, apart from those at its modes.

    The model has that ``shape`` and normal ``rank``; any further rows and columns of G are its ports. Every
    minor of that order vanishes at a zero, so any one gives a bound.
    """
    bounds = [NO_BOUND]
    minors = itertools.product(*(itertools.combinations(range(size), rank) for size in shape))
    for i, j in itertools.islice(minors, MOST_MINORS):
        rows = np.array([*i, *range(shape[0], delays.shape[0])])
        columns = np.array([*j, *range(shape[1], delays.shape[1])])
        with contextlib.suppress(SingularPencil):  # the terms of least delay cancel in this minor
            part = Network(G).part(rows, columns).matrices
            bounds.append(_minor_bound(part, delays[rows][:, columns], accuracy))
    # An endless chain of roots of one minor is a chain of zeros only if that minor is the whole model.
    is_own_chain = shape == (rank, rank) and CHAIN in bounds
    return CHAIN if is_own_chain else min(bounds, key=lambda x: x.radius)


def gain_bounds(P: Array) -> Array:
    """For each matrix, ``norm(S P S^-1)`` with a diagonal S, which bounds the spectral radius of ``P F``.

    ``S**2`` is the quotient of the left and right Perron vectors of ``|P|`` (Safonov), so the units of the
    ports do not matter. One step of inverse iteration gives vectors that are positive even if P is reducible.
    """
    size = np.abs(P)
    ones = np.ones((*P.shape[:2], 1))
    shift = np.abs(np.linalg.eigvals(size)).max(axis=1) * (1 + POINT_ACCURACY) + POINT_ACCURACY
    M = shift[:, None, None] * np.eye(P.shape[1]) - size
    S = np.sqrt(np.abs(np.linalg.solve(M.swapaxes(1, 2), ones) / np.linalg.solve(M, ones)))
    scaled = S * P / S.swapaxes(1, 2)
    return np.linalg.norm(scaled, 2, axis=(1, 2)) if np.isfinite(scaled).all() else np.full(len(P), math.inf)


def _sampled(P: Adapter, z: Array) -> Array:
    """Two rows: the gain at each point, and the curvature ``sum(1 / |z - mode|**2)`` that it may have."""
    batch = max(BATCH // (SAMPLES * math.prod(P.shape) + P.max_order), 1)
    modes = _modes(P)
    parts = []
    for points in np.split(z, range(batch, len(z), batch)):
        values = P.evaluate(points).value
        gains = gain_bounds(values) if np.isfinite(values).all() else np.full(len(points), math.inf)
        parts.append([gains, (np.abs(points[:, None] - modes) ** -2.0).sum(axis=1)])
    return np.concatenate(parts, axis=1)


def _modes(P: Adapter) -> Array:
    """The eigenvalues, each as often as it counts."""
    z = np.repeat(np.array([x.point for x in P.pole_sites], complex), [x.size for x in P.pole_sites])
    return with_conjugates(z, z, P.real)[0]


def _is_small_along(P: Adapter, z: Array) -> bool:
    """Whether the gain is below 1 on the polygon through these points.

    Between two samples h apart, it can exceed theirs by about ``curvature * h**2 / 8``. Steps are halved
    until eight times that would still leave it below 1.
    """
    samples = _sampled(P, z)
    for _ in range(MOST_HALVINGS):
        if not samples[0].max() < 1 - POINT_ACCURACY or len(z) > MOST_SAMPLES:
            break
        gains, curvatures = np.maximum(samples[:, :-1], samples[:, 1:])
        coarse = np.flatnonzero(curvatures * np.abs(np.diff(z)) ** 2 > np.minimum(1 - gains, LONGEST_STEP**2))
        if not len(coarse):
            return True
        middles = (z[coarse] + z[coarse + 1]) / 2
        z = np.insert(z, coarse + 1, middles)
        samples = np.insert(samples, coarse + 1, _sampled(P, middles), axis=1)
    return False


def least_radius(P: Adapter, radius: float, enough: float) -> float:
    """From a radius that holds all roots in the closed right half-plane, a smaller one that does.

    The spectral radius of ``P(s) F`` is subharmonic where P has no pole (Vesentini), so in a region without
    poles it is largest on the edge. If it is below 1 there for every F, then ``det(I - P F)`` has no root in
    the region, and no exponential has to be followed. The half square of that radius is halved while this
    holds in the part that it gives up, until it is small ``enough``.
    """
    modes = _modes(P)
    modes = modes[modes.real >= 0]
    enough = max(enough, 2 * math.sqrt(2) * np.abs(modes).max(initial=0))  # no pole may lie in such a part
    size = radius
    while size > enough and _is_small_along(P, size * np.r_[HALF_SQUARE, HALF_SQUARE[::-1] / 2, -1j]):
        size /= 2
    return min(radius, math.sqrt(2) * size)
