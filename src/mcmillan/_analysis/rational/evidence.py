"""What the pattern of the poles and zeros says about errors in the model's numbers that nobody stated.

An error splits a multiple point into a ring or a tight group, also at 0 and at infinity. The tests are on the
points themselves, so no gain, change of units or form of the model affects them. A change of time scale
multiplies all points alike, and so they are also measured by each other.
"""

from __future__ import annotations

import enum
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..._adapters.protocol import Adapter
from ..._adapters.uncertainty.digits import TYPED_ERROR
from ..._adapters.uncertainty.reading import MOST_ROUNDOFF, SLIGHT
from ..._adapters.uncertainty.rings import RING_POINTS, ROUNDNESS, are_typed, is_polygon, vanishing_sums
from ..._kernels.arrays import Array
from ..._kernels.constants import CLEAR, DEFAULT_TOL, POINT_ACCURACY, ROUNDING, THRESHOLD
from ..._kernels.engine.noise import error_samples
from ..._kernels.engine.search import decide
from ..._kernels.linalg.clusters import LINK, MOST_PAIRS, Site, nearest
from ..._kernels.statespace.stability import region_of
from .global_form import GlobalForm
from .local_form import LocalForm, examine, locations, roots_of

#: The real parts of so many other points are tried as the unit of time, of which each may be a short
#: multiple.
TIME_UNITS = 6
#: All other points lie this many times as far out as a ring. That is not far: a ring of high order is wide.
RING_CLEARANCE = 4.0
#: All other points lie this many of a tight group's radii from its centre.
GROUP_CLEARANCE = 10.0
#: The error that may explain a polygon of zeros: no plant has one by chance, and a filter of small gain loses
#: that much in a conversion.
POLYGON_ERROR = 1e-4
#: The error that may explain any other group, since any two points have the shape of a split double one. A
#: chain of computations in double precision leaves up to this.
SPLIT_ERROR = 1e-8


class Origin(enum.Enum):
    """Where the evidence says that some points come from."""

    ROUNDOFF = enum.auto()
    UNDECIDED = enum.auto()
    TYPED = enum.auto()


def origin_of_group(
    z: Array, radii: Array, found: GlobalForm, real: bool, sign: int, far: bool, discrete: bool = False
) -> Origin:
    """Where the poles z (sign -1) or zeros z (sign 1) of ``found`` come from, around 0 or ``far`` out.

    They are typed if they have few digits, or if two of their polynomial's tiny coefficients are exactly
    zero. One such zero leaves it open, since an undamped part of a computed model has it too. Far out, one
    wrong Markov parameter gives an even ring, so there that test suits only the echo of a ``discrete`` model.
    """
    errors = radii / np.abs(z) * (TYPED_ERROR / DEFAULT_TOL) + ROUNDING  # as if the numbers were typed
    exact_zeros = 0
    if discrete or not far:
        every, spreads = roots_of(found.poles_and_zeros, sign, real)
        # If all roots come in pairs z and -z, the odd coefficients vanish anyway and prove nothing.
        in_opposite_pairs = len(every) > len(z) and (nearest(-every, every)[0] <= THRESHOLD * spreads).all()
        exact_zeros = vanishing_sums(1 / z if far else z, errors, bool(in_opposite_pairs))
    other_rates = np.setdiff1d(np.abs(locations(found.poles_and_zeros).real), [0, *np.abs(z.real)])
    if exact_zeros > 1 or are_typed(z, errors, np.append(other_rates[-TIME_UNITS:], 1.0)):
        return Origin.TYPED
    return Origin.UNDECIDED if exact_zeros else Origin.ROUNDOFF


def origin_without_scale(z: Array) -> Origin:
    """Where the points z around 0 come from, if there is no other point to be small beside.

    Only a ring can then show roundoff. Else the unit of time, a mere convention, says whether to doubt.
    """
    size = np.abs(z).max()
    if abs(z.sum()) <= SLIGHT * size:
        return Origin.ROUNDOFF
    return Origin.UNDECIDED if size <= MOST_ROUNDOFF else Origin.TYPED


def _zeros_around(model: Adapter, found: GlobalForm, z: float) -> Array:
    """The offsets from z, by multiplicity, of the largest set of zeros that is clear of all other points."""
    offsets = roots_of(found.zeros, 1, model.real)[0] - z
    offsets = offsets[np.argsort(np.abs(offsets))]
    nearest_pole = np.abs(model.pole_points - z).min(initial=2.0)  # no further than across the unit circle
    # Entry k is the distance to the nearest pole or zero that is not among the first k + 1 zeros.
    beyond = np.minimum(np.append(np.abs(offsets[1:]), nearest_pole), nearest_pole)
    clear = np.flatnonzero(RING_CLEARANCE * np.abs(offsets) <= beyond[: len(offsets)])
    return offsets[: clear.max(initial=-1) + 1]


