"""Uncertainty, carried as first-order responses to a few random perturbations of the data.

A quantity ``x`` travels with an array ``noise`` of shape ``(SAMPLES, *x.shape)``. Samples keep the
correlations that a bound would lose: noise that cannot change a rank cancels in the elimination.
"""

from __future__ import annotations

import math
from functools import cache

import numpy as np

from .._arrays import Array
from .._constants import DEFAULT_TOL, SAMPLES, SCALING_SWEEPS, SEED, THRESHOLD

_SMALLEST = float(np.finfo(float).smallest_subnormal)
_POOL = 2**13 - 1  # a prime, so that arrays which outgrow the pool do not repeat along an axis


@cache
def _pool(stream: str) -> Array:
    rng = np.random.default_rng([SEED, *stream.encode()])
    return np.exp(2j * np.pi * rng.random((SAMPLES, _POOL)))


def phases(shape: tuple[int, ...], stream: str) -> Array:
    """Fixed random numbers of modulus 1, of shape ``(SAMPLES, *shape)``; streams are independent."""
    size, pool = math.prod(shape), _pool(stream)
    drawn = pool[:, :size] if size <= _POOL else np.take(pool, np.arange(size), axis=1, mode="wrap")
    return drawn.reshape(SAMPLES, *shape)


def scatter(uncertainty: Array, stream: str) -> Array:
    """Samples of independent errors of the given sizes."""
    return uncertainty * phases(uncertainty.shape, stream)


def level(noise: Array) -> Array:
    """The size of the uncertainty that the samples describe."""
    return np.add.reduce(np.abs(noise)) / len(noise)


def evidence(size: Array | float, uncertainty: Array | float) -> Array:
    """Above 1 where a quantity of that size counts as nonzero."""
    return size / (THRESHOLD * np.asarray(uncertainty) + _SMALLEST)


def rounding_share(tol: float) -> float:
    """The part of the noise at that tolerance which is there whatever the tolerance."""
    return min(DEFAULT_TOL / tol, 1)


def power_of_two(x: Array | float) -> Array:
    """The power of two just below ``x``; scaling by it is exact."""
    return np.ldexp(1.0, np.frexp(x)[1] - 1)


def equilibrate(size: Array) -> tuple[Array, Array]:
    """Row and column weights that bring the largest entry of each row and column near 1."""
    rows, columns = np.ones(size.shape[0]), np.ones(size.shape[1])
    for _ in range(SCALING_SWEEPS if min(size.shape) > 1 else 1):
        # Sums, unlike maxima, lead to the same scaled matrix from any starting units.
        total = size @ columns
        rows = 1 / np.where(total > 0, total, 1)
        total = rows @ size
        columns = 1 / np.where(total > 0, total, 1)
    return rows, columns
