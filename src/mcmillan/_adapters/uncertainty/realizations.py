"""The reading of a state-space or descriptor model."""

from __future__ import annotations

import copy
import math
from functools import cached_property, partial

import numpy as np

from ..._kernels.arrays import Array
from ..._kernels.constants import DEFAULT_TOL, EPS, OFF_AXES, POINT_ACCURACY
from ..._kernels.linalg.lu import BandedPencil
from ..._kernels.statespace.matrices import Matrices, time_scale
from .accuracy import Accuracy
from .digits import any_computed, is_difference, looks_computed, may_be_roundoff
from .reading import (
    AMBIGUOUS,
    CONVERSION,
    GAP,
    MOST_ROUNDOFF,
    SLIGHT,
    Effects,
    Reading,
    channels,
    equilibrations,
    judge,
    relative_level,
    stated_errors,
)

#: One tiny entry alone makes no pattern. It is roundoff only if its effect is no more than this.
LONE_LEVEL = 8 * EPS
#: The effects of suspects are smooth in the frequency, and largest at the ends, so this many points will do.
TEST_POINTS = 3
#: The highest frequency in discrete time, in radians a sample: near -1, where sampling puts zeros.
HIGHEST_ANGLE = 2.5


def _with_direct_term(sizes: Array) -> Array:
    """The sizes of the matrices along the first axis, with that of D raised to ``C B / A``."""
    sizes[3] = np.maximum(sizes[3], sizes[2] * sizes[1] / np.where(sizes[0] > 0, sizes[0], np.inf))
    return sizes


def _largest(matrices: Matrices) -> Array:
    """For each of A, B, C, D and E, the size of its largest entry; that of D is at least ``C B / A``."""
    return _with_direct_term(np.array([np.abs(M).max(initial=0) for M in matrices.present]))


def _largest_in_channel(matrices: Matrices) -> list[Array]:
    """For each entry of each matrix, the largest size in that matrix within the entry's channel.

    A channel is a connected set of states and signals. An entry that would join two channels gets 0.
    """
    p, m = matrices.D.shape
    n = len(matrices.A)
    states, inputs, outputs = np.arange(n), n + np.arange(m), n + m + np.arange(p)
    places = [(states, states), (states, inputs), (outputs, states), (outputs, inputs), (states, states)]
    pattern = np.zeros((n + m + p,) * 2, bool)
    for M, place in zip(matrices.present, places):
        pattern[np.ix_(*place)] |= M != 0
    labels = channels(pattern)
    sizes = np.zeros((len(matrices.present), len(pattern)))
    for M, (rows, _), size in zip(matrices.present, places, sizes):
        np.maximum.at(size, labels[rows], np.abs(M).max(axis=1, initial=0))
    sizes = _with_direct_term(sizes)
    return [size[labels[i], None] * (labels[i, None] == labels[j]) for size, (i, j) in zip(sizes, places)]


