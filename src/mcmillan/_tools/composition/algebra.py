"""Sums, products, parts and loops of any mix of models, by python-control's conventions.

The matrices of a result are put together from those of its operands. The two steps that could lose digits go
through the check: the minimal realization of a transfer function in `matrices_of`, and `checked_loop`.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from ..._adapters.statespace import StateSpaceModel
from ..._analysis.labels import Labels
from ..._kernels import validation as check
from ..._kernels.arrays import Array
from ..._kernels.constants import DEFAULT_TOL, OFF_AXES, RANK_TOL
from ..._kernels.engine.scaling import power_of_two
from ..._kernels.limits import MAX_STATES
from ..._kernels.linalg.lu import factorize
from ..._kernels.progress import working
from ..._kernels.statespace.balance import Balance, balance
from ..._kernels.statespace.entry_delays import entry_delays, with_entry_delays
from ..._kernels.statespace.expression import (
    Expression,
    added,
    appended,
    closed,
    identity_like,
    inverted_values,
    multiplied,
    selected,
)
from ..._kernels.statespace.matrices import Matrices, time_scale
from ..._kernels.statespace.network import (
    Network,
    gain,
    loop_inverse,
    product,
    side_by_side,
    summed,
    without_delays,
)
from ..._kernels.statespace.paths import links
from ..._kernels.statespace.values import Bounded
from ..._systems.kinds import system_of
from ..._systems.protocol import System
from ..realization.inverse import inverse_matrices
from ..realization.minimal import matrices_of
from .closing import checked_inverse, checked_loop
from .pade import warn_of_lost_modes

#: Where the rank of a divisor is tried, as shares of its fastest rate.
RANK_SCALES = (1.0, 1e-3, 1e-6, 1e-9)
#: States of a power of a sparse model, whose B and C then take some hundred megabytes.
MAX_SPARSE_POWER = 10**7


Shape = tuple[int, int]


def network_of(system: System) -> Network:
    """A realization of a rational model, or of one with dead times."""
    with working():
        return system.network(matrices_of(system.without_delays))


class Operand(NamedTuple):
    """A model on its way into an interconnection, or out of one."""

    network: Network
    equations: Network | None  # the same, as `PortDelays` keeps it for its values; None for a rational model
    labels: Labels
    expression: Expression | None = None  # of its values

    @classmethod
    def of(cls, system: System) -> Operand:
        with working():
            G = matrices_of(system.without_delays)
            network = system.network(G)
        equations = system.equations(network) if system.dead_times else None
        return cls(network, equations, system.labels, system.expression(G))

    @property
    def shape(self) -> tuple[int, int]:
        return self.network.shape

    @property
    def has_delays(self) -> bool:
        """Whether it is a `DelaySystem`, even if its delays are 0."""
        return self.equations is not None


def _joined(join: Callable[..., Network], on_values: Callable[..., Bounded], *operands: Operand) -> Operand:
    """The model that ``join`` makes of one or two networks, and ``on_values`` of their values."""
    dt = operands[0].labels.common_dt(operands[-1].labels)
    network, equations = join(*(x.network for x in operands)), None
    if any(x.has_delays for x in operands):
        equations = join(*(x.equations or x.network._replace(stays_unsolved=True) for x in operands))
    expression = Expression.of(on_values, *(x.expression for x in operands))
    return Operand(network, equations, Labels.default(network.shape, dt), expression)


def _shapes(a: Shape, b: Shape) -> str:
    return " and ".join(f"{p} x {m}" for p, m in (a, b))


def check_addable(a: Shape, b: Shape) -> None:
    if a != b and (1, 1) not in (a, b):
        raise ValueError(f"systems of the shapes {_shapes(a, b)} cannot be added")


def check_multipliable(left: Shape, right: Shape) -> None:
    if left[1] != right[0] and (1, 1) not in (left, right):
        raise ValueError(
            f"systems of the shapes {_shapes(left, right)} cannot be multiplied: the first must have as many "
            "inputs as the second has outputs"
        )


def _in_every_entry(scalar: Network, shape: tuple[int, int]) -> Network:
    return product(gain(np.ones((shape[0], 1))), product(scalar, gain(np.ones((1, shape[1])))))


def _sum(a: Network, b: Network) -> Network:
    terms = [a, b]
    if a.shape != b.shape:
        check_addable(a.shape, b.shape)
        terms = [_in_every_entry(x, max(a.shape, b.shape)) if x.shape == (1, 1) else x for x in terms]
    return summed(terms)


def _difference(a: Network, b: Network) -> Network:
    return _sum(a, product(gain(-np.eye(b.shape[0])), b))


def _product(left: Network, right: Network) -> Network:
    """``left * right``. A SISO factor is repeated along a diagonal, on the side with fewer signals."""
    if left.shape[1] != right.shape[0]:
        check_multipliable(left.shape, right.shape)
        scalar, matrix = (left, right) if left.shape == (1, 1) else (right, left)
        p, m = matrix.shape
        copies = side_by_side([scalar] * min(p, m))
        left, right = (copies, matrix) if p < m or (p == m and scalar is left) else (matrix, copies)
    return product(left, right)


def add(a: Operand, b: Operand) -> Operand:
    return _joined(_sum, added, a, b)


def subtract(a: Operand, b: Operand) -> Operand:
    return _joined(_difference, partial(added, sign=-1), a, b)


def multiply(a: Operand, b: Operand) -> Operand:
    """A SISO system multiplies every entry, from the side with fewer signals."""
    return _joined(_product, multiplied, a, b)


def append(a: Operand, b: Operand) -> Operand:
    return _joined(lambda *parts: side_by_side(parts), appended, a, b)


def _check_square(a: Operand, what: str) -> int:
    p, m = a.shape
    if p != m:
        raise ValueError(f"only a square system {what}, and this one is {p} x {m}")
    return m


def _has_full_rank(G: Matrices) -> bool:
    """Whether a square rational model is clearly invertible. Its gain may fade before its fastest modes."""
    system = system_of(StateSpaceModel(*G))
    points = (system.at(share * time_scale(G.A, G.E) * OFF_AXES) for share in RANK_SCALES)
    return any(x.reliable and len(x.indices) == len(G.D) for x in points)


def _inverse(a: Operand) -> Operand:
    """The terms without delay must have full rank, or the inverse would answer before it is asked.

    With an E, the gain at infinity is a sum whose rank only an analysis can tell. So a dense rational model
    with one gets its checked minimal inverse.
    """
    _check_square(a, "can divide")
    G = a.network.part(slice(None), slice(None), ports=slice(0)).matrices
    if not _has_full_rank(G):
        if len(a.network.delays):
            raise ValueError(
                "the divisor's inverse would need a prediction: without its delayed terms it is singular"
            )
        raise ValueError("the divisor has no inverse, since it is singular at every point")
    if G.E is not None and not (len(a.network.delays) or scipy.sparse.issparse(G.A)):
        system = system_of(StateSpaceModel(*G), a.labels).rational
        inverse = Network(inverse_matrices(system))
        warn_of_lost_modes(system.structure, "inverse")
        return _joined(
            lambda given: inverse._replace(stays_unsolved=given.stays_unsolved), inverted_values, a
        )
    with working():
        return _joined(partial(checked_inverse, dt=a.labels.dt), inverted_values, a)


def _earlier(a: Operand, delays: Array, time: float) -> Operand:
    """The model whose entries have these ``delays``, each shortened by that time."""
    rest = np.where(delays - time > DEFAULT_TOL * time, delays - time, 0.0)
    network = with_entry_delays(without_delays(a.network), rest)
    return Operand(network, network._replace(stays_unsolved=True), a.labels)


def divide(a: Operand, b: Operand) -> Operand:
    """``a * b**-1``. The dead time of a SISO divisor cancels if every entry of the dividend has as much."""
    own = entry_delays(b.network) if b.shape == (1, 1) else None
    if own is not None and own.any() and (others := entry_delays(a.network)) is not None:
        time = own.item()
        if (others[links(without_delays(a.network))] >= (1 - DEFAULT_TOL) * time).all():
            a, b = _earlier(a, others, time), _earlier(b, own, time)
    return multiply(a, _inverse(b))


def power(a: Operand, exponent: int) -> Operand:
    """``a**exponent``, by repeated squaring."""
    size = _check_square(a, "has powers")
    most = MAX_SPARSE_POWER if scipy.sparse.issparse(a.network.matrices.A) else MAX_STATES
    if abs(exponent) * len(a.network.matrices.B) > most and abs(exponent) > 1:
        raise ValueError(f"the power {exponent} would have more states than the limit of {most}")
    if exponent < 0:
        return power(_inverse(a), -exponent)
    if exponent < 2:
        return a if exponent else _joined(lambda _: gain(np.eye(size)), identity_like, a)
    half = power(a, exponent // 2)
    square = multiply(half, half)
    return multiply(square, a) if exponent % 2 else square


def _check_regular(forward: Network, backward: Network, sign: complex) -> None:
    """Refuse a loop of descriptor models whose return difference is singular at every point.

    Their D is not their gain at infinity, so it does not tell. The delays are left open, since a loop that
    only they make regular would not be causal.
    """
    parts = [x.part(slice(None), slice(None), ports=slice(0)).matrices for x in (forward, backward)]
    for z in [time_scale(G.A, G.E) * OFF_AXES for G in parts] + [OFF_AXES]:
        first, second = (G.C @ factorize(G.A, G.E, z)(G.B + 0j) + G.D for G in parts)
        _, conditioning = loop_inverse(sign * first @ second)
        if conditioning >= RANK_TOL:
            return
    raise ValueError("the loop is not well posed: I - sign * sys1 * sys2 is singular at every point")


def close(forward: Operand, backward: Operand, sign: complex) -> Operand:
    """``(I - sign * forward * backward)^-1 * forward``."""
    a, b = forward.network, backward.network
    if a.shape != b.shape[::-1]:
        raise ValueError(
            f"systems of the shapes {_shapes(a.shape, b.shape)} form no loop: each must have as many "
            "inputs as the other has outputs"
        )
    with working():
        if a.matrices.E is not None or b.matrices.E is not None:
            _check_regular(a, b, sign)
        dt = forward.labels.common_dt(backward.labels)
        return _joined(partial(checked_loop, sign=sign, dt=dt), partial(closed, sign=sign), forward, backward)


def with_new_states_balanced(G: Matrices, is_own: Array) -> Matrices:
    """With all states but the operands' own in the best units: python-control evaluates them as given."""
    if is_own.all():
        return G
    units = balance(G).states
    if is_own.any():
        # The own states keep the unit 1, so the new units are taken relative to their geometric mean.
        units = np.where(is_own, 1.0, units / power_of_two(np.exp(np.log(units[is_own]).mean())))
    return Balance(units, units).apply(G)


