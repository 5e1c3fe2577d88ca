"""Interconnections of many states, signals and delays."""

import numpy as np
import pytest
import scipy.sparse
from support import close, heat_rod, random_plant

import mcmillan as mm

Z = 0.2 + 0.7j


def test_a_delay_at_each_of_many_inputs_is_one_signal_each():
    G = mm.DelaySystem(random_plant(0, 3, 120, 120), np.linspace(1, 2, 120))
    assert close((2 * G).delays, G.delays) and close(
        mm.feedback(G)(Z), np.linalg.solve(np.eye(120) + G(Z), G(Z))
    )


def test_too_many_delayed_signals_are_refused():
    G = mm.DelaySystem(np.ones((40, 40)), 1 + np.arange(1600).reshape(40, 40))
    with pytest.raises(ValueError, match="1600 delayed signals, above the limit of 500"):
        mm.feedback(G)
    H = mm.DelaySystem(np.eye(300), 1)
    with pytest.raises(ValueError, match="600 delayed signals"):
        H * H


def test_a_neutral_loop_of_many_echoes():
    echoes = mm.DelaySystem(np.full((1, 150), 0.9 / 150), 1 + np.sqrt(np.arange(150)) / 10) * np.ones(
        (150, 1)
    )
    found = mm.unstable_poles(mm.feedback(echoes))
    assert found.complete and not len(found)


@pytest.mark.parametrize("spare_states", [0, 2])
def test_a_loop_around_a_sparse_plant_with_dead_time(spare_states):
    A, B, C = heat_rod(2000)
    A = scipy.sparse.block_diag([A, -scipy.sparse.eye_array(spare_states)])
    G = mm.DelaySystem(
        mm.Descriptor(A, np.pad(B, [(0, spare_states), (0, 0)]), np.pad(C, [(0, 0), (0, spare_states)])), 1
    )
    assert close(mm.feedback(G)(Z), np.linalg.solve(np.eye(2) + G(Z), G(Z)))
