"""The weights of the performance limits, and their values at chains."""

from __future__ import annotations

import cmath
import math
from dataclasses import replace
from typing import Any, NamedTuple

import control as ct
import numpy as np
import scipy.linalg
import scipy.signal

from ..._analysis.concerns import NOT_STABLE
from ..._analysis.point import Point, Structure, coincide, unstable
from ..._api.models.read import checked_system
from ..._api.models.realized import DelaySystem
from ..._kernels import validation as check
from ..._kernels.arrays import Array
from ..._kernels.constants import MATCH
from ..._kernels.linalg.dense import finite
from ..._kernels.progress import working
from ..._kernels.words import format_point, format_points
from ..._systems.protocol import System
from ..._systems.warned import structure_of
from ..realization.jordan import Pair
from ..realization.minimal import minimal_of, realize
from ..realization.realization import Realization
from .boundary import on_boundary


class Weight(NamedTuple):
    """``C (lam - T)^-1 B + sum(P[k] * lam**k)``, with T upper triangular; each entry may have a delay."""

    T: Array
    B: Array
    C: Array
    P: Array
    discrete: bool
    marginal: tuple[Point, ...] = ()  # its poles and zeros on the stability boundary
    delays: Array = np.zeros((1, 1))

    @classmethod
    def of_parts(cls, parts: Realization, discrete: bool) -> Weight:
        A, B, C, P = parts
        if len(A):
            A, (units, _) = scipy.linalg.matrix_balance(A, permute=False, separate=True)
            A, Z = scipy.linalg.schur(A, "complex")
            B, C = Z.conj().T @ (B / units[:, None]), (C * units) @ Z
        return cls(A, B, C, P, discrete)

    def transposed(self) -> Weight:
        """Its states are in reverse order, which keeps T upper triangular."""
        T, B, C = self.T.T[::-1, ::-1], self.C.T[::-1], self.B.T[:, ::-1]
        return self._replace(T=T, B=B, C=C, P=self.P.swapaxes(1, 2), delays=self.delays.T)

    @property
    def is_scalar(self) -> bool:
        return len(self.C) == 1

    def value(self, lam: complex) -> Array:
        if cmath.isinf(lam):
            return self.P[0] * (self.delays == 0)
        proper = self.C @ np.linalg.solve(lam * np.eye(len(self.T)) - self.T, self.B)
        return (proper + sum(P * lam**k for k, P in enumerate(self.P))) * np.exp(-self.delays * lam)

    def highest_resonance(self, level: float, *, samples: int = 200) -> float:
        """The highest frequency at which the gain has a local maximum above that level; 0 if there is none.

        It is sought at the poles, and at so many ``samples`` from the slowest to the fastest.
        """
        poles = self.T.diagonal()
        if not len(poles := poles[poles != 0]):
            return 0.0
        grid = np.geomspace(np.abs(poles).min() / 2, 2 * np.abs(poles).max(), samples)
        grid = np.unique(np.r_[grid, np.abs(poles.imag[poles.imag != 0]) * (1 + MATCH)])
        gains = np.array([np.linalg.norm(self.value(1j * omega), 2) for omega in grid])
        return float(grid[scipy.signal.find_peaks(gains, level, prominence=MATCH * level)[0]].max(initial=0))

    def gain(self, x: Point, Y: Array, left: bool) -> float:
        """The least norm of ``W F`` at a point of the boundary, if ``F Y = Y``; on the left, ``Y^H F = Y^H``.

        On the left F is free in the complement N of Y, so only the part of ``W Y`` outside ``W N`` counts.
        """
        own = [y for y in self.marginal if coincide(x, y)]
        everywhere = self.is_scalar or Y.shape[1] == len(Y)
        has_pole = any(y.pole_orders for y in own)
        if has_pole and everywhere:
            return math.inf
        if has_pole or (own and left and not everywhere):
            raise ValueError(
                f"a matrix weight and the system both have a pole or zero at {format_point(x.point)}, on the "
                "stability boundary; move that of the weight into the stable region"
            )
        W = self.value(x.point)
        if everywhere:
            return float(np.linalg.norm(finite(W), 2))
        Q, k = np.linalg.qr(Y, "complete")[0], Y.shape[1]
        if left:
            _, R = np.linalg.qr(W @ np.roll(Q, -k, axis=1))
            return float(np.linalg.norm(finite(R[-k:, -k:]), 2))
        return float(np.linalg.norm(finite(W @ Q[:, :k]), 2))

    def of(self, J: Array) -> Array:
        """Each entry as a function of the matrix J, which is in the right half-plane in both time bases."""
        identity = np.eye(len(J))
        # In discrete time the variable is ``above / below``; a delay makes ``below`` singular.
        above, below = (J + identity, J - identity) if self.discrete else (J, identity)
        X = np.zeros((*self.B.shape, *J.shape), complex)
        for k in reversed(range(len(self.T))):
            drive = np.multiply.outer(self.B[k], identity) + np.tensordot(self.T[k], X, 1)
            X[k] = np.linalg.solve(above - self.T[k, k] * below, below @ drive)
        powers = (np.multiply.outer(P, np.linalg.matrix_power(J, k)) for k, P in enumerate(self.P))
        values = np.tensordot(self.C, X, 1) + sum(powers)
        return values @ scipy.linalg.expm(-np.multiply.outer(self.delays, J)) if self.delays.any() else values

    def times(self, chains: Pair) -> Array:
        """The chains of ``W u``, from those of the columns u."""
        return np.einsum("ja,ijab->ib", chains.U, self.of(chains.J))

    def divides(self, chains: Pair) -> Array:
        """The chains of the rows ``y W^-1``, from those of y."""
        U, J = chains
        blocks = self.of(J).transpose(1, 3, 0, 2).reshape(U.size, U.size)
        return np.linalg.solve(blocks, U.ravel()).reshape(U.shape)


