import control as ct
import numpy as np
import pytest
from support import Mixed, close, rotated, s, tank

import mcmillan as mm

MIXED = Mixed.of(
    [([0.5, 0.5, 0.5, 1j], [-1, -1, -2, -1 + 2j, -3]), ([0.5, 1j, 1j, -1], [-0.5] * 6 + [0])], 3, 2
)


def leak(G, t, u, x0):
    """The output from x0, relative to the output from rest."""
    blocked, free = (ct.forced_response(G, t, u, start).outputs for start in (x0, 0))
    return np.abs(blocked).max() / np.abs(free).max()


@pytest.mark.parametrize("zero", [0.5, 1j, -1j, -1])
@pytest.mark.parametrize("direction", [0, -1])
@pytest.mark.parametrize(
    ("dt", "t"), [(0, np.linspace(0, 2, 2001)), (0.1, 0.1 * np.arange(6)), (True, np.arange(6))]
)
def test_the_output_stays_zero(zero, direction, dt, t):
    G = rotated(MIXED.ss(dt))
    u, x0 = mm.blocking_input(G, zero, t, direction=direction)
    assert u.shape == (2, len(t)) and x0.shape == (G.nstates,)
    assert np.isrealobj(u) and np.isrealobj(x0)
    assert leak(G, t, u, x0) < (1e-8 if dt else 1e-5)


def test_a_zero_of_order_three_blocks_a_quadratic_times_an_exponential():
    t = np.linspace(3, 5, 9)
    u = mm.blocking_input(MIXED.ss(), 0.5, t).inputs * np.exp(-0.5 * (t - 3))
    cubic, quadratic, *_ = np.polyfit(t, u.T, 3)
    assert close(cubic, [0, 0]) and close(
        2 * quadratic, MIXED.ss().local_structure(0.5).input_directions[:, -1]
    )


def test_a_delay_of_a_discrete_zero_at_the_origin():
    G, t = ct.ss(ct.tf([1, 0, 0], [1, 1, 0.5, 0.1], 1)), np.arange(6)
    u, x0 = mm.blocking_input(G, 0, t)
    assert close(u[0, 1:], [1, 0, 0, 0, 0]) and leak(G, t, u, x0) < 1e-12


def test_a_transfer_function_gets_the_state_that_python_control_simulates():
    t = np.linspace(0, 100, 2001)
    assert leak(ct.ss(tank()), t, *mm.blocking_input(tank(), tank().zero_structure[1], t)) < 1e-6
    assert mm.blocking_input(s - 1, 1, t).initial_state is None


def test_a_complex_model_gets_a_complex_input():
    u, x0 = mm.blocking_input(mm.Descriptor(-1, 1, -1 - 2j, 1), 2j, [0, 1])
    assert close(u, [[1, np.exp(2j)]]) and close(x0, [1 / (1 + 2j)])


@pytest.mark.parametrize(
    ("zero", "t", "options", "cause"),
    [
        (0.49, [0, 1], {}, "not a zero.*nearest is 0.5"),
        (np.inf, [0, 1], {}, "finite"),
        (0.5, [1, 0], {}, "increasing"),
        (0.5, [0, 0.2], {}, "one sampling period"),
        (0.5, [0, 1], {"direction": 2}, r"orders \(1, 3\)"),
    ],
)
def test_bad_input(zero, t, options, cause):
    with pytest.raises(ValueError, match=cause):
        mm.blocking_input(MIXED.ss(0.1), zero, t, **options)


@pytest.mark.parametrize("G", [s / (s + 1) / (s + 2), s / (s + 1) ** 3, s**2 / (s + 1) ** 3])
def test_a_transfer_function_with_a_zero_at_the_origin(G):
    t = np.linspace(0, 1, 50)
    assert leak(ct.ss(G), t, *mm.blocking_input(G, 0, t)) < 1e-9


def test_a_zero_is_taken_as_the_tables_print_it():
    G = ct.ss(tank()) * ct.append(*[ct.ss((s**2 - s / 3 + 7) / (s + 1) ** 2)] * 2)
    for x in G.zero_structure:
        printed = complex(repr(x).splitlines()[0].split()[-1])
        assert close(mm.blocking_input(G, printed, [0, 1]).inputs, mm.blocking_input(G, x, [0, 1]).inputs)
        assert x.point in mm.zero_interpolation_data(G, printed).points
    assert mm.blocking_input(tank(), 0.0130004656, [0, 1]).inputs.shape == (2, 2)
