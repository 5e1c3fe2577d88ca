"""Balancing, by itself."""

import numpy as np
import pytest

from mcmillan._kernels.statespace import balance
from mcmillan._kernels.statespace.matrices import Matrices


def cascade(seed):
    """Two chains of lags, whose zeros a change of coordinates would fill with roundoff."""
    rng = np.random.default_rng(seed)
    A = -np.diag(rng.uniform(1, 2, 6)) + np.diag([1, 1, 0, 1, 1], -1)
    return Matrices(A, np.eye(6)[:, [0, 3]], np.eye(6)[[2, 5]], np.zeros((2, 2)))


@pytest.mark.parametrize("size", [1e-17, 1e-13])
@pytest.mark.parametrize("share", [0.03, 0.3, 1])
@pytest.mark.parametrize("seed", range(10))
def test_roundoff_in_place_of_zeros_does_not_wreck_balancing(seed, share, size):
    rng, clean = np.random.default_rng(seed), cascade(seed)
    noisy = clean.map(lambda M: M + size * rng.standard_normal(M.shape) * (rng.random(M.shape) < share))
    assert np.abs(np.log2(balance.balance(noisy).states / balance.balance(clean).states)).max() <= 2


def test_balancing_still_undoes_a_choice_of_units():
    clean, units = cascade(0), 10.0 ** np.array([0, 5, -4, 3, -3, 6])
    scaled = balance.Balance(units, units).apply(clean)
    assert np.abs(np.log10(np.abs(balance.balanced(scaled).A[clean.A != 0]))).max() < 1


def test_a_fit_that_cannot_be_solved_leaves_the_units_alone(monkeypatch):
    monkeypatch.setattr(balance, "RIDGE", -10.0)
    assert np.abs(np.log2(balance.balance(cascade(0)).states)).max() <= 1


def test_b_and_c_share_the_gain():
    _, B, C, _, _ = balance.balanced(
        Matrices(-np.eye(1), np.array([[1e-12]]), np.array([[4e12]]), np.zeros((1, 1)))
    )
    assert B * C == 1e-12 * 4e12 and 1 <= B <= 4
