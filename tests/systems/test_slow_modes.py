"""Stable modes that are far slower than the delay do not stand in the way of the search."""

import math

import control as ct
import numpy as np
import pytest
from scipy.special import lambertw
from support import s, same_points

import mcmillan as mm

SLOW = 1e6


def lags(count):
    return math.prod([ct.ss(1 / (SLOW * s + 1))] * count)


@pytest.mark.parametrize("gain", [0.5, 3])
def test_inside_the_loop(gain):
    roots = gain ** (1 / 70) * np.exp(1j * np.pi * np.arange(1, 140, 2) / 70) - 1
    found = mm.unstable_poles(mm.feedback(mm.DelaySystem(gain * lags(70), 1e-3)))
    assert found.complete and found.reliable and same_points(SLOW * found.values, roots[roots.real > 0])


def test_behind_the_loop():
    found = mm.unstable_poles(lags(30) * mm.feedback(mm.DelaySystem(2 / s, 1)))
    assert found.complete and found.reliable and same_points(found.values, lambertw(-2, [-1, 0]))
