"""A network with dead times within a cell: its poles, its values and its exact series.

With ``F = diag(exp(-delays * s))``, the network has the system matrix

            [s E - A     -B2 F   | -B1 ]
    S(s) =  [  -C2    I - D22 F  | -D21]
            [   C1       D12 F   |  D11],

and G is the Schur complement of the leading block M. All entries are entire. So the candidate poles are the
roots of ``det M``, which the argument principle counts, and those that are hidden cancel in the series of G.
"""

from __future__ import annotations

import copy

import numpy as np
import scipy.linalg
from scipy.special import factorial

from ..._kernels.arrays import BATCH, Array
from ..._kernels.constants import EPS, OFF_AXES, ROUNDING, TINY
from ..._kernels.engine.expansion import Evaluation, Expansion
from ..._kernels.engine.noise import SAMPLES, error_samples, rounding_share
from ..._kernels.engine.scaling import equilibrate, power_of_two
from ..._kernels.linalg.clusters import Site
from ..._kernels.linalg.dense import invert_each
from ..._kernels.linalg.roots import RootProblem, locate
from ..._kernels.polynomials.taylor import adjugate, schur_complement, series_product, series_solve
from ..._kernels.statespace.matrices import Matrices
from ..._kernels.statespace.network import Network
from ..._kernels.statespace.resolvent import UncertainRealization
from ..rational.local_form import with_conjugates
from .cells import Cell
from .contour import Unresolved
from .delay import DECAY_RANGE, relief
from .protocol import Regional
from .winding import MOST_TOGETHER, roots_with_conjugates


def _system_matrix(G: Matrices, q: int) -> Array:
    """``[[-A, -B2, -B1], [-C2, -D22, -D21], [C1, D12, D11]]``, for a model with q ports."""
    A, B, C, D, _ = G
    B, C, D = np.roll(B, q, axis=1), np.roll(C, q, axis=0), np.roll(D, (q, q), axis=(0, 1))
    S = np.block([[A, B], [C, D]])
    S[: len(A) + q] *= -1
    return S


