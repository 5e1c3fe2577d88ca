"""Transfer matrices, expanded entry by entry from their own coefficients."""

from __future__ import annotations

import cmath
import math
from functools import cached_property, partial
from typing import Any

import numpy as np

from .._kernels import validation as check
from .._kernels.arrays import Array, floating
from .._kernels.constants import LONG_DELAY, ROUNDING, TINY
from .._kernels.engine.expansion import Evaluation, Expansion
from .._kernels.engine.noise import error_samples, rounding_share
from .._kernels.engine.scaling import power_of_two
from .._kernels.limits import check_degrees
from .._kernels.linalg.clusters import Cluster, Site, cluster, common_points, pair_up
from .._kernels.linalg.roots import RootProblem, locate
from .._kernels.polynomials.companion import companion_blocks, degrees
from .._kernels.polynomials.taylor import lowered, quotient, shifted, values
from .._kernels.statespace.matrices import Matrices
from .protocol import Adapter, Core, RationalModel
from .uncertainty.accuracy import Accuracy
from .uncertainty.polynomials import Fractions, PolynomialReading
from .uncertainty.reading import Reading


def _is_one_polynomial(value: Any) -> bool:
    """Whether this is a number, or a flat list or a single row of numbers."""
    return not check.is_list(value) or not any(map(check.is_list, check.flattened(value)))


def _polynomials(value: Any, name: str) -> tuple[tuple[Array, ...], ...]:
    """The checked rows of coefficient lists. One number or one flat list is a 1 x 1 matrix."""
    if _is_one_polynomial(value):
        value = check.flattened(value)
        value = [[value if check.is_list(value) else [value]]]
    if not all(check.is_list(row) and len(row) and all(map(check.is_list, row)) for row in value):
        raise ValueError(f"{name} must be one list of coefficients, or rows of such lists: {name}[i][j][k]")
    if len({len(row) for row in value}) > 1:
        raise ValueError(f"the rows of {name} have different lengths")
    rows = tuple(
        tuple(np.atleast_1d(check.number_array(check.flattened(c), name)) for c in row) for row in value
    )
    if any(c.ndim != 1 or not c.size for row in rows for c in row):
        raise ValueError(f"each entry of {name} must be a flat, non-empty list of coefficients")
    return rows


def _padded(polynomials: list[Array]) -> Array:
    table = np.zeros((len(polynomials), max(map(len, polynomials))), complex)
    for row, c in zip(table, polynomials):
        row[: len(c)] = c
    return floating(table)


def _degree(c: Array) -> int:
    """The degree of a polynomial with the highest power first."""
    return len(c) - 1 - int((c != 0).argmax()) if c.any() else 0


class Quotients(RationalModel):
    """``num[i][j] / den[i][j]``, each with its highest power first. One flat ``den`` serves every entry."""

    def __init__(self, num: Any, den: Any) -> None:
        common = _is_one_polynomial(den)
        num, den = _polynomials(num, "num"), _polynomials(den, "den")
        p, m = len(num), len(num[0])
        if common:
            den = (den[0] * m,) * p
        if (len(den), len(den[0])) != (p, m):
            raise ValueError(f"num is {p} x {m}, but den is {len(den)} x {len(den[0])}")
        for i, j in np.ndindex(p, m):
            if not den[i][j].any():
                raise ValueError(f"the denominator of entry ({i}, {j}) is zero")
        self.shape = p, m
        self.num: tuple[tuple[Array, ...], ...] = num
        self.den: tuple[tuple[Array, ...], ...] = den

    @property
    def degree(self) -> int:
        def line(entries: Any) -> int:
            """A bound for one row or column: its distinct denominators, and its polynomial part."""
            poles = sum(len(d) - 1 for d in {tuple(d) for _, d in entries})
            return poles + max(0, *(len(n) - len(d) for n, d in entries))

        rows = [list(zip(*row)) for row in zip(self.num, self.den)]
        return min(sum(map(line, rows)), sum(map(line, zip(*rows))))

    def arrays(self) -> list[Array]:
        return [c for part in (self.num, self.den) for row in part for c in row]

    def checked_copy(self) -> Quotients:
        return Quotients(self.num, self.den)

    def check_size(self, everywhere: bool) -> None:
        """The realization has a block for each denominator in a column, and one for its polynomial part."""
        highest = [0]
        orders: list[int] = []
        for column in zip(zip(*self.num), zip(*self.den)):
            entries = [(_degree(n), _degree(d), d) for n, d in zip(*column) if n.any()]
            highest += [max(above, below) for above, below, _ in entries]
            orders += {tuple(d[-1 - below :].tolist()): below for _, below, d in entries}.values()
            orders.append(max([0, *(above - below for above, below, _ in entries)]))
        check_degrees(highest, orders, everywhere)

    def tables(self) -> tuple[Array, Array, Array]:
        """Arrays for which G is ``num[i, j] / den[which[i, j]]``, in doubles with the lowest power first."""
        num, den = (_padded([floating(c)[::-1] for row in x for c in row]) for x in (self.num, self.den))
        den[~num.any(axis=1)] = np.eye(1, den.shape[1])  # an entry that vanishes gets the denominator 1
        den, which = np.unique(den, axis=0, return_inverse=True)
        return num.reshape(*self.shape, -1), den, which.reshape(self.shape)

    def read(self, accuracy: Accuracy, discrete: bool) -> tuple[type[Adapter], Reading]:
        return RationalAdapter, PolynomialReading(Fractions(*self.tables()), accuracy, discrete)

    def __call__(self, lam: Array) -> Array:
        num, den = (
            np.array([[np.polyval(floating(c), lam) for c in row] for row in part])
            for part in (self.num, self.den)
        )
        return num / den


