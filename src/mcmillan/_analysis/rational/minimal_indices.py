"""The minimal indices of G, from the spurious zeros that a square compression adds.

A "stack" is an array followed by samples of its noise.
"""

from __future__ import annotations

import itertools
import math

import numpy as np
import scipy.linalg
from scipy.linalg import lapack

from ..._kernels.arrays import Array
from ..._kernels.constants import (
    CLEAR,
    ROUNDING,
    THRESHOLD,
    TINY,
)
from ..._kernels.engine.expansion import Expansion
from ..._kernels.engine.noise import (
    error_samples,
    random_phases,
)
from ..._kernels.engine.search import rank_search
from ..._kernels.linalg.dense import svd
from .compression import Compression
from .zeros import ESTIMATE_MARGIN, Zeros, discs


def _clear_rows(values: Array) -> tuple[Array, float]:
    """Rows that span a tall stack of matrices, by LU; and the significance of their being independent.

    The first matrix is the value and the others its noise dM. The square part M stays invertible while
    ``dM M^-1`` is small, and the norm of that is estimated on random vectors.
    """
    width = values.shape[2]
    lu, swaps, singular = lapack.zgetrf(values[0])
    order = list(range(len(lu)))
    for i, j in enumerate(swaps.tolist()):
        order[i], order[j] = order[j], order[i]
    rows = np.array(order[:width])
    vectors = random_phases((width,), "rank probes").T
    solved = lapack.zgetrs(lu[:width], np.arange(width, dtype=swaps.dtype), vectors)[0]
    return rows, 0.0 if singular else 1 / (THRESHOLD * np.abs(values[1:, rows] @ solved).max() + TINY)


def _pivots(values: Array) -> tuple[Array, Array, float]:
    """Rows and columns that span a stack of matrices, and the margin of that rank; by LU if it is full."""
    count, width = values.shape[1:]
    if count >= width:  # usually the rank is plainly full
        rows, significance = _clear_rows(values)
        if significance >= ESTIMATE_MARGIN:
            return rows, np.arange(width), significance
    if not np.isfinite(values).all():
        return np.zeros(0, int), np.zeros(0, int), 0.0
    search = rank_search(Expansion(values[:1], values[1:, None], 0), min(count, width))
    rows = np.array([i for pivot in search.pivots for i in pivot.rows[0]], int)
    columns = np.array([j for pivot in search.pivots for j in pivot.columns[0]], int)
    return rows, columns, search.decisions()[0].margin if len(rows) else 0.0  # the conditions are independent


def _next_degree(z: Array, values: Array, rows: Array) -> Array:
    """One step of `_degrees`: the stack ``(values @ inv(values[rows]))[k, j] * (z[k] - z[rows[j]])``."""
    _, _, inverse, singular = lapack.zgesv(values[0, rows], np.eye(len(rows)))
    if singular:  # the next rank decision then has no margin
        return np.full_like(values, np.nan)
    left = (values.reshape(-1, len(rows)) @ inverse).reshape(values.shape)
    left[1:] -= left[0] @ left[1:, rows]  # the noise of the inverse
    gaps = z[:, :, None] - z[:, None, rows]
    gaps[1:] *= left[0]  # the product rule
    left *= gaps[0]
    left[1:] += gaps[1:]
    return left


