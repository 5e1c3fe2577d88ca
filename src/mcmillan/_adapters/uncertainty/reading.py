"""A reading of a model: the numbers that the analysis uses, and how far each may be off.

On the *digits*, each number is uncertain by ``tol`` of itself. But the errors of a computation are absolute,
so where the true number is zero it leaves roundoff, which has no right digit. A number that is tiny beside
its neighbours, and not short, is therefore a *suspect*. It is judged by its relative effect on G, to first
order, at the frequencies of the poles and zeros:

- It is *roundoff* if that is at rounding level somewhere, and below `POINT_ACCURACY` everywhere. The first
  reading takes it as zero, and its size as the absolute error of the numbers around it.
- It is *ambiguous* if it misses that, but not by far. Only the *lenient* reading takes it as zero.
- Otherwise it is a true number.

Both readings are only proposals. The analysis holds them to the digits.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csgraph, csr_array

from ..._kernels.arrays import Array
from ..._kernels.constants import DEFAULT_TOL, POINT_ACCURACY
from ..._kernels.engine.scaling import equilibrate
from .accuracy import Accuracy
from .digits import any_computed

#: A suspect that changes G by more than this share is a true number.
AMBIGUOUS = 1e-2
#: The errors of a converted model are taken as this many times those that can be seen in it.
CONVERSION = 4.0
#: Two sizes of numbers are of different kinds if they lie this factor apart. Roundoff must lie two such gaps
#: below every true number.
GAP = 10.0
#: A number is tiny if it is this far below its neighbours. A far point that such numbers decide gets a
#: remark.
SLIGHT = 1e-4
#: The most that a chain of ill-conditioned steps leaves where the true number is zero.
MOST_ROUNDOFF = 1e-9


class Effects(NamedTuple):
    """For each suspect, its relative effect on the equilibrated G, over the frequencies that matter."""

    least: Array
    most: Array
    one_sided_most: Array  # the lower of the most with only the rows, or only the columns, equilibrated


def equilibrations(gain: Array) -> list[tuple[Array, Array]]:
    """Weights of the rows and columns of G that equilibrate both, the rows alone, and the columns alone."""
    rows, columns = (1 / np.where(total > 0, total, 1) for total in (gain.sum(axis=-1), gain.sum(axis=-2)))
    return [equilibrate(gain), (rows, np.ones(columns.shape)), (np.ones(rows.shape), columns)]


def judge(effects: Effects, sizes: Array, level: Array | float) -> tuple[Array, Array]:
    """The masks of the suspects that are roundoff, and of those that are ambiguous.

    ``sizes`` are relative to their neighbours, and ``level`` is the effect that rounding has. Equilibration
    scales a whole row or column of roundoff up to size 1, just as it does one in small units. Such a suspect
    shows only in its one-sided effect, and is ambiguous.
    """

    def near_a_true_number(chosen: Array) -> Array:
        """The suspects within two gaps of the smallest one that is not chosen, and so is a true number."""
        return GAP**2 * sizes >= sizes[~chosen & np.isfinite(effects.most)].min(initial=np.inf)

    at_rounding_level = effects.least <= level
    is_slight = effects.most <= POINT_ACCURACY
    is_whole_row = effects.one_sided_most <= DEFAULT_TOL
    roundoff = at_rounding_level & is_slight & ~near_a_true_number(is_slight | is_whole_row)
    ambiguous = is_slight | is_whole_row | at_rounding_level & (effects.most <= AMBIGUOUS)
    return roundoff, ambiguous & ~near_a_true_number(ambiguous) & ~roundoff


def channels(pattern: Array) -> Array:
    """For each node of a graph, given as a square mask, the label of the part to which it is connected."""
    return csgraph.connected_components(csr_array(pattern), directed=False)[1]


def without_small(x: Any, accuracy: Accuracy) -> Any:
    """An array, dense or sparse, with zeros for the numbers that are no larger than ``atol``."""
    return x * (abs(x) > accuracy.atol) if accuracy.atol else x


def stated_errors(x: Array, accuracy: Accuracy) -> Array:
    """The errors that ``tol`` and ``atol`` state; an exact zero has none."""
    errors = accuracy.tol * abs(x)
    return errors + accuracy.atol * (x != 0) if accuracy.atol else errors


def relative_level(arrays: list[Array], accuracy: Accuracy) -> float:
    """The largest relative error that the user has stated for any of the numbers."""
    if not accuracy.atol:
        return accuracy.tol
    least = min(np.abs(x[x != 0]).min(initial=np.inf) for x in arrays)
    return accuracy.tol + min(accuracy.atol / least, 1.0)


class Reading(ABC):
    """What the analysis may ask of a reading of any kind of model."""

    accuracy: Accuracy
    tol: float  # see `relative_level`
    cleared = 0  # how many numbers were read as zero
    inexact_zeros = False  # whether it is a `normwise` one
    inflated = False  # whether it gives some numbers larger errors than were stated
    errors_are_seen = False  # whether the bits of its numbers prove that terms have cancelled
    has_suspects = False  # whether any number may be roundoff
    has_noise_floor = False  # whether it keeps computed numbers that are as small as roundoff
    provisional = False  # whether the poles and zeros that it leads to may still revise it

    @property
    @abstractmethod
    def given_numbers(self) -> list[Array]:
        """The model's numbers as the caller gave them."""

    @cached_property
    def is_guessed(self) -> bool:
        """Whether the model's errors can only be guessed: it looks computed, and no accuracy was stated."""
        return self.accuracy == Accuracy() and any_computed(self.given_numbers)

    @property
    def has_typed_poles(self) -> bool:
        """Whether the poles depend on typed numbers alone, whatever the others are."""
        return False

    def revised(self, poles_and_zeros: Array) -> Reading:
        """The reading to use instead, if the suspects matter at these points; otherwise this one itself.

        The points are the poles and zeros that this reading has led to.
        """
        return self

    @abstractmethod
    def restated(self, accuracy: Accuracy) -> Reading:
        """The first reading of the same numbers, had the caller stated this accuracy."""

    @property
    def is_literal(self) -> bool:
        """Whether it guesses nothing: it has the caller's numbers, with the errors that were stated."""
        return self.accuracy.atol is not None or not (self.cleared or self.inflated)

    def literal(self) -> Reading:
        """The reading of the digits, which may be this one."""
        return self if self.is_literal else self.restated(Accuracy(self.accuracy.tol, 0.0))

    def lenient_reading(self) -> Reading | None:
        """The reading that also clears the ambiguous numbers; None if there are none."""
        return None

    @property
    def may_have_inexact_zeros(self) -> bool:
        """Whether it has a `normwise` reading."""
        return False

    @property
    def is_mixed(self) -> bool:
        """Whether its numbers show that they have been through a change of state."""
        return False

    def normwise(self, error: float) -> Reading | None:
        """For computed numbers, the reading in which even a zero may be off by that share of the largest."""
        return None

    def coefficients(self) -> tuple[Array, Array] | None:
        """The numerators and the denominators, lowest power first, if the model is given by those."""
        return None

    @abstractmethod
    def entry(self, i: int, j: int) -> Reading:
        """The reading of entry (i, j) of G, with the numbers and errors that it has in this one."""

    @abstractmethod
    def size_of_tiny_cause(self, z: complex) -> float:
        """The size of the tiny numbers on which a far pole or zero rests, or 0 if there are none."""
