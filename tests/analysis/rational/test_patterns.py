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
