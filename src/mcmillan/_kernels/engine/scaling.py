"""Diagonal scaling of a matrix, which makes a decision independent of the units of its rows and columns."""

from __future__ import annotations

import numpy as np

from ..arrays import Array

#: Sweeps of row and column scaling; each halves the remaining imbalance in the exponents.
SCALING_SWEEPS = 6


def power_of_two(x: Array | float) -> Array:
    """The power of two just below ``x``; scaling by it is exact."""
    return np.ldexp(1.0, np.frexp(x)[1] - 1)


def equilibrate(size: Array, sweeps: int = SCALING_SWEEPS) -> tuple[Array, Array]:
    """Weights r and c for which ``diag(r) @ size @ diag(c)`` has row and column sums near 1.

    This is Sinkhorn's iteration, ``r = 1 / (size @ c)`` and ``c = 1 / (size.T @ r)``, on a nonnegative matrix
    or on each of a stack. A row or column of zeros gets the weight 1.
    """
    columns = np.ones((*size.shape[:-2], size.shape[-1], 1))
    for _ in range(sweeps if min(size.shape[-2:]) > 1 else 1):
        # Sums, unlike maxima, lead to the same scaled matrix from any starting units.
        total = size @ columns
        rows = 1 / (total + (total == 0))
        total = size.swapaxes(-1, -2) @ rows
        columns = 1 / (total + (total == 0))
    return rows[..., 0], columns[..., 0]
