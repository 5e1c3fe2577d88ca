"""The check is handed wrong results, and objects to each."""

import control as ct
import numpy as np
import pytest
import scipy.signal
from support import random_plant, rotated, s, tank

import mcmillan as mm
from mcmillan._api.models.read import checked_system
from mcmillan._kernels.statespace.matrices import Matrices
from mcmillan._tools.composition import pade
from mcmillan._tools.design import (
    achievable,
    allpass,
    coprime,
    follower,
    inner_outer,
    null_space,
    solutions,
)
from mcmillan._tools.interpolation import interpolant, reduction, truncation
from mcmillan._tools.realization import check, inverse, lowest_terms, minimal
from mcmillan._tools.realization.reference import Reference, values_of

pytestmark = pytest.mark.filterwarnings("ignore:the reduced model (gains|is unstable|is off)")


def matrices(G):
    return Matrices(G.A, G.B, G.C, G.D)


def outcome(G, result, **accuracy):
    S = checked_system(G, **accuracy).structure
    return check.check_realization(matrices(result), S, Reference.of(S))


def modes(poles, dt=0):
    """Each pole with its conjugate, and a gain of about 1 at its own frequency."""
    parts = (ct.ss([[p.real, p.imag], [-p.imag, p.real]], [[0], [1]], [[-p.real, -p.real]], 0) for p in poles)
    G = ct.parallel(*parts)
    return ct.c2d(G, dt) if dt else G


@pytest.mark.parametrize("dt", [0, 0.01])
@pytest.mark.parametrize("moved", range(3), ids=["slowest", "resonance", "fastest"])
def test_an_error_is_found_where_it_hides(moved, dt):
    poles = np.array([-1e-3 + 1e-3j, -1e-5 + 1j, -30 + 30j])
    G = modes(poles, dt)
    assert outcome(G, rotated(G)).passed
    found = outcome(G, modes(poles + 1e-6 * poles.real * (np.arange(3) == moved), dt))
    assert not found.matches and 1e-8 < found.mismatch.error < 1e-5


@pytest.mark.parametrize("unit", [1, 1e-12, 1e12])
def test_no_choice_of_units_widens_what_is_excused(unit):
    G, units = ct.ss(tank()), np.array([1, unit, 1 / unit, 1])
    scaled = ct.ss(G.A * units / units[:, None], G.B / units[:, None], G.C * units, 0)
    assert outcome(scaled, 1.000001 * G, atol=0).mismatch.error == pytest.approx(1e-6, rel=1e-3)


def test_only_a_stated_uncertainty_excuses_a_large_error():
    G = random_plant(0, 5, 2, 2)
    assert outcome(G, 1.00001 * G, tol=1e-5).passed and not outcome(G, 1.1 * G, tol=1e-5).passed
    sensitive = ct.tf(1, np.poly([0.97] * 7), 1)  # one rounding of a coefficient changes its gain by 1e-4
    reference = Reference.of(checked_system(sensitive).structure)
    assert reference.mismatch(reference.values + 1e-5 * reference.peak).error > 1e-6


def test_the_result_is_held_to_the_numbers_as_given():
    S = checked_system(tank()).structure
    given = Reference.of(S)
    misread = Reference(given.points, given.values, 1.01 * given.values, given.noise, given.tol, given.peak)
    with pytest.warns(mm.StructureWarning, match="off by a relative 0.01.*read as roundoff"):
        check.CheckResult.of(misread, misread.read).warn("result", S.labels)


def test_values_that_are_not_numbers_never_pass():
    G = ct.ss(tank())
    reference = Reference.of(checked_system(G).structure)
    for broken in (matrices(G)._replace(A=G.A * np.nan), matrices(G)._replace(A=0 * G.A, E=0 * G.A)):
        assert reference.mismatch(values_of(broken, reference.points)).error == np.inf


