"""Integrals around a cell, and the roots of an analytic function that they count.

The integrals take Clenshaw-Curtis panels, which are halved until the function is resolved. A logarithm
around a cell gives the number of roots and their power sums (Delves and Lyness). Those seed the root
finder. A cell is halved until its roots are few or close together, and all converge inside it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np
import scipy.fft

from ..._kernels.arrays import BATCH, Array
from ..._kernels.constants import EPS
from ..._kernels.engine.expansion import SERIES_SHARE
from ..._kernels.engine.noise import random_phases
from ..._kernels.limits import MAX_POINTS
from ..._kernels.linalg.roots import RootProblem, polish
from ..._kernels.progress import report
from .regions import Cell

#: The degree of the polynomial on a panel.
DEGREE = 32
#: Panels around one cell. A few suffice for each point nearby, so more mean thousands of points. To bound
#: memory, a function with many components is allowed fewer, down to the second number.
MAX_PANELS, LEAST_PANELS = 4096, 682
#: The error on a panel is the largest of so many last Chebyshev coefficients.
TAIL = 6
#: That error is noise if it is within these factors of the coefficients before them, and of the error in the
#: other half of the panel, since a singularity shows in one half alone.
FLAT, ALIKE = 4.0, 16.0
#: An error above this share of the values is never noise.
MOST_NOISE = 0.02
#: Noise blocks a path once it shows in so many panels, which together are shorter than that share of an edge.
NOISY_PANELS, CONFINED = 32, 0.05
#: A panel this small beside its distance from the origin has too few distinct numbers in it to be halved.
FINEST = 2**12 * EPS

#: Nodes on [0, 1] include both ends, so that no jump can hide between two panels.
_NODES = (1 - np.cos(np.pi * np.arange(DEGREE + 1) / DEGREE)) / 2
_ENDS = np.r_[0.5, np.ones(DEGREE - 1), 0.5]
_WEIGHTS = (
    _ENDS * scipy.fft.dct([0 if k % 2 else 1 / (1 - k * k) for k in range(DEGREE + 1)], type=1) / DEGREE
)

T = TypeVar("T")


class Unresolved(ValueError):
    """Double precision cannot follow a function near some point."""

    @classmethod
    def near(cls, z: complex) -> Unresolved:
        return cls(
            f"the matrix cannot be resolved near {complex(z):.6g}: it has a branch cut or an essential "
            "singularity there, or a pole of very high order, or rounding errors swamp it. Leave that "
            "place out, or give the accuracy of noisy values as tol"
        )

    @classmethod
    def underflow(cls, z: complex) -> Unresolved:
        return cls(f"at {complex(z):.6g} a dead time takes a whole row or column below the range of doubles")

    @classmethod
    def not_finite(cls, z: complex) -> Unresolved:
        return cls(
            f"the matrix is NaN or infinite at {complex(z):.6g}: it is undefined there, or out of the range "
            "of double precision, as beside an essential singularity. Leave that place out"
        )


class PathBlocked(Unresolved):
    """The trouble lies on the path, so another path may avoid it."""


class TooManyPoints(ValueError):
    """A cell has more points than the caller allows."""


class Path(NamedTuple):
    """A function around a cell. The axes are panel, node and component."""

    points: Array
    weights: Array  # of ``dz / (2 pi i)``
    values: Array
    errors: Array  # by panel and component

    def integral(self, values: Array) -> Array:
        """The integral of each component of these values, by ``|dz| / (2 pi)``."""
        return np.einsum("pn,pnq->q", np.abs(self.weights), values)

    @property
    def varying(self) -> Array:
        """The values less their mean, which adds nothing to a moment but rounding errors."""
        return self.values - self.integral(self.values) / np.abs(self.weights).sum()

    def moments(self, center: complex, unit: float, count: int) -> Array:
        """The integrals of ``t**k`` times the function, by ``dt / (2 pi i)``, for t about that centre."""
        powers = np.vander((self.points.ravel() - center) / unit, count, increasing=True)
        return (powers.T * self.weights.ravel() / unit) @ self.varying.reshape(self.points.size, -1)


class Goal(NamedTuple):
    """The errors that a panel may have, relative to the size of its values."""

    wanted: float
    tolerated: float  # if they are noise
    floor: Array | float = 0.0  # noise that is tolerated however small the values
    least: float = 0.0  # the size counts as at least this


def _judged(values: Array, goal: Goal) -> tuple[Array, Array, Array]:
    """For panels in pairs of halves: their errors, the mask of the resolved, and that of the too noisy."""
    # The DCT gives the Chebyshev coefficients. They decay for a smooth function, and level off for noise.
    terms = np.abs(scipy.fft.dct(values, type=1, axis=1)) / DEGREE
    tail = terms[:, -TAIL:].max(axis=1)
    before = terms[:, -2 * TAIL - 2 : -TAIL - 2].max(axis=1)
    size = np.maximum(np.abs(values).max(axis=1), goal.least)
    other_half = np.arange(len(values)) ^ 1
    noise = (FLAT * tail >= before) & (ALIKE * tail[other_half] >= tail)
    good = (tail <= goal.wanted * size) | (noise & (tail <= goal.tolerated * size + goal.floor))
    return tail, good.all(axis=1), (~good & noise & (tail <= MOST_NOISE * size)).any(axis=1)


def _nodes(cell: Cell, edges: Array, starts: Array, width: float) -> tuple[Array, Array]:
    """The points and the weights of panels, by their edges and the shares of those at which they start."""
    points, weights = np.empty((2, len(edges), DEGREE + 1), complex)
    for k in np.unique(edges):
        points[edges == k], weights[edges == k] = cell.edges[k].at(starts[edges == k, None] + width * _NODES)
    return points, weights * (width * _WEIGHTS / (2j * np.pi))


def sample_contour(cell: Cell, function: Callable[[Array], Array], goal: Goal) -> Path:
    """Follow a function, which takes the nodes of panels as rows, once around the cell.

    Each pass halves the panels that do not yet meet the ``goal``. `PathBlocked` means a singularity or noise
    at one place, which another path may avoid. A plain `Unresolved` means that there are too many panels.
    """
    edges = np.arange(len(cell.edges))  # the edge of each unresolved panel
    starts, width = np.zeros(len(edges)), 1.0  # as shares of that edge
    done: list[tuple[Array, ...]] = []
    count, most = len(edges), MAX_PANELS
    while len(edges):
        count += len(edges)
        if count > most:
            raise Unresolved(
                "along the edge of the region the matrix oscillates too fast to be followed. It may have "
                f"more than the limit of {MAX_POINTS} poles or zeros, or not be smooth. Search smaller "
                "regions"
            )
        width /= 2
        edges = edges.repeat(2)
        starts = (starts[:, None] + [0, width]).ravel()
        points, weights = _nodes(cell, edges, starts, width)
        values = function(points)
        most = min(MAX_PANELS, max(BATCH // values.shape[2], LEAST_PANELS))
        if not (finite := np.isfinite(values).all(axis=2)).all():
            raise PathBlocked.not_finite(points[~finite][0])
        errors, resolved, noisy = _judged(values, goal)
        done.append(tuple(x[resolved] for x in (edges, starts, points, weights, values, errors)))
        edges, starts, points = edges[~resolved], starts[~resolved], points[~resolved]
        short = np.abs(points[:, 0] - points[:, -1]) <= FINEST * np.maximum(np.abs(points[:, 0]), cell.size)
        if short.any():
            raise PathBlocked.near(points[short][0, 0])
        # Fast oscillation looks like noise until it is resolved, but it is not confined to one place.
        confined = len(edges) * width < CONFINED and noisy.sum() > NOISY_PANELS
        if confined or (count + len(edges) > most and noisy.sum() > len(edges) / 2):
            raise PathBlocked.near(points[0, 0])
    edges, starts, *parts = (np.concatenate(part) for part in zip(*done))
    order = np.lexsort((starts, edges))
    return Path(*(part[order] for part in parts))


def is_divisible(cell: Cell, whole: Cell) -> bool:
    """Whether its parts would still hold enough distinct numbers; at the origin, a bound on the depth."""
    return cell.size > DEGREE * FINEST * max(abs(cell.center), FINEST**0.5 * whole.size)


def halves(cell: Cell, whole: Cell, measure: Callable[[Cell], T]) -> list[T]:
    """The measures of the two parts of a cell, by the first cut that is not blocked."""
    failure = Unresolved.near(cell.center)
    if is_divisible(cell, whole):
        for parts in cell.halvings():
            try:
                return [measure(part) for part in parts]
            except PathBlocked as error:
                failure = Unresolved(*error.args)
    raise failure


#: Seeds need this accuracy of the logarithm. The count needs almost none, and so noise is tolerated.
#: That noise is absolute: beside a large logarithm, a phase that has slipped by a turn would pass for it.
GOAL = Goal(wanted=1e-9, tolerated=0.0, floor=1e-3, least=1.0)
#: Up to this many roots, their power sums determine them well.
FEW_ROOTS = 6
#: More may be one multiple root, which no cut would part. This is the highest multiplicity.
MOST_TOGETHER = 64
#: Roots are taken as possibly one if they lie within this share of the size of their cell.
TOGETHER = 0.03
#: The seeds of a multiple root form a ring that may be far too wide and shrinks slowly, in so many passes.
POLISHES = 6


class Miscount(ValueError):
    """A cell holds poles that were not divided out."""

    @classmethod
    def near(cls, z: complex) -> Miscount:
        return cls(
            f"the argument principle contradicts the poles that were found around {z:.6g}: double precision "
            "cannot tell their orders. Search a region without them"
        )


class _Counted(NamedTuple):
    """A cell, and the number of roots in it."""

    cell: Cell
    count: int  # type: ignore[assignment]
    path: Path  # of the logarithm, made continuous

    def power_sums(self, center: complex) -> Array:
        """The sums of ``t**k`` over the roots, for ``t = (z - center) / size`` and k from 1 to their count.

        They are the integrals of ``t**k d(log f) / (2 pi i)``, taken by parts from the start of the path.
        """
        k = np.arange(1, self.count + 1)
        start = (self.path.points[0, 0] - center) / self.cell.size
        return self.count * start**k - k * self.path.moments(center, self.cell.size, self.count)[:, 0]

    def seeds(self) -> Array | None:
        """Approximate roots, if the cell need not be halved first."""
        if self.count > MOST_TOGETHER:
            return None
        size, count = self.cell.size, self.count
        mean = self.cell.center + size * self.power_sums(self.cell.center)[0] / count
        sums = self.power_sums(mean)
        # Many roots are seeded only as one tight cluster, whose power sums about its mean are small.
        if count > FEW_ROOTS and np.abs(sums[:FEW_ROOTS]).max() > count * TOGETHER**2:
            return None
        coeffs = np.ones(1, complex)
        for k in range(1, count + 1):  # Newton's identities
            coeffs = np.append(coeffs, -(coeffs[::-1] @ sums[:k]) / k)
        # The random nudge keeps the seeds distinct, as Aberth's iteration needs.
        return mean + size * (np.roots(coeffs) + EPS * random_phases((count,), "seeds")[0])


def _counted(cell: Cell, logarithm: Callable[[Array], Array], problem: RootProblem) -> _Counted:
    """The argument principle, for a function with the problem's known poles and zeros divided out."""

    def rise(points: Array) -> Array:
        """The change of the logarithm along each panel, less that of the known factors."""
        value = logarithm(points.ravel()).reshape(points.shape)
        for z, order in zip(problem.known, problem.orders):
            value = value - order * np.log(points - z)
        value = value.real + 1j * np.unwrap(value.imag, axis=1)
        return (value - value[:, :1])[:, :, None]

    path = sample_contour(cell, rise, GOAL)
    # Chaining the panels makes the logarithm continuous. Its whole rise is ``2 pi i`` times the count.
    total = np.cumsum(path.values[:, -1:], axis=0)
    path = path._replace(values=path.values + total - path.values[:, -1:])
    return _Counted(cell, round(total[-1, 0, 0].imag / (2 * np.pi)), path)


