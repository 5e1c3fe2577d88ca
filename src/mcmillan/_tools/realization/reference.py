"""The values of a model at the points where a result is checked, and the measure of a result's error there.

For the model G as the caller gave it and a result R, the error at a point is

    max(norm(R - G) - uncertainty, 0) / norm(G),

in the Frobenius norm and the caller's units. The gain and the uncertainty belong to G alone, and neither
depends on the coordinates of its states.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._adapters.protocol import Adapter
from ..._adapters.statespace import StateSpaceAdapter
from ..._adapters.uncertainty.accuracy import is_stated
from ..._analysis.point import Point, Structure, upper
from ..._analysis.rational.analysis import snapped_points
from ..._kernels.arrays import Array
from ..._kernels.constants import DEFAULT_TOL, EPS, MATCH, OFF_AXES, POINT_ACCURACY, THRESHOLD, TINY
from ..._kernels.engine.expansion import Expansion, batches
from ..._kernels.engine.noise import error_samples, noise_level, significance_of
from ..._kernels.engine.scaling import equilibrate
from ..._kernels.linalg.clusters import Site
from ..._kernels.linalg.dense import invert_each
from ..._kernels.statespace.matrices import Matrices
from ..._kernels.statespace.network import closed_values
from ..._kernels.statespace.staircase import SingularPencil

#: Below this share of its peak, the gain may be lost in the roundoff of any change of state.
FADED = 1e-6
#: The grid lies at this negative damping ratio, to miss poles and zeros on the stability boundary.
GRID_DAMPING = 0.04
#: Points of the grid in each decade: away from resonances, an error changes slowly with the frequency.
PER_DECADE = 2
#: Below this damping ratio, a pole makes a peak that the grid could step over.
LIGHT_DAMPING = 0.1


def norms(stack: Array) -> Array:
    """The Frobenius norm of each item along the first axis, without overflow."""
    sizes = np.abs(stack).reshape(len(stack), math.prod(stack.shape[1:]))
    if sizes.shape[1] > 1:  # a sum of squares is faster, where it stays in range
        plain = np.sqrt(np.einsum("ij,ij->i", sizes, sizes, dtype=float))
        if ((plain > TINY) & (plain < math.inf)).all():
            return plain
    return np.hypot.reduce(sizes, axis=1, initial=0)


class ErrorScale(NamedTuple):
    """For each of several values of G: the gain that measures an error, and the error that is excused."""

    gain: Array
    uncertainty: Array

    @classmethod
    def of(cls, gain: Array, noise: Array, cleared: Array, tol: float, peak: Array | float) -> ErrorScale:
        """The scale for these norms: of G, of its noise at ``tol``, and of the roundoff that was cleared.

        An uncertainty that the caller stated counts in full, and so does that of a G which is all noise.
        What is only assumed, which is the default ``tol`` and the roundoff that was cleared, excuses no more
        than `POINT_ACCURACY` of the ``peak`` gain.
        """
        in_full = is_stated(tol) or (gain <= THRESHOLD * noise).all()
        assumed = np.minimum(noise + cleared, POINT_ACCURACY * peak)
        return cls(gain, assumed + THRESHOLD * noise * in_full)

    def errors(self, differences: Array) -> Array:
        """The relative errors that the uncertainty leaves unexplained. A NaN is an infinite error."""
        excess = np.maximum(norms(differences) - self.uncertainty, 0)
        return np.nan_to_num(np.where(excess == 0, 0, excess / self.gain), nan=math.inf, posinf=math.inf)


class Mismatch(NamedTuple):
    """The largest relative error of a result, and the point where it is."""

    error: float
    point: complex
    from_clearing: bool = False  # whether it comes from the numbers that were read as roundoff


def _rates(sites: Iterable[Site], discrete: bool) -> Array:
    """The points as rates in continuous time, ``log(z)`` in discrete time; without 0 and pure delays."""
    z = snapped_points(list(sites))
    rates = np.log(z[z != 0]) if discrete else z
    return rates[rates != 0]


def onto_boundary(points: Array, discrete: bool) -> Array:
    """The nearest points of the stability boundary."""
    return points / np.abs(points) if discrete else 1j * points.imag


def grid(S: Structure, others: Sequence[Site] = (), least: int = 9, beyond: float = 10.0) -> Array:
    """At least so many points along the stability boundary, ``beyond`` the slowest and fastest dynamics.

    Those are the poles and zeros of S, and any ``others``.
    """
    discrete = S.labels.discrete
    sizes = np.abs(_rates([*(x.site for x in S.global_form.poles_and_zeros), *others], discrete))
    if discrete:
        low, high = sizes.min(initial=1.0) / beyond, math.pi - GRID_DAMPING
    else:
        sizes = sizes if len(sizes) else np.array([S.adapter.scale])
        low, high = sizes.min() / beyond, sizes.max() * beyond
    count = max(least, math.ceil(PER_DECADE * (math.log10(high) - math.log10(low))) + 1)
    rates = np.geomspace(low, high, count) * (GRID_DAMPING + 1j)
    if not S.model.real:
        rates = np.concatenate([rates, rates.conj()])
    return np.exp(rates) if discrete else rates


def _beside_resonances(sites: Iterable[Site], discrete: bool) -> Array:
    """For each lightly damped ``-a + jw``, the half-power point ``j(w + a)``, where its errors show most.

    The distance a is at least the accuracy of a point. A mode with no damping to speak of has no such point,
    and is passed at the distance of the grid.
    """
    points = []
    for site in sites:
        for rate in _rates([site], discrete):
            damping, frequency = abs(rate.real), abs(rate.imag)
            if damping <= THRESHOLD * site.radius:
                points.append(GRID_DAMPING * frequency + 1j * rate.imag)
            elif damping < LIGHT_DAMPING * frequency:
                points.append(1j * (rate.imag + max(damping, POINT_ACCURACY * frequency)))
    rates = np.array([z for z in points if z], complex)
    return np.exp(rates) if discrete else rates


def check_points(S: Structure, resonant: Iterable[Point], others: Sequence[Site] = ()) -> Array:
    """The grid, and a point beside each lightly damped ``resonant`` one and beside a polynomial's centre."""
    beside = _beside_resonances((x.site for x in upper(resonant)), S.labels.discrete)
    if center := S.adapter.center:
        beside = np.append(beside, center + S.adapter.scale * OFF_AXES)
    return np.concatenate([grid(S, others), beside])


