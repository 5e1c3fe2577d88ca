"""Balanced truncation of a stable part, and its B and C of least H2 error among those that keep zeros.

The equations that keep zeros, and a null space, are linear in the B of the new part when its A and C are
fixed, and likewise in its C.
"""

from __future__ import annotations

import cmath
import contextlib
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..._analysis.point import Point, Structure, upper
from ..._kernels.arrays import Array
from ..._kernels.constants import RANK_TOL, ROUNDING, TINY
from ..._kernels.engine.scaling import equilibrate
from ..._kernels.linalg.dense import finite, numerical_rank, svd
from ..._kernels.linalg.lu import factorize
from ..._kernels.statespace.matrices import Matrices, restricted
from ..._kernels.statespace.resolvent import resolvent_terms
from ..._kernels.statespace.stability import Gramians, beyond_boundary
from ..realization.jordan import Chain, joined, pair, zero_chains
from ..realization.reference import grid
from .projection import driven

#: The equations are met if each is off by at most this share of its terms.
EQUATION_ACCURACY = 1e-11
#: A relative H2 error below this is computed anew from the difference of the systems, since the
#: quick way subtracts squares and leaves too few digits.
SMALL_ERROR = 1e-4
#: Alternating least squares ends after so many steps, or once the squared error falls by only this share.
ALTERNATIONS = 24
STALLED = 2e-3
#: The most steps that move the poles. From balanced truncation, the error has mostly settled long before.
IRKA_STEPS = 30
#: That iteration need not descend, so it ends only once so many steps in a row have gained nothing.
PATIENCE = 3
#: The equations are bilinear in B and C. Newton's method settles in far fewer steps, if it does at all.
NEWTON_STEPS = 20


class Chains(NamedTuple):
    """The Taylor terms, as columns, of the right and the left root vector of one zero."""

    point: complex
    right: Array
    left: Array

    def transposed(self) -> Chains:
        return Chains(self.point, self.left, self.right)


def _slopes(A: Array, C: Array, chains: Iterable[Chains]) -> Iterator[tuple[Array, Array]]:
    """For each zero, the matrices that map ``B.ravel()`` to the terms of ``G x`` and of ``w G``, if D is 0.

    With R[i] the terms of ``C (lam - A)^-1``, term k is ``sum(R[i] B x[k - i])`` on the right, and
    ``sum(w[k - i] R[i] B)`` on the left. Neighbours of one order are worked out together, since a null space
    takes a hundred or so.
    """
    p, n = C.shape
    for _, alike in itertools.groupby(chains, lambda x: (x.right.shape, cmath.isinf(x.point))):
        points, x, w = map(np.array, zip(*alike))
        count, m, order = x.shape
        CR = resolvent_terms(A, C, points, order)
        right, left = (np.zeros((count, order, rows, n, m), complex) for rows in (p, m))
        x, w = x.swapaxes(1, 2), w.swapaxes(1, 2)
        for i in range(order):
            right[:, i:] += CR[i][..., None, :, :, None] * x[:, : order - i, None, None]
            left[:, i:] += (w[:, : order - i] @ CR[i])[:, :, None, :, None] * np.eye(m)[:, None]
        yield from zip(right.reshape(count, order, p, n * m), left.reshape(count, order, m, n * m))


def _values(G: Matrices, x: Chains) -> tuple[Array, Array]:
    """The terms of ``G x`` and of ``w G``, one in each row."""
    ((right, left),) = _slopes(G.A, G.C, [x])
    return right @ G.B.ravel() + (G.D @ x.right).T, left @ G.B.ravel() + x.left.T @ G.D


def null_chains(S: Structure, order: int, left: bool) -> list[Chains]:
    """Null vectors of G on one side, at enough points to keep that null space in a model of this order.

    For a polynomial null vector v of degree d, ``R v`` has a numerator of degree at most ``order + d``. If
    it vanishes at more points than that, it vanishes everywhere, and R has no higher rank than G.
    """
    points = grid(S, least=order + max(S.global_form.left if left else S.global_form.right) + 1, beyond=1.0)
    values = S.adapter.evaluate(points).value
    chains = []
    for z, G in zip(points.tolist(), values.swapaxes(1, 2) if left else values):
        rows, columns = equilibrate(np.abs(G))
        # The right singular vectors beyond the normal rank span the null space of the equilibrated value.
        for v in svd(rows[:, None] * G * columns)[2][S.global_form.rank :]:
            one_sided = Chains(z, (columns * v.conj())[:, None], np.zeros((len(G), 1)))
            chains.append(one_sided.transposed() if left else one_sided)
    return chains