class LoopAdapter(Regional):
    """The size of a pole site is its multiplicity as a root of ``det M``."""

    sizes_are_modes = True
    keeps_range = False  # whether its series are those of `expand_scaled`, which have the same indices

    def __init__(self, model: UncertainRealization, delays: Array, cell: Cell, most: int) -> None:
        (A, *_, E), errors, q = model.matrices, model.errors, len(delays)
        n, self.size = len(A), len(A) + q
        self.shape, self.real, self.tol = (
            Network(model.matrices, delays).shape,
            model.matrices.real,
            model.tol,
        )
        self.cell, self.scale, self.max_order = cell, cell.size, MOST_TOGETHER
        self.frequency = min(model.scale, 1 / float(delays.max()))
        # S is ``scaled * exp(-delays * s) + s * mass + constant``, with one delay for each column.
        self.scaled = _system_matrix(model.matrices, q)
        self.delays = np.concatenate([np.zeros(n), delays, np.zeros(self.shape[1])])
        self.mass, self.constant, mass_errors = np.zeros((3, *self.scaled.shape), complex)
        self.mass[:n, :n] = np.eye(n) if E is None else E
        self.constant[n : n + q, n : n + q] = np.eye(q)
        mass_errors[:n, :n] = 0 if errors.E is None else errors.E
        self.scaled_noise = error_samples(np.abs(_system_matrix(errors, q)), "system matrix")
        self.mass_noise = error_samples(mass_errors, "E entries")
        self.delay_noise = error_samples(self.tol * self.delays, "delays")
        self.pole_sites = self._find_poles(most)
        points = np.array([x.point for x in self.pole_sites], complex)
        self.pole_points = with_conjugates(points, points, self.real)[0]

    def _batches(self, points: Array) -> list[Array]:
        count = 1 + len(points) * (2 + SAMPLES) * self.scaled.size // BATCH
        return np.array_split(points, min(count, len(points) or 1))

    def _matrices(self, points: Array) -> Array:
        """S at each point."""
        z = points[:, None, None]
        return self.scaled * np.exp(-self.delays * z) + z * self.mass + self.constant

    def _stack(self, z: complex, F: Array, unit: float, terms: int, radius: float = 0.0) -> Array:
        """The Taylor series of S in ``(s - z) / unit``, with its noise.

        The exponentials are F at z, which is known to within ``radius``.
        """
        k = np.arange(terms + 1)[:, None, None]
        factors = F * (-self.delays * unit) ** k / factorial(k)
        value, s = self.scaled * factors, np.array([z, unit])[:, None, None]
        noise = self.scaled_noise[:, None] * factors
        rounding = error_samples(ROUNDING * (1 + self.delays * abs(z)), "exponential")
        noise += value * (rounding - self.delay_noise * z)[:, None, None]
        noise[:, 1:] -= value[:-1] * (self.delay_noise * unit)[:, None, None]
        value[:2] += s * self.mass
        noise[:, :2] += s * self.mass_noise[:, None]
        value[0] += self.constant
        series = Expansion(value, noise, 0, unit).with_point_error(radius + ROUNDING * abs(z))
        return np.concatenate([series.coeffs[None], series.noise])

    def _evaluated(self, points: Array) -> Evaluation:
        """S, its slope and its noise at each point."""
        stacks = np.array([self._stack(z, np.exp(-self.delays * z), 1.0, 2) for z in points.astype(complex)])
        return Evaluation(stacks[:, 0, 0], stacks[:, 0, 1], stacks[:, 1:, 0].swapaxes(0, 1))

    def _log_determinant(self, points: Array) -> Array:
        M = (self._matrices(z)[:, : self.size, : self.size] for z in self._batches(points))
        signs, sizes = np.concatenate([np.linalg.slogdet(x) for x in M], axis=1)
        return sizes + 1j * np.angle(signs)

    def _log_derivative(self, points: Array) -> tuple[Array, Array]:
        """``trace(M^-1 M')`` and samples of ``trace(M^-1 dM)``."""
        slopes, noises = [], []
        for z in self._batches(points):
            M, slope, noise = (x[..., : self.size, : self.size] for x in self._evaluated(z))
            H = invert_each(M)
            hit = ~np.isfinite(H).all(axis=(1, 2))  # exactly on a root: step aside by less than the noise
            H[hit] = invert_each((M + EPS * noise[0] / self.tol + TINY**0.5 * self.scale * slope)[hit])
            slopes.append(np.einsum("kij,kji->k", H, slope))
            noises.append(np.einsum("kij,skji->sk", H, noise))
        return np.concatenate(slopes), np.concatenate(noises, axis=1)

    def _find_poles(self, most: int) -> list[Site]:
        none, share = np.zeros(0), rounding_share(self.tol)
        problem = RootProblem(self._log_derivative, none, none, self.real, self.frequency, share)
        problem, points, radii = roots_with_conjugates(self.cell, self._log_determinant, problem, most)
        found = locate(problem, points, radii)
        return [Site(c.point, c.radius, c.members, len(c.members), c.spread, c.margin) for c in found]

    def _eliminators(self, S: Array) -> tuple[Array, Array]:
        """``[-S21 M^-1, I]`` and ``[-M^-1 S12; I]``. Between the two, S gives G, and ``dS`` gives ``dG``."""
        (p, m), k = self.shape, self.size
        H = invert_each(S[:, :k, :k])
        left = np.concatenate([-S[:, k:, :k] @ H, np.tile(np.eye(p), (len(S), 1, 1))], axis=2)
        return left, np.concatenate([-H @ S[:, :k, k:], np.tile(np.eye(m), (len(S), 1, 1))], axis=1)

    def _values(self, points: Array) -> Array:
        left, right = self._eliminators(S := self._matrices(points))
        return left @ (S @ right)

    def values(self, points: Array) -> Array:
        return np.concatenate([self._values(z) for z in self._batches(points)])

    def _evaluate(self, points: Array) -> Evaluation:
        S, slope, noise = self._evaluated(points)
        left, right = self._eliminators(S)
        rounding = error_samples(ROUNDING * np.abs(left) @ np.abs(S) @ np.abs(right), "remainder")
        return Evaluation(left @ (S @ right), left @ slope @ right, left @ noise @ right + rounding)

    def evaluate(self, points: Array) -> Evaluation:
        return Evaluation.joined(map(self._evaluate, self._batches(points)))

    def evaluate_far(self) -> Evaluation:
        return self.evaluate(np.array([self.frequency * OFF_AXES]))

    def _unit(self, site: Site) -> float:
        """A power of two near the distance to the next root, or to where the delays change G."""
        gaps = np.sort(np.abs(self.pole_points - site.point))[bool(site.size) :]
        longest = min(max(self.frequency, abs(site.point)), 1 / self.delays.max())
        return float(power_of_two(gaps[gaps > 0].min(initial=longest)))

    def _singular_last(
        self, S: Array, F: Array, site: Site, unit: float, *, least_pivot: float = 1e-4
    ) -> tuple[Array, int]:
        """The stack with M equilibrated and pivoted, and the size of its leading block that is invertible.

        That block takes the pivots down to ``least_pivot`` of the first. To take too few does no harm.
        """
        k, z = self.size, site.point
        sizes = np.abs(self.scaled * F) + (abs(z) + unit) * np.abs(self.mass)
        rows, columns = map(power_of_two, equilibrate((sizes + np.abs(self.constant))[:k, :k]))
        S[:, :, :k] *= rows[:, None]
        S[..., :k] *= columns
        R, order = scipy.linalg.qr(S[0, 0, :k, :k], mode="r", pivoting=True)
        pivots = np.abs(R.diagonal())
        regular = k - int(np.clip((pivots <= least_pivot * max(pivots[0], 1)).sum(), 1, site.size))
        S[..., :k] = S[..., order]
        if regular:
            S[:, :, :k] = S[:, :, scipy.linalg.qr(S[0, 0, :k, :regular].T, mode="r", pivoting=True)[1]]
        return S, regular

    def without_common_delays(self) -> LoopAdapter:
        if self.delays.sum() * self.pole_points.real.max(initial=0) <= DECAY_RANGE:
            return self
        other = copy.copy(self)
        other.keeps_range = True
        return other

    def expand_scaled(self, site: Site, order: int) -> Expansion:
        """With the `relief` of the delays. A pole that is lost even so is not taken for a hidden mode."""
        exponents = -self.delays * complex(site.point)
        G = self._expand(site, order, np.exp(exponents + relief(-exponents.real, site)))
        is_lost = site.size and np.abs(G.noise[:, : site.size]).max() < TINY**2
        if is_lost and -exponents.real.sum() > DECAY_RANGE:
            raise Unresolved.underflow(site.point)
        return G

    def expand(self, site: Site, order: int) -> Expansion:
        if self.keeps_range:
            return self.expand_scaled(site, order)
        return self._expand(site, order, np.exp(-self.delays * complex(site.point)))

    def _expand(self, site: Site, order: int, F: Array) -> Expansion:
        """At a root of multiplicity k, the invertible part of M is eliminated first.

        What is left is a small system matrix T, and ``G = T22 - T21 adj(T11) T12 / det(T11)``. The first k
        terms of that determinant vanish, and are dropped.
        """
        k, unit = site.size, self._unit(site)
        S = self._stack(complex(site.point), F, unit, order + 2 * k + 1, site.radius)
        if not np.isfinite(S).all():
            raise Unresolved.not_finite(site.point)
        if not k:
            G = schur_complement(S, self.size)
            return Expansion(G[0], G[1:], 0, unit)
        S, regular = self._singular_last(S, F, site, unit)
        T, g, terms = schur_complement(S, regular), self.size - regular, order + k + 1
        N, determinant = adjugate(T[..., :g, :g])
        X = series_product(N, T[..., :g, g:])[:, :terms]
        G = -series_product(T[:, :terms, g:, :g], series_solve(determinant[:, k:] * np.eye(g), X))
        G[:, k:] += T[:, : order + 1, g:, g:]
        return Expansion(G[0], G[1:], -k, unit)
