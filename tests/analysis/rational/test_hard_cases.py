"""One small test for each kind of system that misleads other tools."""

import control as ct
import numpy as np
import pytest
from support import Mixed, assert_points, matrix, rotated, s, same_points

import mcmillan as mm


def test_a_pole_shared_between_entries_counts_once():
    G = matrix([[1 / (s + 1), 2 / (s + 1)], [3 / (s + 1), 6 / (s + 1) + 1 / (s + 2)]])
    assert_points(G.global_structure(), {-1: (-1, 0), -2: (-1, 0)})


@pytest.mark.parametrize("convert", [ct.tf, ct.ss])
def test_a_zero_behind_a_shared_double_integrator(convert):
    G = matrix([[1 / s**2, 1 / s**2], [1 / s**2, 1 / s**2 + s / (s + 1)]])
    assert_points(convert(G).global_structure(), {0: (-2, 1), -1: (-1, 0)})


@pytest.mark.parametrize("convert", [ct.tf, ct.ss, lambda G: rotated(ct.ss(G))])
def test_a_fourfold_pole(convert):
    assert_points(convert(1 / (s + 0.3) ** 4).global_structure(), {-0.3: (-4,)}, 1e-12)


def test_improper_and_badly_scaled_entries():
    S = matrix([[1e-7 / (s + 1), 1e6 * s], [0, 1e5 * s**2]]).global_structure()
    assert_points(S, {-1: (-1, 0), 0: (0, 2)})
    assert (S.infinity.indices, S.mcmillan_degree) == ((-2, 1), 3)


def test_a_leading_coefficient_of_1e_minus_10():
    assert_points(ct.tf([1e-10, 1], [1, 3, 2]).global_structure(), {-1e10: (1,), -1: (-1,), -2: (-1,)})
    assert_points(ct.tf(1, [1e-10, 1, 0]).global_structure(), {-1e10: (-1,), 0: (-1,)})


@pytest.mark.parametrize("kind", ["tf", "ss"])
def test_entries_from_1e_minus_9_to_1e8(kind):
    mixed = Mixed.of([([2], [-1, -1]), ([-1], [-3])])
    mixed.L, mixed.R = np.diag([1e-5, 1e4]) @ mixed.L, mixed.R @ np.diag([1e-4, 1e4])
    assert_points(getattr(mixed, kind)().global_structure(), mixed.points)


@pytest.mark.parametrize("seed", range(5))
def test_conversion_noise_makes_no_huge_zeros(seed):
    G = rotated(ct.ss(1 / ((s + 1) * (s + 2) * (s + 3) * (s + 4))), seed)
    num = np.poly(G.A - G.B @ G.C) - np.poly(G.A)
    assert num[:-1].any()
    for sys in (G, ct.tf(num, np.poly(G.A))):
        S = sys.global_structure()
        assert (len(S.zeros), S.infinity.indices) == (0, (4,))


def test_entries_that_reduce_to_constants():
    S = matrix([[(2 * s + 2) / (s + 1), s / s], [(s + 0.1) ** 2 / (s + 0.1) ** 2, 3]]).global_structure()
    assert (S.points, S.mcmillan_degree, S.normal_rank) == ((), 0, 2)


def test_determinant_one_with_poles_and_zeros():
    assert_points(matrix([[1, 1 / (s - 3)], [0, 1]]).global_structure(), {3: (-1, 1)})


def test_complex_coefficients():
    G = mm.RationalMatrix([[[1, -2j, -1], [1]], [[0], [1j]]], [[[1, 3, 2], [1, 1]], [[1], [1, -1j]]])
    assert_points(mm.global_structure(G), {1j: (-1, 2), -1: (-1, 0), -2: (-1, 0)})


@pytest.mark.parametrize("convert", [ct.tf, ct.ss])
def test_long_delays(convert):
    z = ct.tf("z")
    S = convert(matrix([[z**-20, z**-3], [0, 1 / (z - 0.5)]], True)).global_structure()
    assert_points(S, {0: (-20, 0), 0.5: (-1, 0)})
    assert S.infinity.indices == (1, 20)