class ZeroEquations:
    """What a new stable part must do along the chains, for the whole model to keep the zeros.

    It must cancel the part that is not stable. Where that has a pole, it must equal the old stable part.
    """

    def __init__(
        self,
        zeros: Sequence[Point],
        null: Sequence[Chains],
        not_stable: Matrices,
        stable: Matrices,
        real: bool,
    ) -> None:
        self.real = real
        self.chains: list[Chains] = []
        cancelling = not_stable._replace(C=-not_stable.C, D=-not_stable.D)
        targets = []
        for x in upper(zeros):
            target = stable if x.pole_orders and x.region != "stable" else cancelling
            for right, left in zip(zero_chains(x, left=False), zero_chains(x, left=True)):
                self.chains.append(Chains(x.point, right.terms, left.terms))
                targets.append(_values(target, self.chains[-1]))
        self.chains += null
        targets += [_values(cancelling, chains) for chains in null]
        self.target = self._stacked(targets) if targets else np.zeros(0)

    def _stacked(self, sides: Iterable[tuple[Array, Array]]) -> Array:
        """The right and left terms of all chains, one equation a row; those of a real system are real."""
        rows = []
        for x, both in zip(self.chains, sides):
            for terms, vector in zip(both, (x.right, x.left)):
                if not vector.any():  # a null vector has one side only
                    continue
                terms = terms[1:] if cmath.isinf(x.point) else terms  # D meets the first by itself
                terms = terms.reshape(terms.shape[0] * terms.shape[1], *terms.shape[2:])
                rows.append(terms.real if self.real else terms)
                if self.real and x.point.imag:
                    rows.append(terms.imag)
        return np.concatenate(rows)

    def pinned(self, G: Matrices) -> tuple[Array, Array]:
        """The states that the chains of the finite zeros drive in G, and those in its transpose."""
        finite_ones = [x for x in self.chains if cmath.isfinite(x.point)]
        sides = []
        for H, chains in ((G, finite_ones), (G.transposed(), map(Chains.transposed, finite_ones))):
            states = (Chain(z, driven(H, z, factorize(H.A, None, z), U, False)) for z, U, _ in chains)
            sides.append(joined([pair(x, self.real) for x in states], len(G.A)).U)
        return sides[0], sides[1]

    def in_inputs(self, G: Matrices) -> Array:
        """The M of ``M @ G.B.ravel() == target``."""
        if not self.chains:
            return np.zeros((0, G.B.size))
        return self._stacked(_slopes(G.A, G.C, self.chains))

    def in_outputs(self, G: Matrices) -> Array:
        """The M of ``M @ G.C.T.ravel() == target``."""
        if not self.chains:
            return np.zeros((0, G.C.size))
        return self._stacked(x[::-1] for x in _slopes(G.A.T, G.B.T, map(Chains.transposed, self.chains)))


class Fitted(NamedTuple):
    """A stable part that meets the equations, and its relative H2 error."""

    error: float
    model: Matrices


class _Metric(NamedTuple):
    """With A and C fixed, the squared H2 error is a constant plus ``norm(R B - best)**2``."""

    R: Array
    best: Array

    def inverse(self) -> Array:
        return scipy.linalg.solve_triangular(self.R, np.eye(len(self.R)))

    def excess(self, B: Array) -> float:
        """By how much the squared error exceeds that of the best B."""
        return float(np.linalg.norm(self.R @ B - self.best) ** 2)


def _on_states(R: Array, X: Array) -> Array:
    """R times each column of X, which is a B with its rows laid end to end."""
    return (R @ X.reshape(len(R), -1)).reshape(X.shape)


def _least_change(parts: Sequence[Array], inverses: Sequence[Array]) -> Array:
    """The map from what ``hstack(parts) @ x`` lacks to the change in x that is least in the metrics.

    With ``inverses`` the ``R^-1`` of each part's metric, the change is ``R^-1 pinv(M R^-1)`` times the
    residual. The rows are scaled to norm 1 first, so that the cut-off of ``pinv`` treats all equations alike.
    """
    scaled = np.hstack([_on_states(R.T, M.T).T for M, R in zip(parts, inverses)])
    sizes = np.linalg.norm(scaled, axis=1)
    sizes[sizes == 0] = 1
    changes = np.split(np.linalg.pinv(finite(scaled / sizes[:, None]), RANK_TOL) / sizes, [parts[0].shape[1]])
    return np.vstack([_on_states(R, X) for R, X in zip(inverses, changes)])


