"""The roots of a function f that is known by its logarithmic derivative, with their multiplicities.

Seeds from an eigenvalue solver are refined by Aberth's iteration,

    z[i] -= 1 / (f'/f(z[i]) - sum(1 / (z[i] - z[j]), j != i) - sum(orders / (z[i] - known))),

which is Newton's method with all other roots, and the known zeros and poles, divided out. Clusters are then
centred by the argument principle, so no answer rests on the accuracy of the seeds.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import BATCH, Array
from ..constants import EPS, ISOLATED, RESIDUAL_WEIGHT, ROUNDING, TINY
from ..engine.noise import noise_level, random_phases, significance_of
from ..progress import report
from .clusters import Cluster, GroupEstimate, cluster, nearest, pair_up
from .schur import FEW_POINTS
from .work import WorkBudget

#: The circle's radius, as a share of the distance to the nearest point outside.
CONTOUR_SHARE = 0.4
#: Steps of the iteration. A good seed needs one, and a seed in the wrong place needs tens.
MOST_STEPS = 80
#: In so many first steps, conjugate seeds stay conjugate and so share the work.
SYMMETRIC_STEPS = 4
#: Such a pair cannot become two real roots, so once in a period each step is changed at random by this share.
JITTER = 0.05
JITTER_PERIOD = 10
#: Steps that shrink by less than this factor converge only linearly, as they do to a multiple root.
LEAST_CONTRACTION = 1e-4
#: Radii that are tried for a circle which must pass between known points.
TRIAL_RADII = 24
#: Nodes of the trapezoidal rule on a circle, besides two for each root inside.
LEAST_NODES = 24


@dataclass(frozen=True)
class RootProblem:
    """A function f that has the ``orders`` at the ``known`` points, negative for a pole.

    ``log_derivative(z)`` gives ``f'/f``, and samples of the relative error ``df/f``.
    """

    log_derivative: Callable[[Array], tuple[Array, Array]]
    known: Array
    orders: Array
    real: bool
    scale: float  # a typical size of the roots, for when nothing else sets one
    rounding_share: float  # the part of the noise that is there whatever the tolerance
    cost: float = 0.0  # multiplications for one value of the logarithmic derivative
    order: int = 0  # of the model, which sets how many of those it may have
    widest: Callable[[complex], float] | None = None  # of a circle about a point, if it is no polynomial

    def deflation(self, z: Array, others: Array) -> Array:
        """``sum(orders / (z - known)) + sum(1 / (z - others))`` at each z, without the infinite terms."""
        points = np.concatenate([self.known, others])
        orders = np.concatenate([self.orders, np.ones(len(others))])
        total = np.empty(len(z), complex)
        rows = BATCH // max(len(points), 1)
        for i in range(0, len(z), rows):
            gaps = z[i : i + rows, None] - points
            total[i : i + rows] = np.divide(1, gaps, out=gaps, where=gaps != 0) @ orders
        return total

    def step(self, z: Array, all_roots: Array, slope: Array, noise: Array) -> tuple[Array, Array]:
        """Aberth's correction of the roots z, from ``f'/f`` and ``df/f``; and their radii ``|df/f step|``."""
        step = 1 / (slope - self.deflation(z, all_roots))
        radius = noise_level(noise) * np.abs(step) + ROUNDING * np.abs(z)
        failed = ~np.isfinite(radius)
        return np.where(failed, 0, step), np.where(failed, math.inf, radius)

    def settled(self, step: Array, radius: Array) -> Array:
        """The mask of the steps that rounding errors alone could cause."""
        return np.abs(step) <= radius * self.rounding_share + TINY**0.5 * self.scale


def _symmetric_step(problem: RootProblem, z: Array, all_roots: Array) -> tuple[Array, Array]:
    """Aberth's corrections and radii for a real function, worked out at one of each conjugate pair."""
    lower = z.imag < 0
    own, position = np.unique(np.where(lower, z.conj(), z), return_inverse=True)
    if len(own) + FEW_POINTS > len(z):
        return problem.step(z, all_roots, *problem.log_derivative(z))
    slope, noise = (x[..., position] for x in problem.log_derivative(own))
    step, radius = problem.step(z, all_roots, np.where(lower, slope.conj(), slope), noise)
    # Both of a pair take one and the same step, mirrored, so that rounding does not part them.
    shared = np.empty(len(own), complex)
    shared[position] = np.where(lower, step.conj(), step)
    return np.where(lower, shared[position].conj(), shared[position]), radius


def polish(problem: RootProblem, points: Array, radii: Array) -> tuple[Array, Array]:
    """Aberth's iteration on the roots whose radius is NaN; return all roots and their radii (uncertainties).

    A root is finished when it is as accurate as the noise allows, or when its steps are at roundoff level and
    converge only linearly.
    """
    points, radii = points.astype(complex), radii.copy()
    moving = np.flatnonzero(np.isnan(radii))
    last = np.full(len(points), math.inf)  # the size of each root's last step
    budget = WorkBudget(problem.order)
    for count in range(MOST_STEPS):
        if not len(moving) or (count > 1 and not budget.spend((len(moving) + FEW_POINTS) * problem.cost)):
            break
        report("refining zeros", len(points) - len(moving), len(points))
        z = points[moving]
        if problem.real and count < SYMMETRIC_STEPS:
            step, radius = _symmetric_step(problem, z, points)
        else:
            step, radius = problem.step(z, points, *problem.log_derivative(z))
        size = np.abs(step)
        gaps = nearest(np.concatenate([points, problem.known]), among=moving)[0]
        # Near a lone root the steps shrink fast, unless they are noise. At a multiple root they never do.
        stalled = (size >= last[moving] / 2) & (size <= np.maximum(radius, gaps / ISOLATED))
        at_multiple_root = (size >= last[moving] * LEAST_CONTRACTION) & (size <= EPS * problem.scale)
        done = problem.settled(step, radius) | stalled | at_multiple_root
        radii[moving], last[moving] = radius + size, size
        if count % JITTER_PERIOD == SYMMETRIC_STEPS:
            step = step * np.where(done, 1, 1 + JITTER * random_phases(step.shape, "jitter")[0])
        # Inside a cluster the step is noise, and as likely to harm as to help.
        safe = ~done | (radius < JITTER * gaps)
        points[moving] -= np.where(safe, step, 0)
        moving = moving[~done]
    return points, radii


