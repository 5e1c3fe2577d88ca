"""Values as MATLAB's files, SciPy, SymPy and NumPy's other array types give them."""

from fractions import Fraction

import control as ct
import numpy as np
import pytest
import scipy.io
import scipy.signal
import scipy.sparse
import sympy
from support import close, s, same_points, tank

import mcmillan as mm

x = sympy.Symbol("s")


@pytest.fixture
def stored(tmp_path):
    def through_a_file(**values):
        scipy.io.savemat(tmp_path / "values.mat", values)
        return scipy.io.loadmat(tmp_path / "values.mat")

    return through_a_file


def test_models_from_a_file(stored):
    cells = np.empty((1, 2), object)
    cells[0] = [np.array([1.0, -1]), np.array([2.0, -2, 0])]
    m = stored(A=-np.eye(2), B=np.eye(2), D=0, E=[], dt=0.1, num=[1, -1], den=[1, 3, 2], cells=cells, delay=2)
    G = mm.Descriptor(m["A"], m["B"], m["B"], m["D"], m["E"], m["dt"])
    assert (G.dt, G.E) == (0.1, None) and close(G(1), np.eye(2) / 2)
    assert not mm.Descriptor(m["A"], m["B"], m["B"], m["E"]).D.any()
    for num in (m["num"], m["num"].T, m["cells"]):
        assert same_points(mm.global_structure(mm.RationalMatrix(num, m["den"], m["dt"])).zeros, [1])
    assert mm.DelaySystem(tank(), m["delay"]).delays.tolist() == [[2, 2], [2, 2]]


def test_arguments_from_a_file(stored):
    m = stored(one=1.0, two=2.0, half=0.5, tol=1e-9, span=[-3.0, 3], w=[1.0, 2], t=np.linspace(0, 1, 5))
    G = (s - 1) / ((s + 1) * (s + 2) * (s + 4))
    assert G.local_structure(m["one"], tol=m["tol"], atol=m["tol"], radius=m["half"]).indices == (1,)
    assert G.laurent(m["one"], m["two"]).order == 2
    assert len(mm.structure_in(G, mm.Rectangle(m["span"], m["span"])).points) == 3
    assert mm.Disc(m["one"], m["two"]) == mm.Disc(1, 2)
    assert mm.tangential_data(G, m["w"], order=m["w"]).orders == (1, 2)
    assert (
        mm.tangential_data(tank(), m["w"], m["w"], order=m["two"]).right_directions.tolist() == [[1, 2]] * 2
    )
    assert mm.blocking_input(G, m["one"], m["t"]).inputs.shape == (1, 5)
    assert mm.performance_limits(G, sensitivity_weight=m["two"]).sensitivity_peak == pytest.approx(2)
    with pytest.raises(TypeError, match="must be an integer"):
        G.laurent(1, m["half"])


def test_sampling_times_are_equal_if_python_control_says_so():
    G, H = (ct.tf([1, -2], [1, 0.5, 0], dt) for dt in (0.1 * 3, 0.3))
    assert mm.performance_limits(G, sensitivity_weight=ct.tf(1, [1, 0.5], 0.3)).sensitivity_peak
    assert mm.tangential_reduce(G, mm.tangential_data(G, 1) + mm.tangential_data(H, -1)).dt == G.dt
    with pytest.raises(ValueError, match="differ in time base"):
        mm.tangential_data(G, 1) + mm.tangential_data(ct.tf(1, [1, 0], 0.31), 1)


@pytest.mark.parametrize(
    "f", [ct.tf(1, [1, -0.5], 0.1), ct.ss(0.5, 1, 1, 0, True), mm.RationalMatrix(1, [1, -0.5], 2)]
)
def test_a_function_has_the_time_base_of_its_system(f):
    assert mm.MatrixFunction(f).dt == f.dt and mm.MatrixFunction(f, 5).dt == 5
    assert mm.local_structure(mm.MatrixFunction(f), 0.5).region == "stable"


@pytest.mark.parametrize("angle", [1, sympy.Rational(3, 7), 0.3, sympy.pi / 5])
def test_a_real_expression_in_complex_exponentials_is_real(angle):
    turn = sympy.exp(sympy.I * angle)
    for G in (1 / ((x + turn) * (x + 1 / turn)), turn / (x + turn) + 1 / turn / (x + 1 / turn)):
        R = mm.minimal_realization(G)
        assert isinstance(R, ct.StateSpace) and R(2) == pytest.approx(complex(G.subs(x, 2)))
    assert isinstance(mm.minimal_realization(1 / (x + turn)), mm.Descriptor)


def test_a_long_float_reaches_exact_mode_with_all_its_digits():
    near = sympy.Float("1.00000000000000000001")
    assert mm.smith_mcmillan(1 / (x + near)).denominators == [[1, 1 + Fraction(1, 10**20)]]
    assert mm.global_structure((x + near) / (x + 1.0), exact=True).mcmillan_degree == 1


def test_several_gains_share_the_zeros():
    for zeros in ([], [3]):
        S = mm.global_structure(scipy.signal.ZerosPolesGain(zeros, [-1, -2], [1, 5]))
        assert len(S.output_labels) == 2 and same_points(S.zeros, zeros)
    with pytest.raises(ValueError, match="3 gains"):
        mm.global_structure(scipy.signal.ZerosPolesGain([[1], [2]], [-1, -2], [1, 5, 7]))


def test_a_sparse_matrix_of_long_integers():
    A = scipy.sparse.csc_array(np.diag([-(2**60), -(2**60) - 1]))
    G = mm.Descriptor(A, [1, 1], [1, 1])
    assert [mm.global_structure(G, exact=exact).mcmillan_degree for exact in (False, True)] == [1, 2]
    assert mm.local_structure(G, 0).indices == (0,)


MASKED = np.ma.array([1.0, 2], mask=[False, True])


@pytest.mark.parametrize(
    "call",
    [
        lambda: mm.Descriptor(-np.eye(2), MASKED, [1, 1]),
        lambda: mm.Descriptor([MASKED, MASKED], [1, 1], [1, 1]),
        lambda: mm.RationalMatrix(MASKED, [1, 1]),
        lambda: mm.PolynomialMatrix(MASKED),
        lambda: mm.DelaySystem(tank(), MASKED),
        lambda: tank().local_structure(MASKED[1]),
        lambda: mm.tangential_data(tank(), MASKED),
        lambda: mm.MatrixFunction(lambda z: MASKED[None])(1),
    ],
)
def test_a_masked_entry_is_refused(call):
    with pytest.raises(ValueError, match="masked entries"):
        call()


def test_a_mask_that_hides_nothing_is_harmless():
    assert mm.PolynomialMatrix(np.ma.array([1.0, 2], mask=False))(1) == 3
