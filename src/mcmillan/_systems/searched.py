"""Systems whose poles and zeros are found by the search of a region; at one point, of a small disc."""

from __future__ import annotations

import cmath
import math
from abc import abstractmethod
from collections.abc import Callable, Iterable
from typing import ClassVar, TypeVar

import numpy as np

from .._adapters.delays import DeadTimes
from .._adapters.function import TriedFunction
from .._analysis.concerns import Concern, not_stable_concern
from .._analysis.doubts import Cause, Doubt, Doubts
from .._analysis.point import Context, points_of
from .._analysis.rational.analysis import is_within_reach
from .._analysis.rational.compression import NormalRank
from .._analysis.rational.local_form import LocalForm, examine, local_doubts, snapped_to_axis
from .._analysis.regional.contour import MOST_TOGETHER, Miscount, PathBlocked, TooManyPoints, Unresolved
from .._analysis.regional.regions import Cell, Region, cell_around
from .._analysis.regional.search import Regional, RegionalForm, rank_in, search_cell, with_merges_tested
from .._kernels.arrays import Array
from .._kernels.constants import OFF_AXES
from .._kernels.limits import MAX_POINTS
from .._kernels.linalg.clusters import Site
from .._kernels.progress import working
from .protocol import Centre, Kind, Listing, Located, System, if_full_rank

T = TypeVar("T")

#: How far outside a region its path is tried, as shares of its width. It starts close, since a branch cut or
#: thousands of poles may lie just beyond.
MARGINS = (1.13e-4, 3.7e-3, 0.061)
#: The first disc about a point is this much wider than the model's scale, so its edge avoids round numbers.
WIDER = 1.137
#: A disc that cannot be searched gets smaller by this factor, and so many are tried: five decades in all.
SHRINK, DISCS = 7.0, 6
#: Where not all unstable points can be listed, this many show their pattern.
ENOUGH_POINTS = 8


def _reached(model: Regional, sites: Iterable[Site], z: complex) -> Site | None:
    """The nearest site, if z lies within its numerical uncertainty."""
    first, *others = [*sorted(sites, key=lambda x: abs(x.point - z)), None]
    if first is None:
        return None
    gap = abs(others[0].point - first.point) if others[0] else model.scale
    return first if is_within_reach(first, z, model.scale, gap) else None


class SearchedSystem(System):
    """Each kind gives its adapter for a cell, and its scale. The search is the same for all."""

    too_many: ClassVar[str] = f"{MAX_POINTS} poles or zeros"

    @abstractmethod
    def adapter_in(self, cell: Cell, most: int) -> Regional:
        """The model within a cell that has no more than ``most`` poles."""

    @abstractmethod
    def scale_at(self, z: complex) -> float:
        """The distance from a finite z over which the model changes."""

    def reading_doubts(self, adapter: Regional) -> tuple[Doubt, ...]:
        """The doubts about the model's tiny numbers that concern the adapter's cell."""
        return ()

    def with_inherited_doubts(self, found: RegionalForm) -> RegionalForm:
        """The result of a search, with the doubts of any analysis on which its adapter rests."""
        return found

    @property
    def margins(self) -> list[float]:
        """`MARGINS`, widened to hold a double point that the stated errors could move into the region."""
        return [share + min(math.sqrt(self.accuracy.tol), MARGINS[-1]) for share in MARGINS]

    def _examined(self, adapter: Regional, most: int, zeros: bool = True) -> RegionalForm:
        """The local forms in the adapter's cell, with all their doubts."""
        found = self.with_inherited_doubts(search_cell(adapter, most, zeros))
        return with_merges_tested(found, self.labels.discrete)

    def _crowded(self) -> ValueError:
        return ValueError(f"the region holds more than the limit of {self.too_many}. Search smaller regions")

    def search(self, cells: Iterable[Cell], zeros: bool = True) -> RegionalForm:
        """The local forms in the first of the cells whose edge passes clear of every point."""
        failures: list[ValueError] = []
        for cell in cells:
            try:
                adapter = self.adapter_in(cell, MAX_POINTS)
                found = self._examined(adapter, MAX_POINTS, zeros)
                adapter.retain([x.site for x in found.forms if any(x.indices)])
                return found
            except TooManyPoints:
                raise (failures[0] if failures else self._crowded()) from None
            except (PathBlocked, Miscount) as error:
                failures.append(ValueError(*error.args))
            except Unresolved as error:
                raise ValueError(*error.args) from None
        raise failures[0]

    def listing(self, found: RegionalForm, concern: Concern) -> Listing:
        """All the points of a search, and the doubts that are of concern.

        The search counts the roots just around a region too, so a guess there may stand for one inside.
        """
        context = Context(found.model, self.labels, found.normal.margin)
        relevant = [x for x in found.forms if x.margin < 1 or concern.covers(x, self.labels.discrete)]
        doubts = [*local_doubts(relevant, found.normal.margin, found.model.real), *found.doubts]
        return Listing(points_of(context, found.forms), context, found.normal.rank, Doubts(doubts))

    def within(self, region: Region) -> Listing:
        with working():
            found = self.search(cell_around(region, margin) for margin in self.margins)
            return self.listing(found, Concern(region=region, real=found.model.real)).inside(region)

    def in_a_disc(self, z: complex, radius: float, work: Callable[[Regional, int], T]) -> T:
        """``work(adapter, most)``, in the widest disc about z of at least that radius where it succeeds."""
        size, failure = max(self.scale_at(z), radius), None
        for count in range(DISCS):
            last = size <= radius or count == DISCS - 1
            most = MAX_POINTS if last else MOST_TOGETHER
            try:
                return work(self.adapter_in(Cell.disc(z, WIDER * size), most), most)
            except (Unresolved, Miscount) as error:
                failure = ValueError(*error.args)
            except TooManyPoints:
                failure = failure or self._crowded()
            if last:
                break
            size = max(size / SHRINK, radius)
        assert failure is not None
        raise failure

    def _located_in(self, z: complex, radius: float | None, adapter: Regional, most: int) -> Located:
        """The local form that z stands for, in the adapter's cell."""
        if not (radius or _reached(adapter, adapter.pole_sites, z) or self.reading_doubts(adapter)):
            value = adapter.without_common_delays().evaluate(np.array([z], complex))
            if regular := if_full_rank(adapter, z, value):
                return regular
        found = self._examined(adapter, most)
        rank, by_site = found.normal.rank, {x.site: x for x in found.forms}
        site = _reached(adapter, by_site, z)
        if radius and not (site and any(by_site[site].indices)):
            special = [x.site for x in found.forms if any(x.indices) and abs(x.site.point - z) <= radius]
            site = min(special, key=lambda x: abs(x.point - z), default=site)
        form = by_site[site] if site else LocalForm(Site(z), (0,) * rank)
        if not site and found.doubt_count and rank:  # a zero may have been missed, so look
            look = examine(adapter.without_common_delays(), form.site, rank, 0, 0)
            form = form.with_margin(look.margin, Cause.UNCLEAR_RANK)
        for doubt in found.doubts:
            if doubt.cause is not Cause.INCONCLUSIVE:  # a root that may be missing elsewhere in the disc
                form = form.with_margin(1.0, doubt)
        return Located(adapter, form, found.normal.margin)

    def locate(self, z: complex, radius: float | None) -> Located:
        def work(adapter: Regional, most: int) -> tuple[Regional, Located]:
            return adapter, self._located_in(self.upper(z), radius, adapter, most)

        adapter, found = self.in_a_disc(self.upper(z), radius or 0.0, work)
        adapter.retain([found.form.site])
        return found

    def centre(self, z: complex, order: int, with_rank: bool) -> Centre:
        z = self.upper(z)

        def work(adapter: Regional, most: int) -> Centre:
            pole = _reached(adapter, adapter.pole_sites, z)
            rank = rank_in(adapter.without_common_delays()).clear_rank if with_rank else None
            return Centre(adapter, snapped_to_axis(pole, adapter.tol) if pole else Site(z), rank)

        return self.in_a_disc(z, 0.0, work)


