"""Typed numbers stay typed under any gain, change of units or time scale, however tiny they are."""

import control as ct
import numpy as np
import pytest
import scipy.signal
from support import assert_points, rotated, s

import mcmillan as mm

doubt_allowed = pytest.mark.filterwarnings("ignore::mcmillan.StructureWarning")


def companion(num, den):
    """A realization that holds the coefficients as they are."""
    num, den = np.pad(num, (len(den) - len(num), 0)) / den[0], np.asarray(den) / den[0]
    A = np.vstack([-den[1:], np.eye(len(den) - 2, len(den) - 1)])
    return ct.ss(A, np.eye(len(A), 1), [num[1:] - num[0] * den[1:]], num[0])


def factors(kind, rng):
    """The numerators and denominators of a slow plant and a fast lag."""
    a, b, slow, fast = (
        float(f"{x * rng.uniform(0.5, 2):.3g}") for x in (150, 20, 1e-5, 10 ** rng.uniform(3, 7))
    )
    return [
        ([1], [1 / fast, 1]),
        *{
            "quartic": [([1], [1, 0, 0, 0, -a])],
            "cubic": [([1, 2], [1, 0, 0, a])],
            "pendulum": [([1], [1, 0, -b])],
            "damped pendulum": [([1], [1, 0.05, -b])],
            "drift": [([1], [1, -slow]), ([1], [1, b])],
            "slow zero": [([1, -slow], [1, 2]), ([1], [1, b])],
        }[kind],
    ]


def restated(parts, form, rng):
    """The plant in other units and times an irrational gain; and the factor on its points."""
    rate, gain = 10 ** rng.uniform(-6, 6), 10 ** rng.uniform(-9, 9)
    if form == "tf":
        G = ct.series(*(ct.tf(*part) for part in parts))
        num, den = (c / rate ** np.arange(len(c))[::-1] for c in (G.num[0][0], G.den[0][0]))
        return ct.tf(gain * num, den), rate
    G = ct.series(*(companion(*part) for part in parts))
    x = 10 ** rng.uniform(-4, 4, G.nstates)
    return ct.ss(rate * G.A * x / x[:, None], rate * G.B / x[:, None], gain * G.C * x, 0), rate


@doubt_allowed
@pytest.mark.parametrize("form", ["tf", "ss"])
@pytest.mark.parametrize("kind", ["quartic", "cubic", "pendulum", "damped pendulum", "drift", "slow zero"])
def test_a_gain_units_and_a_time_scale_leave_the_answer_alone(kind, form):
    rng, reliable = np.random.default_rng(list(kind.encode())), 0
    for _ in range(12):
        parts = factors(kind, rng)
        G, rate = restated(parts, form, rng)
        S = G.global_structure()
        for found, side in ((S.zeros, 0), (S.poles, 1)):
            true = rate * np.concatenate([np.roots(part[side]) for part in parts])
            assert len(found) == len(true)
            assert all(np.abs(found - z).min() <= 1e-7 * abs(z) for z in true)
        reliable += S.reliable
    assert reliable >= 10


@pytest.mark.parametrize("gain", [1, np.pi, 1 / 3])
@pytest.mark.parametrize("tiny", [1e-12, 1e-14, 1e-17])
def test_a_short_direct_term_keeps_its_far_zeros(tiny, gain):
    G = gain * ct.ss([[0, 1], [-(np.pi**2), -1]], [[0], [1]], [[1, 0]], tiny)
    assert np.abs(G.transmission_zeros) == pytest.approx([tiny**-0.5] * 2, rel=1e-6)


@pytest.mark.parametrize(("length", "radius"), [(4, 0.02), (30, 0.3), (64, 0.55)])
def test_exact_zeros_between_the_coefficients_of_a_comb(length, radius):
    comb, delay = np.pi * np.r_[1, np.zeros(length - 1), -(radius**length)], np.eye(1, length + 1)[0]
    assert np.abs(ct.tf(comb, delay, 1).transmission_zeros) == pytest.approx([radius] * length)
    assert np.abs(ct.tf(comb[::-1], delay, 1).transmission_zeros) == pytest.approx([1 / radius] * length)
    assert np.abs(ct.tf(1, comb, 1).global_structure().poles) == pytest.approx([radius] * length)


