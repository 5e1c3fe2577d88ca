"""Equations, one-sided inverses, and the responses for which a stable solution exists."""

import control as ct
import numpy as np
import pytest
import scipy.signal
from support import Mixed, close, matrix, random_plant, response, s, same_points, sampled, tank

import mcmillan as mm

Z = 0.3 + 0.7j
SKEWED = matrix([[1, 1], [2 * s + 1, 2]]) * (1 / ((0.2 * s + 1) * (s + 1)))  # a zero at 0.5


def modes(X):
    return mm.global_structure(X).pole_structure


def assert_stable_solution(G, F, side="input"):
    X = mm.solve(G, F, side, stable=True)
    g, x = response(G, Z), response(X, Z)
    assert close(g @ x if side == "input" else x @ g, response(F, Z), 1e-8)
    assert isinstance(X, ct.StateSpace) and ((abs(X.poles()) - 1 if X.dt else X.poles().real) < 0).all()
    return X


@pytest.mark.parametrize("dt", [0, 1])
@pytest.mark.parametrize("seed", range(25))
def test_a_stable_factor_is_found_again_behind_any_plant(seed, dt):
    G = Mixed.random(seed).descriptor(dt)
    p, m = G.shape
    right, left = random_plant(seed, 2, m, 2, True, dt), random_plant(seed, 2, 1, p, True, dt)
    X = assert_stable_solution(G, G * right)
    assert_stable_solution(G, left * G, "output")
    assert m > G.normal_rank or (X.nstates == 2 and close(X(Z), right(Z), 1e-7))


@pytest.mark.parametrize("seed", range(15))
def test_a_solution_that_is_unstable_or_improper(seed):
    G = Mixed.random(seed).descriptor()
    m = G.shape[1]
    F = G * mm.Descriptor.from_statespace(ct.ss(2, 1, np.ones((m, 1)), 0)) * mm.PolynomialMatrix([0, 0, 0, 1])
    assert close(response(G, Z) @ response(mm.solve(G, F), Z), response(F, Z), 1e-8)


def test_many_shared_modes_are_cut_off():
    G, lag = random_plant(0, 60, 2, 2), random_plant(1, 3, 2, 1)
    X = assert_stable_solution(G, G * lag)
    assert X.nstates == 3 and close(X(Z), lag(Z))


def test_the_stable_solution_has_the_least_energy():
    """Two equal actuators share the work, and a stronger one takes more of it."""
    X = assert_stable_solution(matrix([[1 / (s + 1), 2 / (s + 1)]]), 1 / (s + 1) / (s + 3))
    assert close(X(Z), np.array([[0.2], [0.4]]) / (Z + 3))


def test_a_refusal_names_what_is_in_the_way():
    with pytest.raises(
        ValueError,
        match=r"1 order of G's zero of order 1 at 0.5, in the output direction \[0.8944, -0.4472\]",
    ):
        mm.solve(SKEWED, 1 / (s + 1) ** 2, stable=True)
    with pytest.raises(ValueError, match=r"input direction \[-?0.7071, -?0.7071\]"):
        mm.solve(SKEWED, 1 / (s + 1) ** 2, "output", stable=True)
    with pytest.raises(ValueError, match="lacks 2 orders of G's zero of order 3 at 0,"):
        mm.solve(s**3 / (s + 1) ** 3, s / (s + 1), stable=True)
    with pytest.raises(ValueError, match="F has 1 pole at 2 that G does not"):
        mm.solve(1 / (s + 1), 1 / (s - 2), stable=True)
    with pytest.raises(ValueError, match="no solution is proper: F lacks 1 order of the roll-off"):
        mm.solve(1 / (s + 1) ** 2, 1 / (s + 2), stable=True)
    with pytest.raises(ValueError, match="lacks 3 orders of the delays"):
        mm.solve(sampled(1 / (s + 1), 0.1, [2]), 1, stable=True)
    with pytest.raises(ValueError, match="normal rank 1, and F raises it to 2"):
        mm.solve(matrix([[1 / (s + 1)], [1 / (s + 2)]]), np.ones((2, 1)))


def test_a_zero_that_is_nearly_shared_is_not_taken_for_shared():
    with pytest.raises(ValueError, match="at 1,"):
        mm.solve((s - 1) / (s + 1), (s - 1.0001) / (s + 2), stable=True)
    G = matrix([[1 / (s + 1), 0], [0, 1e-10 * (s - 1) / (s + 1) ** 2]])
    with pytest.raises(ValueError, match="at 1,"):
        mm.solve(G, matrix([[1 / (s + 1), 0], [0, 1e-10 / (s + 1)]]), stable=True)


