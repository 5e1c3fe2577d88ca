"""Transfer matrices and polynomial matrices, expanded entry by entry from their own coefficients."""

from __future__ import annotations

import cmath
import math
from functools import cache

import numpy as np
from numpy.polynomial import polynomial as poly
from scipy.linalg import block_diag
from scipy.special import comb

from .._arrays import Array, floating
from .._constants import MAX_DEGREE, MAX_STATES, ROUNDING, TINY
from .._engine.expansion import Expansion, Probe
from .._engine.noise import evidence, phases, power_of_two, rounding_share, scatter
from .._linalg.balance import balanced
from .._linalg.clusters import cluster, pair_up
from .._linalg.matrices import Matrices
from .._linalg.roots import RootProblem, locate
from .._linalg.site import Site
from .._models.rational import RationalMatrix
from .._models.series import PolynomialMatrix
from .._uncertainty.polynomials import uncertainties
from .protocol import Adapter

# Below, a "stack" holds polynomials with the lowest power first: stack[0] their coefficients, and
# stack[1:] samples of the noise in them.


def _degrees(c: Array) -> Array:
    return ((c != 0) * np.arange(c.shape[-1])).max(axis=-1)


def _padded(polynomials: list[Array]) -> Array:
    table = np.zeros((len(polynomials), max(map(len, polynomials))), complex)
    for row, c in zip(table, polynomials):
        row[: len(c)] = c
    return floating(table)


def _lowered(stack: Array, by: Array, terms: int, step: int = 1) -> Array:
    """For each polynomial, ``terms`` coefficients from the power ``by`` on; zero past its ends."""
    powers = by[..., None] + step * np.arange(terms)
    inside = (powers >= 0) & (powers < stack.shape[-1])
    return np.take_along_axis(stack, (powers * inside)[None], axis=-1) * inside


@cache
def _binomials(size: int) -> tuple[Array, Array]:
    k = np.arange(size)
    return comb(k[:, None], k), np.maximum(k[:, None] - k, 0)


def _shifted(stack: Array, z: complex, radius: float, unit: float, stream: str) -> Array:
    """The stack in powers of ``(lam - z) / unit``, where z is known to within ``radius``."""
    binomials, lags = _binomials(stack.shape[-1])
    powers = np.arange(stack.shape[-1])
    H = binomials * (z**powers)[lags]
    result = stack @ H
    result[1:] += scatter(ROUNDING * np.abs(stack[0]) @ np.abs(H), stream)
    result[1:, ..., :-1] += (
        radius * powers[1:] * result[0, ..., 1:] * phases((1,) * (stack.ndim - 1), "point")
    )
    return result * unit**powers


def _quotient(num: Array, den: Array) -> Array:
    """The Taylor series of ``num / den``, as a stack like both."""
    q = np.zeros(num.shape, complex)
    jitter = ROUNDING * phases(num.shape[1:], "quotient")
    for j in range(num.shape[-1]):
        known, weights = q[..., :j][..., ::-1], den[..., 1 : j + 1]
        products = known * weights[0]
        q[..., j] = (num[..., j] - products.sum(axis=-1)) / den[0, ..., 0]
        lost = (den[1:, ..., : j + 1] * q[0, ..., : j + 1][..., ::-1]).sum(axis=-1)
        q[1:, ..., j] += (np.abs(products[0]).sum(axis=-1) * jitter[..., j] - lost) / den[0, ..., 0]
    return q


def _values(stack: Array, z: Array, stream: str) -> tuple[Array, Array, Array]:
    """Value, slope and noise of each polynomial, with the points on the last axis."""
    k = np.arange(stack.shape[-1])
    powers = z ** k[:, None]
    values = stack @ powers
    noise = values[1:] + scatter(ROUNDING * np.abs(stack[0]) @ np.abs(powers), stream)
    return values[0], (stack[0, ..., 1:] * k[1:]) @ powers[:-1], noise


