"""A sparse model at a regular point, which takes one LU."""

from __future__ import annotations

import cmath

from .._adapters.models.descriptor import Descriptor, is_sparse, sparse_matrices
from .._adapters.shifted import ShiftedAdapter, shifted_adapter
from .._analysis.rational.normal_rank import best_rank, full_rank_margin, ranks_at
from .._kernels.constants import OFF_AXES
from .._kernels.engine.expansion import SERIES_SHARE, Evaluation
from .._kernels.linalg.clusters import Site
from .._kernels.linalg.lu import AtPole
from .protocol import CheckedSystem


def _evaluate(model: ShiftedAdapter, z: complex) -> Evaluation:
    series = model.expand(Site(z), 0)
    return Evaluation(series.coeffs, series.coeffs[:0], series.noise)


def sparse_rank(model: ShiftedAdapter, z: complex) -> tuple[int, float, float]:
    """The normal rank and its margin, and how clearly G has that rank at z (0 if it has not)."""
    evaluations, unit = [_evaluate(model, z)], model.factor(z).unit
    if margin := full_rank_margin(evaluations[0]):
        return min(model.shape), margin, margin
    rank, significance, _ = ranks_at(evaluations[0])[0]
    for distance in (SERIES_SHARE * unit, abs(z) + unit):
        try:
            evaluations.append(_evaluate(model, z + distance * OFF_AXES))
        except AtPole:
            continue
    normal, margin = best_rank(Evaluation.joined(evaluations))
    if normal < min(model.shape) and model.underflows(z):
        return normal, 0.0, 0.0
    return normal, margin, significance if rank == normal else 0.0


def sparse_at(system: CheckedSystem, z: complex) -> ShiftedAdapter | None:
    """The adapter of a sparse model, factored at z; None for any other model, at a pole and at infinity."""
    model = system.model
    if not (isinstance(model, Descriptor) and is_sparse(model) and model.nstates) or cmath.isinf(z):
        return None
    adapter = shifted_adapter(sparse_matrices(model), system.accuracy)
    try:
        adapter.factor(z)
    except AtPole:
        return None
    return adapter
