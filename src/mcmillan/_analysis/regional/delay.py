"""Models with dead times within a cell: their poles, their values and their exact series."""

from __future__ import annotations

import copy
import math
from abc import abstractmethod

import numpy as np
import scipy.linalg
from scipy.special import factorial

from ..._adapters.protocol import Adapter
from ..._kernels.arrays import BATCH, Array
from ..._kernels.constants import EPS, OFF_AXES, ROUNDING, TINY
from ..._kernels.engine.expansion import Evaluation, Expansion
from ..._kernels.engine.noise import SAMPLES, error_samples, rounding_share
from ..._kernels.engine.scaling import equilibrate, power_of_two
from ..._kernels.linalg.clusters import Site
from ..._kernels.linalg.dense import invert_each
from ..._kernels.linalg.roots import RootProblem, locate
from ..._kernels.polynomials.taylor import adjugate, schur_complement, series_product, series_solve
from ..._kernels.statespace.entry_delays import reduced_delays
from ..._kernels.statespace.matrices import Matrices
from ..._kernels.statespace.network import Network
from ..._kernels.statespace.resolvent import UncertainRealization
from ..rational.local_form import with_conjugates
from .contour import MOST_TOGETHER, TooManyPoints, Unresolved, roots_in
from .regions import Cell
from .search import Regional

#: Up to this exponent, a decaying factor leaves room for the gains and the noise that it multiplies.
DECAY_RANGE = -math.log(TINY)
#: A term that has decayed by this exponent more than another is below the roundoff of the other's roundoff.
WIDEST_GAP = -2 * math.log(EPS)
#: At a root, pivots down to this share of the first are eliminated. To take too few does no harm.
LEAST_PIVOT = 1e-4


def delay_scale(rational: Adapter, delays: Array, z: complex = 0.0) -> float:
    """The distance from z over which neither factor changes beyond recognition."""
    own = max(rational.scale, abs(z))
    return min(own, 1 / float(delays.max())) if delays.any() else own


def _relief(decays: Array, site: Site) -> Array:
    """What to take off these values of ``delay * Re s``, so that no pole at the site is lost to underflow.

    Where they leave the range of doubles, each gap between two of them is cut to `WIDEST_GAP`. A term that is
    negligible beside another stays so, and therefore the indices and directions are the same.
    """
    if not site.size or decays.sum() <= DECAY_RANGE:
        return np.zeros(decays.shape)
    levels, which = np.unique(decays, return_inverse=True)
    excess = np.maximum(np.diff(levels.clip(0), prepend=0) - WIDEST_GAP, 0)
    return np.cumsum(excess)[which].reshape(decays.shape)


class _Delayed(Regional):
    """A model whose series depend on the values of exponentials, which may be out of range."""

    delays: Array
    keeps_range = False  # whether its series are those of `expand_scaled`, which have the same indices

    @abstractmethod
    def _expand(self, site: Site, order: int, exponents: Array) -> Expansion:
        """The series of G, if the exponentials have these logarithms at the site."""

    def expand(self, site: Site, order: int) -> Expansion:
        if self.keeps_range:
            return self.expand_scaled(site, order)
        return self._expand(site, order, -self.delays * site.point)


