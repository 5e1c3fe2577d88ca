"""The normal rank: the highest rank that G has at a few generic points."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._adapters.protocol import Adapter, Expandable
from ..._kernels.arrays import Array
from ..._kernels.constants import CLEAR, EPS, OFF_AXES, SHORTCUT
from ..._kernels.engine.elimination import invertibility
from ..._kernels.engine.expansion import Evaluation
from ..._kernels.engine.noise import noise_level, significance_of
from ..._kernels.engine.scaling import equilibrate
from ..._kernels.engine.search import decide_each
from ..._kernels.linalg.clusters import nearest
from ..doubts import Cause
from .local_form import LocalForm

#: Points at which the normal rank is sampled when the first does not show full rank.
RANK_SAMPLES = 8


class Rank(NamedTuple):
    """The rank of a matrix, with the margins by which it is no less and no more."""

    rank: int
    no_less: float
    no_more: float


def ranks_at(evaluation: Evaluation, most: int | None = None) -> list[Rank]:
    """The rank of G at each of its points, which is known to be at most ``most``."""
    stack = np.concatenate([evaluation.value[None], evaluation.noise])[:, :, None]
    stack[:, ~np.isfinite(stack.sum(axis=(0, 2, 3, 4)))] = 0
    return [
        Rank(len(x.indices), x.weakest, 1 / x.dropped[0] if x.dropped.get(0) else math.inf)
        for x in decide_each(stack, 0, min(stack.shape[3:]) if most is None else most)
    ]


def best_rank(evaluation: Evaluation) -> tuple[int, float]:
    """The highest rank of G at any of its points, and the margin of that."""
    ranks = ranks_at(evaluation)
    rank = max(x.rank for x in ranks)
    best = [x for x in ranks if x.rank == rank]
    margin = min(max(x.no_less for x in best), min(x.no_more for x in best))
    return max(rank, int(margin < CLEAR)), margin  # a doubt must not wipe out the whole system


def full_rank_margin(evaluation: Evaluation) -> float:
    """The margin by which G has full rank at one of its points, if that is a `SHORTCUT`; else 0.

    Then the normal rank is full too, and the point is neither a pole nor a zero.
    """
    rank, margin = best_rank(evaluation)
    return margin if rank == min(evaluation.value.shape[1:]) and margin >= SHORTCUT else 0.0


@dataclass(frozen=True)
class NormalRank:
    """The normal rank, and weights that equilibrate the outputs and the inputs."""

    rank: int
    margin: float
    rows: Array
    columns: Array
    infinity: LocalForm | None = None  # if that came with it

    @property
    def clear_rank(self) -> int | None:
        """The rank, unless it is in doubt."""
        return self.rank if self.margin >= CLEAR else None


def sample_points(model: Adapter, *, beyond: float = 6.0) -> Array:
    """Points from a factor ``beyond`` below the slowest pole to as far above the fastest; and by poles."""
    turn, poles = OFF_AXES, model.pole_points
    sizes = np.abs(poles)
    sizes = sizes[: len(model.pole_sites)][[abs(s.point) > beyond * s.radius for s in model.pole_sites]]
    low, high = sizes.min(initial=model.scale), sizes.max(initial=model.scale)
    points = model.center + np.geomspace(low / beyond, high * beyond, RANK_SAMPLES) * turn
    if len(poles) == 1:  # nothing says how close to it the gain comes out of the noise
        return np.concatenate([points, poles + np.geomspace(EPS**0.5, 1, RANK_SAMPLES) * high * turn])
    if len(poles) > 1:
        chosen = np.argsort(np.abs(poles))[np.linspace(0, len(poles) - 1, RANK_SAMPLES // 2).astype(int)]
        points = np.concatenate([points, poles[chosen] + nearest(poles)[0][chosen] * turn / 2])
    return points


def equilibrating_weights(model: Expandable, evaluation: Evaluation) -> tuple[Array, Array]:
    """Weights of the rows and columns that equilibrate the mean of ``|G|`` over its points.

    Each point is first scaled to the same gain, so that all count alike.
    """
    size = np.nan_to_num(np.abs(evaluation.value) + noise_level(evaluation.noise) / model.tol, posinf=0)
    rows, columns = equilibrate(np.median(size, axis=0))
    total = (rows @ size @ columns)[:, None, None]
    return equilibrate((size / np.where(total > 0, total, 1)).mean(axis=0))


def _full_at_infinity(model: Adapter) -> NormalRank | None:
    """A square G has full rank if the first term at infinity that is not exactly zero plainly has."""
    series = model.expand(model.infinity, model.relative_degree)
    first = int(series.coeffs.any(axis=(1, 2)).argmax())
    lead, size = series.coeffs[first], model.shape[0]
    margin = invertibility(lead, noise_level(series.noise[:, first]))
    if margin < SHORTCUT:
        return None
    form = LocalForm(model.infinity, (series.lowest + first,) * size, margin)
    form = form.with_margin(model.infinity.margin, Cause.UNCLEAR_GROUP)
    return NormalRank(size, margin, *equilibrate(np.abs(lead), sweeps=2), form)


def normal_rank(model: Adapter) -> NormalRank:
    """The rank of G at generic points."""
    square = model.shape[0] == model.shape[1]  # then no weights are needed if the rank is full
    if square and not model.infinity.size and (full := _full_at_infinity(model)):
        return full
    generic = model.center + model.scale * OFF_AXES
    points = np.array([generic]) if square else sample_points(model)[:RANK_SAMPLES]
    evaluation = model.evaluate_fast(points)
    rank = min(model.shape)
    if margin := full_rank_margin(evaluation.at(np.array([len(points) // 2]))):
        if square:
            return NormalRank(rank, margin, *equilibrate(np.abs(evaluation.value[0])))
        size, noise = np.abs(evaluation.value), noise_level(evaluation.noise)
        if all((significance_of(size.max(axis), noise.max(axis)) >= SHORTCUT).all() for axis in (1, 2)):
            return NormalRank(
                rank,
                margin,
                *equilibrating_weights(model, evaluation._replace(noise=evaluation.noise[:1] * 0)),
            )
    evaluation = model.evaluate(sample_points(model))
    return NormalRank(
        *best_rank(evaluation), *equilibrating_weights(model, evaluation.at(np.arange(RANK_SAMPLES)))
    )
