"""Grouping computed roots that rounding has scattered into the points they came from."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree

from .._arrays import Array
from .._constants import CUT, LINK, PAIRWISE
from .._engine.noise import evidence

#: For a group of roots: its centre, the uncertainty of that, and the evidence that it is not one point.
Measure = Callable[[Array], tuple[complex, float, float]]
_Group = tuple[int, ...]


@dataclass(frozen=True)
class Cluster:
    """Roots that count as one point. Of a conjugate pair of clusters only the upper is listed."""

    members: _Group
    point: complex
    radius: float
    margin: float


def _plane(z: Array) -> Array:
    return np.ascontiguousarray(z, complex).view(float).reshape(-1, 2)


def nearest(points: Array, others: Array | None = None) -> tuple[Array, Array]:
    """Distance from each point to the nearest of ``others`` (or to another point), and its index."""
    if len(points) * len(points if others is None else others) <= PAIRWISE:
        gaps = np.abs(points[:, None] - (points if others is None else others))
        if others is None:
            gaps.flat[:: len(points) + 1] = math.inf
        return gaps.min(axis=1), gaps.argmin(axis=1)
    if others is not None:
        return cKDTree(_plane(others)).query(_plane(points))
    distance, index = cKDTree(_plane(points)).query(_plane(points), 2)
    # Among equal points, the query may list a twin before the point itself.
    return distance[:, 1], np.where(index[:, 1] == np.arange(len(points)), index[:, 0], index[:, 1])


def pair_up(points: Array) -> tuple[Array, Array]:
    """A nearby set closed under conjugation, and the index of each point's conjugate."""
    points, mirror = points.astype(complex), np.arange(len(points))
    left = np.flatnonzero(points.imag)
    while len(left):
        partner = nearest(points[left].conj(), points[left])[1]
        mutual = partner[partner] == np.arange(len(left))
        if not mutual.any():  # a tie: settle one pair
            mutual[[0, partner[0]]], partner[partner[0]] = True, 0
        mirror[left[mutual]] = left[partner[mutual]]
        left = left[~mutual]
    return (points + points[mirror].conj()) / 2, mirror


class _Grouping:
    def __init__(self, points: Array, radii: Array, mirror: Array | None, measure: Measure) -> None:
        self.points, self.mirror, self.measure = points, mirror, measure
        self.known: dict[_Group, tuple[complex, float, float]] = {
            (i,): (z, r, 0.0) for i, (z, r) in enumerate(zip(points.tolist(), radii.tolist()))
        }

    def image(self, group: _Group) -> _Group:
        return group if self.mirror is None else tuple(sorted(self.mirror[list(group)].tolist()))

    def __getitem__(self, group: _Group) -> tuple[complex, float, float]:
        if group not in self.known:
            centre, radius, misfit = self.measure(np.array(group))
            if not (np.isfinite(centre) and radius >= 0 and misfit >= 0):
                centre, radius, misfit = self.points[list(group)].mean(), math.inf, math.inf
            image = self.image(group)
            if self.mirror is not None:
                centre = centre.real if image == group else centre
                self.known[image] = (centre.conjugate(), radius, misfit)
            self.known[group] = (centre, radius, misfit)
        return self.known[group]

    def discs(self, groups: list[_Group]) -> tuple[Array, Array]:
        return np.array([self[g][0] for g in groups], complex), np.array([self[g][1] for g in groups])

    def merged(self, groups: list[_Group], links: list[tuple[int, int]]) -> list[_Group]:
        """The groups after joining those of linked roots, and likewise their mirror images."""
        owner = {i: group for group in groups for i in group}
        if self.mirror is not None:
            links = links + [(self.mirror[i], self.mirror[j]) for i, j in links]
        for i, j in links:
            if owner[i] is not owner[j]:
                union = tuple(sorted(owner[i] + owner[j]))
                owner.update(dict.fromkeys(union, union))
        return sorted(set(owner.values()))

    def split(self, group: _Group) -> list[_Group]:
        """The group if it is one point, else its parts that are."""
        from scipy.cluster.hierarchy import fcluster, linkage

        if self[group][2] <= 1:
            return [group]
        z = self.points[list(group)]
        tree = linkage(np.abs(z[:, None] - z)[np.triu_indices(len(z), 1)], "single")
        if not tree[-1, 2]:
            return [group]
        labels = fcluster(tree, CUT * tree[-1, 2], "distance")
        parts = (tuple(np.array(group)[labels == label].tolist()) for label in np.unique(labels))
        return [piece for part in parts for piece in self.split(part)]


def cluster(points: Array, radii: Array, mirror: Array | None, measure: Measure) -> list[Cluster]:
    """Group ``points``, whose first-order uncertainties are ``radii``.

    A part of a multiple root has a huge radius and the whole has a small one, so each group joins
    only its nearest neighbour and is then measured again. ``mirror`` pairs conjugates, if the set
    is symmetric.
    """
    if not len(points):
        return []
    radii = np.where(radii >= 0, radii, math.inf)
    state = _Grouping(points, radii, mirror, measure)
    groups, centres = list(state.known), points
    while True:
        distance, neighbour = nearest(centres)
        reaching = np.flatnonzero(LINK * radii >= distance)
        if len(groups) == 1 or not len(reaching):
            break
        groups = state.merged(groups, [(groups[i][0], groups[neighbour[i]][0]) for i in reaching])
        centres, radii = state.discs(groups)
    if len(groups) < len(points):
        groups = [part for group in groups for part in state.split(group)]
        centres, radii = state.discs(groups)
        distance, neighbour = nearest(centres)
    apart = [math.inf] if len(groups) == 1 else evidence(distance, radii + radii[neighbour]).tolist()
    clusters = []
    for group, margin in zip(groups, apart):
        centre, radius, misfit = state[group]
        if mirror is None or centre.imag > 0 or (centre.imag == 0 and group <= state.image(group)):
            found = Cluster(group, centre if centre.imag else centre.real, radius, margin)
            clusters.append(replace(found, margin=min(margin, 1 / misfit)) if misfit else found)
    return clusters