@pytest.mark.parametrize("form", [ct.ss, ct.tf])
def test_a_fast_channel_does_not_clear_a_slow_one(form):
    slow, fast = np.e * 1e-7, -np.pi * 1e9
    channels = ct.ss(np.diag([slow, fast]), np.eye(2), np.eye(2), 0)
    G = channels if form is ct.ss else ct.tf([[[1], [0]], [[0], [1]]], [[[1, -slow], [1]], [[1], [1, -fast]]])
    assert mm.unstable_poles(G).values == pytest.approx([slow], rel=1e-12)


@doubt_allowed
@pytest.mark.parametrize("poles", [[1, 0.9999996], np.exp([-1e-7, -5e-7]), [-2, -2.0000004]])
def test_listed_poles_are_not_merged(poles):
    S = mm.global_structure(scipy.signal.ZerosPolesGain([], poles, 1, dt=1))
    assert sorted(S.poles) == sorted(poles)


def test_fixed_point_is_not_single_precision():
    num = np.round(300 * np.poly(np.exp([-4e-4, -3e-3])) * 2**14) / 2**14
    assert_points(
        ct.tf(num, [1, -1, 0], 1).global_structure(),
        {0: (-1,), 1: (-1,)} | dict.fromkeys(np.roots(num), (1,)),
    )


def test_an_undecided_pair_is_that_of_the_digits_and_the_doubt_names_the_other():
    rate = np.sqrt(np.e) * 1e-8
    G = 1 / ((s**2 - rate**2) * (s + np.pi))
    for call in (
        mm.global_structure,
        mm.unstable_poles,
        lambda G: G.local_structure(0),
        mm.performance_limits,
    ):
        with pytest.warns(mm.StructureWarning, match="pole of order 2 at 0"):
            call(G)
    with pytest.warns(mm.StructureWarning):
        assert mm.unstable_poles(G).values == pytest.approx([rate], rel=1e-9)


def test_a_row_in_tiny_units_puts_the_rank_in_doubt():
    G = np.diag([1, np.pi * 1e-15]) * rotated(
        ct.ss(ct.combine_tf([[1 / (s + 1), 3 / (s + 4)], [1 / (s + 1)] * 2]))
    )
    with pytest.warns(mm.StructureWarning, match="normal rank"):
        assert G.normal_rank == 2
    with pytest.warns(mm.StructureWarning, match="normal rank is 1"):
        assert mm.unstable_zeros(G).values == pytest.approx([0.5])


def test_one_tiny_number_does_not_hide_an_unstable_pole_in_silence():
    G = ct.ss(np.diag([-1, -2, 3]), [[np.e, 0], [0, 1], [np.pi * 1e-16, 0]], [[1, 0, 0], [0, 1, 2]], 0)
    with pytest.warns(mm.StructureWarning):
        assert mm.unstable_poles(G).values == pytest.approx([3])


def test_a_doubt_about_tiny_numbers_reaches_series_and_dead_times():
    G = (s + 0.08) / ((s - np.sqrt(2) * 1e-9) * (s + 650) * (s + 0.4))
    for call in (
        lambda: G.laurent(0, 1),
        lambda: mm.local_structure(mm.DelaySystem(G, 0.5), 0),
        lambda: mm.unstable_poles(mm.DelaySystem(G, 0.5)),
    ):
        with pytest.warns(mm.StructureWarning, match="may be rounding errors"):
            call()


def test_no_atol_is_named_that_erases_the_plant():
    with pytest.warns(mm.StructureWarning, match="may be rounding errors") as caught:
        (1e-7 * (s + 0.08) / ((s - np.sqrt(2) * 1e-9) * (s + 650) * (s + 0.4))).global_structure()
    assert "clears" not in str(caught[0].message)


def test_the_origin_is_regular_beside_a_slow_pole_of_a_stiff_model():
    G = ct.ss(np.diag([1e-6 / 7, -1e9 / 7]), np.eye(2), np.eye(2), 0)
    assert G.local_structure(0).indices == (0, 0) and G.laurent(0, 0).lowest == 0
