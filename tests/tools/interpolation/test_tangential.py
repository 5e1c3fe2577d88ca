import pickle
import warnings

import control as ct
import numpy as np
import pytest
import scipy.linalg
from pymor.models.iosys import LTIModel
from pymor.reductors.interpolation import TFBHIReductor
from support import (
    Mixed,
    close,
    contour_series,
    heat_rod,
    matrix,
    random_plant,
    response,
    rotated,
    s,
    same_points,
    tank,
)

import mcmillan as mm

pytestmark = pytest.mark.filterwarnings("ignore:the reduced model is unstable")


def plant(seed=0, p=2, m=2, dt=0):
    """34 states, with a double zero at 1.5 and a pair at 1 +- 2j."""
    front = Mixed.of([([1.5, 1.5], [-0.2, -0.3]), ([1 + 2j], [-0.4 + 0.1j])], seed=seed).ss(dt)
    G = random_plant(seed, 30, p, m, dt=dt)
    return rotated(G * front if m == 2 else front * G, seed)


def test_the_values_are_those_of_the_system_and_closed_under_conjugation():
    G = random_plant(0, 6, 3, 2)
    data = mm.tangential_data(G, [0.5, 1j, -1j, 2 - 3j])
    assert data.points.tolist() == [0.5, 1j, -1j, 2 + 3j, 2 - 3j] and data.orders == (1,) * 5
    for z, u, y, Gu, yG in zip(
        data.points, data.right_directions, data.left_directions, data.right_values, data.left_values
    ):
        value = response(G, z)
        assert close(Gu, value @ u) and close(yG, y.conj() @ value)
        assert abs(y.conj() @ Gu) == pytest.approx(np.linalg.norm(value, 2))
    for rows in (data.right_directions, data.left_directions, data.right_values, data.left_values):
        assert np.array_equal(rows[[0, 2, 1, 4, 3]], rows.conj())


def test_given_directions_are_kept_and_repeats_dropped():
    data = mm.tangential_data(tank(), [1, -2j], right=[[1, 2], [1j, 3]], left=[0, 1])
    assert data.right_directions.tolist() == [[1, 2], [-1j, 3], [1j, 3]]
    assert len(data + data) == 3
    assert (data + mm.tangential_data(tank(), 1, [2, 4], [0, -1], order=3)).orders == (1, 1, 3)
    assert "pump1" in repr(pickle.loads(pickle.dumps(data))) and "pump1" in data._repr_html_()


def test_zero_conditions_come_once_however_scattered_the_request():
    G = plant()
    data = mm.zero_interpolation_data(
        G, [z for z in G.zeros() if abs(z - 1.5) < 0.01 or abs(z - 1 - 2j) < 0.01]
    )
    assert sorted(data.orders) == [1, 1, 2] and not data.right_values.any()
    unstable = [z for z in G.transmission_zeros if z.real > 0]
    assert sum(mm.zero_interpolation_data(G).orders) == len(unstable)


def test_the_sylvester_pairs_are_real_and_give_the_moments():
    G = plant()
    data = mm.zero_interpolation_data(G, [1.5, 1 + 2j]) + mm.tangential_data(G, [0, 2j], order=[1, 2])
    (S, R), (T, L) = data.right_pair, data.left_pair
    assert all(M.dtype == float for M in (S, R, T, L)) and close(S[:2, :2], [[1.5, 1], [0, 1.5]])
    V, W = scipy.linalg.solve_sylvester(G.A, -S, -G.B @ R), scipy.linalg.solve_sylvester(T, -G.A, L @ G.C)
    assert close(G.C @ V, data.right_moments) and close(W @ G.B, data.left_moments)
    assert not data.right_moments[:, :4].any()


def test_pymor_builds_the_same_reduced_model():
    G = plant(p=3)
    data = mm.zero_interpolation_data(G, [1 + 2j]) + mm.tangential_data(G, [0.3, 1j, 3j])
    theirs = TFBHIReductor(LTIModel.from_matrices(G.A, G.B, G.C)).reduce(*data.to_pymor())
    ours = mm.tangential_reduce(G, data)
    assert close(theirs.transfer_function.eval_tf(0.7j), response(ours, 0.7j), 1e-7)


