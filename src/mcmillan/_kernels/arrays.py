"""The array type, and the two conversions that every part of the package needs."""

from __future__ import annotations

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
#: Complex numbers in one batch of work (32 MB), which bounds memory.
BATCH = 2**21


def floating(x: Array) -> Array:
    """``x`` in double precision, real unless an entry is complex."""
    if x.dtype == object:
        x = x.astype(complex)
    if x.dtype.kind == "c":
        return x.astype(complex, copy=False) if x.imag.any() else x.real.astype(float)
    return x.astype(float, copy=False)


def frozen(x: Array) -> Array:
    """``x``, marked read-only."""
    x.flags.writeable = False
    return x
