"""Frequency response data as a model: its degree, its stability, and what its noise leaves of its points."""

import pickle
from types import SimpleNamespace

import control as ct
import numpy as np
import pytest
from support import close, matrix, measured, random_plant, s, same_points, stage, tank

import mcmillan as mm
from mcmillan._analysis.doubts import Cause, Doubt
from mcmillan._analysis.measured import _cancelling
from mcmillan._analysis.rational.local_form import LocalForm
from mcmillan._kernels.linalg.clusters import Site

BAND = np.geomspace(0.1, 10, 40)
TANK_BAND = np.geomspace(1e-3, 0.3, 80)
STAGE_BAND = 2 * np.pi * np.geomspace(10, 1500, 300)
in_doubt = pytest.mark.filterwarnings("ignore::mcmillan.StructureWarning")


def missed(R, data):
    return R(np.exp(1j * data.omega * R.dt) if R.dt else 1j * data.omega, squeeze=False) - data.frdata


@pytest.mark.parametrize(
    "G",
    [
        (s - 2) ** 2 / (s * (s + 1) ** 3),
        (s + 2) / ((s - 1) * (s + 4)),
        np.array([[1, 2], [3, 1]]) * (1 / (s + 1)),
        matrix([[(s - 2) / (s + 1) / (s + 3)], [(s - 2) / (s + 1) / (s + 5)]]),
        matrix([[1 / (s + 1)], [1 / (s + 2)]]) * matrix([[1 / (s + 3), 2]]),
        ct.c2d(1 / (s**2 + 0.2 * s + 1), 0.2) * ct.tf(1, [1, 0, 0, 0], 0.2),
        ct.tf(0, 1),
    ],
    ids=["multiple", "unstable", "rank two", "tall", "low rank", "delay", "zero"],
)
def test_exact_data_have_the_structure_of_their_system(G):
    found, true = measured(G, BAND).global_structure(), G.global_structure()
    assert [x.indices for x in (*found.points, found.infinity)] == [
        x.indices for x in (*true.points, true.infinity)
    ]
    assert same_points([x.point for x in found.points], [x.point for x in true.points], 1e-6)


@pytest.mark.parametrize("suspension", [0, 3])
@pytest.mark.parametrize(("noise", "tol"), [(0, None), (0.01, None), (0.01, 0.013)])
def test_each_residue_of_a_stage_has_its_rank(suspension, noise, tol):
    data = measured(stage(suspension), STAGE_BAND, noise)
    R = mm.minimal_realization(data, tol=tol)
    assert R.nstates == 14 and R.poles().real.max() < 1e-6 and not R.D.any()
    assert np.sqrt(np.mean(abs(missed(R, data) / data.frdata) ** 2)) < 1.1 * noise + 1e-8


def test_no_false_zero_stands_beside_the_poles_and_the_slow_ones_are_in_doubt():
    with pytest.warns(mm.StructureWarning, match="band does not reach this far. More frequencies"):
        S = mm.global_structure(measured(stage(), STAGE_BAND, 0.01))
    true = stage().transmission_zeros
    assert len(S.zeros) == 8 and all(abs(true - x.point).min() < x.uncertainty for x in S.zero_structure)
    assert [abs(x.point) < 60 for x in S.points] == [not x.reliable for x in S.points]
    assert "accuracy is estimated" in str(S)


@in_doubt
@pytest.mark.parametrize("accuracy", [{}, {"tol": 3e-3}, {"atol": 4e-3}], ids=str)
def test_the_uncertainty_covers_the_noise_and_is_not_too_wide(accuracy):
    true = tank().zero_structure[-1]
    rigs = (measured(tank(), TANK_BAND, 1.4e-3, seed=k) for k in range(20))
    found = [mm.local_structure(x, true.point, radius=1e-3, **accuracy) for x in rigs]
    errors, radii = np.array([[abs(x.point - true.point), x.uncertainty] for x in found]).T
    assert (errors < radii).all() and np.median(radii) < 10 * np.sqrt(np.mean(errors**2))
    assert all(close(x.output_directions, true.output_directions, 0.01) for x in found)


@in_doubt
@pytest.mark.parametrize("seed", range(12))
def test_every_reliable_point_lies_within_its_uncertainty(seed):
    G = random_plant(seed, 4, *[1 + seed % 2] * 2, direct=seed % 3 == 0, dt=0.3 * (seed % 4 > 1))
    S = mm.global_structure(measured(G, BAND, absolute=1e-5, seed=seed))
    assert S.mcmillan_degree == 4
    for table, true in ((S.pole_structure, G.poles()), (S.zero_structure, G.transmission_zeros)):
        assert all(abs(true - x.point).min() < x.uncertainty for x in table if x.reliable)


