"""The wording of doubts, and the warning that carries them."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Sequence
from typing import NamedTuple

from .._kernels.constants import CLEAR
from .._kernels.words import format_point, some
from .rational.global_form import GlobalForm
from .rational.local_form import LocalForm

UNCLEAR_NORMAL_RANK = "the normal rank was too close to call"
NONE_NEAR = "none was found, but some may lie further out"
ON_EDGE = "the point is on the edge of the region to within its uncertainty; it is listed"


class StructureWarning(UserWarning):
    """Double precision could not decide some part of a result. The message says where and why."""


class Doubts(NamedTuple):
    """The reasons for a warning, and a clause on what can be trusted all the same, if anything."""

    reasons: Sequence[str]
    trusted: str = ""


def warn(message: str, category: type[Warning] = StructureWarning) -> None:
    """Warn at the line of the user's code that called into the package."""
    frame, level, package = inspect.currentframe(), 1, __name__.partition(".")[0]
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == package:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def local_doubts(forms: Sequence[LocalForm], rank_margin: float, real: bool) -> list[str]:
    """One sentence for each reason, with the points that it concerns."""
    places: dict[str, list[str]] = {}
    for x in forms:
        if x.doubt:
            name = format_point(x.site.point)
            if real and x.site.point.imag:
                name = f"{format_point(x.site.point.real)}+-{format_point(1j * x.site.point.imag)}"
            places.setdefault(x.doubt, []).append(name)
    doubts = [UNCLEAR_NORMAL_RANK] if rank_margin < CLEAR else []
    return doubts + [f"at {some(names)}, {reason}" for reason, names in places.items()]


def global_doubts(global_form: GlobalForm, real: bool) -> tuple[str, ...]:
    """Those of its local forms, and those that belong to no one point."""
    forms = [*global_form.poles, *global_form.zeros, global_form.infinity]
    return (*local_doubts(forms, global_form.rank_margin, real), *global_form.doubts)
