"""The structure of a model at every point, checked by the index sum: poles = zeros + minimal indices.

1. The rank search gives the indices at infinity, and at each candidate pole that is multiple or near a zero.
   The other candidates are presumed to be simple poles.
2. The index sum then says how many zeros a square compression has away from the poles. ``zeros.py`` finds
   them, and tells those of G from those of the compression.
3. If one comes near a presumed pole, that pole is searched too, and step 2 is repeated.
4. The compression's own zeros give the minimal indices.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..._adapters.protocol import Adapter, Core, Evaluable
from ..._kernels.arrays import Array
from ..._kernels.constants import CLEAR, SHORTCUT
from ..._kernels.engine.noise import rounding_share, significance_of
from ..._kernels.engine.search import decide
from ..._kernels.linalg.clusters import Cluster, Site, nearest
from ..._kernels.linalg.work import WorkBudget
from ..._kernels.progress import report
from ..doubts import Cause, Doubt
from .compression import Compression, NormalRank
from .local_form import (
    SPARE_TERMS,
    LocalForm,
    examine,
    examine_poles,
    is_scattered,
    is_vague,
    local_doubts,
    long_chains,
    needs_search,
    presumed,
    snapped_to_axis,
    with_conjugates,
)
from .minimal_indices import minimal_indices
from .zeros import Zeros, discs, evaluate_at_roots, find_zeros, from_eigenvalues

#: Random square compressions that are tried on a system before its doubts are reported.
COMPRESSIONS = 3
#: A model up to this order is cheap to analyse again, whenever that might end a doubt.
RETRIED_ORDER = 48
#: The zeros are sought at most so often, each time after the orders at some pole have changed.
ZERO_SEARCHES = 4


class CloseGroup(NamedTuple):
    """Points that are clearly apart at the assumed accuracy, and the ``tol`` at which they are one."""

    points: tuple[complex, ...]
    tol: float


@dataclass(frozen=True)
class GlobalForm:
    """The local forms at all poles and zeros, and the minimal indices.

    Of a conjugate pair, only the upper point is listed.
    """

    rank: int
    rank_margin: float
    infinity: LocalForm
    poles: list[LocalForm]  # one for each pole site, also where the modes turn out to be hidden
    zeros: list[LocalForm]
    left: tuple[int, ...]
    right: tuple[int, ...]
    doubts: list[Doubt] = field(default_factory=list)  # those that belong to no one point
    unsettled: list[LocalForm] = field(default_factory=list)  # places that may or may not be poles or zeros
    square: Compression | None = None  # the one that gave the zeros
    spurious: list[Cluster] = field(default_factory=list)  # and its own roots
    close_groups: list[CloseGroup] = field(default_factory=list)
    origin: str = ""  # of a model that was fitted, for a printout

    @property
    def poles_and_zeros(self) -> list[LocalForm]:
        """The finite poles and zeros."""
        return [x for x in self.poles + self.zeros if any(x.indices)]

    @property
    def rivals(self) -> list[LocalForm]:
        """The places at which another reading has a pole or zero."""
        return [x for x in self.unsettled if not x.has_doubt(Cause.INCONCLUSIVE)]

    @property
    def doubts_only_spurious_roots(self) -> bool:
        """Whether a few roots are in doubt that seem to be the compression's own, and no other point is."""
        strays = sum(not any(x.indices) for x in self.zeros) + (Doubt(Cause.INCONCLUSIVE) in self.doubts)
        return 0 < strays <= COMPRESSIONS and not any(x.doubt for x in self.poles + self.poles_and_zeros)

    @property
    def doubt_count(self) -> int:
        """How many things are in doubt."""
        doubtful = sum(bool(x.doubt) for x in (self.infinity, *self.poles, *self.zeros))
        return doubtful + len(self.doubts) + (self.rank_margin < CLEAR)

    def all_doubts(self, real: bool) -> tuple[Doubt, ...]:
        """The doubts of its local forms, and those that belong to no one point."""
        own = local_doubts([*self.poles, *self.zeros, self.infinity], self.rank_margin, real)
        return *own, *self.doubts

    def revised(self, changes: Mapping[LocalForm, LocalForm]) -> GlobalForm:
        """The global form with some of its local forms replaced."""
        return replace(
            self,
            infinity=changes.get(self.infinity, self.infinity),
            poles=[changes.get(x, x) for x in self.poles],
            zeros=[changes.get(x, x) for x in self.zeros],
        )


