"""One reading of one model: its normal rank, its global form, and the local form at a requested point.

Users ask at points that another tool computed, or that they typed. Such a point stands for a site if it lies
within the site's numerical uncertainty (`is_within_reach`), or on the ring to which rounding scatters a
multiple pole or zero (`_is_scattered_from`). Every kind of model goes by these rules.
"""

from __future__ import annotations

import cmath
import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..._adapters.protocol import Adapter, Core
from ..._adapters.uncertainty.reading import Reading
from ..._kernels.arrays import Array
from ..._kernels.constants import DEFAULT_TOL, ISOLATED, REACH, ROUNDING, SHORTCUT
from ..._kernels.linalg.clusters import Site
from ..._kernels.linalg.roots import CONTOUR_SHARE
from ..._kernels.statespace.staircase import SingularPencil
from ..doubts import Cause
from .compression import NormalRank, normal_rank, ranks_at
from .evidence import Group, tight_groups, zeros_at_exact_points
from .global_form import GlobalForm, core_of, find_global_form, lifted
from .local_form import LocalForm, examine, locations, snapped_to_axis, with_conjugates
from .zeros import discs

#: A point within so many radii of 0 or 1 gives no rate by which to judge the model's numbers.
SNAP_RADII = 6.0
#: The rings to which two eigenvalue solvers scatter one multiple point differ in size by up to this factor.
SPREADS = 6.0


def snapped_points(sites: list[Site]) -> Array:
    """The points of the sites, with those that lie within `SNAP_RADII` of 0 or 1 put there."""
    z, radii = discs(sites)
    return np.where(np.abs(z) <= SNAP_RADII * radii, 0, np.where(np.abs(z - 1) <= SNAP_RADII * radii, 1, z))


class Analysis:
    """An adapter with its normal rank and its global form, each worked out when it is first read."""

    def __init__(self, adapter: Adapter, discrete: bool) -> None:
        self.adapter = adapter
        self.discrete = discrete
        self.final: Analysis | None = None  # the one that ``decision.py`` has preferred, once it has

    @cached_property
    def _core(self) -> tuple[Analysis, Core] | None:
        """The analysis of a smaller model that stands for this one, and how the two are related."""
        core = core_of(self.adapter)
        return (Analysis(core.model, self.discrete), core) if core else None

    @cached_property
    def normal(self) -> NormalRank:
        return self._core[0].normal if self._core else normal_rank(self.adapter)

    @cached_property
    def global_form(self) -> GlobalForm:
        """The structure at all points; found again if the exact points show zeros that it has missed."""
        if self._core:
            analysis, core = self._core
            return lifted(analysis.global_form, core, self.adapter)
        first = find_global_form(self.adapter, self.normal)
        known = zeros_at_exact_points(self.adapter, first, self.discrete) if first.rank else []
        if not known:
            return first
        return min(find_global_form(self.adapter, self.normal, known), first, key=lambda x: x.doubt_count)

    @cached_property
    def groups(self) -> list[Group]:
        """The groups of points that a small error would merge."""
        return tight_groups(self.global_form.poles_and_zeros, self.adapter.real, self.adapter.scale)

    def ending_in(self, found: GlobalForm) -> Analysis:
        """The final analysis that has this reading and that answer."""
        final = Analysis(self.adapter, self.discrete)
        final.normal = replace(self.normal, margin=found.rank_margin)
        final.global_form = found
        final.final = final
        return final

    def reconditioned(self) -> Analysis:
        """The analysis in the units that give the poles the most digits."""
        adapter = self.adapter.reconditioned()
        return self if adapter is self.adapter else Analysis(adapter, self.discrete)

    def of_reading(self, reading: Reading | None) -> Analysis | None:
        """The analysis of another reading of the same model, if that has a transfer matrix."""
        try:
            other = reading and Analysis(type(self.adapter)(reading), self.discrete).reconditioned()
            return other if other and other.global_form else None  # finding the form is the test
        except SingularPencil:
            return None


def _revision(analysis: Analysis) -> Reading:
    """The reading that the poles call for; if they leave it, the one that the zeros call for."""
    reading = analysis.adapter.reading
    poles = snapped_points(analysis.adapter.pole_sites)
    revised = reading.revised(poles)
    if revised is reading and reading.cleared:
        zeros = snapped_points([x.site for x in analysis.global_form.zeros])
        return reading.revised(np.concatenate([poles, zeros]))
    return revised


