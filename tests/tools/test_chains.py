"""The tools on what other steps return."""

import runpy
from pathlib import Path

import control as ct
import numpy as np
import pytest
from support import close, matrix, response, rotated, s

import mcmillan as mm
from mcmillan._kernels.statespace.matrices import Matrices
from mcmillan._tools.interpolation.projection import condition_error

SWEEP = runpy.run_path(str(Path(__file__).parents[2] / "examples/benchmarks/chains.py"))
pytestmark = pytest.mark.filterwarnings("ignore:the reduced model (gains|is unstable)")


@pytest.mark.parametrize(("plant", "step"), SWEEP["PAIRS"], ids=lambda x: getattr(x, "__name__", x))
def test_every_tool_is_right_after_every_step(plant, step):
    case = SWEEP["Case"](plant(np.random.default_rng(100)), SWEEP["STEPS"][step])
    for tool in SWEEP["TOOLS"]:
        verdict = SWEEP["verdict_of"](tool, case)
        assert verdict in (None, "right", "right, warned") or (tool.__name__, verdict) == (
            "minimal_tf",
            "wrong, warned",
        )


def test_the_sweep_tells_wrong_from_right(monkeypatch):
    case = SWEEP["Case"](SWEEP["tanks"](np.random.default_rng(0)), SWEEP["STEPS"]["typed"])
    monkeypatch.setattr(mm, "minimal_realization", lambda G: 1.00001 * G)
    assert SWEEP["verdict_of"](SWEEP["minimal_realization"], case) == "wrong, silent"


@pytest.mark.parametrize(("fast", "integrator"), [(1e4, 0), (1e8, 0), (1e12, 0), (1e4, 1), (1e8, 1)])
def test_a_stiff_plant_keeps_its_slow_gain_when_reduced(fast, integrator):
    poles = [0] * integrator + [-1e-7, -0.5, -2, -4, -fast]
    G = ct.ss(np.diag(poles), np.ones((len(poles), 1)), np.ones((1, len(poles))), 0)
    small = mm.zero_preserving_reduction(G, 3 + integrator)
    assert small(1e-7j) == pytest.approx(G(1e-7j), rel=1e-3) and small(1j) == pytest.approx(G(1j), rel=0.1)


@pytest.mark.filterwarnings("ignore::mcmillan.StructureWarning")
@pytest.mark.parametrize(("pole", "order"), [(0.9, 15), (0.95, 13), (-0.9, 16)])
def test_coefficients_that_do_not_give_the_gain_are_not_reduced(pole, order):
    with pytest.raises(ValueError, match=r"digits are lost|stability boundary"):
        mm.zero_preserving_reduction(ct.tf(np.eye(1, order + 1)[0], np.poly([pole] * order), 1), 3)


@pytest.mark.parametrize("order", [4, 5])
def test_a_reduction_keeps_a_low_rank(order):
    small = mm.zero_preserving_reduction(SWEEP["bottleneck"](np.random.default_rng(1)), order)
    assert small.normal_rank == 1 and small.local_structure(2).indices == (1,)


@pytest.mark.filterwarnings("ignore:the structure of")
@pytest.mark.parametrize("digits", [11, 12, 13, 14])
@pytest.mark.parametrize("seed", range(3))
def test_the_inverse_of_a_filter_bank_with_rounded_taps(seed, digits):
    """A lattice of rotations and delays is unitary on the circle, and its end taps are singular."""
    taps = np.eye(2)[None]
    for angle in np.random.default_rng(seed).uniform(0.3, 1.2, 3):
        delayed = np.pad(taps * [[1], [0]], [(0, 1), (0, 0), (0, 0)]) + np.pad(
            taps * [[0], [1]], [(1, 0), (0, 0), (0, 0)]
        )
        taps = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]) @ delayed
    taps = (taps @ np.array([[0.6, 0.8], [-0.8, 0.6]])).round(digits)
    G = ct.tf(taps.transpose(1, 2, 0).tolist(), [[[1, 0, 0, 0]] * 2] * 2, 1)
    assert close(response(mm.inverse(G), np.exp(2j)) @ G(np.exp(2j)), np.eye(2) + 0j, 1e-8)


@pytest.mark.parametrize("poles", [(3, 3, 4, 7), (1, 1, 2, 5), (2, 5, 5, 6), (0.5, 4, 4, 4)])
def test_a_minimal_realization_of_rank_one_is_read_as_it_was_made(poles):
    lag = ct.tf(1, np.poly(np.negative(poles)))
    S = mm.minimal_realization(
        matrix([[u * v * lag for v in (s, 1)] for u in (s + 8, s + 9)])
    ).global_structure()
    assert S.reliable and (S.normal_rank, S.mcmillan_degree, len(S.zeros)) == (1, 4, 0)


