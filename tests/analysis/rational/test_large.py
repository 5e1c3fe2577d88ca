"""Models large enough to take the fast routes, which must stay right; and the work and memory they take."""

import tracemalloc
from contextlib import contextmanager

import control as ct
import numpy as np
import pytest
import scipy.sparse.linalg
from scipy import linalg
from support import assert_points, close, heat_rod, random_plant, response, rotated, same_points

import mcmillan as mm


def modal(frequencies, B, C):
    """Lightly damped modes, driven by forces and measured by their positions."""
    A = linalg.block_diag(*([[0, 1], [-w * w, -0.02 * w]] for w in frequencies))
    return ct.ss(A, np.kron(B, [[0], [1]]), np.kron(C, [[1, 0]]), 0)


def modal_poles(frequencies):
    return np.ravel([np.roots([1, 0.02 * w, w * w]) for w in frequencies])


def finite_eigenvalues(A, E, count):
    z = linalg.eigvals(A, E)
    return z[np.argsort(np.abs(z))[:count]]


def pencil_zeros(G, count):
    E = getattr(G, "E", None)
    E = linalg.block_diag(np.eye(len(G.A)) if E is None else E, 0 * G.D)
    return finite_eigenvalues(np.block([[G.A, G.B], [G.C, G.D]]), E, count)


def assert_directions_block(G, S, tol=1e-7):
    """G annihilates the directions of its zeros, as measured against its size nearby."""
    assert len(S.zero_structure)
    for x in S.zero_structure[:: len(S.zero_structure) // 20 + 1]:
        value, u, y = response(G, x.point), x.input_directions, x.output_directions
        size = np.linalg.norm(value) + np.linalg.norm(response(G, x.point + 1e-3j))
        assert close(np.linalg.norm(u, axis=0), np.ones(len(x.zero_orders)))
        assert max(np.linalg.norm(value @ u), np.linalg.norm(y.conj().T @ value)) < tol * size


def counted(monkeypatch, module, *names):
    """A list that gets the shape of the first argument of each call to these functions."""
    calls = []

    def counting(original):
        def call(M, *args, **options):
            calls.append(M.shape)
            return original(M, *args, **options)

        return call

    for name in names:
        monkeypatch.setattr(module, name, counting(getattr(module, name)))
    return calls


@contextmanager
def memory_below(megabytes):
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] < megabytes * 1e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("turn", [lambda G: G, rotated], ids=["modal", "rotated"])
def test_a_structure_with_tied_and_hidden_modes(turn):
    rng = np.random.default_rng(0)
    w = np.r_[
        np.linspace(1, 12, 45), 1, 12, 12
    ]  # a double mode, and a triple one that two inputs cannot span
    B, C = rng.standard_normal((48, 2)), rng.standard_normal((2, 48))
    B[10] = C[:, 20] = 0
    G = turn(modal(w, B, C))
    S = G.global_structure()
    assert same_points(S.poles, modal_poles(np.delete(w, [10, 20, 47])))
    assert same_points(S.uncontrollable_modes, modal_poles(w[[10, 47]]))
    assert same_points(S.unobservable_modes, modal_poles(w[[20, 47]]))
    assert sum(x.pole_orders == (1, 1) for x in S.points) == 4
    assert same_points([*S.zeros, *S.hidden_modes], pencil_zeros(G, 92), 1e-6)
    assert_directions_block(G, S)


def test_a_zero_that_hugs_a_pole_is_kept():
    w, b = np.linspace(1, 20, 40), np.ones((40, 1))
    b[25] = 1e-3
    S = modal(w, b, b.T).global_structure()
    assert (len(S.poles), len(S.zeros)) == (80, 78)
    assert 0 < np.abs(S.zeros - modal_poles(w)[50]).min() < 1e-5


