"""The roots of the determinant of a square compression: the zeros of G, and the spurious ones.

The determinant says how many zeros are left once the poles and infinity are accounted for. An eigenvalue
solver seeds them, the root finder places them, and the rank search on G itself tells true ones from the
spurious ones of the compression.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..._adapters.protocol import Eigenzero, Evaluable
from ..._kernels.arrays import Array
from ..._kernels.constants import (
    CLEAR,
    DEFAULT_TOL,
    EPS,
    ISOLATED,
    SHORTCUT,
    THRESHOLD,
    WORKING_ACCURACY,
)
from ..._kernels.engine.compact_form import normalized, standard_basis
from ..._kernels.engine.expansion import Evaluation
from ..._kernels.engine.noise import (
    noise_level,
    random_phases,
    rounding_share,
    significance_of,
)
from ..._kernels.linalg.clusters import Cluster, Site, nearest, pair_up
from ..._kernels.linalg.dense import svd
from ..._kernels.linalg.roots import RootProblem, locate
from ..._kernels.progress import report
from ..doubts import Cause
from .compression import Compression, ranks_at
from .local_form import LocalForm, examine, locations, with_conjugates

#: A mere estimate of a rank decides if it has this margin, which allows for its own error.
ESTIMATE_MARGIN = CLEAR**2

#: By simple zero, vectors u and w with ``G u = 0`` and ``w^T G = 0``.
_Vectors = dict[complex, tuple[Array, Array]]


@dataclass
class Zeros:
    """The zeros of G, and the compression's spurious ones with G at those. One of each conjugate pair."""

    forms: list[LocalForm] = field(default_factory=list)
    spurious: list[Cluster] = field(default_factory=list)
    evaluations: list[Evaluation] = field(default_factory=list)
    normwise: bool = False  # whether some of those come from the fastest method


def discs(places: Sequence[Site | Cluster]) -> tuple[Array, Array]:
    """Their points and their radii."""
    return np.array([x.point for x in places], complex), np.array([x.radius for x in places])


def root_problem(square: Compression, known: list[LocalForm]) -> RootProblem:
    """The determinant of the compression for the root finder, with the known poles and zeros divided out."""
    model = square.model
    points, orders = with_conjugates(locations(known), np.array([sum(x.indices) for x in known]), model.real)
    share = rounding_share(model.tol)
    cost = model.point_cost
    return RootProblem(
        square.log_derivative_at, points, orders, model.real, model.scale, share, cost, model.max_order
    )


def _unclaimed(seeds: Array, poles: list[LocalForm], count: int, model: Evaluable) -> Array:
    """``count`` seeds, after each pole has taken the nearest ones for its hidden modes and its own zeros.

    If too many are left, the largest go. If too few, more are placed far out.
    """
    free = np.ones(len(seeds), bool)
    for x in poles:
        # The seeds are zeros of the system pencil, which has here the modes plus the order of det G.
        if (claim := x.site.size + sum(x.indices)) > 0:
            z = x.site.point
            for point in (z, z.conjugate()) if model.real and z.imag else (z,):
                free[np.argsort(np.where(free, np.abs(seeds - point), math.inf))[:claim]] = False
    seeds = seeds[free]
    if len(seeds) > count:
        return seeds[np.argsort(np.abs(seeds))[:count]]
    if len(seeds) < count:
        far = 2 * np.abs(seeds).max(initial=model.scale)
        return np.concatenate([seeds, far * random_phases((count - len(seeds),), "seeds")[0]])
    return seeds


@dataclass
class _Roots:
    """Roots of the determinant, and what is known of those that are settled."""

    points: Array
    radii: Array  # NaN for those that are not
    vectors: _Vectors = field(default_factory=dict)
    spurious: list[complex] = field(default_factory=list)  # where G plainly keeps its rank
    evaluations: list[Evaluation] = field(default_factory=list)  # at those


