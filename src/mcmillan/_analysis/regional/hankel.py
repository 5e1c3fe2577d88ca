"""The poles of a matrix function that is known only by its values, from Hankel matrices of its moments.

The moments ``m[k] = integral(t**k f(t) dt) / (2 pi i)`` around a cell are sums of residues. The rank of the
Hankel matrix ``m[i + j]`` counts the poles, and the eigenvalues of its shift are their places. Taken over all
entries, that sees every pole, also one that a zero cancels in the determinant.

A cell with a few poles gives way to small discs about them, if by Cauchy's theorem those account for all its
moments. Any other cell is halved. A disc shrinks until one pole dominates in it.
"""

from __future__ import annotations

import contextlib
import math
from collections import deque
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph

from ..._kernels.arrays import Array
from ..._kernels.constants import CLEAR, OFF_AXES, ROUNDING, THRESHOLD, TINY
from ..._kernels.linalg.clusters import Site
from ..._kernels.linalg.dense import svd
from ..._kernels.progress import report
from .circle import NEAREST, SLOWEST, Sampled, has_one_slope, local_scale
from .contour import Goal, Path, PathBlocked, TooManyPoints, Unresolved, halves, is_divisible, sample_contour
from .regions import Cell

#: Rows of a Hankel matrix.
ROWS = 14
#: The most poles in one cell, and so the highest order. A higher rank could be that of more than `ROWS`.
MOST_POLES = 12
#: Where the mean size of an entry is this many times its median, its large values may hide a pole among
#: the small ones. The cell is then halved, but only so many times, since that does not cure a high power.
WIDE_RANGE, RANGE_CUTS = 100.0, 14
#: A cell is also halved if that mean is this many times a value at a probe, where a pole keeps few digits.
DROWNING = 1e5
#: The noise on the path of a part must stay below the moments of the whole by this factor.
MOST_LOSS = 1e4
#: Poles within this share of a cell's size go into one disc, whose radius is that share as well.
ZOOM = 1 / 8
#: A pole of a higher order grows so fast that so small a disc would drown the rest, and gets a wider one.
FULL_ZOOM_ORDER = 8
#: A disc takes this share of the distance to the boundary, or to the next group of poles.
ROOM = 0.45
#: A cell is probed on so many rings of as many points.
GRID = 12
#: Further probes close in on 0 and on 1, where slow dynamics crowd, by this ratio.
PROBE_RATIO = 3.0
#: A pole dominates in a disc once its highest term is this share of the variation of the function there.
DOMINANT = 1e-2
#: Discs must match the moments of their cell, and Cauchy's formula the values, to so many times the noise.
MOMENT_SLACK, CAUCHY_SLACK = 6.0, 100.0
#: The step of a difference quotient at a probe, as a share of its distance from the paths, 0 and 1.
PROBE_STEP = 1e-3
#: The steps, as shares of the cell, at each of which a function must have two slopes to be refused.
SLOPE_STEPS = (1e-4, 1e-6)
#: An exponential trend is fitted at so many points of each edge, and removed if it spans so many decades.
TREND_POINTS, TREND_DECADES = 6, 4.0
#: The cells that may be measured for each pole that may be found.
CELLS_A_POLE = 12


