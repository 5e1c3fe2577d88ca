"""`unstable_poles` and `unstable_zeros`: the points that are not stable, with no region to guess."""

from __future__ import annotations

import cmath
import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._adapters.models.delay import DeadTimes
from .._adapters.models.function import TriedFunction
from .._adapters.models.kinds import Meromorphic
from .._analysis.concerns import NOT_STABLE, NOT_STABLE_POLES, Concern, doubts_about
from .._analysis.doubts import Cause, Doubt, Doubts
from .._analysis.point import Context, Point, points_of
from .._analysis.rational.hidden_modes import reading_order
from .._analysis.rational.local_form import LocalForm, local_doubts
from .._analysis.regional.cells import Cell
from .._analysis.regional.circle import local_scale
from .._analysis.regional.delay import delay_scale
from .._analysis.regional.function import sampled
from .._analysis.regional.search import margins_of, rational_analysis, search_cells
from .._api.results.unstable import UnstablePoints, unstable_result
from .._api.structure import quiet_structure, warn_of
from .._kernels.constants import ISOLATED
from .._kernels.progress import working
from .advice import Call
from .bounds import pole_bound, stable_gap, zero_bound
from .disc import form_near, generic_rank
from .hidden import hidden_modes
from .protocol import CheckedSystem

#: How far left of the axis the path may run, as a share of the way to the nearest stable mode. A loop
#: scatters a cluster of modes about as widely as it lies from the axis, so this leaves out nearly all.
GAP_SHARE = 0.01


class Listing(NamedTuple):
    """Points that are not stable, their doubts, and why there may be more; empty if there are none."""

    points: list[Point]
    context: Context
    doubts: Doubts
    shortfall: str = ""


def _of_kind(points: list[Point], kind: str) -> list[Point]:
    return [
        x for x in points if x.region != "stable" and (x.zero_orders if kind == "zero" else x.pole_orders)
    ]


def _concern(kind: str) -> Concern:
    return NOT_STABLE if kind == "zero" else NOT_STABLE_POLES


def _outside_the_circle(system: CheckedSystem, kind: str, radius: float, *, near: float = 1e-6) -> Listing:
    """Those of a discrete function up to that radius, with no stable pole in the way.

    With ``z = exp(u - 1)`` the ring is a box, and a delay an exponential. The shift gives u the rounding
    errors of z. Each point is then examined on f itself, ``near`` its place by that share.
    """
    assert isinstance(system.model, TriedFunction)
    f = system.model.f
    unrolled = replace(system, model=replace(system.model, f=lambda u: f(cmath.exp(u - 1))))
    cells = [
        Cell.box(complex(1 - x, -math.pi - x**0.5), complex(1 + math.log(radius) + x, math.pi + x**0.5))
        for x in margins_of(system)
    ]
    found = search_cells(unrolled, cells, zeros=kind == "zero")
    points, forms = list[Point](), list[LocalForm]()
    for z in [system.upper(cmath.exp(x.site.point - 1)) for x in found.forms if any(x.indices)]:
        model, form, margin = form_near(system, z, near * abs(z))
        # The ends of the box overlap, so a point may come twice.
        if all(abs(x.site.point - form.site.point) > x.uncertainty + form.uncertainty for x in forms):
            points += points_of(Context(model, system.labels, margin), [form])
            forms.append(form)
    doubts = Doubts([*local_doubts(forms, found.normal.margin, system.real), *found.doubts])
    ordered = [points[i] for i in reading_order(np.array([x.point for x in points], complex))]
    return Listing(_of_kind(ordered, kind), Context(found.model, system.labels, found.normal.margin), doubts)


def _within(system: CheckedSystem, kind: str, radius: float, scale: float) -> Listing:
    """Those up to that radius. The path runs left of the axis by a share of ``scale``, the model's own."""
    if system.labels.discrete and isinstance(system.model, TriedFunction):
        return _outside_the_circle(system, kind, radius)
    cells = []
    for margin in margins_of(system):
        size = radius * (1 + margin**0.5)
        half_plane = Cell.box(complex(-margin * min(scale, radius), -size), complex(size, size))
        cells.append(Cell.disc(0, size) if system.labels.discrete else half_plane)
    found = search_cells(system, cells, zeros=kind == "zero")
    context, covers = Context(found.model, system.labels, found.normal.margin), _concern(kind).covers
    relevant = [x for x in found.forms if x.margin < 1 or covers(x, system.labels.discrete)]
    doubts = [*local_doubts(relevant, found.normal.margin, found.model.real), *found.doubts]
    return Listing(_of_kind(points_of(context, found.forms), kind), context, Doubts(doubts))


def _within_bound(system: CheckedSystem, kind: str, bound: float) -> Listing:
    """All those of a model with dead times. The path runs right of its stable modes, if rounding allows."""
    assert isinstance(system.model, DeadTimes)
    rational = rational_analysis(system).adapter
    scale = delay_scale(rational, system.model.delays)
    radius, gap = max(bound, scale), stable_gap(rational)
    offset = max(GAP_SHARE * gap, ISOLATED * system.accuracy.tol * radius)
    return _within(system, kind, radius, min(scale, offset / margins_of(system)[0]))


