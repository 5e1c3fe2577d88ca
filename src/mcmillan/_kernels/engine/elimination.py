"""Gaussian elimination on stacks of uncertain series: the choice of pivots, and the column operations."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import scipy.linalg
from scipy.linalg import lapack

from ..arrays import Array, floating
from ..constants import EPS, RESIDUAL_WEIGHT, ROUNDING, SHORTCUT, TINY
from .noise import noise_level, random_phases, significance_of
from .scaling import equilibrate

#: A block ends at a pivot that is this share of its first, so that solves with it stay accurate.
LEAST_PIVOT_RATIO = 1e-6


class Pivot(NamedTuple):
    """Finished columns with one structural index. The first axis of rows and columns is the site."""

    index: int  # type: ignore[assignment]
    rows: Array
    columns: Array
    series: Array  # their stack, from the leading term on

    @property
    def size(self) -> int:
        return self.rows.shape[1]

    def part(self, sites: Array) -> Pivot:
        return Pivot(self.index, self.rows[sites], self.columns[sites], self.series[:, sites])


def eliminate(active: Array, pivot: Pivot) -> Array:
    """Clear the pivot's rows in the leading term of the stack, in place; return the multipliers.

    With P the series of the pivot columns and X that of the others, ``F = P[0][rows]^-1 X[0][rows]`` and X
    becomes ``X - P F``. The noise becomes ``dX - dP F - P dF``, plus the rounding errors of the product.
    """
    site = np.arange(active.shape[1])[:, None]
    lead = active[:, :, 0]
    X_rows = lead[:, site, pivot.rows]
    P_rows = pivot.series[:, :, 0][:, site, pivot.rows]
    P = pivot.series[:, :, : active.shape[2]]
    single = pivot.size == 1
    product = np.multiply if single else np.matmul

    def quotient(x: Array) -> Array:
        return x / P_rows[0] if single else np.linalg.solve(P_rows[0], x)

    F = quotient(X_rows[0])
    update = product(P, F[:, None])
    if len(active) > 1:
        dF_forcing = X_rows[1:] - product(P_rows[1:], F)
        if not single:  # a solve mixes rows, and leaves roundoff in a multiplier that should be exactly zero
            residual = X_rows[0] - P_rows[0] @ F
            dF_forcing += RESIDUAL_WEIGHT * residual * random_phases(X_rows.shape[1:], "multipliers")
        update[1:] += product(P[0], quotient(dF_forcing)[:, :, None])
        terms = update[0] if single else np.abs(P[0]) @ np.abs(F[:, None])
        update[1:] += ROUNDING * terms * random_phases((1, *active.shape[2:]), "elimination")
    active -= update
    lead[:, site, pivot.rows] = 0
    return F


def entry_weights(stack: Array) -> Array:
    """For each site, weights that make entries comparable whatever the units of the rows and columns."""
    size = EPS * np.abs(stack[0]).astype(float, copy=False)
    if len(stack) > 1:
        size += noise_level(stack[1:])
    rows, columns = equilibrate(size.max(axis=1))
    return rows[:, :, None] * columns[:, None]


def best_entries(lead: Array, weights: Array, slack: float) -> tuple[Array, Array, Array]:
    """For each site: the row and column of the next pivot, and the highest significance of any entry.

    The pivot is the largest weighted entry among those with at least ``slack`` times that significance, and
    with at least `SHORTCUT` if any has.
    """
    size = np.abs(lead[0]).astype(float, copy=False)
    significance = significance_of(size, noise_level(lead[1:]) if len(lead) > 1 else size * EPS)
    best = significance.max(axis=(1, 2), keepdims=True)
    eligible = significance >= np.maximum(best * slack, np.minimum(best, SHORTCUT))
    position = np.where(eligible, size * weights, -1).reshape(len(size), -1).argmax(axis=1)
    return *np.divmod(position, size.shape[2]), best[:, 0, 0]


def clear_block(lead: Array, weights: Array, most: int) -> tuple[Array, Array, Array] | None:
    """Rows, columns and least significance of up to ``most`` pivots of one matrix that are far from doubt.

    A pivoted QR chooses the columns, and an LU of those the rows. The block ends at the first pivot that is
    too small, or whose significance is below `SHORTCUT`. None is returned if no block is found.
    """
    M = floating(lead[0]) * weights
    if not np.isfinite(M).all():
        return None
    columns = scipy.linalg.qr(M, mode="r", pivoting=True, check_finite=False)[1][:most]
    order, L, U = scipy.linalg.lu(M[:, columns], p_indices=True, check_finite=False)
    sizes = np.abs(U.diagonal())
    count = int(np.cumprod(sizes > LEAST_PIVOT_RATIO * sizes[0]).sum())  # the length of the leading run
    if count < 2:
        return None
    rows = np.argsort(order)[:count]
    columns = columns[:count]
    significance = np.full(count, np.inf)
    if len(lead) > 1:  # the relative noise in the pivots is the diagonal of L^-1 dM U^-1
        invert = lapack.get_lapack_funcs("trtri", (U,))
        # Neither inversion can fail: L has a unit diagonal, and `count` stops before any zero of U's.
        left, right = invert(L[:count, :count], lower=1)[0], invert(U[:count, :count])[0]
        noise = lead[1:, rows[:, None], columns] * weights[rows[:, None], columns]
        significance = significance_of(1.0, noise_level(((left @ noise) * right.T).sum(axis=2)))
        count = int(np.cumprod(significance >= SHORTCUT).sum())
    if not count:
        return None
    return rows[None, :count], columns[None, :count], significance[:count].min(keepdims=True)


def invertibility(M: Array, errors: Array, sweeps: int = 0) -> float:
    """A lower bound on the significance with which a square M, off by ``errors``, is invertible.

    ``M + dM`` is invertible while the spectral radius of ``abs(M^-1) @ errors`` is below 1. The row sums
    bound that in the given units. Some ``sweeps`` of the power method find better units. In those the
    computed inverse may be wrong, so its residual then counts as an error too.
    """
    _, _, inverse, singular = lapack.zgesv(M, np.eye(len(M)))
    growth = np.abs(inverse) @ (errors + ROUNDING * np.abs(M))
    units = np.ones(len(M))
    if sweeps:
        growth += np.abs(np.eye(len(M)) - inverse @ M)
    for _ in range(sweeps):
        units = growth @ units
        units = units / units.max() + TINY
    significance = float(significance_of(1.0, ((growth * units).sum(axis=1) / units).max()))
    return 0.0 if singular or math.isnan(significance) else significance
