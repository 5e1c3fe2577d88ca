"""Every pole and zero in a region, for a model that has no global form: one search for all such kinds.

The adapter names the candidate poles, and the rank search gives all indices there, so zeros that a pole
cancels in the determinant are seen too. With those divided out, the determinant of a square compression
is analytic. The argument principle counts its roots, and the rank search on G tells which are zeros.
"""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from ..._adapters.protocol import Evaluable
from ..._kernels.arrays import Array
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
from .contour import MOST_TOGETHER, Unresolved, roots_in
from .regions import Cell

#: A multiple point gets the last test if it lies within this share of the cell from the stability boundary.
#: Over so short a way, the poles and zeros outside the cell change nothing.
CLOSE = 1e-3


class Regional(Evaluable):
    """A matrix function that is meromorphic in a cell, and if it is real, in the mirror image as well."""

    pole_sites: list[Site]  # every point there that may be a pole; if it is real, the upper ones
    sizes_are_modes = False  # whether the orders of the poles at a site add up to no more than its size
    doubts: tuple[Doubt, ...] = ()  # reasons why some may be missing

    def __init__(self, cell: Cell, shape: tuple[int, int], real: bool, tol: float) -> None:
        self.cell, self.shape, self.real, self.tol = cell, shape, real, tol
        self.scale = cell.size
        self.max_order = MOST_TOGETHER

    @abstractmethod
    def values(self, points: Array) -> Array:
        """G alone at many points of the cell, along the first axis."""

    @abstractmethod
    def evaluate_far(self) -> Evaluation:
        """G at the model's own scale, where it shows its rank even if the cell is too small for that."""

    def evaluate_elsewhere(self) -> Evaluation | None:
        """G far from the cell, where its entries may cancel less; None if `evaluate_far` is that already."""
        return None

    def without_common_delays(self) -> Regional:
        """A matrix with the same points and indices, but maybe other directions, that is easier to search."""
        return self

    def retain(self, sites: list[Site]) -> None:
        """Keep only what results need at these sites, now that the search is over."""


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


def with_merges_tested(found: RegionalForm, discrete: bool) -> RegionalForm:
    """The result, in doubt at each multiple point near the stability boundary that fails the last test."""
    model = found.model
    forms = [x for x in found.forms if any(x.indices)]
    near = [x for x in forms if abs(beyond_boundary(x.site.point, discrete)) <= CLOSE * model.cell.size]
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
    """The local form at a candidate pole, checked against the number of eigenvalues there."""
    form = examine(model, site, rank, limit=site.size + SPARE_TERMS)
    if model.sizes_are_modes and form.pole_degree > site.size:
        return form.with_margin(0.0, Cause.TOO_MANY_POLES)
    if model.sizes_are_modes and form.pole_degree == site.size and form.doubt and form.margin:
        # The orders use up every eigenvalue here, so it was no close call that there is no further pole.
        found = decide(model.expand(site, max(*form.indices, 0)), rank)
        last_pole_index = max(index for index in form.indices if index < 0)
        found.dropped = {power: x for power, x in found.dropped.items() if not last_pole_index <= power < 0}
        if found.indices == form.indices:
            form = LocalForm(site, found.indices).with_margin(found.margin, Cause.UNCLEAR_RANK)
            return form.with_margin(site.margin, Cause.UNCLEAR_GROUP)
    return form


def _settled(model: Regional, forms: list[LocalForm]) -> list[LocalForm]:
    """The forms, in doubt where they are vague. The others lose a real or imaginary part that is noise."""

    def snapped(x: LocalForm) -> LocalForm:
        is_real = abs(x.site.point.imag) <= x.site.radius * rounding_share(model.tol) and not x.doubt
        return replace(x, site=x.site._replace(point=x.site.point.real)) if is_real else x

    return list(map(snapped, checked_locations(model, forms)))


def _with_zeros(model: Regional, square: Compression, poles: list[LocalForm], most: int) -> RegionalForm:
    """The forms at the poles, and at those roots of the compression's determinant that are zeros of G."""
    problem = root_problem(square, [x for x in poles if sum(x.indices)])
    problem, points, radii = roots_in(
        model.cell, lambda z: square.log_determinant(model.values(z)), problem, most
    )
    # Only the count tells of a root that lands on a pole, and for a compression that is not enough.
    seen = np.ones(len(points), bool)
    if len(points) and not square.is_identity:
        seen &= np.isfinite(model.evaluate(points).value).all(axis=(1, 2))
    zeros = zeros_at(square, problem, points[seen], radii[seen])
    forms = _settled(model, poles + zeros.forms)
    doubts = model.doubts
    if not seen.all() or any(x.margin < CLEAR for x in zeros.spurious):
        doubts += (Doubt(Cause.INCONCLUSIVE),)
    return RegionalForm(model, square.normal, forms, doubts)


def _search(model: Regional, most: int, zeros: bool) -> RegionalForm:
    """The forms in the model's cell. Doubts that may come from the compression get further tries."""
    normal = rank_in(model)
    if not normal.rank:
        return RegionalForm(model, normal, [], model.doubts)
    poles = []
    for i, site in enumerate(model.pole_sites):
        report("orders of poles", i, len(model.pole_sites))
        poles.append(_at_pole(model, site, normal.rank))
    if not zeros:
        return RegionalForm(model, normal, _settled(model, poles), model.doubts)
    inherent = RegionalForm(model, normal, poles, model.doubts).doubt_count  # no compression can end these
    found = []
    for attempt in range(COMPRESSIONS):
        square = Compression.draw(model, normal, attempt)
        found.append(_with_zeros(model, square, poles, most))
        if square.is_identity or found[-1].doubt_count <= inherent:
            break
    return min(found, key=lambda x: x.doubt_count)


def search_cell(model: Regional, most: int, zeros: bool = True) -> RegionalForm:
    """Search the model's cell for up to ``most`` roots; without ``zeros``, only at its poles."""
    simpler = model.without_common_delays()
    found = _search(simpler, most, zeros)
    if simpler is not model and model.shape != (1, 1):  # its directions are not the model's
        found = replace(found, forms=[replace(x, directions=None) for x in found.forms])
    return replace(found, model=model)
