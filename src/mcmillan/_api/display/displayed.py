"""The base of every result that prints."""

from __future__ import annotations

from .blocks import Content
from .html import as_html
from .text import as_text


class Displayed:
    """A result says what it holds, and gets a text and an HTML form from that."""

    def _content(self) -> Content:
        raise NotImplementedError

    def __repr__(self) -> str:
        return as_text(self._content())

    def _repr_html_(self) -> str:
        return as_html(self._content())
