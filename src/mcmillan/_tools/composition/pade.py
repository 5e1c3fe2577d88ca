"""The Pade approximation of a model with dead times, and its check."""

from __future__ import annotations

import contextlib

import numpy as np

from ..._adapters.statespace import StateSpaceModel
from ..._analysis.concerns import not_stable_modes
from ..._analysis.doubts import warn
from ..._analysis.point import Point, Structure, coincide
from ..._kernels.arrays import Array, dense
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
from ..._systems.kinds import system_of
from ..._systems.protocol import System
from ..._systems.rational import RationalSystem
from ..realization.check import CheckResult, reanalysed
from ..realization.minimal import matrices_of, projected, without_e
from ..realization.reference import Reference, check_points, values_of

#: The highest order of a Pade approximation; past it, its coefficients no longer fix its poles.
MAX_PADE_ORDER = 20

NO_STATESPACE = "pade gives a StateSpace, so the model must be real and proper"


def _proper(system: RationalSystem) -> Matrices:
    """A realization without E, of a system that must be proper as the analysis reads it."""
    S = system.structure
    if S.infinity.pole_orders:
        raise ValueError(NO_STATESPACE)
    return without_e(system.own_matrices() or S.adapter.realization(), system, NO_STATESPACE)[0]


def without_unstable_copies(G: Matrices, S: Structure) -> tuple[Matrices, list[str]]:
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
    faults = [f"has hidden copies of the poles at {format_points(hidden)}"] if hidden else []
    # The approximations have unstable zeros, and one of those may fall on a pole.
    lost = [x.point for x in S.poles if x.region != "stable" and not any(coincide(x, y) for y in T.poles)]
    if lost and not T.doubts:
        faults.append(f"cancels the poles at {format_points(lost)}; take another order")
    return G, faults


def _rates(delays: Array, order: int) -> list[Site]:
    """The slowest and the fastest dynamics of each approximation."""
    return [Site(-k / delay) for delay in np.unique(delays[delays > 0]) for k in (1, order)]


def _of_entries(
    rational: RationalSystem, delays: Array, order: int
) -> tuple[Matrices, CheckResult, Structure]:
    """For one delay in each entry: the result, its check, and the structure whose hidden modes it lacks."""
    S = rational.structure
    network = with_entry_delays(_proper(rational), delays, order)
    G, faults = without_unstable_copies(with_pade(network, order), S)
    reference = Reference.at(
        rational.complete_analysis.adapter, check_points(S, S.poles, _rates(delays, order))
    )
    reference = reference.times(pade_values(delays, order, reference.points)).without_units()
    return G, CheckResult.of(reference, values_of(G, reference.points), faults), S


def _of_network(ports: RationalSystem, delays: Array, order: int) -> tuple[Matrices, CheckResult, Structure]:
    """As `_of_entries`, for a network. It is checked against its ports' values, closed point by point."""
    try:
        matrices = with_pade(Network(matrices_of(ports).map(dense), delays), order)
        closed = system_of(StateSpaceModel(*matrices), ports.labels, ports.accuracy).rational
        T = closed.structure
    except (IllPosed, SingularPencil):
        raise ValueError(
            f"with approximations of order {order} the loop is not well posed; take another"
        ) from None
    G, faults = without_unstable_copies(_proper(closed), T)
    reference = Reference.at(ports.analysis.adapter, check_points(T, T.poles))
    reference = reference.closed(pade_values(delays, order, reference.points)).without_units()
    return G, CheckResult.of(reference, values_of(G, reference.points), faults), T


def warn_of_lost_modes(S: Structure, what: str) -> None:
    """Warn that a result leaves out those hidden modes of S that are not stable, if there are any."""
    if hidden := format_points(x.point for x in not_stable_modes(S.modes, S.labels)):
        warn(f"the {what} leaves out the hidden modes at {hidden}, which are not stable", UserWarning)


def pade_matrices(system: System, order: int) -> Matrices:
    """The realization in which each delay of the system is its Pade approximation of that order."""
    model = system.dead_times
    assert model
    if not 0 <= order <= MAX_PADE_ORDER:
        raise ValueError(f"order must lie between 0 and {MAX_PADE_ORDER}, not {order}")
    if ((model.delays > 0) & (model.delays < TINY)).any():
        raise ValueError(f"a delay below {TINY:.0e} gives poles beyond the range of doubles; make it 0")
    if not model.real:
        raise ValueError(NO_STATESPACE)
    system.without_delays.model.check_size(everywhere=True)
    approximate = _of_network if model.of_entries is None else _of_entries
    with working():
        G, result, S = approximate(system.without_delays, model.delays, order)
    result.warn("Pade approximation", system.labels)
    warn_of_lost_modes(S, "Pade approximation")
    return balanced(G)
