"""Sylvester and Lyapunov equations whose eigenvalues may span any number of decades.

LAPACK's ``trsyl`` and SLICOT's ``sb03od`` replace a sum of two eigenvalues that is below the roundoff of the
largest entry by that roundoff, and so give the slow modes of a stiff plant a wrong solution. The same
substitutions are made here column by column with ``trtrs``, which divides by each sum as it is.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack

from ..arrays import Array
from .schur import Schur


def _solve_shifted(work: Array, diagonal: Array, b: Array) -> Array:
    """Solve with the leading block of the upper triangular ``work``, after giving it this diagonal."""
    k = len(b)
    if not k:
        return b
    np.fill_diagonal(work[:k, :k], diagonal)
    x, singular = lapack.ztrtrs(work[:, :k], b)
    if singular:
        raise ValueError("two points that must differ are equal in double precision")
    return x


def triangular_sylvester(T: Array, S: Array, C: Array) -> Array:
    """The X of ``T X + X S = C``, for upper triangular T and S (Bartels and Stewart's substitution)."""
    work = np.array(T, complex, order="F")
    X = np.zeros(C.shape, complex)
    for j in range(len(S)):
        X[:, j] = _solve_shifted(work, T.diagonal() + S[j, j], C[:, j] - X[:, :j] @ S[:j, j])
    return X


def sylvester(A: Array, B: Array, C: Array) -> Array:
    """The X of ``A X + X B = C``; it is real if all three are."""
    left, right = Schur.of(A, None), Schur.of(B, None)
    X = left.Z @ triangular_sylvester(left.T, right.T, left.QH @ C @ right.Z) @ right.QH
    return X if any(map(np.iscomplexobj, (A, B, C))) else X.real


def lyapunov_factor(T: Array, B: Array) -> Array:
    """The upper triangular U for which ``P = U U^H`` solves ``T P + P T^H + B B^H = 0``.

    T is upper triangular and stable. This is Hammarling's method: with the last row and column split off,
    ``T = [[T1, t], [0, tau]]``, ``B = [[B1], [b]]`` and ``U = [[U1, u], [0, mu]]``,

        mu = norm(b) / sqrt(-2 Re tau),    (T1 + conj(tau) I) u = -(t mu + B1 b^H / mu),

    and U1 is the factor for T1 and ``B1 - u b / mu``.
    """
    work = np.array(T, complex, order="F")
    B = B.astype(complex)
    U = np.zeros(T.shape, complex)
    poles = T.diagonal()
    for k in reversed(range(len(T))):
        U[k, k] = mu = np.hypot.reduce(np.abs(B[k])) / np.sqrt(-2 * poles[k].real)
        if mu >= np.finfo(float).tiny:  # rows decay fast, and a subnormal one has lost its direction
            b = B[k] / mu
            U[:k, k] = _solve_shifted(work, poles[:k] + poles[k].conj(), -(T[:k, k] * mu + B[:k] @ b.conj()))
            B[:k] -= np.outer(U[:k, k], b)
    return U
