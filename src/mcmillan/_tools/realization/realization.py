"""From any model to state-space matrices, and from such matrices back to a system."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._adapters.protocol import horner
from ..._adapters.statespace import StateSpaceAdapter
from ..._analysis.point import Point, driven_states
from ..._kernels.arrays import Array
from ..._kernels.constants import POINT_ACCURACY
from ..._kernels.linalg.clusters import Site
from ..._kernels.polynomials.companion import power_chain
from ..._kernels.statespace.matrices import Matrices, parallel, series
from .reference import values_of


class Realization(NamedTuple):
    """``C (lam - A)^-1 B + sum(P[k] * lam**k)``."""

    A: Array
    B: Array
    C: Array
    P: Array

    def transposed(self) -> Realization:
        return Realization(self.A.T, self.C.T, self.B.T, self.P.swapaxes(1, 2))

    def then(self, second: Realization) -> Realization:
        """``second * self``, of two proper ones. The states of this one come first."""
        A, B, C, D, _ = series(*(Matrices(x.A, x.B, x.C, x.P[0]) for x in (self, second)))
        return Realization(A, B, C, D[None])

    def values(self, z: Array) -> Array:
        """The transfer matrix at each point."""
        proper = Matrices(self.A, self.B, self.C, np.zeros(self.P.shape[1:]))
        return values_of(proper, z) + np.moveaxis(horner(self.P, z), -1, 0)


class States:
    """The states that root vectors drive in a given realization."""

    def __init__(self, A: Array, B: Array, tol: float, real: bool) -> None:
        matrices = Matrices(
            A, B if real else B.astype(complex), np.ones((1, len(A))), np.zeros((1, B.shape[1]))
        )
        self.model = StateSpaceAdapter.of(matrices, tol, prune=False) if len(A) else None

    def __call__(self, x: Point, coeffs: Array, order: int) -> Array:
        """The first terms of the state for a root vector at x, as columns."""
        if self.model is None:
            return np.zeros((0, order))
        own = Site(x.point, x.site.radius)
        site = self.model.site_at(own)
        # Rounding scatters the modes of a long delay, and their radius may then cover a regular point.
        if abs(site.point - x.point) > x.uncertainty + POINT_ACCURACY * self.model.scale:
            site = own
        column = coeffs.reshape(len(coeffs), -1, 1)
        return driven_states(self.model.state_response(site, order - 1), column, order)[:, :, 0].T


def as_descriptor(G: Realization) -> Matrices:
    """One set of matrices, with an E if G is improper."""
    if len(G.P) == 1:
        return Matrices(G.A, G.B, G.C, G.P[0])
    return parallel(Matrices(G.A, G.B, G.C, 0 * G.P[0]), power_chain(G.P))
