"""Sums, products, parts and loops, against the same arithmetic on values and against python-control."""

import operator
import pickle

import control as ct
import numpy as np
import pytest
import scipy.sparse
from support import close, heat_rod, random_plant, s, same_points, tank

import mcmillan as mm

Z = 0.2 + 0.7j
OURS = {
    "descriptor": mm.Descriptor.from_statespace(random_plant(0, 3, 2, 2, direct=True)),
    "improper": mm.inverse(tank()),
    "sparse": mm.Descriptor(*heat_rod(8)),
    "entry delays": mm.DelaySystem(tank(), [[1, 3], [7, 3]]),
    "loop": mm.feedback(mm.DelaySystem(random_plant(1, 2, 2, 2, direct=True), [0.5, 1])),
}
OTHERS = {
    "number": 1.5,
    "complex": 2j,
    "array": np.array([[1.0, 2], [-3, 5]]),
    "scalar": (s - 1) / (s + 2),
    "derivative": 1 + s,
    "scalar delay": mm.DelaySystem(1 / (s + 1), 2),
    "transfer matrix": 0.5 * tank(),
    "state space": random_plant(2, 3, 2, 2),
    "polynomial": mm.PolynomialMatrix([np.eye(2), [[0, 1], [2, 0]]]),
    **OURS,
}


def value(G):
    return np.atleast_2d(G(Z) if callable(G) else G)


def times(F, G):
    return F * G if 1 in (F.size, G.size) else F @ G


@pytest.mark.parametrize("other", OTHERS)
@pytest.mark.parametrize("ours", OURS)
def test_every_operator_on_either_side(ours, other):
    G, H = OURS[ours], OTHERS[other]
    kind = mm.DelaySystem if any(isinstance(x, mm.DelaySystem) for x in (G, H)) else mm.Descriptor
    for a, b in ((G, H), (H, G)):
        for operation, on_values in (
            (operator.add, np.add),
            (operator.sub, np.subtract),
            (operator.mul, times),
        ):
            result = operation(a, b)
            assert type(result) is kind and close(result(Z) + 0j, on_values(value(a), value(b)) + 0j)
        if value(H).size > 1 or not callable(H):
            F, K = (value(x) * (np.eye(2) if value(x).size == 1 else 1) for x in (a, b))
            for sign in (-1, 1):
                assert close(mm.feedback(a, b, sign)(Z), np.linalg.solve(np.eye(2) - sign * F @ K, F))


@pytest.mark.parametrize("name", OURS)
def test_parts_negation_division_and_python_controls_functions(name):
    G, K = OURS[name], OTHERS["state space"]
    assert close(G[1, :](Z), G(Z)[[1]]) and close(G[::-1, [-1, 0]](Z), G(Z)[::-1, ::-1])
    assert close((-G / 4)(Z), -G(Z) / 4) and close((G / (s + 1))(Z), G(Z) / (Z + 1))
    assert close(ct.series(G, K)(Z), K(Z) @ G(Z)) and close(ct.parallel(K, G)(Z), K(Z) + G(Z))
    assert close(ct.feedback(G, K)(Z), G.feedback(K)(Z)) and close(pickle.loads(pickle.dumps(G))(Z), G(Z))


@pytest.mark.parametrize("shape", [(1, 3), (3, 1), (2, 3)])
def test_a_siso_operand_acts_on_every_entry_of_any_shape(shape):
    G, g = mm.Descriptor.from_statespace(random_plant(0, 2, *shape)), OTHERS["scalar delay"]
    for product in (G * g, g * G):
        assert close(product(Z), G(Z) * g(Z)) and (product.delays == 2).all()
    assert close((g - G)(Z), g(Z) - G(Z))


def test_the_matrices_and_names_are_python_controls():
    F, G = ct.ss(random_plant(0, 3, 2, 2, True), inputs=["a", "b"], name="F"), random_plant(1, 2, 2, 2, True)
    for operation in (operator.mul, operator.add, ct.feedback, lambda x, _: x[0, "b"]):
        ours, theirs = operation(mm.Descriptor.from_statespace(F), G), operation(F, G)
        assert all(close(getattr(ours, name), getattr(theirs, name)) for name in "ABCD")
        assert (ours.input_labels, ours.output_labels) == (theirs.input_labels, theirs.output_labels)
    assert ours.name == theirs.name and isinstance(mm.feedback(np.eye(2), G), ct.StateSpace)


def test_time_bases():
    def lag(dt):
        return mm.Descriptor(0.5, 1, 1, dt=dt)

    assert [(lag(a) * lag(b)).dt for a, b in ((True, 0.1), (0.1, None), (None, 0), (0.3, 0.1 * 3))] == [
        0.1,
        0.1,
        0,
        0.3,
    ]
    assert (np.eye(1) * lag(0.1) + 1).dt == 0.1


