"""``L M^-1 R + D`` by iterative refinement, with residuals in extended precision where it takes that.

The error then does not grow with the condition of M, as long as that is below ``1 / EPS`` (Higham, Accuracy
and Stability of Numerical Algorithms, chapter 12).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from ..arrays import Array
from ..constants import EPS, POINT_ACCURACY, ROUNDING, WORKING_ACCURACY
from ..engine.noise import random_phases
from ..engine.scaling import SCALING_SWEEPS, equilibrate, power_of_two
from .lu import AtPole, solver_for

#: Two parts of doubles that have this share of their bits have an exact product.
HALF_PRECISION = 2.0**-27
#: Steps of refinement. They gain nine digits even if each only halves the error.
MOST_REFINEMENTS = 30
#: Sweeps of equilibration where the usual few gave bad pivots. One passes a unit on by one link of a chain.
PATIENT_SWEEPS = 300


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
    residual = -((M - high) @ X + high @ (X - X_high)) + 0j
    for i in range(len(R)):
        own = slice(high.indptr[i], high.indptr[i + 1])
        row, x = high.data[own, None], X_high[high.indices[own]]
        terms = np.vstack([R[i], residual[i], -row.real * x, -1j * row.imag * x]).T
        residual[i] = [complex(math.fsum(column.real), math.fsum(column.imag)) for column in terms]
    return residual if np.iscomplexobj(R - M @ X) else residual.real


def _shared_rounding(M: Any, X: Array) -> Array:
    """``dM X``, for a sample of the rounding that M has undergone.

    It depends only on the mantissa of an entry, so copies of a number get the same, and a power of two none.
    """
    dM = scipy.sparse.csr_array(M, copy=True)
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
    value, error = L @ X + D, np.abs(L) @ np.abs(first)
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
