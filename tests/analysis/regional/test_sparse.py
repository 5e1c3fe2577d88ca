"""Regions of sparse models, against the dense analysis and against planted zeros."""

import pickle
import tracemalloc

import control as ct
import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose

import mcmillan as mm
from mcmillan._analysis.regional import krylov
from mcmillan._kernels.linalg.lu import factorize


def laplacian(side):
    line = scipy.sparse.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(side, side))
    return scipy.sparse.kronsum(line, line, format="csc")


def behind(actuators, heat, spots, sensors):
    a, b, c, d = ct.ssdata(actuators)
    B, C = (np.equal.outer(np.arange(heat.shape[0]), x) * 1.0 for x in (spots, sensors))
    A = scipy.sparse.block_array([[heat, scipy.sparse.csc_array(B @ c)], [None, a]], format="csc")
    return mm.Descriptor(A, np.vstack([B @ d, b]), np.hstack([C.T, np.zeros((len(sensors), len(a)))]))


def assert_as_dense(A, B, C, D=None, E=None, *, region):
    S = mm.structure_in(mm.Descriptor(scipy.sparse.csc_array(A), B, C, D, E), region)
    known = mm.structure_in(mm.Descriptor(A, B, C, D, E), region)
    assert known.points and [x.indices for x in S.points] == [x.indices for x in known.points]
    for x, y in zip(S.points, known.points):
        assert abs(x.point - y.point) <= 1e-9 * getattr(region, "radius", 1)
        for name in ("input_directions", "pole_output_directions"):
            U, V = getattr(x, name), getattr(y, name)
            assert_allclose(U @ U.conj().T, V @ V.conj().T, atol=1e-7)
    assert_allclose(
        pickle.loads(pickle.dumps(S)).points[0].output_directions, S.points[0].output_directions, atol=1e-9
    )
    return S


@pytest.mark.parametrize("seed", range(6))
def test_random_models_in_odd_units(seed):
    rng = np.random.default_rng(seed)
    n, (p, m) = 80, rng.integers(1, 4, 2) if seed > 2 else (2, 2)
    A = np.diag(-np.arange(n) / 2) + rng.standard_normal((n, n)) * (rng.random((n, n)) < 0.05)
    A = A + 1j * np.diag(rng.random(n)) if seed == 1 else A
    units = 10 ** rng.uniform(-3, 3, n)
    B, C = rng.standard_normal((n, m)) / units[:, None], rng.standard_normal((p, n)) * units
    E = np.diag(rng.uniform(1, 2, n)) if seed == 2 else None
    S = assert_as_dense(A * units / units[:, None], B, C, E=E, region=mm.Disc(-2 - 0.5j, 2))
    for x in S.zero_structure:
        pencil = x.point * (np.eye(n) if E is None else E) - A * units / units[:, None]
        assert_allclose(units * (pencil @ x.state_directions - B @ x.input_directions).T, 0, atol=1e-8)


def test_double_and_hidden_modes_of_a_square():
    B = np.eye(144)[:, [13, 40]]
    assert_as_dense(laplacian(12).toarray(), B, B.T, region=mm.Disc(0, 1))
    B = np.eye(121)[:, [60]]  # the centre, which most modes leave still
    assert_as_dense(laplacian(11).toarray(), B, B.T, region=mm.Disc(0, 1.9))


def test_a_pole_and_a_zero_at_one_point():
    plant = ct.append(ct.ss(ct.tf([1, 2, 1], [1, 9, 26, 24])), ct.ss(ct.tf([1], [1, 2, 1])))
    S = assert_as_dense(*ct.ssdata(plant), region=mm.Disc(-1, 0.5))
    assert [x.indices for x in S.points] == [(-2, 2)]


def test_constraints():
    rng = np.random.default_rng(0)
    K, N = laplacian(8).toarray(), np.eye(64, 10) - np.eye(64, 10, -11)
    A, E = np.block([[K, N], [N.T, np.zeros((10, 10))]]), np.diag(np.arange(74) < 64) * 1.0
    assert_as_dense(A, E @ rng.random((74, 2)), rng.random((2, 74)) @ E, E=E, region=mm.Disc(0, 1.5))


@pytest.mark.parametrize("seed", [89, 101], ids=["lost multipliers", "eigenvalue near the edge"])
def test_the_projection_of_a_constrained_grid_converges(seed):
    rng = np.random.default_rng(seed)
    K, count = laplacian(12).toarray(), rng.integers(3, 40)
    N = np.eye(144, count) - np.eye(144, count, -45)
    A, E = np.block([[K, N], [N.T, np.zeros((count, count))]]), np.diag(np.arange(144 + count) < 144) * 1.0
    B, C = E @ rng.random((len(A), 1)), rng.random((1, len(A))) @ E
    assert assert_as_dense(A, B, C, E=E, region=mm.Disc(0, rng.uniform(0.2, 1.2))).reliable


