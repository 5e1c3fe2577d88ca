"""Polynomial matrices, whose series are their own coefficients and whose zeros are eigenvalues."""

from __future__ import annotations

import cmath
from functools import cached_property
from typing import Any

import numpy as np

from .._kernels import validation as check
from .._kernels.arrays import Array, floating
from .._kernels.constants import ROUNDING, SHORTCUT, WORKING_ACCURACY
from .._kernels.engine.expansion import Evaluation, Expansion
from .._kernels.engine.noise import error_samples, random_phases
from .._kernels.engine.scaling import power_of_two
from .._kernels.limits import check_degrees
from .._kernels.linalg.clusters import Site
from .._kernels.linalg.dense import times
from .._kernels.polynomials.companion import companion_blocks, degrees, linearization
from .._kernels.polynomials.taylor import shift_matrix
from .._kernels.statespace.balance import balance, balanced
from .._kernels.statespace.matrices import Matrices
from .._kernels.statespace.resolvent import UncertainRealization
from .._kernels.statespace.slicot import smallest_eigenvalues
from .._kernels.statespace.spectrum import Spectrum
from .._kernels.statespace.staircase import SingularPencil
from .._kernels.validation import Number
from .protocol import Adapter, Eigenzero, RationalModel, checked_coefficients, horner, local_variable
from .rational import RationalAdapter
from .uncertainty.accuracy import Accuracy
from .uncertainty.polynomials import Fractions, PolynomialReading
from .uncertainty.reading import Reading


class Polynomial(RationalModel):
    """``sum(coeffs[k] * (lam - center)**k)``; about infinity, the powers are those of ``1 / lam``."""

    def __init__(self, coeffs: Any, center: Number = 0) -> None:
        self.given_center = check.unwrapped(center, "center")  # exact mode takes a Fraction at its word
        self.coeffs = checked_coefficients(coeffs)
        self.shape = self.coeffs.shape[1], self.coeffs.shape[2]
        self.center = check.point(self.given_center, "center")

    @property
    def degree(self) -> int:
        return (len(self.coeffs) - 1) * min(self.shape)

    def arrays(self) -> list[Array]:
        return [self.coeffs]

    def checked_copy(self) -> Polynomial:
        return Polynomial(self.coeffs, self.given_center)

    def check_size(self, everywhere: bool) -> None:
        of_columns = degrees(np.moveaxis(self.coeffs != 0, 0, -1)).max(axis=0).tolist()
        check_degrees(of_columns, of_columns, everywhere)

    def read(self, accuracy: Accuracy, discrete: bool) -> tuple[type[Adapter], Reading]:
        coeffs = floating(self.coeffs)
        if cmath.isfinite(self.center):
            return PolynomialAdapter, PolynomialReading(Fractions.polynomial(coeffs, self.center), accuracy)
        num, _, which, _ = Fractions.polynomial(coeffs[::-1])  # over the highest power of lam
        fractions = Fractions(num, np.eye(len(coeffs))[-1:], which)
        return RationalAdapter, PolynomialReading(fractions, accuracy, discrete)

    def __call__(self, lam: Array) -> Array:
        return horner(self.coeffs, local_variable(lam, self.center))


