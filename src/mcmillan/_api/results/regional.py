"""The structure of a system in a region, as users get it."""

from __future__ import annotations

import cmath
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..._analysis.concerns import Concern
from ..._analysis.doubts import Cause, Doubt
from ..._analysis.labels import Labels
from ..._analysis.point import Context, Point, Structure, points_of
from ..._analysis.rational.local_form import LocalForm, local_doubts
from ..._analysis.regional.regions import Disc, Rectangle, Region, depth
from ..._analysis.regional.search import RegionalForm
from ..._kernels.constants import ROUNDING
from ..._kernels.statespace.stability import beyond_boundary
from ..._kernels.words import counted, format_point
from ..display.blocks import Content
from ..display.figures import Title
from .charts import plot_region
from .printouts import point_table, remarks
from .structures import LocalStructure, PolesAndZeros, local_result

if TYPE_CHECKING:
    from control import ControlPlot
    from matplotlib.axes import Axes


def _in_words(region: Region) -> str:
    if isinstance(region, Disc):
        return f"within {region.radius:g} of {format_point(region.center)}"
    real, imag = (f"[{low:g}, {high:g}]" for low, high in (region.real, region.imag))
    return f"with real part in {real} and imaginary part in {imag}"


@dataclass(frozen=True, eq=False, repr=False)
class RegionalStructure(PolesAndZeros):
    """The structure of a system at every point of a region.

    Arrays of points are sorted by real and then imaginary part, and real when all their entries are.

    Attributes
    ----------
    points : tuple of LocalStructure
        One for each pole or zero in the region, or on its edge to within its uncertainty.
    region : Disc or Rectangle
    normal_rank : int
        The rank of the transfer matrix at almost every point.
    doubts : tuple of str
        Why the result is not `reliable`; empty if it is.
    """

    points: tuple[LocalStructure, ...]
    region: Disc | Rectangle
    normal_rank: int
    _doubts: tuple[Doubt, ...]
    _sources: tuple[Point, ...]
    _context: Context
    _labels: Labels

    def _content(self) -> Content:
        counts = f"{counted(len(self.poles), 'pole')} and {counted(len(self.zeros), 'zero')}"
        return [
            self._labels.heading("Structure"),
            f"normal rank {self.normal_rank}; {counts} {_in_words(self.region)}",
            *point_table(self._sources),
            *remarks(self._context, self._sources),
            *(f"IN DOUBT: {doubt}" for doubt in self.doubts),
        ]

    @property
    def _origin(self) -> tuple[Sequence[Point], Context]:
        return self._sources, self._context

    @property
    def doubts(self) -> tuple[str, ...]:
        """Why the result is not `reliable`; empty if it is."""
        return tuple(map(str, self._doubts))

    @property
    def reliable(self) -> bool:
        """Whether every decision was clear, and no point lies on the edge."""
        return not self.doubts

    def plot(self, ax: Axes | None = None, *, title: Title = None, scale: str | None = None) -> ControlPlot:
        """Draw the pole-zero map, with the outline of the region. The options are as in `GlobalStructure`."""
        return plot_region(self._sources, self.region, self._labels, ax, title, scale)


def _edge_uncertainty(x: LocalForm, region: Region) -> float:
    """How far the point and the edge together may be off."""
    own = region.radius if isinstance(region, Disc) else 0.0
    return x.uncertainty + ROUNDING * (abs(x.site.point) + own)


def concern_of(region: Region, real: bool) -> Concern:
    """The points that may lie in the region or its mirror image; and infinity, which counts the zeros."""

    def covers(x: LocalForm, discrete: bool) -> bool:
        z = x.site.point
        return cmath.isinf(z) or any(
            not depth(region, each) < -_edge_uncertainty(x, region)
            for each in ((z, z.conjugate()) if real else (z,))
        )

    return Concern(covers)


def _may_be_outside(x: Point, region: Region) -> bool:
    """Whether the point is within its uncertainty of the edge.

    One that has no error, or that is listed as exactly on the stability boundary, is inside if it is exactly
    on the edge, since regions are closed.
    """
    is_exact = not x.uncertainty or beyond_boundary(x.point, x.labels.discrete) == 0
    distance = depth(region, x.point)
    return distance <= _edge_uncertainty(x.form, region) and not (is_exact and distance == 0)


def _within(
    context: Context, rank: int, forms: Sequence[LocalForm], doubts: Sequence[Doubt], region: Region
) -> RegionalStructure:
    """From upper local forms anywhere, and the doubts that concern the region."""
    points = [
        x
        for x in points_of(context, forms)
        if not depth(region, x.point) < -_edge_uncertainty(x.form, region)
    ]
    if edge := [x.point for x in points if _may_be_outside(x, region)]:
        doubts = [*doubts, Doubt(Cause.ON_EDGE).at(edge)]
    results = tuple(map(local_result, points))
    return RegionalStructure(results, region, rank, tuple(doubts), tuple(points), context, context.labels)


def regional_result(found: RegionalForm, region: Region, labels: Labels) -> RegionalStructure:
    """The public form of a search."""
    context, real = Context(found.model, labels, found.normal.margin), found.model.real
    # The search counts the roots just around the region too, so a guess there may stand for one inside.
    relevant = [x for x in found.forms if x.margin < 1 or concern_of(region, real).covers(x, False)]
    doubts = [*local_doubts(relevant, found.normal.margin, real), *found.doubts]
    return _within(context, found.normal.rank, found.forms, doubts, region)


def structure_within(S: Structure, region: Region, doubts: Sequence[Doubt]) -> RegionalStructure:
    """The part of a structure that lies in a region, with the doubts that concern it."""
    return _within(S.context, S.global_form.rank, S.global_form.poles + S.global_form.zeros, doubts, region)
