"""How points describe themselves in tables."""

from __future__ import annotations

import cmath
import math
from collections import Counter
from collections.abc import Sequence

from ..._adapters.uncertainty.accuracy import SINGLE_TOL
from ..._analysis.concerns import far_remarks
from ..._analysis.doubts import doubt_lines
from ..._analysis.labels import Labels
from ..._analysis.point import Context, Point, Structure
from ..._analysis.rational.analysis import is_within_reach
from ..._kernels.statespace.stability import frequency_and_damping
from ..._kernels.words import (
    POINT_DIGITS,
    PRINTED_DIGITS,
    counted,
    format_point,
    format_points,
    listed,
    orders_in_words,
    printed_digits,
)
from ..display.blocks import TABLE_ROWS, Content, Table, first_rows, left_out, table
from .hidden import describe_modes, mode_table

#: Digits of a frequency or a damping ratio, as many as ``control.damp`` prints.
MODE_DIGITS = 4


def most_telling(points: Sequence[Point], count: int) -> list[Point]:
    """At most ``count`` points, in their order: doubtful, far, unstable and multiple ones, then slow ones."""

    def priority(i: int) -> tuple[float, ...]:
        x = points[i]
        slowness = abs(abs(x.point) - 1) if x.labels.discrete else abs(x.point)
        near = x.site.point not in x.context.far_points
        return (
            x.reliable,
            near,
            x.region == "stable",
            sum(map(abs, x.indices)) < 2,
            slowness,
            abs(x.point.imag),
        )

    ranked = sorted(range(len(points)), key=priority)
    shown = first_rows([points[i].point for i in ranked], count)
    return [points[i] for i in sorted(ranked[k] for k in shown)]


def point_names(points: Sequence[Point]) -> dict[Point, str]:
    """Each point with the digits that lead back to it: more than usual, if it would pass for another."""
    names = {x: format_point(x.place) for x in points}
    counts = Counter(names.values())
    for x in points:
        if cmath.isinf(x.place) or not any(x.indices):
            continue
        for digits in range(POINT_DIGITS, PRINTED_DIGITS.stop):
            name = format_point(x.place, digits)
            rivals = (y for y in points if y is not x and format_point(y.place, digits) == name)
            is_own = counts[format_point(x.place)] == 1 or not any(rivals)
            z = complex(name)
            if is_own and (printed_digits(z) or is_within_reach(x.form.place._replace(point=x.place), z)):
                break
        names[x] = name
    return names


def _note(x: Point, also: str | None = None) -> str:
    notes = [f"also a {also}"] if also and x.pole_orders and x.zero_orders else []
    if x.site.point in x.context.far_points:
        notes.append("far out: see atol")
    if not x.reliable:
        notes.append("in doubt")
    return ", ".join(notes)


def _with_modes(body: Table, points: Sequence[Point]) -> Table:
    """The table with the frequency and damping of each row's point, if one is sampled or oscillates."""
    finite = [x for x in points if cmath.isfinite(x.point)]
    if not any(x.place.imag or (x.labels.discrete and x.place) for x in finite):
        return body
    dt = points[0].labels.dt
    modes = (frequency_and_damping(x.place, dt) for x in points)
    cells = [["" if math.isnan(number) else f"{number:.{MODE_DIGITS}g}" for number in mode] for mode in modes]
    return body.beside("", [f"frequency, rad/{'sample' if dt is True else 's'}", "damping"], cells)


def _rest(points: Sequence[Point], shown: list[Point]) -> Content:
    rest = list(set(points) - set(shown))
    not_stable, doubtful = sum(x.region != "stable" for x in rest), sum(not x.reliable for x in rest)
    kinds = f"{not_stable} of them unstable or on the boundary" if not_stable else "all stable"
    return left_out(len(rest), f"points, {kinds}, {doubtful} in doubt" if doubtful else f"points, {kinds}")


