"""A call warns of what its answer depends on, says what can be trusted, and gives advice that holds."""

import re
import warnings

import control as ct
import numpy as np
import pytest
from support import random_plant

import mcmillan as mm


def close_call(at):
    """A plant with a clear unstable zero at 3, and two zeros at that point that may be one."""
    return ct.tf(np.polymul([1, -2 * at, at**2 * (1 - 3e-13)], [1, -3]), np.poly([-0.5, -4, -6]))


def warning_of(call):
    """The text of the call's one warning; empty if it has none."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call()
    assert len(caught) <= 1
    return "".join(str(w.message) for w in caught)


@pytest.mark.parametrize(
    ("call", "stable", "unstable"),
    [
        (mm.global_structure, True, True),
        (lambda G: G.zero_structure, True, True),
        (lambda G: G.pole_structure, False, False),
        (lambda G: G.mcmillan_degree, False, False),
        (lambda G: G.local_structure(3), False, False),
        (lambda G: mm.structure_in(G, mm.Disc(-1, 0.3)), True, False),
        (lambda G: mm.structure_in(G, mm.Disc(3, 1)), False, False),
        (mm.performance_limits, False, True),
    ],
)
def test_a_call_warns_only_of_what_it_depends_on(call, stable, unstable):
    assert bool(warning_of(lambda: call(close_call(-1)))) == stable
    assert bool(warning_of(lambda: call(close_call(1)))) == unstable


@pytest.mark.parametrize(
    ("at", "trusted"),
    [(-1, "only stable points are affected"), (1, "the poles and the degree can be trusted")],
)
def test_a_warning_says_first_what_can_be_trusted(at, trusted):
    assert warning_of(close_call(at).global_structure).split(":")[0].endswith(trusted)


@pytest.mark.parametrize(
    "call",
    [
        mm.global_structure,
        mm.performance_limits,
        lambda G, **accuracy: mm.local_structure(G, 1, **accuracy),
        lambda G, **accuracy: mm.structure_in(G, mm.Disc(1, 0.3), **accuracy),
    ],
)
def test_the_named_tol_ends_the_warning(call):
    G = close_call(1)
    tol = float(re.search(r"tol=(\S+) settles", warning_of(lambda: call(G)))[1])
    assert not warning_of(lambda: call(G, tol=tol))


def test_advice_names_no_argument_that_the_call_lacks():
    G = ct.tf([1, -2, 0.9999999999997], [1, 3, 2])
    assert "global_structure(tol=" in warning_of(lambda: G.zero_structure)
    assert "exact" not in warning_of(lambda: mm.structure_in(G, mm.Disc(1, 0.3)))


@pytest.mark.parametrize(("centre", "reliable"), [(1, False), (3, True)])
def test_a_dead_time_keeps_the_doubts_of_its_plant(centre, reliable):
    delayed, region = mm.DelaySystem(close_call(1), 0.5), mm.Disc(centre, 0.3)
    assert bool(warning_of(lambda: mm.structure_in(delayed, region))) != reliable


def test_a_dead_time_keeps_a_doubt_about_tiny_numbers():
    G = np.diag([1, np.pi * 1e-17]) * random_plant(0, 5, 2, 2)
    assert "may be rounding errors" in warning_of(
        lambda: mm.structure_in(mm.DelaySystem(G, 1), mm.Disc(0, 1))
    )


def test_a_split_point_gets_one_tol_and_a_way_to_keep_it_apart():
    G = ct.tf(1, np.poly([-np.e, -np.e * (1 + 1e-4), -9]))
    text = warning_of(G.global_structure)
    assert text.count(" tol=") == 1 and "atol=0" in text
    assert len(G.global_structure(atol=0).points) == 3


def test_nothing_is_vouched_for_beside_a_zero_that_rests_on_a_tiny_number():
    G = close_call(-1) * ct.tf([-1e-9, 1], [1, 2])
    assert warning_of(G.global_structure).split(":")[0].endswith("in doubt")


def test_a_warning_from_exact_mode_names_the_line_of_the_call():
    with pytest.warns(mm.StructureWarning, match="looks computed") as caught:
        mm.local_structure(ct.tf([1, np.pi], [1, 1]), 0, exact=True)
    assert caught[0].filename == __file__
