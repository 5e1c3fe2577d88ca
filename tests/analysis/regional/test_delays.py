"""Systems with dead times."""

import copy
import pickle

import control as ct
import dask
import numpy as np
import pytest
import scipy.optimize
import scipy.signal
from numpy.testing import assert_allclose
from scipy.special import factorial

import mcmillan as mm

GAINS, LAGS = np.array([[12.8, -18.9], [6.6, -19.4]]), np.array([[16.7, 21], [10.9, 14.4]])
DELAYS = np.array([[1, 3], [7, 3]])
COLUMN = ct.tf(GAINS[:, :, None], np.dstack([LAGS, np.ones((2, 2))]), inputs=["reflux", "steam"], name="wb")
G = mm.DelaySystem(COLUMN, DELAYS)
BOX = mm.Rectangle(real=(-1, 1), imag=(-5, 5))


def column(s):
    return GAINS / (LAGS * s + 1) * np.exp(-DELAYS * s)


@pytest.mark.parametrize("form", [ct.tf, ct.ss])
def test_the_wood_berry_column(form):
    S = mm.structure_in(mm.DelaySystem(form(COLUMN), DELAYS), BOX)
    assert S.reliable and S.normal_rank == 2 and len(S.zeros) == 11
    assert_allclose(S.poles, np.sort(-1 / LAGS.ravel()))
    for z in (-0.040052919, -0.1065327283 + 1.0487952779j, -0.1065327283 - 1.0487952779j):
        assert np.abs(S.zeros - z).min() < 1e-9
    for x in S.zero_structure:
        root = scipy.optimize.newton(lambda s: np.linalg.det(column(s)), x.point + 1e-6, tol=1e-13)
        assert abs(root - x.point) < 1e-12
        assert_allclose(column(x.point) @ x.input_directions, 0, atol=1e-10)
        assert_allclose(x.output_directions.conj().T @ column(x.point), 0, atol=1e-10)


def test_delays_change_ranks_and_orders():
    lags = ct.tf(np.ones((2, 2, 1)), [[[1, 0]] * 2] * 2)  # of rank 1; with delays, det = (1 - e^-2s) / s^2
    S = mm.structure_in(mm.DelaySystem(lags, [[0, 1], [1, 0]]), mm.Disc(0, 4))
    assert [x.indices for x in S.points] == [(0, 1), (-1, 0), (0, 1)]
    assert_allclose(S.zeros, [-np.pi * 1j, np.pi * 1j])
    assert mm.structure_in(mm.DelaySystem(lags, [[0, 1], [1, 2]]), mm.Disc(0, 4)).normal_rank == 1


@pytest.mark.parametrize("seed", range(6))
def test_delays_at_the_inputs_leave_the_structure_alone(seed):
    rng = np.random.default_rng(seed)
    p, m = rng.integers(1, 4, 2)
    plant = ct.ss(*(rng.standard_normal(shape) for shape in ((5, 5), (5, m), (p, 5), (p, m))))
    S = mm.structure_in(mm.DelaySystem(plant, rng.random(m)), mm.Disc(0, 3))
    known = [x for x in plant.global_structure().points if abs(x.point) <= 3]
    assert [x.indices for x in S.points] == [x.indices for x in known]
    assert_allclose([x.point for x in S.points], [x.point for x in known], rtol=1e-10)


def test_the_series_is_the_product():
    series = mm.laurent(mm.DelaySystem(ct.tf(1, [1, 2, 1]), 3), -1, 6)
    k = np.arange(9)
    assert series.lowest == -2
    assert_allclose(series.coeffs.ravel(), np.exp(3) * (-3.0) ** k / factorial(k), rtol=1e-12)


def test_the_tools_for_one_point_take_it():
    x = mm.local_structure(G, -0.1 - 1j, radius=0.1)
    assert x.indices == (0, 1) and x.input_labels == ["reflux", "steam"] and x.state_directions is None
    assert mm.local_structure(G, x.point).indices == (0, 1) and mm.local_structure(G, 1j).indices == (0, 0)
    assert mm.local_structure(G, -1 / 21).indices == (-1, 0)
    assert_allclose(mm.zero_interpolation_data(G, [x]).points, [x.point.conjugate(), x.point])
    with pytest.raises(ValueError, match="not a zero"):
        mm.zero_interpolation_data(G, [-1 / 21])
    data = mm.tangential_data(G, [0.5j], [1, 2])
    assert_allclose(data.right_values[0], column(0.5j) @ [1, 2])
    t = np.linspace(0, 3, 7)
    u, state = mm.blocking_input(G, x, t)
    assert state is None
    assert_allclose(u, (x.input_directions * np.exp(x.point * t)).real, atol=1e-12)


def test_what_needs_a_rational_model_says_where_to_go():
    for call in (
        lambda: mm.global_structure(G),
        lambda: mm.local_structure(G, np.inf),
        lambda: mm.laurent(G, np.inf, 1),
        lambda: mm.local_structure(G, 0, exact=True),
    ):
        with pytest.raises((TypeError, ValueError), match=r"structure_in.*\.pade"):
            call()


@pytest.mark.parametrize(
    "delays, states", [(2, 4 + 12), ([1, 2], 4 + 12), ([[0], [2]], 4 + 6), (DELAYS, 4 + 24), (0, 4)]
)
def test_pade(delays, states):
    plant = mm.DelaySystem(COLUMN, delays)
    approximation = plant.pade(6)
    assert approximation.nstates == states and approximation.input_labels == ["reflux", "steam"]
    assert_allclose(plant(0.2j), COLUMN(0.2j) * np.exp(-0.2j * np.array(delays)))
    assert_allclose(approximation(0.2j), plant(0.2j), rtol=1e-9)
    assert plant([1, 2, 3]).shape == (2, 2, 3)


