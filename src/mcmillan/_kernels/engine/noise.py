"""Uncertainty, by small-sample statistical condition estimation.

The data get a few random perturbations, each of the size of their errors. Every computed quantity ``x``
carries its first-order responses to those, in an array ``noise`` of shape ``(SAMPLES, *x.shape)``. Their mean
size estimates the error of each entry (Kenney, Laub and Reese, SIAM J. Sci. Comput. 19, 1998).

Unlike a bound, samples keep correlations: an error that cannot change a rank cancels in the elimination.
"""

from __future__ import annotations

import math
from functools import cache

import numpy as np

from ..arrays import Array
from ..constants import DEFAULT_TOL, THRESHOLD

#: Seed of all random choices, so that a model always gets the same answer.
SEED = 20230411

#: Random perturbations carried with every quantity. Four complex ones give its uncertainty to
#: within a factor of about two.
SAMPLES = 4

#: Keeps 0 / 0 out of a significance, and changes no other.
_SMALLEST = float(np.finfo(float).smallest_subnormal)
_POOL = 2**13 - 1  # a prime, so that arrays which outgrow the pool do not repeat along an axis


@cache
def _pool(stream: str) -> Array:
    rng = np.random.default_rng([SEED, *stream.encode()])
    return np.exp(2j * np.pi * rng.random((SAMPLES, _POOL)))


def random_phases(shape: tuple[int, ...], stream: str, samples: int = SAMPLES) -> Array:
    """Fixed random numbers of modulus 1, of shape ``(samples, *shape)``.

    ``stream`` names the source of an error. Equal names give equal numbers, so that one error has the same
    samples wherever it enters. Different names give independent ones.
    """
    size = math.prod(shape)
    pool = _pool(stream)
    if size > _POOL:
        pool = np.tile(pool[:samples], size // _POOL + 1)
    return pool[:samples, :size].reshape((samples, *shape))


def error_samples(uncertainty: Array, stream: str) -> Array:
    """Samples of independent errors of the given sizes."""
    return uncertainty * random_phases(uncertainty.shape, stream)


def noise_level(noise: Array) -> Array:
    """The uncertainty of each entry: the mean of ``abs(noise)`` over the samples."""
    return np.add.reduce(np.abs(noise)) / len(noise)


def significance_of(size: Array | float, uncertainty: Array | float) -> Array:
    """``size / (THRESHOLD * uncertainty)``. A quantity counts as nonzero if this is above 1."""
    return size / (THRESHOLD * np.asarray(uncertainty) + _SMALLEST)


def rounding_share(tol: float) -> float:
    """The fraction of the noise at that tolerance which the default ``tol`` would give by itself."""
    return min(DEFAULT_TOL / tol, 1)
