"""The reading of a state-space or descriptor model."""

from __future__ import annotations

import copy
import math
from functools import partial

import numpy as np

from .._arrays import Array
from .._constants import DEFAULT_TOL, EPS, OFF_AXES, POINT_ACCURACY
from .._linalg.dense import largest
from .._linalg.lu import BandedPencil
from .._statespace.matrices import Matrices, time_scale
from .accuracy import Accuracy, any_computed, looks_computed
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
)


def _beside_unit_circle(angles: Array) -> Array:
    """Points a little outside the unit circle, at about these angles."""
    return 1 + angles * OFF_AXES * np.exp(0.5j * angles)


def _references(matrices: Matrices) -> list[float]:
    """For each matrix, the size of the numbers around it: its largest entry; for D, at least ``C B / A``."""
    sizes = [float(np.abs(M).max(initial=0)) for M in matrices.present]
    if sizes[0]:
        sizes[3] = max(sizes[3], sizes[2] * sizes[1] / sizes[0])
    return sizes


def _roundoff_range(matrices: Matrices, level: float) -> tuple[float, bool]:
    """The relative size up to which computed entries are suspects, and whether a gap follows them.

    The size is 0 if no entry is below ``level``. Entries that continue those below it without a `GAP` are
    suspects too, if they end within one gap above it.
    """
    sizes = np.sort(_Suspects(matrices, level * GAP**2, computed=True).sizes)
    cluster = sizes[max(np.searchsorted(sizes, level, "right") - 1, 0) :]
    if not len(cluster) or cluster[0] > level:
        return 0.0, False
    top = cluster[np.argmax(np.append(cluster[1:] > GAP * cluster[:-1], True))]
    return (max(top, level), True) if top <= level * GAP else (level, False)


class _Suspects:
    """The nonzero entries up to a share of their matrix's largest, in one list."""

    def __init__(self, matrices: Matrices, level: float, computed: bool) -> None:
        self.matrices, self.places, sizes = matrices, [], []
        for M, reference in zip(matrices.present, _references(matrices)):
            size = np.abs(M) / (reference or 1)
            i, j = np.nonzero((size > 0) & (size <= level))
            if computed and len(i):
                chosen = looks_computed(M[i, j])
                i, j = i[chosen], j[chosen]
            self.places.append((i, j))
            sizes.append(size[i, j])
        self.sizes = np.concatenate(sizes)

    def values(self) -> Array:
        return np.concatenate([M[place] for M, place in zip(self.matrices.present, self.places)])

    def masks(self, chosen: Array) -> Matrices:
        """The chosen suspects, as a mask for each matrix."""
        masks, start = [], 0
        for M, (i, j) in zip(self.matrices.present, self.places):
            masks.append(np.zeros(M.shape, bool))
            masks[-1][i, j] = chosen[start : start + len(i)]
            start += len(i)
        return Matrices(*masks)

    def _effects(self, z: Array, X: Array, Y: Array, rows: Array, columns: Array) -> Array:
        """By point: to first order, what each suspect adds to ``rows @ |G| @ columns``.

        With ``X = |(z E - A)^-1 B|`` and ``Y = |C (z E - A)^-1|``, an entry ``A[i, j]`` adds
        ``Y[:, i] |A[i, j]| X[j]`` to G, and likewise in the other matrices.
        """
        y, x = (rows[:, None] @ Y)[:, 0], (X @ columns[:, :, None])[:, :, 0]
        sides = (y, x), (y, columns), (rows, x), (rows, columns), (y * np.abs(z)[:, None], x)
        paths = [left[:, i] * right[:, j] for (left, right), (i, j) in zip(sides, self.places)]
        return np.concatenate(paths, axis=1) * np.abs(self.values())

    def effects(self, z: Array) -> Effects:
        """Those at the points z.

        The least is relative to what G would be if no terms cancelled, and the most to G itself.
        """
        A, B, C, D, E = self.matrices
        X, Y = BandedPencil(A, E).solves(z, B, C) if len(A) else (np.tile(M, (len(z), 1, 1)) for M in (B, C))
        gain, X, Y = np.abs(C @ X + D), np.abs(X), np.abs(Y)
        forcing = np.abs(A) @ X + np.abs(z)[:, None, None] * (X if E is None else np.abs(E) @ X) + np.abs(B)
        total = Y @ forcing + np.abs(C) @ X + np.abs(D)  # what G would be if nothing cancelled
        least = self._effects(z, X, Y, *equilibrations(total)[0]).min(axis=0)
        most, *one_sided = (
            self._effects(z, X, Y, *equilibrated).max(axis=0)
            for equilibrated in equilibrations(gain + EPS * total)
        )
        # A suspect on no path from an input to an output shows nothing of itself, and stays.
        return Effects(*(np.where(most > 0, x, math.inf) for x in (least, most, np.minimum(*one_sided))))