def remarks(context: Context, points: Sequence[Point]) -> Content:
    """What the reader should know of the model's tiny numbers, and of points that are nearly one."""
    lines: Content = []
    if context.global_form and context.global_form.origin:
        return [context.global_form.origin]  # the numbers of that model are not the caller's
    if context.reading and context.reading.cleared:
        what = counted(context.reading.cleared, "tiny number")
        if context.reading.accuracy.atol:
            lines.append(f"{what} within atol read as zero")
        else:
            lines.append(f"{what} cleared as roundoff (atol=0 keeps every number)")
    if (context.reading and context.reading.inexact_zeros) or any(x.form.merged for x in points):
        lines.append(
            "points that rounding had scattered in a ring are taken as one (atol=0 keeps them apart)"
        )
    is_single = context.reading and context.reading.accuracy.tol == SINGLE_TOL
    if is_single and any(sum(map(abs, x.indices)) > 1 for x in points):
        lines.append("points that single precision cannot tell apart are taken as one (see tol)")
    shown = {x.site.point for x in points}
    for group in context.global_form.close_groups if context.global_form else []:
        if shown.intersection(group.points):
            lines.append(
                f"close together: {format_points(group.points)}; tol={group.tol:g} makes them one point"
            )
    return [*lines, *far_remarks(context, points)]


def direction_table(points: Sequence[Point], kind: str, labels: Labels) -> Content:
    """One row for each "zero" or "pole" at the points."""
    shown = most_telling(points, TABLE_ROWS)
    names = point_names(shown)
    rows, inputs, outputs, notes = [], [], [], []
    for x in shown:
        for order, u, y in x.directions(kind):
            rows.append([names[x], str(order), "" if cmath.isinf(x.point) else x.region])
            inputs.append(u)
            outputs.append(y)
            notes.append(_note(x, "pole" if kind == "zero" else "zero"))
    body = table([kind, "order", "region"], rows).with_directions("input direction", inputs, labels.inputs)
    body = body.with_directions("output direction", outputs, labels.outputs)
    body = _with_modes(body, [x for x in shown for _ in x.orders(kind)])
    return [body.with_notes(notes), *_rest(points, shown)]


def describe_point(x: Point, requested: complex, neighbour: Point | None) -> Content:
    """The printout of one point; ``neighbour`` is the pole or zero nearest to a regular one."""
    content: Content = [x.labels.heading("Structure") + f" at {point_names([x])[x]}"]
    if format_point(requested) != format_point(x.place):
        content.append(f"asked for: {format_point(requested)}")
    content.append(f"indices ({listed(x.indices)}): {orders_in_words(x.pole_orders, x.zero_orders)}")
    if neighbour:
        what = orders_in_words(neighbour.pole_orders, neighbour.zero_orders)
        where = f"{point_names([neighbour])[neighbour]}, {abs(neighbour.point - x.point):.2g} away"
        content.append(f"nearest: {what} at {where} (see radius=)")
    for kind, orders in (("pole", x.pole_orders), ("zero", x.zero_orders)):
        if orders:
            content += direction_table([x], kind, x.labels)
    modes = x.context.modes or (neighbour.context.modes if neighbour else None)
    if modes and cmath.isfinite(x.point) and (mode := modes.at(x.point, x.uncertainty)):
        content += ["this is a hidden mode of the realization", mode_table([mode], modes, x.labels)]
    content += remarks(x.context, [x])
    if x.doubts:
        content.append(f"IN DOUBT: {'; '.join(map(str, x.doubts))} (margin {x.margin:.2g})")
    return content


def point_table(points: Sequence[Point]) -> Content:
    """One row for each point."""
    if not points:
        return []
    shown = most_telling(points, TABLE_ROWS)
    names = point_names(shown)
    rows = [[names[x], listed(x.pole_orders), listed(x.zero_orders), x.region] for x in shown]
    body = _with_modes(table(["point", "pole orders", "zero orders", "region"], rows), shown)
    return [body.with_notes([_note(x) for x in shown]), *_rest(points, shown)]


def describe_structure(S: Structure) -> Content:
    """The printout of a whole system."""
    content: Content = [
        S.labels.heading("Structure"),
        f"normal rank {S.global_form.rank}, McMillan degree {S.degree}",
        *point_table(S.points),
    ]
    content.append(f"at infinity: {orders_in_words(S.infinity.pole_orders, S.infinity.zero_orders)}")
    for name, items in (
        ("right minimal indices", S.global_form.right),
        ("left minimal indices", S.global_form.left),
    ):
        if items:
            content.append(f"{name}: {listed(items)}")
    content += describe_modes(S.modes, S.labels)
    return [*content, *remarks(S.context, S.points), *doubt_lines(S.doubts)]
