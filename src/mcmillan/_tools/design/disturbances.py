"""The least H-infinity norms of ``S Gd`` and ``K S Gd``.

Let M be the all-pass matrix whose zeros are the unstable poles of G, with their output chains. It cancels the
unstable poles that Gd shares with G. Let H be the minimum-phase factor of ``M Gd = H * allpass``. The norms
are those of ``S M^-1 H`` and ``K S M^-1 H``. Both are stable, and free but for their values on left chains:
those of the unstable zeros, and those of the poles. On orthonormal chains, the least squared norm is that of
the Gramian of those values (Pick). With ``M Gd`` in place of H, that gives a lower bound.
"""

from __future__ import annotations

import contextlib
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..._adapters.delays import EntryDelays, dead_times_of
from ..._adapters.statespace import StateSpaceModel
from ..._adapters.uncertainty.accuracy import Accuracy
from ..._analysis.concerns import NOT_STABLE
from ..._analysis.doubts import warn
from ..._analysis.labels import Labels
from ..._analysis.point import Point, Structure, coincide, unstable
from ..._kernels.arrays import Array
from ..._kernels.constants import MATCH, OFF_AXES, PEAK_ACCURACY, POINT_ACCURACY, RANK_TOL
from ..._kernels.progress import working
from ..._kernels.statespace.balance import balanced
from ..._kernels.statespace.matrices import Matrices
from ..._kernels.statespace.network import Network, gain, product, side_by_side
from ..._kernels.statespace.stability import beyond_boundary
from ..._kernels.words import format_point, format_points
from ..._systems.kinds import system_of
from ..._systems.protocol import System
from ..._systems.warned import structure_of, warned_listing
from ..composition.algebra import network_of
from ..realization.jordan import Pair
from ..realization.minimal import realize
from ..realization.reference import norms, values_of
from . import inner_outer
from .allpass import allpass_with_zeros
from .boundary import degree_at, on_boundary
from .dead_times import LeadingTerms
from .peaks import LoopBreak, Tradeoff, coupling, effort_condition, gramian_norm
from .plant import Plant
from .weights import Weight

NO_SPECTRAL_FACTOR = "the disturbances are not independent, and their spectral factor loses too many digits"
UNFACTORED = "the outputs feel a disturbance after different dead times, so its all-pass factor is not known"


