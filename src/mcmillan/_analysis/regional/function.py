"""A matrix that is known only by its values: every series comes from a circle within the cell."""

from __future__ import annotations

import cmath
import contextlib
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from ..._adapters.function import TriedFunction
from ..._adapters.uncertainty.accuracy import Accuracy
from ..._kernels.arrays import BATCH, Array
from ..._kernels.constants import OFF_AXES, THRESHOLD, TINY
from ..._kernels.engine.expansion import SERIES_SHARE, Evaluation, Expansion
from ..._kernels.engine.noise import SAMPLES, error_samples
from ..._kernels.engine.scaling import power_of_two
from ..._kernels.linalg.clusters import LINK, Site
from ..._kernels.linalg.roots import CONTOUR_SHARE
from ..doubts import Cause, Doubt
from .circle import Circle, Sampled, certified, laurent_series, local_scale, small_circles
from .contour import Unresolved
from .hankel import poles_in
from .regions import Cell, Disc, Region, points_inside
from .search import Regional

#: A weak pole stands out only on a small circle, so its terms are the best of so many circles, each
#: this share of the last.
POLE_CIRCLES = 3
POLE_SHARE = 2.0**-5
#: A circle is too coarse at a point where its terms cancel by this factor, as amid a cluster of zeros.
MOST_CANCELLED = 1e4
#: A radius of this share of the point is fine enough even so, and rounding then splits no zero.
FINE_SHARE = 1e-3
#: Where the rank is checked outside the cell: at these shares of the way from the origin.
ELSEWHERE = 0.43 ** np.arange(1, 6)

#: A small circle gives the slope if that is sure to this share of the function's size over its scale.
SLOPE_ERROR = 1e-10
#: Full circles that are tried about a regular point, before its disc is searched.
FULL_CIRCLES = 3
#: Such a circle is widened if that would make its highest wanted term this many times more accurate.
WORTH_WIDENING = 20.0

#: The slowest rate at which a function is tried: in seconds, one turn in 200,000 years.
LEAST_RADIUS = 1e-12


def sampled(function: TriedFunction, accuracy: Accuracy) -> Sampled:
    return Sampled(function.values, max(accuracy.tol, function.asymmetry or 0.0), accuracy.atol or 0.0)


@dataclass
class _Rationed:
    """The values of a function, for as long as its limit on calls lasts.

    Up to a `BATCH` of numbers are kept, since the searches for poles and for zeros follow the same edges.
    """

    function: TriedFunction
    calls: int = 0
    known: dict[complex, Array] = field(default_factory=dict)

    def __call__(self, points: Array) -> Array:
        self.calls += len(points)
        if self.calls > self.function.most_calls:
            raise ValueError(
                f"the search needs more than the limit of {self.function.most_calls} calls of the function. "
                "Search smaller regions"
            )
        if len(self.known) * math.prod(self.function.shape) > BATCH:
            self.known.clear()
        wanted = points.tolist()
        new = [z for z in dict.fromkeys(wanted) if z not in self.known]
        self.known.update(zip(new, self.function.values(np.array(new))))
        return np.array([self.known[z] for z in wanted])


def _summed(x: Circle, z: complex) -> Evaluation:
    """The value, slope and noise at z of a series with no negative powers."""
    t = (z - x.center) / x.radius
    k = np.arange(len(x.coeffs))
    value = np.tensordot(t**k, x.coeffs, 1)
    slope = np.tensordot(k[1:] * t ** k[:-1], x.coeffs[1:], 1)
    return Evaluation(value[None], slope[None] / x.radius, error_samples(x.errors[None], "values"))


def _is_weak(pole: Circle) -> bool:
    """Whether the highest negative power is small beside the other terms, which a smaller circle cures."""
    return bool(np.abs(pole.coeffs[0]).max() < POLE_SHARE * np.abs(pole.coeffs).max())


def _value_if_any(f: Sampled, z: complex) -> Array:
    try:
        return f.values(np.array([z]))[0]
    except Exception:  # as of 0 / 0, which a search never asks for
        return np.array(math.nan)


def _full_circles(
    f: Sampled, z: complex, value: Callable[[], Array], radius: float, order: int
) -> list[Circle]:
    """Certified series through that order, the widest first. Each tells the scale better than the last."""
    circles: list[Circle] = []
    for _ in range(FULL_CIRCLES):
        if x := certified(f, z, value, radius, order + 1):
            circles.insert(0, x)
            # Noisy terms need not decay as far, and so allow a wider circle.
            widest = (x.errors.max() / np.abs(x.coeffs).max()) ** (1 / len(x.coeffs))
            gain = widest / (x.decay or widest)
            if gain < max(2, WORTH_WIDENING ** (1 / max(order, 1))):
                break
            radius = gain * x.radius
        elif circles:
            break
        else:
            radius /= 2
    return circles


