"""What lies on the stability boundary, and what only seems to because digits were lost."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from ..._analysis.point import Point, coincide
from ..._kernels.words import some
from ..._systems.protocol import System
from ..._systems.warned import Call, advice

#: A point that may be off by this share of its size is vague: one per cent is an ordinary damping ratio.
VAGUE = 1e-2


def on_boundary(points: Iterable[Point]) -> list[Point]:
    """The points that lie within their uncertainty of the stability boundary."""
    return [x for x in points if x.region == "boundary"]


def degree_at(x: Point, poles: list[Point]) -> int:
    """The sum of the orders of those poles that coincide with x."""
    return sum(sum(y.pole_orders) for y in poles if coincide(x, y))


def vague_points(system: System, points: Sequence[Point]) -> list[Point]:
    """The points in doubt that are too vague to be placed on either side of the boundary.

    Near the origin, the size of a point counts as that of the slowest one that is clearly not there.
    """
    vague = [x for x in on_boundary(points) if not x.reliable]
    if not vague or system.is_sampled_too_fast:
        return vague
    slowest = min((abs(x.point) for x in points if abs(x.point) > x.uncertainty), default=0.0)
    return [x for x in vague if x.point and x.uncertainty > VAGUE * max(abs(x.point), slowest)]


def too_vague(vague: Sequence[Point]) -> str:
    """The clause that names these vague points; empty if there are none."""
    where = some(f"{x.point:.5g} (give or take {x.uncertainty:.1g})" for x in vague)
    return where and f"too many digits are lost to tell what is stable near {where}"


def lost_digits(system: System, points: Sequence[Point]) -> str | None:
    """What to tell the user of vague points, unless the user's own accuracy makes them so."""
    vague = [] if system.has_stated_errors else vague_points(system, points)
    return f"{too_vague(vague)}. {advice(system, (), Call())}" if vague else None