class Disturbance(NamedTuple):
    """Gd, the names of its inputs, and the factors of H from left to right."""

    model: Weight
    names: tuple[str, ...]
    factors: list[Weight]
    marginal: list[Point]  # the poles of [G, Gd] where Gd has one on the boundary
    shortfall: str  # why the factors only stand in for H

    def _least_norm(self, values: Pair) -> float:
        """The least norm of ``F H``, for a stable F that has these values on orthonormal left chains."""
        for factor in self.factors:
            values = Pair(factor.transposed().times(values), values.J)
        return gramian_norm(values)

    def output_peak(self, tradeoff: Tradeoff) -> float:
        """The least norm of ``S Gd``. S keeps the zeros' chains, and ``M^-1 = I + C (s - J)^-1 C^H``."""
        U, J = tradeoff.zeros
        values = U + tradeoff.poles.U.conj() @ coupling(tradeoff.zeros, tradeoff.poles).T
        return self._least_norm(Pair(values, J)) if len(J) else 0.0

    def input_peak(self, poles: list[Point], discrete: bool) -> float:
        """The least norm of ``K S Gd``: 0 if a mix of the outputs sees the poles, and no disturbance."""
        if not poles:
            return 0.0
        values = effort_condition(poles, discrete)
        # This is the scale of the peak if nothing cancels. Far below it, the peak is roundoff.
        size = gramian_norm(values) * min(np.linalg.norm(self.factors[-1].value(x.point), 2) for x in poles)
        peak = self._least_norm(values)
        return peak if peak > RANK_TOL * size else 0.0

    def gain_at_zeros(self, zeros: list[Point], loop: LoopBreak) -> tuple[float, str]:
        """The least gain of ``S Gd`` at these zeros of G on the boundary, and which of them it leaves out."""
        gains, untested = [0.0], ""
        for zero in zeros:
            Y = np.linalg.qr(loop.zero_directions(zero))[0].conj().T
            pole = next((x for x in self.marginal if coincide(x, zero)), None)
            if pole is None:
                gains.append(float(np.linalg.norm(Y @ self.model.value(zero.point), 2)))
            elif np.linalg.norm(Y @ pole.pole_directions(inputs=False)) > POINT_ACCURACY:
                return math.inf, ""
            else:
                untested = f"the zero at {format_point(zero.point)} is left out, as Gd has a pole there"
        return max(gains), untested

    def gain_at_poles(self, poles: list[Point]) -> tuple[float, str]:
        """The least gain of ``K S Gd`` at these poles of G on the boundary, and which of them it leaves out.

        A mode with ``x' = p x + b u + bd d`` stays bounded only if ``b u = -bd d`` at its own frequency.
        """
        gains, untested = [0.0], ""
        count = len(self.names)
        for x in self.marginal:
            degree = degree_at(x, poles)
            if degree == sum(x.pole_orders):
                rows = x.pole_directions(inputs=True).conj().T  # these are [b, bd]
                gains.append(float(np.linalg.norm(np.linalg.pinv(rows[:, :-count]) @ rows[:, -count:], 2)))
            elif degree:
                untested = f"the pole at {format_point(x.point)} is left out, as G shares only part of Gd's"
        return max(gains), untested

    def alignment(self, zero: Point) -> Array:
        """Two rows: the gain of each disturbance at a zero, and the part of it along the output directions.

        A gain is 0 where the error of the zero could cause it.
        """
        value, beside = (self.model.value(zero.point * k) for k in (1, 1 + MATCH))
        along = np.linalg.qr(zero.zero_directions(left=True))[0].conj().T @ value
        size, part, error = (np.linalg.norm(M, axis=0) for M in (value, along, beside - value))
        gains = np.array([size, part])
        return np.where(gains > error + RANK_TOL * size, gains, 0.0)


def _joint_poles(G: System, Gd: System) -> list[Point]:
    """The poles of ``[G, Gd]`` that are not stable."""
    both = side_by_side([network_of(G), network_of(Gd)])
    network = product(gain(np.tile(np.eye(G.shape[0]), 2)), both)
    model = dead_times_of(network) if len(network.delays) else StateSpaceModel(*network.matrices)
    labels = replace(Labels.default(network.shape, G.labels.dt), name="[G, Gd]")
    return warned_listing(system_of(model, labels, G.accuracy), "pole").points


def _poles_with_plant(plant: Plant, Gd: System, S: Structure) -> list[Point]:
    """The poles of ``[G, Gd]`` that are not stable, where Gd has one. The unstable ones must be G's."""
    if all(x.region == "stable" for x in S.poles):
        return []
    if Gd.dead_times and unstable(S.poles):
        raise ValueError(
            "an unstable disturbance must reach all outputs after the same dead time; sample the system and "
            "the disturbance instead, with their dead times as delays"
        )
    joint = [x for x in _joint_poles(plant.system, Gd) if degree_at(x, S.poles)]
    if own := [x.point for x in unstable(joint) if sum(x.pole_orders) > degree_at(x, plant.poles)]:
        raise ValueError(
            f"no controller stabilises the poles of disturbance at {format_points(own)}, which the system "
            "does not share. If it should, build both from one state-space model"
        )
    return joint


