"""Content as plain text for a terminal."""

from __future__ import annotations

from .content import Content, Table

_GAP = "  "
_GROUP_GAP = "  |  "


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def _lines(table: Table) -> list[str]:
    rows = [[_printable(name) for _, names in table.groups for name in names], *table.rows]
    widths = [max(map(len, column)) for column in zip(*rows)]
    blocks, start = [], 0
    for title, names in table.groups:
        own = range(start, start + len(names))
        lines = [_GAP.join(row[j].rjust(widths[j]) for j in own) for row in rows]
        width = max(len(title), len(lines[0]))
        blocks.append([title.ljust(width)] + [line.rjust(width) for line in lines])
        start += len(names)
    lines = [_GROUP_GAP.join(parts).rstrip() for parts in zip(*blocks)]
    return lines if any(title for title, _ in table.groups) else lines[1:]


def render(content: Content) -> str:
    """The blocks, one below the other."""
    return "\n".join(
        line
        for block in content
        for line in (_lines(block) if isinstance(block, Table) else [_printable(block)])
    )
