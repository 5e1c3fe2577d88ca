"""Which pole or zero a requested point stands for."""

import control as ct
import numpy as np
import pytest
from support import Mixed, random_plant, rotated, s, tank

import mcmillan as mm

FOURFOLD = Mixed.of([([1] * 4, [-1, -2, -3, -4, -5]), ([], [-0.5] * 4)])


@pytest.mark.parametrize("seed", range(6))
def test_scattered_zeros_and_poles_lead_to_their_point(seed):
    G = rotated(FOURFOLD.ss(), seed)
    zeros = [z for z in G.zeros() if abs(z) < 10]
    assert len(zeros) == 4 and np.abs(np.array(zeros) - 1).min() > 1e-5
    for z in zeros:
        x = G.local_structure(z)
        assert (x.point, x.indices, x.requested) == (pytest.approx(1), (0, 4), z)
    assert sorted(G.local_structure(z).indices for z in G.poles()) == [(-4, 0)] * 4 + [(-1, 0)] * 5


def test_scattered_roots_of_a_transfer_function():
    G = ct.tf(np.poly([0.1] * 4), np.poly([-0.3] * 5))
    assert [G.local_structure(z).indices for z in G.zeros()] == [(4,)] * 4
    assert [G.local_structure(z).indices for z in G.poles()] == [(-5,)] * 5


@pytest.mark.parametrize("seed", range(4))
def test_every_point_that_python_control_finds_is_recognised(seed):
    G = random_plant(seed, 30, 3, 3)
    assert {G.local_structure(z).indices for z in G.zeros()} == {(0, 0, 1)}
    assert {G.local_structure(z).indices for z in G.poles()} == {(-1, 0, 0)}


@pytest.mark.parametrize("exact", [False, True])
def test_a_typed_point_needs_radius(exact):
    x = tank().local_structure(0.013, exact=exact)
    assert (x.point, x.indices, x.reliable) == (0.013, (0, 0), True)
    assert "nearest: zero of order 1 at 0.0130004656" in repr(x)
    x = tank().local_structure(0.013, radius=1e-4, exact=exact)
    assert (x.point, x.requested, x.indices) == (pytest.approx(0.0130004656), 0.013, (0, 1))
    assert tank().local_structure(0.013, radius=1e-8, exact=exact).indices == (0, 0)


@pytest.mark.parametrize("kind", ["tf", "ss"])
def test_a_point_beyond_the_scatter_is_regular(kind):
    assert getattr(FOURFOLD, kind)().local_structure(1.05).indices == (0, 0)


def test_close_simple_points_stay_apart():
    G = Mixed.of([([], [-1]), ([-1 - 1e-7], [-2])]).ss()
    assert [G.local_structure(z).indices for z in (-1, -1 - 1e-7, -1 - 5e-8)] == [(-1, 0), (0, 1), (0, 0)]


@pytest.mark.parametrize("z", [np.inf, -np.inf, complex(0, np.inf)])
def test_every_infinity_is_one_point(z):
    assert mm.local_structure(tank(), z).indices == (1, 1)


@pytest.mark.parametrize("first", [1 / (s + 1) ** 2, 1 / ((s + 1) * (s + 2)), 1 / (s**2 + s + 1)])
@pytest.mark.parametrize("second", [1 / ((s + 1) * (s + 2)), (s + 3) / (s**2 + s + 1)])
def test_scattered_poles_of_a_series_connection(first, second):
    G = ct.ss(first) * ct.ss(second)
    for p in G.poles():
        assert G.local_structure(p).pole_orders == (int((abs(G.poles() - p) < 0.01).sum()),)


@pytest.mark.parametrize(("order", "fast", "z"), [(20, 1, 0.1j), (4, 1e4, 1j), (2, 1e6, 0.1j)])
def test_a_chain_of_integrators_does_not_swallow_the_frequencies_near_it(order, fast, z):
    chain = ct.ss(np.eye(order, k=-1), np.eye(order, 1), np.eye(1, order, order - 1), 0)
    G = chain * ct.ss(-fast, fast, 1, 0)
    assert G.local_structure(z).indices == (0,) and G.laurent(z, 0).center == z
