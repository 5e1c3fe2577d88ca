"""Loops around a long shift register, whose numbers hold the answer exactly."""

import control as ct
import numpy as np
import pytest
from support import assert_points, same_points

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