class _Suspects:
    """The nonzero entries up to a share of the largest around them, in one list."""

    def __init__(self, matrices: Matrices, level: float, computed: bool) -> None:
        """With ``computed``, only those whose digits allow that they are roundoff."""
        self.matrices = matrices
        largest = _largest(matrices)
        self.places = [
            np.nonzero((M != 0) & (np.abs(M) <= level * x)) for M, x in zip(matrices.present, largest)
        ]
        self.sizes = np.zeros(len(self.values()))  # relative to the largest in their channel
        if computed and len(self.sizes):
            self.keep(looks_computed(self.values()))
            self.keep(self.may_be_roundoff())
        if len(self.sizes):
            around = np.concatenate(
                [R[place] for R, place in zip(_largest_in_channel(matrices), self.places)]
            )
            self.sizes = np.abs(self.values()) / around
            self.keep(self.sizes <= level)

    def may_be_roundoff(self) -> Array:
        """The mask of the suspects whose digits allow that a computation left them.

        A typed number may carry a factor: the largest entry of a whole matrix, or of its own row or column.
        """
        values = self.values()
        parts = zip(map(np.abs, self.matrices.present), self.places)
        peaks = [np.c_[M.max(axis=1, initial=0)[i], M.max(axis=0, initial=0)[j]] for M, (i, j) in parts]
        lines = np.concatenate(peaks)  # the largest entries in the row and the column of each suspect
        lines *= np.abs(values)[:, None] <= MOST_ROUNDOFF * lines  # else the whole line may be roundoff
        return may_be_roundoff(values, np.c_[lines, np.tile(_largest(self.matrices), (len(values), 1))])

    def keep(self, chosen: Array) -> None:
        """Keep only the suspects in this mask."""
        parts = np.split(chosen, np.cumsum([len(i) for i, _ in self.places]))
        self.places = [(i[part], j[part]) for (i, j), part in zip(self.places, parts)]
        self.sizes = self.sizes[chosen]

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

    def _first_order_terms(self, z: Array, X: Array, Y: Array, rows: Array, columns: Array) -> Array:
        """By point: to first order, what each suspect adds to ``rows @ |G| @ columns``.

        With ``X = |(z E - A)^-1 B|`` and ``Y = |C (z E - A)^-1|``, an entry ``A[i, j]`` adds
        ``Y[:, i] |A[i, j]| X[j]`` to G, and likewise in the other matrices.
        """
        y, x = (rows[:, None] @ Y)[:, 0], (X @ columns[:, :, None])[:, :, 0]
        # The left and the right factor for an entry of A, B, C, D and E, in that order.
        sides = (y, x), (y, columns), (rows, x), (rows, columns), (y * np.abs(z)[:, None], x)
        paths = [left[:, i] * right[:, j] for (left, right), (i, j) in zip(sides, self.places)]
        return np.concatenate(paths, axis=1) * np.abs(self.values())

    def effects(self, z: Array) -> Effects:
        """The relative effect of each suspect on G, over the points z.

        The least is relative to what G would be if no terms cancelled, and the most to G itself.
        """
        A, B, C, D, E = self.matrices
        X, Y = BandedPencil(A, E).solves(z, B, C)
        gain = np.abs(C @ X + D)
        X, Y = np.abs(X), np.abs(Y)
        forcing = np.abs(A) @ X + np.abs(z)[:, None, None] * (X if E is None else np.abs(E) @ X) + np.abs(B)
        total = Y @ forcing + np.abs(C) @ X + np.abs(D)  # what G would be if nothing cancelled
        least = self._first_order_terms(z, X, Y, *equilibrations(total)[0]).min(axis=0)
        most, *one_sided = (
            self._first_order_terms(z, X, Y, *equilibrated).max(axis=0)
            for equilibrated in equilibrations(gain + EPS * total)
        )
        # A suspect on no path from an input to an output shows nothing of itself, and stays.
        return Effects(*(np.where(most > 0, x, math.inf) for x in (least, most, np.minimum(*one_sided))))


def _roundoff_pattern(given: Matrices, level: float) -> tuple[_Suspects, bool]:
    """The suspects, if they show the pattern of roundoff; and whether there are computed entries that small.

    They start at ``level`` or below, and end below `MOST_ROUNDOFF` with two gaps to the next entry. Entries
    that fall off step by step, as in the inverse of a mass matrix, are true numbers.
    """
    suspects = _Suspects(given, level, computed=True)
    if not len(suspects.sizes):
        return suspects, False
    # Look further up, and cut the sorted sizes at the first jump by GAP**2 from ``level`` on. Without such a
    # jump, no suspect is kept.
    suspects = _Suspects(given, GAP**2 * MOST_ROUNDOFF, computed=True)
    sizes = np.append(np.sort(suspects.sizes), GAP**2 * MOST_ROUNDOFF)
    first = np.searchsorted(sizes, level, "right") - 1
    ends = sizes[first:-1][sizes[first + 1 :] >= GAP**2 * sizes[first:-1]]
    suspects.keep(suspects.sizes <= (ends[0] if len(ends) else 0))
    return suspects, True


def may_hold_roundoff(given: Matrices, accuracy: Accuracy) -> bool:
    """Whether any computed entry is as small as roundoff, so that how to read the model is a decision."""
    return accuracy.atol is None and bool(len(_Suspects(given, accuracy.roundoff_level, computed=True).sizes))