@pytest.mark.parametrize(
    ("G", "extra", "fault"),
    [
        (
            ct.ss(-1, [[1, 1]], [[1], [1]], 0),
            ct.ss(-1, [[1e-10, 0]], [[1], [0]], 0),
            "normal rank 2 in place of 1",
        ),
        (ct.ss(1 / (s + 1)), ct.ss(1e-10 / (s + 2)), "poles of other orders"),
        (ct.ss(1 / (s + 1) / (s + 2)), ct.ss(1e-11 / (s + 1)), "zeros of other orders"),
    ],
)
def test_a_structure_is_compared_even_if_the_values_match(G, extra, fault):
    found = outcome(G, G + extra)
    assert found.matches and fault in found.faults[0]


def spoil(monkeypatch, module, name, change):
    """Have a function of the package hand on a wrong result."""
    original = getattr(module, name)
    monkeypatch.setattr(module, name, lambda *args, **options: change(original(*args, **options)))


def with_gain(factor):
    return lambda G: G._replace(C=factor * G.C)


def each(change):
    return lambda candidates: map(change, candidates)


PLANT = (s - 1) / ((s + 1) * (s + 2) * (s + 3) * (s + 4))
WRONG = with_gain(1.0001)
TOOLS = {
    "minimal realization": (minimal, "_with_poles_at_infinity", WRONG, mm.minimal_realization),
    "inverse": (inverse, "_candidates", each(WRONG), mm.inverse),
    "transfer function": (
        lowest_terms,
        "_lowest_terms",
        lambda x: x._replace(num=1.0001 * x.num),
        mm.minimal_tf,
    ),
    "all-pass factorization": (allpass, "cancelling", WRONG, mm.allpass_factorization),
    "Pade approximation": (pade, "with_pade", WRONG, lambda G: mm.DelaySystem(G, 1).pade(2)),
    "interpolant": (
        interpolant,
        "projections",
        each(WRONG),
        lambda G: mm.tangential_reduce(G, mm.tangential_data(G, 1j)),
    ),
    "reduced model": (
        reduction,
        "_splits",
        each(lambda parts: (parts[0], WRONG(parts[1]))),
        lambda G: mm.zero_preserving_reduction(G, 3),
    ),
}


@pytest.mark.parametrize("what", TOOLS)
def test_every_tool_says_so_if_its_result_is_wrong(what, monkeypatch):
    module, name, change, tool = TOOLS[what]
    tool(PLANT)
    spoil(monkeypatch, module, name, change)
    with pytest.warns(mm.StructureWarning, match=f"the {what} of .* is off by a relative 0.0001"):
        tool(PLANT)


ROW = ct.combine_tf([[PLANT, PLANT / (s + 5)]])
DESIGN_TOOLS = {
    "null space": (null_space, lambda: mm.null_space(ROW)),
    "polynomial null space": (null_space, lambda: mm.null_space(ROW, polynomial=True)),
    "inner-outer factorization": (inner_outer, lambda: mm.inner_outer(ROW, "input")),
    "coprime factorization": (coprime, lambda: mm.coprime_factors(PLANT)),
    "achievable response": (achievable, lambda: mm.achievable_response(PLANT)),
    "solution": (solutions, lambda: mm.solve(PLANT, PLANT / (s + 1), stable=True)),
    "one-sided inverse": (solutions, lambda: mm.inverse(ROW)),
    "feedforward": (follower, lambda: mm.feedforward(PLANT, range(99), np.arange(99) > 80)),
}


@pytest.mark.parametrize("what", DESIGN_TOOLS)
def test_every_design_tool_says_so_if_its_result_is_wrong(what, monkeypatch):
    module, tool = DESIGN_TOOLS[what]
    tool()
    for name in {"balanced", "balanced_for_signals", "swapped"} & set(vars(module)):
        spoil(monkeypatch, module, name, lambda G: G._replace(A=1.0001 * G.A))
    with pytest.warns(mm.StructureWarning, match=f"{what.split()[-1]} of .* is off by a relative"):
        tool()


def test_a_useless_interpolant_is_refused(monkeypatch):
    spoil(monkeypatch, interpolant, "projections", each(with_gain(2)))
    with pytest.raises(ValueError, match="misses the conditions at 1j"):
        mm.tangential_reduce(PLANT, mm.tangential_data(PLANT, 1j))
    with pytest.raises(ValueError, match=r"where the gain is .* of that at another point"):
        monkeypatch.setattr(interpolant, "condition_error", lambda G, c: abs(c.point))
        mm.tangential_reduce(PLANT, mm.tangential_data(PLANT, [1j, 1e4j]))