def test_pade_of_other_models():
    for plant in (ct.ss(-1, 1, 2, 1), scipy.signal.ZerosPolesGain([-3], [-1], 1)):
        assert_allclose(mm.DelaySystem(plant, 2).pade(1)(3), 1.5 * (1 - 3) / (1 + 3))


def test_bad_input():
    for arguments, error, words in (
        ((COLUMN, -1), ValueError, "at least 0"),
        ((COLUMN, 1j), ValueError, "real"),
        ((COLUMN, np.nan), ValueError, "NaN"),
        ((COLUMN, [1, 2, 3]), ValueError, "2 x 2"),
        ((ct.tf(1, [1, 1], 0.1), 1), ValueError, "continuous time"),
        ((G, 1), TypeError, "rational"),
    ):
        with pytest.raises(error, match=words):
            mm.DelaySystem(*arguments)
    with pytest.raises(ValueError, match="order"):
        G.pade(-1)
    with pytest.raises(ValueError, match="proper"):
        mm.DelaySystem(ct.tf("s"), 1).pade(2)
    with pytest.raises(ValueError, match="limit of 500"):
        mm.structure_in(G, mm.Rectangle((-1, 1), (-1000, 1000)))


def test_it_is_a_frozen_copy_that_travels():
    delays = np.array([1.0, 2.0])
    plant = mm.DelaySystem(COLUMN, delays)
    value, delays[0] = plant(1j), 5
    for twin in (plant, copy.copy(plant), copy.deepcopy(plant), pickle.loads(pickle.dumps(plant))):
        assert_allclose(dask.compute(twin)[0](1j), value)
        assert mm.local_structure(twin, 0).sysname == "wb"
    with pytest.raises(AttributeError):
        plant.delays = 0


@pytest.mark.parametrize("delay", [8, 20, 42])
@pytest.mark.parametrize("pole", [1, 2])
def test_a_long_delay_at_an_unstable_pole(pole, delay):
    wide = mm.DelaySystem(ct.tf([[[1], [1]]], [[[1, 1], [1, -pole]]]), [[0, delay]])
    S = mm.structure_in(wide, mm.Disc(0, 3))
    assert_allclose(S.poles, [-1, pole])
    assert S.reliable and not len(S.zeros)


@pytest.mark.filterwarnings("ignore::mcmillan.StructureWarning")
@pytest.mark.parametrize("delay", [20, 42])
def test_a_root_that_lands_on_a_pole_is_never_a_reliable_zero(delay):
    s = ct.tf("s")
    rational = ct.combine_tf([[1 / (s + 1), 1 / (s - 2), 1 / (s + 4)], [1 / (s + 5), 1 / (s + 6), 0 * s]])
    S = mm.structure_in(mm.DelaySystem(rational, [[0, delay, 0], [0, 0, 0]]), mm.Disc(2, 0.5))
    assert_allclose(S.poles, [2])
    assert not any(x.reliable for x in S.zero_structure)


def test_delays_of_whole_rows_and_columns_turn_the_directions_alone():
    delayed = mm.DelaySystem(COLUMN, DELAYS + np.add.outer([0, 2], [5, 0]))
    S, plain = (mm.structure_in(x, mm.Disc(0, 2.5)) for x in (delayed, G))
    assert_allclose(S.zeros, plain.zeros)
    for x in S.zero_structure:
        value = delayed(x.point)
        assert np.abs(value @ x.input_directions).max() < 1e-9 * np.abs(value).max()
        assert np.abs(x.output_directions.conj().T @ value).max() < 1e-9 * np.abs(value).max()


def test_a_region_in_which_the_delays_overflow_is_refused():
    with pytest.raises(ValueError, match="range of double precision"):
        mm.structure_in(mm.DelaySystem(COLUMN, [[0, 1], [1, 0]]), mm.Disc(-800, 1))


def test_a_function_cannot_be_delayed_and_is_not_called_to_say_what_it_lacks():
    calls = []
    f = mm.MatrixFunction(calls.append)
    with pytest.raises(TypeError, match="this MatrixFunction is not one"):
        mm.DelaySystem(f, 1)
    assert not hasattr(f, "transmission_zeros") and not calls


def test_an_approximation_that_cannot_be_analysed_says_so(monkeypatch):
    monkeypatch.setattr("mcmillan._tools.composition.pade.reanalysed", lambda *_, **__: None)
    with pytest.warns(mm.StructureWarning, match="cannot be analysed"):
        mm.DelaySystem(ct.tf(1, [1, -1]), 0.5).pade(2)


@pytest.mark.parametrize("second_pole", [-2.0, -1.0])
def test_a_small_plant_has_the_same_zeros_with_a_modal_form_and_without(second_pole):
    """The determinant is a multiple of ``1 - 2 exp(-s)``. A Jordan block has no modal form."""
    lag = ct.ss([[-1, 1], [0, second_pole]], [[0], [1]], [[1, 0]], 0)
    G = mm.DelaySystem(ct.append(lag, 1) * np.array([[1, 2], [1, 1]]), [[0, 1], [0, 0]])
    zeros = mm.structure_in(G, mm.Rectangle((0, 2), (-1, 7))).zero_structure
    assert np.allclose(sorted((x.point for x in zeros), key=np.imag), np.log(2) + np.array([0, 2j * np.pi]))