@in_doubt
def test_dynamics_that_the_stated_accuracy_leaves_out_widen_the_uncertainty():
    data = measured(1 / (s + 1) + 0.1 / (s + 2), np.geomspace(0.1, 10, 400), 1e-5)
    (pole,) = mm.global_structure(data, tol=0.01).pole_structure
    assert 0.02 < abs(pole.point + 1) < pole.uncertainty


def test_the_degree_is_the_least_that_the_accuracy_allows():
    data = measured(1 / (s + 1) + 1e-3 / (s**2 + 0.3 * s + 9), BAND)
    assert [mm.minimal_realization(data, atol=x).nstates for x in (1, 1e-2, 1e-5)] == [0, 1, 3]


def test_a_dead_time_gets_a_stable_model_and_an_unstable_pole_stays():
    data = ct.frd(np.exp(-2j * BAND) / (1j * BAND + 1), BAND)
    R = mm.minimal_realization(data, atol=1e-3)
    assert R.poles().real.max() < 0 and np.sqrt(np.mean(abs(missed(R, data)) ** 2)) <= 1e-3
    (pole,) = mm.unstable_poles(measured((s + 2) / ((s - 1) * (s + 4)), BAND, 0.01))
    assert pole.region == "unstable" and abs(pole.point - 1) < pole.uncertainty


def test_what_noise_may_have_taken_away_is_in_doubt():
    tall = matrix([[(s - 2) / (s + 1) / (s + 3)], [(s - 2) / (s + 1) / (s + 5)]])
    low = matrix([[1 / (s + 1)], [1 / (s + 2)]]) * matrix([[1 / (s + 3), 2]])
    for G, doubt in [
        (tall, r"may hide a zero near 2\."),
        (low, "normal rank"),
        (1 / (s + 1) ** 2, "may be one point"),
    ]:
        with pytest.warns(mm.StructureWarning, match=doubt):
            mm.global_structure(measured(G, BAND, 1e-3))


def test_frequencies_in_any_order_and_of_either_sign():
    G = ct.ss(1 / (s + 1) + 1 / (s**2 + s + 4))
    omega = np.random.default_rng(0).permutation(np.r_[0, BAND, BAND[:9], -BAND[::3]])
    assert same_points(mm.minimal_realization(ct.frd(G(1j * omega), omega)).poles(), G.poles())
    H, omega = ct.c2d(G, 0.5), np.linspace(0, 4 * np.pi, 40, endpoint=False)  # as from an FFT
    R = mm.minimal_realization(measured(H, omega))
    assert R.dt == 0.5 and same_points(R.poles(), H.poles()) and not R.D.any()


def test_units_change_nothing():
    data = measured(tank(), TANK_BAND, 1e-3)
    units = np.outer([1e-9, 1e3], [1, 1e6])[..., None]
    zeros = ct.frd(data.frdata * units, 1e12 * TANK_BAND).transmission_zeros
    assert same_points(zeros / 1e12, data.transmission_zeros, 1e-6)


def test_the_tools_work_on_the_model():
    data = ct.frd(measured(tank(), TANK_BAND, 1e-3).frdata, TANK_BAND, outputs=["h1", "h2"], name="rig")
    zero = data.local_structure(0.013)
    assert zero.zero_orders == (1,) and pickle.loads(pickle.dumps(zero)).uncertainty == zero.uncertainty
    assert data.local_structure(0.02).indices == (0, 0)
    T = mm.achievable_response(data, "h2")
    assert T.name == "rig$response" and close(T(0.01j), mm.achievable_response(tank(), 1)(0.01j), 0.01)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (ct.frd([1, np.nan, 1, 1], [1, 2, 3, 4]), {}, "holds NaN"),
        (ct.frd([1, 2, 1], [1, 2, -1]), {}, "at least 3 different frequencies, and the data have 2"),
        (measured(tank(), TANK_BAND, 0.01), {"tol": 1e-3}, "of degree 4, misses by .* times that"),
        (measured(ct.tf(0, 1), BAND, absolute=1), {}, "too much noise"),
        (measured(tank()[0, 1], TANK_BAND[::25], 0.01), {}, "too few frequencies"),
        (measured(tank(), TANK_BAND), {"tol": -1}, "tol must"),
        (measured(tank(), TANK_BAND), {"exact": True}, "only fitted"),
        (ct.frd(np.ones((100, 100, 3)), [1, 2, 3]), {}, "limit of 6000"),
    ],
)
def test_data_without_a_model_are_refused(data, options, message):
    with pytest.raises(ValueError, match=message):
        mm.global_structure(data, **options)


