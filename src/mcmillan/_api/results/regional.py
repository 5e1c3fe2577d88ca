"""The structure of a system in a region, as users get it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..._analysis.doubts import Doubt
from ..._analysis.labels import Labels
from ..._analysis.point import Context, Point
from ..._analysis.regional.regions import Disc, Rectangle, Region
from ..._kernels.words import counted, format_point
from ..._systems.protocol import Listing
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


def regional_result(found: Listing, region: Region) -> RegionalStructure:
    """The public form of the points in a region."""
    results, doubts = tuple(map(local_result, found.points)), tuple(found.doubts.reasons)
    context = found.context
    return RegionalStructure(
        results, region, found.rank, doubts, tuple(found.points), context, context.labels
    )
