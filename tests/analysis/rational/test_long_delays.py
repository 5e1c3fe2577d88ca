"""Loops around a long shift register, whose numbers hold the answer exactly."""

import control as ct
import numpy as np
import pytest
from support import assert_points, same_points

import mcmillan as mm

LAG = ct.ss(0.87, 0.13, 1, 0, 1)
SAMPLES = pytest.mark.parametrize("d", [20, 45])


def delay(d):
    return ct.ss(np.eye(d, k=-1), np.eye(d, 1), np.eye(d)[-1:], 0, 1)


@SAMPLES
def test_the_sensitivity_has_a_zero_at_each_pole_of_the_delay(d):
    S = ct.feedback(1, LAG * delay(d) * ct.ss(1, 1, 0.3 / d, 0.1, 1)).global_structure()
    assert S.reliable and S.mcmillan_degree == d + 2
    assert same_points(S.zeros, [1, 0.87] + [0] * d)


@SAMPLES
def test_a_smith_predictor_moves_the_delay_out_of_the_loop(d):
    C, P = ct.ss(1, 1, 0.25, 1, 1), LAG * delay(d)
    T = ct.feedback(P * ct.feedback(C, LAG - P))
    poles = dict.fromkeys(ct.feedback(C * LAG).poles(), (-1,))
    assert_points(T.global_structure(), {**poles, 0.75: (1,), 0: (-d,)})


@SAMPLES
def test_internal_model_control_leaves_the_filter_and_the_delay(d):
    P, Q = LAG * delay(d), ct.ss(ct.tf(0.5 / 0.13 * np.array([1, -0.87]), [1, -0.5], 1))
    T = ct.feedback(P * ct.feedback(Q, P, sign=1))
    assert_points(T.global_structure(), {0.5: (-1,), 0: (-d,)})


@SAMPLES
def test_a_model_that_is_not_quite_the_plant_is_no_copy(d):
    error = (LAG - ct.ss(0.86, 0.13, 1, 0, 1)) * delay(d)
    assert_points(error.global_structure(), {0.87: (-1,), 0.86: (-1,), 0: (-d,)})


@pytest.mark.parametrize("plant_first", [False, True])
@pytest.mark.parametrize(
    "g, d", [(LAG, 24), (ct.ss(0.87, 0.0013, 100, 0, 1), 70), (ct.c2d(ct.ss(ct.tf(1.3, [21, 10, 1])), 1), 70)]
)
def test_a_predictor_of_the_difference_has_copies_of_either_sign(g, d, plant_first):
    K, P = ct.ss(1, 1, 0.11, 0.7, 1), g * delay(d)
    C = ct.feedback(K, g * (1 - delay(d)))
    S = ct.feedback(C * P if plant_first else P * C).global_structure()
    assert S.reliable and same_points(S.poles, [*ct.feedback(K * g).poles(), *[0] * d])


def test_a_predictor_may_have_the_delay_at_the_output():
    K = ct.ss(1, 1, 0.26, 2, 1)  # its zero cancels the lag, which makes one more copy
    S = ct.feedback(ct.feedback(K, (1 - delay(70)) * LAG) * delay(70) * LAG).global_structure()
    assert_points(S, {0.74: (-1,), 0: (-70,)})


def test_a_copy_may_be_in_other_units():
    line, K = delay(24), ct.ss(1, 1, 0.11, 0.7, 1)
    scaled = ct.ss(line.A, 3 * line.B, line.C / 3, 0, 1)
    S = ct.feedback(LAG * line * ct.feedback(K, LAG * (1 - scaled))).global_structure()
    assert S.reliable and same_points(S.poles, [*ct.feedback(K * LAG).poles(), *[0] * 24])


def lags(zeros, poles):
    """A cascade, so that the numbers of A are the poles."""
    G = ct.ss(poles[0], 1, 1 - poles[0], 0, 1)
    for zero, pole in zip(zeros, poles[1:]):
        G = G * ct.ss(pole, 1, pole - zero, 1, 1)
    return G


@pytest.mark.parametrize(
    "delayed",
    [
        lambda g, d: g * delay(d),
        lambda g, d: delay(d) * g,
        lambda g, d: delay(d // 2) * g * delay(d // 2),
        lambda g, d: ct.tf(g) * ct.tf(1, [1] + [0] * d, 1),
    ],
)
def test_a_delay_takes_no_zero_out_of_range(delayed):
    """At these zeros, the delay alone is 1e-320 and 1e410."""
    d, zeros, poles = 240, [-21.5, -0.02], [0.5, 0.75, 0.875]
    S = delayed(lags(zeros, poles), d).global_structure()
    assert_points(S, {0: (-d,), **dict.fromkeys(zeros, (1,)), **dict.fromkeys(poles, (-1,))})
    assert S.infinity.indices == (d + 1,) and not len(S.hidden_modes)


def test_a_plant_that_is_sampled_fast_stays_in_range_behind_a_delay():
    g = ct.c2d(ct.ss(ct.tf(6, [1, 6, 11, 6])), 0.002)
    S = (g * ct.ss(*ct.ssdata(delay(200)), 0.002)).global_structure()
    assert S.reliable and same_points(S.poles, [*np.exp(-0.002 * np.arange(1, 4)), *[0] * 200])


def test_only_the_common_part_of_two_delays_is_factored_out():
    mixing = np.array([[1.0, 2.0], [3.0, -1.0]])
    G = mixing * ct.append(lags([-3], [0.5, 0.75]) * delay(40), LAG * delay(70))
    S = G.global_structure()
    assert_points(S, {0: (-70, -40), -3: (0, 1), 0.5: (-1, 0), 0.75: (-1, 0), 0.87: (-1, 0)})
    assert S.infinity.indices == (41, 71)
    assert np.allclose(G.local_structure(-3).input_directions, [[1], [0]])


def test_a_delay_inside_a_loop_is_not_factored_out():
    S = (delay(40) * ct.feedback(delay(36), 0.5**36)).global_structure()
    ring = 0.5 * np.exp(1j * np.pi * (2 * np.arange(36) + 1) / 36)
    assert S.reliable and same_points(S.poles, [*ring, *[0] * 40])


@pytest.mark.parametrize("at_output", [False, True])
def test_fast_poles_keep_their_places_and_directions_behind_a_delay(at_output):
    """The eigenvector of each grows to 1e300 and more along the delay."""
    mixing, fast = (
        np.array([[3.0, 0.0], [4.0, 1.0]]),
        ct.ss(np.diag([0.01, 0.02]), np.eye(2), np.eye(2), 0, 1),
    )
    lines = ct.append(delay(170), delay(170))
    G = lines * mixing * fast if at_output else mixing * fast * lines
    assert_points(G.global_structure(), {0: (-170, -170), 0.01: (-1, 0), 0.02: (-1, 0)})
    assert np.allclose(G.local_structure(0.01).pole_output_directions, [[0.6], [0.8]])
    assert np.allclose(G.local_structure(0.02).pole_output_directions, [[0], [1]])


def test_a_fast_pole_stays_in_the_transfer_function():
    G = mm.minimal_tf(lags([-0.5], [0.02, 0.875]) * delay(130))
    assert np.allclose(G.den[0][0], np.poly([0.02, 0.875] + [0] * 130))


def test_a_point_at_which_a_delay_overflows_is_no_pole():
    assert ct.tf(1, [1, -0.9] + [0] * 200, 1).local_structure(0.01).indices == (0,)
