"""SymPy's objects as systems, and the Smith-McMillan form back in SymPy."""

import subprocess
import sys

import numpy as np
import pytest
import sympy
from support import assert_points, close
from sympy.physics.control import Feedback, StateSpace, TransferFunction, TransferFunctionMatrix

import mcmillan as mm

x, z, k = sympy.symbols("x z k")
THIRD = sympy.Rational(1, 3)
MATRIX = sympy.Matrix([[1 / (x + 1), x / (x + THIRD) ** 2], [0, 2 * x]])


@pytest.mark.parametrize("exact", [False, True])
def test_a_matrix(exact):
    assert_points(mm.global_structure(MATRIX, exact=exact), {-1: (-1, 0), -1 / 3: (-2, 2), 0: (0, 1)})
    assert mm.local_structure(MATRIX, -THIRD, exact=exact).indices == (-2, 2)
    assert mm.local_structure(MATRIX, sympy.oo, exact=exact).indices == (-1, 1)


def test_scalars_and_transfer_functions():
    g = TransferFunction(x + 1, x**2 + 2, x)
    assert mm.local_structure(1 / (x**2 + 1) ** 2, sympy.I).indices == (-2,)
    assert close(mm.laurent(g, 0, 1).coeffs.ravel(), [0.5, 0.5])
    assert mm.global_structure(TransferFunctionMatrix([[g, g], [g, g]])).mcmillan_degree == 2
    assert mm.minimal_realization(Feedback(g, TransferFunction(1, 1, x))).nstates == 2
    assert close(mm.global_structure(x - sympy.sqrt(2) * sympy.I).zeros, [2**0.5 * 1j])
    assert mm.global_structure(sympy.Matrix([[1, 2], [2, 4]])).normal_rank == 1


def test_z_means_discrete_time():
    assert [mm.global_structure(1 / (v - 0.5)).pole_structure[0].region for v in (z, x)] == [
        "stable",
        "unstable",
    ]


def test_rationals_stay_exact():
    gap = sympy.Rational(1, 10**30)
    assert len(mm.global_structure((x - 1) * (x - 1 - gap), exact=True).points) == 2


def test_the_form_comes_back_in_the_same_symbol():
    v = sympy.Symbol("v", real=True)
    G = MATRIX.subs(x, v)
    form = mm.smith_mcmillan(G)
    U, V = (
        sum((sympy.Matrix(c) * v**j for j, c in enumerate(P.coeffs)), sympy.zeros(2))
        for P in (form.U, form.V)
    )
    assert (U * G * V - form.to_sympy()).applyfunc(sympy.cancel) == sympy.zeros(2)


def test_u_and_v_print_their_entries():
    form = mm.smith_mcmillan(MATRIX)
    for P in (form.U, form.V):
        rows = [line.strip("[ ]").split(",") for line in repr(P).splitlines()[1:]]
        entries = [
            [sympy.parse_expr(cell.replace("^", "**"), transformations="all") for cell in row] for row in rows
        ]
        assert close(np.array(sympy.Matrix(entries).subs(x, 2), float), P(2))


@pytest.mark.parametrize(
    ("system", "cause"),
    [
        (k / (x + 1), "not k, x"),
        (TransferFunction(k, x, x), "free symbols k"),
        (sympy.Abs(x) / (x + 1), r"Abs\(x\) is not a meromorphic function of x"),
        (StateSpace(sympy.Matrix([k]), sympy.Matrix([1]), sympy.Matrix([1])), "free symbols k"),
        (sympy.zoo * x, "NaN or inf"),
    ],
)
def test_the_error_names_what_is_wrong(system, cause):
    with pytest.raises(ValueError, match=cause):
        mm.global_structure(system)


def test_sympy_is_not_imported_for_other_systems():
    script = (
        "import sys, mcmillan as mm; mm.global_structure(mm.PolynomialMatrix([1, 2])); "
        "assert 'sympy' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize(
    ("entries", "delays"),
    [
        (
            [[sympy.exp(-2.5 * x + 1) / (x + 1), 0], [x / (x + 2), sympy.exp(-x) ** 2 * (x - 1) / (x + 3)]],
            [[2.5, 0], [0, 2]],
        ),
        ([[1 / (x + sympy.exp(-x)), (1 - sympy.exp(-2 * x)) / x]], None),
        ([[(x * sympy.exp(x) + 1) / (x * sympy.exp(x) + x / 2 + 3)]], None),
    ],
)
def test_exponentials_become_dead_times(entries, delays):
    M = sympy.Matrix(entries)
    G = mm.feedback(M, np.zeros(M.shape[::-1]))
    assert isinstance(G, mm.DelaySystem) and close(G(0.3 + 1j), np.array(M.subs(x, 0.3 + 1j), complex))
    assert (G.delays if G.delays is None else G.delays.tolist()) == delays
    assert mm.unstable_poles(M).complete


def test_any_other_meromorphic_expression_becomes_a_function():
    assert mm.local_structure(sympy.sin(x) ** 2 / x, 0).indices == (1,)
    assert close(mm.structure_in(sympy.exp(x) * sympy.gamma(x), mm.Disc(0, 1.5)).poles, [-1, 0])


def test_a_state_space_model_keeps_its_states_and_its_rationals():
    A = sympy.diag(-sympy.Rational(1, 3), 2)
    G = StateSpace(A, sympy.Matrix([1, 0]), sympy.Matrix([[1, 1]]), sympy.Matrix([0]))
    S = mm.global_structure(G, exact=True)
    assert close(S.poles, [-1 / 3]) and close(S.uncontrollable_modes, [2])


@pytest.mark.parametrize(
    "entry", [(x + 2) ** 50_000, 1 / (x**10**8 + 3), sympy.exp(-x) / (x + 0.5) ** 9000, (x**30 + 1) ** 30 - 1]
)
def test_a_high_degree_is_refused_before_it_is_expanded(entry):
    with pytest.raises(ValueError, match="above the limit of 500"):
        mm.local_structure(entry, 1)


@pytest.mark.parametrize("rate", [sympy.Integer, sympy.sqrt, lambda n: sympy.exp(THIRD / n), lambda n: n / 7])
def test_a_sum_of_many_lags(rate):
    rates = [rate(n) for n in range(1, 41)]
    series = mm.laurent(sum(1 / (x + a) for a in rates), 1, 0)
    assert close(series.coeffs[0, 0, 0], sum(1 / (1 + float(a)) for a in rates))


def test_numbers_stay_exact_while_a_fraction_is_expanded():
    root = sympy.sqrt(2)
    S = mm.global_structure(0.5 * (x + 1) / (x + THIRD) / (3 * x + 1), exact=True)
    assert_points(S, {-1: (1,), -1 / 3: (-2,)})
    assert_points(
        mm.global_structure(((x - root) * (x + root) + 2) / (x + 1), exact=True), {0: (2,), -1: (-1,)}
    )


def test_a_constant_fits_any_time_base():
    G = mm.Descriptor(0.5, 1, 1, dt=0.1) * sympy.Matrix([[sympy.Rational(3, 2)]])
    assert G.dt == 0.1 and G(2) == pytest.approx(1)
