"""Sparse models beyond the dense limit."""

import pickle
import tracemalloc

import numpy as np
import pytest
import scipy.sparse
from support import Mixed, close, contour_series, heat_rod, response

import mcmillan as mm

LARGE = 20_000


def rod(n, zeros=()):
    """The rod behind an input filter with these zeros. Far cells do not matter, so any length serves."""
    (A, B, C), F = heat_rod(n), Mixed.of([(list(zeros), [-7.0] * 4), ([], [])]).ss()
    A = scipy.sparse.block_array([[A, scipy.sparse.csc_array(B @ F.C)], [None, F.A]], format="csc")
    return mm.Descriptor(A, np.vstack([B @ F.D, F.B]), np.hstack([C, np.zeros((2, 4))]))


def test_a_regular_point_takes_no_dense_matrix():
    G = rod(LARGE)
    tracemalloc.start()
    x, S = mm.local_structure(G, 1 - 1j), mm.laurent(G, 1 - 1j, 3)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (x.indices, x.reliable) == ((0, 0), True)
    assert close(S.coeffs, contour_series(lambda z: response(rod(60), z), 1 - 1j, 0, 3))
    assert peak < 8 * LARGE**2 / 20


@pytest.mark.parametrize(
    ("zeros", "z", "indices"), [([1], 1, (0, 1)), ([1, 1], 1, (0, 2)), ([1 + 2j], 1 - 2j, (0, 1))]
)
def test_zeros_have_the_orders_and_directions_of_the_short_rod(zeros, z, indices):
    x, y = mm.local_structure(rod(LARGE, zeros), z), mm.local_structure(rod(60, zeros), z)
    assert x.indices == y.indices == indices and x.reliable
    x = pickle.loads(pickle.dumps(x))
    assert close(x.input_directions, y.input_directions) and close(x.output_directions, y.output_directions)
    assert close(x.state_directions[:10], y.state_directions[:10])


def test_radius_and_scatter_reach_a_zero():
    assert mm.local_structure(rod(LARGE, [1]), 1.001).indices == (0, 0)
    x = mm.local_structure(rod(LARGE, [1]), 1.001, radius=0.01)
    assert (x.point, x.indices) == (pytest.approx(1, abs=1e-11), (0, 1))
    assert mm.local_structure(rod(LARGE, [1, 1]), 1 + 1e-8).indices == (0, 2)


def test_a_small_sparse_model_is_answered_at_its_poles():
    assert mm.local_structure(rod(30), -7).indices == (-4, 0)
    assert mm.laurent(rod(30), -7, 0).lowest == -4


def test_what_needs_a_dense_form_is_refused_with_the_alternatives():
    with pytest.raises(ValueError, match=r"limit of 4000.*tangential_reduce"):
        mm.global_structure(rod(LARGE))


def test_a_gain_that_underflows_is_not_taken_for_zero():
    def across(n):
        return mm.Descriptor(heat_rod(n)[0], np.eye(n, 1), np.eye(1, n, n - 1))

    assert mm.local_structure(across(200), 100j).indices == (0,)
    with pytest.warns(mm.StructureWarning, match="normal rank"):
        assert not mm.local_structure(across(2000), 0).reliable


@pytest.mark.parametrize(("z", "radius"), [(-7, None), (-7.0001, 1e-3)])
def test_a_pole_is_found_in_a_small_disc(z, radius):
    x, dense = mm.local_structure(rod(LARGE), z, radius=radius), mm.local_structure(rod(60), -7)
    assert (x.point, x.indices, x.reliable) == (pytest.approx(-7), dense.indices, True)
    assert close(x.pole_input_directions, dense.pole_input_directions, 1e-7)
    assert close(mm.laurent(rod(LARGE), -7, 0).coeffs, mm.laurent(rod(60), -7, 0).coeffs, 1e-7)
