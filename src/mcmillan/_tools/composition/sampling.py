"""Sampling, with every dead time exact.

Without a loop through its delays, a model is a finite sum ``sum(H[T](s) * exp(-T s))`` of rational terms,
which share one realization (A, B, C[T], D[T]). Write ``T = d h - t`` with whole d and ``0 <= t < h``. Behind
a zero-order hold of period h, the term's output at a sample is that of H[T] at the time t after the sample d
steps before:

    y[k] = C[T] Phi(t) x[k - d] + (C[T] Gamma(t) + D[T]) u[k - d],

where ``Phi(t) = exp(A t)``, and Gamma(t) is its integral times B. One shift register for each output adds up
the terms.

Terms with different delays each take a copy of a mode. A copy that is hidden and not stable would make a
plant that can be stabilised look like one that cannot, so those are removed. The registers stay exact shifts
in that.
"""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.signal

from ..._adapters.statespace import StateSpaceModel
from ..._adapters.uncertainty.accuracy import Accuracy
from ..._analysis.doubts import warn
from ..._analysis.point import Point
from ..._analysis.regional.bounds import stable_gap
from ..._kernels.arrays import Array
from ..._kernels.constants import MATCH, OFF_AXES, ROUNDING, TINY
from ..._kernels.engine.scaling import equilibrate, power_of_two
from ..._kernels.limits import MAX_STATES
from ..._kernels.linalg.dense import svd
from ..._kernels.progress import working
from ..._kernels.statespace.balance import Balance, balance, balanced
from ..._kernels.statespace.entry_delays import terms_by_delay, without_idle_ports
from ..._kernels.statespace.matrices import Matrices
from ..._kernels.statespace.network import Network, product
from ..._systems.kinds import system_of
from ..._systems.protocol import System
from ..._systems.warned import warned_listing
from ..realization.minimal import matrices_of, without_e
from .algebra import network_of
from .pade import warn_of_lost_modes, without_unstable_copies

#: Two times that differ by less than this share are one. It covers the rounding in a sum of typed delays.
SAME_TIME = 1e-12
#: Points at which the removal of copies is checked. Its error would be smooth in the frequency.
CHECK_POINTS = 5

IMPROPER = "an improper system cannot be sampled; add a fast pole"
OVERFLOW = "an unstable mode overflows within one sample; take a shorter Ts"


def _held(G: Matrices, time: float) -> tuple[Array, Array]:
    """Phi and Gamma, from ``expm([[A, B], [0, 0]] * time)`` (Van Loan). B is scaled so as not to swamp A."""
    n, m = G.B.shape
    units = power_of_two(np.abs(G.B).max(axis=0, initial=0) * time + TINY)
    M = scipy.linalg.expm(np.block([[G.A * time, G.B * time / units], [np.zeros((m, n + m))]]))
    if not np.isfinite(M).all():
        raise ValueError(OVERFLOW)
    return M[:n, :n], M[:n, n:] * units


def _shift_registers(taps: Array) -> Matrices:
    """``sum(taps[d] * z**-d)``, with one register for each output, as long as its last tap needs."""
    lengths = (taps.any(axis=2) * np.arange(len(taps))[:, None]).max(axis=0)
    A = scipy.linalg.block_diag(*(np.eye(k, k=1) for k in lengths))
    B = np.vstack([taps[1 : k + 1, i] for i, k in enumerate(lengths)])
    C = scipy.linalg.block_diag(*(np.eye(1, k) for k in lengths))
    return Matrices(A, B, C, taps[0])