def _with_root_errors(evaluation: Evaluation, radii: Array) -> Evaluation:
    """G at roots, with ``G' * radii`` added to its noise."""
    noise = evaluation.slope * (radii * random_phases(radii.shape, "spurious"))[..., None, None]
    noise += evaluation.noise
    return Evaluation(evaluation.value, evaluation.slope, noise)


def _keeps_rank(square: Compression, evaluation: Evaluation) -> Array:
    """The mask of the points where the least singular value within the normal rank is far above noise."""
    finite = np.isfinite(evaluation.value).all(axis=(1, 2), keepdims=True)
    least = svd(np.where(finite, evaluation.value, 0), compute_uv=False)[:, square.normal.rank - 1]
    uncertainty = np.linalg.norm(noise_level(evaluation.noise), axis=(1, 2))
    return significance_of(least, uncertainty) >= ESTIMATE_MARGIN


def _shortcut(square: Compression, problem: RootProblem, seeds: Array) -> _Roots:
    """The roots after one Aberth step on the fastest values of G. It settles isolated, accurate seeds.

    A seed is settled if it is far from all other roots, and either its step is negligible or G plainly keeps
    its rank there. The other seeds keep a radius of NaN, so that `locate` polishes them. Of a real model,
    only the upper seeds are evaluated, and the results are mirrored.
    """
    mirror = np.arange(len(seeds))  # the position of each seed's conjugate
    if problem.real:
        seeds, mirror = pair_up(seeds)
    upper = np.flatnonzero(np.arange(len(seeds)) <= mirror)
    upper = np.where(seeds[upper].imag < 0, mirror[upper], upper)
    gaps = nearest(np.concatenate([seeds, problem.known]))[0]
    roots = _Roots(seeds.copy(), np.full(len(seeds), np.nan))
    for part in square.batches(len(upper)):
        chosen = upper[part]
        z = seeds[chosen]
        evaluation = square.equilibrated(z, fast=True)
        inverse = square.inverse(evaluation)
        step, radius = problem.step(z, seeds, *square.log_derivative(evaluation, inverse))
        lone = ISOLATED * (radius + np.abs(step)) < gaps[chosen]
        # The radius is scaled to the effect of one rounding of the data.
        error = np.abs(step) + radius * problem.rounding_share * (EPS / DEFAULT_TOL)
        sure = lone & problem.settled(step, radius) & (error <= WORKING_ACCURACY * np.abs(z))
        radius = radius + np.abs(step)
        moved = z - np.where((z.imag == 0) & problem.real, step.real, step)
        if square.is_identity:
            vectors = square.null_vectors(inverse[sure], evaluation.slope[sure])
            roots.vectors.update(zip(moved[sure].tolist(), zip(*vectors)))
        elif lone.any():  # a root of the compression alone needs no accuracy
            evaluation = _with_root_errors(evaluation, radius)
            spurious = lone & _keeps_rank(square, evaluation)
            roots.spurious += moved[spurious].tolist()
            roots.evaluations.append(evaluation if spurious.all() else evaluation.at(spurious))
            sure |= spurious
        chosen = chosen[sure]
        roots.points[mirror[chosen]] = moved[sure].conj()
        roots.points[chosen] = moved[sure]
        roots.radii[chosen] = roots.radii[mirror[chosen]] = radius[sure]
    return roots


def _simple_zeros(square: Compression, sites: list[Site], vectors: _Vectors) -> list[LocalForm]:
    """The forms at lone roots of the determinant of a square G. The count alone gives their indices."""
    indices = (0,) * (square.normal.rank - 1) + (1,)
    directions = _simple_directions(square, sites, vectors)
    return [LocalForm.at(x, indices, directions=directions.get(x.point)) for x in sites]


