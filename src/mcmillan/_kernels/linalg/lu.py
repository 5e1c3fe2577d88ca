"""Solves with ``z E - A`` by LU, which keeps the relative accuracy of small entries."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse
import scipy.sparse.linalg
from scipy.linalg import lapack
from scipy.sparse import csgraph

from ..arrays import Array
from ..constants import EPS, TINY

#: Solves with a matrix, or with its transpose if the second argument is true.
Solver = Callable[..., Array]
#: Up to this width of band, an LU at each of many points is as cheap as solves with a Schur form.
NARROW_BAND = 32


class AtPole(ValueError):
    """``lam E - A`` is singular."""

    @classmethod
    def at(cls, z: complex, detail: str = "or its pencil is singular") -> AtPole:
        return cls(f"{z:.9g} is a pole of the model, {detail}")


def _sparse_solver(M: Any, z: complex) -> Solver:
    try:
        lu = scipy.sparse.linalg.splu(M)
    except RuntimeError as error:  # SuperLU has this one type for all its failures
        if "singular" in str(error):
            raise AtPole.at(z) from None
        raise MemoryError(f"the sparse LU at {z:.9g} ran out of memory ({error})") from None
    return lambda R, transposed: lu.solve(R.astype(M.dtype), "T" if transposed else "N")


def _dense_solver(M: Array, z: complex) -> Solver:
    getrf, getrs = lapack.get_lapack_funcs(("getrf", "getrs"), (M,))
    lu, pivots, singular = getrf(M)
    if singular:
        raise AtPole.at(z)
    return lambda R, transposed: getrs(lu, pivots, R, trans=int(transposed))[0]


def factorize(A: Any, E: Any, z: complex) -> Solver:
    """A function that solves with ``z E - A``, or its transpose, by dense or sparse LU."""
    z, n = z if z.imag else z.real, A.shape[0]
    if not n:
        return lambda R, transposed=False: R
    if scipy.sparse.issparse(A) or scipy.sparse.issparse(E):
        E = scipy.sparse.eye_array(n) if E is None else E
        M = scipy.sparse.csc_array(E * np.asarray(z)) - scipy.sparse.csc_array(A)
        solver = _sparse_solver(M, z)
    else:
        M = z * (np.eye(n) if E is None else E) - A
        solver = _dense_solver(M, z)
    real = M.dtype.kind != "c"

    def solve(R: Array, transposed: bool = False) -> Array:
        if real and np.iscomplexobj(R):
            return solver(R.real, transposed) + 1j * solver(R.imag, transposed)
        return solver(R, transposed)

    return solve


def solver_for(M: Any) -> Solver:
    """A function that solves with M, or its transpose. A singular M raises `AtPole`."""
    return factorize(-M, None, 0.0)


class BandedPencil:
    """A dense pencil, for LU solves at many points.

    Reverse Cuthill-McKee ordering brings it into a band. If that is narrow, the matrices ``z E - A`` of all
    points form one block diagonal band matrix, which a single call to ``gbtrf`` factors.
    """

    def __init__(self, A: Array, E: Array | None) -> None:
        n = len(A)
        E = np.eye(n) if E is None else E
        pattern = (A != 0) | (E != 0)
        self.order = np.arange(n)
        if n > NARROW_BAND and np.count_nonzero(pattern) <= 2 * NARROW_BAND * n:
            self.order = csgraph.reverse_cuthill_mckee(scipy.sparse.csr_array(pattern | pattern.T), True)
        i, j = np.nonzero(pattern[self.order[:, None], self.order])
        self.below, self.above = int((i - j).max(initial=0)), int((j - i).max(initial=0))
        self.is_narrow = max(self.below, self.above) <= NARROW_BAND
        self.A, self.E = A, E
        self.entries = self.order[i], self.order[j]  # the nonzero ones
        self.places = j, self.below + self.above + i - j  # of those, in LAPACK's band storage, transposed

    @property
    def _least_pivot(self) -> float:
        """What stands in for a pivot that is exactly zero: one rounding of A."""
        return EPS * np.abs(self.A).max() + TINY

    def solves(self, z: Array, B: Array, C: Array) -> tuple[Array, Array]:
        """``(z E - A)^-1 B`` and ``C (z E - A)^-1`` at each point."""
        if not len(B):
            return np.tile(B, (len(z), 1, 1)), np.tile(C, (len(z), 1, 1))
        if not self.is_narrow:
            X, Y = zip(*(self._dense_solves(point, B, C) for point in z))
            return np.array(X), np.array(Y)
        n, diagonal = len(self.A), self.below + self.above
        band = np.zeros((len(z), n, diagonal + self.below + 1), complex)
        band[:, self.places[0], self.places[1]] = z[:, None] * self.E[self.entries] - self.A[self.entries]
        lu, pivots, singular = lapack.zgbtrf(
            band.reshape(len(z) * n, -1).T, self.below, self.above, overwrite_ab=1
        )
        if singular:  # at a mode exactly; the infinite solutions would spill into those of the other points
            lu[diagonal, lu[diagonal] == 0] = self._least_pivot
        solutions = []
        for R, transposed in ((B, 0), (C.T, 1)):
            stacked = np.tile(R[self.order], (len(z), 1))
            X = lapack.zgbtrs(lu, self.below, self.above, stacked, pivots, trans=transposed)[0]
            solutions.append(X.reshape(len(z), n, -1)[:, np.argsort(self.order)])
        if len(z) > 1 and not all(np.isfinite(X).all() for X in solutions):  # and so would an overflow
            X, Y = zip(*(self.solves(part, B, C) for part in np.array_split(z, 2)))
            return np.concatenate(X), np.concatenate(Y)
        return solutions[0], solutions[1].swapaxes(1, 2)

    def _dense_solves(self, z: complex, B: Array, C: Array) -> tuple[Array, Array]:
        lu, pivots, singular = lapack.zgetrf(z * self.E - self.A)
        if singular:
            zeros = np.flatnonzero(lu.diagonal() == 0)
            lu[zeros, zeros] = self._least_pivot
        return lapack.zgetrs(lu, pivots, B)[0], lapack.zgetrs(lu, pivots, C.T, trans=1)[0].T