def test_pymor_is_refused_what_it_cannot_take():
    with pytest.raises(ValueError, match=r"chains.*at 1\.5"):
        mm.zero_interpolation_data(plant(), [1.5]).to_pymor()
    with pytest.raises(ValueError, match="several conditions at one point"):
        mm.tangential_data(tank(), [1, 1], np.eye(2), np.eye(2)).to_pymor()


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(("p", "m", "dt"), [(2, 2, 0), (3, 2, 0), (2, 3, 0), (2, 2, 0.1)])
def test_the_reduced_model_keeps_zeros_with_orders_and_directions(seed, p, m, dt):
    G, points = plant(seed, p, m, dt), np.exp([0.5j, 2j]) if dt else [0.5j, 3j]
    small = mm.tangential_reduce(
        G, mm.zero_interpolation_data(G, [1.5, 1 + 2j]) + mm.tangential_data(G, points)
    )
    assert (G.nstates, small.nstates, small.dt) == (34, 8, dt)
    for z, indices in ((1.5, (0, 2)), (1 + 2j, (0, 1))):
        x, y = G.local_structure(z), small.local_structure(z)
        assert x.indices == y.indices == indices
        assert m > 2 or close(x.input_directions, y.input_directions, 1e-7)
        assert p > 2 or close(x.output_directions, y.output_directions, 1e-7)


MIXED = Mixed.of([([1, 1], [-1, -2, -3, -1 + 2j]), ([2], [-4, -5, -6, -7])], seed=1)
MODELS = {
    "tf": MIXED.tf(),
    "descriptor": MIXED.descriptor(),
    "improper": Mixed.of([([1, 1, 2, 3], [-1, -2, -3]), ([2], [-4, -5, -6, -7])]).tf(),
    "complex": mm.Descriptor(MIXED.ss().A + 1j * np.eye(9), MIXED.ss().B, MIXED.ss().C),
    "hidden mode at the point": ct.ss(ct.parallel(MIXED.ss(), ct.ss(0, [[0, 0]], [[1], [1]], 0))),
    "sparse": mm.Descriptor(*heat_rod(30)),
}


@pytest.mark.parametrize("name", MODELS)
def test_any_model_is_matched_to_the_order_asked(name):
    G, u, y = MODELS[name], np.array([1, 2]), np.array([3, -1])
    small = mm.tangential_reduce(G, mm.tangential_data(G, [0, 1j], u, y, order=[2, 1]))
    assert isinstance(small, mm.Descriptor if name == "complex" else ct.StateSpace)
    for z, order in ((0, 2), (1j, 1)):
        error = contour_series(lambda lam: response(G, lam) - response(small, lam), z, 0, order - 1, 0.02)
        assert close(error @ u, np.zeros((order, 2))) and close(y @ error, np.zeros((order, 2)))


def test_more_conditions_than_states_give_the_system_back_with_its_names():
    G = ct.ss(tank())
    small = mm.tangential_reduce(G, mm.tangential_data(G, [0.01j, 0.03j, 0.1j, 1j]))
    assert small.nstates == 4 and close(response(small, 0.05), response(tank(), 0.05))
    assert (small.input_labels, small.output_labels) == (tank().input_labels, tank().output_labels)


def test_two_right_directions_may_share_a_left_one():
    G = random_plant(0, 9, 2, 2)
    assert close(
        response(mm.tangential_reduce(G, mm.tangential_data(G, [1, 1], np.eye(2))), 1), response(G, 1)
    )


def test_a_large_sparse_model():
    G = mm.Descriptor(*heat_rod(50_000))
    data = mm.tangential_data(G, [0, 1j])
    small = mm.tangential_reduce(G, data)
    u = data.right_directions[1]
    assert small.nstates == 3 and close(response(small, 1j) @ u, response(MODELS["sparse"], 1j) @ u)


