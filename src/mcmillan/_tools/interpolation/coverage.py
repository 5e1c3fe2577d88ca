"""Directions that the conditions leave out, as the default ones do if one channel dominates."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import scipy.linalg

from ..._kernels.arrays import Array
from ..._kernels.constants import MATCH, OFF_AXES
from ..._kernels.words import format_point, some
from ..realization.realization import Realization
from .conditions import Condition, Conditions

#: Directions that differ by less than this angle, in radians, count as one in the advice.
PARALLEL = 1e-4

_ADVICE = "give tangential_data other directions, as right= and left="


def _sides(given: Conditions) -> Iterator[tuple[str, list[Condition], Sequence[str]]]:
    yield "input", list(given.items), given.labels.inputs
    yield "output", [c.transposed() for c in given.items], given.labels.outputs


def _covered(conditions: list[Condition], real: bool) -> Array:
    """An orthonormal basis of the directions along which the gain is matched."""
    U = np.array([c.right[:, 0] for c in conditions if c.right_values.any()]).T
    if not U.size:
        return np.zeros((len(conditions[0].right), 0))
    U = U / np.linalg.norm(U, axis=0)
    return scipy.linalg.orth(np.hstack([U.real, U.imag]) if real else U, PARALLEL)


def _signals(U: Array, names: Sequence[str]) -> str:
    return some(name for name, size in zip(names, np.linalg.norm(U, axis=1)) if size > PARALLEL)


def _blind(reduced: Realization, u: Array, frequency: float) -> bool:
    """Whether the model has no gain along u, away from the zero too."""
    value = reduced.values(np.array([frequency * OFF_AXES]))[0]
    return bool(np.linalg.norm(value @ u) <= MATCH * np.linalg.norm(value))


def neglected_zero(given: Conditions, reduced: Realization | None) -> str | None:
    """The error for a zero in whose direction no gain is matched, unless the model has some there."""
    frequency = max(abs(c.point) for c in given.items) or 1.0
    for side, conditions, names in _sides(given):
        covered = _covered(conditions, given.real)
        model = reduced.transposed() if reduced and side == "output" else reduced
        for c in conditions:
            u = c.right[:, 0]
            if not (c.keeps_zero and covered.size) or np.linalg.norm(covered.conj().T @ u) > PARALLEL:
                continue
            if model is None or _blind(model, u, frequency):
                return (
                    f"the zero at {format_point(c.point)} cannot be kept: its {side} direction lies in "
                    f"{_signals(u[:, None], names)}, and the directions at all other points are "
                    f"orthogonal to it, in {_signals(covered, names)}. To cover the zero's too, {_ADVICE}"
                )
    return None


def narrow_directions(given: Conditions) -> str | None:
    """The advice if the gain is matched at several points, but along too few directions."""
    if sum(bool(c.right_values.any()) for c in given.items) < 2:
        return None
    for side, conditions, names in _sides(given):
        covered = _covered(conditions, given.real)
        if covered.shape[1] < min(len(given.labels.inputs), len(given.labels.outputs), 2):
            return (
                f"The {side} directions at all points are the same, in {_signals(covered, names)}; "
                f"{_ADVICE}, or drop a point"
            )
    return None
