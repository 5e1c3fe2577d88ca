"""The referee is the rational plant in which each factor of dead time is its Pade approximation."""

import pickle

import control as ct
import numpy as np
import pytest
from riccati import reached_peak, static
from support import close, matrix, random_plant, s

import mcmillan as mm
from mcmillan._tools.design.dead_times import Delays, pade_pair

W = (s / 2 + 0.3) / s
PLANT = matrix(
    [
        [1 / (s - 1), 2 / (s + 2), 1 / (s + 1) ** 2],
        [1 / (s + 3), -1 / (s + 1) ** 2, 0],
        [0, 1 / (s + 2), (s - 5) / (s + 4) ** 2],
    ]
)
WOOD_BERRY = mm.DelaySystem(
    matrix([[12.8 / (16.7 * s + 1), -18.9 / (21 * s + 1)], [6.6 / (10.9 * s + 1), -19.4 / (14.4 * s + 1)]]),
    [[1, 3], [7, 3]],
)


def figures(G, **options):
    x = mm.performance_limits(G, **options)
    assert not x.lower_bounds and "lower bound" not in repr(x).lower()
    return (
        x.sensitivity_peak,
        x.complementary_peak,
        x.input_peak,
        x.disturbance_peak,
        x.disturbance_input_peak,
    )


def lags(*samples, step=0.25):
    """So many approximations of one step in each signal, so that the longer delays contain the shorter."""
    one = ct.ss(ct.tf(*ct.pade(step, 3)))
    return ct.append(*(ct.series(static(1), *[one] * k) for k in samples))


@pytest.mark.parametrize("order", [1, 2, 7, 64])
def test_the_pair_of_a_delay_is_orthonormal_and_has_pades_zeros(order):
    (U, J), z = pade_pair(0.5, order), 0.7 + 0.4j
    assert close(J + J.T, U.T @ U)
    exact = ct.tf(*ct.pade(0.5, order))(z) if order < 64 else np.exp(-0.5 * z)
    assert close((-1) ** order * (1 - U @ np.linalg.solve(z * np.eye(order) + J.T, U.T)), [[exact]])


@pytest.mark.parametrize(("pole", "delay"), [(1, 0.5), (1e-3, 300), (1e4, 1e-3), (1, 0)])
def test_a_pole_behind_a_dead_time(pole, delay):
    peak = 3 * np.exp(pole * delay)
    G = mm.DelaySystem((s - 2 * pole) / (s - pole) / (s + pole), delay)
    assert figures(G)[:3] == pytest.approx((peak, peak, 4 * pole * peak / 3))


@pytest.mark.parametrize("side", ["input", "output"])
@pytest.mark.parametrize(("outputs", "inputs"), [((0, 1, 2), (0, 0, 0)), ((0, 0, 0), (1, 0, 2))])
def test_delays_at_either_end(outputs, inputs, side):
    weight = ct.append(ct.ss(W), ct.ss(2 * W), ct.ss((s + 1) / (s + 2)))
    options = {"sensitivity_weight": weight, "complementary_weight": weight, "side": side}
    options["disturbance"] = matrix([[1 / (s + 1), 0], [2 / (s + 5), 1], [0, 1 / s]])
    G = mm.DelaySystem(PLANT, 0.25 * np.add.outer(outputs, inputs))
    approximation = lags(*outputs) * mm.minimal_realization(PLANT) * lags(*inputs)
    assert figures(G, **options) == pytest.approx(figures(approximation, **options), rel=1e-4)


@pytest.mark.parametrize("side", ["input", "output"])
def test_a_riccati_controller_of_the_sampled_plant_comes_near_the_limit(side):
    """With a delay in each entry, so that some stay inside; sampling adds a little more."""
    G = matrix([[1 / (s - 1), 2 / (s + 2)], [1 / (s + 3), -4 / (s + 1)]])
    samples, dt = np.array([[1, 9], [8, 12]]), 0.04
    z = ct.tf([1, 0], 1, dt)
    entries = [[ct.c2d(G[i, j], dt) / z ** int(samples[i, j]) for j in (0, 1)] for i in (0, 1)]
    sampled = mm.minimal_realization(ct.combine_tf(entries))
    limit = figures(mm.DelaySystem(G, dt * samples), side=side)[1]
    assert limit <= reached_peak(sampled, side, True, 1.05 * limit) <= 1.05 * limit


