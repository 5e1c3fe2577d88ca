"""Regions and points where the values cancel, turn fast or underflow; and errors that name the true cause."""

import control as ct
import numpy as np
import pytest
from support import close, matrix, s, same_points

import mcmillan as mm

F = mm.MatrixFunction
COLUMN = ct.tf([[[12.8], [-18.9]], [[6.6], [-19.4]]], [[[16.7, 1], [21, 1]], [[10.9, 1], [14.4, 1]]])


@pytest.mark.parametrize("center", [16, -20, 40 + 3j])
def test_a_rank_that_is_lower_than_elsewhere_is_a_doubt(center):
    G = F(lambda z: [[np.cosh(z), np.sinh(z)], [np.sinh(z), np.cosh(z)]])
    for call in (lambda: mm.structure_in(G, mm.Disc(center, 1)), lambda: G.local_structure(center)):
        with pytest.warns(mm.StructureWarning, match="normal rank"):
            assert not call().reliable


def test_a_rank_that_is_low_everywhere_is_no_doubt():
    S = mm.structure_in(F(lambda z: np.array([[1, 2], [2, 4]]) * np.sin(z)), mm.Disc(5, 2))
    assert S.normal_rank == 1 and same_points(S.zeros, [np.pi, 2 * np.pi])


@pytest.mark.parametrize("radius", [40, 60, 90])
def test_a_phase_that_turns_fast_beside_a_large_logarithm_is_followed(radius):
    G = mm.DelaySystem(COLUMN, [[1, 3], [7, 3]])
    strip = mm.structure_in(G, mm.Rectangle((-1, 1), (-radius - 2, radius + 2))).zeros
    assert same_points(mm.structure_in(G, mm.Disc(0, radius)).zeros, strip[np.abs(strip) <= radius])


def test_a_weak_pole_is_found_where_a_dead_time_has_made_the_function_tiny():
    calls = []

    def f(z):
        calls.append(z)
        return np.exp(-28 * z) * (1 + 1e-6 / (z - 9 - 1j))

    assert same_points(mm.structure_in(F(f), mm.Rectangle((0, 10), (-10, 10))).poles, [9 + 1j])
    assert len(calls) < 50_000


def test_a_zero_behind_a_delay_that_underflows():
    rational = matrix([[(s - 20) / (s + 1) / (s + 2), 1 / (s + 1)], [0, 1 / (s + 3)]])
    G = mm.DelaySystem(rational, 40)
    x = G.local_structure(20)
    assert x.indices == (0, 1) and close(x.output_directions, rational.local_structure(20).output_directions)
    assert (
        mm.zero_interpolation_data(G, [20]).orders == (1,) and mm.blocking_input(G, 20, [0, 0.1]).inputs.any()
    )
    with pytest.raises(ValueError, match="below the range of doubles"):
        G.laurent(20, 1)


@pytest.mark.parametrize(
    ("G", "region", "poles"),
    [
        (mm.DelaySystem(1 / s, 1), mm.Rectangle((0, 1), (-1, 1)), [0]),
        (1 / (s**2 + 2), mm.Rectangle((0, 1), (-2, 2)), [2**0.5 * 1j, -(2**0.5) * 1j]),
        (ct.ss([[0, 1], [0, -1]], [[0], [1]], [[1, 0]], 0), mm.Rectangle((0, 1), (-1, 1)), [0]),
        (mm.feedback(1, mm.DelaySystem(1 / (s + 1), 1)) / s, mm.Rectangle((0, 1), (-1, 1)), [0]),
        (ct.tf(1, [1, -1], True), mm.Disc(0, 1), [1]),
    ],
)
def test_a_pole_exactly_on_the_edge_is_inside(G, region, poles):
    S = mm.structure_in(G, region)
    assert S.reliable and same_points(S.poles, poles)


@pytest.mark.parametrize("pole", [0, 1, 0.3 + 0.2j])
def test_a_pole_of_the_highest_order(pole):
    G = F(lambda z: 1 + (z - pole) ** -12 if pole else z**-12)
    assert G.local_structure(pole).indices == (-12,)
    assert same_points(mm.structure_in(F(lambda z: (z - pole) ** -12), mm.Disc(0, 2)).poles, [pole] * 12)


@pytest.mark.parametrize(
    ("f", "region", "cause"),
    [
        (np.conj, mm.Disc(0, 1), "not analytic"),
        (lambda z: z + abs(z), mm.Disc(2, 1), "not analytic"),
        (lambda z: 2 + np.exp(-z), mm.Rectangle((0, 1), (-1e5, 1e5)), "oscillates too fast"),
    ],
)
def test_the_error_names_the_true_cause(f, region, cause):
    with pytest.raises(ValueError, match=cause):
        mm.structure_in(F(f), region)


def test_a_weak_pole_is_found_where_a_pole_outside_gives_the_values_a_wide_range():
    pole = 0.6797 - 0.0569j
    S = mm.structure_in(F(lambda z: 1e-12 / (z - pole) + 1e-3 / (z - 1.05) ** 6), mm.Disc(0, 1))
    assert S.reliable and len(S.zeros) == 1 and same_points(S.poles, [pole], 1e-6)


def test_a_weak_pole_gets_a_clear_order_from_smaller_circles():
    pole, center = -0.4471 + 0.5514j, -0.1425 - 0.1353j
    S = mm.structure_in(F(lambda z: 1e-12 / (z - pole) + (z - center) ** 8), mm.Disc(0, 1))
    assert S.reliable and len(S.zeros) == 9 and same_points(S.poles, [pole], 1e-4)
