"""Refined solves, against matrices whose inverses are known in integers."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse

from mcmillan._kernels.linalg.lu import exact_residual, refined_product


def test_a_residual_below_the_rounding_of_its_terms():
    x = 1 + 2.0**-30
    assert (
        exact_residual(np.array([[1j * x]]), np.array([[x]]), np.array([[1j + 2.0**-29 * 1j]]))
        == -(2.0**-60) * 1j
    )


@pytest.mark.parametrize("form", [np.array, scipy.sparse.csc_array])
def test_an_ill_conditioned_matrix_is_solved_to_nine_digits(form):
    M, identity = scipy.linalg.invhilbert(10, exact=True).astype(float), np.eye(10)
    found = refined_product(identity, [form(M)], identity, 0 * identity)
    assert np.abs(found.value / scipy.linalg.hilbert(10) - 1).max() < 1e-9 and not found.is_determined


@pytest.mark.parametrize("other", [-0.3, -0.1 - 0.2])
def test_terms_that_cancel_to_within_rounding_are_singular(other):
    one = np.ones((1, 1))
    assert refined_product(one, [0.3 * one, other * one], one, one) is None
