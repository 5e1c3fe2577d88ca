"""The reading of a matrix of polynomials, or of their quotients.

A polynomial's Newton polygon shows at once what a coefficient does at every frequency, so here the
suspects are judged without waiting for the poles and zeros. Frequencies are held as logarithms.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._arrays import Array
from .._constants import DEFAULT_TOL, OFF_AXES, POINT_ACCURACY, THRESHOLD, TINY, UNDECIDED
from .._linalg.dense import largest
from .._polynomials.polygon import Polygons, log_sizes
from .accuracy import NEAR_MISS, ROUNDING_TOL, Accuracy, looks_computed, near_misses
from .reading import (
    AMBIGUOUS,
    CONVERSION,
    GAP,
    SLIGHT,
    Effects,
    Reading,
    equilibrations,
    judge,
    relative_level,
    stated_errors,
    without_small,
)


class Fractions(NamedTuple):
    """Entry (i, j) is ``num[i, j] / den[which[i, j]]``, in powers of ``lam - origin``, lowest first."""

    num: Array
    den: Array
    which: Array
    origin: complex = 0.0

    def entry(self, i: int, j: int) -> Fractions:
        return Fractions(
            self.num[[i]][:, [j]], self.den[[self.which[i, j]]], np.zeros((1, 1), int), self.origin
        )

    @classmethod
    def polynomial(cls, coeffs: Array, origin: complex = 0.0) -> Fractions:
        """From matrix coefficients."""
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


def _terms(logs: Array, frequency: float) -> Array:
    return logs + frequency * np.arange(logs.shape[-1])


def _relative(logs: Array, frequency: float) -> Array:
    """The size of each term at that frequency, over that of its polynomial's largest."""
    terms = _terms(logs, frequency)
    largest = terms.max(axis=-1, keepdims=True)
    return np.exp(terms - np.where(np.isfinite(largest), largest, 0))


def _roundoff(c: Array, suspects: Array, slowest: float, fastest: float, limit: float) -> Array:
    """The suspects that are at most ``limit`` times the Newton polygon of the other coefficients.

    That polygon is extended over the band. A suspect that fails joins the others, and the test is repeated.
    """
    suspects = suspects.copy()
    rows = np.flatnonzero(suspects.any(axis=1))
    while len(rows):
        rest = Polygons(np.where(suspects[rows], 0, c[rows]))
        refuted = suspects[rows] & ~(log_sizes(c[rows]) - rest.extended(slowest, fastest) <= math.log(limit))
        suspects[rows] &= ~refuted
        rows = rows[refuted.any(axis=1) & suspects[rows].any(axis=1)]
    return suspects


def _after_a_sudden_drop(c: Array, suspects: Array, level: float) -> Array:
    """The suspects at the low end, if all are at roundoff level beside the very next coefficient.

    True small roots make the coefficients fall step by step. A sudden drop instead gives a ring of roots
    around 0, which at a high order, as of a long delay, is wide enough to reach the others.
    """
    kept = (c != 0) & ~suspects
    low = suspects & (np.cumsum(kept, axis=1) == 0)
    edge = np.abs(c[np.arange(len(c)), kept.argmax(axis=1)])
    return low & ((np.abs(c) * low).max(axis=1) <= level * edge)[:, None]


def _has_nearly_equal_rows(den: Array, frequency: float) -> bool:
    """Whether two different denominators are the same but for rounding."""
    rows = den[looks_computed(den).any(axis=1)]
    terms = np.sign(rows) * _relative(log_sizes(rows), frequency)
    values = np.sort(np.abs(terms @ OFF_AXES ** np.arange(den.shape[1])))
    return bool((np.diff(values) <= NEAR_MISS * values[1:]).any())


