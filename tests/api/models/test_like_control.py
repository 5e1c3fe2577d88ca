"""Our own models in python-control's plain functions, against the same system as a ``StateSpace``."""

import cmath
import inspect
import pickle
import typing

import control as ct
import matplotlib.pyplot as plt
import numpy as np
import pytest
from support import close, s, same_points, tank

import mcmillan as mm

PLANT = ct.ss([[-1, 2, 0], [0, -3, 0], [0, 0, -7]], [[1], [1], [0]], [[1, 0.5, 1]], 0)  # -7 is hidden
E = np.array([[2, 0.3, 0], [0, 5, 0], [0, 1, 4]])
WITH_E = mm.Descriptor(E @ PLANT.A, E @ PLANT.B, PLANT.C, E=E)
COLUMN = mm.DelaySystem(tank(), [[1, 3], [7, 3]])
MODELS = {
    "descriptor": mm.Descriptor.from_statespace(ct.ss(tank())),
    "quotients": mm.RationalMatrix(tank().num_array, tank().den_array),
    "polynomial": mm.PolynomialMatrix([tank().dcgain(), np.eye(2)]),
    "delays": COLUMN,
    "function": mm.MatrixFunction(tank()),
}


@pytest.mark.parametrize("name", MODELS)
def test_the_plain_methods(name):
    G = MODELS[name]
    assert (G.noutputs, G.ninputs, G.issiso(), ct.isctime(G), ct.isdtime(G)) == (2, 2, False, True, False)
    assert close(ct.dcgain(G), tank().dcgain()) and close(ct.evalfr(G, 1j), G(1j))
    assert close(ct.frequency_response(G, [1, 2, 3]).frdata, G([1j, 2j, 3j]))


@pytest.mark.parametrize("name", MODELS)
def test_a_copy_takes_new_names_and_leaves_the_old(name):
    G = MODELS[name]
    before = G.name, G.input_labels
    named = G.copy(name="T", inputs=["a", "b"])
    assert (G.name, G.input_labels) == before and "inputs: a, b" in str(named)
    found = mm.local_structure(named, 1j)
    assert (found.sysname, found.input_labels) == ("T", ["a", "b"]) and named.copy().name == "T$copy"
    with pytest.raises(ValueError, match="outputs has 1 names"):
        G.copy(outputs="y")


@pytest.mark.parametrize("dt", [0, 0.1, True, None])
@pytest.mark.parametrize("strict", [False, True])
def test_the_time_base_reads_as_in_python_control(dt, strict):
    ours, theirs = mm.Descriptor(0.5, 1, 1, dt=dt), ct.ss(0.5, 1, 1, 0, dt)
    assert (ours.isctime(strict), ours.isdtime(strict)) == (theirs.isctime(strict), theirs.isdtime(strict))
    assert ours.dcgain() == pytest.approx(theirs.dcgain()) and np.ndim(ours.dcgain()) == 0


def test_poles_and_zeros_take_e_into_account():
    assert same_points(ct.poles(WITH_E), PLANT.poles()) and same_points(ct.zeros(WITH_E), PLANT.zeros())
    assert close(np.sort(ct.damp(WITH_E, doprint=False)[0]), [1, 3, 7])
    assert same_points(mm.inverse(PLANT).poles(), PLANT.transmission_zeros)


@pytest.mark.parametrize(
    "f", [ct.step_response, ct.margin, ct.tf, ct.minreal, ct.nyquist_response, ct.root_locus_map, ct.norm]
)
def test_functions_that_know_no_e_still_refuse(f):
    with pytest.raises((TypeError, ValueError, AttributeError)):
        f(WITH_E)


@pytest.mark.filterwarnings("ignore::RuntimeWarning:control")
def test_the_gain_is_the_limit_of_each_entry():
    G = ct.combine_tf([[s / (s * (s + 2)), -1 / s]])
    for model in (mm.RationalMatrix(G.num_array, G.den_array), mm.DelaySystem(G, 2), mm.MatrixFunction(G)):
        assert model.dcgain() == pytest.approx(np.array([[0.5, -np.inf]]))
    assert close(mm.feedback(COLUMN * (1 + 0.01 / s)).dcgain(), np.eye(2))
    assert mm.MatrixFunction(lambda z: cmath.exp(-cmath.sqrt(z))).dcgain() == 1


def test_the_response_of_a_loop_plots_and_passes_its_poles():
    L = mm.DelaySystem(1 / (s + 1), 1) * ct.ss(1 / s)
    assert np.isinf(L.frequency_response([0, 1]).frdata[0, 0]).tolist() == [True, False]
    response = mm.feedback(0.3 * L).frequency_response([0, 0.1, 1])
    assert response.frdata[0, 0, 0] == pytest.approx(1)
    assert close(ct.bode_plot(response).lines[0, 0][0].get_ydata(), abs(response.frdata[0, 0]))
    plt.close("all")


def test_the_results_of_python_control_can_be_named():
    T = ct.feedback(COLUMN, 1, name="T", outputs=["top", "bottom"])
    assert (T.name, T.output_labels) == ("T", ["top", "bottom"]) and close(T(1j), mm.feedback(COLUMN)(1j))
    assert pickle.loads(pickle.dumps(ct.series(COLUMN, COLUMN, name="twice"))).name == "twice"
    assert COLUMN.name == "tank"


def test_the_settings_of_python_control_change_nothing():
    with ct.config.defaults(
        {"statesp.remove_useless_states": True, "control.squeeze_frequency_response": True}
    ):
        assert mm.Descriptor(np.diag([-1, 0]), [1, 0], [1, 0]).to_statespace().nstates == 2
        assert mm.MatrixFunction(ct.ss(-1, 1, [[1], [2]], 0)).shape == (2, 1)


@pytest.mark.parametrize("name", [x for x in mm.__all__ if inspect.isfunction(getattr(mm, x))])
def test_a_public_function_names_its_types(name):
    function = getattr(mm, name)
    hints = typing.get_type_hints(function)
    assert set(hints) == {*inspect.signature(function).parameters, "return"}
    assert typing.Any not in hints.values()
