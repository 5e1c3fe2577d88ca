"""An improper result is a `Descriptor` with its degree in states, and one more for each pole at infinity."""

import numpy as np
import pytest
from support import matrix, random_plant, response, s

import mcmillan as mm

pytestmark = pytest.mark.filterwarnings("ignore:the reduced model is unstable")

IMPROPER = {
    "scalar": (s - 1) * (s + 3) * (s + 4) / (s + 2),
    "one improper entry": matrix([[s**2 - 1, 1 / (s + 1)], [1 / (s + 3), (s - 2) / (s + 2)]]),
    "rank one at infinity": matrix([[s + 1 / (s + 1), s], [s, s + (s - 5) / (s + 2)]]),
    "polynomial": mm.PolynomialMatrix([[[-1, 2], [0, 3]], [[1, 1], [1, 1]]]),
    "inverse": mm.inverse(random_plant(0, 6, 2, 2)),
}


def assert_has_no_needless_state(G, like):
    S = mm.global_structure(G)
    assert isinstance(G, mm.Descriptor)
    assert S.infinity.pole_orders == mm.global_structure(like).infinity.pole_orders
    assert G.nstates == S.mcmillan_degree + len(S.infinity.pole_orders)


@pytest.mark.parametrize("side", ["input", "output"])
@pytest.mark.parametrize("name", IMPROPER)
def test_a_minimum_phase_factor(name, side):
    G = IMPROPER[name]
    F = mm.allpass_factorization(G, side)
    assert_has_no_needless_state(F.minimum_phase, G)
    M, U = response(F.minimum_phase, 2j), response(F.allpass, 2j)
    assert np.allclose(M @ U if side == "input" else U @ M, response(G, 2j))
    assert not len(mm.unstable_zeros(F.minimum_phase))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("rank", [1, 2])
@pytest.mark.parametrize("shape", [(2, 3), (3, 3)])
def test_an_interpolant(shape, rank, seed):
    p, m = shape
    rng = np.random.default_rng(seed)
    rising = rng.standard_normal((p, rank)) * mm.inverse(random_plant(seed, 4, rank, rank))
    G = rising * rng.standard_normal((rank, m)) + random_plant(seed + 1, 6, p, m)
    data = mm.tangential_data(G, [1j, 2])
    small = mm.tangential_reduce(G, data)
    assert_has_no_needless_state(small, G)
    for z, u, value in zip(data.points, data.right_directions, data.right_values):
        assert np.allclose(response(small, z) @ u, value)
