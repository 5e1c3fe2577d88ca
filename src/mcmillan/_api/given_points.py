"""The points and zeros that users name, by a number or by a result."""

from __future__ import annotations

import cmath
from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np

from .._analysis.point import Point
from .._kernels import validation as check
from .._kernels.arrays import Array
from .._kernels.validation import Number
from .._kernels.words import POINT_DIGITS, format_point
from .._systems.protocol import System
from .._systems.rational import RationalSystem
from .._systems.warned import point_at
from .results.structures import LocalStructure

#: A point as the tables print it is off by at most half this share of its size.
PRINTED = 10.0 ** (1 - POINT_DIGITS)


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


def _printed_as(system: System, z: complex) -> Point:
    """The point that tables print as z; a zero, if a pole prints the same."""
    reach = PRINTED * abs(z)
    x = point_at(system, z, reach)
    if x.pole_orders and not x.zero_orders and isinstance(system, RationalSystem):
        near = (y for y in system.structure.zeros if abs(y.point - z) <= reach)
        return min(near, key=lambda y: abs(y.point - z), default=x)
    return x


def zero_at(system: System, zero: Any, radius: float | None, advice: str = " (see radius=)") -> Point:
    """The point at a number or at a result, which must be a finite zero."""
    z = point_of(zero, "a zero")
    if cmath.isinf(z):
        raise ValueError("the zero must be finite")
    x = point_at(system, z, None if radius is None else check.nonnegative(radius, "radius"))
    if not x.zero_orders:
        x = _printed_as(system, z)
    if not x.zero_orders:
        near = None if x.pole_orders else system.nearest_point(z)
        hint = f"; the nearest is {format_point(near.point)}{advice}" if near and near.zero_orders else ""
        raise ValueError(f"{format_point(z)} is not a zero of the system{hint}")
    return x