def _simple_directions(square: Compression, sites: list[Site], vectors: _Vectors) -> _Vectors:
    """By point, the input and output direction of each simple zero whose ``vectors`` are known or clear."""
    if square.normal.rank == 1:
        return {x.point: (np.ones((1, 1)), np.ones((1, 1))) for x in sites}
    missing = np.array([x.point for x in sites if x.point not in vectors and x.margin >= CLEAR], complex)
    for part in square.batches(len(missing)):
        evaluation = square.equilibrated(missing[part])
        u, w = square.null_vectors(square.inverse(evaluation), evaluation.slope)
        vectors.update(zip(missing[part].tolist(), zip(u, w)))
    ready = [x.point for x in sites if x.point in vectors]
    if not ready:
        return {}
    U = normalized(np.array([vectors[z][0] for z in ready]).T)
    Y = normalized(np.array([vectors[z][1] for z in ready]).T.conj())
    finite = np.flatnonzero(np.isfinite(np.vstack([U, Y])).all(axis=0))
    return {ready[k]: (U[:, k : k + 1], Y[:, k : k + 1]) for k in finite.tolist()}


def evaluate_at_roots(square: Compression, clusters: list[Cluster]) -> Evaluation:
    """The most accurate values of G at roots of the determinant, with the roots' errors in their noise."""
    z, radii = discs(clusters)
    # Right beside 0, an entry with a double zero there has a value that first-order errors leave clear.
    z = np.where(np.abs(z) <= THRESHOLD * radii, 0, z)
    return _with_root_errors(square.equilibrated(z), radii)


def _sift(square: Compression, lone: list[Cluster], zeros: Zeros) -> list[Cluster]:
    """Add to ``zeros`` the lone roots at which G clearly keeps its rank, or loses it; return the others."""
    rank = square.normal.rank
    indices = (0,) * (rank - 1) + (1,)
    rest: list[Cluster] = []
    for part in square.batches(len(lone)):
        roots = lone[part]
        evaluation = evaluate_at_roots(square, roots)
        ranks = ranks_at(evaluation, rank)
        regular = np.array([x.rank == rank and x.no_less >= CLEAR for x in ranks])
        zeros.spurious += itertools.compress(roots, regular)
        zeros.evaluations.append(evaluation if regular.all() else evaluation.at(regular))
        # The determinant allows no higher order. But beside a pole, the noise alone can take a rank away.
        margins = [min(x.no_less, x.no_more) for x in ranks]
        simple = np.array([x.rank == rank - 1 and margin >= CLEAR for x, margin in zip(ranks, margins)])
        if simple.any():
            U, Y, slope_margins = square.zero_directions(evaluation.at(simple))
            for k, i in enumerate(np.flatnonzero(simple)):
                simple[i] = slope_margins[k] >= SHORTCUT
                if simple[i]:
                    site = Site(roots[i].point, roots[i].radius)
                    form = LocalForm.at(site, indices, margins[i], directions=(U[:, k, None], Y[:, k, None]))
                    zeros.forms.append(form.with_margin(roots[i].margin, Cause.UNCLEAR_GROUP))
        rest += itertools.compress(roots, ~regular & ~simple)
    return rest


def _with_total(indices: tuple[int, ...], total: int) -> tuple[int, ...]:
    """Orders of zeros that add up to ``total``: an excess comes off the highest, a lack goes to the last."""
    orders = np.maximum(indices, 0)
    while orders.sum() > total:
        orders[orders.argmax()] -= 1
    orders[-1] += total - orders.sum()
    return tuple(sorted(orders.tolist()))


def _examine_root(square: Compression, site: Site, multiplicity: int) -> LocalForm:
    """The local form at a root of the determinant, in doubt unless its indices add up to the multiplicity."""
    rank = square.normal.rank
    # The largest index is at least the mean of the indices, and at most their sum.
    form = examine(square.model, site, rank, math.ceil(multiplicity / rank), multiplicity)
    # Only a simple root that the compression has added may show no zero of G.
    if square.is_identity or multiplicity > 1 or any(form.indices):
        form = form.with_margin(math.inf if sum(form.indices) == multiplicity else 0.0, Cause.MISCOUNT)
    if square.is_identity:  # the zeros are there, whatever their orders
        return replace(form, indices=_with_total(form.indices, multiplicity))
    if not form.margin:  # and here they may all be the compression's own
        return replace(form, indices=(0,) * rank)
    return form


