"""The structure at one point, by the cheapest route that is sure.

A plainly regular point takes one evaluation of G, and for a realization one LU. A large sparse model
is searched near the point, and so is one that is not rational. Anything else is looked up in the
global form of the whole model.
"""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

import numpy as np

from .._adapters.models.descriptor import Descriptor, dense_matrices
from .._adapters.models.kinds import Meromorphic, check_size, is_large_and_sparse
from .._adapters.models.series import LaurentSeries, PolynomialMatrix, origin_of
from .._adapters.protocol import Expandable
from .._adapters.shifted import shifted_adapter
from .._adapters.truncated import SeriesAdapter
from .._adapters.uncertainty.accuracy import Accuracy
from .._analysis.rational.analysis import Analysis
from .._analysis.rational.local_form import UNCLEAR_RANK, LocalForm, examine
from .._analysis.rational.normal_rank import full_rank_margin
from .._analysis.rational.reach import form_at, is_within_reach
from .._analysis.regional.search import is_searched
from .._kernels.constants import CLEAR, DEFAULT_TOL, SHORTCUT, THRESHOLD
from .._kernels.engine.expansion import Evaluation
from .._kernels.engine.noise import random_phases
from .._kernels.engine.search import decide
from .._kernels.linalg.clusters import Site
from .._kernels.linalg.lu import AtPole
from .._kernels.statespace.balance import balanced
from .disc import form_near
from .protocol import CheckedSystem
from .sparse import sparse_at, sparse_rank


class Located(NamedTuple):
    """A local form, the model that can be expanded there, and the margin of the normal rank."""

    model: Expandable
    form: LocalForm
    rank_margin: float
    analysis: Analysis | None = None  # the one whose global form it is from


def check_center(series: LaurentSeries, z: complex, radius: float | None = None) -> None:
    """Refuse any point but the centre."""
    reach = max(radius or 0, DEFAULT_TOL * abs(z) if cmath.isfinite(z) else 0)
    origin = origin_of(series)
    if not (z == series.center or (origin and z == origin.requested) or abs(z - series.center) <= reach):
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


def _in_series(series: LaurentSeries, accuracy: Accuracy) -> Located:
    model = SeriesAdapter(series, accuracy)
    rank = min(series.shape) if series.normal_rank is None else series.normal_rank
    found = decide(model.expansion, min(series.shape))
    if len(found.indices) > rank and found.weakest < CLEAR:  # the given rank settles a close call
        found = decide(model.expansion, rank)
    if len(found.indices) != rank:
        raise too_short(series, len(found.indices), rank)
    found.dropped = {
        k: significance for k, significance in found.dropped.items() if k <= max(found.indices, default=k)
    }
    return Located(
        model,
        LocalForm(Site(series.center), found.indices).record_margin(found.margin, UNCLEAR_RANK),
        math.inf,
    )


def _full_rank(model: Expandable, z: complex, evaluation: Evaluation) -> Located | None:
    margin = full_rank_margin(evaluation)
    return Located(model, LocalForm(Site(z), (0,) * min(model.shape), margin), margin) if margin else None


def _regular_realization(model: Descriptor, z: complex, accuracy: Accuracy) -> Located | None:
    """Errors in every entry stand for any roundoff, and for those that scatter other tools' points."""
    matrices = dense_matrices(model)
    adapter = shifted_adapter(matrices, accuracy)
    try:
        found = _full_rank(adapter, z, adapter.evaluate_normwise(z, accuracy.atol or 0.0))
        if found is None and not accuracy.atol:  # the units of the states may be to blame
            adapter = shifted_adapter(balanced(matrices), accuracy)
            found = _full_rank(adapter, z, adapter.evaluate_normwise(z, 0.0))
    except AtPole:
        return None
    return found


def plainly_regular(system: CheckedSystem, z: complex) -> Located | None:
    """The local form at z, if G has full rank there beyond any doubt."""
    model = system.rational
    if cmath.isinf(z):
        return None
    if isinstance(model, Descriptor) and model.nstates:
        return _regular_realization(model, z, system.accuracy)
    adapter, final = system.analysis.adapter, system.analysis.final
    if final and (
        final.normal.margin < CLEAR or any(is_within_reach(x.site, z) for x in final.global_form.rivals)
    ):
        return None
    value, slope, noise = adapter.evaluate(np.array([z]))
    noise += slope * (DEFAULT_TOL * adapter.scale) * random_phases((1, 1, 1), "point")
    return _full_rank(adapter, z, Evaluation(value, slope, noise))


def _regular_sparse(system: CheckedSystem, z: complex) -> Located | None:
    """The local form at z, if sparse LU shows G to have its normal rank there beyond any doubt."""
    if adapter := sparse_at(system, z):
        rank, margin, significance = sparse_rank(adapter, z)
        if significance >= SHORTCUT:
            return Located(adapter, LocalForm(Site(z), (0,) * rank, significance), margin)
    return None


def _at_own_center(analysis: Analysis, z: complex) -> Located | None:
    """At its centre a polynomial is its own series and the point is exact, so nothing needs locating."""
    form = examine(analysis.adapter, Site(z), analysis.normal.rank)
    if any(form.indices) and form.margin >= CLEAR:
        return Located(analysis.adapter, form, analysis.normal.margin)
    return None


def _in_global_form(analysis: Analysis, z: complex, radius: float | None) -> Located:
    return Located(analysis.adapter, form_at(analysis, z, radius), analysis.normal.margin, analysis)


def locate_point(system: CheckedSystem, z: complex, radius: float | None) -> Located:
    """The local form that z stands for; of a real model, the upper one of a conjugate pair."""
    if isinstance(system.model, LaurentSeries):
        check_center(system.model, z, radius)
        return _in_series(system.model, system.accuracy)
    if isinstance(system.model, Meromorphic):
        return Located(*form_near(system, system.upper(z), radius))
    model, z = system.rational, system.upper(z)
    if is_searched(system) and cmath.isfinite(z):  # a sparse model
        if not radius and (found := _regular_sparse(system, z)):
            return found
        if is_large_and_sparse(model):
            return Located(*form_near(system, z, radius))
        return _in_global_form(system.complete_analysis, z, radius)
    at_center = isinstance(model, PolynomialMatrix) and z == model.center and not cmath.isinf(z)
    if at_center and (found := _at_own_center(system.analysis, z)):
        return found
    check_size(model, everywhere=True)
    if finished := system.finished():
        found = _in_global_form(finished, z, radius)
        is_own = abs(found.form.site.point - z) <= THRESHOLD * found.form.site.radius
        if is_own and (any(found.form.indices) or not finished.global_form.doubt_count):
            return found
    regular = None if radius else plainly_regular(system, z)
    return regular or _in_global_form(system.complete_analysis, z, radius)
