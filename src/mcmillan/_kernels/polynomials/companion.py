"""Realizations that hold the coefficients of polynomials unrounded, among them Pade approximations."""

from __future__ import annotations

import control as ct
import numpy as np
from numpy.polynomial import polynomial as poly
from scipy.linalg import block_diag

from ..arrays import Array, floating
from ..constants import SHORTCUT
from ..engine.noise import noise_level, significance_of
from ..statespace.balance import balanced
from ..statespace.matrices import Matrices, static_gain
from ..statespace.network import Network, product, with_ports_closed

#: Signals are measured at this negative damping ratio, to miss poles on the stability boundary.
OFF_BOUNDARY = 0.0137


def degrees(c: Array) -> Array:
    """The degree of each polynomial along the last axis, lowest power first."""
    return ((c != 0) * np.arange(c.shape[-1])).max(axis=-1)


def power_chain(coeffs: Array) -> Matrices:
    """``sum(coeffs[k] * lam**k)``, on the states u, lam u, lam^2 u, and so on.

    The equations are ``0 = u - x[0]`` and ``x[k] = lam x[k - 1]``, so A is ``-I`` and E is nilpotent.
    """
    terms, p, m = coeffs.shape
    n = terms * m
    return Matrices(-np.eye(n), np.eye(n, m), np.hstack(list(coeffs)), np.zeros((p, m)), -np.eye(n, k=-m))


def _divided(num: Array, den: Array, degree: int) -> tuple[Array, Array]:
    """The q of at most that degree, and the r, with ``num = q den + r den[n]``; n is the degree of den."""
    orders = degrees(den)[..., None]
    leading = np.take_along_axis(den, orders, axis=-1)
    width = den.shape[-1]
    rest = np.zeros((*num.shape[:-1], max(num.shape[-1], width + degree)), np.result_type(num, den, float))
    rest[..., : num.shape[-1]] = num
    quotient = np.zeros((*num.shape[:-1], degree + 1), rest.dtype)
    for k in range(degree, -1, -1):
        top = np.take_along_axis(rest, orders + k, axis=-1)
        quotient[..., k : k + 1] = top / leading
        rest[..., k : k + width] -= top * (den / leading)
    return quotient, rest / leading


def companion_blocks(num: Array, den: Array, which: Array) -> Matrices:
    """A balanced realization of ``num[i, j] / den[which[i, j]]``, lowest powers first.

    Each column gets one block in controllable companion form for each denominator in it. A column with a
    polynomial part also gets the states u, lam u, lam^2 u, and so on, and then the result has an E.
    """
    m = which.shape[1]
    orders = degrees(den)
    excess = np.maximum(degrees(num) - orders[which], 0).max(axis=0)
    polynomial, remainders = _divided(num, den[which], excess.max())
    blocks = []
    for j in range(m):
        for d in np.unique(which[:, j]):
            n = int(orders[d])
            C = np.where(which[:, [j]] == d, remainders[:, j, :n], 0)
            A = np.eye(n, k=1, dtype=complex)
            A[n - 1 :] = -den[d, :n] / den[d, n]
            blocks.append((A, np.outer(np.arange(n) == n - 1, np.arange(m) == j), C, np.eye(n)))
    for j in np.flatnonzero(excess).tolist():
        n = int(excess[j]) + 1
        A, B, C, _, E = power_chain((polynomial[:, j, :n] * (np.arange(n) > 0)).T[:, :, None])
        blocks.append((A, B * (np.arange(m) == j), C, np.asarray(E)))
    As, Bs, Cs, Es = zip(*blocks)
    A, B, C, D = map(floating, (block_diag(*As), np.vstack(Bs), np.hstack(Cs), polynomial[..., 0]))
    return balanced(Matrices(A, B, C, D, block_diag(*Es) if excess.any() else None))


def is_plainly_minimal(num: Array, den: Array, which: Array) -> bool:
    """Whether `companion_blocks` of these stacks, which are coefficients and their noise, has no hidden mode.

    It has none if G is proper, no numerator vanishes at a root of its denominator, and no root comes twice
    among the blocks of one row or one column. The residue at a root is then a sum of terms of rank one, with
    rows and columns of their own.
    """
    orders = degrees(den[0])
    if (degrees(num[0]) > orders[which]).any():
        return False
    roots = np.zeros((len(orders), orders.max()), complex)
    for n in np.unique(orders[orders > 0]):
        own = den[0, orders == n]
        A = np.tile(np.eye(n, k=1, dtype=own.dtype), (len(own), 1, 1))
        A[:, -1] = -own[:, :n] / own[:, [n]]
        roots[orders == n, :n] = np.linalg.eigvals(A) if np.isfinite(A).all() else np.nan
    is_root = np.arange(orders.max()) < orders[:, None]

    size, slope, error = _sizes_at(den, roots)
    radii = (size + error) / slope
    for line in (*which, *map(np.unique, which.T)):
        z, radius = (x[line][is_root[line]] for x in (roots, radii))
        apart = significance_of(np.abs(z[:, None] - z), radius[:, None] + radius)
        np.fill_diagonal(apart, np.inf)
        if not (apart >= SHORTCUT).all():
            return False
    size, slope, error = _sizes_at(num, roots[which])
    return bool((significance_of(size, error + slope * radii[which]) >= SHORTCUT)[is_root[which]].all())


