"""Transfer matrices with each entry in lowest terms, built from its own poles and zeros."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..._adapters.protocol import Adapter
from ..._adapters.statespace import StateSpaceAdapter
from ..._adapters.uncertainty.reading import Reading
from ..._adapters.uncertainty.realizations import RealizationReading
from ..._analysis.doubts import Doubt, Doubts
from ..._analysis.rational.analysis import Analysis
from ..._analysis.rational.decision import final
from ..._analysis.rational.global_form import GlobalForm
from ..._analysis.rational.local_form import LocalForm, roots_of, snapped_to_axis
from ..._kernels.arrays import Array
from ..._kernels.constants import DEFAULT_TOL, POINT_ACCURACY, ROUNDING, THRESHOLD
from ..._kernels.limits import MAX_QUOTIENTS, check_entries
from ..._kernels.polynomials.taylor import shift_matrix
from ..._kernels.progress import report, working
from ..._kernels.words import NAMED
from ..._systems.rational import RationalSystem
from ..._systems.warned import Call, warn_of
from .check import CheckResult
from .plain_entries import plain_zeros, without
from .reference import Reference

LOST_IN_COEFFICIENTS = (
    "; coefficients lose digits at a high order or a fast sampling rate, so keep the states"
)


def _monic(roots: Array, real: bool) -> Array:
    """The polynomial with these roots, without what rounding leaves where its terms cancel."""
    # With the roots -|r| no terms cancel, so that polynomial has the size of the terms in each coefficient.
    terms = np.eye(len(roots) + 1, 1, dtype=complex).repeat(2, axis=1)
    for factors in np.stack([-roots, np.abs(roots)], axis=1):
        terms[1:] += factors * terms[:-1]
    c, size = terms[:, 0], terms[:, 1].real
    return np.where(np.abs(c) <= DEFAULT_TOL * size, 0, c.real if real else c)


def _shared(forms: list[LocalForm], whole: Adapter) -> list[LocalForm]:
    """The local forms, moved to the poles of the whole system, so that all entries agree exactly."""
    shared = []
    for x in forms:
        own = min(whole.pole_sites, key=lambda site: abs(site.point - x.site.point))
        if abs(own.point - x.site.point) <= THRESHOLD * (own.radius + x.site.radius):
            x = replace(x, site=snapped_to_axis(own, whole.tol))
        shared.append(x)
    return shared


def _own_coefficients(entry: Adapter, global_form: GlobalForm, center: complex) -> tuple[Array, Array] | None:
    """The coefficients as they were given, if there is nothing to cancel; a polynomial's, moved to 0."""
    coefficients = entry.reading.coefficients()
    if coefficients is None or any(x.pole_degree < x.site.size for x in global_form.poles):
        return None
    num, den = (np.trim_zeros(c.ravel(), "b") for c in coefficients)
    if center:
        num = num @ shift_matrix(len(num), -center)
    return num[::-1] / den[-1], den[::-1] / den[-1]


class _Quotient(NamedTuple):
    """One entry in lowest terms, with a monic denominator, and the doubts about its structure."""

    num: Array
    den: Array
    doubts: tuple[Doubt, ...]

    def checked(self, reference: Reference) -> CheckResult:
        """The check of its values. Outside the unit circle, Horner's rule runs in ``1 / z``, for range."""
        num, den, _ = self
        z = reference.points
        outside = np.abs(z) > 1
        # The axes are power, polynomial and point.
        table = np.zeros((max(len(num), len(den)), 2, len(z)), complex)
        for k, c in enumerate((num, den)):
            table[-len(c) :, k] = np.where(outside, c[::-1, None], c[:, None])
        above, below = np.polyval(table, np.where(outside, 1 / z, z))
        values = above / below * np.where(outside, z ** (len(num) - len(den)), 1)
        return CheckResult.of(reference, values[:, None, None])


def _lowest_terms(entry: Adapter, reference: Reference, whole: Analysis) -> _Quotient:
    """The entry from an analysis of its own."""
    global_form = final(Analysis(entry, whole.discrete)).global_form
    doubts = global_form.all_doubts(entry.real)
    if not global_form.rank:
        return _Quotient(np.zeros(1), np.ones(1), doubts)
    if given := _own_coefficients(entry, global_form, whole.adapter.center):
        return _Quotient(*given, doubts)
    zeros, _ = roots_of(global_form.poles_and_zeros, sign=1, real=entry.real)
    shared = _shared([x for x in global_form.poles if x.pole_degree], whole.adapter)
    poles, _ = roots_of(shared, sign=-1, real=entry.real)
    return _from_roots(zeros, poles, _monic(poles, entry.real), reference, entry.real)._replace(doubts=doubts)


