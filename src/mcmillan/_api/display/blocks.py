"""What a printout is made of, lines and tables, and its forms as plain text and as HTML."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._kernels.arrays import Array

#: Rows and signal columns of a table, before they are cut short.
TABLE_ROWS = 24
TABLE_SIGNALS = 5
#: Decimals of a direction.
DIRECTION_DECIMALS = 4


@dataclass(frozen=True)
class Table:
    """Columns in titled groups; a group's title may be empty."""

    groups: list[tuple[str, list[str]]]
    rows: list[list[str]]

    def beside(self, title: str, headers: list[str], cells: list[list[str]]) -> Table:
        """With one more group of columns."""
        return Table([*self.groups, (title, headers)], [row + more for row, more in zip(self.rows, cells)])

    def with_notes(self, notes: list[str]) -> Table:
        """With a column of notes, if there are any."""
        return self.beside("", ["note"], [[note] for note in notes]) if any(notes) else self

    def with_directions(self, title: str, vectors: Sequence[Array], names: Sequence[str]) -> Table:
        """With a vector for each row, by the signals that take the largest part, if there are several.

        A row whose largest entry is in none of those signals gives it, with its name, in the last column.
        """
        if len(names) == 1:
            return self
        shown = np.sort(np.argsort(-np.abs(np.array(vectors)).max(axis=0), kind="stable")[:TABLE_SIGNALS])
        headers, cells = [names[i] for i in shown], [[_entry(v[i]) for i in shown] for v in vectors]
        if len(shown) < len(names):
            headers.append(f"({len(names) - len(shown)} more)")
            for row, v in zip(cells, vectors):
                top = int(np.abs(v).argmax())
                is_left_out = abs(v[top]) > np.abs(v[shown]).max()
                row.append(f"{names[top]}: {_entry(v[top])}" if is_left_out else "...")
        return self.beside(title, headers, cells)


#: The first block is the title.
Content = list[str | Table]


def table(headers: list[str], rows: list[list[str]]) -> Table:
    """A table of one untitled group."""
    return Table([("", headers)], rows)


def first_rows(points: Sequence[complex], count: int) -> list[int]:
    """The positions of the first points, at most so many, without one whose conjugate is cut off."""
    cut_off = set(points[count:]) - set(points[:count])
    return [i for i, z in enumerate(points[:count]) if not (z.imag and z.conjugate() in cut_off)]


def left_out(count: int, what: str) -> Content:
    """The line below a table that was cut short."""
    return [f"... and {count} more {what}"] if count else []


def _entry(x: complex) -> str:
    """An entry of a direction in fixed point, with no negative zero."""
    real, imaginary = (round(float(v), DIRECTION_DECIMALS) + 0 for v in (x.real, x.imag))
    return f"{real:.{DIRECTION_DECIMALS}f}" + (f"{imaginary:+.{DIRECTION_DECIMALS}f}j" if imaginary else "")
