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

#: A circle that only certifies a regular point has so many nodes. Its unused terms are rounding if its radius
#: is this share of the distance to the next singularity.
FEW_NODES, SMALL_SHARE = 16, 2.0**-5
#: So few terms may take a weak singularity for noise, so they excuse no more than that of a large solve.
PLAIN_NOISE = 1e-10
#: Such a circle shrinks by this factor if it fails, and is wide enough within it: its slope keeps 13 digits.
NARROWING = 16.0
#: It grows by at most this factor, so that poles between two circles leave a trace on one of them.
WIDENING = 2.0**13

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

    @property
    def is_solid(self) -> Array:
        """The mask of the terms that stand out from their errors."""
        return np.abs(self.coeffs) > self.errors

    @property
    def decay(self) -> float:
        """About the radius over that of convergence; 0 if no entry has a term after its largest.

        It is the greatest ``|c[k] / c[j]|**(1 / (k - j))``, from an entry's largest term to its last solid
        one. Two steps later that rate must give noise, or the entry is a polynomial and has no such radius.
        """
        last = len(self.coeffs) - 1 - self.is_solid[::-1].argmax(axis=0)
        steps = last - np.abs(self.coeffs).argmax(axis=0)
        rows, columns = np.nonzero((steps > 0) & self.is_solid.any(axis=0))
        sizes, steps = np.abs(self.coeffs[:, rows, columns]), steps[rows, columns]
        seen = (sizes[last[rows, columns], range(len(steps))] / sizes.max(axis=0)) ** (1 / steps)
        unseen = (self.errors[rows, columns] / sizes.max(axis=0)) ** (1 / (steps + 2))
        return float(np.minimum(seen, unseen).max(initial=0))

    def agrees_with(self, inner: Circle) -> bool:
        """Whether a narrower circle has the same terms, which it would not if high powers passed for low."""
        count = min(len(self.coeffs), len(inner.coeffs))
        shares = (inner.radius / self.radius) ** np.arange(count)[:, None, None]
        misfit = np.abs(self.coeffs[:count] * shares - inner.coeffs[:count])
        return bool((misfit <= self.errors * shares + inner.errors).all())


def fourier_terms(values: Array, powers: Array, turn: float) -> Array:
    """``mean(values * w**-k)`` for each power k, from n matrices at ``w = exp(i (turn + 2 pi j / n))``."""
    return scipy.fft.fft(values, axis=0)[powers] * (np.exp(-1j * turn * powers) / len(values))[:, None, None]


def _terms(f: Sampled, center: complex, radius: float, powers: Array) -> Array:
    """The coefficients of these consecutive powers of ``(lam - center) / radius``, from as many values."""
    nodes = np.exp(1j * (TURN + 2 * np.pi * np.arange(len(powers)) / len(powers)))
    return fourier_terms(f.values(center + radius * nodes), powers, TURN)


def _judged(
    f: Sampled, center: complex, radius: float, powers: Array, terms: Array, strict: bool
) -> Circle | None:
    """The series with these terms, if the unused ones of each entry are noise.

    They are if they lie within the stated errors of the values and of the nodes, or if they are small and
    have levelled off. If ``strict``, they must not rise either: negative powers alias to the highest.
    """
    used = powers < KEPT * len(powers)
    sizes = np.abs(terms)
    size = sizes[used].sum(axis=0)  # a bound on |f| on the circle
    slope = np.tensordot(np.abs(powers[used]), sizes[used], 1) / radius  # and on |f'|
    stated = f.tol * (size + abs(center) * slope) + f.atol * (size > 0)
    measured = sizes[~used].max(axis=0) * math.sqrt(len(powers))  # the error of one value
    early, late = (half.max(axis=0) for half in np.array_split(sizes[~used], 2))
    limit = max(PLAIN_NOISE, f.tol) if strict else f.noise_limit
    is_level = (early <= LEVEL * late) & ((late <= LEVEL * early) | (not strict))
    is_noise = is_level & (measured <= limit * size + f.floor(size))
    if not (np.isfinite(size).all() and ((measured <= stated) | is_noise).all()):
        return None
    return Circle(center, radius, int(powers[0]), terms[used], np.maximum(stated, RESIDUAL_WEIGHT * measured))


def _powers(poles: int, order: int) -> Array:
    """One power for each node of a circle whose series runs from ``-poles`` through at least ``order``."""
    return np.arange(max(NODES, 2 ** math.ceil(math.log2((order + poles + 1) / KEPT)))) - poles


def laurent_series(f: Sampled, center: complex, radius: float, poles: int, order: int = 0) -> Circle:
    """The series from the power ``-poles`` through at least ``order``; the radius halves until it holds."""
    powers = _powers(poles, order)
    radius = float(power_of_two(radius))
    least = FINEST * max(abs(center), radius)
    terms = np.zeros(0)
    while radius >= least:
        terms = _terms(f, center, radius, powers)
        if found := _judged(f, center, radius, powers, terms, strict=False):
            return found
        radius /= 2
    raise Unresolved.near(center) if np.isfinite(terms).all() else Unresolved.not_finite(center)


def certified(
    f: Sampled, center: complex, value: Callable[[], Array], radius: float, order: int | None
) -> Circle | None:
    """The Taylor series through ``order``, or from `FEW_NODES`, if the circle holds no singularity.

    Its terms must decay to noise, and its mean must be the ``value`` at the centre. A pole at a distance d
    inside parts those two by its residue over d, so the nearest poles show best. The value is asked for
    last, which spares f a call at its pole.
    """
    powers = np.arange(FEW_NODES) if order is None else _powers(0, order)
    radius = float(power_of_two(radius))
    try:
        x = _judged(f, center, radius, powers, _terms(f, center, radius, powers), strict=True)
    except ArithmeticError:
        return None
    if not (x and (np.abs(x.coeffs[0] - value()) <= 2 * x.errors).all()):
        return None
    x.coeffs[0] = value()
    return x


def small_circles(f: Sampled, center: complex, value: Callable[[], Array], value_only: bool) -> list[Circle]:
    """Cheap `certified` series, the widest first, which is near `SMALL_SHARE` of the function's scale.

    The radius starts from the size of the point, and then only falls or only rises. There are none if that
    does not lead to the scale, or if a term may be the rounding error of a point at the origin. For the
    ``value_only``, any circle away from the origin will do on which f is about as accurate as stated.
    """
    radius = max(SMALL_SHARE * abs(center), SLOWEST)
    least = max(max(NEAREST, THRESHOLD * f.tol) * abs(center), SLOWEST)
    circles: list[Circle] = []
    is_narrowed = False
    while least <= radius < FASTEST:
        if not (x := certified(f, center, value, radius, None)):
            if circles:
                break
            radius, is_narrowed = radius / NARROWING, True
            continue
        if x.radius == SLOWEST and (x.is_solid.argmax(axis=0) < np.abs(x.coeffs).argmax(axis=0)).any():
            break
        circles.insert(0, x)
        is_accurate = (x.errors <= 2 * f.tol * np.abs(x.coeffs[0])).all()
        if value_only and is_accurate and SMALL_SHARE * abs(center) > SLOWEST:
            return circles
        decay = x.decay
        has_no_scale = not decay and radius >= max(abs(center), 1.0)  # as a polynomial
        if is_narrowed or has_no_scale or decay >= SMALL_SHARE / NARROWING:
            return circles if x.is_solid[1:].any() else []
        radius = x.radius * max(SMALL_SHARE / max(2 * decay, f.tol, SMALL_SHARE / WIDENING), 2)
    return []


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