def _circle(problem: RootProblem, centre: complex, spread: float, others: Array) -> float:
    """The radius of a circle about a group of roots, which excludes the others and avoids known points."""
    widest = max(2 * abs(centre), problem.scale, spread / CONTOUR_SHARE**2)
    widest = CONTOUR_SHARE * np.abs(others - centre).min(initial=widest)
    if problem.widest:
        widest = min(widest, problem.widest(centre))
    known = np.abs(problem.known - centre)
    radius = min(widest, CONTOUR_SHARE * known.min(initial=math.inf))
    if spread < CONTOUR_SHARE * radius or radius == widest:
        return radius
    # The known points are divided out, so a wide group may have some of them inside its circle.
    radii = np.geomspace(widest, min(spread / CONTOUR_SHARE, widest), TRIAL_RADII)
    # Take the widest of the radii that stay clearest of the known points.
    return radii[np.abs(known / radii[:, None] - 1).min(axis=1).clip(max=CONTOUR_SHARE).argmax()]


def _measure(
    problem: RootProblem, budget: WorkBudget, points: Array, radii: Array, members: Array
) -> GroupEstimate:
    """The centre of k roots, its uncertainty, and the significance of their not being one root.

    By the argument principle, the integral of ``(z - c)**j * f'/f / (2 pi i)`` on a circle around them is the
    j-th power sum of the roots about c. The first sum gives their mean, and about that the sums from 2 to k
    vanish if they coincide.
    """
    k = len(members)
    centre = points[members].mean()
    others = np.delete(points, members)
    spread = np.abs(points[members] - centre).max()
    rho = _circle(problem, centre, spread, others)
    nodes = LEAST_NODES + 2 * k
    if rho <= spread:
        return centre, math.inf, math.inf
    if not budget.spend(nodes * problem.cost):
        radius = radii[members].max()
        return centre, radius, float(significance_of(spread, radius))
    w = np.exp(2j * np.pi * (np.arange(nodes) + 0.5) / nodes)
    slope, noise = problem.log_derivative(centre + rho * w)
    # With these weights of the trapezoidal rule, sum(weight * w**j) is the j-th power sum in units of rho.
    weight = rho * w * (slope - problem.deflation(centre + rho * w, others)) / nodes
    if not abs(weight.sum() - k) < 0.5:  # the power sum for j = 0 counts the roots
        return centre, math.inf, math.inf
    shift = (weight * w).sum() / k
    # The j-th power sum of the roots about their mean vanishes if they coincide. By parts, its
    # uncertainty is j times a Fourier coefficient of df/f.
    powers = (w - shift)[:, None] ** np.arange(k + 1)
    # The floor is the rounding of the nodes, plus the error of the trapezoidal rule.
    floor = EPS * RESIDUAL_WEIGHT * k * (1 + abs(centre) / rho) + (spread / rho) ** nodes
    fourier = noise_level((noise * w) @ powers[:, :-1]) / nodes
    uncertainty = fourier + noise_level(noise).mean() * problem.rounding_share + floor
    misfit = significance_of(np.abs(weight @ powers[:, 2:]), np.arange(2, k + 1) * uncertainty[1:]).max()
    return centre + rho * shift, rho * uncertainty[0] / k, misfit


def _separated_seeds(problem: RootProblem, seeds: Array) -> Array:
    """Move seeds off each other and off the known points, where the iteration is undefined."""
    stuck = nearest(np.concatenate([seeds, problem.known]))[0][: len(seeds)] == 0
    size = np.where(seeds == 0, problem.scale, np.abs(seeds))
    return seeds + stuck * size * ROUNDING * RESIDUAL_WEIGHT * random_phases(seeds.shape, "twins")[0]


def locate(problem: RootProblem, seeds: Array, radii: Array | None = None) -> list[Cluster]:
    """All roots, from one seed each. Seeds that have a radius (not NaN) are taken as polished."""
    if not len(seeds):
        return []
    radii = np.full(len(seeds), np.nan) if radii is None else radii
    points = seeds
    if np.isnan(radii).any():
        points, radii = polish(problem, _separated_seeds(problem, seeds), radii)
    mirror = None
    if problem.real:
        # The roots are made exact conjugates. Each radius grows to cover that move, in both of a pair.
        paired, mirror = pair_up(points)
        radii = np.maximum(radii, np.abs(paired - points))
        points = paired
        radii = np.maximum(radii, radii[mirror])
    budget = WorkBudget(problem.order)
    return cluster(
        points, radii, mirror, lambda groups: [_measure(problem, budget, points, radii, g) for g in groups]
    )