@pytest.mark.parametrize("unit", [1e-9, 1e-13])
@pytest.mark.parametrize("wanted", [1, 1e-9])
def test_a_weak_channel_does_not_hide_another(unit, wanted):
    F = matrix([[wanted / (s + 1)], [1 / (s + 1)]])
    for g, why in [((1 - s) / (s + 1) / (s + 2), "stable"), (1 / (s + 1) ** 3, "proper")]:
        G = matrix([[g, 0], [0, unit / (s + 1)]])
        assert np.allclose(response(G, Z) @ response(mm.solve(G, F), Z), F(Z), rtol=1e-8, atol=0)
        with pytest.raises(ValueError, match=f"no solution is {why}"):
            mm.solve(G, F, stable=True)
    with pytest.raises(ValueError, match="there is no solution"):
        mm.solve(
            matrix([[1 / (s + 1), 0], [1 / (s + 2), 0], [0, unit / (s + 1)]]), np.eye(2)[[0, 0, 1]] * ct.ss(F)
        )


def test_a_response_whose_coupling_rolls_off_passes_its_check():
    g = (s * s - s + 4) / (s + 1) ** 3
    T = mm.achievable_response(matrix([[g, 2 / (s + 1.5)], [-0.5 * g, 1 / (s + 1.5)]]), 0)
    assert close(T.dcgain(), np.eye(2)) and close(T.D, np.eye(2))


def test_operands_that_do_not_fit():
    with pytest.raises(ValueError, match="G has 2 outputs, but F has 3"):
        mm.solve(SKEWED, np.eye(3))
    with pytest.raises(ValueError, match="G and F differ in time base"):
        mm.solve(1 / (s + 1), ct.tf(1, [1, 0], 1))


@pytest.mark.parametrize("wide", [True, False])
@pytest.mark.parametrize("dt", [0, 1])
@pytest.mark.parametrize("seed", range(12))
def test_only_zeros_make_a_one_sided_inverse_unstable(seed, dt, wide):
    square = Mixed.random(seed, square=True).descriptor(dt)
    r = square.shape[0]
    G = (
        square * random_plant(seed, 3, r, r + 1, True, dt)
        if wide
        else random_plant(seed, 3, r + 2, r, True, dt) * square
    )
    H = mm.inverse(G)
    g, h = response(G, Z), response(H, Z)
    assert close(g @ h if wide else h @ g, np.eye(r), 1e-8)
    zeros = [x.point for x in square.zero_structure if x.region != "stable"]
    assert same_points([x.point for x in modes(H) if x.region != "stable"], zeros, 1e-6)


def test_a_spare_actuator_removes_both_unstable_zeros():
    G = ct.ss(matrix([[(s - 1) / (s + 1), (s - 2) / (s + 1)]]), inputs=["a", "b"], outputs=["y"])
    H = mm.inverse(G)
    assert same_points(H.poles(), [-(2.5**0.5)]) and (H.input_labels, H.output_labels) == (["y"], ["a", "b"])


def test_a_zero_is_moved_to_either_output():
    """The example of Skogestad and Postlethwaite."""
    b = (0.5 - Z) / (0.5 + Z)
    assert close(mm.achievable_response(SKEWED)(Z), b * np.eye(2))
    assert close(mm.achievable_response(SKEWED, 0)(Z), [[b, Z / (Z + 0.5)], [0, 1]])
    assert close(mm.achievable_response(SKEWED, "y[1]")(Z), [[1, 0], [4 * Z / (Z + 0.5), b]])


@pytest.mark.parametrize("output", [None, 0, 2])
@pytest.mark.parametrize("dt", [0, 1])
@pytest.mark.parametrize("zeros", [[2], [2, 2, 3], [2 + 1j, 4], [2 + 1j, 2 + 1j], [1j, 3]], ids=str)
def test_every_response_has_its_controller(zeros, dt, output):
    lag = ct.tf(0.5, [1, -0.5], dt) if dt else ct.tf(1, [1, 1])
    plant = Mixed.of([(zeros, [-0.5, -0.4, -0.3, -0.2, -0.1]), ([-0.6], [-0.7]), ([5], [-0.8, -0.9])], m=4)
    G = np.array([[3, 1, 0], [0.5, 2, 1], [1, 0.3, 2]]) * plant.ss(dt)
    T = mm.achievable_response(G, output)
    count = len(plant.fractions[0][0])
    assert close(T.dcgain(), np.eye(3)) and T.nstates == (3 * count if output is None else count)
    others = [k for k in range(3) if k != output]
    assert close(T(Z), np.diag(T(Z).diagonal())) if output is None else close(T(Z)[others], np.eye(3)[others])
    assert_stable_solution(G, T * ct.append(*[ct.ss(lag**4)] * 3))


