"""Content as HTML for a notebook."""

from __future__ import annotations

import html

from .blocks import Content, Table

# These classes tell MathJax, in its versions 2 and 3, to leave a label's dollar signs alone.
_OPEN = '<div class="tex2jax_ignore mathjax_ignore">'
_STRESSED = {"unstable": "#c0392b", "boundary": "#b9770e"}


def _cell(text: str) -> str:
    style = f' style="color: {_STRESSED[text]}; font-weight: bold"' if text in _STRESSED else ""
    return f"<td{style}>{html.escape(text)}</td>"


def _table(table: Table) -> str:
    titles = "".join(
        f'<th colspan="{len(names)}" style="text-align: center">{html.escape(title)}</th>'
        for title, names in table.groups
    )
    names = "".join(f"<th>{html.escape(name)}</th>" for _, names in table.groups for name in names)
    head = f"<tr>{titles}</tr>" * any(title for title, _ in table.groups) + f"<tr>{names}</tr>"
    body = "".join(f"<tr>{''.join(map(_cell, row))}</tr>" for row in table.rows)
    return f'<table style="text-align: right"><thead>{head}</thead><tbody>{body}</tbody></table>'


def render(content: Content) -> str:
    """The title in bold, then the other blocks."""
    title, *blocks = content
    body = "".join(_table(b) if isinstance(b, Table) else f"<div>{html.escape(b)}</div>" for b in blocks)
    return f"{_OPEN}<b>{html.escape(str(title))}</b>{body}</div>"
