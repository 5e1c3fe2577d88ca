"""The least H-infinity norms of ``S Gd`` and ``K S Gd``.

Let M be the all-pass matrix whose zeros are the unstable poles of G, with their output chains. It cancels the
unstable poles that Gd shares with G. Let H be the minimum-phase factor of ``M Gd = H * allpass``. The norms
are those of ``S M^-1 H`` and ``K S M^-1 H``. Both are stable, and free but for their values on left chains:
those of the unstable zeros, and those of the poles. On orthonormal chains, the least squared norm is that of
the Gramian of those values (Pick). With ``M Gd`` in place of H, that gives a lower bound.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

from .._composition.algebra import network_of
from .._constants import OFF_AXES, POINT_ACCURACY, RANK_TOL
from .._display.blocks import TABLE_ROWS, Content, left_out, table
from .._display.words import format_point, format_points
from .._models.delay import EntryDelays, PortDelays, dead_times_of
from .._models.descriptor import Descriptor
from .._models.labels import Labels
from .._progress import working
from .._realization.jordan import Pair
from .._realization.realization import Realization
from .._realization.reference import norms
from .._results.concerns import NOT_STABLE
from .._results.doubts import warn
from .._results.point import Point, Structure, unstable, upper
from .._search.system import CheckedSystem
from .._stability.unstable import quiet_listing
from .._statespace.balance import balanced
from .._statespace.matrices import Matrices
from .._statespace.network import gain, product, side_by_side
from .._statespace.stability import beyond_boundary
from .._structure import structure_of
from .boundary import coincide, on_boundary
from .causes import name_of
from .dead_times import LeadingTerms
from .deflation import allpass_with_zeros, split
from .peaks import End, Tradeoff, coupling, effort_condition, gramian_norm
from .plant import Plant, without_dead_times
from .spectral_factor import spectral_factor
from .weights import Weight, in_time_base, minimal_parts

NO_SPECTRAL_FACTOR = "the disturbances are not independent, and their spectral factor loses too many digits"
UNFACTORED = "the outputs feel a disturbance after different dead times, so its all-pass factor is not known"


def _read(value: Any, plant: CheckedSystem) -> CheckedSystem:
    """Gd without the delay of each disturbance as a whole, which changes no norm."""
    try:
        system = CheckedSystem.of(value)
        if isinstance(system.model, PortDelays):
            raise TypeError("this one has dead times in a loop or a sum")
        p, _ = (system.model if isinstance(system.model, EntryDelays) else system.rational).shape
    except (TypeError, ValueError) as error:
        wanted = "disturbance must be a rational system, or have one dead time in each entry"
        raise type(error)(f"{wanted}: {error}") from None
    if p != len(plant.labels.outputs):
        raise ValueError(f"disturbance must have the system's {len(plant.labels.outputs)} outputs, not {p}")
    system = in_time_base(system, "disturbance", plant)
    if not isinstance(system.model, EntryDelays):
        return system
    with working():
        delays = np.nan_to_num(LeadingTerms.of(system).without_column_delays()[1].delays, posinf=0)
    return replace(
        system, model=replace(system.model, delays=delays) if delays.any() else system.model.rational
    )


def _joint_poles(G: CheckedSystem, Gd: CheckedSystem) -> list[Point]:
    """The poles of ``[G, Gd]`` that are not stable."""
    both = side_by_side([network_of(G), network_of(Gd)])
    network = product(gain(np.tile(np.eye(len(G.labels.outputs)), 2)), both)
    model = dead_times_of(network) if len(network.delays) else Descriptor(*network.matrices)
    with working():
        return quiet_listing(
            CheckedSystem(model, Labels.default(network.shape, G.labels.dt), G.accuracy), "pole"
        ).points


def _degree_at(x: Point, poles: list[Point]) -> int:
    return sum(sum(y.pole_orders) for y in poles if coincide(x, y))


def _poles_with_plant(plant: Plant, Gd: CheckedSystem, S: Structure) -> list[Point]:
    """The poles of ``[G, Gd]`` that are not stable, where Gd has one. The unstable ones must be G's."""
    if all(x.region == "stable" for x in S.poles):
        return []
    if isinstance(Gd.model, EntryDelays) and unstable(S.poles):
        raise ValueError("an unstable disturbance must reach all outputs after the same dead time")
    joint = [x for x in _joint_poles(plant.system, Gd) if _degree_at(x, S.poles)]
    if own := [x.point for x in unstable(joint) if sum(x.pole_orders) > _degree_at(x, plant.poles)]:
        raise ValueError(
            f"no controller stabilises the poles of disturbance at {format_points(own)}, which the system "
            "does not share. If it should, build both from one state-space model"
        )
    return joint