def _nearest(
    system: CheckedSystem,
    kind: str,
    scale: float,
    why: str,
    *,
    wider: CheckedSystem | None = None,
    enough: int = 8,
    growth: float = 3.0,
    steps: int = 5,
) -> Listing:
    """Those nearest the origin, where not all can be listed.

    The radius starts at one turn of the exponentials. It rises by the factor ``growth`` in so many ``steps``,
    until it holds ``enough`` points, cannot be searched, or shows fewer than the last. All steps but the
    first search the ``wider`` system, if there is one.
    """
    listing = None
    for radius in (2 * math.pi * scale * growth**k for k in range(steps)):
        try:
            found = _within(wider if listing and wider else system, kind, radius, scale)
        except (ValueError, OverflowError):
            if listing is None:
                raise
            break
        points = [x for x in found.points if abs(x.point) <= radius]
        if listing and len(points) < len(listing.points):
            break
        shortfall = f"only the {kind}s within {radius:.3g} of the origin are listed: {why}"
        listing = found._replace(points=points, shortfall=shortfall)
        if len(points) >= enough:
            break
    assert listing is not None
    return listing


def _of_function(system: CheckedSystem, kind: str, *, calls: int = 100_000) -> Listing:
    """From the function's own scale outward, for as long as a step takes no more than so many ``calls``."""
    assert isinstance(system.model, TriedFunction)
    why = "a function that is known only by its values gives no bound"
    rationed = replace(system, model=replace(system.model, most_calls=calls))
    if system.labels.discrete:  # the first radius is 2
        return _nearest(system, kind, 1 / math.pi, why, wider=rationed, growth=12.0)
    scale = local_scale(sampled(system.model, system.accuracy), 0.0)
    return _nearest(system, kind, scale, why, wider=rationed, growth=5.0, steps=12)


def _searched(system: CheckedSystem, kind: str) -> Listing:
    model = system.model
    if not isinstance(model, DeadTimes):
        return _of_function(system, kind)
    scale = 1 / float(model.delays.max()) if model.delays.any() else rational_analysis(system).adapter.scale
    bound = pole_bound(system) if kind == "pole" else zero_bound(system, generic_rank(system).rank)
    if math.isinf(bound.radius):
        return _nearest(system, kind, scale, bound.obstacle)
    try:
        return _within_bound(system, kind, bound.radius)
    except ValueError:
        return _nearest(system, kind, scale, f"their bound of {bound.radius:.3g} is too far out to search")


def quiet_listing(system: CheckedSystem, kind: str) -> Listing:
    """Each "pole" or "zero" that is not stable, with no warning."""
    if isinstance(system.model, Meromorphic):
        with working():
            found = _searched(system, kind)
        if found.points or not found.shortfall:
            return found
        return found._replace(
            doubts=Doubts([*found.doubts.reasons, Doubt(Cause.NONE_NEAR, (found.shortfall,))])
        )
    S = quiet_structure(system)
    return Listing(_of_kind(S.points, kind), S.context, doubts_about(S, _concern(kind)))


def warned_listing(system: CheckedSystem, kind: str) -> Listing:
    """The same, with the one warning of its doubts."""
    listing = quiet_listing(system, kind)
    warn_of(listing.doubts, system, Call(lambda other: not quiet_listing(other, kind).doubts.reasons))
    return listing


def _unstable(system: CheckedSystem, kind: str) -> UnstablePoints:
    points, context, doubts, shortfall = warned_listing(system, kind)
    hidden = hidden_modes(system, context, points) if kind == "pole" else []
    return unstable_result(points, context, kind, tuple(doubts.reasons), shortfall, hidden)


def unstable_poles(sys: Any, *, tol: float | None = None, atol: float | None = None) -> UnstablePoints:
    """The finite poles that are unstable or on the stability boundary.

    The transfer matrix has no such pole if the result is empty and `complete`. Hidden modes are not poles,
    but the printout names those that are not stable, and the roots of such factors that cancel.
    For a model with dead times, a bound on the poles is derived and searched.

    Parameters
    ----------
    sys : system
        Any supported model but a `LaurentSeries`. The list for a `MatrixFunction` is never complete.
    tol, atol
        As in `local_structure`.

    Warns
    -----
    StructureWarning
        If a point that may not be stable is in doubt, or the list is empty but not complete.

    Examples
    --------
    >>> found = mm.unstable_poles(mm.feedback(mm.DelaySystem(ct.tf(1.5, [1, 0]), 1)))
    >>> len(found), found.complete
    (0, True)
    """
    return _unstable(CheckedSystem.of(sys, tol, atol), "pole")


def unstable_zeros(sys: Any, *, tol: float | None = None, atol: float | None = None) -> UnstablePoints:
    """The finite zeros that are unstable or on the stability boundary.

    The arguments and warnings are those of `unstable_poles`. Dead times can give endlessly many such zeros;
    then those nearest the origin are listed, and the result is not `complete`.

    Examples
    --------
    >>> found = mm.unstable_zeros(mm.DelaySystem(ct.tf([1, -2], [1, 1]), 0.5))
    >>> found.values.round(9), found.complete
    (array([2.]), True)
    """
    return _unstable(CheckedSystem.of(sys, tol, atol), "zero")
