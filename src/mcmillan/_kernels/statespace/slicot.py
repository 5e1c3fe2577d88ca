"""Every call to SLICOT: seeds for the zeros of a square system, and the removal of hidden states."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.linalg
import slycot

from ..arrays import Array
from ..constants import LEAST_RCOND, RANK_TOL
from ..linalg.dense import finite, rcond
from .balance import with_scaled_signals
from .matrices import Matrices

#: Columns of workspace for AB08ND, whose default is too small for some shapes.
WORK_COLUMNS = 64
#: Rank tolerances for TB01PD, from roundoff to where it would cost half the digits.
STAIRCASE_TOLS = (1e-14, 1e-12, 1e-10, 1e-8)


def smallest_eigenvalues(A: Array, E: Any, count: int) -> Array:
    """The ``count`` smallest finite eigenvalues, or all if fewer; from ``E^-1 A`` if E allows, else by QZ."""
    if rcond(E) >= LEAST_RCOND:
        F = np.linalg.solve(E, A)
        z = np.linalg.eigvals(F).astype(complex) if np.isfinite(F).all() else np.zeros(0, complex)
    else:
        z = scipy.linalg.eigvals(finite(A), finite(E), check_finite=False)
    z = z[np.isfinite(z)]
    return z if len(z) <= count else z[np.argsort(np.abs(z))[:count]]


def zero_seeds(matrices: Matrices, count: int) -> Array:
    """Up to ``count`` finite eigenvalues of the pencil ``[[A - lam E, B], [C, D]]``, which has that many.

    SLICOT's AB08ND reduces it to a regular pencil without infinite eigenvalues.
    """
    A, B, C, D, E = with_scaled_signals(matrices).map(finite)
    n, m = B.shape
    if not (n and count > 0):
        return np.zeros(0, complex)
    if E is None:
        work = WORK_COLUMNS * (n + m)
        if not matrices.real:
            result = slycot.ab08nz(n, m, m, A, B, C, D, tol=RANK_TOL, lzwork=work)
        else:
            result = slycot.ab08nd(n, m, m, A, B, C, D, tol=RANK_TOL, ldwork=work)
        found, rank = result[:2]
        Af, Ef = result[8:10]  # the reduced pencil
        if found == count and rank == m:
            zeros = smallest_eigenvalues(Af[:count, :count], Ef[:count, :count], count)
            if len(zeros) == count:
                return zeros
    # The reduction decided some rank otherwise, or cannot take E: keep the smallest of all.
    weight = scipy.linalg.block_diag(np.eye(n) if E is None else E, np.zeros((m, m)))
    return smallest_eigenvalues(np.block([[A, B], [C, D]]), weight, count)


def staircase_reduction(matrices: Matrices, order: int) -> Matrices | None:
    """A real model without E, cut to that order by orthogonal staircases; None if no tolerance does that.

    This is SLICOT's TB01PD. Since the order is known, its rank tolerance is raised until it gives that.
    """
    A, B, C, D, _ = matrices.map(finite)
    n = len(A)
    p, m = D.shape
    # TB01PD uses B and C as workspace, and needs room for max(m, p) signals in both.
    padded_B, padded_C = np.pad(B, [(0, 0), (0, max(p - m, 0))]), np.pad(C, [(0, max(m - p, 0)), (0, 0)])
    for tol in STAIRCASE_TOLS:
        F, G, H, found = slycot.tb01pd(
            n, m, p, A.copy(), padded_B.copy(), padded_C.copy(), equil="N", tol=tol
        )
        if found <= order:
            return Matrices(F[:order, :order], G[:order, :m], H[:p, :order], D) if found == order else None
    return None
