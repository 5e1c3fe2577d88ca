"""The factors of a compact form as models: their algebra, their exact numbers and their printouts."""

from fractions import Fraction

import control as ct
import numpy as np
import pytest
from support import Mixed, close, matrix, rotated, s

import mcmillan as mm

CHANNELS = [([1, 1, -1 + 2j], [-1, -1, -2, -3]), ([-1], [1, -2, 1j]), ([], [-0.5])]
MODELS = {
    "tf": lambda: Mixed.of(CHANNELS).tf(),
    "ss": lambda: Mixed.of(CHANNELS).ss(),
    "ss of low rank": lambda: Mixed.of(CHANNELS[:2], 3, 4).ss(),
    "improper": lambda: Mixed.of([CHANNELS[1], ([3, 1, 1], [-2])], 3, 2).descriptor(),
    "sampled": lambda: ct.tf((G := Mixed.of(CHANNELS).tf()).num, G.den, 0.1),
    "polynomial": lambda: mm.PolynomialMatrix([[[1, -1], [0, 0]], [[-2, 1], [0, -1]], [[1, 0], [0, 1]]]),
}
SOMEWHERE = 0.3 + 0.7j


def sides(G, F, side):
    """The two sides of the identity, and the factor that need not be polynomial."""
    if side == "right":
        return G * F.N, F.M * F.Lambda, F.M
    return F.M * G, F.Lambda * F.N, F.N


@pytest.mark.parametrize("side", ["right", "left"])
@pytest.mark.parametrize("z", [1, -1 - 2j, 0.25, np.inf])
@pytest.mark.parametrize("name", MODELS)
def test_the_factors_multiply_out(name, z, side):
    G = MODELS[name]()
    G = rotated(G) if name == "ss" else G
    first, second, other = sides(G, getattr(mm.local_structure(G, z), side), side)
    assert close(first(SOMEWHERE), second(SOMEWHERE), 1e-8)
    assert close(other.T[:, :1](SOMEWHERE), other(SOMEWHERE).T[:, :1], 1e-8)
    assert not any(mm.local_structure(other, z).indices)


@pytest.mark.parametrize("side", ["right", "left"])
@pytest.mark.parametrize("z", [1, Fraction(-1, 2), 0, np.inf])
@pytest.mark.parametrize(
    ("plant", "kind"),
    [
        (Mixed.of(CHANNELS[:2]), "tf"),
        (Mixed.of(CHANNELS[:2], 3, 3), "ss"),
        (Mixed.of([CHANNELS[2], ([3, 1, 1], [-2])], 3, 2), "descriptor"),
    ],
)
def test_exact_factors_satisfy_the_identity_exactly(plant, kind, z, side):
    sympy = pytest.importorskip("sympy")
    F = getattr(mm.local_structure(getattr(plant, kind)(), z, exact=True), side)
    x = sympy.Rational(355, 113)
    N, M, Lambda = (factor.to_sympy("x").subs("x", x) for factor in (F.N, F.M, F.Lambda))
    channels = [[sympy.Poly(map(sympy.Rational, c), sympy.Dummy())(x) for c in g] for g in plant.fractions]
    L, R = (sympy.Matrix(X.astype(int)) for X in (plant.L, plant.R))
    G = L * sympy.diag(*(n / d for n, d in channels)) * R
    assert not any(factor.atoms(sympy.Float) for factor in (N, M, Lambda))
    first, second = (G * N, M * Lambda) if side == "right" else (M * G, Lambda * N)
    assert first == second
    assert N.rank() == M.rank() == 2


def test_the_rational_factor_goes_to_python_control():
    G = matrix([[(s - 1) ** 2 / (s + 1) ** 2, 0], [0, 1 / (s + 2)]])
    M = G.local_structure(1).right.M
    assert close(mm.minimal_tf(M)(2j), M(2j))
    assert mm.minimal_realization(M).nstates == 3


def test_polynomials_about_different_centres_stay_polynomials():
    rng = np.random.default_rng(0)
    P, Q = (mm.PolynomialMatrix(rng.standard_normal((3, 2, 2)), center) for center in (1, -2 + 1j))
    for result, expected in [(P + Q, P(2j) + Q(2j)), (P * Q, P(2j) @ Q(2j)), (2 - P.T, 2 - P(2j).T)]:
        assert isinstance(result, mm.PolynomialMatrix)
        assert close(result(2j), expected)
    assert (P * Q - P * Q).degree <= 0


def test_fractions_stay_exact_in_a_product():
    P = mm.PolynomialMatrix([Fraction(1, 3), 1])
    R = mm.RationalMatrix([1], [1, Fraction(1, 7)])
    assert (P * P).coeffs.ravel().tolist() == [Fraction(1, 9), Fraction(2, 3), 1]
    assert (P * R + 1).num[0][0].tolist() == [2, Fraction(10, 21)]


def test_shapes_that_do_not_fit_are_named():
    P = mm.PolynomialMatrix(np.ones((2, 2, 3)))
    with pytest.raises(ValueError, match="2 x 3 and 2 x 3 cannot be multiplied"):
        P * P


def test_a_form_prints_without_roundoff():
    G = rotated(ct.append(ct.ss((s - 1) ** 2 / (s + 1) ** 2), ct.ss(1 / (s + 2))))
    local = G.local_structure(1)
    assert repr(local.root_vectors[0]).splitlines()[1:] == ["[ 1 ]", "[ 0 ]"]
    assert "e-" not in repr(local.right)
    assert "[ 0,  (s - 1)^2 ]" in repr(local.right)
    assert r"\left(s - 1\right)^{2}" in local.right._repr_latex_()


