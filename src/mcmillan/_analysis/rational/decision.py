"""Which reading of a model gives the answer, and what stays in doubt. The last few are kept between calls.

1. The *guess* is the first reading, or one with errors as large as rings of points show.
2. It stands against the *digits*, the numbers as given, only if the evidence and the values of G bear it out
   (``comparison.py``). Where they do not decide, the answer is that of the digits, in doubt.
3. Any other plausible reading that is simpler is a doubt too, and so are points that errors may have made.
4. The answer must pass the last test (``last_test.py``).
"""

from __future__ import annotations

import contextlib
import math
import threading
from collections import OrderedDict, deque
from dataclasses import replace

import numpy as np

from ..._adapters.protocol import RationalModel
from ..._adapters.uncertainty.accuracy import Accuracy
from ..._adapters.uncertainty.reading import MOST_ROUNDOFF, Reading
from ..._adapters.uncertainty.rings import central_rings, error_of_ring
from ..._kernels.arrays import Array
from ..._kernels.constants import DEFAULT_TOL, EPS, ROUNDING, THRESHOLD
from ..._kernels.statespace.stability import beyond_boundary, region_of
from ..._kernels.statespace.staircase import SingularPencil
from ..doubts import Cause, Doubt, Rival
from .analysis import Analysis, confirmed
from .comparison import Comparison, complexity, counts
from .evidence import SPLIT_ERROR, Group, Origin, origin_of_group, wide_rings
from .global_form import RETRIED_ORDER, CloseGroup, GlobalForm
from .last_test import Answer, explains, held_to_values
from .local_form import LocalForm, locations, roots_of

#: Analyses kept for reuse, and the sum of their squared state counts.
CACHE_ENTRIES = 8
CACHE_WEIGHT = 2000**2
#: So many points of one model, found one by one, cost about half as much as its whole structure.
SINGLE_POINTS = 6
#: No coarser ``tol`` is proposed, since that would cost a point its promised digits.
COARSEST_TOL = 1e-5
#: The ratio of rates that makes a point an outlier. The noise of a linearization reaches so high.
OUTLIER_SHARE = 1e-7


def _merging_tol(analysis: Analysis, group: Group) -> float | None:
    """The power of ten, if any, that as ``tol`` merges the group. A small model is tried with it."""
    model = analysis.adapter
    # The estimate is only of first order, so the next two powers of ten are candidates too.
    estimate = 10.0 ** math.ceil(math.log10(2 * min(max(group.merging_tol(model.tol), model.tol), 1)))
    for tol in (x for x in (estimate, 10 * estimate, 100 * estimate) if x <= COARSEST_TOL):
        if model.max_order > RETRIED_ORDER:
            return tol
        with contextlib.suppress(SingularPencil):
            other = confirmed(type(model), model.reading.restated(Accuracy(tol)), analysis.discrete)
            if group.is_one_point_in(other.global_form.poles_and_zeros):
                return tol
    return None


def _origin_of_forms(analysis: Analysis, forms: list[LocalForm], sign: int, far: bool = False) -> Origin:
    """Whether the poles (sign -1) or zeros (sign 1) of these forms look typed, or like roundoff."""
    real = analysis.adapter.real
    z, radii = roots_of(list(dict.fromkeys(forms)), sign, real)
    return origin_of_group(z, radii, analysis.global_form, real, sign, far)


def _looks_split(analysis: Analysis, group: Group, tol: float | None) -> bool:
    """Whether a group that ``tol`` merges has the shape of a split point, or straddles the boundary.

    Any two points have that shape, so they count only up to `SPLIT_ERROR`. Among the many points of a large
    model, a close pair is no surprise. No ``tol`` merges listed points around 0, so there the ring must show
    roundoff.
    """
    by_roundoff = tol and tol <= SPLIT_ERROR and analysis.adapter.max_order <= RETRIED_ORDER
    by_shape = tol and (group.is_nearly_real_pair or group.straddles_boundary(analysis.discrete))
    if group.is_polygon or by_roundoff or by_shape or group.is_ring_around_zero(ROUNDING):
        return _origin_of_forms(analysis, group.forms, group.sign) is not Origin.TYPED
    is_ring = group.is_ring_around_zero(MOST_ROUNDOFF)
    return is_ring and _origin_of_forms(analysis, group.forms, group.sign) is Origin.ROUNDOFF