def test_a_symmetric_rod_hides_the_modes_with_a_node_at_its_sensor():
    n = 119
    A, middle = np.eye(n, k=1) + np.eye(n, k=-1) - 2 * np.eye(n), np.eye(n)[[n // 2]]
    S = ct.ss(A, middle.T, middle, 0).global_structure()
    modes = 2 * np.cos(np.pi * np.arange(1, n + 1) / (n + 1)) - 2
    assert same_points(S.poles, modes[::2]) and same_points(S.hidden_modes, modes[1::2])
    assert same_points(S.zeros, modes[1::2])  # those of each half, held at the middle


@pytest.mark.parametrize("symmetric", [True, False])
def test_a_model_with_a_mass_matrix(symmetric):
    rng, n = np.random.default_rng(1), 90
    near = np.eye(n, k=1) + np.eye(n, k=-1)
    A, E = near - 2 * np.eye(n), (4 * np.eye(n) + near) / 6
    if not symmetric:
        E = E + 0.02 * rng.standard_normal((n, n))
    G = mm.Descriptor(A, rng.standard_normal((n, 2)), rng.standard_normal((2, n)), E=E)
    S = mm.global_structure(G)
    assert same_points(S.poles, linalg.eigvals(A, E)) and same_points(S.zeros, pencil_zeros(G, n - 2))
    assert_directions_block(G, S)


def test_a_band_far_from_normal():
    """Convection and diffusion. Its eigenvectors have the condition 1e50, yet its poles are well defined."""

    def modes(n):
        return 2 * np.sqrt(0.19) * np.cos(np.pi * np.arange(1, n + 1) / (n + 1)) - 2

    n = 80
    A = 1.9 * np.eye(n, k=-1) - 2 * np.eye(n) + 0.1 * np.eye(n, k=1)
    through, inlet = (ct.ss(A, np.eye(n, 1), np.eye(n)[[k]], 0).global_structure() for k in (-1, 0))
    assert same_points(through.poles, modes(n)) and through.infinity.indices == (n,)
    assert same_points(inlet.poles, modes(n)) and same_points(inlet.zeros, modes(n - 1))


@pytest.mark.parametrize("shape", [(5, 3), (3, 5), (100, 2)])
def test_a_generic_model_that_is_not_square_has_no_zeros(shape):
    G = random_plant(2, 100, *shape)
    S = G.global_structure()
    assert same_points(S.poles, G.poles()) and not len(S.zeros)
    assert sum(S.left_minimal_indices + S.right_minimal_indices) == 100 - min(shape)


@pytest.mark.parametrize("wide", [False, True])
def test_a_model_that_is_not_square_keeps_the_zeros_of_its_square_factor(wide):
    square = random_plant(3, 6, 2, 2, direct=True)
    G = rotated(square * random_plant(4, 80, 2, 4) if wide else random_plant(4, 80, 4, 2) * square)
    S = G.global_structure()
    assert S.mcmillan_degree == 86 and same_points(S.zeros, square.zeros())
    assert_directions_block(G, S)


@pytest.mark.parametrize(("n", "degree", "lost", "unit"), [(60, 2, 0, 1), (30, 3, 0, 1j), (40, 2, 15, 1)])
def test_a_large_polynomial_matrix(n, degree, lost, unit):
    rng = np.random.default_rng(n)
    P = rng.standard_normal((degree + 1, n, n)) + unit * rng.standard_normal((degree + 1, n, n))
    P[-1] = P[-1][:, lost:] @ rng.standard_normal((n - lost, n)) / np.sqrt(n)
    G = mm.PolynomialMatrix(P)
    with memory_below(100):
        S = mm.global_structure(G)
    A = np.vstack([-np.hstack(P[-2::-1]), np.eye(n * degree - n, n * degree)])
    E = linalg.block_diag(P[-1], np.eye(n * degree - n))
    assert same_points(S.zeros, finite_eigenvalues(A, E, n * degree - lost))
    assert S.infinity.indices == (-degree,) * (n - lost) + (1 - degree,) * lost
    assert_directions_block(G, S)


def test_a_large_polynomial_matrix_with_a_double_zero_and_a_tie():
    w = np.r_[0, 1, np.arange(1.0, 39)]
    Q = np.linalg.qr(np.random.default_rng(0).standard_normal((40, 40)))[0]
    S = mm.global_structure(mm.PolynomialMatrix([Q * d @ Q.T for d in (w * w, 0.02 * w, 1)]))
    assert same_points(S.zeros, modal_poles(w))
    assert [x.zero_orders for x in S.points if x.zero_orders != (1,)] == [(1, 1), (1, 1), (2,)]


@pytest.mark.parametrize("kind", ["state space", "polynomial"])
def test_a_regular_point_needs_no_eigenvalues(monkeypatch, kind):
    if kind == "polynomial":
        G = mm.PolynomialMatrix(np.random.default_rng(5).standard_normal((3, 40, 40)))
    else:
        G = random_plant(5, 120, 3, 3)
    calls = counted(monkeypatch, linalg, "schur", "qz", "eig", "eigh", "eigvals")
    others = counted(monkeypatch, np.linalg, "eig", "eigvals")
    z = 0.5 + 3j
    assert not any(mm.local_structure(G, z).indices)
    assert close(mm.laurent(G, z, 2).coeffs[0], response(G, z))
    mm.tangential_data(G, [z])
    assert calls == others == []
    mm.global_structure(G)
    assert calls or others


@pytest.mark.filterwarnings("ignore:the reduced model is unstable")
def test_directions_at_one_point_share_one_sparse_lu(monkeypatch):
    A, _, _ = heat_rod(2000)
    rng = np.random.default_rng(6)
    G = mm.Descriptor(A, rng.standard_normal((2000, 9)), rng.standard_normal((9, 2000)))
    value = G(1j)
    calls = counted(monkeypatch, scipy.sparse.linalg, "splu")
    data = mm.tangential_data(G, [1j] * 9, np.eye(9), np.eye(9))
    assert len(calls) == 1
    assert close(data.right_values[data.points == 1j], value.T)
    assert close(mm.tangential_reduce(G, data)(1j), value, 1e-7)
    assert len(calls) <= 2


def test_many_outputs_take_little_memory():
    G = random_plant(7, 10, 3000, 2)
    with memory_below(60):  # one square matrix of the outputs takes 72
        table = G.pole_structure
        str(table)
    assert same_points([x.point for x in table], G.poles())


def test_many_inputs_take_little_memory():
    G = random_plant(8, 10, 2, 20_000)
    with memory_below(400):  # one square matrix of the inputs takes 3200
        S = G.global_structure()
    assert S.mcmillan_degree == 10 and len(S.right_minimal_indices) == 19_998


def test_a_long_series_of_a_sparse_model_keeps_few_states():
    G = mm.Descriptor(*heat_rod(20_000))
    with memory_below(100):  # 5 kB a state
        series = mm.laurent(G, 1.0, 30)
    assert close(series(1.5), G(1.5))


def test_a_delay_line():
    n = 300
    S = ct.ss(np.eye(n, k=-1), np.eye(n, 1), np.eye(n)[-1:], 0, True).global_structure()
    assert_points(S, {0: (-n,)})
    assert S.infinity.indices == (n,)
