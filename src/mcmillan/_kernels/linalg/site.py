"""A point of the complex plane, with its uncertainty and the eigenvalues that meet there."""

from __future__ import annotations

import math
from typing import NamedTuple


class Site(NamedTuple):
    """A place to expand at. For a candidate pole, it also names the roots that meet there."""

    point: complex
    radius: float = 0.0  # the uncertainty of the point
    members: tuple[int, ...] = ()  # in the adapter's own numbering
    size: int = 0  # eigenvalues that the adapter's realization has here
    spread: float = 0.0  # how far rounding scattered them
    margin: float = math.inf  # how clearly they are one point, and apart from the others
    semisimple: bool = False  # whether it is clearly a multiple eigenvalue with no Jordan block


INFINITY = Site(math.inf)
