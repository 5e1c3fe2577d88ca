"""One point of a function, by the search of a disc that shrinks until it can be searched."""

import numpy as np
import pytest

import mcmillan as mm


@pytest.mark.parametrize("order", [0, 2, -1])
def test_the_disc_shrinks_away_from_a_branch_cut_that_is_too_weak_to_set_its_scale(order):
    x = mm.local_structure(mm.MatrixFunction(lambda s: s**order * (1 + 1e-5 * np.sqrt(s + 0.3))), 0)
    assert x.indices == (order,) and x.reliable


def test_no_disc_about_a_branch_point_can_be_searched():
    with pytest.raises(ValueError, match="branch cut"):
        mm.local_structure(mm.MatrixFunction(np.sqrt), 0)


def counted(f):
    calls = []
    return mm.MatrixFunction(lambda z: (calls.append(z), f(z))[1]), calls


def test_regular_points_take_few_calls():
    G, calls = counted(lambda z: [[np.exp(-np.sqrt(z + 1)), 1 / (z + 2)], [1 / (z + 4), np.exp(-z)]])
    mm.tangential_reduce(G, mm.tangential_data(G, [0.3j, 1j, 3j]))
    assert len(calls) <= 200
    calls.clear()
    assert mm.local_structure(G, 1j).indices == (0, 0)
    assert len(calls) <= 120


@pytest.mark.parametrize(
    ("z", "pole"), [(1j, -1), (0, -1e-6), (1e-6j, -1e9), (1e9j, -1e-6), (1j, 1.001j), (0, -1e9)]
)
def test_the_terms_at_a_regular_point_keep_their_digits_at_any_scale(z, pole):
    G, calls = counted(lambda s: 1 / (s - pole))
    terms = mm.laurent(G, z, 5).coeffs.ravel()
    assert np.allclose(terms * (pole - z) ** np.arange(1.0, 7), -1, rtol=1e-10, atol=0)
    assert len(calls) <= 300


def test_a_noisy_function_takes_few_calls_too():
    rng = np.random.default_rng(0)
    G, calls = counted(lambda s: (1 + 1e-8 * rng.normal()) / (s + 1))
    assert np.allclose(mm.laurent(G, 1, 2, tol=1e-7).coeffs.ravel(), [1 / 2, -1 / 4, 1 / 8], rtol=1e-6)
    assert len(calls) <= 200


@pytest.mark.parametrize(
    ("f", "z", "index"),
    [
        (lambda s: 1 / (s + 1) + 1e-9 / (s - 2), 2, -1),
        (lambda s: np.sin(s) / s, 0, 0),
        (lambda s: s + (0.1 + 0.2 - 0.3), 0, 1),
    ],
)
def test_a_weak_pole_or_an_unsure_value_is_left_to_the_search(f, z, index):
    G = mm.MatrixFunction(f)
    assert mm.local_structure(G, z).indices == (index,)
    assert mm.local_structure(mm.laurent(G, z, 2), z).indices == (index,)


def test_a_high_power_does_not_pass_for_a_low_one():
    series = mm.laurent(mm.MatrixFunction(lambda s: 1 + s + s**17), 0, 2)
    assert np.allclose(series.coeffs.ravel(), [1, 1, 0])


def test_rounding_that_is_constant_on_a_tiny_circle_adds_no_rank():
    def f(s):
        t = s / 1e6
        return [[1 / (t + 1), 1, 2], [1, 0, 0], [3, 0, (t + 0.1) * 3 / 3 - (t + 0.1)]]

    assert mm.laurent(mm.MatrixFunction(f), 0, 1).normal_rank == 2


def test_values_far_below_the_scale_take_few_calls():
    G, calls = counted(lambda s: 1 / (s / 1e9 + 1))
    assert np.allclose(mm.tangential_data(G, [0, 1e-6j, 1j]).right_values, 1)
    assert len(calls) <= 200