def _without_unstable_modes(
    F: Realization, poles: list[Point], discrete: bool, *, allowed: float = 1e-5
) -> Realization:
    """Without those of these poles, which are unobservable and come first in an ordered Schur form.

    Beside them, that may change F by ``allowed``: the last digit of a printout.
    """
    edge = min(beyond_boundary(x.point, discrete) for x in poles) / 2
    A, B, C, D, _ = balanced(Matrices(F.A, F.B, F.C, F.P[0]))
    T, Z, count = scipy.linalg.schur(A, sort=lambda x, y=0: beyond_boundary(x + 1j * y, discrete) > edge)
    rest = Realization(T[count:, count:], Z[:, count:].conj().T @ B, C @ Z[:, count:], D[None])
    z = np.array([x.point + edge * OFF_AXES for x in poles])
    if (error := (norms(rest.values(z) - F.values(z)) / norms(F.values(z))).max()) > allowed:
        warn(f"disturbance shares the unstable poles of the system only to a relative {error:.1g}")
    return rest


def _minimum_phase(
    Gd: Realization, S: Structure, M: Realization, shared: list[Point]
) -> tuple[Realization, str]:
    """H, for the Gd that has the structure S and these unstable poles; or a stand-in, and why."""
    if len(M.A):
        F = Gd.then(M)
        if shared:
            with working():
                F = _without_unstable_modes(F, shared, S.labels.discrete)
        system = CheckedSystem.of(Descriptor(*F[:3], F.P[0], dt=S.labels.dt, name=S.labels.name))
        S = structure_of(system, NOT_STABLE, through="global_structure")
    with working():
        H, _ = split(S, left=False, delays=True)
    factor = spectral_factor(H, S) if S.global_form.rank < len(S.labels.inputs) else H
    return (H, NO_SPECTRAL_FACTOR) if factor is None else (factor, "")


def _is_minimum_phase(Gd: CheckedSystem, model: Weight) -> bool:
    """Whether a Gd with dead times plainly has no all-pass factor, and no delayed feedthrough."""
    with working():
        if LeadingTerms.of(Gd).prompt_rank() < len(Gd.labels.inputs) or (model.P[0] * model.delays).any():
            return False
        zeros = quiet_listing(Gd, "zero")
    return not (unstable(zeros.points) or zeros.shortfall or zeros.doubts.reasons)