def test_unstable_zeros_of_a_large_grid_feed_a_reduction():
    s = ct.tf("s")
    actuators = ct.append(ct.ss((1 - s) ** 2 / (s + 3) ** 3), ct.ss((s**2 - 4 * s + 13) / (s + 4) ** 3))
    G = behind(actuators, 5000 * laplacian(70), [1000, 2500], [1001, 2400])
    tracemalloc.start()
    S = mm.structure_in(G, mm.Rectangle((0, 10), (-10, 10)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * G.nstates**2 and not len(S.poles)
    assert_allclose(S.zeros, [1, 1, 2 - 3j, 2 + 3j])
    data = mm.zero_interpolation_data(G, S.zero_structure) + mm.tangential_data(G, [0, 5j, 20j])
    reduced = mm.tangential_reduce(G, data)
    assert [reduced.local_structure(z, tol=1e-9).indices for z in (1, 2 + 3j)] == [(0, 2), (0, 1)]


def test_a_sensor_far_from_its_actuator():
    line = scipy.sparse.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(300, 300))
    G = behind(ct.ss(ct.tf([1, -2], [1, 3, 2])), line, [100], [140])
    assert_allclose(mm.structure_in(G, mm.Disc(2.5, 1)).zeros, [2])


def test_too_many_eigenvalues():
    A = scipy.sparse.diags_array(-np.linspace(1, 2, 700))
    with pytest.raises(ValueError, match="limit of 200"):
        mm.structure_in(mm.Descriptor(A, np.ones(700), np.ones(700)), mm.Disc(0, 3))


@pytest.mark.parametrize("radius", [1e2, 1e4])
def test_a_generous_region_parts_a_cluster_of_zeros(radius):
    G = mm.Descriptor(scipy.sparse.diags_array(-np.arange(1.0, 31)), np.ones((30, 1)), np.ones((1, 30)))
    S = mm.structure_in(G, mm.Disc(0, radius))
    assert S.reliable and not S.zeros.imag.any()
    assert np.array_equal(np.floor(S.zeros.real), np.arange(-30, -1))


@pytest.mark.parametrize("side", [1, -1], ids=["upper", "lower"])
@pytest.mark.parametrize("algebraic", [0, 60])
def test_a_band_off_the_real_axis(algebraic, side):
    """Masses and springs, of which the forces on some are algebraic variables."""
    rng, n = np.random.default_rng(1), 100
    K, link = -laplacian(10).toarray() + np.diag(rng.random(n)), np.eye(n, algebraic)
    A = np.block(
        [
            [0 * K, np.eye(n), 0 * link],
            [link @ link.T - K, -0.05 * np.eye(n), -link],
            [link.T, 0 * link.T, -np.eye(algebraic)],
        ]
    )
    E, B = np.diag(np.arange(len(A)) < 2 * n) * 1.0, rng.standard_normal((len(A), 2))
    assert_as_dense(
        A, E @ B, B[::-1].T @ E, E=E, region=mm.Rectangle((-0.2, 0.2), sorted((side * 1.0, side * 1.4)))
    )


def duct(cells, downstream, upstream):
    """Convection and diffusion, from the first cell to the last."""
    rates = [downstream, -downstream - upstream, upstream]
    A = scipy.sparse.diags_array(rates, offsets=[-1, 0, 1], shape=(cells, cells), format="csc")
    return mm.Descriptor(A, np.eye(cells, 1), np.eye(1, cells, cells - 1))


@pytest.mark.parametrize("region", [mm.Disc(-0.5, 0.4), mm.Disc(-1, 0.02)])
def test_convection_has_its_own_poles_and_none_from_rounding(region):
    poles = -5 + 4 * np.cos(np.pi * np.arange(1, 151) / 151)
    inside = np.sort(poles[np.abs(poles - region.center) < region.radius])
    S = mm.structure_in(duct(150, 4.0, 1.0), region)
    assert S.reliable and not len(S.zeros)
    assert_allclose(np.sort(S.poles), inside, rtol=1e-9)


def test_convection_that_no_units_can_undo_is_refused():
    with pytest.raises(ValueError, match="rounding scatters"):
        mm.structure_in(duct(1000, 4.0, 1.0), mm.Disc(-0.3, 0.3))


def test_a_hopeless_projection_is_given_up_after_few_lus(monkeypatch):
    """With three inputs, the basis would grow to most of the model before the same refusal."""
    shifts = []
    monkeypatch.setattr(krylov, "factorize", lambda A, E, z: shifts.append(z) or factorize(A, E, z))
    B = np.eye(1000)[:, [0, 333, 666]]
    G = mm.Descriptor(duct(1000, 4.0, 1.0).A, B, B.T[:, ::-1])
    with pytest.raises(ValueError, match="rounding scatters"):
        mm.structure_in(G, mm.Disc(-0.3, 0.3))
    assert len(shifts) < 20
