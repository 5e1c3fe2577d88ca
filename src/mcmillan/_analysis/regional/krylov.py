"""A small realization that stands for a large sparse one within a cell, by rational Krylov projection.

The basis must hold the state along the boundary, which by Cauchy's formula gives it a share of every pole
inside, and then beside each of those poles. Each sparse LU is taken where the residual is worst.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..._kernels.arrays import Array
from ..._kernels.constants import EPS, LEAST_RCOND, MATCH, OFF_AXES, RANK_TOL, TINY
from ..._kernels.engine.noise import SEED
from ..._kernels.linalg.clusters import nearest
from ..._kernels.linalg.dense import finite, rcond, svd, times
from ..._kernels.linalg.lu import factorize
from ..._kernels.linalg.schur import Schur
from ..._kernels.progress import report
from ..._kernels.statespace.matrices import Matrices
from .cells import CUTS, Cell
from .contour import TooManyPoints

#: The backward error at which the projection stops. G is then off by about its square.
RESIDUAL = 1e-12
#: A backward error above this is no accident of rounding.
UNCONVERGED_RESIDUAL = 100 * RESIDUAL
#: Random rows that stand for the whole residual, and give its norm to within about a half.
SKETCH = 8
#: Points on each edge at which the residual is checked.
CHECKS = 8
#: The most LUs; and the most vectors, or numbers (2 GB), in the basis.
MAX_SHIFTS = 60
MAX_VECTORS = 1200
MAX_NUMBERS = 2**28


class Projection(NamedTuple):
    """``small`` is ``V^H (A, B, E) V`` and ``C V``, for the orthonormal columns V."""

    basis: Array
    small: Matrices
    schur: Schur  # of its pencil
    residual: float  # the largest backward error on the boundary


class _Basis:
    """Orthonormal vectors, with the projection of the model and a sketch of its residuals."""

    def __init__(self, model: Matrices, real: bool) -> None:
        A, B, C, _, E = self.model = model
        n, rng = len(B), np.random.default_rng(SEED)
        self.dtype = float if real else complex
        self.room = min(n, MAX_VECTORS, MAX_NUMBERS // n)
        self.rows = np.empty((0, n), self.dtype)
        self.singular: list[complex] = []  # the shifts that a normwise rounding of A could make eigenvalues
        self.size, self.pencil = 0, np.zeros((2, 0, 0), self.dtype)
        # A random input reaches every eigenvalue, however weakly the true ones do.
        sides = np.hstack([B, rng.standard_normal((n, 1))]), C.conj().T
        self.sides = [R / (np.linalg.norm(R, axis=0) + TINY) for R in sides]
        self.operators = [(A, E), (A.conj().T, None if E is None else E.conj().T)]
        self.sketch = rng.standard_normal((n, SKETCH)) / math.sqrt(SKETCH)
        self.norms = [1.0 if M is None else float(abs(M).sum(axis=0).max()) for M in (A, E)]

    @property
    def V(self) -> Array:
        return self.rows.T

    def inward(self, X: Array) -> Array:
        return (X.conj().T @ self.V).conj().T

    def extend(self, X: Array) -> int:
        """Add what is new in these columns, and return how many vectors that is."""
        X = X / (np.linalg.norm(X, axis=0) + TINY)
        if self.dtype is float and np.iscomplexobj(X):
            X = np.hstack([X.real, X.imag])
        for least in (RANK_TOL, 0.5):  # the second pass restores the orthogonality of small remainders
            if X.size:
                X = X - self.V @ self.inward(X)
                Q, R = scipy.linalg.qr(X, mode="economic", check_finite=False)
                U, sizes, _ = svd(R, full_matrices=False)
                X = Q @ U[:, sizes > least]
        old, new = self.size, self.size + X.shape[1]
        if new > self.room:
            raise TooManyPoints
        self.rows, self.size = np.concatenate([self.rows, X.T]), new
        self.pencil = np.pad(self.pencil, [(0, 0), (0, new - old), (0, new - old)])
        for small, M, adjoint in zip(self.pencil, *self.operators):
            if M is None:
                small[:] = np.eye(new)
            elif new > old:
                small[:, old:] = self.inward(times(M, X))
                small[old:] = self.inward(times(adjoint, X)).conj().T
        return new - old

    def add_shift(self, z: complex, *, count: int = 6) -> int:
        """Add the first Taylor terms of the state at z, of the model and of its adjoint.

        One LU gives ``count`` of them, since a solve costs a small part of it.
        """
        solve, blocks = factorize(self.model.A, self.model.E, z), []
        for left, (R, (_, E)) in enumerate(zip(self.sides, self.operators)):
            terms = np.zeros((len(R), 0), complex if z.imag else self.dtype)
            for _ in range(count):
                X = finite(solve(R.conj(), True).conj() if left else solve(R))
                sizes = np.linalg.norm(X, axis=0)
                if not (left or terms.size) and EPS * self.norms[0] * sizes.max() > 1:
                    self.singular.append(z)
                X = X / (sizes + TINY)
                X = X - terms @ (terms.conj().T @ X)
                X = X / np.maximum(np.linalg.norm(X, axis=0), math.sqrt(EPS))
                terms = np.hstack([terms, np.linalg.qr(X)[0] if not terms.size else X])
                R = times(E, X)
            blocks.append(terms)
        return self.extend(np.hstack(blocks))

    def regularize(self, z: complex) -> None:
        """Add the images of vectors that only the projection annuls, such as a constraint's multiplier."""
        M = z * self.pencil[1] - self.pencil[0]
        if rcond(M) > LEAST_RCOND:
            return
        U, sizes, VH = svd(M)
        if (lost := sizes <= LEAST_RCOND * sizes[0]).any():
            sides = zip((z, z.conjugate()), (VH[lost].conj().T, U[:, lost]), self.operators)
            vectors = [(s, times(self.V, X), pencil) for s, X, pencil in sides]
            self.extend(np.hstack([s * times(E, X) - times(A, X) for s, X, (A, E) in vectors]))

    def sketched(self) -> list[list[Array]]:
        """For the model and for its adjoint, the sketches of ``A V`` and ``E V``."""
        return [
            [times(None if M is None else M.T, self.sketch).T @ self.V for M in x] for x in self.operators
        ]

    def schur(self, shift: float) -> Schur:
        """Of the projected pencil."""
        A, E = self.pencil
        return Schur.of(A, None) if self.model.E is None else Schur.about(A, E, shift)

    def residuals(self, points: Array, schur: Schur, sketches: list[list[Array]]) -> Array:
        """The backward error of the projected state at each point, on its worse side."""
        worst = np.zeros(len(points))
        conjugations: list[Callable[[Array], Array]] = [
            np.asarray,
            np.conj,
        ]  # the adjoint is solved as a transpose
        for form, R, (SA, SE), own in zip((schur, schur.dual), self.sides, sketches, conjugations):
            X = own(form.from_triangular(form.solve(points, form.to_triangular(own(self.inward(R))))))
            residual = np.linalg.norm(
                self.sketch.T @ R + SA @ X - own(points)[:, None, None] * (SE @ X), axis=1
            )
            size = 1 + (self.norms[0] + np.abs(points)[:, None] * self.norms[1]) * np.linalg.norm(X, axis=1)
            worst = np.maximum(worst, np.nan_to_num(residual / size, nan=1.0).max(axis=1))
        return worst

    def eigenvalue_errors(self, schur: Schur, chosen: Array, SA: Array, SE: Array) -> Array:
        """The backward errors of the eigenvalues in the mask ``chosen``; 0 for the others."""
        errors, z = np.zeros(len(chosen)), schur.eigenvalues[chosen]
        if len(z):
            X = schur.from_triangular(schur.eigenvectors(np.flatnonzero(chosen)))
            size = (self.norms[0] + np.abs(z) * self.norms[1] + TINY) * np.linalg.norm(X, axis=0)
            errors[chosen] = np.linalg.norm(SA @ X - SE @ X * z, axis=0) / size
        return errors


