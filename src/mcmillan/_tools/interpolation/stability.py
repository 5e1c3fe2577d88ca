"""The warning for an interpolant with unstable poles that the system does not have."""

from __future__ import annotations

import numpy as np

from ..._adapters.function import TriedFunction
from ..._adapters.protocol import RationalModel
from ..._adapters.statespace import StateSpaceModel
from ..._analysis.doubts import warn
from ..._analysis.point import Point, unstable
from ..._kernels.constants import EPS
from ..._kernels.limits import SMALL_STATES
from ..._kernels.statespace.stability import region_of
from ..._kernels.words import counted, format_points
from ..._systems.protocol import System
from ..design.boundary import on_boundary
from ..realization.realization import Realization

#: The error that a projection leaves in a simple pole, as a share of the largest.
POLE_ERROR = 1e3 * EPS


def _scattered_from(z: complex, x: Point, size: float) -> bool:
    """Whether z is the pole x but for rounding, which moves a multiple one by a root of the error."""
    return abs(z - x.point) <= size * POLE_ERROR ** (1 / x.pole_orders[0])


def _known_poles(system: System) -> list[Point] | None:
    """The system's poles that are not stable; None if they cannot be had, or not quickly."""
    model = system.model
    if isinstance(model, TriedFunction):
        return None
    if isinstance(model, StateSpaceModel) and model.nstates > SMALL_STATES and not system.rational.finished():
        return None
    return system.unstable("pole").points


def warn_if_unstable(reduced: Realization, system: System) -> None:
    """Unless the system is known to have as many unstable poles."""
    poles, own = np.linalg.eigvals(reduced.A), ""
    size = np.abs(poles).max(initial=0)
    found = [z for z in poles if region_of(z, POLE_ERROR * size, system.labels.discrete) == "unstable"]
    if found and (known := _known_poles(system)) is not None:
        found = [z for z in found if not any(_scattered_from(z, x, size) for x in on_boundary(known))]
        count = sum(sum(x.pole_orders) for x in unstable(known))
        if len(found) <= count:
            return
        own = f", while the system has {counted(count, 'unstable pole') if count else 'no unstable pole'}"
    if found:
        is_rational = isinstance(system.model, RationalModel)
        remedy = (
            "Move the points"
            + is_rational * ", or use zero_preserving_reduction, which adds no unstable pole"
        )
        warn(
            f"the reduced model is unstable, with poles at {format_points(found)}{own}. {remedy}",
            UserWarning,
        )
