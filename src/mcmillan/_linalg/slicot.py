"""Seeds for the zeros of a square system. Every call to SLICOT is in this file."""

from __future__ import annotations

import numpy as np
import scipy.linalg
import slycot
from scipy.linalg import lapack

from .._arrays import Array
from .._constants import ORDINARY_RCOND, SLICOT_TOL
from .._engine.noise import power_of_two
from .matrices import Matrices

_BLOCK = 64  # columns of extra workspace; the default is too small for some shapes


def _eigenvalues(A: Array, E: Array) -> Array:
    getrf, gecon, getrs = lapack.get_lapack_funcs(("getrf", "gecon", "getrs"), (A, E))
    lu, pivots, singular = getrf(E)
    if not singular and gecon(lu, np.abs(E).sum(axis=0).max())[0] >= ORDINARY_RCOND:
        return scipy.linalg.eigvals(getrs(lu, pivots, A)[0], overwrite_a=True, check_finite=False)
    return scipy.linalg.eigvals(A, E, check_finite=False)


def _scaled(matrices: Matrices) -> Matrices:
    """Inputs and outputs in units that match A, as the reduction's single tolerance needs."""
    A, B, C, D, E = matrices
    size = np.abs(A).max(initial=0) or 1.0
    for axis in (0, 1):
        largest = np.abs(C if axis else B).max(axis=axis, initial=0)
        direct = np.abs(D).max(axis=axis)
        largest = np.maximum(largest, direct) if axis else np.where(largest > 0, largest, direct)
        factor = power_of_two(size / np.where(largest > 0, largest, size))
        B, C, D = (B, C * factor[:, None], D * factor[:, None]) if axis else (B * factor, C, D * factor)
    return Matrices(A, B, C, D, E)


def zero_seeds(matrices: Matrices, count: int) -> Array:
    """Up to ``count`` finite eigenvalues of the system pencil, which is known to have that many."""
    A, B, C, D, E = _scaled(matrices)
    n, m = B.shape
    if not (n and count > 0):
        return np.zeros(0, complex)
    if E is None:
        work = _BLOCK * (n + m)
        if not matrices.real:
            result = slycot.ab08nz(n, m, m, A, B, C, D, tol=SLICOT_TOL, lzwork=work)
        else:
            result = slycot.ab08nd(n, m, m, A, B, C, D, tol=SLICOT_TOL, ldwork=work)
        if result[:2] == (count, m):
            zeros = _eigenvalues(result[8][:count, :count], result[9][:count, :count])
            if np.isfinite(zeros).all():
                return zeros
    # The reduction decided some rank otherwise, or cannot take E: keep the smallest of all.
    weight = scipy.linalg.block_diag(np.eye(n) if E is None else E, np.zeros((m, m)))
    zeros = scipy.linalg.eigvals(np.block([[A, B], [C, D]]), weight, check_finite=False)
    zeros = zeros[np.isfinite(zeros)]
    return zeros[np.argsort(np.abs(zeros))[:count]]
