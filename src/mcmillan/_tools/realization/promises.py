"""The parts of the check that a result passes by itself: stability, orthonormality and degree."""

from __future__ import annotations

import math
from collections.abc import Iterable
from itertools import chain

import numpy as np

from ..._kernels.arrays import Array
from ..._kernels.linalg.dense import finite
from ..._kernels.statespace.matrices import Matrices
from ..._kernels.statespace.stability import beyond_boundary
from ..._kernels.words import format_points
from .check import DESIGN_MATCH, Candidate, CheckResult, best_of
from .reference import LIGHT_DAMPING, Mismatch, norms, onto_boundary, values_of


def unstable_faults(poles: Array, discrete: bool) -> list[str]:
    """The fault of a result whose modes are not all stable."""
    stray = poles[beyond_boundary(poles, discrete) >= 0]
    return [f"has poles that are not stable, at {format_points(stray.tolist())}"] if len(stray) else []


def checked_inner(G: Matrices, degree: int, points: Array, discrete: bool) -> tuple[Array, CheckResult]:
    """The values at the points of a G that should be inner, or its transpose if it is wide; and its check.

    It is held to a gain of 1 at the frequencies of the points, and at those of its own resonances.
    """
    poles = np.linalg.eigvals(finite(G.A)).astype(complex)
    rates = np.log(poles[poles != 0]) if discrete else poles
    peaks = 1j * rates.imag[np.abs(rates.real) < LIGHT_DAMPING * np.abs(rates.imag)]
    boundary = np.concatenate([onto_boundary(points, discrete), np.exp(peaks) if discrete else peaks])
    values, V = np.split(values_of(G, np.concatenate([points, boundary])), [len(points)])
    V = V if V.shape[1] >= V.shape[2] else V.swapaxes(1, 2)
    errors = np.nan_to_num(
        norms(V.conj().swapaxes(1, 2) @ V - np.eye(V.shape[2])), nan=math.inf, posinf=math.inf
    )
    worst = Mismatch(float(errors.max()), complex(boundary[errors.argmax()]))
    faults = unstable_faults(poles, discrete)
    if len(G.A) != degree:
        faults.append(f"has {len(G.A)} states in place of {degree}")
    return values, CheckResult(worst, worst, faults, DESIGN_MATCH)


def best_checked(
    candidates: Iterable[tuple[Candidate, CheckResult]], refusal: str
) -> tuple[Candidate, CheckResult]:
    """The first candidate that passes, or else the best; the ``refusal`` if none has finite values."""
    compared = (x for x in candidates if math.isfinite(x[1].mismatch.error))
    if (first := next(compared, None)) is None:
        raise ValueError(refusal)
    return best_of(chain([first], compared), lambda x: x[1].passed, lambda x: x[1].ranking)


def out_of_reach(what: str) -> str:
    return f"the system is too ill-conditioned to find its {what} in double precision"