def _mirrored(G: Matrices, discrete: bool) -> Matrices:
    """G with the mirror image of each unstable pole in its place."""
    poles, V = np.linalg.eig(finite(G.A))
    is_unstable = beyond_boundary(poles, discrete) > 0
    if not is_unstable.any():
        return G
    A = V * np.where(is_unstable, 1 / poles.conj() if discrete else -poles.conj(), poles) @ np.linalg.inv(V)
    return G._replace(A=A.real if G.real else A)


class H2Problem:
    """A stable system, ready to be compared with many small ones."""

    def __init__(self, G: Matrices, discrete: bool) -> None:
        self.G = G
        self.discrete = discrete
        self.observability = Gramians(G.A.T, discrete)
        self.controllability = Gramians(G.A, discrete)
        #: The H2 norms of the rows of G.
        self.rows = np.linalg.norm(G.C @ self.controllability.factor(G.B), axis=1)
        self.norm = float(np.linalg.norm(self.rows))
        if not TINY < self.norm < 1 / TINY:
            raise ValueError("the square of the system's gain leaves the range of doubles; scale its signals")

    def column_norms(self, outputs: Array) -> Array:
        """The H2 norms of the columns of G, for these weights of its outputs."""
        return np.linalg.norm(self.G.B.T @ self.observability.factor(self.G.C.T * outputs), axis=1)

    def balanced_realization(self, inputs: Array | float = 1.0, outputs: Array | float = 1.0) -> Matrices:
        """G on the states that are balanced for these weights of its signals, the most important first.

        This is the square-root method. For Gramian factors Lc and Lo with ``Lo^T Lc = U diag(s) V^H``, it
        projects on ``Lc V s**-0.5`` along ``Lo conj(U) s**-0.5``. SLICOT's AB09AD does the same, but with a
        Lyapunov solver that loses the slow modes of a stiff plant.
        """
        A, B, C, D, _ = self.G
        Lc = self.controllability.factor(B * inputs)
        Lo = self.observability.factor(C.T * outputs)
        U, s, VH = svd(Lo.T @ Lc, full_matrices=False)
        rank = min(numerical_rank(s), len(A))
        V = Lc @ VH[:rank].conj().T / np.sqrt(s[:rank])
        W = Lo @ U[:, :rank].conj() / np.sqrt(s[:rank])
        return Matrices(W.T @ A @ V, W.T @ B, C @ V, D)

    def metric(self, small: Matrices, transposed: bool) -> _Metric:
        """The H2 error as a function of the B of the small system; or of its C, as the B of its transpose.

        ``R^H R`` is its observability Gramian, and ``R^H best = X^T B`` for its cross Gramian X with G.
        """
        G = self.G.transposed() if transposed else self.G
        gramians = self.controllability if transposed else self.observability
        A, _, C, _, _ = small.transposed() if transposed else small
        own = Gramians(A.T, self.discrete)
        R = scipy.linalg.cholesky(own.cross(C.T, own, C.T).conj())
        best = scipy.linalg.solve_triangular(R, gramians.cross(G.C.T, own, C.T).T @ G.B, trans="C")
        return _Metric(R.real, best.real) if G.real else _Metric(R, best)

    def _error(self, small: Matrices, transposed: bool) -> float:
        """The relative H2 error of the small system, from the metric on that side."""
        G = self.G
        metric = self.metric(small, transposed)
        least = self.norm**2 - np.linalg.norm(metric.best) ** 2
        square = least + metric.excess(small.C.T if transposed else small.B)
        if square > (SMALL_ERROR * self.norm) ** 2:
            return float(np.sqrt(square) / self.norm)
        L = self.controllability.beside(Gramians(small.A, self.discrete)).factor(np.vstack([G.B, small.B]))
        return float(np.linalg.norm(np.hstack([G.C, -small.C]) @ L) / self.norm)

    def _step(
        self, small: Matrices, equations: ZeroEquations, transposed: bool
    ) -> tuple[Matrices | None, float]:
        """The model with the best B, or C, that meets the equations; and the fall in its squared error."""
        metric = self.metric(small, transposed)
        target = equations.target
        M = equations.in_outputs(small) if transposed else equations.in_inputs(small)
        inverse = metric.inverse()
        change = _least_change([M], [inverse])
        x = (inverse @ metric.best).ravel()
        for _ in range(3):  # the solution, and two refinements that keep a multiple zero whole
            x = x + change @ (target - M @ x)
        sizes = np.linalg.norm(M, axis=1) * np.linalg.norm(x) + np.abs(target)
        if not (np.abs(M @ x - target) <= EQUATION_ACCURACY * sizes).all():
            return None, 0.0
        B = x.reshape(metric.best.shape)
        fall = (metric.excess(small.C.T if transposed else small.B) - metric.excess(B)) / self.norm**2
        return small._replace(C=B.T) if transposed else small._replace(B=B), fall

    def _alternated(self, start: Matrices, equations: ZeroEquations, transposed: bool) -> Fitted | None:
        """The fit by alternating least squares: the best B for this C, the best C for that B, and so on."""
        small, _ = self._step(start, equations, transposed)
        if small is None:
            return None
        first = best = Fitted(self._error(small, transposed), small)
        for _ in range(ALTERNATIONS):
            transposed = not transposed
            small, fall = self._step(best.model, equations, transposed)
            if small is None or not STALLED * best.error**2 < fall < best.error**2:
                break
            best = Fitted(math.sqrt(best.error**2 - fall), small)
        if best is not first and best.error < SMALL_ERROR:
            best = Fitted(self._error(best.model, transposed), best.model)
        return min(first, best, key=lambda x: x.error)

    def _on_both_sides(self, small: Matrices, equations: ZeroEquations) -> Matrices:
        """The model that meets the equations by a change of both B and C, which takes fewer states."""
        inverses = [self.metric(small, side).inverse() for side in (False, True)]
        for _ in range(NEWTON_STEPS):
            _, B, C, _, _ = small
            M = equations.in_inputs(small)
            change = _least_change([M, equations.in_outputs(small)], inverses)
            step = change @ (equations.target - M @ B.ravel())
            of_B, of_C = np.split(step, [B.size])
            small = small._replace(B=B + of_B.reshape(B.shape), C=C + of_C.reshape(C.T.shape).T)
            if np.linalg.norm(step) <= EQUATION_ACCURACY * (np.linalg.norm(B) + np.linalg.norm(C)):
                break
        return small

    def _interpolant(self, small: Matrices, pinned: tuple[Array, Array]) -> Matrices:
        """G projected at the mirror images of the poles of the small system, and on the ``pinned`` states.

        The cross Gramians of the two systems span the states that G has there, along the residues.
        """
        A, B, C, D, _ = G = self.G
        sides = (self.controllability, G, small), (self.observability, G.transposed(), small.transposed())
        V, W = (whole.cross(H.B, Gramians(own.A, self.discrete), own.B) for whole, H, own in sides)
        V, W = (np.hstack([X.real if G.real else X, more]) for X, more in zip((V, W), pinned))
        V, W = (np.linalg.qr(finite(X))[0] for X in (V, W))
        W = np.linalg.solve(W.T @ V, W.T)
        return Matrices(W @ A @ V, W @ B, C @ V, D)

    def with_moved_poles(self, small: Matrices, pinned: tuple[Array, Array]) -> Iterator[Matrices]:
        """The best stable model in the iteration of Gugercin, Antoulas and Beattie (2008), if there is one.

        Each step interpolates at the mirror images of the last poles. Where states are ``pinned``, those take
        the place of the weakest poles. An unstable step goes on from its poles mirrored.
        """
        free = len(small.A) - pinned[0].shape[1]
        errors, models = [], []
        with contextlib.suppress(ValueError):  # a projection is singular
            for _ in range(IRKA_STEPS if free > 0 else 0):
                if free < len(small.A):
                    balanced = H2Problem(small, self.discrete).balanced_realization()
                    small = restricted(balanced, np.arange(len(balanced.A)) < free)
                small = _mirrored(self._interpolant(small, pinned), self.discrete)
                errors.append(self._least_square(small))
                models.append(small)
                if min(errors[-PATIENCE:]) > (1 - STALLED) * min(errors[:-PATIENCE], default=math.inf):
                    break
        if models:
            yield models[int(np.argmin(errors))]

    def _least_square(self, small: Matrices) -> float:
        """The squared H2 error of the small system with its best B; no less than this way can tell."""
        least = self.norm**2 - np.linalg.norm(self.metric(small, transposed=False).best) ** 2
        return float(max(least, ROUNDING * self.norm**2))

    def fits(self, small: Matrices, equations: ZeroEquations) -> Iterator[Fitted]:
        """Models with the A of the small system that meet the equations, from several starts."""
        if (beyond_boundary(np.linalg.eigvals(small.A), self.discrete) >= 0).any():
            return  # the cut fell between equal Hankel singular values
        # Each start says whether B and C are first changed jointly, and whether C is fitted before B.
        starts = [(False, False)]
        if small.D.size > 1 and len(equations.target):
            starts += [(False, True), (True, False)]
        for jointly, transposed in starts:
            try:
                start = self._on_both_sides(small, equations) if jointly else small
                found = self._alternated(start, equations, transposed)
            except (np.linalg.LinAlgError, ValueError):  # the equations left a state unused
                continue
            if found:
                yield found
