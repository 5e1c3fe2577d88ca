"""Grouping computed roots that rounding has scattered into the points that they came from.

An error e splits a root of multiplicity k into k roots about ``e**(1/k)`` apart. Each of those is very
sensitive, while their mean is not. So roots whose error discs overlap are joined, the group is measured as a
whole, and it is split again if it then proves to be more than one point.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array
from ..constants import CLEAR, EPS, THRESHOLD, TINY
from ..engine.noise import significance_of

#: Two points are tested as one if either radius times this covers their distance. That takes in all pairs
#: whose separation would not be a clear decision.
LINK = 2 * THRESHOLD * CLEAR
#: Up to this many pairs of points, comparing them all is faster than building a search tree.
MOST_PAIRS = 2**15
#: A group that is not one point is cut at all gaps above this share of its widest.
CUT_SHARE = 0.5
#: In each round a group joins one more neighbour for so many of its members, so that the rounds stay few.
MEMBERS_PER_LINK = 6

#: Of a group of roots: its centre, the radius (uncertainty) of that, and its misfit, which is the
#: significance of its not being one point.
GroupEstimate = tuple[complex, float, float]
Measure = Callable[[list[Array]], list[GroupEstimate]]
_Group = tuple[int, ...]


class Cluster(NamedTuple):
    """Roots that count as one point. Of a conjugate pair of clusters only the upper is listed."""

    members: _Group
    point: complex
    radius: float  # the uncertainty of the point
    margin: float  # how clearly they are one point, and apart from the others
    spread: float = 0.0  # how far rounding scattered its roots


def _plane(z: Array) -> Array:
    """Complex points as rows (x, y)."""
    return np.ascontiguousarray(z, complex).view(float).reshape(-1, 2)


def nearest(points: Array, others: Array | None = None, among: Array | None = None) -> tuple[Array, Array]:
    """The distance from each point to the nearest of ``others`` (or to another point), and the index of that.

    ``among`` limits the question to the points at these positions.
    """
    among = np.arange(len(points)) if among is None else among
    targets = points if others is None else others
    each = np.arange(len(among))
    if len(among) * len(targets) <= MOST_PAIRS:
        gaps = np.abs(points[among, None] - targets)
        if others is None:
            gaps[each, among] = math.inf
        index = gaps.argmin(axis=1)
        return gaps[each, index], index
    if others is not None:
        return cKDTree(_plane(others)).query(_plane(points[among]))
    distance, index = cKDTree(_plane(points)).query(_plane(points[among]), 2)
    # Among equal points, the query may list a twin before the point itself.
    return distance[:, 1], np.where(index[:, 1] == among, index[:, 0], index[:, 1])


def pair_up(points: Array) -> tuple[Array, Array]:
    """A nearby set closed under conjugation, and the index of each point's conjugate."""
    points = points.astype(complex)
    mirror = np.arange(len(points))
    left = np.flatnonzero(points.imag)
    # Two points pair up if each is nearest to the other's conjugate. One that pairs with itself becomes real.
    while len(left):
        partner = nearest(points[left].conj(), points[left])[1]
        mutual = partner[partner] == np.arange(len(left))
        if not mutual.any():  # a tie: settle one pair
            mutual[[0, partner[0]]] = True
            partner[partner[0]] = 0
        mirror[left[mutual]] = left[partner[mutual]]
        left = left[~mutual]
    return (points + points[mirror].conj()) / 2, mirror


class _Grouping:
    """The state of `cluster`: the roots, and the estimates of all groups that have been measured."""

    def __init__(self, points: Array, radii: Array, mirror: Array | None, measure: Measure) -> None:
        self.points, self.radii, self.mirror, self.measure = points, radii, mirror, measure
        self.rounding = EPS * np.abs(points).max()
        self.known: dict[_Group, GroupEstimate] = {
            (i,): (z, r, 0.0) for i, (z, r) in enumerate(zip(points.tolist(), radii.tolist()))
        }

    def conjugate(self, group: _Group) -> _Group:
        """The group of the conjugate roots; the group itself if the set is not symmetric."""
        return group if self.mirror is None else tuple(sorted(self.mirror[list(group)].tolist()))

    def __getitem__(self, group: _Group) -> GroupEstimate:
        if group not in self.known:
            self.learn([group])
        return self.known[group]

    def learn(self, groups: list[_Group]) -> None:
        """Measure the new groups in one batch; one of a mirrored pair serves for both."""
        new = list({min(group, self.conjugate(group)): None for group in groups if group not in self.known})
        if not new:
            return
        for group, (centre, radius, misfit) in zip(new, self.measure([np.array(group) for group in new])):
            if not (np.isfinite(centre) and radius >= 0 and misfit >= 0):
                centre, radius, misfit = self.points[list(group)].mean(), math.inf, math.inf
            # A root that is accurate by itself, and far from the centre, is no part of a multiple one.
            reach = LINK * len(group) * self.radii[list(group)] + radius / THRESHOLD + self.rounding
            offsets = np.abs(self.points[list(group)] - centre)
            misfit = max(misfit, float(significance_of(offsets, reach).max()))
            image = self.conjugate(group)
            if self.mirror is not None:
                centre = centre.real if image == group else centre
                self.known[image] = (centre.conjugate(), radius, misfit)
            self.known[group] = (centre, radius, misfit)

    def estimates(self, groups: list[_Group]) -> tuple[Array, Array]:
        """The centre of each group, and its radius."""
        self.learn(groups)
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
        """The group if it is one point, else its parts that are, as single linkage finds them."""
        from scipy.cluster.hierarchy import fcluster, linkage

        _, _, misfit = self[group]
        if misfit <= 1:
            return [group]
        z = self.points[list(group)]
        tree = linkage(np.abs(z[:, None] - z)[np.triu_indices(len(z), 1)], "single")
        widest_gap = tree[-1, 2]  # the distance of the last merge
        if not widest_gap:
            return [group]
        labels = fcluster(tree, CUT_SHARE * widest_gap, "distance")
        parts = [tuple(np.array(group)[labels == label].tolist()) for label in np.unique(labels)]
        self.learn(parts)
        return [piece for part in parts for piece in self.split(part)]