@pytest.mark.parametrize(("delay", "pole"), [(10, -0.3), (12, -0.3), (16, 0.5), (20, 0.5), (30, 0.9)])
def test_conversion_dust_does_not_open_a_long_delay_into_a_ring_of_poles(delay, pole):
    n, rng = delay + 1, np.random.default_rng(delay)
    A, B, C = np.eye(n, k=-1), np.eye(n)[:, [0, -1]], np.eye(n)[[-1]]
    A[-1, -1] = pole
    A += 1e-16 * np.triu(rng.standard_normal((n, n)))
    assert_points(ct.ss(A, B, C, 0, True).global_structure(), {0: (-delay,), pole: (-1,)})


@pytest.mark.parametrize("dt", [1e-3, 1e-6])
def test_a_plant_sampled_so_fast_that_its_poles_crowd_one(dt):
    mixed = Mixed.of([([3], [-1, -1]), ([-1], [-2, -1 + 2j])])
    G = mixed.ss()
    S = ct.ss(np.eye(G.nstates) + dt * G.A, dt * G.B, G.C, G.D, dt).global_structure()
    assert S.reliable and sorted(x.indices for x in S.points) == sorted(mixed.points.values())
    assert same_points([(x.point - 1) / dt for x in S.points], mixed.points, 1e-6)


@pytest.mark.parametrize("convert", [ct.tf, ct.ss])
def test_a_subsystem_that_is_identically_zero(convert):
    G = convert(matrix([[1 / (s + 1), 0], [0, 1 / (s + 2)]]))
    S = G[0, 1].global_structure()
    assert (S.normal_rank, S.points, S.reliable) == (0, (), True)
    assert S.left_minimal_indices == S.right_minimal_indices == (0,)


def test_a_zero_subsystem_after_a_change_of_state():
    G = rotated(ct.ss(np.diag([-1.0, -2, -3]), [[1], [1], [0]], [[0, 0, 1]], 0))
    S = G.global_structure()
    assert S.normal_rank == 0 and same_points(S.hidden_modes, [-1, -2, -3])


@pytest.mark.parametrize("exact", [False, True])
def test_no_states(exact):
    G = ct.ss([], [], [], [[1, 2], [2, 4], [0, 0]])
    S = G.global_structure(exact=exact)
    assert (S.points, S.infinity.indices, S.left_minimal_indices, S.dt) == ((), (0,), (0, 0), None)
    assert G.local_structure(1j, exact=exact).indices == (0,)
    assert np.array_equal(G.laurent(2, 1).coeffs, [G.D, 0 * G.D])
    assert S.infinity.right.residual < 1e-15


@pytest.mark.parametrize("dtype", [np.int8, np.int64, np.float32])
def test_integer_and_single_precision_coefficients(dtype):
    G = ct.tf(np.array([100, 100], dtype), np.array([1, 20, 100], dtype))
    assert_points(G.global_structure(), {-1: (1,), -10: (-2,)}, 1e-13)


def test_single_precision_sets_its_own_tolerance():
    G = ct.tf(np.float32([1]), np.poly([-0.1, -0.1, -0.7]).astype(np.float32))
    assert_points(G.global_structure(), {-0.1: (-2,), -0.7: (-1,)}, 1e-5)


def test_a_system_changed_in_place_between_calls():
    G = ct.ss([[-1.0]], [[1.0]], [[1.0]], [[1.0]])
    before = G.global_structure()
    G.A[0, 0] = -5
    assert same_points(G.transmission_zeros, [-6])
    assert same_points(before.zeros, [-2]) and before.points[0].state_directions == pytest.approx(-1)
    H = ct.tf([1.0, 2], [1.0, 1])
    assert same_points(H.transmission_zeros, [-2])
    H.num_array[0, 0][1] = 3
    assert same_points(H.transmission_zeros, [-3])


def test_a_slow_pole_beside_a_triple_integrator():
    mixed = Mixed.of([([], [0, 0, 0]), ([], [-1e-5, -1])])
    assert_points(mixed.ss().global_structure(), mixed.points)


def test_a_fast_zero_is_not_taken_for_infinite():
    mixed = Mixed.of([([8e5], [-1, -2]), ([], [-3])])
    assert_points(mixed.ss().global_structure(), mixed.points)
