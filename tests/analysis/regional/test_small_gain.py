"""Loops whose modes are far faster than their delays, against the small gain theorem and Newton's method."""

import numpy as np
import pytest
import scipy.optimize
from support import s, same_points

import mcmillan as mm
from mcmillan._analysis.regional.bounds import gain_bounds

ROTATION = np.array([[0.6, 0.7], [-0.7, 0.6]])  # its gain is 0.92, and that of its absolute values 1.3
SMALL = {
    "lags": lambda x: 0.99 / (1e-4 * x + 1) ** 3,
    "resonance": lambda x: 19 * x / (x**2 + 20 * x + 1e8),
    "rotation": lambda x: 1 / (1e-4 * x + 1) ** 2 * ROTATION,
}


@pytest.mark.parametrize("time", [1e-6, 1, 1e6])
@pytest.mark.parametrize("name", SMALL)
def test_a_gain_below_one_proves_stability(name, time):
    found = mm.unstable_poles(mm.feedback(mm.DelaySystem(SMALL[name](time * s), 30 * time)))
    assert found.complete and found.reliable and not len(found)


@pytest.mark.parametrize(
    ("L", "guess"),
    [
        ((0.3 + 0.4 / s) / (1e-4 * s + 1) ** 3, 0.07 + 0.2j),
        (0.5 / (1e-3 * s + 1) ** 3 + 0.2 * s / (s**2 + 0.1 * s + 1e4), 0.01 + 100.13j),
    ],
    ids=["integral action", "narrow peak"],
)
def test_a_band_of_gain_above_one_is_searched(L, guess):
    root = scipy.optimize.newton(lambda z: 1 + L(z) * np.exp(-10 * z), guess, tol=1e-12)
    found = mm.unstable_poles(mm.feedback(mm.DelaySystem(L, 10)))
    assert found.complete and found.reliable and same_points(found.values, [root, root.conjugate()])


def test_the_gain_bounds_the_spectral_radius_in_any_units():
    rng = np.random.default_rng(0)
    P, units = rng.standard_normal((50, 3, 3)), 10 ** rng.uniform(-2, 2, (50, 3, 1))
    bounds, F = gain_bounds(units * P / units.swapaxes(1, 2)), np.exp(7j * rng.random((50, 1, 3)))
    assert (np.abs(np.linalg.eigvals(P * F)).max(axis=1) <= bounds).all()
    assert np.allclose(bounds, gain_bounds(P), rtol=0.05)
