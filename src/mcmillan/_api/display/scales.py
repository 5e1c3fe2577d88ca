"""The scales and limits of a pole-zero map: linear, or logarithmic on both sides of a centre."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from matplotlib.scale import SymmetricalLogTransform
from matplotlib.ticker import NullLocator

from ..._kernels.arrays import Array

#: On a linear axis, a point this close to the centre, as a share of the extent, is drawn on top of it.
TOUCHING = 0.01
#: Nor can it be read if most points, and at least so many, lie within this share.
CROWD = 3
CROWDED = 0.05
#: Decades on each side of the centre; points that are closer still fall in the linear part.
DECADES = 12
#: Steps between ticks along a logarithmic axis, beyond which their labels would touch.
TICKS = 7
#: Space around the points, as a share of their extent on the screen.
MARGIN = 0.08


def crowded(offsets: Array, extent: float) -> bool:
    """Whether a linear axis of that extent would pile up points at these distances from its centre."""
    sizes = np.abs(offsets[offsets != 0])
    near = int((sizes < CROWDED * extent).sum())
    return bool((sizes < TOUCHING * extent).any() or (near >= CROWD and 2 * near > len(sizes)))


def _tick(center: float, sign: int, power: int) -> str:
    """The label of the tick at ``center + sign * 10**power``."""
    if not center:
        return f"${'-' if sign < 0 else ''}10^{{{power}}}$"
    if abs(power) <= 2:
        return f"${center + sign * 10.0**power:g}$"
    return f"${center:g}{{{'-' if sign < 0 else '+'}}}10^{{{power}}}$"


def make_logarithmic(ax: Any, name: str, values: Array, center: float, closest: float) -> None:
    """Give the axis "x" or "y" a symmetric-log scale that is linear within ``closest`` of the centre."""
    reaches = {sign: (sign * (values - center)).max() for sign in (-1, 1)}
    decades = {sign: math.ceil(math.log10(reach)) for sign, reach in reaches.items() if reach > 0} or {1: 0}
    top = max(decades.values())
    low = min(max(math.floor(math.log10(closest)), top - DECADES), top)
    step = math.ceil(sum(max(each - low, 0) + 1 for each in decades.values()) / TICKS)
    set_scale, axis = getattr(ax, f"set_{name}scale"), getattr(ax, f"{name}axis")
    if center:
        forward: Any = SymmetricalLogTransform(10, 10.0**low, 1)
        backward = forward.inverted()
        set_scale(
            "function",
            functions=(
                lambda x: forward.transform_non_affine(np.asarray(x, float) - center),
                lambda x: backward.transform_non_affine(np.asarray(x, float)) + center,
            ),
        )
    else:
        set_scale("symlog", linthresh=10.0**low)
    ticks = {center: f"${center:g}$"}
    for power in range(low + step - 1, top + 1, step):  # the linear part is as wide as one decade
        ticks.update({center + sign * 10.0**power: _tick(center, sign, power) for sign in (-1, 1)})
    axis.set_ticks(sorted(ticks), [ticks[x] for x in sorted(ticks)])
    axis.set_minor_locator(NullLocator())


def limits(axis: Any, values: Array, fallback: float) -> tuple[float, float]:
    """Limits that leave a margin around the values; ``fallback`` is their extent if they are all equal."""
    if values.min() == values.max():
        return float(values[0] - MARGIN * fallback), float(values[0] + MARGIN * fallback)
    transform = axis.get_transform()
    low, high = transform.transform(np.array([[values.min()], [values.max()]])).ravel()
    margin = MARGIN * (high - low)
    low, high = transform.inverted().transform(np.array([[low - margin], [high + margin]])).ravel()
    return float(low), float(high)
