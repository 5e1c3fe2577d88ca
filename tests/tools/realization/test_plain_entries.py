"""Entries in lowest terms from one modal form, and those that need an analysis of their own."""

import control as ct
import numpy as np
import pytest
from support import close, random_plant, rotated

import mcmillan as mm
from mcmillan._tools.realization import lowest_terms

POLES = np.array([-1.0, -2.0, -3.0, -4.0])


@pytest.fixture
def analysed(monkeypatch):
    """The analyses of single entries."""
    calls, final = [], lowest_terms.final
    monkeypatch.setattr(lowest_terms, "final", lambda x: calls.append(x) or final(x))
    return calls


def beside_a_plain_entry(zeros, poles=POLES, dt=0):
    """A column whose first entry has these zeros, in mixed states."""
    residues = [
        [np.prod(p - np.array(z)) / np.prod(p - poles[poles != p]) for p in poles] for z in (zeros, [5])
    ]
    return rotated(ct.ss(np.diag(poles), np.ones((4, 1)), np.real(residues), 0, dt), 0)


@pytest.mark.parametrize("direct", [False, True])
def test_plain_entries_need_no_analysis(direct, analysed):
    G = random_plant(1, 8, 3, 2, direct)
    H = mm.minimal_tf(G)
    assert not analysed and close(H(0.7j), G(0.7j))
    assert {len(num) for row in H.num for num in row} == {8 + direct}


@pytest.mark.parametrize("zeros", [[], [1.5, -0.5], [2j, -2j]])
def test_a_plain_entry_has_no_roundoff(zeros, analysed):
    num, expected = mm.minimal_tf(beside_a_plain_entry(zeros)).num[0][0], np.atleast_1d(np.poly(zeros))
    assert not analysed and np.allclose(num, expected, rtol=1e-10, atol=0)


@pytest.mark.parametrize(
    ("zeros", "left"),
    [([0, 1], [0, 1]), ([1.5, 1.5], [1.5, 1.5]), ([1, 1.0001], [1, 1.0001])],
)
def test_an_entry_that_is_not_plain_is_analysed(zeros, left, analysed):
    H = mm.minimal_tf(beside_a_plain_entry(zeros))
    assert len(analysed) == 1 and np.allclose(H.num[0][0], np.poly(left), rtol=1e-9, atol=0)


def test_a_mode_that_an_entry_does_not_see_is_left_out(analysed):
    H = mm.minimal_tf(beside_a_plain_entry([-2, 1]))
    assert not analysed and close(H.num[0][0], [1, -1]) and close(H.den[0][0], np.poly([-1, -3, -4]))


def test_a_mode_that_an_entry_barely_sees_is_analysed(analysed):
    H = mm.minimal_tf(beside_a_plain_entry([-2 + 1e-9, 1]))
    assert analysed and len(H.den[0][0]) == 5


def test_coefficients_that_lose_all_digits_are_warned_of_without_more_analyses(analysed):
    rng = np.random.default_rng(0)
    A, B, C = rng.normal(size=(3, 120, 120)) / 120**0.5
    with pytest.warns(mm.StructureWarning, match="coefficients lose digits"):
        mm.minimal_tf(ct.ss(A - 1.5 * np.eye(120), B[:, :2], C[:1], 0))
    assert not analysed


def test_zeros_near_minus_one_are_analysed_in_discrete_time(analysed):
    mm.minimal_tf(beside_a_plain_entry([-0.9, -1.2], poles=-POLES / 5, dt=1))
    assert len(analysed) == 1
