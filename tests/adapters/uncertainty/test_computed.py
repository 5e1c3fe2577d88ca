"""Models that were computed, not typed: their errors are absolute, and the answer is still theory's."""

import runpy
import warnings
from pathlib import Path

import control as ct
import numpy as np
import pytest
from scipy import linalg, signal
from support import Mixed, assert_points, rotated, same_points

import mcmillan as mm

FAMILIES = runpy.run_path(str(Path(__file__).parents[3] / "examples/benchmarks/families.py"))["FAMILIES"]
doubt_allowed = pytest.mark.filterwarnings("ignore::mcmillan.StructureWarning")
pytestmark = pytest.mark.filterwarnings("ignore:connect:FutureWarning")  # from ct.mixsyn
s = ct.tf([1.0, 0.0], [1.0])


def second_difference(n):
    return 2 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1)


@doubt_allowed
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.__name__)
def test_families_have_the_structure_that_theory_gives(family, seed):
    cases = list(family(np.random.default_rng(seed)))
    assert cases
    for case in cases:
        S = mm.global_structure(case.model, atol=case.atol)
        assert case.fault(S) is None, case.name
        assert S.reliable or family.__name__ == "h_infinity", case.name


def test_roundoff_of_a_padded_delay_is_no_state():
    den = [1, -0.3, -0.25, -0.021]
    S = ct.ss(ct.tf([0.9, 0.11, 0, 0], [*den, 0, 0], 1)).global_structure()
    assert S.mcmillan_degree == 3 and same_points(S.poles, np.roots(den))
    assert same_points(S.zeros, [-0.11 / 0.9]) and same_points(S.hidden_modes, [0, 0])


def test_roundoff_in_the_tail_of_a_denominator_leaves_integrators():
    tail = np.array([1e-16, 4e-16, 2e-18]) * np.pi / 3
    S = ct.tf([0.25, -2.45], [1, 0.0125, *tail]).global_structure()
    assert_points(S, {0: (-3,), -0.0125: (-1,), 9.8: (1,)})
    assert S.pole_structure[-1].region == "boundary"


@pytest.mark.parametrize("seed", range(3))
def test_entries_that_are_all_roundoff_are_zero(seed):
    G = ct.tf(rotated(ct.append(ct.ss((s + 4) / (s + 1) / (s + 2)), ct.ss(1 / (s + 3) / (s + 5))), seed))
    assert G.num_array[0, 1].any() or G.num_array[1, 0].any()
    assert_points(G.global_structure(), dict.fromkeys([-1, -2, -3, -5], (-1, 0)) | {-4: (0, 1)})


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("coordinates", ["svd", "qz"])
def test_a_pencil_in_computed_coordinates_has_no_far_poles(coordinates, seed):
    rng = np.random.default_rng(seed)
    Q, Z = np.linalg.qr(rng.standard_normal((2, 5, 5)))[0]
    A, E = Q @ np.diag([-1, -2, -4, 1, 1]) @ Z, Q[:, :3] @ Z[:3]
    U, _, VH = linalg.svd(E)
    L, R = (U, VH.T) if coordinates == "svd" else linalg.qz(A, E)[2:]
    B, C = rng.standard_normal((2, 5, 2))
    S = mm.global_structure(mm.Descriptor(L.T @ A @ R, B, C.T, E=L.T @ E @ R))
    assert same_points(S.poles, [-1, -2, -4]) and S.infinity.indices == (0, 0)


@doubt_allowed
def test_an_h_infinity_loop_keeps_the_plants_unstable_zero():
    G = ct.ss((s - 4) / ((s - 2) * (s + 5)))
    K = ct.mixsyn(G, ct.ss((s / 1.5 + 1) / (s + 1e-4)), ct.ss([], [], [], 1.0))[0]
    T = ct.feedback(G * K)
    S = T.global_structure()
    assert np.abs(S.zeros - 4).min() < 1e-2
    assert not T.local_structure(4).pole_orders
    for x in S.points:
        assert not x.reliable or all(abs(y.point - x.point) > x.uncertainty for y in S.points if y is not x)


