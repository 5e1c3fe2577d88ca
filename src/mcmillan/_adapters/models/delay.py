"""Models with dead times: one in each entry, or anywhere in a network."""

from __future__ import annotations

import copy
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._analysis.labels import Labels
from ..._kernels import validation as check
from ..._kernels.arrays import Array, floating, frozen
from ..._kernels.progress import working
from ..._kernels.statespace.entry_delays import entry_delays, without_idle_ports
from ..._kernels.statespace.network import Network, network_values, without_delays
from .descriptor import Descriptor, own_matrices
from .form import RationalForm, RationalModel
from .frozen import Frozen
from .series import local_variable


def checked_delays(value: Any, shape: tuple[int, int]) -> Array:
    """One delay for each entry."""
    delays = floating(check.number_array(value, "delays"))
    if np.iscomplexobj(delays) or (delays < 0).any():
        raise ValueError("delays must be real and at least 0")
    try:
        return frozen(np.broadcast_to(delays, shape).copy())
    except ValueError:
        p, m = shape
        raise ValueError(
            f"delays has shape {delays.shape}, but the system is {p} x {m}: give one number, a row of {m} "
            f"for the inputs, a column of {p} for the outputs, or one for each entry"
        ) from None


@dataclass(frozen=True, eq=False)
class EntryDelays:
    """``rational[i, j] * exp(-delays[i, j] * s)``."""

    rational: RationalModel
    delays: Array

    @property
    def shape(self) -> tuple[int, int]:
        return self.rational.shape

    def __call__(self, lam: Array) -> Array:
        rational = (
            self.rational.multiplied_out() if isinstance(self.rational, RationalForm) else self.rational
        )
        return rational(lam) * np.exp(-np.multiply.outer(self.delays, lam))

    def __copy__(self) -> EntryDelays:
        """An equal model that is checked anew."""
        return EntryDelays(copy.copy(self.rational), checked_delays(self.delays, self.shape))


@dataclass(frozen=True, eq=False)
class PortDelays:
    """A `Network`: the last inputs and outputs of ``rational`` are closed through the ``delays``.

    Solving for the signals between its operands has rounded it. Left of the axis, the exponentials magnify
    that beyond all bounds, so its values come from the ``equations`` as they were before.
    """

    rational: Descriptor
    delays: Array
    equations: Network

    @classmethod
    def of(cls, network: Network, equations: Network | None = None) -> PortDelays:
        equations = (equations or network)._replace(stays_unsolved=True)
        return cls(Descriptor(*network.matrices), frozen(network.delays.copy()), equations)

    @property
    def network(self) -> Network:
        return Network(own_matrices(self.rational), self.delays)

    @property
    def shape(self) -> tuple[int, int]:
        p, m = self.rational.shape
        return p - len(self.delays), m - len(self.delays)

    def __call__(self, lam: Array) -> Array:
        with working():
            values = np.reshape(list(network_values(self.equations, lam.ravel())), (-1, *self.shape))
        return np.moveaxis(values, 0, -1).reshape(self.shape + lam.shape)

    def __copy__(self) -> PortDelays:
        """An equal model that is checked anew."""
        return PortDelays.of(self.network, self.equations)


DeadTimes = EntryDelays | PortDelays


def dead_times_of(network: Network, equations: Network | None = None) -> DeadTimes:
    """The model of a network: with one delay in each entry if it has that form, which is analysed faster."""
    network = without_idle_ports(network)
    delays = entry_delays(network)
    if delays is None:
        return PortDelays.of(network, equations)
    return EntryDelays(Descriptor(*without_delays(network)), frozen(delays))


class DelayModel(Frozen):
    """What a `DelaySystem` holds. That subclass adds the tools."""

    _model: DeadTimes
    _labels: Labels

    @property
    def shape(self) -> tuple[int, int]:
        """Outputs and inputs."""
        return self._model.shape

    @property
    def delays(self) -> Array | None:
        """The delay of each entry; None unless each has just one, which a loop or a sum may not have."""
        return self._model.delays if isinstance(self._model, EntryDelays) else None

    @property
    def dt(self) -> float:
        """The time base, which is continuous."""
        return 0

    @property
    def name(self) -> str | None:
        """The name of the system, if it has one."""
        return self._labels.name

    @property
    def input_labels(self) -> list[str]:
        """The names of the inputs."""
        return list(self._labels.inputs)

    @property
    def output_labels(self) -> list[str]:
        """The names of the outputs."""
        return list(self._labels.outputs)

    def __call__(self, lam: Any) -> Array:
        """The matrix at ``lam``. The axes of an array of points come last."""
        return self._model(local_variable(lam, 0))

    def __repr__(self) -> str:
        p, m = self.shape
        kind = "internal delays" if self.delays is None else "delays"
        return f"<DelaySystem {p} x {m}, {kind} up to {self._model.delays.max():g}>"


def delay_contents(system: DelayModel) -> tuple[DeadTimes, Labels]:
    return system._model, system._labels
