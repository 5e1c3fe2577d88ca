"""Feedforward, against simulation and against inputs that are known in closed form."""

import control as ct
import numpy as np
import pytest
import scipy.special
from support import Mixed, close, matrix, random_plant, s, sampled, tank

import mcmillan as mm

pytestmark = pytest.mark.filterwarnings("error")
T = np.linspace(-20, 20, 2001)
MOVE = (1 + scipy.special.erf(T)) / 2
SPEED = np.exp(-(T**2)) / np.pi**0.5


def simulated(G, t, u):
    return ct.forced_response(G, t - t[0], u, squeeze=False).outputs


def test_derivatives_of_the_outputs():
    assert close(
        mm.feedforward(1 / (2 * s**2 + 3 * s + 4), T, MOVE), [-4 * T * SPEED + 3 * SPEED + 4 * MOVE], 1e-3
    )


def test_an_unstable_zero_makes_the_input_start_early():
    """With (1 - s) u = y, u is the mean of the coming y under the weight exp(-t)."""
    u = MOVE + np.exp(T + 0.25) * scipy.special.erfc(T + 0.5) / 2
    assert close(mm.feedforward(mm.PolynomialMatrix([1, -1]), T, MOVE), [u], 1e-4)


@pytest.mark.parametrize("zero", [1e5, -1e5])
def test_a_zero_far_beyond_the_samples_changes_nothing(zero):
    u = mm.feedforward((1 - s / zero) / (s + 1) ** 3, T, MOVE)
    assert close(u, mm.feedforward(1 / (s + 1) ** 3, T, MOVE), 1e-3)


@pytest.mark.parametrize("inputs", [2, 3])
@pytest.mark.parametrize("zeros", [[2], [1 + 3j], [2, 2, -1], [2j]], ids=str)
def test_a_continuous_plant_follows(zeros, inputs):
    G = (
        Mixed.of([(zeros, [-1, -2, -3, -4]), ([], [0, -1])]).ss()
        * np.eye(2, inputs)
        * (random_plant(0, 2, 3, 3, True) if inputs > 2 else 1)
    )
    t, wanted = T, np.outer([1, -2], MOVE)
    assert close(simulated(G, t, mm.feedforward(G, t, wanted)), wanted, 1e-3)


@pytest.mark.parametrize("delays", [(0, 0), (1, 3), (20, 35)])
def test_a_sampled_plant_follows_to_rounding(delays):
    G, t = sampled(tank(), 10, delays), 10.0 * np.arange(450)
    wanted = np.outer([1, -2], np.clip(t - 3500, 0, 200) / 200)
    u = mm.feedforward(G, t, wanted)
    assert close(simulated(G, t, u), wanted, 1e-10) and close(G.dcgain() @ u[:, -1], [1, -2], 1e-3)


def test_a_flexible_stage_that_is_sampled_fast():
    w = 2 * np.pi * 300
    G, t = ct.c2d(ct.ss(1 / s**2) - ct.ss(1.4 / (s**2 + 0.04 * w * s + w**2)), 1e-4), 1e-4 * np.arange(1200)
    x = np.clip((t - 0.04) / 0.04, 0, 1)
    wanted = 1e-3 * x**4 * (35 - 84 * x + 70 * x**2 - 20 * x**3)
    assert abs(simulated(G, t, mm.feedforward(G, t, wanted)) - wanted).max() < 1e-12


def test_a_spare_input_needs_no_early_start():
    G = ct.c2d(ct.ss(matrix([[(s - 1) / (s + 1) ** 2, (s - 2) / (s + 1) ** 2]])), 0.1)
    t = 0.1 * np.arange(100)
    u = mm.feedforward(G, t, t > 0.15)
    assert close(simulated(G, t, u), [1.0 * (t > 0.15)])


@pytest.mark.parametrize("dt", [0, 0.02])
def test_a_wide_plant_takes_the_least_energy(dt):
    """At each frequency that is the pseudo-inverse, which all but ignores the weak and prompt input."""
    G = ct.ss(matrix([[1 / (s + 1) ** 2, 1e-3 / (s + 2)]]))
    G = ct.c2d(G, dt) if dt else G
    rates = 2j * np.pi * np.fft.rfftfreq(len(T), 0.02)
    gains = G(np.exp(rates * dt) if dt else rates)[0]
    spectrum = np.fft.rfft(SPEED) * (rates.imag < 15)
    wanted = np.fft.irfft(gains.conj() / (abs(gains) ** 2).sum(axis=0) * spectrum, len(T))
    assert close(mm.feedforward(G, T, SPEED), wanted, 1e-8 if dt else 1e-3)


@pytest.mark.filterwarnings("ignore:the structure")
@pytest.mark.parametrize("sensors", [[2, 6], [2]])
@pytest.mark.parametrize("dt", [20, 4, 0.5])
def test_fast_sampling_of_a_high_relative_degree(dt, sensors):
    A = (np.eye(10, k=1) + np.eye(10, k=-1) - 2 * np.eye(10)) / 100
    G, t = ct.c2d(ct.ss(A, 1e-4 * np.eye(10)[:, [0, 9]], np.eye(10)[sensors], 0), dt), np.arange(0, 4000, dt)
    wanted = np.tile(scipy.special.betainc(5, 5, np.clip((t - 1000) / 1500, 0, 1)), (len(sensors), 1))
    u = mm.feedforward(G, t, wanted)
    assert close(simulated(G, t, u), wanted, 1e-7) and abs(u).max() < 400


@pytest.mark.parametrize("rate", [20, 50, 250, 1000])
def test_several_zeros_about_as_fast_as_the_samples(rate):
    G = (1 - s / rate) * (1 + s / rate / 1.5) * (1 - s / rate / 2) * (1 + s / rate / 2.5) / (s + 1) ** 5
    assert close(simulated(G, T, mm.feedforward(G, T, MOVE)), [MOVE], 1e-3)


