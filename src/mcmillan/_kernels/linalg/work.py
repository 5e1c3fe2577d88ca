"""Bounds on work, counted in multiplications so that a model always gets the same answer."""

from __future__ import annotations

#: Any one search may take this many multiplications, or so many for each cubed state: a fraction of a
#: second, or a few times the Schur form. What it has not settled by then stays in doubt.
LEAST_WORK = 1e9
CUBIC_WORK = 50
#: The noise samples of one number cost as much as this many multiplications in a matrix product.
ENTRY_COST = 400


class WorkBudget:
    """The multiplications that one search in a model of that order may still spend."""

    def __init__(self, order: int) -> None:
        self.left = max(LEAST_WORK, CUBIC_WORK * order**3)

    def spend(self, work: float) -> bool:
        """Whether that much is left; if so, it is taken."""
        if work > self.left:
            return False
        self.left -= work
        return True
