"""pyMOR's models, recognised without importing pyMOR."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse

from ..._adapters.delays import DeadTimes, dead_times_of
from ..._adapters.protocol import Model
from ..._adapters.statespace import StateSpaceModel
from ..._analysis.labels import Labels
from ..._analysis.regional.function import tried_in
from ..._analysis.regional.regions import Region
from ..._kernels import validation as check
from ..._kernels.arrays import dense
from ..._kernels.statespace.matrices import Matrices
from ..._kernels.statespace.network import Network


def is_pymor(sys: Any) -> bool:
    """Whether it is one of pyMOR's objects, which means that the user has imported pyMOR."""
    return any(kind.__module__.startswith("pymor.") for kind in type(sys).__mro__)


def _first_order(sys: Any) -> StateSpaceModel:
    """``M x'' + E x' + K x = B u`` and ``y = Cp x + Cv x' + D u``, on the states x and x'."""
    M, E, K, B, Cp, Cv, D = sys.to_matrices()
    is_sparse = any(map(scipy.sparse.issparse, (M, E, K)))
    M, E, K, identity = map(scipy.sparse.csc_array, (M, E, K, scipy.sparse.eye_array(M.shape[0])))
    A, mass = scipy.sparse.block_array([[None, identity], [-K, -E]]), scipy.sparse.block_diag([identity, M])
    if not is_sparse:
        A, mass = A.toarray(), mass.toarray()
    B, Cp = dense(B), dense(Cp)
    C = np.hstack([Cp, 0 * Cp if Cv is None else dense(Cv)])
    return StateSpaceModel(A, np.vstack([0 * B, B]), C, D, mass)


def _with_state_delays(sys: Any) -> DeadTimes:
    """``E x' = A x + sum(Ad[k] x(t - tau[k])) + B u``, with a port for each state that a term delays."""
    from pymor.algorithms.to_matrix import to_matrix

    if sys.sampling_time:
        raise ValueError("a pyMOR LinearDelayModel must be in continuous time")
    operators = sys.A, sys.B, sys.C, sys.D, sys.E
    model = StateSpaceModel(*map(to_matrix, operators))
    A, B, C, D, E = model.dense()
    delays: list[float] = []
    for operator, delay in zip(sys.Ad, sys.tau):
        Ad = dense(to_matrix(operator))
        states = np.flatnonzero(Ad.any(axis=0))
        B, C = np.hstack([B, Ad[:, states]]), np.vstack([C, np.eye(len(A))[states]])
        delays += [delay] * len(states)
    return dead_times_of(Network(Matrices(A, B, C, np.pad(D, (0, len(delays))), E), np.array(delays, float)))


def from_pymor(sys: Any, where: Region) -> tuple[Model, Labels] | None:
    """The model that holds the same transfer matrix; None for an object that has none."""
    from pymor.models.iosys import LinearDelayModel, LTIModel, SecondOrderModel
    from pymor.models.transfer_function import TransferFunction

    if not isinstance(sys, (LTIModel, SecondOrderModel, LinearDelayModel, TransferFunction)):
        return None
    if sys.parametric:
        raise ValueError("the pyMOR model has parameters; build it for fixed values first")
    labels = Labels.default((sys.dim_output, sys.dim_input), check.time_base(sys.sampling_time)).renamed(
        sys.name
    )
    if isinstance(sys, TransferFunction):
        return tried_in(where, sys.eval_tf), labels
    if isinstance(sys, LinearDelayModel):
        return _with_state_delays(sys), labels
    model = (
        _first_order(sys) if isinstance(sys, SecondOrderModel) else StateSpaceModel(*sys.to_abcde_matrices())
    )
    return model, replace(labels, states=model.nstates)
