"""What no stabilising controller can beat."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._analysis.labels import Labels
from ..._analysis.point import unstable
from ..._api.display.blocks import Content, Displayed, Table
from ..._api.models.read import checked_system
from ..._api.results.labelled import Labelled
from ..._kernels.arrays import Array, floating, frozen
from ..._kernels.progress import working
from .causes import bandwidth_table, least_angles, pair_table
from .disturbance_model import checked_disturbance
from .disturbances import Disturbance
from .figures import Figure, complementary, disturbed_input, disturbed_output, effort, sensitivity
from .peaks import End
from .plant import Plant, finite
from .weights import checked_weight


@dataclass(frozen=True, eq=False, repr=False)
class PerformanceLimits(Displayed, Labelled):
    """What no stabilising controller K can beat, for ``S = (I + G K)^-1`` and ``T = I - S``.

    At the plant's input S is ``(I + K G)^-1``. The printout names the causes of each peak, and the bandwidth
    that each allows or demands.

    Attributes
    ----------
    sensitivity_peak : float or None
        The infimum of the H-infinity norm of S, times its weight if it has one. It is None if G has
        full rank on neither side, and the angles are then NaN.
    complementary_peak : float or None
        The same of T. Each infimum is taken by itself.
    zeros : ndarray
        The finite unstable zeros, once for each direction.
    poles : ndarray
        The unstable poles, likewise.
    angles : ndarray
        In degrees, the least principal angle between the directions at ``zeros[i]`` and
        those at ``poles[j]``. A zero and a pole of order 1 interact least at 90. From order 2 on,
        the higher terms of a chain add to the peaks, at any angle.
    input_peak : float
        The infimum of the H-infinity norm of ``K S``: the effort that stabilising takes.
    disturbance_peak, disturbance_input_peak : float or None
        The infima of those of ``S Gd`` and ``K S Gd``, with S at the output. They are None without a
        disturbance, and so is the first if G lacks full row rank.
    lower_bounds : tuple of str
        The names of those peaks that are only lower bounds, so the infimum may be higher. The printout says
        why.
    """

    sensitivity_peak: float | None
    complementary_peak: float | None
    zeros: Array
    poles: Array
    angles: Array
    input_peak: float
    _explanation: tuple[str | Table, ...]
    _labels: Labels
    disturbance_peak: float | None = None
    disturbance_input_peak: float | None = None
    lower_bounds: tuple[str, ...] = ()

    def _content(self) -> Content:
        return [self._labels.heading("Performance limits"), *self._explanation]


def _shortfall_lines(figures: dict[str, Figure]) -> list[str]:
    reasons = dict.fromkeys(reason for x in figures.values() for reason in x.shortfalls)
    return [f"ONLY A LOWER BOUND, since {reason}" for reason in reasons]


def _disturbance_figures(plant: Plant, end: End | None, Gd: Disturbance) -> tuple[dict[str, Figure], Content]:
    """Those of S Gd and K S Gd, and their part of the printout."""
    figures = {"disturbance_input_peak": disturbed_input(plant, Gd)}
    line = figures["disturbance_input_peak"].line
    if plant.rank < len(plant.system.labels.outputs):
        return figures, ["S Gd is left out: the system lacks full row rank", line]
    end = end if end and not end.is_input else plant.end_at("output")
    figures["disturbance_peak"] = output = disturbed_output(plant, end, Gd)
    zeros = [x for x in finite(unstable(plant.zeros)) if not x.pole_orders]
    return figures, [output.line, line, *Gd.alignment_table(zeros)]


def performance_limits(
    sys: Any,
    *,
    side: str | None = None,
    disturbance: Any = None,
    sensitivity_weight: Any = None,
    complementary_weight: Any = None,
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
    end = plant.end_at(side) if side else plant.default_end()
    signals = end.signals if end else len(system.labels.outputs)
    wS = checked_weight(sensitivity_weight, "sensitivity_weight", system, signals, may_be_improper=False)
    wT = checked_weight(complementary_weight, "complementary_weight", system, signals, may_be_improper=True)
    binding, poles = unstable(plant.zeros), unstable(plant.poles)
    zeros, figures = finite(binding), dict[str, Figure]()
    angles, tables = np.full((len(zeros), len(poles)), np.nan), []
    heading = [f"S and T are left out: the normal rank, {plant.rank}, is full on neither side"]
    with working():
        if end:
            figures["sensitivity_peak"] = sensitivity(plant, end, wS)
            figures["complementary_peak"] = complementary(plant, end, wT)
            heading = ["S and T are taken at the plant's input"] * end.is_input
            tables = [*bandwidth_table(binding, poles, end, system.labels), *pair_table(binding, poles, end)]
            angles = least_angles(zeros, poles, end)
        figures["input_peak"] = effort(plant)
    content: Content = [*heading, *(x.line for x in figures.values()), *tables]
    if disturbance is not None:
        Gd = checked_disturbance(disturbance, plant)
        with working():
            more, lines = _disturbance_figures(plant, end, Gd)
        figures, content = figures | more, [*content, *lines]
    peaks = {name: x.peak for name, x in figures.items()}
    rows = [i for i, x in enumerate(zeros) for _ in x.zero_orders]
    columns = [j for j, x in enumerate(poles) for _ in x.pole_orders]
    return PerformanceLimits(
        peaks.get("sensitivity_peak"),
        peaks.get("complementary_peak"),
        frozen(floating(np.array([zeros[i].point for i in rows]))),
        frozen(floating(np.array([poles[j].point for j in columns]))),
        frozen(angles[rows][:, columns]),
        peaks["input_peak"],
        (*content, *_shortfall_lines(figures), *plant.remarks),
        system.labels,
        peaks.get("disturbance_peak"),
        peaks.get("disturbance_input_peak"),
        tuple(name for name, x in figures.items() if x.shortfalls),
    )