def _without_unstable_modes(F: Matrices, poles: list[Point], discrete: bool) -> Matrices:
    """F without the modes at these poles, which are unobservable and come first in an ordered Schur form."""
    # The cut lies halfway between the boundary and the nearest of the poles.
    edge = min(beyond_boundary(x.point, discrete) for x in poles) / 2
    A, B, C, D, _ = balanced(F)
    T, Z, count = scipy.linalg.schur(A, sort=lambda x, y=0: beyond_boundary(x + 1j * y, discrete) > edge)
    rest = Matrices(T[count:, count:], Z[:, count:].conj().T @ B, C @ Z[:, count:], D)
    points = np.array([x.point + edge * OFF_AXES for x in poles])
    wanted = values_of(F, points)
    error = (norms(values_of(rest, points) - wanted) / norms(wanted)).max()
    if error > PEAK_ACCURACY:
        warn(f"disturbance shares the unstable poles of the system only to a relative {error:.1g}")
    return rest


def _minimum_phase(Gd: Matrices, S: Structure, M: Matrices, shared: list[Point]) -> tuple[Matrices, str]:
    """H, for the Gd that has the structure S and these unstable poles; or a stand-in, and why."""
    if len(M.A):
        with working():
            F = product(Network(M), Network(Gd)).matrices
            F = _without_unstable_modes(F, shared, S.labels.discrete) if shared else F
        S = _structure_like(F, S)
    with working():
        with contextlib.suppress(ValueError):
            (H, _), result = inner_outer.factors(S, False, Accuracy(), delays=True, narrow=True)
            if result.passband_mismatch.error <= PEAK_ACCURACY and not result.faults:
                return H, ""
        (H, _), _ = inner_outer.factors(S, False, Accuracy(), delays=True, narrow=False)
    return H, NO_SPECTRAL_FACTOR


def _is_minimum_phase(Gd: System, model: Weight) -> bool:
    """Whether a Gd with dead times plainly has no all-pass factor, and no delayed feedthrough."""
    with working():
        if LeadingTerms(*Gd.leading_terms()).prompt_rank() < Gd.shape[1]:
            return False
        if (model.matrices.D * model.delays).any():
            return False
        zeros = Gd.unstable("zero")
    return not (unstable(zeros.points) or zeros.shortfall or zeros.doubts.reasons)


def _without_input_delays(Gd: System) -> System:
    """Gd without the delay of each disturbance as a whole, which changes no norm."""
    if not Gd.dead_times:
        return Gd
    with working():
        _, rest = LeadingTerms(*Gd.leading_terms()).without_column_delays()
    delays = np.nan_to_num(rest.delays, posinf=0)
    model = EntryDelays(Gd.dead_times.rational, delays) if delays.any() else Gd.dead_times.rational
    return system_of(model, Gd.labels, Gd.accuracy)


def disturbance_of(system: System, plant: Plant) -> Disturbance:
    """The disturbance model for this plant, from a system that is rational or has one delay in each entry."""
    system = _without_input_delays(system)
    discrete = system.labels.discrete
    S = structure_of(system.without_delays, NOT_STABLE, through="global_structure")
    if S.infinity.pole_orders or not S.global_form.rank:
        raise ValueError("disturbance is improper" if S.global_form.rank else "disturbance is zero")
    joint = _poles_with_plant(plant, system, S)
    with working():
        Gd = realize(S, minimal=True)
        poles = LoopBreak(is_input=False, signals=len(Gd.D)).tradeoff([], unstable(plant.poles)).poles
    M = allpass_with_zeros(poles, discrete)  # the factors multiply to the H of this module's docstring
    model = Weight.of(Gd, discrete)
    if system.dead_times:
        model = model._replace(delays=system.dead_times.delays)
        factors = [Weight.of(M, discrete), model]
        shortfall = "" if not len(M.A) and _is_minimum_phase(system, model) else UNFACTORED
    else:
        H, shortfall = _minimum_phase(Gd, S, M, unstable(joint))
        factors = [Weight.of(H, discrete)]
    return Disturbance(model, system.labels.inputs, factors, on_boundary(joint), shortfall)


def _structure_like(F: Matrices, S: Structure) -> Structure:
    """The structure of F, with a warning of its doubts that names the system of S."""
    labels = Labels.default(F.D.shape, S.labels.dt).renamed(S.labels.name)
    return structure_of(system_of(StateSpaceModel(*F), labels), NOT_STABLE, through="global_structure")
