"""From the disturbance model that a user gives to the factors that its least peaks need.

M and H are those of `disturbances`.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.linalg

from ..._adapters.delays import EntryDelays, PortDelays, dead_times_of
from ..._adapters.statespace import StateSpaceModel
from ..._analysis.concerns import NOT_STABLE
from ..._analysis.doubts import warn
from ..._analysis.labels import Labels
from ..._analysis.point import Point, Structure, unstable
from ..._api.models.read import checked_system
from ..._kernels.constants import OFF_AXES, PEAK_ACCURACY
from ..._kernels.progress import working
from ..._kernels.statespace.balance import balanced
from ..._kernels.statespace.matrices import Matrices
from ..._kernels.statespace.network import gain, product, side_by_side
from ..._kernels.statespace.stability import beyond_boundary
from ..._kernels.words import format_points
from ..._systems.kinds import system_of
from ..._systems.protocol import System
from ..._systems.warned import structure_of, warned_listing
from ..composition.algebra import network_of
from ..realization.realization import Realization
from ..realization.reference import norms
from .boundary import degree_at, on_boundary
from .dead_times import LeadingTerms
from .deflation import allpass_with_zeros, split
from .disturbances import Disturbance
from .peaks import End
from .plant import Plant
from .spectral_factor import spectral_factor
from .weights import Weight, in_time_base, minimal_parts

NO_SPECTRAL_FACTOR = "the disturbances are not independent, and their spectral factor loses too many digits"
UNFACTORED = "the outputs feel a disturbance after different dead times, so its all-pass factor is not known"


def _read(value: Any, plant: System) -> System:
    """Gd without the delay of each disturbance as a whole, which changes no norm."""
    try:
        system = checked_system(value)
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
    model = EntryDelays(system.model.rational, delays) if delays.any() else system.model.rational
    return system_of(model, system.labels, system.accuracy)


def _joint_poles(G: System, Gd: System) -> list[Point]:
    """The poles of ``[G, Gd]`` that are not stable."""
    both = side_by_side([network_of(G), network_of(Gd)])
    network = product(gain(np.tile(np.eye(len(G.labels.outputs)), 2)), both)
    model = dead_times_of(network) if len(network.delays) else StateSpaceModel(*network.matrices)
    labels = replace(Labels.default(network.shape, G.labels.dt), name="[G, Gd]")
    return warned_listing(system_of(model, labels, G.accuracy), "pole").points


def _poles_with_plant(plant: Plant, Gd: System, S: Structure) -> list[Point]:
    """The poles of ``[G, Gd]`` that are not stable, where Gd has one. The unstable ones must be G's."""
    if all(x.region == "stable" for x in S.poles):
        return []
    if isinstance(Gd.model, EntryDelays) and unstable(S.poles):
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


def _without_unstable_modes(F: Realization, poles: list[Point], discrete: bool) -> Realization:
    """Without the modes at these poles, which are unobservable and come first in an ordered Schur form."""
    edge = min(beyond_boundary(x.point, discrete) for x in poles) / 2
    A, B, C, D, _ = balanced(Matrices(F.A, F.B, F.C, F.P[0]))
    T, Z, count = scipy.linalg.schur(A, sort=lambda x, y=0: beyond_boundary(x + 1j * y, discrete) > edge)
    rest = Realization(T[count:, count:], Z[:, count:].conj().T @ B, C @ Z[:, count:], D[None])
    z = np.array([x.point + edge * OFF_AXES for x in poles])
    if (error := (norms(rest.values(z) - F.values(z)) / norms(F.values(z))).max()) > PEAK_ACCURACY:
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
        system = system_of(
            StateSpaceModel(*F[:3], F.P[0]), Labels.default(F.P[0].shape, S.labels.dt).renamed(S.labels.name)
        )
        S = structure_of(system, NOT_STABLE, through="global_structure")
    with working():
        H, _ = split(S, left=False, delays=True)
    factor = spectral_factor(H, S) if S.global_form.rank < len(S.labels.inputs) else H
    return (H, NO_SPECTRAL_FACTOR) if factor is None else (factor, "")


def _is_minimum_phase(Gd: System, model: Weight) -> bool:
    """Whether a Gd with dead times plainly has no all-pass factor, and no delayed feedthrough."""
    with working():
        if LeadingTerms.of(Gd).prompt_rank() < len(Gd.labels.inputs) or (model.P[0] * model.delays).any():
            return False
        zeros = Gd.unstable("zero")
    return not (unstable(zeros.points) or zeros.shortfall or zeros.doubts.reasons)


def checked_disturbance(value: Any, plant: Plant) -> Disturbance:
    """The disturbance model that a user gives for this plant."""
    system = _read(value, plant.system)
    labels = system.labels
    rational = system.without_delays
    S = structure_of(rational, NOT_STABLE, through="global_structure")
    if S.infinity.pole_orders or not S.global_form.rank:
        raise ValueError("disturbance is improper" if S.global_form.rank else "disturbance is zero")
    joint, Gd = _poles_with_plant(plant, system, S), minimal_parts(S)
    with working():
        poles = End(False, len(labels.outputs)).pole_pair(unstable(plant.poles))
    M, model = allpass_with_zeros(poles, labels.discrete), Weight.of_parts(Gd, labels.discrete)
    if isinstance(system.model, EntryDelays):
        model = model._replace(delays=system.model.delays)
        factors = [Weight.of_parts(M, labels.discrete), model]
        shortfall = "" if not len(M.A) and _is_minimum_phase(system, model) else UNFACTORED
    else:
        H, shortfall = _minimum_phase(Gd, S, M, unstable(joint))
        factors = [Weight.of_parts(H, labels.discrete)]
    return Disturbance(model, labels.inputs, factors, on_boundary(joint), shortfall)
