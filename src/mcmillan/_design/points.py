"""Choosing the poles and zeros that a design tool works on."""

from __future__ import annotations

import cmath
from collections.abc import Iterable
from typing import Any

from .._api import local_structure
from .._models import validation as check
from .._results.assemble import format_point
from .._results.structures import LocalStructure


def point_of(value: Any, name: str) -> complex:
    """A number, or the point of a result."""
    return check.point(value.point if isinstance(value, LocalStructure) else value, name)


def zero_at(sys: Any, zero: Any, tol: float | None, radius: float | None) -> LocalStructure:
    """The structure at a number or at the point of a result, which must be a finite zero."""
    z = point_of(zero, "a zero")
    if cmath.isinf(z):
        raise ValueError("the zero must be finite")
    x = local_structure(sys, z, tol=tol, radius=radius)
    if not x.zero_orders:
        near = x._neighbour and x._neighbour()
        hint = (
            f"; the nearest is {format_point(near.point)} (see radius=)" if near and near.zero_orders else ""
        )
        raise ValueError(f"{format_point(z)} is not a zero of the system{hint}")
    return x


def unstable(points: Iterable[LocalStructure]) -> list[LocalStructure]:
    """The points beyond the stability boundary."""
    return [x for x in points if x.region == "unstable"]


def upper(points: Iterable[LocalStructure], real: bool) -> list[LocalStructure]:
    """The points, with only one of each conjugate pair if the system is real."""
    return [x for x in points if not (real and x.point.imag < 0)]