def _from_roots(zeros: Array, poles: Array, den: Array, reference: Reference, real: bool) -> _Quotient:
    """The entry with these zeros, and the poles of ``den``. Its gain is from the surest reference value."""
    gain = reference.gain(zeros, poles)
    num = (gain.real if real else gain) * _monic(zeros, real)
    if not (np.isfinite(num).all() and np.isfinite(den).all() and num.any()):
        raise ValueError(
            f"an entry has degree {len(den) - 1}, and its coefficients leave the range of doubles"
        )
    return _Quotient(num, den, ())


def _has_factors(reference: Reference, zeros: Array, poles: Array) -> bool:
    """Whether the product of these factors has the values of the entry."""
    z = reference.points[:, None]
    product = np.exp(np.log(z - zeros).sum(axis=1) - np.log(z - poles).sum(axis=1))
    return CheckResult.of(reference, reference.gain(zeros, poles) * product[:, None, None]).passed


def _plain_entries(
    whole: Analysis, reading: Reading, reference: Reference
) -> dict[tuple[int, int], tuple[_Quotient, CheckResult]]:
    """Those entries of a state-space model that need no analysis of their own, and their checks.

    One that fails its check stands only if its factors pass it, and its coefficients have lost far more than
    other roundings of those could win back.
    """
    model = whole.adapter
    if not isinstance(reading, RealizationReading) or model.shape == (1, 1) or whole.global_form.doubt_count:
        return {}
    poles, _ = roots_of(_shared(whole.global_form.poles, model), sign=-1, real=model.real)
    if not 0 < len(poles) == len(reading.numbers.A):
        return {}
    entries, common = {}, _monic(poles, model.real)
    found = plain_zeros(StateSpaceAdapter(reading).reconditioned(), whole.discrete)
    for place, (zeros, hidden) in found.items():
        own, own_poles = reference.entry(*place), without(poles, hidden)
        den = _monic(own_poles, model.real) if len(hidden) else common.copy()
        quotient = _from_roots(zeros, own_poles, den, own, model.real)
        result = quotient.checked(own)
        if result.passed or (result.mismatch.error > POINT_ACCURACY and _has_factors(own, zeros, own_poles)):
            entries[place] = quotient, result
    return entries


def _entry(
    whole: Analysis, rounded: Reading | None, reference: Reference, i: int, j: int
) -> tuple[_Quotient, CheckResult]:
    """Entry (i, j), without the terms that the rounding of a computed model leaves at its ends.

    Such terms hide in G beside the other entries, and show only in the entry alone. In ``rounded``, the
    normwise reading, they are noise. It stands if it still gives the entry's values, or ends a doubt.
    """
    adapter_class: Any = type(whole.adapter)
    own = reference.entry(i, j)
    simpler = rounded and _lowest_terms(adapter_class(rounded.entry(i, j)), own, whole)
    if simpler and not simpler.doubts and (result := simpler.checked(own)).passed:
        return simpler, result
    literal = _lowest_terms(adapter_class(whole.adapter.reading.entry(i, j)), own, whole)
    if literal.doubts and simpler and not simpler.doubts and not simpler.num.any():
        without = reference.values.copy()  # an entry that is all roundoff is measured by the whole of G
        without[:, i, j] = 0
        return simpler, CheckResult.of(reference, without)
    return literal, literal.checked(own)


def lowest_terms(system: RationalSystem) -> tuple[list[list[Array]], list[list[Array]]]:
    """The numerator and the monic denominator of each entry, with one warning of any doubt or mismatch."""
    p, m = system.shape
    check_entries((p, m), MAX_QUOTIENTS)
    num = [[np.zeros(1)] * m for _ in range(p)]
    den = [[np.ones(1)] * m for _ in range(p)]
    doubts, results = [], []
    S = system.structure
    with working():
        whole = system.analysis
        reference = Reference.of(S)
        # Roundoff in a computed realization can give an entry false zeros near 0 or infinity. In this second
        # reading even an exact zero may be off by a rounding, so those drop out as noise, and `_entry` tries
        # it first. It is None for a model that is typed, or has no states.
        rounded = whole.adapter.reading.normwise(ROUNDING)
        plain = _plain_entries(whole, rounded or whole.adapter.reading, reference)
        for i, j in np.ndindex(p, m):
            report("entries", i * m + j, p * m)
            quotient, result = plain.get((i, j)) or _entry(whole, rounded, reference, i, j)
            num[i][j], den[i][j], own = quotient
            doubts += [replace(doubt, entry=(i, j)) for doubt in own]
            results.append(result)
    warn_of(Doubts(doubts[:NAMED]), system, Call())
    # Only the worst entry is warned of.
    max(results, key=lambda x: x.ranking).warn("transfer function", system.labels, LOST_IN_COEFFICIENTS)
    return num, den
