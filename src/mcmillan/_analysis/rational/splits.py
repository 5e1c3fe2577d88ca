"""Doubts about points that errors may have made, in a model whose errors can only be guessed.

An error that leaves no trace in the numbers still shows in the answer. It splits a multiple point into a
tight group, and moves a point from 0 or infinity to a place far from all others.
"""

from __future__ import annotations

import contextlib
import math
from dataclasses import replace

from ..._adapters.uncertainty.accuracy import Accuracy
from ..._adapters.uncertainty.reading import MOST_ROUNDOFF, Reading
from ..._kernels.constants import ROUNDING
from ..._kernels.statespace.staircase import SingularPencil
from ..doubts import Cause, Doubt, Rival
from .analysis import Analysis, confirmed
from .evidence import Origin, origin_of_group
from .exact_points import wide_rings
from .global_form import RETRIED_ORDER, CloseGroup, GlobalForm
from .local_form import LocalForm
from .tight_groups import Group
from .zeros import roots_of


def _merging_tol(analysis: Analysis, group: Group, *, coarsest_tol: float = 1e-5) -> float | None:
    """The power of ten, if any, that as ``tol`` merges the group. A small model is tried with it.

    None above ``coarsest_tol`` is proposed, since that would cost a point its promised digits.
    """
    model = analysis.adapter
    estimate = 10.0 ** math.ceil(math.log10(2 * min(max(group.merging_tol(model.tol), model.tol), 1)))
    for tol in (x for x in (estimate, 10 * estimate, 100 * estimate) if x <= coarsest_tol):
        if model.max_order > RETRIED_ORDER:
            return tol
        with contextlib.suppress(SingularPencil):
            other = confirmed(type(model), model.reading.restated(Accuracy(tol)), analysis.discrete)
            if group.is_one_point_in(other.global_form.poles_and_zeros):
                return tol
    return None


def _origin(analysis: Analysis, forms: list[LocalForm], sign: int, far: bool = False) -> Origin:
    real = analysis.adapter.real
    z, radii = roots_of(list(dict.fromkeys(forms)), sign, real)
    return origin_of_group(z, radii, analysis.global_form, real, sign, far)


def _looks_split(analysis: Analysis, group: Group, tol: float | None, *, roundoff_tol: float = 1e-8) -> bool:
    """Whether a group that ``tol`` merges has the shape of a split point, or straddles the boundary.

    Any two points have that shape. They count if a chain of computations in double precision explains
    their split, which it does up to ``roundoff_tol``. Among the many points of a large model, a close
    pair is no surprise. No ``tol`` merges listed points around 0, so there the ring must show roundoff.
    """
    by_roundoff = tol and tol <= roundoff_tol and analysis.adapter.max_order <= RETRIED_ORDER
    by_shape = tol and (group.is_nearly_real_pair or group.straddles_boundary(analysis.discrete))
    if group.is_polygon or by_roundoff or by_shape or group.is_ring_around_zero(ROUNDING):
        return _origin(analysis, group.forms, group.sign) is not Origin.TYPED
    is_ring = group.is_ring_around_zero(MOST_ROUNDOFF)
    return is_ring and _origin(analysis, group.forms, group.sign) is Origin.ROUNDOFF


def _with_tight_groups(analysis: Analysis, reading: Reading) -> GlobalForm:
    """The global form, in doubt at each group that looks split; the others are `close_groups`."""
    found, close = analysis.global_form, []
    doubted: dict[LocalForm, LocalForm] = {}
    for group in analysis.groups:
        if any(x.doubt or x in doubted for x in group.forms) or (group.sign < 0 and reading.has_typed_poles):
            continue
        tol = _merging_tol(analysis, group)
        if _looks_split(analysis, group, tol):
            doubted.update({x: x.doubted(Doubt(Cause.SPLIT, merging_tol=tol)) for x in group.forms})
        elif tol:
            close.append(CloseGroup(tuple(dict.fromkeys(group.points.tolist())), tol))
    found = replace(found.revised(doubted), close_groups=close)
    rings = wide_rings(analysis.adapter, found) if analysis.discrete else []
    return found.revised({x: x.doubted(Doubt(Cause.SPLIT)) for x in rings if not x.doubt})


def outliers(analysis: Analysis, *, share: float = 1e-7) -> tuple[list[LocalForm], list[LocalForm]]:
    """The modes and zeros that are slower than that ``share`` of the fast poles, and those as much faster.

    That is far above rounding level, since the noise of a linearization reaches so high. Slow points are
    measured by the upper quartile of the poles, so that a fast actuator makes no drifts of the plant's modes.
    """
    found, origin = analysis.global_form, int(analysis.discrete)
    forms = [x for x in found.poles + found.zeros if x.site.size or any(x.indices)]
    rates = [abs(x.site.point - origin) for x in forms]
    within = analysis.adapter.scale / share  # a pole beyond that is an outlier itself
    of_poles = sorted(rate for x, rate in zip(forms, rates) if x.pole_degree and rate < within) or [0.0]
    fast, fastest = of_poles[3 * len(of_poles) // 4], of_poles[-1]
    slow = [x for x, rate in zip(forms, rates) if x.uncertainty < rate <= share * fast]
    return slow, [x for x, rate in zip(forms, rates) if share * rate >= fastest > 0]


def _doubted_outliers(analysis: Analysis) -> dict[LocalForm, LocalForm]:
    """For each outlier that does not look typed, its form in doubt.

    A slow one may be anywhere up to the point of zero frequency, and so is on the stability boundary.
    """
    origin, doubted = int(analysis.discrete), {}
    for forms, place in zip(outliers(analysis), (origin, math.inf)):
        doubt = Doubt(Cause.TINY_NUMBERS, rival=Rival(place=place))
        for sign in (-1, 1):
            own = [x for x in forms if sign * sum(x.indices) > 0]
            if own and _origin(analysis, own, sign, far=place != origin) is not Origin.TYPED:
                for x in own:
                    spread = abs(x.site.point - origin) if place == origin else None
                    doubted[x] = replace(x.doubted(doubt, spread), margin=1.0)
    return doubted


def with_unseen_errors(analysis: Analysis, reading: Reading) -> GlobalForm:
    """The global form of the analysis, with these doubts. ``reading`` is the model's first."""
    if not reading.is_guessed:
        return analysis.global_form
    found = _with_tight_groups(analysis, reading)
    return found.revised(_doubted_outliers(analysis.ending_in(found))) if reading.has_noise_floor else found
