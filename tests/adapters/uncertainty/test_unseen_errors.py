"""Errors that a model's digits do not show. They split a multiple point, which must not pass in silence."""

import re

import control as ct
import numpy as np
import pytest
import scipy.signal
from support import assert_points, s

import mcmillan as mm

FORMS = pytest.mark.parametrize("form", [ct.tf, ct.ss])


def lags(order):
    return ct.zpk([], -1.0 - np.arange(order), 1)


def noisy(roots, error, seed=0):
    """The polynomial with these roots, with a relative error in each coefficient."""
    c = np.poly(roots)
    return c * (1 + error * np.random.default_rng(seed).choice([-1, 1], len(c)) * np.pi / 3)


def named_tol(text):
    return float(re.search(r"tol=([\de.-]+\d)", text)[1])


@FORMS
@pytest.mark.parametrize(("method", "image"), [("tustin", -1), ("backward_diff", 0)])
@pytest.mark.parametrize(("order", "dt"), [(2, 0.01), (3, 0.2), (3, 0.05), (5, 0.2)])
def test_a_sampling_rule_takes_the_zeros_at_infinity_to_one_point(order, dt, method, image, form):
    S = form(ct.c2d(lags(order), dt, method)).global_structure()
    (zero,) = S.zero_structure
    assert S.reliable and zero.indices == (order,) and abs(zero.point - image) < 1e-9


@pytest.mark.parametrize("gap", [1e-2, 1e-3])
def test_zeros_that_are_truly_beside_minus_one_stay_apart(gap):
    zeros = [-1 + np.pi * gap, -1 - np.pi * gap]
    S = ct.zpk(zeros, [0.1, 0.5, 0.7], 1, dt=1).global_structure()
    assert S.reliable and sorted(S.zeros.real) == pytest.approx(sorted(zeros))


@pytest.mark.parametrize("a", [0.7, 1.13, 23.9])
def test_single_precision_is_recognised_after_a_cast_to_double(a):
    matrices = map(np.float32, ([[0, 1], [-a * a, -2 * a]], [[0], [1]], [[4.3, 1]], [[0]]))
    coefficients = map(np.float32, ([1, 4.3], [1, 2 * a, a * a]))
    for G in (ct.ss(*matrices), ct.tf(*coefficients)):
        assert_points(G.global_structure(), {-a: (-2,), -4.3: (1,)}, 1e-5)


def test_single_precision_is_recognised_in_factors():
    near = np.nextafter(np.float32(-1.1), np.float32(0))
    G = scipy.signal.ZerosPolesGain(np.float32([-1.1, -4.3]), np.float32([near, -0.3, -7.7]), 2)
    assert_points(mm.global_structure(G), {-4.3: (1,), -0.3: (-1,), -7.7: (-1,)}, 1e-5)


def test_products_of_binary_fractions_are_not_taken_for_single_precision():
    poles = [-1, -1 - 2.0**-9, -0.75]
    assert_points(ct.tf(1, np.poly(poles)).global_structure(), dict.fromkeys(poles, (-1,)))


@pytest.mark.parametrize("sign", [-1, 1])
@pytest.mark.parametrize(("order", "error"), [(2, 1e-11), (3, 1e-11), (3, 1e-9), (4, 1e-10)])
def test_a_split_point_is_a_doubt_and_the_named_tol_merges_it(order, error, sign):
    split, other = noisy([-np.sqrt(2)] * order + [-7.3], error), np.poly([-0.2, -3.5, -5, -11, -13])
    G = ct.tf(split, other) if sign > 0 else ct.tf(other, split)
    with pytest.warns(mm.StructureWarning, match="split one point") as caught:
        assert not G.global_structure().reliable
    merged = G.local_structure(-np.sqrt(2), radius=0.01, tol=named_tol(str(caught[0].message)))
    assert merged.reliable and merged.indices == (sign * order,)


def test_a_close_pair_gets_a_remark_and_the_named_tol_merges_it():
    G = ct.tf(1, np.poly([-np.e, -np.e * (1 + 1e-3), -9]))
    S = G.global_structure()
    assert S.reliable and len(S.points) == 3 and "close together" in repr(S)
    assert len(G.global_structure(tol=named_tol(repr(S))).points) == 2


def test_a_close_pair_across_the_stability_boundary_is_a_doubt():
    G = ct.zpk([-0.3], 1 + np.pi * np.array([2e-4, -1e-4]), 1, dt=1)
    with pytest.warns(mm.StructureWarning, match="split one point"):
        assert not G.global_structure().reliable


def test_typed_numbers_or_a_stated_accuracy_leave_nothing_to_guess():
    typed = (1 / ((s + 1) * (s + 1.001) * (s + 9))).global_structure()
    stated = ct.tf(1, noisy([-1.37] * 3 + [-7.3], 1e-9)).global_structure(tol=1e-15)
    for S, count in ((typed, 3), (stated, 4)):
        assert S.reliable and len(S.points) == count and "close together" not in repr(S)


@pytest.mark.parametrize(
    ("order", "dt", "method"), [(4, 0.002, "tustin"), (6, 0.05, "tustin"), (5, 0.01, "backward_diff")]
)
def test_a_ring_too_wide_to_merge_is_a_doubt(order, dt, method):
    with pytest.warns(mm.StructureWarning, match="split one point"):
        S = ct.ss(ct.c2d(lags(order), dt, method)).global_structure()
    assert not any(x.reliable for x in S.zero_structure)


def test_the_printout_says_when_single_precision_may_have_merged_points():
    double, simple = (ct.tf(1, np.float32(np.poly([-1.1, b]))) for b in (-1.1, -4.3))
    assert "single precision" in repr(double.global_structure())
    assert "single precision" not in repr(simple.global_structure())