def _conversion_errors(
    parts: list[Array],
    frequency: float,
    converted: bool,
    *,
    witnesses: float = 0.2,
    most_inferred: float = 1e-8,
) -> list[Array]:
    """The errors of computed coefficients, whose terms may have cancelled.

    Each is off by at least `DEFAULT_TOL` of its height on the Newton polygon. A converter such as ``ct.tf``
    builds polynomials from eigenvalues, whose errors are relative to the fastest, at ``frequency``. So its
    coefficient k is off by a share of ``frequency`` times the height at ``k + 1``.

    That larger error is assumed if the caller has seen that the model is ``converted``, or if the share
    ``witnesses`` of the computed numbers only just miss short ones, which is far more than chance gives.
    Those misses then measure it. Such signs can mislead, so no error is above ``most_inferred`` of the
    height.
    """
    errors, shapes, envelopes, misses = [], [], [], []
    for c in parts:
        computed, envelope = looks_computed(c), np.exp(Polygons(c).heights)
        shape = envelope.copy()
        shape[:, :-1] = np.maximum(envelope[:, :-1], envelope[:, 1:] * math.exp(frequency))
        errors.append(DEFAULT_TOL * envelope * computed)
        envelopes.append(envelope)
        shapes.append(shape * (c != 0) * computed.any(axis=1, keepdims=True))
        misses.append(near_misses(c[computed]) / shape[computed])
    seen = np.concatenate(misses)
    level = DEFAULT_TOL * converted
    if np.count_nonzero(seen) > max(len(seen) * witnesses, 2):
        level = max(DEFAULT_TOL, float(np.quantile(seen[seen > 0], 1 - witnesses / 2)))
    return [
        np.maximum(own, np.minimum(CONVERSION * level * shape, most_inferred * envelope))
        for own, shape, envelope in zip(errors, shapes, envelopes)
    ]


def _difference_errors(num: Array, den: Array, tol: float, *, ratio: float = 2.0**-11) -> Array:
    """The errors of numerators that were found as ``poly(A - B C) - poly(A)``, as many converters do; else 0.

    Such a numerator has the absolute error of its denominator. It shows in coefficients that are below
    ``ratio`` times the denominator's, and yet multiples of the spacing of doubles there. By chance, that
    happens once in a thousand.
    """
    den = np.abs(np.pad(den, [(0, 0), (0, max(num.shape[1] - den.shape[1], 0))])[:, : num.shape[1]])
    size, grid = np.abs(num), np.spacing(den) / 2
    small = (size > 0) & (size <= ratio * den)
    if not small.any():
        return np.zeros(num.shape)
    on_grid = ((size % grid == 0) | ~small).all(axis=1, keepdims=True)
    # A power of two lies on the grid too, but does not use its last bits.
    small &= on_grid & (size % (grid / ratio) != 0) & looks_computed(num)
    errors = tol * den * small.any(axis=1, keepdims=True)
    # A numerator that is all noise is a close call, and does not show that the entry is zero.
    most = np.divide(size, den, out=np.where(size > 0, np.inf, 0), where=den > 0).max(axis=1, keepdims=True)
    return np.fmin(errors, den * most / (THRESHOLD / UNDECIDED))


def _between_others(kept: Array) -> Array:
    """The mask of the places with a kept coefficient on either side."""
    return (np.cumsum(kept, axis=1) > 0) & (np.cumsum(kept[:, ::-1], axis=1)[:, ::-1] > 0)


