"""Transfer matrices with each entry in lowest terms, built from its own poles and zeros."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, NamedTuple

import control as ct
import numpy as np

from .._adapters.protocol import Adapter
from .._arrays import Array
from .._constants import DEFAULT_TOL, ROUNDING, THRESHOLD
from .._display.words import NAMED
from .._models.labels import acceptable_names
from .._models.rational import RationalMatrix
from .._models.read import check_size
from .._progress import report, working
from .._results.doubts import survey_doubts
from .._search.analysis import Analysis
from .._search.finding import Finding, tidied
from .._search.subject import Subject
from .._search.survey import Survey
from .._structure import warn_of
from .._uncertainty.polynomials import PolynomialReading
from .._uncertainty.reading import Reading
from .check import MATCH, Reference, warn_of_misfit

LOST_IN_COEFFICIENTS = (
    "; coefficients lose digits at a high order or a fast sampling rate, so keep the states"
)


def _monic(roots: list[complex], real: bool) -> Array:
    """The polynomial with these roots, without what rounding leaves where its terms cancel."""
    c, size = (np.atleast_1d(np.poly(np.array(x))) for x in (roots, -np.abs(roots)))
    return np.where(np.abs(c) <= DEFAULT_TOL * size, 0, c.real if real else c)


def _roots(findings: list[Finding], sign: int, real: bool) -> list[complex]:
    roots = [x.site.point for x in findings for _ in range(sign * x.indices[0])]
    return roots + [z.conjugate() for z in roots if real and z.imag]


def _shared(findings: list[Finding], whole: Adapter) -> list[Finding]:
    """The findings, at the poles of the whole system where they have them, so that entries agree exactly."""
    shared = []
    for x in findings:
        own = min(whole.pole_sites, key=lambda site: abs(site.point - x.site.point))
        if abs(own.point - x.site.point) <= THRESHOLD * (own.radius + x.site.radius):
            x = replace(x, site=tidied(own, whole.tol))
        shared.append(x)
    return shared


def _own_coefficients(entry: Adapter, survey: Survey) -> tuple[Array, Array] | None:
    """The coefficients as they were given, if there is nothing to cancel."""
    reading = entry.reading
    if not isinstance(reading, PolynomialReading) or reading.given.origin:
        return None
    if any(x.pole_degree < x.site.size for x in survey.poles):
        return None
    num, den = (np.trim_zeros(c.ravel()[::-1], "f") for c in reading.numbers[:2])
    return num / den[0], den / den[0]


class _Quotient(NamedTuple):
    """One entry in lowest terms, with a monic denominator."""

    num: Array
    den: Array
    doubts: tuple[str, ...]
    misfit: float


def _lowest_terms(entry: Adapter, standard: Adapter, whole: Adapter, discrete: bool) -> _Quotient:
    """The entry from its poles and zeros, with the gain and the check from the values of ``standard``."""
    survey = Analysis(entry).final.survey
    doubts = tuple(survey_doubts(survey, entry.real))
    if not survey.rank:
        return _Quotient(np.zeros(1), np.ones(1), doubts, 0.0 if entry is standard else math.inf)
    if given := _own_coefficients(entry, survey):
        return _Quotient(*given, doubts, 0.0)
    zeros = _roots(survey.special, 1, entry.real)
    poles = _roots(_shared([x for x in survey.poles if x.pole_degree], whole), -1, entry.real)
    reference = Reference(standard, [x.site for x in survey.special], discrete)
    surest = reference.evidence.argmax()
    z = reference.points[surest]
    gain = reference.values[surest, 0, 0] * np.exp(np.log(z - poles).sum() - np.log(z - zeros).sum())
    num, den = (gain.real if entry.real else gain) * _monic(zeros, entry.real), _monic(poles, entry.real)
    if not (np.isfinite(num).all() and np.isfinite(den).all() and num.any()):
        raise ValueError(
            f"an entry has degree {len(den) - 1}, and its coefficients leave the range of doubles"
        )
    misfit = reference.misfit(_quotient_values(num, den, reference.points)[:, None, None])
    return _Quotient(num, den, doubts, misfit)


def _entry(whole: Adapter, rounded: Reading | None, i: int, j: int, discrete: bool) -> _Quotient:
    """Entry (i, j), without the terms that the rounding of a computed model leaves at its ends.

    Such terms hide in G beside the other entries, and show only in the entry alone. In ``rounded``, the
    normwise reading, they are noise. It stands if it still gives the entry's values, or ends a doubt.
    """
    kind: Any = type(whole)
    entry = kind(whole.reading.entry(i, j))
    simpler = rounded and _lowest_terms(kind(rounded.entry(i, j)), entry, whole, discrete)
    if simpler and not simpler.doubts and simpler.misfit <= MATCH:
        return simpler
    literal = _lowest_terms(entry, entry, whole, discrete)
    if literal.doubts and simpler and not simpler.doubts and not simpler.num.any():
        return simpler._replace(misfit=0.0)
    return literal


def _quotient_values(num: Array, den: Array, z: Array) -> Array:
    """In powers of ``1 / z`` outside the unit circle, so that no power overflows."""
    outside = np.polyval(num[::-1], 1 / z) / np.polyval(den[::-1], 1 / z) * z ** (len(num) - len(den))
    return np.where(np.abs(z) > 1, outside, np.polyval(num, z) / np.polyval(den, z))


def minimal_tf(sys: Any, *, tol: float | None = None, atol: float | None = None) -> Any:
    """A ``TransferFunction`` with each entry in lowest terms; a `RationalMatrix` if the system is complex.

    Common factors cancel, repeated ones too, and the denominators are monic. From a state-space model
    there is no residue at either end of a polynomial, and an entry that vanishes is exactly 0.

    Parameters
    ----------
    sys : system
        Any rational model.
    tol, atol
        As in `local_structure`.

    Warns
    -----
    StructureWarning
        If an entry's structure is in doubt, or its coefficients miss it by more than a relative 1e-8.

    Examples
    --------
    >>> s = ct.tf("s")
    >>> G = mm.minimal_tf(-3 * (s + 0.1) ** 3 / ((s + 0.1) ** 4 * (s + 2)))
    >>> G.num[0][0].round(9), G.den[0][0].round(9)
    (array([-3.]), array([1. , 2.1, 0.2]))
    """
    subject = Subject.of(sys, tol, atol)
    labels, (p, m) = subject.labels, subject.whole.shape
    num, den = [[np.zeros(1)] * m for _ in range(p)], [[np.ones(1)] * m for _ in range(p)]
    doubts, worst = [], 0.0
    with working():
        check_size(subject.whole, everywhere=True)
        whole = subject.analysis.adapter
        rounded = whole.reading.normwise(ROUNDING)
        for i, j in np.ndindex(p, m):
            report("entries", i * m + j, p * m)
            num[i][j], den[i][j], own, misfit = _entry(whole, rounded, i, j, labels.discrete)
            doubts += [f"in entry ({i}, {j}), {doubt}" for doubt in own]
            worst = max(worst, misfit)
    warn_of(doubts[:NAMED], subject, has_exact=False)
    warn_of_misfit(worst, "transfer function", labels, LOST_IN_COEFFICIENTS)
    if not subject.real:
        return RationalMatrix(num, den, labels.dt)
    name = labels.derived_name("minimal")
    signals = {"inputs": acceptable_names(labels.inputs), "outputs": acceptable_names(labels.outputs)}
    return ct.tf(num, den, labels.dt, name=name and name.replace(".", "_"), **signals)
