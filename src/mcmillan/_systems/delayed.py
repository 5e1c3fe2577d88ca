"""Systems with dead times: one in each entry, or anywhere in a network."""

from __future__ import annotations

import math
from abc import abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import cast

import numpy as np

from .._adapters.delays import DeadTimes, EntryDelays, PortDelays
from .._adapters.statespace import StateSpaceAdapter
from .._analysis.doubts import Cause, Doubt
from .._analysis.rational.analysis import Analysis, snapped_points
from .._analysis.rational.compression import sample_points
from .._analysis.rational.hidden_modes import Mode, disconnected, merged, with_conjugate_modes
from .._analysis.rational.local_form import LocalForm, snapped_to_axis
from .._analysis.regional.bounds import (
    Bound,
    beyond_modes,
    loop_bound,
    network_as_entries,
    stable_gap,
    zero_bound,
)
from .._analysis.regional.delay import DelayAdapter, LoopAdapter, delay_scale
from .._analysis.regional.regions import Cell
from .._analysis.regional.search import Regional, RegionalForm
from .._kernels.arrays import Array
from .._kernels.constants import DEFAULT_TOL, ISOLATED, OFF_AXES, POINT_ACCURACY, THRESHOLD
from .._kernels.engine.noise import noise_level, random_phases, significance_of
from .._kernels.engine.scaling import equilibrate
from .._kernels.statespace.entry_delays import with_entry_delays
from .._kernels.statespace.expression import Expression
from .._kernels.statespace.matrices import Matrices, restricted
from .._kernels.statespace.network import Network, closed_values, summed
from .._kernels.statespace.paths import connected_states
from .protocol import Kind, Listing
from .rational import RationalSystem
from .searched import MeromorphicSystem

#: How far left of the axis the path may run, as a share of the way to the nearest stable mode. A loop
#: scatters a cluster of modes about as widely as it lies from the axis, so this leaves out nearly all.
GAP_SHARE = 0.01
#: Where no bound holds, the search for unstable points grows by these factors, up to about 80 turns.
GROWTH = 3.0 ** np.arange(5)


class DelayedSystem(MeromorphicSystem):
    """Its rational part is analysed as any other, and bounds where its unstable points can lie."""

    model: DeadTimes

    @property
    @abstractmethod
    def rational_analysis(self) -> Analysis:
        """The analysis of `without_delays` on which the search rests."""

    @abstractmethod
    def _pole_bound(self) -> Bound:
        """For the poles that are not stable and are no modes of the rational part."""

    @abstractmethod
    def _as_entries(self) -> tuple[Matrices, Array]:
        """A rational matrix and a delay for each entry, which together lose rank wherever G has a zero."""

    @cached_property
    def without_delays(self) -> RationalSystem:
        from .kinds import system_of  # which lists this class too

        return system_of(self.model.rational, self.labels, self.accuracy).rational

    @property
    def dead_times(self) -> DeadTimes:
        return self.model

    def scale_at(self, z: complex) -> float:
        return delay_scale(self.rational_analysis.adapter, self.model.delays, z)

    def _generic_values(self) -> tuple[Array, Array, Array]:
        """Values of the rational part at generic points, samples of their noise, and its nonzero entries."""
        adapter = self.rational_analysis.adapter
        values, _, noise = adapter.evaluate(sample_points(adapter))
        is_nonzero = np.any(significance_of(np.abs(values), noise_level(noise)) > 1, axis=0)
        return values[None], noise, np.asarray(is_nonzero)

    def reading_doubts(self, adapter: Regional) -> tuple[Doubt, ...]:
        """A point outside the cell that tiny numbers may cancel is too weakly coupled to move into it."""
        if (answer := self.rational_analysis.final) is None:
            return ()
        found = answer.global_form
        doubts = (*found.doubts, *(x.doubt for x in found.poles + found.zeros if _may_lie_in(adapter, x)))
        return tuple(dict.fromkeys(x for x in doubts if x and x.cause is Cause.TINY_NUMBERS))

    def _bound(self, kind: Kind) -> Bound:
        """A radius that holds every pole, or every zero, that is not stable."""
        rational = self.rational_analysis.adapter
        if kind == "pole":
            return beyond_modes(self._pole_bound(), rational)
        if not (rank := self.normal_rank().rank):
            return Bound(0.0)
        return beyond_modes(
            zero_bound(*self._as_entries(), self.shape, rank, rational.reading.accuracy), rational
        )

    def _unstable_up_to(self, kind: Kind, bound: float) -> Listing:
        """All the points, given their bound. The path runs right of the stable modes, if rounding allows."""
        scale = self.scale_at(0.0)
        radius = max(bound, scale)
        gap = stable_gap(self.rational_analysis.adapter)
        offset = max(GAP_SHARE * gap, ISOLATED * self.accuracy.tol * radius)
        # The first path runs left of the axis by ``margins[0]`` times this scale, which is then the offset.
        return self.unstable_within(kind, radius, min(scale, offset / self.margins[0]))

    def _search_unstable(self, kind: Kind) -> Listing:
        longest = float(self.model.delays.max())
        scale = 1 / longest if longest else self.rational_analysis.adapter.scale
        radius, why = self._bound(kind)
        if math.isfinite(radius):
            try:
                return self._unstable_up_to(kind, radius)
            except ValueError:
                why = f"their bound of {radius:.3g} is too far out to search"
        return self.unstable_nearest(kind, scale, GROWTH, why)


