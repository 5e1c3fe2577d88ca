"""A polynomial about any centre is the one about 0, translated."""

import numpy as np
import pytest
from support import close, response

import mcmillan as mm

COEFFS = {
    "scalar": np.array([2.0, -1, 3, 1, -2, 1])[:, None, None],
    "square": np.array([[[1.0, 2], [0, 1]], [[0, 1], [3, -1]], [[2, 0], [1, 1]], [[1, 2], [2, 4]]]),
}
EACH = pytest.mark.parametrize("coeffs", COEFFS.values(), ids=COEFFS)
STEP = 0.25 + 0.5j


@EACH
@pytest.mark.parametrize("center", [2, -0.5, 1 + 1j])
def test_lowest_terms_have_the_values_of_the_polynomial(coeffs, center):
    P = mm.PolynomialMatrix(coeffs, center)
    assert close(response(mm.minimal_tf(P), STEP), response(P, STEP), 1e-12)


def test_coefficients_that_cancel_at_the_centre_get_a_warning():
    with pytest.warns(mm.StructureWarning, match="coefficients lose digits"):
        mm.minimal_tf(mm.PolynomialMatrix(COEFFS["scalar"], 4321.7))


@EACH
@pytest.mark.parametrize("center", [3, -4096, 700j])
def test_realizations_are_accurate_near_a_far_centre(coeffs, center):
    P, z = mm.PolynomialMatrix(coeffs, center), center + STEP
    value, identity = response(P, z), mm.Descriptor(-1, 0, 0, 1)
    assert close(response(mm.minimal_realization(P), z), value, 1e-10)
    assert close(response(mm.inverse(P), z), np.linalg.inv(value), 1e-10)
    assert close(response(identity * P, z), value, 1e-10)
