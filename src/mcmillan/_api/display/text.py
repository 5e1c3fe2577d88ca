"""Content as plain text for a terminal."""

from __future__ import annotations

from .blocks import Content, Table

#: Characters in a line of a text table, beyond which the output directions go below the inputs'.
TEXT_WIDTH = 120

_GAP = "  "
_GROUP_GAP = "  |  "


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
    panels: list[list[list[str]]] = [[]]
    start = 0
    for title, names in table.groups:
        block = _text_group(title, [row[start : start + len(names)] for row in rows])
        too_wide = len(_GROUP_GAP.join(part[0] for part in [*panels[-1], block])) > TEXT_WIDTH
        if title and too_wide and len(panels[-1]) > 1:
            panels.append([_text_group("", [row[:1] for row in rows])])
        panels[-1].append(block)
        start += len(names)
    lines = [_GROUP_GAP.join(parts).rstrip() for panel in panels for parts in zip(*panel)]
    return lines if any(title for title, _ in table.groups) else lines[1:]


def as_text(content: Content) -> str:
    """The blocks as plain text, one below the other."""
    return "\n".join(
        line
        for block in content
        for line in (_text_table(block) if isinstance(block, Table) else [_printable(block)])
    )
