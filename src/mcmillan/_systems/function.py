"""A matrix that is known only by its values."""

from __future__ import annotations

import cmath
import contextlib
import math
from dataclasses import replace

import numpy as np

from .._adapters.function import TriedFunction
from .._analysis.doubts import Doubts
from .._analysis.point import Context, Point, points_of
from .._analysis.rational.compression import best_rank
from .._analysis.rational.hidden_modes import reading_order
from .._analysis.rational.local_form import LocalForm, local_doubts
from .._analysis.regional.circle import SLOWEST, local_scale
from .._analysis.regional.function import FunctionAdapter, sampled
from .._analysis.regional.regions import Cell
from .._analysis.regional.search import Regional
from .._kernels.arrays import Array, floating
from .._kernels.constants import CLEAR
from .._kernels.engine.expansion import Evaluation
from .._kernels.linalg.clusters import Site
from .._kernels.progress import working
from .protocol import Centre, Kind, Listing, Located, if_full_rank
from .searched import MeromorphicSystem

#: The factors by which the search for unstable points grows, in continuous time and in discrete time. They
#: span about eight decades of frequency, and four of the modulus.
GROWTH = 5.0 ** np.arange(12)
DISCRETE_GROWTH = 12.0 ** np.arange(5)
#: Calls of the function in each step of that search but the first, which take a second or so.
STEP_CALLS = 100_000
#: A point of the unrolled function is sought again on the function itself, within this share of its size.
UNROLLED_ERROR = 1e-6


def _value_at(adapter: FunctionAdapter, z: complex) -> Evaluation:
    """G at the centre of its circles, which may be off by the rounding error of a point at the origin."""
    series = adapter.expand(Site(z, SLOWEST), 0)
    return Evaluation(series.coeffs, series.coeffs[:0], series.noise)


class FunctionSystem(MeromorphicSystem):
    """Its poles are found from its values on contours."""

    model: TriedFunction

    def adapter_in(self, cell: Cell, most: int) -> Regional:
        return FunctionAdapter(self.model, self.accuracy, cell, most)

    def scale_at(self, z: complex) -> float:
        return local_scale(sampled(self.model, self.accuracy), z)

    def locate(self, z: complex, radius: float | None) -> Located:
        z = self.upper(z)
        adapter = None if radius else FunctionAdapter.if_regular(self.model, self.accuracy, z, 0, True)
        return (adapter and if_full_rank(adapter, z, _value_at(adapter, z))) or super().locate(z, radius)

    def centre(self, z: complex, order: int, with_rank: bool) -> Centre:
        z = self.upper(z)
        if adapter := FunctionAdapter.if_regular(self.model, self.accuracy, z, max(order, 0), with_rank):
            if not with_rank:
                return Centre(adapter, Site(z), None)
            rank, margin = best_rank(_value_at(adapter, z))
            if rank == min(self.shape) and margin >= CLEAR:
                return Centre(adapter, Site(z), rank)
        return super().centre(z, order, with_rank)

    def limit_at(self, z: complex) -> Array:
        """Its value, if it has one: it may be continuous at a branch point, where it has no series."""
        with working(), contextlib.suppress(ArithmeticError, np.linalg.LinAlgError):
            if np.isfinite(value := self.model(np.array(z))).all():
                return floating(value)
        return super().limit_at(z)

    def known_unstable_poles(self) -> None:
        return None

    def _search_unstable(self, kind: Kind) -> Listing:
        why = "a function that is known only by its values gives no bound"
        rationed = replace(self, model=replace(self.model, most_calls=STEP_CALLS))
        if self.labels.discrete:  # the first radius is 2
            return self.unstable_nearest(kind, 1 / math.pi, DISCRETE_GROWTH, why, rationed)
        return self.unstable_nearest(kind, self.scale_at(0.0), GROWTH, why, rationed)

    def unstable_within(self, kind: Kind, radius: float, scale: float) -> Listing:
        """In discrete time, the ring outside the unit circle is searched, with no stable pole in the way.

        With ``z = exp(u - 1)`` the ring is a box, and a delay an exponential. The shift gives u the rounding
        errors of z. Each point is then examined on f itself.
        """
        if not self.labels.discrete:
            return super().unstable_within(kind, radius, scale)
        f = self.model.f
        unrolled = replace(self, model=replace(self.model, f=lambda u: f(cmath.exp(u - 1))))
        cells = [
            Cell.box(complex(1 - x, -math.pi - x**0.5), complex(1 + math.log(radius) + x, math.pi + x**0.5))
            for x in self.margins
        ]
        found = unrolled.search(cells, zeros=kind == "zero")
        points, forms = list[Point](), list[LocalForm]()
        for z in [self.upper(cmath.exp(x.site.point - 1)) for x in found.forms if any(x.indices)]:
            adapter, form, margin, _ = self.locate(z, UNROLLED_ERROR * abs(z))
            # The ends of the box overlap, so a point may come twice.
            if all(abs(x.site.point - form.site.point) > x.uncertainty + form.uncertainty for x in forms):
                points += points_of(Context(adapter, self.labels, margin), [form])
                forms.append(form)
        doubts = Doubts([*local_doubts(forms, found.normal.margin, self.real), *found.doubts])
        ordered = [points[i] for i in reading_order(np.array([x.point for x in points], complex))]
        context = Context(found.model, self.labels, found.normal.margin)
        return Listing(ordered, context, found.normal.rank, doubts).not_stable(kind)