def _degrees(z: Array, values: Array) -> tuple[tuple[int, ...], float]:
    """The degrees of a minimal basis of the polynomial x with ``values[k] @ x(z[k]) = 0``, and their margin.

    Both arguments are stacks. At each degree, ``values`` is what the unfinished columns of the basis leave
    of the conditions. They are combined so that each misses only one of some chosen conditions, and then
    multiplied by the factor that meets it (Beckermann and Labahn, 1994). A column that misses none is
    finished.
    """
    degrees: list[int] = []
    margin = math.inf
    for degree in itertools.count():
        count, width = values.shape[1:]
        if width <= 1 or count <= 1:
            break
        values = values * (1 / np.abs(values[0]).sum(axis=1, keepdims=True))
        rows, columns, significance = _pivots(values)
        margin = min(margin, significance)
        if margin < CLEAR:
            break
        degrees += [degree] * (width - len(columns))
        values = values if len(columns) == width else values[:, :, columns]
        rest = np.ones(count, bool)
        rest[rows] = False
        if len(rows) < count:
            values = _next_degree(z, values, rows)
        z, values = z.compress(rest, axis=1), values.compress(rest, axis=1)
    degrees += [degree + (count + j) // width for j in range(width)]  # generic: the rest is shared evenly
    return tuple(sorted(degrees)), margin


def _annihilated(G: Array, L: Array, R: Array) -> Array:
    """The stack of ``G R v`` with ``L G R v = 0``, from a stack of G at the zeros of ``L G R``."""
    GR = G if len(R) == len(L) else G @ R
    square = L @ GR
    # The null vector v is the last right singular vector.
    U, s, VH = svd(square[0])
    V = VH.conj().swapaxes(1, 2)
    # The noise turns the null vector of L G R, by minus the pseudoinverse times the residual.
    drift = U[:, :, :-1].conj().swapaxes(1, 2) @ (square[1:] @ V[:, :, -1:]) / s[:, :-1, None]
    vectors = GR @ V[:, :, -1:]
    vectors[1:] -= GR[0] @ (V[:, :, :-1] @ drift)
    vectors[1:] += error_samples(ROUNDING * np.abs(GR[0]) @ np.abs(V[:, :, -1:]), "annihilated")
    return vectors[..., 0]


def _free_entries(L: Array) -> Array:
    """The positions of the entries of a vector that fix the others, if L annihilates it."""
    return np.sort(scipy.linalg.qr(L, mode="r", pivoting=True)[1][len(L) :])


def minimal_indices(square: Compression, zeros: Zeros) -> tuple[tuple[int, ...], tuple[int, ...], float]:
    """The left and right minimal indices, and their margin, from the spurious zeros.

    The column space of G is the graph of a proper matrix H over the rows that L keeps. The poles of H are the
    zeros that L adds, and at each, the vector of the column space that L annihilates is the pole's output
    direction. The left minimal indices are the degrees of a minimal basis of the polynomial vectors that
    annihilate each direction at its point. The same holds on the right.
    """
    p, m = square.model.shape
    rank = square.normal.rank
    L, R = square.L, square.R
    z, radii = discs(zeros.spurious)
    pairs = (z.imag > 0) & square.model.real
    count = len(z) + int(pairs.sum())
    if not count or p + m - 2 * rank == 1:  # the sum of the indices fixes them
        return (count,) * (p - rank), (count,) * (m - rank), math.inf

    def with_pairs(x: Array) -> Array:
        return np.concatenate([x, x[:, pairs].conj()], axis=1)

    stacks = [np.concatenate([x.value[None], x.noise]) for x in zeros.evaluations]
    # From here on z is a stack, with the errors of the roots as its noise.
    z = with_pairs(np.concatenate([z[None], radii * random_phases(z.shape, "spurious")]))
    columns = rows = np.zeros((len(z), count, 0))
    if p > rank:
        columns = with_pairs(np.concatenate([_annihilated(G, L, R) for G in stacks], axis=1))
    if m > rank:
        rows = with_pairs(np.concatenate([_annihilated(G.swapaxes(2, 3), R.T, L.T) for G in stacks], axis=1))
    # At a zero that R adds, the column is only noise; at one that L adds, the row is.
    on_left = (p > rank) & (np.linalg.norm(columns[0], axis=1) >= np.linalg.norm(rows[0], axis=1))
    left, left_margin = _degrees(z[:, on_left], columns[:, on_left][:, :, _free_entries(L)])
    right, right_margin = _degrees(z[:, ~on_left], rows[:, ~on_left][:, :, _free_entries(R.T)])
    return left, right, min(left_margin, right_margin)
