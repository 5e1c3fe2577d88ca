"""The Laurent series at a requested point."""

from __future__ import annotations

import cmath
from dataclasses import replace

import numpy as np

from .._adapters.models.kinds import Meromorphic, check_size, is_large_and_sparse
from .._adapters.models.series import LaurentSeries, Origin, with_origin
from .._adapters.protocol import Expandable
from .._adapters.truncated import SeriesAdapter
from .._analysis.rational.reach import pole_site_at
from .._kernels.arrays import Array
from .._kernels.constants import CLEAR
from .._kernels.engine.expansion import Expansion
from .._kernels.engine.noise import noise_level, significance_of
from .._kernels.linalg.clusters import Site
from .disc import site_near
from .protocol import CheckedSystem
from .routes import check_center, plainly_regular
from .sparse import sparse_at, sparse_rank


def expansion_site(system: CheckedSystem, z: complex, with_rank: bool) -> tuple[Expandable, Site, int | None]:
    """Where to expand for the upper point z; and the normal rank, if it is asked for and clear."""
    if isinstance(system.model, LaurentSeries):
        return SeriesAdapter(system.model, system.accuracy), Site(z), system.model.normal_rank
    if isinstance(system.model, Meromorphic):
        return site_near(system, z, with_rank)
    if sparse := sparse_at(system, z):
        rank, margin, _ = sparse_rank(sparse, z) if with_rank else (0, 0.0, 0.0)
        return sparse, Site(z), rank if margin >= CLEAR else None
    if is_large_and_sparse(system.model) and cmath.isfinite(z):
        return site_near(system, z, with_rank)
    check_size(system.rational, everywhere=False)
    if regular := plainly_regular(system, z):
        return regular.model, Site(z), len(regular.form.indices)
    analysis = system.finished() or system.analysis
    normal = analysis.normal
    return analysis.adapter, pole_site_at(analysis, z), normal.rank if normal.margin >= CLEAR else None


def check_known(system: CheckedSystem, z: complex, order: int) -> None:
    """Refuse a point or a power at which a `LaurentSeries` is not known."""
    if isinstance(system.model, LaurentSeries):
        check_center(system.model, z)
        if order > system.model.order:
            raise ValueError(f"the series is known only through the power {system.model.order}, not {order}")


def trimmed(series: Expansion, order: int) -> Expansion:
    """The series through the power ``order``, without the negative powers that are only noise."""
    solid = (significance_of(np.abs(series.coeffs), noise_level(series.noise)) > 1).any(axis=(1, 2))
    return series.between(min(series.lowest + int(solid.argmax()) if solid.any() else 0, 0, order), order)


def unscaled(series: Expansion) -> Array:
    """The coefficients of the powers of the local variable itself."""
    exponents = -np.arange(series.lowest, series.order + 1)[:, None, None] * int(np.log2(series.unit))
    coeffs = np.ldexp(series.coeffs.real, exponents) + 1j * np.ldexp(series.coeffs.imag, exponents)
    if not np.isfinite(coeffs).all():
        raise ValueError(f"the coefficients overflow before the power {series.order}; ask for a lower order")
    return coeffs


def series_at(system: CheckedSystem, z: complex, order: int) -> LaurentSeries:
    """The series at the point that z stands for, through the power ``order``."""
    check_known(system, z, order)
    model, site, rank = expansion_site(system, system.upper(z), with_rank=True)
    series = trimmed(model.expand(site, int(min(max(order, 0), model.known_order))), order)
    center, lowest = site.point, series.lowest
    if model.real and not center.imag:
        series = replace(series, coeffs=series.coeffs.real)
    elif model.real and z.imag < 0:
        series = Expansion(series.coeffs.conj(), series.noise.conj(), lowest, series.unit)
        center = center.conjugate()
    coeffs = unscaled(series)
    labels = replace(system.labels, states=None, state_names=None)
    return with_origin(LaurentSeries(coeffs, center, lowest, rank), Origin(series, z, labels, coeffs))
