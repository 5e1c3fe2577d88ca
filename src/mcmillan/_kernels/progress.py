"""One line of progress on a terminal, for work that lasts."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

import numpy as np
from control import config

#: Seconds of work before progress appears on a terminal, and between its updates.
PROGRESS_DELAY = 2.0
PROGRESS_INTERVAL = 0.2

#: The attribute that marks an exception as that of a function which the caller gave.
FROM_CALLER = "raised_by_the_callers_function"

SWITCH = "mcmillan.progress"


@dataclass
class _Line:
    start: float
    due: float
    width: int = 0
    heading: str = ""  # the part of a longer job to which the reports belong


_line: ContextVar[_Line | None] = ContextVar("mcmillan_progress", default=None)


@contextmanager
def progress() -> Iterator[None]:
    """Show the reports made inside the block once it has run for a while, and erase them after."""
    terminal = getattr(sys.stderr, "isatty", bool)()
    if _line.get() or not terminal or not config.defaults.get(SWITCH, True):
        yield
        return
    now = time.monotonic()
    line = _Line(now, now + PROGRESS_DELAY)
    token = _line.set(line)
    try:
        yield
    finally:
        _line.reset(token)
        if line.width:
            print("\r" + " " * line.width, end="\r", file=sys.stderr, flush=True)


def report(stage: str, done: int = 0, total: int = 0) -> None:
    """Say what is being done."""
    line = _line.get()
    if line is None or (now := time.monotonic()) < line.due:
        return
    stage = ": ".join(filter(None, [line.heading, f"{stage} {done}/{total}" if total else stage]))
    text = f"mcmillan: {stage} ({now - line.start:.0f} s)"
    print("\r" + text.ljust(line.width), end="", file=sys.stderr, flush=True)
    line.width, line.due = max(line.width, len(text)), now + PROGRESS_INTERVAL


def within(heading: str) -> None:
    """Say which part of a longer job begins. Further reports stand under that heading."""
    if line := _line.get():
        line.heading = heading
        report("")


@contextmanager
def working() -> Iterator[None]:
    """Around any numerical work: overflow and 0/0 are handled where they arise, so they stay quiet.

    A factorization that fails and has no fallback becomes a plain error, unless it was the caller's own.
    """
    try:
        with progress(), np.errstate(all="ignore"):
            yield
    except np.linalg.LinAlgError as error:
        if getattr(error, FROM_CALLER, False):
            raise
        raise ValueError(
            f"the model is too ill-conditioned for double precision: a factorization failed ({error})"
        ) from error
