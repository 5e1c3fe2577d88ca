"""Convex pieces of the complex plane: discs, boxes, and what cuts parallel to the axes leave of them."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._kernels.arrays import Array
from .regions import Disc, Region

#: Where a cell is cut, as shares of its longer side, until a cut passes clear of every point. None is
#: a simple fraction, since poles and zeros gather on the axes and at round numbers.
CUTS = (0.4721, 0.5836, 0.3607, 0.6803)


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
        radius, offset = abs(a - c), level - c.real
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
        gaps = [Edge(kept[k - 1].end, edge.start) for k, edge in enumerate(kept)]
        return Cell(tuple(edge for pair in zip(gaps, kept) for edge in pair if edge.start != edge.end))

    def halvings(self) -> Iterator[tuple[Cell, Cell]]:
        """Ways to cut it in two, across its longer side."""
        low, high = self._bounds
        axis = 1 if (high - low).real >= (high - low).imag else 1j
        for share in CUTS:
            level = ((low + share * (high - low)) / axis).real
            yield self._below(axis, level), self._below(-axis, -level)


def cell_around(region: Region, share: float = 0.0, *, least_width: float = 1e-4) -> Cell:
    """The region, with a margin of that share of its width.

    The width counts as at least ``least_width`` of its distance from the origin, so that the margin stands
    clear of rounding.
    """
    if isinstance(region, Disc):
        width = max(region.radius, least_width * abs(region.center))
        return Cell.disc(region.center, region.radius + share * width)
    low, high = map(complex, region.real, region.imag)
    width = max(min((high - low).real, (high - low).imag), least_width * max(abs(low), abs(high)))
    return Cell.box(low - share * width * (1 + 1j), high + share * width * (1 + 1j))
