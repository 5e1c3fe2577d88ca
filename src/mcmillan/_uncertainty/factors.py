"""The reading of a model given by its zeros, poles and gains."""

from __future__ import annotations

import numpy as np

from .._arrays import Array
from .._constants import TINY
from .._engine.noise import evidence
from .._linalg.clusters import Disc, cluster, pair_up
from .._models.factored import Factored
from .accuracy import Accuracy
from .reading import Reading, relative_level, stated_errors, without_small


def _gathered(roots: Array, real: bool, tol: float) -> Array:
    """The roots, with each ring that is what rounding makes of a multiple root put back at its centre."""

    def disc(members: Array) -> Disc:
        z = roots[members]
        size = 2 * np.abs(z).max() + TINY
        sums = np.abs(np.poly((z - z.mean()) / size)[2:])
        return z.mean(), tol * size, float(evidence(sums, tol).max())

    if len(roots) < 2:
        return roots
    gaps = np.abs(roots[:, None] - roots) + np.eye(len(roots))
    # How far errors in the coefficients of their polynomial would move them.
    radii = tol * np.prod((np.abs(roots[:, None]) + np.abs(roots)) / gaps, axis=1)
    mirror, gathered = pair_up(roots)[1] if real else None, roots.copy()
    for c in cluster(roots, radii, mirror, lambda groups: [disc(members) for members in groups]):
        if mirror is not None:
            gathered[mirror[list(c.members)]] = np.conj(c.point)
        gathered[list(c.members)] = c.point
    return gathered


class FactorReading(Reading):
    """The roots are the numbers. Only ``atol`` makes one zero, but a root finder may have scattered some."""

    def __init__(self, given: Factored, accuracy: Accuracy) -> None:
        self.accuracy, self.gains, self.real = accuracy, given.gains, given.real
        self.zeros, self.poles = (without_small(x, accuracy) for x in (given.zeros, given.poles))
        self.cleared = int((self.zeros != given.zeros).sum() + (self.poles != given.poles).sum())
        self.zeros = np.array([_gathered(row, self.real, accuracy.tol) for row in self.zeros])
        self.poles = _gathered(self.poles, self.real, accuracy.tol)
        self.tol = relative_level([self.zeros, self.poles], accuracy)

    def errors(self, roots: Array) -> Array:
        return stated_errors(roots, self.accuracy)

    def entry(self, i: int, j: int) -> Reading:
        return FactorReading(
            Factored(self.zeros[[i]], self.poles, self.gains[[i]], self.real, None), self.accuracy
        )

    def slight_support(self, z: complex) -> float:
        return 0.0