def adapter_values(model: Adapter, points: Array) -> Array:
    """G at the points. Its noise is larger, and is held for only a few of them at a time."""
    values = np.empty((len(points), *model.shape), complex)
    for part in batches(len(points), model.shape):
        values[part] = model.evaluate(points[part]).value
    return values


@dataclass(frozen=True)
class Reference:
    """G at some points. The axes are (sample,) point, row and column."""

    points: Array
    values: Array  # of the model as the caller gave it
    read: Array  # of the model as the analysis reads it, which is without roundoff
    noise: Array  # samples of the uncertainty of those
    tol: float
    peak: float  # the largest gain of the whole matrix
    has_passband: bool = True  # an improper system has none: where its gain is least, it still matters
    weights: Array | float = 1.0  # by which each entry of those has been multiplied

    @classmethod
    def at(cls, model: Adapter, points: Array) -> Reference:
        """The reference at those of the points where G is within the range of doubles."""
        read, _, noise = model.evaluate(points)
        values = read if model.as_given is model else adapter_values(model.as_given, points)
        return cls._where_finite(points, values, read, noise, model.tol)

    @classmethod
    def of(cls, S: Structure, *, beside_zeros: bool = False) -> Reference:
        """The reference on the grid, and beside each lightly damped pole; for an inverse, each such zero."""
        reference = cls.at(S.adapter, check_points(S, S.zeros if beside_zeros else S.poles))
        return replace(reference, has_passband=not S.infinity.pole_orders)

    @classmethod
    def _where_finite(cls, points: Array, values: Array, read: Array, noise: Array, tol: float) -> Reference:
        """The reference at those of the points where no number has overflowed."""
        keep = np.isfinite(norms(values) + norms(read) + norms(noise_level(noise)))
        peak = float(norms(values)[keep].max(initial=0))
        if not keep.all():
            points, values, read, noise = points[keep], values[keep], read[keep], noise[:, keep]
        return cls(points, values, read, noise, tol, peak)

    def inverted(self) -> Reference:
        """The reference of the inverse H of a square system, for which ``dH = -H dG H``.

        Where G is so nearly singular that its rounded values do not give H to six digits, there is nothing to
        compare with. Such points are left out, unless they are the best there are.
        """
        H = invert_each(self.read)
        rounding = error_samples(np.abs(self.read), "inverse")
        lost = EPS * norms(H) * norms(self.read)  # a bound, which is replaced where it is too large
        near = ~(lost <= POINT_ACCURACY)
        spread = norms(noise_level(H[near] @ rounding[:, near] @ H[near]))
        lost[near] = np.nan_to_num(EPS * spread / norms(H[near]), nan=math.inf)
        known = lost <= max(POINT_ACCURACY, lost.min(initial=math.inf))
        values = H if self.values is self.read else invert_each(self.values)
        noise = H @ (self.noise + DEFAULT_TOL * rounding) @ H
        inverse = self._where_finite(self.points[known], values[known], H[known], noise[:, known], self.tol)
        return replace(inverse, has_passband=False)

    def times(self, factors: Array) -> Reference:
        """The reference of the system whose entries are multiplied by these exact values."""
        parts = self.values * factors, self.read * factors, self.noise * factors
        return self._where_finite(self.points, *parts, self.tol)

    def transposed(self) -> Reference:
        parts = {name: getattr(self, name).swapaxes(-1, -2) for name in ("values", "read", "noise")}
        return replace(self, **parts)

    def _sizes(self) -> Array:
        """The peak of each entry. Its noise sets a floor, which is then not held to a relative `MATCH`."""
        return (np.abs(self.values) + noise_level(self.noise) / MATCH).max(axis=0, initial=0)

    def peaks(self, axis: int) -> Array:
        """The peak of each column for the axis 0, or of each row for 1; and 1 for one that vanishes."""
        peaks = self._sizes().max(axis=axis, keepdims=True)
        return np.where(peaks > TINY, peaks, 1)

    def weighted(self, weights: Array) -> Reference:
        """The reference that multiplies each entry by its weight, and each entry of a result too."""
        return replace(self.times(weights), has_passband=self.has_passband, weights=weights)

    def without_units(self) -> Reference:
        """The reference with each entry divided by its own peak, so that no units can hide its error.

        An entry that vanishes, or is only noise, is weighed as its row and column are.
        """
        if self.values.shape[1:] == (1, 1):
            return self
        peaks = self._sizes()
        weights = np.outer(*equilibrate(peaks))
        is_clear = (np.abs(self.values) > THRESHOLD * noise_level(self.noise)).any(axis=0)
        np.divide(1, peaks, out=weights, where=is_clear & (peaks > TINY))
        return self.weighted(weights)

    def closed(self, factors: Array) -> Reference:
        """The reference of the network whose last inputs and outputs are joined through these exact values.

        With F their diagonal matrix and ``W = F (I - P22 F)^-1``, an error of P gives
        ``dG = [I, P12 W] dP [I; W P21]``.
        """
        P = self.read
        q = factors.shape[1]
        p, m = P.shape[1] - q, P.shape[2] - q
        W = factors[:, :, None] * invert_each(np.eye(q) - P[:, p:, m:] * factors[:, None])
        rows = self.noise[..., :p, :] + P[:, :p, m:] @ W @ self.noise[..., p:, :]
        noise = rows[..., :m] + rows[..., m:] @ W @ P[:, p:, :m]
        values, read = (closed_values(x, factors) for x in (self.values, P))
        return self._where_finite(self.points, values, read, noise, self.tol)

    def entry(self, i: int, j: int) -> Reference:
        """The reference of the entry from input j to output i."""
        own = np.s_[..., i : i + 1, j : j + 1]
        return replace(self, values=self.values[own], read=self.read[own], noise=self.noise[own])

    def gain(self, zeros: Array, poles: Array) -> complex:
        """The k of a scalar ``G = k prod(lam - zeros) / prod(lam - poles)``, from its surest value."""
        gains = norms(self.read)
        significance = significance_of(gains, norms(noise_level(self.noise)))
        surest = np.where(gains >= FADED * gains.max(), significance, 0).argmax()
        z = self.points[surest]
        # The products are taken as sums of logarithms, which do not overflow.
        return self.read[surest, 0, 0] * np.exp(np.log(z - poles).sum() - np.log(z - zeros).sum())

    def mismatch(self, values: Array, least_gain: float = 0.0) -> Mismatch:
        """How far these values are from G, whose gain counts as at least ``least_gain``.

        Nor is it taken as less than the roundoff of its passband, which no signal could tell from zero.
        """
        if not len(self.points):
            return Mismatch(math.inf, math.inf)  # nothing could be compared
        values = values * self.weights
        noise = norms(noise_level(self.noise))
        cleared = norms(self.read - self.values)
        gain, uncertainty = ErrorScale.of(norms(self.values), noise, cleared, self.tol, self.peak)
        least_gain = max(least_gain, EPS * gain.max() * self.has_passband)
        errors = ErrorScale(np.maximum(gain, least_gain), uncertainty).errors(values - self.values)
        worst = errors.argmax()
        nearer_to_read = norms(values - self.read)[worst] < cleared[worst]
        return Mismatch(float(errors[worst]), complex(self.points[worst]), bool(nearer_to_read))

    def passband_mismatch(self, values: Array) -> Mismatch:
        """How far these values are from G, whose gain counts as at least `FADED` of its peak."""
        return self.mismatch(values, FADED * self.peak * self.has_passband)


