"""Where the package meets its callers: their arrays, names, time bases, settings and threads."""

import copy
import inspect
import pickle
import sys
import tracemalloc
import typing
import warnings
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import control as ct
import numpy as np
import pytest
import scipy.sparse.linalg
from scipy import signal
from support import close, heat_rod, random_plant, same_points, tank

import mcmillan as mm


@pytest.mark.parametrize(
    ("duplicate", "mode"),
    [
        (copy.deepcopy, -2.125),
        # From protocol 5 on, a read-only array comes back over bytes, and cannot be edited at all.
        (lambda G: pickle.loads(pickle.dumps(G, protocol=4)), -2.25),
        (lambda G: ct.ss(G.A.copy(), G.B.copy(), G.C.copy(), G.D.copy()), -2.375),
    ],
    ids=["deepcopy", "pickle", "StateSpace"],
)
def test_editing_an_analysed_model_does_not_reach_an_equal_one(duplicate, mode):
    def model():
        return mm.Descriptor(np.diag([-1, mode]), [[1.0], [0.0]], [[1.0, 1.0]])

    edited = duplicate(model())
    mm.global_structure(edited)
    for M, value in ((edited.A, -7), (edited.B, 1), (edited.C, 0)):
        M.setflags(write=True)
        M[-1, -1] = value
    S = mm.global_structure(duplicate(model()))
    assert same_points(S.uncontrollable_modes, [mode]) and not len(S.unobservable_modes)
    assert same_points(mm.global_structure(edited).unobservable_modes, [-7])


@pytest.mark.parametrize("convert", [ct.tf, ct.ss])
def test_repeated_signal_names(convert):
    G = convert(tank())
    S, T = G[[0, 0], :].global_structure(), G[:, [1, 0, 1]].global_structure()
    assert (S.normal_rank, S.left_minimal_indices, S.output_labels) == (1, (0,), ["level1"] * 2)
    assert (T.normal_rank, T.right_minimal_indices) == (2, (0,))
    assert T.input_labels == ["pump2", "pump1", "pump2"] and "pump1" in str(T.zero_structure)


def test_repeated_state_names():
    G = ct.ss(ct.zpk([1], [-1, -2], 1))
    G = ct.ss(G.A, G.B, G.C, G.D, states=["x", "x"])
    assert G.local_structure(1).state_directions.shape == (2, 1)
    assert mm.Descriptor.from_statespace(G).to_statespace().nstates == 2


def test_names_with_dots_pass_through_the_design_tools():
    G = ct.ss(tank())
    G = mm.Descriptor(G.A, G.B, G.C, name="rig.tank", inputs=["p.1", "p_1"], outputs=["h.1", "h.2"])
    reduced = mm.tangential_reduce(G, mm.tangential_data(G, [0.1j]))
    for result in (reduced, mm.allpass_factorization(G).minimum_phase, G.to_statespace()):
        assert result.output_labels == ["h_1", "h_2"] and len(set(result.input_labels)) == 2


def test_an_unspecified_time_base_is_blocked_as_python_control_simulates_it():
    G, t = ct.ss(ct.tf([1, -0.8], [1, -0.3, 0.02], None)), np.arange(12)
    u, start = mm.blocking_input(G, 0.8, t)
    assert np.abs(u).max() > 0.1 and np.abs(ct.forced_response(G, t, u, start).outputs).max() < 1e-10


@pytest.mark.parametrize("parts", [([1], [1, 2]), ([], [-2], 1), ([[-2]], [[1]], [[1]], [[0]])])
def test_a_scipy_dlti_is_discrete_without_a_sampling_time(parts):
    assert mm.local_structure(signal.dlti(*parts, dt=None), -2).region == "unstable"


@pytest.mark.parametrize("kind", ["transfer", "polynomial"])
def test_the_limit_on_total_degree_comes_before_any_work(monkeypatch, kind):
    rng = np.random.default_rng(0)
    if kind == "transfer":
        G = ct.tf(np.ones((4, 4, 1)).tolist(), rng.standard_normal((4, 4, 301)).tolist())
    else:
        G = mm.PolynomialMatrix(rng.standard_normal((401, 60, 60)))
    for module in (np.linalg, scipy.linalg):
        for name in ("eig", "eigvals", "svd"):
            monkeypatch.setattr(module, name, lambda *args, **options: pytest.fail("the work has begun"))
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="limit of 4000"):
            mm.global_structure(G)
        assert tracemalloc.get_traced_memory()[1] < 100e6
    finally:
        tracemalloc.stop()


