"""The eigenvalues of an uncertain pencil, grouped into the points that may be poles.

A simple eigenvalue z with ``w^T E v = 1`` moves by ``w^T (dA - z dE) v``, which gives its radius. A cluster
has bases with ``A V = E V L``. Its centre is ``trace(L) / k``, and it is one point if L less that is
nilpotent to within its noise.
"""

from __future__ import annotations

import copy
import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import BATCH, Array, floating
from ..constants import CLEAR, EPS, RESIDUAL_WEIGHT, ROUNDING, TINY, UNDECIDED
from ..engine.noise import SAMPLES, error_samples, noise_level, significance_of
from ..linalg.clusters import INFINITY, LINK, GroupEstimate, Site, cluster
from ..linalg.dense import sparse_if_faster, times
from ..linalg.schur import Schur
from ..linalg.work import WorkBudget
from ..progress import report
from .resolvent import SOLVE_SLACK, UncertainRealization
from .staircase import schur_after_staircase, staircase

#: Eigenvectors serve as a basis up to this condition. Its square times a rounding, which is what a
#: correction from the residual leaves, is then still far below half the digits.
BASIS_CONDITION = 1e4
#: A cluster is inaccurate if its correction leaves this many times the error that the data cause.
MOST_LOSS = 1e4
#: Multiplications for each entry of the Schur form, in the passes that one member of a cluster takes.
MEMBER_COST = 40


class Eigenpairs(NamedTuple):
    """By position in the Schur form; the columns of V and W belong to the positions ``chosen``."""

    points: Array
    steps: Array  # the corrections that their residuals give
    radii: Array
    chosen: Array  # of a real pencil, one of each conjugate pair
    V: Array
    W: Array  # with ``w^T E v = 1``


class _Block(NamedTuple):
    """A pencil within the invariant subspaces of clusters of one size, less their centres."""

    centres: Array
    N: Array  # L less its centre, which is nilpotent for one point
    noise: Array  # samples of the error of N
    shift: Array  # samples of the error of the centres
    inaccurate: Array  # whether the errors of the Schur form dwarf those of the data

    @property
    def is_semisimple(self) -> Array:
        return significance_of(np.abs(self.N), noise_level(self.noise)).max(axis=(1, 2)) < 1 / CLEAR


def _power_misfit(N: Array, noise: Array, centre: complex, tol: float, budget: WorkBudget) -> float:
    """The significance with which a k x k matrix of trace zero is not nilpotent.

    It is nilpotent if ``trace(N**j) = 0`` for j up to k. The error of that trace is
    ``j trace(N**(j - 1) dN)``, and its rounding is relative to the same trace of ``|N|``.
    """
    k = len(N)
    size = np.abs(N).max()
    if not np.tril(N).any():  # a strictly upper triangular matrix is nilpotent
        return 0.0
    misfit = 0.0
    power = N / size  # each power is scaled to size 1, which cancels in the significance
    power_error = noise[0] / size
    terms = np.abs(power)
    L_size = np.abs(N + centre * np.eye(k))
    for j in range(2, k + 1):
        if misfit > 1 or not power.any():
            break
        if not budget.spend(k**3):
            return max(misfit, UNDECIDED)
        uncertainty = j * noise_level((noise * power.T).reshape(SAMPLES, -1).sum(axis=1))
        uncertainty += ROUNDING * (terms.T * L_size).sum()
        power, power_error, terms = power @ N, power_error @ N + power @ noise[0], terms @ np.abs(N)
        misfit = max(misfit, float(significance_of(abs(np.trace(power)), uncertainty)))
        size = np.abs(power).max()
        if size <= np.abs(power_error).max() * EPS / tol:  # nilpotent to rounding: the rest is noise
            break
        power, power_error, terms = power / size, power_error / size, terms / size
    return misfit


