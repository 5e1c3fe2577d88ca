"""pyMOR's models besides `LTIModel`, against pyMOR's own evaluation."""

import numpy as np
import pytest
import scipy.sparse
from pymor.models.iosys import LinearDelayModel, SecondOrderModel
from pymor.models.transfer_function import TransferFunction
from pymor.operators.numpy import NumpyMatrixOperator as Operator
from pymor.parameters.functionals import ProjectionParameterFunctional
from support import close

import mcmillan as mm

A, A1, A2, B, C = np.random.default_rng(0).standard_normal((5, 3, 3))
MODELS = {
    "second order": SecondOrderModel.from_matrices(A, A1, A2, B[:, :2], C, Cv=B, D=np.ones((3, 2))),
    "sparse": SecondOrderModel.from_matrices(*map(scipy.sparse.csc_matrix, (A, A1, A2)), B, C[:1]),
    "state delays": LinearDelayModel(
        Operator(A), (Operator(A1), Operator(A2 * [1, 0, 0])), (0.5, 1.2), Operator(B[:, :2]), Operator(C)
    ),
    "function": TransferFunction(2, 1, lambda s: np.array([[np.sin(s), 1 / (s + 1)]]), name="wave"),
}


@pytest.mark.parametrize("name", MODELS)
def test_the_model_has_pymors_transfer_matrix_and_name(name):
    model = MODELS[name]
    value = getattr(model, "transfer_function", model).eval_tf(0.3 + 1j)
    assert close(mm.laurent(model, 0.3 + 1j, 0).coeffs[0], value)
    assert mm.local_structure(model, 0.3 + 1j).sysname == model.name


def test_what_cannot_be_taken_is_refused():
    delayed = MODELS["state delays"]
    with pytest.raises(ValueError, match="must be in continuous time"):
        mm.local_structure(delayed.with_(sampling_time=0.1), 1)
    with pytest.raises(ValueError, match="has parameters"):
        mm.local_structure(delayed.with_(A=delayed.A * ProjectionParameterFunctional("k")), 1)
