"""The root finder and the grouping of roots, on polynomials given by their roots."""

import numpy as np
import pytest
from support import same_points

from mcmillan._kernels.engine.noise import error_samples
from mcmillan._kernels.linalg.clusters import nearest, pair_up
from mcmillan._kernels.linalg.dense import numerical_rank
from mcmillan._kernels.linalg.roots import RootProblem, locate


def problem(roots):
    c = np.poly(roots)

    def log_derivative(z):
        value = np.polyval(c, z) + 1e-300
        noise = error_samples(1e-14 * np.polyval(np.abs(c), np.abs(z)), "test")
        return np.polyval(np.polyder(c), z) / value, noise / value

    return RootProblem(log_derivative, np.zeros(0), np.zeros(0), False, 1.0, 1.0)


@pytest.mark.parametrize("roots", [[1, 2, 3], [1, 1, 1, -2], [1j, 1j, -1j, -1j], [1, 1.001, 5]])
@pytest.mark.parametrize("seed", range(3))
def test_bad_seeds_lead_to_the_roots_and_their_multiplicities(roots, seed):
    seeds = np.random.default_rng(seed).standard_normal((len(roots), 2)) @ [3, 3j]
    found = locate(problem(roots), seeds)
    assert len(found) == len(set(roots))
    assert same_points([c.point for c in found for _ in c.members], roots, 1e-9)


@pytest.mark.parametrize("count", [10, 300])
def test_nearest_neighbours_with_and_without_a_tree(count):
    z, others = np.random.default_rng(0).standard_normal((2, count, 2)) @ [1, 1j]
    gaps = np.abs(z[:, None] - z) + np.diag(np.full(count, np.inf))
    assert (nearest(z)[1] == gaps.argmin(axis=1)).all()
    assert (nearest(z, others)[1] == np.abs(z[:, None] - others).argmin(axis=1)).all()


def test_pairing_makes_conjugates_exact():
    points, mirror = pair_up(np.array([1 + 1j, 3 + 1e-17j, 1 + 1e-12 - 1j]))
    assert mirror.tolist() == [2, 1, 0] and (points[mirror] == points.conj()).all()


def test_the_numerical_rank_is_relative():
    assert [numerical_rank(np.array(s)) for s in ([], [0.0], [1e-30, 1e-40], [1, 1e-15])] == [0, 0, 2, 1]
