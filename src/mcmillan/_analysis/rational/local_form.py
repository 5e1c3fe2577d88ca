"""The local Smith-McMillan form at one site, as the rank search finds it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..._adapters.protocol import Expandable
from ..._kernels.arrays import Array
from ..._kernels.constants import CLEAR, DEFAULT_TOL, EPS, POINT_ACCURACY, THRESHOLD
from ..._kernels.engine.noise import rounding_share
from ..._kernels.engine.search import structural_indices
from ..._kernels.linalg.clusters import Site
from ..._kernels.linalg.work import ENTRY_COST, LEAST_WORK
from ..doubts import Cause, Doubt

#: Terms that any search may take, which suit all usual zeros.
FIRST_TERMS = 4


@dataclass(frozen=True, eq=False)
class LocalForm:
    """The structural indices at a site, with the margin of the closest decision and any doubt."""

    site: Site
    indices: tuple[int, ...]
    margin: float = math.inf
    doubt: Doubt | None = None
    directions: tuple[Array, Array] | None = None  # of its zeros, if they came for free
    searched: bool = True  # or else it is presumed that no zero is here
    merged: bool = False  # whether it stands for a ring of points that an unstated error has split
    on_digits: Site | None = None  # the same point on the caller's own numbers, if its site is from a guess

    def with_margin(self, margin: float, reason: Cause | Doubt) -> LocalForm:
        """The form with one more decision taken into account. The closest that is not clear is its doubt."""
        if margin >= self.margin:
            return self
        if margin >= CLEAR:
            return replace(self, margin=margin)
        doubt = Doubt(reason) if isinstance(reason, Cause) else reason
        return replace(self, margin=margin if margin >= 0 else 0.0, doubt=doubt)  # NaN counts as 0

    def doubted(self, doubt: Doubt, spread: float | None = None) -> LocalForm:
        """The form with this doubt in place of any other; its roots may then lie ``spread`` from the site."""
        site = self.site if spread is None else self.site._replace(spread=spread)
        return replace(self, site=site, margin=min(self.margin, 1.0), doubt=doubt)

    def has_doubt(self, cause: Cause) -> bool:
        return self.doubt is not None and self.doubt.cause is cause

    @property
    def place(self) -> Site:
        """Where it is reported. The model is expanded at its ``site``."""
        return self.on_digits or self.site

    @property
    def uncertainty(self) -> float:
        """How far the point may be off. A cluster in doubt may be as wide as its members lie apart."""
        return THRESHOLD * self.place.radius + (self.site.spread if self.doubt else 0.0)

    @property
    def is_simple(self) -> bool:
        """Whether it is one pole or one zero."""
        return sum(map(abs, self.indices)) == 1

    @property
    def pole_degree(self) -> int:
        return -sum(index for index in self.indices if index < 0)

    @property
    def zero_degree(self) -> int:
        return sum(index for index in self.indices if index > 0)


def is_vague(points: Array, radii: Array, gaps: Array | float, tol: float, *, floor: float = 1e-2) -> Array:
    """The mask of the points that one rounding of the data moves by more than `POINT_ACCURACY` of their size.

    Near the origin, that size counts as at least ``floor`` times ``gaps``, the distance to the next point.
    """
    sizes = np.abs(points)
    errors = np.minimum(radii * rounding_share(tol) * (EPS / DEFAULT_TOL), sizes)  # none lands on 0 by chance
    return errors > POINT_ACCURACY * np.maximum(sizes, floor * gaps)


def snapped_to_axis(site: Site, tol: float) -> Site:
    """The site, without a real part that is only a rounding error."""
    if site.point.real and abs(site.point.real) <= site.radius * rounding_share(tol):
        return site._replace(point=complex(0, site.point.imag) or 0.0)
    return site


def examine(model: Expandable, site: Site, rank: int, order: int = 1, limit: int | None = None) -> LocalForm:
    """Run the rank search at a site, from ``order`` terms up to as many as it takes or can afford."""
    affordable = max(
        math.isqrt(int(LEAST_WORK / (ENTRY_COST * max(rank, 1) * math.prod(model.shape)))), order, FIRST_TERMS
    )
    limit = min(model.max_order if limit is None else limit, affordable)
    indices, margin = structural_indices(partial(model.expand, site), rank, min(order, limit), limit)
    return (
        LocalForm(site, indices)
        .with_margin(margin, Cause.UNCLEAR_RANK)
        .with_margin(site.margin, Cause.UNCLEAR_GROUP)
    )


def local_doubts(forms: Sequence[LocalForm], rank_margin: float, real: bool) -> list[Doubt]:
    """The doubt about the normal rank, and each doubt of these forms once, with all its points."""
    places: dict[Doubt, list[complex]] = {}
    for x in forms:
        if x.doubt:
            places.setdefault(x.doubt, []).append(x.site.point)
    about_rank = [Doubt(Cause.UNCLEAR_NORMAL_RANK)] if rank_margin < CLEAR else []
    return about_rank + [doubt.at(points, in_pairs=real) for doubt, points in places.items()]