class PolynomialReading(Reading):
    """The coefficients as they are read, their errors, and a typical frequency."""

    def __init__(self, given: Fractions, accuracy: Accuracy, lenient: bool = False) -> None:
        self.given, self.accuracy, self.lenient, self.ambiguous = given, accuracy, lenient, False
        self.rational = given.den.shape[1] > 1  # no converter makes a polynomial matrix
        # A converter's errors in the roots add up in the coefficients.
        self.level = accuracy.roundoff_level * (CONVERSION**2 if self.rational else 1)
        self.log_level = math.log(self.level)
        rows, den = given.num.reshape(-1, given.num.shape[2]), given.den
        num, floors = rows, [np.zeros(rows.shape), np.zeros(den.shape)]
        if accuracy.atol:
            num = without_small(num, accuracy)
            den = np.where((np.abs(den) <= accuracy.atol) & (_relative(log_sizes(den), 0.0) < 1), 0, den)
        polygons = [Polygons(num), Polygons(den)]
        self.band = _band(polygons[0], polygons[1], self.log_level)
        if not self.rational:  # among many entries, the roots of some are extreme by chance
            roots = _finite(Polygons(np.abs(num).max(axis=0, keepdims=True)).roots)
            typical = self.band.typical
            self.band = _Band(
                roots.min(initial=typical), typical, min(roots.max(initial=typical), self.band.fastest)
            )
        if accuracy.atol is None and (looks_computed(num).any() or looks_computed(den).any()):
            num, den, floors = self._without_roundoff(polygons[0], polygons[1])
        errors = [np.maximum(stated_errors(c, accuracy), floor) for c, floor in zip((num, den), floors)]
        self.numbers = Fractions(num.reshape(given.num.shape), den, given.which)
        self.errors = Fractions(errors[0].reshape(given.num.shape), errors[1], given.which)
        self.cleared = int((num != rows).sum() + (den != given.den).sum())
        self.largest_cleared = max(largest(num - rows), largest(den - given.den))
        self.tol, self.scale = relative_level([num, den], accuracy), math.exp(self.band.typical)

    @property
    def given_numbers(self) -> list[Array]:
        return [self.given.num, self.given.den]

    @property
    def has_typed_poles(self) -> bool:
        return not looks_computed(self.given.den).any()

    def _cleared(self, c: Array, logs: Array, band: _Band, heads: bool) -> Array:
        """Polynomials without their roundoff; with ``heads``, that may be their highest coefficient."""
        # The time scale of the units counts too: slow poles may come from a computation at that scale.
        frequencies = {band.slowest, band.typical, 0.0} if self.rational else {band.typical}
        sizes = np.min([_relative(logs, x) for x in frequencies], axis=0)
        if not self.rational:  # its coefficients were computed as matrices
            sizes = np.minimum(sizes, np.abs(c) / (np.abs(c).max(axis=0) + TINY))
        suspects = (c != 0) & (sizes <= self.level)
        if not heads:
            suspects &= np.cumsum(c[:, ::-1] != 0, axis=1)[:, ::-1] > 1
        suspects[suspects] = looks_computed(c[suspects])
        roundoff = _roundoff(c, suspects, band.slowest, band.fastest, POINT_ACCURACY)
        if (roundoff != suspects).any():
            ambiguous = _roundoff(c, suspects, band.slowest, band.fastest, AMBIGUOUS)
            ambiguous |= _after_a_sudden_drop(c, suspects, self.level)
            self.ambiguous |= bool((ambiguous != roundoff).any())
            roundoff = ambiguous if self.lenient else roundoff
        if self.rational:  # inside a polynomial, a tiny coefficient is light damping, and changes no order
            roundoff &= ~_between_others((c != 0) & ~roundoff)
        return np.where(roundoff, 0, c)

    def _without_roundoff(self, above: Polygons, below: Polygons) -> tuple[Array, Array, list[Array]]:
        """The numerators and denominators as they are read, and the least errors of both."""
        rows, given_den, which, _ = self.given
        rows = rows.reshape(which.size, -1)
        has_true_poles = bool((np.abs(below.falls) < -self.log_level).any())
        measure = self.band.typical if has_true_poles else 0.0  # poles that are all suspects are no measure
        den = self._cleared(given_den, below.logs, _Band(measure, measure, measure), has_true_poles)
        if converted := bool((den != given_den).any()):
            below = Polygons(den)
            self.band = _band(above, below, self.log_level)
        num = self._cleared(rows, above.logs, self.band, True)
        converted |= bool((num != rows).any())
        if self.rational and converted and (faint := self._near_roundoff(num, rows, below)).any():
            self.ambiguous = True
            num = np.where(faint & self.lenient, 0, num)
        num[self._vanishing_entries(num, rows, above.logs, below.logs, converted)] = 0
        if not self.rational:
            cancelled = DEFAULT_TOL * np.exp(above.heights) * looks_computed(num)
            return num, den, [np.maximum(cancelled, CONVERSION * np.abs(rows - num)), np.zeros(den.shape)]
        floors = _conversion_errors(
            [num, den], self.band.typical, converted or _has_nearly_equal_rows(den, self.band.typical)
        )
        differences = _difference_errors(rows, given_den[which.ravel()], min(self.accuracy.tol, ROUNDING_TOL))
        floors[0] = np.maximum(floors[0], differences * (num != 0))
        return num, den, floors

    def _near_roundoff(self, num: Array, given: Array, below: Polygons) -> Array:
        """The mask of the end coefficients whose share of G is within two gaps of the cleared roundoff's.

        A converter's errors are absolute. So in an entry of small gain they can be too large, beside its own
        coefficients, to be taken for roundoff.
        """
        suspects = np.zeros(num.shape, bool)
        for frequency in (self.band.typical, 0.0):
            dens = _terms(below.logs, frequency).max(axis=1)[self.given.which.ravel()]
            shares = _terms(log_sizes(given), frequency) - dens[:, None]
            suspects |= shares <= shares[num != given].max(initial=-math.inf) + 2 * math.log(GAP)
        suspects &= (num != 0) & looks_computed(num)
        faint = _roundoff(num, suspects, self.band.slowest, self.band.fastest, AMBIGUOUS)
        return faint & ~_between_others((num != 0) & ~faint)

    def _vanishing_entries(self, num: Array, given: Array, above: Array, below: Array, peers: bool) -> Array:
        """The mask of the entries that are all roundoff; ``peers`` tells if the others held some.

        One that small units could explain is taken as true, if it had roundoff of its own.
        """
        which, vanishing = self.given.which, np.zeros(len(num), bool)
        if which.size == 1 or not num.any():
            return vanishing
        logs = np.array(
            [_terms(above, x).max(axis=1) - _terms(below, x).max(axis=1)[which.ravel()] for x in self.band]
        )
        gains = np.exp(logs - logs.max(axis=1, keepdims=True))
        suspects = np.flatnonzero((gains[1] > 0) & (gains[1] <= self.level))
        suspects = suspects[looks_computed(num[suspects]).any(axis=1)]
        if not len(suspects):
            return vanishing
        matrices = gains.reshape(-1, *which.shape)
        equilibrated, *one_sided = (
            (rows[:, :, None] * matrices * columns[:, None]).reshape(gains.shape)[:, suspects]
            for rows, columns in equilibrations(matrices)
        )
        effects = Effects(
            equilibrated.min(axis=0),
            equilibrated.max(axis=0),
            np.minimum(*(x.max(axis=0) for x in one_sided)),
        )
        roundoff, ambiguous = judge(effects, gains[1, suspects], self.level, peers)
        self.ambiguous |= bool(ambiguous.any())
        is_true = (effects.most > AMBIGUOUS) & (num != given).any(axis=1)[suspects]
        vanishing[suspects] = (roundoff | (ambiguous & self.lenient)) & ~is_true
        return vanishing

    def restated(self, accuracy: Accuracy) -> Reading:
        return PolynomialReading(self.given, accuracy)

    def lenient_reading(self) -> Reading | None:
        return PolynomialReading(self.given, self.accuracy, lenient=True) if self.ambiguous else None

    def entry(self, i: int, j: int) -> Reading:
        part = PolynomialReading(self.numbers.entry(i, j), Accuracy(self.tol, 0.0))
        part.errors, part.is_guessed = self.errors.entry(i, j), self.is_guessed
        return part

    def size_of_tiny_cause(self, z: complex) -> float:
        sizes = [0.0]
        for c in self.numbers[:2]:
            logs = log_sizes(c)
            decisive = (_relative(logs, 0.0) <= SLIGHT) & (_relative(logs, math.log(abs(z))) >= AMBIGUOUS)
            sizes.append(float(np.abs(c[decisive]).max(initial=0)))
        return max(sizes)
