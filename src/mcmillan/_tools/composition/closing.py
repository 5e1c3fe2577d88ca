"""The closing of a loop, and its check against the operands' own values.

A sum or a product only places the operands' matrices, and their products, where there were zeros. A loop adds
``B K C`` to A, and at a high gain that rounds the slow dynamics away.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse

from ..._adapters.models.descriptor import Descriptor
from ..._adapters.statespace import StateSpaceAdapter
from ..._adapters.uncertainty.accuracy import Accuracy
from ..._analysis.labels import Labels
from ..._api.structure import quiet_structure
from ..._kernels.arrays import Array
from ..._kernels.constants import DEFAULT_TOL, MATCH
from ..._kernels.limits import MAX_STATES
from ..._kernels.statespace.matrices import Matrices
from ..._kernels.statespace.network import Network, loop
from ..._systems.protocol import CheckedSystem
from ..realization.reference import Reference, check_points, values_of

#: A loop that speeds no state up by more than this keeps twelve digits of A, and is spared the check.
HARMLESS_SPEEDUP = 1e4


def _rates(G: Matrices) -> Array:
    """``sqrt(sum(|A[i, j] A[j, i]|, j))`` for each state i, which no units of the states change."""
    size = abs(G.A)
    return np.sqrt((size * size.T).sum(axis=1))


def _has_values_of(G: Matrices, equations: Matrices, dt: float | bool | None) -> bool:
    """Whether G has the values of the equations, in each entry."""
    if scipy.sparse.issparse(G.A) or len(equations.B) > MAX_STATES:
        return False  # the check is dense
    S = quiet_structure(CheckedSystem(Descriptor(*G, dt), Labels.default(G.D.shape, dt), Accuracy(atol=0.0)))
    reference = Reference.at(StateSpaceAdapter.of(equations, DEFAULT_TOL), check_points(S, S.poles))
    return reference.without_units().mismatch(values_of(G, reference.points)).error <= MATCH


def checked_loop(forward: Network, backward: Network, sign: complex, dt: float | bool | None) -> Network:
    """`loop`, if that passes the check. Else its equations stay unsolved, with the operands' own numbers."""
    solved, before = loop(forward, backward, sign), [x.matrices for x in (forward, backward)]
    if solved.stays_unsolved or len(solved.matrices.B) > sum(len(G.B) for G in before):
        return solved
    rates = np.concatenate([_rates(G) for G in before])
    if not (np.abs(solved.matrices.A.diagonal()) > HARMLESS_SPEEDUP * rates)[rates > 0].any():
        return solved
    unsolved = loop(forward._replace(stays_unsolved=True), backward, sign)._replace(stays_unsolved=False)
    return solved if _has_values_of(solved.matrices, unsolved.matrices, dt) else unsolved