def test_the_column_of_wood_and_berry_is_held_by_the_delay_of_each_output():
    feed = mm.DelaySystem(matrix([[3.8 / (14.9 * s + 1)], [4.9 / (13.2 * s + 1)]]), [[8.1], [3.4]])
    found = figures(WOOD_BERRY, sensitivity_weight=W, disturbance=feed)
    # In the first 3 minutes, the feed shows only at the second output.
    alone = figures(mm.DelaySystem(1 / (s + 1), 3), sensitivity_weight=W, disturbance=4.9 / (13.2 * s + 1))
    assert found == pytest.approx(alone, rel=1e-5)
    assert "dead time of 3 at y[1]" in repr(mm.performance_limits(WOOD_BERRY))


def test_an_integrating_weight_has_a_closed_form():
    """The norm of the Volterra operator on an interval of length T is 2 T / pi."""
    assert figures(mm.DelaySystem(1 / (s + 1), 5), sensitivity_weight=1 / s)[0] == pytest.approx(10 / np.pi)


def test_a_resonance_of_the_weight_is_not_missed():
    resonant = 1 / s + 1.5 * 8 * s / (s**2 + 8 * s + 100**2)
    assert figures(mm.DelaySystem(1, 1), sensitivity_weight=resonant)[0] > 1.2


def test_a_peak_has_not_settled_while_its_changes_grow():
    """So it is with fast dynamics between two delays, until the order can follow them."""
    peaks = {4: 1 + 1e-8, 8: 1 + 1e-7, 16: 1 + 1e-6, 32: 1.01, 64: 1.01}
    assert Delays(np.ones(1)).settled(lambda x: peaks[x.order], lambda peak: 0)[0] == 1.01


def test_a_delay_alone_holds_s_at_the_gain_of_the_weight_at_infinity():
    assert figures(mm.DelaySystem(2, 1), sensitivity_weight=(3 * s + 1) / (s + 1))[0] == pytest.approx(3)
    assert figures(mm.DelaySystem(2, 0))[0] == 0


def test_a_spare_input_gets_round_a_delay():
    row = matrix([[1 / (s - 1), 1 / (s + 2)]])
    assert figures(mm.DelaySystem(row, [0.5, 0.2]))[1] == pytest.approx(np.exp(0.2))
    column = mm.DelaySystem(matrix([[1 / (s - 1)], [1 / (s + 2)]]), [[0.5], [0.2]])
    assert figures(column)[1] == pytest.approx(np.exp(0.2))


def test_a_plant_with_a_recycle():
    G = mm.feedback(mm.DelaySystem(1 / (s + 1), 0.5), mm.DelaySystem(2, 0.2), sign=1)
    (pole,) = mm.unstable_poles(G).values
    assert figures(G)[1] == pytest.approx(np.exp(0.5 * pole))


def test_a_disturbance_shares_a_pole_behind_a_delay():
    G = mm.DelaySystem(matrix([[1 / (s * (s - 1))]]), 0.5)
    found = figures(G, disturbance=G)
    assert found[4] == pytest.approx(found[1]) == pytest.approx(np.exp(0.5))


def test_an_endless_chain_of_zeros_gives_lower_bounds():
    G = mm.DelaySystem(1 / (s - 1), 0.1) * (1 + mm.DelaySystem(2, 0.5))
    limits = pickle.loads(pickle.dumps(mm.performance_limits(G)))
    # The minimum-phase factor has 2 + exp(-s / 2) in place of 1 + 2 exp(-s / 2).
    exact = np.exp(0.1) * (2 + np.exp(-0.5)) / (1 + 2 * np.exp(-0.5))
    assert 0.99 * exact < limits.complementary_peak < exact
    assert limits.lower_bounds == ("sensitivity_peak", "complementary_peak")
    assert "(a lower bound)" in repr(limits) and "endless chain" in repr(limits)
    assert figures(mm.DelaySystem(1 / (s + 1), 0.1) * (1 + mm.DelaySystem(2, 0.5)))[:3] == (
        pytest.approx(1),
        0,
        0,
    )


