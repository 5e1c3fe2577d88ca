"""Which pole or zero, if any, a requested point stands for.

Users ask at points that another tool computed, or that they typed. Such a point stands for a site if it lies
within the site's numerical uncertainty (`is_within_reach`), or on the ring to which rounding scatters a
multiple pole or zero (`_is_scattered_from`). Every kind of model goes by these rules.
"""

from __future__ import annotations

import cmath
import math

import numpy as np

from ..._adapters.protocol import Adapter
from ..._kernels.constants import DEFAULT_TOL, ISOLATED, REACH, ROUNDING, SHORTCUT
from ..._kernels.linalg.clusters import Site
from ..._kernels.linalg.roots import CONTOUR_SHARE
from ..doubts import Cause
from .analysis import Analysis
from .compression import ranks_at
from .local_form import LocalForm, examine, snapped_to_axis


def is_within_reach(
    site: Site, z: complex, scale: float = 0.0, gap: float = math.inf, *, spreads: float = 6.0
) -> bool:
    """Whether z lies within the numerical uncertainty of the site.

    That is `REACH` radii, or so many ``spreads`` of its eigenvalues. Other tools also have errors relative
    to the ``scale`` of the whole model. Those count while the site stays isolated: ``gap`` is the distance to
    the next. They do not explain a request at exactly 0 or 1.
    """
    scale *= z not in (0, 1)
    own = max(REACH * (site.radius + ROUNDING * abs(z)), spreads * site.spread)
    return abs(z - site.point) <= max(own, min(REACH * DEFAULT_TOL * scale, gap / ISOLATED))


def ring_radius(error: float, size: float, order: int) -> float:
    """How far an error that moves a simple point by ``error`` scatters one of that order and size."""
    return size * (error / size) ** (1 / order)


def _is_scattered_from(
    model: Adapter, rank: int, form: LocalForm, z: complex, gap: float, *, nearby: float = 6.0
) -> bool:
    """Whether z is on the ring to which another tool scatters a multiple point, and G is singular there.

    An eigenvalue belongs to the ring if it is within the factor ``nearby`` of z's distance from the centre.
    """
    site, indices = form.site, form.indices
    distance, size = abs(z - site.point), min(gap, max(abs(site.point), model.scale))
    if not indices or distance > CONTOUR_SHARE * size:
        return False
    # Other tools find zeros from the system pencil, in which any hidden modes here count as well.
    modes = max(site.size, int((np.abs(model.plain_poles - site.point) <= nearby * distance).sum()))
    order = max(-indices[0], indices[-1], modes + sum(indices))
    error = REACH * max(site.radius + ROUNDING * abs(z), DEFAULT_TOL * max(size, model.scale))
    if order < 2 or distance > ring_radius(error, size, order):
        return False
    # Their zeros have normwise errors. Their poles can be far better, so z must also be near one of those.
    normwise = indices[-1] > 0 or (np.abs(model.plain_poles - z) < distance / nearby).any()
    evaluate = model.evaluate_normwise if normwise else model.evaluate
    evaluation = evaluate(np.array([z], complex))
    if not np.isfinite(evaluation.value).all():  # near the pole of a long delay; that shows no loss of rank
        return False
    found = ranks_at(evaluation)[0]
    return found.rank < rank or found.no_less < REACH


def _is_plainly_regular(model: Adapter, rank: int, z: complex) -> bool:
    found = ranks_at(model.evaluate_normwise(np.array([z], complex)), rank)[0]
    return found.rank == rank and found.no_less >= SHORTCUT


def _form_reached(model: Adapter, rank: int, forms: list[LocalForm], z: complex) -> LocalForm | None:
    points = np.array([x.site.point for x in forms], complex)
    everything = np.concatenate([points, points[points.imag > 0].conj()]) if model.real else points
    # The nearest site may be a hidden mode or a simple point beside the scatter of a multiple one.
    for i in np.argsort(np.abs(points - z), kind="stable")[:2]:
        gap = np.abs(np.delete(everything, i) - points[i]).min(initial=math.inf)
        site = forms[i].site
        if is_within_reach(site._replace(spread=0.0), z, model.scale, gap):
            return forms[i]
        # The roots of a point of high order scatter so widely that a few spreads reach well beyond them.
        if is_within_reach(site, z) and (
            abs(z - site.point) <= site.spread or not _is_plainly_regular(model, rank, z)
        ):
            return forms[i]
        if _is_scattered_from(model, rank, forms[i], z, gap):
            return forms[i]
    return None


def nearest_form(analysis: Analysis, z: complex) -> LocalForm | None:
    """The finite pole or zero nearest to z."""
    return min(analysis.global_form.poles_and_zeros, key=lambda x: abs(x.site.point - z), default=None)


def form_at(analysis: Analysis, z: complex, radius: float | None) -> LocalForm:
    """The local form that z stands for. For a real model, z is in the closed upper half-plane."""
    model, global_form = analysis.adapter, analysis.global_form
    if cmath.isinf(z):
        return global_form.infinity
    found = _form_reached(model, global_form.rank, global_form.poles + global_form.zeros, z)
    if radius and not (found and any(found.indices)):
        closest = nearest_form(analysis, z)
        found = closest if closest and abs(closest.site.point - z) <= radius else found
    if found:
        return found
    regular = LocalForm(Site(z), (0,) * global_form.rank)
    for rival in global_form.rivals:
        if rival.doubt and is_within_reach(rival.site, z):
            return regular.with_margin(rival.margin, rival.doubt)
    if global_form.doubt_count and global_form.rank:  # a zero may have been missed, so look
        check = examine(model, regular.site, global_form.rank, 0, 0)
        return regular.with_margin(check.margin, Cause.UNCLEAR_RANK)
    return regular


def pole_site_at(analysis: Analysis, z: complex) -> Site:
    """The pole site that z stands for, or else z itself."""
    model, rank = analysis.adapter, analysis.normal.rank
    if cmath.isinf(z):
        return model.infinity
    found = _form_reached(model, rank, [LocalForm(site, (-site.size,)) for site in model.pole_sites], z)
    if found and found.site.point != z and (found.site.size > 1 or not is_within_reach(found.site, z)):
        # How far a mode reaches depends on its orders, and z may be a zero beside it.
        found = _form_reached(model, rank, analysis.global_form.poles + analysis.global_form.zeros, z)
    return snapped_to_axis(found.site, model.tol) if found and found.site.size else Site(z)
