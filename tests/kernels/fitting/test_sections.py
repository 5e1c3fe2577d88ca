"""Sections hold the model that they were made from, and their derivatives are those of its values."""

import control as ct
import numpy as np
import pytest
from support import close, random_plant, s

from mcmillan._kernels.fitting.samples import Samples
from mcmillan._kernels.fitting.sections import Modes, Sections
from mcmillan._kernels.statespace.matrices import Matrices

POINTS = 1j * np.geomspace(0.1, 10, 30)


def sections_of(G):
    values = np.moveaxis(G(POINTS, squeeze=False), -1, 0)
    samples = Samples(POINTS, values, 0.1 + abs(values), True)
    return Sections.of(Modes.of(Matrices(G.A, G.B, G.C, G.D)), samples), samples


def test_poles_that_nearly_cancel_share_a_section():
    model, samples = sections_of(ct.ss(1 / ((s + 1) * (s + 1.001) * (s + 1.002)) + 1 / (s**2 + s + 30)))
    assert sorted(model.sizes) == [2, 3] and close(model.values(POINTS), samples.values, 1e-7)


@pytest.mark.parametrize("point", [np.inf, 2.0])
def test_the_gradients_are_those_of_differences(point):
    model, samples = sections_of(random_plant(0, 5, 2, 3, direct=True))
    step = 1e-7 * np.random.default_rng(0).normal(size=len(model.parameters))
    moved = model.moved(step)
    terms, gradients = model.taylor_terms(point, 3)
    assert close((moved.taylor_terms(point, 3)[0] - terms) / 1e-7, gradients @ step / 1e-7, 1e-5)
    H, gradient = moved.normal_equations(samples)
    assert step @ H @ step == pytest.approx(samples.misfit(moved.values(POINTS)), rel=1e-4, abs=0)
    assert close(gradient / 1e-7, -H @ step / 1e-7, 1e-4)