def _copies(model: Evaluable, site: Site) -> int:
    """How many points a site stands for: 2 for a conjugate pair, and else 1."""
    return 2 if model.real and site.point.imag else 1


def _distances(poles: list[LocalForm], points: Array, radii: Array) -> Array:
    """For each pole, the significance of its distance from the nearest of ``points``."""
    if not (len(points) and poles):
        return np.full(len(poles), math.inf)
    distance, k = nearest(np.array([x.site.point for x in poles]), points)
    return significance_of(distance, np.array([x.site.radius for x in poles]) + radii[k])


def _poles_and_zeros(
    model: Adapter,
    square: Compression,
    infinity: LocalForm,
    examined: dict[int, LocalForm],
    known: Sequence[LocalForm],
) -> tuple[list[LocalForm], Zeros]:
    """The form at each pole site, and the zeros, of which some are ``known``: steps 1 to 3 above.

    ``examined`` holds the poles that have been searched, by their position, and is extended.
    """
    normal = square.normal
    sites = model.pole_sites
    L, R = square.L * normal.rows, normal.columns[:, None] * square.R
    for i, site in enumerate(sites):
        if i not in examined and (form := long_chains(model, site, L, R)):
            examined[i] = form
    poles = [examined[i] if i in examined else presumed(site, normal.rank) for i, site in enumerate(sites)]
    report("zeros")
    most_zeros = sum(_copies(model, site) * site.size for site in sites) - sum(infinity.indices)
    seeds = model.zero_seeds(L, R, most_zeros)
    # A pole is searched if it may be multiple, or if a zero is so near that it may cancel.
    apart = _distances(poles, seeds, np.full(len(seeds), model.tol * model.scale)).tolist()
    suspects = [i for i, site in enumerate(sites) if needs_search(site, normal.rank) or apart[i] < SHORTCUT]
    budget = WorkBudget(model.max_order)
    zeros = Zeros()
    for searches in range(ZERO_SEARCHES):
        suspects = sorted((i for i in suspects if i not in examined), key=apart.__getitem__)
        forms = examine_poles(model, [sites[i] for i in suspects], normal.rank, seeds, budget)
        changed = any(poles[i].indices != x.indices for i, x in zip(suspects, forms))
        for i, x in zip(suspects, forms):
            poles[i] = examined[i] = x
        if searches and not changed:
            break
        # The orders of a determinant add up to 0 over all points, which gives the number of its other roots.
        count = -sum(_copies(model, x.site) * sum(x.indices) for x in (*poles, infinity))
        zeros = find_zeros(square, seeds, [*poles, *known], count - sum(x.zero_degree for x in known))
        zeros.forms += known
        roots, radii = discs([x.site for x in zeros.forms] + zeros.spurious)
        apart = _distances(poles, roots, radii).tolist()
        # The seeds of a multiple root scatter, and so may have come near a pole only now.
        as_seeds = _distances(poles, roots, np.full(len(roots), model.tol * model.scale))
        suspects = [i for i in range(len(poles)) if apart[i] < CLEAR or as_seeds[i] < SHORTCUT]
    return [x if x.searched else x.with_margin(gap, Cause.UNSEPARATED) for x, gap in zip(poles, apart)], zeros


