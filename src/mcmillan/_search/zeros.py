"""The zeros away from the poles.

For generic L and R, the square compression ``L G R`` has the poles and zeros of G, and as many more
zeros as the minimal indices of G add up to. Its determinant says how many zeros are left once the
poles and infinity are accounted for. SLICOT seeds them, the root finder places them, and the rank
search on G itself tells true ones from those of the compression.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from .._adapters.protocol import Adapter
from .._arrays import Array
from .._constants import (
    CLEAR,
    DEFAULT_TOL,
    EPS,
    ROUNDING,
    SEED,
    SHORTCUT,
    SHORTCUT_ACCURACY,
    TINY,
)
from .._engine.expansion import Probe
from .._engine.forms import tidy
from .._engine.noise import evidence, level, phases, rounding_share, scatter
from .._linalg.clusters import Cluster, nearest, pair_up
from .._linalg.matrices import Matrices
from .._linalg.roots import RootProblem, locate
from .._linalg.site import Site
from .._linalg.slicot import zero_seeds
from .._progress import report
from .finding import UNCLEAR_GROUP, Finding, NormalRank, examine

MISCOUNT = "the orders do not match the number of zeros found here"
UNSEPARATED = "a pole and a zero are too close to tell apart"


def _invert(M: Array) -> Array:
    """The inverse of each matrix; NaN where there is none."""
    try:
        return np.linalg.inv(M)
    except np.linalg.LinAlgError:
        return np.linalg.inv(np.where(np.isfinite(np.linalg.slogdet(M)[1])[:, None, None], M, np.nan))


def _oblique_inverse(G: Array, L: Array, R: Array) -> Array:
    """``R (L G R)^-1 L`` without adding large rows of G to small ones, which would drown them."""
    G = G @ R
    order = np.argsort(-np.abs(G).max(axis=2), axis=1)[:, :, None]
    Q, T = np.linalg.qr(np.take_along_axis(G, order, axis=1))
    return R @ _invert(T) @ (_invert(L @ np.take_along_axis(Q, order.argsort(axis=1), axis=1)) @ L)


@dataclass(frozen=True)
class Compression:
    """``L G R``, square and of full normal rank. L and R act on G with even rows and columns."""

    model: Adapter
    normal: NormalRank
    L: Array
    R: Array

    @classmethod
    def draw(cls, model: Adapter, normal: NormalRank, attempt: int) -> Compression:
        def basis(size: int, side: int) -> Array:
            if size == normal.rank:
                return np.eye(size)
            rng = np.random.default_rng([SEED, attempt, side])
            return np.linalg.qr(rng.standard_normal((size, normal.rank)))[0]

        return cls(model, normal, basis(model.shape[0], 0).T, basis(model.shape[1], 1))

    @property
    def trivial(self) -> bool:
        return self.model.shape == (self.normal.rank,) * 2

    def seeds(self, count: int) -> Array:
        A, B, C, D, E = self.model.realization()
        L, R = self.L * self.normal.rows, self.normal.columns[:, None] * self.R
        report("zeros")
        return zero_seeds(Matrices(A, B @ R, L @ C, L @ D @ R, E), count)

    def even(self, z: Array, quick: bool = False) -> Probe:
        """A probe of G with even rows and columns."""
        weights = self.normal.rows[:, None] * self.normal.columns
        return Probe(*(x * weights for x in self.model.probe(z, quick)))

    def _inverse(self, G: Array) -> Array:
        if self.trivial:
            return _invert(G)
        if self.model.shape[0] > self.normal.rank:
            return _oblique_inverse(G, self.L, self.R)
        return _oblique_inverse(G.swapaxes(1, 2), self.R.T, self.L.T).swapaxes(1, 2)

    def inverse(self, probe: Probe) -> Array:
        """``R (L G R)^-1 L`` at each point."""
        G = probe.value
        inverse = self._inverse(G)
        hit = ~np.isfinite(inverse).all(axis=(1, 2))
        if hit.any():  # exactly on a zero: step aside by far less than the noise
            nudge = (np.abs(G) + level(probe.noise)) * EPS * phases(G.shape, "nudge")[0]
            inverse[hit] = self._inverse((G + nudge + TINY**0.5 * self.model.scale * probe.slope)[hit])
        return inverse

    def logarithmic(self, probe: Probe, inverse: Array | None = None) -> tuple[Array, Array]:
        """``f'/f`` and samples of ``df/f``, for the determinant f."""
        inverse = self.inverse(probe) if inverse is None else inverse
        noise = probe.noise
        if min(self.model.shape) > self.normal.rank:  # rounding in the product with R
            noise = noise + scatter(ROUNDING * np.abs(probe.value) @ np.abs(self.R @ self.R.T), "compression")
        return np.einsum("kij,kji->k", inverse, probe.slope), np.einsum("kij,skji->sk", inverse, noise)

    def null_vectors(self, inverse: Array) -> tuple[Array, Array]:
        """Rows u and w with ``G u = 0`` and ``w G = 0``, from the inverse at simple zeros."""
        size, k = np.abs(inverse), np.arange(len(inverse))
        return inverse[k, :, size.max(axis=1).argmax(axis=1)], inverse[k, size.max(axis=2).argmax(axis=1)]


