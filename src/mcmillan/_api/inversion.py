"""The functions that invert a plant as far as its zeros allow: equations, responses and feedforward."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from .._adapters.statespace import StateSpaceModel
from .._analysis.concerns import NOT_STABLE
from .._analysis.labels import default_names
from .._kernels import validation as check
from .._kernels.arrays import Array, floating
from .._kernels.progress import working
from .._kernels.statespace.network import Network, side_by_side
from .._kernels.words import counted, some
from .._systems.kinds import system_of
from .._systems.warned import structure_of
from .._tools.design.achievable import achievable
from .._tools.design.feedforward import tracking_input
from .._tools.design.solutions import solution
from .._tools.realization.minimal import matrices_of
from .models.read import SystemLike, checked_system
from .models.realized import Descriptor, public_system

#: Times count as equally spaced if their steps differ by at most this share, as in
#: ``control.forced_response``.
UNEVEN = 1e-5


def solve(
    G: SystemLike,
    F: SystemLike,
    side: Literal["input", "output"] = "input",
    *,
    stable: bool = False,
    tol: float | None = None,
    atol: float | None = None,
) -> ct.StateSpace | Descriptor:
    """X with ``G * X = F``, or ``X * G = F`` on the output side, for a G of any shape and rank.

    If a stable, proper solution exists, the result is the one of least H2 norm. In continuous time, its
    direct term is first made least. Otherwise it may be unstable, or an improper `Descriptor`.

    Parameters
    ----------
    G, F : system
        Any rational models with the same outputs, or on the output side the same inputs. A scalar F stands
        for that multiple of the identity.
    side : "input" or "output"
    stable : bool
        Whether to refuse any solution that is not stable and proper.
    tol, atol
        As in `local_structure`, for both systems.

    Raises
    ------
    ValueError
        If there is no solution; or no ``stable`` one, and then it names the zero or the roll-off that F
        lacks.

    Warns
    -----
    StructureWarning
        If the result fails its check.

    Examples
    --------
    >>> s = ct.tf("s")
    >>> X = mm.solve((s - 1) / (s + 2) ** 2, (s - 1) / (s + 2) / (s + 5), stable=True)
    >>> X.poles().real.round(9), X.transmission_zeros.round(9)
    (array([-5.]), array([-2.]))
    """
    left = check.is_output(side)
    plant, wanted = (checked_system(x, tol, atol).rational for x in (G, F))
    dt = plant.labels.common_dt(wanted.labels, "G and F")
    shared = plant.shape[left]
    if wanted.shape == (1, 1) and shared > 1:
        copies = side_by_side([Network(matrices_of(wanted))] * shared).matrices
        wanted = system_of(StateSpaceModel(*copies), accuracy=wanted.accuracy).rational
    if wanted.shape[left] != shared:
        signals = "inputs" if left else "outputs"
        raise ValueError(f"G has {shared} {signals}, but F has {wanted.shape[left]}")
    plant, wanted = (replace(x, labels=replace(x.labels, dt=dt)) for x in (plant, wanted))
    inputs, outputs = (
        (plant.labels.outputs, wanted.labels.outputs) if left else (wanted.labels.inputs, plant.labels.inputs)
    )
    labels = replace(plant.labels.of_result("solution"), inputs=inputs, outputs=outputs)
    return public_system(solution(plant, wanted, left, stable), labels, plant.real and wanted.real)


def _output_index(output: int | str, names: tuple[str, ...]) -> int:
    if isinstance(output, str):
        if output not in names:
            raise ValueError(f"the system has no output {output!r}, but {some(names)}")
        return names.index(output)
    if not -len(names) <= (index := check.integer(output, "output")) < len(names):
        raise ValueError(f"output is {index}, but the system has {counted(len(names), 'output')}")
    return index % len(names)


def achievable_response(
    sys: SystemLike, output: int | str | None = None, *, tol: float | None = None, atol: float | None = None
) -> ct.StateSpace | Descriptor:
    """A stable response T of unit DC gain that carries the zeros of G which are not stable.

    ``solve(G, T * roll_off, stable=True)`` then exists, and is an internal-model controller. T itself holds
    no roll-off or delay. Its poles are the mirror images of the zeros; for a zero on the boundary, a damped
    one.

    Parameters
    ----------
    sys : system
        A rational model of full row rank.
    output : int or str, optional
        By default T is diagonal, and each output that a zero reaches has its inverse response. With an index
        or a label, that output takes the whole effect, as coupling too, and the others are perfect.
    tol, atol
        As in `local_structure`.

    Raises
    ------
    ValueError
        If a zero is pinned to other outputs, or lies at the DC gain.

    Warns
    -----
    StructureWarning
        If a point that may not be stable is in doubt, or the result fails its check.

    Examples
    --------
    >>> G = ct.tf([[[1], [1]], [[2, 1], [2]]], [[[0.2, 1.2, 1]] * 2] * 2)
    >>> mm.achievable_response(G, 1).D.round(9)
    array([[ 1.,  0.],
           [ 4., -1.]])
    """
    system = checked_system(sys, tol, atol).rational
    names = system.labels.outputs
    index = None if output is None else _output_index(output, names)
    S = structure_of(system, NOT_STABLE)
    with working():
        T, result = achievable(S, index)
    result.warn("achievable response", system.labels)
    labels = replace(system.labels.of_result("response"), inputs=default_names("r", len(names)))
    return public_system(T, labels, system.real)


def _time_step(timepts: ArrayLike, dt: float | bool | None) -> tuple[int, float]:
    """The number of the times, and the step between them."""
    times = floating(check.number_array(check.flattened(timepts), "timepts"))
    if times.ndim != 1 or len(times) < 2 or np.iscomplexobj(times) or (np.diff(times) <= 0).any():
        raise ValueError("timepts must be a flat list of at least two increasing times")
    step = (times[-1] - times[0]) / (len(times) - 1)
    if np.abs(np.diff(times) - step).max() > UNEVEN * step:
        raise ValueError("timepts must be equally spaced")
    if dt and dt is not True and abs(step - dt) > UNEVEN * dt:
        raise ValueError(f"timepts must be one sampling period of {dt:g} apart, not {step:g}")
    return len(times), float(step)


def feedforward(
    sys: SystemLike,
    timepts: ArrayLike,
    outputs: ArrayLike,
    *,
    tol: float | None = None,
    atol: float | None = None,
) -> Array:
    """The bounded input, as (inputs, times), for which the system gives these outputs.

    The outputs are taken to rest at their first values before, and at their last ones after. The input starts
    before they move where G has unstable zeros or delays. A sampled plant then tracks to rounding. In
    continuous time the outputs are a spline through the samples, and should be as smooth as G rolls off.

    Parameters
    ----------
    sys : system
        A rational model of full row rank. A wide one takes the input of least energy for this move, from the
        first time on.
    timepts : array_like
        Equally spaced times; in discrete time, consecutive samples. That includes ``dt=None``, as it does for
        ``control.forced_response``.
    outputs : array_like
        One row for each output, and one column for each time.
    tol, atol
        As in `local_structure`.

    Raises
    ------
    ValueError
        If a zero on the stability boundary makes the input grow without bound.

    Warns
    -----
    UserWarning
        If the input must start before the first time, or the step is so short that derivatives are noise.
    StructureWarning
        If a point that may not be stable is in doubt, or the result fails its check.

    Examples
    --------
    >>> G, t = ct.tf([1, -2], [1, 0, 0], 1), np.arange(60)
    >>> u = mm.feedforward(G, t, t >= 50)
    >>> u[0, 45:50].round(9)
    array([-0.125, -0.25 , -0.5  , -1.   , -1.   ])
    """
    system = checked_system(sys, tol, atol).rational
    p = system.shape[0]
    if system.labels.dt is None:
        system = replace(system, labels=replace(system.labels, dt=True))
    count, step = _time_step(timepts, system.labels.dt)
    wanted = np.atleast_2d(floating(check.number_array(outputs, "outputs")))
    if wanted.shape != (p, count):
        raise ValueError(
            f"outputs must have the shape {(p, count)}, of outputs and times, not {wanted.shape}"
        )
    S = structure_of(system, NOT_STABLE)
    if S.global_form.rank < p:
        raise ValueError(f"a system of normal rank {S.global_form.rank} cannot make {p} outputs follow")
    with working():
        u = tracking_input(S, wanted, step)
    return np.ascontiguousarray(u.real if system.real and not np.iscomplexobj(wanted) else u)
