"""Products and quotients of uncertain matrix series.

A "stack" has the axes sample, term, row and column. Sample 0 is the Taylor series, and the others are its
noise. Every result has as many terms as its operands, and their noise to first order plus its own rounding.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..constants import ROUNDING
from ..engine.expansion import convolve
from ..engine.noise import error_samples
from ..linalg.lu import solver_for


def _rounding(F: Array, G: Array, stream: str) -> Array:
    """Samples of the rounding errors in the product of the series F and G."""
    return error_samples(ROUNDING * convolve(np.abs(F), np.abs(G), len(F)), stream)


def series_product(F: Array, G: Array) -> Array:
    """``F G``, with the noise ``dF G + F dG``."""
    terms = F.shape[1]
    stack = np.array([convolve(f, G[0], terms) for f in F], complex)
    stack[1:] += np.array([convolve(F[0], g, terms) for g in G[1:]]) + _rounding(F[0], G[0], "series product")
    return stack


def series_solve(M: Array, R: Array) -> Array:
    """``X = M^-1 R`` for an invertible leading term of M, with the noise ``M^-1 (dR - dM X)``.

    Term k solves ``M[0] X[k] = R[k] - sum(M[j] X[k - j], j >= 1)``. One step of refinement gives a small
    entry its own relative accuracy.
    """
    terms, solve = M.shape[1], solver_for(M[0, 0])

    def substituted(rhs: Array) -> Array:
        X = np.zeros(rhs.shape, complex)
        for k in range(terms):
            X[k] = solve(rhs[k] - (M[0, 1 : k + 1] @ X[:k][::-1]).sum(axis=0))
        return X

    X = substituted(R[0])
    X += substituted(R[0] - convolve(M[0], X, terms))
    forcing = R[1:] - np.array([convolve(dM, X, terms) for dM in M[1:]]) + _rounding(M[0], X, "series solve")
    return np.array([X, *map(substituted, forcing)])


def schur_complement(S: Array, size: int) -> Array:
    """``S22 - S21 S11^-1 S12``, where S11 is the leading block of that size, and invertible at the point."""
    if not size:
        return S
    X = series_solve(S[..., :size, :size], S[..., :size, size:])
    return S[..., size:, size:] - series_product(S[..., size:, :size], X)


def adjugate(T: Array) -> tuple[Array, Array]:
    """The adjugate and the 1 x 1 determinant of a small square series, but for one common sign.

    This is the recursion of Faddeev and LeVerrier, ``c = trace(T N) / k`` and then ``N = T N - c I``. It
    divides by nothing, so T may be singular at the point.
    """
    size, N = T.shape[-1], np.zeros(T.shape, complex)
    N[0, 0] = np.eye(size)
    for k in range(1, size + 1):
        TN = series_product(T, N)
        c = np.trace(TN, axis1=2, axis2=3)[..., None, None] / k
        if k < size:
            N = TN - c * np.eye(size)
    return N, c
