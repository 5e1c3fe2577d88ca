"""The base of every result that prints."""

from __future__ import annotations

from . import html, text
from .blocks import Content


class Displayed:
    """A result says what it holds, and gets a text and an HTML form from that."""

    def _content(self) -> Content:
        raise NotImplementedError

    def __repr__(self) -> str:
        return text.render(self._content())

    def _repr_html_(self) -> str:
        return html.render(self._content())
