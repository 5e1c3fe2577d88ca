"""The roots of an analytic function in a cell, counted by the argument principle.

Its logarithm around a cell gives the number of roots and their power sums (Delves and Lyness). Those seed
the root finder. A cell is halved until its roots are few or close together, and all converge inside it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._kernels.arrays import Array
from ..._kernels.constants import EPS
from ..._kernels.engine.expansion import SERIES_SHARE
from ..._kernels.engine.noise import random_phases
from ..._kernels.linalg.roots import RootProblem, polish
from ..._kernels.progress import report
from .cells import Cell
from .contour import Goal, Path, TooManyPoints, halves, sample_contour

#: Seeds need this accuracy of the logarithm. The count needs almost none, and so noise is tolerated.
#: That noise is absolute: beside a large logarithm, a phase that has slipped by a turn would pass for it.
GOAL = Goal(wanted=1e-9, tolerated=0.0, floor=1e-3, least=1.0)
#: Up to this many roots, their power sums determine them well.
FEW_ROOTS = 6
#: More may be one multiple root, which no cut would part. This is the highest multiplicity.
MOST_TOGETHER = 64
#: Roots are taken as possibly one if they lie within this share of the size of their cell.
TOGETHER = 0.03


class Miscount(ValueError):
    """A cell holds poles that were not divided out."""

    @classmethod
    def near(cls, z: complex) -> Miscount:
        return cls(
            f"the argument principle contradicts the poles that were found around {z:.6g}: double precision "
            "cannot tell their orders. Search a region without them"
        )


class _Counted(NamedTuple):
    cell: Cell
    count: int  # type: ignore[assignment]
    path: Path  # of the logarithm, made continuous

    def power_sums(self, center: complex) -> Array:
        """Of the roots about that centre, over the size of the cell; from the first. Integrated by parts."""
        k, start = np.arange(1, self.count + 1), (self.path.points[0, 0] - center) / self.cell.size
        return self.count * start**k - k * self.path.moments(center, self.cell.size, self.count)[:, 0]

    def seeds(self) -> Array | None:
        """Approximate roots, if the cell need not be halved first."""
        if self.count > MOST_TOGETHER:
            return None
        size, count = self.cell.size, self.count
        mean = self.cell.center + size * self.power_sums(self.cell.center)[0] / count
        sums = self.power_sums(mean)
        if count > FEW_ROOTS and np.abs(sums[:FEW_ROOTS]).max() > count * TOGETHER**2:
            return None
        coeffs = np.ones(1, complex)
        for k in range(1, count + 1):  # Newton's identities
            coeffs = np.append(coeffs, -(coeffs[::-1] @ sums[:k]) / k)
        return mean + size * (np.roots(coeffs) + EPS * random_phases((count,), "seeds")[0])


def _counted(cell: Cell, logarithm: Callable[[Array], Array], problem: RootProblem) -> _Counted:
    def rise(points: Array) -> Array:
        """The change of the logarithm along each panel, less that of the known factors."""
        value = logarithm(points.ravel()).reshape(points.shape)
        for z, order in zip(problem.known, problem.orders):
            value = value - order * np.log(points - z)
        value = value.real + 1j * np.unwrap(value.imag, axis=1)
        return (value - value[:, :1])[:, :, None]

    path = sample_contour(cell, rise, GOAL)
    total = np.cumsum(path.values[:, -1:], axis=0)
    path = path._replace(values=path.values + total - path.values[:, -1:])
    return _Counted(cell, round(total[-1, 0, 0].imag / (2 * np.pi)), path)


def _converged(x: _Counted, problem: RootProblem, *, polishes: int = 6) -> tuple[Array, Array] | None:
    """The roots of a cell and their radii, if its seeds lead to them.

    The seeds of a multiple root form a ring that may be far too wide and shrinks slowly, so they get that
    many ``polishes``.
    """
    seeds = x.seeds()
    if seeds is None or not (x.cell.depth(seeds) > 0).all():
        return None
    points = seeds
    for _ in range(polishes if len(seeds) > FEW_ROOTS else 1):
        points, radii = polish(problem, points, np.full(len(seeds), np.nan))
    drift = abs((points - seeds).sum())  # their mean was known well, even if they were not
    inside = (x.cell.depth(points) > 0).all() and np.isfinite(radii).all()
    return (points, radii) if inside and drift <= radii.sum() + TOGETHER * x.cell.size else None


def roots_in(
    cell: Cell, logarithm: Callable[[Array], Array], problem: RootProblem, most: int
) -> tuple[Array, Array]:
    """The roots that the known points leave, each as often as it counts, and their radii."""
    whole = _counted(cell, logarithm, problem)
    if whole.count > most:
        raise TooManyPoints
    points, radii, pending = np.zeros(0, complex), np.zeros(0), [whole]
    while pending:
        report("zeros", len(points), whole.count)
        x = pending.pop()
        if x.count < 0:
            raise Miscount.near(x.cell.center)
        if not x.count:
            continue
        if found := _converged(x, problem):
            points, radii = np.concatenate([points, found[0]]), np.concatenate([radii, found[1]])
            continue
        parts = halves(x.cell, cell, lambda part: _counted(part, logarithm, problem))
        if sum(part.count for part in parts) != x.count:
            raise Miscount.near(x.cell.center)
        pending += parts
    return points, radii


def roots_with_conjugates(
    cell: Cell, logarithm: Callable[[Array], Array], problem: RootProblem, most: int
) -> tuple[RootProblem, Array, Array]:
    """`roots_in` the cell and, for a real function, its mirror image; with the problem that groups them.

    The roots beyond are unknown, so in that problem a circle about a cluster stays well inside the cell.
    """
    real = problem.real
    problem = replace(problem, widest=lambda z: SERIES_SHARE * float(cell.depth(z, real)))
    points, radii = roots_in(cell, logarithm, replace(problem, real=False), most)
    lone = (cell.depth(points.conj()) < 0) & real
    return problem, np.concatenate([points, points[lone].conj()]), np.concatenate([radii, radii[lone]])
