"""A truncated Laurent series, which is known only at its centre."""

from __future__ import annotations

import math

from .._adapters.truncated import Series, SeriesAdapter
from .._analysis.doubts import Cause
from .._analysis.exact.numbers import Reader, obstacle
from .._analysis.point import Neighbour, Point
from .._analysis.rational.local_form import LocalForm
from .._kernels.constants import CLEAR
from .._kernels.engine.search import RankDecisions, decide
from .._kernels.linalg.clusters import Site
from .protocol import Centre, Located, System


class SeriesSystem(System):
    """Its terms go to the rank search as they are."""

    model: Series

    def refusal(self) -> Exception:
        return TypeError("a LaurentSeries is known only at its centre; use local_structure there")

    def exact_obstacle(self) -> str | None:
        return obstacle(self.model, (len(self.model.coeffs) - 1) * min(self.shape))

    def locate(self, z: complex, radius: float | None) -> Located:
        series = self.model
        series.check_center(z, radius)
        adapter = SeriesAdapter(series, self.accuracy)
        found = decide(adapter.expansion, min(series.shape))
        if len(found.indices) > series.normal_rank and found.weakest < CLEAR:  # the rank settles a close call
            found = decide(adapter.expansion, series.normal_rank)
        series.check_count(len(found.indices))
        # What was dropped beyond the highest index does not matter.
        dropped = {k: x for k, x in found.dropped.items() if k <= max(found.indices, default=k)}
        margin = RankDecisions(found.indices, found.weakest, dropped).margin
        form = LocalForm(Site(series.center), found.indices).with_margin(margin, Cause.UNCLEAR_RANK)
        return Located(adapter, form, math.inf)

    def centre(self, z: complex, order: int, with_rank: bool) -> Centre:
        self.model.check_center(z)
        if order > self.model.order:
            raise ValueError(f"the series is known only through the power {self.model.order}, not {order}")
        return Centre(SeriesAdapter(self.model, self.accuracy), Site(self.upper(z)), self.model.rank)

    def exact_at(
        self, z: complex, given: object, radius: float | None, reader: Reader
    ) -> tuple[Point, Neighbour]:
        from .._analysis.exact.structure import exact_center

        self.model.check_center(z, radius)
        return exact_center(self.model, reader, self.labels), None
