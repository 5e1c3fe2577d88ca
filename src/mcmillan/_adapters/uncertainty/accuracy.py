"""The accuracy of a model's numbers: the one that the user states, or that of their precision."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._kernels import validation as check
from ..._kernels.arrays import Array, floating
from ..._kernels.constants import DEFAULT_TOL, ROUNDING
from .digits import SAMPLE, any_computed, distance_to_short, fits_in_bits, looks_computed

#: The default `tol` of a model stored in single precision: two of its roundings.
SINGLE_TOL = 2.0**-22
#: Bits in the mantissa of a single precision number.
SINGLE_BITS = 24
#: Where the true number is zero, a computation leaves up to this many `tol` of the numbers around it.
ROUNDOFF_TOLS = 4.0
#: A `tol` above this describes errors in the data and not roundoff, so it lets no more be cleared.
ROUNDING_TOL = 4096 * DEFAULT_TOL
#: Up to this, a ``tol`` only restates the default.
RESTATED_TOL = 6 * DEFAULT_TOL
#: A number of up to so many bits is exact in any precision, and so shows none.
SHORT_BITS = 10
#: Decimals of up to so many digits can be told from other numbers in single precision.
DECIMALS_IN_SINGLE = 5
#: Each bit by which a mantissa ends above the finest halves the odds of a fixed point. So many rule it out.
FLOATING_BITS = 6


@dataclass(frozen=True)
class Accuracy:
    """The relative and the absolute uncertainty. No ``atol`` leaves it to us to recognise roundoff."""

    tol: float = DEFAULT_TOL
    atol: float | None = None

    @property
    def roundoff_level(self) -> float:
        """The relative size up to which a computed number may stand for zero."""
        return ROUNDOFF_TOLS * min(max(self.tol, DEFAULT_TOL), ROUNDING_TOL)


def is_stated(tol: float) -> bool:
    """Whether this uncertainty is more than roundoff."""
    return tol > RESTATED_TOL


def looks_typed(arrays: list[Array]) -> bool:
    """Whether none of these numbers looks computed."""
    return not any_computed([floating(x) for x in arrays if x.dtype != object])


def _rounded_to_single(x: Array) -> bool:
    """Whether ``x`` is single precision and holds a number that is not exactly its own decimal."""
    if x.dtype not in (np.float32, np.complex64):
        return False
    return any(complex(str(v)) != complex(v) for v in x.flat)


def _parts(x: Array) -> Array:
    return np.concatenate([x.real, x.imag]) if np.iscomplexobj(x) else x


def _needs_double(x: Array) -> bool:
    """Whether a real number that looks computed does not fit in single precision."""
    return bool(looks_computed(x[~fits_in_bits(x, SINGLE_BITS)]).any())


def _cast_from_single(arrays: list[Array]) -> bool:
    """Whether these doubles were single precision, as python-control and SciPy store such input.

    Then all that look computed fit in single precision. But so do numbers in fixed point, and products of
    typed halves and quarters, which are exact. So the point must be seen to float, in the numbers longer than
    `SHORT_BITS`. Most of those must use nearly all 24. And half must be rounded decimals of
    `DECIMALS_IN_SINGLE`, or else their mantissas must end `FLOATING_BITS` bits in all above the finest bit of
    any.
    """
    nonzero = [x[x != 0] for x in arrays if x.dtype != object]
    if any(_needs_double(_parts(x[:SAMPLE])) for x in nonzero):
        return False
    values = _parts(np.concatenate([np.zeros(0), *nonzero]))
    long = np.unique(np.abs(values[fits_in_bits(values, SINGLE_BITS) & ~fits_in_bits(values, SHORT_BITS)]))
    if not looks_computed(long).any() or _needs_double(values):
        return False
    mantissas, exponents = np.frexp(long)
    integers = np.ldexp(mantissas, SINGLE_BITS).astype(int)
    unused = np.log2(integers & -integers)  # trailing zeros: one on average, if all 24 bits were rounded to
    beyond_finest = exponents - (exponents + unused).min()
    is_decimal = distance_to_short(long, DECIMALS_IN_SINGLE) * integers <= 0.5  # within half a last bit
    is_full = np.median(unused) <= 2
    return bool(is_full and (2 * is_decimal.sum() >= len(long) or beyond_finest.sum() >= FLOATING_BITS))


def accuracy_of(arrays: list[Array], tol: Any = None, atol: Any = None) -> Accuracy:
    """That of a model with these numbers, from the arguments of a public function."""
    atol = None if atol is None else check.nonnegative(atol, "atol")
    if tol is not None:
        return Accuracy(max(check.nonnegative(tol, "tol", below=1), ROUNDING), atol)
    is_single = any(map(_rounded_to_single, arrays)) or _cast_from_single(arrays)
    return Accuracy(SINGLE_TOL if is_single else DEFAULT_TOL, atol)