def cluster(points: Array, radii: Array, mirror: Array | None, measure: Measure) -> list[Cluster]:
    """Group ``points``, whose first-order uncertainties are ``radii``.

    A part of a multiple root has a huge radius and the whole has a small one. So in each round a group joins
    only its nearest neighbours, and is then measured again: ``measure`` takes arrays of positions, and
    returns a `GroupEstimate` of each. ``mirror`` gives the position of each point's conjugate, if the set is
    symmetric.
    """
    if not len(points):
        return []
    radii = np.where(radii >= 0, radii, math.inf)  # a NaN radius counts as infinite
    grouping = _Grouping(points, radii, mirror, measure)
    groups = list(grouping.known)
    centres = points
    while True:
        distance, neighbour = nearest(centres)
        reaching = np.flatnonzero(LINK * radii >= distance)
        if len(groups) == 1 or not len(reaching):
            break
        first = {z: i for i, z in enumerate(centres.tolist())}  # equal points all join at once
        neighbour = np.where(distance == 0, [first[z] for z in centres.tolist()], neighbour)
        links = [(groups[i][0], groups[neighbour[i]][0]) for i in reaching]
        for i in reaching:
            if more := len(groups[i]) // MEMBERS_PER_LINK:
                gaps = np.abs(centres - centres[i])
                closest = np.argsort(gaps)[: more + 2]
                links += [(groups[i][0], groups[j][0]) for j in closest if gaps[j] <= LINK * radii[i]]
        groups = grouping.merged(groups, links)
        centres, radii = grouping.estimates(groups)
    # Joining may have gone too far, so each group that is not one point is split again.
    if len(groups) < len(points):
        groups = [part for group in groups for part in grouping.split(group)]
        centres, radii = grouping.estimates(groups)
        distance, neighbour = nearest(centres)
    apart = [math.inf] if len(groups) == 1 else significance_of(distance, radii + radii[neighbour]).tolist()
    clusters = []
    for group, margin in zip(groups, apart):
        centre, radius, misfit = grouping[group]
        if mirror is None or centre.imag > 0 or (centre.imag == 0 and group <= grouping.conjugate(group)):
            margin = min(margin, 1 / misfit) if misfit else margin
            spread = float(np.abs(points[list(group)] - centre).max()) if len(group) > 1 else 0.0
            clusters.append(Cluster(group, centre if centre.imag else centre.real, radius, margin, spread))
    return clusters


def common_points(points: Array, radii: Array, groups: list[Array]) -> list[GroupEstimate]:
    """For groups of independent estimates of one point: their mean by the weights ``radii**-2``."""
    estimates = []
    for members in groups:
        z, r = points[members], radii[members] + TINY
        weights = (r.min() / r) ** 2
        # Measured from the surest estimate, equal estimates give exactly their own value.
        centre = z[r.argmin()] + weights @ (z - z[r.argmin()]) / weights.sum()
        estimates.append((centre, r.min(), significance_of(np.abs(z - centre), r + r.min()).max()))
    return estimates


class Site(NamedTuple):
    """A place to expand at. For a candidate pole, it also names the roots that meet there."""

    point: complex
    radius: float = 0.0  # the uncertainty of the point
    members: tuple[int, ...] = ()  # in the adapter's own numbering
    size: int = 0  # eigenvalues that the adapter's realization has here
    spread: float = 0.0  # how far rounding scattered them
    margin: float = math.inf  # how clearly they are one point, and apart from the others
    semisimple: bool = False  # whether it is clearly a multiple eigenvalue with no Jordan block


INFINITY = Site(math.inf)
