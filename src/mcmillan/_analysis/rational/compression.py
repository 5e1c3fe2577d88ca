"""The normal rank of G, and a square matrix of that size with the poles and zeros of G.

For generic L and R, the square compression ``L G R`` has the poles and zeros of G, and as many more zeros as
the minimal indices of G add up to. Those are called spurious.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._adapters.protocol import Adapter, Evaluable, Expandable
from ..._kernels.arrays import Array
from ..._kernels.constants import CLEAR, EPS, OFF_AXES, ROUNDING, SHORTCUT, TINY
from ..._kernels.engine.compact_form import normalized
from ..._kernels.engine.elimination import invertibility
from ..._kernels.engine.expansion import Evaluation, batches
from ..._kernels.engine.noise import SEED, error_samples, noise_level, random_phases, significance_of
from ..._kernels.engine.scaling import equilibrate
from ..._kernels.engine.search import decide_each
from ..._kernels.linalg.clusters import nearest
from ..._kernels.linalg.dense import invert_each, svd
from .local_form import LocalForm

#: Points at which the normal rank is sampled when the first does not show full rank.
RANK_SAMPLES = 8
#: The samples reach this factor past the slowest and the fastest pole. One within so many radii of 0 is at 0.
BEYOND = 6.0


class Rank(NamedTuple):
    """The rank of a matrix, with the margins by which it is no less and no more."""

    rank: int
    no_less: float
    no_more: float


def ranks_at(evaluation: Evaluation, most: int | None = None) -> list[Rank]:
    """The rank of G at each of its points, which is known to be at most ``most``.

    It is the rank search on a series with only its constant term, where each index found is one pivot.
    """
    # The axes are: value and noise, point, power, row, column.
    stack = np.concatenate([evaluation.value[None], evaluation.noise])[:, :, None]
    stack[:, ~np.isfinite(stack.sum(axis=(0, 2, 3, 4)))] = 0  # a pole shows no rank
    return [
        Rank(
            rank=len(x.indices),
            no_less=x.weakest,  # the significance of the weakest pivot
            no_more=1 / x.dropped[0] if x.dropped.get(0) else math.inf,  # by the largest entry taken as zero
        )
        for x in decide_each(stack, lowest=0, rank=min(stack.shape[3:]) if most is None else most)
    ]


def best_rank(evaluation: Evaluation) -> tuple[int, float]:
    """The highest rank of G at any of its points, and the margin of that."""
    ranks = ranks_at(evaluation)
    rank = max(x.rank for x in ranks)
    best = [x for x in ranks if x.rank == rank]
    # One clear point proves that the rank is no less, but all must agree that it is no more.
    margin = min(max(x.no_less for x in best), min(x.no_more for x in best))
    return max(rank, int(margin < CLEAR)), margin  # a doubt must not wipe out the whole system


def full_rank_margin(evaluation: Evaluation) -> float:
    """The margin by which G has full rank at one of its points, if that is a `SHORTCUT`; else 0.

    Then the normal rank is full too, and the point is neither a pole nor a zero.
    """
    rank, margin = best_rank(evaluation)
    return margin if rank == min(evaluation.value.shape[1:]) and margin >= SHORTCUT else 0.0


@dataclass(frozen=True)
class NormalRank:
    """The normal rank, and weights that equilibrate the outputs and the inputs."""

    rank: int
    margin: float
    rows: Array
    columns: Array
    infinity: LocalForm | None = None  # if that came with it

    @property
    def weights(self) -> Array:
        """The weight of each entry of G."""
        return self.rows[:, None] * self.columns

    @property
    def clear_rank(self) -> int | None:
        """The rank, unless it is in doubt."""
        return self.rank if self.margin >= CLEAR else None


def sample_points(model: Adapter) -> Array:
    """`RANK_SAMPLES` points on a ray that spans the sizes of the poles, followed by a few beside poles."""
    poles = model.pole_points
    off_origin = [abs(x.point) > BEYOND * x.radius for x in model.pole_sites]
    sizes = np.abs(poles)[: len(off_origin)][off_origin]
    low, high = sizes.min(initial=model.scale), sizes.max(initial=model.scale)
    points = model.center + np.geomspace(low / BEYOND, high * BEYOND, RANK_SAMPLES) * OFF_AXES
    if len(poles) == 1:  # nothing says how close to it the gain comes out of the noise
        return np.append(points, poles + np.geomspace(EPS**0.5, 1, RANK_SAMPLES) * high * OFF_AXES)
    if len(poles) > 1:
        chosen = np.argsort(np.abs(poles))[np.linspace(0, len(poles) - 1, RANK_SAMPLES // 2).astype(int)]
        return np.append(points, poles[chosen] + nearest(poles)[0][chosen] * OFF_AXES / 2)
    return points


def equilibrating_weights(model: Expandable, evaluation: Evaluation) -> tuple[Array, Array]:
    """Weights of the rows and columns that equilibrate the mean of ``|G|`` over its points.

    Each point is first scaled to the same gain, so that all count alike.
    """
    # The noise over ``tol`` is the size of the terms of an entry, so one that cancels is not scaled up.
    size = np.nan_to_num(np.abs(evaluation.value) + noise_level(evaluation.noise) / model.tol, posinf=0)
    rows, columns = equilibrate(np.median(size, axis=0))
    total = (rows @ size @ columns)[:, None, None]
    return equilibrate((size / np.where(total > 0, total, 1)).mean(axis=0))


def _full_at_infinity(model: Adapter) -> NormalRank | None:
    """The full rank of a square G, if its first nonzero term at infinity is plainly invertible; else None."""
    series = model.expand(model.infinity, model.relative_degree)
    first = int(series.coeffs.any(axis=(1, 2)).argmax())
    lead = series.coeffs[first]
    margin = invertibility(lead, noise_level(series.noise[:, first]))
    if margin < SHORTCUT:
        return None
    form = LocalForm.at(model.infinity, (series.lowest + first,) * len(lead), margin)
    return NormalRank(len(lead), margin, *equilibrate(np.abs(lead), sweeps=2), form)


def normal_rank(model: Adapter) -> NormalRank:
    """The highest rank that G has at generic points.

    Most models plainly have full rank at one point, and then the fastest values of G are enough.
    """
    full = min(model.shape)
    if model.shape == (full, full):  # a square G of full rank is not compressed, so rough weights will do
        if not model.infinity.size and (found := _full_at_infinity(model)):
            return found
        evaluation = model.evaluate_fast(np.array([model.center + model.scale * OFF_AXES]))
        if margin := full_rank_margin(evaluation):
            return NormalRank(full, margin, *equilibrate(np.abs(evaluation.value[0])))
    else:
        evaluation = model.evaluate_fast(sample_points(model)[:RANK_SAMPLES])
        margin = full_rank_margin(evaluation.at(np.array([RANK_SAMPLES // 2])))
        size, noise = np.abs(evaluation.value), noise_level(evaluation.noise)
        # The values alone give the weights if each row and each column stands out of the noise.
        lines = (significance_of(size.max(axis), noise.max(axis)) for axis in (1, 2))
        if margin and all((significance >= SHORTCUT).all() for significance in lines):
            noiseless = evaluation._replace(noise=evaluation.noise[:1] * 0)
            return NormalRank(full, margin, *equilibrating_weights(model, noiseless))
    evaluation = model.evaluate(sample_points(model))
    weights = equilibrating_weights(model, evaluation.at(np.arange(RANK_SAMPLES)))
    return NormalRank(*best_rank(evaluation), *weights)


def _factors(G: Array, L: Array, R: Array) -> tuple[Array, Array]:
    """Square factors ``L Q`` and T of ``L G R``, from ``G R = Q T`` at each point.

    The rows are sorted by size for the QR, since adding large rows of G to small ones would drown them.
    """
    G = G @ R
    order = np.argsort(-np.abs(G).max(axis=2), axis=1)[:, :, None]
    Q, T = np.linalg.qr(np.take_along_axis(G, order, axis=1))
    return L @ np.take_along_axis(Q, order.argsort(axis=1), axis=1), T


@dataclass(frozen=True)
class Compression:
    """``L G R``, square and of full normal rank. L and R are orthonormal, and act on the equilibrated G."""

    model: Evaluable
    normal: NormalRank
    L: Array
    R: Array

    @classmethod
    def draw(cls, model: Evaluable, normal: NormalRank, attempt: int) -> Compression:
        """A random compression, which is always the same for the same ``attempt``."""

        def basis(size: int, side: int) -> Array:
            if size == normal.rank:
                return np.eye(size)
            rng = np.random.default_rng([SEED, attempt, side])
            return np.linalg.qr(rng.standard_normal((size, normal.rank)))[0]

        return cls(model, normal, basis(model.shape[0], 0).T, basis(model.shape[1], 1))

    @property
    def is_identity(self) -> bool:
        """Whether G is square and of full rank, so that every root of the determinant is a zero."""
        return self.model.shape == (self.normal.rank,) * 2

    def equilibrated(self, z: Array, fast: bool = False) -> Evaluation:
        """G at the points z, with the weights of its rows and columns applied."""
        evaluation = self.model.evaluate_fast(z) if fast else self.model.evaluate(z)
        return Evaluation(*(x * self.normal.weights for x in evaluation))

    def batches(self, count: int) -> list[slice]:
        """Slices that divide so many points into parts whose values and noise fit in memory."""
        return batches(count, self.model.shape)

    def log_derivative_at(self, z: Array) -> tuple[Array, Array]:
        """``f'/f`` and samples of ``df/f`` at any number of points, for ``f = det(L G R)``."""
        parts = [self.log_derivative(self.equilibrated(z[part])) for part in self.batches(len(z))]
        slopes, noise = zip(*parts)
        return np.concatenate(slopes), np.concatenate(noise, axis=1)

    def log_determinant(self, G: Array) -> Array:
        """Some logarithm of the determinant, from values of G in the user's units."""
        G = G * self.normal.weights
        if self.is_identity:
            factors: tuple[Array, ...] = (G,)
        elif self.model.shape[0] > self.normal.rank:
            factors = _factors(G, self.L, self.R)
        else:
            factors = _factors(G.swapaxes(1, 2), self.R.T, self.L.T)
        signs, sizes = np.linalg.slogdet(factors)
        return (sizes + 1j * np.angle(signs)).sum(axis=0)

    def _inverse(self, G: Array) -> Array:
        """``R (L G R)^-1 L`` for each value of G; not finite where that is singular."""
        if self.is_identity:
            return invert_each(G)
        is_tall = self.model.shape[0] > self.normal.rank
        G, L, R = (G, self.L, self.R) if is_tall else (G.swapaxes(1, 2), self.R.T, self.L.T)
        LQ, T = _factors(G, L, R)
        inverse = R @ invert_each(T) @ (invert_each(LQ) @ L)
        return inverse if is_tall else inverse.swapaxes(1, 2)

    def inverse(self, evaluation: Evaluation) -> Array:
        """``R (L G R)^-1 L`` at each point of an `equilibrated` evaluation, or just beside it."""
        G = evaluation.value
        inverse = self._inverse(G)
        hit = ~np.isfinite(inverse).all(axis=(1, 2))
        if hit.any():  # exactly on a zero: step aside by far less than the noise
            nudge = (np.abs(G) + noise_level(evaluation.noise)) * EPS * random_phases(G.shape, "nudge")[0]
            inverse[hit] = self._inverse((G + nudge + TINY**0.5 * self.model.scale * evaluation.slope)[hit])
        return inverse

    def log_derivative(self, evaluation: Evaluation, inverse: Array | None = None) -> tuple[Array, Array]:
        """``f'/f = trace(H G')`` and ``df/f = trace(H dG)``, for ``f = det(L G R)`` and its `inverse` H."""
        inverse = self.inverse(evaluation) if inverse is None else inverse
        noise = evaluation.noise
        if min(self.model.shape) > self.normal.rank:  # rounding in the product with R
            rounding = ROUNDING * np.abs(evaluation.value) @ np.abs(self.R @ self.R.T)
            noise = noise + error_samples(rounding, "compression")
        return np.einsum("kij,kji->k", inverse, evaluation.slope), np.einsum("kij,skji->sk", inverse, noise)

    def null_vectors(self, inverse: Array, slope: Array) -> tuple[Array, Array]:
        """Rows u and w with ``G u = 0`` and ``w G = 0``, from the inverse and slope beside simple zeros."""
        u, w = _largest_column_and_row(inverse)
        peak = np.abs(inverse).max(axis=(1, 2))[:, None]
        inverse = inverse / peak[:, None]
        # One step of inverse iteration squares the error that comes from being beside the zero.
        u = (inverse @ (slope @ (u / peak)[:, :, None]))[:, :, 0]
        w = ((w / peak)[:, None] @ slope @ inverse)[:, 0]
        return u * self.normal.columns, w * self.normal.rows

    def zero_directions(self, evaluation: Evaluation) -> tuple[Array, Array, Array]:
        """At simple zeros: the input and output directions as columns, and how clearly the order is 1."""
        rank = self.normal.rank
        G, slope, noise = evaluation
        U, s, VH = svd(G, full_matrices=False)
        # These span the column space and the row space of G, which has lost one rank at the zero.
        U, V = U[:, :, : rank - 1], VH[:, : rank - 1].conj().swapaxes(1, 2)
        # Outside the ranges of G, its slope has rank one: it joins the two directions.
        rest = slope - U @ (U.conj().swapaxes(1, 2) @ slope)
        rest -= rest @ V @ V.conj().swapaxes(1, 2)
        y, u = _largest_column_and_row(rest)
        uncertainty = noise_level(noise).max(axis=(1, 2)) + ROUNDING * s[:, 0]
        tilt = uncertainty / s[:, rank - 2] if rank > 1 else ROUNDING  # of the ranges, by the noise
        margins = significance_of(np.abs(rest).max(axis=(1, 2)), tilt * np.abs(slope).max(axis=(1, 2)))
        return _beyond(V, u.conj(), self.normal.columns), _beyond(U, y, self.normal.rows), margins


def _largest_column_and_row(M: Array) -> tuple[Array, Array]:
    """The column and the row through the largest entry of each matrix. They span one of rank 1."""
    size = np.abs(M)
    each = np.arange(len(M))
    return M[each, :, size.max(axis=1).argmax(axis=1)], M[each, size.max(axis=2).argmax(axis=1)]


def _beyond(basis: Array, vectors: Array, weights: Array) -> Array:
    """In the user's units, the direction that each vector adds to its basis; as columns."""
    by_size = np.argsort(weights)  # large rows first keep the small ones accurate
    spans = np.concatenate([basis, vectors[:, :, None]], axis=2) / weights[:, None]
    return normalized(np.linalg.qr(spans[:, by_size])[0][:, np.argsort(by_size), -1].T)