RESONANT = (s + 3) / ((s + 10) * (s**2 + 0.1 * s + 1))
WIDE_BAND = np.geomspace(0.01, 100, 200)


@pytest.mark.parametrize("seed", range(3))
def test_noise_that_changes_with_the_frequency_is_no_dynamics(seed):
    R = mm.minimal_realization(measured(RESONANT, WIDE_BAND, 1e-3 + 2e-3 / WIDE_BAND, seed=seed))
    assert same_points(R.poles(), RESONANT.poles(), 0.01)


@in_doubt
@pytest.mark.parametrize("seed", range(3))
def test_a_burst_of_noise_makes_no_reliable_point(seed):
    noise = 0.01 + 0.04 * (abs(np.log(WIDE_BAND)) < 0.2)
    S = mm.global_structure(measured(RESONANT, WIDE_BAND, noise, seed=seed))
    true, reliable = np.r_[-3, RESONANT.poles()], [x for x in S.points if x.reliable]
    assert len(reliable) >= 2 and all(abs(true - x.point).min() < x.uncertainty for x in reliable)


def test_an_outlier_makes_no_reliable_point():
    H = measured(RESONANT, WIDE_BAND, 0.01).frdata * np.where(np.arange(200) == 120, 1.5, 1)
    with pytest.warns(mm.StructureWarning, match="a pole and a zero are too close"):
        S = mm.global_structure(ct.frd(H, WIDE_BAND), tol=0.012)
    assert same_points([x.point for x in S.points if x.reliable], [-3, *RESONANT.poles()], 0.02)


def test_copies_of_a_sample_count_once():
    H = measured(RESONANT, WIDE_BAND, 0.01).frdata
    both = ct.frd(np.concatenate([H.conj(), H, H], axis=2), np.r_[-WIDE_BAND, WIDE_BAND, WIDE_BAND])
    assert same_points(mm.minimal_realization(both).poles(), RESONANT.poles(), 0.01)


@in_doubt
@pytest.mark.parametrize("seed", range(3))
def test_a_steep_roll_off_gives_no_false_certainty(seed):
    G = ct.tf(1, np.poly(-np.arange(1, 7) / 2))
    poles = mm.global_structure(measured(G, WIDE_BAND, 0.01, seed=seed), tol=0.012).pole_structure
    assert all(abs(G.poles() - x.point).min() < x.uncertainty for x in poles if x.reliable)


def test_rounded_digits_are_no_dynamics():
    H = [complex(f"{z:.8e}") for z in RESONANT(1j * BAND[::4])]
    assert same_points(mm.minimal_realization(ct.frd(H, BAND[::4])).poles(), RESONANT.poles(), 1e-6)


@pytest.mark.parametrize("decimals", [3, 5, 6])
def test_values_that_round_to_zero_are_not_exact(decimals):
    omega = np.geomspace(0.1, 1e3, 200)
    R = mm.minimal_realization(ct.frd((30 / (s + 1) / (s + 3) / (s + 10))(1j * omega).round(decimals), omega))
    assert same_points(R.poles(), [-1, -3, -10], 1e-2)


@in_doubt
@pytest.mark.parametrize("order", [2, 3, 4])
def test_the_ring_of_a_repeated_lag_is_never_sure(order):
    for seed in range(12):
        data = measured(1 / (s + 1) ** order, np.geomspace(0.01, 100, 100), 1e-3, seed=seed)
        poles = mm.global_structure(data, tol=1e-3).pole_structure
        assert len(poles) == order and all(abs(x.point + 1) <= x.uncertainty or not x.reliable for x in poles)


@pytest.mark.parametrize("seed", range(6))
def test_an_accuracy_that_equals_the_noise_adds_no_states(seed):
    data = measured(stage(5.0), STAGE_BAND, 1e-3, seed=seed)
    assert mm.minimal_realization(data, tol=1e-3).nstates == 14


def test_ten_decades():
    G, omega = (1 - s / 5e8) / (1 + s / 60) / (1 + s / 2e7) / (1 + s / 1e8), np.geomspace(1, 1e10, 200)
    degrees = [mm.minimal_realization(measured(G, omega, 0.01, seed=seed)).nstates for seed in range(8)]
    assert degrees.count(3) >= 7


def test_a_doubtful_pole_puts_only_the_zero_that_reaches_it_in_doubt():
    pole = LocalForm(Site(-1, 1.0), (-1,)).doubted(Doubt(Cause.NOISY))
    near, far = (LocalForm(Site(z, 1e-3), (1,)) for z in (-1.001, -2))
    assert list(_cancelling(SimpleNamespace(poles=[pole], zeros=[near, far]))) == [near]
