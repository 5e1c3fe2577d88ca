"""One reading of one model, with what has been worked out from it: the normal rank and the global form."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from ..._adapters.protocol import Adapter, Core
from ..._adapters.uncertainty.reading import Reading
from ..._kernels.arrays import Array
from ..._kernels.linalg.clusters import Site
from ..._kernels.statespace.staircase import SingularPencil
from .compression import NormalRank, normal_rank
from .evidence import Group, tight_groups, zeros_at_exact_points
from .global_form import GlobalForm, core_of, find_global_form, lifted


def snapped_points(sites: list[Site], *, radii: float = 6.0) -> Array:
    """The points, with those that lie within so many ``radii`` of 0 or 1 put there."""
    z, reach = np.array([x.point for x in sites], complex), np.array([radii * x.radius for x in sites])
    return np.where(np.abs(z) <= reach, 0, np.where(np.abs(z - 1) <= reach, 1, z))


class Analysis:
    """Its parts are worked out when they are first read."""

    def __init__(self, adapter: Adapter, discrete: bool) -> None:
        self.adapter, self.discrete = adapter, discrete
        self.final: Analysis | None = None  # the one that ``decision.py`` has preferred, once it has

    @cached_property
    def _core(self) -> tuple[Analysis, Core] | None:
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
        final.normal, final.global_form = replace(self.normal, margin=found.rank_margin), found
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
            return other if other and other.global_form else None
        except SingularPencil:
            return None


def _revision(analysis: Analysis) -> Reading:
    """The reading that the poles call for; if they leave it, the one that the zeros call for."""
    reading, poles = analysis.adapter.reading, snapped_points(analysis.adapter.pole_sites)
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
            revised = _revision(analysis := analysis.reconditioned()) if reading.provisional else reading
        except SingularPencil:
            if not reading.provisional or (revised := reading.revised(np.zeros(0))) is reading:
                raise
        if revised is reading:
            return analysis
        reading = revised
