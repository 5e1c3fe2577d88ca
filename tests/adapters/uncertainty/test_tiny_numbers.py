"""Numbers far below their neighbours: real ones must count, and what a solver left must not."""

import control as ct
import numpy as np
import pytest
from scipy.linalg import block_diag
from support import assert_points, random_plant, same_points


@pytest.mark.parametrize("fast", [1e6, 1e9, 1e12, 1e13])
@pytest.mark.parametrize("slow", [[-0.5, -1, -2, -3], [-1, -8], [-1e-4, -1, -2]])
def test_a_parasitic_lag_leaves_the_slow_poles_apart(slow, fast):
    G = ct.tf([fast], np.poly([*slow, -fast]))
    assert_points(G.global_structure(), dict.fromkeys([*slow, -fast], (-1,)))


@pytest.mark.parametrize("unit", [1e9, 1e14, 1e16])
@pytest.mark.parametrize("seed", range(3))
def test_a_position_in_tiny_units_takes_no_pole_away(seed, unit):
    P, rng = random_plant(seed, 3, 1, 2), np.random.default_rng(seed)
    A = block_diag(0, P.A)
    A[0, 1:3] = unit * rng.uniform(1, 2, 2)
    S = ct.ss(A, np.vstack([[1, 1], P.B]), np.eye(4)[[2]], 0).global_structure()
    assert S.reliable and same_points(S.poles, P.poles())


@pytest.mark.parametrize("seed", range(6))
def test_states_that_only_roundoff_drives_are_hidden(seed):
    rng, P = np.random.default_rng(seed), random_plant(seed, 4, 2, 2, dt=1)
    A = block_diag(P.A, np.diag([*rng.uniform(0.5, 0.99, 3), 0, 0]))
    A[:4, 4:7] = rng.standard_normal((4, 3))
    B, C = np.vstack([P.B, np.zeros((5, 2))]), np.hstack([P.C, np.zeros((2, 5))])
    A[4:, :4], B[4:] = 1e-15 * rng.standard_normal((5, 4)), 1e-15 * rng.standard_normal((5, 2))
    assert same_points(ct.ss(A, B, C, 0, 1).global_structure().poles, P.poles())


@pytest.mark.parametrize(("cells", "rate"), [(560, 1.0), (300, 1e-3)])
def test_a_long_rod_has_no_zero_though_its_markov_parameters_underflow(cells, rate):
    A = rate * (np.eye(cells, k=1) + np.eye(cells, k=-1) - 2 * np.eye(cells))
    S = ct.ss(A, np.eye(cells, 1), np.eye(cells)[-1:], 0).global_structure()
    assert (len(S.poles), len(S.zeros), S.infinity.indices) == (cells, 0, (cells,))


@pytest.mark.parametrize("own", [0, -5.2761234567891e-32])
def test_an_entry_of_roundoff_vanishes_even_if_that_has_roundoff_of_its_own(own):
    den, noise = [1, 1.1511234567891e-16, -1, 2], [2.2204460492503e-16, 5.5511151231258e-17, own]
    G = ct.tf([[[1], noise], [[0], [1, 3]]], [[[1, 1], [1, 1, -3, 5]], [[1], den]])
    assert G.mcmillan_degree == 4


@pytest.mark.parametrize("mode", [-1e-6, -0.01, -1e7])
def test_a_typed_mode_that_only_roundoff_drives_is_hidden(mode):
    P, noise = random_plant(3, 3, 1, 1), 1e-17 * np.pi * min(abs(mode), 1) * np.array([1, np.e, np.sqrt(2)])
    A = np.block([[P.A, np.ones((3, 1))], [noise, mode]])
    S = ct.ss(A, np.vstack([P.B, 0]), np.hstack([P.C, [[0]]]), 0).global_structure()
    assert same_points(S.poles, P.poles()) and same_points(S.hidden_modes, [mode])