def _inner_points(
    cell: Cell,
    eigenvalues: Array,
    errors: Array,
    *,
    beside: float = 0.3,
    closest: float = 1e-9,
    copy_distance: float = 1e-6,
) -> tuple[Array, Array]:
    """Points beside the worst eigenvalues inside, and the mask of those that may be copies of a neighbour.

    An inaccurate eigenvalue may stand for many that the boundary sees as one. Or, if it is within the
    relative ``copy_distance`` of another, rounding has half brought in a further copy of a multiple one. Each
    point lies the share ``beside`` of the way to the next eigenvalue, which counts as at least ``closest``
    away, so that the LU there is regular.
    """
    suspects = np.flatnonzero((cell.depth(eigenvalues) > 0) & (errors > RESIDUAL))
    if not len(suspects):
        return np.zeros(0), np.zeros(0, bool)
    z, gaps = eigenvalues[suspects], nearest(eigenvalues, among=suspects)[0]
    scale = np.abs(z) + cell.size
    copies = (gaps <= copy_distance * scale) & (errors[suspects] > UNCONVERGED_RESIDUAL)
    worst = np.lexsort((-errors[suspects], ~copies))[:CHECKS]
    return (z + beside * gaps.clip(closest * scale, cell.size) * OFF_AXES)[worst], copies[worst]


