"""Hidden modes: what they are, why, and where."""

import control as ct
import numpy as np
import pytest
from support import rotated, s

import mcmillan as mm


def plant(modes, dt=0):
    """The first mode is a pole, the second uncontrollable, and the third unobservable."""
    A = np.diag(modes) + np.array([[0, 1, 0], [0, 0, 0], [1, 0, 0]])
    return ct.ss(A, [[1], [0], [0]], [[1, 0, 0]], 0, dt, states=["speed", "<wind>", "angle"])


def rows(result):
    lines = repr(result).splitlines()
    first = next(k for k, line in enumerate(lines) if "main states" in line)
    return [line.split() for line in lines[first + 1 :]]


@pytest.mark.parametrize("exact", [False, True])
def test_the_table_gives_region_cause_and_states(exact):
    S = plant([-1, 2, 0]).global_structure(exact=exact)
    assert rows(S) == [
        ["0", "1", "boundary", "unobservable", "yes", "angle"],
        ["2", "1", "unstable", "uncontrollable", "yes", "<wind>"],
    ]
    assert "not stabilizable and not detectable" in repr(S) and "&lt;wind&gt;" in S._repr_html_()


def test_the_named_states_do_not_depend_on_the_units():
    G = plant([-1, 2, -5])
    T = np.diag([1e6, 1e-6, 1e3])
    H = ct.ss(np.linalg.solve(T, G.A @ T), np.linalg.solve(T, G.B), G.C @ T, 0, states=G.state_labels)
    assert rows(H.global_structure()) == rows(G.global_structure())


@pytest.mark.parametrize("turn", [lambda G: G, rotated])
@pytest.mark.parametrize(
    ("modes", "dt", "stabilizable", "detectable"),
    [
        ([3, -2, -4], 0, True, True),
        ([-1, 2, -4], 0, False, True),
        ([-1, -2, 0], 0, True, False),
        ([2, 0.5, -0.5], 1, True, True),
        ([0.2, 1, -3], 1, False, False),
    ],
)
def test_stabilizable_and_detectable(modes, dt, stabilizable, detectable, turn):
    S = turn(plant(modes, dt)).global_structure()
    assert (S.stabilizable, S.detectable) == (stabilizable, detectable)


def test_a_model_without_states_hides_nothing():
    S = ((s - 1) / ((s - 1) * (s + 2))).global_structure()
    assert S.stabilizable and S.detectable and "hidden" not in repr(S)


def test_a_hidden_copy_of_a_pole_is_counted_once():
    G = ct.ss(np.eye(3), [[1], [1], [0]], [[1, 0, 0]], 0, states=["seen", "copy", "idle"])
    (row,) = rows(G.global_structure())
    assert " ".join(row) == "1 2 unstable uncontrollable, unobservable yes copy, idle"


@pytest.mark.parametrize("exact", [False, True])
def test_the_local_printout_says_so(exact):
    G = plant([-1, 2, 0])
    assert "hidden mode" in repr(mm.local_structure(G, 2, exact=exact))
    assert "hidden mode" not in repr(mm.local_structure(G, 3, exact=exact))


@pytest.mark.parametrize(
    ("transposed", "names"),
    [(False, ("uncontrollable_modes", "stabilizable")), (True, ("unobservable_modes", "detectable"))],
)
def test_a_close_call_on_the_cause_is_a_doubt(transposed, names):
    def structure(gap):
        """The modes at 2 are hidden at one end for sure, and one of them at the other if there is no gap."""
        A, B, C = np.diag([-1, 2, 2]), np.array([[1, 0], [1, 1], [1, 1 + gap]]), np.eye(1, 3)
        return (ct.ss(A, C.T, B.T, 0) if transposed else ct.ss(A, B, C, 0)).global_structure()

    assert [getattr(structure(gap), names[1]) for gap in (0, 1e-6)] == [False, True]
    structures = [structure(gap) for gap in np.logspace(-15, -9, 13)]
    for name in names:
        with pytest.warns(
            mm.StructureWarning, match=f"unclear whether the hidden modes at 2 are {names[0][:-6]}"
        ):
            _ = [getattr(S, name) for S in structures]
    assert any("able, in doubt" in repr(S) for S in structures)
