import pickle

import control as ct
import dask
import numpy as np
import pytest
from support import Mixed, close, matrix, random_plant, response, rotated, s, same_points, tank

import mcmillan as mm

CHANNELS = [([2, 2, 1 + 2j], [-0.5, -0.5, 3, -0.3 + 0.4j]), ([2, -0.25, 3], [-0.6, 0.7, -0.5])]
UNSTABLE = [2, 2, 2, 3, 1 + 2j, 1 - 2j]


def assert_factors(G, side, zeros, dt=0, tol=1e-8):
    F = mm.allpass_factorization(G, side)
    for w in (0.3, 1.7):
        z = np.exp(1j * w) if dt else 1j * w
        M, U = response(F.minimum_phase, z), response(F.allpass, z)
        assert close(M @ U if side == "input" else U @ M, response(G, z), tol)
        assert close(U.conj().T @ U, np.eye(len(U)), tol)
    mirrored = 1 / np.conj(zeros) if dt else -np.conj(zeros)
    assert F.allpass.nstates == len(zeros) and F.allpass.dt == F.minimum_phase.dt == dt
    assert close(np.poly(F.allpass.A), np.poly(mirrored), tol)
    return F, mirrored


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize("kind", ["ss", "tf", "descriptor"])
@pytest.mark.parametrize(
    ("side", "p", "m"), [("input", 2, 2), ("output", 2, 2), ("input", 3, 2), ("output", 2, 3)]
)
def test_multiple_complex_and_coincident_zeros(side, p, m, kind, dt):
    G = getattr(Mixed.of(CHANNELS, p, m), kind)(dt)
    F, mirrored = assert_factors(rotated(G) if kind == "ss" else G, side, UNSTABLE, dt)
    assert isinstance(F.minimum_phase, ct.StateSpace) and F.minimum_phase.nstates == 8
    S = F.minimum_phase.global_structure(tol=1e-10)
    assert same_points([*S.zeros, *S.hidden_modes], [*mirrored, -0.25], 1e-6)


@pytest.mark.parametrize("side", ["input", "output"])
@pytest.mark.parametrize("dt", [0, 1])
def test_many_unstable_zeros(side, dt):
    G = random_plant(1, 60, 3, 3, True, dt)
    rng = np.random.default_rng(0)
    for k in range(1, 9):  # a resonant stage with six unstable zeros
        stage = ct.tf([1, -0.2, k**2], [1, 0.3, k**2])
        stage = ct.ss(ct.sample_system(stage, 0.2, "bilinear") if dt else stage)
        stage = ct.ss(stage.A, stage.B, stage.C, stage.D, dt)
        G = G * ct.append(stage, stage, stage) * np.linalg.qr(rng.standard_normal((3, 3)))[0]
    zeros = [z for z in G.zeros() if (abs(z) > 1 if dt else z.real > 0)]
    assert len(zeros) >= 48
    assert_factors(G, side, zeros, dt)


def test_a_double_zero_is_still_double_after_mirroring():
    F = mm.allpass_factorization(rotated(Mixed.of([([1, 1], [-2, -3, -4]), ([], [-5])]).ss()))
    assert F.minimum_phase.local_structure(-1).indices == F.allpass.local_structure(1).indices == (0, 2)


@pytest.mark.parametrize("side", ["input", "output"])
def test_an_improper_system_gives_a_descriptor(side):
    G = Mixed.of([([1, 1 + 1j], [-2]), ([3], [])]).tf()
    F, mirrored = assert_factors(G, side, [1, 3, 1 + 1j, 1 - 1j])
    assert isinstance(F.minimum_phase, mm.Descriptor)
    assert same_points(F.minimum_phase.global_structure(tol=1e-10).zeros, mirrored)
    assert_factors(mm.PolynomialMatrix([[[-1, 1], [0, 2]], np.eye(2)]), side, [1])


@pytest.mark.parametrize("side", ["input", "output"])
@pytest.mark.parametrize("den", [[1, 1], [1]])
def test_a_complex_system_gives_descriptors(side, den):
    G = mm.RationalMatrix([[[1, -1 - 2j], [1j]], [[0], [1, -2j - 3]]], den)
    assert isinstance(assert_factors(G, side, [1 + 2j, 3 + 2j])[0].minimum_phase, mm.Descriptor)


def test_names_are_kept():
    G = ct.ss(tank())
    G.update_names(states=list("abcd"))
    for side, signals in (("input", G.input_labels), ("output", G.output_labels)):
        F = mm.allpass_factorization(G, side)
        assert F.allpass.input_labels == F.allpass.output_labels == signals
        for part in ("input_labels", "output_labels", "state_labels"):
            assert getattr(F.minimum_phase, part) == getattr(G, part)


def test_a_minimum_phase_system_is_its_own_factor():
    G = random_plant(0, 4, 2, 3)
    F = mm.allpass_factorization(G)
    assert F.allpass.nstates == 0 and np.array_equal(F.allpass.D, np.eye(3))
    assert np.array_equal(F.minimum_phase.B, G.B)


def test_zeros_on_the_boundary_stay_with_a_warning():
    with pytest.warns(mm.StructureWarning, match="zeros at -2j, 2j lie on the stability boundary"):
        F = mm.allpass_factorization((s**2 + 4) * (s - 1) / (s + 3) ** 3)
    assert same_points(F.minimum_phase.transmission_zeros, [-1, 2j, -2j])


