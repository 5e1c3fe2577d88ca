"""The quick ways to values along a path and toward a zero, against the slow ones to which they hand over."""

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose

from mcmillan._adapters.statespace import StateSpaceAdapter
from mcmillan._analysis.regional.bounds import _difference_bound
from mcmillan._analysis.regional.delay import DelayAdapter, LoopAdapter
from mcmillan._analysis.regional.projected import LU_LEAD, ProjectedAdapter
from mcmillan._analysis.regional.regions import Cell
from mcmillan._kernels.constants import DEFAULT_TOL, WORKING_ACCURACY
from mcmillan._kernels.statespace.matrices import Matrices
from mcmillan._kernels.statespace.resolvent import UncertainRealization

N = 70
POINTS = 0.1 + 1j * np.linspace(-3, 3, 40)
CELL = Cell.disc(5 + 1j, 0.5)


def dense(kind="modal"):
    rng = np.random.default_rng(0)
    A, B, C = (
        rng.normal(size=(N, N)) / N**0.5 - 1.2 * np.eye(N),
        rng.normal(size=(N, 2)),
        rng.normal(size=(2, N)),
    )
    E = np.diag(np.r_[0, 0, np.full(N - 2, 2.0)]) if kind == "descriptor" else None
    if kind == "rigid":
        A[:2], A[:, :2] = 0, 0
        A[0, 1] = 1
    if kind == "complex":
        A = A + 0.3j * np.eye(N)
    if kind == "nearly singular":
        B[:, 1] = B[:, 0] + 1e-8 * B[:, 1]
    return StateSpaceAdapter.of(Matrices(A, B, C, np.zeros((2, 2)), E), DEFAULT_TOL)


@pytest.mark.parametrize("kind", ["modal", "rigid", "descriptor", "complex"])
def test_the_determinant_of_a_loop_by_its_parts(kind):
    loop = LoopAdapter(dense(kind), np.array([0.7]), CELL, 10)
    points = np.append(POINTS, loop.rational.pole_sites[0].point + 1e-12)
    is_sure = loop._log_by_parts(points)[1] <= WORKING_ACCURACY
    assert is_sure[:-1].all() and not is_sure[-1]
    assert_allclose(np.exp(loop._log_determinant(points) - loop._log_by_lu(points)), 1, atol=1e-10)


def test_parts_that_an_lu_contradicts_are_not_used():
    loop = LoopAdapter(dense(), np.array([0.7]), CELL, 10)
    loop._modes[0, 0] += 1e-3
    assert_allclose(loop._log_determinant(POINTS), loop._log_by_lu(POINTS), rtol=1e-14)


@pytest.mark.parametrize("kind", ["modal", "nearly singular"])
def test_modal_values_serve_unless_a_determinant_magnifies_their_errors(kind, monkeypatch):
    G = DelayAdapter(dense(kind), np.array([[1.0, 2], [3, 4]]), CELL, 10)
    known, evaluate, asked = G.evaluate(POINTS).value, G.rational.evaluate, []
    monkeypatch.setattr(G.rational, "evaluate", lambda z: asked.extend(z) or evaluate(z))
    assert_allclose(G.values(POINTS), known, rtol=1e-11)
    assert len(asked) == (0 if kind == "modal" else len(POINTS))


def test_terms_of_a_difference_equation_cancel_only_at_equal_delays():
    D = np.array([[0.6, 0.7], [-0.7, 0.6]])
    W = _difference_bound(D, np.ones(2))
    F = np.exp(1j * np.linspace(0, 7, 100))[:, None, None]
    assert (np.abs(np.linalg.inv(np.eye(2) - D * F)) <= W).all()
    D = np.array([[1.0, 1], [-1, -1]])
    assert_allclose(_difference_bound(D, np.ones(2)), np.eye(2) + np.abs(D))
    assert _difference_bound(D, np.array([1, 2**0.5])) is None


def test_one_sparse_lu_serves_only_the_points_right_beside_it():
    A = scipy.sparse.diags_array([1.0, -2.5, 1.0], offsets=[-1, 0, 1], shape=(N, N), format="csc")
    B, C = np.eye(N, 1), np.ones((1, N))
    matrices = Matrices(A, B, C, np.zeros((1, 1)))
    errors = matrices.map(lambda M: DEFAULT_TOL * abs(M))
    G = ProjectedAdapter(UncertainRealization(matrices, errors, DEFAULT_TOL), CELL, 10)
    G._lu_lead = LU_LEAD
    G._quadratics.clear()
    z = CELL.center + np.array([0, 1e-8, 1e-3])
    value, slope, _ = G.evaluate(z)
    assert list(G._quadratics) == [z[0], z[2]]
    R = np.linalg.inv(z[:, None, None] * np.eye(N) - A.toarray())
    assert_allclose(value, C @ R @ B, rtol=1e-13)
    assert_allclose(slope, -C @ R @ R @ B, rtol=1e-13)
