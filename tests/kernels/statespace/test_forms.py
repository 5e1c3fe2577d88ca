"""The staircase, the modal form and the connections of matrices, against the defining formula of G."""

import numpy as np
import pytest
import scipy.linalg
from support import close, random_plant, same_points

from mcmillan._kernels.engine.noise import noise_level
from mcmillan._kernels.statespace.kalman import split
from mcmillan._kernels.statespace.matrices import Matrices
from mcmillan._kernels.statespace.network import Network, product, summed
from mcmillan._kernels.statespace.resolvent import UncertainRealization
from mcmillan._kernels.statespace.response import Response
from mcmillan._kernels.statespace.stability import region_of
from mcmillan._kernels.statespace.staircase import SingularPencil, staircase

Z = np.linspace(0.1, 3, 40) * (0.2 + 1j)


def value(G, z=0.3 + 1j):
    return G.C @ np.linalg.solve(z * (np.eye(len(G.A)) if G.E is None else G.E) - G.A, G.B) + G.D


def plant(seed, n, p=2, m=2):
    G = random_plant(seed, n, p, m, direct=True)
    return Matrices(G.A, G.B, G.C, G.D)


def uncertain(G, tol=1e-14):
    return UncertainRealization(G, G.map(lambda M: tol * np.abs(M)), tol)


@pytest.mark.parametrize(("blocks", "steps"), [((1,), (1,)), ((3,), (1, 1, 1)), ((2, 2, 1), (3, 2))])
def test_the_steps_of_a_staircase_count_the_jordan_blocks_at_infinity(blocks, steps):
    rng, finite, k = np.random.default_rng(0), plant(0, 3), sum(blocks)
    E = scipy.linalg.block_diag(*(np.eye(size, k=1) for size in blocks))
    infinite = Matrices(np.eye(k), np.ones((k, 2)), np.ones((2, k)), 0 * finite.D, E)
    A, B, C, D, E = summed([Network(finite), Network(infinite)]).matrices
    L, R = np.linalg.qr(rng.standard_normal((2, k + 3, k + 3)))[0]
    G = Matrices(L @ A @ R, L @ B, C @ R, D, L @ E @ R)
    stairs = staircase(uncertain(G))
    assert stairs.steps == steps
    assert close(value(stairs.finite_part(G)) + D, value(finite))
    assert same_points(np.linalg.eigvals(stairs.finite_part(G).A), np.linalg.eigvals(finite.A))


def test_a_singular_pencil_has_no_staircase():
    with pytest.raises(SingularPencil):
        staircase(uncertain(plant(0, 2)._replace(A=np.diag([1.0, 0]), E=np.diag([1.0, 0]))))


@pytest.mark.parametrize("method", ["evaluate", "evaluate_fast", "evaluate_normwise"])
@pytest.mark.parametrize("has_e", [False, True])
@pytest.mark.parametrize(("n", "p", "m"), [(5, 2, 3), (70, 3, 2), (70, 2, 3)])
def test_every_method_gives_g_and_estimates_the_effect_of_errors(n, p, m, has_e, method):
    rng, tol = np.random.default_rng(1), 1e-9
    G = plant(2, n, p, m)._replace(E=np.eye(n) + 0.01 * rng.standard_normal((n, n)) if has_e else None)
    found = getattr(Response(uncertain(G, tol)), method)(Z)
    exact = np.array([value(G, z) for z in Z])
    assert close(found.value, exact, 1e-11)
    assert close(found.slope, np.array([(value(G, z + 1e-6) - value(G, z - 1e-6)) / 2e-6 for z in Z]), 1e-7)
    perturbed = G.map(lambda M: M * (1 + tol * rng.choice([-1, 1], M.shape)))
    actual = np.abs(np.array([value(perturbed, z) for z in Z]) - exact).mean()
    assert 0.3 < noise_level(found.noise).mean() / actual < (3 if method == "evaluate" else 30)


def test_connections():
    F, G, H = plant(0, 2, 3, 2), plant(1, 3, 1, 3), plant(2, 4, 3, 2)._replace(E=2 * np.eye(4))
    assert close(value(product(Network(G), Network(F)).matrices), value(G) @ value(F))
    assert close(value(summed([Network(F), Network(H)]).matrices), value(F) + value(H))


def test_the_kalman_decomposition_of_a_jordan_block():
    """The input and the output are at the middle state, so each misses one end of the chain."""
    hidden = split(np.eye(3, k=1), np.eye(3)[:, [1]], np.eye(3)[[1]], poles=1)
    assert close(np.abs(hidden.unobservable), np.eye(3)[:, [0]])
    assert close(np.abs(hidden.uncontrollable), np.eye(3)[[2]])


def test_the_regions_of_both_time_bases():
    assert [region_of(z, 0.1, False) for z in (-1, 0.05 + 9j, 1, np.inf)] == [
        "stable",
        "boundary",
        "unstable",
        "boundary",
    ]
    assert [region_of(z, 0.1, True) for z in (0, 1.05j, -2, np.inf)] == [
        "stable",
        "boundary",
        "unstable",
        "unstable",
    ]
