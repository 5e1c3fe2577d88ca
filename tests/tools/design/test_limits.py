import pickle

import control as ct
import dask
import numpy as np
import pytest
import scipy.linalg
import slycot
from riccati import reached_peak
from support import Mixed, close, matrix, random_plant, real_polynomial, rotated, s, sampled, tank

import mcmillan as mm


@pytest.mark.filterwarnings("ignore::scipy.signal.BadCoefficients")
@pytest.mark.parametrize("convert", [ct.tf, ct.ss])
@pytest.mark.parametrize(
    ("a", "peak", "angle"), [(0, 5, 0), (30, 1.8898, 70.9), (60, 1.1471, 83.4), (90, 1, 90)]
)
def test_the_rotated_plant(convert, a, peak, angle):
    c, d = np.cos(np.radians(a)), np.sin(np.radians(a))
    G = matrix(
        [[c * (s - 2) / (s - 3), -d * (s + 2) / (s - 3)], [d * (s - 2) / (s + 3), c * (s + 2) / (s + 3)]]
    )
    limits = mm.performance_limits(convert(G * (1 / (0.1 * s + 1))))
    assert limits.sensitivity_peak == limits.complementary_peak == pytest.approx(peak, abs=5e-5)
    assert close(limits.angles.round(1), [[angle]]) and close(limits.zeros, [2]) and close(limits.poles, [3])
    assert f"{angle:.1f}" in repr(limits)


def coupled(zeros, poles):
    """Unstable poles in one channel, behind unstable zeros in another direction."""
    second = Mixed(np.eye(2), [([-1] * len(real_polynomial(poles)[1:]), poles), ([], [])], np.eye(2))
    first = Mixed(
        np.array([[1, 1], [-1, 2]]), [(zeros, [-2] * len(real_polynomial(zeros)[1:])), ([], [])], np.eye(2)
    )
    return second.ss() * first.ss()


@pytest.mark.parametrize("complementary", [False, True])
@pytest.mark.parametrize(("zeros", "poles"), [([2], [1]), ([4, 4], [1, 1]), ([3 + 2j, 5], [0.5, 1 + 1j])])
def test_an_h_infinity_synthesis_reaches_the_limit(zeros, poles, complementary):
    G = rotated(coupled(zeros, poles))
    limit = mm.performance_limits(G).sensitivity_peak
    assert limit > 1.1
    assert (
        limit * (1 - 1e-9)
        <= reached_peak(G, "output", complementary, 1.02 * limit, small=1e-3)
        <= 1.025 * limit
    )


def test_scalar_systems_match_the_blaschke_product():
    G = (s - 2) * (s + 7) / ((s - 1) ** 3 * (s**2 - s + 1))
    assert mm.performance_limits(G).sensitivity_peak == pytest.approx(3**3 * 7 / 3)


def test_a_bilinear_map_keeps_the_limit_and_a_delay_counts():
    G = coupled([3 + 2j, 5, 5], [0.5, 1 + 1j])
    limits = [mm.performance_limits(H).sensitivity_peak for H in (G, ct.sample_system(G, 0.1, "bilinear"))]
    assert limits[1] == pytest.approx(limits[0])
    z = ct.tf("z")
    assert mm.performance_limits(z**-2 / (z - 2)).sensitivity_peak == pytest.approx(2**3)


def test_a_complex_shift_keeps_the_limit():
    G = coupled([3 + 2j, 5, 5], [0.5, 1 + 1j])
    turn = scipy.linalg.expm([[0, 1j], [1j, 0.3j]])
    H = mm.Descriptor(G.A + 2j * np.eye(G.nstates), G.B, turn @ G.C, turn @ G.D)
    assert mm.performance_limits(H).sensitivity_peak == pytest.approx(
        mm.performance_limits(G).sensitivity_peak
    )


@pytest.mark.parametrize(
    ("G", "peaks"),
    [(1 / (s + 1), (1, 0)), (1 / (s - 1), (1, 1)), ((s - 1) / (s + 1), (1, 0)), ((s + 2) / (s - 1), (0, 1))],
)
def test_with_nothing_to_trade_off(G, peaks):
    limits = mm.performance_limits(G)
    assert (limits.sensitivity_peak, limits.complementary_peak) == peaks
    assert limits.angles.size == 0 and "least peak of S" in repr(limits)