G = (s - 1) / ((s + 1) * (s + 2) * (s + 3))
CASES = [
    (lambda: mm.tangential_data(G, [-1]), "-1 is a pole"),
    (lambda: mm.tangential_data(G, [np.inf]), "must be finite"),
    (lambda: mm.tangential_data(G, [1j], order=0), "at least 1"),
    (lambda: mm.tangential_data(tank(), [1j], right=[1, 2, 3]), "one direction of 2 entries"),
    (lambda: mm.tangential_data(tank(), [1j], left=[0, 0]), "direction that is zero"),
    (lambda: mm.tangential_data(tank(), [1], right=[1, 1j]), "real directions"),
    (lambda: mm.zero_interpolation_data(G, [5]), "5 is not a zero"),
    (lambda: mm.tangential_data(G, 1j) + mm.tangential_data(tank(), 1j), "differ in shape"),
    (lambda: mm.tangential_data(G, 1j) + mm.tangential_data(ct.tf(1, [1, 0], 1), 1j), "differ in time base"),
    (lambda: mm.tangential_reduce(G, mm.tangential_data(G, [])), "no conditions"),
    (lambda: mm.tangential_reduce(2 * G, mm.tangential_data(G, 1j)), "another system"),
    (lambda: mm.tangential_reduce(G, mm.zero_interpolation_data(G)), "zeros alone"),
]


