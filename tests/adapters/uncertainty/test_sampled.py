"""Plants in discrete time, where poles crowd 1 and tiny entries place the zeros."""

import control as ct
import numpy as np
import pytest
from support import assert_points, reactor, s, same_points, sampled, tank

import mcmillan as mm

#: The numerators of sampled chains of integrators, which every fast-sampled plant approaches.
EULERIAN = {3: [1, 4, 1], 4: [1, 11, 11, 1], 5: [1, 26, 66, 26, 1], 6: [1, 57, 302, 302, 57, 1]}


@pytest.mark.parametrize("order", EULERIAN)
@pytest.mark.parametrize("dt", [1e-3, 1e-4])
def test_tiny_entries_of_a_matrix_exponential_place_the_sampling_zeros(order, dt):
    S = ct.c2d(ct.ss(1 / (s + 1) ** order), dt).global_structure()
    assert S.reliable and [x.indices for x in S.pole_structure] == [(-order,)]
    assert same_points(S.zeros, np.roots(EULERIAN[order]), 2 * dt)


@pytest.mark.parametrize("order", [3, 4, 6])
def test_the_bilinear_map_takes_the_zeros_at_infinity_to_minus_one(order):
    S = ct.c2d(ct.ss(1 / (s + 1) ** order), 0.002, "bilinear").global_structure()
    assert_points(S, {-1: (order,), 0.999 / 1.001: (-order,)})


@pytest.mark.filterwarnings("ignore::mcmillan.StructureWarning")  # of zeros that sampling barely splits
@pytest.mark.parametrize("masses", [3, 4])
def test_lightly_damped_poles_stay_apart(masses):
    K, states = 2 * np.eye(masses) - np.eye(masses, k=1) - np.eye(masses, k=-1), np.eye(2 * masses)
    A = np.block([[0 * K, np.eye(masses)], [-K, -0.1 * K]])
    S = ct.c2d(ct.ss(A, states[:, [masses]], states[[masses - 1]], 0), 1e-3).global_structure()
    assert all(x.reliable for x in S.pole_structure)
    assert same_points(S.poles, np.exp(1e-3 * np.linalg.eigvals(A)), 1e-11)


@pytest.mark.parametrize("dt", [0.01, 0.003, 0.001])
def test_a_sampled_transfer_function_has_the_noise_of_its_denominator(dt):
    assert ct.c2d(1 / s**2, dt).zero_structure[0].region == "boundary"
    assert ct.c2d(1 / ((s + 10) * (s + 30)), dt, "tustin").local_structure(-1).indices == (2,)


def test_a_numerator_that_is_all_noise_is_in_doubt():
    den = np.poly([0.5, 0.25, -0.5])
    with pytest.warns(mm.StructureWarning):
        assert not ct.tf(np.array([3, -5, 7]) * 2.0**-53, den, True).global_structure().reliable


@pytest.mark.filterwarnings("ignore::mcmillan.StructureWarning", "ignore::scipy.signal.BadCoefficients")
@pytest.mark.parametrize(
    "convert", [ct.StateSpace.minreal, ct.tf, lambda G: ct.ss(ct.tf(G))], ids=["minreal", "tf", "tf and back"]
)
@pytest.mark.parametrize("delays", [(0, 1), (0, 2), (1, 3), (3, 4), (5, 2)])
@pytest.mark.parametrize(("plant", "dt"), [(reactor, 0.005), (reactor, 0.02), (tank, 0.2)])
def test_roundoff_around_delays_adds_no_reliable_zero(plant, dt, delays, convert):
    S = convert(sampled(plant(), dt, delays)).global_structure()
    true = ct.c2d(ct.ss(plant()), dt).zeros()
    assert len(true) and all(np.abs(S.zeros - z).min() <= 1e-6 for z in true)
    assert not S.reliable or len(S.zeros) == len(true)


@pytest.mark.filterwarnings("ignore::mcmillan.StructureWarning", "ignore::scipy.signal.BadCoefficients")
@pytest.mark.parametrize("dt", [1e-3, 2e-5, 1e-5, 5e-6, 3e-6, 1e-6])
def test_no_merge_hides_an_unstable_pole_in_silence(dt):
    S = ct.c2d((2 - s) / ((s + 1) * (s - 0.5)), dt).global_structure()
    assert not all(x.reliable and x.region == "stable" for x in S.pole_structure)


def test_a_series_keeps_the_time_base_and_names_of_its_system():
    G = ct.tf([1, -2], [1, -1.5, 0.5], 0.1, inputs="valve")
    x = mm.local_structure(G.laurent(0.5, 3), 0.5)
    assert (x.region, x.dt, x.input_labels) == ("stable", 0.1, ["valve"])