UNSTABLE = {
    "row": matrix([[1 / (s - 1), 2 / (s - 1)]]),
    "integrators": matrix([[1 / s, 1 / (s * (s + 1))], [1 / (s + 2), 3 / (s + 3)]]),
    "pair": rotated(ct.ss(matrix([[1 / (s * s - s + 4), s / (s * s - s + 4)], [1 / (s + 1), 2]]))),
}


@pytest.mark.parametrize("delays", [0.5, [0.2, 0.5], [[0.1, 0.3], [0.4, 0.2]]])
@pytest.mark.parametrize("name", UNSTABLE)
def test_pade_hides_no_mode_that_is_not_stable(name, delays):
    G = mm.DelaySystem(UNSTABLE[name], np.broadcast_to(delays, (2, 2))[: UNSTABLE[name].noutputs])
    approximation = G.pade(4)
    S = approximation.global_structure()
    assert S.stabilizable and S.detectable and close(response(approximation, 0.3j), G(0.3j), 1e-8)


def test_pade_says_what_it_cannot_keep(monkeypatch):
    with pytest.warns(mm.StructureWarning, match="cancels the poles at 2"):
        mm.DelaySystem(1 / (s - 2), 1).pade(1)
    with pytest.warns(UserWarning, match="leaves out the hidden modes at 3"):
        mm.DelaySystem(ct.ss(np.diag([-1, 3]), [[1], [0]], [[1, 1]], 0), 1).pade(2)
    monkeypatch.setattr("mcmillan._tools.composition.pade.projected", lambda T, **_: T.model.realization())
    with pytest.warns(mm.StructureWarning, match="hidden copies of the poles at 1"):
        mm.DelaySystem(UNSTABLE["row"], 1).pade(2)


def test_the_inverse_of_a_high_relative_degree_is_analysed():
    n = 40
    G = ct.ss(np.eye(n, k=1) + np.eye(n, k=-1) - 2 * np.eye(n), np.eye(n, 1), np.eye(n)[[-1]], 0)
    assert close(response(mm.inverse(G), 0.1j) * G(0.1j), [[1 + 0j]])


@pytest.mark.parametrize("G", [ct.tf(2, 1), ct.ss([], [], [], [[1, 2]]), ct.ss(-1, 0, 1, 3)])
def test_a_static_system_is_its_own_interpolant(G):
    small = mm.tangential_reduce(G, mm.tangential_data(G, [1j, 2], order=2))
    assert small.nstates == 0 and close(small.D, np.atleast_2d(G(0)).real)


@pytest.mark.parametrize("zeros", [[-4], [2j, -2j], [1]])
def test_points_that_happen_to_be_zeros_say_nothing_of_the_gain(zeros):
    G = ct.ss(ct.zpk(zeros, [-1, -2, -3], 1))
    with pytest.raises(ValueError, match="zeros alone"):
        mm.tangential_reduce(G, mm.tangential_data(G, zeros))


def test_a_pole_at_the_point_meets_no_condition():
    (condition,) = mm.tangential_data((s + 4) / (s + 1) ** 2, -4)._conditions.items
    tiny = np.full((1, 1), 1e-16)
    assert condition_error(Matrices(np.array([[-4 - 1e-15]]), tiny, tiny, 0 * tiny), condition) == np.inf


def test_a_rank_is_not_kept_at_any_price():
    column, row = (
        matrix([[1 / (s + 1)], [2 / (s + 2)], [1 / (s + 3)]]),
        matrix([[(s + 4) / (s + 5), 1 / (s + 6), 3 / (s + 7)]]),
    )
    G = ct.ss(column) * ct.ss(row)
    with pytest.warns(mm.StructureWarning, match="normal rank"):
        assert ct.norm(G - mm.zero_preserving_reduction(G, 3), 2) < 0.05 * ct.norm(G, 2)


def test_scales_beyond_the_range_of_doubles_are_named():
    G = ct.ss((s - 1) / (s + 1) / (s + 2) / (s + 3))
    for call in (
        lambda: mm.zero_preserving_reduction(1e-165 * G, 2),
        lambda: mm.DelaySystem(G, 1e-300).pade(5),
    ):
        with pytest.raises(ValueError, match="range of doubles"):
            call()
