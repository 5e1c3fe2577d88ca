"""A Laurent series given by its leading terms, which can be analysed only at its centre."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._arrays import Array, floating
from .._engine.expansion import Expansion
from .._engine.noise import power_of_two, scatter
from .._linalg.site import Site
from .._models.series import LaurentSeries
from .._uncertainty.polynomials import uncertainties
from .protocol import Expandable


class SeriesAdapter(Expandable):
    """The given terms, uncertain by ``tol``, and by what `laurent` recorded if it made them."""

    def __init__(self, series: LaurentSeries, tol: float) -> None:
        coeffs = floating(series.coeffs)
        self.series, self.shape, self.tol = series, series.shape, tol
        self.real = not (np.iscomplexobj(coeffs) or series.center.imag)
        self.max_order = self.known_order = series.order
        if known := series._expansion:
            self.expansion = replace(known, noise=known.noise + scatter(tol * np.abs(known.coeffs), "series"))
        else:
            U, _, frequency = uncertainties(
                np.moveaxis(coeffs, 0, -1), np.ones((1, 1)), np.zeros(self.shape, int), tol
            )
            unit = float(power_of_two(frequency))
            weights = unit ** np.arange(series.lowest, series.order + 1.0)[:, None, None]
            if not (np.isfinite(weights).all() and weights.all()):
                unit, weights = 1.0, np.ones(1)
            noise = scatter(np.moveaxis(U, -1, 0) * weights, "series")
            self.expansion = Expansion(coeffs * weights, noise, series.lowest, unit)

    def expand(self, site: Site, order: int) -> Expansion:
        return self.expansion.between(min(self.expansion.lowest, order), order)

    def __call__(self, lam: complex) -> Array:
        return self.series(lam)
