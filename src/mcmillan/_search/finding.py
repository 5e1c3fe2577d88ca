"""The verdict of the rank search at one site, and the normal rank that it needs."""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._adapters.protocol import Adapter, Expandable
from .._arrays import Array
from .._constants import CLEAR, EPS, RANK_ANGLE, RANK_SAMPLES, SHORTCUT
from .._engine.expansion import Probe
from .._engine.noise import equilibrate, level, rounding_share
from .._engine.search import structural_indices, verdicts
from .._linalg.clusters import nearest
from .._linalg.site import Site

UNCLEAR_RANK = "a rank decision was too close to call"
UNCLEAR_GROUP = "it is unclear whether this is one point or several"


@dataclass
class Finding:
    """Indices at a site, with the margin of the closest decision and the reason if that is in doubt."""

    site: Site
    indices: tuple[int, ...]
    margin: float = math.inf
    doubt: str | None = None
    directions: tuple[Array, Array] | None = None  # of a simple zero, if they came for free

    def weigh(self, margin: float, reason: str) -> Finding:
        """Take one more decision into account."""
        if not margin >= self.margin:
            self.margin = margin if margin >= 0 else 0.0
            if self.margin < CLEAR:
                self.doubt = reason
        return self

    @property
    def pole_degree(self) -> int:
        return -sum(index for index in self.indices if index < 0)

    @property
    def zero_degree(self) -> int:
        return sum(index for index in self.indices if index > 0)


def tidied(site: Site, tol: float) -> Site:
    """The site, without a real part that is only a rounding error."""
    if site.point.real and abs(site.point.real) <= site.radius * rounding_share(tol):
        return replace(site, point=complex(0, site.point.imag) or 0.0)
    return site


def examine(model: Expandable, site: Site, rank: int, order: int = 1, limit: int | None = None) -> Finding:
    """Run the rank search at a site, from ``order`` terms up to as many as it takes."""
    limit = model.max_order if limit is None else limit
    indices, margin = structural_indices(partial(model.expand, site), rank, min(order, limit), limit)
    return Finding(site, indices).weigh(margin, UNCLEAR_RANK).weigh(site.margin, UNCLEAR_GROUP)


def ranks_at(probe: Probe) -> list[tuple[int, float, float]]:
    """The rank of G at each point of a probe; how clearly it is no less, and no more."""
    stack = np.concatenate([probe.value[None], probe.noise])[:, :, None]
    stack[:, ~np.isfinite(stack).all(axis=(0, 2, 3, 4))] = 0
    found = verdicts(stack, 0, min(stack.shape[3:]))
    return [(len(x.indices), x.weakest, 1 / x.dropped[0] if x.dropped.get(0) else math.inf) for x in found]


def best_rank(probe: Probe) -> tuple[int, float]:
    """The highest rank at any point of a probe, and its margin."""
    ranks = ranks_at(probe)
    rank = max(r for r, _, _ in ranks)
    best = [x for x in ranks if x[0] == rank]
    return rank, min(max(x[1] for x in best), min(x[2] for x in best))


@dataclass(frozen=True)
class NormalRank:
    """The normal rank, and weights that even out the outputs and the inputs."""

    rank: int
    margin: float
    rows: Array
    columns: Array


def _sample_points(model: Adapter) -> Array:
    """Points spread over the model's frequencies, and beside its poles, wherever they crowd."""
    turn, poles = cmath.exp(1j * RANK_ANGLE), model.pole_points
    sizes = np.abs(poles)
    sizes = sizes[: len(model.pole_sites)][[abs(s.point) > CLEAR * s.radius for s in model.pole_sites]]
    low, high = sizes.min(initial=model.scale), sizes.max(initial=model.scale)
    points = np.geomspace(low / CLEAR, high * CLEAR, RANK_SAMPLES) * turn
    if len(poles) == 1:  # nothing says how close to it the gain comes out of the noise
        return np.concatenate([points, poles + np.geomspace(EPS**0.5, 1, RANK_SAMPLES) * high * turn])
    if len(poles) > 1:
        chosen = np.argsort(np.abs(poles))[np.linspace(0, len(poles) - 1, RANK_SAMPLES // 2).astype(int)]
        points = np.concatenate([points, poles[chosen] + nearest(poles)[0][chosen] * turn / 2])
    return points


def normal_rank(model: Adapter) -> NormalRank:
    """The rank of G at generic points."""
    if model.shape[0] == model.shape[1]:  # no weights are needed if the rank is full
        probe = model.probe(np.array([model.scale * cmath.exp(1j * RANK_ANGLE)]), quick=True)
        rank, margin = best_rank(probe)
        if rank == model.shape[0] and margin >= SHORTCUT:
            return NormalRank(rank, margin, *equilibrate(np.abs(probe.value[0])))
    probe = model.probe(_sample_points(model))
    size = np.nan_to_num(np.abs(probe.value) + level(probe.noise) / model.tol, posinf=0)
    # Each point counts alike, whatever the gain there.
    rows, columns = equilibrate(np.median(size, axis=0))
    total = (rows @ size @ columns)[:, None, None]
    return NormalRank(*best_rank(probe), *equilibrate((size / np.where(total > 0, total, 1)).mean(axis=0)))