@pytest.mark.parametrize(("call", "cause"), CASES, ids=[cause for _, cause in CASES])
def test_bad_input(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


@pytest.mark.parametrize("position", range(3))
@pytest.mark.parametrize("zero", [0, 1])
def test_a_zero_anywhere_in_a_cascade_is_kept(position, zero):
    stages = [random_plant(seed, 6, 1, 1) for seed in range(2)]
    stages.insert(position, ct.ss((s - zero) ** 2 / (s + 2) ** 2))
    G = ct.series(*stages)
    small = mm.tangential_reduce(G, mm.zero_interpolation_data(G, [zero]) + mm.tangential_data(G, [1j, 3]))
    assert small.nstates == 5 and small.local_structure(zero).indices == (2,)


@pytest.mark.parametrize("convert", [ct.tf, ct.ss])
def test_matching_at_dc_where_the_gain_is_zero(convert):
    G = convert(s / (s + 1) / (s + 2) / (s + 3) / (s + 4))
    small = mm.tangential_reduce(G, mm.tangential_data(G, [0, 1j]))
    assert small.nstates == 3 and close([small(0), small(1j)], [0, G(1j)])


@pytest.mark.parametrize(
    ("G", "kind"),
    [
        (
            mm.Descriptor(np.diag([-1, -2, -3, 1]), np.ones(4), [1, 1, 1, -5], E=np.diag([1, 1, 1, 0])),
            ct.StateSpace,
        ),
        (s + 1 + 1 / s, mm.Descriptor),
    ],
)
@pytest.mark.parametrize("points", [[1j, 2j], [1j, 2j, 3j]])
def test_conditions_that_call_for_infinite_modes(G, kind, points):
    small = mm.tangential_reduce(G, mm.tangential_data(G, points))
    assert isinstance(small, kind) and close(response(small, 7j), response(G, 7j), 1e-7)


def test_conditions_from_another_system_are_not_dropped_as_repeats():
    G = random_plant(0, 5, 2, 2)
    data = mm.tangential_data(G, [1j]) + mm.tangential_data(2 * G, [1j])
    assert len(data) == 4
    with pytest.raises(ValueError, match="another system"):
        mm.tangential_reduce(G, data)


def test_a_failed_sparse_reduction_forms_no_dense_matrix(monkeypatch):
    A, B, C = heat_rod(1000)
    data = mm.tangential_data(mm.Descriptor(A, 2 * B, C), [1j])
    monkeypatch.delattr("mcmillan._adapters.statespace.StateSpaceModel.dense")
    with pytest.raises(ValueError, match="another system"):
        mm.tangential_reduce(mm.Descriptor(A, B, C), data)


@pytest.mark.parametrize("dt", [0, 1])
def test_an_unstable_interpolant_of_a_stable_system_comes_with_a_plain_warning(dt):
    seen = set()
    for seed in range(12):
        G = random_plant(seed, 8, 2, 2, dt=dt)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            poles = mm.tangential_reduce(G, mm.tangential_data(G, [1j, 1.5])).poles()
        seen.add(unstable := bool((abs(poles) > 1 if dt else poles.real > 0).any()))
        assert [x.category for x in caught] == ([UserWarning] if unstable else [])
    assert seen == {True, False}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("G", [1 / (s - 1) / (s + 2), 1 / s**2 / (s + 1)])
def test_the_systems_own_poles_are_no_cause_for_a_warning(G):
    mm.tangential_reduce(G, mm.tangential_data(G, [1j, 2]))


@pytest.mark.parametrize("points", [[0], [0, 1j], [1j, 2j, 3j]])
def test_default_directions_turn_towards_the_channel_of_a_zero(points):
    G = matrix([[100 / (s + 1), 0], [0, (s - 1) / ((s + 2) * (s + 3) * (s + 4))]])
    zeros = mm.zero_interpolation_data(G)
    with pytest.raises(ValueError, match=r"direction lies in u\[1\].*in u\[0\].*right= and left="):
        mm.tangential_reduce(G, zeros + mm.tangential_data(G, points, [1, 0], [1, 0]))
    data = zeros + mm.tangential_data(G, points)
    small = mm.tangential_reduce(G, data)
    assert all(close(small(z) @ u, G(z) @ u) for z, u in zip(data.points, data.right_directions))
    assert small.local_structure(1, radius=1e-6).zero_orders == (1,)


@pytest.mark.filterwarnings("ignore::scipy.signal.BadCoefficients")
@pytest.mark.parametrize("dt", [1, 0.1, 0.01])
def test_lost_digits_are_not_blamed_on_another_system(dt):
    G = ct.c2d(1 / s**15, dt)
    with pytest.raises((ValueError, mm.StructureWarning), match="digits are lost"):
        mm.tangential_reduce(G, mm.tangential_data(G, np.exp([0.3j, 1j])))


@pytest.mark.parametrize("wrap", [lambda G: G, mm.MatrixFunction], ids=["states", "values"])
@pytest.mark.parametrize("shape", [(2, 2), (2, 3), (3, 1)])
def test_other_points_on_the_left(shape, wrap):
    G = random_plant(0, 12, *shape)
    data = mm.tangential_data(wrap(G), [0.5, 1j, 2 - 1j], left_points=[2, -3j, 1j], order=[2, 1, 1])
    R = mm.tangential_reduce(wrap(G), data)
    assert (
        R.nstates == 6 and same_points(data.left_points, [2, 3j, -3j, 1j, -1j]) and "left point" in str(data)
    )
    for z, u, other, y in zip(data.points, data.right_directions, data.left_points, data.left_directions):
        assert close(np.atleast_2d(R(z) - G(z)) @ u, np.zeros(shape[0]))
        assert close(y.conj() @ np.atleast_2d(R(other) - G(other)), np.zeros(shape[1]))
    S, L = data.left_pair
    assert close(scipy.linalg.solve_sylvester(-S, G.A, -L @ G.C) @ G.B, data.left_moments)


def test_spectral_zeros_keep_a_circuit_passive():
    rng = np.random.default_rng(0)
    J, B = rng.normal(size=(12, 12)), rng.normal(size=(12, 2))
    G = ct.ss(J - J.T - np.diag(rng.uniform(0.1, 1, 12)), B, B.T, 0.1 * np.eye(2))
    spectrum = G + ct.ss(-G.A.T, -G.C.T, G.B.T, G.D.T)
    zeros = [x for x in spectrum.zero_structure if x.point.real > 0 and x.point.imag > 0][:2]
    z, u = np.array([x.point for x in zeros]), [x.input_directions[:, 0] for x in zeros]
    R = mm.tangential_reduce(G, mm.tangential_data(G, z, u, u, left_points=-z.conj()))
    assert R.poles().real.max() < 0
    assert all(np.linalg.eigvalsh(g + g.conj().T)[0] > 0 for g in R(1j * np.linspace(0, 20, 200)).T)


def test_left_points_that_do_not_pair_up():
    with pytest.raises(ValueError, match="2 points, but 1 left_points"):
        mm.tangential_data(1 / (s + 1), [0, 1], left_points=[2])
    with pytest.raises(ValueError, match="as many conditions on each side"):
        mm.tangential_data(1 / (s + 1), [1j], left_points=[2])
    with pytest.raises(ValueError, match="TFBHIReductor cannot take other points on the left"):
        mm.tangential_data(1 / (s + 1), [1], left_points=[2]).to_pymor()
