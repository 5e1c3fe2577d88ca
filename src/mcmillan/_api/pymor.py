"""pyMOR's models, recognised without importing pyMOR."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse

from .._adapters.models.delay import DeadTimes, dead_times_of
from .._adapters.models.descriptor import Descriptor, dense, dense_matrices
from .._adapters.models.function import MatrixFunction
from .._kernels.statespace.matrices import Matrices
from .._kernels.statespace.network import Network


def _kind(sys: Any) -> str | None:
    """The name of the pyMOR class that it is taken as."""
    names = (c.__name__ for c in type(sys).__mro__ if c.__module__.startswith("pymor."))
    known = ("LTIModel", "SecondOrderModel", "LinearDelayModel", "TransferFunction")
    return next((name for name in names if name in known), None)


def is_pymor(sys: Any) -> bool:
    return _kind(sys) is not None


def _first_order(sys: Any) -> Descriptor:
    """``M x'' + E x' + K x = B u`` and ``y = Cp x + Cv x' + D u``, on the states x and x'."""
    M, E, K, B, Cp, Cv, D = sys.to_matrices()
    is_sparse = any(map(scipy.sparse.issparse, (M, E, K)))
    M, E, K, identity = map(scipy.sparse.csc_array, (M, E, K, scipy.sparse.eye_array(M.shape[0])))
    A, mass = scipy.sparse.block_array([[None, identity], [-K, -E]]), scipy.sparse.block_diag([identity, M])
    if not is_sparse:
        A, mass = A.toarray(), mass.toarray()
    B, Cp = dense(B), dense(Cp)
    C = np.hstack([Cp, 0 * Cp if Cv is None else dense(Cv)])
    return Descriptor(A, np.vstack([0 * B, B]), C, D, mass, sys.sampling_time, name=sys.name)


def _with_state_delays(sys: Any) -> DeadTimes:
    """``E x' = A x + sum(Ad[k] x(t - tau[k])) + B u``, with a port for each state that a term delays."""
    from pymor.algorithms.to_matrix import to_matrix

    if sys.sampling_time:
        raise ValueError("a pyMOR LinearDelayModel must be in continuous time")
    operators = sys.A, sys.B, sys.C, sys.D, sys.E
    model = Descriptor(*map(to_matrix, operators))
    A, B, C, D, E = dense_matrices(model)
    delays: list[float] = []
    for operator, delay in zip(sys.Ad, sys.tau):
        Ad = dense(to_matrix(operator))
        states = np.flatnonzero(Ad.any(axis=0))
        B, C = np.hstack([B, Ad[:, states]]), np.vstack([C, np.eye(len(A))[states]])
        delays += [delay] * len(states)
    return dead_times_of(Network(Matrices(A, B, C, np.pad(D, (0, len(delays))), E), np.array(delays, float)))


def from_pymor(sys: Any) -> Descriptor | DeadTimes | MatrixFunction:
    """The model of the package that holds the same transfer matrix."""
    if sys.parametric:
        raise ValueError("the pyMOR model has parameters; build it for fixed values first")
    kind = _kind(sys)
    if kind == "TransferFunction":
        return MatrixFunction(sys.eval_tf, sys.sampling_time)
    if kind == "LinearDelayModel":
        return _with_state_delays(sys)
    if kind == "SecondOrderModel":
        return _first_order(sys)
    A, B, C, D, E = sys.to_abcde_matrices() if hasattr(sys, "to_abcde_matrices") else sys.to_matrices()
    return Descriptor(A, B, C, D, E, sys.sampling_time, name=sys.name)
