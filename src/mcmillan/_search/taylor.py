"""The structure near one point of a sparse model too large for a survey."""

from __future__ import annotations

import cmath

import numpy as np

from .._adapters.rational import RationalAdapter
from .._adapters.sparse import SparseAdapter
from .._arrays import floating
from .._constants import (
    EPS,
    RANK_ANGLE,
    SEED,
    SERIES_SHARE,
    SHORTCUT,
    SURROGATE_DEGREE,
    SURROGATE_STEPS,
)
from .._engine.expansion import Probe
from .._engine.noise import equilibrate, level
from .._linalg.lu import AtPole
from .._linalg.site import Site
from .analysis import Analysis
from .finding import UNCLEAR_RANK, Finding, best_rank, examine, ranks_at
from .reach import finding_at


def _probe(model: SparseAdapter, z: complex) -> Probe:
    series = model.expand(Site(z), 0)
    return Probe(series.coeffs, series.coeffs[:0], series.noise)


def sparse_rank(model: SparseAdapter, z: complex) -> tuple[int, float, float]:
    """The normal rank and its margin, and how clearly G has that rank at z (0 if it has not)."""
    probes, unit = [_probe(model, z)], model.factor(z)[1]
    rank, clarity, _ = ranks_at(probes[0])[0]
    if rank == min(model.shape) and clarity >= SHORTCUT:
        return rank, clarity, clarity
    for distance in (SERIES_SHARE * unit, abs(z) + unit):
        try:
            probes.append(_probe(model, z + distance * cmath.exp(1j * RANK_ANGLE)))
        except AtPole:
            continue
    normal, margin = best_rank(Probe(*(np.concatenate(x, axis=-3) for x in zip(*probes))))
    if normal < min(model.shape) and model.underflows(z):
        return normal, 0.0, 0.0
    return normal, margin, clarity if rank == normal else 0.0


def _surrogate(model: SparseAdapter, z: complex, rank: int) -> tuple[Analysis, float]:
    """A square compression of the Taylor polynomial at z, in ``(lam - z) / unit``."""
    series = model.expand(Site(z), SURROGATE_DEGREE)
    stack = np.concatenate([series.coeffs[None], series.noise])
    rows, columns = equilibrate((np.abs(series.coeffs) + level(series.noise) / model.tol).max(axis=0))
    rng = np.random.default_rng(SEED)
    L, R = (np.eye(k) if k == rank else rng.standard_normal((k, rank)) for k in model.shape)
    stack = np.moveaxis((L.T * rows) @ stack @ (columns[:, None] * R), 1, -1)
    coeffs = stack[0].real if model.real and not z.imag else floating(stack[0])
    adapter = RationalAdapter(coeffs, np.ones((1, 1)), np.zeros((rank, rank), int), 0.0, model.tol, stack[1:])
    return Analysis(adapter), series.unit


def sparse_finding(model: SparseAdapter, z: complex, rank: int, radius: float | None) -> Finding:
    """The zero that z stands for, or else z as a regular point."""
    if radius and radius > model.factor(z)[1] / 2:
        raise AtPole(f"a pole may lie within radius={radius:g} of {z:.9g}")
    site = Site(z)
    for _ in range(SURROGATE_STEPS if rank else 0):
        surrogate, unit = _surrogate(model, site.point, rank)
        found = finding_at(surrogate, 0.0, ((radius or 0) + abs(site.point - z) + EPS * abs(z)) / unit)
        shift = found.site.point * unit
        point = site.point + shift
        site = Site(
            point if point.imag else point.real,
            found.site.radius * unit + EPS * abs(point),
            margin=found.margin,
        )
        if abs(found.site.point) ** SURROGATE_DEGREE <= EPS**2:
            break
    finding = examine(model, site, rank, limit=SURROGATE_DEGREE)
    if any(finding.indices) or site.point == z:
        return finding
    return Finding(Site(z), finding.indices).weigh(examine(model, Site(z), rank, 0, 0).margin, UNCLEAR_RANK)
