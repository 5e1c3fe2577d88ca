"""Minimal realizations and lowest terms, against degrees known by construction."""

import itertools
import warnings

import control as ct
import numpy as np
import pytest
import scipy.signal
from support import Mixed, assert_points, close, matrix, random_plant, response, rotated, s, tank

import mcmillan as mm
from mcmillan._tools.realization import minimal

POINTS = (0.3 + 0.4j, -0.7 + 1.9j, 6 + 8j)


def degree(mixed):
    return -sum(k for indices in [*mixed.points.values(), mixed.infinity] for k in indices if k < 0)


def assert_same(H, G, tol=1e-9):
    for z in POINTS:
        assert close(response(H, z), response(G, z), tol)


@pytest.mark.parametrize("kind", ["tf", "ss", "descriptor"])
@pytest.mark.parametrize("seed", range(25))
def test_proper_systems_get_exactly_their_degree(seed, kind):
    mixed = Mixed.random(seed, proper=True)
    G = getattr(mixed, kind)(0.1 * (seed % 2))
    R = mm.minimal_realization(G)
    assert isinstance(R, ct.StateSpace) and (R.nstates, R.dt) == (degree(mixed), G.dt)
    assert_same(R, G)


@pytest.mark.parametrize("kind", ["tf", "descriptor"])
@pytest.mark.parametrize("seed", range(25))
def test_improper_systems_get_one_more_state_for_each_pole_at_infinity(seed, kind):
    mixed = Mixed.random(seed)
    G, chains = getattr(mixed, kind)(), sum(k < 0 for k in mixed.infinity)
    R = mm.minimal_realization(G)
    assert isinstance(R, mm.Descriptor if chains else ct.StateSpace)
    assert R.nstates == degree(mixed) + chains
    assert not chains or np.linalg.matrix_rank(R.E) == degree(mixed)
    assert_same(R, G)


def test_a_minimal_model_keeps_its_states_and_names():
    G = ct.ss(random_plant(0, 3, 2, 1), states=["a", "b", "c"], inputs="push", name="rig")
    R = mm.minimal_realization(G)
    assert all(np.array_equal(getattr(R, M), getattr(G, M)) for M in "ABCD")
    assert (R.state_labels, R.input_labels, R.name) == (["a", "b", "c"], ["push"], "rig$minimal")
    assert not np.shares_memory(R.A, G.A)


def test_close_poles_get_no_huge_residues():
    G = ct.ss(1 / ((s + 1) * (s + 1.00001) * (s + 2))) * ct.ss((s + 2) / (s + 3))
    R = mm.minimal_realization(G)
    assert R.nstates == 3 and np.abs(R.B).max() * np.abs(R.C).max() < 100
    assert_same(R, G, 1e-12)


@pytest.mark.parametrize("n", [6, 40])
def test_copies_of_a_system_in_any_coordinates(n):
    G = random_plant(n, n, 2, 3)
    R = mm.minimal_realization(rotated(G + G + G))
    assert R.nstates == n
    assert_same(R, 3 * G)


def test_other_kinds_of_model():
    complex_ = mm.RationalMatrix([[[1], [2j]]], [1, -1j])
    R = mm.minimal_realization(complex_)
    assert isinstance(R, mm.Descriptor) and R.nstates == 1 and close(R(2), complex_(2))
    P = mm.PolynomialMatrix([[[1, 0], [0, 1]], [[0, 1], [0, 0]], [[0, 0], [0, 3]]], center=1)
    assert_same(mm.minimal_realization(P), P)
    z, p, k = scipy.signal.butter(24, 0.2, output="zpk")
    R = mm.minimal_realization(scipy.signal.dlti(z, p, k))
    assert R.nstates == 24 and abs(R(np.exp(0.2j * np.pi))) == pytest.approx(0.5**0.5)
    assert mm.minimal_realization(ct.ss(tank()) - ct.ss(tank())).nstates == 0


