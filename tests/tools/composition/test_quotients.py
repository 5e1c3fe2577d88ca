"""Quotients and powers, against the same arithmetic on values."""

import control as ct
import numpy as np
import pytest
import scipy.sparse
from support import close, heat_rod, random_plant, s, same_points, tank

import mcmillan as mm

Z = 0.2 + 0.7j
L = mm.DelaySystem(2 / (s + 1), 1)
COLUMN = mm.DelaySystem(tank(), [[1, 3], [7, 3]])
INVERTIBLE = {
    "direct": mm.Descriptor.from_statespace(random_plant(0, 3, 2, 2, direct=True)),
    "strictly proper": mm.Descriptor.from_statespace(ct.ss(tank())),
    "improper": mm.inverse(tank()),
    "sparse": mm.Descriptor(*heat_rod(8)),
    "complex": mm.Descriptor(-1 + 1j, 1, 2j, 1),
    "return difference": np.eye(2) + COLUMN,
    "delays off the diagonal": mm.DelaySystem(tank(), [[0, 3], [7, 0]]),
}


@pytest.mark.parametrize("exponent", [-3, -1, 0, 1, 2, 5])
@pytest.mark.parametrize("name", INVERTIBLE)
def test_powers(name, exponent):
    G = INVERTIBLE[name]
    power = G**exponent
    assert type(power) is type(G) and close(power(Z), np.linalg.matrix_power(G(Z), exponent), 1e-8)


@pytest.mark.parametrize("name", ["direct", "improper", "return difference"])
def test_a_quotient_divides_from_the_right(name):
    G = INVERTIBLE[name]
    assert close((COLUMN / G)(Z), COLUMN(Z) @ np.linalg.inv(G(Z)))
    assert close((np.eye(2) / G)(Z), np.linalg.inv(G(Z)))


def test_the_textbook_formula_is_the_loop():
    region = mm.Disc(0, 10)
    T, expected = (mm.structure_in(x, region) for x in (L / (1 + L), mm.feedback(L)))
    assert same_points(T.poles, expected.poles) and len(T.poles) == 4 and len(T.zeros) == 0


def test_a_dead_time_cancels_if_the_dividend_has_as_much():
    quotient = COLUMN / L
    assert close(quotient.delays, [[0, 2], [6, 2]]) and close(quotient(Z), COLUMN(Z) / L(Z))


def test_an_inverse_of_tiny_d_keeps_its_slow_dynamics():
    G = mm.Descriptor.from_statespace(random_plant(3, 4, 1, 1)) + 1e-13
    assert close((G**-1)(Z) * G(Z), [[1]], 1e-9)


def test_a_gain_at_infinity_of_low_rank_that_algebraic_equations_give():
    B, C = [[-3, -2], [2, 0], [0.2, 0.8]], [[-1, -3, 0.3], [1, 1, 0.8]]
    G = mm.Descriptor(np.diag([-1, -2, -1]), B, C, E=np.diag([1, 1, 0]))
    assert same_points((G**-1).poles(), G.zeros()) and len(G.zeros()) == 1


def test_a_long_sparse_rod_has_an_inverse_and_powers():
    n = 2500
    A = 1e4 * scipy.sparse.diags_array([1.0, -2, 1], offsets=[-1, 0, 1], shape=(n, n))
    G = mm.Descriptor(A, np.eye(n, 1), np.eye(1, n, n - 1))
    assert close((G**-1)(0.01j) * G(0.01j), [[1]], 1e-6) and close((G**2)(0.01j), G(0.01j) ** 2)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: 1 / L, "prediction"),
        (lambda: L / (L * L), "prediction"),
        (lambda: COLUMN**-1, "prediction"),
        (lambda: COLUMN / np.ones((2, 2)), "singular at every point"),
        (lambda: 1 / (INVERTIBLE["direct"] - INVERTIBLE["direct"]), "singular at every point"),
        (lambda: COLUMN[:, 0] ** 2, "only a square system"),
        (lambda: L**10**9, "limit"),
    ],
)
def test_a_refusal_names_the_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
