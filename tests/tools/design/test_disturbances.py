import control as ct
import numpy as np
import pytest
from riccati import reached_disturbance
from support import matrix, rotated, s, tank

import mcmillan as mm
from mcmillan._tools.design import inner_outer

ZEROS = ct.append(ct.ss((s - 4) / (s + 1)), ct.ss((s**2 - 4 * s + 13) / (s + 2) ** 2))
POLES = ct.append(ct.ss((s + 3) / (s - 0.5)), ct.ss((s + 1) ** 2 / (s**2 - s + 1)))
PLANT = np.array([[1, 0.5], [-1, 2]]) * POLES * np.array([[1, 2], [-1, 1]]) * ZEROS
COLUMN = ct.ss(-2, 1, [[3], [1]], 0)
SQUARE = ct.ss(matrix([[(s - 4) / (s + 2), 1 / (s + 3)], [0, (s + 5) / (s + 1)]]))  # it shares a zero with G


def peaks(G, Gd):
    limits = mm.performance_limits(G, disturbance=Gd)
    return limits.disturbance_peak, limits.disturbance_input_peak


WIDE = ct.ss(
    matrix([[(s - 1) / (s + 2) ** 2, 1 / (s + 3), 1 / (s + 1)], [2 / (s + 1) ** 2, 0, -1 / (s + 1)]])
)
SISO = ct.ss((s - 2) / (s - 1) / (s + 4))
CASES = {
    "column": (PLANT, COLUMN),
    "square": (PLANT, SQUARE),
    "own zero": (SISO, ct.ss((s - 3) / (s + 1) ** 2)),
    "wide": (PLANT, WIDE),
    "wide with a zero": (SISO, ct.ss((s - 3) / (s + 2) * matrix([[1 / (s + 1), 2 / (s + 5)]]))),
    "low rank": (PLANT, COLUMN * ct.ss(matrix([[(s - 3) / (s + 1), (s - 3) / (s + 2)]]))),
    "at the input": (PLANT, PLANT),
    "at the states": (PLANT, ct.ss(PLANT.A, np.eye(PLANT.nstates)[:, -3:], PLANT.C, 0)),
    "one shared pole": (PLANT, np.array([[1], [-1]]) * ct.ss(1 / (s - 0.5)) + COLUMN),
    "shared integrator": (ct.ss((s - 5) / (s * (s + 1))), ct.ss(matrix([[1 / s, 3 / (s * (s + 2))]]))),
}


@pytest.mark.parametrize("dt", [0, 0.2])
@pytest.mark.parametrize("effort", [False, True])
@pytest.mark.parametrize("name", CASES)
def test_a_riccati_controller_reaches_the_limit(name, effort, dt):
    G, Gd = (ct.c2d(x, dt) if dt else x for x in CASES[name])
    limit = peaks(G, Gd)[effort]
    norm = reached_disturbance(G, Gd, effort, 1.04 * limit + 0.01)
    assert limit * (1 - 1e-6) <= norm <= 1.05 * limit + 0.01


@pytest.mark.parametrize("method", [None, "zoh", "bilinear"])
@pytest.mark.parametrize("shape", [1, 1 / (s + 1) ** 2, s / (s + 1), (s**2 + 4) / (s + 1) ** 2, 1 / s])
def test_disturbances_count_only_by_their_spectrum(shape, method):
    """The two wide ones are the first times a row of gain 1."""
    row = ct.ss(matrix([[s / (s + 2), 2 / (s + 2)]]))
    models = [PLANT, COLUMN * ct.ss(shape + 0 * s), row]
    G, Gd, row = (
        (ct.c2d(x, 0.1, method if x is not row else "bilinear") for x in models) if method else models
    )
    assert peaks(G, Gd * row) == pytest.approx(peaks(G, Gd), rel=1e-6)
    assert peaks(G, Gd * np.array([[0.6, 0, 0.8]])) == pytest.approx(peaks(G, Gd), rel=1e-6)


def test_a_pole_that_is_shared_only_within_the_tolerance_gets_a_warning():
    with pytest.warns(mm.StructureWarning, match="only to a relative"):
        limits = mm.performance_limits(1 / (s - 1), disturbance=1 / (s - 1.0001), tol=1e-4)
    assert limits.disturbance_input_peak == pytest.approx(1, rel=1e-3)


@pytest.mark.parametrize("spoil", [lambda x: [x._replace(H=2 * x.H)], lambda x: []])
def test_a_spectral_factor_that_fails_leaves_a_lower_bound(spoil, monkeypatch):
    exact, feedbacks = peaks(PLANT, WIDE), inner_outer.feedbacks
    monkeypatch.setattr(inner_outer, "feedbacks", lambda *data: spoil(next(feedbacks(*data))))
    limits = mm.performance_limits(PLANT, disturbance=WIDE)
    assert set(limits.lower_bounds) == {"disturbance_peak", "disturbance_input_peak"}
    assert 0 < limits.disturbance_peak < exact[0] and 0 < limits.disturbance_input_peak < exact[1]