def _at_roots(square: Compression, problem: RootProblem, roots: _Roots) -> Zeros:
    """Polish and group the roots, and tell for each group whether it is a zero of G, and of which orders."""
    zeros = Zeros()
    clusters = locate(problem, roots.points, roots.radii)
    found = {c.point: c for c in clusters if len(c.members) == 1}
    if all(z in found for z in roots.spurious):  # unless another root has come to join one
        zeros = Zeros([], [found[z] for z in roots.spurious], roots.evaluations, bool(roots.spurious))
        settled = set(roots.spurious)
        clusters = [c for c in clusters if c.point not in settled]
    lone = [c for c in clusters if len(c.members) == 1]
    rest = [c for c in clusters if len(c.members) > 1]
    if square.is_identity:
        sites = [Site(c.point, c.radius, margin=c.margin) for c in lone]
        zeros.forms = _simple_zeros(square, sites, roots.vectors)
    else:
        rest += _sift(square, lone, zeros)
    for i, c in enumerate(rest):
        report("orders of zeros", i, len(rest))
        site = Site(c.point, c.radius, spread=c.spread, margin=c.margin)
        form = _examine_root(square, site, len(c.members))
        if any(form.indices) or form.doubt:
            zeros.forms.append(form)
        else:
            zeros.spurious.append(c)
            zeros.evaluations.append(evaluate_at_roots(square, [c]))
    return zeros


def zeros_at(square: Compression, problem: RootProblem, points: Array, radii: Array) -> Zeros:
    """The zeros among roots of the determinant. Those whose radius is NaN are polished first."""
    return _at_roots(square, problem, _Roots(points, radii))


def find_zeros(square: Compression, seeds: Array, poles: list[LocalForm], count: int) -> Zeros:
    """The ``count`` zeros of the compression that are not at the poles, from approximate ones."""
    if count <= 0:
        return Zeros()
    problem = root_problem(square, poles)
    seeds = _unclaimed(seeds, poles, count, square.model)
    return _at_roots(square, problem, _shortcut(square, problem, seeds))


def _multiple_zero(square: Compression, zero: Eigenzero) -> LocalForm:
    """The form at a multiple eigenvalue: simple zeros if it has a full set of vectors, else by search."""
    count = zero.site.size
    site = zero.site._replace(size=0)
    if zero.vectors is None:
        return _examine_root(square, site, count)
    u, w = zero.vectors
    if square.model.real and not site.point.imag:  # a real basis of the same spaces
        u, w = (svd(np.hstack([x.real, x.imag]), full_matrices=False)[0][:, :count] for x in (u, w))
    indices = (0,) * (square.normal.rank - count) + (1,) * count
    return LocalForm.at(site, indices, directions=(standard_basis(u), standard_basis(w.conj())))


def from_eigenvalues(square: Compression, found: list[Eigenzero]) -> Zeros:
    """The zeros of a square G without poles. Those that are not settled go to the root finder."""
    simple = [x for x in found if x.settled and x.site.size == 1]
    vectors = {x.site.point: (x.vectors[0][:, 0], x.vectors[1][:, 0]) for x in simple if x.vectors}
    forms = _simple_zeros(square, [x.site._replace(size=0) for x in simple], vectors)
    forms += [_multiple_zero(square, x) for x in found if x.site.size > 1]
    seeds = np.array([x.site.point for x in found if not x.settled], complex)
    if len(seeds):
        seeds = with_conjugates(seeds, seeds, square.model.real)[0]
        forms += zeros_at(square, root_problem(square, forms), seeds, np.full(len(seeds), np.nan)).forms
    return Zeros(forms)
