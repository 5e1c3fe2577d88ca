"""Interpolants of models that have no states to project, and of those whose gain at infinity is not D."""

import control as ct
import numpy as np
import pytest
import scipy.sparse
from support import close, contour_series, heat_rod, matrix, random_plant, response, s, tank

import mcmillan as mm

pytestmark = pytest.mark.filterwarnings("ignore:the reduced model is unstable")
DELAYED = mm.DelaySystem(tank(), [[1, 3], [7, 3]])
MODELS = {
    "delays": DELAYED,
    "wide": DELAYED[0, :],
    "tall": DELAYED[:, 1],
    "complex": (1 + 1j) * DELAYED,
    "loop": mm.feedback(np.eye(2), DELAYED * 0.5),
    "function": mm.MatrixFunction(
        lambda z: [[np.tanh(np.sqrt(z + 1)), 1 / (z + 2)], [1 / (z + 1), np.exp(-z)]]
    ),
}


def assert_meets(R, G, data):
    for z, u, y in zip(data.points, data.right_directions, data.left_directions):
        error, gain = response(R, z) - G(z), np.linalg.norm(G(z))
        assert max(np.linalg.norm(error @ u), np.linalg.norm(y.conj() @ error)) <= 1e-7 * gain


@pytest.mark.parametrize("count", [2, 10])
@pytest.mark.parametrize("name", MODELS)
def test_the_conditions_are_met(name, count):
    data = mm.tangential_data(G := MODELS[name], [0, *1j * np.geomspace(0.01, 1, count)])
    R = mm.tangential_reduce(G, data)
    assert isinstance(R, mm.Descriptor if name == "complex" else ct.StateSpace) and R.nstates <= len(data)
    assert_meets(R, G, data)


def test_derivatives_and_two_directions_at_one_point():
    G, z = DELAYED, 0.1j
    data = mm.tangential_data(G, [z, z], np.eye(2), np.eye(2), order=2)
    R = mm.tangential_reduce(G, data)
    scales = 0.02 ** np.arange(4)[:, None, None]
    assert close(*(contour_series(x, z, 0, 3, 0.02) * scales for x in (R, G)), 1e-8)


def test_a_double_zero_behind_dead_times_is_kept():
    rational = matrix([[(s - 1) ** 2 / (s + 1) ** 3, 1 / (s + 2)], [0, 1 / (s + 3)]])
    G = mm.DelaySystem(rational, [[1, 0.5], [0, 2]])
    data = mm.zero_interpolation_data(G, mm.unstable_zeros(G)) + mm.tangential_data(
        G, [0, 0.5j], [1, 1], [1, 1]
    )
    assert mm.tangential_reduce(G, data).local_structure(1).indices == (0, 2)


def test_data_of_another_system_or_of_zeros_alone_are_refused():
    with pytest.raises(ValueError, match="another system"):
        mm.tangential_reduce(DELAYED, mm.tangential_data(tank(), 0.1j))
    with pytest.raises(ValueError, match="zeros alone"):
        mm.tangential_reduce(DELAYED, mm.zero_interpolation_data(DELAYED))


@pytest.mark.parametrize(
    "P", [[[[0.5, 0], [0, 0]]], [np.eye(2), [[0, 2], [0, 0]]]], ids=["constant", "improper"]
)
@pytest.mark.parametrize("n", [20, 2000], ids=["dense", "sparse"])
def test_the_polynomial_part_of_a_descriptor_model_is_kept(n, P):
    A, B, C = heat_rod(n)
    chain = mm.Descriptor(-np.eye(4), np.eye(4, 2), np.hstack([*P, np.zeros((2, 2))][:2]), E=-np.eye(4, k=-2))
    G = mm.Descriptor(A if n > 20 else A.toarray(), B, C) + chain
    R = mm.tangential_reduce(G, data := mm.tangential_data(G, [0, 1j], [1, 1], [1, 2]))
    assert scipy.sparse.issparse(G.A) == (n > 20) and isinstance(R, ct.StateSpace) == (len(P) == 1)
    assert_meets(R, G, data)
    assert np.abs(R(1e5j) - G(1e5j)).max() < 1e-4