@pytest.mark.parametrize(
    ("G", "cause"),
    [
        (ct.c2d(1 / (s + 1) ** 4, 1e-4), "digits are lost.*sample the state-space model"),
        (ct.tf([1, 1], 1, 1), "improper"),
        (ct.ss(np.diag([-1, 2]), [[1], [0]], [[1, 1]], 0), "hidden modes at 2"),
    ],
)
@pytest.mark.filterwarnings("ignore::mcmillan.StructureWarning", "ignore::scipy.signal.BadCoefficients")
def test_failed_assumptions_are_named(G, cause):
    with pytest.raises(ValueError, match=cause):
        mm.performance_limits(G)


@pytest.mark.parametrize("tol", [None, 1e-5])
def test_a_hidden_mode_is_judged_by_its_own_uncertainty(tol):
    def plant(mode):
        return ct.ss(np.diag([mode, 3, -1e7]), [[0], [1], [1]], [[1, 1, 1]], 0)

    assert mm.performance_limits(plant(-1e-7), tol=tol).sensitivity_peak == 1
    for seed in range(4):
        with pytest.warns(UserWarning, match="hidden modes at 0"):
            mm.performance_limits(
                rotated(ct.ss(np.diag([0, 3, -2]), [[0], [1], [1]], [[1, 1, 1]], 0), seed), tol=tol
            )


def reached(G, which, w, gamma):
    """The best of several regularisations: too large a one costs performance, too small a one digits."""
    return min(regularised(G, which, w, gamma, small) for small in (1e-3, 1e-4, 1e-5))


def regularised(G, which, w, gamma, small):
    """The peak of w S, w T or K S under the Riccati controller for that level; inf if there is none."""
    p, m = G.noutputs, G.ninputs
    W, n = ct.append(*[ct.ss(w)] * (m if which == "KS" else p)), G.nstates
    # The inputs are the disturbance, noise on the states, and u; the outputs are the weighted one,
    # small multiples of u and G u, and the measurement.
    B = np.hstack([np.zeros((n, p)), small * np.eye(n), G.B])
    direct, u = np.hstack([np.zeros((p, p + n)), G.D]), np.eye(m, p + n + m, p + n)
    outputs = {"S": (G.C, direct + np.eye(p, p + n + m)), "T": (G.C, direct), "KS": (np.zeros((m, n)), u)}
    C, D = (np.vstack(x) for x in zip(outputs[which], outputs["KS"], outputs["T"], outputs["S"]))
    P = ct.append(W, ct.ss([], [], [], np.diag([small] * (m + p) + [1] * p))) * ct.ss(G.A, B, C, D)
    D = np.array(P.D)
    D[-p:, -m:] = 0
    try:
        K = ct.ss(*slycot.sb10fd(P.nstates, P.ninputs, P.noutputs, m, p, gamma, P.A, P.B, P.C, D, 1e-14)[:4])
    except slycot.exceptions.SlycotArithmeticError:
        return np.inf
    loop = ct.ss(P.A, P.B, P.C, D).lft(K, m, p)
    return ct.linfnorm(loop[: W.noutputs, :p])[0] if loop.poles().real.max() < 0 else np.inf


def in_continuous_time(G):
    """By the bilinear map, which keeps every peak."""
    G = ct.ss(G)
    R = np.linalg.inv(G.A + np.eye(G.nstates))
    return ct.ss(np.eye(G.nstates) - 2 * R, R @ G.B, 2 * G.C @ R, G.D - G.C @ R @ G.B)


INTEGRATOR = ct.append(ct.ss((s + 1) / s), ct.ss([], [], [], 1))
PLANTS = {
    "simple": ct.ss((s - 2) / (s - 3) / (s + 1)),
    "chains": rotated(coupled([4, 4], [1, 1])),
    "complex": rotated(coupled([3 + 2j, 5], [0.5, 1 + 1j])),
    "integrating": coupled([3], [1]) * INTEGRATOR,
    "wide": random_plant(0, 3, 2, 3, True) * ct.append(ct.ss((s + 1) / (s - 2)), coupled([3], [1])),
}


