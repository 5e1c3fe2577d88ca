"""Groups of poles, or of zeros, that a small error in the model would merge.

No guess at a model's errors from its digits finds them all. One that was missed splits a multiple point,
and so shows in the answer. Take k points that lie well clear of all others, centre them, and divide them by
the larger of their size and that clearance. The largest coefficient of their polynomial below the leading
two is about the relative error that would make them one root of order k.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..._adapters.uncertainty.reading import SLIGHT
from ..._adapters.uncertainty.rings import RING_POINTS, is_polygon
from ..._kernels.arrays import Array
from ..._kernels.constants import POINT_ACCURACY
from ..._kernels.statespace.stability import region_of
from .local_form import LocalForm


class Group(NamedTuple):
    """Poles for the sign -1, or zeros for 1. Of a conjugate pair of groups only the upper is listed."""

    sign: int
    forms: list[LocalForm]
    points: Array  # by multiplicity, with any conjugates
    scale: float  # the larger of its size and its clearance

    @property
    def centre(self) -> complex:
        return complex(self.points.mean())

    @property
    def radius(self) -> float:
        return float(np.abs(self.points - self.centre).max())

    @property
    def is_polygon(self) -> bool:
        """Whether it has the shape that only a perturbed root of order 3 or more has."""
        return is_polygon(self.points - self.centre)

    def is_ring_around_zero(self, error: float) -> bool:
        """Whether it lies on a circle about 0, no wider than that error scatters a multiple root there."""
        is_ring = abs(self.centre) <= SLIGHT * self.radius and 2 * np.abs(self.points).min() >= self.radius
        return bool(is_ring and (self.radius / self.scale) ** len(self.points) <= error)

    @property
    def is_nearly_real_pair(self) -> bool:
        """Whether it is two conjugate points. No physical mode has so nearly critical a damping."""
        return len(self.points) == 2 and bool(self.points[0].imag) and self.points[0] == self.points[1].conj()

    def straddles_boundary(self, discrete: bool) -> bool:
        """Whether it has both clearly stable and clearly unstable points."""
        uncertainty = max(x.uncertainty for x in self.forms)
        return {"stable", "unstable"} <= {region_of(z, uncertainty, discrete) for z in self.points}

    def is_one_point_in(self, special: list[LocalForm]) -> bool:
        """Whether the local forms of another analysis have one sure point for the whole group."""

        def degree(x: LocalForm) -> int:
            return x.zero_degree if self.sign > 0 else x.pole_degree

        near = [x for x in special if degree(x) and abs(x.site.point - self.centre) <= 2 * self.radius]
        return len(near) == 1 and not near[0].doubt and degree(near[0]) == sum(map(degree, self.forms))

    def merging_tol(self, tol: float) -> float:
        """The ``tol`` at which the model's own numbers could merge it, from the radii that it has at ``tol``.

        A root of order k moves by the k-th root of an error e, so ``e = tol * radius / (k * uncertainty)``.
        """
        largest = max(x.site.radius for x in self.forms)
        return tol * self.radius / (len(self.points) * largest) if largest else math.inf


def _tree(points: Array) -> cKDTree:
    return cKDTree(np.c_[points.real, points.imag])


def _clear_sets(
    points: Array, orders: Array, others: Array, *, clearance: float = 10.0
) -> Iterator[tuple[Array, float]]:
    """The positions and scale of each small set of neighbours that is clear of the rest, largest first.

    Every other point must lie ``clearance`` times the radius of the set from its centre.
    """
    # Row i lists the points nearest to point i. Column c of the other arrays describes the first c + 1.
    own, most = _tree(points), min(len(points), RING_POINTS)
    near = own.query(own.data, most)[1]
    z, degrees = points[near], np.cumsum(orders[near], axis=1)
    centres = np.cumsum(z * orders[near], axis=1) / degrees
    radii = np.tril(np.abs(z[:, None, :] - centres[:, :, None])).max(axis=2)
    is_first = np.minimum.accumulate(near, axis=1) == near[:, :1]  # so that each set is taken once
    is_first[:, 0] = False  # one point is no group
    rows, columns = np.nonzero(is_first)
    centres, radii, degrees = centres[rows, columns], radii[rows, columns], degrees[rows, columns]
    gaps = _tree(np.concatenate([points, others])).query(np.c_[centres.real, centres.imag], most + 1)[0]
    clearances = gaps[np.arange(len(rows)), columns + 1]  # to the nearest point beyond so many
    scales = np.maximum(np.abs(centres), np.nan_to_num(clearances, posinf=0))
    # The roots of a monic polynomial of degree k whose other coefficients are below e lie within 2 e**(1/k).
    chosen = (clearance * radii <= clearances) & (radii <= 2 * POINT_ACCURACY ** (1 / degrees) * scales)
    for k in sorted(np.flatnonzero(chosen).tolist(), key=lambda k: -columns[k]):
        yield near[rows[k], : columns[k] + 1], float(scales[k])


def _of_kind(special: list[LocalForm], sign: int, real: bool) -> tuple[list[LocalForm], Array, Array]:
    """The poles or the zeros, with their conjugates: local forms, points and highest orders."""
    extreme = 0 if sign < 0 else -1  # the indices are sorted
    own = [x for x in special if sign * x.indices[extreme] > 0]
    mirrored = [x for x in own if real and x.site.point.imag]
    points = [x.site.point for x in own] + [x.site.point.conjugate() for x in mirrored]
    orders = [sign * x.indices[extreme] for x in own + mirrored]
    return own + mirrored, np.array(points, complex), np.array(orders, int)


def tight_groups(special: list[LocalForm], real: bool, fastest: float) -> list[Group]:
    """Those that an error below `POINT_ACCURACY` would merge.

    The errors of poles are relative to at most the ``fastest`` rate in the model, however far its zeros lie.
    """
    kinds, groups = {sign: _of_kind(special, sign, real) for sign in (-1, 1)}, []
    for sign, (forms, points, orders) in kinds.items():
        if len(points) < 2:
            continue
        others, taken = np.setdiff1d(kinds[-sign][1], points), np.zeros(len(points), bool)
        for members, scale in _clear_sets(points, orders, others):
            z = np.repeat(points[members], orders[members])
            scale = scale if sign > 0 else min(scale, max(fastest, np.abs(points).max()))
            if taken[members].any() or (real and z.imag.max() < 0):
                continue
            if np.abs(np.poly((z - z.mean()) / scale)[2:]).max() <= POINT_ACCURACY:
                taken[members] = True
                groups.append(Group(sign, [forms[i] for i in members], z, scale))
    return groups
