"""The Toeplitz rank search of Noferini and Van Dooren, with uncertainty carried through it.

At each power, the leading coefficients of the unfinished columns are reduced against the finished
ones. A column with something left is finished, and that power is a structural index. The others
are divided by the local variable and go round again.

The paper reduces by least squares. Here it is Gaussian elimination with complete pivoting, which
commutes with a change of input and output units, keeps exact zeros, and runs unchanged on
multiple-precision numbers.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from .._arrays import Array
from .._constants import EPS, PIVOT_SLACK, ROUNDING
from .expansion import Expansion
from .noise import equilibrate, evidence, level, phases


@dataclass
class _Pivot:
    index: int  # the structural index
    row: int
    column: int
    series: Array  # value and noise samples of the column, from its leading term on


@dataclass
class Search:
    """What a rank search found, and the column operations that led there."""

    width: int
    pivots: list[_Pivot] = field(default_factory=list)
    operations: list[tuple[_Pivot, int, list[int], Array]] = field(default_factory=list)
    weakest: float = math.inf  # the least evidence for anything taken as nonzero
    dropped: dict[int, float] = field(default_factory=dict)  # by power, the most taken as zero

    @property
    def indices(self) -> tuple[int, ...]:
        return tuple(pivot.index for pivot in self.pivots)

    @property
    def margin(self) -> float:
        """The factor by which the closest decision missed the threshold."""
        strongest = max(self.dropped.values(), default=0.0)
        return min(self.weakest, 1 / strongest if strongest else math.inf)

    def basis(self, dtype: type) -> Array:
        """The unimodular N of ``G N = M Lambda``, followed by columns that start in the null space."""
        degree = self.pivots[-1].index - self.pivots[0].index if self.pivots else 0
        N: Array = np.zeros((degree + 1, self.width, self.width), dtype)
        N[0] = np.eye(self.width, dtype=int)
        for pivot, power, columns, factors in self.operations:
            lag = power - pivot.index
            if lag <= degree:
                N[lag:, :, columns] -= N[: degree + 1 - lag, :, pivot.column, None] * factors
        finished = [pivot.column for pivot in self.pivots]
        return N[:, :, finished + [j for j in range(self.width) if j not in finished]]


def _eliminate(active: Array, pivot: _Pivot) -> Array:
    """Clear the pivot's row in the leading term of ``active``, in place; return the multipliers."""
    column = pivot.series[:, : active.shape[1], :, None]
    row, head = active[:, 0, pivot.row], pivot.series[:, 0, pivot.row]
    factors = row[0] / head[0]
    factor_noise = (row[1:] - head[1:, None] * factors) / head[0]
    update = column * factors
    if len(active) > 1:
        update[1:] += column[0] * factor_noise[:, None, None]
        update[1:] += ROUNDING * update[0] * phases(active.shape[1:], "elimination")
    active -= update
    active[:, 0, pivot.row] = 0
    return factors


def _weights(stack: Array) -> Array:
    """Weights that make entries comparable, whatever the units of the rows and columns."""
    size = EPS * np.abs(stack[0]).astype(float)
    if len(stack) > 1:
        size += level(stack[1:])
    return np.outer(*equilibrate(size.max(axis=0)))


def _best_entry(lead: Array, weights: Array, slack: float) -> tuple[int, int, float]:
    """Row, column and evidence of the largest entry among the more certain ones."""
    size = np.abs(lead[0]).astype(float)
    proof = evidence(size, level(lead[1:]) if len(lead) > 1 else size * EPS)
    best = float(proof.max())
    eligible = proof >= max(best * slack, min(best, 1 / PIVOT_SLACK))
    row, column = divmod(int(np.where(eligible, size * weights, -1).argmax()), size.shape[1])
    return row, column, best


def rank_search(expansion: Expansion, rank: int, known: Sequence[int] | None = None) -> Search:
    """Search until ``rank`` indices are found or the terms run out.

    With ``known`` indices nothing is decided, and the search only finds the transformation.
    """
    active = np.concatenate([expansion.coeffs[None], expansion.noise])
    search, columns = Search(active.shape[3]), list(range(active.shape[3]))
    if not rank:
        return search
    # A decision needs the most certain pivots. A transformation needs the largest, for its accuracy.
    weights, slack = (_weights(active), PIVOT_SLACK) if known is None else (_weights(active[:1]), 0.0)
    for power in range(expansion.lowest, expansion.order + 1):
        for pivot in search.pivots:
            search.operations.append((pivot, power, columns, _eliminate(active, pivot)))
        while columns:
            row, j, proof = _best_entry(active[:, 0], weights[:, columns], slack)
            found = len(search.pivots)
            if found == rank or not (proof > 1 if known is None else known[found] == power and proof > 0):
                search.dropped[power] = proof if proof >= 0 else math.inf  # NaN after an overflow
                break
            pivot = _Pivot(power, row, columns[j], active[..., j])
            search.pivots.append(pivot)
            search.weakest = min(search.weakest, proof)
            active = active[..., [k for k in range(len(columns)) if k != j]]
            columns = columns[:j] + columns[j + 1 :]
            if columns:
                search.operations.append((pivot, power, columns, _eliminate(active, pivot)))
        if len(search.pivots) == rank:
            break
        active = active[:, 1:]
    return search


def structural_indices(
    expand: Callable[[int], Expansion], rank: int, order: int, limit: int
) -> tuple[tuple[int, ...], float]:
    """Indices and margin, from ``expand(order)`` and as many more terms as needed up to ``limit``.

    If the noise hides some index even then, it is put where the evidence for it was strongest,
    early powers first, and the margin is 0.
    """
    while True:
        search = rank_search(expand(order), rank)
        missing = rank - len(search.pivots)
        if not missing:
            return search.indices, search.margin
        if order >= limit:
            last = max(search.indices, default=min(search.dropped))
            guess = max(
                (k for k in search.dropped if k >= last),
                key=lambda k: math.ldexp(search.dropped[k], last - k),
            )
            return search.indices + (guess,) * missing, 0.0
        order = min(2 * order + 2, limit)