@pytest.mark.parametrize("dt", [0, 0.2])
@pytest.mark.parametrize("which", ["S", "T", "KS"])
@pytest.mark.parametrize("name", PLANTS)
def test_each_peak_is_where_the_riccati_equations_stop_having_a_solution(name, which, dt):
    G, w = PLANTS[name], (s**2 / 2 + 2 * s + 1) / (s**2 + s + 0.5)
    if dt:
        G, w = ct.c2d(G, dt), ct.c2d(w, dt, "bilinear")
    limits = mm.performance_limits(G, sensitivity_weight=w, complementary_weight=w)
    limit = {"S": limits.sensitivity_peak, "T": limits.complementary_peak, "KS": limits.input_peak}[which]
    if dt:
        G, w = in_continuous_time(G), in_continuous_time(w)
    if which == "KS":
        w = ct.tf(1, 1)
    if limit:
        assert reached(G, which, w, 0.97 * limit) >= limit * (1 - 1e-6)
        assert limit * (1 - 1e-6) <= reached(G, which, w, 1.03 * limit) <= 1.035 * limit
    else:
        assert reached(G, which, w, 0.02) < 0.021


@pytest.mark.parametrize("convert", [ct.tf, ct.ss, lambda G: rotated(ct.ss(G))])
@pytest.mark.parametrize(
    ("G", "peaks"),
    [
        ((s - 2) / (s * (s - 3)), (5, 5, 18)),
        ((s**2 - 9) / (s**2 * (s**2 - 16)), (7, 7, 1024 / 7)),
        ((s - 2) / ((s - 3) * (s + 1)), (5, 5, 24)),
        (1 / (s**2 + 1), (1, 1, 0)),
        (s / (s + 1), (1, 0, 0)),
    ],
)
def test_known_peaks(G, peaks, convert):
    limits = pickle.loads(pickle.dumps(mm.performance_limits(convert(G))))
    assert (limits.sensitivity_peak, limits.complementary_peak, limits.input_peak) == pytest.approx(peaks)


def test_the_input_peak_of_many_poles_is_as_accurate_as_that_of_one():
    poles = np.arange(1.0, 13)
    mirror = ct.series(*(ct.ss((s + p) / (s - p)) for p in poles))  # all its Hankel singular values are 1
    assert mm.performance_limits(mirror).input_peak == pytest.approx(1, rel=1e-5)


def test_a_point_on_the_boundary_pins_the_weight_there():
    w = (s + 30) / (s + 3)
    limits = mm.performance_limits(s / (s + 1) / (s**2 + 16), sensitivity_weight=w, complementary_weight=w)
    assert (limits.sensitivity_peak, limits.complementary_peak) == pytest.approx((10, abs(w(4j))))
    assert "w S: 10, from the zero at 0" in repr(limits) and "from the poles at +-4j" in repr(limits)
    limits = mm.performance_limits((s - 1) / (s + 1) ** 2, sensitivity_weight=3 * (s + 1) / (s + 9))
    assert "w S: 3, from the roll-off" in repr(limits)


def test_weights_that_are_numbers_or_hold_a_delay():
    z = ct.tf("z")
    G = (z - 3) / (z - 2) / z

    def peak(w):
        return mm.performance_limits(G, sensitivity_weight=w).sensitivity_peak

    assert peak(-2) == peak(ct.tf(2, 1)) == pytest.approx(2 * peak(None))
    assert peak(1 / (z - 0.5) ** 2) == pytest.approx(peak(z**2 / (z - 0.5) ** 2))


@pytest.mark.parametrize(
    ("w", "cause"),
    [
        (1 / (s - 1), "stable, but has poles at 1"),
        (np.ones((2, 2)), "singular"),
        ((s - 1) / (s + 1), "minimum-phase"),
        (np.eye(3), "size 2, not 3 x 3"),
        (ct.tf(1, [1, 0], 0.1), "time base"),
        (0, "is zero"),
        (1j, "complex"),
        (np.nan, "NaN"),
    ],
)
def test_bad_weights(w, cause):
    with pytest.raises(ValueError, match=f"complementary_weight.*{cause}"):
        mm.performance_limits(tank(), complementary_weight=w)


