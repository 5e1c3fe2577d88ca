import re
import warnings

import control as ct
import numpy as np
import pytest
import scipy.linalg
from support import Mixed, close, heat_rod, matrix, random_plant, response, rotated, s, same_points, tank

import mcmillan as mm

pytestmark = pytest.mark.filterwarnings("ignore:the reduced model gains")


def plant(seed=0, p=2, m=2, dt=0):
    """24 states, with a double zero at 1.5 and a pair at 1 +- 2j."""
    front = Mixed.of([([1.5, 1.5], [-0.2, -0.3]), ([1 + 2j], [-0.4 + 0.1j])], seed=seed).ss(dt)
    G = random_plant(seed, 20, p, m, dt=dt)
    return rotated(G * front if m == 2 else front * G, seed)


def structure(seed, modes):
    """A lightly damped 2 x 2 model behind an unstable zero at 3."""
    rng = np.random.default_rng(seed)
    w = np.geomspace(1, 50, modes)
    A = scipy.linalg.block_diag(*([[-0.02 * x, x], [-x, -0.02 * x]] for x in w))
    B = rng.standard_normal((2 * modes, 2)) / np.repeat(w, 2)[:, None]
    return ct.ss(A, B, B.T, 0) * Mixed.of([([3], [-3]), ([], [])], seed=seed).ss()


def h2(G):
    solve = scipy.linalg.solve_discrete_lyapunov if G.dt else scipy.linalg.solve_continuous_lyapunov
    return np.sqrt(np.trace(G.C @ solve(G.A, G.B @ G.B.T * (1 if G.dt else -1)) @ G.C.T))


def peaks(G):
    limits = mm.performance_limits(G)
    return limits.sensitivity_peak, limits.complementary_peak, limits.input_peak


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("p", "m", "dt"), [(2, 2, 0), (3, 2, 0), (2, 3, 0), (2, 2, 0.1), (3, 2, 0.1)])
def test_it_is_stable_and_keeps_zeros_with_orders_and_directions(seed, p, m, dt):
    G = plant(seed, p, m, dt)
    small = mm.zero_preserving_reduction(G, 10, [1.5, 1 + 2j])
    assert small.nstates <= 10 and small.dt == dt and np.array_equal(small.D, G.D)
    assert (abs(small.poles()) < 1 if dt else small.poles().real < 0).all()
    for z, indices in ((1.5, (0, 2)), (1 - 2j, (0, 1))):
        x, y = G.local_structure(z), small.local_structure(z)
        assert x.indices == y.indices == indices and abs(y.point - z) < 1e-9
        assert m > 2 or close(x.input_directions, y.input_directions, 1e-7)
        assert p > 2 or close(x.output_directions, y.output_directions, 1e-7)


@pytest.mark.parametrize("dt", [0, 0.02])
@pytest.mark.parametrize("order", [9, 16])
def test_the_error_is_close_to_that_of_balanced_truncation(order, dt):
    G = ct.c2d(structure(0, 20), dt) if dt else structure(0, 20)
    P, Q = (
        scipy.linalg.solve_discrete_lyapunov(A, B @ B.T) if dt else ct.lyap(A, B @ B.T)
        for A, B in ((G.A, G.B), (G.A.T, G.C.T))
    )
    values, V = np.linalg.eig(P @ Q)
    V = V[:, np.argsort(-values.real)].real
    W, V = np.linalg.inv(V)[:order], V[:, :order]
    truncated = ct.ss(W @ G.A @ V, W @ G.B, G.C @ V, G.D, dt)
    assert h2(G - mm.zero_preserving_reduction(G, order)) < 1.15 * h2(G - truncated)


