"""What double precision could not decide: each doubt as data, all their wording, and the warning."""

from __future__ import annotations

import enum
import inspect
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from .._kernels.words import format_point, orders_in_words, some


class Cause(enum.Enum):
    """Why something is in doubt. The value is its wording, which a doubt's ``details`` fill in."""

    # The decisions at one point.
    UNCLEAR_RANK = "a rank decision was too close to call"
    UNCLEAR_GROUP = "it is unclear whether this is one point or several"
    UNSEPARATED = "a pole and a zero are too close to tell apart"
    VAGUE = "its location is so sensitive that few digits are right"
    TOO_MANY_POLES = "the orders exceed the number of modes here"
    SCATTERED = "rounding scatters the modes here too far to tell which of them cancel"
    MISCOUNT = "the orders do not match the number of zeros found here"

    # The answer as a whole.
    UNCLEAR_NORMAL_RANK = "the normal rank was too close to call"
    INCONCLUSIVE = "the search for zeros was inconclusive, so one may be missing"
    UNCLEAR_MINIMAL_INDICES = "the minimal indices are uncertain, though their sum is not"
    COUNT_FAILS = (
        "the count fails: {} poles against {} zeros and minimal indices that add up to {}, infinity included"
    )

    # Errors in the model's numbers that nobody stated.
    TINY_NUMBERS = "some tiny numbers may be rounding errors"
    LAST_DIGITS = "the last digits may be rounding errors"
    SPLIT = "errors in the model's numbers may have split one point into these"

    # The last test, on values of G.
    UNEXPLAINED = "the poles and zeros that were found do not explain the values of G"
    NOT_THERE = "the values of G nearby do not show this point"
    UNDERFLOW = "the gain is too small for double precision, so these modes may be poles"
    MERGED = "roots that may lie on both sides of the stability boundary were taken as one"

    # The search of a region.
    ON_EDGE = "the point is on the edge of the region to within its uncertainty; it is listed"
    NONE_NEAR = "none was found, but some may lie further out; {}"
    UNPAIRED = "the function takes conjugate values at some conjugate points, but its poles are not in pairs"
    UNCONVERGED = "the projection of the sparse model did not converge, so a pole may be missing"
    FADED = "the response fades out of the range of double precision before it reaches some output"

    # The noise of frequency response data.
    BEYOND_BAND = "the measured band does not reach this far"
    NOISY = "the noise leaves its place vague"
    NOISY_GROUP = "the noise cannot tell it from the next, so they may be one point"
    HIDDEN_BY_NOISE = "the noise may hide a zero near {}"

    # Hidden modes.
    UNCLEAR_MODES = "it is unclear whether the hidden modes at {} are {}"


class Rival(NamedTuple):
    """How the answer differs if the model's numbers are read in another way. With no field, points cancel."""

    rank: int | None = None
    points: tuple[tuple[complex, tuple[int, ...]], ...] = ()  # those that it has instead, with their indices
    place: complex | None = None  # where it has all the points in doubt

    def __str__(self) -> str:
        if self.rank is not None:
            return f"the normal rank is {self.rank}"
        if self.place is not None:
            return f"these lie at {format_point(self.place)}"
        return (
            f"the answer is: {some(_orders_at(*x) for x in self.points)}" if self.points else "these cancel"
        )


def _orders_at(z: complex, indices: tuple[int, ...]) -> str:
    orders = orders_in_words([-k for k in indices if k < 0], [k for k in indices if k > 0])
    return f"{orders} at {format_point(z)}"


@dataclass(frozen=True)
class Doubt:
    """One reason not to trust an answer. Code goes by its ``cause``, and ``str`` gives the sentence."""

    cause: Cause
    details: tuple[object, ...] = ()
    rival: Rival | None = None
    merging_tol: float | None = None  # the ``tol`` at which the points are one
    points: tuple[complex, ...] = ()  # a local form's own doubt has none, until it is listed with others
    in_pairs: bool = False  # whether each of those stands for its conjugate too
    entry: tuple[int, int] | None = None  # of the transfer matrix, if that was analysed alone

    def at(self, points: Sequence[complex], in_pairs: bool = False) -> Doubt:
        """The doubt as one about these points."""
        return replace(self, points=tuple(points), in_pairs=in_pairs)

    def _name(self, z: complex) -> str:
        if self.in_pairs and z.imag:
            return f"{format_point(z.real)}+-{format_point(1j * z.imag)}"
        return format_point(z)

    def __str__(self) -> str:
        text = self.cause.value.format(*self.details)
        if self.rival is not None:
            text = f"{text}, and then {self.rival}"
        if self.merging_tol:
            text = f"{text}; tol={self.merging_tol:g} merges them"
        if self.points:
            text = f"at {some(map(self._name, self.points))}, {text}"
        return f"in entry {self.entry}, {text}" if self.entry else text


class Trusted(enum.Enum):
    """What can be trusted in spite of some doubts."""

    ALL_POINTS = "every pole and zero can be trusted"
    NOT_STABLE = "only stable points are affected"
    FINITE = "only infinity, and any point far beyond the others, is affected"
    POLES = "the poles and the degree can be trusted"
    UNNAMED = "the points that are not named here can be trusted"


class Doubts(NamedTuple):
    """The reasons for one warning, and what can be trusted all the same, if anything."""

    reasons: Sequence[Doubt] = ()
    trusted: Trusted | None = None

    def message(self, name: str | None) -> str:
        """The sentence that opens the warning, for a system of that name."""
        trusted = f", but {self.trusted.value}" if self.trusted else ""
        reasons = "; ".join(map(str, self.reasons))
        return f"the structure of {name or 'the system'} is in doubt{trusted}: {reasons}"


def doubt_lines(doubts: Sequence[Doubt]) -> list[str]:
    """The doubts as the last lines of a printout."""
    return [f"IN DOUBT: {doubt}" for doubt in doubts]


class StructureWarning(UserWarning):
    """Double precision could not decide some part of a result. The message says where and why."""


def warn(message: str, category: type[Warning] = StructureWarning) -> None:
    """Warn at the line of the user's code that called into the package."""
    frame = inspect.currentframe()
    level = 1
    ours = (__name__.partition(".")[0], "contextlib", "functools")  # these two stand between our own calls
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in ours:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
