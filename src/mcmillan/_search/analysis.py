"""A model with everything worked out about it so far: its reading, its normal rank and its global form.

The first reading of a model's errors is a guess, so the analysis tests it against its own answer:

1. Numbers that were cleared as roundoff go back if they matter at the poles and zeros (`_confirmed`).
2. A result in doubt is found again with the exact copies among its states removed.
3. Rings of points show an error that the entries hide. The model is read again with that error.
4. If another plausible reading is simpler, or a small error would merge a group of points, that is a doubt.
   So is a merge that decides whether a point is stable.
"""

from __future__ import annotations

import contextlib
import math
from functools import cached_property
from typing import Any

import numpy as np

from .._adapters.protocol import Adapter
from .._adapters.registry import adapter_class
from .._arrays import Array
from .._constants import EPS, POINT_ACCURACY, ROUNDING
from .._linalg.site import Site
from .._models.form import RationalModel
from .._statespace.matrices import time_scale
from .._statespace.stability import beyond_boundary
from .._statespace.staircase import SingularPencil
from .._uncertainty.accuracy import Accuracy
from .._uncertainty.reading import Reading
from .._uncertainty.realizations import RealizationReading
from .._uncertainty.rings import plain_rates, ring_error
from .exact_points import wide_rings, zeros_at_exact_points
from .global_form import RETRIED_ORDER, CloseGroup, GlobalForm, find_global_form
from .local_form import LocalForm
from .normal_rank import NormalRank, normal_rank
from .tight_groups import Group, tight_groups
from .zeros import with_conjugates

TWO_READINGS = "some tiny numbers may be rounding errors, and the structure is simpler without them"
SPLIT = "errors in the model's numbers may have split one point into these"
MERGED = "roots that may lie on both sides of the stability boundary were taken as one"


def snapped_points(sites: list[Site], *, radii: float = 6.0) -> Array:
    """The points, with those that lie within so many ``radii`` of 0 or 1 put there."""
    z, reach = np.array([x.point for x in sites], complex), np.array([radii * x.radius for x in sites])
    return np.where(np.abs(z) <= reach, 0, np.where(np.abs(z - 1) <= reach, 1, z))


def _complexity(found: GlobalForm, real: bool) -> tuple[int, ...]:
    """The rank, the degree and the number of points. Errors raise these, so the lowest is the likeliest."""
    return (
        found.rank,
        int(_counts(found.poles_and_zeros, real)[0]) + found.infinity.pole_degree,
        len(found.poles_and_zeros),
    )


def _simple_points(found: GlobalForm, sign: int, real: bool) -> Array:
    """The simple poles for the sign -1, or the simple zeros for 1, with their conjugates."""
    z = np.array([x.site.point for x in found.poles_and_zeros if sum(x.indices) == sign], complex)
    return with_conjugates(z, z, real)[0]


def _counts(forms: list[LocalForm], real: bool) -> Array:
    """The numbers of poles and of zeros, with their conjugates."""
    each = [
        (x.pole_degree, x.zero_degree) for x in forms for _ in range(2 if real and x.site.point.imag else 1)
    ]
    return np.array([(0, 0), *each]).sum(axis=0)


