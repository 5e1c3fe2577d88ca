"""Series and values of uncertain polynomials.

A "stack" holds polynomials along its last axis, lowest power first: ``stack[0]`` their coefficients, and
``stack[1:]`` samples of the noise in them.
"""

from __future__ import annotations

from functools import cache

import numpy as np
from scipy.special import comb

from ..arrays import Array
from ..constants import ROUNDING
from ..engine.noise import error_samples, random_phases


def lowered(stack: Array, by: Array, terms: int, step: int = 1) -> Array:
    """For each polynomial, ``terms`` coefficients from the power ``by`` on; zero past its ends."""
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
    powers, H = np.arange(stack.shape[-1]), shift_matrix(stack.shape[-1], z)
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
