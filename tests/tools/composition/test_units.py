"""Interconnections in any units of the signals and of time, against arithmetic on the operands' values."""

import control as ct
import numpy as np
import pytest
from support import s, same_points

import mcmillan as mm

Z = np.array([0.01j, 0.3j, 0.1 + 0.7j])


class Lags:
    """Random lags with dead times. Equal lags in a row or column make their realization shrink."""

    def __init__(self, rng, shape, gain=1.0):
        self.gains, self.lags = gain * rng.uniform(-1, 1, shape), rng.integers(1, 5, shape)
        self.delays = rng.uniform(0.1, 1, shape).round(1)

    def rational(self, time, outputs, inputs):
        gains = outputs[:, None] * self.gains / inputs
        return ct.tf(gains[..., None], np.stack([time * self.lags, self.lags**0], axis=-1))

    def delayed(self, time, outputs, inputs):
        return mm.DelaySystem(self.rational(time, outputs, inputs), time * self.delays)

    def values(self, delayed=True):
        z = Z[:, None, None]
        return self.gains / (self.lags * z + 1) * np.exp(-delayed * self.delays * z)


def drawn(seed):
    """A plant of any shape, a controller, a loop inside the actuators; and units for time, y and u."""
    rng = np.random.default_rng(seed)
    p, m = rng.integers(2, 4, 2)
    parts = Lags(rng, (p, m)), Lags(rng, (m, p), 12), Lags(rng, (m, m))
    return parts, (10 ** rng.uniform(-6, 6), 10 ** rng.uniform(-9, 9, p), 10 ** rng.uniform(-9, 9, m))


def nested(parts, time, y, u):
    G, K, inner = parts
    return mm.feedback(G.delayed(time, y, u) * mm.feedback(inner.delayed(time, u, u)), K.rational(time, u, y))


def closed(G, K):
    return np.linalg.solve(np.eye(G.shape[1]) + G @ K, G)


def error(sys, expected, time, outputs, inputs):
    """The largest of any entry, relative to the peak of that entry."""
    values = np.moveaxis(sys(Z / time), -1, 0) / outputs[:, None] * inputs
    return (np.abs(values - expected) / np.abs(expected).max(axis=0)).max()


@pytest.mark.parametrize("seed", range(12))
def test_the_values_of_nested_loops(seed):
    (G, K, inner), units = drawn(seed)
    expected = closed(G.values() @ closed(inner.values(), np.eye(len(inner.lags))), K.values(False))
    T = nested((G, K, inner), *units)
    assert error(T, expected, *units) < 1e-8 and error(T.pade(6), expected, *units) < 1e-7


@pytest.mark.parametrize("seed", range(12))
def test_the_unstable_poles_of_nested_loops(seed):
    parts, (time, y, u) = drawn(seed)
    plain, found = (mm.unstable_poles(nested(parts, *units)) for units in ((1, y**0, u**0), (time, y, u)))
    assert found.complete and found.reliable and same_points(found.values * time, plain.values)


@pytest.mark.parametrize("seed", range(12))
def test_a_loop_that_python_control_evaluates(seed):
    (G, K, _), (time, y, u) = drawn(seed)
    T = mm.feedback(G.rational(time, y, u), K.rational(time, u, y))
    assert isinstance(T, ct.StateSpace)
    assert error(T, closed(G.values(False), K.values(False)), time, y, u) < 1e-9


def test_a_state_space_operand_keeps_its_states_beside_a_transfer_function():
    T = mm.feedback(ct.ss(-2, 3e9, 5e-9, 0), 1 / (s + 1))
    assert (T.A[0, 0], T.B[0, 0], T.C[0, 0]) == (-2, 3e9, 5e-9) and 1 / 8 < abs(T.A[0, 1] / T.A[1, 0]) < 8


@pytest.mark.parametrize("harmonics", [3, 6])
def test_a_resonant_controller_in_series_with_a_pade_approximation(harmonics):
    terms = [500 * s / (s**2 + 4 * s + (314 * k) ** 2) for k in range(1, 2 * harmonics, 2)]
    G, z = mm.DelaySystem(1 / (2e-3 * s + 0.1), 1e-4), 1000j * Z
    expected = G(z).ravel() * (10 + sum(term(z) for term in terms))
    for L in ((G * (10 + sum(terms))).pade(6), G.pade(6) * mm.minimal_realization(10 + sum(terms))):
        assert np.abs(L(z) / expected - 1).max() < 1e-9


@pytest.mark.parametrize("seed", range(12))
def test_a_transfer_matrix_whose_products_left_factors_that_cancel(seed):
    rng, ones = np.random.default_rng(seed), np.ones(3)
    G, (y, u) = Lags(rng, (3, 3)), 10 ** rng.uniform(-6, 6, (2, 3))
    multiplied_out = np.diag(y) * G.rational(1, ones, ones) * np.diag(1 / u)
    assert error(1 * mm.DelaySystem(multiplied_out, G.delays), G.values(), 1, y, u) < 1e-8
