"""The reading of a matrix of polynomials, or of their quotients.

A polynomial's Newton polygon shows at once what a coefficient does at every frequency, so here the
suspects are judged without waiting for the poles and zeros. Frequencies are held as logarithms.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._kernels.arrays import Array
from ..._kernels.constants import DEFAULT_TOL, POINT_ACCURACY, THRESHOLD, TINY, UNDECIDED
from ..._kernels.polynomials.companion import degrees
from ..._kernels.polynomials.polygon import Polygons, log_sizes
from .accuracy import ROUNDING_TOL, Accuracy
from .digits import looks_computed, may_be_roundoff, near_misses
from .reading import (
    AMBIGUOUS,
    CONVERSION,
    MOST_ROUNDOFF,
    SLIGHT,
    Effects,
    Reading,
    channels,
    equilibrations,
    judge,
    relative_level,
    stated_errors,
    without_small,
)

#: Several tiny coefficients make a pattern, and so may be this many times larger than one alone.
COMPANY = 16.0
#: Beside roots of this size, a pair of coefficients at rounding level in the unit of time is ambiguous.
SLOWEST_UNIT = 1e-2
#: If this share of the computed numbers only just miss short ones, that is far more than chance gives.
WITNESSES = 0.2
#: Such signs can mislead, so no error inferred from them is above this share of the Newton polygon.
MOST_INFERRED = 1e-8
#: A number this far below another is a multiple of that one's last bit by chance once in a thousand.
DIFFERENCE_RATIO = 2.0**-11


class Fractions(NamedTuple):
    """Entry (i, j) is ``num[i, j] / den[which[i, j]]``, in powers of ``lam - origin``, lowest first."""

    num: Array
    den: Array
    which: Array
    origin: complex = 0.0

    def entry(self, i: int, j: int) -> Fractions:
        den = self.den[[self.which[i, j]]]
        return Fractions(self.num[[i]][:, [j]], den, np.zeros((1, 1), int), self.origin)

    @classmethod
    def polynomial(cls, coeffs: Array, origin: complex = 0.0) -> Fractions:
        """The polynomial matrix with these matrix coefficients, lowest power first."""
        return cls(np.moveaxis(coeffs, 0, -1), np.ones((1, 1)), np.zeros(coeffs.shape[1:], int), origin)


class _Band(NamedTuple):
    """The frequencies that matter, and the one at which the numbers were presumably computed."""

    slowest: float
    typical: float
    fastest: float


def _finite(x: Array) -> Array:
    return x[np.isfinite(x)]


def _band(num: Polygons, den: Polygons, log_level: float) -> _Band:
    """The band of the poles, or without poles that of the zeros.

    The typical frequency is that of the fastest pole, or else of the median zero. An edge of a Newton polygon
    that falls by as much as roundoff lies below a true number is left out, since roundoff may have made it.
    """
    poles, zeros = (x.roots[np.abs(x.falls) < -log_level] for x in (den, num))
    every_pole, every_zero = _finite(den.roots), _finite(num.roots)
    if len(poles):
        typical = poles.max()
    elif (den.falls > 0).any():
        typical = every_pole.max()
    elif len(zeros):
        typical = np.median(zeros)
    else:
        has_poles = den.corners[:, 1:].any()
        typical = 0.0 if has_poles or not len(every_zero) else (every_zero.min() + every_zero.max()) / 2
    points = every_pole if len(every_pole) else zeros
    return _Band(points.min(initial=typical), float(typical), points.max(initial=typical))


def _log_terms(logs: Array, frequency: Array | float) -> Array:
    """``log|c[k] w**k|``, from ``logs = log|c|`` and ``frequency = log(w)``."""
    return logs + np.multiply.outer(frequency, np.arange(logs.shape[-1]))


def _relative_terms(logs: Array, frequency: Array | float) -> Array:
    """The size of each term at that frequency, over that of its polynomial's largest."""
    terms = _log_terms(logs, frequency)
    largest = terms.max(axis=-1, keepdims=True)
    return np.exp(terms - np.where(np.isfinite(largest), largest, 0))