class _Measured(NamedTuple):
    """A cell, with the function around it."""

    cell: Cell
    path: Path
    noise: Array  # of the moments of each entry, times the size of the cell
    cuts: int  # how often it has been halved
    is_disc: bool  # about poles that a larger cell has shown

    def moments(self, center: complex) -> Array:
        """The moments about that centre, by power and entry, in units of their noise."""
        return self.path.moments(center, self.cell.size, 2 * ROWS) * self.cell.size / self.noise

    def dominant_pole(self, poles: Array) -> Site | None:
        """The one pole into which these merge, unless the disc may have more.

        About a pole of order k, the moments from ``m[k]`` on vanish. About a point that misses it by d,
        ``m[k] = k d m[k - 1]`` to first order, which corrects the mean of the poles.
        """
        order, size = len(poles), self.cell.size
        center = complex(poles.mean())
        if abs(center - self.cell.center) > ZOOM * size:
            return None
        top, following = self.moments(center)[order - 1 : order + 1]
        strength = float(np.linalg.norm(top))
        center += size * np.vdot(top, following) / (order * strength**2)
        misfit = np.abs(self.moments(center)[order:]).max()
        variation = (self.path.integral(np.abs(self.path.varying)) / self.noise).max()
        # The higher moments must be noise, and the top term must stand out from noise and the rest of f.
        if not (misfit <= THRESHOLD and strength >= max(DOMINANT * variation, THRESHOLD)):
            return None
        radius = size / (order * strength) + ROUNDING * abs(center)
        return Site(center, radius, size=order, margin=strength / THRESHOLD)

    def is_too_wide(self, pole: Site, f: Sampled) -> bool:
        """Whether a smaller disc would tell more: the pole may be a cluster, or is faint beside the values.

        A cluster shows only in a disc of about its own distance from the origin, or of f's own scale there.
        """
        is_origin = abs(pole.point) <= THRESHOLD * pole.radius
        if self.cell.size > (local_scale(f, 0.0, self.cell.size) if is_origin else abs(pole.point)):
            return True
        top = np.abs(self.moments(pole.point)[pole.size - 1])  # in units of its noise
        dominates = top * self.noise >= DOMINANT * self.path.integral(np.abs(self.path.values))
        return not dominates[top > 1].any()

    @property
    def has_wide_range(self) -> bool:
        """Whether an entry that is clearly above its noise is far below its mean on most of the path."""
        length = np.abs(self.path.weights).ravel()
        size = np.abs(self.path.values)
        mean = self.path.integral(size) / length.sum()
        large = length @ (WIDE_RANGE * size.reshape(len(length), -1) >= mean)
        return bool((large < length.sum() / 2)[mean * length.sum() > THRESHOLD * CLEAR * self.noise].any())


def _pencil_poles(moments: Array) -> Array:
    """The roots of the entries' least common denominator, from moments whose noise is 1.

    The columns of the block Hankel matrix span the vectors ``(1, t, t**2, ...)`` of the poles t. A shift by
    one row multiplies each by its t, so the poles are the eigenvalues of that shift on a basis U (ESPRIT).
    """
    moments = moments[:, np.abs(moments).max(axis=0) > 1]
    if not moments.size:
        return np.zeros(0, complex)
    hankel = moments[np.add.outer(np.arange(ROWS), np.arange(ROWS))].reshape(ROWS, -1)
    U, sizes, _ = svd(hankel, full_matrices=False)
    U = U[:, sizes > THRESHOLD]
    return np.linalg.eigvals(np.linalg.lstsq(U[:-1], U[1:], rcond=None)[0])