def _converged(x: _Counted, problem: RootProblem) -> tuple[Array, Array] | None:
    """The roots of a cell and their radii, if its seeds lead to them."""
    seeds = x.seeds()
    if seeds is None or not (x.cell.depth(seeds) > 0).all():
        return None
    points = seeds
    for _ in range(POLISHES if len(seeds) > FEW_ROOTS else 1):
        points, radii = polish(problem, points, np.full(len(seeds), np.nan))
    drift = abs((points - seeds).sum())  # their mean was known well, even if they were not
    inside = (x.cell.depth(points) > 0).all() and np.isfinite(radii).all()
    return (points, radii) if inside and drift <= radii.sum() + TOGETHER * x.cell.size else None


def roots_in(
    cell: Cell, logarithm: Callable[[Array], Array], problem: RootProblem, most: int
) -> tuple[RootProblem, Array, Array]:
    """The roots in a cell that the known points leave; for a real function, in its mirror image too.

    Returns the problem that groups them, each root as often as it counts, and their radii. The roots beyond
    are unknown, so in that problem a circle about a cluster stays well inside the cell.
    """
    real = problem.real
    problem = replace(problem, real=False, widest=lambda z: SERIES_SHARE * float(cell.depth(z, real)))
    whole = _counted(cell, logarithm, problem)
    if whole.count > most:
        raise TooManyPoints
    points, radii = np.zeros(0, complex), np.zeros(0)
    pending = [whole]
    while pending:
        report("zeros", len(points), whole.count)
        x = pending.pop()
        if x.count < 0:
            raise Miscount.near(x.cell.center)
        if not x.count:
            continue
        if found := _converged(x, problem):
            points, radii = np.append(points, found[0]), np.append(radii, found[1])
            continue
        parts = halves(x.cell, cell, lambda part: _counted(part, logarithm, problem))
        if sum(part.count for part in parts) != x.count:
            raise Miscount.near(x.cell.center)
        pending += parts
    lacks_conjugate = (cell.depth(points.conj()) < 0) & real
    return (
        replace(problem, real=real),
        np.append(points, points[lacks_conjugate].conj()),
        np.append(radii, radii[lacks_conjugate]),
    )
