"""`unstable_poles` and `unstable_zeros`, against Lambert's W, Chebyshev collocation and closed forms."""

import pickle

import control as ct
import numpy as np
import pytest
import scipy.linalg
import scipy.signal
from scipy.special import lambertw
from support import close, matrix, random_plant, s, same_points, tank

import mcmillan as mm


def collocation(A, A1, N1, delay, nodes=50):
    """The roots of ``x' - N1 x'(t - delay) = A x + A1 x(t - delay)``, on Chebyshev points of the history."""
    n, x = len(A), np.cos(np.pi * np.arange(nodes + 1) / nodes)
    c = np.r_[2, np.ones(nodes - 1), 2] * (-1) ** np.arange(nodes + 1)
    D = np.outer(c, 1 / c) / (x[:, None] - x + np.eye(nodes + 1))
    M, E = np.kron((D - np.diag(D.sum(axis=1))) * 2 / delay, np.eye(n)), np.eye(n * (nodes + 1))
    M[:n] = 0
    M[:n, :n], M[:n, -n:], E[:n, -n:] = A, A1, -N1
    z = scipy.linalg.eigvals(M, E)
    return z[(z.real > 0) & (np.abs(z) * delay < nodes / 2)]


def assert_lists(found, expected, tol=1e-8):
    assert found.complete and found.reliable and same_points(found.values, expected, tol)


@pytest.mark.parametrize("delay", [1e-3, 1, 500])
@pytest.mark.parametrize("gain", [1, 1.57, np.pi / 2, 1.58, 30, -0.5])
def test_a_delayed_integrator(gain, delay):
    roots = lambertw(-gain, np.arange(-20, 20))
    found = mm.unstable_poles(mm.feedback(mm.DelaySystem(gain / delay / s, delay)))
    assert_lists(found, roots[roots.real > -1e-12] / delay)


@pytest.mark.parametrize("neutral", [0, 0.8])
@pytest.mark.parametrize("seed", range(8))
def test_delay_equations(seed, neutral):
    rng, n = np.random.default_rng(seed), 1 + seed % 4
    (A, A1, N1), delay, identity = rng.standard_normal((3, n, n)), rng.uniform(0.3, 2), np.eye(n)
    N1 *= neutral / np.abs(np.linalg.eigvals(N1)).max()
    delayed = mm.DelaySystem(mm.PolynomialMatrix([A1, N1]) if neutral else A1, delay)
    G = mm.feedback(mm.Descriptor(A, identity, identity), delayed, sign=1)
    assert_lists(mm.unstable_poles(G), collocation(A, A1, N1, delay), 1e-6)


@pytest.mark.parametrize("gain", [1, 2])
def test_a_neutral_chain_that_is_not_stable(gain):
    found = mm.unstable_poles(mm.feedback(mm.DelaySystem(gain, 1)))
    chain = np.log(gain) + 1j * np.pi * np.arange(1 - len(found), len(found), 2)
    assert not found.complete and len(found) >= 8 and same_points(found.values, chain)
    assert "NOT COMPLETE" in str(found) and "endless chain" in str(found)


def test_an_empty_list_that_is_not_complete_warns():
    with pytest.warns(mm.StructureWarning, match="some may lie further out"):
        found = mm.unstable_poles(mm.MatrixFunction(lambda z: 1 / (z + 1)))
    assert not (len(found) or found.complete or found.reliable)


def test_a_resonance_far_beyond_the_crossover_is_not_missed():
    L = mm.DelaySystem(0.1 / (s + 1) + 6 * s / (s**2 + 0.02 * s + 900), np.pi / 30)
    found, wide = (
        mm.unstable_poles(mm.feedback(L)),
        mm.structure_in(mm.feedback(L), mm.Rectangle((0, 50), (-300, 300))),
    )
    assert len(found) == 2
    assert_lists(found, wide.poles)


def test_an_unstable_mode_outside_the_loop_is_not_missed():
    assert_lists(mm.unstable_poles(mm.feedback(mm.DelaySystem(1 / (s + 1), 1)) / (s - 40) / s), [0, 40])


LAGS = ct.tf([[[12.8], [-18.9]], [[6.6], [-19.4]]], [[[16.7, 1], [21, 1]], [[10.9, 1], [14.4, 1]]])
PLANTS = {
    "column": mm.DelaySystem(LAGS, [[1, 3], [7, 3]]),
    "tank": mm.DelaySystem(tank(), [[1, 5], [4, 2]]),
    "mixed degrees": mm.DelaySystem(
        matrix([[1 / (s + 1), 0.5 / (s + 1) ** 2], [2 / (s + 2) ** 2, 1 / (s + 1) ** 4 + 2 / (s + 3) ** 3]]),
        [[0, 1], [1, 0]],
    ),
    "tall": mm.DelaySystem(matrix([[(s - 2) / (s + 1) ** 2], [(s - 2) / (s + 3)]]), [[1], [2]]),
    "rank one": mm.DelaySystem(np.ones((2, 2)), [1, 2]) * ((s - 1) / (s + 1)),
    "sensitivity": mm.feedback(1, mm.DelaySystem((2 + 0.2 / s) / (s - 0.5), 0.2)),
    "complementary": mm.feedback(mm.DelaySystem(tank(), [[1, 5], [4, 2]]) * 0.3),
    "two paths": 1 / (s + 1) - mm.DelaySystem(30 / (s + 1) ** 2, 1),
}


@pytest.mark.parametrize("name", PLANTS)
def test_the_bound_on_the_zeros_holds_far_beyond_itself(name):
    wide = mm.structure_in(PLANTS[name], mm.Rectangle((-1e-3, 10), (-60, 60)))
    assert_lists(mm.unstable_zeros(PLANTS[name]), wide.zeros[wide.zeros.real >= 0])


