"""Sums, products, parts and loops of any mix of models, by python-control's conventions.

The matrices of a result are put together from those of its operands. The two steps that could lose digits go
through the check: the minimal realization of a transfer function in `matrices_of`, and `checked_loop`.
"""

from __future__ import annotations

import numbers
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import control as ct
import numpy as np

from ..._adapters.models.delay import DeadTimes, EntryDelays, PortDelays, dead_times_of
from ..._adapters.models.descriptor import Descriptor, dense_matrices
from ..._adapters.models.function import MatrixFunction
from ..._adapters.models.kinds import is_real
from ..._adapters.models.series import LaurentSeries
from ..._analysis.labels import Labels
from ..._api.read import is_constant
from ..._kernels import validation as check
from ..._kernels.arrays import Array
from ..._kernels.constants import OFF_AXES, RANK_TOL
from ..._kernels.engine.scaling import power_of_two
from ..._kernels.linalg.lu import factorize
from ..._kernels.progress import working
from ..._kernels.statespace.balance import Balance, balance
from ..._kernels.statespace.entry_delays import with_entry_delays
from ..._kernels.statespace.matrices import Matrices, restricted, time_scale
from ..._kernels.statespace.network import Network, gain, loop_inverse, product, side_by_side, summed
from ..._kernels.statespace.paths import connected_states
from ..._systems.protocol import CheckedSystem
from ..realization.minimal import matrices_of
from .closing import checked_loop
from .delay_system import delay_system


class Operand(NamedTuple):
    """A model on its way into an interconnection."""

    network: Network
    equations: Network  # the same, as `PortDelays` keeps it for its values
    labels: Labels
    has_delays: bool  # whether it is a `DelaySystem`, even if its delays are 0

    @classmethod
    def of(cls, sys: Any) -> Operand:
        if isinstance(sys, np.ndarray):
            sys = np.atleast_2d(sys)
        if isinstance(sys, (MatrixFunction, LaurentSeries)):
            raise TypeError(f"a {type(sys).__name__} has no realization, so it cannot be interconnected")
        system = CheckedSystem.of(sys)
        model, network = system.model, network_of(system)
        equations = (
            model.equations if isinstance(model, PortDelays) else network._replace(stays_unsolved=True)
        )
        return cls(network, equations, system.labels, isinstance(model, DeadTimes))

    @property
    def shape(self) -> tuple[int, int]:
        return self.network.shape


def _with_disconnected_states(network: Network, G: Matrices) -> Network:
    """With the states of G that lie on no path, which the network lacks. They are its hidden modes too."""
    if (is_connected := connected_states(G)).all():
        return network
    A, B, C, D, E = restricted(G, ~is_connected)
    return summed([network, Network(Matrices(A, 0 * B, 0 * C, 0 * D, E))])


def network_of(system: CheckedSystem) -> Network:
    """A realization of a rational model, or of one with dead times."""
    model = system.model
    if isinstance(model, PortDelays):
        return model.network
    with working():
        if isinstance(model, EntryDelays):
            G = matrices_of(replace(system, model=model.rational))
            return _with_disconnected_states(with_entry_delays(G, model.delays), G)
        return Network(matrices_of(replace(system, model=system.rational)))


def _time_base(a: Labels, b: Labels) -> float | bool | None:
    if not a.shares_time_base(b):
        raise ValueError(f"the systems differ in time base: dt={a.dt} and dt={b.dt}")
    return b.dt if a.dt is None or (a.dt is True and b.dt) else a.dt


def _joined(join: Callable[[Network, Network], Network], a: Operand, b: Operand) -> Any:
    """The public model that ``join`` makes of the two."""
    dt, network = _time_base(a.labels, b.labels), join(a.network, b.network)
    if not (a.has_delays or b.has_delays):
        return Descriptor(*network.matrices, dt)
    model = dead_times_of(network, join(a.equations, b.equations))
    return delay_system(model, Labels.default(network.shape, dt))


def _shapes(a: Network, b: Network) -> str:
    return " and ".join(f"{x.shape[0]} x {x.shape[1]}" for x in (a, b))


def _in_every_entry(scalar: Network, shape: tuple[int, int]) -> Network:
    return product(gain(np.ones((shape[0], 1))), product(scalar, gain(np.ones((1, shape[1])))))


def _sum(a: Network, b: Network) -> Network:
    terms = [a, b]
    if a.shape != b.shape:
        if (1, 1) not in (a.shape, b.shape):
            raise ValueError(f"systems of the shapes {_shapes(a, b)} cannot be added")
        terms = [_in_every_entry(x, max(a.shape, b.shape)) if x.shape == (1, 1) else x for x in terms]
    return summed(terms)


def _difference(a: Network, b: Network) -> Network:
    return _sum(a, product(gain(-np.eye(b.shape[0])), b))


def _product(left: Network, right: Network) -> Network:
    if left.shape[1] != right.shape[0]:
        if (1, 1) not in (left.shape, right.shape):
            raise ValueError(
                f"systems of the shapes {_shapes(left, right)} cannot be multiplied: the first must have as "
                "many inputs as the second has outputs"
            )
        scalar, matrix = (left, right) if left.shape == (1, 1) else (right, left)
        p, m = matrix.shape
        copies = side_by_side([scalar] * min(p, m))
        left, right = (copies, matrix) if p < m or (p == m and scalar is left) else (matrix, copies)
    return product(left, right)


def add(sys1: Any, sys2: Any) -> Any:
    """``sys1 + sys2``. A number or a SISO system is added to every entry."""
    return _joined(_sum, Operand.of(sys1), Operand.of(sys2))


def subtract(sys1: Any, sys2: Any) -> Any:
    """``sys1 - sys2``."""
    return _joined(_difference, Operand.of(sys1), Operand.of(sys2))