class _Sampled(NamedTuple):
    """``x[k + 1] = Phi x[k] + Gamma u[k]`` and ``y[k] = sum(taps[d] @ (x, u)[k - d])``."""

    Phi: Array
    Gamma: Array
    taps: Array

    def values(self, z: Array) -> Array:
        """The transfer matrix at each point."""
        n, m = self.Gamma.shape
        states = np.linalg.solve(z[:, None, None] * np.eye(n) - self.Phi, self.Gamma + 0j)
        weights = np.tensordot(z[:, None] ** -np.arange(len(self.taps)), self.taps, 1)
        return weights[..., :n] @ states + weights[..., n : n + m]

    def matrices(self) -> Matrices:
        n, m = self.Gamma.shape
        states_and_inputs = Matrices(self.Phi, self.Gamma, np.eye(n + m, n), np.eye(n + m, m, -n))
        return product(Network(_shift_registers(self.taps)), Network(states_and_inputs)).matrices

    def without(self, V: Array) -> _Sampled:
        """Without the unobservable modes whose states the columns V span.

        With ``V = [M; I]`` and ``Phi V = V L``, the state is ``(x1, 0) + V x2``, and x1 evolves by itself.
        The taps P on x2 have the factor ``z - L``, since x2 is unobservable: ``P[d] = Q[d + 1] - Q[d] L``. So
        x2 acts through the taps Q on what drives it. They are found from the last on, which is stable.
        """
        n, count = V.shape
        order = scipy.linalg.qr(V.T, mode="r", pivoting=True)[1]
        gone, kept = order[:count], np.sort(order[count:])
        V = np.linalg.solve(V[gone].T, V.T).T
        V[np.abs(V) <= ROUNDING] = 0
        step = np.delete(np.hstack([self.Phi, self.Gamma]), gone, axis=1)
        P = self.taps[..., :n] @ V
        backwards = np.linalg.inv(self.Phi[gone] @ V)
        Q = np.zeros((len(P) + 1, *P.shape[1:]), P.dtype)
        for d in range(len(P) - 1, 0, -1):
            # The mask keeps Q exactly zero up to an output's first tap, so that its delay stays exact.
            Q[d] = (Q[d + 1] - P[d]) @ backwards * np.any(P[:d], axis=(0, 2)).reshape(-1, 1)
        own = step[kept] - V[kept] @ step[gone]
        taps = np.delete(self.taps, gone, axis=2) + Q[:-1] @ step[gone]
        return _Sampled(own[:, : len(kept)], own[:, len(kept) :], taps)


class _Terms(NamedTuple):
    """The rational terms of a model, one below the other and without E; and their dead times in samples."""

    stacked: Matrices
    lags: Array
    period: float

    @classmethod
    def of(cls, network: Network, period: float, accuracy: Accuracy) -> _Terms:
        """The terms of a network. A dead time within rounding of a whole number of samples becomes that."""
        stacked, times = terms_by_delay(network, SAME_TIME)
        system = system_of(StateSpaceModel(*stacked), accuracy=accuracy).rational
        stacked = without_e(stacked, system, IMPROPER)[0]
        lags = times / period
        is_whole = np.abs(lags - np.rint(lags)) <= SAME_TIME * lags
        return cls(balanced(stacked), np.where(is_whole, np.rint(lags), lags), period)

    @property
    def rows(self) -> Array:
        """``[C, D]`` of each term."""
        return np.hstack([self.stacked.C, self.stacked.D]).reshape(
            len(self.lags), -1, sum(self.stacked.B.shape)
        )

    @property
    def order(self) -> float:
        """The number of states that its sampled model has."""
        return len(self.stacked.B) + (np.ceil(self.lags)[:, None] * self.rows.any(axis=2)).max(axis=0).sum()

    def sampled(self) -> _Sampled:
        """The model behind a zero-order hold, by the formula at the top of this module."""
        G, rows, n = self.stacked, self.rows, len(self.stacked.A)
        steps = np.ceil(self.lags).astype(int)
        used = np.flatnonzero(rows.any(axis=(1, 2)))
        taps = np.zeros((steps[used].max(initial=0) + 1, *rows.shape[1:]), np.result_type(*G.present))
        for k in used:
            Phi, Gamma = _held(G, (steps[k] - self.lags[k]) * self.period)
            C, D = rows[k, :, :n], rows[k, :, n:]
            taps[steps[k]] += np.hstack([C @ Phi, C @ Gamma + D])
        return _Sampled(*_held(G, self.period), taps)

    def not_stable(self, edge: float) -> tuple[Array, Array]:
        """V and L with ``A V = V L``, for the modes right of the edge."""
        L, V, count = scipy.linalg.schur(self.stacked.A, sort=lambda x, y=0: x.real > edge)
        return V[:, :count], L[:count, :count]

    def unobservable(self, edge: float, count: int) -> Array:
        """The ``count`` directions among the modes right of the edge that the sum of the terms sees least.

        The free motion ``V exp(L t)`` gives the output ``sum(C[T] V exp(-L T)) exp(L t)``. Each output is
        taken from its first term on, and scaled by the size of its terms.
        """
        V, L = self.not_stable(edge)
        C, times = self.rows[..., : len(V)] @ V, self.lags * self.period
        seen = np.zeros(C.shape[1:], C.dtype)
        for i in np.flatnonzero(C.any(axis=(0, 2))):
            own = np.flatnonzero(C[:, i].any(axis=1))
            terms = np.array([C[k, i] @ scipy.linalg.expm(-L * (times[k] - times[own[0]])) for k in own])
            seen[i] = terms.sum(axis=0) / np.abs(terms).max()
        # L is scaled so that its powers in the observability matrix [seen; seen L; ...] stay in range.
        step = L / max(np.abs(L).max(), 1 / times.max())
        observability = np.vstack(list(itertools.accumulate([step] * (len(L) - 1), np.matmul, initial=seen)))
        return V @ svd(observability)[2][len(L) - count :].conj().T


