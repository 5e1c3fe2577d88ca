"""The values of an interconnection from those of its operands, which is far cheaper than from its equations.

Each value comes with a twin, for which the operands are off by a few roundings. Where the two differ, as at a
pole of an operand or where terms cancel, the value is left to the equations.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..constants import EPS, WORKING_ACCURACY
from ..engine.noise import random_phases

#: A longer expression is dropped, so that neither its values nor its pickle recurse too deeply.
MOST_OPERATIONS = 100
#: The twin's operands are off by this share, which is more than the steps of an expression round.
TWIN_ERROR = 4 * EPS
#: A twin may be near by chance, so it must be ten times nearer than the accuracy that is wanted.
TWIN_MATCH = WORKING_ACCURACY / 10


class Expression(NamedTuple):
    """A function of the values of its operands; or if it has none, a model to call at the points."""

    function: Callable[..., Array]
    operands: tuple[Expression, ...] = ()
    operations: int = 0

    @classmethod
    def of(cls, function: Callable[..., Array], *operands: Expression | None) -> Expression | None:
        """None if an operand has no expression, or if this one gets too long."""
        known = tuple(x for x in operands if x is not None)
        operations = 1 + sum(x.operations for x in known)
        return (
            cls(function, known, operations)
            if len(known) == len(operands) and operations <= MOST_OPERATIONS
            else None
        )

    def _twins(self, z: Array, place: str = "") -> Array:
        """The values and their twins, as (2, points, rows, columns). Each ``place`` has errors of its own."""
        if self.operands:
            return self.function(*(x._twins(z, f"{place}{k}") for k, x in enumerate(self.operands)))
        values = np.moveaxis(self.function(z), -1, 0)
        errors = TWIN_ERROR * random_phases(values.shape[1:], f"operand {place}")[0]
        return np.stack([values, values + values * errors])

    def values(self, z: Array) -> Array:
        """With the points along the first axis, and NaN in each entry that is not sure."""
        with np.errstate(all="ignore"):
            values, twins = self._twins(z)
            return np.where(np.abs(values - twins) <= TWIN_MATCH * np.abs(values), values, np.nan)


def multiplied(F: Array, G: Array) -> Array:
    """A 1 x 1 matrix multiplies every entry."""
    return F @ G if F.shape[-1] == G.shape[-2] else F * G


def appended(F: Array, G: Array) -> Array:
    """The block diagonal matrix."""
    rows, columns = F.shape[-2:]
    below, beside = G.shape[-2:]
    return np.pad(F, [(0, 0), (0, 0), (0, below), (0, beside)]) + np.pad(
        G, [(0, 0), (0, 0), (rows, 0), (columns, 0)]
    )


def closed(F: Array, G: Array, sign: complex) -> Array:
    """``(I - sign F G)^-1 F``."""
    return np.linalg.solve(np.eye(F.shape[-2]) - sign * F @ G, F)


def selected(G: Array, rows: list[int], columns: list[int]) -> Array:
    return G[..., rows, :][..., columns]
