"""A square matrix with the poles and zeros of G.

For generic L and R, the square compression ``L G R`` has the poles and zeros of G, and as many more
zeros as the minimal indices of G add up to.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._adapters.protocol import Adapter, Evaluable
from ..._kernels.arrays import Array
from ..._kernels.constants import EPS, ROUNDING, TINY
from ..._kernels.engine.compact_form import normalized
from ..._kernels.engine.expansion import Evaluation, batches
from ..._kernels.engine.noise import SEED, error_samples, noise_level, random_phases, significance_of
from ..._kernels.linalg.dense import invert_each, svd
from ..._kernels.progress import report
from .normal_rank import NormalRank


def _factors(G: Array, L: Array, R: Array) -> tuple[Array, Array]:
    """Square factors of ``L G R``, without adding large rows of G to small ones, which would drown them."""
    G = G @ R
    order = np.argsort(-np.abs(G).max(axis=2), axis=1)[:, :, None]
    Q, T = np.linalg.qr(np.take_along_axis(G, order, axis=1))
    return L @ np.take_along_axis(Q, order.argsort(axis=1), axis=1), T


def _oblique_inverse(G: Array, L: Array, R: Array) -> Array:
    """``R (L G R)^-1 L``."""
    LQ, T = _factors(G, L, R)
    return R @ invert_each(T) @ (invert_each(LQ) @ L)


@dataclass(frozen=True)
class Compression:
    """``L G R``, square and of full normal rank. L and R are orthonormal, and act on the equilibrated G."""

    model: Evaluable
    normal: NormalRank
    L: Array
    R: Array

    @classmethod
    def draw(cls, model: Evaluable, normal: NormalRank, attempt: int) -> Compression:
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

    def seeds(self, count: int) -> Array:
        assert isinstance(self.model, Adapter)
        report("zeros")
        return self.model.zero_seeds(self.L * self.normal.rows, self.normal.columns[:, None] * self.R, count)

    def equilibrated(self, z: Array, fast: bool = False) -> Evaluation:
        """G at the points z, with the weights of its rows and columns applied."""
        weights = self.normal.rows[:, None] * self.normal.columns
        evaluation = self.model.evaluate_fast(z) if fast else self.model.evaluate(z)
        return Evaluation(*(x * weights for x in evaluation))

    def batches(self, count: int) -> list[slice]:
        """So many points, in parts whose values and noise fit in memory."""
        return batches(count, self.model.shape)

    def log_derivative_at(self, z: Array) -> tuple[Array, Array]:
        """`log_derivative` at any number of points."""
        slopes, noise = zip(
            *(self.log_derivative(self.equilibrated(z[part])) for part in self.batches(len(z)))
        )
        return np.concatenate(slopes), np.concatenate(noise, axis=1)

    def log_determinant(self, G: Array) -> Array:
        """Some logarithm of the determinant, from values of G in the user's units."""
        G = G * (self.normal.rows[:, None] * self.normal.columns)
        if self.is_identity:
            factors: tuple[Array, ...] = (G,)
        elif self.model.shape[0] > self.normal.rank:
            factors = _factors(G, self.L, self.R)
        else:
            factors = _factors(G.swapaxes(1, 2), self.R.T, self.L.T)
        signs, sizes = np.linalg.slogdet(factors)
        return (sizes + 1j * np.angle(signs)).sum(axis=0)

    def _inverse(self, G: Array) -> Array:
        if self.is_identity:
            return invert_each(G)
        if self.model.shape[0] > self.normal.rank:
            return _oblique_inverse(G, self.L, self.R)
        return _oblique_inverse(G.swapaxes(1, 2), self.R.T, self.L.T).swapaxes(1, 2)

    def inverse(self, evaluation: Evaluation) -> Array:
        """``R (L G R)^-1 L`` at each point."""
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
            noise = noise + error_samples(
                ROUNDING * np.abs(evaluation.value) @ np.abs(self.R @ self.R.T), "compression"
            )
        return np.einsum("kij,kji->k", inverse, evaluation.slope), np.einsum("kij,skji->sk", inverse, noise)

    def null_vectors(self, inverse: Array, slope: Array) -> tuple[Array, Array]:
        """Rows u and w with ``G u = 0`` and ``w G = 0``, from the inverse and slope beside simple zeros."""
        size, k = np.abs(inverse), np.arange(len(inverse))
        inverse = inverse / size.max(axis=(1, 2), keepdims=True)
        u, w = inverse[k, :, size.max(axis=1).argmax(axis=1)], inverse[k, size.max(axis=2).argmax(axis=1)]
        # One step of inverse iteration squares the error that comes from being beside the zero.
        u, w = (inverse @ (slope @ u[:, :, None]))[:, :, 0], (w[:, None] @ slope @ inverse)[:, 0]
        return u * self.normal.columns, w * self.normal.rows

    def zero_directions(self, evaluation: Evaluation) -> tuple[Array, Array, Array]:
        """At simple zeros: the input and output directions as columns, and how clearly the order is 1."""
        rank, (G, slope, noise) = self.normal.rank, evaluation
        U, s, VH = svd(G, full_matrices=False)
        U, V = U[:, :, : rank - 1], VH[:, : rank - 1].conj().swapaxes(1, 2)
        # Outside the ranges of G, its slope has rank one: it joins the two directions.
        rest = slope - U @ (U.conj().swapaxes(1, 2) @ slope)
        rest -= rest @ V @ V.conj().swapaxes(1, 2)
        size, k = np.abs(rest), np.arange(len(G))
        y, u = rest[k, :, size.max(axis=1).argmax(axis=1)], rest[k, size.max(axis=2).argmax(axis=1)].conj()
        uncertainty = noise_level(noise).max(axis=(1, 2)) + ROUNDING * s[:, 0]
        tilt = uncertainty / s[:, rank - 2] if rank > 1 else ROUNDING
        margins = significance_of(size.max(axis=(1, 2)), tilt * np.abs(slope).max(axis=(1, 2)))
        return _beyond(V, u, self.normal.columns), _beyond(U, y, self.normal.rows), margins


def _beyond(basis: Array, vectors: Array, weights: Array) -> Array:
    """In the user's units, the direction that each vector adds to its basis; as columns."""
    order = np.argsort(weights)  # large rows first keep the small ones accurate
    spans = np.concatenate([basis, vectors[:, :, None]], axis=2) / weights[:, None]
    return normalized(np.linalg.qr(spans[:, order])[0][:, np.argsort(order), -1].T)
