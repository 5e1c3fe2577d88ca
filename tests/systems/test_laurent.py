import control as ct
import numpy as np
import pytest
from support import Mixed, close, contour_series, response, rotated, s

import mcmillan as mm

MIXED = Mixed.of([([1], [-1, -1, 2j]), ([-1], [-2])], 2, 3)
MODELS = {
    "tf": MIXED.tf(),
    "ss": rotated(MIXED.ss()),
    "descriptor": MIXED.descriptor(),
    "improper descriptor": Mixed.of([([1, 1, 1], [-1]), ([], [2j])]).descriptor(),
    "polynomial": mm.PolynomialMatrix(np.arange(12.0).reshape(3, 2, 2) ** 2, center=2),
    "polynomial about infinity": mm.PolynomialMatrix(np.arange(12.0).reshape(3, 2, 2) ** 2, center=np.inf),
    "complex": mm.RationalMatrix([[[1j, 2], [1]]], [[[1, -2j], [1, 2, 1]]]),
}


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("z", [-1, 1, 0, 2j, -2j, 0.5 + 1j, np.inf])
def test_matches_cauchys_integral(name, z):
    S = mm.laurent(MODELS[name], z, 3)
    reference = contour_series(lambda lam: response(MODELS[name], lam), z, -4, 3)
    assert (S.order, S.center) == (3, pytest.approx(z))
    assert close(S.coeffs, reference[4 + S.lowest :], 1e-9)
    assert np.abs(reference[: 4 + S.lowest]).max() < 1e-10
    assert S.lowest == 0 or np.abs(S.coeffs[0]).max() > 1e-3
    assert np.isrealobj(S.coeffs) or np.imag(z) or name == "complex"


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("z", [-1, 1, 2j, np.inf])
def test_the_series_has_the_structure_of_its_system(name, z):
    G = MODELS[name]
    assert mm.local_structure(mm.laurent(G, z, 5), z).indices == mm.local_structure(G, z).indices


def test_a_negative_order_gives_the_principal_part():
    S = (1 / (s**3 * (s + 1))).laurent(0, -2)
    assert S.lowest == -3 and close(S.coeffs.ravel(), [1, -1])


def test_hidden_modes_leave_no_negative_power():
    G = rotated(ct.ss(np.diag([-1.0, -2]), [[1], [0]], [[1, 1]], 0))
    S = G.laurent(-2, 1)
    assert S.lowest == 0 and close(S.coeffs.ravel(), [-1, -1])


def test_a_series_can_be_cut_but_not_extended():
    S = mm.LaurentSeries([1, 2, 3], lowest=-1)
    assert close(mm.laurent(S, 0, 0).coeffs.ravel(), [1, 2])
    with pytest.raises(ValueError, match="only through the power 1"):
        mm.laurent(S, 0, 2)


@pytest.mark.parametrize("gap", [1e-3, 1e-4, 1e-5])
def test_a_zero_beside_a_repeated_pole_is_not_taken_for_it(gap):
    G = rotated(Mixed.of([([], [-2]), ([], [-2]), ([-2 + gap], [-2])]).ss())
    series = G.laurent(-2 + gap, 1)
    assert (series.center, series.lowest) == (-2 + gap, 0)
