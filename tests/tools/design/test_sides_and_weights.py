import control as ct
import numpy as np
import pytest
from riccati import reached_peak, static
from support import close, matrix, random_plant, s

import mcmillan as mm


def transposed(G):
    return ct.ss(G.A.T, G.C.T, G.B.T, G.D.T, G.dt)


def plant():
    """Unstable poles and zeros, real and complex, in general directions."""
    zeros = ct.append(ct.ss((s - 4) / (s + 1)), ct.ss((s**2 - 4 * s + 13) / (s + 2) ** 2))
    poles = ct.append(ct.ss((s + 3) / (s - 0.5)), ct.ss((s + 1) ** 2 / (s**2 - s + 1)))
    return (
        np.array([[1, 0.5], [-1, 2]])
        * poles
        * np.array([[1, 2], [-1, 1]])
        * zeros
        * np.array([[2, 1], [0, 1]])
    )


WEIGHT = ct.ss(matrix([[(s / 2 + 1) / (s + 0.1), 1 / (s + 2)], [0, (s + 3) / (s + 1)]]))


def peak(G, W, side, complementary):
    name = "complementary" if complementary else "sensitivity"
    return getattr(mm.performance_limits(G, side=side, **{f"{name}_weight": W}), f"{name}_peak")


@pytest.mark.parametrize("complementary", [False, True])
@pytest.mark.parametrize("side", ["input", "output"])
@pytest.mark.parametrize("W", [static(np.eye(2)), WEIGHT])
@pytest.mark.parametrize("dt", [0, 0.1])
def test_a_riccati_controller_reaches_the_limit(dt, W, side, complementary):
    G = plant()
    if dt:  # with a delay in one channel
        G, W = ct.c2d(G * ct.append(static(1), ct.ss(9 / (s + 9))), dt), ct.c2d(W, dt) if W.nstates else W
    limit = peak(G, W, side, complementary)
    assert limit * (1 - 1e-9) <= reached_peak(G, side, complementary, 1.02 * limit, W) <= 1.025 * limit


@pytest.mark.parametrize("complementary", [False, True])
@pytest.mark.parametrize("side", ["input", "output"])
@pytest.mark.parametrize(
    "G", [plant(), ct.ss(matrix([[1, 0], [1, 1 / (s + 1)]])), ct.ss(matrix([[1 / s, 1], [0, 1]]))]
)
def test_a_scalar_weight_is_a_multiple_of_the_identity(G, side, complementary):
    w = ct.ss((s / 2 + 1) / (s + 0.1))
    assert peak(G, ct.append(w, w), side, complementary) == pytest.approx(peak(G, w, side, complementary))


@pytest.mark.parametrize("complementary", [False, True])
@pytest.mark.parametrize("side", ["input", "output"])
def test_a_point_on_the_boundary_is_the_limit_of_unstable_ones(side, complementary):
    def limit(a):
        point = ct.ss((s + 1) / (s - a) if complementary else (s - a) / (s + 1))
        G = np.array([[1, 2], [-1, 1]]) * ct.append(point, static(1)) * np.array([[2, 1], [0, 1]])
        return peak(G, WEIGHT, side, complementary)

    assert limit(0) == pytest.approx(limit(1e-7), rel=1e-4)


@pytest.mark.parametrize("dt", [0, 0.1])
def test_a_tall_plant_has_the_limits_of_its_transpose(dt):
    G = random_plant(2, 3, 3, 2) * plant()
    G = ct.c2d(G, dt) if dt else G
    tall, wide = mm.performance_limits(G), mm.performance_limits(transposed(G))
    for name in ("sensitivity_peak", "complementary_peak", "input_peak", "angles"):
        assert close(getattr(tall, name), getattr(wide, name), 1e-6)
    assert "at the plant's input" in repr(tall) and tall.sensitivity_peak > 1


def test_a_plant_of_low_rank_has_only_its_input_peak():
    limits = mm.performance_limits(matrix([[1 / (s - 3)] * 2] * 2))
    assert limits.sensitivity_peak is limits.complementary_peak is None
    assert limits.input_peak == pytest.approx(3) and "neither side" in repr(limits)


def test_an_improper_plant_has_a_pole_on_the_boundary():
    limits = mm.performance_limits((s + 1) ** 2 / (s - 3), complementary_weight=(2 * s + 1) / (s + 1))
    assert (limits.complementary_peak, limits.input_peak) == pytest.approx((2, 6 / 16))
    assert "rise at high frequency" in repr(limits)


def test_a_pole_on_a_zero_gives_the_effort_and_lower_bounds():
    G = np.array([[1, 2], [0, 1]]) * ct.append(ct.ss((s + 1) / (s - 1)), ct.ss((s - 1) / (s + 1)))
    limits = mm.performance_limits(G)
    assert limits.lower_bounds == ("sensitivity_peak", "complementary_peak") and "coincide at 1" in repr(
        limits
    )
    assert (limits.sensitivity_peak, limits.complementary_peak, limits.input_peak) == pytest.approx((1, 1, 1))


def test_textbook_weights():
    assert peak((2 - s) / (s + 2), (s / 2 + 1) / s, None, False) == pytest.approx(1)
    assert peak(1 / (s - 3), s / 10 + 0.5, None, True) == pytest.approx(0.8)
    assert peak(s / (s + 1), 1 / s, None, False) == peak(1 / s, 1 / s, None, True) == np.inf
    integrators = matrix([[(s / 2 + 1) / s, 0], [0, (s + 3) / s]])
    shifted = matrix([[(s / 2 + 1) / (s + 1e-8), 0], [0, (s + 3) / (s + 1e-8)]])
    assert peak(plant(), integrators, None, False) == pytest.approx(peak(plant(), shifted, None, False))


@pytest.mark.parametrize(
    ("G", "options", "cause"),
    [
        (plant(), {"side": "left"}, "side must be"),
        (random_plant(0, 3, 2, 1), {"side": "output"}, "normal rank is 1"),
        (plant(), {"sensitivity_weight": s + 1}, "S does not roll off"),
        (ct.tf(1, [1, 2], 1), {"complementary_weight": ct.tf([1, 0], 1, 1)}, "power of z"),
        (
            ct.c2d(plant(), 1),
            {"sensitivity_weight": ct.ss(0 * np.eye(2), np.eye(2), np.eye(2), 0, 1)},
            "delay",
        ),
        (
            matrix([[s / (s + 1), 0], [0, 1]]),
            {"sensitivity_weight": matrix([[1, 0], [0, 1 / s]])},
            "both have",
        ),
    ],
)
def test_bad_input(G, options, cause):
    with pytest.raises(ValueError, match=cause):
        mm.performance_limits(G, **options)


def test_a_plant_without_a_time_base_takes_no_discrete_weight():
    with pytest.raises(ValueError, match="dt=None is analysed in continuous time"):
        mm.performance_limits(ct.tf([1, -1], [1, 2], None), sensitivity_weight=ct.tf([1, 0], [1, -0.5], 0.1))