def checked_locations(model: Evaluable, candidates: list[LocalForm]) -> list[LocalForm]:
    """The forms, with a doubt at each pole or zero that is vague or covers a neighbour.

    The other poles and zeros lose a real part that is only noise.
    """
    forms = [x for x in candidates if any(x.indices)]
    if not forms:
        return candidates
    points, radii = discs([x.site for x in forms])
    everything, spreads = with_conjugates(points, radii, model.real)
    gaps, neighbours = (x[: len(points)] for x in nearest(everything))
    apart = significance_of(gaps, radii + spreads[neighbours])
    for i in np.flatnonzero(apart <= 1):
        forms[i] = forms[i].with_margin(apart[i], Cause.UNSEPARATED)
    for i in np.flatnonzero(is_vague(points, radii, gaps if len(everything) > 1 else model.scale, model.tol)):
        forms[i] = forms[i].with_margin(1.0, Cause.VAGUE)
    for i in np.flatnonzero(np.abs(points.real) <= radii * rounding_share(model.tol)):
        if not forms[i].doubt:
            forms[i] = replace(forms[i], site=snapped_to_axis(forms[i].site, model.tol))
    checked = iter(forms)
    return [next(checked) if any(x.indices) else x for x in candidates]


def _checked(square: Compression, infinity: LocalForm, poles: list[LocalForm], zeros: Zeros) -> GlobalForm:
    """The global form with these local ones, its minimal indices, and the doubts that they raise together."""
    model = square.model
    normal = square.normal
    left, right, margin = minimal_indices(square, zeros)
    if margin < CLEAR and zeros.normwise:  # the most accurate values of G may decide
        parts = square.batches(len(zeros.spurious))
        values = [evaluate_at_roots(square, zeros.spurious[part]) for part in parts]
        left, right, margin = minimal_indices(square, replace(zeros, evaluations=values))

    finite = checked_locations(model, [*poles, *zeros.forms])
    pole_count = sum(_copies(model, x.site) * x.pole_degree for x in (infinity, *finite))
    zero_count = sum(_copies(model, x.site) * x.zero_degree for x in (infinity, *finite))
    doubts = []
    if pole_count != zero_count + sum(left + right):
        doubts.append(Doubt(Cause.COUNT_FAILS, (pole_count, zero_count, sum(left + right))))
    unsettled = [
        LocalForm(Site(c.point, c.radius, spread=c.spread), (), c.margin, Doubt(Cause.INCONCLUSIVE))
        for c in zeros.spurious
        if c.margin < CLEAR
    ]
    if unsettled:
        doubts.append(Doubt(Cause.INCONCLUSIVE))
    elif margin < CLEAR:
        doubts.append(Doubt(Cause.UNCLEAR_MINIMAL_INDICES))
    poles, others = finite[: len(poles)], finite[len(poles) :]
    found = GlobalForm(normal.rank, normal.margin, infinity, poles, others, left, right, doubts, unsettled)
    return replace(found, square=square, spurious=zeros.spurious)


def _at_infinity(model: Adapter, rank: int) -> LocalForm:
    """The local form at infinity.

    In a close call, a term is taken as zero: the points that it would add have no right digit.
    """
    form = examine(model, model.infinity, rank, model.relative_degree)
    if 0 < form.margin < CLEAR <= model.infinity.margin:
        series = model.expand(model.infinity, min(max(form.indices[-1] + SPARE_TERMS, 0), model.max_order))
        # With `CLEAR` times the noise, every term that was a close call falls below the threshold.
        strict = decide(replace(series, noise=CLEAR * series.noise), rank)
        if len(strict.indices) == rank:
            return replace(form, indices=strict.indices)
    return form


def _attempts(
    model: Adapter, normal: NormalRank, infinity: LocalForm, known: Sequence[LocalForm]
) -> Iterator[GlobalForm]:
    """The global form by each way of finding the zeros, the fastest first."""
    square = Compression.draw(model, normal, 0)
    found = model.eigenzeros() if square.is_identity and not known else None
    # The eigenvalues are used only if there are as many as the index sum requires.
    if found and sum(_copies(model, x.site) * x.site.size for x in found) == -sum(infinity.indices):
        yield _checked(square, infinity, [], from_eigenvalues(square, found))
    examined: dict[int, LocalForm] = {}
    for attempt in range(1 if square.is_identity else COMPRESSIONS):
        square = Compression.draw(model, normal, attempt) if attempt else square
        yield _checked(square, infinity, *_poles_and_zeros(model, square, infinity, examined, known))