@dataclass
class Zeros:
    """True zeros; and the compression's own, with their radii. One of each conjugate pair."""

    findings: list[Finding] = field(default_factory=list)
    spurious: list[Cluster] = field(default_factory=list)


def with_conjugates(points: Array, values: Array, real: bool) -> tuple[Array, Array]:
    """Both arrays, extended by the conjugate points that a real model leaves out."""
    upper = (points.imag > 0) & real
    return np.concatenate([points, points[upper].conj()]), np.concatenate([values, values[upper]])


def _unclaimed(seeds: Array, poles: list[Finding], count: int, model: Adapter) -> Array:
    """``count`` seeds, after each pole has taken those of its hidden modes and its own zeros."""
    claims = [(x.site.point, x.site.size + sum(x.indices)) for x in poles if x.site.size + sum(x.indices) > 0]
    claims += [(z.conjugate(), k) for z, k in claims if model.real and z.imag]
    for z, k in claims:
        seeds = np.delete(seeds, np.argsort(np.abs(seeds - z))[:k])
    if len(seeds) > count:
        return seeds[np.argsort(np.abs(seeds))[:count]]
    if len(seeds) < count:
        far = 2 * np.abs(seeds).max(initial=model.scale)
        return np.concatenate([seeds, far * phases((count - len(seeds),), "seeds")[0]])
    return seeds


def _shortcut(
    square: Compression, problem: RootProblem, seeds: Array
) -> tuple[Array, Array, dict[complex, Array]]:
    """Settle in one batch the seeds that are simple zeros beyond doubt; the others get radius NaN.

    Also returns, by zero, the inverse of the compression there.
    """
    mirror = np.arange(len(seeds))
    if problem.real:
        seeds, mirror = pair_up(seeds)
    chosen = np.flatnonzero(np.arange(len(seeds)) <= mirror)
    chosen = np.where(seeds[chosen].imag < 0, mirror[chosen], chosen)
    z = seeds[chosen]
    probe = square.even(z, quick=True)
    inverse = square.inverse(probe)
    step, radius = problem.step(z, seeds, square.logarithmic(probe, inverse))
    gap = nearest(np.concatenate([seeds, problem.known]))[0][chosen]
    sure = problem.settled(step, radius) & (SHORTCUT * radius < gap)
    error = np.abs(step) + radius * problem.rounding_share * (EPS / DEFAULT_TOL)
    sure &= error <= SHORTCUT_ACCURACY * np.abs(z)
    step = np.where((z.imag == 0) & problem.real, step.real, step)
    z = z - step
    seeds, radii, chosen = seeds.copy(), np.full(len(seeds), np.nan), chosen[sure]
    seeds[mirror[chosen]] = z[sure].conj()
    seeds[chosen] = z[sure]
    radii[chosen] = radii[mirror[chosen]] = (radius + np.abs(step))[sure]
    moved = probe._replace(value=probe.value - step[:, None, None] * probe.slope)
    return seeds, radii, dict(zip(z[sure].tolist(), square.inverse(moved)[sure]))


