"""The whole structure: points, minimal indices, hidden modes, and the warning."""

import pickle
import warnings

import control as ct
import numpy as np
import pytest
import scipy.linalg
from support import Mixed, assert_points, close, matrix, random_plant, response, rotated, s, same_points, tank

import mcmillan as mm


@pytest.mark.parametrize("convert", [ct.tf, ct.ss])
def test_the_quadruple_tank(convert):
    G = convert(tank())
    assert G.transmission_zeros == pytest.approx([-0.0564986341, 0.0130004656], abs=1e-10)
    assert (G.normal_rank, G.mcmillan_degree, len(G.pole_structure)) == (2, 4, 4)
    for x in G.zero_structure:
        U, _, VH = np.linalg.svd(response(G, x.point))
        assert close(np.abs(x.input_directions[:, 0] @ VH[1]), 1)
        assert close(np.abs(x.output_directions[:, 0] @ U[:, 1]), 1)
        assert (x.input_labels, x.output_labels, x.dt) == (["pump1", "pump2"], ["level1", "level2"], 0)


@pytest.mark.parametrize("kind", ["tf", "ss"])
@pytest.mark.parametrize("seed", range(4))
def test_a_pole_and_a_zero_at_one_point_after_mixing(kind, seed):
    L, R = np.random.default_rng(seed).standard_normal((2, 2, 2))
    G = getattr(Mixed(L, [([], [-1]), ([-1], [-2])], R), kind)()
    assert G.local_structure(-1).indices == (-1, 1)


@pytest.mark.parametrize("kind", ["tf", "ss", "descriptor"])
@pytest.mark.parametrize("seed", range(30))
def test_constructed_systems(kind, seed):
    mixed = Mixed.random(seed, proper=kind == "ss")
    S, (p, r), m = mm.global_structure(getattr(mixed, kind)()), mixed.L.shape, mixed.R.shape[1]
    assert_points(S, mixed.points)
    assert S.infinity.indices == mixed.infinity
    assert (S.left_minimal_indices, S.right_minimal_indices) == ((0,) * (p - r), (0,) * (m - r))
    assert S.mcmillan_degree == len(S.zeros) + sum(S.infinity.zero_orders)


def test_minimal_indices_are_the_degrees_of_the_null_vectors():
    # The right null space is spanned by (1, -s, s^2, 0, 0, 0), (0, 0, 0, 1, -s, 0) and the last axis.
    G = matrix([[s, 1, 0, 0, 0, 0], [0, s, 1, 0, 0, 0], [0, 0, 0, s, 1, 0]]) * (1 / (s + 1))
    for sys in (G, rotated(ct.ss(G))):
        S = sys.global_structure()
        assert (S.right_minimal_indices, S.left_minimal_indices, len(S.zeros)) == ((0, 1, 2), (), 0)


def test_a_generic_tall_plant_has_no_zeros_and_even_minimal_indices():
    S = random_plant(0, 21, 5, 2).global_structure()
    assert (len(S.zeros), S.left_minimal_indices) == (0, (6, 6, 7))


@pytest.mark.parametrize("disguise", [lambda G: G, rotated])
@pytest.mark.parametrize("dt", [0, 0.1])
def test_hidden_modes_and_their_kinds(disguise, dt):
    # The Kalman decomposition: only the first state, at -1, is both reached and seen.
    A = [[-1, 0, 1, 0, 0], [1, -2, 1, 1, 1], [0, 0, -3, 0, 0], [0, 0, 1, -4, 0], [0, 0, 0, 0, -1]]
    S = disguise(ct.ss(A, [[1], [2], [0], [0], [0]], [[1, 0, 1, 0, 1]], 0, dt)).global_structure()
    assert_points(S, {-1: (-1,)})
    assert same_points(S.hidden_modes, [-1, -2, -3, -4])
    assert same_points(S.uncontrollable_modes, [-1, -3, -4])
    assert same_points(S.unobservable_modes, [-1, -2, -4])


def test_hidden_pairs_are_listed_with_their_conjugates():
    G = rotated(ct.ss(ct.tf([1, 2, 5], [1, 3]) ** -1) * ct.ss(ct.tf([1, 2, 5], [1, 3, 2])))
    S = G.global_structure()
    assert same_points(S.hidden_modes, [-1 + 2j, -1 - 2j])
    assert same_points(S.uncontrollable_modes, S.hidden_modes) and not len(S.unobservable_modes)


