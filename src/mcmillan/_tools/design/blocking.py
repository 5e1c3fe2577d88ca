"""The input that a zero blocks."""

from __future__ import annotations

from typing import Any, NamedTuple

import control as ct
import numpy as np
from scipy.special import comb, factorial

from ..._analysis.labels import Labels
from ..._analysis.point import Point
from ..._analysis.regional.regions import vicinity
from ..._api.models.read import checked_system
from ..._kernels import validation as check
from ..._kernels.arrays import Array, floating
from ..._kernels.constants import MATCH
from ..._kernels.progress import working
from ..realization.jordan import zero_chains
from ..realization.realization import States
from .given_zeros import point_of, zero_at


class BlockingInput(NamedTuple):
    """What `blocking_input` returns, in the order that ``control.forced_response`` takes it."""

    #: One row for each input and one column for each time.
    inputs: Array
    #: The state at the first time, or None for a model that has no states.
    initial_state: Array | None


def _modes(z: complex, order: int, t: Array, labels: Labels) -> Array:
    """The last column of ``exp(J t)``, or of the powers of J, at each time."""
    k, elapsed = np.arange(order)[::-1, None], t - t[0]
    if labels.dt == 0:  # python-control simulates dt=None as discrete
        return elapsed**k / factorial(k) * np.exp(z * elapsed)
    steps = np.arange(len(t))
    if (
        labels.dt is not None
        and labels.dt is not True
        and np.abs(elapsed / labels.dt - steps).max() > MATCH * len(t)
    ):
        raise ValueError(f"the times in t must be one sampling period of {labels.dt:g} apart")
    return comb(steps, k) * z ** np.maximum(steps - k, 0)


def _simulated_state(sys: ct.TransferFunction, x: Point, j: int, *, slack: float = 100.0) -> Array | None:
    """The state chain in ``control.ss(sys)``, which is the realization that python-control simulates.

    Its output must vanish to the accuracy of a result, or to ``slack`` times the tolerance.
    """
    if any(len(n) > len(d) for n, d in zip(sys.num_array.flat, sys.den_array.flat)):
        return None
    G, U, tol = ct.ss(sys), zero_chains(x, False)[j].terms, x.model.tol
    X = States(G.A, G.B, tol, False)(x, x.root_vectors(False)[j].coeffs, x.zero_orders[j])
    size = np.linalg.norm(G.C) * np.linalg.norm(X) + np.linalg.norm(G.D) * np.linalg.norm(U)
    if np.abs(G.C @ X + G.D @ U).max() > max(MATCH, slack * tol) * size:
        raise ValueError(
            "python-control's conversion of this transfer function loses the zero; give a StateSpace"
        )
    return X.T


def blocking_input(
    sys: Any,
    zero: Any,
    t: Any,
    *,
    direction: int = -1,
    tol: float | None = None,
    atol: float | None = None,
    radius: float | None = None,
) -> BlockingInput:
    """The input and initial state for which the output stays zero.

    At a simple zero z with input direction u, the input is ``u exp(z t)``, or ``u z**k`` in discrete
    time, which includes ``dt=None`` as it does for ``control.forced_response``.
    At a zero of order s, it is a polynomial of degree ``s - 1`` times that. For a real system
    the real part is returned. Time counts from ``t[0]``.

    Parameters
    ----------
    sys : system
        For a ``TransferFunction``, the state is that of ``control.ss(sys)``.
    zero : number or LocalStructure
        A finite zero.
    t : array_like
        Increasing times; consecutive samples in discrete time.
    direction : int
        Which of the point's ``zero_orders`` to use; by default the highest.
    tol, atol, radius
        As in `local_structure`.

    Examples
    --------
    >>> G, t = ct.ss(ct.tf([1, -1], [1, 3, 2])), np.linspace(0, 1, 500)
    >>> u, x0 = mm.blocking_input(G, 1, t)
    >>> bool(abs(ct.forced_response(G, t, u, x0).outputs).max() < 1e-6)
    True
    """
    t, j = floating(check.number_array(check.flattened(t), "t")), check.integer(direction, "direction")
    if t.ndim != 1 or not t.size or np.iscomplexobj(t) or (np.diff(t) <= 0).any():
        raise ValueError("t must be a flat, non-empty list of increasing times")
    x = zero_at(checked_system(sys, tol, atol, vicinity([point_of(zero, "a zero")])), zero, radius)
    if not -len(x.zero_orders) <= j < len(x.zero_orders):
        raise ValueError(f"direction is {j}, but the zero has the orders {x.zero_orders}")
    with working():
        u = zero_chains(x, False)[j].terms @ _modes(x.point, x.zero_orders[j], t, x.labels)
        X = _simulated_state(sys, x, j) if isinstance(sys, ct.TransferFunction) else x.state_chain(j)
    if not np.isfinite(u).all():
        raise ValueError(f"the input overflows before t = {t[-1]:g}; take a shorter time")
    part = np.real if x.model.real else np.asarray
    return BlockingInput(np.array(part(u)), None if X is None else np.array(part(X[-1])))
