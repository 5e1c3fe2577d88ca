"""Every pole and zero in a region, for a model that has no global form: one search for all such kinds.

The adapter names the candidate poles, and the rank search gives all indices there, so zeros that a pole
cancels in the determinant are seen too. With those divided out, the determinant of a square compression
is analytic. The argument principle counts its roots, and the rank search on G tells which are zeros.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..._kernels.constants import CLEAR
from ..._kernels.engine.expansion import Evaluation
from ..._kernels.engine.noise import rounding_share
from ..._kernels.engine.search import decide
from ..._kernels.linalg.clusters import Site
from ..._kernels.progress import report
from ..._kernels.statespace.stability import beyond_boundary
from ..doubts import Cause, Doubt
from ..rational.compression import Compression, NormalRank, best_rank, equilibrating_weights, full_rank_margin
from ..rational.global_form import COMPRESSIONS, checked_locations
from ..rational.last_test import Answer, doubted_merges
from ..rational.local_form import SPARE_TERMS, LocalForm, examine
from ..rational.zeros import root_problem, zeros_at
from .contour import Unresolved
from .protocol import Regional
from .winding import roots_with_conjugates


@dataclass(frozen=True)
class RegionalForm:
    """All local forms in a cell. Of a real model, the upper ones of the cell and of its mirror image."""

    model: Regional
    normal: NormalRank
    forms: list[LocalForm]  # also where a candidate pole turns out to be none
    doubts: tuple[Doubt, ...]  # those that belong to no one point

    @property
    def doubt_count(self) -> int:
        return len(self.doubts) + sum(bool(x.doubt) for x in self.forms)


def with_merges_tested(found: RegionalForm, discrete: bool, *, close: float = 1e-3) -> RegionalForm:
    """The last test, for the multiple points that lie this ``close`` to the boundary, as a share of the cell.

    Over so short a way, the poles and zeros outside the cell change nothing.
    """
    model, forms = found.model, [x for x in found.forms if any(x.indices)]
    near = [x for x in forms if abs(beyond_boundary(x.site.point, discrete)) <= close * model.cell.size]
    if all(x.is_simple for x in near):
        return found
    square = Compression.draw(model.without_common_delays(), found.normal, 0)
    doubted = doubted_merges(Answer.from_forms(square, forms, []), near, discrete)
    return replace(found, forms=[doubted.get(x, x) for x in found.forms])


def rank_in(model: Regional) -> NormalRank:
    """The rank at generic points of the cell. It is in doubt if the model shows a higher one elsewhere."""
    points = model.cell.interior()
    evaluation = model.evaluate(points[:1] if model.shape[0] == model.shape[1] else points[::2])
    if margin := full_rank_margin(evaluation):
        return NormalRank(min(model.shape), margin, *equilibrating_weights(model, evaluation))
    evaluation = model.evaluate(points)
    if not (finite := np.isfinite(evaluation.value).all(axis=(1, 2))).all():
        z = points[~finite][:1]
        raise Unresolved.near(z[0]) if np.isfinite(model.values(z)).all() else Unresolved.not_finite(z[0])
    rank, margin = best_rank(Evaluation.joined([evaluation, model.evaluate_far()]))
    if rank < min(model.shape) and model.doubts:  # as when the response underflows
        margin = min(margin, 1.0)
    elif rank < min(model.shape) and (elsewhere := model.evaluate_elsewhere()):
        other, other_margin = best_rank(elsewhere)
        margin = 1.0 if other > rank and other_margin >= CLEAR else margin
    return NormalRank(rank, margin, *equilibrating_weights(model, evaluation))


def _at_pole(model: Regional, site: Site, rank: int) -> LocalForm:
    form = examine(model, site, rank, limit=site.size + SPARE_TERMS)
    if model.sizes_are_modes and form.pole_degree > site.size:
        return form.with_margin(0.0, Cause.TOO_MANY_POLES)
    if model.sizes_are_modes and form.pole_degree == site.size and form.doubt and form.margin:
        # The orders use up every eigenvalue here, so it was no close call that there is no further pole.
        found = decide(model.expand(site, max(*form.indices, 0)), rank)
        last = max(index for index in form.indices if index < 0)
        found.dropped = {
            power: significance for power, significance in found.dropped.items() if not last <= power < 0
        }
        if found.indices == form.indices:
            return (
                LocalForm(site, found.indices)
                .with_margin(found.margin, Cause.UNCLEAR_RANK)
                .with_margin(site.margin, Cause.UNCLEAR_GROUP)
            )
    return form


def _settled(model: Regional, forms: list[LocalForm]) -> list[LocalForm]:
    """The forms, in doubt where they are vague. The others lose a real or imaginary part that is noise."""

    def snapped(x: LocalForm) -> LocalForm:
        is_real = abs(x.site.point.imag) <= x.site.radius * rounding_share(model.tol) and not x.doubt
        return replace(x, site=x.site._replace(point=x.site.point.real)) if is_real else x

    return list(map(snapped, checked_locations(model, forms)))


def _with_zeros(model: Regional, square: Compression, poles: list[LocalForm], most: int) -> RegionalForm:
    problem = root_problem(square, [x for x in poles if sum(x.indices)])
    problem, points, radii = roots_with_conjugates(
        model.cell, lambda z: square.log_determinant(model.values(z)), problem, most
    )
    # Only the count tells of a root that lands on a pole, and for a compression that is not enough.
    seen = np.ones(len(points), bool)
    if len(points) and not square.is_identity:
        seen &= np.isfinite(model.evaluate(points).value).all(axis=(1, 2))
    zeros = zeros_at(square, problem, points[seen], radii[seen])
    forms = _settled(model, poles + zeros.forms)
    unclear = (
        (Doubt(Cause.INCONCLUSIVE),)
        if not seen.all() or any(c.margin < CLEAR for c in zeros.spurious)
        else ()
    )
    return RegionalForm(model, square.normal, forms, model.doubts + unclear)


def find_regional_form(model: Regional, normal: NormalRank, most: int, zeros: bool = True) -> RegionalForm:
    """Search the model's cell; without ``zeros``, only at its poles.

    Doubts that may come from the compression get further tries.
    """
    if not normal.rank:
        return RegionalForm(model, normal, [], model.doubts)
    poles = []
    for i, site in enumerate(model.pole_sites):
        report("orders of poles", i, len(model.pole_sites))
        poles.append(_at_pole(model, site, normal.rank))
    if not zeros:
        return RegionalForm(model, normal, _settled(model, poles), model.doubts)
    inherent, found = RegionalForm(model, normal, poles, model.doubts).doubt_count, list[RegionalForm]()
    for attempt in range(COMPRESSIONS):
        square = Compression.draw(model, normal, attempt)
        found.append(_with_zeros(model, square, poles, most))
        if square.is_identity or found[-1].doubt_count <= inherent:
            break
    return min(found, key=lambda x: x.doubt_count)


def search_cell(model: Regional, most: int, zeros: bool = True) -> RegionalForm:
    """Search the model's cell, without the delays that whole rows and columns share."""
    simpler = model.without_common_delays()
    found = find_regional_form(simpler, rank_in(simpler), most, zeros)
    if simpler is not model and model.shape != (1, 1):
        found = replace(found, forms=[replace(x, directions=None) for x in found.forms])
    return replace(found, model=model)