def _unrefuted(c: Array, suspects: Array, bounds: Callable[[Array, Array], Array]) -> Array:
    """The suspects within the logarithmic ``bounds`` that the other coefficients of these rows give.

    A suspect that fails joins the others, and the test is repeated.
    """
    suspects = suspects.copy()
    rows = np.flatnonzero(suspects.any(axis=1))
    while len(rows):
        refuted = suspects[rows] & ~(log_sizes(c[rows]) <= bounds(np.where(suspects[rows], 0, c[rows]), rows))
        suspects[rows] &= ~refuted
        rows = rows[refuted.any(axis=1) & suspects[rows].any(axis=1)]
    return suspects


def _tail_heights(rest: Array, frequencies: Array) -> Array:
    """Below the lowest power k of each polynomial, ``log(|c[k]| w**(k - j))``; elsewhere infinity.

    If an error e in a matrix of size w moves k of its eigenvalues off 0, it gives the coefficient j about e
    times that. True small roots instead make the coefficients fall step by step.
    """
    lowest = (rest != 0).argmax(axis=1)
    steps = lowest[:, None] - np.arange(rest.shape[1])
    edge = log_sizes(rest[np.arange(len(rest)), lowest])
    return np.where(steps > 0, edge[:, None] + steps * frequencies[:, None], np.inf)


def _conversion_errors(parts: list[Array], frequency: float, converted: bool) -> list[Array]:
    """The errors of computed coefficients, whose terms may have cancelled.

    Each is off by at least `DEFAULT_TOL` of its height on the Newton polygon. A converter such as ``ct.tf``
    builds polynomials from eigenvalues, whose errors are relative to the fastest, at ``frequency``. So its
    coefficient k is off by a share of ``frequency`` times the height at ``k + 1``.

    That larger error is assumed if roundoff shows that the model is ``converted``, or if many of the computed
    numbers only just miss short ones. Those misses then measure it.
    """
    errors, shapes, envelopes, misses = [], [], [], []
    for c in parts:
        computed = looks_computed(c)
        envelope = np.exp(Polygons(c).heights)
        shape = envelope.copy()  # what a converter's errors are relative to
        shape[:, :-1] = np.maximum(envelope[:, :-1], envelope[:, 1:] * math.exp(frequency))
        errors.append(DEFAULT_TOL * envelope * computed)
        envelopes.append(envelope)
        shapes.append(shape * (c != 0) * computed.any(axis=1, keepdims=True))
        misses.append(near_misses(c[computed]) / shape[computed])
    seen = np.concatenate(misses)
    level = DEFAULT_TOL * converted
    if np.count_nonzero(seen) > max(len(seen) * WITNESSES, 2):
        level = max(DEFAULT_TOL, float(np.quantile(seen[seen > 0], 1 - WITNESSES / 2)))
    return [
        np.maximum(own, np.minimum(CONVERSION * level * shape, MOST_INFERRED * envelope))
        for own, shape, envelope in zip(errors, shapes, envelopes)
    ]


def _difference_errors(num: Array, den: Array, tol: float) -> Array:
    """The errors of numerators that were found as ``poly(A - B C) - poly(A)``, as many converters do; else 0.

    Such a numerator has the absolute error of its denominator. It shows in coefficients that are far below
    the denominator's, and yet multiples of the spacing of doubles there.
    """
    den = np.abs(np.pad(den, [(0, 0), (0, max(num.shape[1] - den.shape[1], 0))])[:, : num.shape[1]])
    size = np.abs(num)
    grid = np.spacing(den) / 2
    small = (size > 0) & (size <= DIFFERENCE_RATIO * den)
    if not small.any():
        return np.zeros(num.shape)
    on_grid = ((size % grid == 0) | ~small).all(axis=1, keepdims=True)
    # A power of two lies on the grid too, but does not use its last bits.
    small &= on_grid & (size % (grid / DIFFERENCE_RATIO) != 0) & looks_computed(num)
    errors = tol * den * small.any(axis=1, keepdims=True)
    # A numerator that is all noise is a close call, and does not show that the entry is zero.
    most = np.divide(size, den, out=np.where(size > 0, np.inf, 0), where=den > 0).max(axis=1, keepdims=True)
    # So the errors are capped where its largest coefficient has the significance `UNDECIDED`.
    return np.fmin(errors, den * most / (THRESHOLD / UNDECIDED))


