"""A function's answer depends neither on the width of the region nor on the unit of time."""

import cmath
import math
from dataclasses import replace

import numpy as np
import pytest
import scipy.special

import mcmillan as mm
from mcmillan._api.models.read import checked_system


def assert_same(found, true):
    assert len(found) == len(true) and all(np.abs(found - z).min() <= 1e-7 * abs(z) for z in true)


@pytest.mark.parametrize("seed", range(6))
def test_a_wider_region_keeps_every_point_in_any_unit_of_time(seed):
    rng = np.random.default_rng(seed)
    lags, rate = rng.uniform(0.5, 4) * 1.6 ** np.arange(rng.integers(4, 9)), 10 ** rng.uniform(-6, 6)
    closed = rate * np.roots(np.polyadd(np.prod(lags) * np.poly(-1 / lags), [7]))

    def open_loop(z):
        return np.prod(lags * z / rate + 1)

    for width in (10, 10 ** rng.uniform(2, 5)):
        region = mm.Disc(0, width * rate)
        S = mm.structure_in(mm.MatrixFunction(lambda z: 1 / (1 + 7 / open_loop(z))), region)
        assert_same(S.poles, closed)
        assert_same(S.zeros, -rate / lags)
        assert_same(mm.structure_in(mm.MatrixFunction(lambda z: open_loop(z) + 7), region).zeros, closed)


def test_the_slow_poles_of_a_sampled_loop_are_found_in_the_whole_disc():
    S = mm.MatrixFunction(lambda z: 1 / (1 + 3 / (1e3 * (z - 1) + 1) ** 7), dt=1)
    roots = 3 ** (1 / 7) * np.exp(1j * np.pi * (2 * np.arange(7) + 1) / 7)
    assert_same(mm.structure_in(S, mm.Disc(0, 2)).poles, 1 + 1e-3 * (roots - 1))


def test_a_cluster_of_zeros_far_from_the_origin_stays_apart():
    zeros = mm.structure_in(mm.MatrixFunction(lambda z: (z - 200) ** 8 - 1), mm.Disc(0, 900)).zeros
    assert_same(zeros, 200 + np.exp(2j * np.pi * np.arange(8) / 8))


@pytest.mark.parametrize("rate", [1e-9, 1e-4, 1e4, 1e9])
def test_a_series_has_the_same_terms_in_any_unit_of_time(rate):
    for f, terms in (
        (lambda x: (2 * x + 1) * (3 * x + 1) * (7 * x + 1) ** 2 + 4, [5, 19, 125]),
        (lambda x: np.exp(-x) / (x + 2), [0.5, -0.75, 0.625]),
        (lambda x: (1 - np.exp(-x)) / x, [1, -1 / 2, 1 / 6]),
    ):
        series = mm.laurent(mm.MatrixFunction(lambda z, f=f: f(z / rate)), 0, 2)
        assert series.coeffs.ravel() * rate ** np.arange(3) == pytest.approx(terms, rel=1e-8)


@pytest.mark.parametrize("sign", [-1, 1])
def test_a_merge_across_the_boundary_is_not_called_stable(sign):
    f = mm.MatrixFunction(lambda z: ((z - 2j - 1e-8) * (z - 2j + 3e-8)) ** sign)
    with pytest.warns(mm.StructureWarning, match="both sides of the stability boundary"):
        assert [x.region for x in mm.structure_in(f, mm.Disc(0, 3)).points] == ["boundary"]


@pytest.mark.parametrize("time", [1e-6, 1e2, 1e7])
def test_the_unstable_poles_of_a_function_in_any_unit_of_time(time):
    loop = mm.MatrixFunction(lambda z: 1 / (time * z + 2 * cmath.exp(-time * z)))
    root = scipy.special.lambertw(-2)
    assert_same(mm.unstable_poles(loop).values * time, [root, root.conjugate()])


def test_a_slow_lag_does_not_hide_a_fast_unstable_pole():
    plant = mm.MatrixFunction(lambda z: cmath.exp(-z) / (1e3 * z + 1) / (z - 5))
    assert_same(mm.unstable_poles(plant).values, [5])


@pytest.mark.parametrize("delay", [13, 200])
@pytest.mark.parametrize("poles", [[2], [-1.5, 1], [-2 + 0.003j, -2 - 0.003j], [-3, 2j]])
def test_a_stable_delay_does_not_block_the_search_outside_the_circle(delay, poles):
    plant = mm.MatrixFunction(lambda z: z**-delay / math.prod(z - pole for pole in poles), dt=1)
    assert_same(mm.unstable_poles(plant).values, poles)


def test_a_search_stops_at_the_limit_on_calls():
    system = checked_system(mm.MatrixFunction(cmath.tan))
    rationed = replace(system, model=replace(system.model, most_calls=2000))
    with pytest.raises(ValueError, match="limit of 2000 calls"):
        rationed.within(mm.Disc(0, 30))


@pytest.mark.parametrize("width", [1e3, 1e4, 1e5, 1e7])
def test_large_values_on_the_edge_hide_no_slow_pole(width):
    lead = mm.MatrixFunction(lambda z: (z + 1) * (z + 2) * (z + 3) * (z + 4) / (z * z - 0.1 * z + 1))
    for region in (mm.Rectangle((0, width), (-width, width)), mm.Disc(0, width)):
        assert_same(mm.structure_in(lead, region).poles, np.roots([1, -0.1, 1]))


def test_a_delay_that_overflows_near_the_origin_is_searched():
    loop = mm.MatrixFunction(lambda z: 0.2 * z**-30 / (z - 0.95 + 0.2 * z**-30), dt=1)
    assert_same(mm.structure_in(loop, mm.Disc(0, 1.5)).poles, np.roots([1, -0.95, *[0] * 29, 0.2]))
