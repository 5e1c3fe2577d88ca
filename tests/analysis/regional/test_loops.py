"""Loops with dead times: their series, orders and directions, against values and against theory."""

import pickle

import control as ct
import numpy as np
import pytest
from scipy.special import lambertw
from support import close, contour_series, random_plant, s, same_points

import mcmillan as mm


def delay(t):
    return mm.DelaySystem(1, t)


def column_loop():
    lags = ct.tf([[[12.8], [-18.9]], [[6.6], [-19.4]]], [[[16.7, 1], [21, 1]], [[10.9, 1], [14.4, 1]]])
    PI = ct.append(ct.ss(0.375 * (1 + 1 / (8.29 * s))), ct.ss(-0.075 * (1 + 1 / (23.6 * s))))
    return mm.feedback(np.eye(2), mm.DelaySystem(lags, [[1, 3], [7, 3]]) * PI)


def test_the_poles_of_a_delayed_integrator_are_lamberts_w():
    found = mm.structure_in(mm.feedback(2 * delay(1) / s), mm.Disc(0, 30))
    assert found.reliable and same_points(found.poles, lambertw(-2, np.arange(-5, 5)), 1e-12)


DOUBLE = mm.feedback(np.exp(-1) * delay(1) / s)  # s + exp(-1 - s) has a double root at -1
CASES = {
    "regular": (column_loop(), 0.2j, (0, 0)),
    "at the integrators": (column_loop(), 0, (1, 1)),
    "double": (DOUBLE, -1, (-2,)),
    "two chains": (DOUBLE * np.array([[1.0, 2], [3, 4]]), -1, (-2, -2)),
    "fourth order": (DOUBLE * DOUBLE, -1, (-4,)),
    "pole and zero": (np.diag([1.0, 0]) * DOUBLE + np.diag([0, 1.0]) * ct.ss((s + 1) / (s + 3)), -1, (-2, 1)),
    "hidden": ((1 - delay(2)) / s, 0, (0,)),
    "improper": (mm.feedback(delay(1) / (s + 1) ** 2 * mm.inverse(1 / (s + 3))) * s, 0, (1,)),
}


@pytest.mark.parametrize("name", CASES)
def test_indices_series_and_compact_forms(name):
    G, z, indices = CASES[name]
    x, series = pickle.loads(pickle.dumps(G.local_structure(z))), G.laurent(z, 3)
    assert x.indices == indices and x.reliable and series.lowest == min(0, *indices)
    radius = 0.01 if name in ("regular", "at the integrators") else 0.3
    scales = radius ** np.arange(series.lowest, 4.0)[:, None, None]
    assert close(series.coeffs * scales + 0j, contour_series(G, z, series.lowest, 3, radius) * scales, 1e-9)
    near, form = z + radius * 1j, x.right
    assert close(G(near) @ form.N(near), form.M(near) @ form.Lambda(near), 1e-8)


def test_a_loop_is_finite_at_the_poles_of_its_parts():
    assert close(column_loop()(0), np.zeros((2, 2)))
    with pytest.raises(ValueError, match="is a pole"):
        mm.feedback(delay(1), sign=1)(0)


@pytest.mark.parametrize("lag", [1, 20])
def test_the_modes_that_a_smith_predictor_cancels_are_no_poles(lag):
    P, C = 2 / ((5 * s + 1) * (s + 1)), 1.5 + 0.4 / s
    T = mm.feedback(P * delay(lag) * mm.feedback(C, P - P * delay(lag)))
    found = mm.structure_in(T, mm.Rectangle((-0.7, 1), (-3, 3)))
    assert found.reliable and same_points(found.poles, ct.feedback(P * C).poles())


@pytest.mark.parametrize("shape", [(3, 2), (2, 3)])
def test_a_loop_keeps_the_zeros_of_a_tall_or_wide_plant(shape):
    P = random_plant(0, 3, *shape) * ((s - 2) / (s + 1))
    found = mm.structure_in(mm.feedback(mm.DelaySystem(P, 0.3), 0.2 * np.ones(shape[::-1])), mm.Disc(2, 1))
    assert found.reliable and [(x.point, x.indices) for x in found.zero_structure] == [
        (pytest.approx(2), (1, 1))
    ]


def test_pade_converges_to_the_loop():
    S = column_loop()
    errors = [np.abs(S.pade(order)(0.3j) - S(0.3j)).max() for order in (1, 3, 8)]
    assert errors[0] > errors[1] > 1e-10 > errors[2]


def test_pade_says_what_it_cannot_do():
    with pytest.raises(ValueError, match="not well posed; take another"):
        mm.feedback(delay(1), sign=1).pade(2)
    with pytest.warns(UserWarning, match="leaves out the hidden modes at 1"):
        mm.feedback(delay(1) / (s - 1) * ((s - 1) / (s + 2)), 0.1).pade(3)


@pytest.mark.parametrize("gain", [2, 0.7, np.pi])
def test_a_loop_has_a_value_at_a_mode_that_cancels(gain):
    P = 0.3 / (s * (s + 1.7))
    T = mm.feedback(P * delay(2) * mm.feedback(gain, P - P * delay(2)))
    assert close(T([0, 1e-9j]) + 0j, np.ones((1, 1, 2), complex), 1e-6) and close(
        ((1 - delay(3)) / s)(0), [[3]]
    )