def _between_others(kept: Array) -> Array:
    """The mask of the places with a kept coefficient on either side."""
    return (np.cumsum(kept, axis=1) > 0) & (np.cumsum(kept[:, ::-1], axis=1)[:, ::-1] > 0)


def _fastest_roots(polygons: Polygons, log_level: float) -> Array:
    """The log size of each polynomial's fastest root, or minus infinity if it has none.

    An edge of the polygon that falls by ``-log_level`` or more is left out, since roundoff may have made it.
    """
    return np.where(np.abs(polygons.falls) < -log_level, polygons.roots, -np.inf).max(axis=1)


def _within_channels(given: Fractions, frequencies: Array, default: float) -> tuple[Array, Array]:
    """For each numerator and each denominator, the highest of the entries' frequencies in its channel.

    A channel is a set of entries that share no input or output with the rest.
    """
    p, m = given.which.shape
    which = given.which.ravel()
    present = given.num.any(axis=2)
    rows = np.zeros(p, int)
    if not present.all():
        rows = channels(np.block([[np.zeros((p, p)), present], [np.zeros((m, p + m))]]))[:p]
    labels = np.repeat(rows, m)
    present = present.ravel()
    highest, of_dens = np.full(p + m, -np.inf), np.full(len(given.den), -np.inf)
    np.maximum.at(highest, labels[present], frequencies[present])
    np.maximum.at(of_dens, which[present], highest[labels[present]])
    of_nums, of_dens = (np.where(np.isfinite(x), x, default) for x in (highest[labels], of_dens))
    return of_nums, of_dens


class _Scales(NamedTuple):
    """For each polynomial, the frequencies at which its two ends would have been computed."""

    heads: Array  # for the highest powers
    tails: Array  # for the lowest


