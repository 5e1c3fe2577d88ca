"""Integrals around a cell, by Clenshaw-Curtis panels that are halved until the function is resolved."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np
import scipy.fft

from ..._kernels.arrays import BATCH, Array
from ..._kernels.constants import EPS
from ..._kernels.limits import MAX_POINTS
from .cells import Cell

#: The degree of the polynomial on a panel.
DEGREE = 32
#: Panels around one cell. A few suffice for each point nearby, so more mean thousands of points.
MAX_PANELS = 4096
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
    def too_fast(cls) -> Unresolved:
        return cls(
            "along the edge of the region the matrix oscillates too fast to be followed. It may have more "
            f"than the limit of {MAX_POINTS} poles or zeros, or not be smooth. Search smaller regions"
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
        """Of each component of these values, by length."""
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
    """Errors beside the size of the values on a panel."""

    wanted: float
    tolerated: float  # if they are noise
    floor: Array | float = 0.0  # noise that is tolerated however small the values
    least: float = 0.0  # the size counts as at least this


def _judged(
    values: Array,
    goal: Goal,
    *,
    tail_terms: int = 6,
    flat: float = 4.0,
    alike: float = 16.0,
    most_noise: float = 0.02,
) -> tuple[Array, Array, Array]:
    """The errors of panels that come in pairs of halves; which are resolved, and which too noisy.

    The error is the largest of the last ``tail_terms`` Chebyshev coefficients. It is rounding noise if it is
    within the factor ``flat`` of the coefficients before them, and within ``alike`` of the error in the other
    half, since a singularity shows in one half alone. Above ``most_noise`` of the values it is never noise.
    """
    terms = np.abs(scipy.fft.dct(values, type=1, axis=1)) / DEGREE
    tail, before = (
        terms[:, -tail_terms:].max(axis=1),
        terms[:, -2 * tail_terms - 2 : -tail_terms - 2].max(axis=1),
    )
    size = np.maximum(np.abs(values).max(axis=1), goal.least)
    other = np.arange(len(values)) ^ 1
    noise = (flat * tail >= before) & (alike * tail[other] >= tail)
    good = (tail <= goal.wanted * size) | (noise & (tail <= goal.tolerated * size + goal.floor))
    return tail, good.all(axis=1), (~good & noise & (tail <= most_noise * size)).any(axis=1)


def _nodes(cell: Cell, edges: Array, starts: Array, width: float) -> tuple[Array, Array]:
    points, weights = np.empty((2, len(edges), DEGREE + 1), complex)
    for k in np.unique(edges):
        points[edges == k], weights[edges == k] = cell.edges[k].at(starts[edges == k, None] + width * _NODES)
    return points, weights * (width * _WEIGHTS / (2j * np.pi))


def sample_contour(
    cell: Cell,
    function: Callable[[Array], Array],
    goal: Goal,
    *,
    noisy_panels: int = 32,
    most_confined: float = 0.05,
    least_panels: int = 682,
) -> Path:
    """Follow a function, which takes the nodes of panels as rows, once around the cell.

    Noise blocks the path once it shows in ``noisy_panels`` that together are shorter than ``most_confined``
    of an edge. A function with many components is allowed fewer panels, but at least ``least_panels``.
    """
    edges, starts, width = np.arange(len(cell.edges)), np.zeros(len(cell.edges)), 1.0
    done: list[tuple[Array, ...]] = []
    count, most = len(edges), MAX_PANELS
    while len(edges):
        count, width = count + len(edges), width / 2
        edges, starts = edges.repeat(2), (starts[:, None] + [0, width]).ravel()
        points, weights = _nodes(cell, edges, starts, width)
        if count > most:
            raise Unresolved.too_fast()
        values = function(points)
        most = min(MAX_PANELS, max(BATCH // values.shape[2], least_panels))  # which bounds memory
        if not (finite := np.isfinite(values).all(axis=2)).all():
            raise PathBlocked.not_finite(points[~finite][0])
        errors, resolved, noisy = _judged(values, goal)
        done.append(tuple(x[resolved] for x in (edges, starts, points, weights, values, errors)))
        edges, starts, points = edges[~resolved], starts[~resolved], points[~resolved]
        short = np.abs(points[:, 0] - points[:, -1]) <= FINEST * np.maximum(np.abs(points[:, 0]), cell.size)
        if short.any():
            raise PathBlocked.near(points[short][0, 0])
        # Fast oscillation looks like noise until it is resolved, but it is not confined to one place.
        confined = len(edges) * width < most_confined and noisy.sum() > noisy_panels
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
