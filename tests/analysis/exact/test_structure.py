"""Exact mode, and exact mode as the referee of the floating path."""

import subprocess
import sys
import warnings
from fractions import Fraction

import control as ct
import numpy as np
import pytest
import scipy.signal
from support import Mixed, assert_points, assert_same_structure, close, matrix, random_plant, s, same_points

import mcmillan as mm


@pytest.mark.parametrize("kind", ["tf", "ss", "descriptor"])
@pytest.mark.parametrize("seed", range(10))
def test_constructed_systems(kind, seed):
    mixed = Mixed.random(seed, proper=kind == "ss")
    S = mm.global_structure(getattr(mixed, kind)(), exact=True)
    assert_points(S, mixed.points, 1e-15)
    assert (S.infinity.indices, S.tol) == (mixed.infinity, 0)


def sparse_integers(rng, *shape):
    return rng.integers(-2, 3, shape) * (rng.random(shape) < 0.45)


def random_model(kind, rng):
    """Small sparse integers make coincidences, low rank and hidden modes common."""
    n, p, m = rng.integers(1, 8), *rng.integers(1, 4, 2)
    if kind == "polynomial":
        return mm.PolynomialMatrix(sparse_integers(rng, 3, p, m))
    if kind == "rational":
        den = [
            [np.atleast_1d(np.poly(rng.integers(-1, 2, rng.integers(3)))) for _ in range(m)] for _ in range(p)
        ]
        return mm.RationalMatrix(sparse_integers(rng, p, m, 3), den)
    while True:
        A, E = sparse_integers(rng, n, n), sparse_integers(rng, n, n) if kind == "descriptor" else np.eye(n)
        if np.linalg.matrix_rank(np.pi * E - A) == n:
            B, C, D = (sparse_integers(rng, *shape) for shape in ((n, m), (p, n), (p, m)))
            return mm.Descriptor(A, B, C, D * rng.integers(2), E)


@pytest.mark.parametrize("kind", ["polynomial", "rational", "state space", "descriptor"])
@pytest.mark.parametrize("seed", range(60))
def test_the_floating_path_agrees_with_the_referee(kind, seed):
    G = random_model(kind, np.random.default_rng(seed))
    S, T = mm.global_structure(G), mm.global_structure(G, exact=True)
    assert_same_structure(S, T)
    for modes in ("hidden_modes", "uncontrollable_modes", "unobservable_modes"):
        assert same_points(getattr(S, modes), getattr(T, modes))
    for y in (*T.points, T.infinity):
        x = mm.local_structure(G, y.point)
        for part in (
            "input_directions",
            "output_directions",
            "pole_input_directions",
            "pole_output_directions",
        ):
            U, V = getattr(x, part), getattr(y, part)
            assert close(U @ U.conj().T, V @ V.conj().T, 1e-7)


def test_irrational_and_complex_points():
    G = matrix([[(s**2 - 2) ** 2, 0], [0, (s**2 + s + 1) / (s**2 - 2)]])
    w = complex(-0.5, 0.75**0.5)
    expected = {2**0.5: (-1, 2), -(2**0.5): (-1, 2), w: (0, 1), w.conjugate(): (0, 1)}
    assert_points(G.global_structure(exact=True), expected, 3e-16)
    assert {z: G.local_structure(z, exact=True).indices for z in expected} == expected


def test_it_decides_what_double_precision_cannot():
    gap = Fraction(1, 10**30)
    G = mm.RationalMatrix([[[1], [1]], [[1], [1 + gap]]], [1, 1])
    assert mm.global_structure(G).normal_rank == 1
    assert mm.local_structure(G, -1, exact=True).indices == (-1, -1)
    G = mm.RationalMatrix([1, 1 + gap], [1, 1])
    assert [mm.local_structure(G, z, exact=True).indices for z in (-1, -1 - gap)] == [(-1,), (1,)]


def test_directions_survive_cancellation_beyond_double_precision():
    gap = Fraction(1, 10**40)
    P = mm.PolynomialMatrix([[[1, 1, 0], [1, 1 + gap, gap], [0, 0, 0]], np.eye(3, dtype=int)])
    assert close(
        mm.local_structure(P, 0, exact=True).input_directions[:, 0], np.array([1, -1, 1]) / 3**0.5, 1e-15
    )


