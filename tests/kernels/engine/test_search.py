"""The rank search, on polynomial matrices and series with planted indices."""

import numpy as np
import pytest
from support import close, product

import mcmillan as mm


def planted(seed, indices, p, m, dtype=float, degree=2):
    """Coefficients from the power min(indices, 0) on."""
    rng, low = np.random.default_rng(seed), min((0, *indices))
    middle = np.zeros((max((0, *indices)) - low + 1, p, m))
    for j, k in enumerate(indices):
        middle[k - low, j, j] = 1
    M, N = (rng.standard_normal((degree + 1, k, k, 2)) @ [1, 1j * (dtype is complex)] for k in (p, m))
    return product(product(M, middle), N), low


def toeplitz_indices(coeffs):
    """The indices by their definition: second differences of the ranks of block Toeplitz matrices."""
    zero, ranks = 0 * coeffs[0], [0, 0]
    for k in range(1, len(coeffs) + 1):
        T = np.block([[coeffs[j - i] if j >= i else zero for j in range(k)] for i in range(k)])
        ranks.append(np.linalg.matrix_rank(T))
    return tuple(np.repeat(np.arange(len(coeffs)), np.diff(ranks, 2)).tolist())


def test_the_zero_matrix_has_no_indices():
    x = mm.local_structure(mm.PolynomialMatrix(np.zeros((2, 2, 3))), 0)
    assert (x.indices, x.normal_rank, x.reliable) == ((), 0, True)
    assert x.input_directions.shape == x.right.N(1.0).shape == (3, 0)
    assert x.output_directions.shape == x.right.M(1.0).shape == (2, 0)
    assert x.left.M(1.0).shape == (0, 2)
    assert x.root_vectors == ()


@pytest.mark.parametrize("point", [0, 2.5, 1j, np.inf])
def test_a_constant_matrix_is_regular_everywhere(point):
    assert mm.local_structure(mm.PolynomialMatrix([[[1, 2, 3], [2, 4, 6]]]), point).indices == (0,)


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize(
    ("indices", "p", "m"),
    [((0, 1, 3), 4, 5), ((2,), 1, 1), ((1, 1, 1), 3, 3), ((0, 7), 5, 2), ((0, 11, 12), 3, 4), ((3,), 3, 3)],
)
def test_planted_indices_and_both_identities(indices, p, m, dtype):
    P, _ = planted(1, indices, p, m, dtype)
    x = mm.local_structure(mm.PolynomialMatrix(P), 0)
    assert x.indices == indices
    assert x.reliable and all(type(k) is int for k in x.indices)
    right, left = x.right, x.left
    for a, b in (
        (product(P, right.N.coeffs), product(right.M.coeffs, right.Lambda.coeffs)),
        (product(left.M.coeffs, P), product(left.Lambda.coeffs, left.N.coeffs)),
    ):
        terms = max(len(a), len(b))
        assert close(*(np.pad(c, [(0, terms - len(c)), (0, 0), (0, 0)]) for c in (a, b)), 1e-11)
    for factor in (right.N, right.M, left.N, left.M):
        assert np.linalg.matrix_rank(factor(0)) == len(indices)
    assert np.iscomplexobj(right.M.coeffs) == (dtype is complex)


@pytest.mark.parametrize("seed", range(25))
def test_agrees_with_the_ranks_of_toeplitz_matrices(seed):
    rng = np.random.default_rng(seed)
    P = rng.integers(-1, 2, (3, *rng.integers(1, 5, 2))) * 1.0
    P *= rng.random(P.shape) < 0.35
    assert mm.local_structure(mm.PolynomialMatrix(P), 0).indices == toeplitz_indices(
        np.pad(P, [(0, 7), (0, 0), (0, 0)])
    )


@pytest.mark.parametrize("center", [0, 2 - 1j, np.inf])
def test_a_series_with_a_pole_and_a_zero(center):
    coeffs, low = planted(2, (-2, 0, 3), 3, 4)
    x = mm.local_structure(mm.LaurentSeries(coeffs[:6], center, low), center)
    assert (x.indices, x.pole_orders, x.zero_orders) == ((-2, 0, 3), (2,), (3,))
    assert np.abs(product(coeffs, x.root_vectors[0].coeffs)[:5]).max() < 1e-10


def test_a_series_too_short_says_what_is_missing():
    coeffs, low = planted(2, (-2, 0, 3), 3, 4)
    with pytest.raises(ValueError, match=r"2 of 3 indices.*from the power 3 on.*normal_rank=2"):
        mm.local_structure(mm.LaurentSeries(coeffs[:5], 0, low), 0)
    coeffs, low = planted(2, (-2, 0), 3, 4)
    assert mm.local_structure(mm.LaurentSeries(coeffs[:5], 0, low, normal_rank=2), 0).indices == (-2, 0)


@pytest.mark.parametrize("exact", [False, True])
def test_a_series_that_contradicts_its_normal_rank_is_refused(exact):
    with pytest.raises(ValueError, match="normal_rank=1"):
        mm.local_structure(mm.LaurentSeries([np.eye(2)], normal_rank=1), 0, exact=exact)


def test_the_margin_falls_as_a_singular_value_nears_the_noise():
    def at(gap):
        return mm.local_structure(mm.LaurentSeries([[[1, 1], [1, 1 + gap]], np.eye(2)]), 0, tol=1e-8)

    assert at(1e-2).margin > at(1e-4).margin > at(1e-5).margin
    assert (at(1e-4).indices, at(1e-12).indices) == ((0, 0), (0, 1))
    with pytest.warns(mm.StructureWarning, match="too close to call"):
        assert not at(2e-7).reliable
