"""Unstable poles whose residues a long delay takes below the range of doubles."""

import numpy as np
import pytest
from scipy.special import lambertw
from support import close, matrix, s, same_points

import mcmillan as mm

FAST = mm.feedback(mm.DelaySystem(40 / s, 0.1))
POLES = 10 * lambertw(-4, [-1, 0])


@pytest.mark.parametrize("length", [20, 300, 1e5])
@pytest.mark.parametrize("bypass", [0, 1])
def test_behind_a_pipe(length, bypass):
    found = mm.unstable_poles(mm.DelaySystem(1 / (s + 1), length) * FAST + bypass / (s + 2))
    assert found.complete and found.reliable and same_points(found.values, POLES)


def test_the_direction_is_that_of_the_shorter_pipe():
    found = mm.unstable_poles(mm.DelaySystem(np.ones((2, 1)), [[900], [400]]) * FAST + 1)
    assert found.reliable and close(np.abs(found[0].pole_output_directions), [[0], [1]])


def test_in_one_entry():
    G = mm.DelaySystem(matrix([[1 / (s - 7), 1 / (s + 1)], [1 / (s + 2), 1]]), [[400, 0], [0, 0]])
    found = mm.unstable_poles(G)
    assert found.complete and found.reliable and same_points(found.values, [7])


def test_a_pole_that_is_lost_even_so_leaves_the_list_incomplete():
    G = FAST
    for _ in range(14):
        G = mm.DelaySystem(1 / (s + 1), 30) * G
    with pytest.warns(mm.StructureWarning):
        assert not mm.unstable_poles(G + 1).complete
