"""Points, lists and orders as they stand in tables and messages."""

from __future__ import annotations

import cmath
from collections.abc import Iterable, Sequence
from decimal import Decimal

#: Significant digits of a point.
POINT_DIGITS = 9
#: A number with so many digits looks printed. One with fewer was typed, and one with more was computed.
PRINTED_DIGITS = range(7, 15)
#: Items named in a message before the list is cut short; a printout takes twice as many.
NAMED = 6


def format_point(z: complex, digits: int = POINT_DIGITS) -> str:
    """A point; by default with as many digits as tables show."""
    if cmath.isinf(z):
        return "infinity"
    if not z.imag:
        return f"{z.real + 0:.{digits}g}"
    imaginary = f"{z.imag:+.{digits}g}j"
    return f"{z.real:.{digits}g}{imaginary}" if z.real else imaginary.lstrip("+")


def printed_digits(z: complex) -> int:
    """The digits to which z was rounded, if it looks copied from a printout; else 0."""
    if cmath.isinf(z):
        return 0
    own = max(len(Decimal(repr(float(part))).normalize().as_tuple().digits) for part in (z.real, z.imag))
    return max(own, POINT_DIGITS) if own in PRINTED_DIGITS else 0


def printed_radius(z: complex) -> float:
    """How far a point that prints as z may lie from it; 0 unless z looks copied from a printout."""
    digits = printed_digits(z)
    return abs(z) * 10.0 ** (1 - digits) if digits else 0.0


def prints_as(point: complex, z: complex) -> bool:
    """Whether z is the point as a printout has it."""
    digits = printed_digits(z)
    return bool(digits) and format_point(point, digits) == format_point(z, digits)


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
