"""The values of loops where rounding threatens them, against closed forms."""

import control as ct
import numpy as np
import pytest
from support import close, random_plant, s

import mcmillan as mm

DELAY = 12
MODEL, PI = ct.ss(-0.3, 0.7, 1.9, 0), 0.6 + 0.2 / s


def smith_loop(plant, delay=DELAY):
    predictor = mm.feedback(PI, MODEL - mm.DelaySystem(MODEL, DELAY))
    return mm.feedback(mm.DelaySystem(plant, delay) * predictor)


@pytest.mark.parametrize("exponent", [5, 20, 28])
def test_a_perfect_smith_predictor_far_left_of_the_axis(exponent):
    z = (-exponent + 9j) / DELAY
    L = MODEL(z) * PI(z)
    assert close(smith_loop(MODEL)(z), [[L / (1 + L) * np.exp(-DELAY * z)]], 1e-8)


@pytest.mark.parametrize("exponent", [20, 60, 200])
def test_a_smith_predictor_with_a_wrong_model_far_left_of_the_axis(exponent):
    z = (-exponent + 9j) / DELAY
    L = MODEL(z) * PI(z)
    forward = 1.3 * L * np.exp(-11 * z)
    expected = forward / (1 + L - L * np.exp(-DELAY * z) + forward)
    assert abs(smith_loop(1.3 * MODEL, 11)(z)[0, 0] / expected - 1) < 1e-8


@pytest.mark.parametrize(("plant", "exponent"), [(MODEL, 60), (ct.ss(-0.3, 1.9 * 0.7, 1, 0), 28)])
def test_a_value_that_rounding_decides_is_refused(plant, exponent):
    with pytest.raises(ValueError, match="lost in rounding"):
        smith_loop(plant)((-exponent + 9j) / DELAY)


def test_a_tiny_sensitivity_keeps_its_digits():
    L, z = mm.DelaySystem((s + 0.1) / s**2, 0.1), 1e-7j
    assert abs(mm.feedback(1, L)(z)[0, 0] * (1 + L(z)[0, 0]) - 1) < 1e-8


@pytest.mark.parametrize(("gain", "kind"), [(1e5, ct.StateSpace), (1e12, mm.Descriptor)])
def test_a_high_gain_does_not_round_the_slow_dynamics_away(gain, kind):
    G, z = random_plant(0, 4, 2, 2), 0.3j
    effort = mm.feedback(gain, G)
    assert type(effort) is kind and close(effort(z), np.linalg.inv(np.eye(2) / gain + G(z)))
