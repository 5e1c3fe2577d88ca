"""Sampling, with every dead time exact.

Without a loop through its delays, a model is a finite sum ``sum(H[T](s) * exp(-T s))`` of rational terms,
which share one realization (A, B, C[T], D[T]). Write ``T = d h - t`` with whole d and ``0 <= t < h``. Behind
a zero-order hold of period h, the term's output at a sample is that of H[T] at the time t after the sample d
steps before:

    y[k] = C[T] Phi(t) x[k - d] + (C[T] Gamma(t) + D[T]) u[k - d],

where ``Phi(t) = exp(A t)``, and Gamma(t) is its integral times B. One shift register for each output adds up
the terms.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.signal

from ..._adapters.statespace import StateSpaceModel
from ..._adapters.uncertainty.accuracy import Accuracy
from ..._analysis.doubts import warn
from ..._kernels.arrays import Array
from ..._kernels.constants import TINY
from ..._kernels.engine.scaling import power_of_two
from ..._kernels.limits import MAX_STATES
from ..._kernels.progress import working
from ..._kernels.statespace.balance import Balance, balance, balanced
from ..._kernels.statespace.entry_delays import links, terms_by_delay, without_idle_ports
from ..._kernels.statespace.matrices import Matrices
from ..._kernels.statespace.network import Network, product
from ..._systems.kinds import system_of
from ..._systems.protocol import System
from ..realization.minimal import matrices_of, without_e
from .algebra import network_of
from .pade import warn_of_lost_modes, without_unstable_copies

#: Two times that differ by less than this share are one. It covers the rounding in a sum of typed delays.
SAME_TIME = 1e-12

IMPROPER = "an improper system has no sampled model, since a held input jumps; add a fast pole"


def _held(G: Matrices, time: float) -> tuple[Array, Array]:
    """Phi and Gamma, from ``expm([[A, B], [0, 0]] * time)`` (Van Loan). B is scaled so as not to swamp A."""
    n, m = G.B.shape
    units = power_of_two(np.abs(G.B).max(axis=0, initial=0) * time + TINY)
    M = scipy.linalg.expm(np.block([[G.A * time, G.B * time / units], [np.zeros((m, n + m))]]))
    return M[:n, :n], M[:n, n:] * units


def _shift_registers(taps: Array) -> Matrices:
    """``sum(taps[d] * z**-d)``, with one register for each output, as long as its last tap needs."""
    lengths = (taps.any(axis=2) * np.arange(len(taps))[:, None]).max(axis=0)
    A = scipy.linalg.block_diag(*(np.eye(k, k=1) for k in lengths))
    B = np.vstack([taps[1 : k + 1, i] for i, k in enumerate(lengths)])
    C = scipy.linalg.block_diag(*(np.eye(1, k) for k in lengths))
    return Matrices(A, B, C, taps[0])


class _Terms(NamedTuple):
    """The rational terms of a model, one below the other, and their dead times in samples."""

    stacked: Matrices
    lags: Array

    @classmethod
    def of(cls, network: Network, period: float) -> _Terms:
        stacked, times = terms_by_delay(network, SAME_TIME)
        lags = times / period
        return cls(stacked, np.where(np.abs(lags - np.rint(lags)) <= SAME_TIME * lags, np.rint(lags), lags))

    @property
    def order(self) -> float:
        """The number of states that its sampled model has."""
        is_reached = links(self.stacked).any(axis=1).reshape(len(self.lags), -1)
        return len(self.stacked.B) + (np.ceil(self.lags)[:, None] * is_reached).max(axis=0).sum()

    def sampled(self, period: float, accuracy: Accuracy) -> Matrices:
        system = system_of(StateSpaceModel(*self.stacked), accuracy=accuracy).rational
        G = balanced(without_e(self.stacked, system, IMPROPER)[0])
        (n, m), p = G.B.shape, len(G.D) // len(self.lags)
        steps = np.ceil(self.lags).astype(int)
        rows = np.hstack([G.C, G.D]).reshape(len(self.lags), p, n + m)
        taps = np.zeros(
            (steps[rows.any(axis=(1, 2))].max(initial=0) + 1, p, n + m), np.result_type(*G.present)
        )
        for row, d, lag in zip(rows, steps, self.lags):
            if row.any():
                Phi, Gamma = _held(G, (d - lag) * period)
                taps[d] += np.hstack([row[:, :n] @ Phi, row[:, :n] @ Gamma + row[:, n:]])
        states_and_inputs = Matrices(*_held(G, period), np.eye(n + m, n), np.eye(n + m, m, -n))
        return product(Network(_shift_registers(taps)), Network(states_and_inputs)).matrices


def _with_dead_times(system: System, period: float) -> Matrices:
    """The registers stand at the outputs or at the inputs, wherever they take fewer states."""
    network = without_idle_ports(network_of(system))
    network = network._replace(matrices=StateSpaceModel(*network.matrices).dense())
    at_outputs, at_inputs = _Terms.of(network, period), _Terms.of(network.transposed(), period)
    if (order := min(at_outputs.order, at_inputs.order)) > MAX_STATES:
        raise ValueError(
            f"sampling would give {order:.0f} states, above the limit of {MAX_STATES}; take a longer Ts"
        )
    if at_inputs.order < at_outputs.order:
        G = at_inputs.sampled(period, system.accuracy).transposed()
    else:
        G = at_outputs.sampled(period, system.accuracy)
    S = system.without_delays.structure
    G, faults = without_unstable_copies(G, S, period)
    for fault in faults:
        warn(f"the sampled model {fault}")
    warn_of_lost_modes(S, "sampled model")
    return G


def sampled_matrices(
    system: System, period: float, method: str, alpha: float | None, prewarp: float | None
) -> tuple[Matrices, bool]:
    """The discrete model, and whether it has the system's own states. The methods are those of SciPy."""
    with working():
        if system.dead_times and system.dead_times.delays.any():
            if method != "zoh":
                raise ValueError(
                    f'dead times are exact only with method="zoh"; for {method!r}, sample the .pade(order)'
                )
            return _with_dead_times(system, period), False
        G, has_own_states = without_e(matrices_of(system.without_delays), system.without_delays, IMPROPER)
    if prewarp is not None and (method in ("bilinear", "tustin") or (method, alpha) == ("gbt", 0.5)):
        period = 2 * math.tan(prewarp * period / 2) / prewarp
    elif prewarp is not None:
        raise ValueError(f"prewarp_frequency is for Tustin's rule, and not for {method!r}")
    units = balance(G)
    sampled = Matrices(*scipy.signal.cont2discrete(units.apply(G).present, period, method, alpha)[:4])
    return Balance(1 / units.states, 1 / units.states).apply(
        sampled
    ), has_own_states and not system.dead_times
