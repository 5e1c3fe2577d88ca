"""Null spaces that the pattern of a matrix shows, and those that take a rank search."""

import numpy as np
import pytest
from support import close

from mcmillan._kernels.engine.noise import error_samples
from mcmillan._kernels.statespace.staircase import _NullSpace


def stack(pivot=1.0, error=0.0):
    """A diagonal beside two full columns, above two zero rows. The first pivot is off by ``error``."""
    M = np.zeros((16, 16))
    M[:14] = np.c_[np.diag([pivot, *range(2, 15)]), np.random.default_rng(0).uniform(-1, 1, (14, 2))]
    errors = 1e-14 * np.abs(M)
    errors[0, 0] += error
    return np.concatenate([M[None], error_samples(errors, "test")])


def test_lone_pivots_give_the_null_space_with_its_noise():
    M = stack()
    null = _NullSpace._by_pattern(M)
    assert null.free.tolist() == [14, 15] and np.abs(null.image(M[:1])).max() < 1e-15
    moved = M[0] + 1e7 * M[1]
    assert close(1e7 * null.X[1], -np.linalg.solve(moved[:14, :14], moved[:14, 14:]) - null.X[0], 1e-5)


@pytest.mark.parametrize("M", [stack(pivot=1e-6), stack(error=1e-3)], ids=["small", "uncertain"])
def test_a_weak_pivot_takes_the_search(M):
    assert _NullSpace._by_pattern(M) is None and len(_NullSpace.of(M).free) == 2