def _hard_points(cell: Cell, eigenvalues: Array) -> Array:
    """The points of the boundary that come nearest to eigenvalues, where even spacing would miss a peak."""
    near = eigenvalues[np.argsort(np.abs(cell.depth(eigenvalues)))[:CHECKS]]
    for _ in range(2):  # beyond a corner it takes two steps
        depths = np.array([edge.depth(near) for edge in cell.edges])
        for i, k in enumerate(depths.argmin(axis=0)):
            start, end, center = cell.edges[k]
            outward = (end - start) / 1j if center is None else near[i] - center
            near[i] += depths[k, i] * np.exp(1j * np.angle(outward))
    return near


def _next_shifts(points: Array, residuals: Array, count: int) -> list[complex]:
    """The point with the worst residual; and up to ``count`` in all, each far from the others."""
    bad = points[residuals >= math.sqrt(residuals.max() * RESIDUAL)]
    shifts = [points[residuals.argmax()]]
    while len(shifts) < min(count, len(bad)):
        shifts.append(bad[nearest(bad, np.array(shifts))[0].argmax()])
    return [complex(z) for z in shifts]


def _is_hopeless(basis: _Basis, cell: Cell, *, cheap_vectors: int = 200, by_chance: int = 2) -> bool:
    """Whether rounding could put eigenvalues all along the edge, so that no basis will settle those inside.

    So many points of the edge may lie beside a multiple eigenvalue ``by_chance``. Up to ``cheap_vectors``, it
    costs little to go on.
    """
    on_edge = cell.depth(np.array(basis.singular, complex)) <= MATCH * cell.size
    return basis.size > cheap_vectors and on_edge.sum() > by_chance


def project(model: Matrices, cell: Cell, most: int, real: bool, *, vectors_a_shift: int = 120) -> Projection:
    """The projection for a cell that holds no more than ``most`` eigenvalues; on a ``real`` basis or not.

    A check takes a Schur form of the projection. So for each ``vectors_a_shift`` in the basis, one more LU is
    taken between two checks.
    """
    basis, points = _Basis(model, real), cell.boundary(CHECKS)
    far = abs(cell.center) + (1 + CUTS[0]) * cell.size  # a real point outside the cell, and no round number
    shifts, count, residual = [complex(points[0])], 0, math.inf
    while (count := count + len(shifts)) <= MAX_SHIFTS:
        report("sparse LU", count)
        if not sum(map(basis.add_shift, shifts)):
            break
        if model.E is not None:
            basis.regularize(far)
        schur, sketches = basis.schur(far), basis.sketched()
        eigenvalues = schur.eigenvalues
        inside = cell.depth(eigenvalues) > 0
        if inside.sum() > most:
            raise TooManyPoints
        inner, copies = _inner_points(cell, eigenvalues, basis.eigenvalue_errors(schur, inside, *sketches[0]))
        checked = np.concatenate([points, _hard_points(cell, eigenvalues), inner])
        residuals = basis.residuals(checked, schur, sketches)
        last, residual = residual, float(residuals.max())
        has_stalled = (
            last / 2 < residual <= UNCONVERGED_RESIDUAL
        )  # on the rounding errors of the small solves
        if residual > UNCONVERGED_RESIDUAL and _is_hopeless(basis, cell):
            break
        if residual > RESIDUAL and not has_stalled:
            shifts = _next_shifts(checked, residuals, 1 + basis.size // vectors_a_shift)
        elif copies.any():
            shifts = [complex(inner[0])]
        else:
            break
    A, E = basis.pencil
    small = Matrices(A, basis.inward(model.B), model.C @ basis.V, model.D, None if model.E is None else E)
    return Projection(basis.V, small, schur, residual)