def test_an_interpolant_that_loses_the_gain_at_infinity_says_so(monkeypatch):
    monkeypatch.setattr("mcmillan._systems.rational.RationalSystem.polynomial_part", lambda system: None)
    G = mm.inverse(random_plant(0, 6, 1, 1)) / (s + 1)
    with pytest.warns(mm.StructureWarning, match="behaviour at infinity"):
        mm.tangential_reduce(G, mm.tangential_data(G, 1j))


@pytest.mark.parametrize("G", [tank(), DELAYED], ids=["rational", "delays"])
def test_a_polynomial_is_a_direction_of_higher_order(G):
    x, w, z = (
        mm.PolynomialMatrix([[[1], [2]], [[0], [30]]], 1),
        mm.PolynomialMatrix([[[1, 0]], [[5, 20]]]),
        0.1j,
    )
    data = mm.tangential_data(G, z, x, w)
    R = mm.tangential_reduce(G, data)
    assert data.orders == (2, 2) and close(data.right_directions[0], x(z).ravel())
    for side in (lambda t: (R(t) - G(t)) @ x(t), lambda t: w(t) @ (R(t) - G(t))):
        assert np.abs(contour_series(side, z, 0, 1, 0.02)).max() < 1e-7


def test_root_vectors_give_the_conditions_of_their_zero():
    G = matrix([[(s - 1) / (s + 1), 1 / (s + 2)], [0, (s - 1) / (s + 3)]]) * (1 / (s + 4))
    zero = G.local_structure(1)
    data = mm.tangential_data(G, [1], zero.root_vectors, zero.left_root_vectors)
    assert data.orders == (2,) and np.abs([data.right_moments, data.left_moments]).max() < 1e-14


@pytest.mark.parametrize(
    ("right", "cause"),
    [
        (mm.PolynomialMatrix([[[1, 2]]]), "must be 2 x 1"),
        (mm.PolynomialMatrix([[[0], [0]], [[1], [1]]]), "zero at 0"),
        ([mm.PolynomialMatrix([[[1], [2]]])] * 2, "2 polynomials, but there are 1 points"),
    ],
)
def test_a_bad_polynomial_direction(right, cause):
    with pytest.raises(ValueError, match=cause):
        mm.tangential_data(tank(), 0, right)


def test_circles_that_never_clear_the_poles_give_no_polynomial_part(monkeypatch):
    monkeypatch.setattr("mcmillan._systems.sparse.POINT_ACCURACY", 0.0)
    A, B, C = heat_rod(600)
    G = mm.Descriptor(A, B, C) + mm.Descriptor(-np.eye(2), np.eye(2), np.eye(2), E=np.zeros((2, 2)))
    with pytest.warns(mm.StructureWarning, match="behaviour at infinity"):
        mm.tangential_reduce(G, mm.tangential_data(G, 1j))


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize("n", [10, 60])
def test_a_sum_of_complex_modes_is_real(n, dt):
    rng = np.random.default_rng(n)
    A = rng.normal(size=(n, n)) / n**0.5 - 2 * np.eye(n)
    G = ct.ss(np.eye(n) + dt * A if dt else A, rng.normal(size=(n, 3)), rng.normal(size=(2, n)), 0, dt)
    poles, V = np.linalg.eig(G.A)
    left, right, z = G.C @ V, np.linalg.solve(V, G.B), np.exp(0.1j) if dt else 1j
    F = mm.MatrixFunction(lambda x: left / (x - poles) @ right, dt)
    data = mm.tangential_data(F, [z], right=[1, 0, 0])
    small = mm.tangential_reduce(F, data)
    assert isinstance(small, ct.StateSpace) and len(data.points) == 2
    assert close(response(small, z)[:, 0], response(G, z)[:, 0], 1e-8)


def test_an_imaginary_part_above_rounding_is_kept():
    F = mm.MatrixFunction(lambda z: [[1 / (z + 1), 1e-20 / (z + 2 + 1e-9j)]])
    assert len(mm.tangential_data(F, [1j]).points) == 1
