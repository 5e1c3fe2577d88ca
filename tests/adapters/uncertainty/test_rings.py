"""Multiple points that a change of coordinates has scattered, with the errors hidden from the entries."""

import control as ct
import numpy as np
import pytest
import scipy.linalg
from support import assert_points, rotated

import mcmillan as mm


@pytest.mark.parametrize("multiplied", [False, True])
@pytest.mark.parametrize(("pole", "order"), [(0, 2), (0, 3), (-1, 4)])
@pytest.mark.parametrize("seed", range(3))
def test_a_multiple_pole_in_schur_coordinates(seed, pole, order, multiplied):
    G = rotated(ct.ss(ct.zpk([-3.3], [pole] * order + [-5], 1)), seed)
    T, Z = scipy.linalg.schur(G.A)
    H = ct.ss(Z.T @ G.A @ Z if multiplied else T, Z.T @ G.B, G.C @ Z, 0)
    assert_points(H.global_structure(), {pole: (-order,), -5: (-1,), -3.3: (1,)})


@pytest.mark.parametrize("seed", range(3))
def test_a_multiple_zero_in_canonical_form(seed):
    G = ct.canonical_form(rotated(ct.ss(ct.zpk([0] * 4, [-1, -2, -3, -4, -5], 1)), seed), "reachable")[0]
    assert [x.indices for x in G.zero_structure] == [(4,)]


def test_a_ring_that_is_in_the_model_stays():
    turn = 0.5 * np.pi * np.roll(np.eye(8), 1, axis=0)
    G = ct.ss(turn, np.eye(8, 1), np.eye(1, 8), 0) * ct.ss(-1e3, 1, 1, 0)
    assert len(G.pole_structure) == 9


def test_a_small_ring_is_merged_only_if_it_is_as_uneven_as_roundoff():
    def ring(size, trace=0):
        return ct.ss([[size, 1, 0], [0, trace - size, 1], [0, 0, -1]], [[3], [2], [1]], [[1, 0, 0]], 0)

    uneven = ring(1e-8 * np.pi, 1e-16)
    assert len(uneven.pole_structure) == 2 and "ring" in repr(uneven.pole_structure)
    assert len(ring(1e-8).pole_structure) == len(mm.global_structure(uneven, atol=0).poles) == 3
    with pytest.warns(mm.StructureWarning, match="pole of order 2 at 0"):
        assert len(ring(1e-8 * np.pi).pole_structure) == 3


@pytest.mark.parametrize("seed", range(2))
def test_a_polynomial_in_the_singular_vectors_of_its_leading_coefficient(seed):
    rng = np.random.default_rng(seed)
    P = rng.standard_normal((3, 20, 20))
    P[2] = P[2][:, :15] @ rng.standard_normal((15, 20))
    U, _, VH = np.linalg.svd(P[2])
    assert len(mm.global_structure(mm.PolynomialMatrix(U.T @ P @ VH.T)).zeros) == 35
