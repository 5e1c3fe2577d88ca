"""Values of a matrix whose entries are tiny, summed from Taylor series that are taken as they are needed."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..._kernels.arrays import Array
from ..._kernels.constants import EPS, WORKING_ACCURACY
from ..._kernels.engine.expansion import Expansion
from ..._kernels.engine.scaling import equilibrate


def within(errors: Array, size: Array, share: float) -> Array:
    """For each matrix of a stack, whether its errors are below that share, once it is equilibrated."""
    rows, columns = equilibrate(size)
    return (rows[..., :, None] * errors * columns[..., None, :] <= share).all(axis=(-1, -2))


class TaylorPatches:
    """``series(z)`` gives the terms at z, in a unit within which they converge."""

    def __init__(self, series: Callable[[complex], Expansion], real: bool) -> None:
        self.series, self.real = series, real
        self.known: dict[complex, Expansion] = {}

    def value(self, z: complex) -> Array:
        if self.real and z.imag < 0:
            return self.value(z.conjugate()).conj()
        for center, series in reversed(self.known.items()):
            if abs(t := (z - center) / series.unit) < 1:
                terms = series.coeffs * t ** np.arange(len(series.coeffs))[:, None, None]
                G, size = terms.sum(axis=0), np.abs(terms)
                if within(size[-2:].sum(axis=0) + EPS * size.sum(axis=0), np.abs(G), WORKING_ACCURACY):
                    return G
        self.known[z] = self.series(z)
        return self.known[z].coeffs[0]