def _is_typed(model: Adapter, found: GlobalForm, z: float, offsets: Array) -> bool:
    """Whether these zeros around z are as exactly placed as those of a comb filter."""
    if len(offsets) < 2 or not offsets.all():
        return False
    points, radii = roots_of(found.zeros, 1, model.real)
    radii = radii[np.argsort(np.abs(points - z))[: len(offsets)]]
    return origin_of_group(offsets, radii, found, model.real, sign=1, far=False) is Origin.TYPED


def _merged(model: Adapter, rank: int, z: float, offsets: Array) -> LocalForm | None:
    """The one zero at z for all zeros at ``z + offsets``, if an error in each entry's series explains them.

    That error is raised by factors of `THRESHOLD`, until the rank search clearly finds so many zeros at z.
    """
    count = len(offsets)
    radius = float(np.abs(offsets).max(initial=0))
    is_round = abs((offsets**2).sum()) < ROUNDNESS * radius**2  # as no pair is, but any polygons are
    largest_error = POLYGON_ERROR if is_round else SPLIT_ERROR
    # An error scatters the roots of a multiple zero, but hardly moves their mean.
    if count < 2 or abs(offsets.mean()) > max(ROUNDNESS * radius, SPLIT_ERROR):
        return None
    series = model.expand(Site(z), count)
    sizes = np.broadcast_to(np.abs(series.coeffs).max(axis=0), series.coeffs.shape)
    error = model.tol
    while (error := error * THRESHOLD) <= largest_error:
        found = decide(replace(series, noise=series.noise + error_samples(error * sizes, "merged")), rank)
        if len(found.indices) == rank and sum(found.indices) == count and found.margin >= CLEAR:
            return LocalForm(Site(z, spread=radius), found.indices, found.margin, merged=True)
    return None


def zeros_at_exact_points(model: Adapter, found: GlobalForm, discrete: bool) -> list[LocalForm]:
    """The clear zeros of order 2 or more that ``found`` lacks at 0, and in discrete time at 1 and -1.

    Delays, differences and Tustin's rule put zeros of high order there. A root finder sees such a zero as a
    wide ring, but the Taylor series at the point itself shows its order at once, as in the paper.

    If the model's errors are only guessed, a ring of zeros around -1 or 0 in discrete time counts as one zero
    there. A ring around the point of zero frequency does not: the slow dynamics of any plant crowd there.
    """
    forms = []
    for z in (0.0, 1.0, -1.0) if discrete else (0.0,):
        if not all(abs(x.point - z) > LINK * x.radius + x.spread for x in model.pole_sites):
            continue  # a pole site is here, and its own local form holds any zeros
        form = None
        if discrete and z != 1 and model.reading.is_guessed:
            offsets = _zeros_around(model, found, z)
            form = None if _is_typed(model, found, z, offsets) else _merged(model, found.rank, z, offsets)
        if found.doubt_count and not form:
            form = examine(model, Site(z), found.rank)
        if form and max(form.indices) > 1 and not form.doubt and not _is_listed(form, found):
            forms.append(form)
    return forms


def wide_rings(model: Adapter, found: GlobalForm) -> list[LocalForm]:
    """In discrete time, the zeros on a polygon around -1 or 0 that is too wide to count as one zero there.

    Tustin's rule maps a multiple zero at infinity to -1, and the backward difference maps it to 0. Errors
    split it into a regular polygon, so the caller puts these zeros in doubt. Errors in the numerator give a
    polygon in the offsets from that centre. One in the direct term gives it in 1/s, which under either rule
    is a multiple of ``offset / (zero - 1)``.
    """
    forms = []
    for z in (0.0, -1.0):
        offsets = _zeros_around(model, found, z)
        is_ring = offsets.all() and (is_polygon(offsets) or is_polygon(offsets / (offsets + z - 1)))
        if is_ring and not _is_typed(model, found, z, offsets):
            # Other zeros are `RING_CLEARANCE` times as far out, so twice the radius takes just the ring.
            forms += [x for x in found.zeros if abs(x.site.point - z) < 2 * np.abs(offsets).max()]
    return forms


def _is_listed(x: LocalForm, found: GlobalForm) -> bool:
    """Whether ``found`` has the zero x already, and in no doubt."""
    alike = (y for y in found.zeros if y.indices == x.indices and not y.doubt)
    return any(abs(y.site.point - x.site.point) <= y.uncertainty for y in alike)


class Group(NamedTuple):
    """Close poles (sign -1) or zeros (sign 1). Of a conjugate pair of groups only the upper is listed."""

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

    def is_one_point_in(self, others: list[LocalForm]) -> bool:
        """Whether the local forms of another analysis have one sure point for the whole group."""
        degree = sum(x.degree(self.sign) for x in self.forms)
        centre, reach = self.centre, 2 * self.radius
        near = [x for x in others if x.degree(self.sign) and abs(x.site.point - centre) <= reach]
        return len(near) == 1 and not near[0].doubt and near[0].degree(self.sign) == degree

    def merging_tol(self, tol: float) -> float:
        """The ``tol`` at which the model's own numbers could merge it, from the radii that it has at ``tol``.

        A root of order k moves by the k-th root of an error e, so ``e = tol * radius / (k * uncertainty)``.
        """
        largest = max(x.site.radius for x in self.forms)
        return tol * self.radius / (len(self.points) * largest) if largest else math.inf