class FunctionAdapter(Regional):
    """The size of a pole site is the highest order of any entry there."""

    def __init__(self, function: TriedFunction, accuracy: Accuracy, cell: Cell, most: int) -> None:
        """The cell is searched for up to ``most`` poles; if that is 0, it is known to have none."""
        super().__init__(cell, function.shape, function.real, accuracy.tol)
        self._unrationed = sampled(function, accuracy)
        self.f = self._unrationed._replace(values=_Rationed(function))
        found = poles_in(self.f, cell, most) if most else []
        self.pole_sites = self._upper(found) if self.real else found
        self._poles = np.array([x.point for x in found], complex)
        self._regular: list[Circle] = []  # values are summed from these
        self._finest: set[complex] = set()  # the centres of those that noise keeps from being narrowed
        self._at_sites: dict[complex, list[Circle]] = {}
        self._least_unit = 0.0  # of a series; the function's scale, if all its circles are small

    @classmethod
    def if_regular(
        cls, function: TriedFunction, accuracy: Accuracy, z: complex, order: int, is_kept: bool
    ) -> FunctionAdapter | None:
        """The function about z, if circles certify with no search that it is analytic there.

        Small circles give a value and a slope. Higher terms, and a series that ``is_kept`` in a result, take
        one at `CONTOUR_SHARE` of the radius of convergence.
        """
        if cmath.isinf(z):
            return None
        f = sampled(function, accuracy)
        value = cache(partial(_value_if_any, f, z))
        circles = small_circles(f, z, value, value_only=not (order or is_kept))
        if not circles:
            return None
        x = circles[0]
        share = x.decay / CONTOUR_SHARE or 1.0  # of the radius of a full circle
        is_slope_vague = x.errors.max() > SLOPE_ERROR * share * np.abs(x.coeffs).max()
        unit = float(power_of_two(x.radius / share))
        if is_kept or order > 1 or (order and is_slope_vague):
            if not (full := _full_circles(f, z, value, unit, order)):
                return None
            circles, unit = sorted(full + circles, key=lambda x: -x.radius), full[0].radius
        if not all(outer.agrees_with(inner) for outer, inner in itertools.pairwise(circles)):
            return None
        # On a tiny circle, rounding errors may be constant and pass for a term. The widest shows them.
        noise = circles[0].errors / (np.abs(circles[0].coeffs).sum(axis=0) + TINY**2)
        circles = [x._replace(errors=np.maximum(x.errors, noise * np.abs(x.coeffs[0]))) for x in circles]
        adapter = cls(function, accuracy, Cell.disc(z, circles[0].radius), 0)
        adapter._at_sites[z], adapter._least_unit = circles, unit
        return adapter

    def _upper(self, found: list[Site]) -> list[Site]:
        """One site for each real pole and for each conjugate pair."""
        sites = []
        for x in found:
            z, mirror = x.point, x.point.conjugate()
            twin = min(found, key=lambda other: abs(other.point - mirror))
            paired = abs(twin.point - mirror) <= LINK * (x.radius + twin.radius)
            # A pole that is its own mirror image is real. Its imaginary part then measures its error.
            if paired and twin is x:
                sites.append(x._replace(point=z.real, radius=max(x.radius, abs(z.imag) / THRESHOLD)))
            elif z.imag > 0 or not paired:
                sites.append(x._replace(point=complex(z.real, abs(z.imag))))
            if not paired and self.cell.depth(mirror) > 0:
                self.doubts = (Doubt(Cause.UNPAIRED),)
        return sites

    @cached_property
    def _scale_at_origin(self) -> float:
        return local_scale(self.f, 0.0, max(float(self.cell.depth(0.0)), 0.0))

    def _circle(self, z: complex, poles: int = 0, order: int = 0, widest: float = math.inf) -> Circle:
        """The series at z, clear of the edge and other poles; from its mirror image if that lies deeper."""
        mirrored = self.real and self.cell.depth(z.conjugate()) > self.cell.depth(z)
        own = z.conjugate() if mirrored else z
        # At a pole, the least distance is that to the pole itself, and is skipped.
        gaps = np.sort(np.abs(self._poles - own))[bool(poles) :]
        radius = min(float(self.cell.depth(own)), CONTOUR_SHARE * gaps.min(initial=math.inf), widest)
        if radius > 2 * abs(z):  # the terms of a wider circle may drown those of the slow dynamics
            radius = min(radius, max(2 * abs(z), self._scale_at_origin))
        if not radius > 0:
            raise Unresolved.near(z)
        x = laurent_series(self.f, own, radius, poles, order)
        return x._replace(center=z, coeffs=x.coeffs.conj()) if mirrored else x

    def _circles(self, site: Site, order: int) -> list[Circle]:
        """The series at a site through that order; at a weak pole, on several circles, the widest first."""
        circles = self._at_sites.get(site.point)
        if not circles or all(order >= x.lowest + len(x.coeffs) for x in circles):
            circles = self._at_sites[site.point] = [self._circle(site.point, site.size, order)]
            while site.size and len(circles) < POLE_CIRCLES and _is_weak(circles[-1]):
                widest = POLE_SHARE * circles[-1].radius
                try:
                    circles.append(self._circle(site.point, site.size, order, widest))
                except Unresolved:
                    break
        return circles

    def expand(self, site: Site, order: int) -> Expansion:
        """Each coefficient comes from the circle on which its error is least."""
        # One more term is taken, since the error of the point acts through the derivative of the series.
        circles = self._circles(site, order + 1)
        unit = max(circles[0].radius, self._least_unit)
        powers = np.arange(-site.size, order + 2.0)[:, None, None]
        circles = [x for x in circles if len(x.coeffs) >= len(powers)]
        coeffs = np.array([x.coeffs[: len(powers)] * (unit / x.radius) ** powers for x in circles])
        errors = np.array([x.errors * (unit / x.radius) ** powers for x in circles])
        best = np.nan_to_num(errors, nan=math.inf).argmin(axis=0)[None]
        coeffs, errors = (np.take_along_axis(x, best, axis=0)[0] for x in (coeffs, errors))
        series = Expansion(coeffs, error_samples(errors, "values"), -site.size, unit)
        return series.with_point_error(site.radius)

    def values(self, points: Array) -> Array:
        return self.f.values(points)

    def _is_coarse(self, x: Circle, z: complex) -> bool:
        """Whether the terms of an entry cancel at z, so that a narrower circle is worth a try."""
        value, slope, _ = _summed(x, z)
        size = np.abs(value) + x.radius * np.abs(slope) + x.errors
        cancels = (np.abs(x.coeffs).sum(axis=0) > MOST_CANCELLED * size).any()
        if not cancels or x.radius <= FINE_SHARE * abs(z) or x.center in self._finest:
            return False
        return x.radius > FINE_SHARE * self._scale_at_origin

    def _circle_over(self, z: complex) -> Circle:
        """The last series that serves at z, or else a new one; narrowed as long as that lowers its errors."""
        x = next((x for x in reversed(self._regular) if abs(z - x.center) <= SERIES_SHARE * x.radius), None)
        if x is None:
            x = self._circle(z)
            self._regular.append(x)
        while self._is_coarse(x, z):
            with contextlib.suppress(Unresolved):
                narrow = self._circle(z, widest=POLE_SHARE * x.radius)
                if (THRESHOLD * narrow.errors < x.errors).any() and (narrow.errors <= 2 * x.errors).all():
                    x = narrow
                    self._regular.append(x)
                    continue
            self._finest.add(x.center)
        return x

    def _evaluate(self, z: complex) -> Evaluation:
        """G at z, summed from a series; NaN if none converges there."""
        try:
            return _summed(self._circle_over(z), z)
        except Unresolved:  # as where an iteration has left the cell
            unknown = np.full((2 + SAMPLES, 1, *self.shape), np.nan, complex)
            return Evaluation(unknown[0], unknown[1], unknown[2:])

    def evaluate(self, points: Array) -> Evaluation:
        return Evaluation.joined(map(self._evaluate, points.tolist()))

    def evaluate_far(self) -> Evaluation:
        reach = local_scale(self.f, self.cell.center) * CONTOUR_SHARE
        z = self.cell.center + reach * OFF_AXES
        try:
            return _summed(laurent_series(self.f, z, reach * CONTOUR_SHARE, 0), z)
        except Unresolved:
            return self._evaluate(z)

    def evaluate_elsewhere(self) -> Evaluation | None:
        """G at points on the way to the origin, and near it."""
        on_the_way = self.cell.center * ELSEWHERE + self.scale * ELSEWHERE * OFF_AXES
        found = []
        for z in np.concatenate([on_the_way, ELSEWHERE**2 * OFF_AXES]):
            with contextlib.suppress(Exception):  # nothing was promised of these points
                found.append(_summed(laurent_series(self.f, z, CONTOUR_SHARE * abs(z), 0), z))
        return Evaluation.joined(found) if found else None

    def retain(self, sites: list[Site]) -> None:
        self.f, self._regular = self._unrationed, []
        for site in sites:
            self._circles(site, 1)

    def __call__(self, lam: complex) -> Array:
        return self.values(np.array([lam]))[0]


def tried_in(region: Region, f: Callable[[complex], Any]) -> TriedFunction:
    """A user's function, tried in the region. A disc about the origin shrinks while f overflows in it."""
    try:
        return TriedFunction.of(f, points_inside(region))
    except OverflowError:
        if not isinstance(region, Disc) or region.center or region.radius <= LEAST_RADIUS:
            raise
    return tried_in(Disc(0, region.radius / 1000), f)
