"""From findings to results, and the wording of their doubts."""

from __future__ import annotations

import cmath
from collections.abc import Iterable
from dataclasses import replace

from .._adapters.protocol import Expandable
from .._constants import CLEAR, POINT_DIGITS, WARNING_POINTS
from .._models.read import Labels
from .._search.finding import Finding
from .._search.modes import Modes, reading_order
from .._search.survey import Survey
from .compact_forms import Side
from .structures import GlobalStructure, LocalStructure

UNCLEAR_NORMAL_RANK = "the normal rank was too close to call"


def format_point(z: complex) -> str:
    """A point with as many digits as tables show."""
    if cmath.isinf(z):
        return "infinity"
    if not z.imag:
        return f"{z.real + 0:.{POINT_DIGITS}g}"
    imaginary = f"{z.imag:+.{POINT_DIGITS}g}j"
    return f"{z.real:.{POINT_DIGITS}g}{imaginary}" if z.real else imaginary.lstrip("+")


def _some(names: Iterable[str]) -> str:
    names = list(dict.fromkeys(names))
    more = f" and {len(names) - WARNING_POINTS} more" if len(names) > WARNING_POINTS else ""
    return ", ".join(names[:WARNING_POINTS]) + more


def format_points(points: Iterable[complex]) -> str:
    """The first few points, for a message."""
    return _some(map(format_point, points))


def local_result(model: Expandable, finding: Finding, rank_margin: float, labels: Labels) -> LocalStructure:
    """The result at the finding's own point."""
    site, indices = finding.site, finding.indices
    point = complex(site.point) if site.point.imag else float(site.point.real)
    doubt = finding.doubt or (UNCLEAR_NORMAL_RANK if rank_margin < CLEAR else None)
    sides = Side(model, site, indices, False), Side(model, site, indices, True)
    margin = float(min(finding.margin, rank_margin))
    return LocalStructure(point, point, indices, margin, labels, sides, False, doubt, finding.directions)


def mirrored(x: LocalStructure) -> LocalStructure:
    """The result at the conjugate point of a real system."""
    z = x.point.conjugate()
    return LocalStructure(z, z, x.indices, x.margin, x._labels, x._sides, True, x._doubt, x._directions)


def _doubts(survey: Survey, real: bool) -> tuple[str, ...]:
    places: dict[str, list[str]] = {}
    for x in (*survey.poles, *survey.zeros, survey.infinity):
        if x.doubt:
            name = format_point(x.site.point)
            if real and x.site.point.imag:
                name = f"{format_point(x.site.point.real)}+-{format_point(1j * x.site.point.imag)}"
            places.setdefault(x.doubt, []).append(name)
    doubts = [UNCLEAR_NORMAL_RANK] if survey.rank_margin < CLEAR else []
    doubts += [f"at {_some(names)}, {reason}" for reason, names in places.items()]
    return (*doubts, *survey.doubts)


def global_result(model: Expandable, survey: Survey, modes: Modes, labels: Labels) -> GlobalStructure:
    """The result for a whole survey."""
    special = (x for x in survey.poles + survey.zeros if any(x.indices))
    points = [local_result(model, x, survey.rank_margin, labels) for x in special]
    points += [mirrored(x) for x in points if model.real and x.point.imag]
    points.sort(key=lambda x: reading_order(x.point))
    infinity = local_result(model, survey.infinity, survey.rank_margin, labels)
    return GlobalStructure(
        tuple(points),
        infinity,
        survey.right,
        survey.left,
        model.tol,
        labels,
        modes,
        _doubts(survey, model.real),
    )


def as_requested(x: LocalStructure, requested: complex, real: bool) -> LocalStructure:
    """The result for the point that was asked for, given that for its upper conjugate."""
    return replace(mirrored(x) if real and requested.imag < 0 and x.point.imag else x, requested=requested)
