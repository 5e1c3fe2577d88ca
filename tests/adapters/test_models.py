"""Every kind of model gives the same answers."""

import pickle

import control as ct
import numpy as np
import pytest
import scipy.linalg
import scipy.signal
import scipy.sparse
from pymor.models.iosys import LTIModel
from support import Mixed, assert_points, assert_same_structure, close, random_plant, response, same_points

import mcmillan as mm

MIXED = Mixed.of([([1, 1], [-1, -1 + 2j]), ([-1], [-2])], 3, 2)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("field", [1, 1j])
def test_a_descriptor_with_singular_E_in_any_basis(seed, field):
    mixed, rng = Mixed.of([([1, 1, 2], [-1]), ([-1], [1j])], 2, 3), np.random.default_rng(seed)
    G = mixed.descriptor()
    Q, Z = (np.linalg.qr(rng.standard_normal((*G.A.shape, 2)) @ [1, field])[0] for _ in range(2))
    S = mm.global_structure(mm.Descriptor(Q @ G.A @ Z, Q @ G.B, G.C @ Z, E=Q @ G.E @ Z))
    assert_points(S, mixed.points)
    assert (S.infinity.indices, len(S.hidden_modes)) == ((-2, 1), 0)


def test_a_complex_shift_moves_every_point():
    G = MIXED.ss()
    S = mm.global_structure(mm.Descriptor(G.A + 0.5j * np.eye(G.nstates), 1j * G.B, G.C, 1j * G.D))
    assert_points(S, {z + 0.5j: indices for z, indices in MIXED.points.items()})


def test_a_real_A_with_complex_inputs_may_reach_one_of_a_pair():
    S = mm.global_structure(mm.Descriptor([[0, 1], [-1, 0]], [1, 1j], [1, 0]))
    assert_points(S, {1j: (-1,)})
    assert same_points(S.uncontrollable_modes, [-1j]) and not len(S.unobservable_modes)


def test_sparse_and_integer_arrays_as_loadmat_returns_them():
    A = scipy.sparse.csc_matrix(np.array([[-200, 1], [0, -200]], np.int16))
    G = mm.Descriptor(
        A, np.array([[0], [200]], np.uint8), scipy.sparse.csc_matrix(np.array([[200, 200]], np.uint8))
    )
    assert_points(mm.global_structure(G), {-200: (-2,), -201: (1,)})
    assert close(G(1j), [[40000 * (1j + 201) / (1j + 200) ** 2]])


@pytest.mark.parametrize("form", ["to_tf", "to_zpk", "to_ss"])
@pytest.mark.parametrize("dt", [0, 0.1])
def test_scipy_systems(form, dt):
    data = [1, -2, 1], np.poly([-0.5, -0.5, 0.25])
    S = mm.global_structure(
        getattr(scipy.signal.dlti(*data, dt=dt) if dt else scipy.signal.lti(*data), form)()
    )
    assert_points(S, {1: (2,), -0.5: (-2,), 0.25: (-1,)})
    assert S.dt == dt


def test_a_scipy_system_with_two_outputs():
    assert_points(mm.global_structure(scipy.signal.lti([[1, 1], [2, 2]], [1, 0, 0])), {-1: (1,), 0: (-2,)})


@pytest.mark.parametrize("sparse", [False, True])
def test_pymor_models(sparse):
    G, store = MIXED.ss(), scipy.sparse.csc_matrix if sparse else np.array
    model = LTIModel.from_matrices(
        store(2 * G.A), 2 * G.B, G.C, G.D, store(2 * np.eye(G.nstates)), sampling_time=1
    )
    assert_same_structure(mm.global_structure(model), G.global_structure())
    assert mm.local_structure(model, 1).dt == 1


def test_a_polynomial_matrix_about_another_centre():
    P = mm.PolynomialMatrix([[[0, 0], [0, 1]], [[0, 1], [0, 1]], [[1, 0], [0, 0]]], center=3)
    S = mm.global_structure(P)
    assert_points(S, {3: (0, 2), 2: (0, 1)})
    assert S.infinity.indices == (-2, -1)


def test_a_descriptor_goes_to_and_from_statespace_through_a_pickle():
    G = ct.ss(
        random_plant(0, 3, 2, 1, True, 0.1), name="plant", inputs="f", outputs=["a", "b"], states=list("xyz")
    )
    H = pickle.loads(pickle.dumps(mm.Descriptor.from_statespace(G))).to_statespace()
    for part in ("A", "B", "C", "D", "dt", "name", "input_labels", "output_labels", "state_labels"):
        assert np.array_equal(getattr(H, part), getattr(G, part))


def test_to_statespace_absorbs_an_invertible_E_and_refuses_others():
    G = mm.Descriptor([[-1, 0], [1, -2]], [1, 0], [0, 1], E=[[2, 1], [0, 1e-3]])
    assert close(response(G.to_statespace(), 1j), G(1j))
    with pytest.raises(ValueError, match="E is singular"):
        MIXED.descriptor().to_statespace()
    with pytest.raises(ValueError, match="complex"):
        mm.Descriptor(1j, 1, 1).to_statespace()


def test_the_callers_arrays_are_left_alone():
    G = MIXED.ss()
    arrays = [np.asfortranarray(M) for M in (G.A, G.B, G.C, G.D)]
    copies = [M.copy() for M in arrays]
    for sys in (ct.ss(*arrays), mm.Descriptor(*arrays)):
        S = mm.global_structure(sys)
        repr(S), repr(S.zero_structure), S.uncontrollable_modes
    assert all(np.array_equal(a, b) and a.flags.writeable for a, b in zip(arrays, copies))


@pytest.mark.filterwarnings("ignore::mcmillan.StructureWarning")
@pytest.mark.parametrize("cells", [2, 4, 8])
def test_a_circuit_in_femtofarads_keeps_its_infinite_modes(cells):
    """Each cell is a capacitor, a resistor and an inductor; the node between the last two has no dynamics."""
    rng, n = np.random.default_rng(0), 3 * cells
    blocks = [[[-g, g, 0], [g, -g, -1], [0, 1, 0]] for g in rng.uniform(5e3, 2e4, cells)]
    link = np.diag(np.arange(n - 1) % 3 == 2, 1) * 1.0
    A, E = scipy.linalg.block_diag(*blocks) + link.T - link, np.diag(np.tile([5e-15, 0, 0], cells))
    coupling = rng.uniform(0.1, 1, (cells, cells))
    E[2::3, 2::3] = 1e-11 * (coupling + coupling.T + cells * np.eye(cells))
    S = mm.global_structure(mm.Descriptor(A, np.eye(n, 1), np.eye(1, n), E=E))
    assert (S.mcmillan_degree, len(S.zeros), S.infinity.indices) == (2 * cells, 2 * cells - 1, (1,))


@pytest.mark.parametrize("coupling", [1e-2, 1e-3])
def test_balancing_does_not_make_a_long_regular_pencil_look_singular(coupling):
    n = 100
    A = -np.eye(n) + sum(coupling**k * np.eye(n, k=k) for k in (1, 2, 3))
    G = mm.Descriptor(A, np.eye(n)[:, [0, -1]], np.eye(1, n), E=np.diag(np.arange(n) == 0))
    assert close(mm.laurent(G, 1j, 0).coeffs[0], response(G, 1j))


def test_a_static_scipy_system():
    assert mm.global_structure(scipy.signal.lti([], [], 2)).infinity.indices == (0,)
