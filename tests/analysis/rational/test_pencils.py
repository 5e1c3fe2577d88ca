"""Pencils given as polynomial matrices: those with a singular E, and system pencils."""

import control as ct
import numpy as np
import pytest
import scipy.linalg
from scipy.linalg import block_diag
from support import same_points

import mcmillan as mm
from mcmillan._analysis.rational.minimal_indices import _next_degree, _pivots


@pytest.mark.parametrize("size", [1, 9, 30])
@pytest.mark.parametrize("factor", [-2.8401, 0.3, np.pi])
def test_parallel_rows_in_e(factor, size):
    """The determinant of the last block is a multiple of lam^2."""
    E = block_diag(np.eye(size), [[0, -1, 1, -0.6], [0, -1, 0, 0], [0, -factor, 0, 0], [0, 0, 0, 0]])
    lags = -1.0 - np.arange(size)
    A = block_diag(np.diag(lags), [[0.4, 0, 0, 0], [0, 0, 0, 0], [3, 0, 0, 0], [0, 0, 0, 1]])
    S = mm.global_structure(mm.PolynomialMatrix([-A, E]))
    assert S.reliable and same_points(S.zeros, [0, 0, *lags])


@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize("masses", [3, 12, 25])
def test_the_system_pencil_of_a_tall_plant_keeps_the_zeros_that_its_outputs_share(masses, transposed):
    """The position and the speed of the driven mass share the modes of the chain with that mass held."""
    eye = np.eye(masses)
    K = 900 * (2 * eye - np.eye(masses, k=1) - np.eye(masses, k=-1))
    A, states = np.block([[0 * eye, eye], [-K, -1e-5 * K]]), np.eye(2 * masses)
    G = ct.ss(A, states[:, [masses]], states[[0, masses]], 0)
    held = np.concatenate([np.roots([1, 1e-5 * w, w]) for w in np.linalg.eigvalsh(K[1:, 1:])])
    pencil = np.array([np.block([[G.A, G.B], [G.C, G.D]]), block_diag(-np.eye(G.nstates), 0 * G.D)])
    S = mm.global_structure(mm.PolynomialMatrix(pencil.transpose(0, 2, 1) if transposed else pencil))
    assert S.reliable and same_points(S.zeros, held)


def test_a_factorization_that_fails_is_a_plain_error(monkeypatch):
    def fail(*args, **kwargs):
        raise np.linalg.LinAlgError("SVD did not converge")

    G = mm.PolynomialMatrix(np.random.default_rng(0).standard_normal((3, 4, 5)))
    for module in (np.linalg, scipy.linalg):
        monkeypatch.setattr(module, "svd", fail)
    with pytest.raises(ValueError, match="a factorization failed") as caught:
        mm.global_structure(G)
    assert not isinstance(caught.value, np.linalg.LinAlgError)


def test_a_failure_in_the_callers_function_stays_as_it_is():
    def broken(z):
        if abs(z - 5) < 2:
            raise np.linalg.LinAlgError("mine")
        return np.array([[z]])

    with pytest.raises(np.linalg.LinAlgError, match=r"^mine$"):
        mm.structure_in(mm.MatrixFunction(broken), mm.Disc(5, 1))


def test_a_singular_step_leaves_the_minimal_indices_no_margin():
    stack = np.ones((5, 4, 2), complex)
    assert _pivots(_next_degree(stack[:, :, 0], stack, np.arange(2)))[2] == 0
