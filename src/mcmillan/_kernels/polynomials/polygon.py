"""Newton polygons: the sizes of a polynomial's roots, and of its coefficients if nothing had cancelled."""

from __future__ import annotations

import numpy as np

from ..arrays import Array


def log_sizes(c: Array) -> Array:
    """``log|c|``, which is minus infinity for a zero."""
    return np.log(np.abs(c), out=np.full(c.shape, -np.inf), where=c != 0)


def _neighbours(marked: Array) -> tuple[Array, Array]:
    """For each place, the nearest marked one before it and after it; -1 and the length if there is none."""
    k, count = np.arange(marked.shape[1]), marked.shape[1]
    before, after = np.full(marked.shape, -1), np.full(marked.shape, count)
    before[:, 1:] = np.maximum.accumulate(np.where(marked, k, -1), axis=1)[:, :-1]
    after[:, :-1] = np.minimum.accumulate(np.where(marked, k, count)[:, ::-1], axis=1)[:, -2::-1]
    return before, after


class Polygons:
    """The Newton polygon of each row of coefficients: the upper convex hull of ``(k, log|c[k]|)``.

    An edge of width w and slope ``-log(r)`` stands for w roots of about the size r.
    """

    def __init__(self, c: Array) -> None:
        self.logs = log_sizes(c)
        self.corners = c != 0
        k = np.arange(c.shape[1])
        each = np.arange(len(c))[:, None]
        logs = np.where(c != 0, self.logs, 0)
        while True:  # drop each corner that lies below the chord between its neighbours
            before, after = _neighbours(self.corners)
            start, end = logs[each, before], logs[each, after % len(k)]
            inside = (before >= 0) & (after < len(k))
            chord = np.where(inside, start + (end - start) * (k - before) / (after - before), -np.inf)
            below = self.corners & (logs < chord)
            if not below.any():
                break
            self.corners &= ~below
        #: The height at each power; minus infinity outside the nonzero coefficients.
        self.heights = np.where(self.corners, logs, chord)
        #: At the left end of each edge: how far it falls, and the log of the size of its roots. Else NaN.
        self.falls = np.where(self.corners & (after < len(k)), logs - end, np.nan)
        self.roots = self.falls / (after - k)

    def extended(self, slowest: Array | float, fastest: Array | float) -> Array:
        """The heights, continued past both ends of each polygon.

        They go on as if the polynomial had further roots of the log sizes ``slowest`` and ``fastest``, or of
        the size of its own extreme roots if those lie further out.
        """
        k = np.arange(self.logs.shape[1])
        first, last = self.corners.argmax(axis=1), k[-1] - self.corners[:, ::-1].argmax(axis=1)
        low = np.fmin(np.fmin.reduce(self.roots, axis=1), slowest)
        high = np.fmax(np.fmax.reduce(self.roots, axis=1), fastest)
        each = np.arange(len(first))
        tail = self.logs[each, first, None] + (first[:, None] - k) * low[:, None]
        head = self.logs[each, last, None] - (k - last[:, None]) * high[:, None]
        return np.where(k < first[:, None], tail, np.where(k > last[:, None], head, self.heights))


def envelope(c: Array) -> Array:
    """The size that each coefficient of one polynomial would have without cancellation."""
    return np.exp(Polygons(c[None]).heights[0])
