"""Gramians, against SciPy's Lyapunov solvers and a Cauchy matrix."""

import numpy as np
import pytest
import scipy.linalg
from support import close, random_plant

from mcmillan._kernels.linalg.sylvester import sylvester
from mcmillan._kernels.statespace.stability import Gramians, NotStable

STIFF = np.array([1e-9, 1e-6, 1, 3, 1e10])


def test_slow_modes_beside_fast_ones_are_not_perturbed():
    A, ones, cauchy = -np.diag(STIFF), np.ones((5, 1)), 1 / (STIFF[:, None] + STIFF)
    gramians = Gramians(A, False)
    L = gramians.factor(ones)
    for P in (L @ L.T, gramians.cross(ones, gramians, ones), sylvester(A, A, -ones @ ones.T)):
        assert np.allclose(P, cauchy, rtol=1e-6, atol=0)


@pytest.mark.parametrize("turn", [1, np.exp(0.1j)])
@pytest.mark.parametrize("dt", [0, 1])
def test_gramians_solve_their_equations(dt, turn):
    G = random_plant(2, 9, 1, 3, dt=dt)
    A, B = G.A * turn, G.B * [1, 0, 1]
    solve = scipy.linalg.solve_discrete_lyapunov if dt else scipy.linalg.solve_continuous_lyapunov
    L = Gramians(A, bool(dt)).factor(B)
    assert L.dtype == A.dtype and close(L @ L.conj().T, solve(A, B @ B.T * (1 if dt else -1)), 1e-12)


@pytest.mark.parametrize(("pole", "discrete"), [(0, False), (1e-20, False), (1, True), (-1.5, True)])
def test_a_matrix_that_is_not_stable_has_no_gramian(pole, discrete):
    with pytest.raises(NotStable):
        Gramians(np.diag([-0.5, pole]), discrete)
