"""Inner-outer and coprime factors, by their defining identities and by spectral factors found by hand."""

import control as ct
import numpy as np
import pytest
from support import Mixed, close, matrix, random_plant, response, s, same_points, sampled, tank

import mcmillan as mm

Z = 0.3 + 0.7j
SIDES = pytest.mark.parametrize("side", ["input", "output"])


def assert_inner(parts, dt):
    """The parts, one above the other, are stable and have orthonormal columns; or rows if they are wide."""
    for w in (0.01, 0.9, 3):
        values = np.vstack([response(G, np.exp(1j * w) if dt else 1j * w) for G in parts])
        assert close(np.linalg.svd(values, compute_uv=False), np.ones(min(values.shape)), 1e-7)
    modes = np.linalg.eigvals(parts[0].A)
    assert ((abs(modes) - 1 if dt else modes.real) < 0).all()


def assert_inner_outer(G, side, degree):
    inner, outer = mm.inner_outer(G, side)
    first, second = (inner, outer) if side == "output" else (outer, inner)
    assert close(response(first, Z) @ response(second, Z), response(G, Z), 1e-8)
    assert inner.nstates == degree and first.ninputs == G.normal_rank
    assert_inner([inner], G.dt)
    assert "unstable" not in {x.region for x in mm.unstable_zeros(outer)}
    return inner, outer


def assert_coprime(G, side, degree):
    N, M = mm.coprime_factors(G, side)
    if side == "output":
        N, M = (mm.Descriptor(X.A.T, X.C.T, X.B.T, X.D.T, dt=X.dt) for X in (N, M))
    g = response(G, Z).T if side == "output" else response(G, Z)
    assert close(g @ response(M, Z), response(N, Z), 1e-8) and N.nstates == M.nstates == degree
    assert_inner([N, M], G.dt)


@SIDES
@pytest.mark.parametrize("seed", range(30))
def test_any_shape_and_rank_with_any_zeros(seed, side):
    """A generic factor with a null space of degree 2 stands on that side."""
    plant = Mixed.random(seed)
    r = len(plant.channels)
    if side == "output":
        G = (
            random_plant(seed, 2, r + 1, r, direct=True)
            * Mixed(np.eye(r), plant.channels, plant.R).descriptor()
        )
    else:
        G = Mixed(plant.L, plant.channels, np.eye(r)).descriptor() * random_plant(
            seed, 2, r, r + 1, direct=True
        )
    unstable = sum(k for z, indices in plant.points.items() if z.real > 0 for k in indices if k > 0)
    assert_inner_outer(G, side, unstable + 2)


@SIDES
@pytest.mark.parametrize("dt", [0, 1])
@pytest.mark.parametrize("seed", range(20))
def test_coprime_factors_of_unstable_and_improper_plants(seed, side, dt):
    plant = Mixed.random(seed)
    degree = -sum(k for indices in (*plant.points.values(), plant.infinity) for k in indices if k < 0)
    assert_coprime(plant.tf(dt), side, degree)


def test_the_spectral_factor_of_a_column():
    """1 / (1 - s^2) + 1 / (4 - s^2) vanishes where s^2 = 5 / 2."""
    _, outer = assert_inner_outer(
        matrix([[s * (s - 3) / (s + 1) ** 3], [s * (s - 3) / (s + 1) ** 2 / (s + 2)]]), "output", 2
    )
    assert same_points(outer.transmission_zeros, [0, -3, -(2.5**0.5)])


def test_delays_go_into_the_inner_factor():
    """The shorter one counts as a zero at infinity, and the rest of the longer as a minimal index."""
    G = sampled(matrix([[1 / (s + 1), 1 / (s + 1)]]), 0.1, [2, 6])
    _, outer = assert_inner_outer(G, "input", 7)
    assert outer.local_structure(np.inf).indices == (0,)
    assert_inner_outer(G, "output", 3)


def test_a_sampled_tall_plant_with_an_unstable_pair():
    G = random_plant(0, 3, 3, 2, True, 1) * ct.append(
        ct.ss(ct.tf([1, -2, 2], [1, 0, 0, 0.1], 1)), ct.ss([], [], [], 1, 1)
    )
    assert_inner_outer(G, "output", 6)


@SIDES
def test_a_complex_plant(side):
    G = random_plant(1, 3, 2, 1, direct=True)
    G = mm.Descriptor(G.A + 1j * np.diag([1, 2, 3]), G.B, G.C, G.D) * mm.Descriptor(
        [[-1]], [[1]], [[-2 - 1j]], [[1]]
    )
    assert_inner_outer(G, side, 4 if side == "output" else 1)
    assert_coprime(G, side, 4)


def test_the_inner_factor_of_a_square_plant_is_the_allpass_one():
    G = Mixed.of([([1, 1], [-1, -2, -3]), ([2 + 1j], [-1, -4])]).ss()
    assert close(mm.inner_outer(G)[0](Z), mm.allpass_factorization(G, "output").allpass(Z))


def test_coprime_factors_behind_stiff_actuators():
    G = 100 * random_plant(4, 8, 2, 2) * ct.append(*[ct.ss(1 / (1e-8 * s + 1))] * 2)
    assert_coprime(G, "input", 10)


def test_names_and_constants():
    G = ct.ss(random_plant(0, 3, 3, 2), inputs=["a", "b"], outputs=["x", "y", "z"], name="P")
    (inner, outer), (N, M) = mm.inner_outer(G), mm.coprime_factors(G, "output")
    assert (inner.name, inner.output_labels, outer.input_labels) == ("P$inner", ["x", "y", "z"], ["a", "b"])
    assert inner.input_labels == outer.output_labels and N.output_labels == M.output_labels
    assert (N.input_labels, M.input_labels) == (["a", "b"], ["x", "y", "z"])
    assert close([x.D[0, 0] for x in mm.coprime_factors(0.75)], [0.6, 0.8])
    with pytest.raises(ValueError, match="is zero"):
        mm.inner_outer(0)


@SIDES
@pytest.mark.parametrize("delays", [(2, 5), (10, 10), (20, 35)])
def test_coprime_factors_of_a_fast_sampled_plant_with_delays(delays, side):
    assert_coprime(sampled(tank(), 0.5, delays), side, 4 + sum(delays))


def test_factors_have_units_that_python_control_can_evaluate():
    A = [[0, -1, 0, 0], [-2, 0, 1, 0], [0, 0, 0, 0], [0, 0, 0, 0]]
    G = ct.ss(A, [[1, 0, 1], [0, 0, 0], [0, 0, 1], [0, 1, 0]], [[0, 1, -1, 0], [0, 0, 0, 1]], 0, 1)
    N, M = mm.coprime_factors(G)
    assert close(G(1j) @ M(1j), N(1j))
