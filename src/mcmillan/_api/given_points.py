"""The points and zeros that users name, by a number or by a result."""

from __future__ import annotations

import cmath
from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np

from .._analysis.point import Point
from .._kernels import validation as check
from .._kernels.arrays import Array
from .._kernels.constants import MATCH
from .._kernels.validation import Number
from .._kernels.words import format_point, prints_as
from .._systems.protocol import System
from .._systems.warned import point_at
from .results.structures import LocalStructure

#: One point as users may name it, and one or several.
PointLike: TypeAlias = Number | LocalStructure | Array
PointsLike: TypeAlias = PointLike | Iterable[PointLike]


def as_list(value: Any) -> list[Any]:
    """Several items, or one, as a list."""
    value = check.flattened(value)
    return list(value) if np.iterable(value) and not isinstance(value, str) else [value]


def point_of(value: Any, name: str) -> complex:
    """A number, or the point of a result."""
    return check.point(value.point if isinstance(value, LocalStructure) else value, name)


def zero_at(system: System, zero: Any, radius: float | None, advice: str = " (see radius=)") -> Point:
    """The point at a number or at a result, which must be a finite zero."""
    z = point_of(zero, "a zero")
    if cmath.isinf(z):
        raise ValueError("the zero must be finite")
    x = point_at(system, z, None if radius is None else check.nonnegative(radius, "radius"))
    if not x.zero_orders and system.has_quick_structure:  # it may print as a pole, or be another routine's
        y = min(system.rational.structure.zeros, key=lambda y: abs(y.place - z), default=x)
        x = y if prints_as(y.place, z) or (radius is None and abs(y.place - z) <= MATCH * abs(z)) else x
    if not x.zero_orders:
        near = None if x.pole_orders else system.nearest_point(z)
        hint = f"; the nearest is {format_point(near.point)}{advice}" if near and near.zero_orders else ""
        raise ValueError(f"{format_point(z)} is not a zero of the system{hint}")
    return x
