"""A small realization that stands for a large sparse one within a cell, by rational Krylov projection.

The basis must hold the state along the boundary, which by Cauchy's formula gives it a share of every pole
inside, and then beside each of those poles. Each sparse LU is taken where the residual is worst.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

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
from .contour import TooManyPoints
from .regions import CUTS, Cell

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
#: The Taylor terms that are taken from one LU, since a solve costs a small part of it.
TERMS = 6
#: A check takes a Schur form. So for each so many vectors, one more LU is taken between two checks.
VECTORS_A_SHIFT = 120
#: A shift beside an eigenvalue lies this share of the way to the next, which counts as at least that relative
#: distance away, so that the LU is regular.
BESIDE, CLOSEST = 0.3, 1e-9
#: An inaccurate eigenvalue this close to another, relatively, may be a copy that rounding half brought in.
COPY_DISTANCE = 1e-6
#: So many points of the edge may lie beside a multiple eigenvalue by chance.
BY_CHANCE = 2
#: Up to so many vectors, it costs little to go on even if the projection seems hopeless.
CHEAP_VECTORS = 200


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
        n = len(B)
        rng = np.random.default_rng(SEED)
        self.dtype = float if real else complex
        self.room = min(n, MAX_VECTORS, MAX_NUMBERS // n)
        self.V = np.empty((n, 0), self.dtype)
        self.singular: list[complex] = []  # the shifts that a normwise rounding of A could make eigenvalues
        self.pencil = np.zeros((2, 0, 0), self.dtype)  # V^H A V and V^H E V
        # A random input reaches every eigenvalue, however weakly the true ones do.
        sides = np.hstack([B, rng.standard_normal((n, 1))]), C.conj().T
        self.sides = [R / (np.linalg.norm(R, axis=0) + TINY) for R in sides]
        self.operators = [(A, E), (A.conj().T, None if E is None else E.conj().T)]
        self.sketch = rng.standard_normal((n, SKETCH)) / math.sqrt(SKETCH)
        self.norms = [1.0 if M is None else float(abs(M).sum(axis=0).max()) for M in (A, E)]

    def inward(self, X: Array) -> Array:
        """``V^H X``, without a conjugate copy of V."""
        return (X.conj().T @ self.V).conj().T

    def extend(self, X: Array) -> int:
        """Add what is new in these columns, and return how many vectors that is."""
        X = X / (np.linalg.norm(X, axis=0) + TINY)
        if self.dtype is float and np.iscomplexobj(X):
            # The real and imaginary parts span the same space as the vectors and their conjugates.
            X = np.hstack([X.real, X.imag])
        for least in (RANK_TOL, 0.5):  # the second pass restores the orthogonality of small remainders
            if X.size:
                X = X - self.V @ self.inward(X)
                Q, R = scipy.linalg.qr(X, mode="economic", check_finite=False)
                U, sizes, _ = svd(R, full_matrices=False)
                X = Q @ U[:, sizes > least]
        old = self.V.shape[1]
        new = old + X.shape[1]
        if new > self.room:
            raise TooManyPoints
        self.V = np.concatenate([self.V.T, X.T]).T  # which keeps each vector contiguous
        self.pencil = np.pad(self.pencil, [(0, 0), (0, new - old), (0, new - old)])
        for small, M, adjoint in zip(self.pencil, *self.operators):
            if M is None:
                small[:] = np.eye(new)
            elif new > old:
                small[:, old:] = self.inward(times(M, X))
                small[old:] = self.inward(times(adjoint, X)).conj().T
        return new - old

    def add_shift(self, z: complex) -> int:
        """Add the first Taylor terms at z of the state and of the adjoint state; return how many are new.

        They span the Krylov space of ``(z E - A)^-1 E``, which block Arnoldi steps keep well conditioned.
        """
        solve = factorize(self.model.A, self.model.E, z)
        blocks = []
        for left, (R, (_, E)) in enumerate(zip(self.sides, self.operators)):
            terms = np.zeros((len(R), 0), complex if z.imag else self.dtype)
            for _ in range(TERMS):
                X = finite(solve(R.conj(), True).conj() if left else solve(R))
                sizes = np.linalg.norm(X, axis=0)
                # The first solve has unit right-hand sides, so it bounds the resolvent's norm from below.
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
        """Extend the basis if the projected pencil is singular, as a constraint's multiplier can make it.

        Such vectors make the projected pencil singular at z although the model's is not. Their images under
        ``z E - A``, and under its adjoint, are the directions that the basis lacks.
        """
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

    def residuals(self, points: Array, schur: Schur, sketches: list[list[Array]]) -> Array:
        """The backward error of the projected state at each point, on its worse side."""
        worst = np.zeros(len(points))
        for form, R, (SA, SE), is_adjoint in zip((schur, schur.dual), self.sides, sketches, (False, True)):
            own: Any = np.conj if is_adjoint else np.asarray  # the adjoint is solved as a transpose
            # X solves the projected system. SA and SE are the sketches of ``A V`` and ``E V``, so the
            # residual is a sketch of ``R - (z E - A) V X``.
            X = own(form.from_triangular(form.solve(points, form.to_triangular(own(self.inward(R))))))
            residual = self.sketch.T @ R + SA @ X - own(points)[:, None, None] * (SE @ X)
            size = 1 + (self.norms[0] + np.abs(points)[:, None] * self.norms[1]) * np.linalg.norm(X, axis=1)
            errors = np.nan_to_num(np.linalg.norm(residual, axis=1) / size, nan=1.0)
            worst = np.maximum(worst, errors.max(axis=1))
        return worst

    def inner_points(self, cell: Cell, schur: Schur, SA: Array, SE: Array) -> tuple[Array, Array]:
        """Points beside the worst eigenvalues inside, and the mask of those that may be copies of another.

        An inaccurate eigenvalue may stand for many that the boundary sees as one. Its backward error comes
        from the sketches SA and SE.
        """
        inside = np.flatnonzero(cell.depth(schur.eigenvalues) > 0)
        if not len(inside):
            return np.zeros(0), np.zeros(0, bool)
        z = schur.eigenvalues[inside]
        X = schur.from_triangular(schur.eigenvectors(inside))
        size = (self.norms[0] + np.abs(z) * self.norms[1] + TINY) * np.linalg.norm(X, axis=0)
        errors = np.linalg.norm(SA @ X - SE @ X * z, axis=0) / size
        gaps = nearest(schur.eigenvalues, among=inside)[0]
        scale = np.abs(z) + cell.size
        copies = (gaps <= COPY_DISTANCE * scale) & (errors > UNCONVERGED_RESIDUAL)
        worst = np.lexsort((-errors, ~copies))
        worst = worst[errors[worst] > RESIDUAL][:CHECKS]
        return (z + BESIDE * gaps.clip(CLOSEST * scale, cell.size) * OFF_AXES)[worst], copies[worst]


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
    # A point is bad if its residual is nearer to the worst than to the goal, on a logarithmic scale.
    bad = points[residuals >= math.sqrt(residuals.max() * RESIDUAL)]
    shifts = [points[residuals.argmax()]]
    while len(shifts) < min(count, len(bad)):
        shifts.append(bad[nearest(bad, np.array(shifts))[0].argmax()])
    return [complex(z) for z in shifts]


def _is_hopeless(basis: _Basis, cell: Cell) -> bool:
    """Whether rounding could put eigenvalues all along the edge, so no basis will settle those inside."""
    on_edge = cell.depth(np.array(basis.singular, complex)) <= MATCH * cell.size
    return basis.V.shape[1] > CHEAP_VECTORS and on_edge.sum() > BY_CHANCE


def project(model: Matrices, cell: Cell, most: int, real: bool) -> Projection:
    """The projection for a cell that holds no more than ``most`` eigenvalues; on a ``real`` basis or not.

    Each round adds the Krylov vectors of some shifts to the basis, and measures the backward error of the
    projected state on the boundary and beside the eigenvalues inside. The worst points are the next shifts.
    The rounds end when that error is small, or when no more can be gained; the caller judges the
    ``residual``.
    """
    basis = _Basis(model, real)
    points = cell.boundary(CHECKS)
    far = abs(cell.center) + (1 + CUTS[0]) * cell.size  # a real point outside the cell, and no round number
    shifts = [complex(points[0])]
    lu_count = 0
    residual = math.inf
    while (lu_count := lu_count + len(shifts)) <= MAX_SHIFTS:
        report("sparse LU", lu_count)
        if not sum(map(basis.add_shift, shifts)):
            break
        if model.E is not None:
            basis.regularize(far)
        A, E = basis.pencil
        schur = Schur.of(A, None) if model.E is None else Schur.about(A, E, far)
        if (cell.depth(schur.eigenvalues) > 0).sum() > most:
            raise TooManyPoints
        sketches = basis.sketched()
        inner, may_be_repeated = basis.inner_points(cell, schur, *sketches[0])
        checked = np.concatenate([points, _hard_points(cell, schur.eigenvalues), inner])
        residuals = basis.residuals(checked, schur, sketches)
        previous, residual = residual, float(residuals.max())
        has_stalled = previous / 2 < residual <= UNCONVERGED_RESIDUAL  # on the rounding of the small solves
        if residual > UNCONVERGED_RESIDUAL and _is_hopeless(basis, cell):
            break
        if residual > RESIDUAL and not has_stalled:
            shifts = _next_shifts(checked, residuals, 1 + len(A) // VECTORS_A_SHIFT)
        elif may_be_repeated.any():
            # An inaccurate eigenvalue beside another may be a further copy of a multiple one, which the basis
            # holds only in part. A shift beside it completes its vector; such points come first.
            shifts = [complex(inner[0])]
        else:
            break
    A, E = basis.pencil
    small = Matrices(A, basis.inward(model.B), model.C @ basis.V, model.D, None if model.E is None else E)
    return Projection(basis.V, small, schur, residual)
