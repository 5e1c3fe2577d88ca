"""Pade approximations of dead times."""

from __future__ import annotations

import control as ct
import numpy as np

from ..arrays import Array
from ..statespace.matrices import Matrices, static_gain
from ..statespace.network import Network, with_ports_closed


def pade_values(delays: Array, order: int, points: Array) -> Array:
    """The approximations of ``exp(-delays * s)``, with the points along the first axis."""
    num, den = ct.pade(1.0, order)
    x = np.multiply.outer(points, delays)
    return np.polyval(num, x) / np.polyval(den, x)


def pade_lag(delay: float, order: int) -> Matrices:
    """A realization of the Pade approximation of ``exp(-delay * s)`` with that order."""
    if not (delay and order):
        return static_gain(np.ones((1, 1)))
    num, den = (np.array(c[::-1], float) for c in ct.pade(1.0, order))
    A, B, C, D, _ = _scalar_realization(num, den)
    return Matrices(A / delay, B / delay, C, D)


def with_pade(network: Network, order: int) -> Matrices:
    """The rational model in which each delay is its approximation of that order."""
    return with_ports_closed(network, [pade_lag(delay, order) for delay in network.delays])