def _tree(points: Array) -> cKDTree:
    return cKDTree(np.c_[points.real, points.imag])


def may_have_clear_set(points: Array, orders: Array, others: Array) -> bool:
    """Whether the distances between the points leave room for any of the `clear_sets`.

    Seen from a member of a set of radius r, the others lie within 2 r, and all the rest beyond
    ``(GROUP_CLEARANCE - 1) r``. So the sorted distances from that member must jump.
    """
    everything = np.concatenate([points, others, [math.inf]])
    distances = np.sort(np.abs(points[:, None] - everything))[:, : min(len(points), RING_POINTS) + 1]
    inner, outer = distances[:, 1:-1], distances[:, 2:]
    degrees = orders.max() * np.arange(2, distances.shape[1])
    scales = np.maximum(np.abs(points)[:, None], outer) + inner
    is_tight = inner / 2 <= _widest(degrees) * scales
    return bool((is_tight & ((GROUP_CLEARANCE - 1) * inner / 2 <= outer)).any())


def _widest(degrees: Array) -> Array:
    """``2 e**(1/k)``, which bounds the roots of a monic polynomial of degree k with coefficients below e."""
    return 2 * POINT_ACCURACY ** (1 / degrees)


def clear_sets(points: Array, orders: Array, others: Array) -> Iterator[tuple[Array, float]]:
    """The positions and scale of each small set of ``points`` that is clear of the rest, largest first.

    ``others`` are the points of the other kind, which must keep clear too.
    """
    if len(points) * (len(points) + len(others)) <= MOST_PAIRS and not may_have_clear_set(
        points, orders, others
    ):
        return
    # Row i lists the points nearest to point i. Column c of the other arrays describes the first c + 1.
    own = _tree(points)
    most = min(len(points), RING_POINTS)
    near = own.query(own.data, most)[1]
    z = points[near]
    degrees = np.cumsum(orders[near], axis=1)
    centres = np.cumsum(z * orders[near], axis=1) / degrees
    radii = np.tril(np.abs(z[:, None, :] - centres[:, :, None])).max(axis=2)
    is_first = np.minimum.accumulate(near, axis=1) == near[:, :1]  # so that each set is taken once
    is_first[:, 0] = False  # one point is no group
    rows, columns = np.nonzero(is_first)
    centres, radii, degrees = centres[rows, columns], radii[rows, columns], degrees[rows, columns]
    gaps = _tree(np.concatenate([points, others])).query(np.c_[centres.real, centres.imag], most + 1)[0]
    clearances = gaps[np.arange(len(rows)), columns + 1]  # to the nearest point beyond so many
    scales = np.maximum(np.abs(centres), np.nan_to_num(clearances, posinf=0))
    is_tight = radii <= _widest(degrees) * scales
    chosen = is_tight & (GROUP_CLEARANCE * radii <= clearances)
    for k in sorted(np.flatnonzero(chosen).tolist(), key=lambda k: -columns[k]):
        yield near[rows[k], : columns[k] + 1], float(scales[k])


def _of_kind(found: list[LocalForm], sign: int, real: bool) -> tuple[list[LocalForm], Array, Array]:
    """The forms, points and highest orders of the poles (sign -1) or zeros (sign 1), with conjugates."""
    extreme = 0 if sign < 0 else -1  # the indices are sorted
    own = [x for x in found if sign * x.indices[extreme] > 0]
    mirrored = [x for x in own if real and x.site.point.imag]
    points = [x.site.point for x in own] + [x.site.point.conjugate() for x in mirrored]
    orders = [sign * x.indices[extreme] for x in own + mirrored]
    return own + mirrored, np.array(points, complex), np.array(orders, int)


def tight_groups(found: list[LocalForm], real: bool, fastest: float) -> list[Group]:
    """The groups of poles, or of zeros, that an error below `POINT_ACCURACY` would merge.

    Take k points that lie well clear of all others, centre them, and divide them by the larger of their size
    and that clearance. The largest coefficient of their polynomial below the leading two is about the
    relative error that would make them one root of order k. The errors of poles are relative to at most the
    ``fastest`` rate in the model, however far its zeros lie.
    """
    kinds = {sign: _of_kind(found, sign, real) for sign in (-1, 1)}
    groups = []
    for sign, (forms, points, orders) in kinds.items():
        if len(points) < 2:
            continue
        others = np.array(list(set(kinds[-sign][1].tolist()) - set(points.tolist())), complex)
        taken = np.zeros(len(points), bool)
        for members, scale in clear_sets(points, orders, others):
            z = np.repeat(points[members], orders[members])
            scale = scale if sign > 0 else min(scale, max(fastest, np.abs(points).max()))
            if taken[members].any() or (real and z.imag.max() < 0):
                continue
            if np.abs(np.poly((z - z.mean()) / scale)[2:]).max() <= POINT_ACCURACY:
                taken[members] = True
                groups.append(Group(sign, [forms[i] for i in members], z, scale))
    return groups