def test_the_delays_are_known_where_each_entry_has_one():
    G = OURS["entry delays"]
    assert (2 * G * ct.append(ct.ss(1 / s), ct.ss(1 / s))).delays.tolist() == [[1, 3], [7, 3]]
    assert (G[1, :] * OTHERS["scalar delay"]).delays.tolist() == [[9, 5]] and (G + G).delays.tolist() == [
        [1, 3],
        [7, 3],
    ]
    assert (G * OTHERS["array"]).delays is None and OURS["loop"].delays is None


@pytest.mark.parametrize("dense_ends", [False, True])
def test_sparse_stays_sparse(dense_ends):
    A, B, C = heat_rod(1000)
    G = mm.Descriptor(A, B + dense_ends * 1e-3, C + dense_ends * 1e-3)
    T = mm.feedback(G * tank() + 1)
    L = G(Z) @ tank()(Z) + 1
    assert (
        scipy.sparse.issparse(T.A) and T.A.nnz < 10 * A.nnz and close(T(Z), np.linalg.solve(np.eye(2) + L, L))
    )


def test_a_nearly_singular_loop_loses_no_digits():
    G = mm.Descriptor(-1, 1, 1, -1 + 1e-11)
    assert close(mm.feedback(G)(Z), G(Z) / (1 + G(Z)), 1e-13)


G = OURS["entry delays"]
BAD = [
    (lambda: G * np.ones((3, 2)), ValueError, "2 x 2 and 3 x 2 cannot be multiplied"),
    (lambda: G + np.ones((1, 2)), ValueError, "cannot be added"),
    (lambda: mm.feedback(G[:, 0]), ValueError, "form no loop"),
    (lambda: G * ct.tf(1, [1, 0], 0.1), ValueError, "time base"),
    (lambda: mm.feedback(mm.Descriptor(-1, 1, 1, 1), -1), ValueError, "not well posed"),
    (lambda: mm.feedback(mm.inverse(1 / (s + 1)), 1 / (s + 1), 1), ValueError, "not well posed"),
    (lambda: mm.feedback(G, sign=np.inf), ValueError, "sign"),
    (lambda: G * mm.MatrixFunction(np.exp), TypeError, "no realization"),
    (lambda: G * "2", TypeError, "not str"),
    (lambda: G / G, ValueError, "prediction"),
    (lambda: 1 / G[:, 0], ValueError, "square system can divide"),
    (lambda: mm.DelaySystem(G, 1), TypeError, "multiply by"),
    (lambda: G / 0, ZeroDivisionError, "by zero"),
    (lambda: G[0], TypeError, "two indices"),
    (lambda: G[2, 0], IndexError, "output 2"),
    (lambda: G[0, "valve"], ValueError, "no input named 'valve'"),
    (lambda: G[0, 2:], ValueError, "selects no inputs"),
    (lambda: G**0.5, TypeError, "exponent must be an integer"),
    (lambda: G.frequency_response([1j]), ValueError, "real frequencies"),
]


@pytest.mark.parametrize(("call", "error", "cause"), BAD, ids=[x[2] for x in BAD])
def test_the_error_names_the_cause(call, error, cause):
    with pytest.raises(error, match=cause):
        call()


def test_a_decoupler_is_a_product():
    K = mm.minimal_realization(mm.inverse(tank()) * (1 / (10 * s + 1)))
    assert close(tank()(Z) @ K(Z), np.eye(2) / (10 * Z + 1))


def test_python_control_plots_the_frequency_response():
    response = G.frequency_response([1, 0.1])
    assert close(response.frdata[..., 0], G(0.1j)) and response.input_labels == ["pump1", "pump2"]
    assert close(ct.singular_values_response(response).frdata[:, 0, 1].real, np.linalg.svd(G(1j))[1])
    assert ct.bode_plot(response).lines.size
    omega = np.geomspace(1e-3, 1e2, 3000)
    loops = [mm.DelaySystem(k / (s + 1), 1).frequency_response(omega) for k in (2, 3)]
    assert [ct.nyquist_response(L).count for L in loops] == [0, 2]
    assert close(
        mm.Descriptor(0.5, 1, 1, dt=0.1).frequency_response(2).frdata.ravel(), [1 / (np.exp(0.2j) - 0.5)]
    )


def test_our_classes_have_the_methods_of_the_plugin():
    assert same_points(OURS["improper"].global_structure().poles, tank().transmission_zeros)
    assert OTHERS["polynomial"].mcmillan_degree == 2 and tank().laurent(0, 1).local_structure(0).indices == (
        0,
        0,
    )
    assert G.normal_rank == 2 and (G[:, 0] * G[0, :]).normal_rank == 1 and not hasattr(G, "global_structure")


def test_append():
    assert close(ct.append(G, 1 / s)(Z), scipy.linalg.block_diag(G(Z), 1 / Z))
