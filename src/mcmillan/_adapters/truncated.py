"""A Laurent series given by its leading terms, which can be analysed only at its centre."""

from __future__ import annotations

import cmath
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._kernels import validation as check
from .._kernels.arrays import Array, floating
from .._kernels.constants import DEFAULT_TOL
from .._kernels.engine.expansion import Expansion
from .._kernels.engine.noise import error_samples, noise_level, significance_of
from .._kernels.engine.scaling import power_of_two
from .._kernels.linalg.clusters import Site
from .._kernels.validation import Number
from .._kernels.words import prints_as
from .protocol import Expandable, Model, checked_coefficients, horner, local_variable
from .uncertainty.accuracy import Accuracy
from .uncertainty.polynomials import Fractions, PolynomialReading


def trimmed(series: Expansion, order: int) -> Expansion:
    """The series through the power ``order``, without the negative powers that are only noise."""
    solid = (significance_of(np.abs(series.coeffs), noise_level(series.noise)) > 1).any(axis=(1, 2))
    return series.between(min(series.lowest + int(solid.argmax()) if solid.any() else 0, 0, order), order)


def unscaled(series: Expansion) -> Array:
    """The coefficients of the powers of the local variable itself."""
    # The unit is a power of two, so ``ldexp`` divides by its powers exactly, even if they are out of range.
    exponents = -np.arange(series.lowest, series.order + 1)[:, None, None] * int(np.log2(series.unit))
    coeffs = np.ldexp(series.coeffs.real, exponents) + 1j * np.ldexp(series.coeffs.imag, exponents)
    if not np.isfinite(coeffs).all():
        raise ValueError(f"the coefficients overflow before the power {series.order}; ask for a lower order")
    return coeffs


class Origin(NamedTuple):
    """What a series that was computed from a model remembers."""

    expansion: Expansion  # which has the uncertainty of each coefficient
    requested: complex
    coeffs: Array  # as they were handed out


class Series(Model):
    """``sum(coeffs[k] * (lam - center)**(lowest + k))``, plus unknown higher terms."""

    def __init__(
        self, coeffs: Any, center: Number, lowest: int, rank: int | None, origin: Origin | None = None
    ) -> None:
        self.coeffs = checked_coefficients(coeffs)
        self.shape = self.coeffs.shape[1], self.coeffs.shape[2]
        self.rank = None if rank is None else check.integer(rank, "normal_rank")
        if not 0 <= (self.rank or 0) <= min(self.shape):
            raise ValueError(f"normal_rank must lie between 0 and {min(self.shape)}, not {self.rank}")
        self.center = check.point(center, "center")
        self.lowest = check.power(lowest, "lowest")
        self.order = self.lowest + len(self.coeffs) - 1
        self.origin = origin if origin and np.array_equal(self.coeffs, origin.coeffs) else None

    @property
    def normal_rank(self) -> int:
        """The rank that was given, or else the full one."""
        return min(self.shape) if self.rank is None else self.rank

    def arrays(self) -> list[Array]:
        return [self.coeffs]

    def checked_copy(self) -> Series:
        return Series(self.coeffs, self.center, self.lowest, self.rank, self.origin)

    def __call__(self, lam: Array) -> Array:
        t = local_variable(lam, self.center)
        return horner(self.coeffs, t) * t**self.lowest

    def check_center(self, z: complex, radius: float | None = None) -> None:
        """Refuse any point but the centre, and the point that was asked for when it was computed."""
        reach = max(radius or 0, DEFAULT_TOL * abs(z) if cmath.isfinite(z) else 0)
        was_requested = self.origin and z == self.origin.requested
        if not (
            z == self.center or was_requested or prints_as(self.center, z) or abs(z - self.center) <= reach
        ):
            raise ValueError(f"a LaurentSeries is known only at its centre {self.center}, not at {z}")

    def check_count(self, found: int) -> None:
        """Refuse a series whose terms show this number of indices, unless that is its normal rank."""
        if found > self.normal_rank:
            raise ValueError(f"the series has rank at least {found}, but normal_rank={self.rank} was given")
        if found < self.normal_rank:
            hint = f", or normal_rank={found} if that is the rank" if self.rank is None else ""
            raise ValueError(
                f"the series is too short to decide: its terms through the power {self.order} give {found} "
                f"of {self.normal_rank} indices. Give the terms from the power {self.order + 1} on{hint}"
            )


class SeriesAdapter(Expandable):
    """The given terms, uncertain by ``tol``, and by what `laurent` recorded if it made them."""

    def __init__(self, series: Series, accuracy: Accuracy) -> None:
        coeffs = floating(series.coeffs)
        self.series = series
        self.shape = series.shape
        self.tol = accuracy.tol
        self.real = series.real
        self.max_order = self.known_order = series.order
        powers = np.arange(series.lowest, series.order + 1.0)[:, None, None]
        if origin := series.origin:
            known = origin.expansion
            errors = accuracy.tol * np.abs(known.coeffs)
            if accuracy.atol:
                errors += accuracy.atol * (coeffs != 0) * known.unit**powers
            self.expansion = replace(known, noise=known.noise + error_samples(errors, "series"))
            return
        reading = PolynomialReading(Fractions.polynomial(coeffs), accuracy)
        unit = float(power_of_two(reading.scale))
        weights = unit**powers
        if not (np.isfinite(weights).all() and weights.all()):
            unit, weights = 1.0, np.ones(1)
        coeffs, errors = (np.moveaxis(x.num, -1, 0) * weights for x in (reading.numbers, reading.errors))
        self.expansion = Expansion(coeffs, error_samples(errors, "series"), series.lowest, unit)

    def expand(self, site: Site, order: int) -> Expansion:
        return self.expansion.between(min(self.expansion.lowest, order), order)

    def __call__(self, lam: complex) -> Array:
        return self.series(np.asarray(lam))
