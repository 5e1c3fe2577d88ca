"""The structure of a model at every point, checked by the count poles = zeros + minimal indices."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from .._adapters.protocol import Adapter
from .._arrays import Array
from .._constants import (
    CLEAR,
    COMPRESSIONS,
    DEFAULT_TOL,
    EPS,
    POINT_ACCURACY,
    POINT_FLOOR,
    SHORTCUT,
    SPARE_TERMS,
)
from .._engine.noise import evidence, rounding_share
from .._linalg.clusters import nearest
from .._linalg.site import Site
from .._progress import report
from .finding import UNCLEAR_GROUP, Finding, NormalRank, examine, tidied
from .minimal_indices import minimal_indices
from .zeros import UNSEPARATED, Compression, Zeros, find_zeros


@dataclass
class Survey:
    """All findings on a model. Of a conjugate pair, only the upper point is listed."""

    rank: int
    rank_margin: float
    infinity: Finding
    poles: list[Finding]  # one for each pole site, also where the modes turn out to be hidden
    zeros: list[Finding]
    left: tuple[int, ...]
    right: tuple[int, ...]
    doubts: list[str] = field(default_factory=list)  # those that belong to no one point

    @property
    def trouble(self) -> int:
        """How many things are in doubt."""
        doubtful = sum(bool(x.doubt) for x in (self.infinity, *self.poles, *self.zeros))
        return doubtful + len(self.doubts) + (self.rank_margin < CLEAR)


def _copies(model: Adapter, site: Site) -> int:
    return 2 if model.real and site.point.imag else 1


def _examine_pole(model: Adapter, site: Site, rank: int, seeds: Array) -> Finding:
    """A zero here has its seeds close by, which bounds the terms worth trying when noise hides an index."""
    gaps = np.abs(seeds - site.point)
    own = int((gaps <= 2 * nearest(seeds, model.pole_points)[0]).sum())
    finding = examine(model, site, rank, limit=min(own + SPARE_TERMS, model.max_order))
    if finding.pole_degree > site.size:
        finding.weigh(0.0, "the orders exceed the number of modes here")
    return finding


def _distances(poles: list[Finding], points: Array, radii: Array) -> Array:
    """For each pole, the evidence that the nearest of ``points`` is elsewhere."""
    if not (len(points) and poles):
        return np.full(len(poles), math.inf)
    distance, k = nearest(np.array([x.site.point for x in poles]), points)
    return evidence(distance, np.array([x.site.radius for x in poles]) + radii[k])


def _poles_and_zeros(
    square: Compression, infinity: Finding, examined: dict[int, Finding]
) -> tuple[list[Finding], Zeros]:
    """Modes outside Jordan blocks are poles of order 1 unless a zero comes near; the rest are searched."""
    model, rank, sites = square.model, square.normal.rank, square.model.pole_sites
    poles = [
        Finding(x, (-1,) * x.size + (0,) * (rank - x.size)).weigh(x.margin, UNCLEAR_GROUP) for x in sites
    ]
    copies = [_copies(model, site) for site in sites]
    seeds = square.seeds(sum(k * site.size for k, site in zip(copies, sites)) - sum(infinity.indices))
    apart = _distances(poles, seeds, np.full(len(seeds), model.tol * model.scale))
    suspects = [
        i
        for i, site in enumerate(sites)
        if site.size > (rank if site.diagonal else 1) or apart[i] < SHORTCUT or i in examined
    ]
    while True:
        for k, i in enumerate(suspects):
            report("orders of poles", k, len(suspects))
            if i not in examined:
                examined[i] = _examine_pole(model, sites[i], rank, seeds)
            poles[i] = replace(examined[i])
        count = -sum(k * sum(x.indices) for k, x in zip(copies, poles)) - sum(infinity.indices)
        zeros = find_zeros(square, seeds, poles, count)
        found = [x.site for x in zeros.findings] + [Site(c.point, c.radius) for c in zeros.spurious]
        apart = _distances(poles, np.array([x.point for x in found]), np.array([x.radius for x in found]))
        suspects = [i for i in np.flatnonzero(apart < CLEAR).tolist() if i not in examined]
        if not suspects:
            break
    for i, x in enumerate(poles):
        if i not in examined or apart[i] < CLEAR:
            x.weigh(apart[i], UNSEPARATED)
    for x, proof in zip(zeros.findings, _distances(zeros.findings, *_discs(sites))):
        x.weigh(proof, UNSEPARATED)
    return poles, zeros


def _discs(sites: list[Site]) -> tuple[Array, Array]:
    return np.array([x.point for x in sites], complex), np.array([x.radius for x in sites])


def _weigh_locations(model: Adapter, findings: list[Finding]) -> None:
    """Doubt points that have few correct digits; of the others, clear real parts that are only noise."""
    points, radii = _discs([x.site for x in findings])
    rounding, size = radii * rounding_share(model.tol), np.abs(points)
    for i in np.flatnonzero(rounding * (EPS / DEFAULT_TOL) > POINT_ACCURACY * size):
        gap = np.abs(np.delete(points, i) - points[i]).min(
            initial=math.inf if len(points) > 1 else model.scale
        )
        if rounding[i] * (EPS / DEFAULT_TOL) > POINT_ACCURACY * POINT_FLOOR * gap:
            findings[i].weigh(1.0, "its location is so sensitive that few digits are right")
    for x in findings:
        if not x.doubt:
            x.site = tidied(x.site, model.tol)


def _attempt(square: Compression, infinity: Finding, examined: dict[int, Finding]) -> Survey:
    model, normal = square.model, square.normal
    poles, zeros = _poles_and_zeros(square, infinity, examined)
    left, right, margin = minimal_indices(square, zeros.spurious)
    survey = Survey(normal.rank, normal.margin, infinity, poles, zeros.findings, left, right)
    everything = [infinity, *poles, *zeros.findings]
    _weigh_locations(model, [x for x in everything[1:] if any(x.indices)])
    pole_count = sum(_copies(model, x.site) * x.pole_degree for x in everything)
    zero_count = sum(_copies(model, x.site) * x.zero_degree for x in everything)
    if pole_count != zero_count + sum(left + right):
        survey.doubts.append(
            f"the count fails: {pole_count} poles against {zero_count} zeros and minimal indices that "
            f"add up to {sum(left + right)}, infinity included"
        )
    if any(c.margin < CLEAR for c in zeros.spurious):
        survey.doubts.append("the search for zeros was inconclusive, so one may be missing")
    elif margin < CLEAR:
        survey.doubts.append("the minimal indices are uncertain, though their sum is not")
    return survey


def survey(model: Adapter, normal: NormalRank) -> Survey:
    """Find every pole and zero. Doubts that may come from an unlucky compression get further tries."""
    if not normal.rank:
        poles = [Finding(site, ()) for site in model.pole_sites]
        p, m = model.shape
        return Survey(0, normal.margin, Finding(model.infinity, ()), poles, [], (0,) * p, (0,) * m)
    infinity = examine(model, model.infinity, normal.rank)
    examined: dict[int, Finding] = {}
    attempts = []
    for attempt in range(COMPRESSIONS):
        square = Compression.draw(model, normal, attempt)
        attempts.append(_attempt(square, infinity, examined))
        if square.trivial or attempts[-1].trouble <= (normal.margin < CLEAR) + bool(infinity.doubt):
            break
    return min(attempts, key=lambda x: x.trouble)