def test_a_transfer_function_has_no_hidden_modes():
    assert not len(((s + 1) / ((s + 1) * (s + 2))).global_structure().hidden_modes)


@pytest.mark.parametrize("seed", range(5))
def test_tol_recovers_a_zero_that_six_digits_destroyed(seed):
    G = random_plant(seed, 4, 3, 2) * Mixed.of([([1.3], [-2.7]), ([], [])], seed=seed).ss()
    G = rotated(G, seed)
    G = ct.ss(*(np.vectorize(lambda x: float(f"{x:.5e}"))(M) for M in (G.A, G.B, G.C, G.D)))
    assert not len(G.transmission_zeros)
    S = G.global_structure(tol=1e-5)
    assert S.zeros == pytest.approx([1.3], rel=1e-3)


def test_doubt_gives_one_warning_that_names_the_point_and_spares_the_others():
    G = matrix([[1 / (s + 1), 1 / (s + 1)], [1 / (s + 1), (1 + 2e-7) / (s + 1) + 1 / (s + 5)]])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        S = G.global_structure(tol=1e-8)
    assert [(w.category, w.filename) for w in caught] == [(mm.StructureWarning, __file__)]
    assert "at -1," in str(caught[0].message) and "exact=True" in str(caught[0].message)
    assert not S.reliable
    assert [x.reliable for x in S.pole_structure] == [True, False]


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("kind", ["tf", "ss", "descriptor"])
@pytest.mark.parametrize("read_first", [False, True])
def test_results_pickle_without_python_control(kind, exact, read_first):
    S = mm.global_structure(getattr(Mixed.of([([1, 1], [-1, 2j]), ([], [-1])]), kind)(), exact=exact)
    if read_first:
        repr(S.zero_structure), S.points[0].left, S.hidden_modes
    data = pickle.dumps(S)
    assert b"control." not in data
    copy = pickle.loads(data)
    assert repr(copy) == repr(S) and repr(copy.zero_structure) == repr(S.zero_structure)
    assert close(copy.points[0].left.N(0.5), S.points[0].left.N(0.5))


def test_results_are_frozen():
    x = tank().zero_structure[0]
    for name in ("indices", "input_directions"):
        with pytest.raises(AttributeError):
            setattr(x, name, None)
    with pytest.raises(ValueError, match="read-only"):
        x.input_directions[0] = 0


@pytest.mark.parametrize("seed", range(5))
def test_poles_settled_in_the_batch_agree_with_the_rank_search(seed):
    rng = np.random.default_rng(seed)
    modes = [np.diag([-1.0, -1, -2, -2, -2, -3, -4]), [[-5, 1], [0, -5]], *[[[-1, 2], [-2, -1]]] * 2]
    B, C = rng.standard_normal((13, 3)), rng.standard_normal((3, 13))
    G = rotated(ct.ss(scipy.linalg.block_diag(*modes), B, C, 0), seed)
    assert sorted(x.pole_orders for x in G.pole_structure) == [(1,)] * 2 + [(1, 1)] * 3 + [(1, 1, 1), (2,)]
    for x in G.global_structure().points:
        assert mm.local_structure(G.laurent(x.point, 2), x.point).indices == x.indices


@pytest.mark.filterwarnings("ignore::mcmillan.StructureWarning")
@pytest.mark.parametrize("split", np.geomspace(1e-14, 1e-11, 13))
def test_zeros_in_doubt_stay_in_the_result(split):
    assert same_points(ct.tf([1, 2, 1 + split], [1, 5, 6]).transmission_zeros, [-1, -1], 1e-5)


@pytest.mark.parametrize("wide", [False, True])
@pytest.mark.parametrize("center", [0, 30, -500, 1e5, 200j])
def test_minimal_indices_are_the_same_about_any_centre(center, wide):
    """With ``t = 1000 (lam - center)``, ``[t, -1, 0]`` and ``[0, t**3, -1]`` annihilate ``[1; t; t**4]``."""
    column = np.eye(5)[:, [0, 1, 4]] @ [[1, 2, 1], [-1, 1, 0], [2, 2, 0]]  # a constant mix of 1, t and t**4
    coeffs = (column * 1e3 ** np.arange(5)[:, None])[:, :, None]
    S = mm.global_structure(mm.PolynomialMatrix(coeffs.swapaxes(1, 2) if wide else coeffs, center))
    assert (S.right_minimal_indices if wide else S.left_minimal_indices) == (1, 3)