@pytest.mark.parametrize(
    ("G", "pole", "order"),
    [
        (1 / (s + 0.1) ** 2, -0.1, 2),
        (1 / (s + 1 / 3) ** 3, -1 / 3, 3),
        (1 / (0.7 * s + 1.3) ** 4, -13 / 7, 4),
        (1 / (s + 1e-7) ** 2, -1e-7, 2),
        (ct.tf(np.float32([1]), np.float32([1, 0.2, 0.01])), -0.1, 2),
    ],
)
def test_floats_are_read_as_their_author_meant(G, pole, order):
    assert_points(G.global_structure(exact=True), {pole: (-order,)}, 3e-16)


def test_a_computed_model_gets_a_warning():
    with pytest.warns(mm.StructureWarning, match="looks computed.*rounding errors"):
        random_plant(0, 3, 1, 1).global_structure(exact=True)


def test_a_series():
    S = mm.LaurentSeries([[[1, 1], [1, 1]], [[0, 0], [0, 0]], [[0, 0], [0, Fraction(1, 10**30)]]], 2, -1)
    x = mm.local_structure(S, 2, exact=True)
    assert x.indices == (-1, 1) and close(np.abs(x.input_directions), np.full((2, 1), 0.5**0.5))


def test_the_warning_suggests_exact_mode_only_where_it_applies():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        mm.local_structure(mm.LaurentSeries([[[1j, 1j], [1, 1 + 2e-7]], np.eye(2)]), 0, tol=1e-8)
    assert len(caught) == 1 and "exact" not in str(caught[0].message)


def test_without_flint_exact_mode_says_how_to_install_and_the_rest_works():
    script = """
import sys
sys.modules["flint"] = None
import control as ct, mcmillan as mm
G = ct.tf([1, 2], [1, 1])
print(G.transmission_zeros)
for call in (lambda: G.global_structure(exact=True), lambda: mm.smith_mcmillan(G)):
    try:
        call()
    except ImportError as error:
        print(error)
"""
    lines = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout.splitlines()
    assert lines[0] == "[-2.]" and ["pip install python-flint" in line for line in lines[1:]] == [True] * 2


HAIR = Fraction(1, 10**30)


def test_typed_roots_are_multiplied_out_exactly():
    pair = [-0.7654321 + 1.2345678j, -0.7654321 - 1.2345678j]
    G = scipy.signal.ZerosPolesGain([0.3141593] * 4, pair * 3, 0.1)
    assert_points(mm.global_structure(G, exact=True), {0.3141593: (4,), pair[0]: (-3,), pair[1]: (-3,)})


@pytest.mark.parametrize(
    "kind", [Fraction, lambda x: pytest.importorskip("sympy").Rational(x), lambda x: np.array([x], object)]
)
def test_rational_points_are_not_rounded(kind):
    G = mm.RationalMatrix([1, -2 - HAIR], [1, -2])
    found = [mm.local_structure(G, kind(2 + k * HAIR), exact=True) for k in range(3)]
    assert [x.indices for x in found] == [(-1,), (1,), (0,)]
    P = mm.PolynomialMatrix([0, 1], kind(2 + HAIR))
    assert mm.smith_mcmillan(P).numerators == [[1, -2 - HAIR]]
    assert mm.local_structure(P, 2, exact=True).indices == (0,)


def test_a_complex_rational_point_is_not_rounded():
    sympy = pytest.importorskip("sympy")
    G = mm.RationalMatrix([1, 0, (1 + HAIR) ** 2], [1, 0, 1])
    points = [-sympy.I * sympy.Rational(1 + k * HAIR) for k in range(3)]
    assert [mm.local_structure(G, z, exact=True).indices for z in points] == [(-1,), (1,), (0,)]


@pytest.mark.parametrize("side, region", [(-1, "stable"), (0, "boundary"), (1, "unstable")])
@pytest.mark.parametrize("gap", [HAIR, HAIR**4])
def test_regions_are_decided_before_rounding(side, region, gap):
    shift = side * gap
    for den, dt in (([1, -1 - shift], 1), ([1, -1, 1 + shift], 1), ([1, -shift, 2], 0)):
        S = mm.global_structure(mm.RationalMatrix([1], den, dt), exact=True)
        assert {x.region for x in S.points} == {region}
        printout = str(mm.global_structure(mm.RationalMatrix(den, [*den, 0], dt), exact=True))
        assert (f"({region})" in printout) if side >= 0 else ("cancel" not in printout)


def test_the_clustered_roots_of_a_cancelled_factor_stay_stable():
    f = np.poly1d([Fraction(1), Fraction(-9995, 10000)]) ** 8 + HAIR  # its roots are 0.0002 from 0.9995
    G = mm.RationalMatrix(list(f.coeffs), [*f.coeffs, 0], dt=1)
    assert "cancel" not in str(mm.global_structure(G, exact=True))
