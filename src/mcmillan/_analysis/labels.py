"""The names and the time base of a system."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._kernels import validation as check


@dataclass(frozen=True)
class Labels:
    """What a result says about its system besides the numbers."""

    name: str | None
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    dt: float | bool | None
    states: int | None = None  # their number, if the model has a state
    state_names: tuple[str, ...] | None = None
    symbol: Any = None  # the variable, if the system came from SymPy

    @classmethod
    def default(cls, shape: tuple[int, int], dt: float | bool | None) -> Labels:
        """With python-control's default names for the signals."""
        p, m = shape
        return cls(None, checked_names(None, m, "u", "inputs"), checked_names(None, p, "y", "outputs"), dt)

    @property
    def discrete(self) -> bool:
        return bool(self.dt)

    @property
    def variable(self) -> str:
        if self.symbol is not None:
            return str(self.symbol)
        return "z" if self.discrete else "s"

    def shares_time_base(self, other: Labels) -> bool:
        """As python-control sees it: None fits any, True fits any sampling time, and close ones are equal."""
        if self.dt is None or other.dt is None:
            return True
        if self.discrete != other.discrete:
            return False
        return self.dt is True or other.dt is True or bool(np.isclose(self.dt, other.dt))

    def title(self, what: str) -> str:
        """The title of a plot."""
        return f"{what} of {self.name}" if self.name else what

    def heading(self, what: str) -> str:
        """The title of a printout."""
        time = "continuous time"
        if self.discrete:
            time = "discrete time" if self.dt is True else f"discrete time, dt = {self.dt:g}"
        return f"{what} of {self.name or 'the system'} ({len(self.outputs)} x {len(self.inputs)}, {time})"

    def derived_name(self, suffix: str) -> str | None:
        """A name in python-control's manner, as in ``plant$sampled``."""
        return self.name and f"{self.name}${suffix}"


def checked_names(names: Sequence[str] | None, count: int, prefix: str, what: str) -> tuple[str, ...]:
    """The given names, or python-control's default ones."""
    if names is None:
        return tuple(f"{prefix}[{i}]" for i in range(count))
    names = [names] if isinstance(names, str) else names
    if not check.is_list(names) or not all(isinstance(name, str) for name in names):
        raise TypeError(f"{what} must be a list of names")
    if len(names) != count:
        raise ValueError(f"{what} has {len(names)} names, but the system has {count} {what}")
    return tuple(names)


def control_names(index: Mapping[str, int], count: int) -> list[str]:
    """All names of a python-control system, which keeps only the last place of a repeated one.

    Each other place gets the first name that is repeated later.
    """
    last = {place: name for name, place in index.items()}
    return [
        last[i] if i in last else next((name for name, place in index.items() if place > i), f"[{i}]")
        for i in range(count)
    ]


def acceptable_names(names: Iterable[str]) -> list[str]:
    """The names as python-control can hold them: with no dot, and each different."""
    names = [name.replace(".", "_") for name in names]
    taken, seen = set(names), set[str]()
    for i, name in enumerate(names):
        if name in seen:
            names[i] = next(f"{name}_{k}" for k in itertools.count(2) if f"{name}_{k}" not in taken)
            taken.add(names[i])
        seen.add(name)
    return names