@pytest.mark.parametrize(
    "G", [mm.DelaySystem(LAGS, [[7, 3], [1, 3]]), 1 / (s + 1) ** 2 + mm.DelaySystem(0.1 / (s + 1), 1)]
)
def test_an_endless_chain_of_zeros_is_listed_from_the_origin(G):
    found = mm.unstable_zeros(G)
    wide = mm.structure_in(G, mm.Rectangle((0, 10), (-100, 100))).zeros
    assert not found.complete and found.reliable and len(found) >= 8
    assert same_points(found.values, wide[np.argsort(np.abs(wide))][: len(found)])


def test_a_bound_that_cannot_be_searched_is_not_taken_for_a_proof():
    found = mm.unstable_poles(mm.feedback(mm.DelaySystem(1e4 / (s + 1), 1)))
    assert len(found) and not found.complete and "too far out" in str(found)


def test_a_rational_model_is_filtered():
    G = (s - 1) ** 2 * (s + 5) / (s * (s - 3) * (s + 1) ** 2)
    assert_lists(mm.unstable_poles(G), [0, 3])
    assert_lists(zeros := pickle.loads(pickle.dumps(mm.unstable_zeros(G))), [1, 1])
    assert zeros[0].zero_orders == (2,) and len(zeros[:0]) == 0 and zeros.plot().figure
    assert close(mm.unstable_poles(ct.tf(1, [1, 1.5, -1], True)).values, [-2])
    assert "none\nthis list is complete" in str(mm.unstable_poles(1 / (s + 1)))


def test_the_zeros_to_keep_are_known_only_if_the_list_is_complete():
    assert close(mm.zero_interpolation_data(mm.DelaySystem((s - 2) / (s + 1), 1)).points, [2])
    with pytest.raises(ValueError, match="give the zeros to keep"):
        mm.zero_interpolation_data(mm.DelaySystem(LAGS, [[7, 3], [1, 3]]))


def test_the_zero_system_has_no_points():
    for find in (mm.unstable_poles, mm.unstable_zeros):
        assert_lists(find(0 * PLANTS["column"]), [])


def test_a_minor_that_vanishes_gives_no_bound_but_another_does():
    found = mm.unstable_zeros(mm.DelaySystem(matrix([[0 * s], [(s - 2) / (s + 1)]]), 1))
    assert found.complete and same_points(found.values, [2])


@pytest.mark.parametrize(
    ("name", "spoiled"), [("CLEAR", np.inf), ("_Resolvent.__call__", lambda self, radius: np.inf)]
)
def test_without_a_bound_the_list_is_not_complete(name, spoiled, monkeypatch):
    monkeypatch.setattr(f"mcmillan._analysis.regional.bounds.{name}", spoiled)
    lag = mm.inverse(random_plant(0, 3, 1, 1)) / (s + 1) ** 2  # its E is singular
    with pytest.warns(mm.StructureWarning, match="may lie further out"):
        found = mm.unstable_poles(mm.feedback(mm.DelaySystem(lag, 1)))
    assert not found.complete and "no bound" in str(found)


def test_a_function_that_cannot_be_searched_is_refused():
    with pytest.raises(ValueError, match="not analytic"):
        mm.unstable_poles(mm.MatrixFunction(abs))


UNSEEN = ct.ss(np.diag([-1.0, 2]), [[1], [1]], [[1, 0]], 0)
CANCELLED = (s - 2) / ((s - 2) * (s + 1))
HIDING = {
    "states": (UNSEEN, "2 (unstable)"),
    "series": (ct.ss((s - 2) / (s + 1)) * ct.ss(1 / (s - 2)), "2 (unstable)"),
    "coefficients": (CANCELLED, "2 (unstable)"),
    "factors": (scipy.signal.ZerosPolesGain([2], [2, -1], 1), "2 (unstable)"),
    "sampled": (ct.tf([1, -1], [1, -1.5, 0.5], 1), "1 (boundary)"),
    "delayed states": (mm.DelaySystem(UNSEEN, 0.3), "2 (unstable)"),
    "delayed coefficients": (mm.DelaySystem(CANCELLED, 0.3), "2 (unstable)"),
    "loop": (mm.feedback(mm.DelaySystem(1 / (s - 2), 0.3) * ((s - 2) / (s + 1) ** 2)), "2 (unstable)"),
    "beside a loop": (mm.feedback(mm.DelaySystem(UNSEEN, 0.3), 0.5), "2 (unstable)"),
    "pair": (
        mm.feedback(mm.DelaySystem(1 / (s**2 + 4), 0.3) * ((s**2 + 4) / (s + 2) ** 2)),
        "-2j (boundary), 2j (boundary)",
    ),
}


@pytest.mark.parametrize("G, modes", HIDING.values(), ids=HIDING)
def test_hidden_modes_that_are_not_stable_are_named(G, modes):
    found = pickle.loads(pickle.dumps(mm.unstable_poles(G)))
    assert not len(found) and f"hidden modes, which are not poles and not stable: {modes}" in str(found)


def test_stable_hidden_modes_and_poles_are_not_named_as_hidden():
    G = ct.ss((s + 3) / (s - 1)) * ct.ss(1 / (s + 3))
    for system in (G, mm.DelaySystem(G, 0.3), mm.feedback(mm.DelaySystem(G, 0.3), 0.5)):
        found = mm.unstable_poles(system)
        assert len(found) == 1 and "hidden" not in str(found)
