"""The regions of the complex plane that users search."""

from __future__ import annotations

import cmath
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._kernels import validation as check
from ..._kernels.arrays import Array
from ..._kernels.constants import OFF_AXES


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
        vars(self).update(
            center=_finite(self.center, "center"), radius=check.nonnegative(self.radius, "radius")
        )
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


def vicinity(points: Sequence[complex], *, share: float = 2.0**-6) -> Region:
    """A small disc about the first of the points that a call names, of that ``share`` of its size."""
    if not points or cmath.isinf(points[0]):
        return ANYWHERE
    return Disc(points[0], share * (abs(points[0]) or share))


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


def points_inside(region: Region, count: int = 8) -> Array:
    """So many points on a spiral inside the region. None lies on an axis through its centre."""
    k = np.arange(count)
    spiral = np.linspace(1 / 3, 1, count, endpoint=False) * OFF_AXES * np.exp(2j * np.pi * k / count)
    if isinstance(region, Disc):
        return region.center + region.radius * spiral
    low, high = map(complex, region.real, region.imag)
    half = (high - low) / 2
    return low + half + half.real * spiral.real + 1j * half.imag * spiral.imag