class PolynomialAdapter(Adapter):
    """``sum(coeffs[k] * (lam - center)**k)``."""

    reading: PolynomialReading

    def __init__(self, reading: PolynomialReading) -> None:
        num = reading.numbers.num
        self.center = reading.given.origin
        super().__init__(reading)
        self.scale = reading.scale
        self.shape = num.shape[:2]
        self.real = not (np.iscomplexobj(num) or self.center.imag)
        self.orders = degrees(num).max(axis=0)  # of the columns
        self.max_order = int(self.orders.sum())
        self.coeffs = np.ascontiguousarray(np.moveaxis(num, -1, 0)[: self.orders.max() + 1])
        self.errors = np.ascontiguousarray(np.moveaxis(reading.errors.num, -1, 0)[: len(self.coeffs)])
        self.noise = error_samples(self.errors, "num")

    def _find_poles(self) -> list[Site]:
        return []

    def shifted_coefficients(self) -> Array | None:
        return self.coeffs if self.center else None

    def _combined(self, weights: Array) -> tuple[Array, Array]:
        """Sums of the coefficients, one for each row of weights; and their noise."""
        coeffs = self.coeffs.reshape(len(self.coeffs), -1)
        noise = weights @ self.noise.reshape(len(self.noise), *coeffs.shape)
        rounding = ROUNDING * np.abs(weights) @ np.abs(coeffs)
        noise += rounding * random_phases((1, coeffs.shape[1]), "num value")
        shape = (len(weights), *self.shape)
        return (weights @ coeffs).reshape(shape), noise.reshape(len(noise), *shape)

    def expand(self, site: Site, order: int) -> Expansion:
        """Each term is a binomial sum of the coefficients. At infinity, the highest power of lam leads."""
        powers = np.arange(len(self.coeffs))[:, None]
        if cmath.isinf(site.point):
            unit = 1 / float(power_of_two(2 * self.scale))
            weights = (shift_matrix(len(powers), -self.center).T / unit**powers)[::-1]
            return Expansion(*self._combined(weights), 1 - len(powers), unit).between(1 - len(powers), order)
        z = site.point - self.center
        unit = float(power_of_two(max(self.scale, abs(z))))
        weights = (shift_matrix(len(powers), z).T * unit**powers)[: order + 1 + bool(site.radius)]
        series = Expansion(*self._combined(weights), 0, unit)
        if site.radius:  # the error of each term then takes the next one
            return series.between(0, order + 1).with_point_error(site.radius)
        return series.between(0, order)

    def last_power(self, site: Site) -> int:
        return 0 if cmath.isinf(site.point) else len(self.coeffs) - 1

    def evaluate(self, points: Array) -> Evaluation:
        k = np.arange(len(self.coeffs))
        powers = (points[:, None] - self.center) ** k
        value, noise = self._combined(powers)
        return Evaluation(value, np.tensordot(powers[:, :-1] * k[1:], self.coeffs[1:], 1), noise)

    def realization(self) -> Matrices:
        return companion_blocks(*Fractions.polynomial(self.coeffs)[:3]).translated(self.center)

    def zero_seeds(self, L: Array, R: Array, count: int) -> Array:
        if count <= 0:
            return np.zeros(0, complex)
        coeffs = L @ self.coeffs @ R
        A, _, _, _, E = balanced(linearization(coeffs, degrees(np.moveaxis(coeffs, 0, -1)).max(axis=0)))
        return self.center + smallest_eigenvalues(A, E, count)

    @cached_property
    def _inverse(self) -> UncertainRealization:
        """A realization of the inverse, whose poles are the zeros."""
        matrices = linearization(self.coeffs, self.orders)
        errors = linearization(self.errors, self.orders, one=ROUNDING).map(np.abs)
        if not self.real:
            matrices = matrices._replace(A=matrices.A.astype(complex))
        return UncertainRealization(matrices, errors, self.tol).scaled(balance(matrices))

    def eigenzeros(self) -> list[Eigenzero] | None:
        """The zeros as the poles of the inverse, whose residues ``C v w^T B`` give their null vectors."""
        try:
            spectrum = Spectrum(self._inverse)
        except SingularPencil:
            return None
        V, W = spectrum.vectors(spectrum.finite)
        right, left = times(spectrum.model.matrices.C, V), times(spectrum.model.matrices.B.T, W)
        steps = np.abs(spectrum.pairs.steps).tolist()  # how far refinement moved each eigenvalue
        zeros = []
        for site in spectrum.sites:
            own = [i - spectrum.infinity.size for i in site.members]
            step = steps[site.members[0]] if site.size == 1 else 0.0
            accurate = site.margin >= SHORTCUT and step <= WORKING_ACCURACY * abs(site.point)
            plain = site.size == 1 or spectrum.has_eigenbasis(site)
            point = site.point + self.center
            found = Site(point, site.radius + ROUNDING * abs(self.center), size=site.size, margin=site.margin)
            vectors = (right[:, own], left[:, own]) if plain else None
            zeros.append(Eigenzero(found, accurate or step <= site.radius / 2, vectors))
        return zeros