UNWEIGHTED = Weight(np.zeros((0, 0)), np.zeros((0, 1)), np.zeros((1, 0)), np.ones((1, 1, 1)), False)


def _weight_system(value: Any, name: str, plant: System, signals: int) -> System:
    value, wanted = check.unwrapped(value, name), f"{name} must be a number, a SISO system or a square one"
    if isinstance(value, (list, tuple)) and all(isinstance(w, ct.LTI) for w in value):
        raise TypeError(f"{wanted}; for one weight on each signal, give ct.append(w1, w2, ...)")
    if isinstance(value, DelaySystem):
        raise TypeError(f"{name} must be rational; a dead time of all its entries changes no norm")
    try:
        system = checked_system(value)
        p, m = system.rational.shape
    except (TypeError, ValueError) as error:
        raise type(error)(f"{wanted}: {error}") from None
    if (p, m) not in ((1, 1), (signals, signals)):
        raise ValueError(f"{wanted} of size {signals}, not {p} x {m}")
    return in_time_base(system, name, plant)


def in_time_base(system: System, name: str, plant: System) -> System:
    """A weight or a disturbance model, which must suit the plant."""
    system.labels.common_dt(plant.labels, f"{name} and the system")
    if plant.real and not system.real:
        raise ValueError(f"{name} is complex, but the system is real")
    if system.labels.dt is None:
        return replace(system, labels=replace(system.labels, dt=plant.labels.dt))
    if plant.labels.dt is None and system.labels.discrete:
        raise ValueError(f"{name} is discrete, but a system with dt=None is analysed in continuous time")
    return system


def _check_structure(S: Structure, name: str, may_be_improper: bool) -> None:
    size, discrete = len(S.labels.outputs), S.labels.discrete
    if S.global_form.rank < size:
        raise ValueError(f"{name} is singular" if S.global_form.rank else f"{name} is zero")
    if S.infinity.pole_orders and discrete:
        raise ValueError(f"{name} is improper; dividing it by a power of z changes no norm")
    if S.infinity.pole_orders and not may_be_improper:
        raise ValueError(f"{name} is improper, but S does not roll off; add a fast pole")
    if S.infinity.zero_orders and discrete and size > 1:
        raise ValueError(f"{name} has a delay; that of a matrix weight must be taken out first")
    if poles := [x.point for x in unstable(S.poles)]:
        raise ValueError(
            f"{name} must be stable, but has poles at {format_points(poles)}; move them into the "
            "stable region"
        )
    if zeros := [x.point for x in unstable(S.zeros)]:
        raise ValueError(
            f"{name} must be minimum-phase, but has zeros at {format_points(zeros)}; the minimum_phase of "
            "its allpass_factorization has the same gain"
        )


def minimal_parts(S: Structure) -> Realization:
    with working():
        return minimal_of(S).parts if len(S.modes.hidden) else realize(S)


def checked_weight(value: Any, name: str, plant: System, signals: int, may_be_improper: bool) -> Weight:
    """The weight that a user gives; it may have no unstable pole or zero."""
    if value is None:
        return UNWEIGHTED
    S = structure_of(_weight_system(value, name, plant, signals), NOT_STABLE, through="global_structure")
    _check_structure(S, name, may_be_improper)
    A, B, C, P = minimal_parts(S)
    if S.labels.discrete:  # a delay of a scalar weight changes no norm, so it is taken out
        for _ in range(sum(S.infinity.zero_orders)):
            C, P = C @ A, (C @ B)[None]
    marginal = [x for x in on_boundary([*S.points, S.infinity]) if x.pole_orders or x.zero_orders]
    return Weight.of_parts(Realization(A, B, C, P), S.labels.discrete)._replace(marginal=tuple(marginal))