def test_very_many_unstable_zeros():
    zeros = np.linspace(1, 3, 60)
    G = scipy.signal.ZerosPolesGain(zeros, -zeros - 3, 1)
    assert close(mm.achievable_response(G)(0.3j), np.prod((zeros - 0.3j) / (zeros + 0.3j)), 1e-6)
    P = np.random.default_rng(0).integers(-99, 99, (2, 100, 100))
    with pytest.raises(ValueError, match="above the limit of 4000"):
        mm.achievable_response(mm.PolynomialMatrix(P))


def test_each_output_takes_only_the_order_that_reaches_it():
    """The second output sees the double zero in the slope of its root vector alone."""
    G = matrix([[(s - 1) ** 2 / (s + 1) ** 2, (s - 1) / (s + 1), 0], [0, 1, 0], [0, 0, 1]])
    b = (1 - Z) / (1 + Z)
    assert close(mm.achievable_response(G)(Z), np.diag([b**2, b, 1]))
    with pytest.raises(ValueError, match=r"at 1 is pinned to y\[0\]: it has no part in y\[1\]"):
        mm.achievable_response(G, 1)


def test_the_tank_gets_a_controller_of_unit_gain():
    T = mm.achievable_response(tank(), 1) * (1 / (20 * s + 1) ** 2)
    Q = assert_stable_solution(tank(), T)
    assert close(tank().dcgain() @ Q.dcgain(), np.eye(2))


def test_responses_that_do_not_exist():
    with pytest.raises(ValueError, match="has a zero at 0"):
        mm.achievable_response(s / (s + 1))
    with pytest.raises(ValueError, match="rank 1 cannot make 2 outputs"):
        mm.achievable_response(np.ones((2, 1)))
    with pytest.raises(ValueError, match="one output cannot take them"):
        mm.achievable_response(np.eye(2) * ((s - 1) / (s + 1)), 0)
    with pytest.raises(ValueError, match="no output 'level'"):
        mm.achievable_response(SKEWED, "level")
    with pytest.raises(ValueError, match="has 2 outputs"):
        mm.achievable_response(SKEWED, 2)


def sampled_rod(cells, heaters, sensors, dt):
    identity = np.eye(cells)
    A = (np.eye(cells, k=1) + np.eye(cells, k=-1) - 2 * identity) / 100
    return ct.c2d(ct.ss(A, 1e-4 * identity[:, heaters], identity[sensors], 0), dt)


@pytest.mark.filterwarnings("ignore:the solution of .* is off by a relative .e-0[67]")
@pytest.mark.parametrize("G", [sampled_rod(10, [0, 9], [2, 6], 4), sampled_rod(6, [0], [5], 1)])
def test_a_stable_solution_is_preferred_to_a_closer_unstable_one(G):
    F = mm.achievable_response(G) * ct.ss(0.99, 0.01, 1, 0, G.dt) ** 2
    X, z = mm.solve(G, F), np.exp(0.01j)
    assert abs(X.poles()).max() < 1 and close(response(G, z) @ response(X, z), response(F, z), 1e-3)


def test_a_response_with_a_huge_coupling_has_its_stable_controller():
    G = sampled_rod(10, [0, 9], [2, 6], 20)
    assert_stable_solution(G, mm.achievable_response(G, 1) * ct.ss(0.9, 0.1, 1, 0, 20) ** 2)


def test_an_unstable_solution_says_so_if_a_stable_one_should_exist(monkeypatch):
    G = matrix([[(s - 1) / (s + 1) ** 2]])
    monkeypatch.setattr("mcmillan._tools.design.solutions._is_stable", lambda *_: False)
    with pytest.warns(mm.StructureWarning, match="is not stable and proper, though"):
        mm.solve(G, G * (1 / (s + 2)))


@pytest.mark.filterwarnings("ignore::mcmillan.StructureWarning")
def test_zeros_that_nearly_coincide_keep_their_directions():
    G = sampled_rod(8, [0, 7], [2, 5], 1)
    assert mm.achievable_response(G).nstates == 4 and mm.achievable_response(G, 0).nstates == 2
