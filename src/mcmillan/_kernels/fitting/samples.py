"""Samples of a frequency response with their errors, and the statistics of a misfit."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.ndimage
from scipy.linalg import lapack, lstsq

from ..arrays import Array
from ..constants import DEFAULT_TOL, MATCH, RANK_TOL, TINY
from ..linalg.dense import finite

#: A fit is never asked to be closer than this share of the gain, since its normal equations lose digits.
CLOSEST = 1e-10
#: An estimated error is ``|H|`` plus one of these shares of its entry's typical size, times a factor.
FLOORS = 10.0 ** np.arange(-8, 3)
#: The numbers of frequencies over which the size of the errors may be taken as constant.
WINDOWS = (7, 21, 63, 189)
#: Errors change with the frequency if that raises the logarithm of their likelihood by this much.
CLEARLY_LIKELIER = 5.0
#: Noise has at most this `colour`, as windowed spectra do. With more, dynamics are missing.
MOST_COLOUR = 0.6
#: By so many standard deviations, noise of just the stated size may leave a larger misfit than is stated.
LUCK = 3.0
#: The columns in a block of a QR factorization. Blocks halve the time for tall matrices.
PANEL = 8


def rms(x: Array, axis: int | None = None) -> Array:
    return np.sqrt(np.mean(np.abs(x) ** 2, axis=axis))


def triangle(M: Array) -> Array:
    """The R of the real least squares problem with these complex rows."""
    rows = finite(np.array(M.T, complex, order="C").view(float).T)
    factors = lapack.dgeqrt(min(PANEL, *rows.shape), rows, overwrite_a=True)[0] if rows.size else rows
    return np.triu(factors[: rows.shape[1]])


def least_squares(M: Array, b: Array) -> Array:
    """Least squares in which a small column counts as much as a large one."""
    sizes = np.linalg.norm(M, axis=0) + TINY
    x = lstsq(finite(M / sizes), finite(b), RANK_TOL, check_finite=False, lapack_driver="gelsy")[0]
    return (x.T / sizes).T


def alike(errors: Array) -> Iterator[tuple[Array, Array]]:
    """Groups of rows with equal errors, which can share a factorization: all at once, or else each alone."""
    for own in np.arange(len(errors)).reshape(1 if (errors == errors[0]).all() else len(errors), -1):
        yield own, errors[own[0]]


def colour(residuals: Array) -> float:
    """The correlation of each weighted residual with the one at the next frequency; near 0 for noise."""
    return float(abs(np.vdot(residuals[:-1], residuals[1:])) / (np.vdot(residuals, residuals).real + TINY))


def _local_factors(residuals: Array) -> Array:
    """The size of the residuals around each frequency, for the width of window that predicts them best."""
    squares = rms(residuals.reshape(len(residuals), -1), axis=1) ** 2
    best, least = np.ones(len(squares)), len(squares) - CLEARLY_LIKELIER / residuals[0].size
    for width in (x for x in WINDOWS if x < len(squares) / 2):
        around = scipy.ndimage.uniform_filter1d(squares, width, mode="reflect")
        others = np.maximum(around * width - squares, TINY) / (width - 1)
        if (cost := np.sum(np.log(others) + squares / others)) < least:
            best, least = np.sqrt(around), cost
    return best


class Samples(NamedTuple):
    """Values at points along the upper imaginary axis. The axes are point, row and column."""

    points: Array
    values: Array
    errors: Array  # root mean squares
    stated: bool  # or else they are estimated
    correlation: float = 0.0  # the `colour` of estimated errors
    resolution: Array | float = 0.0  # how far rounding to a fixed step has moved a value of each entry

    def with_errors(self, errors: Array) -> Samples:
        """With errors no less than the `floor`. One that is zero is the least of the others at its point."""
        least = np.where(errors > 0, errors, math.inf).min(axis=(1, 2), keepdims=True)
        errors = np.where(errors > 0, errors, np.where(np.isfinite(least), least, 0))
        return self._replace(errors=np.maximum(errors, self.floor))

    @property
    def frequencies(self) -> Array:
        """Those of the points, with the next in place of 0, and of Nyquist's, which is infinite here."""
        frequencies = self.points.imag
        inner = frequencies[(frequencies > 0) & (frequencies < 1 / CLOSEST)]
        return frequencies.clip(inner[0], inner[-1])

    @property
    def floor(self) -> Array:
        """The least error at each point: a share of its largest value, or the rounding of a usual one."""
        sizes = np.abs(self.values).max(axis=(1, 2), keepdims=True)
        usual = np.median(sizes) or sizes.max() or 1.0
        return (CLOSEST if self.stated else MATCH) * sizes + DEFAULT_TOL * usual + self.resolution

    def are_met(self, values: Array) -> bool:
        """Whether these values are within the stated errors, or else within the `floor`."""
        return bool(rms((self.values - values) / (self.errors if self.stated else self.floor)) <= 1)

    @property
    def penalty(self) -> float:
        """The fall in the `misfit` that one real parameter must bring (Schwarz's criterion).

        Errors that run alike from one frequency to the next count as fewer.
        """
        return math.log(2 * self.values.size) / 2 * (1 + self.correlation) / (1 - self.correlation)

    @property
    def with_luck(self) -> float:
        """The largest `misfit` that noise of just the size of the errors may leave."""
        return self.values.size + LUCK * math.sqrt(self.values.size)

    def residuals(self, values: Array) -> Array:
        return (self.values - values) / self.errors

    def misfit(self, values: Array) -> float:
        """The sum of the squared residuals. For noise of the size of the errors, it is about their number."""
        return float(
            np.nan_to_num(np.sum(np.abs(self.residuals(values)) ** 2), nan=math.inf, posinf=math.inf)
        )

    def estimated(self, values: Array, parameters: int, local: bool = True) -> Samples:
        """With the likeliest errors, if these values of a model with so many parameters are the true ones.

        If ``local``, their size may change with the frequency.
        """
        sizes = np.abs(self.values)
        shapes = sizes + FLOORS[:, None, None, None] * rms(sizes, axis=0) + TINY
        errors = shapes * rms((self.values - values) / shapes, axis=1)[:, None]
        likeliest = errors[np.log(errors + TINY).sum(axis=(1, 2, 3)).argmin()]
        residuals = (self.values - values) / (likeliest + TINY)
        if local and colour(residuals) < MOST_COLOUR:  # what is left is no longer smooth dynamics
            likeliest = likeliest * _local_factors(residuals)[:, None, None]
        free = 1 - parameters / (2 * self.values.size)  # the share of the noise that a fit leaves over
        return self.with_errors(np.where(sizes.any(axis=0), likeliest, 0) / math.sqrt(free))
