"""Taylor shifts, Newton polygons and companion forms, against NumPy's polynomials."""

import numpy as np
import pytest
import scipy.linalg
from numpy.polynomial import Polynomial
from support import close, response, same_points

import mcmillan as mm
from mcmillan._kernels.polynomials.companion import (
    cascade,
    companion_blocks,
    is_plainly_minimal,
    linearization,
    power_chain,
)
from mcmillan._kernels.polynomials.polygon import Polygons, envelope
from mcmillan._kernels.polynomials.taylor import quotient, shifted

Z = 0.4 + 0.7j


def value(G):
    return response(mm.Descriptor(*G), Z)


def stack(c):
    return np.vstack([c, np.zeros((4, len(c)))]).astype(complex)


def test_a_taylor_shift_is_a_composition():
    c = [1, -2, 0, 5, 3]
    assert close(shifted(stack(c), Z, 0.0, 2.0, "test")[0], Polynomial(c)(Polynomial([Z, 2])).coef)


def test_a_quotient_times_its_denominator_is_its_numerator():
    num, den = [1, 2, 0, 0, 0], [2, -1, 3, 0, 0]
    assert close(np.convolve(quotient(stack(num), stack(den))[0], den)[:5], np.array(num, complex))


def test_the_newton_polygon_gives_the_sizes_of_roots_that_lie_far_apart():
    roots = [1e-6, -1, 1e5]
    sizes = Polygons(np.poly(roots)[None, ::-1]).roots[0, :3]
    assert np.allclose(np.exp(sizes), np.abs(roots), rtol=1e-3)
    assert close(envelope(np.array([1, 1e-17, 4])), [1, 2, 4])


@pytest.mark.parametrize("terms", [2, 3, 5], ids=["strictly proper", "proper", "improper"])
def test_companion_blocks_realize_each_entry(terms):
    rng, which = np.random.default_rng(0), np.array([[0, 1], [0, 0], [1, 1]])
    num, den = rng.standard_normal((3, 2, terms)), rng.standard_normal((2, 3))
    expected = (num @ Z ** np.arange(terms)) / (den @ Z ** np.arange(3))[which]
    assert close(value(companion_blocks(num, den, which)), expected)


@pytest.mark.parametrize(
    ("which", "zero", "expected"),
    [
        ([[0, 1], [1, 0]], 5, True),  # a pole comes twice, in another row and column
        ([[0, 1], [0, 2]], 5, False),  # two denominators of a column share a root
        ([[0, 1], [0, 0]], 5, False),  # a row has two copies of a denominator
        ([[0, 1], [1, 0]], -2 + 1e-12, False),  # a zero may cancel a pole
        ([[3, 0], [0, 1]], 5, False),  # a double root
    ],
)
def test_companion_blocks_are_plainly_minimal_only_without_common_roots(which, zero, expected):
    den = np.array([np.poly(roots)[::-1] for roots in ([-1, -2], [-3, -4], [-4, -6], [-7, -7])])
    num = np.tile([-zero, 1.0], (2, 2, 1))
    with np.errstate(all="ignore"):
        assert (
            is_plainly_minimal(*(np.array([c, 1e-14 * c]) for c in (num, den)), np.array(which)) == expected
        )


def test_a_power_chain_is_a_polynomial_and_a_linearization_its_inverse():
    coeffs = np.random.default_rng(0).standard_normal((4, 2, 2))
    P = np.tensordot(Z ** np.arange(4), coeffs, 1)
    assert close(value(power_chain(coeffs)), P)
    assert close(value(linearization(coeffs, np.array([3, 3]))), np.linalg.inv(P))


def test_a_cascade_has_the_given_roots():
    zeros, poles = np.array([1j, -1j, 2]), np.array([-1 + 1j, -1 - 1j, -2, -3, -4])
    G = cascade(zeros, poles, 7.0, real=True, discrete=False)
    assert G.real and same_points(scipy.linalg.eigvals(G.A), poles)
    assert close(value(G), [[7 * np.prod(Z - zeros) / np.prod(Z - poles)]])
