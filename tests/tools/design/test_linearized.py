"""Linearizations, whose noise turns integrators into drifts of decades."""

import re
import warnings

import control as ct
import numpy as np
import pytest

import mcmillan as mm


def noisy_plant(seed):
    """A stable plant with two idle integrators, and noise of every size up to 1e-9 in all its entries."""
    rng = np.random.default_rng(seed)
    A = np.zeros((6, 6))
    A[:4, :4] = [[-0.02, 9, -9.8, 0], [-3e-3, -0.8, 0, 1], [0, 0, 0, 1], [1e-3, -2.7, 0, -0.9]]
    A[4:, :4] = rng.uniform(-1, 1, (2, 4))
    noise = rng.standard_normal((7, 7)) * 10 ** rng.uniform(-19, -9, (7, 7))
    B, C = np.array([[1, -0.01, 0, -1.4, 0, 0]]).T, np.eye(6)[[2]]
    return ct.ss(A + noise[:6, :6], B + noise[:6, 6:], C + noise[6:, :6], 0)


@pytest.mark.parametrize("seed", range(6))
def test_a_drift_is_in_doubt_and_sets_no_limit(seed):
    G = noisy_plant(seed)
    with pytest.warns(mm.StructureWarning, match="may be rounding errors") as caught:
        assert mm.performance_limits(G).sensitivity_peak == pytest.approx(1)
    named = float(re.search(r"atol=(\S+) clears", str(caught[0].message))[1])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for atol in (named, 1e-7, 1e-5):
            limits = mm.performance_limits(G, atol=atol)
            assert limits.sensitivity_peak == pytest.approx(1) and not len(limits.poles)


def test_points_that_a_stated_accuracy_leaves_vague_give_a_lower_bound():
    G = ct.tf([1, 1e-3, 2.2e-3], [1, 1e-3, 2e-3]) * ct.tf([1, -2], [1, 3, 2])
    with pytest.warns(mm.StructureWarning):
        limits = mm.performance_limits(G, atol=1e-5)
    assert "sensitivity_peak" in limits.lower_bounds and "too many digits are lost" in str(limits)


@pytest.mark.parametrize("seed", range(6))
def test_clearing_the_smallest_noise_hides_no_integrator_in_silence(seed):
    rng = np.random.default_rng(seed)
    A = np.diag([-1.0, -2, -3, 0])
    A[3, :2] = 1e-16 * rng.uniform(1, 2, 2)
    A[:3, :3][~np.eye(3, dtype=bool)] = np.geomspace(1e-15, 1e-10, 6) * rng.uniform(1, 2, 6)
    with pytest.warns(mm.StructureWarning, match="may be rounding errors"):
        S = ct.ss(A, [1, 1, 1, 0], [1, 1, 1, 1], 0).global_structure()
    assert [x.reliable for x in S.pole_structure if x.point == 0] == [False]


def test_a_fast_actuator_makes_no_drifts_of_the_modes_of_a_plant():
    rates = np.pi * np.arange(1, 9) / 10
    coupling = np.diag(np.geomspace(1e-10, 1e-3, 7) * np.e, 1)
    plant = ct.ss(coupling - np.diag(rates), np.ones(8), np.ones(8), 0)
    S = (plant * ct.ss(-1e8, 1e8, 1, 0)).global_structure()
    assert S.reliable and {x.region for x in S.pole_structure} == {"stable"}
    assert np.sort(-S.poles) == pytest.approx([*rates, 1e8])
