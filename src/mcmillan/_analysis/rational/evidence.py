"""Whether points that lie around 0 or infinity were put there by roundoff, or are meant.

The tests are on the points themselves, so no gain, change of units or form of the model affects them. A
change of time scale multiplies all points alike, and so they are also measured by each other.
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
from ..._kernels.linalg.clusters import LINK, Site, nearest
from ..._kernels.statespace.stability import region_of
from ..doubts import Cause
from .global_form import GlobalForm
from .local_form import LocalForm, examine, roots_of, with_conjugates


class Origin(enum.Enum):
    """Where the evidence says that some points come from."""

    ROUNDOFF = enum.auto()
    UNDECIDED = enum.auto()
    TYPED = enum.auto()


def _time_units(found: GlobalForm, own: Array, *, most: int = 6) -> Array:
    """1, and the real parts of a few other points: each may be a short multiple of the unit of time."""
    rates = np.abs([x.site.point.real for x in found.poles_and_zeros])
    return np.append(np.setdiff1d(rates, [0, *np.abs(own.real)])[-most:], 1.0)


def _is_symmetric(found: GlobalForm, sign: int, real: bool, group_size: int) -> bool:
    """Whether the poles, or the zeros, are more than the group and lie in opposite pairs, as if undamped."""
    z, radii = roots_of(found.poles_and_zeros, sign, real)
    return len(z) > group_size and bool((nearest(-z, z)[0] <= THRESHOLD * radii).all())


def origin_of_group(
    z: Array,
    radii: Array,
    found: GlobalForm,
    real: bool,
    sign: int,
    far: bool = False,
    discrete: bool = False,
) -> Origin:
    """Of poles for the sign -1, or zeros for 1, which lie around 0 or ``far`` out in that answer.

    They are meant if they are short, or if two of their polynomial's tiny coefficients are exactly zero. One
    such zero leaves it open, since an undamped part of a computed model has it too. Far out, one wrong Markov
    parameter gives an even ring, so there the test suits only the echo of a ``discrete`` model.
    """
    errors = radii / np.abs(z) * (TYPED_ERROR / DEFAULT_TOL) + ROUNDING  # as if the numbers were typed
    exact_zeros = 0
    if discrete or not far:
        exact_zeros = vanishing_sums(1 / z if far else z, errors, _is_symmetric(found, sign, real, len(z)))
    if exact_zeros > 1 or are_typed(z, errors, _time_units(found, z)):
        return Origin.TYPED
    return Origin.UNDECIDED if exact_zeros else Origin.ROUNDOFF


def origin_without_scale(z: Array) -> Origin:
    """Of points around 0, where there is no other point to be small beside.

    Only a ring can then show roundoff. Else the unit of time, a mere convention, says whether to doubt.
    """
    size = np.abs(z).max()
    if abs(z.sum()) <= SLIGHT * size:
        return Origin.ROUNDOFF
    return Origin.UNDECIDED if size <= MOST_ROUNDOFF else Origin.TYPED


def _is_regular(model: Adapter, z: float) -> bool:
    return all(abs(x.point - z) > LINK * x.radius + x.spread for x in model.pole_sites)


def _zeros_around(model: Adapter, found: GlobalForm, z: float, *, clearance: float = 4.0) -> Array:
    """The offsets from z, by multiplicity, of the largest set of zeros that is clear of all other points.

    Those must lie ``clearance`` times as far away. That is not far, since a ring of high order is wide.
    """
    points = np.array([x.site.point for x in found.zeros], complex)
    points, degrees = with_conjugates(points, np.array([x.zero_degree for x in found.zeros], int), model.real)
    offsets = np.repeat(points - z, degrees)
    offsets = offsets[np.argsort(np.abs(offsets))]
    nearest_pole = np.abs(model.pole_points - z).min(initial=2.0)  # no further than across the unit circle
    beyond = np.minimum(np.append(np.abs(offsets[1:]), nearest_pole), nearest_pole)
    clear = np.flatnonzero(clearance * np.abs(offsets) <= beyond[: len(offsets)])
    return offsets[: clear.max(initial=-1) + 1]


def _is_typed(model: Adapter, found: GlobalForm, z: float, offsets: Array) -> bool:
    """Whether these zeros around z are as exactly placed as those of a comb filter."""
    if len(offsets) < 2 or not offsets.all():
        return False
    points, radii = roots_of(found.zeros, 1, model.real)
    radii = radii[np.argsort(np.abs(points - z))[: len(offsets)]]
    return origin_of_group(offsets, radii, found, model.real, 1) is Origin.TYPED


def _merged(
    model: Adapter,
    rank: int,
    z: float,
    offsets: Array,
    *,
    polygon_error: float = 1e-4,
    group_error: float = 1e-8,
) -> LocalForm | None:
    """The one zero at z that has all these zeros, if an error in each entry's series clearly explains them.

    The error is raised by factors of `THRESHOLD`. For a polygon it may reach ``polygon_error``: no plant has
    one by chance, and a filter of small gain loses that much in a conversion. Any two points have the shape
    of a split double one, so for other groups it ends at ``group_error``.
    """
    count, radius = len(offsets), float(np.abs(offsets).max(initial=0))
    is_round = abs((offsets**2).sum()) < ROUNDNESS * radius**2  # as no pair is, but any polygons are
    most = polygon_error if is_round else group_error
    if count < 2 or abs(offsets.mean()) > max(ROUNDNESS * radius, group_error):
        return None
    series = model.expand(Site(z), count)
    sizes = np.broadcast_to(np.abs(series.coeffs).max(axis=0), series.coeffs.shape)
    error = model.tol
    while (error := error * THRESHOLD) <= most:
        found = decide(replace(series, noise=series.noise + error_samples(error * sizes, "merged")), rank)
        if len(found.indices) == rank and sum(found.indices) == count and found.margin >= CLEAR:
            return LocalForm(Site(z, spread=radius), found.indices, merged=True).with_margin(
                found.margin, Cause.UNCLEAR_RANK
            )
    return None


def zeros_at_exact_points(model: Adapter, found: GlobalForm, discrete: bool) -> list[LocalForm]:
    """The clear ones of order 2 or more, away from the poles, that the first search has not found.

    If the model's errors are only guessed, a ring of zeros around -1 or 0 in discrete time counts as one zero
    there. A ring around the point of zero frequency does not: the slow dynamics of any plant crowd there.
    """
    forms = []
    for z in (0.0, 1.0, -1.0) if discrete else (0.0,):
        if not _is_regular(model, z):
            continue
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

    Errors in the numerator give a polygon in z. One in the direct term gives it in ``offset / (z - 1)``,
    which under either sampling rule is a multiple of 1/s.
    """
    forms = []
    for z in (0.0, -1.0):
        offsets = _zeros_around(model, found, z)
        is_ring = offsets.all() and (is_polygon(offsets) or is_polygon(offsets / (offsets + z - 1)))
        if is_ring and not _is_typed(model, found, z, offsets):
            forms += [x for x in found.zeros if abs(x.site.point - z) < 2 * np.abs(offsets).max()]
    return forms


def _is_listed(x: LocalForm, found: GlobalForm) -> bool:
    alike = (y for y in found.zeros if y.indices == x.indices and not y.doubt)
    return any(abs(y.site.point - x.site.point) <= y.uncertainty for y in alike)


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