def find_global_form(model: Adapter, normal: NormalRank, known: Sequence[LocalForm] = ()) -> GlobalForm:
    """Find every pole and zero, given some real zeros that are ``known``.

    A result in doubt is found again with another compression if the model is small, or if the compression
    seems to be the cause.
    """
    if not normal.rank:
        poles = [
            LocalForm(x, ()).with_margin(1.0 if is_scattered(model, x) else math.inf, Cause.SCATTERED)
            for x in model.pole_sites
        ]
        p, m = model.shape
        return GlobalForm(0, normal.margin, LocalForm(model.infinity, ()), poles, [], (0,) * p, (0,) * m)
    infinity = normal.infinity or _at_infinity(model, normal.rank)
    inherent = (normal.margin < CLEAR) + bool(infinity.doubt)  # doubts that no compression can end
    is_small = model.max_order <= RETRIED_ORDER
    attempts = []
    for attempt in _attempts(model, normal, infinity, known):
        attempts.append(attempt)
        if attempt.doubt_count <= inherent or not (is_small or attempt.doubts_only_spurious_roots):
            break
    return min(attempts, key=lambda x: x.doubt_count)


def _counterparts(model: Adapter, core: Adapter) -> Array:
    """For each pole site of the model, the position of the nearest one of the core."""
    own, others = (x.pole_points[: len(x.pole_sites)] for x in (model, core))
    return nearest(own, others)[1] if len(own) and len(others) else np.zeros(0, int)


def _site_at_zero(model: Adapter) -> int:
    """The position of the pole site nearest to 0, where a delay has its modes."""
    return int(np.abs(model.pole_points).argmin())


def core_of(model: Adapter) -> Core | None:
    """The model's core, if it has one whose modes fall into the same groups.

    The core is smaller, and stays within the range of doubles, which ``lam**-300`` leaves at a zero near 0.1.
    """
    core = model.core()
    if core is None:
        return None
    positions = _counterparts(model, core.model).tolist()
    sites = core.model.pole_sites
    if not len(model.pole_sites) == len(sites) == len(set(positions)):
        return None
    # The sites must match one to one, and differ in size only by the modes of the delay at 0.
    differing = {i for i, k in enumerate(positions) if model.pole_sites[i].size != sites[k].size}
    return core if differing == ({_site_at_zero(model)} if core.delay else set()) else None


def lifted(found: GlobalForm, core: Core, model: Adapter) -> GlobalForm:
    """The global form of the model, if that of its core is ``found``.

    For ``G = lam**-k L G0 R``, with constant L and R of full rank, the indices of G are those of G0, less k
    at 0 and plus k at infinity. Each further input or output adds a minimal index of 0.
    """
    outputs, inputs = np.subtract(model.shape, core.model.shape).tolist()

    def moved(x: LocalForm, own: Site, shift: int = 0) -> LocalForm:
        """The core's form x with the modes of the model's ``own`` site, and its indices shifted."""
        site = x.site._replace(members=own.members, size=own.size, semisimple=own.semisimple)
        directions = None if shift or outputs or inputs else x.directions
        return replace(x, site=site, indices=tuple(k + shift for k in x.indices), directions=directions)

    poles = [
        moved(found.poles[k], site, -core.delay if core.delay and i == _site_at_zero(model) else 0)
        for i, (site, k) in enumerate(zip(model.pole_sites, _counterparts(model, core.model)))
    ]
    return replace(
        found,
        infinity=moved(found.infinity, model.infinity, core.delay),
        poles=poles,
        zeros=[moved(x, x.site) for x in found.zeros],
        left=(0,) * outputs + found.left,
        right=(0,) * inputs + found.right,
    )
