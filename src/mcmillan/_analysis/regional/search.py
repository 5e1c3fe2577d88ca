"""Every pole and zero in a region, for a model that has no global form: one search for all such kinds.

The adapter names the candidate poles, and the rank search gives all indices there, so zeros that a pole
cancels in the determinant are seen too. With those divided out, the determinant of a square compression
is analytic. The argument principle counts its roots, and the rank search on G tells which are zeros.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._adapters.models.delay import DeadTimes, EntryDelays, PortDelays
from ..._adapters.models.descriptor import Descriptor, is_sparse, sparse_matrices
from ..._adapters.models.function import TriedFunction
from ..._adapters.models.kinds import Meromorphic
from ..._adapters.shifted import shifted_adapter
from ..._adapters.statespace import StateSpaceAdapter
from ..._kernels.constants import CLEAR
from ..._kernels.engine.expansion import Evaluation
from ..._kernels.engine.noise import rounding_share
from ..._kernels.engine.search import decide
from ..._kernels.limits import MAX_POINTS, MAX_SPARSE_POINTS, SMALL_STATES
from ..._kernels.linalg.clusters import Site
from ..._kernels.progress import report
from ..._kernels.statespace.cores import MANY_ENTRIES
from ..._kernels.statespace.stability import beyond_boundary
from ..._systems.protocol import CheckedSystem
from ..rational.analysis import Analysis
from ..rational.comparison import TWO_READINGS
from ..rational.compression import Compression
from ..rational.global_form import COMPRESSIONS, INCONCLUSIVE, check_locations
from ..rational.last_test import Answer, doubt_merges
from ..rational.local_form import UNCLEAR_GROUP, UNCLEAR_RANK, LocalForm, examine
from ..rational.normal_rank import NormalRank, best_rank, equilibrating_weights, full_rank_margin
from ..rational.poles import SPARE_TERMS, TOO_MANY_POLES
from ..rational.zeros import root_problem, zeros_at
from .cells import Cell, cell_around
from .contour import PathBlocked, TooManyPoints, Unresolved
from .delay import DelayAdapter
from .function import FunctionAdapter
from .loop import LoopAdapter, ports_analysis
from .projected import ProjectedAdapter
from .protocol import Regional
from .regions import Region
from .winding import Miscount, roots_with_conjugates


@dataclass
class RegionalForm:
    """All local forms in a cell. Of a real model, the upper ones of the cell and of its mirror image."""

    model: Regional
    normal: NormalRank
    forms: list[LocalForm]  # also where a candidate pole turns out to be none
    doubts: tuple[str, ...]  # those that belong to no one point

    @property
    def doubt_count(self) -> int:
        return len(self.doubts) + sum(bool(x.doubt) for x in self.forms)


def is_searched(system: CheckedSystem) -> bool:
    """Whether a region of this model is searched, and not looked up in a global form."""
    model = system.model
    if isinstance(model, Descriptor):
        is_cheaper_dense = model.nstates <= SMALL_STATES and math.prod(model.shape) >= MANY_ENTRIES
        return is_sparse(model) and model.nstates > 0 and not is_cheaper_dense
    return isinstance(model, Meromorphic)


def rational_analysis(system: CheckedSystem) -> Analysis:
    """That of a system with dead times, without them; for a network, with its ports open."""
    assert isinstance(system.model, DeadTimes)
    rational = replace(system, model=system.model.rational)
    return rational.complete_analysis if isinstance(system.model, EntryDelays) else ports_analysis(system)


def reading_doubts(system: CheckedSystem, model: Regional) -> tuple[str, ...]:
    """Those about the tiny numbers of a system with dead times, but for its points outside the cell.

    A point that such numbers may cancel is too weakly coupled for a loop to move it.
    """
    final = rational_analysis(system).final if isinstance(system.model, DeadTimes) else None
    if final is None:
        return ()
    found = final.global_form
    forms = found.poles + found.zeros
    inside = [x for x in forms if model.cell.depth(x.site.point, model.real) > -x.uncertainty]
    doubts = (*found.doubts, *(x.doubt for x in inside))
    return tuple(dict.fromkeys(doubt for doubt in doubts if doubt and TWO_READINGS in doubt))


def with_inherited_doubts(system: CheckedSystem, found: RegionalForm) -> RegionalForm:
    """Dead times change the orders at a point, but make nothing sure that is in doubt without them."""
    if isinstance(system.model, PortDelays):  # closing the ports moves the points, but keeps the numbers
        return replace(found, doubts=found.doubts + reading_doubts(system, found.model))
    if not isinstance(system.model, EntryDelays):
        return found
    rational, model = rational_analysis(system), found.model
    whole, forms, doubts = rational.global_form, list(found.forms), list(found.doubts)
    for x in (*whole.poles, *whole.zeros, *whole.rivals):
        if x.doubt and model.cell.depth(x.site.point, model.real) > -x.uncertainty:
            near = [y for y in forms if abs(y.site.point - x.site.point) <= x.uncertainty + y.uncertainty]
            if not near:
                forms.append(regular := LocalForm(x.site, (0,) * found.normal.rank))
                near = [regular]
            for y in near:
                y.record_margin(max(x.margin, 1.0), x.doubt)
    doubts += [doubt for doubt in whole.doubts if TWO_READINGS in doubt]
    normal = replace(found.normal, margin=min(found.normal.margin, rational.normal.margin))
    return RegionalForm(model, normal, forms, tuple(doubts))


def _doubt_merges(found: RegionalForm, discrete: bool, *, close: float = 1e-3) -> None:
    """The last test, for the multiple points that lie this ``close`` to the boundary, as a share of the cell.

    Over so short a way, the poles and zeros outside the cell change nothing.
    """
    model, forms = found.model, [x for x in found.forms if any(x.indices)]
    near = [x for x in forms if abs(beyond_boundary(x.site.point, discrete)) <= close * model.cell.size]
    if any(not x.is_simple for x in near):
        square = Compression.draw(model.without_common_delays(), found.normal, 0)
        doubt_merges(Answer.from_forms(square, forms, []), near, discrete)


def examined(system: CheckedSystem, model: Regional, most: int, zeros: bool = True) -> RegionalForm:
    """The local forms in the model's cell, with all their doubts."""
    found = with_inherited_doubts(system, search_cell(model, most, zeros))
    _doubt_merges(found, system.labels.discrete)
    return found