def multiply(sys1: Any, sys2: Any) -> Any:
    """``sys1 * sys2``. A number or a SISO system multiplies every entry, from the side with fewer signals."""
    return _joined(_product, Operand.of(sys1), Operand.of(sys2))


def append(sys1: Any, sys2: Any) -> Any:
    """The block diagonal system of the two, as ``control.append`` makes it."""
    return _joined(lambda *parts: side_by_side(parts), Operand.of(sys1), Operand.of(sys2))


def divide(sys: Any, divisor: Any) -> Any:
    """``sys / divisor``, for a number or a SISO ``TransferFunction``."""
    if not (
        isinstance(divisor, numbers.Number) or (isinstance(divisor, ct.TransferFunction) and divisor.issiso())
    ):
        raise TypeError(
            "a system can be divided only by a number or a SISO TransferFunction. Write 1 / (1 + L) as "
            "feedback(1, L), and L / (1 + L) as feedback(L)"
        )
    if isinstance(divisor, numbers.Number) and divisor == 0:
        raise ZeroDivisionError("a system cannot be divided by zero")
    return multiply(sys, 1 / divisor)  # type: ignore[operator]


def _check_regular(forward: Network, backward: Network, sign: complex) -> None:
    """Refuse a loop of descriptor models whose return difference is singular at every point.

    Their D is not their gain at infinity, so it does not tell. The delays are left open, since a loop that
    only they make regular would not be causal.
    """
    parts = [x.part(slice(None), slice(None), slice(0)).matrices for x in (forward, backward)]
    for z in [time_scale(G.A, G.E) * OFF_AXES for G in parts] + [OFF_AXES]:
        first, second = (G.C @ factorize(G.A, G.E, z)(G.B + 0j) + G.D for G in parts)
        if loop_inverse(sign * first @ second)[1] >= RANK_TOL:
            return
    raise ValueError("the loop is not well posed: I - sign * sys1 * sys2 is singular at every point")


def _with_new_states_balanced(model: Descriptor, is_own: Array) -> Descriptor:
    """With all states but the operands' own in the best units: python-control evaluates them as given."""
    if is_own.all():
        return model
    G = dense_matrices(model)
    units = balance(G).states
    if is_own.any():
        units = np.where(is_own, 1.0, units / power_of_two(np.exp(np.log(units[is_own]).mean())))
    return Descriptor(*Balance(units, units).apply(G), model.dt)


def feedback(sys1: Any, sys2: Any = 1, sign: float = -1) -> Any:
    """The loop ``(I - sign * sys1 * sys2)^-1 * sys1``, of any mix of models, numbers and arrays.

    The result is a `DelaySystem` if an operand has dead times. Otherwise it is a `Descriptor`; or, if both
    operands are python-control's systems or constants, a ``StateSpace`` where one can hold it.

    Parameters
    ----------
    sys1, sys2 : system, array or number
        The forward path and the return path. A number stands for that multiple of the identity.
    sign : float
        -1 for negative feedback.

    Raises
    ------
    ValueError
        If the shapes or the time bases do not fit, or the loop is not well posed.

    Examples
    --------
    >>> T = mm.feedback(mm.DelaySystem(ct.tf(2, [1, 0]), 1))
    >>> mm.unstable_poles(T).values.round(6)
    array([0.172816-1.673686j, 0.172816+1.673686j])
    """
    factor = check.point(sign, "sign")
    if not np.isfinite(factor):
        raise ValueError("sign must be finite")
    a, b = Operand.of(sys1), Operand.of(sys2)
    if isinstance(sys2, numbers.Number):
        b = Operand.of(sys2 := sys2 * np.eye(a.shape[0]))  # type: ignore[operator]
    elif isinstance(sys1, numbers.Number):
        a = Operand.of(sys1 := sys1 * np.eye(b.shape[0]))  # type: ignore[operator]
    if a.shape != b.shape[::-1]:
        raise ValueError(
            f"systems of the shapes {_shapes(a.network, b.network)} form no loop: each must have as many "
            "inputs as the other has outputs"
        )
    with working():
        if a.network.matrices.E is not None or b.network.matrices.E is not None:
            _check_regular(a.network, b.network, factor)
        result = _joined(partial(checked_loop, sign=factor, dt=_time_base(a.labels, b.labels)), a, b)
    is_foreign = all(isinstance(x, ct.LTI) or is_constant(x) for x in (sys1, sys2))
    if is_foreign and result.E is None and is_real(result):
        has_states = [not isinstance(x, ct.TransferFunction) for x in (sys1, sys2)]
        is_own = np.repeat(has_states, [len(x.network.matrices.B) for x in (a, b)])
        return _with_new_states_balanced(result, is_own).to_statespace()
    return result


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


def part(sys: Any, key: Any) -> Any:
    """``sys[outputs, inputs]``, with the names of those signals."""
    if not (isinstance(key, tuple) and len(key) == 2):
        raise TypeError("a system takes two indices, as in G[outputs, inputs]")
    whole = Operand.of(sys)
    own = whole.labels
    rows, columns = _positions(key[0], own.outputs, "output"), _positions(key[1], own.inputs, "input")
    if not (rows and columns):
        raise ValueError(f"the index selects no {'inputs' if rows else 'outputs'}")
    inputs, outputs = tuple(own.inputs[j] for j in columns), tuple(own.outputs[i] for i in rows)
    labels = replace(own, name=own.derived_name("indexed"), inputs=inputs, outputs=outputs)
    network = whole.network.part(rows, columns)
    if whole.has_delays:
        return delay_system(dead_times_of(network, whole.equations.part(rows, columns)), labels)
    return Descriptor(
        *network.matrices, labels.dt, name=labels.name, inputs=inputs, outputs=outputs, states=own.state_names
    )
