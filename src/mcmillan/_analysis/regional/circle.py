"""The Laurent series of a matrix function, by the FFT of its values on a circle.

Coefficient k is ``mean(f(c + r w) * w**-k) / r**k`` over the nodes w: Cauchy's integral by the trapezoidal
rule. The highest terms must have decayed to noise, and they measure the error of the values.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.fft

from ..._kernels.arrays import Array
from ..._kernels.constants import OFF_AXES, RESIDUAL_WEIGHT, THRESHOLD
from ..._kernels.engine.scaling import equilibrate, power_of_two
from .contour import FINEST, Unresolved

#: The fewest nodes on a circle.
NODES = 64
#: The share of the terms that are used; the others must have decayed to noise.
KEPT = 5 / 8
#: Values that are noisier than this, and than `tol`, are not taken for those of a meromorphic function.
NOISE_LIMIT = 1e-7
#: An entry that should vanish may hold this many times `tol` of the entries in its row and column.
INHERITED = 1e3
#: The unused terms have levelled off if their first half is within this factor of their second.
LEVEL = 8.0
#: The angle of the first node, which keeps every node off both axes.
TURN = 0.0371
#: Two difference quotients of an analytic function agree to this share.
SLOPE_MISMATCH = 0.1

#: The rates between which a function's own scale is sought: in seconds, from eons to a femtosecond.
#: What is slower is the rounding error of a point at the origin.
SLOWEST, FASTEST = 2.0**-44, 2.0**50
#: Likewise, what is nearer to a point than this share of its size may be the point itself.
NEAREST = 2.0**-24
#: The radius rises by this factor while a scale is sought, so f is never evaluated far beyond its scale.
GROWTH = 4.0
#: A series converges fast if its terms have fallen to this share a quarter of the way through.
DECAY = 1e-4
#: A term stands out from another if it is this many times larger.
LEAD = 100.0


class Sampled(NamedTuple):
    """A function that gives matrices along the first axis, and the errors that are stated for them."""

    values: Callable[[Array], Array]
    tol: float
    atol: float

    def floor(self, size: Array) -> Array:
        """For entries of these sizes, the noise that each may have even if it should vanish.

        An entry that cancels to zero keeps the rounding of its terms, whose size is unknown. It is estimated
        by the smaller of the largest entries in its row and its column, or by the size that equilibration
        gives it.
        """
        size = np.nan_to_num(size, posinf=0)
        peers = np.minimum.outer(size.max(axis=1), size.max(axis=0))
        peers = np.maximum(peers, 1 / np.outer(*equilibrate(size)))
        return min(INHERITED * self.tol, self.noise_limit) * peers + self.atol

    @property
    def noise_limit(self) -> float:
        return max(NOISE_LIMIT, self.tol)


class Circle(NamedTuple):
    """``sum(coeffs[k] * ((lam - center) / radius)**(lowest + k))``; each term is off by ``errors``."""

    center: complex
    radius: float  # a power of two
    lowest: int
    coeffs: Array
    errors: Array


def fourier_terms(values: Array, powers: Array, turn: float) -> Array:
    """``mean(values * w**-k)`` for each power k, from n matrices at ``w = exp(i (turn + 2 pi j / n))``."""
    return scipy.fft.fft(values, axis=0)[powers] * (np.exp(-1j * turn * powers) / len(values))[:, None, None]


def _terms(f: Sampled, center: complex, radius: float, powers: Array) -> Array:
    """The coefficients of these consecutive powers of ``(lam - center) / radius``, from as many values."""
    nodes = np.exp(1j * (TURN + 2 * np.pi * np.arange(len(powers)) / len(powers)))
    return fourier_terms(f.values(center + radius * nodes), powers, TURN)


def laurent_series(f: Sampled, center: complex, radius: float, poles: int, order: int = 0) -> Circle:
    """The series from the power ``-poles`` through at least ``order``.

    The radius is halved until the unused terms of each entry are noise. They are if they lie within the
    stated errors of the values and of the nodes, or if they are small and have levelled off.
    """
    nodes = max(NODES, 2 ** math.ceil(math.log2((order + poles + 1) / KEPT)))
    powers = np.arange(nodes) - poles
    used = powers < KEPT * nodes
    radius = float(power_of_two(radius))
    least = FINEST * max(abs(center), radius)
    terms = np.zeros(0)
    while radius >= least:
        terms = _terms(f, center, radius, powers)
        sizes = np.abs(terms)
        size = sizes[used].sum(axis=0)  # a bound on |f| on the circle
        slope = np.tensordot(np.abs(powers[used]), sizes[used], 1) / radius  # and on |f'|
        stated = f.tol * (size + abs(center) * slope) + f.atol * (size > 0)
        measured = sizes[~used].max(axis=0) * math.sqrt(nodes)  # the error of one value
        early, late = (half.max(axis=0) for half in np.array_split(sizes[~used], 2))
        is_noise = (early <= LEVEL * late) & (measured <= f.noise_limit * size + f.floor(size))
        if np.isfinite(size).all() and ((measured <= stated) | is_noise).all():
            return Circle(center, radius, -poles, terms[used], np.maximum(stated, RESIDUAL_WEIGHT * measured))
        radius /= 2
    raise Unresolved.near(center) if np.isfinite(terms).all() else Unresolved.not_finite(center)


def has_one_slope(f: Sampled, points: Array, step: float) -> bool:
    """Whether, at one of the points, the slopes of f along the real and the imaginary axis agree.

    By the Cauchy-Riemann equations they do where f is analytic, and not the rounding noise of its terms.
    """
    along, across = ((f.values(points + h) - f.values(points - h)) / h for h in (step, 1j * step))
    errors, sizes = (np.abs(x).max(axis=(1, 2)) for x in (along - across, along + across))
    return bool((errors < SLOPE_MISMATCH * sizes).any())


def local_scale(f: Sampled, center: complex, widest: float = FASTEST) -> float:
    """About the radius within which the series of f converges fast, and no later term overtakes its first.

    The second counts only beyond the size of the point. The radius starts far below that. It passes 1 and the
    size of the point only while f is a plain power, whose other terms fall or are rounding. If that lasts,
    f has no scale.
    """
    nodes = NODES // 2
    usual = min(max(abs(center), 1.0), widest)
    radius = max(NEAREST * abs(center), SLOWEST)
    first = np.array(-1)  # for each entry, the power that first stood out; -1 until one does
    last_tail = 1.0
    while radius < widest:
        try:
            terms = np.abs(_terms(f, center, radius, np.arange(nodes)))
        except ArithmeticError:  # as of ``z**-30``, so close to the origin
            radius *= GROWTH
            continue
        leading = terms.argmax(axis=0)
        median, second, top = np.sort(terms, axis=0)[[nodes // 2, -2, -1]]
        tail = terms[nodes // 4 : nodes // 2].max() / terms.max()
        is_overtaken = (first >= 0) & (leading != first) & (top > LEAD * median)
        # The scale is reached when the terms stop decaying fast, or another power takes the lead in an entry.
        if last_tail <= DECAY < tail or (is_overtaken.any() and radius >= abs(center)):
            if has_one_slope(f, np.array([center + radius * OFF_AXES]), radius / LEAD):
                return radius
            first = np.array(-1)  # it was rounding noise around a pole or zero
        is_plain_power = (top >= LEAD * second).all() and tail <= max(LEAD * f.tol, last_tail)
        if radius >= usual and not is_plain_power:
            return radius
        first = np.where((first < 0) & (top > THRESHOLD * second), leading, first)
        last_tail = tail
        radius *= GROWTH
    return usual if widest == FASTEST else widest
