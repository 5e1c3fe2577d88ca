"""Seeded property tests: what must not change the structure, and what must change it in a known way."""

import control as ct
import numpy as np
import pytest
from support import Mixed, assert_points, assert_same_structure, close, points_of, rotated, same_points

import mcmillan as mm

pytestmark = pytest.mark.parametrize("seed", range(100, 125))


def plant(seed, square=False):
    """A constructed system, and when not square with a further dynamic output, for minimal indices."""
    G = Mixed.random(seed, square, proper=True).ss()
    if square:
        return G
    extra = np.random.default_rng(seed).integers(-1, 2, (1, G.nstates))
    return ct.ss(G.A, G.B, np.vstack([G.C, extra]), np.vstack([G.D, G.D[:1]]))


def test_units_change_nothing(seed):
    G, rng = plant(seed), np.random.default_rng(seed)
    x, y, u = (10 ** rng.uniform(-5, 5, k) for k in (G.nstates, G.noutputs, G.ninputs))
    H = ct.ss(G.A * x / x[:, None], G.B * u / x[:, None], y[:, None] * G.C * x, y[:, None] * G.D * u)
    assert_same_structure(H.global_structure(), G.global_structure())


@pytest.mark.parametrize("speed", [1e-6, 1e6])
def test_the_unit_of_time_scales_the_points(seed, speed):
    G = plant(seed)
    S, T = G.global_structure(), ct.ss(speed * G.A, speed * G.B, G.C, G.D).global_structure()
    assert same_points(T.zeros / speed, S.zeros) and same_points(T.poles / speed, S.poles)
    assert sorted(points_of(T).values()) == sorted(points_of(S).values())


def test_a_change_of_state_changes_nothing(seed):
    G = plant(seed)
    assert_same_structure(rotated(G, seed).global_structure(), G.global_structure())


def test_hidden_modes_change_nothing(seed):
    G = plant(seed)
    n, (p, m) = G.nstates, G.D.shape
    A = np.block([[G.A, G.B[:, :1], np.zeros((n, 1))], [np.zeros((1, n)), -1, 0], [G.C[:1], 0, 1]])
    B, C = np.vstack([G.B, np.zeros(m), np.ones(m)]), np.hstack([G.C, np.ones((p, 1)), np.zeros((p, 1))])
    S, T = G.global_structure(), rotated(ct.ss(A, B, C, G.D), seed).global_structure()
    assert_same_structure(T, S)
    assert same_points(T.hidden_modes, [*S.hidden_modes, -1, 1])


def test_transposing_swaps_the_sides(seed):
    G = plant(seed)
    S, T = G.global_structure(), ct.ss(G.A.T, G.C.T, G.B.T, G.D.T).global_structure()
    assert_points(T, points_of(S))
    assert (T.left_minimal_indices, T.right_minimal_indices) == (
        S.right_minimal_indices,
        S.left_minimal_indices,
    )
    assert same_points(T.uncontrollable_modes, S.unobservable_modes)
    for x in S.points:
        y = min(T.points, key=lambda y: abs(y.point - x.point))
        for U, Y in (
            (x.input_directions, y.output_directions),
            (x.pole_input_directions, y.pole_output_directions),
        ):
            assert close(U @ U.conj().T, Y.conj() @ Y.T, 1e-7)


def test_inverting_negates_the_indices(seed):
    G = plant(seed, square=True)
    n, m = G.B.shape
    inputs, outputs = np.eye(n + m, m, -n), np.eye(m, n + m, n)
    inverse = mm.Descriptor(
        np.block([[G.A, G.B], [G.C, G.D]]), -inputs, outputs, E=np.diag(np.arange(n + m) < n)
    )
    S, T = G.global_structure(), mm.global_structure(inverse)
    assert_points(T, {x.point: tuple(-k for k in x.indices[::-1]) for x in S.points})
    assert T.infinity.indices == tuple(-k for k in S.infinity.indices[::-1])


def test_a_bilinear_map_moves_the_points(seed):
    G, a = plant(seed), 5.0
    S, T = (
        G.global_structure(),
        (ct.sample_system(G, 2 / a, "bilinear") if G.nstates else G).global_structure(),
    )
    expected = {(a + x.point) / (a - x.point): x.indices for x in S.points}
    assert_points(T, expected | ({-1: S.infinity.indices} if any(S.infinity.indices) else {}))
    assert (T.left_minimal_indices, T.right_minimal_indices) == (
        S.left_minimal_indices,
        S.right_minimal_indices,
    )