def _check_order(terms: _Terms) -> None:
    if terms.order > MAX_STATES:
        raise ValueError(
            f"sampling would give {terms.order:.0f} states, above the limit of {MAX_STATES}; take a longer Ts"
        )


def _agree(reduced: _Sampled, whole: _Sampled) -> bool:
    """Whether they have the same values in each entry, at some points just outside the unit circle."""
    z = np.exp(OFF_AXES * np.geomspace(1 / len(whole.taps), 1, CHECK_POINTS) / len(whole.taps) ** 0.5)
    expected = whole.values(z)
    rows, columns = equilibrate(np.abs(expected))
    return bool((rows[:, :, None] * np.abs(reduced.values(z) - expected) * columns[:, None]).max() <= MATCH)


def _with_dead_times(system: System, period: float) -> Matrices:
    """The sampled model of a system with dead times, without hidden copies of modes that are not stable.

    The shift registers stand at the outputs (side 0) or, by way of the transpose, at the inputs (side 1):
    where fewer modes are copied, or else where they take fewer states.
    """
    network = without_idle_ports(network_of(system))
    network = network._replace(matrices=StateSpaceModel(*network.matrices).dense())
    sides = [_Terms.of(x, period, system.accuracy) for x in (network, network.transposed())]
    S = system.without_delays.structure
    warn_of_lost_modes(S, "sampled model")
    _check_order(min(sides, key=lambda x: x.order))
    if all(Point(S.context, x).region == "stable" for x in S.global_form.poles):
        side = int(sides[1].order < sides[0].order)
        G = sides[side].sampled().matrices()
        return G.transposed() if side else G
    # Only modes that are not stable lie right of the edge. All but the system's own poles are copies.
    edge = -stable_gap(system.without_delays.complete_analysis.adapter) / 2
    degree = sum(sum(x.pole_orders) for x in warned_listing(system, "pole").points)
    reduced = [x._replace(stacked=without_unstable_copies(x.stacked, S)[0]) for x in sides]
    copies = [len(x.not_stable(edge)[1]) - degree for x in reduced]
    side = min((0, 1), key=lambda side: (reduced[side].order > MAX_STATES, copies[side], reduced[side].order))
    whole, sampled = sides[side].sampled(), reduced[side].sampled()
    if copies[side] > 0:
        sampled = sampled.without(reduced[side].unobservable(edge, copies[side]))
    if not _agree(sampled, whole):
        warn(
            "the sampled model keeps hidden copies of modes that are not stable; removing them would spoil it"
        )
        sampled = whole
    return sampled.matrices().transposed() if side else sampled.matrices()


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
        if not 0 < prewarp * period < math.pi:
            raise ValueError("prewarp_frequency must be positive, and below the Nyquist frequency")
        # With this period, Tustin's rule is exact at the prewarp frequency.
        period = 2 * math.tan(prewarp * period / 2) / prewarp
    elif prewarp is not None:
        raise ValueError(f"prewarp_frequency is for Tustin's rule, and not for {method!r}")
    units = balance(G)  # the model is sampled in balanced units, and then gets its own back
    with working():
        sampled = Matrices(*scipy.signal.cont2discrete(units.apply(G).present, period, method, alpha)[:4])
    if not np.isfinite(sampled.A).all():
        raise ValueError(OVERFLOW)
    sampled = Balance(1 / units.states, 1 / units.states).apply(sampled)
    return sampled, has_own_states and not system.dead_times
