"""The functions for control design: limits, blocked inputs and the check of a synthesis."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Literal

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from .._analysis.concerns import NOT_STABLE
from .._analysis.point import Point, unstable
from .._analysis.regional.regions import vicinity
from .._kernels import validation as check
from .._kernels.arrays import Array, floating
from .._kernels.progress import working
from .._kernels.statespace.matrices import Matrices
from .._kernels.words import format_points
from .._systems.protocol import System
from .._systems.warned import structure_of
from .._tools.design.blocking import blocked_input, converted_state_chain
from .._tools.design.disturbances import Disturbance, disturbance_of
from .._tools.design.limits import (
    LeastPeak,
    complementary,
    disturbed_input,
    disturbed_output,
    effort,
    sensitivity,
)
from .._tools.design.peaks import LoopBreak
from .._tools.design.plant import Plant
from .._tools.design.synthesis import GeneralizedPlant
from .._tools.design.weights import UNWEIGHTED, Weight, weight_of
from .display.blocks import Content
from .given_points import PointLike, point_of, zero_at
from .models.read import SystemLike, checked_system
from .models.realized import DelaySystem, Descriptor
from .results.design import (
    BlockingInput,
    PerformanceLimits,
    SynthesisCheck,
    alignment_table,
    bandwidth_table,
    limits_result,
    pair_table,
    peak_line,
    synthesis_result,
)


def _in_time_base(system: System, name: str, plant: System) -> System:
    """A weight or a disturbance model with the time base of the plant, which it must suit."""
    system.labels.common_dt(plant.labels, f"{name} and the system")
    if plant.real and not system.real:
        raise ValueError(f"{name} is complex, but the system is real")
    if system.labels.dt is None:
        return replace(system, labels=replace(system.labels, dt=plant.labels.dt))
    if plant.labels.dt is None and system.labels.discrete:
        raise ValueError(f"{name} is discrete, but a system with dt=None is analysed in continuous time")
    return system


def _weight_system(value: Any, name: str, plant: System, signals: int) -> System:
    """The checked system of a weight on so many signals."""
    value = check.unwrapped(value, name)
    wanted = f"{name} must be a number, a SISO system or a square one"
    if isinstance(value, (list, tuple)) and all(isinstance(w, ct.LTI) for w in value):
        raise TypeError(f"{wanted}; for one weight on each signal, give ct.append(w1, w2, ...)")
    if isinstance(value, DelaySystem):
        raise TypeError(f"{name} must be rational; a dead time of all its entries changes no norm")
    try:
        system = checked_system(value)
        p, m = system.rational.shape
    except (TypeError, ValueError) as error:
        raise type(error)(f"{wanted}: {error}") from None
    if (p, m) not in ((1, 1), (signals, signals)):
        raise ValueError(f"{wanted} of size {signals}, not {p} x {m}")
    return _in_time_base(system, name, plant)


def _checked_weight(value: Any, name: str, plant: System, signals: int, may_be_improper: bool) -> Weight:
    """The weight that a user gives; it may have no unstable pole or zero."""
    if value is None:
        return UNWEIGHTED
    S = structure_of(_weight_system(value, name, plant, signals), NOT_STABLE, through="global_structure")
    size = len(S.labels.outputs)
    discrete = S.labels.discrete
    if S.global_form.rank < size:
        raise ValueError(f"{name} is singular" if S.global_form.rank else f"{name} is zero")
    if S.infinity.pole_orders and discrete:
        raise ValueError(f"{name} is improper; dividing it by a power of z changes no norm")
    if S.infinity.pole_orders and not may_be_improper:
        raise ValueError(f"{name} is improper, but S does not roll off; add a fast pole")
    if S.infinity.zero_orders and discrete and size > 1:
        raise ValueError(f"{name} has a delay; that of a matrix weight must be taken out first")
    if poles := [x.point for x in unstable(S.poles)]:
        raise ValueError(
            f"{name} must be stable, but has poles at {format_points(poles)}; move them into the "
            "stable region"
        )
    if zeros := [x.point for x in unstable(S.zeros)]:
        raise ValueError(
            f"{name} must be minimum-phase, but has zeros at {format_points(zeros)}; the minimum_phase of "
            "its allpass_factorization has the same gain"
        )
    return weight_of(S)


def _disturbance_system(value: SystemLike, plant: System) -> System:
    """The checked system of a disturbance model."""
    try:
        system = checked_system(value)
        if system.dead_times and system.dead_times.of_entries is None:
            raise TypeError("this one has dead times in a loop or a sum")
        p, _ = system.without_delays.shape
    except (TypeError, ValueError) as error:
        wanted = "disturbance must be a rational system, or have one dead time in each entry"
        raise type(error)(f"{wanted}: {error}") from None
    if p != plant.shape[0]:
        raise ValueError(f"disturbance must have the system's {plant.shape[0]} outputs, not {p}")
    return _in_time_base(system, "disturbance", plant)


def _loop_break(plant: Plant, side: str | None) -> LoopBreak | None:
    """The break at that side, where G must have full rank; by default at the first that has it, if any."""
    p, m = plant.system.shape
    if side is None:
        return plant.broken_at(is_input=plant.rank < p) if plant.rank in (p, m) else None
    signals = m if side == "input" else p
    if signals > plant.rank:
        raise ValueError(
            f"the least peaks at the {side} need a normal rank equal to the {signals} {side}s, "
            f"but the normal rank is {plant.rank}; leave side out for the limits that this system has"
        )
    return plant.broken_at(is_input=side == "input")


def _disturbance_peaks(
    plant: Plant, loop: LoopBreak | None, Gd: Disturbance
) -> tuple[dict[str, LeastPeak], Content]:
    """The least peaks of K S Gd and S Gd, and their part of the printout."""
    of_input = disturbed_input(plant, Gd)
    peaks = {"disturbance_input_peak": of_input}
    if plant.rank < plant.system.shape[0]:
        return peaks, ["S Gd is left out: the system lacks full row rank", peak_line(of_input)]
    loop = loop if loop and not loop.is_input else plant.broken_at(is_input=False)
    peaks["disturbance_peak"] = of_output = disturbed_output(plant, loop, Gd)
    return peaks, [peak_line(of_output), peak_line(of_input), *alignment_table(unstable(plant.zeros), Gd)]


def performance_limits(
    sys: SystemLike,
    *,
    side: Literal["input", "output"] | None = None,
    disturbance: SystemLike | None = None,
    sensitivity_weight: SystemLike | None = None,
    complementary_weight: SystemLike | None = None,
    tol: float | None = None,
    atol: float | None = None,
) -> PerformanceLimits:
    """The least peaks of S, T and K S, from all poles and zeros that are not stable, with their directions.

    In discrete time the delays count too, as unstable zeros at infinity. The peaks depend on the
    units of the signals, so scale those first.

    Parameters
    ----------
    sys : system
        A rational model or a `DelaySystem`.
    side : "output" or "input", optional
        The end of the plant at which S and T are taken; G must have full rank there. By default it is
        the output if G has full row rank, and else the input.
    disturbance : system, optional
        Gd in ``y = G u + Gd d``. It is rational, or has one dead time in each entry. Each of its unstable
        poles must be one of G; it may have integrators of its own.
    sensitivity_weight, complementary_weight : number, SISO system or square system, optional
        A weight w with no unstable pole or zero. It may have integrators, and that of T may be improper.
        The peak is then that of ``w S``, or of ``w T``, and the specification cannot be met if it is above 1.
    tol, atol
        As in `local_structure`; they describe the system, and not the weights or Gd.

    Raises
    ------
    ValueError
        If the system is not causal, lacks full rank on the given side or has an unstable hidden mode.

    Warns
    -----
    UserWarning
        If a hidden mode lies on the stability boundary, or one of a `DelaySystem` is unstable. The limits
        are those of the transfer matrix.

    Examples
    --------
    >>> limits = mm.performance_limits(ct.tf([1, -2], [1, -2, -3]))
    >>> round(limits.sensitivity_peak, 9), round(limits.input_peak, 9)
    (5.0, 24.0)
    """
    if side not in (None, "input", "output"):
        raise ValueError(f'side must be "input", "output" or None, not {side!r}')
    system = checked_system(sys, tol, atol)
    plant = Plant.of(system)
    loop = _loop_break(plant, side)
    signals = loop.signals if loop else system.shape[0]
    wS = _checked_weight(sensitivity_weight, "sensitivity_weight", system, signals, may_be_improper=False)
    wT = _checked_weight(complementary_weight, "complementary_weight", system, signals, may_be_improper=True)
    zeros, poles = unstable(plant.zeros), unstable(plant.poles)
    peaks = {}
    tables = []
    heading = [f"S and T are left out: the normal rank, {plant.rank}, is full on neither side"]
    with working():
        if loop:
            peaks["sensitivity_peak"] = sensitivity(plant, loop, wS)
            peaks["complementary_peak"] = complementary(plant, loop, wT)
            heading = ["S and T are taken at the plant's input"] * loop.is_input
            tables = bandwidth_table(zeros, poles, loop, system.labels) + pair_table(zeros, poles, loop)
        peaks["input_peak"] = effort(plant)
    content = [*heading, *map(peak_line, peaks.values()), *tables]
    if disturbance is not None:
        Gd = disturbance_of(_disturbance_system(disturbance, system), plant)
        with working():
            more, lines = _disturbance_peaks(plant, loop, Gd)
        peaks |= more
        content += lines
    return limits_result(plant, loop, peaks, content)


def _simulated_states(sys: SystemLike, x: Point, j: int) -> Array | None:
    """The state chain for chain j of a zero, in the realization that python-control simulates, if any."""
    if not isinstance(sys, ct.TransferFunction):
        return x.state_chain(j)
    if any(len(num) > len(den) for num, den in zip(sys.num_array.flat, sys.den_array.flat)):
        return None
    G = ct.ss(sys)
    return converted_state_chain(Matrices(G.A, G.B, G.C, G.D), x, j)


def blocking_input(
    sys: SystemLike,
    zero: PointLike,
    t: ArrayLike,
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
    times = floating(check.number_array(check.flattened(t), "t"))
    j = check.integer(direction, "direction")
    if times.ndim != 1 or not times.size or np.iscomplexobj(times) or (np.diff(times) <= 0).any():
        raise ValueError("t must be a flat, non-empty list of increasing times")
    x = zero_at(checked_system(sys, tol, atol, vicinity([point_of(zero, "a zero")])), zero, radius)
    if not -len(x.zero_orders) <= j < len(x.zero_orders):
        raise ValueError(f"direction is {j}, but the zero has the orders {x.zero_orders}")
    with working():
        u = blocked_input(x, j, times)
        X = _simulated_states(sys, x, j)
    if not np.isfinite(u).all():
        raise ValueError(f"the input overflows before t = {times[-1]:g}; take a shorter time")
    part = np.real if x.model.real else np.asarray
    return BlockingInput(np.array(part(u)), None if X is None else np.array(part(X[-1])))


def _count(value: int, name: str, signals: int, what: str) -> int:
    """The number of measurements or of controls, which must leave some other signals."""
    count = check.integer(value, name)
    if not 0 < count < signals:
        raise ValueError(f"{name} must be at least 1 and below the plant's {signals} {what}, not {count}")
    return count


def check_synthesis(
    P: SystemLike, nmeas: int, ncon: int, *, tol: float | None = None, atol: float | None = None
) -> SynthesisCheck:
    """Test the assumptions of ``control.hinfsyn`` and ``h2syn``, in either time base.

    For ``mixsyn``, give it ``control.augw(G, w1, w2, w3)``. ``h2syn`` also needs ``D11 = 0`` in continuous
    time, which the printout notes.

    Parameters
    ----------
    P : system
        The generalized plant; rational and proper. A transfer function gets a minimal realization.
    nmeas, ncon : int
        The numbers of measurements and of controls, which are its last outputs and inputs.
    tol, atol
        As in `local_structure`.

    Warns
    -----
    StructureWarning
        If a point that may not be stable is in doubt.

    Examples
    --------
    >>> P = ct.ss(-1, [[1, 1]], [[1], [1]], [[0, 0], [1, 0]])  # the control has no weight
    >>> mm.check_synthesis(P, 1, 1).failed
    ('D12',)
    """
    system = checked_system(P, tol, atol).rational
    p, m = system.shape
    errors = p - _count(nmeas, "nmeas", p, "outputs")
    disturbances = m - _count(ncon, "ncon", m, "inputs")
    plant = GeneralizedPlant.of(system, errors, disturbances)
    # python-control's syntheses read A, B, C and D of any object, and no E.
    E = P._model.dense().E if isinstance(P, Descriptor) else None
    return synthesis_result(
        plant, system.labels, has_e=E is not None and not np.array_equal(E, np.eye(len(E)))
    )
