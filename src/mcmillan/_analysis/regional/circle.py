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

#: The rates between which a function's own scale is sought: in seconds, from eons to a femtosecond.
#: What is slower is the rounding error of a point at the origin.
SLOWEST, FASTEST = 2.0**-44, 2.0**50
#: Likewise, what is nearer to a point than this share of its size may be the point itself.
NEAREST = 2.0**-24

Values = Callable[[Array], Array]


class Sampled(NamedTuple):
    """A function that gives matrices along the first axis, and the errors that are stated for them."""

    values: Values
    tol: float
    atol: float

    def floor(self, size: Array, *, inherited: float = 1e3) -> Array:
        """For entries of these sizes, the noise that each may have even if it should vanish.

        That is ``inherited`` times ``tol`` of the entries in its row and column.
        """
        size = np.nan_to_num(size, posinf=0)
        peers = np.minimum.outer(size.max(axis=1), size.max(axis=0))
        return (
            min(inherited * self.tol, self.noise_limit) * np.maximum(peers, 1 / np.outer(*equilibrate(size)))
            + self.atol
        )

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


def _terms(f: Sampled, center: complex, radius: float, nodes: int, *, turn: float = 0.0371) -> Array:
    """The coefficients of the powers from 0 up, followed by those of the negative ones.

    The first node lies at the angle ``turn``, which keeps every node off both axes.
    """
    values = f.values(center + radius * np.exp(1j * (turn + 2 * np.pi * np.arange(nodes) / nodes)))
    powers = np.arange(nodes) - nodes * (np.arange(nodes) >= KEPT * nodes)
    return scipy.fft.fft(values, axis=0) * (np.exp(-1j * turn * powers) / nodes)[:, None, None]


def circle(
    f: Sampled, center: complex, radius: float, poles: int, order: int = 0, *, flat: float = 8.0
) -> Circle:
    """The series with so many negative powers, on the widest circle up to that radius where it decays.

    The unused terms are noise if they are within the stated errors, or have levelled off: their first half is
    within the factor ``flat`` of their second.
    """
    nodes = max(NODES, 2 ** math.ceil(math.log2((order + poles + 1) / KEPT)))
    kept, radius = int(KEPT * nodes), float(power_of_two(radius))
    least, terms = FINEST * max(abs(center), radius), np.zeros(0)
    while radius >= least:
        terms = _terms(f, center, radius, nodes)
        coeffs, rest = (
            np.concatenate([terms[nodes - poles :], terms[:kept]]),
            np.abs(terms[kept : nodes - poles]),
        )
        size = np.abs(coeffs).sum(axis=0)
        slope = np.tensordot(np.abs(np.arange(-poles, kept)), np.abs(coeffs), 1) / radius
        stated = f.tol * (size + abs(center) * slope) + f.atol * (size > 0)
        measured = rest.max(axis=0) * math.sqrt(nodes)  # the error of one value
        early, late = (half.max(axis=0) for half in np.array_split(rest, 2))
        noisy = (early <= flat * late) & (measured <= f.noise_limit * size + f.floor(size))
        if np.isfinite(size).all() and ((measured <= stated) | noisy).all():
            return Circle(center, radius, -poles, coeffs, np.maximum(stated, RESIDUAL_WEIGHT * measured))
        radius /= 2
    raise Unresolved.near(center) if np.isfinite(terms).all() else Unresolved.not_finite(center)


def has_one_slope(f: Sampled, points: Array, step: float, *, most: float = 0.1) -> bool:
    """Whether, at one of the points, its slopes along the two axes agree to the share ``most``.

    By the Cauchy-Riemann equations they do where f is analytic, and not the rounding noise of its terms.
    """
    along, across = ((f.values(points + h) - f.values(points - h)) / h for h in (step, 1j * step))
    errors, sizes = (np.abs(x).max(axis=(1, 2)) for x in (along - across, along + across))
    return bool((errors < most * sizes).any())


def local_scale(
    f: Sampled,
    center: complex,
    widest: float = FASTEST,
    *,
    growth: float = 4.0,
    decay: float = 1e-4,
    lead: float = 100.0,
) -> float:
    """About the radius within which the series of f converges fast, and no later term overtakes its first.

    The second counts only beyond the size of the point. The radius starts far below that, and rises by the
    factor ``growth``, so f is never evaluated far beyond it. The series converges fast if its terms have
    fallen to ``decay`` a quarter of the way through. The radius passes 1 and the size of the point only while
    one term has that ``lead`` on all others, which fall or are rounding. If that lasts, f has no scale.
    """
    nodes, usual = NODES // 2, min(max(abs(center), 1.0), widest)
    radius, last_tail, first = max(NEAREST * abs(center), SLOWEST), 1.0, np.array(-1)
    while radius < widest:
        try:
            terms = np.abs(_terms(f, center, radius, nodes))
        except ArithmeticError:  # as of ``z**-30``, so close to the origin
            radius *= growth
            continue
        power, ranked = terms.argmax(axis=0), np.sort(terms, axis=0)
        tail = terms[nodes // 4 : nodes // 2].max() / terms.max()
        is_overtaken = (first >= 0) & (power != first) & (ranked[-1] > lead * ranked[nodes // 2])
        if last_tail <= decay < tail or (is_overtaken.any() and radius >= abs(center)):
            if has_one_slope(f, np.array([center + radius * OFF_AXES]), radius / lead):
                return radius
            first = np.array(-1)  # it was rounding noise around a pole or zero
        is_flat = (ranked[-1] >= lead * ranked[-2]).all() and tail <= max(lead * f.tol, last_tail)
        if radius >= usual and not is_flat:
            return radius
        first = np.where((first < 0) & (ranked[-1] > THRESHOLD * ranked[-2]), power, first)
        last_tail, radius = tail, radius * growth
    return usual if widest == FASTEST else widest
