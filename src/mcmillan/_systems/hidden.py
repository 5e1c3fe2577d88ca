"""The modes that are not stable, but that the transfer matrix does not show."""

from __future__ import annotations

from dataclasses import replace

from .._adapters.models.delay import EntryDelays, PortDelays
from .._adapters.statespace import StateSpaceAdapter
from .._analysis.point import Context, Point
from .._analysis.rational.hidden_modes import Mode, disconnected, merged, with_conjugate_modes
from .._analysis.rational.local_form import snapped_to_axis
from .._analysis.regional.protocol import Regional
from .._analysis.regional.search import rational_analysis
from .._api.results.hidden import not_stable
from .._api.structure import quiet_structure
from .._kernels.constants import THRESHOLD
from .._kernels.progress import working
from .protocol import CheckedSystem


def _of_loop(system: CheckedSystem, model: Regional, poles: list[Point]) -> list[Mode]:
    """The roots of the loop's determinant less its poles, and the modes of the states outside every path."""
    degrees = {x.site.members: sum(x.pole_orders) for x in poles}
    sites = (snapped_to_axis(x, model.tol) for x in model.pole_sites)
    modes = [Mode(x.point, x.size - degrees.get(x.members, 0), THRESHOLD * x.radius) for x in sites]
    ports = rational_analysis(system).adapter
    assert isinstance(ports, StateSpaceAdapter)
    return with_conjugate_modes(merged(modes, disconnected(ports)), model.real)


def hidden_modes(system: CheckedSystem, context: Context, poles: list[Point]) -> list[Mode]:
    """Those that are not stable, given the poles that are not, and the context in which they were found.

    The roots of a factor that cancels in a transfer function count too. A function shows none.
    """
    modes = context.modes
    if isinstance(system.model, EntryDelays):
        modes = quiet_structure(replace(system, model=system.model.rational)).modes
    with working():
        found = modes.sites + modes.cancelled if modes else []
        if isinstance(system.model, PortDelays):
            assert isinstance(context.model, Regional)
            found = _of_loop(system, context.model, poles)
    return not_stable(found, system.labels)