class Disturbance(NamedTuple):
    """Gd, the names of its inputs, and the factors of H from left to right."""

    model: Weight
    names: tuple[str, ...]
    factors: tuple[Weight, ...]
    marginal: list[Point]  # the poles of [G, Gd] where Gd has one on the boundary
    shortfall: str = ""

    @classmethod
    def of(cls, value: Any, plant: Plant) -> Disturbance:
        system = _read(value, plant.system)
        labels, delayed = system.labels, system.model if isinstance(system.model, EntryDelays) else None
        S = structure_of(
            without_dead_times(system) if delayed else system, NOT_STABLE, through="global_structure"
        )
        if S.infinity.pole_orders or not S.global_form.rank:
            raise ValueError("disturbance is improper" if S.global_form.rank else "disturbance is zero")
        joint, Gd = _poles_with_plant(plant, system, S), minimal_parts(S)
        with working():
            poles = End(False, len(labels.outputs)).pole_pair(unstable(plant.poles))
        M, model = allpass_with_zeros(poles, labels.discrete), Weight.of_parts(Gd, labels.discrete)
        if not delayed:
            H, shortfall = _minimum_phase(Gd, S, M, unstable(joint))
            return cls(
                model, labels.inputs, (Weight.of_parts(H, labels.discrete),), on_boundary(joint), shortfall
            )
        model = model._replace(delays=delayed.delays)
        is_exact = not len(M.A) and _is_minimum_phase(system, model)
        factors = Weight.of_parts(M, labels.discrete), model
        return cls(model, labels.inputs, factors, on_boundary(joint), "" if is_exact else UNFACTORED)

    def _least_norm(self, values: Pair) -> float:
        """``values`` are those of the left factor, on orthonormal chains."""
        for factor in self.factors:
            values = Pair(factor.transposed().times(values), values.J)
        return gramian_norm(values)

    def output_peak(self, tradeoff: Tradeoff) -> float:
        """Of ``S Gd``. With the poles (C, J), ``M^-1 = I + C (s - J)^-1 C^H``, and S keeps the chains."""
        U, J = tradeoff.zeros
        values = U + tradeoff.poles.U.conj() @ coupling(tradeoff.zeros, tradeoff.poles).T
        return self._least_norm(Pair(values, J)) if len(J) else 0.0

    def input_peak(self, poles: list[Point], discrete: bool) -> float:
        """Of ``K S Gd``. It is 0 if a mix of the outputs sees the poles, and not the disturbances."""
        if not poles:
            return 0.0
        values = effort_condition(poles, discrete)
        size = gramian_norm(values) * min(np.linalg.norm(self.factors[-1].value(x.point), 2) for x in poles)
        peak = self._least_norm(values)
        return peak if peak > RANK_TOL * size else 0.0

    def gain_at_zeros(self, zeros: list[Point], end: End) -> tuple[float, str]:
        """The least gain of ``S Gd`` at these zeros of G on the boundary, and which of them it leaves out."""
        gains, untested = [0.0], ""
        for zero in zeros:
            Y = np.linalg.qr(end.zero_directions(zero))[0].conj().T
            pole = next((x for x in self.marginal if coincide(x, zero)), None)
            if pole is None:
                gains.append(float(np.linalg.norm(Y @ self.model.value(zero.point), 2)))
            elif np.linalg.norm(Y @ pole.pole_directions(False)) > POINT_ACCURACY:
                return math.inf, ""
            else:
                untested = f"the zero at {format_point(zero.point)} is left out, as Gd has a pole there"
        return max(gains), untested

    def gain_at_poles(self, poles: list[Point]) -> tuple[float, str]:
        """The least gain of ``K S Gd`` at these poles of G on the boundary, and which of them it leaves out.

        A mode with ``x' = p x + b u + bd d`` stays bounded only if ``b u = -bd d`` at its own frequency.
        """
        gains, untested, count = [0.0], "", len(self.names)
        for x in self.marginal:
            if (degree := _degree_at(x, poles)) == sum(x.pole_orders):
                rows = x.pole_directions(True).conj().T
                gains.append(float(np.linalg.norm(np.linalg.pinv(rows[:, :-count]) @ rows[:, -count:], 2)))
            elif degree:
                untested = f"the pole at {format_point(x.point)} is left out, as G shares only part of Gd's"
        return max(gains), untested

    def alignment_table(self, zeros: list[Point]) -> Content:
        """How far each disturbance is aligned with each finite unstable zero, the worst first."""
        found = []
        for x in upper(zeros):
            value = self.model.value(x.point)
            along = np.linalg.qr(x.zero_directions(True))[0].conj().T @ value
            for name, size, part in zip(self.names, *(np.linalg.norm(M, axis=0) for M in (value, along))):
                angle = f"{math.degrees(math.acos(min(part / size, 1))):.1f}" if size else ""
                found.append((part, [name_of(x), name, angle, f"{part:.5g}"]))
        rows = [row for _, row in sorted(found, key=lambda row: -row[0])[:TABLE_ROWS]]
        if not rows:
            return []
        body = table(["unstable zero", "disturbance", "angle in degrees", "gain along the zero"], rows)
        return [body, *left_out(len(found) - len(rows), "pairs, with less gain")]
