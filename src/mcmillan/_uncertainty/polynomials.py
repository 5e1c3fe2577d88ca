"""How uncertain the coefficients of a matrix of polynomials are.

Each is uncertain by ``tol`` of itself. A coefficient that was computed may also have suffered
cancellation, which its Newton polygon reveals: it dips below the polygon, or ends it with a cliff.
"""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np

from .._arrays import Array
from .._constants import CLEAR, DIFFERENCE_SIZE, DUST_TOL, DUST_UNCERTAINTY, THRESHOLD
from .._linalg.balance import dust_level, looks_computed, matrix_dust

_Polygon = list[tuple[int, float]]


def _polygon(c: Array) -> _Polygon:
    """The upper convex hull of ``(k, log|c[k]|)``."""
    hull: _Polygon = []
    for k, size in enumerate(np.abs(c).tolist()):
        if size:
            y = math.log(size)
            while len(hull) > 1 and _log_root(hull[-2], hull[-1]) >= _log_root(hull[-1], (k, y)):
                hull.pop()
            hull.append((k, y))
    return hull


def _log_root(a: tuple[int, float], b: tuple[int, float]) -> float:
    """The log of the size of the roots that belong to an edge of the polygon."""
    return (a[1] - b[1]) / (b[0] - a[0])


def envelope(c: Array) -> Array:
    """The size that each coefficient would have without cancellation; 0 outside the nonzero ones."""
    hull = _polygon(c)
    if not hull:
        return np.zeros(len(c))
    powers, logs = zip(*hull)
    return np.exp(np.interp(np.arange(len(c)), powers, logs, left=-np.inf, right=-np.inf))


def _log_frequency(num: list[_Polygon], den: list[_Polygon], log_dust: float) -> float:
    """The fastest pole or else the median zero, among those that cannot be dust; else the middle."""
    zeros, poles = ([edge for hull in part for edge in pairwise(hull)] for part in (num, den))
    if sound := [_log_root(a, b) for a, b in poles if a[1] - b[1] > log_dust]:
        return max(sound)
    if sound := [_log_root(a, b) for a, b in zeros if abs(a[1] - b[1]) < -log_dust]:
        return sorted(sound)[len(sound) // 2]
    roots = [_log_root(*edge) for edge in zeros + poles] or [0.0]
    return (min(roots) + max(roots)) / 2


def _cliff(hull: _Polygon, frequency: float, log_dust: float) -> float:
    """The power above which all terms are dust, at every frequency that matters."""
    for i, (k, y) in enumerate(hull[:-1]):
        x = max(frequency, _log_root(hull[i - 1], hull[i])) if i else frequency
        if hull[i + 1][1] + (hull[i + 1][0] - k) * x <= y + log_dust:
            return k
    return math.inf


def _uncertainty(c: Array, hull: _Polygon, tol: float, frequency: float, monic: bool) -> Array:
    size = np.abs(c)
    uncertainty = tol * size
    if len(hull) < 2:
        return uncertainty
    powers = np.arange(len(c))
    if len(hull) < np.count_nonzero(c):
        cancelled = min(tol, DUST_TOL) * envelope(c)
        dips = np.flatnonzero((size > 0) & (cancelled > 2 * uncertainty))
        dips = dips[looks_computed(c[dips])]
        uncertainty[dips] = cancelled[dips]
    log_dust = math.log(dust_level(tol))
    top = math.inf if monic else _cliff(hull, frequency, log_dust)
    bottom = -_cliff([(-k, y) for k, y in reversed(hull) if k <= top], -frequency, log_dust)
    for run in (powers > top, powers < bottom):
        if run.any() and looks_computed(c[run]).any():
            uncertainty[run] = np.maximum(uncertainty[run], DUST_UNCERTAINTY * size[run])
    return uncertainty


def _cancelled(num: Array, den: Array, tol: float) -> Array:
    """The uncertainty of numerators found as ``poly(A - B C) - poly(A)``, as many converters do; else 0.

    Such a numerator is far smaller than its denominator somewhere, and yet a multiple of its spacing.
    """
    den = np.abs(np.pad(den, [(0, 0), (0, 0), (0, max(num.shape[2] - den.shape[2], 0))])[..., : num.shape[2]])
    size, grid = np.abs(num), np.spacing(den) / 2
    small = (size > 0) & (size <= DIFFERENCE_SIZE * den)
    if not small.any():
        return np.zeros(num.shape)
    on_grid = ((size % grid == 0) | ~small).all(axis=2)
    # A power of two lies on the grid too, but does not use its last bits.
    small &= on_grid[..., None] & (size % (grid / DIFFERENCE_SIZE) != 0)
    small[small] = looks_computed(num[small])
    uncertainty = min(tol, DUST_TOL) * den * small.any(axis=2, keepdims=True)
    # A numerator that is all noise is a close call, and no evidence that the entry is zero.
    most = np.divide(size, den, out=np.where(size > 0, np.inf, 0), where=den > 0).max(axis=2, keepdims=True)
    return np.fmin(uncertainty, den * most / (THRESHOLD * CLEAR**0.5))


def uncertainties(num: Array, den: Array, which: Array, tol: float) -> tuple[Array, Array, float]:
    """Those of ``num[i, j] / den[which[i, j]]`` (lowest power first), and a typical frequency."""
    flat = num.reshape(-1, num.shape[2])
    hulls = [[_polygon(c) for c in part] for part in (flat, den)]
    frequency = _log_frequency(hulls[0], hulls[1], math.log(dust_level(tol)))
    U, V = (
        np.array([_uncertainty(c, hull, tol, frequency, monic) for c, hull in zip(part, polygons)])
        for part, polygons, monic in ((flat, hulls[0], False), (den, hulls[1], True))
    )
    U = np.maximum(U.reshape(num.shape), _cancelled(num, den[which], tol))
    heights = [
        np.array([max((y + k * frequency for k, y in hull), default=-math.inf) for hull in part])
        for part in hulls
    ]
    gains = heights[0].reshape(which.shape) - heights[1][which]
    if np.isfinite(gains).any():
        for i, j in np.argwhere(matrix_dust(np.exp(gains - gains.max()), tol)):
            if looks_computed(num[i, j]).any():
                U[i, j] = DUST_UNCERTAINTY * np.abs(num[i, j])
    return U, V, math.exp(frequency)
