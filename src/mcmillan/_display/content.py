"""What a result shows, as lines and tables that the text and HTML renderers lay out."""

from __future__ import annotations

import cmath
from collections.abc import Sequence
from dataclasses import dataclass
from functools import singledispatch

import numpy as np

from .._arrays import Array
from .._constants import DIRECTION_DECIMALS, TABLE_ROWS, TABLE_SIGNALS, WARNING_POINTS
from .._design.conditions import TangentialData
from .._design.limits import PerformanceLimits
from .._models.read import Labels
from .._results.assemble import format_point, format_points
from .._results.structures import GlobalStructure, LocalStructure, StructureTable


@dataclass(frozen=True)
class Table:
    """Columns in titled groups; a group's title may be empty."""

    groups: list[tuple[str, list[str]]]
    rows: list[list[str]]


#: The first block is the title.
Content = list[str | Table]


def heading(what: str, labels: Labels) -> str:
    """The title of a result."""
    time = "continuous time"
    if labels.discrete:
        time = "discrete time" + ("" if labels.dt is True else f", dt = {labels.dt:g}")
    return f"{what} of {labels.name or 'the system'} ({len(labels.outputs)} x {len(labels.inputs)}, {time})"


def _entry(x: complex) -> str:
    real, imaginary = (round(float(v), DIRECTION_DECIMALS) + 0 for v in (x.real, x.imag))
    return f"{real:.{DIRECTION_DECIMALS}f}" + (f"{imaginary:+.{DIRECTION_DECIMALS}f}j" if imaginary else "")


def _listed(items: Sequence[object], most: int = 2 * WARNING_POINTS) -> str:
    shown = ", ".join(map(str, items[:most]))
    return shown + f", ... ({len(items)} in all)" * (len(items) > most)


def most_telling(points: Sequence[LocalStructure], count: int) -> list[LocalStructure]:
    """At most ``count`` points, in their order: doubtful, unstable and multiple ones, then slow ones."""

    def dullness(i: int) -> tuple[bool, bool, bool, float]:
        x = points[i]
        slowness = abs(abs(x.point) - 1) if x._labels.discrete else abs(x.point)
        return x.reliable, x.region == "stable", sum(map(abs, x.indices)) < 2, slowness

    return [points[i] for i in sorted(sorted(range(len(points)), key=dullness)[:count])]


def directions_of(x: LocalStructure, kind: str) -> list[tuple[int, Array, Array]]:
    """Order, input direction and output direction of each zero, or each pole, at a point."""
    if kind == "zero":
        return list(zip(x.zero_orders, x.input_directions.T, x.output_directions.T))
    return list(zip(x.pole_orders, x.pole_input_directions.T, x.pole_output_directions.T))


def _signals(vectors: list[Array], names: Sequence[str]) -> tuple[list[str], list[list[str]]]:
    """Headers and cells for the signals that take the largest part."""
    shown = np.sort(np.argsort(-np.abs(vectors).max(axis=0), kind="stable")[:TABLE_SIGNALS])
    rest = len(names) - len(shown)
    headers = [names[i] for i in shown] + [f"({rest} more)"] * bool(rest)
    return headers, [[_entry(v[i]) for i in shown] + ["..."] * bool(rest) for v in vectors]


def _with_directions(
    names: list[str], rows: list[list[str]], inputs: list[Array], outputs: list[Array], labels: Labels
) -> Table:
    """The rows, followed by their directions on each side that has several signals."""
    groups = [("", names)]
    for title, vectors, signals in (
        ("input direction", inputs, labels.inputs),
        ("output direction", outputs, labels.outputs),
    ):
        if len(signals) > 1:
            headers, cells = _signals(vectors, signals)
            groups.append((title, headers))
            rows = [row + more for row, more in zip(rows, cells)]
    return Table(groups, rows)


def _direction_table(points: Sequence[LocalStructure], kind: str, labels: Labels) -> Content:
    shown = most_telling(points, TABLE_ROWS)
    rows, inputs, outputs, notes = [], [], [], []
    for x in shown:
        other = "pole" if kind == "zero" else "zero"
        remarks = [f"also a {other}"] * (x.indices[0] < 0 < x.indices[-1]) + ["in doubt"] * (not x.reliable)
        try:
            directions = directions_of(x, kind)
        except ValueError:  # only a doubtful point can lose its directions
            orders = x.zero_orders if kind == "zero" else x.pole_orders
            u, y = (np.full(len(signals), np.nan) for signals in (labels.inputs, labels.outputs))
            directions = [(k, u, y) for k in orders]
        for order, u, y in directions:
            rows.append([format_point(x.point), str(order), "" if cmath.isinf(x.point) else x.region])
            inputs.append(u)
            outputs.append(y)
            notes.append([", ".join(remarks)])
    table = _with_directions([kind, "order", "region"], rows, inputs, outputs, labels)
    if any(note[0] for note in notes):
        table = Table([*table.groups, ("", ["note"])], [row + note for row, note in zip(table.rows, notes)])
    return [table, *_left_out(points, shown)]


