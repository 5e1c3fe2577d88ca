import pickle

import control as ct
import numpy as np
import pytest
import slycot
from riccati import controller
from support import matrix, rotated, s

import mcmillan as mm


def plant(pole=-1.0, weight=-0.5, effort=0.1, noise=0.1, push=1.0, cost=1.0, valve=1.0, sensor=1.0):
    """A disturbed mode with a filtered cost. The defaults meet every assumption."""
    A, B = [[pole, 0], [cost, weight]], [[push, 0, valve], [0, 0, 0]]
    C, D = [[0, 1], [0, 0], [sensor, 0]], [[0, 0, 0], [0, 0, effort], [0, noise, 0]]
    names = {"inputs": ["load", "noise", "valve"], "outputs": ["cost", "effort", "level"]}
    return ct.ss(A, B, C, D, states=["tank", "filter"], **names)


CASES = [
    ({}, ()),
    ({"pole": 2}, ()),
    ({"pole": 0}, ()),
    ({"pole": 2, "valve": 0}, ("stabilizable",)),
    ({"pole": 2, "sensor": 0}, ("detectable",)),
    ({"weight": 0}, ("detectable",)),
    ({"pole": 0, "cost": 0}, ("P12",)),
    ({"pole": 0, "push": 0}, ("P21",)),
    ({"effort": 0}, ("D12",)),
    ({"noise": 0}, ("D21",)),
    ({"effort": 0, "cost": 0}, ("D12", "P12")),
]


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize("turn", [lambda P: P, rotated])
@pytest.mark.parametrize(("changes", "failed"), CASES)
def test_each_assumption_fails_by_itself(changes, failed, turn, dt):
    P = turn(plant(**changes))
    check = mm.check_synthesis(ct.c2d(P, dt) if dt else P, 1, 1)
    assert (check.failed, check.ok) == (failed, not failed)


@pytest.mark.parametrize(("changes", "failed"), CASES)
def test_slicot_succeeds_just_where_all_assumptions_hold(changes, failed):
    P = plant(**changes)
    try:
        K = ct.ss(*slycot.sb10fd(2, 3, 3, 1, 1, 1e3, P.A, P.B, P.C, P.D)[:4])
        stabilised = P.lft(K).poles().real.max() < -1e-6
    except slycot.exceptions.SlycotArithmeticError:
        stabilised = False
    assert stabilised == (not failed)


@pytest.mark.parametrize(
    ("changes", "failed", "code"),
    [({"pole": -1e-17, "cost": 0}, "P12", 1), ({"pole": -1e-17, "push": 0}, "P21", 2)],
)
def test_what_slicot_cannot_tell_from_a_zero_fails(changes, failed, code):
    P = plant(**changes)
    with pytest.raises(slycot.exceptions.SlycotArithmeticError) as caught:
        slycot.sb10fd(2, 3, 3, 1, 1, 1e3, P.A, P.B, P.C, P.D)
    check = mm.check_synthesis(P, 1, 1, atol=0)
    assert caught.value.info == code and check.failed == (failed,)
    assert "singular to working precision (mainly tank)" in repr(check)


def test_a_delay_is_no_fault():
    P = plant(pole=0, push=0)
    P = ct.ss(P.A, P.B, P.C, P.D, 1)
    check = mm.check_synthesis(P, 1, 1)
    assert check.ok and "sb10dd" in repr(check)
    assert abs(P.lft(controller(P, 1, 1, 100)).poles()).max() < 1


def test_a_transmission_zero_on_the_boundary_fails():
    notch = (s**2 + 4) / (s + 1) ** 2
    P = matrix([[1 / (s + 1), notch], [1, 1 / (s + 1)]])
    check = mm.check_synthesis(P, 1, 1)
    assert check.failed == ("P12",) and "2j" in repr(check)


def test_the_printout_names_states_and_signals():
    check = pickle.loads(pickle.dumps(mm.check_synthesis(plant(weight=0, effort=0), 1, 1)))
    assert "at 0 (states filter)" in repr(check) and "valve can act at no cost" in repr(check)


@pytest.mark.parametrize(
    ("P", "nmeas", "ncon", "cause"),
    [
        (plant(), 0, 1, "nmeas must be at least 1"),
        (plant(), 1, 3, "ncon must be.*3 inputs"),
        (matrix([[s, 1], [1, 1]]), 1, 1, "proper"),
    ],
)
def test_bad_input(P, nmeas, ncon, cause):
    with pytest.raises(ValueError, match=cause):
        mm.check_synthesis(P, nmeas, ncon)


@pytest.mark.filterwarnings("ignore::mcmillan.StructureWarning")
def test_a_close_call_counts_as_a_failure_and_is_marked():
    def check(gap):
        B, C = [[1, 1, 1], [0, 1, 1 + gap]], np.tile(np.eye(2), (2, 1))
        return mm.check_synthesis(ct.ss(2 * np.eye(2), B, C, 0), 2, 2)

    checks = [check(gap) for gap in np.logspace(-16, -8, 17)]
    doubtful = [x for x in checks if "in doubt" in repr(x)]
    assert doubtful and all("stabilizable" in x.failed for x in doubtful)
    assert "stabilizable" in checks[0].failed and "stabilizable" not in checks[-1].failed


@pytest.mark.parametrize("E", [2 * np.eye(2), np.array([[1.0, 0.5], [0, 1]])])
def test_an_e_that_the_synthesis_would_ignore_fails(E):
    P = plant()
    descriptor = mm.Descriptor(E @ P.A, E @ P.B, P.C, P.D, E)
    check = mm.check_synthesis(descriptor, 1, 1)
    assert check.failed == ("E",) and "to_statespace" in str(check)
    assert mm.check_synthesis(descriptor.to_statespace(), 1, 1).ok
    assert mm.check_synthesis(mm.Descriptor(P.A, P.B, P.C, P.D, np.eye(2)), 1, 1).ok


def test_a_complex_plant_fails_since_the_synthesis_would_drop_its_imaginary_parts():
    P = plant()
    shifted = mm.Descriptor(P.A + 1j * np.eye(2), P.B, P.C, P.D)
    with pytest.warns(np.exceptions.ComplexWarning):
        assert np.array_equal(ct.h2syn(shifted, 1, 1).A, ct.h2syn(P, 1, 1).A)
    check = mm.check_synthesis(shifted, 1, 1)
    assert check.failed == ("real",) and "imaginary parts" in str(check)
    assert mm.check_synthesis(mm.Descriptor(P.A + 0j, P.B, P.C, P.D), 1, 1).ok


@pytest.mark.parametrize("form", [np.array, lambda D: ct.ss([], [], [], D), matrix])
def test_a_static_plant_fails_until_it_has_a_state(form):
    D = [[0, 1], [1, 0]]
    with pytest.raises(Exception, match="n>0"):
        ct.h2syn(ct.ss([], [], [], D), 1, 1)
    check = mm.check_synthesis(form(D), 1, 1)
    assert check.failed == ("dynamic",) and "no states" in str(check)
    cured = ct.ss(-1, [[0, 0]], [[0], [0]], D)
    assert mm.check_synthesis(cured, 1, 1).ok and ct.h2syn(cured, 1, 1).nstates == 1