@pytest.mark.parametrize("dt", [0, 0.01])
@pytest.mark.parametrize("A", [[[0]], [[0, 2], [-2, 0]], [[0, 1], [0, 0]]])
def test_a_hidden_mode_on_the_boundary_is_left_out_with_a_warning(A, dt):
    G = ct.ss((s - 2) / (s - 3) / (s + 1))
    models = G, rotated(ct.parallel(G, ct.ss(A, np.ones((len(A), 1)), np.zeros((1, len(A))), 0)))
    G, hiding = (ct.c2d(H, dt) if dt else H for H in models)
    with pytest.warns(UserWarning, match="hidden modes at") as caught:
        limits = mm.performance_limits(hiding)
    assert [x.category for x in caught] == [UserWarning]
    assert limits.input_peak == pytest.approx(mm.performance_limits(G).input_peak)


@pytest.mark.parametrize("seed", range(3))
def test_angles_do_not_depend_on_the_basis(seed):
    Q = np.linalg.qr(np.random.default_rng(seed).standard_normal((3, 3)))[0]
    zero = ct.ss((s - 2) / (s + 1))
    G = Q * ct.ss(3, [[1, 0, 1]], [[3], [0], [3]], np.eye(3)) * ct.append(zero, zero, ct.ss(1 / (s + 1)))
    limits, Y = mm.performance_limits(G), G.local_structure(2).output_directions
    angle = np.degrees(np.arccos(np.linalg.norm(Y.T @ Q @ [1, 0, 1]) / np.sqrt(2)))
    assert close(limits.angles, [[angle], [angle]]) and repr(limits).count(f"{angle:.1f}") == 1


def test_a_chain_interacts_at_a_right_angle():
    # The zero's direction is the first output, and its chain turns to the second, which has the pole.
    turn = matrix([[(s - 2) ** 2 / (s + 1) ** 2, (s - 2) / (s + 1)], [0, 1 / (s + 1)]])
    G = ct.append(ct.ss([], [], [], 1), ct.ss((s + 1) / (s - 3))) * ct.ss(turn)
    limits = mm.performance_limits(G)
    assert close(limits.angles, [[90]]) and limits.sensitivity_peak > 2
    assert (
        "higher terms of a chain" in repr(limits)
        and repr(limits).count(f"{limits.sensitivity_peak:.5g}") == 3
    )


def test_the_printout_names_causes_and_bandwidths():
    text = repr(mm.performance_limits(tank()))
    assert "S: 1, from the zero at 0.0130004656" in text and "below 0.0065" in text
    text = repr(mm.performance_limits(ct.tf(1, [1, -2, 0, 0], 0.5)))
    assert "S: 8, from the delay of 3 samples with the pole at 2" in text
    assert "below 0.6667" in text and f"above {4 * np.log(2):.4g}" in text


def test_each_delay_has_its_own_bandwidth():
    text = repr(mm.performance_limits(sampled(tank(), 0.5, [1, 3])))
    assert [line.split()[2::4] for line in text.splitlines() if "delay of" in line] == [
        ["4", "0.5"],
        ["2", "1"],
    ]


def test_a_bandwidth_is_where_the_usual_weight_stops_being_met():
    G = (s**2 - 2 * s + 5) / (s + 1) ** 3
    bandwidth = float(repr(mm.performance_limits(G)).split("below")[1])
    assert abs(0.5 + bandwidth / (1 + 2j)) == pytest.approx(1, rel=1e-3)


def test_the_result_survives_dask():
    limits = mm.performance_limits(coupled([3], [1]))
    assert repr(dask.compute(limits)[0]) == repr(limits)


def test_the_printout_keeps_a_doubt():
    with pytest.warns(mm.StructureWarning):
        assert "IN DOUBT" in repr(mm.performance_limits(ct.tf([1, -2, 1 - 3e-13], [1, 6, 11, 6])))
