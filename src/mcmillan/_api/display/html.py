"""Content as HTML for a notebook."""

from __future__ import annotations

import html

from .blocks import Content, Table

# These classes tell MathJax, in its versions 2 and 3, to leave a label's dollar signs alone.
_OPEN = '<div class="tex2jax_ignore mathjax_ignore">'
_STRESSED = {"unstable": "#c0392b", "boundary": "#b9770e"}
# A page outside a notebook has no style sheet, so each cell brings its own spacing.
_SPACED = "padding: 0.15em 0.7em; white-space: nowrap"
_RULE = "; border-left: 1px solid #bbb"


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