class Analysis:
    """One reading of one model."""

    def __init__(self, adapter: Adapter, discrete: bool) -> None:
        self.adapter, self.discrete = adapter, discrete

    @property
    def is_complete(self) -> bool:
        return "_replacement" in vars(self)

    @cached_property
    def normal(self) -> NormalRank:
        return normal_rank(self.adapter)

    @cached_property
    def global_form(self) -> GlobalForm:
        """The structure at all points; found again if the exact points show zeros that it has missed."""
        first = find_global_form(self.adapter, self.normal)
        known = zeros_at_exact_points(self.adapter, first, self.discrete) if first.rank else []
        if not known:
            return first
        return min(find_global_form(self.adapter, self.normal, known), first, key=lambda x: x.doubt_count)

    def _if_simpler(self, reading: Reading | None) -> Analysis | None:
        """The analysis of another reading, if that gives a simpler structure."""
        if reading is None:
            return None
        kind: Any = type(self.adapter)
        try:
            other = Analysis(kind(reading), self.discrete)
            return (
                other
                if _complexity(other.global_form, self.adapter.real)
                < _complexity(self.global_form, self.adapter.real)
                else None
            )
        except SingularPencil:
            return None

    @cached_property
    def _ring_errors(self) -> tuple[float, Array]:
        """The error that scattered points show, or 0; and how many poles and zeros came in from infinity."""
        found, real = self.global_form, self.adapter.real
        every = np.array([x.site.point for x in found.poles_and_zeros], complex)
        everywhere = self.adapter.max_order <= RETRIED_ORDER
        errors, far = zip(
            *(ring_error(_simple_points(found, sign, real), every, everywhere) for sign in (-1, 1))
        )
        far_in_doubt = [
            x
            for x in found.poles_and_zeros
            if x.doubt and abs(x.site.point) > self.adapter.scale / POINT_ACCURACY
        ]
        # In a model that holds roundoff, a point that only just misses 0 shows such an error too.
        nearest = np.abs(every[every != 0]).min(initial=math.inf)
        misses_zero = self.adapter.reading.cleared and nearest < EPS * self.adapter.scale
        return max(*errors, EPS if far_in_doubt or misses_zero else 0.0), far + _counts(far_in_doubt, real)

    @cached_property
    def _without_rings(self) -> Analysis | None:
        """The analysis with errors as large as the rings of points show, if that is simpler."""
        error, _ = self._ring_errors
        return self._if_simpler(self.adapter.reading.normwise(error)) if error else None

    def _only_merges_rings(self, other: Analysis) -> bool:
        """Whether the other is in no doubt, and has lost no point but those of a ring around infinity."""
        found, real = self.global_form, self.adapter.real
        lost = _counts(found.poles_and_zeros, real) - _counts(other.global_form.poles_and_zeros, real)
        return (
            not other.global_form.doubt_count
            and other.global_form.rank == found.rank
            and bool((lost <= self._ring_errors[1]).all())
        )

    @cached_property
    def has_simpler_reading(self) -> bool:
        """Whether a reading that is about as plausible as this one gives a simpler structure."""
        return bool(self._without_rings or self._if_simpler(self.adapter.reading.lenient_reading()))

    def _merging_tol(self, group: Group, *, coarsest_tol: float = 1e-5) -> float | None:
        """The power of ten, if any, that as ``tol`` merges the group. A small model is tried with it.

        None above ``coarsest_tol`` is proposed, since that would cost a point its promised digits.
        """
        model = self.adapter
        estimate = 10.0 ** math.ceil(math.log10(2 * min(max(group.merging_tol(model.tol), model.tol), 1)))
        for tol in (x for x in (estimate, 10 * estimate, 100 * estimate) if x <= coarsest_tol):
            if model.max_order > RETRIED_ORDER:
                return tol
            with contextlib.suppress(SingularPencil):
                other = _confirmed(type(model), model.reading.restated(Accuracy(tol)), self.discrete)
                if group.is_one_point_in(other.global_form.poles_and_zeros):
                    return tol
        return None

    def _looks_split(self, group: Group, tol: float | None, *, roundoff_tol: float = 1e-8) -> bool:
        """Whether a group that ``tol`` merges has the shape of a split point, or straddles the boundary.

        Any two points have that shape. They count if a chain of computations in double precision explains
        their split, which it does up to ``roundoff_tol``. Among the many points of a large model, a close
        pair is no surprise.
        """
        if group.is_polygon:
            return True
        if tol is None:
            return False
        is_small = self.adapter.max_order <= RETRIED_ORDER
        by_roundoff = is_small and tol <= roundoff_tol and not group.looks_typed()
        return by_roundoff or group.is_nearly_real_pair or group.straddles_boundary(self.discrete)

    def _doubt_tight_groups(self) -> None:
        """Doubt those that look like a split point or whose stability hangs on the split; note the others."""
        if not self.adapter.reading.is_guessed:
            return
        for group in tight_groups(self.global_form.poles_and_zeros, self.adapter.real):
            if any(x.doubt for x in group.forms) or (group.sign < 0 and self.adapter.reading.has_typed_poles):
                continue
            tol = self._merging_tol(group)
            if self._looks_split(group, tol):
                for x in group.forms:
                    x.record_margin(1.0, f"{SPLIT}; tol={tol:g} merges them" if tol else SPLIT)
            elif tol:
                self.global_form.close_groups.append(
                    CloseGroup(tuple(dict.fromkeys(group.points.tolist())), tol)
                )
        for x in wide_rings(self.adapter, self.global_form) if self.discrete else []:
            if not x.doubt:
                x.record_margin(1.0, SPLIT)

    def _doubt_merges_across_boundary(self) -> None:
        """Doubt a multiple point off the stability boundary, if the roots that it merges reach across."""
        if not self.adapter.reading.is_guessed:
            return
        for x in self.global_form.poles_and_zeros:
            if x.uncertainty + ROUNDING < abs(beyond_boundary(x.site.point, self.discrete)) <= x.site.spread:
                x.record_margin(1.0, MERGED)

    @cached_property
    def _replacement(self) -> Analysis | None:
        if self.global_form.doubt_count and (uncoupled := self.adapter.uncoupled()):
            other = Analysis(uncoupled, self.discrete)
            if other.global_form.doubt_count < self.global_form.doubt_count:
                return other.final
        if self._without_rings and self._only_merges_rings(self._without_rings):
            return self._without_rings
        if not self.global_form.doubt_count and self.has_simpler_reading:
            self.global_form.doubts.append(TWO_READINGS)
        self._doubt_tight_groups()
        self._doubt_merges_across_boundary()
        return None

    @property
    def final(self) -> Analysis:
        """This analysis after steps 2 to 4 of the module's list, or the better one that they have found."""
        return self._replacement or self