def _probes(cell: Cell) -> Array:
    """A grid of points all over a cell, followed by those that close in on 0 and 1."""
    rim = cell.boundary(GRID // len(cell.edges)) - cell.center
    grid = (cell.center + rim * ((np.arange(GRID) + ROOM) / GRID)[:, None]).ravel()
    radii = cell.size / PROBE_RATIO ** np.arange(max(math.log(cell.size / SLOWEST, PROBE_RATIO), 0))
    spokes = np.outer(radii, OFF_AXES * 1j ** np.arange(4)).ravel()  # a cut may pass through 0 or 1
    slow = np.concatenate([spokes, 1 + spokes[np.abs(spokes) > NEAREST]])
    return np.concatenate([grid, slow[cell.depth(slow) > 0]])


class _Search:
    """The steps of the search of a whole cell, which share the values of f at its probes."""

    def __init__(self, f: Sampled, whole: Cell) -> None:
        self.f, self.whole = f, whole
        self.measured = 0
        self.probes = _probes(whole)
        grid = self._entries(self.probes[: GRID**2])
        if (undefined := np.isnan(grid).any(axis=1)).any():  # no path would notice
            raise Unresolved.not_finite(self.probes[undefined.argmax()])
        self.at_probes = np.vstack([grid, np.full((len(self.probes) - len(grid), grid.shape[1]), math.nan)])
        for k in range(len(grid), len(self.probes)):
            with contextlib.suppress(ArithmeticError):  # as of ``z**-30``, so close to the origin
                self.at_probes[k] = self._entries(self.probes[[k]])

    def _entries(self, points: Array) -> Array:
        return self.f.values(points.ravel()).reshape(*points.shape, -1)

    @cached_property
    def _telling(self) -> Array:
        """Which probes lie beyond the function's own scales at 0 and 1. Within those it is a plain power."""
        telling = np.ones(len(self.probes), bool)
        for z in (0.0, 1.0):
            if (room := float(self.whole.depth(z))) > 0:
                telling &= np.abs(self.probes - z) >= min(local_scale(self.f, z, room), room)
        return telling

    def drowns_a_probe(self, x: _Measured) -> bool:
        """Whether an entry is so much larger on the edge than somewhere inside, that poles may hide there."""
        edge = x.path.integral(np.abs(x.path.values)) / np.abs(x.path.weights).sum()
        inside = np.abs(self.at_probes) + self.f.atol
        drowned = ((inside > 0) & (edge > DROWNING * inside)).any(axis=1) & (x.cell.depth(self.probes) > 0)
        return bool(drowned.any() and (drowned & self._telling).any())

    def part(self, cell: Cell, parent: _Measured, is_disc: bool) -> _Measured:
        """A part of a cell. Its path must not pass where the function is so large as to drown the rest."""
        x = self.measure(cell, parent.cuts + (not is_disc), is_disc)
        # For each entry, the parent's largest moment in units of its noise. The part must still resolve it.
        seen = np.abs(parent.moments(parent.cell.center)).max(axis=0)
        if ((seen > THRESHOLD) & (x.noise > parent.noise * np.maximum(seen / MOST_LOSS, WIDE_RANGE))).any():
            raise PathBlocked.near(x.path.points.flat[np.abs(x.path.values).max(axis=2).argmax()])
        return x

    def measure(self, cell: Cell, cuts: int = 0, is_disc: bool = False) -> _Measured:
        """Follow f around a cell, and integrate its errors."""
        self.measured += 1
        f = self.f
        floor = f.floor(np.abs(f.values(cell.boundary(1))).max(axis=0))
        uncertainty = f.tol * abs(cell.center) / cell.size  # a pole is uncertain by tol of its size
        path = sample_contour(cell, self._entries, Goal(f.tol, f.noise_limit + uncertainty, floor.ravel()))
        noise = path.integral(f.tol * np.abs(path.values) + path.errors[:, None] + f.atol)
        noise += uncertainty * path.integral(np.abs(path.varying))
        return _Measured(cell, path, noise + TINY**2, cuts, is_disc)

    def zoomed(self, parent: _Measured, poles: Array) -> list[_Measured]:
        """Small discs about the groups of these poles; none unless they account for the cell's moments."""
        cell = parent.cell
        if not is_divisible(cell, self.whole):
            return []
        count, groups = csgraph.connected_components(np.abs(poles[:, None] - poles) <= ZOOM * cell.size / 2)
        centers = np.array([poles[groups == k].mean() for k in range(count)])
        apart = np.abs(centers[:, None] - centers) + np.diag(np.full(count, math.inf))
        shares = ZOOM ** np.minimum(1, FULL_ZOOM_ORDER / np.bincount(groups))
        radii = np.minimum(shares * cell.size, ROOM * np.minimum(apart.min(axis=1), 2 * cell.depth(centers)))
        if not (np.abs(poles - centers[groups]) < ROOM * radii[groups]).all():
            return []
        try:
            discs = [self.part(Cell.disc(c, r), parent, True) for c, r in zip(centers, radii)]
        except PathBlocked:
            return []
        # If the discs hold all poles, their moments add up to those of the cell, by Cauchy's theorem.
        rest = parent.path.moments(cell.center, cell.size, ROWS)
        rest -= sum(x.path.moments(cell.center, cell.size, ROWS) for x in discs)
        noise = parent.noise + sum(x.noise for x in discs)
        complete = (np.abs(rest) * cell.size <= MOMENT_SLACK * noise).all() and self.is_analytic(
            parent, discs
        )
        return discs if complete else []

    def is_analytic(self, x: _Measured, holes: Sequence[_Measured] = ()) -> bool:
        """Whether Cauchy's formula gives f in the cell, outside the holes.

        Vanishing moments do not prove that no pole is left: many poles together can cancel in the first
        moments, and their whole effect on the edge can be below rounding. But at a probe z among them, f(z)
        differs from its Cauchy integral over the edge and the holes. The kernel ``1 / (w - z)`` amplifies the
        noise by at most one over the distance to those paths, which is called the room.
        """

        def room_at(points: Array) -> Array:
            return np.min([x.cell.depth(points), *(-hole.cell.depth(points) for hole in holes)], axis=0)

        interior = x.cell.interior()
        # A small cell may hold no probe, so the point with the most room is always tested. It comes first.
        deepest = interior[[room_at(interior).argmax()]]
        chosen = (room_at(self.probes) > 0) & np.isfinite(self.at_probes).all(axis=1)
        z = np.concatenate([deepest, self.probes[chosen]])
        values = np.vstack([self._entries(deepest), self.at_probes[chosen]])
        room = room_at(z)
        misfit = np.zeros(values.shape, complex)  # the integral of (f(w) - f(z)) / (w - z) dw / (2 pi i)
        for path, sign in [(x.path, 1), *((hole.path, -1) for hole in holes)]:
            kernel = path.weights.ravel() / (path.points.ravel() - z[:, None])
            cauchy = kernel @ path.values.reshape(path.points.size, -1)
            # With f(z) subtracted the integrand is smooth, so the quadrature holds even close to a path.
            misfit += sign * (cauchy - kernel.sum(axis=1)[:, None] * values)
        noise = x.noise + sum(hole.noise for hole in holes)
        fails: Array = np.any(np.abs(misfit) * room[:, None] > CAUCHY_SLACK * noise, axis=1)
        if not room[0] > 0 or fails[0]:
            return False
        # A probe proves nothing where f is only the rounding noise of terms that cancel.
        steps = PROBE_STEP * np.min([room, np.abs(z), np.abs(z - 1)], axis=0)
        return not any(has_one_slope(self.f, z[[k]], steps[k]) for k in np.flatnonzero(fails))

    def halved(self, parent: _Measured) -> list[_Measured]:
        return halves(parent.cell, self.whole, lambda part: self.part(part, parent, False))


def _check_analytic(f: Sampled, cell: Cell) -> None:
    """Refuse a function that has two slopes all over the cell."""
    if any(has_one_slope(f, cell.interior(), cell.size * step) for step in SLOPE_STEPS):
        return
    raise Unresolved(
        "the function is not analytic: its slopes along the real and the imaginary axis differ, as they do "
        "with abs, conj or real, or its values are too noisy"
    )


def _without_trend(f: Sampled, cell: Cell) -> Sampled:
    """f with each entry divided by the exponential that fits it best, which changes no pole.

    A dead time makes an entry turn fast and span many decades, so that only tiny cells could see its poles.
    The fit is that of ``log|f|`` by ``Re(a t) + b``, in least squares.
    """
    if f.atol:  # an absolute error swamps the small values anyway
        return f
    points = np.concatenate([cell.boundary(TREND_POINTS), cell.interior()])
    t = (points - cell.center) / cell.size
    logs = np.log(np.abs(f.values(points)))
    logs = np.where(np.isfinite(logs).all(axis=0), logs, 0)
    real, imag, _ = np.tensordot(np.linalg.pinv(np.c_[t.real, -t.imag, np.ones(len(t))]), logs, 1)
    is_steep = 2 * np.hypot(real, imag) > TREND_DECADES * math.log(10)
    slopes = (real + 1j * imag) * is_steep / cell.size
    if not slopes.any():
        return f
    return f._replace(values=lambda z: f.values(z) * np.exp(-slopes * (z[:, None, None] - cell.center)))


def poles_in(f: Sampled, cell: Cell, most: int) -> list[Site]:
    """The poles in a cell, up to ``most``; the size of a site is the highest order of any entry there.

    Cells wait in a queue. One is halved if it shows too many poles, or if large values could hide some. One
    that shows none is dropped if Cauchy's formula holds in it. The others give way to discs about their
    poles.
    """
    search = _Search(_without_trend(f, cell), cell)
    found: list[Site] = []
    pending = deque([(search.measure(cell), 0)])  # each with its share of the poles that its parent showed
    while pending:
        report("poles", len(found), len(found) + len(pending))
        x, _ = pending.popleft()
        poles = x.cell.center + x.cell.size * _pencil_poles(x.moments(x.cell.center))
        if len(poles) > MOST_POLES or (x.cuts < RANGE_CUTS and x.has_wide_range) or search.drowns_a_probe(x):
            parts = search.halved(x)
        elif not len(poles):
            parts = [] if search.is_analytic(x) else search.halved(x)
        elif x.is_disc and (site := x.dominant_pole(poles)):
            parts = search.zoomed(x, np.array([site.point])) if x.is_too_wide(site, f) else []
            if not parts:
                found.append(site)
        else:
            parts = search.zoomed(x, poles) or search.halved(x)
        pending.extend((part, len(poles) // len(parts)) for part in parts)
        if len(found) + sum(count for _, count in pending) // 2 > most:
            # A function that is not analytic also seems to have poles everywhere, and gets its own error.
            _check_analytic(f, cell)
            raise TooManyPoints
        if search.measured > CELLS_A_POLE * most:
            raise Unresolved.near(x.cell.center)
    return found