def confirmed(kind: type[Adapter], reading: Reading, discrete: bool) -> Analysis:
    """The analysis of this reading, or of its first revision that its own poles and zeros bear out."""
    while True:
        try:
            analysis = Analysis(kind(reading), discrete)
            if not reading.provisional:
                return analysis
            analysis = analysis.reconditioned()
            revised = _revision(analysis)
        except SingularPencil:  # the pencil may need some numbers that were read as zero
            revised = reading.revised(np.zeros(0)) if reading.provisional else reading
            if revised is reading:
                raise
        if revised is reading:
            return analysis
        reading = revised


def is_within_reach(site: Site, z: complex, scale: float = 0.0, gap: float = math.inf) -> bool:
    """Whether z lies within the numerical uncertainty of the site: `REACH` radii, or `SPREADS` spreads.

    Other tools also have errors relative to the ``scale`` of the whole model. Those count while the site
    stays isolated: ``gap`` is the distance to the next. They do not explain a request at exactly 0 or 1.
    """
    scale *= z not in (0, 1)
    own = max(REACH * (site.radius + ROUNDING * abs(z)), SPREADS * site.spread)
    return abs(z - site.point) <= max(own, min(REACH * DEFAULT_TOL * scale, gap / ISOLATED))


def ring_radius(error: float, size: float, order: int) -> float:
    """How far an error that moves a simple point by ``error`` scatters one of that order and size."""
    return size * (error / size) ** (1 / order)


def _is_scattered_from(model: Adapter, rank: int, form: LocalForm, z: complex, gap: float) -> bool:
    """Whether z is on the ring to which another tool scatters a multiple point, and G is singular there."""
    site, indices = form.site, form.indices
    distance = abs(z - site.point)
    size = min(gap, max(abs(site.point), model.scale))
    if not indices or distance > CONTOUR_SHARE * size:
        return False
    # Other tools find zeros from the system pencil, in which any hidden modes here count as well.
    modes = max(site.size, int((np.abs(model.plain_poles - site.point) <= SPREADS * distance).sum()))
    order = max(-indices[0], indices[-1], modes + sum(indices))
    error = REACH * max(site.radius + ROUNDING * abs(z), DEFAULT_TOL * max(size, model.scale))
    if order < 2 or distance > ring_radius(error, size, order):
        return False
    # Their zeros have normwise errors. Their poles can be far better, so z must also be near one of those.
    normwise = indices[-1] > 0 or (np.abs(model.plain_poles - z) < distance / SPREADS).any()
    evaluate = model.evaluate_normwise if normwise else model.evaluate
    evaluation = evaluate(np.array([z], complex))
    if not np.isfinite(evaluation.value).all():  # near the pole of a long delay; that shows no loss of rank
        return False
    # Other tools are granted `REACH` times our errors, so a weaker pivot counts as a loss of rank.
    found = ranks_at(evaluation)[0]
    return found.rank < rank or found.no_less < REACH


def _is_plainly_regular(model: Adapter, rank: int, z: complex) -> bool:
    """Whether G has that rank at z by a wide margin, even with the errors of other tools."""
    found = ranks_at(model.evaluate_normwise(np.array([z], complex)), rank)[0]
    return found.rank == rank and found.no_less >= SHORTCUT


def _form_reached(model: Adapter, rank: int, forms: list[LocalForm], z: complex) -> LocalForm | None:
    """The one of the two forms nearest to z that z stands for, or None."""
    points = locations(forms)
    everything = with_conjugates(points, points, model.real)[0]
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


def form_at(analysis: Analysis, z: complex, radius: float | None) -> LocalForm:
    """The local form that z stands for, or else the nearest pole or zero within ``radius``; or a regular one.

    For a real model, z is in the closed upper half-plane.
    """
    model = analysis.adapter
    global_form = analysis.global_form
    if cmath.isinf(z):
        return global_form.infinity
    found = _form_reached(model, global_form.rank, global_form.poles + global_form.zeros, z)
    if radius and not (found and any(found.indices)):
        closest = min(global_form.poles_and_zeros, key=lambda x: abs(x.site.point - z), default=None)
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
    model = analysis.adapter
    rank = analysis.normal.rank
    if cmath.isinf(z):
        return model.infinity
    # The global form is costly, so each site is first taken as one pole of the highest possible order.
    found = _form_reached(model, rank, [LocalForm(site, (-site.size,)) for site in model.pole_sites], z)
    if found and found.site.point != z and (found.site.size > 1 or not is_within_reach(found.site, z)):
        # How far a mode reaches depends on its orders, and z may be a zero beside it.
        found = _form_reached(model, rank, analysis.global_form.poles + analysis.global_form.zeros, z)
    return snapped_to_axis(found.site, model.tol) if found and found.site.size else Site(z)