def _pole_points(analysis: Analysis) -> Array:
    """The poles of a reading, and those plain ones of the model as given that its clearing has taken away."""
    model, origin = analysis.adapter, int(analysis.discrete)
    own, reading = snapped_points(model.pole_sites), model.reading
    if not (isinstance(reading, RealizationReading) and reading.cleared):
        return own
    moving = [
        x.size * (2 if model.real and z.imag else 1) for x, z in zip(model.pole_sites, own) if z != origin
    ]
    if sum(moving) + model.infinity.size == len(reading.given.A):
        return own
    rates = model.plain_poles - origin
    slower = rates[2 * np.abs(rates) < np.abs(own[own != origin] - origin).min(initial=math.inf)]
    return np.concatenate([own, origin + plain_rates(slower, time_scale(reading.given.A, reading.given.E))])


def _revision(analysis: Analysis) -> Reading:
    """The reading that the poles call for; if they leave it, the one that the zeros call for."""
    reading, poles = analysis.adapter.reading, _pole_points(analysis)
    revised = reading.revised(poles)
    if revised is reading and reading.cleared:
        return reading.revised(
            np.concatenate([poles, snapped_points([x.site for x in analysis.global_form.zeros])])
        )
    return revised


def _confirmed(kind: Any, reading: Reading, discrete: bool) -> Analysis:
    """The analysis of this reading, or of its first revision that its own poles and zeros bear out."""
    while True:
        try:
            analysis = Analysis(kind(reading), discrete)
            revised = _revision(analysis) if reading.provisional else reading
        except SingularPencil:
            if not reading.provisional or (revised := reading.revised(np.zeros(0))) is reading:
                raise
        if revised is reading:
            return analysis
        reading = revised


def analyse(model: RationalModel, accuracy: Accuracy, discrete: bool) -> Analysis:
    """The analysis of a model, whose parts are worked out when they are first read."""
    kind = adapter_class(model)
    return _confirmed(kind, kind.read(model, accuracy, discrete), discrete)
