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


@pytest.mark.parametrize("spread", [0, 1], ids=["equal errors", "unequal errors"])
def test_the_best_outputs_leave_no_gradient(spread):
    model, samples = sections_of(random_plant(0, 5, 2, 3, direct=True))
    samples = samples._replace(values=samples.values + 0.1j, errors=samples.errors**spread)
    before, after = (x.normal_equations(samples)[1] for x in (model, model.with_best_outputs(samples)))
    outputs = slice(-model.G.C.size - model.G.D.size, None)
    assert abs(after[outputs]).max() < 1e-9 * abs(before[outputs]).max()


def test_values_at_real_points():
    G = random_plant(0, 5, 2, 3, direct=True)
    points = np.array([0.3, 2.0, 7.0])
    assert close(sections_of(G)[0].values(points), np.moveaxis(G(points), -1, 0), 1e-9)
