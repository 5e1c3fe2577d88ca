"""Models with far more inputs and outputs than states."""

import tracemalloc

import control as ct
import numpy as np
import pytest
import scipy.sparse
from support import assert_points, same_points

import mcmillan as mm

#: diag((s - 2) / ((s + 1) (s + 3)), 1 / (s + 4))
SMALL = ct.append(ct.ss(ct.tf([1, -2], [1, 4, 3])), ct.ss(-4, 1, 1, 0))


def spread(G, p, m):
    """``L G R``, and the random L."""
    rng = np.random.default_rng(0)
    L, R = rng.standard_normal((p, G.noutputs)), rng.standard_normal((G.ninputs, m))
    return ct.ss(G.A, G.B @ R, L @ G.C, L @ G.D @ R), L


def with_peak_memory(f):
    tracemalloc.start()
    try:
        return f(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_dependent_signals_add_only_minimal_indices_of_zero():
    G, L = spread(SMALL, 250, 200)
    S, peak = with_peak_memory(G.global_structure)
    assert_points(S, {2: (0, 1), -1: (-1, 0), -3: (-1, 0), -4: (-1, 0)})
    assert (S.left_minimal_indices, S.right_minimal_indices) == ((0,) * 248, (0,) * 198)
    assert peak < 50 * G.D.nbytes
    direction = G.local_structure(-4).pole_output_directions[:, 0]
    assert np.isclose(abs(direction @ L[:, 1]), np.linalg.norm(L[:, 1]))


def test_a_direct_term_of_low_rank_leaves_the_signals_dependent():
    S = spread(SMALL + np.diag([0, 1]), 60, 70)[0].global_structure()
    assert S.reliable and S.normal_rank == 2 and same_points(S.zeros, [2, -5])


def test_one_faint_output_is_not_taken_for_dependent():
    C = np.outer(np.arange(1.0, 41), [1, 0])
    C[17, 1] = 1e-9
    B = np.random.default_rng(0).standard_normal((2, 40))
    S = ct.ss(np.diag([-1.0, -2.0]), B, C, 0).global_structure()
    assert_points(S, {-1: (-1, 0), -2: (-1, 0)})


def test_a_small_sparse_model_with_many_signals_is_looked_up():
    G = spread(SMALL, 200, 200)[0]
    sparse = mm.Descriptor(scipy.sparse.csc_array(G.A), G.B, G.C)
    S, peak = with_peak_memory(lambda: mm.structure_in(sparse, mm.Disc(0, 2.5)))
    assert same_points(S.zeros, [2]) and same_points(S.poles, [-1]) and peak < 50 * G.D.nbytes


def test_a_reduction_forms_no_square_of_the_outputs():
    G = ct.ss(np.diag([-1.0, -2.0, -3.0]), np.ones((3, 1)), np.random.default_rng(0).random((2000, 3)), 0)
    small, peak = with_peak_memory(lambda: mm.zero_preserving_reduction(G, 2))
    assert small.nstates == 2 and peak < 8 * 2000**2


def test_a_model_with_fewer_states_than_the_rank_needs_no_null_space_kept():
    G = spread(ct.ss(np.diag([-1.0, -2.0, -3.0]), np.eye(3), np.eye(3), 0), 80, 80)[0]
    assert mm.zero_preserving_reduction(G, 2).nstates == 2


def lag(p, m, states=1):
    return mm.Descriptor(-scipy.sparse.eye_array(states), np.ones((states, m)), np.ones((p, states)))


@pytest.mark.parametrize(
    "call",
    [
        lambda: lag(50_000, 50_000),
        lambda: mm.local_structure(np.ones((1500, 1500)), 0),
        lambda: mm.minimal_tf(lag(101, 100)),
        lambda: mm.allpass_factorization(lag(1, 1500), side="input"),
        lambda: mm.structure_in(lag(200, 200, states=600), mm.Disc(0, 2)),
        lambda: mm.zero_preserving_reduction(spread(SMALL * SMALL, 120, 120)[0], 4),
    ],
)
def test_too_many_signals_are_refused(call):
    with pytest.raises(ValueError, match="the limit of"):
        call()
