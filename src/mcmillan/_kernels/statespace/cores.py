"""Smaller realizations with the same structure: without a long delay, dependent signals or copied states.

Each function takes the numbers of a model and their errors, and returns both. An entry counts as zero only if
its error is zero too, or if it cancels between copies.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..constants import CLEAR, LONG_DELAY
from ..engine.expansion import Expansion
from ..engine.noise import error_samples
from ..engine.scaling import power_of_two
from ..engine.search import rank_search
from ..linalg.dense import numerical_rank, svd
from .matrices import Matrices, restricted
from .paths import distances, shortest_path

#: From this many entries of G on, an analysis of all of them costs more than choosing some.
MANY_ENTRIES = 1000


def _register_stages(pattern: Matrices, levels: Array, length: int) -> Array:
    """The levels that all paths pass exactly once, but for the first of each run.

    The level of a state is its distance from the inputs, and ``length`` is that of the outputs. An edge
    that does not lead to a higher level closes a loop around all levels that it spans.
    """
    targets, sources = (levels[x] for x in np.nonzero(pattern.A))
    back = targets <= sources
    opened, closed = (np.bincount(x, minlength=length)[:length] for x in (targets[back], sources[back] + 1))
    passed_once = np.cumsum(opened - closed) == 0
    return 2 + np.flatnonzero(passed_once[2:] & passed_once[1:-1])


def without_delay(numbers: Matrices, errors: Matrices) -> tuple[Matrices, Matrices, int] | None:
    """A multiple of ``lam**k G``, its errors and k, if all paths pass a long shift register.

    A stage ``lam x = F w`` of the register becomes ``x = F w``. The first stays, and with it the mode at 0.
    """
    if numbers.E is not None or len(numbers.A) <= LONG_DELAY:
        return None
    pattern = numbers.map(lambda M, U: (M != 0) | (U != 0), errors)
    if (length := shortest_path(pattern)) <= LONG_DELAY:
        return None
    levels = np.nan_to_num(distances(pattern.A, pattern.B), posinf=0).astype(int)
    stages = _register_stages(pattern, levels, length)
    if len(stages) < LONG_DELAY:
        return None
    A, U = numbers.A.copy(), errors.A.copy()
    for level in stages:
        own, after = (np.flatnonzero(levels == k) for k in (level, level + 1))
        unit = power_of_two(np.abs(A[own]).max() + U[own].max())
        F, dF, H, dH = A[own] / unit, U[own] / unit, A[np.ix_(after, own)], U[np.ix_(after, own)]
        A[after] += H @ F  # the next level reads H x, which is now H F w
        U[after] = np.hypot(U[after], np.sqrt(dH**2 @ np.abs(F) ** 2 + np.abs(H) ** 2 @ dF**2))
    kept = ~np.isin(levels, stages)
    return restricted(numbers._replace(A=A), kept), restricted(errors._replace(A=U), kept), len(stages)


def _spanning_outputs(numbers: Matrices, errors: Matrices) -> Array | None:
    """Outputs of which all others are clearly constant combinations, if those are fewer than G is wide."""
    M, U = (np.hstack([x.C, x.D]) for x in (numbers, errors))
    used, width = M.any(axis=0) | U.any(axis=0), min(numbers.D.shape)
    M, U = M[None, :, used], U[None, :, used]
    if not 0 < numerical_rank(svd(M[0], compute_uv=False)) < width:  # this spares most models the search
        return None
    search = rank_search(Expansion(M, error_samples(U, "C"), 0), width)
    if not 0 < len(search.indices) < width or search.decisions()[0].margin < CLEAR:
        return None
    return np.sort(np.concatenate([pivot.rows[0] for pivot in search.pivots]))


def without_dependent_signals(numbers: Matrices, errors: Matrices) -> tuple[Matrices, Matrices] | None:
    """Some rows and columns G0 of a large ``G = L G0 R``, for constant L and R of full rank; and errors."""
    if numbers.D.size < MANY_ENTRIES:
        return None
    rows = _spanning_outputs(numbers, errors)
    columns = _spanning_outputs(numbers.transposed(), errors.transposed())
    if rows is None and columns is None:
        return None
    i, j = (slice(None) if x is None else x for x in (rows, columns))
    numbers, errors = (x._replace(B=x.B[:, j], C=x.C[i], D=x.D[i][:, j]) for x in (numbers, errors))
    return numbers, errors
