import control as ct
import numpy as np
import pytest
import scipy.linalg
from support import random_plant, rotated, s, same_points

import mcmillan as mm


def hiding(G, unreached, unseen, seed=0):
    """G with an uncontrollable and an unobservable block, coupled to it at random."""
    rng, (p, m), n, a, b = np.random.default_rng(seed), G.shape, G.nstates, len(unreached), len(unseen)
    A = scipy.linalg.block_diag(G.A, unreached, unseen)
    A[:n, n : n + a], A[n + a :, :n] = rng.normal(size=(n, a)), rng.normal(size=(b, n))
    B = np.vstack([G.B, np.zeros((a, m)), rng.normal(size=(b, m))])
    return ct.ss(A, B, np.hstack([G.C, rng.normal(size=(p, a)), np.zeros((p, b))]), G.D, G.dt)


@pytest.mark.parametrize("turn", [lambda G: G, rotated])
@pytest.mark.parametrize(("p", "m"), [(3, 2), (2, 3), (2, 2)])
def test_the_shape_decides_which_hidden_modes_are_zeros(p, m, turn):
    G = random_plant(1, 4, p, m, direct=True)
    H = turn(hiding(G, [[1, 2], [-2, 1]], [[3, 1], [0, 3]]))
    expected = [*G.transmission_zeros, *[1 + 2j, 1 - 2j] * (p <= m), *[3, 3] * (p >= m)]
    assert same_points(H.invariant_zeros, expected)
    assert ("  no  " in repr(H.global_structure())) == (p != m)


@pytest.mark.parametrize("seed", range(40))
def test_sparse_integer_models_agree_with_their_system_pencil(seed):
    """Their hidden modes fall on poles, on zeros and on each other, and some lack normal rank."""
    rng = np.random.default_rng(seed)
    p, m = [(2, 1), (2, 3), (3, 2), (2, 2)][seed % 4]
    M = rng.integers(-2, 3, (5 + p, 5 + m)) * (rng.random((5 + p, 5 + m)) < 0.35)
    M[:5, :5] = np.triu(M[:5, :5])
    G = ct.ss(M[:5, :5], M[:5, 5:], M[5:, :5], M[5:, 5:])
    pencil = mm.PolynomialMatrix([M, -scipy.linalg.block_diag(np.eye(5), np.zeros((p, m)))])
    expected = mm.global_structure(pencil, exact=True).zeros
    assert same_points(G.global_structure(exact=True).invariant_zeros, expected)
    assert same_points(G.invariant_zeros, expected, 1e-6)


def test_a_mode_that_hides_in_a_long_delay():
    """Its series has a few more signals than G, and not one for each state of the delay."""
    line = ct.ss(np.eye(60, k=-1), np.eye(60, 1), np.eye(60)[[-1, 30]], 0, 1)
    assert same_points(hiding(line, [[0.5]], [[0.0]]).invariant_zeros, [0])


def test_a_model_without_states_has_its_transmission_zeros():
    assert same_points(((s - 1) * (s + 2) / ((s + 2) * (s + 3))).invariant_zeros, [1])


def test_a_mode_that_is_nearly_a_zero_is_a_doubt():
    """The uncontrollable mode is a zero if its output is parallel to G there."""

    def zeros(gap):
        return ct.ss(np.diag([-1, 2]), [[1], [0]], [[1, 1], [1, 1 + gap]], 0).invariant_zeros

    assert same_points(zeros(0), [2]) and not len(zeros(1e-6))
    with pytest.warns(mm.StructureWarning, match="unclear whether the hidden modes at 2"):
        for gap in np.logspace(-15, -9, 13):
            zeros(gap)
