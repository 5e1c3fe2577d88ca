"""The structure and the Laurent series at one point, by the route that the model calls for."""

from __future__ import annotations

import cmath
import math
from dataclasses import replace
from functools import partial

import numpy as np

from .._adapters.protocol import Expandable
from .._adapters.sparse import SparseAdapter
from .._adapters.truncated import SeriesAdapter
from .._constants import CLEAR, DEFAULT_TOL, MAX_STATES, SHORTCUT, SMALL_STATES
from .._engine.expansion import Expansion
from .._engine.noise import evidence, level
from .._engine.search import verdict
from .._linalg.lu import AtPole
from .._linalg.site import Site
from .._models.descriptor import Descriptor
from .._models.read import Labels, Model
from .._models.series import LaurentSeries, PolynomialMatrix
from .._results.assemble import as_requested, local_result
from .._results.structures import LocalStructure
from .analysis import WholeModel, study
from .finding import UNCLEAR_RANK, Finding, examine
from .reach import finding_at, nearest_special, pole_site_at
from .taylor import sparse_finding, sparse_rank


def _upper(z: complex, model: Expandable) -> complex:
    return z.conjugate() if model.real and z.imag < 0 else z


def check_center(series: LaurentSeries, z: complex, radius: float | None = None) -> None:
    """Refuse any point but the centre."""
    reach = max(radius or 0, DEFAULT_TOL * abs(z) if cmath.isfinite(z) else 0)
    if not (z in (series.center, series._requested) or abs(z - series.center) <= reach):
        raise ValueError(f"a LaurentSeries is known only at its centre {series.center}, not at {z}")


def too_short(series: LaurentSeries, found: int, rank: int) -> ValueError:
    """The error for a series whose terms show ``found`` indices where ``rank`` are due."""
    if found > rank:
        return ValueError(f"the series has rank at least {found}, but normal_rank={rank} was given")
    hint = f", or normal_rank={found} if that is the rank" if series.normal_rank is None else ""
    return ValueError(
        f"the series is too short to decide: its terms through the power {series.order} give "
        f"{found} of {rank} indices. Give the terms from the power {series.order + 1} on{hint}"
    )


def _series_structure(series: LaurentSeries, tol: float, labels: Labels) -> LocalStructure:
    model, site = SeriesAdapter(series, tol), Site(series.center)
    rank = min(series.shape) if series.normal_rank is None else series.normal_rank
    search = verdict(model.expansion, min(series.shape))
    if len(search.indices) > rank and search.weakest < CLEAR:  # the given rank settles a close call
        search = verdict(model.expansion, rank)
    if len(search.indices) != rank:
        raise too_short(series, len(search.indices), rank)
    search.dropped = {k: proof for k, proof in search.dropped.items() if k <= max(search.indices, default=k)}
    return local_result(
        model, Finding(site, search.indices).weigh(search.margin, UNCLEAR_RANK), math.inf, labels
    )


def _is_sparse(model: Model, z: complex) -> bool:
    return isinstance(model, Descriptor) and model._sparse and model.nstates > 0 and not cmath.isinf(z)


def _refuse_if_large(model: Descriptor, error: AtPole) -> None:
    if model.nstates > MAX_STATES:
        raise ValueError(
            f"{error}. A pole needs a dense decomposition, and {model.nstates} states exceed its limit "
            f"of {MAX_STATES}"
        ) from None


def _sparse_structure(
    model: Descriptor, z: complex, tol: float, radius: float | None, labels: Labels
) -> LocalStructure | None:
    """The result by sparse LU, or None where the dense route is needed or says more."""
    adapter = SparseAdapter(model, tol)
    upper = _upper(z, adapter)
    try:
        rank, margin, clarity = sparse_rank(adapter, upper)
        if clarity >= SHORTCUT and not radius:
            finding = Finding(Site(upper), (0,) * rank, clarity)
        elif model.nstates <= SMALL_STATES:
            return None
        else:
            finding = sparse_finding(adapter, upper, rank, radius)
    except AtPole as error:
        _refuse_if_large(model, error)
        return None
    return as_requested(local_result(adapter, finding, margin, labels), z, adapter.real)


def _neighbour(
    model: WholeModel, z: complex, tol: float, adjustable: bool, labels: Labels
) -> LocalStructure | None:
    with np.errstate(all="ignore"):
        analysis = study(model, tol, adjustable).best
    found = nearest_special(analysis, _upper(z, analysis.adapter))
    if found is None:
        return None
    return as_requested(local_result(analysis.adapter, found, math.inf, labels), z, analysis.adapter.real)


def _whole_structure(
    model: WholeModel, z: complex, tol: float, adjustable: bool, radius: float | None, labels: Labels
) -> LocalStructure:
    subject = study(model, tol, adjustable)
    if isinstance(model, PolynomialMatrix) and z == model.center and not cmath.isinf(z):
        # Here the series is the data itself and the point is exact, so nothing needs locating.
        analysis = subject.first
        finding = examine(analysis.adapter, Site(z), analysis.normal.rank)
        if any(finding.indices) and finding.margin >= CLEAR:
            return local_result(analysis.adapter, finding, analysis.normal.margin, labels)
    analysis = subject.best
    finding = finding_at(analysis, _upper(z, analysis.adapter), radius)
    result = local_result(analysis.adapter, finding, analysis.normal.margin, labels)
    return as_requested(result, z, analysis.adapter.real)


def structure_at(
    model: Model, z: complex, tol: float, adjustable: bool, radius: float | None, labels: Labels
) -> LocalStructure:
    """The local structure that z stands for."""
    if isinstance(model, LaurentSeries):
        check_center(model, z, radius)
        return replace(_series_structure(model, tol, labels), requested=z)
    result, small = None, True
    if isinstance(model, Descriptor) and _is_sparse(model, z):
        result = _sparse_structure(model, z, tol, radius, labels)
        small = result is None or model.nstates <= SMALL_STATES
    result = result or _whole_structure(model, z, tol, adjustable, radius, labels)
    if small and not any(result.indices) and not cmath.isinf(z):
        return replace(result, _neighbour=partial(_neighbour, model, z, tol, adjustable, labels))
    return result


def _as_series(model: Expandable, site: Site, z: complex, order: int, rank: int | None) -> LaurentSeries:
    """The public series; negative powers that are only noise are left out."""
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
    result = LaurentSeries(coeffs, center, lowest, rank)
    vars(result).update(_expansion=series, _requested=z)
    return result


def series_at(model: Model, z: complex, order: int, tol: float, adjustable: bool) -> LaurentSeries:
    """The Laurent series at the point that z stands for, through the power ``order``."""
    if isinstance(model, LaurentSeries):
        check_center(model, z)
        if order > model.order:
            raise ValueError(f"the series is known only through the power {model.order}, not {order}")
        return _as_series(SeriesAdapter(model, tol), Site(z), z, order, model.normal_rank)
    if isinstance(model, Descriptor) and _is_sparse(model, z):
        adapter = SparseAdapter(model, tol)
        try:
            rank, margin, _ = sparse_rank(adapter, _upper(z, adapter))
            return _as_series(adapter, Site(_upper(z, adapter)), z, order, rank if margin >= CLEAR else None)
        except AtPole as error:
            _refuse_if_large(model, error)
    analysis = study(model, tol, adjustable).first
    site, normal = pole_site_at(analysis, _upper(z, analysis.adapter)), analysis.normal
    return _as_series(analysis.adapter, site, z, order, normal.rank if normal.margin >= CLEAR else None)