@pytest.mark.parametrize("tall", [False, True])
def test_a_tiny_channel_is_not_a_zero_one(tall):
    A, B, C = -second_difference(10), np.zeros((10, 2)), np.eye(1, 10)
    B[:2, 0], B[-1, 1] = (-1, 1000), 1
    G = ct.ss(A, C.T, B.T, 0) if tall else ct.ss(A, B, C, 0)
    assert (G.mcmillan_degree, len(G.transmission_zeros)) == (10, 0)
    z = G[0, 0].transmission_zeros[-1]
    assert z == pytest.approx(998, abs=0.01) and G.local_structure(z).indices == (0,)


def test_two_masses_joined_by_a_bar_move_as_one():
    A = [[0, 0, 1, 0, 0], [0, 0, 0, 1, 0], [-1, 0, -1, 0, -1], [0, -1, 0, -1, 1], [1, -1, 0, 0, 0]]
    G = mm.Descriptor(A, np.eye(5)[:, [2]], np.eye(1, 5), E=np.diag([1, 1, 1, 1, 0]))
    S = mm.global_structure(G)
    assert_points(S, dict.fromkeys(np.roots([1, 1, 1]), (-1,)))
    assert S.infinity.indices == (2,) and not len(S.hidden_modes)


def test_a_chain_of_damped_masses_has_one_zero_of_high_order():
    K, unit = second_difference(10), np.eye(20)
    G = ct.ss(np.block([[0 * K, np.eye(10)], [-K, -0.02 * K]]), unit[:, [10]], unit[[9]], 0)
    assert [(x.point, x.indices) for x in G.zero_structure] == [(pytest.approx(-50), (9,))]


def test_a_long_platoon_has_the_poles_of_one_car():
    car, n = ct.ss((2 * s + 1) / (0.05 * s + 1) / (s * s * (0.1 * s + 1))), 22
    S = ct.feedback(ct.append(*[car] * n), np.eye(n) - np.eye(n, k=-1)).global_structure()
    assert [x.pole_orders for x in S.pole_structure] == [(n,)] * 4
    assert same_points([x.point for x in S.pole_structure], ct.feedback(car).poles())


def test_a_filter_given_by_its_factors_keeps_them():
    zeros, poles, gain = signal.butter(30, 0.05, output="zpk")
    S = mm.global_structure(signal.dlti(zeros, poles, gain))
    assert_points(S, dict.fromkeys(poles, (-1,)) | {-1: (30,)}, 1e-13)


@pytest.mark.parametrize("order", [2, 3, 4])
@pytest.mark.parametrize("convert", [lambda G: G, ct.tf], ids=["ss", "tf"])
def test_each_scattered_copy_of_a_zero_leads_to_it(order, convert):
    G = rotated(Mixed.of([([-0.5] * order, [-1, -2, -3, -4]), ([], [-5])]).ss())
    scattered = G.zeros()
    assert np.abs(scattered + 0.5).max() > 1e-10
    for z in scattered:
        x = convert(G).local_structure(z)
        assert (x.point, x.indices) == (pytest.approx(-0.5), (0, order))


def test_a_transfer_function_sampled_too_fast_keeps_its_degree_in_doubt():
    G = ct.c2d(ct.zpk([-0.5, -2.5], [-1, -2, -3, -4, -5, -6], 1), 1e-3)
    with pytest.warns(mm.StructureWarning, match="sample the state-space model"):
        S = G.global_structure()
    assert S.mcmillan_degree == 6 and not S.reliable


@pytest.mark.parametrize("rate", [1.01e-3, 1.13e-3, 7.29e-5])
def test_an_orbit_stays_undamped_as_a_transfer_function(rate):
    A = [[0, 0, 1, 0], [0, 0, 0, 1], [3 * rate**2, 0, 0, 2 * rate], [0, 0, -2 * rate, 0]]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mm.StructureWarning)
        poles = ct.tf(ct.ss(A, np.eye(4)[:, 3:], np.eye(4)[1:2], 0)).pole_structure
    assert all(x.region == "boundary" for x in poles if x.reliable) and len(poles) >= 3


def test_an_even_ring_of_far_zeros_is_roundoff():
    masses, links = np.array([2.03, 1.61, 1.49]), np.eye(3) - np.eye(3, k=-1)
    K = links.T * [11.8, 13.5, 12.5] @ links / masses[:, None]
    G = ct.ss(np.block([[0 * K, np.eye(3)], [-K, 0 * K]]), np.eye(6)[:, [3]] / masses[0], np.eye(6)[[2]], 0)
    assert not len(G.minreal().transmission_zeros)