def test_a_doubt_warns_and_a_series_is_refused():
    with pytest.warns(mm.StructureWarning, match="in doubt"):
        mm.minimal_realization(ct.tf([1, -2, 1 - 3e-13], [1, 3, 2]))
    with pytest.raises(TypeError, match="only at its centre"):
        mm.minimal_realization(mm.LaurentSeries([1, 2]))


def test_a_tolerance_cancels_what_it_covers():
    G = (s + 1.000001) / ((s + 1) * (s + 2))
    assert [mm.minimal_realization(G, tol=tol).nstates for tol in (None, 1e-5)] == [2, 1]


def test_repeated_factors_cancel_and_the_gain_stays():
    G = mm.minimal_tf(-3 * (s + 0.1) ** 3 / ((s + 0.1) ** 4 * (s + 2)))
    assert close(G.num[0][0], [-3.0]) and close(G.den[0][0], [1, 2.1, 0.2])


@pytest.mark.parametrize("seed", range(5))
def test_from_state_space_there_is_no_roundoff_at_either_end(seed):
    wanted = matrix([[s**2 / ((s + 1) * (s + 2) * (s + 3) * (s + 4)), 0], [2 / (s**2 * (s + 1)), 5 + 0 * s]])
    G = mm.minimal_tf(rotated(ct.ss(wanted), seed))
    for got, true in zip(
        [*G.num_array.flat, *G.den_array.flat], [*wanted.num_array.flat, *wanted.den_array.flat]
    ):
        assert close(got, true, 1e-9) and np.array_equal(got == 0, true == 0)


@pytest.mark.parametrize("kind", ["tf", "descriptor"])
@pytest.mark.parametrize("seed", range(10))
def test_lowest_terms_keep_the_system(seed, kind):
    mixed = Mixed.random(seed)
    G = mm.minimal_tf(getattr(mixed, kind)())
    assert_same(G, mixed.tf())
    assert_points(G.global_structure(), mixed.points)
    for i, j in np.ndindex(G.noutputs, G.ninputs):
        assert len(G.den[i][j]) - 1 == len(G[i, j].global_structure().poles)


def test_lowest_terms_keep_names_and_take_complex_systems():
    G = mm.minimal_tf(ct.ss(tank(), inputs=["a", "b"]))
    assert G.input_labels == ["a", "b"] and [len(d) for d in G.den_array.flat] == [2, 3, 3, 2]
    H = mm.minimal_tf(mm.RationalMatrix([2, -2j], [1, 1 - 1j, -1j], 0.5))
    assert isinstance(H, mm.RationalMatrix) and H.dt == 0.5 and close(H.den[0][0], [1, 1])


def test_coefficients_that_cannot_hold_the_system_warn():
    w = np.linspace(1, 3, 25)
    G = ct.parallel(*(ct.ss([[-0.01, x], [-x, -0.01]], [[0], [1]], [[1, 0]], 0) for x in w))
    with pytest.warns(mm.StructureWarning, match="is off by .* keep the states"):
        mm.minimal_tf(G)


@pytest.mark.parametrize("lags", [(2, 3, 7), (39, 63, 91), (0.01, 0.3, 0.7)])
def test_each_entry_of_a_converted_model_gets_its_degrees_back(lags):
    a, b, c = (1 / (lag * s + 1) for lag in lags)
    G = ct.combine_tf([[1.5 * a, 2.5 * a * b], [0.7 * b * c, 1.6 * c]])
    H = mm.minimal_tf(ct.ss(G))
    for i, j in np.ndindex(2, 2):
        assert (len(H.num[i][j]), len(H.den[i][j])) == (1, len(G.den[i][j]))


