"""Matrices that are known only by their values."""

import cmath
import pickle

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import factorial, gamma, lambertw

import mcmillan as mm

F, UNIT = mm.MatrixFunction, mm.Disc(0, 1)


def assert_points(S, known, error=1e-8):
    assert len(S.points) == len(known)
    for z, indices in known:
        x = min(S.points, key=lambda x: abs(x.point - z))
        assert abs(x.point - z) <= error and x.indices == tuple(indices)


def test_a_double_zero_of_an_entire_matrix():
    x = mm.local_structure(F(lambda z: [[np.exp(1j * z**2), 1], [1, 1]]), 0)
    assert x.indices == (0, 2) and x.point == 0
    assert_allclose(np.abs(x.input_directions.ravel() @ [1, -1]), np.sqrt(2))


@pytest.mark.parametrize("seed", range(16))
def test_planted_points(seed):
    rng = np.random.default_rng(seed)
    p, m = rng.integers(1, 5, 2)
    rank = min(p, m) if seed % 3 else rng.integers(1, min(p, m) + 1)
    z = np.array([-0.7, 0.1, 0.8]) + rng.uniform(-0.1, 0.1, 3) + 1j * rng.uniform(-1, 1, 3) * (seed % 2)
    indices = np.sort(rng.integers(-3, 4, (3, rank)), axis=1)
    L, R = (np.linalg.qr(rng.standard_normal((k, k)))[0] for k in (p, m))
    N, delays = np.triu(rng.standard_normal((p, p)), 1), rng.random(m)
    units = np.outer(*(10 ** rng.uniform(-3, 3, k) for k in (p, m)))

    def f(s):
        left = (L @ (np.eye(p) + N * np.sin(s)))[:, :rank]
        return units * (left * np.prod((s - z)[:, None] ** indices, axis=0) @ R[:rank] * np.exp(-delays * s))

    S = mm.structure_in(F(f), mm.Disc(0, 1.6))
    assert S.normal_rank == rank
    assert_points(S, [(point, row) for point, row in zip(z, indices) if row.any()])
    assert mm.local_structure(F(f), z[1]).indices == tuple(indices[1])


@pytest.mark.parametrize("seed", range(5))
def test_a_wrapped_rational_model_gives_its_own_structure(seed):
    rng = np.random.default_rng(seed)
    p, m = rng.integers(1, 4, 2)
    A, B, C, D = (rng.standard_normal(shape) for shape in ((5, 5), (5, m), (p, 5), (p, m)))
    S = mm.structure_in(F(lambda s: C @ np.linalg.solve(s * np.eye(5) - A, B) + D), mm.Disc(0, 3))
    known = mm.structure_in(ct.ss(A, B, C, D), mm.Disc(0, 3))
    assert_points(S, [(x.point, x.indices) for x in known.points])
    for x, y in zip(S.points, known.points):
        assert isinstance(x.point, type(y.point))
        for name in ("input_directions", "output_directions", "pole_output_directions"):
            assert_allclose(getattr(x, name), getattr(y, name), atol=1e-8)


def test_what_the_determinant_does_not_see():
    assert_points(mm.structure_in(F(lambda z: [[1, 1 / (z - 0.3)], [0, 1]]), UNIT), [(0.3, (-1, 1))])
    S = mm.structure_in(F(lambda z: (z - 0.3 - 1e-9) / (z - 0.3)), UNIT)
    assert_points(S, [(0.3, (-1,)), (0.3 + 1e-9, (1,))], 1e-13)
    S = mm.structure_in(F(lambda z: np.diag([1 / (z - 0.3), 1 / (z - 0.3 - 1e-8)])), UNIT)
    assert [x.indices for x in S.points] == [(-1, 0), (-1, 0)]


def test_what_the_first_moments_do_not_see():
    S = mm.structure_in(F(lambda z: [[1, 1 / (z**30 - 0.5**30)], [0, 1]]), UNIT)
    assert_points(S, [(z, (-1, 1)) for z in 0.5 * np.exp(2j * np.pi * np.arange(30) / 30)])
    assert_allclose(mm.structure_in(F(lambda z: np.exp(-12 * z) + 1e-8 / (z - 2)), mm.Disc(0, 3)).poles, [2])


def test_classical_functions():
    assert_points(mm.structure_in(F(gamma), mm.Disc(0, 8.5)), [(-k, (-1,)) for k in range(9)])
    S = mm.structure_in(F(lambda s: s + np.exp(-s)), mm.Rectangle((-9, 1), (-40, -1)))
    assert_points(S, [(lambertw(-1, k), (1,)) for k in range(-7, 0)])
    assert_allclose(mm.structure_in(F(lambda z: np.sqrt(z) - 1), mm.Disc(1, 0.99)).zeros, [1])


