"""Systems given by zeros, poles and gains: the model, its reading, and its adapter.

They are expanded and evaluated factor by factor, and never multiplied out.
"""

from __future__ import annotations

import cmath
from functools import cached_property, partial
from typing import Any

import numpy as np
import scipy.signal

from .._kernels import validation as check
from .._kernels.arrays import Array, floating
from .._kernels.constants import DEFAULT_TOL, ROUNDING
from .._kernels.engine.expansion import Evaluation, Expansion
from .._kernels.engine.noise import error_samples, random_phases
from .._kernels.engine.scaling import power_of_two
from .._kernels.linalg.clusters import Site, cluster, common_points, pair_up
from .._kernels.polynomials.companion import cascade, companion_blocks
from .._kernels.statespace.matrices import Matrices
from .protocol import Adapter, RationalModel
from .rational import Quotients
from .uncertainty.accuracy import Accuracy
from .uncertainty.digits import looks_computed
from .uncertainty.reading import Reading, relative_level, stated_errors, without_small
from .uncertainty.rings import gathered


class Factored(RationalModel):
    """Output i is ``gains[i] * prod(lam - zeros[i]) / prod(lam - poles)``.

    Multiplying that out would lose the roots of a filter of high order. The roots of a real system are
    exact conjugates.
    """

    def __init__(self, zeros: Array, poles: Array, gains: Array, real: bool) -> None:
        self.zeros, self.poles, self.gains = zeros, poles, gains
        self.real = real
        self.shape = len(zeros), 1

    @classmethod
    def of(cls, zeros: Any, poles: Any, gains: Any) -> Factored:
        """A checked copy. One row of zeros, or one gain, serves all outputs."""
        zeros, poles, gains = (floating(check.number_array(x, "the system")) for x in (zeros, poles, gains))
        zeros, gains = np.atleast_2d(zeros), gains.ravel()
        if len(zeros) == 1:  # all outputs have the same zeros
            zeros = np.repeat(zeros, len(gains), axis=0)
        if zeros.ndim != 2 or not len(gains) or len(gains) not in (1, len(zeros)):
            raise ValueError(f"the system has {len(gains)} gains, and zeros of shape {zeros.shape}")
        given = [x.astype(complex) for x in (*zeros, poles.ravel())]
        paired = [pair_up(x)[0] for x in given]
        real = not np.iscomplexobj(gains) and all(
            (np.abs(x - y) <= DEFAULT_TOL * np.abs(x)).all() for x, y in zip(given, paired)
        )
        *rows, poles = paired if real else given
        return cls(np.array(rows), poles, np.broadcast_to(gains, len(rows)).copy(), real)

    @property
    def degree(self) -> int:
        return max(len(self.poles), self.zeros.shape[1])

    def arrays(self) -> list[Array]:
        return [self.zeros, self.poles, self.gains]

    def checked_copy(self) -> Factored:
        return self  # no user holds its arrays

    def read(self, accuracy: Accuracy, discrete: bool) -> tuple[type[Adapter], Reading]:
        return FactoredAdapter, FactorReading(self, accuracy, discrete)

    def __call__(self, lam: Array) -> Array:
        num = [[gain * np.atleast_1d(np.poly(row))] for gain, row in zip(self.gains, self.zeros)]
        return Quotients(num, np.atleast_1d(np.poly(self.poles)))(lam)


class FactorReading(Reading):
    """The roots are the numbers. Only ``atol`` makes one zero, but a root finder may have scattered some."""

    def __init__(self, given: Factored, accuracy: Accuracy, discrete: bool) -> None:
        self.given = given
        self.accuracy = accuracy
        self.discrete = discrete
        self.gains, self.real = given.gains, given.real
        self.zeros, self.poles = (without_small(x, accuracy) for x in (given.zeros, given.poles))
        self.cleared = int((self.zeros != given.zeros).sum() + (self.poles != given.poles).sum())
        if accuracy.atol is None or accuracy.tol > DEFAULT_TOL:
            self.zeros = np.array([gathered(row, self.real, accuracy.tol) for row in self.zeros])
            self.poles = gathered(self.poles, self.real, accuracy.tol)
        rates = np.abs(self.poles)
        tiny = rates[rates <= accuracy.roundoff_level * rates.max(initial=0)]
        self.has_noise_floor = bool(looks_computed(tiny).any())
        self.tol = relative_level([self.zeros, self.poles], accuracy)

    @property
    def given_numbers(self) -> list[Array]:
        return [self.given.zeros, self.given.poles]

    def restated(self, accuracy: Accuracy) -> Reading:
        return FactorReading(self.given, accuracy, self.discrete)

    def errors(self, roots: Array) -> Array:
        return stated_errors(roots, self.accuracy)

    def entry(self, i: int, j: int) -> Reading:
        entry = Factored(self.zeros[[i]], self.poles, self.gains[[i]], self.real)
        return FactorReading(entry, self.accuracy, self.discrete)

    def size_of_tiny_cause(self, z: complex) -> float:
        return 0.0


def _times_linear(stack: Array, constant: Array, slope: Array) -> Array:
    """A stack of series times ``constant + slope * t``, where both are a value and its noise samples."""
    raised = np.zeros_like(stack)
    raised[:, 1:] = stack[:, :-1]
    product = constant[0] * stack + slope[0] * raised
    product[1:] += constant[1:, None] * stack[0] + slope[1:, None] * raised[0]
    return product


