"""Where the gain of a loop is too small for a root, whatever its delays.

Let F be diagonal with entries of size at most 1. The spectral radius of ``P(s) F`` is subharmonic where P has
no pole (Vesentini), so in a region without poles it is largest on the edge. If it is below 1 there for every
such F, then ``det(I - P F)`` has no root in the region. No exponential has to be followed for this.
"""

from __future__ import annotations

import math

import numpy as np

from ..._adapters.protocol import Adapter
from ..._kernels.arrays import BATCH, Array
from ..._kernels.constants import POINT_ACCURACY
from ..._kernels.engine.noise import SAMPLES
from ..rational.local_form import with_conjugates

#: The longest step along an edge, as a share of the distance to the poles, so that none passes a resonance.
LONGEST_STEP = 0.25
#: Points on one edge. A thousand lightly damped modes take fewer.
MOST_SAMPLES = 10**5
#: Halvings of a step. One that needs more passes a mode within rounding.
MOST_HALVINGS = 45
#: The corners of the right half of a square about the origin.
HALF_SQUARE = np.array([-1j, 1 - 1j, 1 + 1j, 1j])


def gain_bounds(P: Array) -> Array:
    """For each matrix, ``norm(S P S^-1)`` with a diagonal S, which bounds the spectral radius of ``P F``.

    ``S**2`` is the quotient of the left and right Perron vectors of ``|P|`` (Safonov), so the units of the
    ports do not matter. One step of inverse iteration gives vectors that are positive even if P is reducible.
    """
    size, ones = np.abs(P), np.ones((*P.shape[:2], 1))
    shift = np.abs(np.linalg.eigvals(size)).max(axis=1) * (1 + POINT_ACCURACY) + POINT_ACCURACY
    M = shift[:, None, None] * np.eye(P.shape[1]) - size
    S = np.sqrt(np.abs(np.linalg.solve(M.swapaxes(1, 2), ones) / np.linalg.solve(M, ones)))
    scaled = S * P / S.swapaxes(1, 2)
    return np.linalg.norm(scaled, 2, axis=(1, 2)) if np.isfinite(scaled).all() else np.full(len(P), math.inf)


def _sampled(P: Adapter, z: Array) -> Array:
    """Two rows: the gain at each point, and the curvature ``sum(1 / |z - mode|**2)`` that it may have."""
    batch, modes = max(BATCH // (SAMPLES * math.prod(P.shape) + P.max_order), 1), _modes(P)
    parts = []
    for points in np.split(z, range(batch, len(z), batch)):
        values = P.evaluate(points).value
        gains = gain_bounds(values) if np.isfinite(values).all() else np.full(len(points), math.inf)
        parts.append([gains, (np.abs(points[:, None] - modes) ** -2.0).sum(axis=1)])
    return np.concatenate(parts, axis=1)


def _modes(P: Adapter) -> Array:
    """The eigenvalues, each as often as it counts."""
    z = np.repeat(np.array([x.point for x in P.pole_sites], complex), [x.size for x in P.pole_sites])
    return with_conjugates(z, z, P.real)[0]


def _is_small_along(P: Adapter, z: Array) -> bool:
    """Whether the gain is below 1 on the polygon through these points.

    Between two samples h apart, it can exceed theirs by about ``curvature * h**2 / 8``. Steps are halved
    until eight times that would still leave it below 1.
    """
    samples = _sampled(P, z)
    for _ in range(MOST_HALVINGS):
        if not samples[0].max() < 1 - POINT_ACCURACY or len(z) > MOST_SAMPLES:
            break
        gains, curvatures = np.maximum(samples[:, :-1], samples[:, 1:])
        coarse = np.flatnonzero(curvatures * np.abs(np.diff(z)) ** 2 > np.minimum(1 - gains, LONGEST_STEP**2))
        if not len(coarse):
            return True
        middles = (z[coarse] + z[coarse + 1]) / 2
        z = np.insert(z, coarse + 1, middles)
        samples = np.insert(samples, coarse + 1, _sampled(P, middles), axis=1)
    return False


def least_radius(P: Adapter, radius: float, enough: float) -> float:
    """From a radius that holds all roots in the closed right half-plane, a smaller one that does.

    The half square of that size is halved while the gain is small in the part that it gives up, until it is
    small ``enough``.
    """
    modes, size = _modes(P), radius
    modes = modes[modes.real >= 0]
    enough = max(enough, 2 * math.sqrt(2) * np.abs(modes).max(initial=0))  # no pole may lie in such a part
    while size > enough and _is_small_along(P, size * np.r_[HALF_SQUARE, HALF_SQUARE[::-1] / 2, -1j]):
        size /= 2
    return min(radius, math.sqrt(2) * size)
