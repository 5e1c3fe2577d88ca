"""No factorization that iterates is started on NaN or inf, on which LAPACK may never return."""

import numpy as np
import pytest

from mcmillan._kernels.linalg.dense import svd
from mcmillan._kernels.linalg.schur import Schur
from mcmillan._kernels.statespace.matrices import Matrices
from mcmillan._kernels.statespace.slicot import smallest_eigenvalues, staircase_reduction, zero_seeds

GOOD = np.array([[1.0, 2.0], [0.5, 3.0]])


@pytest.mark.parametrize("value", [np.nan, np.inf])
@pytest.mark.parametrize(
    "factor",
    [
        svd,
        lambda M: Schur.of(M, None),
        lambda M: Schur.of(M + M.T, None),
        lambda M: Schur.of(M, GOOD),
        lambda M: Schur.of(GOOD, M),
        lambda M: smallest_eigenvalues(M, np.diag([1.0, 0.0]), 1),
        lambda M: zero_seeds(Matrices(GOOD, M, GOOD, GOOD), 2),
        lambda M: staircase_reduction(Matrices(M, GOOD, GOOD, GOOD), 1),
    ],
)
def test_a_matrix_out_of_range_is_refused(factor, value):
    with np.errstate(all="ignore"), pytest.raises(np.linalg.LinAlgError, match="range of doubles"):
        factor(GOOD + np.diag([value, 0]))