def test_the_value_at_the_point_is_never_asked_for():
    assert mm.local_structure(F(lambda z: cmath.sin(z) / z), 0).indices == (0,)
    series = mm.laurent(F(lambda z: cmath.exp(1j * z) / z**3), 0, 3)
    assert series.lowest == -3
    assert_allclose(series.coeffs.ravel(), 1j ** np.arange(7) / factorial(np.arange(7)), atol=1e-12)


@pytest.mark.parametrize("rate", [1e-4, 1e6])
def test_the_time_scale_need_not_be_known(rate):
    assert mm.local_structure(F(lambda z: (cmath.exp(-rate * z) - 1) ** 2), 0).indices == (2,)


def test_a_small_imaginary_part_is_not_taken_for_none():
    assert_allclose(mm.laurent(F(lambda z: np.exp(1j * z**6)), 0, 6).coeffs[-1], 1j, atol=1e-8)


def test_noisy_values_take_a_tolerance():
    rng = np.random.default_rng(0)
    G = F(lambda z: (z - 0.5) ** 2 / (z + 0.3) * (1 + 1e-6 * rng.standard_normal()))
    assert_points(mm.structure_in(G, UNIT, tol=1e-5), [(0.5, (2,)), (-0.3, (-1,))], 1e-5)


@pytest.mark.parametrize(
    "f",
    [
        np.sqrt,
        lambda z: np.sqrt(1 - 0.01 / z**2),
        lambda z: 2 + 1e-6 * np.log((z - 0.1) / (z - 0.1001)),
        lambda z: np.exp(1 / z),
        lambda z: np.exp(1e-3 / z),
    ],
)
def test_what_is_not_meromorphic_is_refused(f):
    with pytest.raises(ValueError, match="essential singularity"):
        mm.structure_in(F(f), mm.Disc(0.1, 1))


def test_bad_functions():
    def fails(z):
        raise KeyError("mine")

    for f, error, words in (
        (fails, KeyError, "mine"),
        (lambda z: np.nan if abs(z - 0.2) < 0.2 else z, ValueError, "NaN"),
        (lambda z: None, TypeError, "matrix of numbers"),
        (lambda z: [z, 1], ValueError, "shape"),
        (lambda z: np.eye(1 + (z.real > 0)), ValueError, "one shape"),
    ):
        with pytest.raises(error, match=words):
            mm.structure_in(F(f), UNIT)
    with pytest.raises(TypeError, match="callable"):
        F(np.eye(2))
    with pytest.raises(TypeError, match="structure_in"):
        mm.global_structure(F(np.sin))
    with pytest.raises(ValueError, match="limit of 500"):
        mm.structure_in(F(np.sin), mm.Rectangle((-1e4, 1e4), (-1, 1)))


def test_a_result_pickles_even_if_its_function_does_not():
    S = mm.structure_in(F(lambda z: [[z - 0.5, 1], [0, 1 / z]], dt=0.1), UNIT)
    twin = pickle.loads(pickle.dumps(S))
    assert twin.dt == 0.1 and str(twin.zero_structure) == str(S.zero_structure)
    assert_allclose(twin.points[0].pole_output_directions, S.points[0].pole_output_directions)


@pytest.mark.parametrize("radius", [1, 1e3, 1e6, 1e8])
def test_a_wide_region_does_not_merge_a_cluster(radius):
    S = mm.structure_in(F(lambda s: (s - 0.0101) / (s - 0.01) / (s + 0.03)), mm.Disc(0, radius))
    assert_points(S, [(0.0101, (1,)), (0.01, (-1,)), (-0.03, (-1,))])
    S = mm.structure_in(F(lambda s: 1 / (s**2 + 1e-4)), mm.Disc(0, radius))
    assert_points(S, [(0.01j, (-1,)), (-0.01j, (-1,))])


@pytest.mark.parametrize("tiny", [lambda s: np.exp(-100 * s), lambda s: cmath.exp(-9 * s**2)])
def test_underflow_is_no_loss_of_rank(tiny):
    with pytest.raises(ValueError, match=r"entry \(0, 0\) of the matrix underflows"):
        mm.structure_in(F(lambda s: [[tiny(s) * (s - 10), 0], [0, 1]]), mm.Disc(10, 0.5))