def test_the_wrong_side_is_a_clear_error():
    with pytest.raises(ValueError, match=r'3 inputs, and it is 2; side="output" works'):
        mm.allpass_factorization(Mixed.of(CHANNELS, 2, 3).ss())
    with pytest.raises(ValueError, match="side must be"):
        mm.allpass_factorization(tank(), "left")


@pytest.mark.parametrize("convert", [ct.tf, ct.ss])
@pytest.mark.parametrize("side", ["input", "output"])
@pytest.mark.parametrize(("zero", "order"), [(100, 5), (1000, 4), (1e4, 3)])
def test_a_fast_zero_leaves_the_relative_degree_alone(convert, side, zero, order):
    S = mm.allpass_factorization(
        convert((zero - s) / (s + 1) ** order), side
    ).minimum_phase.global_structure()
    assert same_points(S.zeros, [-zero]) and S.infinity.indices == (order - 1,)


@pytest.mark.parametrize("G", [tank(), s - 1, mm.RationalMatrix([[[1, -1 - 2j]]], [1, 1])])
def test_the_result_prints_a_summary_and_travels(G):
    F = mm.allpass_factorization(G, "output")
    assert "G = allpass * minimum_phase" in repr(F) and "mirrored zeros" in F._repr_html_()
    for copy in (pickle.loads(pickle.dumps(F)), *dask.compute(F)):
        assert repr(copy) == repr(F) and copy.allpass.input_labels == F.allpass.input_labels
        assert close(response(copy.minimum_phase, 1j), response(F.minimum_phase, 1j))


@pytest.mark.filterwarnings("ignore::scipy.signal.BadCoefficients")
def test_lost_digits_are_not_called_the_boundary():
    with pytest.warns(mm.StructureWarning) as caught:
        mm.allpass_factorization(ct.c2d(1 / (s + 1) ** 4, 1e-4))
    messages = " ".join(str(x.message) for x in caught)
    assert "digits are lost" in messages and "boundary" not in messages


@pytest.mark.parametrize("side", ["input", "output"])
@pytest.mark.parametrize("unit", [1, 1e5])
@pytest.mark.parametrize("lags", [(0, 0), (1, 1), (0, 3), (2, 7)])
def test_the_allpass_factor_takes_the_delays(lags, unit, side):
    z = ct.tf([1.0, 0], [1], 1)
    entries = (z - 2) / (z - 0.5) / z ** lags[0], (z + 0.3) / (z - 0.8) / z ** lags[1]
    G = np.array([[unit, 2 * unit], [-1, 1]]) * ct.append(*map(ct.ss, entries)) * np.array([[2, 1], [1, 3]])
    F = mm.allpass_factorization(G, side, delays=True)
    product = F.minimum_phase * F.allpass if side == "input" else F.allpass * F.minimum_phase
    assert F.allpass.nstates == 1 + sum(lags) and close(F.allpass(1), np.eye(2))
    assert close(product(1.2j), G(1.2j)) and F.minimum_phase.local_structure(np.inf).indices == (0, 0)
    assert abs(F.minimum_phase.transmission_zeros).max() < 1


def test_the_delays_of_an_improper_system_stay():
    G = ct.tf([[[1, 0], [0]], [[0], [1]]], [[[1], [1]], [[1], [1, 0]]], 1)
    with pytest.raises(ValueError, match="improper"):
        mm.allpass_factorization(G, delays=True)


def sampled_with_delays(samples):
    """Unequal delays, and unequal orders of the lags, put many zeros outside the unit circle."""
    z = ct.tf([1, 0], 1, 0.1)
    G = matrix([[1 / (s - 0.2), 0.1 / (s + 0.5) ** 2], [2 / (s + 1) / (s + 0.1), -0.02 / (s + 0.3)]])
    return ct.combine_tf([[ct.c2d(G[i, j], 0.1) / z ** samples[i][j] for j in (0, 1)] for i in (0, 1)])


@pytest.mark.parametrize(
    "samples", [[[9, 3], [4, 7]], [[3, 8], [11, 14]], [[38, 15], [22, 39]], [[12, 12], [12, 12]]]
)
def test_long_delays_beside_unstable_zeros(samples):
    """T is the all-pass factor times a stable matrix, and is the identity along the pole."""
    G = sampled_with_delays(samples)
    F = mm.allpass_factorization(G, "output", delays=True)
    assert close(F.allpass(1j) @ F.minimum_phase(1j), G(1j), 1e-7)
    peak = np.linalg.norm(np.linalg.solve(F.allpass(np.exp(0.02)), [1, 0]))
    assert mm.performance_limits(G).complementary_peak == pytest.approx(peak, rel=1e-7)


def test_the_limits_warn_if_their_factors_are_wrong(monkeypatch):
    monkeypatch.setattr("mcmillan._tools.design.allpass.cancelling", lambda G, inverse, X: G)
    with pytest.warns(mm.StructureWarning, match="factorization behind the limits"):
        mm.performance_limits(sampled_with_delays([[9, 3], [4, 7]]))


def test_the_check_objects_to_a_delay_that_is_left(monkeypatch):
    monkeypatch.setattr("mcmillan._tools.design.allpass.without_lags", lambda G, orders, pole: (G, []))
    with pytest.warns(mm.StructureWarning, match="has 0 states in place of 1"):
        mm.allpass_factorization(ct.tf(1, [1, -0.5], 1), delays=True)
