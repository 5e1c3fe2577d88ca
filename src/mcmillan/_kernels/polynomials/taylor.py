"""Taylor series of uncertain polynomials and matrices: their shifts, values, products and quotients.

A "stack" is a series ``stack[0]``, lowest power first, and samples ``stack[1:]`` of its noise. Scalar
polynomials lie along the last axis. A matrix series has the axes sample, term, row and column. Each product
or quotient has as many terms as its operands, and their noise to first order plus its own rounding.
"""

from __future__ import annotations

from functools import cache

import numpy as np
from scipy.special import comb

from ..arrays import Array
from ..constants import ROUNDING
from ..engine.expansion import convolve
from ..engine.noise import error_samples, random_phases
from ..linalg.lu import solver_for


def lowered(stack: Array, by: Array, terms: int, step: int = 1) -> Array:
    """For each polynomial, the coefficients of the powers ``by + step * k``, k < terms; 0 past its ends."""
    powers = by[..., None] + step * np.arange(terms)
    inside = (powers >= 0) & (powers < stack.shape[-1])
    return np.take_along_axis(stack, (powers * inside)[None], axis=-1) * inside


@cache
def _binomials(size: int) -> tuple[Array, Array]:
    """The matrices of ``comb(j, k)`` and of ``max(j - k, 0)``."""
    k = np.arange(size)
    return comb(k[:, None], k), np.maximum(k[:, None] - k, 0)


def shift_matrix(size: int, z: complex) -> Array:
    """Entry (j, k) is the coefficient of ``(lam - z)**k`` in ``lam**j``."""
    binomials, lags = _binomials(size)
    return binomials * (z ** np.arange(size))[lags]


def shifted(stack: Array, z: complex, radius: float, unit: float, stream: str) -> Array:
    """The stack in powers of ``(lam - z) / unit``, where z is known to within ``radius``."""
    powers = np.arange(stack.shape[-1])
    H = shift_matrix(stack.shape[-1], z)
    result = stack @ H
    result[1:] += error_samples(ROUNDING * np.abs(stack[0]) @ np.abs(H), stream)
    point_error = radius * powers[1:] * result[0, ..., 1:]  # the derivative times the radius
    result[1:, ..., :-1] += point_error * random_phases((1,) * (stack.ndim - 1), "point")
    return result * unit**powers


def quotient(num: Array, den: Array) -> Array:
    """The Taylor series of ``num / den``, by ``q[j] = (num[j] - sum(den[k] q[j - k], k >= 1)) / den[0]``."""
    q = np.zeros(num.shape, complex)
    rounding = ROUNDING * random_phases(num.shape[1:], "quotient")
    for j in range(num.shape[-1]):
        earlier, weights = q[..., :j][..., ::-1], den[..., 1 : j + 1]
        products = earlier * weights[0]
        q[..., j] = (num[..., j] - products.sum(axis=-1)) / den[0, ..., 0]
        # The noise is that of q = num / den to first order: dq = (dnum - dden q) / den.
        dden_q = (den[1:, ..., : j + 1] * q[0, ..., : j + 1][..., ::-1]).sum(axis=-1)
        q[1:, ..., j] += (np.abs(products[0]).sum(axis=-1) * rounding[..., j] - dden_q) / den[0, ..., 0]
    return q


def values(stack: Array, z: Array, stream: str) -> tuple[Array, Array, Array]:
    """Value, slope and noise of each polynomial, with the points on the last axis."""
    k = np.arange(stack.shape[-1])
    powers = z ** k[:, None]
    values = stack @ powers
    noise = values[1:] + error_samples(ROUNDING * np.abs(stack[0]) @ np.abs(powers), stream)
    return values[0], (stack[0, ..., 1:] * k[1:]) @ powers[:-1], noise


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
    terms = M.shape[1]
    solve = solver_for(M[0, 0])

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
    size = T.shape[-1]
    N = np.zeros(T.shape, complex)
    N[0, 0] = np.eye(size)
    for k in range(1, size + 1):
        TN = series_product(T, N)
        c = np.trace(TN, axis1=2, axis2=3)[..., None, None] / k
        if k < size:
            N = TN - c * np.eye(size)
    return N, c
