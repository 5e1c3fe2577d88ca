"""Shifted solves by LU, and the failures that LAPACK reports."""

import numpy as np

from mcmillan._kernels.linalg.dense import rcond
from mcmillan._kernels.linalg.lu import BandedPencil
from mcmillan._kernels.linalg.schur import _triangular_solve


def test_a_singular_matrix_never_passes_for_solved():
    singular = np.triu(np.ones((3, 3), complex), 1)
    assert np.isnan(_triangular_solve(singular, np.eye(3))).all()
    assert rcond(singular) == rcond(np.full((3, 3), np.nan)) == 0


def test_a_dense_solve_at_an_eigenvalue_is_large_but_finite():
    band = BandedPencil(np.ones((80, 80)), None)
    X, _ = band.solves(np.zeros(1), np.eye(80, 1), np.eye(1, 80))
    assert not band.is_narrow and 1e12 < np.abs(X).max() < np.inf