def adapter_in(system: CheckedSystem, cell: Cell, most: int) -> Regional:
    """The model within a cell that has no more than ``most`` poles."""
    model = system.model
    if isinstance(model, EntryDelays):
        return DelayAdapter(rational_analysis(system).adapter, model.delays, cell, most)
    if isinstance(model, PortDelays):
        ports = rational_analysis(system).adapter
        assert isinstance(ports, StateSpaceAdapter)
        return LoopAdapter(ports.model, model.delays, cell, most)
    if isinstance(model, TriedFunction):
        return FunctionAdapter(model, system.accuracy, cell, most)
    assert isinstance(model, Descriptor)
    shifted = shifted_adapter(sparse_matrices(model), system.accuracy)
    return ProjectedAdapter(shifted.model, cell, min(most, MAX_SPARSE_POINTS))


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
        return form.record_margin(0.0, TOO_MANY_POLES)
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
                .record_margin(found.margin, UNCLEAR_RANK)
                .record_margin(site.margin, UNCLEAR_GROUP)
            )
    return form


def _settle_locations(model: Regional, forms: list[LocalForm]) -> None:
    """Doubt the points that are vague. Of the others, clear a real or imaginary part that is only noise."""
    check_locations(model, [x for x in forms if any(x.indices)])
    for x in forms:
        if abs(x.site.point.imag) <= x.site.radius * rounding_share(model.tol) and not x.doubt:
            x.site = x.site._replace(point=x.site.point.real)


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
    forms = [replace(x) for x in poles] + zeros.forms
    _settle_locations(model, forms)
    unclear = (INCONCLUSIVE,) if not seen.all() or any(c.margin < CLEAR for c in zeros.spurious) else ()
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
        _settle_locations(model, poles)
        return RegionalForm(model, normal, poles, model.doubts)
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
        found.forms = [replace(x, directions=None) for x in found.forms]
    return replace(found, model=model)


def too_many(system: CheckedSystem) -> ValueError:
    """The error for a crowded region."""
    if isinstance(system.model, Descriptor):
        what = f"{MAX_SPARSE_POINTS} eigenvalues of the sparse model, or too many lie just outside it"
    else:
        what = f"{MAX_POINTS} poles or zeros"
    return ValueError(f"the region holds more than the limit of {what}. Search smaller regions")


def search_cells(system: CheckedSystem, cells: Iterable[Cell], zeros: bool = True) -> RegionalForm:
    """The local forms in the first of the cells whose edge passes clear of every point."""
    failures: list[ValueError] = []
    for cell in cells:
        try:
            model = adapter_in(system, cell, MAX_POINTS)
            found = examined(system, model, MAX_POINTS, zeros)
            model.retain([x.site for x in found.forms if any(x.indices)])
            return found
        except TooManyPoints:
            raise (failures[0] if failures else too_many(system)) from None
        except (PathBlocked, Miscount) as error:
            failures.append(ValueError(*error.args))
        except Unresolved as error:
            raise ValueError(*error.args) from None
    raise failures[0]


def margins_of(system: CheckedSystem, *, shares: Sequence[float] = (1.13e-4, 3.7e-3, 0.061)) -> list[float]:
    """How far outside a region its path is tried, as ``shares`` of its width.

    It starts close, since a branch cut or thousands of poles may lie just beyond. But a double point that the
    stated errors could move into the region must lie within it.
    """
    return [share + min(math.sqrt(system.accuracy.tol), shares[-1]) for share in shares]


def search_region(system: CheckedSystem, region: Region) -> RegionalForm:
    """The local forms in a region and just around it."""
    return search_cells(system, (cell_around(region, margin) for margin in margins_of(system)))
