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
    needs_search,
    presumed,
    snapped_to_axis,
    with_conjugates,
)
from .zeros import Zeros, evaluate_at_roots, find_zeros, from_eigenvalues, minimal_indices

#: Random square compressions that are tried on a system before its doubts are reported.
COMPRESSIONS = 3
#: A model up to this order is cheap to analyse again, whenever that might end a doubt.
RETRIED_ORDER = 48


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
        return (
            *local_doubts([*self.poles, *self.zeros, self.infinity], self.rank_margin, real),
            *self.doubts,
        )

    def revised(self, changes: Mapping[LocalForm, LocalForm]) -> GlobalForm:
        """The global form with some of its local forms replaced."""
        return replace(
            self,
            infinity=changes.get(self.infinity, self.infinity),
            poles=[changes.get(x, x) for x in self.poles],
            zeros=[changes.get(x, x) for x in self.zeros],
        )


def _conjugates(model: Evaluable, site: Site) -> int:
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
    *,
    rounds: int = 4,
) -> tuple[list[LocalForm], Zeros]:
    """Steps 1 to 3 above, with at most ``rounds`` searches for the zeros that are not ``known``.

    ``examined`` holds the poles that have been searched, by their position, and is extended.
    """
    rank, sites = square.normal.rank, model.pole_sites
    poles = [examined[i] if i in examined else presumed(site, rank) for i, site in enumerate(sites)]
    copies = [_conjugates(model, site) for site in sites]
    seeds = square.seeds(sum(k * site.size for k, site in zip(copies, sites)) - sum(infinity.indices))
    apart = _distances(poles, seeds, np.full(len(seeds), model.tol * model.scale)).tolist()
    suspects = [i for i, site in enumerate(sites) if needs_search(site, rank) or apart[i] < SHORTCUT]
    zeros, budget = None, WorkBudget(model.max_order)
    for _ in range(rounds):
        suspects = sorted((i for i in suspects if i not in examined), key=apart.__getitem__)
        examined.update(
            zip(suspects, examine_poles(model, [sites[i] for i in suspects], rank, seeds, budget))
        )
        changed = any(poles[i].indices != examined[i].indices for i in suspects)
        for i in suspects:
            poles[i] = examined[i]
        if zeros is not None and not changed:
            break
        count = -sum(k * sum(x.indices) for k, x in zip(copies, poles)) - sum(infinity.indices)
        zeros = find_zeros(square, seeds, [*poles, *known], count - sum(x.zero_degree for x in known))
        zeros.forms += known
        apart = _distances(poles, *_discs([x.site for x in zeros.forms] + zeros.spurious)).tolist()
        suspects = [i for i, significance in enumerate(apart) if significance < CLEAR]
    poles = [x if x.searched else x.with_margin(gap, Cause.UNSEPARATED) for x, gap in zip(poles, apart)]
    assert zeros is not None
    return poles, zeros


def _discs(sites: Sequence[Site | Cluster]) -> tuple[Array, Array]:
    return np.array([x.point for x in sites], complex), np.array([x.radius for x in sites])


def checked_locations(model: Evaluable, candidates: list[LocalForm]) -> list[LocalForm]:
    """The forms, with a doubt at each pole or zero that is vague or covers a neighbour.

    The other poles and zeros lose a real part that is only noise.
    """
    originals = [x for x in candidates if any(x.indices)]
    if not originals:
        return candidates
    forms = list(originals)
    points, radii = _discs([x.site for x in forms])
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
    changes = dict(zip(originals, forms))
    return [changes.get(x, x) for x in candidates]


def _checked(square: Compression, infinity: LocalForm, poles: list[LocalForm], zeros: Zeros) -> GlobalForm:
    """The global form with these local ones, and the doubts that they raise together."""
    model, normal = square.model, square.normal
    left, right, margin = minimal_indices(square, zeros)
    if margin < CLEAR and zeros.normwise:  # the most accurate values of G may decide
        values = [
            evaluate_at_roots(square, zeros.spurious[part]) for part in square.batches(len(zeros.spurious))
        ]
        left, right, margin = minimal_indices(square, replace(zeros, evaluations=values))

    finite = checked_locations(model, [*poles, *zeros.forms])
    pole_count = sum(_conjugates(model, x.site) * x.pole_degree for x in (infinity, *finite))
    zero_count = sum(_conjugates(model, x.site) * x.zero_degree for x in (infinity, *finite))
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
    poles, found = finite[: len(poles)], finite[len(poles) :]
    return GlobalForm(
        normal.rank,
        normal.margin,
        infinity,
        poles,
        found,
        left,
        right,
        doubts,
        unsettled,
        square,
        zeros.spurious,
    )


def _at_infinity(model: Adapter, rank: int) -> LocalForm:
    """In a close call here, a term is taken as zero: the points that it would add have no right digit."""
    form = examine(model, model.infinity, rank, model.relative_degree)
    if 0 < form.margin < CLEAR <= model.infinity.margin:
        series = model.expand(model.infinity, min(max(form.indices[-1] + SPARE_TERMS, 0), model.max_order))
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
    if found and sum(_conjugates(model, x.site) * x.site.size for x in found) == -sum(infinity.indices):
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
    inherent = (normal.margin < CLEAR) + bool(infinity.doubt)
    attempts = []
    for attempt in _attempts(model, normal, infinity, known):
        attempts.append(attempt)
        if attempt.doubt_count <= inherent or not (
            model.max_order <= RETRIED_ORDER or attempt.doubts_only_spurious_roots
        ):
            break
    return min(attempts, key=lambda x: x.doubt_count)


def _counterparts(model: Adapter, core: Adapter) -> Array:
    """For each pole site of the model, the position of the nearest one of the core."""
    own, others = (x.pole_points[: len(x.pole_sites)] for x in (model, core))
    return nearest(own, others)[1] if len(own) and len(others) else np.zeros(0, int)


def _site_at_zero(model: Adapter) -> int:
    return int(np.abs(model.pole_points).argmin())


def core_of(model: Adapter) -> Core | None:
    """The model's core, if it has one whose modes fall into the same groups."""
    core = model.core()
    if core is None:
        return None
    positions, sites = _counterparts(model, core.model).tolist(), core.model.pole_sites
    if not len(model.pole_sites) == len(sites) == len(set(positions)):
        return None
    differing = {i for i, k in enumerate(positions) if model.pole_sites[i].size != sites[k].size}
    return core if differing == ({_site_at_zero(model)} if core.delay else set()) else None


def lifted(found: GlobalForm, core: Core, model: Adapter) -> GlobalForm:
    """The global form of the model, if that of its core is ``found``."""
    outputs, inputs = np.subtract(model.shape, core.model.shape).tolist()

    def moved(x: LocalForm, own: Site, shift: int = 0) -> LocalForm:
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