def _clearly_regular(square: Compression, clusters: list[Cluster]) -> Array:
    """For each zero of the compression, whether G keeps its rank there beyond doubt."""
    z, radii = np.array([c.point for c in clusters], complex), np.array([c.radius for c in clusters])
    G, slope, noise = square.even(z)
    finite = np.isfinite(G).all(axis=(1, 2), keepdims=True)
    U, s, VH = np.linalg.svd(np.where(finite, G, 0), full_matrices=False)
    r = square.normal.rank - 1
    # All that could move the last singular value: what acts outside the leading singular vectors.
    moves = noise + slope * radii[:, None, None] * phases((1, 1, 1), "point")
    moves = moves - U[:, :, :r] @ (U[:, :, :r].conj().swapaxes(1, 2) @ moves)
    moves = moves - (moves @ VH[:, :r].conj().swapaxes(1, 2)) @ VH[:, :r]
    blur = np.linalg.norm(moves, axis=(2, 3)).mean(axis=0) + EPS * s[:, 0]
    return evidence(s[:, r], blur) >= CLEAR**2


def _simple_zeros(
    square: Compression, clusters: list[Cluster], inverses: dict[complex, Array]
) -> list[Finding]:
    """Lone zeros of the determinant of a square G: the count alone gives their indices."""
    indices = (0,) * (square.normal.rank - 1) + (1,)
    findings = [Finding(Site(c.point, c.radius), indices).weigh(c.margin, UNCLEAR_GROUP) for c in clusters]
    late = [c.point for c in clusters if c.point not in inverses and c.margin >= SHORTCUT]
    if late:
        found = square.inverse(square.even(np.array(late, complex)))
        inverses = inverses | {z: M for z, M in zip(late, found) if np.isfinite(M).all()}
    ready = [x for x in findings if x.site.point in inverses]
    if ready:
        u, w = square.null_vectors(np.array([inverses[x.site.point] for x in ready]))
        U, Y = tidy((u * square.normal.columns).T), tidy((w * square.normal.rows).conj().T)
        for k, x in enumerate(ready):
            x.directions = U[:, k : k + 1], Y[:, k : k + 1]
    return findings


def find_zeros(square: Compression, seeds: Array, poles: list[Finding], count: int) -> Zeros:
    """The ``count`` zeros of the compression that are not at the poles."""
    model, rank, zeros = square.model, square.normal.rank, Zeros()
    if count <= 0:
        return zeros
    points = np.array([x.site.point for x in poles], complex)
    known, orders = with_conjugates(points, np.array([sum(x.indices) for x in poles]), model.real)
    problem = RootProblem(
        lambda z: square.logarithmic(square.even(z)),
        known, orders, model.real, model.scale, rounding_share(model.tol),
    )  # fmt: skip
    seeds, radii, inverses = _shortcut(square, problem, _unclaimed(seeds, poles, count, model))
    clusters = locate(problem, seeds, radii)
    lone, rest = [c for c in clusters if len(c.members) == 1], [c for c in clusters if len(c.members) > 1]
    if square.trivial:
        zeros.findings = _simple_zeros(square, lone, inverses)
    elif lone:
        for c, regular in zip(lone, _clearly_regular(square, lone)):
            (zeros.spurious if regular else rest).append(c)
    for i, c in enumerate(rest):
        report("orders of zeros", i, len(rest))
        k = len(c.members)
        finding = examine(model, Site(c.point, c.radius, margin=c.margin), rank, k, k)
        if not any(finding.indices) and k == 1 and finding.margin >= CLEAR:
            zeros.spurious.append(c)
            continue
        finding.weigh(math.inf if sum(finding.indices) == k else 0.0, MISCOUNT)
        if square.trivial and not any(finding.indices):  # the zeros are there, whatever their orders
            finding.indices = (*finding.indices[:-1], k)
        zeros.findings.append(finding)
    return zeros