def _may_lie_in(adapter: Regional, x: LocalForm) -> bool:
    return bool(adapter.cell.depth(x.site.point, adapter.real) > -x.uncertainty)


class EntryDelaySystem(DelayedSystem):
    """Its poles are among those of its rational part."""

    model: EntryDelays

    @property
    def rational_analysis(self) -> Analysis:
        return self.without_delays.complete_analysis

    def adapter_in(self, cell: Cell, most: int) -> Regional:
        return DelayAdapter(self.rational_analysis.adapter, self.model.delays, cell, most)

    def leading_terms(self) -> tuple[Array, Array]:
        values, noise, is_nonzero = self._generic_values()
        return np.where(is_nonzero, self.model.delays, math.inf), np.concatenate([values, noise])

    def expression(self, G: Matrices) -> Expression | None:
        return Expression.of_realization(G, self.model.delays)

    def network(self, G: Matrices) -> Network:
        """The states of G that lie on no path are kept too, since they are its hidden modes."""
        network = with_entry_delays(G, self.model.delays)
        if (is_connected := connected_states(G)).all():
            return network
        A, B, C, D, E = restricted(G, ~is_connected)
        return summed([network, Network(Matrices(A, 0 * B, 0 * C, 0 * D, E))])

    def with_inherited_doubts(self, found: RegionalForm) -> RegionalForm:
        """Dead times change the orders at a point, but make nothing sure that is in doubt without them."""
        whole, forms = self.rational_analysis.global_form, list(found.forms)
        for x in (*whole.poles, *whole.zeros, *whole.rivals):
            if x.doubt and _may_lie_in(found.model, x):
                near = [y for y in forms if abs(y.site.point - x.site.point) <= x.uncertainty + y.uncertainty]
                if not near:
                    near = [LocalForm(x.site, (0,) * found.normal.rank)]
                    forms += near
                forms = [y.with_margin(max(x.margin, 1.0), x.doubt) if y in near else y for y in forms]
        doubts = (*found.doubts, *(doubt for doubt in whole.doubts if doubt.cause is Cause.TINY_NUMBERS))
        normal = replace(found.normal, margin=min(found.normal.margin, whole.rank_margin))
        return RegionalForm(found.model, normal, forms, doubts)

    def hidden_modes(self, poles: Listing) -> list[Mode]:
        return self.without_delays.hidden_modes(poles)

    def _pole_bound(self) -> Bound:
        return Bound(0.0)

    def _as_entries(self) -> tuple[Matrices, Array]:
        return self.rational_analysis.adapter.realization(), self.model.delays


