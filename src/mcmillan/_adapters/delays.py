"""Models with dead times: one in each entry, or anywhere in a network."""

from __future__ import annotations

import contextlib
from typing import Any

import numpy as np

from .._kernels import validation as check
from .._kernels.arrays import Array, floating, frozen
from .._kernels.progress import working
from .._kernels.statespace.entry_delays import entry_delays, without_idle_ports
from .._kernels.statespace.expression import Expression
from .._kernels.statespace.network import Network, network_values, without_delays
from .protocol import Model, RationalModel
from .statespace import StateSpaceModel


def checked_delays(value: Any, shape: tuple[int, int]) -> Array:
    """One delay for each entry, from a number, a row, a column or a matrix."""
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


class DeadTimes(Model):
    """A rational model, and the delays that go with it."""

    def __init__(self, rational: RationalModel, delays: Array) -> None:
        self.rational = rational
        self.delays = delays
        self.shape = rational.shape
        self.real = rational.real

    @property
    def of_entries(self) -> Array | None:
        """The delay of each entry, if each has just one."""
        return None

    def arrays(self) -> list[Any]:
        return [*self.rational.arrays(), self.delays]

    @staticmethod
    def not_rational(what: str) -> str:
        """Why something that needs a rational model refuses this kind, and what to use instead."""
        return (
            f"{what} needs a rational model, and a DelaySystem is not one. Use structure_in for its poles "
            "and zeros in a region, unstable_poles and unstable_zeros for those that are not stable, or its "
            ".pade(order) for a rational approximation"
        )


class EntryDelays(DeadTimes):
    """``rational[i, j] * exp(-delays[i, j] * s)``."""

    @property
    def of_entries(self) -> Array:
        return self.delays

    def checked_copy(self) -> EntryDelays:
        return EntryDelays(self.rational.checked_copy(), checked_delays(self.delays, self.shape))

    def __call__(self, lam: Array) -> Array:
        return self.rational(lam) * np.exp(-np.multiply.outer(self.delays, lam))


class PortDelays(DeadTimes):
    """A `Network`: the last inputs and outputs of ``rational`` are closed through the ``delays``.

    Solving for the signals between its operands has rounded it. Left of the axis, the exponentials magnify
    that beyond all bounds, so its values come from the ``equations`` as they were before. Where
    the ``expression`` of its operands is sure, that gives them sooner.
    """

    rational: StateSpaceModel

    def __init__(
        self, network: Network, equations: Network | None = None, expression: Expression | None = None
    ) -> None:
        super().__init__(StateSpaceModel(*network.matrices), frozen(network.delays.copy()))
        self.equations = (equations or network)._replace(stays_unsolved=True)
        self.expression = expression
        p, m = self.rational.shape
        self.shape = p - len(self.delays), m - len(self.delays)

    @property
    def network(self) -> Network:
        return Network(self.rational.doubles(), self.delays)

    def __call__(self, lam: Array) -> Array:
        z = lam.ravel()
        values = np.full((len(z), *self.shape), np.nan, np.result_type(z, *(M.dtype for M in self.arrays())))
        with contextlib.suppress(ValueError):  # at a pole of an operand, or of the whole
            found = (
                self.expression.values(z) if self.expression and len(z) and np.isfinite(z).all() else values
            )
            values[:] = found if np.iscomplexobj(values) else found.real
        pending = np.flatnonzero(~np.isfinite(values).all(axis=(1, 2)))
        with working():
            for i, value in zip(pending, network_values(self.equations, z[pending])):
                values[i] = value if np.iscomplexobj(values) else value.real
        return np.moveaxis(values, 0, -1).reshape(self.shape + lam.shape)

    def checked_copy(self) -> PortDelays:
        return PortDelays(self.network, self.equations, self.expression)


def dead_times_of(
    network: Network, equations: Network | None = None, expression: Expression | None = None
) -> DeadTimes:
    """The model of a network: with one delay in each entry if it has that form, which is analysed faster.

    Only a `PortDelays` needs the unsolved ``equations`` and the ``expression``, from which its values come.
    """
    network = without_idle_ports(network)
    delays = entry_delays(network)
    if delays is None:
        return PortDelays(network, equations, expression)
    return EntryDelays(StateSpaceModel(*without_delays(network)), frozen(delays))