class RationalAdapter(Adapter):
    """``num[i, j] / den[which[i, j]]``."""

    reading: PolynomialReading

    def __init__(self, reading: PolynomialReading, delay: int = 0) -> None:
        """With a ``delay``, that power of lam is cancelled from the denominators."""
        num, den, which, _ = reading.numbers
        den = den[:, delay:]
        super().__init__(reading)
        self.scale = reading.scale
        self.shape = which.shape
        self.real = not (np.iscomplexobj(num) or np.iscomplexobj(den))
        # An entry that vanishes has no poles.
        self.which = np.where(num.any(axis=2), which, len(den))
        den = np.vstack([den, np.eye(1, den.shape[1])])
        self.num_degrees, self.den_degrees = degrees(num), degrees(den)
        # Stacks of the coefficients and their noise.
        num_noise = error_samples(reading.errors.num, "num")
        den_noise = error_samples(np.pad(reading.errors.den[:, delay:], [(0, 1), (0, 0)]), "den")
        self.num = np.concatenate([num[None], num_noise])[..., : self.num_degrees.max() + 1]
        self.den = np.concatenate([den[None], den_noise])[..., : self.den_degrees.max() + 1]
        # The realization has one block for each column and each denominator in it.
        self.copies = np.bincount(np.concatenate([np.unique(x) for x in self.which.T]), minlength=len(den))
        excess = np.maximum(self.num_degrees - self.den_degrees[self.which], 0).max(axis=0)
        self.max_order = int(self.copies @ self.den_degrees + excess.sum())
        self.owners = np.zeros(0, int)  # for each denominator root, its denominator
        self.counts = np.zeros(0, int)  # and its multiplicity there

    def _roots(self, d: int) -> list[Cluster]:
        """The roots of a denominator, both of each conjugate pair."""
        at_origin = int(np.flatnonzero(self.den[0, d])[0])  # roots at 0 are exact, and are split off
        stack = self.den[:, d, at_origin : self.den_degrees[d] + 1]

        def log_derivative(z: Array) -> tuple[Array, Array]:
            value, slope, noise = values(stack, z, "den value")
            # Exactly on a root, a tiny value keeps the quotients finite.
            value = np.where(value == 0, ROUNDING * np.abs(noise[0]) + TINY, value)
            return slope / value, noise / value

        seeds = np.roots(floating(stack[0, ::-1])).astype(complex)
        scale = float(np.abs(seeds).min(initial=self.scale)) or self.scale
        none = np.zeros(0)
        problem = RootProblem(log_derivative, none, none, self.real, scale, rounding_share(self.tol))
        roots = locate(problem, seeds)
        roots += [c._replace(point=c.point.conjugate()) for c in roots if self.real and c.point.imag]
        if at_origin:
            roots.append(Cluster(tuple(range(at_origin)), 0.0, 0.0, math.inf))
        return roots

    @cached_property
    def pole_sites(self) -> list[Site]:
        """The roots of all denominators, grouped. This also sets `owners` and `counts`."""
        found = {d: self._roots(d) for d in np.flatnonzero(self.den_degrees * self.copies).tolist()}
        roots = [c for part in found.values() for c in part]
        self.owners = np.array([d for d, part in found.items() for _ in part], int)
        self.counts = np.array([len(c.members) for c in roots], int)
        points, radii = np.array([c.point for c in roots], complex), np.array([c.radius for c in roots])
        mirror = np.arange(len(points))
        for d in np.unique(self.owners[points.imag != 0]) if self.real else ():
            own = np.flatnonzero(self.owners == d)
            mirror[own] = own[pair_up(points[own])[1]]
        sizes = self.counts * self.copies[self.owners]
        sites = []
        for c in cluster(points, radii, mirror if self.real else None, partial(common_points, points, radii)):
            margin = min(c.margin, *(roots[i].margin for i in c.members))
            spread = max(roots[i].spread for i in c.members)
            size = int(sizes[list(c.members)].sum())
            sites.append(Site(c.point, c.radius, c.members, size, spread, margin))
        return sites

    def core(self) -> Core | None:
        used = self.den[:, np.unique(self.which[self.num[0].any(axis=2)])]
        delay = int(used.any(axis=(0, 1)).argmax()) - 1  # the pole at 0 stays
        return Core(RationalAdapter(self.reading, delay), delay) if delay >= LONG_DELAY else None

    def denominator_order(self, site: Site) -> int:
        own = list(site.members)
        return int(np.bincount(self.owners[own], self.counts[own]).max())

    def _unit(self, site: Site) -> float:
        """A power of two near the distance from a finite site to the next pole."""
        gaps = np.abs(self.pole_points - site.point)
        gaps = np.sort(gaps)[bool(site.members) :]
        nearby = gaps[0] if len(gaps) and gaps[0] else max(self.scale, abs(site.point))
        return float(power_of_two(nearby))

    def expand(self, site: Site, order: int) -> Expansion:
        """Each entry is the quotient of two Taylor series, less the roots at the site.

        At infinity those are the coefficients in reverse.
        """
        if cmath.isinf(site.point):
            unit = 1 / float(power_of_two(2 * np.abs(self.pole_points).max(initial=self.scale)))
            lag = self.den_degrees[self.which] - self.num_degrees  # the first power of each entry
            terms = order - min(lag.min(), 0) + 1
            weights = unit ** np.minimum(np.arange(terms), max(self.num.shape[-1], self.den.shape[-1]))
            num = lowered(self.num, self.num_degrees, terms, -1) * weights * (unit**lag)[..., None]
            den = lowered(self.den, self.den_degrees, terms, -1) * weights
        else:
            unit = self._unit(site)
            own = list(site.members)
            # The multiplicity of the site in each denominator is the number of its first terms that vanish.
            orders = np.bincount(self.owners[own], self.counts[own], len(self.den[0])).astype(int)
            lag = -orders[self.which]
            terms = order + orders.max() + 1
            num = lowered(shifted(self.num, site.point, site.radius, unit, "num shift"), 0 * lag, terms)
            den = lowered(shifted(self.den, site.point, site.radius, unit, "den shift"), orders, terms)
        # The quotient of each entry starts at its own power ``lag``, and is shifted to the common lowest one.
        lowest = order + 1 - int(terms)
        series = np.moveaxis(lowered(quotient(num, den[:, self.which]), lowest - lag, terms), -1, 1)
        return Expansion(series[0], series[1:], lowest, unit)

    def last_power(self, site: Site) -> int | None:
        if self.den_degrees.any():
            return None
        return 0 if cmath.isinf(site.point) else int(self.num_degrees.max())

    def evaluate(self, points: Array) -> Evaluation:
        n, n_slope, n_noise = values(self.num, points, "num value")
        d, d_slope, d_noise = (x[..., self.which, :] for x in values(self.den, points, "den value"))
        G = n / d
        slope, noise = (n_slope - G * d_slope) / d, (n_noise - G * d_noise) / d
        return Evaluation(*(np.moveaxis(x, -1, -3) for x in (G, slope, noise)))

    def realization(self) -> Matrices:
        return companion_blocks(floating(self.num[0]), floating(self.den[0]), self.which)