def _over_linear(stack: Array, constant: Array, slope: Array) -> Array:
    """A stack of series divided by ``constant + slope * t``, where both are a value and its noise samples."""
    # Dividing a series by a polynomial is the recursion of a filter with that denominator.
    divide = partial(scipy.signal.lfilter, [1], [constant[0], slope[0]])
    value = divide(stack[0])
    raised = np.concatenate([[0], value[:-1]])
    return np.vstack([value, divide(stack[1:] - constant[1:, None] * value - slope[1:, None] * raised)])


class FactoredAdapter(Adapter):
    """``gains[i] * prod(lam - zeros[i]) / prod(lam - poles)``."""

    reading: FactorReading

    def __init__(self, reading: FactorReading) -> None:
        super().__init__(reading)
        self.real = reading.real
        self.zeros, self.poles, self.gains = reading.zeros, reading.poles, reading.gains
        self.shape = reading.given.shape
        self.max_order = reading.given.degree
        self.scale = float(np.abs(self.poles).max(initial=0) or np.abs(self.zeros).max(initial=0) or 1)
        self.zero_noise = error_samples(reading.errors(self.zeros), "zeros")
        self.pole_noise = error_samples(reading.errors(self.poles), "poles")

    @cached_property
    def pole_sites(self) -> list[Site]:
        radii = self.reading.errors(self.poles)
        mirror = pair_up(self.poles)[1] if self.real else None
        found = cluster(self.poles, radii, mirror, partial(common_points, self.poles, radii))
        return [Site(c.point, c.radius, c.members, len(c.members), 0.0, c.margin) for c in found]

    def denominator_order(self, site: Site) -> int:
        return site.size

    def expand(self, site: Site, order: int) -> Expansion:
        """For each output, the gain times or over one linear series for each zero or other pole."""
        at_infinity = cmath.isinf(site.point)
        others = np.delete(np.arange(len(self.poles)), site.members)
        if at_infinity:
            unit = 1 / float(power_of_two(2 * self.scale))
            power = len(self.poles) - self.zeros.shape[1]
        else:
            gaps = np.abs(self.poles[others] - site.point)
            unit = float(power_of_two(gaps[gaps > 0].min(initial=self.scale)))
            power = -len(site.members)
        weight = unit**power
        one = np.eye(1, 1 + len(self.pole_noise))[0]  # the number 1, with no noise
        uncertainty = site.radius * random_phases((), "point")

        def factor(root: complex, noise: Array) -> tuple[Array, Array]:
            """The constant and the slope of ``lam - root`` in the scaled local variable, with noise."""
            if at_infinity:  # 1 - root / lam
                return one, -unit * np.concatenate([[root], noise])
            gap = site.point - root
            errors = uncertainty - noise + error_samples(ROUNDING * np.abs(gap), "gap")
            return np.append(gap, errors), unit * one

        columns = []
        for gain, zeros, noise in zip(self.gains, self.zeros, self.zero_noise.swapaxes(0, 1)):
            stack = np.zeros((len(one), max(order - power, 0) + 1), complex)
            stack[0, 0], stack[1:, 0] = gain * weight, gain * weight * self.tol * random_phases((), "gain")
            for k in range(max(len(zeros), len(others))):  # in turns, which keeps the product in range
                if k < len(zeros):
                    stack = _times_linear(stack, *factor(zeros[k], noise[:, k]))
                if k < len(others):
                    stack = _over_linear(stack, *factor(self.poles[others[k]], self.pole_noise[:, others[k]]))
            columns.append(stack)
        series = np.stack(columns, axis=2)[..., None]
        return Expansion(series[0], series[1:], power, unit).between(min(power, 0), order)

    def last_power(self, site: Site) -> int | None:
        if len(self.poles):
            return None
        return 0 if cmath.isinf(site.point) else self.zeros.shape[1]

    def evaluate(self, points: Array) -> Evaluation:
        above, below = points[:, None, None] - self.zeros, points[:, None, None] - self.poles
        above = np.where(above == 0, ROUNDING**2 * self.scale, above)  # exactly on a zero
        excess = self.zeros.shape[1] - len(self.poles)
        # Each factor is divided by a common size, which keeps the products in range. The slope and the noise
        # follow from the logarithmic derivative.
        size = np.abs(points)[:, None, None] + self.scale
        G = self.gains * size[..., 0] ** excess * (above / size).prod(axis=2) / (below / size).prod(axis=2)
        slope = G * ((1 / above).sum(axis=2) - (1 / below).sum(axis=2))
        drift = (self.pole_noise[:, None, None] / below).sum(3) - (self.zero_noise[:, None] / above).sum(3)
        noise = G * (drift + self.tol * random_phases((1, len(self.gains)), "gain"))
        return Evaluation(G[..., None], slope[..., None], noise[..., None])

    def zero_seeds(self, L: Array, R: Array, count: int) -> Array:
        if len(self.zeros) == 1:
            return self.zeros[0]
        return super().zero_seeds(L, R, count)

    def realization(self) -> Matrices:
        if len(self.zeros) == 1 and 0 < len(self.poles) >= self.zeros.shape[1]:
            return cascade(self.zeros[0], self.poles, self.gains[0], self.real, self.reading.discrete)
        num = [gain * np.atleast_1d(np.poly(row))[::-1] for gain, row in zip(self.gains, self.zeros)]
        den = np.atleast_1d(np.poly(self.poles))[None, ::-1]
        return companion_blocks(floating(np.array(num))[:, None], floating(den), np.zeros(self.shape, int))
