"""Sampled models, against step responses of the continuous terms at the shifted times."""

import control as ct
import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from support import close, random_plant, s, same_points, tank

import mcmillan as mm

WOOD_BERRY = mm.DelaySystem(
    ct.tf([[[12.8], [-18.9]], [[6.6], [-19.4]]], [[[16.7, 1], [21, 1]], [[10.9, 1], [14.4, 1]]]),
    [[1, 3], [7, 3]],
).copy("column", inputs=["reflux", "steam"])


def steps(H, count):
    """The step responses of a discrete model; the axes are time, output and input."""
    pulses = [H.D] + [H.C @ np.linalg.matrix_power(H.A, k) @ H.B for k in range(count - 1)]
    return np.cumsum(pulses, axis=0)


def delayed_steps(G, delays, times):
    """Those of a continuous G whose entries have these delays, each from its own matrix exponential."""
    (n, m), M = G.B.shape, np.block([[G.A, G.B], [np.zeros((G.ninputs, G.nstates + G.ninputs))]])
    y = np.zeros((len(times), G.noutputs, m), np.result_type(M, G.C))
    for k, i, j in np.ndindex(y.shape):
        if (t := times[k] - np.broadcast_to(delays, y.shape[1:])[i, j]) > -1e-12:
            y[k, i, j] = G.C[i] @ scipy.linalg.expm(M * t)[:n, n + j] + G.D[i, j]
    return y


@pytest.mark.parametrize("h", [0.1, 0.37, 1, 9])
@pytest.mark.parametrize("shape", [(1, 1), (2, 2), (4, 1), (1, 3)])
@pytest.mark.parametrize("direct", [False, True])
def test_a_delay_in_each_entry(h, shape, direct):
    G = random_plant(5, 4, *shape, direct=direct)
    G = ct.ss(G.A - (G.poles().real.max() + 0.1) * np.eye(4), G.B, G.C, G.D)
    delays = np.random.default_rng(0).integers(0, 25, shape) / 10
    H = ct.c2d(mm.DelaySystem(G, delays), h)
    assert isinstance(H, ct.StateSpace) and H.dt == h
    assert close(steps(H, 40), delayed_steps(G, delays, h * np.arange(40)), 1e-10)


def test_sums_and_products_whose_paths_have_different_delays():
    F, G = (ct.ss(-np.diag([1, k]), [[1, 2], [3, k]], [[1, 0], [k, 1]], np.eye(2)) for k in (2, 5))
    first, second, times = np.array([0.3, 1.1]), np.array([0.25, 0.7]), 0.2 * np.arange(25)
    model = mm.DelaySystem(F, second) * mm.DelaySystem(G, first) + G
    expected = delayed_steps(G, 0, times)
    for k in range(2):
        expected += delayed_steps(F[:, k] * G[k, :], first + second[k], times)
    assert model.delays is None and close(steps(model.sample(0.2), 25), expected, 1e-10)


def test_the_column_gains_no_unstable_zero_from_its_delays():
    H = ct.c2d(WOOD_BERRY, 1)
    assert len(mm.unstable_zeros(H)) == 0 < len(mm.unstable_zeros(ct.c2d(WOOD_BERRY.pade(4), 1)))
    assert (H.name, H.input_labels, H.nstates) == ("column$sampled", ["reflux", "steam"], 14)
    assert ct.c2d(WOOD_BERRY, 1, name="digital", outputs=["top", "bottom"]).output_labels == ["top", "bottom"]


def test_a_whole_number_of_samples_is_one_despite_rounding():
    H = ct.c2d(mm.DelaySystem(1 / (s + 1), 0.1) * mm.DelaySystem(1, 0.2), 0.1)
    assert H.nstates == 4 and len(H.transmission_zeros) == 0


@pytest.mark.parametrize("delays", [[0.5, 1.3], [[0.5, 1.3], [2.2, 0.1]]])
def test_one_integrator_stays_one_and_can_be_stabilised(delays):
    G = ct.ss([[0, 1], [0, -2]], [[1, 2], [0, 1]], [[1, 0], [3, 1]], 0)
    H = ct.c2d(mm.DelaySystem(G, delays), 0.4)
    S = H.global_structure()
    assert S.stabilizable and S.detectable and H.local_structure(1).pole_orders == (1,)
    assert close(steps(H, 20), delayed_steps(G, delays, 0.4 * np.arange(20)), 1e-10)


@pytest.mark.parametrize("shared", [1 / s, 1 / s**2, 1 / (s - 0.2), 1 / (s**2 + 0.25)], ids=str)
@pytest.mark.parametrize("delays", [[[1], [3]], [[1, 3.05]], [[1, 3], [2.5, 0.52]], [[1, 2], [2, 3], [0, 7]]])
def test_a_mode_that_is_not_stable_and_that_all_entries_share_behind_long_delays(shared, delays):
    lags = 5 + np.arange(np.size(delays)).reshape(np.shape(delays))
    entries = [[shared / (lag * s + 1) for lag in row] for row in lags.tolist()]
    model = mm.DelaySystem(ct.combine_tf(entries), delays)
    H, times = ct.c2d(model, 0.1), 0.1 * np.arange(100)
    found = steps(H, 100)
    for i, j in np.ndindex(lags.shape):
        assert close(found[:, i, j], delayed_steps(ct.ss(entries[i][j]), delays[i][j], times).ravel(), 1e-9)
    assert (np.abs(H.poles()) > 0.999).sum() == len(mm.unstable_poles(model).values)


