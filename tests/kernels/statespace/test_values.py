"""Values at many points at once, against one solve for each."""

import pickle

import control as ct
import numpy as np
import pytest
from support import random_plant, rotated, s, tank

import mcmillan as mm

POINTS = 1j * np.geomspace(1e-2, 1e2, 40)
ROD = ct.ss(np.eye(60, k=1) + np.eye(60, k=-1) - 2 * np.eye(60), np.eye(60, 1), np.eye(60)[-1:], 0)
PLANTS = {
    "small": random_plant(0, 5, 2, 3, direct=True),
    "dense": random_plant(1, 60, 3, 2),
    "decoupled": ct.append(random_plant(2, 40, 1, 1), random_plant(3, 40, 1, 1)),
    "fading": ROD,
    "defective": rotated(ct.ss(np.eye(40, k=1) - np.eye(40), np.ones((40, 1)), np.ones((1, 40)), 0)),
}


@pytest.mark.parametrize("name", PLANTS)
@pytest.mark.parametrize("points", [POINTS, POINTS.imag])
def test_each_entry_has_its_digits(name, points):
    G = mm.Descriptor.from_statespace(PLANTS[name])
    expected = np.stack([G(z) for z in points], axis=-1)
    assert G(points).dtype == expected.dtype
    assert np.allclose(G(points), expected, rtol=1e-10, atol=0)


def test_a_singular_e():
    G = mm.inverse(random_plant(4, 50, 2, 2))
    assert np.allclose(G(POINTS), np.stack([G(z) for z in POINTS], axis=-1), rtol=1e-9, atol=0)


@pytest.mark.parametrize("states", [2, 50])
def test_a_pole_among_the_points_is_infinite(states):
    G = mm.Descriptor.from_statespace(random_plant(5, states, 1, 1) * ct.ss(1 / s))
    assert np.isinf(G.frequency_response(np.arange(40.0)).frdata[0, 0]).tolist() == [True] + [False] * 39


def test_an_interconnection_has_the_values_of_its_equations():
    G = mm.DelaySystem(tank(), [[1, 3], [7, 3]])
    T = mm.feedback(G * ct.ss(1 + 1 / s) - 0.2)[::-1, :] / (2 + G[0, 0]) + G**2
    values = pickle.loads(pickle.dumps(T))(POINTS)
    assert np.isfinite(T._model.expression.values(POINTS)).all()
    T._model.expression = None
    assert np.allclose(values, T(POINTS), rtol=1e-10, atol=0)


def test_a_loop_has_its_value_at_a_pole_of_an_operand():
    T = mm.feedback(mm.DelaySystem(1 / s, 1))
    assert np.allclose(T([0, 1j]).ravel(), [1, 1 / (1 + 1j * np.exp(1j))])


def test_a_long_sum_pickles():
    total = sum(mm.DelaySystem(ct.tf(1, 1), k / 100) for k in range(1, 120))
    assert np.isclose(pickle.loads(pickle.dumps(total))(1j), np.exp(-1j * np.arange(1, 120) / 100).sum())


@pytest.mark.parametrize("states", [0, 50])
def test_a_hidden_mode_among_the_points_leaves_the_limit(states):
    G = ct.ss([[0, 0], [1, -1]], [[0], [1]], [[1, 1]], 0) * (random_plant(6, states, 1, 1) if states else 1)
    expected = random_plant(6, states, 1, 1).dcgain() if states else 1
    found = mm.Descriptor.from_statespace(G).frequency_response(np.linspace(0, 1, 30))
    assert np.isclose(found.frdata[0, 0, 0], expected)


def lag_in_a_loop(z):
    return np.exp(-z) / (z + 1 + np.exp(-z))


def test_a_common_factor_of_an_operand_costs_no_digits():
    L, K = mm.feedback(mm.DelaySystem(1 / (s + 1), 1)), (s + 1) / (s + 2) / (s * s + 0.09)
    assert np.isclose((L * (K / (1 + K)))(0.3j).item(), lag_in_a_loop(0.3j))
    z = -1 + 1e-4j
    assert np.isclose((L * ((s + 1) ** 4 / ((s + 1) ** 4 * (s + 3))))(z).item(), lag_in_a_loop(z) / (z + 3))


@pytest.mark.parametrize(("k", "z"), [(1e3, 30), (1e3, 80), (1e6, 40), (1e6, 60)])
def test_a_tiny_entry_of_a_loop_keeps_its_digits(k, z):
    T = mm.DelaySystem(ct.combine_tf([[1 / (s + 1)]] * 2), [[1], [0]]).feedback(np.array([[k, 1]]))
    assert np.isclose(T(z)[0, 0], np.exp(-z) / (z + 2 + k * np.exp(-z)), rtol=1e-8, atol=0)


def test_an_operand_that_underflows_is_not_taken_for_zero():
    L = mm.feedback(mm.DelaySystem(1 / (s + 1), 1))
    assert 5e-125 < (L * 1e200)(740).item() < 6e-125