def _with_tight_groups(analysis: Analysis, reading: Reading) -> GlobalForm:
    """The global form, in doubt at each group that looks split; the others are `close_groups`."""
    close = []
    doubted: dict[LocalForm, LocalForm] = {}
    for group in analysis.groups:
        if any(x.doubt or x in doubted for x in group.forms) or (group.sign < 0 and reading.has_typed_poles):
            continue
        tol = _merging_tol(analysis, group)
        if _looks_split(analysis, group, tol):
            doubted.update({x: x.doubted(Doubt(Cause.SPLIT, merging_tol=tol)) for x in group.forms})
        elif tol:
            close.append(CloseGroup(tuple(dict.fromkeys(group.points.tolist())), tol))
    found = replace(analysis.global_form.revised(doubted), close_groups=close)
    rings = wide_rings(analysis.adapter, found) if analysis.discrete else []
    return found.revised({x: x.doubted(Doubt(Cause.SPLIT)) for x in rings if not x.doubt})


def outliers(analysis: Analysis) -> tuple[list[LocalForm], list[LocalForm]]:
    """The modes and zeros that are far slower than the fast poles, and those that are far faster.

    Slow points are measured by the upper quartile of the poles, so that a fast actuator makes no drifts of
    the plant's modes.
    """
    found = analysis.global_form
    forms = [x for x in found.poles + found.zeros if x.site.size or any(x.indices)]
    # A rate is the distance from the point of zero frequency: 0, or 1 in discrete time.
    rates = [abs(x.site.point - int(analysis.discrete)) for x in forms]
    within = analysis.adapter.scale / OUTLIER_SHARE  # a pole beyond that is an outlier itself
    of_poles = sorted(rate for x, rate in zip(forms, rates) if x.pole_degree and rate < within) or [0.0]
    fast, fastest = of_poles[3 * len(of_poles) // 4], of_poles[-1]
    slow = [x for x, rate in zip(forms, rates) if x.uncertainty < rate <= OUTLIER_SHARE * fast]
    return slow, [x for x, rate in zip(forms, rates) if OUTLIER_SHARE * rate >= fastest > 0]


def _doubted_outliers(analysis: Analysis) -> dict[LocalForm, LocalForm]:
    """For each outlier that does not look typed, its form in doubt.

    A slow one may be anywhere up to the point of zero frequency, and so is on the stability boundary.
    """
    origin = int(analysis.discrete)
    doubted = {}
    for forms, place in zip(outliers(analysis), (origin, math.inf)):
        doubt = Doubt(Cause.TINY_NUMBERS, rival=Rival(place=place))
        for sign in (-1, 1):
            own = [x for x in forms if sign * sum(x.indices) > 0]
            if own and _origin_of_forms(analysis, own, sign, far=place != origin) is not Origin.TYPED:
                for x in own:
                    spread = abs(x.site.point - origin) if place == origin else None
                    doubted[x] = replace(x.doubted(doubt, spread), margin=1.0)
    return doubted


def with_unseen_errors(analysis: Analysis, reading: Reading) -> GlobalForm:
    """The global form of the analysis, in doubt at the points that unstated errors may have made.

    An error that leaves no trace in the numbers still splits a multiple point into a tight group, and moves a
    point from 0 or infinity to a place far from all others. ``reading`` is the model's first.
    """
    if not reading.is_guessed:
        return analysis.global_form
    found = _with_tight_groups(analysis, reading)
    return found.revised(_doubted_outliers(analysis.ending_in(found))) if reading.has_noise_floor else found


def _uncoupled(analysis: Analysis) -> Analysis:
    """The analysis; or one without the copies among its states, if that has fewer doubts."""
    if analysis.global_form.doubt_count and (adapter := analysis.adapter.uncoupled()):
        return min(analysis, Analysis(adapter, analysis.discrete), key=lambda x: x.global_form.doubt_count)
    return analysis


def _ring_error(analysis: Analysis) -> tuple[float, Array]:
    """The error that scattered points show, or 0; and how many poles and zeros came in from infinity.

    A far point in doubt shows one rounding. So does one that only just misses 0, beside roundoff.
    """
    model = analysis.adapter
    forms = analysis.global_form.poles_and_zeros
    every = locations(forms)
    simple = [x for x in forms if abs(sum(x.indices)) == 1]
    errors, far = zip(*(central_rings(roots_of(simple, sign, model.real)[0], every) for sign in (-1, 1)))
    if model.max_order <= RETRIED_ORDER:
        errors += tuple(error_of_ring((x.points - x.centre) / x.scale) for x in analysis.groups)
    strays = [x for x in outliers(analysis)[1] if x.doubt]
    misses_zero = model.reading.cleared and np.abs(every[every != 0]).min(initial=np.inf) < EPS * model.scale
    return max(*errors, EPS if strays or misses_zero else 0.0), far + counts(strays, model.real)


def _without_rings(analysis: Analysis) -> tuple[Analysis | None, bool]:
    """The analysis with errors as large as the rings show, if that is simpler; and whether it is sound.

    It is if the model shows a change of state, is in no doubt, and has lost no point but those of a ring
    around infinity. Errors that would take the rank away are not the model's.
    """
    model = analysis.adapter
    found = analysis.global_form
    if not model.reading.may_have_inexact_zeros:
        return None, False
    error, far = _ring_error(analysis)
    other = analysis.of_reading(model.reading.normwise(error)) if error else None
    if other is None or other.global_form.rank != found.rank:
        return None, False
    if complexity(other.global_form, model.real) >= complexity(found, model.real):
        return None, False
    lost = counts(found.poles_and_zeros, model.real) - counts(other.global_form.poles_and_zeros, model.real)
    return other, model.reading.is_mixed and not other.global_form.doubt_count and bool((lost <= far).all())


def _needs_digits(guess: Analysis) -> bool:
    """Whether the guess must be compared with the analysis of the numbers as given.

    Larger errors alone move no point. They matter if they give a doubt, or put a point on the boundary.
    """
    reading = guess.adapter.reading
    found = guess.global_form
    if reading.is_literal or reading.errors_are_seen:
        return False
    is_small = guess.adapter.max_order <= RETRIED_ORDER
    if reading.cleared or reading.inexact_zeros or (found.doubt_count and is_small):
        return True
    off_origin = (x for x in found.poles_and_zeros if x.site.point)
    return any(region_of(x.site.point, x.uncertainty, guess.discrete) == "boundary" for x in off_origin)


def _digits(first: Analysis) -> Analysis | None:
    """The analysis of the numbers as given, unless their pencil is singular."""
    try:
        adapter = first.adapter.literal
        digits = first if adapter is first.adapter else Analysis(adapter, first.discrete).reconditioned()
        return _uncoupled(digits)
    except SingularPencil:
        return None


def _against_digits(guess: Analysis, first: Analysis) -> tuple[Analysis, GlobalForm]:
    """Step 2: the guess or the analysis of the digits, whichever stands, and its answer with all doubts."""
    reading = first.adapter.reading
    digits = _digits(first) if _needs_digits(guess) else None
    if digits is None:
        return guess, with_unseen_errors(guess, reading)
    found = guess.global_form
    comparison = Comparison.of(digits.global_form, guess)
    is_testable = found.rank and not found.doubts  # an answer that may lack a zero explains no values
    # The guess must be in no more doubt than the digits, and explain the values of the model as given.
    holds = found.doubt_count <= digits.global_form.doubt_count and (
        not is_testable or explains(Answer.of(digits.adapter, found), guess.discrete)
    )
    # If it is simpler, the points that it removes must look like roundoff. If not, it must move no point.
    origin = comparison.origin() if comparison.is_simpler else None
    is_borne_out = origin is Origin.ROUNDOFF if origin else not comparison.is_displaced
    if holds and is_borne_out:
        return guess, replace(comparison, guess=with_unseen_errors(guess, reading)).placed()
    found = with_unseen_errors(digits, reading)
    may_be_roundoff = origin is not None and origin is not Origin.TYPED
    return digits, replace(comparison, digits=found).in_doubt() if may_be_roundoff else found


def _with_rival(found: GlobalForm, rival: Analysis | None) -> GlobalForm:
    """Step 3: the answer, in doubt wherever a simpler one differs that the evidence does not rule out."""
    if rival is None:
        return found
    comparison = Comparison.of(found, rival)
    is_plausible = comparison.is_simpler and comparison.origin() is not Origin.TYPED
    return comparison.in_doubt() if is_plausible else found


def _parted_at_boundary(analysis: Analysis) -> Analysis:
    """The analysis; or that at the finest ``tol``, in doubt, if it parts a cluster across the boundary.

    This applies only to a small model with no stated accuracy, whose one doubt is that cluster.
    """
    model = analysis.adapter
    found = analysis.global_form
    is_stated = model.reading.accuracy.tol != DEFAULT_TOL or model.reading.accuracy.atol
    clusters = [x for x in found.poles_and_zeros if x.doubt and not x.is_simple]
    if is_stated or model.max_order > RETRIED_ORDER or not found.doubt_count == len(clusters) == 1:
        return analysis
    (x,) = clusters
    # The centre of the cluster must be significantly off the boundary, while its members may reach it.
    if not THRESHOLD * x.site.radius < abs(beyond_boundary(x.site.point, analysis.discrete)) <= x.uncertainty:
        return analysis
    finest = analysis.of_reading(model.reading.restated(Accuracy(ROUNDING, 0.0)))
    if finest is None or finest.global_form.doubt_count:
        return analysis
    comparison = Comparison.of(finest.global_form, analysis)
    return finest.ending_in(comparison.in_doubt(Cause.LAST_DIGITS)) if comparison.is_simpler else analysis


def _decided(first: Analysis) -> Analysis:
    """The final analysis, by steps 1 to 4 above, from that of the first reading."""
    guess = _uncoupled(first)
    ringless, is_sound = _without_rings(guess)
    best, found = _against_digits(ringless if ringless and is_sound else guess, first)
    found = _with_rival(found, None if is_sound else ringless)
    found = _with_rival(found, first.of_reading(first.adapter.reading.lenient_reading()))
    # The last test takes the caller's own numbers, with none cleared as roundoff.
    given = best.adapter if best.adapter.reading.accuracy.atol == 0 else first.adapter.as_given
    return _parted_at_boundary(best.ending_in(held_to_values(given, found, best.discrete)))


def final(analysis: Analysis) -> Analysis:
    """The analysis that gives the answer, from that of the model's first reading."""
    analysis.final = analysis.final or _decided(analysis.reconditioned())
    return analysis.final


_cache: OrderedDict[tuple[bytes, Accuracy, bool], Analysis] = OrderedDict()
_lock = threading.Lock()
_single_points: deque[bytes] = deque(maxlen=CACHE_ENTRIES * SINGLE_POINTS)


def is_asked_often(model: RationalModel) -> bool:
    """Count one more request for a single pole or zero; whether by now the whole structure is cheaper."""
    with _lock:
        _single_points.append(model.fingerprint)
        return _single_points.count(model.fingerprint) > SINGLE_POINTS


def known_analysis(model: RationalModel, accuracy: Accuracy, discrete: bool) -> Analysis | None:
    """The analysis of this model, if it was among the last few."""
    key = model.fingerprint, accuracy, discrete
    with _lock:
        return _cache.get(key)


def analysis_of(model: RationalModel, accuracy: Accuracy, discrete: bool) -> Analysis:
    """The analysis of the model's first reading, resumed if it was among the last few.

    If some numbers may be roundoff, it is the final analysis at once.
    """
    key = model.fingerprint, accuracy, discrete
    with _lock:
        found = _cache.pop(key, None)
    if found is None:
        first = confirmed(*model.read(accuracy, discrete), discrete)
        found = final(first) if first.adapter.reading.has_suspects else first
    with _lock:
        _cache[key] = found
        # The least recently used go first. The weight stands for memory, and the newest always stays.
        while len(_cache) > CACHE_ENTRIES or (
            len(_cache) > 1 and sum(x.adapter.max_order**2 for x in _cache.values()) > CACHE_WEIGHT
        ):
            _cache.popitem(last=False)
    return found