class RationalAdapter(Adapter):
    """``num[i, j] / den[which[i, j]]``, in powers of ``lam - origin``."""

    def __init__(
        self, num: Array, den: Array, which: Array, origin: complex, tol: float, noise: Array | None = None
    ) -> None:
        self.num_degrees, self.den_degrees = _degrees(num), _degrees(den)
        degree = max(self.num_degrees.max(), self.den_degrees.max())
        if degree > MAX_DEGREE:
            raise ValueError(f"a polynomial has degree {degree}, above the limit of {MAX_DEGREE}")
        num, den = num[..., : self.num_degrees.max() + 1], den[:, : self.den_degrees.max() + 1]
        self.shape, self.which, self.origin, self.tol = which.shape, which, origin, tol
        self.real = not (np.iscomplexobj(num) or np.iscomplexobj(den) or origin.imag)
        U, V, self.scale = uncertainties(num, den, which, tol)
        self.num = np.concatenate(
            [num[None], scatter(U, "num") if noise is None else noise[..., : num.shape[2]]]
        )
        self.den = np.concatenate([den[None], scatter(V, "den")])
        # The realization has one block for each column and each denominator in it.
        self.blocks = [(j, d) for j in range(self.shape[1]) for d in np.unique(which[:, j])]
        self.excess = np.maximum(self.num_degrees - self.den_degrees[which], 0).max(axis=0)
        self.max_order = int(sum(self.den_degrees[d] for _, d in self.blocks) + self.excess.sum())
        self.owners = np.zeros(0, int)  # for each denominator root, its denominator
        self.counts = np.zeros(0, int)  # and its multiplicity there

    @classmethod
    def from_model(cls, model: RationalMatrix | PolynomialMatrix, tol: float) -> RationalAdapter:
        if isinstance(model, PolynomialMatrix):
            num, shared = np.moveaxis(floating(model.coeffs), 0, -1), np.zeros(model.shape, int)
            if cmath.isinf(model.center):
                return cls(num[..., ::-1], np.eye(num.shape[2])[-1:], shared, 0.0, tol)
            return cls(num, np.ones((1, 1)), shared, model.center, tol)
        num, den = (_padded([floating(c)[::-1] for row in x for c in row]) for x in (model.num, model.den))
        den[~num.any(axis=1)] = np.eye(1, den.shape[1])
        den, which = np.unique(den, axis=0, return_inverse=True)
        return cls(num.reshape(*model.shape, -1), den, which.reshape(model.shape), 0.0, tol)

    def _roots(self, d: int) -> list[tuple[complex, float, int, float]]:
        """Point, radius, multiplicity and margin of each root of a denominator."""
        at_origin = int(np.flatnonzero(self.den[0, d])[0])
        stack = self.den[:, d, at_origin : self.den_degrees[d] + 1]

        def probe(z: Array) -> tuple[Array, Array]:
            value, slope, noise = _values(stack, z, "den value")
            value = np.where(value == 0, ROUNDING * np.abs(noise[0]) + TINY, value)
            return slope / value, noise / value

        seeds = np.roots(floating(stack[0, ::-1])).astype(complex)
        scale = float(np.abs(seeds).min(initial=self.scale)) or self.scale
        none = np.zeros(0)
        problem = RootProblem(probe, none, none, self.real, scale, rounding_share(self.tol))
        roots = [(c.point, c.radius, len(c.members), c.margin) for c in locate(problem, seeds)]
        roots += [(z.conjugate(), r, k, margin) for z, r, k, margin in roots if self.real and z.imag]
        return roots + [(0.0, 0.0, at_origin, math.inf)] * bool(at_origin)

    def _find_poles(self) -> list[Site]:
        roots = [(*root, d) for d in np.flatnonzero(self.den_degrees).tolist() for root in self._roots(d)]
        if not roots:
            return []
        points, radii, self.counts, margins, self.owners = map(np.array, zip(*roots))
        points, mirror = points.astype(complex), np.arange(len(points))
        for d in np.unique(self.owners[points.imag != 0]) if self.real else ():
            own = np.flatnonzero(self.owners == d)
            mirror[own] = own[pair_up(points[own])[1]]

        def measure(members: Array) -> tuple[complex, float, float]:
            z, r = points[members], radii[members] + TINY
            weights = (r.min() / r) ** 2
            centre = z[r.argmin()] + weights @ (z - z[r.argmin()]) / weights.sum()
            return centre, r.min(), evidence(np.abs(z - centre), r + r.min()).max()

        sizes = (
            self.counts * np.bincount([d for _, d in self.blocks], minlength=len(self.den[0]))[self.owners]
        )
        return [
            Site(c.point, c.radius, c.members, int(sizes[own].sum()), 0.0, min(c.margin, margins[own].min()))
            for c in cluster(points, radii, mirror if self.real else None, measure)
            for own in [list(c.members)]
        ]

    def _unit(self, site: Site) -> float:
        gaps = np.abs(self.pole_points - site.point)
        gaps = np.sort(gaps)[bool(site.members) :]
        nearby = gaps[0] if len(gaps) and gaps[0] else max(self.scale, abs(site.point - self.origin))
        return float(power_of_two(nearby))

    def expand(self, site: Site, order: int) -> Expansion:
        if cmath.isinf(site.point):
            unit = 1 / float(power_of_two(2 * np.abs(self.pole_points).max(initial=self.scale)))
            num = _shifted(self.num, -self.origin, 0.0, 1.0, "num shift") if self.origin else self.num
            lag = self.den_degrees[self.which] - self.num_degrees
            terms = order - min(lag.min(), 0) + 1
            weights = unit ** np.minimum(np.arange(terms), max(num.shape[-1], self.den.shape[-1]))
            num = _lowered(num, self.num_degrees, terms, -1) * weights * (unit**lag)[..., None]
            den = _lowered(self.den, self.den_degrees, terms, -1) * weights
        else:
            unit, z, own = self._unit(site), site.point - self.origin, list(site.members)
            orders = np.bincount(self.owners[own], self.counts[own], len(self.den[0])).astype(int)
            lag, terms = -orders[self.which], order + orders.max() + 1
            num = _lowered(_shifted(self.num, z, site.radius, unit, "num shift"), 0 * lag, terms)
            den = _lowered(_shifted(self.den, z, site.radius, unit, "den shift"), orders, terms)
        lowest = order + 1 - int(terms)
        series = np.moveaxis(_lowered(_quotient(num, den[:, self.which]), lowest - lag, terms), -1, 1)
        return Expansion(series[0], series[1:], lowest, unit)

    def last_power(self, site: Site) -> int | None:
        if self.den_degrees.any():
            return None
        return 0 if cmath.isinf(site.point) else int(self.num_degrees.max())

    def probe(self, points: Array, quick: bool = False) -> Probe:
        n, n_slope, n_noise = _values(self.num, points - self.origin, "num value")
        d, d_slope, d_noise = (
            x[..., self.which, :] for x in _values(self.den, points - self.origin, "den value")
        )
        G = n / d
        return Probe(
            *(np.moveaxis(x, -1, -3) for x in (G, (n_slope - G * d_slope) / d, (n_noise - G * d_noise) / d))
        )

    def __call__(self, lam: complex) -> Array:
        return self.probe(np.array([lam], complex)).value[0]

    def realization(self) -> Matrices:
        if self.max_order > MAX_STATES:
            raise ValueError(
                f"the degrees of the entries add up to {self.max_order}, above the limit of {MAX_STATES}"
            )
        num, den, (p, m) = floating(self.num[0]), floating(self.den[0]), self.shape
        whole = np.zeros((p, m, self.excess.max() + 1), complex)  # the polynomial part
        blocks = []
        for j, d in self.blocks:
            n = int(self.den_degrees[d])
            C = np.zeros((p, n), complex)
            for i in np.flatnonzero(self.which[:, j] == d):
                quotient, rest = poly.polydiv(num[i, j], den[d])
                whole[i, j, : len(quotient)], C[i, : len(rest)] = quotient, rest[:n] / den[d, n]
            A = np.eye(n, k=1, dtype=complex)
            A[n - 1 :] = -den[d, :n] / den[d, n]
            blocks.append((A, np.outer(np.arange(n) == n - 1, np.arange(m) == j), C, np.eye(n)))
        for j in np.flatnonzero(self.excess).tolist():  # the states u, lam u, lam^2 u, ...
            n = int(self.excess[j]) + 1
            C = whole[:, j, :n] * (np.arange(n) > 0)
            blocks.append((-np.eye(n), np.outer(np.arange(n) == 0, np.arange(m) == j), C, -np.eye(n, k=-1)))
        As, Bs, Cs, Es = zip(*blocks)
        E = block_diag(*Es)
        A, B, C, D = map(floating, (block_diag(*As), np.vstack(Bs), np.hstack(Cs), whole[..., 0]))
        A, B, C, D, F = balanced(Matrices(A, B, C, D, E if self.excess.any() else None))
        return Matrices(A + self.origin * (E if F is None else F), B, C, D, F)