class RealizationReading(Reading):
    """The matrices as they are read, and the errors of their entries."""

    def __init__(
        self, given: Matrices, accuracy: Accuracy, discrete: bool = False, roundoff: Array | None = None
    ) -> None:
        """``roundoff`` is the mask of the suspects to clear; at first, all."""
        self.given, self.accuracy, self.discrete = given, accuracy, discrete
        self.numbers = given
        masks = None
        if accuracy.atol:
            masks = given.map(lambda M: (M != 0) & (np.abs(M) <= accuracy.atol))
        elif accuracy.atol is None:
            self.suspects, is_noisy = _roundoff_pattern(given, accuracy.roundoff_level)
            self.roundoff = np.ones(len(self.suspects.sizes), bool) if roundoff is None else roundoff
            self.ambiguous = np.zeros(len(self.roundoff), bool)
            self.confirmed_at = np.zeros(0)
            self.provisional = self.has_suspects = bool(len(self.roundoff))
            self.has_noise_floor = is_noisy and not (self.provisional and self.roundoff.all())
            masks = self.suspects.masks(self.roundoff) if self.roundoff.any() else None
        if masks:
            self.numbers = given.map(lambda M, mask: np.where(mask, 0, M), masks)
            self.cleared = sum(int(mask.sum()) for mask in masks.present)
        self.errors = self.numbers.map(lambda M: stated_errors(M, accuracy))
        if self.provisional and self.roundoff.all():
            measured = self.suspects.sizes.max()
            self.errors = self.errors.map(partial(_with_inherited, measured), self.numbers)
        elif masks and self.provisional:  # some suspects are true numbers, so no one absolute error fits
            removed = given.map(np.subtract, self.numbers)
            self.errors = self.errors.map(lambda U, M: U + CONVERSION * np.abs(M), removed)
        self.tol = relative_level(self.numbers.present, accuracy)

    @property
    def given_numbers(self) -> list[Array]:
        return self.given.present

    def _test_points(self, points: Array) -> Array:
        """Where the suspects are tried: from the slowest to the fastest of these points, off both axes."""
        sizes = np.abs(points - self.discrete)
        sizes = sizes[sizes > 0]
        if self.discrete:
            angles = np.geomspace(sizes.min(initial=HIGHEST_ANGLE), HIGHEST_ANGLE, TEST_POINTS)
            return 1 + angles * OFF_AXES * np.exp(0.5j * angles)  # a little outside the unit circle
        if not len(sizes):
            sizes = np.array([time_scale(self.numbers.A, self.numbers.E)])
        return np.geomspace(sizes.min(), sizes.max(), TEST_POINTS) * OFF_AXES

    def revised(self, poles_and_zeros: Array) -> Reading:
        """The reading that restores the cleared suspects which matter near these points; else this one."""
        points = self._test_points(poles_and_zeros)
        if np.array_equal(points, self.confirmed_at):
            return self
        effects = self.suspects.effects(points)
        sizes = self.suspects.sizes
        level = self.accuracy.roundoff_level + CONVERSION**2 * sizes  # an effect may exceed its cause
        candidates, ambiguous = judge(effects, sizes, level)
        roundoff = candidates & (sizes <= GAP * self.accuracy.roundoff_level)
        if roundoff.sum() == 1:  # one alone needs more evidence; see `LONE_LEVEL`
            roundoff &= is_difference(self.suspects.values()) | (effects.least <= LONE_LEVEL)
        self.ambiguous = ambiguous | candidates
        refuted = self.roundoff & ~roundoff
        if not refuted.any():
            self.confirmed_at = points
            return self
        # Plainly true numbers go back first: without them, the poles and zeros may have been wrong.
        plain = refuted & ~(effects.least <= level)
        kept = self.roundoff & ~(plain if plain.any() else refuted)
        return RealizationReading(self.given, self.accuracy, self.discrete, kept)

    def restated(self, accuracy: Accuracy) -> Reading:
        return RealizationReading(self.given, accuracy, self.discrete)

    def lenient_reading(self) -> Reading | None:
        if not (self.provisional and (self.ambiguous & ~self.roundoff).any()):
            return None
        return RealizationReading(self.given, self.accuracy, self.discrete, self.roundoff | self.ambiguous)

    @cached_property
    def may_have_inexact_zeros(self) -> bool:
        return self.accuracy.atol is None and any_computed(self.given.present)

    @property
    def is_mixed(self) -> bool:
        """Whether a change of state shows: it leaves roundoff, or no exact zero in B or in C."""
        return bool(self.cleared or self.given.B.all() or self.given.C.all())

    def normwise(self, error: float) -> Reading | None:
        """The reading in which even a zero may be off by ``error`` times the largest in its channel.

        A change of state leaves D as it is, and tiny numbers that are short have been through none, so those
        keep their errors. None if the numbers are typed, or an ``atol`` was stated.
        """
        if not self.may_have_inexact_zeros:
            return None
        other = copy.copy(self)
        floors = [CONVERSION * error * size for size in _largest_in_channel(self.given)]
        floors[3] *= self.given.E is not None  # that of D
        tiny = _Suspects(self.given, SLIGHT, computed=False)
        typed = ~tiny.may_be_roundoff()
        floors = [floor * ~mask for floor, mask in zip(floors, tiny.masks(typed).present)]
        other.errors = Matrices(*map(np.maximum, self.errors.present, floors))
        other.provisional, other.inexact_zeros, other.inflated = False, True, True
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
