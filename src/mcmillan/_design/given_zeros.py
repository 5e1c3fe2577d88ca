"""The zeros that users name, by a number or by a result."""

from __future__ import annotations

import cmath
from typing import Any

from .._display.words import format_point
from .._models import validation as check
from .._results.point import Point
from .._results.structures import LocalStructure
from .._search.subject import Subject
from .._structure import nearest_point, point_at


def point_of(value: Any, name: str) -> complex:
    """A number, or the point of a result."""
    return check.point(value.point if isinstance(value, LocalStructure) else value, name)


def zero_at(subject: Subject, zero: Any, radius: float | None) -> Point:
    """The point at a number or at a result, which must be a finite zero."""
    z = point_of(zero, "a zero")
    if cmath.isinf(z):
        raise ValueError("the zero must be finite")
    x = point_at(subject, z, None if radius is None else check.nonnegative(radius, "radius"))
    if not x.zero_orders:
        near = None if x.pole_orders else nearest_point(subject, z)
        hint = (
            f"; the nearest is {format_point(near.point)} (see radius=)" if near and near.zero_orders else ""
        )
        raise ValueError(f"{format_point(z)} is not a zero of the system{hint}")
    return x
