"""Bad input gets an error that names the cause."""

import control as ct
import numpy as np
import pytest
import scipy.sparse
from support import s

import mcmillan as mm

G = 1 / (s + 1)
SERIES = mm.LaurentSeries([1, 2])
SINGULAR = mm.Descriptor([[1, 1], [1, 1]], [1, 0], [1, 0], E=[[2, 2], [3, 3]])

CASES = [
    (lambda: ct.ss(np.nan, 1, 1, 0).global_structure(), ValueError, "A holds NaN or inf"),
    (lambda: ct.ss(1, 1, 1, np.inf).local_structure(0), ValueError, "D holds NaN or inf"),
    (lambda: ct.tf([np.nan], [1, 1]).normal_rank, ValueError, "num holds NaN or inf"),
    (lambda: mm.Descriptor(scipy.sparse.csc_array([[np.inf]]), 1, 1), ValueError, "A holds NaN or inf"),
    (lambda: mm.PolynomialMatrix([1, np.inf]), ValueError, "coeffs holds NaN or inf"),
    (lambda: G.local_structure(np.nan), ValueError, "lam0 is NaN"),
    (lambda: G.local_structure([1, 2]), TypeError, "one real or complex number"),
    (lambda: G.local_structure("1"), TypeError, "not str"),
    (lambda: G.local_structure(0, tol=-1), ValueError, "tol must be at least 0"),
    (lambda: G.local_structure(0, tol=np.nan), ValueError, "tol must be at least 0"),
    (lambda: G.global_structure(tol=2), ValueError, "below 1"),
    (lambda: G.local_structure(0, radius=-1), ValueError, "radius must be at least 0"),
    (lambda: G.laurent(0, 1.5), TypeError, "order must be an integer"),
    (lambda: G.laurent(0, 10**6), ValueError, "limit of 1000"),
    (lambda: (1 / (s + 1e-3)).laurent(0, 500), ValueError, "overflow"),
    (lambda: mm.Descriptor(np.eye(2), np.ones((3, 1)), np.ones((1, 2))), ValueError, r"B has shape \(3, 1\)"),
    (lambda: mm.Descriptor(np.ones((2, 3)), 1, 1), ValueError, "A must be square"),
    (lambda: mm.Descriptor(1, 1, 1, E=np.eye(2)), ValueError, "E has shape"),
    (lambda: mm.Descriptor(1, 1, 1, dt=-1), ValueError, "dt must be"),
    (lambda: mm.Descriptor(1, 1, 1, inputs=["a", "b"]), ValueError, "inputs has 2 names"),
    (lambda: mm.Descriptor([["a"]], 1, 1), TypeError, "A must hold numbers"),
    (lambda: mm.RationalMatrix([[[1], [1]]], [[[1]]]), ValueError, "num is 1 x 2, but den is 1 x 1"),
    (lambda: mm.RationalMatrix([1], [0, 0]), ValueError, r"denominator of entry \(0, 0\) is zero"),
    (lambda: mm.PolynomialMatrix([[[1, 2], [3]]]), ValueError, "ragged"),
    (lambda: mm.PolynomialMatrix(np.eye(2)), ValueError, "list of matrices"),
    (lambda: mm.LaurentSeries([1], normal_rank=2), ValueError, "normal_rank must lie between"),
    (lambda: mm.global_structure(SINGULAR), ValueError, "pencil lam E - A is singular"),
    (lambda: mm.global_structure(SINGULAR, exact=True), ValueError, "pencil lam E - A is singular"),
    (lambda: mm.local_structure(ct.nlsys(lambda t, x, u, p: x, states=1), 0), TypeError, "nonlinear"),
    (lambda: mm.global_structure(([1, 2], [1, 3])), TypeError, "not tuple"),
    (lambda: mm.global_structure(np.ones(2)), ValueError, "a number or a matrix"),
    (lambda: mm.local_structure(np.exp, 0), TypeError, "MatrixFunction"),
    (lambda: mm.global_structure(mm.Descriptor(1, np.ones((1, 0)), 1)), ValueError, "no inputs"),
    (lambda: mm.global_structure(SERIES), TypeError, "only at its centre"),
    (lambda: mm.local_structure(SERIES, 1), ValueError, "only at its centre"),
    (
        lambda: mm.global_structure(mm.PolynomialMatrix(np.ones(600))),
        ValueError,
        "degree 599, above the limit",
    ),
    (lambda: mm.global_structure(mm.PolynomialMatrix(np.ones((400, 11, 11)))), ValueError, "limit of 4000"),
    (lambda: mm.local_structure(mm.LaurentSeries([1], lowest=-(10**9)), 0), ValueError, "limit of 1000"),
    (lambda: G.global_structure(exact=True, tol=1e-5), ValueError, "no tolerance"),
    (lambda: mm.global_structure(mm.Descriptor(1j, 1, 1), exact=True), ValueError, "real data only"),
    (
        lambda: mm.smith_mcmillan(mm.Descriptor(np.eye(300), np.ones(300), np.ones(300))),
        ValueError,
        "limited to 200",
    ),
]


@pytest.mark.parametrize(("call", "error", "cause"), CASES, ids=[cause for *_, cause in CASES])
def test_the_error_names_the_cause(call, error, cause):
    with pytest.raises(error, match=cause):
        call()