def test_a_small_coefficient_that_is_no_roundoff_is_printed():
    G = matrix([[(s - 1) / (s + 1), -1e-12 / (s + 1)], [0, 1]]) * np.array([[1, 0], [1e-10, 1]])
    assert "e-10" in repr(G.local_structure(1).root_vectors[0])


def test_a_sampled_system_prints_in_z():
    assert "(z - 0.5)" in repr(ct.tf([1, -0.5], [1, 0.2], 0.1).local_structure(0.5).right)


def test_a_large_matrix_is_cut():
    P = mm.PolynomialMatrix(np.ones((200, 60, 60)))
    assert len(repr(P)) < 8000
    assert r"\vdots" in P._repr_latex_()


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("as_descriptor", [False, True])
def test_left_state_directions_are_left_null_vectors_of_the_pencil(exact, as_descriptor):
    G = Mixed.of(CHANNELS).ss()
    E = np.diag(2.0 ** np.arange(G.nstates)) if as_descriptor else np.eye(G.nstates)
    A, B = E @ G.A, E @ G.B
    model = mm.Descriptor(A, B, G.C, G.D, E) if as_descriptor else G
    local = mm.local_structure(model, -1 + 2j, exact=exact)
    w, y = local.left_state_directions.conj().T, local.output_directions.conj().T
    assert w.shape == (1, G.nstates)
    assert close(w @ (local.point * E - A), y @ G.C)
    assert close(w @ B, -y @ G.D)


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("numerator", [[1, 0, -2], [1, 1, 3], [3, -1e-5], [1, -2e6, 1e12 - 3]])
def test_a_printed_point_leads_back(numerator, exact):
    G = ct.tf(numerator, [1, 3, 3, 1])
    rows = [line.split() for line in str(mm.global_structure(G, exact=exact)).splitlines()]
    printed = [complex(row[0]) for row in rows if len(row) > 1 and row[1] == "1" and row[0] != "infinity"]
    assert printed
    for z in printed:
        assert mm.local_structure(G, z, exact=exact).indices == (1,)


def test_a_short_number_near_a_zero_is_not_taken_for_it():
    assert ct.tf([1, -1.0000001], [1, 1]).local_structure(1).indices == (0,)


@pytest.mark.parametrize("as_function", [False, True])
def test_a_printed_point_leads_back_with_a_dead_time(as_function):
    G = mm.DelaySystem(ct.tf([3, -1], [1, 3, 1]), 1)
    G = mm.MatrixFunction(G) if as_function else G
    assert mm.local_structure(G, 0.333333333).indices == (1,)
    assert mm.laurent(G, -0.381966011, 1).lowest == -1


@pytest.mark.parametrize("side", ["right", "left"])
@pytest.mark.parametrize("z", [-1e-3, -1e3])
def test_the_factor_of_a_stiff_plant_keeps_its_value_at_the_point(z, side):
    rates = np.array([1e-3, 1, 1e3, 1e6])
    G = ct.ss(-np.diag(rates), [[1, 2], [1, -1], [2, 1], [1, 3]], [[1, 1, 2, 1], [2, -1, 1, -1]] * rates, 0)
    factor = sides(G, getattr(G.local_structure(z), side), side)[2]
    assert factor.normal_rank == 2
    assert np.allclose((1 * factor)(z), factor(z), rtol=1e-6, atol=1e-9)


def test_a_form_is_centred_at_the_point_that_is_reported():
    K, I3 = 1e6 * (2 * np.eye(3) - np.eye(3, k=1) - np.eye(3, k=-1)), np.eye(3)
    B = np.vstack([0 * I3, I3 / 2])[:, [0, 2]]
    G = ct.c2d(ct.ss(np.block([[0 * I3, I3], [-K / 2, -K * 1e-5]]), B, np.eye(2, 6), 0), 1e-5)
    local = G.local_structure(-0.999933335)
    assert local.right.Lambda.center == local.root_vectors[0].center == local.point


def test_a_hidden_mode_that_no_state_direction_fits_is_named():
    G = ct.ss(np.diag([-1.0, -2, 1]), np.eye(3, 2), [[-2, 0, 1], [0, -3, 1]], np.eye(2))
    local = G.local_structure(1)
    assert close((np.eye(3) - G.A) @ local.state_directions, G.B @ local.input_directions)
    with pytest.warns(mm.StructureWarning, match="uncontrollable mode lies at the zero"):
        assert local.left_state_directions.shape == (3, 2)


def test_a_sympy_matrix_multiplies_from_the_left():
    sympy = pytest.importorskip("sympy")
    assert close((sympy.Matrix([[2]]) * mm.PolynomialMatrix([1, 1]))(3), [[8]])


def test_a_rational_factor_that_misses_its_values_warns(monkeypatch):
    def wrong(G, z, count):
        return G._replace(A=G.A - np.eye(len(G.A)))

    monkeypatch.setattr("mcmillan._tools.realization.cofactor._without_modes_at", wrong)
    M = MODELS["ss"]().local_structure(0.25).right.M
    with pytest.warns(mm.StructureWarning, match="rational factor is off by"):
        assert (1 * M).shape == (3, 3)