def test_outputs_that_start_elsewhere_start_from_a_steady_state():
    G = (2 - s) / (s + 1) ** 2
    assert close(mm.feedforward(G, T, 3 + MOVE), mm.feedforward(G, T, MOVE) + 1.5, 1e-8)


def test_a_zero_on_the_boundary_forbids_only_what_needs_a_growing_input():
    assert close(mm.feedforward(s / (s + 1), T, SPEED), [SPEED + MOVE], 1e-4)
    for G, wanted, where in [
        (s / (s + 1), MOVE, "0"),
        (s**2 / (s + 1) ** 2, SPEED, "0"),
        ((s**2 + 1) ** 2 / (s + 1) ** 4, MOVE, "-?1j"),
    ]:
        with pytest.raises(ValueError, match=f"the zero at {where} lies on the stability boundary"):
            mm.feedforward(G, T, wanted)


def test_a_triple_zero_at_the_nyquist_frequency_forbids_a_move_with_corners():
    G, t = ct.c2d(ct.ss(1 / (s + 1) ** 3), 0.01, "tustin"), 0.01 * np.arange(4001)
    x = np.clip((t - 10) / 10, 0, 1)
    with pytest.raises(ValueError, match="the zero at -1 lies"):
        mm.feedforward(G, t, x**4 * (35 - 84 * x + 70 * x**2 - 20 * x**3))


def test_a_finer_grid_does_not_magnify_the_rounding():
    t = np.linspace(-10, 10, 20001)
    bell = np.exp(-(t**2))
    fourth = (16 * t**4 - 48 * t**2 + 12) * bell
    assert close(mm.feedforward(1 / (s**4 + 1), t, bell), [fourth + bell], 1e-4)
    with pytest.warns(UserWarning, match="take a longer step"):
        mm.feedforward(1 / (s**5 + 1), t, 1e3 + np.clip(1 - t**2, 0, 1) ** 5)


def test_no_time_base_is_discrete_as_in_simulation():
    G, t = ct.tf([1, -2], [1, 0, 0], None), np.arange(60)
    assert close(simulated(G, t, mm.feedforward(G, t, t >= 50)), [1.0 * (t >= 50)])


def test_a_move_that_comes_too_soon():
    with pytest.warns(UserWarning, match=r"begin timepts about 9\d earlier"):
        mm.feedforward((0.1 - s) / (s + 1), T, MOVE)
    with pytest.warns(UserWarning, match="about 1 earlier"):
        mm.feedforward(ct.tf(1, [1, 0, 0, 0], True), range(9), np.arange(9) > 1)
    with pytest.warns(UserWarning, match="about 20 earlier"):
        mm.feedforward(ct.tf(1, [1] + [0] * 30, 1), range(99), np.arange(99) >= 10)


@pytest.mark.parametrize(
    ("G", "t", "wanted", "message"),
    [
        (1 / s, [0, 1, 3], [0, 0, 0], "equally spaced"),
        (1 / s, [1, 0], [0, 0], "increasing"),
        (1 / s, [0, 1], [0, np.nan], "NaN"),
        (np.eye(2), [0, 1, 2], np.zeros((3, 2)), r"shape \(2, 3\)"),
        (np.ones((2, 1)), [0, 1], np.zeros((2, 2)), "rank 1 cannot make 2"),
        (ct.tf(1, [1, 0], 0.1), [0, 1], [0, 0], "period of 0.1"),
    ],
)
def test_bad_input(G, t, wanted, message):
    with pytest.raises(ValueError, match=message):
        mm.feedforward(G, t, wanted)


@pytest.mark.parametrize("other", [0, 1])
def test_a_zero_of_a_whole_wide_plant_needs_its_rest(other):
    G = ct.ss(ct.tf([1, -2], [1, -0.5], 1)) * np.array([[1, other]])
    with pytest.warns(UserWarning, match="about 17 earlier"):
        mm.feedforward(G, range(60), np.arange(60) >= 1)


def test_a_wide_plant_without_zeros_needs_no_rest():
    A, B = [[0.5, 0, 1], [1, 0, 0.5], [0, -1, -0.5]], [[0, 0, -1, 0], [0, 2, -2, -1], [0, 2, 0, 1]]
    G = ct.ss(A, B, [[0, 2, 0], [0, -2, 0], [0, 2, 1]], np.outer([0, -2, 0], [1, 0, 0, 0]), 1)
    t = np.arange(100)
    wanted = 1.0 * (t >= np.c_[[2, 3, 2]])
    assert close(simulated(G, t, mm.feedforward(G, t, wanted)), wanted)


def test_inputs_with_different_long_delays_share_the_work():
    G, t = ct.tf([[[1], [1]]], [[[1, -0.5] + [0] * k for k in (60, 10)]], 1), np.arange(200)
    share = np.sin(np.pi / 2 * np.clip((t - 100) / 40, 0, 1)) ** 2
    wanted = np.convolve(2 * share, np.r_[0, 0.5 ** np.arange(199)])[:200]
    assert close(mm.feedforward(G, t, wanted)[:, :130], [share[60:190], share[10:140]], 1e-8)


def test_a_triple_zero_at_dc_allows_a_pulse():
    t, zeros = np.arange(2000), np.poly([1, 1, 1])
    pulse = 1.0 * (abs(t - 55) < 5)
    assert close(
        mm.feedforward(ct.tf(zeros, [1, 0, 0, 0], 1), t, np.convolve(pulse, zeros)[:2000]), [pulse], 1e-7
    )
