"""The Laurent series at a requested point."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._adapters.protocol import Expandable
from .._adapters.truncated import SeriesAdapter
from .._constants import CLEAR
from .._engine.expansion import Expansion
from .._engine.noise import evidence, level
from .._linalg.site import Site
from .._models.read import Meromorphic, check_size
from .._models.series import LaurentSeries, Origin, with_origin
from .local import check_center, plainly_regular, sparse_at
from .neighbourhood import site_near
from .reach import pole_site_at
from .subject import Subject
from .surrogate import sparse_rank


def _expansion_site(subject: Subject, z: complex, with_rank: bool) -> tuple[Expandable, Site, int | None]:
    """Where to expand for the upper point z; and the normal rank, if it is asked for and clear."""
    if isinstance(subject.model, Meromorphic):
        return site_near(subject, z, with_rank)
    if sparse := sparse_at(subject, z):
        rank, margin, _ = sparse_rank(sparse, z) if with_rank else (0, 0.0, 0.0)
        return sparse, Site(z), rank if margin >= CLEAR else None
    check_size(subject.whole, everywhere=False)
    finished = subject.finished()
    if not finished and (regular := plainly_regular(subject, z)):
        return regular.model, Site(z), len(regular.finding.indices)
    analysis = finished or subject.analysis
    normal = analysis.normal
    return analysis.adapter, pole_site_at(analysis, z), normal.rank if normal.margin >= CLEAR else None


def series_at(subject: Subject, z: complex, order: int, with_rank: bool = True) -> LaurentSeries:
    """The series at the point that z stands for, through the power ``order``.

    Negative powers that are only noise are left out.
    """
    model: Expandable
    if isinstance(subject.model, LaurentSeries):
        check_center(subject.model, z)
        if order > subject.model.order:
            raise ValueError(f"the series is known only through the power {subject.model.order}, not {order}")
        model, site, rank = SeriesAdapter(subject.model, subject.accuracy), Site(z), subject.model.normal_rank
    else:
        model, site, rank = _expansion_site(subject, subject.upper(z), with_rank)
    series = model.expand(site, int(min(max(order, 0), model.known_order)))
    solid = (evidence(np.abs(series.coeffs), level(series.noise)) > 1).any(axis=(1, 2))
    lowest = min(series.lowest + int(solid.argmax()) if solid.any() else 0, 0, order)
    series, center = series.between(lowest, order), site.point
    if model.real and not center.imag:
        series = replace(series, coeffs=series.coeffs.real)
    elif model.real and z.imag < 0:
        series = Expansion(series.coeffs.conj(), series.noise.conj(), lowest, series.unit)
        center = center.conjugate()
    exponents = -np.arange(lowest, order + 1)[:, None, None] * int(np.log2(series.unit))
    coeffs = np.ldexp(series.coeffs.real, exponents) + 1j * np.ldexp(series.coeffs.imag, exponents)
    if not np.isfinite(coeffs).all():
        raise ValueError(f"the coefficients overflow before the power {order}; ask for a lower order")
    labels = replace(subject.labels, states=None, state_names=None)
    return with_origin(LaurentSeries(coeffs, center, lowest, rank), Origin(series, z, labels, coeffs))
