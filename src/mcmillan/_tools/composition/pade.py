"""The Pade approximation of a model with dead times, and its check."""

from __future__ import annotations

import contextlib
from dataclasses import replace
from typing import Any

import numpy as np

from ..._adapters.models.delay import DeadTimes, EntryDelays, PortDelays
from ..._adapters.models.descriptor import Descriptor, dense_matrices, explicit_matrices
from ..._adapters.models.form import RationalModel
from ..._adapters.protocol import Adapter
from ..._adapters.uncertainty.accuracy import accuracy_of
from ..._analysis.doubts import warn
from ..._analysis.labels import Labels
from ..._analysis.point import Point, Structure, coincide
from ..._api.results.hidden import not_stable_modes
from ..._api.structure import quiet_structure
from ..._kernels.arrays import Array
from ..._kernels.constants import TINY
from ..._kernels.linalg.clusters import Site
from ..._kernels.polynomials.companion import pade_values, with_pade
from ..._kernels.progress import working
from ..._kernels.statespace.balance import balanced
from ..._kernels.statespace.entry_delays import with_entry_delays
from ..._kernels.statespace.matrices import Matrices
from ..._kernels.statespace.network import IllPosed, Network
from ..._kernels.statespace.staircase import SingularPencil
from ..._kernels.words import format_points
from ..._systems.protocol import CheckedSystem
from ..realization.check import CheckResult, reanalysed
from ..realization.minimal import minimal_of, named_system
from ..realization.projection import projected
from ..realization.reference import Reference, check_points, values_of

#: The highest order of a Pade approximation; past it, its coefficients no longer fix its poles.
MAX_PADE_ORDER = 20


def _proper_matrices(model: RationalModel, S: Structure) -> Matrices:
    """A real realization of a rational model, without E."""
    assert isinstance(S.model, Adapter)
    if S.infinity.pole_orders or not S.model.real:
        raise ValueError("pade gives a StateSpace, so the model must be real and proper")
    matrices = explicit_matrices(model) if isinstance(model, Descriptor) else S.model.realization()
    if matrices is None or matrices.E is not None:
        return minimal_of(S, as_operand=True).matrices
    return matrices


def _without_unstable_copies(G: Matrices, S: Structure) -> tuple[Matrices, list[str]]:
    """G without its hidden modes that are not stable, and its faults.

    Entries with different delays each take a copy of the modes of the rational part S. A copy that is
    hidden and not stable would make a plant that can be stabilised look like one that cannot.
    """
    if all(Point(S.context, x).region == "stable" for x in S.global_form.poles):
        return G, []
    T = reanalysed(G, S)
    if T and not_stable_modes(T.modes, T.labels):
        with contextlib.suppress(np.linalg.LinAlgError):
            G = projected(T, keep_stable=True)
            T = reanalysed(G, S)
    if T is None:
        return G, ["cannot be analysed"]
    hidden = [x.point for x in not_stable_modes(T.modes, T.labels)]
    lost = [x.point for x in S.poles if x.region != "stable" and not any(coincide(x, y) for y in T.poles)]
    faults = [f"has hidden copies of the poles at {format_points(hidden)}"] if hidden else []
    if lost and not T.doubts:
        faults.append(f"cancels the poles at {format_points(lost)}; take another order")
    return G, faults


def _rates(delays: Array, order: int) -> list[Site]:
    """The slowest and the fastest dynamics of each approximation."""
    return [Site(-k / delay) for delay in np.unique(delays[delays > 0]) for k in (1, order)]


def _of_entries(model: EntryDelays, S: Structure, order: int) -> tuple[Matrices, CheckResult, Structure]:
    """The approximation, its check, and the structure whose hidden modes it leaves out."""
    assert isinstance(S.model, Adapter)
    network = with_entry_delays(_proper_matrices(model.rational, S), model.delays, order)
    G, faults = _without_unstable_copies(with_pade(network, order), S)
    reference = Reference.at(S.model, check_points(S, S.poles, _rates(model.delays, order)))
    reference = reference.times(pade_values(model.delays, order, reference.points)).without_units()
    return G, CheckResult.of(reference, values_of(G, reference.points), faults), S


def _of_network(model: PortDelays, labels: Labels, order: int) -> tuple[Matrices, CheckResult, Structure]:
    """The same for a network. Its values are checked against those of its ports, closed point by point."""
    ports = CheckedSystem(model.rational, labels, accuracy_of(model.rational))
    try:
        closed = Descriptor(*with_pade(Network(dense_matrices(model.rational), model.delays), order))
        T = quiet_structure(replace(ports, model=closed))
    except (IllPosed, SingularPencil):
        raise ValueError(
            f"with approximations of order {order} the loop is not well posed; take another"
        ) from None
    G, faults = _without_unstable_copies(_proper_matrices(closed, T), T)
    reference = Reference.at(ports.analysis.adapter, check_points(T, T.poles))
    reference = reference.closed(pade_values(model.delays, order, reference.points)).without_units()
    return G, CheckResult.of(reference, values_of(G, reference.points), faults), T


def approximated(model: DeadTimes, labels: Labels, order: int) -> Any:
    """`DelaySystem.pade`."""
    if not 0 <= order <= MAX_PADE_ORDER:
        raise ValueError(f"order must lie between 0 and {MAX_PADE_ORDER}, not {order}")
    if ((model.delays > 0) & (model.delays < TINY)).any():
        raise ValueError(f"a delay below {TINY:.0e} gives poles beyond the range of doubles; make it 0")
    with working():
        if isinstance(model, EntryDelays):
            S = quiet_structure(CheckedSystem(model.rational, labels, accuracy_of(model.rational)))
            G, result, S = _of_entries(model, S, order)
        else:
            G, result, S = _of_network(model, labels, order)
    result.warn("Pade approximation", labels)
    if hidden := [x.point for x in not_stable_modes(S.modes, labels)]:
        where = format_points(hidden)
        warn(
            f"the Pade approximation leaves out the hidden modes at {where}, which are not stable",
            UserWarning,
        )
    labels = Labels(labels.derived_name("pade"), labels.inputs, labels.outputs, 0)
    return named_system(balanced(G), labels, True)