class RealizationReading(Reading):
    """The matrices as they are read, and the errors of their entries."""

    def __init__(
        self,
        given: Matrices,
        accuracy: Accuracy,
        discrete: bool = False,
        roundoff: Array | None = None,
        least_level: float = 0.0,
    ) -> None:
        """The suspects are the computed entries up to the accuracy's level, or up to ``least_level``."""
        self.given, self.accuracy, self.discrete = given, accuracy, discrete
        self.numbers, masks = given, None
        level, apart = (
            _roundoff_range(given, max(accuracy.roundoff_level, least_level))
            if accuracy.atol is None
            else (0.0, False)
        )
        if accuracy.atol:
            masks = given.map(lambda M: (M != 0) & (np.abs(M) <= accuracy.atol))
        elif level:
            self.suspects = _Suspects(given, level, computed=True)
            # Suspects that a gap sets apart are surely roundoff, so their effect may exceed their size.
            self.level = level + CONVERSION**2 * self.suspects.sizes if apart else level
            self.roundoff = np.ones(len(self.suspects.sizes), bool) if roundoff is None else roundoff
            self.ambiguous, self.confirmed_at = np.zeros(len(self.roundoff), bool), np.zeros(0)
            self.provisional = bool(len(self.roundoff))
            masks = self.suspects.masks(self.roundoff) if self.roundoff.any() else None
        if masks:
            self.numbers = given.map(lambda M, mask: np.where(mask, 0, M), masks)
            self.cleared = sum(int(mask.sum()) for mask in masks.present)
            self.largest_cleared = max(map(largest, given.map(np.subtract, self.numbers).present))
        self.errors = self.numbers.map(lambda M: stated_errors(M, accuracy))
        if self.provisional and self.roundoff.all():
            measured = self.suspects.sizes.max()
            self.errors = self.errors.map(partial(_with_inherited, measured), self.numbers)
        elif masks and self.provisional:  # some suspects are true numbers, so no one absolute error fits
            self.errors = self.errors.map(
                lambda U, M, read: U + CONVERSION * np.abs(M - read), given, self.numbers
            )
        self.tol = relative_level(self.numbers.present, accuracy)

    @property
    def given_numbers(self) -> list[Array]:
        return self.given.present

    def _test_points(self, points: Array, *, count: int = 3, nyquist: float = 2.5) -> Array:
        """Where the suspects are tried: from the slowest to the fastest of these points, off both axes.

        Their effects are smooth, and largest at the ends, so a small ``count`` will do. In discrete time the
        highest frequency is ``nyquist`` radians a sample: near -1, where sampling puts zeros.
        """
        sizes = np.abs(points - self.discrete)
        sizes = sizes[sizes > 0]
        if self.discrete:
            return _beside_unit_circle(np.geomspace(sizes.min(initial=nyquist), nyquist, count))
        if not len(sizes):
            sizes = np.array([time_scale(self.numbers.A, self.numbers.E)])
        return np.geomspace(sizes.min(), sizes.max(), count) * OFF_AXES

    def revised(self, poles_and_zeros: Array) -> Reading:
        points = self._test_points(poles_and_zeros)
        if np.array_equal(points, self.confirmed_at):
            return self
        effects = self.suspects.effects(points)
        roundoff, self.ambiguous = judge(effects, self.suspects.sizes, self.level)
        refuted = self.roundoff & ~roundoff
        if not refuted.any():
            self.confirmed_at = points
            return self
        # Plainly true numbers go back first: without them, the poles and zeros may have been wrong.
        plain = refuted & ~(effects.least <= self.level)
        kept = self.roundoff & ~(plain if plain.any() else refuted)
        return RealizationReading(self.given, self.accuracy, self.discrete, kept)

    def restated(self, accuracy: Accuracy) -> Reading:
        return RealizationReading(self.given, accuracy, self.discrete)

    def lenient_reading(self) -> Reading | None:
        if not self.provisional:
            return None
        if (self.ambiguous & ~self.roundoff).any():
            return RealizationReading(
                self.given, self.accuracy, self.discrete, self.roundoff | self.ambiguous
            )
        if not self.roundoff.all():
            return None
        level = GAP**2 * self.suspects.sizes.max()
        if len(_Suspects(self.given, level, computed=True).sizes) > len(self.roundoff):
            return RealizationReading(self.given, self.accuracy, self.discrete, least_level=level)
        return None

    def normwise(self, error: float) -> Reading | None:
        if self.accuracy.atol is not None or not any_computed(self.given.present):
            return None
        other = copy.copy(self)
        floors = [CONVERSION * error * size for size in _references(self.given)]
        other.errors = Matrices(*map(np.maximum, self.errors.present, floors))
        other.provisional, other.inexact_zeros = False, True
        return other

    def entry(self, i: int, j: int) -> Reading:
        part = RealizationReading(self.numbers.entry(i, j), Accuracy(self.tol, 0.0), self.discrete)
        part.errors, part.inexact_zeros = self.errors.entry(i, j), self.inexact_zeros
        part.is_guessed = self.is_guessed
        return part

    def size_of_tiny_cause(self, z: complex) -> float:
        slight = _Suspects(self.numbers, SLIGHT, computed=False)
        if not len(slight.sizes):
            return 0.0
        share = slight.effects(np.array([z * OFF_AXES])).least
        return float(np.abs(slight.values())[np.isfinite(share) & (share >= AMBIGUOUS)].max(initial=0))


def _with_inherited(measured: float, errors: Array, M: Array) -> Array:
    """The errors of a matrix, in a model whose roundoff is ``measured`` times its largest entries.

    Entry (i, j) is off by that share of the geometric mean of the largest in row i and in column j, but by no
    more than `POINT_ACCURACY` of itself.
    """
    size = np.abs(M)
    beside = np.sqrt(size.max(axis=1, initial=0))[:, None] * np.sqrt(size.max(axis=0, initial=0))
    inherited = np.clip(
        CONVERSION * measured * beside, CONVERSION * DEFAULT_TOL * size, POINT_ACCURACY * size
    )
    return np.maximum(errors, inherited)
