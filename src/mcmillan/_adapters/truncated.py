"""A Laurent series given by its leading terms, which can be analysed only at its centre."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._kernels.arrays import Array, floating
from .._kernels.engine.expansion import Expansion
from .._kernels.engine.noise import error_samples
from .._kernels.engine.scaling import power_of_two
from .._kernels.linalg.clusters import Site
from .models.series import LaurentSeries, origin_of
from .protocol import Expandable
from .uncertainty.accuracy import Accuracy
from .uncertainty.polynomials import Fractions, PolynomialReading


class SeriesAdapter(Expandable):
    """The given terms, uncertain by ``tol``, and by what `laurent` recorded if it made them."""

    def __init__(self, series: LaurentSeries, accuracy: Accuracy) -> None:
        coeffs = floating(series.coeffs)
        self.series, self.shape, self.tol = series, series.shape, accuracy.tol
        self.real = not (np.iscomplexobj(coeffs) or series.center.imag)
        self.max_order = self.known_order = series.order
        powers = np.arange(series.lowest, series.order + 1.0)[:, None, None]
        if origin := origin_of(series):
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
        return self.series(lam)
