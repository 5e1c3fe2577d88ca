"""The names and the time base of a system."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import control as ct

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
    def default(cls, shape: tuple[int, int], dt: float | bool | None, states: int | None = None) -> Labels:
        """Labels with no name, and python-control's default names for the signals."""
        p, m = shape
        return cls(None, default_names("u", m), default_names("y", p), dt, states)

    @property
    def discrete(self) -> bool:
        return bool(self.dt)

    @property
    def variable(self) -> str:
        if self.symbol is not None:
            return str(self.symbol)
        return "z" if self.discrete else "s"

    def common_dt(self, other: Labels, whose: str = "the systems") -> float | bool | None:
        """The time base that both fit, by python-control's rules; else an error about ``whose`` differ."""
        try:
            return ct.common_timebase(self.dt, other.dt)
        except ValueError:
            raise ValueError(f"{whose} differ in time base: dt={self.dt} and dt={other.dt}") from None

    def of_result(self, suffix: str, same_states: bool = False) -> Labels:
        """The labels of a system that a tool has made from this one, with ``suffix`` on its name."""
        labels = self if same_states else self.without_states()
        return replace(labels, name=self.derived_name(suffix), symbol=None)

    def without_states(self) -> Labels:
        return replace(self, states=None, state_names=None)

    def renamed(
        self, name: Any = None, inputs: Any = None, outputs: Any = None, states: Any = None
    ) -> Labels:
        """The labels with each name or list of names replaced that is given, after a check."""
        return replace(
            self,
            name=self.name if name is None else str(name),
            inputs=self.inputs if inputs is None else _checked(inputs, len(self.inputs), "inputs"),
            outputs=self.outputs if outputs is None else _checked(outputs, len(self.outputs), "outputs"),
            state_names=self.state_names if states is None else _checked(states, self.states or 0, "states"),
        )

    def for_control(self) -> dict[str, Any]:
        """The names as the keywords of python-control's constructors, which take no dot and no repeat."""
        names = {"inputs": self.inputs, "outputs": self.outputs}
        if self.state_names:
            names["states"] = self.state_names
        signals = {keyword: _acceptable(x) for keyword, x in names.items()}
        return {"name": self.name and self.name.replace(".", "_"), **signals}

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


def default_names(prefix: str, count: int) -> tuple[str, ...]:
    """As in python-control: ``u[0]``, ``u[1]``, and so on."""
    return tuple(f"{prefix}[{i}]" for i in range(count))


def _checked(names: Any, count: int, what: str) -> tuple[str, ...]:
    names = [names] if isinstance(names, str) else names
    if not check.is_list(names) or not all(isinstance(name, str) for name in names):
        raise TypeError(f"{what} must be a list of names")
    if len(names) != count:
        raise ValueError(f"{what} has {len(names)} names, but the system has {count} {what}")
    return tuple(names)


def _acceptable(names: Iterable[str]) -> list[str]:
    """The names as python-control can hold them: with no dot, and each different."""
    return distinct(name.replace(".", "_") for name in names)


def distinct(names: Iterable[str]) -> list[str]:
    """The names, with a number added to each repeat."""
    names = list(names)
    taken = set(names)
    seen = set()
    for i, name in enumerate(names):
        if name in seen:
            names[i] = next(f"{name}_{k}" for k in itertools.count(2) if f"{name}_{k}" not in taken)
            taken.add(names[i])
        seen.add(name)
    return names
