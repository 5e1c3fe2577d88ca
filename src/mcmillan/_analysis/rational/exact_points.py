"""Zeros at the points that have no error of their own: 0, and in discrete time 1 and -1.

Delays, differences and Tustin's rule put zeros of high order there. A root finder sees such a zero as a wide
ring, but the Taylor series at the point itself shows its order at once, as in the paper.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._adapters.protocol import Adapter
from ..._adapters.uncertainty.rings import ROUNDNESS, is_polygon
from ..._kernels.arrays import Array
from ..._kernels.constants import CLEAR, THRESHOLD
from ..._kernels.engine.noise import error_samples
from ..._kernels.engine.search import decide
from ..._kernels.linalg.clusters import LINK, Site
from ..doubts import Cause
from .evidence import Origin, origin_of_group
from .global_form import GlobalForm
from .local_form import LocalForm, examine
from .zeros import roots_of, with_conjugates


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
