"""The reduction of large sparse models, against that of the same plant as a small dense one."""

import control as ct
import numpy as np
import pytest
import scipy.sparse
from support import close, s, same_points

import mcmillan as mm
from mcmillan._tools.interpolation.surrogate import Surrogate

pytestmark = pytest.mark.filterwarnings("ignore:the reduced model gains")
CELLS = 65
POINTS = np.array([0.5, 10j, 100j, 1000j])


def plate(shift=0.0, insulated=False):
    """Heat in a square, too large for a dense analysis; and the rod that has its transfer matrix."""
    T = np.eye(CELLS, k=1) + np.eye(CELLS, k=-1) - 2 * np.eye(CELLS)
    across = T + np.diag(np.isin(range(CELLS), [0, CELLS - 1]))
    along = CELLS**2 * (across if insulated else T) + shift * np.eye(CELLS)
    B, C = np.eye(CELLS)[:, [5, 40]], np.eye(CELLS)[[12, 45]]
    A = scipy.sparse.csc_array(scipy.sparse.kronsum(CELLS**2 * across, along))
    ones = np.ones((CELLS, 1))
    return mm.Descriptor(A, np.kron(B, ones), np.kron(C, ones.T) / CELLS), ct.ss(along, B, C, 0)


def assert_like(R, G, tol):
    scale = abs(G(POINTS)).max()
    assert isinstance(R, ct.StateSpace) and close(R(POINTS) / scale, G(POINTS) / scale, tol)


def test_a_stable_plant_gets_a_stable_model_as_good_as_the_dense_one():
    G, rod = plate()
    R = mm.zero_preserving_reduction(G, 8, [])
    assert R.nstates == 8 and R.poles().real.max() < 0
    assert ct.norm(rod - R, 2) < 1.02 * ct.norm(rod - mm.zero_preserving_reduction(rod, 8, []), 2)


@pytest.mark.parametrize("options", [{"shift": 20}, {"insulated": True}], ids=str)
def test_a_pole_that_is_not_stable_stays(options):
    G, rod = plate(**options)
    R = mm.zero_preserving_reduction(G, 10, [])
    assert_like(R, rod, 1e-3)
    assert same_points(*(x.poles()[x.poles().real > -1e-6] for x in (R, rod)), 1e-6)


@pytest.mark.parametrize("zeros", [None, [3, 5 + 10j]])
def test_its_zeros_are_kept(zeros):
    actuators = ct.append(ct.ss((s - 3) / (s + 3)), ct.ss((s * s - 10 * s + 125) / (s * s + 10 * s + 125)))
    R = mm.zero_preserving_reduction(plate()[0] * actuators, 12, zeros)
    assert all(abs(R.transmission_zeros - z).min() < 1e-6 for z in (3, 5 + 10j))


def test_algebraic_equations_and_their_direct_term():
    G, rod = plate()
    R = mm.zero_preserving_reduction(
        G + mm.Descriptor(-np.eye(2), 1e-3 * np.eye(2), np.eye(2), E=np.zeros((2, 2))), 10, []
    )
    assert_like(R, rod + 1e-3 * np.eye(2), 1e-3)
    assert close(R.D, 1e-3 * np.eye(2))
    with pytest.raises(ValueError, match="improper"):
        mm.zero_preserving_reduction(G + mm.PolynomialMatrix([np.eye(2), np.eye(2)]), 10, [])


def test_discrete_time():
    G, rod = plate()
    step = 1 / (10 * CELLS**2)
    H = mm.Descriptor(scipy.sparse.eye_array(G.nstates) + step * G.A, step * G.B, G.C, dt=step)
    R, z = mm.zero_preserving_reduction(H, 10, []), 1 + step * POINTS
    assert abs(R.poles()).max() < 1 and abs(R(z) - rod(POINTS)).max() < 1e-3 * abs(rod(0)).max()


def test_more_modes_than_a_projection_can_hold_are_refused():
    w = np.linspace(1, 100, 2500)
    A = scipy.sparse.block_diag([[[-1e-4 * x, x], [-x, -1e-4 * x]] for x in w], "csc")
    with pytest.raises(ValueError, match="too many modes"):
        mm.zero_preserving_reduction(mm.Descriptor(A, np.ones((5000, 1)), np.ones((1, 5000))), 2, [])


@pytest.mark.parametrize("zeros", [None, []])
@pytest.mark.parametrize("sensor", [1000, 4000])
def test_a_rod_whose_gain_underflows_at_its_fast_modes(sensor, zeros):
    n = 5000
    A = n**2 * scipy.sparse.diags_array([1.0, -2, 1], offsets=[-1, 0, 1], shape=(n, n), format="csc")
    G = mm.Descriptor(A, n**2 * np.eye(n, 1), np.eye(1, n, sensor))
    assert close(mm.zero_preserving_reduction(G, 12, zeros)(POINTS), G(POINTS)[0, 0], 1e-4)


def test_no_shift_falls_on_a_round_pole():
    n = 5000
    rod, cell = n**2 * scipy.sparse.diags([1.0, -2, 1], [-1, 0, 1], (n, n)), np.eye(1, n, 1000)
    G = mm.Descriptor(scipy.sparse.block_diag([rod, [[50]]], "csc"), np.c_[n * cell, 1].T, np.c_[cell, 1])
    assert mm.zero_preserving_reduction(G, 8).poles().real.max() == pytest.approx(50)


def test_slow_stable_zeros_of_a_sampled_model_are_not_searched(monkeypatch):
    n = 5000
    A, cell = scipy.sparse.diags([0.4, 0.2, 0.4], [-1, 0, 1], (n, n), "csc"), np.eye(1, n, 50)
    found, candidates = [], Surrogate.zero_candidates
    monkeypatch.setattr(Surrogate, "zero_candidates", lambda x: found.extend(candidates(x)) or found)
    R = mm.zero_preserving_reduction(mm.Descriptor(A, cell.T, cell, dt=1), 8)
    assert not found and abs(R.poles()).max() < 1
