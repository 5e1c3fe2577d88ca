from fractions import Fraction

import numpy as np
import pytest
from support import close

import mcmillan as mm


def test_a_polynomial_matrix_evaluates_about_its_centre():
    coeffs = np.arange(12.0).reshape(3, 2, 2)
    assert close(
        mm.PolynomialMatrix(coeffs, 1j)(3), coeffs[0] + coeffs[1] * (3 - 1j) + coeffs[2] * (3 - 1j) ** 2
    )
    assert close(mm.PolynomialMatrix(coeffs, np.inf)(2), coeffs[0] + coeffs[1] / 2 + coeffs[2] / 4)
    assert close(mm.PolynomialMatrix(coeffs, np.inf)(np.inf), coeffs[0])
    assert mm.PolynomialMatrix(coeffs)([1, 2, 3]).shape == (2, 2, 3)


def test_a_series_evaluates_its_known_terms():
    S = mm.LaurentSeries([1, 2, 3], center=1, lowest=-1)
    assert (S.order, S.shape) == (1, (1, 1))
    assert close(S(3), [[1 / 2 + 2 + 3 * 2]])


def test_coefficients_are_copied_and_frozen():
    coeffs = np.ones((2, 1, 1))
    P = mm.PolynomialMatrix(coeffs)
    coeffs[0] = 5
    assert P(0) == 1
    with pytest.raises(ValueError, match="read-only"):
        P.coeffs[0] = 2
    with pytest.raises(AttributeError):
        P.center = 1


def test_fractions_are_kept():
    assert mm.PolynomialMatrix([Fraction(1, 3), 10**30]).coeffs.ravel().tolist() == [Fraction(1, 3), 10**30]