LASTING = {
    "unstable": [1, 0.5 + 1j],
    "double integrator": [0, 0, 1],
    "double pole and oscillator": [1, 1, 2j],
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize("name", LASTING)
def test_it_keeps_the_poles_that_are_not_stable_and_the_limits(name, dt):
    poles = LASTING[name]
    lasting = Mixed.of([([-1] * sum(2 if np.imag(z) else 1 for z in poles), poles), ([], [])], seed=1).ss()
    G = lasting * structure(1, 8)
    G = rotated(ct.c2d(G, dt) if dt else G)
    small = mm.zero_preserving_reduction(G, 14)
    ours, theirs = ([x for x in H.pole_structure if x.region != "stable"] for H in (small, G))
    assert same_points([x.point for x in ours], [x.point for x in theirs])
    assert sorted(x.pole_orders for x in ours) == sorted(x.pole_orders for x in theirs)
    assert peaks(small) == pytest.approx(peaks(G), rel=1e-6)


def test_it_keeps_the_delays_of_a_discrete_system():
    G = ct.ss(ct.tf(1, [1, -2, 0], 1)) * (random_plant(0, 12, 1, 1, dt=1) * 0.1 + 1)
    small = mm.zero_preserving_reduction(G, 6)
    assert small.local_structure(np.inf).zero_orders == (2,) and peaks(small) == pytest.approx(peaks(G))


@pytest.mark.parametrize("z", [0, 1, -1])
def test_a_zero_that_is_also_a_pole(z):
    G = Mixed.of([([z], [-2, -3, -4, -5]), ([-6], [z, -7, -8, -9])]).ss()
    assert mm.zero_preserving_reduction(G, 6, [z]).local_structure(z).zero_orders == (1,)


def test_hidden_modes_are_dropped_even_if_unstable():
    G = rotated(ct.parallel(plant(), ct.ss(np.diag([0, 2]), np.eye(2), np.zeros((2, 2)), 0)))
    for order in (12, 99):
        small = mm.zero_preserving_reduction(G, order, [1.5])
        assert small.poles().real.max() < 0 and close(response(small, 1j), response(G, 1j), 1e-2)


MIXED = Mixed.of([([1], [-1, -2, -3, -1 + 2j]), ([], [0, -5, -6])], seed=1)
MODELS = {
    "tf": MIXED.tf(),
    "descriptor": MIXED.descriptor(),
    "complex": mm.Descriptor(MIXED.ss().A + 1j * np.eye(8), MIXED.ss().B, MIXED.ss().C * [[1], [1j]]),
    "sparse": mm.Descriptor(*heat_rod(100)),
}


@pytest.mark.parametrize("name", MODELS)
def test_any_model(name):
    G = MODELS[name]
    small = mm.zero_preserving_reduction(G, 7)
    assert isinstance(small, mm.Descriptor if name == "complex" else ct.StateSpace) and small.nstates <= 7
    assert close(response(small, 0.5j), response(G, 0.5j), 1e-2)
    assert peaks(small)[1:] == pytest.approx(peaks(G)[1:])


def test_a_zero_in_a_weak_channel():
    G = ct.append(random_plant(0, 12, 1, 1) * 1e4, ct.ss((s - 1) / (s + 2) / (s + 3) / (s + 4)))
    assert mm.zero_preserving_reduction(G, 5, [1]).local_structure(1).indices == (0, 1)


def test_names_are_kept_and_a_high_order_gives_the_system():
    for order in (3, 4, 9):
        small = mm.zero_preserving_reduction(tank(), order, 0.0130004656)
        assert (small.input_labels, small.output_labels) == (tank().input_labels, tank().output_labels)
        assert small.nstates == min(order, 4)
    assert close(response(small, 0.01j), response(tank(), 0.01j))
    assert mm.zero_preserving_reduction(ct.ss([], [], [], 2), 1).D == 2
    assert mm.zero_preserving_reduction(1 / (s + 1), 0).nstates == 0


@pytest.mark.parametrize(
    "G", [plant(), plant(dt=1), (s - 1) / (s + 1) ** 5, matrix([[1 / s, 0], [0, 1 / (s + 1) ** 3]])]
)
def test_too_low_an_order_names_the_least(G):
    with pytest.raises(ValueError, match="order 1 is too low") as error:
        mm.zero_preserving_reduction(G, 1)
    least = int(re.search(r"\d+$", str(error.value))[0])
    assert mm.zero_preserving_reduction(G, least).nstates == least
    with pytest.raises(ValueError, match=f"least order that does is {least}"):
        mm.zero_preserving_reduction(G, least - 1)


def test_it_warns_exactly_when_it_gains_an_unstable_zero():
    seen = set()
    for G, order in ((1 / (s + 1) ** 6, 3), (1 / (s + 1) ** 6, 1), (tank(), 3)):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            small = mm.zero_preserving_reduction(G, order)
        seen.add(gained := (small.zeros().real > 0).sum() > (G.transmission_zeros.real > 0).sum())
        assert [x.category for x in caught] == ([UserWarning] if gained else [])
    assert seen == {True, False}


@pytest.mark.parametrize(
    ("G", "arguments", "cause"),
    [
        (s + 1, [1], "improper"),
        (tank(), [-1], "at least 0"),
        (tank(), [2.5], "must be an integer"),
        (tank(), [3, [5]], "5 is not a zero"),
        ((s - 1) / (s + 1), [1, np.inf], "infinity is not a zero"),
    ],
)
def test_bad_input(G, arguments, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        mm.zero_preserving_reduction(G, *arguments)


def simple_plant(seed):
    """A 2 x 2 plant with integrators, unstable poles and direct terms among its entries."""
    entries = [1 + 0 * s, 1 / s, 1 / (s - 1), 2 / (s + 2), (s - 2) / (s + 1), 1 / ((s + 1) * (s + 3))]
    entries += [(s - 1) / ((s + 2) * (s + 3)), 1 / (s * (s + 1))]
    picks = np.random.default_rng(seed).choice(len(entries), 4, replace=False)
    return ct.combine_tf([[entries[k] for k in row] for row in picks.reshape(2, 2)])


@pytest.mark.parametrize("seed", range(20))
def test_hidden_states_do_not_change_what_a_high_order_gives(seed):
    G = mm.minimal_realization(simple_plant(seed))
    H = mm.zero_preserving_reduction(G + ct.ss(-5, [[0, 0]], [[1], [1]], 0), 10)
    assert H.nstates == G.nstates and np.allclose(H(1j), G(1j))


@pytest.mark.parametrize("seed", range(60))
def test_a_low_order_keeps_the_directions_and_adds_no_zero_unannounced(seed):
    G = simple_plant(seed)
    lasting = [x for x in G.zero_structure if x.region != "stable"]
    for order in range(G.mcmillan_degree):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                H = mm.zero_preserving_reduction(G, order)
            except ValueError as error:
                assert "is too low" in str(error)
                continue
        for x in lasting:
            y = mm.local_structure(H, x.point, radius=1e-6)
            assert np.allclose(abs(y.output_directions.conj().T @ x.output_directions), 1)
        assert caught or sum(x.region != "stable" for x in H.zero_structure) == len(lasting)


def test_a_long_rod_with_hidden_modes_is_reduced_as_well_as_by_truncation():
    n = 200
    A = 404.01 * (np.eye(n, k=1) + np.eye(n, k=-1) - 2 * np.eye(n))
    G, z = ct.ss(A, np.eye(n)[:, [66]], np.eye(n)[[132]], 0), 1j * np.geomspace(1e-3, 1e2, 20)
    ours, truncated = mm.zero_preserving_reduction(G, 8), ct.balanced_reduction(G, 8)
    assert np.abs(G(z) - ours(z)).max() < 2 * np.abs(G(z) - truncated(z)).max()


def test_one_pole_moves_to_the_optimum():
    """With one pole -p, the error is least where 2 p G(p)^2 is largest."""
    G = 1 / (s + 1) + 30 / (s + 20)
    p = np.geomspace(1, 20, 100_000)
    assert -mm.zero_preserving_reduction(G, 1, []).poles()[0] == pytest.approx(
        p[(p * G(p).real ** 2).argmax()], 0.03
    )


@pytest.mark.filterwarnings("ignore:the reduced model gains")
@pytest.mark.parametrize("dt", [0, 0.1])
def test_moved_poles_never_do_worse_and_keep_the_zeros(dt, monkeypatch):
    def error(seed):
        rng = np.random.default_rng(seed)
        w, damping = 10 ** rng.uniform(-1, 1, 6), rng.uniform(0.05, 1, 6)
        A = scipy.linalg.block_diag(*([[-x * d, x], [-x, -x * d]] for x, d in zip(w, damping)))
        G = ct.ss(A, rng.normal(size=(12, 1)), rng.normal(size=(1, 12)), 0) * ct.ss((s - 1) / (s + 2))
        G = ct.c2d(G, dt) if dt else G
        zero = min(G.transmission_zeros, key=lambda z: abs(z - (np.exp(dt) if dt else 1)))
        R = mm.zero_preserving_reduction(G, 4, [zero])
        assert abs(R.transmission_zeros - zero).min() < 1e-7
        return ct.norm(G - R, 2)

    moved = np.array([error(seed) for seed in range(5)])
    monkeypatch.setattr("mcmillan._tools.interpolation.truncation.IRKA_STEPS", 0)
    ratios = moved / [error(seed) for seed in range(5)]
    assert ratios.max() <= 1 + 1e-9 and ratios.min() < 0.9


@pytest.mark.filterwarnings("ignore:the reduced model gains")
@pytest.mark.parametrize("gain", [0.1, 1e-4, 1e-8])
@pytest.mark.parametrize("order", [2, 3])
def test_a_zero_in_a_weak_channel_costs_only_its_own_states(order, gain):
    strong = ct.ss((1 - s) / (s + 1) / (s + 2) / (s + 3) / (s + 10))
    weak = gain * ct.ss((3 - s) / (s + 0.5) / (s + 4) / (s + 7) / (s + 20))
    G = ct.append(strong, weak)
    each = ct.append(mm.zero_preserving_reduction(strong, order), mm.zero_preserving_reduction(weak, 2))
    assert ct.norm(G - mm.zero_preserving_reduction(G, order + 2), 2) < 1.05 * ct.norm(G - each, 2)


@pytest.mark.filterwarnings("ignore:the reduced model gains")
def test_a_zero_may_come_from_another_routine():
    identity = np.eye(8)
    K = 1e7 * (2 * identity - np.eye(8, k=1) - np.eye(8, k=-1))
    G = ct.ss(np.block([[0 * K, identity], [-K, -1e-5 * K]]), np.eye(16, 1, -8), np.eye(1, 16), 0)
    zero = min(G.transmission_zeros, key=abs)
    R = mm.zero_preserving_reduction(G, 6, [zero * (1 + 1e-10)])
    assert abs(R.transmission_zeros - zero).min() < 1e-7 * abs(zero)


def test_a_sampling_zero_too_far_to_keep_is_named_as_the_cause():
    n = 22
    G = ct.c2d(
        ct.ss(np.eye(n, k=1) + np.eye(n, k=-1) - 2 * np.eye(n), np.eye(n, 1), np.eye(1, n, 12), 0), 0.5
    )
    with pytest.raises(ValueError, match="list fewer as zeros="):
        mm.zero_preserving_reduction(G, 8)
