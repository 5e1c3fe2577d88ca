"""Solves by LU, which keeps the relative accuracy of small entries, and their iterative refinement."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
import scipy.sparse.linalg
from scipy.linalg import lapack
from scipy.sparse import csgraph

from ..arrays import Array
from ..constants import EPS, POINT_ACCURACY, ROUNDING, TINY, WORKING_ACCURACY
from ..engine.noise import random_phases
from ..engine.scaling import SCALING_SWEEPS, equilibrate, power_of_two

#: Solves with a matrix, or with its transpose if the second argument is true.
Solver = Callable[..., Array]
#: Up to this width of band, an LU at each of many points is as cheap as solves with a Schur form.
NARROW_BAND = 32
#: Two parts of doubles that have this share of their bits have an exact product.
HALF_PRECISION = 2.0**-27
#: Steps of refinement. They gain nine digits even if each only halves the error.
MOST_REFINEMENTS = 30
#: Sweeps of equilibration where the usual few gave bad pivots. One passes a unit on by one link of a chain.
PATIENT_SWEEPS = 300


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
    z = z if z.imag else z.real
    n = A.shape[0]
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
        n = len(self.A)
        diagonal = self.below + self.above  # its row in the band storage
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


class Solution(NamedTuple):
    """A value, and whether the rounded data fix each entry to `POINT_ACCURACY` of the size of its terms."""

    value: Array
    is_determined: bool


def _leading_bits(x: Any) -> Any:
    """The upper half of the mantissa of each number, by Veltkamp's splitting."""
    spread = (1 / HALF_PRECISION + 1) * x
    return spread - (spread - x)


def exact_residual(M: Any, X: Array, R: Array) -> Array:
    """``R - M X``, with 26 more bits than a double has: the leading products are summed without rounding."""
    M = scipy.sparse.csr_array(M)
    high, X_high = _leading_bits(M), _leading_bits(X)
    # The products with a low half are small, so doubles do for them. Those of two high halves are exact, and
    # ``fsum`` adds them up without error.
    residual = -((M - high) @ X + high @ (X - X_high)) + 0j
    for i in range(len(R)):
        own = slice(high.indptr[i], high.indptr[i + 1])
        row = high.data[own, None]
        x = X_high[high.indices[own]]
        terms = np.vstack([R[i], residual[i], -row.real * x, -1j * row.imag * x]).T
        residual[i] = [complex(math.fsum(column.real), math.fsum(column.imag)) for column in terms]
    return residual if np.iscomplexobj(R - M @ X) else residual.real


def _shared_rounding(M: Any, X: Array) -> Array:
    """``dM X``, for a sample of the rounding that M has undergone.

    It depends only on the mantissa of an entry, so copies of a number get the same, and a power of two none.
    """
    dM = scipy.sparse.csr_array(M, copy=True)
    # The sine serves as a hash of the mantissa, and is 0 for the mantissa 0.5 of a power of two.
    dM.data *= ROUNDING * np.sin((np.frexp(np.abs(dM.data))[0] - 0.5) / EPS)
    return dM @ X


def _refined(L: Array, terms: Sequence[Any], R: Array, D: Array) -> Solution | None:
    """``L M^-1 R + D`` for ``M = sum(terms)``, refined from one LU; None if that does not converge."""
    M, sizes = sum(terms), sum(map(abs, terms))
    try:
        solve = solver_for(M)
    except AtPole:
        return None

    def error_of(X: Array, R: Array | float) -> Array:
        """A sample of how far X is from the solution."""
        return solve(R - M @ X + ROUNDING * (sizes @ np.abs(X)) * random_phases(X.shape, "refinement")[0])

    X = solve(R)
    first = error_of(X, R)
    # Refinement must shrink an error, or the factors are not those of M. This is the power method.
    second = first + error_of(first, 0.0)
    third = second + error_of(second, 0.0)
    if not np.abs(third).max() <= np.abs(second).max() / 2 < math.inf:
        return None
    value = L @ X + D
    error = np.abs(L) @ np.abs(first)
    if (error <= WORKING_ACCURACY * np.abs(value)).all():
        return Solution(value, True)
    floor = ROUNDING**0.5 * error  # what the rounding of the residuals leaves of an entry that vanishes
    for _ in range(MOST_REFINEMENTS):
        step = solve(exact_residual(M, X, R))
        last, value = value, exact_residual(-L, X, D) + L @ step
        X = X + step
        if (np.abs(value - last) <= WORKING_ACCURACY * np.abs(value) + floor).all():
            change = np.abs(L @ solve(sum(_shared_rounding(term, X) for term in terms)))
            allowed = POINT_ACCURACY * (np.abs(L) @ np.abs(X) + np.abs(D)) + floor
            return Solution(value, bool((change <= allowed).all()))
    return None


def refined_product(L: Array, terms: Sequence[Any], R: Array, D: Array) -> Solution | None:
    """``L M^-1 R + D`` to `WORKING_ACCURACY` in each entry, where M is the sum of dense or sparse ``terms``.

    None if M is singular to within one rounding of those. Residuals are taken in extended precision where
    need be. The error then does not grow with the condition of M, as long as that is below ``1 / EPS``
    (Higham, Accuracy and Stability of Numerical Algorithms, chapter 12).
    """
    if scipy.sparse.issparse(terms[0]):
        return _refined(L, terms, R, D)
    for sweeps in (SCALING_SWEEPS, PATIENT_SWEEPS):
        rows = power_of_two(equilibrate(sum(map(abs, terms)), sweeps)[0])[:, None]
        if found := _refined(L, [rows * term for term in terms], rows * R, D):
            return found
    return None