@pytest.mark.parametrize("n", [29, 59])
def test_a_steep_roll_off_does_not_spoil_the_passband(n):
    A = np.eye(n, k=1) + np.eye(n, k=-1) - 2 * np.eye(n)
    G = ct.ss(A, np.eye(n)[:, [n // 3]], np.eye(n)[[-1]], 0)  # a third of the modes vanish at the input
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        small = mm.minimal_realization(G)
    assert small.nstates == G.mcmillan_degree < n
    for z in (0, 0.01j, 0.1j):
        assert small(z) == pytest.approx(G(z), rel=1e-8)
    tail_is_right = abs(small(3j) / G(3j) - 1) < 1e-8
    assert ["only where the gain is below" in str(x.message) for x in caught] == [True] * (not tail_is_right)


@pytest.mark.parametrize("route", range(3), ids=["projection", "staircase", "Jordan form"])
@pytest.mark.parametrize("seed", range(6))
def test_each_route_gives_the_system_when_those_before_it_fail(seed, route, monkeypatch):
    candidates, part = minimal._candidates, random_plant(seed, 4, 2, 3)
    monkeypatch.setattr(minimal, "_candidates", lambda S: [list(candidates(S))[route]])
    G = rotated(part + part, seed)
    H = mm.minimal_realization(G)
    assert H.nstates == 4
    assert_same(H, G)


def chain(n):
    """A rod of n cells, heated at one end and measured at the other. It has no zero."""
    return ct.ss(np.eye(n, k=1) + np.eye(n, k=-1) - 2 * np.eye(n), np.eye(n, 1), np.eye(n)[-1:], 0)


def assert_has_no_zeros(R, G, states):
    assert R.nstates == states and not len(R.transmission_zeros)
    for z in (0.1j, 3j, 30j):  # at the last, the rod's gain is below 1e-40
        assert np.allclose(response(R, z)[0, 0], response(G, z)[0, 0], rtol=1e-8, atol=0)


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_a_rod_keeps_its_relative_degree_wherever_a_mode_cancels(order):
    parts = chain(28), ct.ss((s + 8) / (s + 10)), ct.ss(1 / (s + 8))
    G = ct.series(*(parts[k] for k in order))
    assert_has_no_zeros(mm.minimal_realization(G), G, 29)


@pytest.mark.parametrize("transposed", [False, True])
def test_a_rod_beside_another_channel_keeps_its_relative_degree(transposed):
    G = ct.append(chain(28) * ct.ss(1 / (s + 8)) * ct.ss((s + 8) / (s + 10)), ct.ss(1 / (s + 12)))
    G = ct.ss(G.A.T, G.C.T, G.B.T, G.D.T) if transposed else G
    assert_has_no_zeros(mm.minimal_realization(G), G, 30)


def test_a_plainly_minimal_operand_needs_no_analysis(monkeypatch):
    G = matrix([[1 / (s + 1), (s - 1) / (s**2 + s + 3)], [2 / (s + 2), 3 / (s + 1)]])
    assert mm.feedback(matrix([[1 / (s + 1), 2 / (s + 1)]]), np.ones((2, 1))).nstates == 1
    monkeypatch.setattr(minimal.RationalSystem, "structure", None)
    T = mm.feedback(G)
    assert T.nstates == 5 and close(T(1j), np.linalg.solve(np.eye(2) + G(1j), G(1j)))


@pytest.mark.parametrize(("shape", "rank"), [((3, 2), 2), ((2, 3), 2), ((3, 3), 1)])
def test_a_polynomial_keeps_its_coefficients_if_its_leading_one_has_full_rank(shape, rank, monkeypatch):
    rng, checks, check = np.random.default_rng(0), [], minimal.check_realization
    P = rng.integers(1, 30, (3, *shape))
    P[2] = P[2, :, :rank] @ P[2, :rank]
    monkeypatch.setattr(minimal, "check_realization", lambda *args: checks.append(args) or check(*args))
    G = mm.PolynomialMatrix(P)
    R = mm.minimal_realization(G)
    assert_same(R, G)
    assert np.linalg.matrix_rank(R.E) == mm.global_structure(G).mcmillan_degree
    assert bool(checks) == (rank < min(shape))


@pytest.mark.parametrize("delays", [(60, 10), (70, 10)])
def test_entries_with_different_long_delays(delays):
    G = ct.tf([[[1], [1]]], [[[1, -0.5] + [0] * k for k in delays]], 1)
    R = mm.minimal_realization(G)
    assert R.nstates == delays[0] + 1 and close(R(np.exp(1j)), G(np.exp(1j)))
