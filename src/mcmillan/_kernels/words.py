"""Points, lists and orders as they stand in tables and messages."""

from __future__ import annotations

import cmath
from collections.abc import Iterable, Sequence

#: Significant digits of a point.
POINT_DIGITS = 9
#: Items named in a message before the list is cut short; a printout takes twice as many.
NAMED = 6


def format_point(z: complex) -> str:
    """A point with as many digits as tables show."""
    if cmath.isinf(z):
        return "infinity"
    if not z.imag:
        return f"{z.real + 0:.{POINT_DIGITS}g}"
    imaginary = f"{z.imag:+.{POINT_DIGITS}g}j"
    return f"{z.real:.{POINT_DIGITS}g}{imaginary}" if z.real else imaginary.lstrip("+")


def some(names: Iterable[str]) -> str:
    """The first few distinct names."""
    names = list(dict.fromkeys(names))
    more = f" and {len(names) - NAMED} more" if len(names) > NAMED else ""
    return ", ".join(names[:NAMED]) + more


def format_points(points: Iterable[complex]) -> str:
    """The first few points, for a message."""
    return some(map(format_point, points))


def listed(items: Sequence[object]) -> str:
    """The first items, and how many there are if that is not all."""
    shown = ", ".join(map(str, items[: 2 * NAMED]))
    return shown if len(items) <= 2 * NAMED else f"{shown}, ... ({len(items)} in all)"


def counted(count: int, noun: str) -> str:
    """As in "1 pole" and "2 poles"."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def orders_in_words(pole_orders: Sequence[int], zero_orders: Sequence[int]) -> str:
    """As in "pole of order 2 and zeros of order 1, 1"."""
    parts = []
    for kind, orders in (("pole", pole_orders), ("zero", zero_orders)):
        if orders:
            parts.append(f"{kind if len(orders) == 1 else kind + 's'} of order {listed(orders)}")
    return " and ".join(parts) or "no pole or zero"