@pytest.mark.parametrize(
    ("G", "cause"),
    [
        (mm.DelaySystem(1 / (s - 1), 60), "does not settle"),
        (mm.DelaySystem(PLANT[:2, :2] * (1e4 - s) / (1e4 + s), [[0], [1]]), "underflow"),
        (mm.DelaySystem(PLANT[:2, :2], [0, 1]) * np.array([[1, 1], [1, 2]]), "no one input"),
    ],
)
def test_dead_time_that_is_not_counted_is_named(G, cause):
    limits = mm.performance_limits(G)
    assert "complementary_peak" in limits.lower_bounds and cause in repr(limits)


def test_a_disturbance_with_several_delays_and_a_zero_gives_a_lower_bound():
    Gd = mm.DelaySystem(matrix([[(s - 1) / (s + 1) ** 2], [(s - 1) / (s + 2) ** 2]]), [[1], [0]])
    assert mm.performance_limits(WOOD_BERRY, disturbance=Gd).lower_bounds == ("disturbance_peak",)


def test_the_table_gives_the_whole_dead_time_of_an_input():
    G = mm.DelaySystem(PLANT[:2, :2], [[1, 7], [2, 5]])
    assert "dead time of 5 at u[1] below 0.2" in " ".join(repr(mm.performance_limits(G)).split())


def test_errors_say_what_to_use_instead():
    with pytest.raises(AttributeError, match=r"invariant_zeros needs a rational model.*unstable_zeros"):
        _ = WOOD_BERRY.invariant_zeros
    with pytest.raises(TypeError, match=r"ct\.append"):
        mm.performance_limits(WOOD_BERRY, sensitivity_weight=[W, W])
    with pytest.raises(TypeError, match="changes no norm"):
        mm.performance_limits(WOOD_BERRY, sensitivity_weight=mm.DelaySystem(W, 1))


def test_what_is_refused_or_left_out():
    with pytest.raises(ValueError, match="improper"):
        mm.performance_limits(mm.DelaySystem(s + 1, 1))
    G = mm.DelaySystem(matrix([[1 / (s - 1)], [1 / (s - 1)]]), [[1], [0]])
    with pytest.raises(ValueError, match="after the same dead time"):
        mm.performance_limits(G, disturbance=G)
    hidden = ct.ss(np.diag([-1, 2]), [[1], [0]], [[1, 1]], 0)
    with pytest.warns(UserWarning, match="hidden modes at 2"):
        mm.performance_limits(mm.DelaySystem(hidden, 1))
    cancelled = mm.DelaySystem(1 / (s - 2), 1) * mm.feedback(mm.DelaySystem((s - 2) / (s + 5) ** 2, 1))
    with pytest.warns(UserWarning, match="hidden modes at 2"):
        assert mm.performance_limits(cancelled).input_peak == 0


def test_a_complex_shift_keeps_the_limits():
    G = random_plant(1, 4, 2, 2) * ct.append(ct.ss((s + 1) / (s - 1)), static(1))
    shifted = mm.Descriptor(G.A + 0.5j * np.eye(5), G.B, G.C, G.D)
    found = [figures(mm.DelaySystem(x, [0.1, 0.6]))[:3] for x in (G, shifted)]
    assert found[0] == pytest.approx(found[1], rel=1e-5)


def test_a_wide_plant_whose_prompt_inputs_are_dependent_gives_a_lower_bound():
    G = mm.DelaySystem(np.array([[1, 1, 1], [1, 1, 2]]) * ct.ss(1 / (s + 1)), [0, 0, 1])
    limits = mm.performance_limits(G, sensitivity_weight=W)
    assert limits.lower_bounds == ("sensitivity_peak",) and "no one input" in repr(limits)


def test_delays_whose_chains_are_dependent_are_shortened_from_the_far_end():
    def peak_of(delays):
        if delays.far.max() > 1:
            raise ValueError
        return 2.0

    peak, delays = Delays(np.ones(1), np.array([0.0, 4.0])).settled(peak_of, lambda peak: 0)
    assert (peak, delays.near[0], delays.far[1]) == (2, 1, 1) and "does not settle" in delays.shortfall


def test_a_delayed_feedthrough_of_the_disturbance_gives_a_lower_bound():
    Gd = mm.DelaySystem(matrix([[(s + 2) / (s + 1)], [1 / (s + 2)]]), [[1], [0]])
    assert mm.performance_limits(WOOD_BERRY, disturbance=Gd).lower_bounds == ("disturbance_peak",)