class DelayAdapter(_Delayed):
    """A rational matrix with a dead time in each entry. It has no new poles, but their orders may differ."""

    def __init__(self, rational: Adapter, delays: Array, cell: Cell, most: int) -> None:
        super().__init__(cell, rational.shape, rational.real, rational.tol)
        self.rational, self.delays = rational, delays
        self.max_order = max(rational.max_order, MOST_TOGETHER)
        self.pole_sites = [x for x in rational.pole_sites if cell.depth(x.point, self.real) > 0]
        if len(self.pole_sites) > most:
            raise TooManyPoints
        self._nonzero = rational.evaluate(np.array([rational.scale * OFF_AXES])).value[0] != 0
        self._errors = error_samples(rational.reading.accuracy.tol * delays, "delays")

    def without_common_delays(self) -> DelayAdapter:
        """A copy without the delays of whole rows and columns, which only make the values grow and turn."""
        # The delay of an entry that is zero means nothing, and must not be the least of its row or column.
        delays = np.where(self._nonzero, self.delays, self.delays.max())
        delays = delays - delays.min(axis=1, keepdims=True)
        delays = (delays - delays.min(axis=0)) * self._nonzero
        least = reduced_delays(delays, self._nonzero) if self.shape[0] == self.shape[1] else None
        other = copy.copy(self)
        other.delays = delays if least is None else least
        other.keeps_range = True
        return other

    def expand_scaled(self, site: Site, order: int) -> Expansion:
        """The series divided by the value of the shortest delay at the site, and with its `_relief`."""
        shortest = self.delays[self._nonzero].min(initial=self.delays.max())
        exponents = (shortest - self.delays) * site.point * self._nonzero
        return self._expand(site, order, exponents + _relief(-exponents.real, site))

    def _factor_errors(self, points: Array) -> Array:
        """Samples of the relative errors of the exponentials, from rounding and from the delays."""
        z = points[:, None, None]
        rounding = error_samples(ROUNDING * (self.delays > 0), "exponential")[:, None]
        return rounding * (1 + self.delays * np.abs(z)) - self._errors[:, None] * z

    def values(self, points: Array) -> Array:
        return self.rational.evaluate(points).value * np.exp(-self.delays * points[:, None, None])

    def evaluate(self, points: Array) -> Evaluation:
        G, slope, noise = self.rational.evaluate(points)
        factors = np.exp(-self.delays * points[:, None, None])
        errors = self._factor_errors(points)
        return Evaluation(G * factors, (slope - self.delays * G) * factors, (noise + errors * G) * factors)

    def evaluate_far(self) -> Evaluation:
        scales = np.array([self.rational.scale, delay_scale(self.rational, self.delays)])
        return self.evaluate(scales * OFF_AXES)

    def _expand(self, site: Site, order: int, exponents: Array) -> Expansion:
        """The rational series times ``exp(exponents) * sum((-delays * unit * t)**k / k!)``, entrywise.

        ``exponents`` are the logarithms of the delay factors at the site: ``-delays * point``, or those
        rescaled to stay in range. The local variable is ``t = (s - point) / unit``.
        """
        G = self.rational.expand(site, order)
        unit = min(G.unit, float(power_of_two(1 / self.delays.max()))) if self.delays.any() else G.unit
        stack = np.concatenate([G.coeffs[None], G.noise]).astype(complex)
        stack *= (unit / G.unit) ** np.arange(G.lowest, G.order + 1.0)[:, None, None]
        factor = np.exp(exponents * self._nonzero)
        if not np.isfinite(factor).all():
            raise Unresolved.not_finite(site.point)
        # If a whole row or column has underflowed to 0, the rank search would see a false loss of rank.
        if any((self._nonzero.any(axis=k) > (factor * self._nonzero).any(axis=k)).any() for k in (0, 1)):
            raise Unresolved.underflow(site.point)
        # The point and the delays move the exponentials too: by a factor, and by a factor times t.
        errors = self._factor_errors(np.array([site.point]))
        errors = errors - self.delays * error_samples(np.full((1, 1, 1), site.radius), "point")
        stack[1:] += errors * stack[0]
        stack[1:, 1:] -= unit * self._errors[:, None] * stack[0, :-1]
        product, sizes = np.zeros_like(stack), np.zeros(G.coeffs.shape)
        terms = len(G.coeffs)
        for k in range(terms):
            product[:, k:] += factor * stack[:, : terms - k]
            sizes[k:] += np.abs(factor * stack[0, : terms - k])
            factor = factor * self.delays * (-unit / (k + 1))
        noise = product[1:] + error_samples(ROUNDING * sizes, "delay product")
        return Expansion(product[0], noise, G.lowest, unit)