class PolynomialReading(Reading):
    """The coefficients as they are read, their errors, and a typical frequency."""

    def __init__(
        self, given: Fractions, accuracy: Accuracy, discrete: bool = False, lenient: bool = False
    ) -> None:
        self.given, self.accuracy, self.discrete, self.lenient = given, accuracy, discrete, lenient
        self.rational = given.den.shape[1] > 1  # no converter makes a polynomial matrix
        self.level = accuracy.roundoff_level
        self.ambiguous = False
        given_num = given.num.reshape(-1, given.num.shape[2])
        num, den = given_num, given.den
        floors = [np.zeros(given_num.shape), np.zeros(den.shape)]  # the least errors of each
        if accuracy.atol:
            num = without_small(num, accuracy)
            # The largest coefficient of a denominator stays, so that none vanishes.
            den = np.where(
                (np.abs(den) <= accuracy.atol) & (_relative_terms(log_sizes(den), 0.0) < 1), 0, den
            )
        num_polygons, den_polygons = Polygons(num), Polygons(den)
        self.band = self._band(num_polygons, den_polygons)
        if accuracy.atol is None and (looks_computed(num).any() or looks_computed(den).any()):
            num, den = self._without_roundoff(given_num, num_polygons, den_polygons)
            floors = self._least_errors(given_num, num, den, num_polygons)
        stated = [stated_errors(c, accuracy) for c in (num, den)]
        errors = list(map(np.maximum, stated, floors))
        self.numbers = Fractions(num.reshape(given.num.shape), den, given.which, given.origin)
        self.errors = Fractions(errors[0].reshape(given.num.shape), errors[1], given.which)
        self.cleared = int((num != given_num).sum() + (den != given.den).sum())
        self.inflated = any((floor > 2 * own).any() for floor, own in zip(floors, stated))
        self.has_suspects = self.ambiguous or (bool(self.cleared) and not accuracy.atol)
        self.tol = relative_level([num, den], accuracy)
        self.scale = math.exp(self.band.typical)

    @property
    def given_numbers(self) -> list[Array]:
        return [self.given.num, self.given.den]

    @property
    def has_typed_poles(self) -> bool:
        return not looks_computed(self.given.den).any()

    def _band(self, num_polygons: Polygons, den_polygons: Polygons) -> _Band:
        """The frequencies that matter; of a polynomial matrix, those of its largest coefficients."""
        band = _band(num_polygons, den_polygons, math.log(COMPANY * self.level))
        if self.rational:
            return band
        # Among many entries, the roots of some are extreme by chance.
        roots = _finite(Polygons(np.exp(num_polygons.logs.max(axis=0, keepdims=True))).roots)
        slowest, fastest = roots.min(initial=band.typical), roots.max(initial=band.typical)
        return _Band(slowest, band.typical, min(fastest, band.fastest))

    def _tiny(self, c: Array, scales: _Scales, band: _Band, level: float, effect: float) -> Array:
        """The mask of the coefficients c that may be roundoff.

        They are at most ``level`` times the largest term at one of the ``scales``, their digits allow it, and
        they change their polynomial by at most the share ``effect`` within the band.
        """
        logs = log_sizes(c)
        sizes = np.minimum(_relative_terms(logs, scales.heads), _relative_terms(logs, scales.tails))
        if not self.rational:  # its coefficients were computed as matrices
            sizes = np.minimum(sizes, np.abs(c) / (np.abs(c).max(axis=0) + TINY))
        suspects = (c != 0) & (sizes <= level)
        if not suspects.any():
            return suspects
        # A typed number may show as one only over the largest coefficient, or over the leading one.
        others = np.take_along_axis(c, np.c_[sizes.argmax(axis=1), degrees(c * ~suspects)], axis=1)
        suspects[suspects] = may_be_roundoff(c[suspects], others[suspects.nonzero()[0]])

        def bounds(rest: Array, rows: Array) -> Array:
            slight = math.log(effect) + Polygons(rest).extended(band.slowest, band.fastest)
            if not self.rational:
                return slight
            tail = math.log(level) + _tail_heights(rest, scales.tails[rows])
            if effect >= AMBIGUOUS:  # the ring of a long delay is wide enough to reach the other roots
                slight = np.where(np.isfinite(tail), np.inf, slight)
            # Inside a polynomial, a tiny coefficient is light damping, and changes no order.
            return np.where(_between_others(rest != 0), -np.inf, np.minimum(slight, tail))

        return _unrefuted(c, suspects, bounds)

    def _cleared(self, c: Array, scales: _Scales, band: _Band, peers: bool = False) -> Array:
        """Polynomials without their roundoff; ``peers`` tells that the model has shown some already.

        Stiffness makes errors larger, so the highest powers are measured at the slowest pole too. Slow roots
        may come from a computation at the time scale of the units. That is a convention and no evidence, so
        it only makes a coefficient ambiguous.
        """
        scales = scales._replace(heads=np.minimum(scales.heads, band.slowest))
        by_convention = scales._replace(tails=np.maximum(scales.tails, math.log(SLOWEST_UNIT)))
        ambiguous = self._tiny(c, by_convention, band, MOST_ROUNDOFF, AMBIGUOUS)
        if not ambiguous.any():
            return c
        roundoff = self._tiny(c, scales, band, self.level * COMPANY, POINT_ACCURACY)
        if (roundoff.sum() == 1 and not peers) or not self.rational:
            roundoff = self._tiny(c, scales, band, self.level, POINT_ACCURACY)
        self.ambiguous |= bool((ambiguous & ~roundoff).any())
        return np.where(roundoff | ambiguous & self.lenient, 0, c)

    def _without_roundoff(
        self, given_num: Array, num_polygons: Polygons, den_polygons: Polygons
    ) -> tuple[Array, Array]:
        """The numerators and denominators as they are read. This revises `band` and `ambiguous`."""
        given = self.given
        typical = self.band.typical
        log_level = math.log(COMPANY * self.level)
        poles = _fastest_roots(den_polygons, log_level)[given.which.ravel()]
        # A computation may have had the scale of the zeros, unless they are far.
        zeros = _fastest_roots(num_polygons, log_level)
        points = np.maximum(poles, np.where(zeros + math.log(SLIGHT) <= poles.max(), zeros, -np.inf))
        if self.discrete:
            points = np.maximum(points, 0.0)
        num_heads, den_heads = _within_channels(given, poles, typical)
        num_tails, den_tails = _within_channels(given, points, typical)
        # The denominators go first, since their roots set the band in which the numerators are judged.
        den = self._cleared(given.den, _Scales(den_heads, den_tails), _Band(typical, typical, typical))
        peers = bool((den != given.den).any())
        if peers:
            den_polygons = Polygons(den)
            self.band = self._band(num_polygons, den_polygons)
        num = self._cleared(given_num, _Scales(num_heads, num_tails), self.band, peers).copy()
        num[self._vanishing_entries(num, num_polygons.logs, den_polygons.logs)] = 0
        return num, den

    def _least_errors(self, given_num: Array, num: Array, den: Array, num_polygons: Polygons) -> list[Array]:
        """The errors that a computation has left at least, in the numerators and the denominators."""
        # A polynomial matrix has the rounding of terms that cancelled, and the roundoff that was cleared.
        # Quotients have the errors of a converter, and their numerators perhaps those of a difference.
        if not self.rational:
            cancelled = DEFAULT_TOL * np.exp(num_polygons.heights) * looks_computed(num)
            return [np.maximum(cancelled, CONVERSION * np.abs(given_num - num)), np.zeros(den.shape)]
        converted = bool((num != given_num).any() or (den != self.given.den).any())
        floors = _conversion_errors([num, den], self.band.typical, converted)
        entry_dens = self.given.den[self.given.which.ravel()]
        differences = _difference_errors(given_num, entry_dens, min(self.accuracy.tol, ROUNDING_TOL))
        self.errors_are_seen = bool(differences.any())
        return [np.maximum(floors[0], differences * (num != 0)), floors[1]]

    def _vanishing_entries(self, num: Array, num_logs: Array, den_logs: Array) -> Array:
        """The mask of the entries of G that are all roundoff: negligible beside the others, over the band."""
        which = self.given.which
        vanishing = np.zeros(len(num), bool)
        if which.size == 1 or not num.any():
            return vanishing
        level = self.level * (CONVERSION**2 if self.rational else 1)  # a converter's errors add up
        den_logs = den_logs[which.ravel()]
        # The gain of an entry is taken as its largest term above over that below, at the three frequencies.
        logs = np.array([_log_terms(num_logs, x).max(1) - _log_terms(den_logs, x).max(1) for x in self.band])
        gains = np.exp(logs - logs.max(axis=1, keepdims=True))  # row 1 is at the typical frequency
        suspects = np.flatnonzero((gains[1] > 0) & (gains[1] <= level))
        suspects = suspects[looks_computed(num[suspects]).any(axis=1)]
        if not len(suspects):
            return vanishing
        matrices = gains.reshape(-1, *which.shape)
        equilibrated, *one_sided = (
            (rows[:, :, None] * matrices * columns[:, None]).reshape(gains.shape)[:, suspects]
            for rows, columns in equilibrations(matrices)
        )
        one_sided_most = np.minimum(*(x.max(axis=0) for x in one_sided))
        effects = Effects(equilibrated.min(axis=0), equilibrated.max(axis=0), one_sided_most)
        roundoff, ambiguous = judge(effects, gains[1, suspects], level)
        self.ambiguous |= bool(ambiguous.any())
        vanishing[suspects] = roundoff | (ambiguous & self.lenient)
        return vanishing

    def restated(self, accuracy: Accuracy) -> Reading:
        return PolynomialReading(self.given, accuracy, self.discrete)

    def lenient_reading(self) -> Reading | None:
        if not self.ambiguous:
            return None
        return PolynomialReading(self.given, self.accuracy, self.discrete, lenient=True)

    def coefficients(self) -> tuple[Array, Array]:
        return self.numbers.num, self.numbers.den

    def entry(self, i: int, j: int) -> Reading:
        part = PolynomialReading(self.numbers.entry(i, j), Accuracy(self.tol, 0.0))
        part.errors, part.is_guessed = self.errors.entry(i, j), self.is_guessed
        return part

    def size_of_tiny_cause(self, z: complex) -> float:
        sizes = [0.0]
        for c in (self.numbers.num, self.numbers.den):
            logs = log_sizes(c)
            # These terms are tiny at the frequency 1, and yet matter at |z|.
            decisive = (_relative_terms(logs, 0.0) <= SLIGHT) & (
                _relative_terms(logs, math.log(abs(z))) >= AMBIGUOUS
            )
            sizes.append(float(np.abs(c[decisive]).max(initial=0)))
        return max(sizes)
