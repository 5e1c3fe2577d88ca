import control as ct
import numpy as np
import pytest
import scipy.linalg
import slycot
from support import Mixed, close, matrix, random_plant, real_polynomial, rotated, s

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


def synthesis(G, complementary, gamma):
    """The peak that the H-infinity controller for that level reaches, if D has full row rank."""
    (p, m), n, small = G.D.shape, G.nstates, 1e-3
    B = np.hstack([np.zeros((n, p)), small * np.eye(n), G.B])
    C = np.vstack([G.C, np.zeros((m, n)), G.C])
    rows = [(not complementary) * np.eye(p), np.zeros((m, p)), np.eye(p)]
    D = np.hstack([np.vstack(rows), np.zeros((2 * p + m, n)), np.vstack([G.D, small * np.eye(m), 0 * G.D])])
    K = ct.ss(*slycot.sb10fd(n, B.shape[1], len(C), m, p, gamma, G.A, B, C, D)[:4])
    K = K.feedback(ct.ss([], [], [], G.D))  # it was designed for the measurement less D u
    S = ct.feedback(ct.ss([], [], [], np.eye(p)), G * K, sign=1)
    assert S.poles().real.max() < 0
    return ct.linfnorm(S - np.eye(p) if complementary else S)[0]


@pytest.mark.parametrize("complementary", [False, True])
@pytest.mark.parametrize(("zeros", "poles"), [([2], [1]), ([4, 4], [1, 1]), ([3 + 2j, 5], [0.5, 1 + 1j])])
def test_an_h_infinity_synthesis_reaches_the_limit(zeros, poles, complementary):
    G = rotated(coupled(zeros, poles))
    limit = mm.performance_limits(G).sensitivity_peak
    assert limit > 1.1
    assert limit * (1 - 1e-9) <= synthesis(G, complementary, 1.02 * limit) <= 1.025 * limit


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
        (1 / s, "boundary, at 0"),
        (s + 1, "improper"),
        (random_plant(0, 3, 2, 1), "normal rank is 1"),
        (matrix([[1 / (s - 1), 0], [0, (s - 1) / (s + 1)]]), "coincide at 1"),
        (ct.ss(np.diag([-1, 2]), [[1], [0]], [[1, 1]], 0), "hidden modes at 2"),
    ],
)
def test_failed_assumptions_are_named(G, cause):
    with pytest.raises(ValueError, match=cause):
        mm.performance_limits(G)


@pytest.mark.parametrize("tol", [None, 1e-5])
def test_a_hidden_mode_is_judged_by_its_own_uncertainty(tol):
    def plant(mode):
        return ct.ss(np.diag([mode, 3, -1e7]), [[0], [1], [1]], [[1, 1, 1]], 0)

    assert mm.performance_limits(plant(-1e-7), tol=tol).sensitivity_peak == 1
    for seed in range(4):
        with pytest.raises(ValueError, match="hidden modes at 0"):
            mm.performance_limits(
                rotated(ct.ss(np.diag([0, 3, -2]), [[0], [1], [1]], [[1, 1, 1]], 0), seed), tol=tol
            )