class MeromorphicSystem(SearchedSystem):
    """A system that is not rational, and so has neither a global form nor a structure at infinity."""

    model: DeadTimes | TriedFunction

    @abstractmethod
    def _search_unstable(self, kind: Kind) -> Listing:
        """All the points that are not stable, or else those nearest the origin."""

    def refusal(self) -> Exception:
        return TypeError(self.model.not_rational("this"))

    def exact_obstacle(self) -> str:
        return self.model.not_rational("exact mode")

    def in_a_disc(self, z: complex, radius: float, work: Callable[[Regional, int], T]) -> T:
        if cmath.isinf(z):
            raise ValueError(self.model.not_rational("the structure at infinity"))
        return super().in_a_disc(z, radius, work)

    def normal_rank(self) -> NormalRank:
        """From a disc off both axes at the model's own scale."""
        z = self.scale_at(0.0) * OFF_AXES
        return self.in_a_disc(z, 0.0, lambda adapter, most: rank_in(adapter.without_common_delays()))

    def unstable(self, kind: Kind) -> Listing:
        with working():
            found = self._search_unstable(kind)
        if found.points or not found.shortfall:
            return found
        return found._replace(
            doubts=Doubts([*found.doubts.reasons, Doubt(Cause.NONE_NEAR, (found.shortfall,))])
        )

    def unstable_within(self, kind: Kind, radius: float, scale: float) -> Listing:
        """The points up to that radius. The path runs left of the axis by a share of ``scale``.

        Each of the `margins` is such a share, and the next is tried if a point blocks the path.
        """
        cells = []
        for margin in self.margins:
            size = radius * (1 + margin**0.5)
            cells.append(Cell.box(complex(-margin * min(scale, radius), -size), complex(size, size)))
        found = self.search(cells, zeros=kind == "zero")
        return self.listing(found, not_stable_concern(kind)).not_stable(kind)

    def unstable_nearest(
        self, kind: Kind, scale: float, growth: Array, why: str, later: MeromorphicSystem | None = None
    ) -> Listing:
        """The points nearest the origin, and ``why`` not all can be listed.

        The radius is one turn of the exponentials, ``2 pi scale``, times each factor of ``growth``, until it
        holds `ENOUGH_POINTS`, cannot be searched, or shows fewer than the last. All steps but the first
        search the ``later`` system, if there is one.
        """
        listing = None
        for radius in (2 * math.pi * scale * growth).tolist():
            try:
                found = (later if listing and later else self).unstable_within(kind, radius, scale)
            except (ValueError, OverflowError):
                if listing is None:
                    raise
                break
            points = [x for x in found.points if abs(x.point) <= radius]
            if listing and len(points) < len(listing.points):
                break
            shortfall = f"only the {kind}s within {radius:.3g} of the origin are listed: {why}"
            listing = found._replace(points=points, shortfall=shortfall)
            if len(points) >= ENOUGH_POINTS:
                break
        assert listing is not None
        return listing
