"""Sparse integer models, whose multiple points come from their pattern, against exact arithmetic.

Errors in the nonzero entries do not move such points, so rounding alone must account for their scatter.
"""

import control as ct
import numpy as np
import pytest
from support import assert_same_structure

import mcmillan as mm


def sparse(rng, shape, density):
    return rng.integers(-9, 10, shape) * (rng.random(shape) < density)


def assert_as_exact(G):
    assert_same_structure(mm.global_structure(G), mm.global_structure(G, exact=True))


@pytest.mark.parametrize("seed", range(30))
def test_infinite_eigenvalues_leave_no_far_pole(seed):
    rng, n = np.random.default_rng(seed), 24
    A = sparse(rng, (n, n), 2 / n) + rng.permutation(np.diag(rng.integers(1, 9, n)))
    B, C, E = sparse(rng, (n, 2), 1), sparse(rng, (2, n), 1), sparse(rng, (n, n), 2 / n)
    assert_as_exact(mm.Descriptor(A, B, C, 0, E))


@pytest.mark.parametrize("seed", range(30))
def test_chains_of_integrators_stay_one_point(seed):
    rng, n = np.random.default_rng(seed), 20
    assert_as_exact(ct.ss(sparse(rng, (n, n), 2 / n), sparse(rng, (n, 2), 0.3), sparse(rng, (2, n), 0.3), 0))


def graph(seed):
    """The adjacency matrix of a random graph, which is driven and watched at single nodes."""
    rng = np.random.default_rng(seed)
    n = rng.integers(6, 18)
    nodes = np.eye(n)
    edges = (rng.random((n, n)) < 1.7 / n) * (1 - nodes)
    B, C = (nodes[rng.integers(n, size=rng.integers(1, 3))] for _ in range(2))
    return ct.ss(1.0 * (edges + edges.T > 0), B.T, C, 0)


@pytest.mark.parametrize("seed", [*range(20), 1859])
def test_graphs(seed):
    assert_as_exact(graph(seed))


def test_a_hidden_mode_at_a_zero_is_no_pole():
    A = np.zeros((13, 13))
    edges = [[2, 3, 4, 12], [2, 11], [10, 12], [4], [6, 7, 9, 10], [8, 11], [], [8], [10], [12], [11]]
    for node, others in enumerate(edges):
        A[node, others] = A[others, node] = 1
    G = ct.ss(A, np.eye(13)[:, [7, 9]], np.eye(1, 13), 0)
    assert_as_exact(G)
    assert mm.local_structure(G, 0).indices == (1,)


@pytest.mark.parametrize(
    ("G", "point"),
    [
        (ct.ss(0, 3, 1, 0), 0),
        (ct.ss(np.zeros((2, 2)), np.eye(2), [[1, 2]], 0, 0.1), 0),
        (ct.tf([[[2]], [[2]]], [[[2, 1, 3, 0, 1, -1]], [[1]]]), np.exp(2j * np.pi / 3)),
    ],
)
def test_a_pole_is_no_regular_point_at_the_first_call(G, point):
    assert mm.local_structure(G, point).indices == (-1,)


@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize("pole", [np.exp(2j * np.pi / 3), np.sqrt(2) * 1j - 1])
def test_a_pole_in_one_entry_of_a_tall_matrix(pole, order):
    den = np.poly([pole, pole.conjugate()] * order).round()
    G = ct.tf([[[2, -2]], [[1]]], [[den], [[1, 5]]])
    assert mm.local_structure(G, pole).indices == (-order,)