@pytest.mark.parametrize("pole", [0, 0.3])
def test_copies_that_no_side_avoids_are_removed(pole):
    delays = np.array([[1, 3, 2], [2, 4, 3.0]]) + 0.03
    delays[0, 0] += 0.7 * (pole == 0)  # at 0, any delays keep the rank of the residue
    G = ct.ss(pole, [[1, 2, -1]], [[1], [3]], 0)
    H = ct.c2d(mm.DelaySystem(G, delays), 0.1)
    assert (np.abs(H.poles()) > 0.999).sum() == 1
    assert close(steps(H, 80), delayed_steps(G, delays, 0.1 * np.arange(80)), 1e-10)


def test_copies_stay_with_a_warning_if_their_removal_fails(monkeypatch):
    monkeypatch.setattr(
        "mcmillan._tools.composition.sampling._Sampled.without", lambda x, V: x._replace(taps=2 * x.taps)
    )
    G, delays = ct.ss(0, [[1, 2]], [[1], [3]], 0), [[1, 3], [2, 0.5]]
    with pytest.warns(mm.StructureWarning, match="keeps hidden copies"):
        H = ct.c2d(mm.DelaySystem(G, delays), 0.5)
    assert close(steps(H, 20), delayed_steps(G, delays, 0.5 * np.arange(20)))


def test_an_unstable_hidden_mode_is_not_dropped_in_silence():
    G = mm.DelaySystem(ct.ss(np.diag([-1, 2]), [[1], [0]], [[1, 1]], 0), 1)
    with pytest.warns(UserWarning, match="leaves out the hidden modes at 2"):
        assert ct.c2d(G, 1).nstates == 2


def test_a_derivative_ahead_of_a_lag_is_proper():
    L = mm.DelaySystem(1 / (s + 1) ** 2, 0.7) * (2 + s)
    assert close(steps(L.sample(0.5), 9), delayed_steps(ct.ss((2 + s) / (s + 1) ** 2), 0.7, np.arange(9) / 2))


def test_a_complex_model_gives_a_descriptor():
    G = mm.Descriptor(-1 + 2j, 1, 1j)
    H = mm.DelaySystem(G, 0.3).sample(0.2)
    assert isinstance(H, mm.Descriptor) and close(steps(H, 9), delayed_steps(G, 0.3, 0.2 * np.arange(9)))


@pytest.mark.parametrize("store", [np.array, scipy.sparse.csc_array])
@pytest.mark.parametrize(
    "how",
    [{}, {"method": "foh"}, {"method": "gbt", "alpha": 0.3}, {"method": "tustin", "prewarp_frequency": 0.2}],
)
def test_a_descriptor_is_sampled_with_its_e(how, store):
    G, E = ct.ss(tank()), np.diag([1e-6, 2, 3, 1e6]) + np.eye(4, k=1)
    model = mm.Descriptor(store(E @ G.A), E @ G.B, G.C, E=store(E), states=list("abcd"))
    H, expected = ct.c2d(model, 5, **how), ct.c2d(G, 5, **how)
    assert (
        H.state_labels == list("abcd") and close(H.A, expected.A, 1e-8) and close(H(2j), expected(2j), 1e-8)
    )


def test_algebraic_equations_are_solved_first():
    G = mm.Descriptor([[-1, 1], [1, -2]], [0, 1], [1, 1], E=np.diag([1, 0]))
    assert same_points(ct.c2d(G, 2).poles(), [np.exp(-1)]) and close(ct.c2d(G, 2).D, [[0.5]])


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: ct.c2d(mm.feedback(WOOD_BERRY), 1), "inside a loop"),
        (lambda: ct.c2d(WOOD_BERRY, 1, "tustin"), 'only with method="zoh"'),
        (lambda: ct.c2d(WOOD_BERRY, 1e-9), "take a longer Ts"),
        (lambda: ct.c2d(WOOD_BERRY, 0), "must be positive"),
        (lambda: ct.c2d(mm.DelaySystem(s, 1), 1), "improper"),
        (lambda: ct.c2d(mm.inverse(tank()), 1), "improper"),
        (lambda: mm.Descriptor(0.5, 1, 1, dt=1).sample(1), "continuous time"),
        (lambda: mm.Descriptor(-1, 1, 1).sample(1, prewarp_frequency=1), "Tustin"),
        (lambda: mm.Descriptor(-1, 1, 1).sample(1, "tustin", prewarp_frequency=4), "Nyquist"),
        (lambda: ct.c2d(mm.DelaySystem(1 / (s - 1), 1), 1000), "overflows"),
        (lambda: ct.c2d(mm.Descriptor(1, 1, 1), 1000), "overflows"),
    ],
)
def test_a_refusal_names_the_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


@pytest.mark.parametrize("seed", range(8))
def test_outputs_in_units_seven_decades_apart_keep_their_digits(seed):
    rng = np.random.default_rng(seed)
    gains = (rng.uniform(-0.6, 0.6, (3, 3)) + 3 * np.eye(3)).round(3) * np.geomspace(1, 1e7, 3)[:, None]
    lags, delays = rng.uniform(5, 15, (3, 3)).round(), rng.uniform(1, 7, (3, 3)).round(1)
    G = mm.DelaySystem(ct.tf(gains[..., None], np.stack([lags, lags**0], -1)), delays)
    times = 2.0 * np.arange(16)[:, None, None]
    expected = 1 - np.exp(-np.maximum(times - delays, 0) / lags)
    assert close(steps(ct.c2d(G, 2.0), 16) / gains, expected, 3e-9)
