"""What a printout is made of, lines and tables, and its forms as plain text and as HTML."""

from __future__ import annotations

import html
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._kernels.arrays import Array

#: Rows and signal columns of a table, before they are cut short.
TABLE_ROWS = 24
TABLE_SIGNALS = 5
#: Decimals of a direction.
DIRECTION_DECIMALS = 4
#: Characters in a line of a text table, beyond which the output directions go below the inputs'.
TEXT_WIDTH = 120

_GAP = "  "
_GROUP_GAP = "  |  "
# These classes tell MathJax, in its versions 2 and 3, to leave a label's dollar signs alone.
_OPEN = '<div class="tex2jax_ignore mathjax_ignore">'
_STRESSED = {"unstable": "#c0392b", "boundary": "#b9770e"}
# A page outside a notebook has no style sheet, so each cell brings its own spacing.
_SPACED = "padding: 0.15em 0.7em; white-space: nowrap"
_RULE = "; border-left: 1px solid #bbb"


@dataclass(frozen=True)
class Table:
    """Columns in titled groups; a group's title may be empty."""

    groups: list[tuple[str, list[str]]]
    rows: list[list[str]]

    def beside(self, title: str, headers: list[str], cells: list[list[str]]) -> Table:
        """The table with one more group of columns."""
        return Table([*self.groups, (title, headers)], [row + more for row, more in zip(self.rows, cells)])

    def with_notes(self, notes: list[str]) -> Table:
        """The table with a column of notes, if there are any."""
        return self.beside("", ["note"], [[note] for note in notes]) if any(notes) else self

    def with_directions(self, title: str, vectors: Sequence[Array], names: Sequence[str]) -> Table:
        """The table with a vector in each row, by its largest signals; unchanged for a single signal.

        A row whose largest entry is in none of those signals gives it, with its name, in the last column.
        """
        if len(names) == 1:
            return self
        shown = np.sort(np.argsort(-np.abs(np.array(vectors)).max(axis=0), kind="stable")[:TABLE_SIGNALS])
        headers = [names[i] for i in shown]
        cells = [[_entry(v[i]) for i in shown] for v in vectors]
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


def _printable(text: str) -> str:
    """The text with its control characters escaped."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def _text_group(title: str, rows: list[list[str]]) -> list[str]:
    """One group of columns under its title, as lines of equal length."""
    widths = [max(map(len, column)) for column in zip(*rows)]
    lines = [_GAP.join(map(str.rjust, row, widths)) for row in rows]
    width = max(len(title), len(lines[0]))
    return [title.ljust(width)] + [line.rjust(width) for line in lines]


def _text_table(table: Table) -> list[str]:
    """The groups side by side; those that do not fit follow below, beside the first column again."""
    rows = [[_printable(name) for _, names in table.groups for name in names]]
    rows += [[_printable(cell) for cell in row] for row in table.rows]
    panels: list[list[list[str]]] = [[]]  # a panel holds groups side by side, and a group its lines
    start = 0
    for title, names in table.groups:
        block = _text_group(title, [row[start : start + len(names)] for row in rows])
        too_wide = len(_GROUP_GAP.join(part[0] for part in [*panels[-1], block])) > TEXT_WIDTH
        if (title or len(names) > 1) and too_wide and len(panels[-1]) > 1:
            panels.append([_text_group("", [row[:1] for row in rows])])
        panels[-1].append(block)
        start += len(names)
    lines = [_GROUP_GAP.join(parts).rstrip() for panel in panels for parts in zip(*panel)]
    return lines if any(title for title, _ in table.groups) else lines[1:]  # the first line holds the titles


def as_text(content: Content) -> str:
    """The blocks as plain text, one below the other."""
    return "\n".join(
        line
        for block in content
        for line in (_text_table(block) if isinstance(block, Table) else [_printable(block)])
    )


def _html_cell(tag: str, text: str, ruled: bool) -> str:
    style = _SPACED + (_RULE if ruled else "")
    if tag == "td" and text in _STRESSED:
        style += f"; color: {_STRESSED[text]}; font-weight: bold"
    return f'<{tag} style="{style}">{html.escape(text)}</{tag}>'


def _html_table(table: Table) -> str:
    """The table as HTML. A rule stands before each group of columns but the first."""
    ruled = [g > 0 and k == 0 for g, (_, names) in enumerate(table.groups) for k in range(len(names))]

    def row(tag: str, cells: list[str]) -> str:
        return f"<tr>{''.join(_html_cell(tag, text, rule) for text, rule in zip(cells, ruled))}</tr>"

    head = row("th", [name for _, names in table.groups for name in names])
    if any(title for title, _ in table.groups):
        titles = "".join(
            f'<th colspan="{len(names)}" style="{_SPACED}{_RULE if g else ""}; text-align: center">'
            f"{html.escape(title)}</th>"
            for g, (title, names) in enumerate(table.groups)
        )
        head = f"<tr>{titles}</tr>{head}"
    body = "".join(row("td", cells) for cells in table.rows)
    return (
        '<table style="text-align: right; border-collapse: collapse; margin: 0.4em 0">'
        f'<thead style="border-bottom: 1px solid #888">{head}</thead><tbody>{body}</tbody></table>'
    )


def as_html(content: Content) -> str:
    """The blocks as HTML for a notebook, with the title in bold."""
    title, *blocks = content
    body = "".join(_html_table(b) if isinstance(b, Table) else f"<div>{html.escape(b)}</div>" for b in blocks)
    return f"{_OPEN}<b>{html.escape(str(title))}</b>{body}</div>"


class Displayed:
    """A result says what it holds, and gets a text and an HTML form from that."""

    def _content(self) -> Content:
        raise NotImplementedError

    def __repr__(self) -> str:
        return as_text(self._content())

    def _repr_html_(self) -> str:
        return as_html(self._content())