class Spectrum:
    """One Schur form of a model's pencil, and what it says of the eigenvalues."""

    def __init__(
        self, model: UncertainRealization, schur: Schur | None = None, wanted: Array | None = None
    ) -> None:
        """With a given Schur form no eigenvalue is infinite, and only the ``wanted`` ones get sites."""
        A, _, _, _, E = model.matrices
        self.model, self.infinity = model, INFINITY
        stairs = self.stairs = None if schur else staircase(model)
        report("Schur form")
        if stairs and stairs.steps and E is not None:
            self.schur = schur_after_staircase(stairs, A, E)
        else:
            self.schur = schur or Schur.of(A, E)
        if stairs:
            count = sum(stairs.steps)
            self.infinity = Site(math.inf, 0.0, tuple(range(count)), count, margin=stairs.margin)
        self.finite = np.arange(self.infinity.size, len(A)) if wanted is None else np.flatnonzero(wanted)
        self.eigenvalues = self.schur.eigenvalues[self.infinity.size :]
        self.fastest = float(np.abs(self.schur.eigenvalues[self.finite]).max(initial=model.scale))
        self._budget = WorkBudget(len(A))
        self._semisimple: dict[frozenset[int], bool] = {}  # by cluster, if its eigenvectors are a good basis

    def for_model(self, model: UncertainRealization) -> Spectrum:
        """This spectrum, for a model with the same pencil and other inputs and outputs."""
        other = copy.copy(self)
        other.model, other.sides = model, self.schur.sides(model.matrices.B, model.matrices.C)
        return other

    @cached_property
    def sides(self) -> tuple[Array, Array]:
        """B and C of the model, as `Schur.resolvents` takes them."""
        return self.schur.sides(self.model.matrices.B, self.model.matrices.C)

    def _simple(self, positions: Array) -> tuple[Array, Array, Array, Array]:
        """For each eigenvalue, taken as simple: its correction ``w^T (A - z E) v``, its radius, v and w."""
        A, _, _, _, E = self.model.operators
        errors = self.model.errors
        z = floating(self.schur.eigenvalues[positions])
        vectors = self.schur.eigenvector_pairs(positions)
        # Along a delay one vector may overflow where the other is exactly zero, and their product must be 0.
        V, W = (np.where(np.abs(X) < 1 / TINY, X, 1 / TINY) for X in vectors)
        step = (W * (times(A, V) - times(E, V) * z)).sum(axis=0)
        right, left = np.abs(V) ** 2, np.abs(W) ** 2
        # The errors of the entries are independent, so their squares add up.
        variance = sparse_if_faster(errors.A**2) @ right
        if errors.E is not None:
            variance += sparse_if_faster(errors.E**2) @ right * np.abs(z) ** 2
        radius = np.sqrt((left * variance).sum(axis=0)) + np.abs(step) + ROUNDING * np.abs(z)
        return step, radius, *vectors

    @cached_property
    def pairs(self) -> Eigenpairs:
        """The finite eigenvalues, each taken as simple."""
        n = len(self.schur.T)
        mirror = self.schur.mirror
        chosen = self.finite if mirror is None else self.finite[self.finite <= mirror[self.finite]]
        points = self.schur.eigenvalues.copy()
        steps = np.zeros(n, complex)
        radii = np.zeros(n)
        V, W = np.empty((2, n, len(chosen)), self.schur.Z.dtype if self.schur.diagonal else complex)
        batch = BATCH // max(n, 1)
        for i in range(0, len(chosen), batch):
            report("eigenvectors", i, len(chosen))
            part = slice(i, i + batch)
            steps[chosen[part]], radii[chosen[part]], V[:, part], W[:, part] = self._simple(chosen[part])
        if mirror is not None:
            for x in (points, steps):
                x[chosen] = np.where(chosen == mirror[chosen], x[chosen].real, x[chosen])
            for x in (points, steps, radii):
                x[mirror[chosen]] = x[chosen].conj()
        return Eigenpairs(points, steps, radii, chosen, V, W)

    def vectors(self, positions: Array) -> tuple[Array, Array]:
        """The right and the left eigenvectors, with the axes of ``positions`` after their own."""
        pairs, mirror = self.pairs, self.schur.mirror
        source = positions if mirror is None else np.minimum(positions, mirror[positions])
        V, W = (X[:, np.searchsorted(pairs.chosen, source)] for X in (pairs.V, pairs.W))
        if (source != positions).any():
            for X in (V, W):
                np.conjugate(X, out=X, where=source != positions)
        return V, W

    def _block(self, groups: Array, V: Array, W: Array, L: Array) -> _Block:
        """The block L of each group, corrected by ``W (A V - E V L)``, with its noise ``W (dA V - dE V L)``.

        The groups are rows of positions, and their bases must have ``W E V = I``.
        """
        model = self.model
        A, _, _, _, E = self.model.operators
        k = groups.shape[1]
        residual = times(A, V) - times(E, V @ L)
        L = L + W @ residual
        centres = np.trace(L, axis1=1, axis2=2) / k
        # The correction is only as good as W, whose error grows as the gap to the other eigenvalues shrinks.
        # ``remainder`` is what that leaves in L, and ``inherent`` what the data alone do to its trace.
        gaps = np.abs(self.eigenvalues - centres[:, None])
        np.put_along_axis(gaps, groups - self.infinity.size, math.inf, axis=1)
        accuracy = SOLVE_SLACK * EPS * np.maximum(self.fastest / gaps.min(axis=1), 1)
        error = np.minimum(np.abs(W), (accuracy * np.abs(W).max(axis=(1, 2)))[:, None, None])
        remainder = RESIDUAL_WEIGHT * error @ np.abs(residual)
        noise = W @ (model.product_error("A", V) - model.product_error("E", V @ L))
        inherent = noise_level(np.trace(noise, axis1=2, axis2=3)) + ROUNDING * (np.abs(centres) + model.scale)
        noise += error_samples(remainder + ROUNDING * np.abs(L), "block")
        shift = np.trace(noise, axis1=2, axis2=3) / k
        identity = np.eye(k)
        N = L - centres[:, None, None] * identity
        N -= np.trace(N, axis1=1, axis2=2)[:, None, None] / k * identity  # the rounding error of the centre
        inaccurate = np.trace(remainder, axis1=1, axis2=2) > MOST_LOSS * inherent
        return _Block(centres, N, noise - shift[..., None, None] * identity, shift, inaccurate)

    def _note_semisimple(self, group: Array, basis: bool) -> None:
        """Record that a group and its conjugate are semisimple, and if their eigenvectors are a basis."""
        self._semisimple[frozenset(group.tolist())] = basis
        if self.schur.mirror is not None:
            self._semisimple[frozenset(self.schur.mirror[group].tolist())] = basis

    def has_eigenbasis(self, site: Site) -> bool:
        """Whether `vectors` gives a good basis of the eigenspace at a site of several eigenvalues."""
        return self._semisimple.get(frozenset(site.members), False)

    def _semisimple_groups(self, groups: Array) -> dict[int, GroupEstimate]:
        """Of groups of one size, those that are clearly one semisimple eigenvalue, by their position.

        Their eigenvectors serve as the basis, which spares a pass over the Schur form for each.
        """
        V, W = (X.swapaxes(0, 1) for X in self.vectors(groups))
        WE = times(self.model.operators.transposed().E, W)
        condition = (np.linalg.norm(V, axis=1) * np.linalg.norm(WE, axis=1)).max(axis=1)
        good = np.flatnonzero(condition <= BASIS_CONDITION**0.5)
        if not len(good):
            return {}
        V, R = np.linalg.qr(V[good])  # in the orthonormal basis, L is R diag(eigenvalues) R^-1
        W = W[good].swapaxes(1, 2)
        groups = groups[good]
        try:
            L = R * floating(self.pairs.points[groups])[:, None] @ np.linalg.inv(R)
            W = np.linalg.solve(W @ times(self.model.operators.E, V), W)
        except np.linalg.LinAlgError:
            return {}
        block = self._block(groups, V, W, L)
        radii = noise_level(block.shift)
        clear = np.flatnonzero(block.is_semisimple & ~block.inaccurate)
        for i in clear:
            self._note_semisimple(groups[i], basis=True)
        return {int(good[i]): (block.centres[i], float(radii[i]), 0.0) for i in clear}

    def _estimate(self, group: Array) -> GroupEstimate:
        """The centre of a cluster, its uncertainty, and the significance of its not being one point."""
        if not self._budget.spend(MEMBER_COST * len(group) * len(self.schur.T) ** 2):
            z = self.schur.eigenvalues[group]
            return z.mean(), float(np.abs(z - z.mean()).max()) / LINK, UNDECIDED
        _, V, W, L = self.schur.blocks(group)[0]
        V = self.schur.from_triangular(V)
        W = self.schur.dual.from_triangular(W.T[::-1]).T
        block = self._block(group[None], V[None], W[None], L[None])
        if block.is_semisimple[0]:
            self._note_semisimple(group, basis=False)
        misfit = _power_misfit(block.N[0], block.noise[:, 0], block.centres[0], self.model.tol, self._budget)
        if block.inaccurate[0]:
            misfit = max(misfit, UNDECIDED)
        return block.centres[0], float(noise_level(block.shift[:, 0])), misfit

    def _measure(self, groups: list[Array]) -> list[GroupEstimate]:
        """The estimate of each group of finite eigenvalues: from eigenvectors if semisimple, else singly."""
        groups = [self.finite[group] for group in groups]
        found = {}
        for size in {len(group) for group in groups}:
            alike = [i for i, group in enumerate(groups) if len(group) == size]
            semisimple = self._semisimple_groups(np.array([groups[i] for i in alike]))
            found.update({alike[i]: estimate for i, estimate in semisimple.items()})
        for i, group in enumerate(groups):
            if i not in found:
                report("clusters of poles", i, len(groups))
                found[i] = self._estimate(group)
        return [found[i] for i in range(len(groups))]

    @cached_property
    def sites(self) -> list[Site]:
        """The finite eigenvalues, grouped; of a real pencil, one of each conjugate pair."""
        pairs = self.pairs
        finite = self.finite
        mirror = None if self.schur.mirror is None else np.searchsorted(finite, self.schur.mirror[finite])
        sites = []
        steps = pairs.steps.tolist()
        positions = finite.tolist()
        for c in cluster(pairs.points[finite], pairs.radii[finite], mirror, self._measure):
            own = tuple(positions[i] for i in c.members)
            point = c.point
            if len(own) == 1 and c.margin > 1:  # a simple eigenvalue takes the correction from its residual
                step = steps[own[0]]
                point += step if step.imag else step.real
            semisimple = frozenset(own) in self._semisimple
            sites.append(Site(point, c.radius, own, len(own), c.spread, c.margin, semisimple))
        return sites