def test_a_zero_of_an_interpolant_is_checked(monkeypatch):
    spoil(monkeypatch, interpolant, "projections", each(lambda G: G._replace(D=G.D + 1e-6)))
    with pytest.warns(mm.StructureWarning, match="off by a relative .* at 1"):
        mm.tangential_reduce(PLANT, mm.zero_interpolation_data(PLANT) + mm.tangential_data(PLANT, 0))


@pytest.mark.parametrize(
    ("outer", "inner", "fault"),
    [
        (PLANT * (s + 3) / (s - 3), (s - 3) / (s + 3), "kept unstable zeros"),
        (PLANT * (s + 3) / (s - 3) / 2, 2 * (s - 3) / (s + 3), "off by a relative 3"),
        (PLANT * (s - 3) / (s + 3), (s + 3) / (s - 3), "poles that are not stable, at 3"),
        (PLANT, 1 + 0 * s, "0 states in place of 1"),
    ],
)
def test_factors_that_only_multiply_out_right_do_not_pass(outer, inner, fault, monkeypatch):
    factors = matrices(ct.ss(outer)), matrices(ct.ss(inner))
    monkeypatch.setattr(allpass.Deflation, "factors", lambda *_: factors)
    with pytest.warns(mm.StructureWarning, match=fault):
        mm.inner_outer(PLANT)


def test_a_reduced_model_is_compared_with_the_system(monkeypatch):
    spoil(monkeypatch, truncation.H2Problem, "fits", each(lambda x: x._replace(model=with_gain(-1)(x.model))))
    with pytest.warns(UserWarning, match=r"off by (2|1\.9) times the peak gain"):
        mm.zero_preserving_reduction(PLANT, 3)


def test_a_reduced_model_is_held_to_its_poles_and_its_rank(monkeypatch):
    column = ct.ss(ct.combine_tf([[1 / (s + 5)], [1 / (s + 6)]]))
    low_rank = column * ct.ss(PLANT) * ct.ss(ct.combine_tf([[1 / (s + 7), 1 / (s + 8)]]))
    monkeypatch.setattr(reduction._Search, "_of_low_rank", lambda *args: [])
    with pytest.warns(mm.StructureWarning, match="normal rank 2 in place of 1"):
        mm.zero_preserving_reduction(low_rank, 6)
    spoil(
        monkeypatch,
        reduction,
        "_split",
        lambda x: x._replace(not_stable=x.not_stable._replace(A=1.01 * x.not_stable.A)),
    )
    with pytest.warns(mm.StructureWarning, match="moved or split the poles at 2"):
        mm.zero_preserving_reduction(PLANT / (s - 2), 4)


def test_a_doubtful_degree_does_not_cost_the_transfer_matrix(monkeypatch):
    G = ct.ss(np.diag([-1, -2, -5]), [[1], [1], [0]], [[4 - 2e-12, -9 + 2e-12, 1]], 1)
    spoil(monkeypatch, minimal, "_with_poles_at_infinity", WRONG)
    with pytest.warns(mm.StructureWarning) as caught:
        assert np.array_equal(mm.minimal_realization(G).A, G.A)
    assert "keeps all 3 states" in str(caught[-1].message)


def test_an_inverse_with_no_finite_value_is_refused(monkeypatch):
    spoil(monkeypatch, inverse, "_candidates", each(with_gain(np.nan)))
    with pytest.raises(ValueError, match="too nearly singular"):
        mm.inverse(PLANT)


@pytest.mark.parametrize("design", [scipy.signal.cheby1, scipy.signal.cheby2])
def test_coefficients_that_miss_a_band_edge(design):
    with pytest.warns(mm.StructureWarning, match="transfer function .* is off by"):
        mm.minimal_tf(scipy.signal.lti(*design(32, 3, 2, analog=True, output="zpk")))