def test_integrators_of_the_disturbance():
    assert peaks((2 - s) / (s + 2), 1 / s) == pytest.approx((1 / 2, 0))
    assert peaks(s / (s + 1), 1 / s) == (np.inf, 0)
    assert peaks(2 / s**2, 3 / s**2) == pytest.approx((0, 3 / 2))
    assert peaks(2 / s**2, 3 / s) == pytest.approx((0, 0))
    assert mm.performance_limits(1 / s, disturbance=1 / s**2).lower_bounds == ("disturbance_input_peak",)
    G = matrix([[1 / s, 0], [0, s / (s + 1)]])
    assert mm.performance_limits(G, disturbance=G[:, 0]).lower_bounds == ("disturbance_peak",)


@pytest.mark.parametrize("dt", [0, 0.1])
def test_an_allpass_disturbance_gives_the_peaks_of_s_and_ks(dt):
    G = PLANT * ct.ss(1 / (s + 7))
    G, Gd = (ct.c2d(G, dt), ct.ss(0 * np.eye(2), np.eye(2), np.eye(2), 0, dt)) if dt else (G, np.eye(2))
    limits = mm.performance_limits(G)
    assert peaks(G, Gd) == pytest.approx((limits.sensitivity_peak, limits.input_peak))


def test_a_disturbance_along_a_zero_or_the_roll_off_gets_through():
    G = matrix([[(s - 2) / (s + 2), 0], [0, 1]])
    limits = mm.performance_limits(G, disturbance=ct.ss(-2, 4, [[1], [1]], 0, inputs="feed"))
    assert (limits.disturbance_peak, limits.disturbance_input_peak) == pytest.approx((1, 0))
    assert ["2", "feed", "45.0", "1"] in [line.split() for line in repr(limits).splitlines()]
    assert peaks(1 / (s + 1), (3 * s + 1) / (s + 1))[0] == pytest.approx(3)


@pytest.mark.parametrize("G", [(s - 2) / (s + 1) / (s + 3), tank()], ids=["SISO", "MIMO"])
def test_a_disturbance_at_the_input_has_no_gain_along_a_zero(G):
    assert repr(mm.performance_limits(G, disturbance=G)).split()[-1] == "0"


@pytest.mark.parametrize("seed", range(6))
def test_the_effort_vanishes_unless_the_disturbance_hides_the_pole(seed):
    Q = np.linalg.qr(np.random.default_rng(seed).normal(size=(2, 2)))[0]
    G, lag = Q * rotated(ct.append(ct.ss(1 / (s - 3)), ct.ss(1 / (s + 2))), seed), ct.ss(1 / (s + 1))
    assert peaks(G, Q[:, :1] * lag)[1] == pytest.approx(6 / 4)
    assert peaks(G, Q @ [[1], [1]] * lag)[1] == 0


def test_a_tall_plant_has_only_the_effort():
    G = ct.ss(3, 1, [[1], [1]], 0)
    assert peaks(G, np.eye(2)) == (None, pytest.approx(mm.performance_limits(G).input_peak))
    assert peaks(G, None) == (None, None)


@pytest.mark.parametrize(
    ("Gd", "cause"),
    [
        ("wind", "disturbance must be a rational system"),
        (COLUMN, "1 outputs, not 2"),
        (s + 1, "improper"),
        (1 / (s - 2), "at 2, which the system does not share"),
        (1 / (s - 1) ** 2, "at 1, which the system does not share"),
        (0 * s, "disturbance is zero"),
        (mm.feedback(mm.DelaySystem(1 / (s + 2), 1)), "one dead time in each entry"),
        (ct.tf(1, [1, 0], 1), "time base"),
    ],
)
def test_bad_disturbances(Gd, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        peaks(1 / (s - 1), Gd)


@pytest.mark.parametrize("side", ["input", "output"])
def test_a_complex_shift_keeps_every_limit(side):
    def shifted(G, by):
        return mm.Descriptor(G.A + by * np.eye(G.nstates), G.B, G.C, G.D)

    def limits(by):
        W = shifted(ct.ss(matrix([[(s / 2 + 1) / (s + 0.1), 1 / (s + 2)], [0, (s + 3) / (s + 1)]])), by)
        weights = {"sensitivity_weight": W, "complementary_weight": W}
        x = mm.performance_limits(shifted(PLANT, by), side=side, disturbance=shifted(SQUARE, by), **weights)
        return x.sensitivity_peak, x.complementary_peak, x.disturbance_peak, x.disturbance_input_peak

    assert limits(1.5j) == pytest.approx(limits(0))
