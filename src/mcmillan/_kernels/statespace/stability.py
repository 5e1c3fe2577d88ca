"""Which side of the stability boundary a point is on, in both time bases."""

from __future__ import annotations

import cmath
from typing import Any

from ..constants import ROUNDING


def beyond_boundary(z: Any, discrete: bool) -> Any:
    """``Re z``, or ``|z| - 1`` in discrete time, for a point or an array. It is negative where stable."""
    return abs(z) - 1 if discrete else z.real


def nearest_on_boundary(z: Any, discrete: bool) -> Any:
    """For a point or an array; in discrete time, not for 0."""
    return z / abs(z) if discrete else z - z.real


def region_of(z: complex, uncertainty: float, discrete: bool) -> str:
    """One of "stable", "boundary" and "unstable". A point within its uncertainty of the boundary is on it."""
    if cmath.isinf(z):
        return "unstable" if discrete else "boundary"
    beyond = beyond_boundary(z, discrete)
    if abs(beyond) <= uncertainty + (ROUNDING if discrete else 0):
        return "boundary"
    return "unstable" if beyond > 0 else "stable"