def _positions(key: Any, names: tuple[str, ...], what: str) -> list[int]:
    """Of the signals that an index, a name, a slice or a list of indices and names stands for."""
    if isinstance(key, slice):
        return list(range(len(names))[key])
    if check.is_list(key):
        return [k for item in key for k in _positions(item, names, what)]
    if isinstance(key, str):
        if key not in names:
            raise ValueError(f"the system has no {what} named {key!r}")
        return [names.index(key)]
    if not -len(names) <= (k := check.integer(key, f"the index of an {what}")) < len(names):
        raise IndexError(f"{what} {k} is out of range: the system has {len(names)}")
    return [k % len(names)]


def selection(own: Labels, outputs: Any, inputs: Any) -> tuple[list[int], list[int], Labels]:
    """The rows and the columns that two indices stand for, and the labels of that part."""
    rows, columns = _positions(outputs, own.outputs, "output"), _positions(inputs, own.inputs, "input")
    if not (rows and columns):
        raise ValueError(f"the index selects no {'inputs' if rows else 'outputs'}")
    labels = replace(
        own,
        name=own.derived_name("indexed"),
        inputs=tuple(own.inputs[j] for j in columns),
        outputs=tuple(own.outputs[i] for i in rows),
    )
    return rows, columns, labels


def part(whole: Operand, outputs: Any, inputs: Any) -> Operand:
    """With only these signals, which keep their names."""
    rows, columns, labels = selection(whole.labels, outputs, inputs)
    of_values = partial(selected, rows=rows, columns=columns)
    return _joined(lambda network: network.part(rows, columns), of_values, whole)._replace(labels=labels)