class NetworkSystem(DelayedSystem):
    """Its poles are among the roots of the determinant of its loop."""

    model: PortDelays

    @cached_property
    def rational_analysis(self) -> Analysis:
        """With the ports open; on all the digits, if what looks like roundoff shows once they are closed.

        The matrices mix the units of all operands, so a true number may look like roundoff beside the others.
        """
        analysis, delays = self.without_delays.analysis, self.model.delays
        adapter = analysis.adapter
        if self.accuracy.atol is not None or adapter.as_given is adapter:
            return analysis
        rates = np.abs(snapped_points(adapter.pole_sites))
        points = np.concatenate([rates[rates > 0], 1 / delays]) * OFF_AXES
        F = random_phases((len(points), len(delays)), "closed ports")[0]
        read, given = (closed_values(x.evaluate(points).value, F) for x in (adapter, adapter.as_given))
        rows, columns = equilibrate(np.abs(given))
        if (rows[:, :, None] * np.abs(read - given) * columns[:, None]).max() <= POINT_ACCURACY:
            return analysis
        return replace(self.without_delays, accuracy=replace(self.accuracy, atol=0.0)).analysis

    @property
    def _ports(self) -> StateSpaceAdapter:
        return cast(StateSpaceAdapter, self.rational_analysis.adapter)

    def adapter_in(self, cell: Cell, most: int) -> Regional:
        return LoopAdapter(self._ports, self.model.delays, cell, most)

    def network(self, G: Matrices) -> Network:
        return Network(G, self.model.delays)

    def leading_terms(self) -> tuple[Array, Array]:
        """The shortest paths through the ports, and the sums of their gains, by Bellman and Ford's rule."""
        values, noise, is_nonzero = self._generic_values()
        P = np.concatenate([values, values + noise])
        p, m = self.shape
        links = np.where(is_nonzero, 0.0, math.inf)
        least = links[:, :m]  # from each input to each output and port
        terms = P[..., :m]
        for _ in self.model.delays:
            through = links[:, m:, None] + least[p:] + self.model.delays[:, None]
            least = np.minimum(links[:, :m], through.min(axis=1))
            is_shortest = np.isfinite(through) & (through <= (1 + DEFAULT_TOL) * least[:, None])
            delayed = np.einsum("...ik,...kj,ikj->...ij", P[..., m:], terms[..., p:, :], is_shortest)
            terms = P[..., :m] * is_nonzero[:, :m] + delayed
        terms[1:] -= terms[0]
        return least[:p], terms[..., :p, :]

    def expression(self, G: Matrices) -> Expression | None:
        return self.model.expression

    def equations(self, network: Network) -> Network:
        return self.model.equations

    def with_inherited_doubts(self, found: RegionalForm) -> RegionalForm:
        """Closing the ports moves the points, but keeps the numbers."""
        return replace(found, doubts=found.doubts + self.reading_doubts(found.model))

    def hidden_modes(self, poles: Listing) -> list[Mode]:
        """The roots of the loop's determinant less its poles, and the modes of the states on no path."""
        adapter = cast(LoopAdapter, poles.context.model)
        degrees = {x.site.members: sum(x.pole_orders) for x in poles.points}
        sites = (snapped_to_axis(x, adapter.tol) for x in adapter.pole_sites)
        modes = [Mode(x.point, x.size - degrees.get(x.members, 0), THRESHOLD * x.radius) for x in sites]
        return with_conjugate_modes(merged(modes, disconnected(self._ports)), adapter.real)

    def _pole_bound(self) -> Bound:
        as_read = replace(self.accuracy, atol=self.accuracy.atol or 0.0)  # its roundoff has been cleared
        return loop_bound(Network(self._ports.numbers, self.model.delays), as_read)

    def _as_entries(self) -> tuple[Matrices, Array]:
        return network_as_entries(self.model.rational.dense(), self.model.delays)