def series_scale(read: Expansion, given: Expansion, tol: float, order: int, vanishing: int = 0) -> ErrorScale:
    """The scale of the first ``order`` Taylor coefficients ``G[k]`` at a point, from more of them.

    A coefficient may vanish by chance. So with r the radius of convergence, the gain of ``G[k]`` is the
    largest ``norm(G[j]) r**(j - k)`` for j up to k, or up to the first coefficient that is not just noise,
    or past the ``vanishing`` ones of a zero.
    """
    count = min(len(read.coeffs), len(given.coeffs))
    # In the unit of the series, r is about 1, so the gain is a running maximum.
    terms = given.coeffs[:count] * (read.unit / given.unit) ** np.arange(count)[:, None, None]
    noise = norms(noise_level(read.noise))[:count]
    cleared = norms(read.coeffs[:count] - terms)
    first = max(int(significant_terms(read)[:count].argmax()), min(vanishing, count - 1))
    gain = np.maximum.accumulate(norms(terms))[np.maximum(np.arange(count), first)]
    scaled = ErrorScale.of(gain, noise, cleared, tol, gain)
    return ErrorScale(*((x / read.unit ** np.arange(count))[:order] for x in scaled))


def significant_terms(series: Expansion) -> Array:
    """The mask of the coefficients that stand out from their uncertainty."""
    return significance_of(norms(series.coeffs), norms(noise_level(series.noise))) > 1


def values_of(G: Matrices, points: Array) -> Array:
    """The transfer matrix at each point, as accurately as the matrices determine it; NaN if they do not."""
    if all(np.isfinite(M).all() for M in G.present):
        with contextlib.suppress(SingularPencil):
            return adapter_values(StateSpaceAdapter.of(G, DEFAULT_TOL), points)
    return np.full((len(points), *G.D.shape), np.nan)


def value_at(G: Matrices, z: complex) -> Array:
    """The transfer matrix at one point; NaN if the matrices do not determine it."""
    return values_of(G, np.array([z]))[0]
