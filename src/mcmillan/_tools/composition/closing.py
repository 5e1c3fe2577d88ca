"""The closing of a loop or an inverse, and its check against the operands' own values.

A sum or a product only places the operands' matrices, and their products, where there were zeros. A loop adds
``B K C`` to A, and at a high gain that rounds the slow dynamics away.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.sparse

from ..._adapters.statespace import StateSpaceAdapter, StateSpaceModel
from ..._adapters.uncertainty.accuracy import Accuracy
from ..._analysis.labels import Labels
from ..._kernels.arrays import Array
from ..._kernels.constants import DEFAULT_TOL, MATCH
from ..._kernels.limits import MAX_STATES
from ..._kernels.statespace.matrices import Matrices
from ..._kernels.statespace.network import Network, inverted, loop
from ..._systems.kinds import system_of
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
    S = system_of(StateSpaceModel(*G), Labels.default(G.D.shape, dt), Accuracy(atol=0.0)).rational.structure
    reference = Reference.at(StateSpaceAdapter.of(equations, DEFAULT_TOL), check_points(S, S.poles))
    return reference.without_units().mismatch(values_of(G, reference.points)).error <= MATCH


def _checked(
    join: Callable[..., Network], first: Network, *others: Network, dt: float | bool | None
) -> Network:
    """What ``join`` makes of the networks, if that passes the check.

    Else its equations stay unsolved, with the operands' own numbers.
    """
    solved, before = join(first, *others), [x.matrices for x in (first, *others)]
    # Further states show that the equations were left unsolved, so nothing has been rounded.
    if solved.stays_unsolved or len(solved.matrices.B) > sum(len(G.B) for G in before):
        return solved
    rates = np.concatenate([_rates(G) for G in before])
    if not (np.abs(solved.matrices.A.diagonal()) > HARMLESS_SPEEDUP * rates)[rates > 0].any():
        return solved
    unsolved = join(first._replace(stays_unsolved=True), *others)._replace(stays_unsolved=False)
    return solved if _has_values_of(solved.matrices, unsolved.matrices, dt) else unsolved


def checked_loop(forward: Network, backward: Network, sign: complex, dt: float | bool | None) -> Network:
    return _checked(partial(loop, sign=sign), forward, backward, dt=dt)


def checked_inverse(network: Network, dt: float | bool | None) -> Network:
    return _checked(inverted, network, dt=dt)
