"""A rational matrix with dead times: its series and values, times those of the exponentials."""

from __future__ import annotations

import copy
import math

import numpy as np

from ..._adapters.protocol import Adapter
from ..._kernels.arrays import Array
from ..._kernels.constants import EPS, OFF_AXES, ROUNDING, TINY
from ..._kernels.engine.expansion import Evaluation, Expansion
from ..._kernels.engine.noise import error_samples
from ..._kernels.engine.scaling import power_of_two
from ..._kernels.linalg.clusters import Site
from ..._kernels.statespace.entry_delays import reduced_delays
from .cells import Cell
from .contour import TooManyPoints, Unresolved
from .protocol import Regional
from .winding import MOST_TOGETHER

#: Up to this exponent, a decaying factor leaves room for the gains and the noise that it multiplies.
DECAY_RANGE = -math.log(TINY)
#: A term that has decayed by this exponent more than another is below the roundoff of the other's roundoff.
WIDEST_GAP = -2 * math.log(EPS)


def delay_scale(rational: Adapter, delays: Array, z: complex = 0.0) -> float:
    """The distance from z over which neither factor changes beyond recognition."""
    own = max(rational.scale, abs(z))
    return min(own, 1 / float(delays.max())) if delays.any() else own


def relief(decays: Array, site: Site) -> Array:
    """What to take off these values of ``delay * Re s``, so that no pole at the site is lost to underflow.

    Where they leave the range of doubles, each gap between two of them is cut to `WIDEST_GAP`. A term that is
    negligible beside another stays so, and therefore the indices and directions are the same.
    """
    if not site.size or decays.sum() <= DECAY_RANGE:
        return np.zeros(decays.shape)
    levels, which = np.unique(decays, return_inverse=True)
    excess = np.maximum(np.diff(levels.clip(0), prepend=0) - WIDEST_GAP, 0)
    return np.cumsum(excess)[which].reshape(decays.shape)


class DelayAdapter(Regional):
    """Its poles are among those of the rational part, but their orders may differ."""

    keeps_range = False  # whether its series are those of `expand_scaled`, which have the same indices

    def __init__(self, rational: Adapter, delays: Array, cell: Cell, most: int) -> None:
        self.rational, self.delays, self.cell = rational, delays, cell
        self.shape, self.real, self.tol, self.scale = rational.shape, rational.real, rational.tol, cell.size
        self.max_order = max(rational.max_order, MOST_TOGETHER)
        self.pole_sites = [x for x in rational.pole_sites if cell.depth(x.point, self.real) > 0]
        if len(self.pole_sites) > most:
            raise TooManyPoints
        self._nonzero = rational.evaluate(np.array([rational.scale * OFF_AXES])).value[0] != 0
        self._errors = error_samples(rational.reading.accuracy.tol * delays, "delays")

    def without_common_delays(self) -> DelayAdapter:
        """Without the delays of whole rows and columns, which only make the values grow and turn."""
        other, delays = copy.copy(self), np.where(self._nonzero, self.delays, self.delays.max())
        delays = delays - delays.min(axis=1, keepdims=True)
        delays = (delays - delays.min(axis=0)) * self._nonzero
        least = reduced_delays(delays, self._nonzero) if self.shape[0] == self.shape[1] else None
        other.delays, other.keeps_range = delays if least is None else least, True
        return other

    def expand_scaled(self, site: Site, order: int) -> Expansion:
        """Divided by the value of the shortest delay at the site, and with its `relief`."""
        shortest = self.delays[self._nonzero].min(initial=self.delays.max())
        exponents = (shortest - self.delays) * site.point * self._nonzero
        return self._expand(site, order, exponents + relief(-exponents.real, site))

    def _factors(self, points: Array) -> tuple[Array, Array]:
        """The exponentials, and samples of their relative errors."""
        z = points[:, None, None]
        rounding = error_samples(ROUNDING * (self.delays > 0), "exponential")[:, None] * (
            1 + self.delays * np.abs(z)
        )
        return np.exp(-self.delays * z), rounding - self._errors[:, None] * z

    def values(self, points: Array) -> Array:
        return self.rational.evaluate(points).value * np.exp(-self.delays * points[:, None, None])

    def evaluate(self, points: Array) -> Evaluation:
        (G, slope, noise), (factors, errors) = self.rational.evaluate(points), self._factors(points)
        return Evaluation(G * factors, (slope - self.delays * G) * factors, (noise + errors * G) * factors)

    def evaluate_far(self) -> Evaluation:
        scales = np.array([self.rational.scale, delay_scale(self.rational, self.delays)])
        return self.evaluate(scales * OFF_AXES)

    def expand(self, site: Site, order: int) -> Expansion:
        if self.keeps_range:
            return self.expand_scaled(site, order)
        return self._expand(site, order, -self.delays * site.point * self._nonzero)

    def _expand(self, site: Site, order: int, exponents: Array) -> Expansion:
        """The series of G, if the exponentials have these logarithms at the site."""
        G = self.rational.expand(site, order)
        unit = min(G.unit, float(power_of_two(1 / self.delays.max()))) if self.delays.any() else G.unit
        stack = np.concatenate([G.coeffs[None], G.noise]).astype(complex)
        stack *= (unit / G.unit) ** np.arange(G.lowest, G.order + 1.0)[:, None, None]
        errors = self._factors(np.array([site.point]))[1]
        factor = np.exp(exponents)
        if not np.isfinite(factor).all():
            raise Unresolved.not_finite(site.point)
        if any((self._nonzero.any(axis=k) > (factor * self._nonzero).any(axis=k)).any() for k in (0, 1)):
            raise Unresolved.underflow(site.point)
        # The point and the delays move the exponentials too: by a factor, and by a factor times t.
        errors = errors - self.delays * error_samples(np.full((1, 1, 1), site.radius), "point")
        stack[1:] += errors * stack[0]
        stack[1:, 1:] -= unit * self._errors[:, None] * stack[0, :-1]
        product, sizes, terms = np.zeros_like(stack), np.zeros(G.coeffs.shape), len(G.coeffs)
        for k in range(terms):
            product[:, k:] += factor * stack[:, : terms - k]
            sizes[k:] += np.abs(factor * stack[0, : terms - k])
            factor = factor * self.delays * (-unit / (k + 1))
        return Expansion(
            product[0], product[1:] + error_samples(ROUNDING * sizes, "delay product"), G.lowest, unit
        )