def _sizes_at(stack: Array, z: Array) -> list[Array]:
    """For each polynomial of a stack at its own points: its size, that of its slope, and its uncertainty."""
    c, errors = (np.moveaxis(x, -1, 0)[..., None] for x in (stack[0], noise_level(stack[1:])))
    pairs = (z, c), (z, poly.polyder(c)), (np.abs(z), errors)
    return [np.abs(poly.polyval(x, terms, tensor=False)) for x, terms in pairs]


def linearization(coeffs: Array, orders: Array, one: float = 1.0) -> Matrices:
    """A realization of the inverse of a square polynomial whose columns have at most these degrees.

    The states are ``x[j], lam x[j], ...`` up to one less than that degree, and its first equations are
    those of the polynomial. ``one`` is the entry that links each state to the next.
    """
    size = len(orders)
    counts = np.maximum(orders, 1)
    first = np.cumsum(counts) - counts
    n = int(counts.sum())
    # State i is lam**powers[i] x[columns[i]]. The leading coefficient of a column goes into E, on its last
    # state, and the equations after the first ``size`` say that each state is lam times the one before.
    columns = np.repeat(np.arange(size), counts)
    powers = np.arange(n) - first[columns]
    A, E = np.zeros((2, n, n), coeffs.dtype)
    A[:size] = -coeffs[powers, :, columns].T
    E[:size, first + counts - 1] = coeffs[orders, :, np.arange(size)].T * (orders > 0)
    later = np.flatnonzero(powers)
    A[np.arange(size, n), later] = E[np.arange(size, n), later - 1] = one
    C = np.zeros((size, n))
    C[np.arange(size), first] = 1
    return Matrices(A, np.eye(n, size), C, np.zeros((size, size)), E)


def _factors(roots: Array, real: bool) -> list[Array]:
    """Monic polynomials of degree two with these roots, and at most one of degree one, which comes last."""
    pairs = [[z, z.conjugate()] for z in roots if real and z.imag > 0]
    rest = [z for z in roots if not (real and z.imag)]
    return [floating(np.poly(x)[::-1]) for x in pairs + [rest[k : k + 2] for k in range(0, len(rest), 2)]]


def _scalar_realization(num: Array, den: Array) -> Matrices:
    """``num / den`` in balanced companion form, from the coefficients, lowest power first."""
    return balanced(companion_blocks(num[None, None], den[None], np.zeros((1, 1), int)))


def cascade(zeros: Array, poles: Array, gain: complex, real: bool, discrete: bool) -> Matrices:
    """A proper scalar system as a series connection of sections of order two.

    The signal between two sections is scaled to a peak of 1 at the frequencies of the poles, so that no
    section amplifies the rounding errors of those before it.
    """
    numerators = _factors(zeros, real)
    nonzero = poles[poles != 0]
    angles = np.abs(np.log(nonzero + 0j)) if discrete else np.abs(nonzero)
    z = (angles if angles.any() else np.ones(1)) * (OFF_BOUNDARY + 1j)
    z = np.exp(z[z != 0]) if discrete else z
    G = static_gain(np.ones((1, 1)))
    signal = np.ones(len(z))
    for k, den in enumerate(_factors(poles, real)):
        num = numerators[k] if k < len(numerators) else np.ones(1)
        signal = signal * np.abs(np.polyval(num[::-1], z) / np.polyval(den[::-1], z))
        peak = signal.max()
        signal, gain = signal / peak, gain * peak
        G = product(Network(_scalar_realization(num / peak, den)), Network(G)).matrices
    return G._replace(C=gain * G.C, D=gain * G.D)


def pade_values(delays: Array, order: int, points: Array) -> Array:
    """The approximations of ``exp(-delays * s)``, with the points along the first axis."""
    num, den = ct.pade(1.0, order)
    x = np.multiply.outer(points, delays)
    return np.polyval(num, x) / np.polyval(den, x)


def pade_lag(delay: float, order: int) -> Matrices:
    """A realization of the Pade approximation of ``exp(-delay * s)`` with that order."""
    if not (delay and order):
        return static_gain(np.ones((1, 1)))
    num, den = (np.array(c[::-1], float) for c in ct.pade(1.0, order))
    A, B, C, D, _ = _scalar_realization(num, den)
    return Matrices(A / delay, B / delay, C, D)


def with_pade(network: Network, order: int) -> Matrices:
    """The rational model in which each delay is its approximation of that order."""
    return with_ports_closed(network, [pade_lag(delay, order) for delay in network.delays])
