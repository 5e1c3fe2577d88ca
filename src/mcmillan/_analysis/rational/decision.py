"""Which reading of a model gives the answer, and what stays in doubt.

1. The *guess* is the first reading, or one with errors as large as rings of points show.
2. It stands against the digits only if the evidence and the values of G bear it out (``comparison.py``).
   Where they do not decide, the answer is that of the digits, with a doubt that names the other.
3. Any other plausible reading that is simpler is such a doubt too, and so are the points of ``splits.py``.
4. The answer must pass the last test (``last_test.py``).
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._adapters.model import RationalModel
from ..._adapters.uncertainty.accuracy import Accuracy
from ..._adapters.uncertainty.rings import central_rings, error_of_ring
from ..._kernels.arrays import Array
from ..._kernels.constants import DEFAULT_TOL, EPS, ROUNDING, THRESHOLD
from ..._kernels.statespace.stability import beyond_boundary, region_of
from ..._kernels.statespace.staircase import SingularPencil
from ..doubts import Cause
from .analysis import Analysis, confirmed
from .comparison import Comparison, complexity, counts
from .evidence import Origin
from .global_form import RETRIED_ORDER, GlobalForm
from .last_test import Answer, explains, held_to_values
from .splits import outliers, with_unseen_errors
from .zeros import roots_of


def _uncoupled(analysis: Analysis) -> Analysis:
    """The analysis; or one without the copies among its states, if that has fewer doubts."""
    if analysis.global_form.doubt_count and (adapter := analysis.adapter.uncoupled()):
        return min(analysis, Analysis(adapter, analysis.discrete), key=lambda x: x.global_form.doubt_count)
    return analysis


def _ring_error(analysis: Analysis) -> tuple[float, Array]:
    """The error that scattered points show, or 0; and how many poles and zeros came in from infinity.

    A far point in doubt shows one rounding. So does one that only just misses 0, beside roundoff.
    """
    model, forms = analysis.adapter, analysis.global_form.poles_and_zeros
    every = np.array([x.site.point for x in forms], complex)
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
    model, found = analysis.adapter, analysis.global_form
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
    """Larger errors alone move no point. They matter if they give a doubt, or put a point on the boundary."""
    reading, found = guess.adapter.reading, guess.global_form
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
        return _uncoupled(
            first if adapter is first.adapter else Analysis(adapter, first.discrete).reconditioned()
        )
    except SingularPencil:
        return None


def _against_digits(guess: Analysis, first: Analysis) -> tuple[Analysis, GlobalForm]:
    """Step 2: the analysis that stands, and its answer with the doubts of ``splits.py``."""
    reading = first.adapter.reading
    digits = _digits(first) if _needs_digits(guess) else None
    if digits is None:
        return guess, with_unseen_errors(guess, reading)
    found = guess.global_form
    comparison = Comparison.of(digits.global_form, guess)
    is_testable = found.rank and not found.doubts  # an answer that may lack a zero explains no values
    holds = found.doubt_count <= digits.global_form.doubt_count and (
        not is_testable or explains(Answer.of(digits.adapter, found), guess.discrete)
    )
    origin = comparison.origin() if comparison.is_simpler else None
    if holds and (origin is Origin.ROUNDOFF if origin else not comparison.is_displaced):
        return guess, replace(comparison, guess=with_unseen_errors(guess, reading)).placed()
    found = with_unseen_errors(digits, reading)
    is_open = origin is not None and origin is not Origin.TYPED
    return digits, replace(comparison, digits=found).in_doubt() if is_open else found


def _with_rival(found: GlobalForm, rival: Analysis | None) -> GlobalForm:
    """Step 3: the answer, in doubt wherever a simpler one differs that the evidence does not rule out."""
    if rival is None:
        return found
    comparison = Comparison.of(found, rival)
    is_plausible = comparison.is_simpler and comparison.origin() is not Origin.TYPED
    return comparison.in_doubt() if is_plausible else found


def _parted_at_boundary(analysis: Analysis) -> Analysis:
    """The analysis; or if its one doubt is a merge across the boundary that the last digits part, theirs."""
    model, found = analysis.adapter, analysis.global_form
    is_stated = model.reading.accuracy.tol != DEFAULT_TOL or model.reading.accuracy.atol
    clusters = [x for x in found.poles_and_zeros if x.doubt and not x.is_simple]
    if is_stated or model.max_order > RETRIED_ORDER or not found.doubt_count == len(clusters) == 1:
        return analysis
    (x,) = clusters
    if not THRESHOLD * x.site.radius < abs(beyond_boundary(x.site.point, analysis.discrete)) <= x.uncertainty:
        return analysis
    finest = analysis.of_reading(model.reading.restated(Accuracy(ROUNDING, 0.0)))
    if finest is None or finest.global_form.doubt_count:
        return analysis
    comparison = Comparison.of(finest.global_form, analysis)
    return finest.ending_in(comparison.in_doubt(Cause.LAST_DIGITS)) if comparison.is_simpler else analysis


def _decided(first: Analysis) -> Analysis:
    guess, reading = _uncoupled(first), first.adapter.reading
    ringless, is_sound = _without_rings(guess)
    best, found = _against_digits(ringless if ringless and is_sound else guess, first)
    found = _with_rival(found, None if is_sound else ringless)
    found = _with_rival(found, first.of_reading(reading.lenient_reading()))
    given = best.adapter if best.adapter.reading.accuracy.atol == 0 else first.adapter.as_given
    return _parted_at_boundary(best.ending_in(held_to_values(given, found, best.discrete)))


def final(analysis: Analysis) -> Analysis:
    """The analysis that gives the answer, from that of the model's first reading."""
    analysis.final = analysis.final or _decided(analysis.reconditioned())
    return analysis.final


def analyse(model: RationalModel, accuracy: Accuracy, discrete: bool) -> Analysis:
    """That of a model's first reading, not yet begun; or the final one, if some numbers may be roundoff."""
    first = confirmed(*model.read(accuracy, discrete), discrete)
    return final(first) if first.adapter.reading.has_suspects else first
