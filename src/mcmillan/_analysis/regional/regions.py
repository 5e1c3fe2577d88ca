"""The regions of the complex plane that users search, and the convex cells into which a search cuts them."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..._kernels import validation as check
from ..._kernels.arrays import Array
from ..._kernels.constants import OFF_AXES

#: The radius of the disc in which a function is tried about a named point, as a share of that point's size.
VICINITY = 2.0**-6
#: The points of a region at which a function is tried.
TRIALS = 8
#: A region is this share of its distance from the origin wide, at least, so its margin is clear of rounding.
LEAST_WIDTH = 1e-4
#: Where a cell is cut, as shares of its longer side, until a cut passes clear of every point. None is
#: a simple fraction, since poles and zeros gather on the axes and at round numbers.
CUTS = (0.4721, 0.5836, 0.3607, 0.6803)


def _finite(value: Any, name: str) -> complex:
    z = check.point(value, name)
    if cmath.isinf(z):
        raise ValueError(f"{name} must be finite, since a region is bounded")
    return z


def _interval(value: Any, name: str) -> tuple[float, float]:
    value = check.flattened(value)
    if not check.is_list(value) or len(value) != 2:
        raise TypeError(f"{name} must be a pair of numbers (low, high)")
    low, high = (_finite(x, f"each end of {name}") for x in value)
    if low.imag or high.imag or not low.real < high.real:
        raise ValueError(f"{name} must be two real numbers, the lower first, not ({low}, {high})")
    return low.real, high.real


@dataclass(frozen=True)
class Disc:
    """The closed disc ``abs(lam - center) <= radius``.

    Examples
    --------
    >>> 1j in mm.Disc(0, 1)
    True
    """

    center: complex
    radius: float

    def __post_init__(self) -> None:
        vars(self)["center"] = _finite(self.center, "center")
        vars(self)["radius"] = check.nonnegative(self.radius, "radius")
        if not self.radius:
            raise ValueError("radius must be positive")

    def __contains__(self, lam: complex) -> bool:
        return depth(self, check.point(lam, "lam")) >= 0


@dataclass(frozen=True)
class Rectangle:
    """The closed rectangle whose real and imaginary parts lie in these intervals.

    Examples
    --------
    >>> 2 + 1j in mm.Rectangle(real=(0, 1), imag=(-5, 5))
    False
    """

    real: tuple[float, float]
    imag: tuple[float, float]

    def __post_init__(self) -> None:
        vars(self).update(real=_interval(self.real, "real"), imag=_interval(self.imag, "imag"))

    def __contains__(self, lam: complex) -> bool:
        return depth(self, check.point(lam, "lam")) >= 0


Region = Disc | Rectangle

#: Where a function is first tried if a call names no point.
ANYWHERE = Disc(0, 1)


def vicinity(points: Sequence[complex]) -> Region:
    """A small disc about the first of the points that a call names."""
    if not points or cmath.isinf(points[0]):
        return ANYWHERE
    return Disc(points[0], VICINITY * (abs(points[0]) or VICINITY))


def checked_region(region: Any) -> Region:
    if not isinstance(region, Region):
        raise TypeError(f"region must be a Disc or a Rectangle, not {type(region).__name__}")
    return region


def depth(region: Region, z: complex) -> float:
    """The distance from a point to the edge, negative outside."""
    if isinstance(region, Disc):
        return region.radius - abs(z - region.center)
    (left, right), (bottom, top) = region.real, region.imag
    return min(z.real - left, right - z.real, z.imag - bottom, top - z.imag)


def points_inside(region: Region) -> Array:
    """Points on a spiral inside the region. None lies on an axis through its centre."""
    turns = np.exp(2j * np.pi * np.arange(TRIALS) / TRIALS)
    spiral = np.linspace(1 / 3, 1, TRIALS, endpoint=False) * OFF_AXES * turns
    if isinstance(region, Disc):
        return region.center + region.radius * spiral
    low, high = map(complex, region.real, region.imag)
    half = (high - low) / 2
    return low + half + half.real * spiral.real + 1j * half.imag * spiral.imag


class Edge(NamedTuple):
    """A segment, or an arc that stays within one quadrant about its centre."""

    start: complex
    end: complex
    center: complex | None = None

    def at(self, share: Array) -> tuple[Array, Array]:
        """The points at these shares of its length, and their derivatives by the share."""
        if self.center is None:
            return self.start + share * (self.end - self.start), np.full(share.shape, self.end - self.start)
        spoke = self.start - self.center
        angle = 1j * cmath.phase((self.end - self.center) / spoke)
        return self.start + spoke * np.expm1(angle * share), spoke * angle * np.exp(angle * share)

    def depth(self, z: Array) -> Array:
        """The signed distance from its line or circle, positive on the left."""
        if self.center is None:
            return ((z - self.start) / (self.end - self.start)).imag * abs(self.end - self.start)
        return abs(self.start - self.center) - np.abs(z - self.center)

    def crossing(self, axis: complex, level: float) -> complex:
        """Its point whose coordinate along ``axis``, which is 1 or 1j, is ``level``."""
        a, b = self.start / axis, self.end / axis
        if self.center is None:
            return complex(level, a.imag + (b.imag - a.imag) * (level - a.real) / (b.real - a.real)) * axis
        c = self.center / axis
        radius = abs(a - c)
        offset = level - c.real
        height = math.sqrt(max((radius - offset) * (radius + offset), 0))
        return complex(level, c.imag + math.copysign(height, (a + b - 2 * c).imag)) * axis


@dataclass(frozen=True)
class Cell:
    """What the edges enclose, anticlockwise."""

    edges: tuple[Edge, ...]

    @classmethod
    def disc(cls, center: complex, radius: float) -> Cell:
        corners = [center + radius * turn for turn in (1 + 0j, 1j, -1 + 0j, -1j)]
        return cls(tuple(Edge(corners[k - 1], corners[k], complex(center)) for k in range(4)))

    @classmethod
    def box(cls, low: complex, high: complex) -> Cell:
        corners = [low, complex(high.real, low.imag), high, complex(low.real, high.imag)]
        return cls(tuple(Edge(corners[k - 1], corners[k]) for k in range(4)))

    @cached_property
    def _bounds(self) -> tuple[complex, complex]:
        """The lower left and the upper right corner of the box around it."""
        z = np.array([edge.start for edge in self.edges])
        return complex(z.real.min(), z.imag.min()), complex(z.real.max(), z.imag.max())

    @property
    def center(self) -> complex:
        return sum(self._bounds) / 2

    @cached_property
    def size(self) -> float:
        """The distance from the centre to the farthest corner."""
        return max(abs(edge.start - self.center) for edge in self.edges)

    @property
    def meets_real_axis(self) -> bool:
        low, high = self._bounds
        return low.imag <= 0 <= high.imag

    def conjugate(self) -> Cell:
        """Its mirror image in the real axis."""
        mirrored = (Edge(b.conjugate(), a.conjugate(), c and c.conjugate()) for a, b, c in self.edges[::-1])
        return Cell(tuple(mirrored))

    def depth(self, z: Array | complex, mirrored: bool = False) -> Array:
        """The distance to the boundary, negative outside; if ``mirrored``, of z or its conjugate."""
        z = np.asarray(z, complex)
        depth = np.min([edge.depth(z) for edge in self.edges], axis=0)
        return np.maximum(depth, self.depth(z.conj())) if mirrored else depth

    def boundary(self, count: int) -> Array:
        """So many points on each edge."""
        return np.concatenate([edge.at((np.arange(count) + CUTS[0]) / count)[0] for edge in self.edges])

    def interior(self) -> Array:
        """Two points towards each edge, at distances from the centre that all differ."""
        rim = self.boundary(2)
        return self.center + (rim - self.center) * np.linspace(CUTS[2], 1, len(rim), endpoint=False)

    def _below(self, axis: complex, level: float) -> Cell:
        """The part whose coordinate along ``axis`` is at most ``level``."""
        kept = []
        for edge in self.edges:
            starts, ends = ((z / axis).real <= level for z in edge[:2])
            if starts and ends:
                kept.append(edge)
            elif starts:
                kept.append(edge._replace(end=edge.crossing(axis, level)))
            elif ends:
                kept.append(edge._replace(start=edge.crossing(axis, level)))
        # This is Sutherland-Hodgman clipping: a segment along the cut closes the gap that it leaves.
        gaps = [Edge(kept[k - 1].end, edge.start) for k, edge in enumerate(kept)]
        return Cell(tuple(edge for pair in zip(gaps, kept) for edge in pair if edge.start != edge.end))

    def halvings(self) -> Iterator[tuple[Cell, Cell]]:
        """Ways to cut it in two, across its longer side."""
        low, high = self._bounds
        axis = 1 if (high - low).real >= (high - low).imag else 1j
        for share in CUTS:
            level = ((low + share * (high - low)) / axis).real
            yield self._below(axis, level), self._below(-axis, -level)


def cell_around(region: Region, share: float = 0.0) -> Cell:
    """The region, with a margin of that share of its width."""
    if isinstance(region, Disc):
        width = max(region.radius, LEAST_WIDTH * abs(region.center))
        return Cell.disc(region.center, region.radius + share * width)
    low, high = map(complex, region.real, region.imag)
    width = max(min((high - low).real, (high - low).imag), LEAST_WIDTH * max(abs(low), abs(high)))
    return Cell.box(low - share * width * (1 + 1j), high + share * width * (1 + 1j))