def _more(count: int, what: str) -> Content:
    return [f"... and {count} more {what}"] if count else []


def _left_out(points: Sequence[LocalStructure], shown: list[LocalStructure]) -> Content:
    rest = [x for x in points if x not in shown]
    unstable = sum(x.region != "stable" for x in rest)
    kinds = f"{unstable} of them unstable or on the boundary" if unstable else "all stable"
    return _more(len(rest), f"points, {kinds}")


def orders_in_words(x: LocalStructure) -> str:
    """As in "pole of order 2 and zeros of order 1, 1"."""
    parts = [
        f"{kind}{'s' * (len(orders) > 1)} of order {_listed(orders)}"
        for kind, orders in (("pole", x.pole_orders), ("zero", x.zero_orders))
        if orders
    ]
    return " and ".join(parts) or "no pole or zero"


@singledispatch
def describe(result: object) -> Content:
    """The content of a result's printout."""
    raise NotImplementedError(type(result))


@describe.register
def _(table: StructureTable) -> Content:
    title = heading(f"{table._kind.capitalize()}s", table._labels)
    if not table:
        return [title, f"no finite {table._kind}s"]
    return [title, *_direction_table(table, table._kind, table._labels)]


@describe.register
def _(x: LocalStructure) -> Content:
    content: Content = [heading("Structure", x._labels) + f" at {format_point(x.point)}"]
    if format_point(x.requested) != format_point(x.point):
        content.append(f"asked for: {format_point(x.requested)}")
    content.append(f"indices ({_listed(x.indices)}): {orders_in_words(x)}")
    if x._neighbour and (near := x._neighbour()):
        where = f"{format_point(near.point)}, {abs(near.point - x.point):.2g} away"
        content.append(f"nearest: {orders_in_words(near)} at {where} (see radius=)")
    for kind, orders in (("pole", x.pole_orders), ("zero", x.zero_orders)):
        if orders:
            content += _direction_table([x], kind, x._labels)
    return content + [f"IN DOUBT: {x._doubt} (margin {x.margin:.2g})"] * (not x.reliable)


@describe.register
def _(S: GlobalStructure) -> Content:
    content: Content = [
        heading("Structure", S._labels),
        f"normal rank {S.normal_rank}, McMillan degree {S.mcmillan_degree}",
    ]
    if S.points:
        shown = most_telling(S.points, TABLE_ROWS)
        headers = ["point", "pole orders", "zero orders", "region"] + ["note"] * any(
            not x.reliable for x in shown
        )
        rows = [
            [
                format_point(x.point),
                _listed(x.pole_orders),
                _listed(x.zero_orders),
                x.region,
                "in doubt" * (not x.reliable),
            ]
            for x in shown
        ]
        content += [
            Table([("", headers)], [row[: len(headers)] for row in rows]),
            *_left_out(S.points, shown),
        ]
    content.append(f"at infinity: {orders_in_words(S.infinity)}")
    for name, items in (
        ("right minimal indices", S.right_minimal_indices),
        ("left minimal indices", S.left_minimal_indices),
        ("hidden modes", [format_point(z) for z in S.hidden_modes]),
    ):
        if items:
            content.append(f"{name}: {_listed(items)}")
    return content + [f"IN DOUBT: {doubt}" for doubt in S._doubts]


@describe.register
def _(limits: PerformanceLimits) -> Content:
    content: Content = [
        heading("Performance limits", limits._labels),
        f"least peak of S: {limits.sensitivity_peak:.5g}",
        f"least peak of T: {limits.complementary_peak:.5g}",
    ]
    closest = np.argsort(limits.angles, axis=None, kind="stable")[:TABLE_ROWS]
    rows = [
        [format_point(limits.zeros[i]), format_point(limits.poles[j]), f"{limits.angles[i, j]:.1f}"]
        for i, j in zip(*np.unravel_index(closest, limits.angles.shape))
    ]
    if rows:
        content.append(Table([("", ["unstable zero", "unstable pole", "angle in degrees"])], rows))
    else:
        found = (("zeros", limits.zeros), ("poles", limits.poles))
        content += [f"finite unstable {kind}: {format_points(z) or 'none'}" for kind, z in found]
    return content + _more(limits.angles.size - len(rows), "pairs, at wider angles")


@describe.register
def _(data: TangentialData) -> Content:
    title = heading("Interpolation conditions", data._labels)
    if not len(data):
        return [title, "none"]
    U, Y = data.right_directions[:TABLE_ROWS], data.left_directions[:TABLE_ROWS]
    rows = [
        [format_point(z), str(order), f"{np.linalg.norm(value) / np.linalg.norm(u):.4g}"]
        for z, order, value, u in zip(data.points, data.orders, data.right_values, U)
    ]
    table = _with_directions(["point", "order", "gain"], rows, list(U), list(Y), data._labels)
    return [title, table, *_more(len(data) - len(rows), "conditions")]
