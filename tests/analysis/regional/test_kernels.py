"""The quadrature around a cell, the argument principle, and poles from moments, by themselves."""

import numpy as np
import pytest
from scipy.special import factorial
from support import close, same_points

from mcmillan._analysis.regional.circle import Sampled, laurent_series
from mcmillan._analysis.regional.contour import Goal, Miscount, TooManyPoints, roots_in, sample_contour
from mcmillan._analysis.regional.hankel import poles_in
from mcmillan._analysis.regional.regions import Cell
from mcmillan._kernels.linalg.roots import RootProblem

CELLS = [Cell.disc(0.1, 2), Cell.box(-2 - 1j, 2 + 1.5j), next(Cell.disc(1, 4).halvings())[0]]
POINTS = np.array([0.3 + 0.2j, -0.5, 0.4 - 0.6j])


def sampled(f):
    return Sampled(lambda z: f(z)[:, None, None], 1e-14, 0.0)


def roots_of(cell, orders, most=10):
    """Of ``prod((z - POINTS)**orders)``, with no point known."""

    def log_derivative(z):
        slope = (orders / (z[:, None] - POINTS + 1e-300)).sum(axis=1)
        return slope, 1e-16 * slope[None]

    problem = RootProblem(log_derivative, np.zeros(0), np.zeros(0), False, 1.0, 1.0)
    return roots_in(cell, lambda z: np.log(z[:, None] - POINTS) @ orders, problem, most)[1]


@pytest.mark.parametrize("cell", CELLS)
def test_moments_are_sums_of_residues(cell):
    path = sample_contour(cell, lambda z: (np.exp(z) + 3 / (z - POINTS[0]))[..., None], Goal(1e-13, 1e-13))
    assert close(path.moments(0, 1, 4)[:, 0], 3 * POINTS[0] ** np.arange(4), 1e-11)


@pytest.mark.parametrize("cell", CELLS)
def test_the_argument_principle_finds_each_root_as_often_as_it_counts(cell):
    assert same_points(roots_of(cell, np.array([1, 2, 1])), POINTS[[0, 1, 1, 2]], 1e-6)
    with pytest.raises(TooManyPoints):
        roots_of(cell, np.array([1, 2, 1]), most=3)


@pytest.mark.parametrize("orders", [(-1, 0, 0), (8, -1, 8)])
def test_a_pole_that_was_not_divided_out_is_a_miscount(orders):
    with pytest.raises(Miscount, match="contradicts the poles"):
        roots_of(CELLS[0], np.array(orders), most=20)


@pytest.mark.parametrize("cell", CELLS)
def test_moments_give_the_poles_and_their_orders(cell):
    sites = poles_in(sampled(lambda z: np.exp(z) / ((z - POINTS[0]) ** 3 * (z - POINTS[1]))), cell, 10)
    assert same_points([x.point for x in sites for _ in range(x.size)], POINTS[[0, 0, 0, 1]])


def test_the_fft_gives_the_laurent_series():
    x = laurent_series(sampled(lambda z: np.exp(z) / z**2), 0, 1.0, poles=2)
    assert x.radius == 1 and close(x.coeffs[:8, 0, 0], 1 / factorial(np.arange(8)) + 0j, 1e-13)
