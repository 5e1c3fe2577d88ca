"""The Toeplitz rank search of Noferini and Van Dooren, with uncertainty carried through it.

Numbers in parentheses are equations of their paper. The ranks of the Toeplitz matrices (8) of the
Laurent series (7) give the structural indices, and the search finds them one power at a time (9):

1. `Search.reduce` reduces the leading coefficients of the unfinished columns against the finished
   ones. That is the block Z of the transformation (12).
2. `Search.finish` takes each column with something left as finished, which is the block Q of (12).
   The power at which that happens is a structural index.
3. `Search.divide` divides the other columns by the local variable, as in (10) and (11).

The column operations multiply up to the unimodular N of (13), which is `Search.transformation`.

The paper reduces by least squares. Here it is Gaussian elimination with complete pivoting, which
commutes with a change of input and output units, keeps exact zeros, and runs unchanged on
multiple-precision numbers.

Many sites are searched in step, and part ways only where their decisions differ. The axes of a
"stack" are sample, site, term, row and column; sample 0 is the value, and the others are its noise.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Array
from ..constants import EPS
from .elimination import Pivot, best_entries, clear_block, eliminate, entry_weights
from .expansion import Expansion
from .noise import noise_level

#: A pivot may have only this share of the highest significance, if it is the larger entry.
PIVOT_SLACK = 1e-4
#: With this many pivots still due, it is faster to let LAPACK take the clear ones in one block.
BLOCK_FROM = 12


@dataclass
class RankDecisions:
    """The structural indices at one site, and how near to the threshold the decisions came."""

    indices: tuple[int, ...]
    weakest: float  # the least significance of anything taken as nonzero
    dropped: dict[int, float]  # by power, the highest significance of anything taken as zero

    @property
    def margin(self) -> float:
        """The factor by which the closest decision missed the threshold."""
        strongest = max(self.dropped.values(), default=0.0)
        return min(self.weakest, 1 / strongest if strongest else math.inf)

    def completed(self, rank: int) -> tuple[int, ...]:
        """The indices, filled up to the rank with a guess at those that noise has hidden.

        The guess is the power, from the last index on, at which the most significant entry was dropped. Each
        later power counts half, since noise grows with the power.
        """
        missing = rank - len(self.indices)
        if not missing:
            return self.indices
        last = max(self.indices, default=min(self.dropped))
        later = [power for power in self.dropped if power >= last]
        guess = max(later, key=lambda power: math.ldexp(self.dropped[power], last - power))
        return self.indices + (guess,) * missing


@dataclass
class Search:
    """The search at sites that have agreed in every decision so far."""

    sites: Array  # their positions in the batch
    power: int  # that of the leading term of `active`
    active: Array  # the stack of the unfinished columns
    columns: Array  # which columns of G those are, at each site
    weights: Array  # make the entries of `active` comparable
    weakest: Array
    dropped: dict[int, Array] = field(default_factory=dict)
    pivots: list[Pivot] = field(default_factory=list)
    operations: list[tuple[Pivot, int, Array, Array]] = field(default_factory=list)  # see `reduce`

    @classmethod
    def start(cls, stack: Array, lowest: int, deciding: bool) -> Search:
        """The search of a stack that begins at the power ``lowest``; if ``deciding``, noise sets weights."""
        count, width = stack.shape[1], stack.shape[4]
        columns = np.arange(width)[None].repeat(count, axis=0)
        weights = entry_weights(stack if deciding else stack[:1])
        return cls(np.arange(count), lowest, stack, columns, weights, np.full(count, math.inf))

    @property
    def indices(self) -> tuple[int, ...]:
        return tuple(pivot.index for pivot in self.pivots for _ in range(pivot.size))

    def decisions(self) -> list[RankDecisions]:
        """The indices and the closest decisions so far, at each site."""
        indices = self.indices
        dropped = {power: x.tolist() for power, x in self.dropped.items()}
        return [
            RankDecisions(indices, weakest, {power: by_site[i] for power, by_site in dropped.items()})
            for i, weakest in enumerate(self.weakest.tolist())
        ]

    def part(self, chosen: Array) -> Search:
        """The search at the chosen sites alone."""
        return Search(
            self.sites[chosen],
            self.power,
            self.active[:, chosen],
            self.columns[chosen],
            self.weights[chosen],
            self.weakest[chosen],
            {power: significances[chosen] for power, significances in self.dropped.items()},
            [pivot.part(chosen) for pivot in self.pivots],
        )

    def reduce(self, pivot: Pivot) -> None:
        """Reduce the unfinished columns against finished ones, and record the multipliers."""
        if self.columns.size:
            self.operations.append((pivot, self.power, self.columns, eliminate(self.active, pivot)))

    def finish(self, rows: Array, chosen: Array, significance: Array) -> None:
        """Take the chosen unfinished columns, with their pivots in these rows, as finished."""
        # At each site the chosen columns move to the front, and are split off as the new pivot.
        each = np.arange(len(chosen))[:, None]
        size = chosen.shape[1]
        unchosen = np.ones(self.columns.shape, bool)
        unchosen[each, chosen] = False
        order = np.concatenate([chosen, np.nonzero(unchosen)[1].reshape(len(chosen), -1)], axis=1)
        if len(chosen) == 1:
            stack, weights = self.active.take(order[0], axis=4), self.weights.take(order[0], axis=2)
        else:
            stack = np.take_along_axis(self.active, order[None, :, None, None], axis=4)
            weights = np.take_along_axis(self.weights, order[:, None], axis=2)
        columns = self.columns[each, order]
        pivot = Pivot(self.power, rows, columns[:, :size], stack[..., :size])
        self.active, self.columns, self.weights = stack[..., size:], columns[:, size:], weights[..., size:]
        self.pivots.append(pivot)
        self.weakest = np.minimum(self.weakest, significance)
        self.reduce(pivot)

    def divide(self) -> None:
        """Divide the unfinished columns, whose leading terms vanish, by the local variable."""
        self.active, self.power = self.active[:, :, 1:], self.power + 1
        if self.active.size:
            for pivot in self.pivots:
                self.reduce(pivot)

    def advance(self, rank: int, known: Sequence[int] | None = None) -> list[Search]:
        """Go on until ``rank`` indices are found or the terms run out; or return the parts that disagree.

        The parts are the searches at the sites that find a further pivot at this power, and at those that do
        not. With ``known`` indices, those say how many pivots each power has, and any nonzero entry may be
        one.
        """
        while self.active.size:
            found = len(self.indices)
            # A decision needs the most certain pivots. A transformation needs the largest, for accuracy.
            lead = self.active[:, :, 0]
            slack = PIVOT_SLACK if known is None else 0.0
            rows, columns, significance = best_entries(lead, self.weights, slack)
            due = rank - found if known is None else known[found:].count(self.power)
            nonzero = (significance > (1 if known is None else 0)) & (due > 0)
            if not nonzero.any():
                # An overflow leaves NaN, which must not pass for a clear zero.
                self.dropped[self.power] = np.where(significance >= 0, significance, math.inf)
                if found == rank:
                    break
                self.divide()
                continue
            if not nonzero.all():
                return [self.part(nonzero), self.part(~nonzero)]
            block = None
            if due >= BLOCK_FROM and len(self.sites) == 1 and lead.dtype != object:
                block = clear_block(lead[:, 0] if known is None else lead[:1, 0], self.weights[0], due)
            self.finish(*(block or (rows[:, None], columns[:, None], significance)))
        return []

    def transformation(self, dtype: type) -> tuple[Array, Array]:
        """For a single site: the finished columns, in order, and their rows of the unimodular N.

        The other rows of N are those of the identity.
        """
        finished = np.array([j for pivot in self.pivots for j in pivot.columns[0]], int)
        degree = self.pivots[-1].index - self.pivots[0].index if self.pivots else 0
        N: Array = np.zeros((degree + 1, len(finished), len(finished) + self.columns.shape[1]), dtype)
        N[0, np.arange(len(finished)), finished] = 1
        # Replay the eliminations on N. The columns had been divided by t ``lag`` times since the pivot was
        # finished, so each subtracts t**lag times the pivot's columns.
        for pivot, power, columns, factors in self.operations:
            lag = power - pivot.index
            if lag <= degree:
                N[lag:, :, columns[0]] -= N[: degree + 1 - lag, :, pivot.columns[0]] @ factors[0]
        return finished, N


def rank_search(
    expansion: Expansion, rank: int, known: Sequence[int] | None = None, keep_units: bool = False
) -> Search:
    """Search at one site until ``rank`` indices are found or the terms run out.

    With ``known`` indices nothing is decided, and the search only finds the transformation. With
    ``keep_units``, the pivots keep its multipliers small in the units that the columns have.
    """
    stack = np.concatenate([expansion.coeffs[None], expansion.noise])
    search = Search.start(stack[:, None], expansion.lowest, deciding=known is None)
    if keep_units:
        # Only the rows are weighted, each by its largest uncertainty.
        size = (EPS * np.abs(expansion.coeffs) + noise_level(expansion.noise)).max(axis=(0, 2))[:, None]
        search.weights[0] = 1 / np.where(size > 0, size, 1)
    if rank:
        search.advance(rank, known)
    return search


def decide(expansion: Expansion, rank: int) -> RankDecisions:
    """What the search at one site decides."""
    return rank_search(expansion, rank).decisions()[0]


def decide_each(stack: Array, lowest: int, rank: int) -> list[RankDecisions]:
    """What the search decides at each site of a stack, which it overwrites."""
    found: dict[int, RankDecisions] = {}
    pending = [Search.start(stack, lowest, deciding=True)]
    while pending:
        search = pending.pop()
        parts = search.advance(rank)
        pending += parts
        if not parts:
            found.update(zip(search.sites.tolist(), search.decisions()))
    return [found[i] for i in range(len(found))]


def structural_indices(
    expand: Callable[[int], Expansion], rank: int, order: int, limit: int
) -> tuple[tuple[int, ...], float]:
    """Indices and margin, from ``expand(order)`` and as many more terms as needed up to ``limit``.

    If the noise hides some index even then, it is a guess, and the margin is 0.
    """
    while True:
        found = decide(expand(order), rank)
        if len(found.indices) == rank:
            return found.indices, found.margin
        if order >= limit:
            return found.completed(rank), 0.0
        order = 2 * order + 2
        if 3 * order > 2 * limit:  # stopping so near the limit would mostly mean doing the work twice
            order = limit
