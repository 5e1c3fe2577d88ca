"""The values of an interconnection from those of its operands, which is far cheaper than from its equations.

Each step carries a first-order bound on the error of each entry (Higham, Accuracy and Stability of Numerical
Algorithms, sections 3.3 and 7.2). Where that is too large, as at a pole of an operand or where terms cancel,
the value is left to the equations.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..constants import EPS, TINY
from ..linalg.dense import invert_each
from .matrices import Matrices
from .values import Bounded, bounded_values, may_be_dense

#: A longer expression is dropped, so that neither its values nor its pickle recurse too deeply.
MOST_OPERATIONS = 100


class Expression(NamedTuple):
    """A function of the `Bounded` values of its operands; or if it has none, of the points."""

    function: Callable[..., Bounded]
    operands: tuple[Expression, ...] = ()
    operations: int = 0

    @classmethod
    def of(cls, function: Callable[..., Bounded], *operands: Expression | None) -> Expression | None:
        """None if an operand has no expression, or if this one gets too long."""
        known = tuple(x for x in operands if x is not None)
        operations = 1 + sum(x.operations for x in known)
        is_usable = len(known) == len(operands) and operations <= MOST_OPERATIONS
        return cls(function, known, operations) if is_usable else None

    @classmethod
    def of_realization(cls, G: Matrices, delays: Array | float = 0.0) -> Expression | None:
        """Of ``G[i, j] * exp(-delays[i, j] * s)``; None for a large sparse G."""
        return cls(partial(_delayed, G, delays)) if may_be_dense(G) else None

    def _bounded(self, z: Array) -> Bounded:
        return self.function(*(x._bounded(z) for x in self.operands)) if self.operands else self.function(z)

    def values(self, z: Array) -> Array:
        """With the points along the first axis, and NaN in each entry that is not sure."""
        with np.errstate(all="ignore"):
            return self._bounded(z).where_sure()


def _delayed(G: Matrices, delays: Array | float, z: Array) -> Bounded:
    values, errors = bounded_values(G, z)
    exponents = -delays * z[:, None, None]
    factors = np.exp(exponents)
    factor_errors = EPS * (1 + np.abs(exponents)) * np.abs(factors) + TINY**2  # a factor may underflow
    return Bounded(values * factors, errors * np.abs(factors) + np.abs(values) * factor_errors)


def added(F: Bounded, G: Bounded, sign: complex = 1) -> Bounded:
    """``F + sign G``. A 1 x 1 matrix is added to every entry."""
    values = F.values + sign * G.values
    return Bounded(values, F.errors + abs(sign) * G.errors + EPS * np.abs(values))


def multiplied(F: Bounded, G: Bounded) -> Bounded:
    """A 1 x 1 matrix multiplies every entry."""
    product = np.matmul if F.values.shape[2] == G.values.shape[1] else np.multiply
    f, g = np.abs(F.values), np.abs(G.values)
    errors = product(F.errors + EPS * f, g + G.errors) + product(f, G.errors)
    may_underflow = product(np.sign(f), np.sign(g))
    return Bounded(product(F.values, G.values), errors + TINY**2 * may_underflow)


def appended(F: Bounded, G: Bounded) -> Bounded:
    """The block diagonal matrix."""
    (rows, columns), (below, beside) = F.values.shape[1:], G.values.shape[1:]
    first, second = [(0, 0), (0, below), (0, beside)], [(0, 0), (rows, 0), (columns, 0)]
    return Bounded(*(np.pad(f, first) + np.pad(g, second) for f, g in zip(F, G)))


def identity_like(G: Bounded) -> Bounded:
    """The identity with as many rows as G."""
    count, rows, _ = G.values.shape
    return Bounded(np.broadcast_to(np.eye(rows), (count, rows, rows)), np.zeros((count, rows, rows)))


def _solved(M: Bounded, R: Bounded) -> Bounded:
    """``X = M^-1 R``, with ``|dX| <= |M^-1| (|R - M X| + |dR| + |dM| |X|)``.

    A small entry of the computed inverse W may be wrong. So ``|M^-1|`` is taken as ``(I + |I - W M|) |W|``.
    """
    W = invert_each(M.values)
    X = W @ R.values
    X += W @ (R.values - M.values @ X)
    forcing = np.abs(R.values - M.values @ X) + R.errors + (M.errors + EPS * np.abs(M.values)) @ np.abs(X)
    errors = np.abs(W) @ forcing
    return Bounded(X, errors + np.abs(np.eye(W.shape[1]) - W @ M.values) @ errors)


def inverted_values(G: Bounded) -> Bounded:
    return _solved(G, identity_like(G))


def closed(F: Bounded, G: Bounded, sign: complex) -> Bounded:
    """``(I - sign F G)^-1 F``."""
    return _solved(added(identity_like(F), multiplied(F, G), -sign), F)


def selected(G: Bounded, rows: list[int], columns: list[int]) -> Bounded:
    return Bounded(*(x[:, rows][:, :, columns] for x in G))
