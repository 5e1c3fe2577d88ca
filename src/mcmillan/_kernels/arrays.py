"""The array type, and the conversions that every part of the package needs."""

from __future__ import annotations

from typing import Any

import scipy.sparse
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


def dense(M: Any) -> Array:
    """A model's matrix as an ordinary array of doubles."""
    return floating(M.toarray() if scipy.sparse.issparse(M) else M)
