"""The wording of doubts, and the warning that carries them."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Sequence

from .._constants import CLEAR
from .._display.words import format_point, some
from .._models.rational import RationalMatrix
from .._search.analysis import TWO_READINGS
from .._search.finding import Finding
from .._search.subject import Subject
from .._search.survey import Survey
from .._uncertainty.accuracy import looks_typed

UNCLEAR_NORMAL_RANK = "the normal rank was too close to call"
ON_EDGE = "the point is on the edge of the region to within its uncertainty; it is listed"
#: Sampled poles this close to 1 have lost digits in the coefficients of a transfer function.
FAST_SAMPLING = 0.1


class StructureWarning(UserWarning):
    """Double precision could not decide some part of a result. The message says where and why."""


def warn(message: str, category: type[Warning] = StructureWarning) -> None:
    """Warn at the line of the user's code that called into the package."""
    frame, level, package = inspect.currentframe(), 1, __name__.partition(".")[0]
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == package:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def finding_doubts(findings: Sequence[Finding], rank_margin: float, real: bool) -> list[str]:
    """One sentence for each reason, with the points that it concerns."""
    places: dict[str, list[str]] = {}
    for x in findings:
        if x.doubt:
            name = format_point(x.site.point)
            if real and x.site.point.imag:
                name = f"{format_point(x.site.point.real)}+-{format_point(1j * x.site.point.imag)}"
            places.setdefault(x.doubt, []).append(name)
    doubts = [UNCLEAR_NORMAL_RANK] if rank_margin < CLEAR else []
    return doubts + [f"at {some(names)}, {reason}" for reason, names in places.items()]


def survey_doubts(survey: Survey, real: bool) -> tuple[str, ...]:
    """Those of its findings, and those that belong to no one point."""
    findings = [*survey.poles, *survey.zeros, survey.infinity]
    return (*finding_doubts(findings, survey.rank_margin, real), *survey.doubts)


def sampled_too_fast(subject: Subject) -> bool:
    """Whether this is a discrete transfer function with several poles that crowd 1."""
    if not (subject.labels.discrete and isinstance(subject.model, RationalMatrix)):
        return False
    adapter = subject.analysis.adapter
    return sum(x.size for x in adapter.pole_sites if abs(x.point - 1) < FAST_SAMPLING) > 1


def advice(subject: Subject, doubts: Sequence[str], exact: bool) -> str:
    """What to do about these doubts; ``exact`` tells whether exact mode can take the model."""
    if doubts and all(doubt.endswith(ON_EDGE) for doubt in doubts):
        return "Move the edge a little"
    if TWO_READINGS in doubts:
        return "Give atol above the size of those numbers to clear them, or atol=0 to keep them"
    if sampled_too_fast(subject):
        return (
            "A transfer function sampled this fast has lost its digits: sample the state-space model instead"
        )
    if not looks_typed(subject.model):
        return (
            "The model's numbers look computed: if they are noisy, give their uncertainty as tol or atol, "
            "or analyse the model that they were computed from"
        )
    rounded = "If the model's numbers are rounded or noisy, set tol to their relative uncertainty"
    return f"{rounded}; if they are exact, exact=True decides" if exact else rounded
