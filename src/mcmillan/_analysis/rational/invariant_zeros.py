"""How many of the hidden modes at a point are invariant zeros: zeros of the system pencil.

For a square G of full rank, the determinant of the pencil is ``det(lam E - A) det(G)``. So at a site with k
modes it has ``k + sum(indices of G)`` zeros. Any other model is first bordered with random inputs and
outputs, as many as its rank lacks. That keeps the zeros of the pencil, and adds others only at random places.
One for each hidden mode at a site is enough: it leaves none hidden that is not a zero, and the sum holds.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cache

import numpy as np

from ..._adapters.statespace import StateSpaceAdapter
from ..._kernels.engine.expansion import Expansion
from ..._kernels.engine.noise import SEED
from ..._kernels.engine.search import structural_indices
from ..._kernels.linalg.clusters import Site
from ..._kernels.statespace.matrices import Matrices
from .poles import SPARE_TERMS


def _border(model: StateSpaceAdapter, inputs: int, outputs: int) -> Matrices:
    """The model's matrices with so many more inputs and outputs, of the sizes that its own have."""
    (A, B, C, D, E), rng = model.realization(), np.random.default_rng(SEED)
    (p, m), n = D.shape, len(A)
    B, C = np.hstack([B, rng.standard_normal((n, inputs))]), np.vstack([C, rng.standard_normal((outputs, n))])
    gains = np.outer(*(np.where(x, x, 1) for x in (np.abs(C).max(axis=1), np.abs(B).max(axis=0))))
    direct = (rng.standard_normal(gains.shape) * gains / model.scale).astype(B.dtype)
    direct[:p, :m] = D
    return Matrices(A, B, C, direct, E)


class Bordered:
    """A model with all its states, bordered for sites with up to ``most`` hidden modes."""

    def __init__(self, model: StateSpaceAdapter, rank: int, most: int) -> None:
        inputs, outputs = (min(size - rank, most) for size in model.shape)
        self.model = model.with_more_signals(_border(model, inputs, outputs))
        self.rank, self.own_rank, self.own_shape = rank + inputs + outputs, rank, model.shape

    def hidden_zeros(self, site: Site) -> tuple[int, float]:
        """Their number at a pole site, beyond the transmission zeros; and the margin of that."""
        (p, m), limit = self.own_shape, min(self.model.max_order, site.size + SPARE_TERMS)

        @cache
        def series(order: int) -> Expansion:
            return self.model.expand(site, order)

        def own_series(order: int) -> Expansion:
            whole = series(order)
            return replace(whole, coeffs=whole.coeffs[:, :p, :m], noise=whole.noise[..., :p, :m])

        indices, margin = structural_indices(series, self.rank, 1, limit)
        if not (count := site.size + sum(indices)):
            return 0, margin
        own, own_margin = (
            structural_indices(own_series, self.own_rank, 1, limit) if self.own_rank else ((), math.inf)
        )
        return count - sum(index for index in own if index > 0), min(margin, own_margin)
