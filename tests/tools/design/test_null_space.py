"""Null spaces, against minimal indices that are known by construction."""

import control as ct
import numpy as np
import pytest
import scipy.linalg
from support import Mixed, close, matrix, random_plant, response, rotated, s, sampled, tank

import mcmillan as mm

Z = 0.3 + 0.7j


def assert_basis(G, side, degrees):
    """Both kinds of basis are annihilated by G, and have these degrees."""
    N, P = mm.null_space(G, side), mm.null_space(G, side, polynomial=True)
    turn = np.transpose if side == "output" else np.asarray
    g = turn(response(G, Z))
    for basis in (N, P):
        n = turn(response(basis, Z))
        assert np.linalg.matrix_rank(n) == len(degrees) == n.shape[1]
        assert (abs(g @ n).max(axis=1) <= 1e-9 * abs(g).max(axis=1) * abs(n).max()).all()
    n = turn(response(N, np.exp(0.4j) if G.dt else 0.4j))
    assert close(n.conj().T @ n, np.eye(len(degrees)), 1e-8) and N.nstates == sum(degrees)
    modes = np.linalg.eigvals(N.A)
    assert ((abs(modes) - 1 if G.dt else modes.real) < 0).all()
    columns = np.array([turn(c) for c in P.coeffs]).any(axis=1).T
    assert [np.flatnonzero(c).max() for c in columns] == list(degrees)
    return N, P


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize(
    ("n", "p", "m", "direct", "degrees"),
    [(5, 1, 2, False, [4]), (7, 2, 4, False, [2, 3]), (7, 2, 4, True, [3, 4]), (2, 1, 5, True, [0, 0, 1, 1])],
)
def test_a_generic_plant_has_indices_as_equal_as_can_be(n, p, m, direct, degrees, dt):
    G = random_plant(n, n, p, m, direct, dt)
    assert_basis(G, "input", degrees)
    assert_basis(ct.ss(G.A.T, G.C.T, G.B.T, G.D.T, dt), "output", degrees)


@pytest.mark.parametrize("seed", range(25))
def test_no_zero_pole_or_low_rank_gets_into_the_basis(seed):
    """Those of the left factor are multiple, shared, on the boundary, and at infinity."""
    plant = Mixed.random(seed)
    r = len(plant.channels)
    plant = Mixed(plant.L, plant.channels, np.eye(r))
    wide = random_plant(seed, 3, r, r + 1, direct=True)
    N, _ = assert_basis(plant.descriptor() * wide, "input", [3])
    assert not len(N.transmission_zeros)


def test_the_polynomial_basis_of_a_row():
    P = mm.null_space(matrix([[1 / (s + 1), 2 / (s + 2)]]), polynomial=True)
    assert close(P.coeffs[:, :, 0], [[1, -1], [1, -0.5]])


@pytest.mark.parametrize("center", [0, 5, 2j])
def test_a_polynomial_matrix(center):
    """Its row is (1, t, t^2), with the null vectors (t, -1, 0) and (0, t, -1)."""
    _, P = assert_basis(mm.PolynomialMatrix(np.eye(3)[:, None], center), "input", [1, 1])
    assert P.center == center


def test_a_complex_plant_gets_a_descriptor():
    G = random_plant(1, 4, 1, 2)
    N, _ = assert_basis(mm.Descriptor(G.A + 1j * np.diag([1, 2, 3, 4]), G.B, G.C), "input", [3])
    assert isinstance(N, mm.Descriptor)


def test_delays_and_hidden_modes():
    assert_basis(sampled(matrix([[1 / (s + 1), 1 / (s + 1)]]), 0.1, [3, 14]), "input", [11])
    G = random_plant(2, 3, 1, 2)
    hidden = ct.ss(scipy.linalg.block_diag(G.A, 2), np.vstack([G.B, [1, 1]]), np.hstack([G.C, [[0]]]), 0)
    assert_basis(rotated(hidden), "input", [2])


@pytest.mark.parametrize(
    "lag",
    [1e-5, pytest.param(1e-6, marks=pytest.mark.filterwarnings("ignore:the structure of .* at -1000000"))],
)
def test_stiff_actuators_and_outputs_in_any_units(lag):
    G = np.diag([1e-6, 1e3]) * random_plant(3, 6, 2, 3) * ct.append(*[ct.ss(1 / (lag * s + 1))] * 3)
    assert_basis(G, "input", [4])


def test_a_residual_generator_keeps_the_names():
    G = ct.ss(tank())
    graph = ct.ss(G.A, G.B, np.vstack([G.C, 0 * G.C]), np.eye(4, 2, -2), outputs=["h1", "h2", "u1", "u2"])
    Q, _ = assert_basis(graph, "output", [2, 2])
    assert Q.input_labels == ["h1", "h2", "u1", "u2"]


def test_the_zero_system_and_a_constant():
    assert close(mm.null_space(np.zeros((1, 2))).D, np.eye(2))
    assert close(abs(mm.null_space([[3, 4]]).D), [[0.8], [0.6]])


def test_what_has_no_null_space_is_refused():
    with pytest.raises(ValueError, match=r'rank of 1 is full; side="input" has one'):
        mm.null_space([[1, 2]], "output")
    with pytest.raises(ValueError, match="side must be"):
        mm.null_space([[1, 2]], "left")
    with pytest.raises(TypeError, match="pade"):
        mm.null_space(mm.DelaySystem(np.ones((1, 2)), [[1, 2]]))


@pytest.mark.parametrize("direct", [1e-7, 1e-9, 1e-12, 1e-16])
def test_a_tiny_direct_term(direct):
    G = ct.ss(np.diag([-1.0, -2]), np.eye(2), [[1, 1]], [[direct, 0]])
    N = mm.null_space(G)
    assert close(abs(N(0.1j)), abs(np.array([[0.1j + 1], [0.1j + 2]])) / 5.02**0.5, 1e-6)
    assert close(G(Z) @ mm.inverse(G)(Z), [[1]])


@pytest.mark.parametrize(
    ("G", "degrees"),
    [
        (matrix([[s, 2, s + 3]]), [0, 1]),
        (ct.tf([[[-1], [1, 1, 0], [4, -2]]], [[[2, 1, 3, 0, 1, -1], [1], [1]]]), [2, 5]),
        (ct.ss(0, [[0.5, -1.5, 5.5e-17, 2.5]], 2, 0), [0, 0, 0]),
    ],
)
def test_inputs_that_drive_no_state_or_only_roundoff(G, degrees):
    assert_basis(G, "input", degrees)
