"""The rings that errors in the coefficients make of a multiple root.

An error e spreads a root of order k over a regular polygon of radius ``e**(1/k)``. A change of
coordinates can hide that error from the entries, as a Schur form does in its exact zeros. The polygon
still shows it, and shows how large it was.
"""

from __future__ import annotations

import numpy as np

from ..._kernels.arrays import Array
from ..._kernels.constants import DEFAULT_TOL, EPS, TINY
from ..._kernels.engine.noise import significance_of
from ..._kernels.linalg.clusters import GroupEstimate, cluster, pair_up
from .digits import TYPED_ERROR, is_short, looks_computed

#: The largest error for which two close points count as a ring. It is small, since close pairs are common.
PAIR_ERROR = 64 * DEFAULT_TOL
#: The same for three or more on a regular polygon, which only a multiple root makes.
POLYGON_ERROR = 1e-9
#: The most points of a ring; beyond that, its radius is no longer small.
RING_POINTS = 8
#: The polynomial of a ring of radius 1 has no middle coefficient above this.
ROUNDNESS = 0.2
#: Points that roundoff has placed look typed, in any one unit of time, with about this chance.
CHANCE = 1e-6
#: Points must have this relative accuracy to tell whether a sum of their powers is exactly zero.
SUM_ACCURACY = 1e-10


def is_polygon(z: Array) -> bool:
    """Whether these are three or more points on a regular polygon around 0, like the roots of z^k = e."""
    return len(z) > 2 and bool(np.abs(np.poly(z / (np.abs(z).max() + TINY))[1:-1]).max() <= ROUNDNESS)


def error_of_ring(z: Array) -> float:
    """The error that would scatter a multiple root at 0 to these points, if they form rings; else 0.

    It is the largest coefficient of their monic polynomial, besides the leading one.
    """
    radius = np.abs(z).max() + TINY
    if radius ** len(z) > POLYGON_ERROR or abs(z.sum()) > ROUNDNESS * radius:
        return 0.0
    error = float(np.abs(np.poly(z)[1:]).max())
    return max(error, EPS) if error <= (POLYGON_ERROR if is_polygon(z) else PAIR_ERROR) else 0.0


def _central_ring(points: Array, others: Array) -> tuple[int, float]:
    """The number of points in a ring around 0, well inside all the rest, and its error; or zeros.

    ``others`` are the sizes of the model's other points. The ring is measured against the nearest outside it.
    """
    points = points[np.argsort(np.abs(points))]
    sizes = np.abs(points)
    # A ring can end only where the next point is far larger. The ring with the most points is tried first.
    apart = np.flatnonzero(sizes[1:] * POLYGON_ERROR ** (1 / RING_POINTS) >= sizes[:-1]) + 1
    for count in [len(points), *apart[apart > 1][::-1].tolist()]:
        outside = np.concatenate([sizes[count:], others[others > 2 * sizes[count - 1]]])
        if len(outside) and (error := error_of_ring(points[:count] / outside.min())):
            return count, error
    return 0, 0.0


def central_rings(points: Array, others: Array) -> tuple[float, int]:
    """The largest error that rings of these points around 0 and infinity show; and how many ring infinity.

    ``others`` are the model's other points.
    """
    points = points[points != 0]
    sizes = np.abs(others[others != 0])
    if len(points) < 2:
        return 0.0, 0
    far, error = _central_ring(1 / points, 1 / sizes)  # the reciprocals of a ring around infinity ring 0
    error = max(error, _central_ring(points, sizes)[1])
    return error, far


def vanishing_sums(z: Array, errors: Array, symmetric: bool) -> int:
    """How many of the sums of ``z**-j``, from j = 1 on, are exactly zero for these points around 0.

    Each stands for an exact zero among the tiny coefficients of their polynomial, next to the last. Roundoff
    leaves none, but for the odd ones in a model that is ``symmetric`` about 0. ``errors`` are relative.
    """
    if errors.max() > SUM_ACCURACY:
        return 0
    inverse = np.abs(z).min() / z
    count = 0
    for j in range(1, len(z)):
        if abs((inverse**j).sum()) > j * errors @ np.abs(inverse) ** j:
            break
        count += not (symmetric and j % 2)
    return count


def are_typed(z: Array, errors: Array, units: Array) -> bool:
    """Whether these roots, or the coefficients of their polynomial, are short in one of these time ``units``.

    ``errors`` are relative.
    """
    if len(z) > RING_POINTS:
        return False
    two_differ = np.ptp(np.abs(z)) > errors.max() * np.abs(z).max()
    each = CHANCE**0.5 if two_differ else CHANCE  # the chances of different roots multiply
    if not z.imag.any() and is_short(z.real / units[:, None], errors + TYPED_ERROR, each).all(axis=1).any():
        return True
    size = np.abs(z).max()
    c = np.poly(z / size)[1:]
    bounds = (errors.sum() + TYPED_ERROR) * np.poly(-np.abs(z) / size)[1:]  # on the errors of c
    # Only the coefficients that stand out from their errors are tested, in units that keep them finite.
    powers = np.flatnonzero(np.abs(c) > bounds)
    scaled = np.abs(c[powers]) * (size / units[:, None]) ** (powers + 1.0)
    usable = ((scaled > TINY) & (scaled < 1 / TINY)).all(axis=1) & bool(len(powers))
    relative = bounds[powers] / np.abs(c[powers]) + (powers + 1) * TYPED_ERROR
    return bool(is_short(scaled[usable], relative, CHANCE).all(axis=1).any())


def gathered(roots: Array, real: bool, tol: float) -> Array:
    """The roots, with each ring that errors of ``tol`` make of a multiple root put back at its centre.

    At the default ``tol``, listed roots stay apart unless they show that a root finder scattered them: each
    looks computed, and either some are not real or their centre is short.
    """

    def estimate(members: Array) -> GroupEstimate:
        """The roots are one point if their polynomial about their mean is a pure power."""
        z = roots[members]
        size = 2 * np.abs(z).max() + TINY
        sums = np.abs(np.poly((z - z.mean()) / size)[2:])
        return z.mean(), tol * size, float(significance_of(sums, tol).max())

    if len(roots) < 2:
        return roots
    gaps = np.abs(roots[:, None] - roots) + np.eye(len(roots))
    # How far errors in the coefficients of their polynomial would move them.
    radii = tol * np.prod((np.abs(roots[:, None]) + np.abs(roots)) / gaps, axis=1)
    mirror = pair_up(roots)[1] if real else None
    centres = roots.copy()
    for c in cluster(roots, radii, mirror, lambda groups: [estimate(members) for members in groups]):
        z = roots[list(c.members)]
        is_scattered = looks_computed(z).all() and (z.imag.any() or is_short(np.real([c.point]), tol, CHANCE))
        if tol <= DEFAULT_TOL and not is_scattered:
            continue
        if mirror is not None:
            centres[mirror[list(c.members)]] = np.conj(c.point)
        centres[list(c.members)] = c.point
    return centres