def _system_matrix(G: Matrices, q: int) -> Array:
    """``[[-A, -B2, -B1], [-C2, -D22, -D21], [C1, D12, D11]]``, for a model with q ports."""
    A, B, C, D, _ = G
    B, C, D = np.roll(B, q, axis=1), np.roll(C, q, axis=0), np.roll(D, (q, q), axis=(0, 1))
    S = np.block([[A, B], [C, D]])
    S[: len(A) + q] *= -1
    return S


class LoopAdapter(_Delayed):
    """A network with dead times. With ``F = diag(exp(-delays * s))``, it has the system matrix

                [s E - A     -B2 F   | -B1 ]
        S(s) =  [  -C2    I - D22 F  | -D21]
                [   C1       D12 F   |  D11],

    and G is the Schur complement of the leading block M. All entries are entire. So the candidate poles are
    the roots of ``det M``, which the argument principle counts, and those that are hidden cancel in the
    series of G. The size of a pole site is its multiplicity as such a root.
    """

    sizes_are_modes = True

    def __init__(self, model: UncertainRealization, delays: Array, cell: Cell, most: int) -> None:
        G, errors = model.matrices, model.errors
        super().__init__(cell, Network(G, delays).shape, G.real, model.tol)
        n, q = len(G.A), len(delays)
        self.size = n + q  # of M
        self.frequency = min(model.scale, 1 / float(delays.max()))
        # S is ``scaled * exp(-delays * s) + s * mass + constant``, with one delay for each column.
        self.scaled = _system_matrix(G, q)
        self.delays = np.concatenate([np.zeros(n), delays, np.zeros(self.shape[1])])
        self.mass, self.constant, mass_errors = np.zeros((3, *self.scaled.shape), complex)
        self.mass[:n, :n] = np.eye(n) if G.E is None else G.E
        self.constant[n : n + q, n : n + q] = np.eye(q)
        mass_errors[:n, :n] = 0 if errors.E is None else errors.E
        self.scaled_noise = error_samples(np.abs(_system_matrix(errors, q)), "system matrix")
        self.mass_noise = error_samples(mass_errors, "E entries")
        self.delay_noise = error_samples(self.tol * self.delays, "delays")
        self.pole_sites = self._find_poles(most)
        points = np.array([x.point for x in self.pole_sites], complex)
        self.pole_points = with_conjugates(points, points, self.real)[0]

    def _batches(self, points: Array) -> list[Array]:
        """The points in parts, for each of which S fits in memory with its slope and noise."""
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
        value = self.scaled * factors
        noise = self.scaled_noise[:, None] * factors
        rounding = error_samples(ROUNDING * (1 + self.delays * abs(z)), "exponential")
        noise += value * (rounding - self.delay_noise * z)[:, None, None]
        # An error d in a delay gives a factor ``1 - d (z + unit t)``, of which this is the part in t.
        noise[:, 1:] -= value[:-1] * (self.delay_noise * unit)[:, None, None]
        s = np.array([z, unit])[:, None, None]  # the series of s itself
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
        """``log(det M)`` at each point."""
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
        none = np.zeros(0)  # no roots are known yet
        share = rounding_share(self.tol)
        problem = RootProblem(self._log_derivative, none, none, self.real, self.frequency, share)
        problem, points, radii = roots_in(self.cell, self._log_determinant, problem, most)
        found = locate(problem, points, radii)
        return [Site(c.point, c.radius, c.members, len(c.members), c.spread, c.margin) for c in found]

    def _eliminators(self, S: Array) -> tuple[Array, Array]:
        """``[-S21 M^-1, I]`` and ``[-M^-1 S12; I]``. Between the two, S gives G, and ``dS`` gives ``dG``."""
        p, m = self.shape
        k = self.size
        H = invert_each(S[:, :k, :k])
        left = np.concatenate([-S[:, k:, :k] @ H, np.tile(np.eye(p), (len(S), 1, 1))], axis=2)
        return left, np.concatenate([-H @ S[:, :k, k:], np.tile(np.eye(m), (len(S), 1, 1))], axis=1)

    def _values(self, points: Array) -> Array:
        S = self._matrices(points)
        left, right = self._eliminators(S)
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

    def _singular_last(self, S: Array, F: Array, site: Site, unit: float) -> tuple[Array, int]:
        """The stack with M equilibrated and pivoted, and the size of its leading block that is invertible."""
        k = self.size
        sizes = np.abs(self.scaled * F) + (abs(site.point) + unit) * np.abs(self.mass)
        rows, columns = map(power_of_two, equilibrate((sizes + np.abs(self.constant))[:k, :k]))
        S[:, :, :k] *= rows[:, None]
        S[..., :k] *= columns
        R, order = scipy.linalg.qr(S[0, 0, :k, :k], mode="r", pivoting=True)
        pivots = np.abs(R.diagonal())
        # At a root, M loses at least one rank, and no more than the multiplicity of the root.
        regular = k - int(np.clip((pivots <= LEAST_PIVOT * max(pivots[0], 1)).sum(), 1, site.size))
        S[..., :k] = S[..., order]
        if regular:  # a second QR picks the rows that make the leading block well conditioned
            S[:, :, :k] = S[:, :, scipy.linalg.qr(S[0, 0, :k, :regular].T, mode="r", pivoting=True)[1]]
        return S, regular

    def without_common_delays(self) -> LoopAdapter:
        """The model itself; or, if the exponentials underflow at a pole, a copy that keeps them in range."""
        if self.delays.sum() * self.pole_points.real.max(initial=0) <= DECAY_RANGE:
            return self
        other = copy.copy(self)
        other.keeps_range = True
        return other

    def expand_scaled(self, site: Site, order: int) -> Expansion:
        """The series with the `_relief` of the delays. A pole that is lost even so is refused, not hidden."""
        exponents = -self.delays * complex(site.point)
        G = self._expand(site, order, exponents + _relief(-exponents.real, site))
        is_lost = site.size and np.abs(G.noise[:, : site.size]).max() < TINY**2
        if is_lost and -exponents.real.sum() > DECAY_RANGE:
            raise Unresolved.underflow(site.point)
        return G

    def _expand(self, site: Site, order: int, exponents: Array) -> Expansion:
        """The Laurent series of G at a site, as the Schur complement of the leading block M of S.

        S is the system matrix of the class docstring, and M covers its states and ports. ``exponents`` are
        the logarithms of its delay factors F at the site: ``-delays * point``, or those rescaled to stay in
        range. At a root of ``det M`` of multiplicity k, M cannot be inverted, so only its invertible part is
        eliminated. What is left is a small system matrix T, and ``G = T22 - T21 adj(T11) T12 / det(T11)``.
        The first k terms of that determinant vanish, and are dropped. That costs k terms, and the series
        starts at the power -k, so S needs 2 k more.
        """
        k = site.size
        unit = self._unit(site)
        F = np.exp(exponents + 0j)
        S = self._stack(complex(site.point), F, unit, order + 2 * k + 1, site.radius)
        if not np.isfinite(S).all():
            raise Unresolved.not_finite(site.point)
        if not k:
            G = schur_complement(S, self.size)
            return Expansion(G[0], G[1:], 0, unit)
        S, regular = self._singular_last(S, F, site, unit)
        T = schur_complement(S, regular)
        g = self.size - regular  # the size of T11
        terms = order + k + 1
        N, determinant = adjugate(T[..., :g, :g])
        X = series_product(N, T[..., :g, g:])[:, :terms]
        G = -series_product(T[:, :terms, g:, :g], series_solve(determinant[:, k:] * np.eye(g), X))
        G[:, k:] += T[:, : order + 1, g:, g:]
        return Expansion(G[0], G[1:], -k, unit)