def test_a_sparse_lu_that_runs_out_of_memory_is_no_pole(monkeypatch):
    def exhausted(*args, **options):
        raise RuntimeError("SUPERLU_MALLOC fails for buf in intCalloc()")

    G = mm.Descriptor(*heat_rod(5001))
    monkeypatch.setattr(scipy.sparse.linalg, "splu", exhausted)
    for call in (G, lambda z: mm.local_structure(G, z), lambda z: mm.tangential_data(G, [z])):
        with pytest.raises(MemoryError, match="memory"):
            call(1j)


@pytest.mark.filterwarnings("ignore:The StateSpace `states`:FutureWarning")
@pytest.mark.parametrize(("states", "inputs"), [(2, 0), (4001, 1)])
def test_a_system_that_cannot_be_analysed_can_still_be_inspected(states, inputs):
    G = ct.ss(-np.eye(states), np.ones((states, inputs)), np.ones((2, states)), np.zeros((2, inputs)))
    assert not hasattr(G, "zero_structure")
    assert "nstates" in dict(inspect.getmembers(G))
    with pytest.raises(ValueError, match=r"input|limit"):
        _ = G.mcmillan_degree


def test_the_added_properties_are_documented_where_python_control_looks():
    for name in ("zero_structure", "pole_structure", "transmission_zeros", "mcmillan_degree", "normal_rank"):
        assert f"\n{name} : " in inspect.getdoc(ct.InputOutputSystem)


def test_models_pass_through_dask_inside_a_dict():
    dask = pytest.importorskip("dask")
    models = {
        "descriptor": mm.Descriptor([[-1]], [[1]], [[2]], E=[[3]], name="lag"),
        "polynomial": mm.PolynomialMatrix([[[1]], [[2]]], center=1),
        "series": tank().laurent(0, 2),
    }
    for returned in dask.compute(models, dask.delayed(dict)(models), scheduler="synchronous"):
        for name, model in models.items():
            assert type(returned[name]) is type(model) and close(returned[name](0.5), model(0.5))


def test_the_setting_is_one_of_python_controls_defaults():
    saved = dict(ct.config.defaults)
    try:
        ct.set_defaults("mcmillan", progress=False)
        assert ct.config.defaults["mcmillan.progress"] is False
        ct.reset_defaults()
        assert ct.config.defaults["mcmillan.progress"] is True
    finally:
        ct.config.defaults.update(saved)


def test_threads_leave_the_precision_of_flint_alone():
    flint = pytest.importorskip("flint")

    def directions(k):
        S = ct.tf([1, 0, 0, 0, 1, -2.5 - k], [1, 3, 1, 1, 0, 7]).global_structure(exact=True)
        return [x.input_directions for x in S.zero_structure]

    before, interval = flint.ctx.prec, sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            for first in range(0, 60, 4):  # a later race could undo the damage of an earlier one
                assert all(pool.map(directions, range(first, first + 4)))
                assert flint.ctx.prec == before
    finally:
        sys.setswitchinterval(interval)


def test_no_call_touches_the_warning_filters_which_threads_share(monkeypatch):
    def work(seed):
        for G in (random_plant(seed, 8, 3, 2), random_plant(seed, 60, 2, 2), seed * tank()):
            str(G.zero_structure)
            G.laurent(1j, 1)
            mm.tangential_data(G, [1j])
        mm.Descriptor([[-seed]], [[1]], [[1]], E=[[2]])(1j)

    work(1)  # importing a module may add filters
    with monkeypatch.context() as patch:
        for name in ("simplefilter", "filterwarnings"):
            patch.setattr(warnings, name, lambda *args, **options: pytest.fail("a filter was set"))
        work(2)


@pytest.mark.parametrize("function", [mm.local_structure, mm.laurent])
def test_a_point_may_be_a_fraction_for_type_checkers_too(function):
    annotation = typing.get_type_hints(function)["lam0"]
    assert isinstance(Fraction(1, 3), annotation)
    assert ct.tf([3, -1], [1, 1]).local_structure(Fraction(1, 3)).indices == (1,)
