"""Every answer is held to the values of G, and each point to the caller's own numbers."""

from dataclasses import replace

import control as ct
import numpy as np
import pytest
import scipy.linalg
from support import random_plant, s, same_points

import mcmillan as mm
from mcmillan._analysis.doubts import Cause, Doubt
from mcmillan._analysis.rational import analysis, last_test
from mcmillan._api.models.read import checked_system

doubt_allowed = pytest.mark.filterwarnings("ignore::mcmillan.StructureWarning")


@pytest.mark.parametrize(("shape", "seed"), [((1, 1), 101), ((2, 2), 102), ((3, 1), 103)])
def test_a_misplaced_pole_fails_and_the_others_stay_reliable(monkeypatch, shape, seed):
    find = analysis.find_global_form

    def spoilt(*arguments):
        found = find(*arguments)
        site = found.poles[0].site
        found.poles[0] = replace(found.poles[0], site=site._replace(point=1.1 * site.point))
        return found

    monkeypatch.setattr(analysis, "find_global_form", spoilt)
    G = random_plant(seed, 5, *shape)
    with pytest.warns(mm.StructureWarning, match="do not explain the values"):
        poles = G.global_structure().pole_structure
    assert {x.reliable for x in poles} == {True, False}
    assert all(x.reliable == (np.abs(G.poles() - x.point).min() < 1e-9) for x in poles)


@pytest.mark.parametrize("order", [15, 25])
def test_a_regular_point_is_regular_whatever_was_asked_before(order):
    G = 1 / (s + 1) ** order
    for _ in range(2):
        assert [G.local_structure(z).indices for z in (0, 0.3j, -1)] == [(0,), (0,), (-order,)]
        assert G.laurent(0, 0).coeffs.item() == pytest.approx(1)
        assert G.mcmillan_degree == order


@pytest.mark.parametrize("gap", [0, 1e-9, 3e-8, 1e-7])
@pytest.mark.parametrize("sign", [-1, 1])
def test_the_uncertainty_of_a_merged_point_covers_its_roots(gap, sign):
    (x,) = (((s + 2) * (s + 2 + gap)) ** sign).global_structure().points
    assert x.indices == (2 * sign,) and gap / 2 <= x.uncertainty < 1e-5


def test_a_jordan_block_is_resolved_to_its_rounding():
    (x,) = ct.ss([[-2, 1], [0, -2]], [[0], [1]], [[1, 0]], 0).global_structure().points
    assert 0 < x.uncertainty < 1e-10


@pytest.mark.parametrize("gap", [3e-8, 1e-7, 3e-7])
def test_a_merge_across_the_boundary_is_not_stable(gap):
    with pytest.warns(mm.StructureWarning):
        found = mm.unstable_poles(ct.tf(1, [1, gap - 2, 1 - gap], 1))
    assert len(found) and not found.reliable


def test_the_last_digits_part_such_a_merge_if_they_can():
    with pytest.warns(mm.StructureWarning, match="pole of order 2 at 0.9999995"):
        S = ct.tf(1, [1, 1e-6 - 2, 1 - 1e-6], 1).global_structure()
    assert same_points(S.poles, [1, 1 - 1e-6], 1e-8)


@pytest.mark.parametrize("beside", [ct.ss([], [], [], np.zeros((0, 0))), ct.ss(-3, 1, 1, 0)])
def test_a_gain_that_underflows_hides_no_pole_in_silence(beside):
    A = np.diag([2, *-np.arange(1.0, 45)]) + 1e-9 * np.eye(45, k=-1)
    with pytest.warns(mm.StructureWarning, match="too small for double precision"):
        assert not mm.unstable_poles(ct.append(ct.ss(A, np.eye(45, 1), np.eye(45)[-1:], 0), beside)).reliable


def test_the_poles_of_convection_are_those_of_its_symmetric_form():
    n, down, up = 120, 12.0, 3.0
    A = down * np.eye(n, k=-1) + up * np.eye(n, k=1) - (down + up) * np.eye(n)
    true = 2 * np.sqrt(down * up) * np.cos(np.arange(1, n + 1) * np.pi / (n + 1)) - down - up
    assert same_points(ct.ss(A, np.ones((n, 1)), np.ones((1, n)), 0).global_structure().poles, true, 1e-12)


@doubt_allowed
def test_the_fading_entries_of_an_inverse_mass_matrix_are_no_roundoff():
    """With proportional damping, each mode decays at half the factor."""
    n, damping = 60, np.pi * 1e-6
    M, K = (scipy.linalg.toeplitz(np.pad(row, (0, n - 2))) for row in ([4, 1], [2e9, -1e9]))
    A = np.block([[0 * M, np.eye(n)], [-np.linalg.solve(M, K), -damping * np.eye(n)]])
    S = ct.ss(A, np.eye(2 * n)[:, [n]], np.eye(1, 2 * n), 0).global_structure()
    assert {x.region for x in S.pole_structure} == {"stable"} and "roundoff" not in str(S)
    assert S.poles.real == pytest.approx(-damping / 2, rel=1e-4)


def test_a_simple_point_beside_cleared_roundoff_lies_where_the_digits_have_it():
    num = [np.pi * 1e-17, 1, -1e4]
    (x,) = ct.tf(num, [1, 3, 2, 0]).zero_structure
    assert x.point == pytest.approx(1e4 * (1 - np.pi * 1e-13), rel=1e-14, abs=0)


def test_the_acceleration_of_a_stiff_chain_has_a_double_zero():
    K = 3e4 / np.pi * (2 * np.eye(5) - np.eye(5, k=1) - np.eye(5, k=-1))
    A = np.block([[0 * K, np.eye(5)], [-K, -2e-4 * K]])
    S = ct.tf(ct.ss(A, np.eye(10)[:, -1:], A[-1:], 1)).global_structure()
    assert [(x.point, x.indices) for x in S.zero_structure if abs(x.point) < 1] == [(0, (2,))]


def test_a_zero_that_both_readings_lack_does_not_refute_the_guess(monkeypatch):
    search = analysis.find_global_form

    def lacking_zeros(*args):
        return replace(search(*args), zeros=[], doubts=[Doubt(Cause.UNEXPLAINED)])

    monkeypatch.setattr(analysis, "find_global_form", lacking_zeros)
    vehicle = ct.tf([1, 0.625], [1, 0.0125, 1.2345678901234e-16, -4.3210987654321e-18])
    with pytest.warns(mm.StructureWarning, match="do not explain"):
        assert vehicle.global_structure().poles == pytest.approx([-0.0125, 0, 0], abs=1e-12)


@pytest.mark.filterwarnings("ignore::mcmillan.StructureWarning")
def test_a_count_that_fails_is_not_blamed_on_a_double_pole_far_from_the_boundary():
    S = checked_system(ct.ss((s + 2) * (s + 3) / ((s + 10) ** 2 * (s + 1) * (s + 5)))).structure
    found = S.global_form
    without_a_zero = replace(found, zeros=found.zeros[1:], doubts=[Doubt(Cause.COUNT_FAILS, (4, 3, 0))])
    assert max(x.uncertainty for x in last_test.held_to_values(S.adapter, without_a_zero, False).poles) < 1e-3
