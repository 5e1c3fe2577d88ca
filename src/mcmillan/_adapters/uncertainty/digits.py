"""What the digits of a number say of its origin.

A number with few decimal digits was typed, and is exact but for its one rounding. So is the quotient of two
such numbers. One with many digits was computed, and may carry the errors of that computation.
"""

from __future__ import annotations

import numpy as np

from ..._kernels.arrays import Array
from ..._kernels.constants import ROUNDING

#: A number with at most this many digits was typed.
TYPED_DIGITS = 10
#: The relative error of a typed number after a few products and quotients.
TYPED_ERROR = 2 * ROUNDING
#: Computed numbers that agree to this relative distance are the same number but for errors.
NEAR_MISS = 1e-10
#: So many numbers of each array are looked at first, which spares most models a pass over all.
SAMPLE = 16
#: The bits that are left of two doubles which cancel to 1e-12.
DIFFERENCE_BITS = 13
#: A number comes within `NEAR_MISS` of one with this many digits by chance once in a hundred.
SHORT_DIGITS = 8
#: The chance that roundoff passes for a short number. It is small even among thousands of numbers.
SHORT_CHANCE = 1e-7


def _scaled_to(x: Array, digits: Array | int) -> Array:
    """``|x|`` times the power of ten that puts so many digits before the point; 0 counts as 1."""
    size = np.where(x == 0, 1.0, np.abs(x))
    exponent = np.floor(np.log10(size)) + 1 - digits
    half = np.floor(exponent / 2)  # in two steps, since the power alone may overflow
    return size * 10.0**-half * 10.0 ** (half - exponent)


def distance_to_short(x: Array, digits: Array | int) -> Array:
    """The distance from each real number to the nearest one with so many digits, relative to its size."""
    scaled = _scaled_to(x, digits)
    return np.abs(scaled - np.rint(scaled)) / scaled


def fits_in_bits(x: Array, bits: int) -> Array:
    """For each real number, whether its mantissa has no more than so many bits."""
    scaled = np.ldexp(np.frexp(x)[0], bits)
    return scaled - np.floor(scaled) == 0


def is_difference(x: Array) -> Array:
    """For each number, whether it has as few bits as the difference of two nearly equal doubles."""
    scaled = np.ldexp(np.frexp(np.abs(x))[0], DIFFERENCE_BITS)
    return np.abs(scaled - np.rint(scaled)) <= TYPED_ERROR * scaled


def looks_computed(x: Array) -> Array:
    """For each number, whether it has more digits than people type."""
    if np.iscomplexobj(x):
        return looks_computed(x.real) | looks_computed(x.imag)
    return distance_to_short(x, TYPED_DIGITS) > TYPED_ERROR


def any_computed(arrays: list[Array]) -> bool:
    """Whether any of the numbers looks computed. The first few mostly tell."""
    nonzero = [x[x != 0] for x in arrays]
    return any(looks_computed(x[:count]).any() for count in (SAMPLE, None) for x in nonzero)


def near_misses(x: Array) -> Array:
    """The errors of the numbers that only just miss a short one, as 7.999999999969 does; else 0."""
    excess = distance_to_short(x.real, SHORT_DIGITS)
    return np.where(excess <= NEAR_MISS, excess * np.abs(x.real), 0)


def is_short(x: Array, error: Array | float, chance: float) -> Array:
    """For each real number, whether it is a short decimal or fraction to within that relative error.

    The lengths are those that a random number matches with about that ``chance``: ``chance / error`` for
    the decimal, and its root for the denominator. The best fractions are the convergents of the continued
    fraction of the mantissa. One over a power of two does not count, since rounding leaves those.
    """
    longest = chance / error
    short = (longest >= 10) & (distance_to_short(x, np.floor(np.log10(np.maximum(longest, 10)))) <= error)
    mantissas, errors, limits = (y.ravel() for y in np.broadcast_arrays(_scaled_to(x, 1), error, longest))
    places: Array = np.flatnonzero(~short)  # of the numbers whose fractions go on
    rest = (mantissas - np.floor(mantissas))[places]
    previous: Array = np.zeros(len(places))  # the denominators of the last two convergents
    denominator: Array = np.ones(len(places))
    # Each pass takes one more convergent, by the recurrence q[k] = term * q[k - 1] + q[k - 2].
    while len(alive := np.flatnonzero((rest > 0) & (denominator**2 <= limits[places]))):
        places, rest, previous, denominator = (y[alive] for y in (places, rest, previous, denominator))
        inverse = 1 / rest
        term = np.floor(inverse)
        rest = inverse - term
        previous, denominator = denominator, term * denominator + previous
        numerator = mantissas[places] * denominator
        close = np.flatnonzero(abs(numerator - np.rint(numerator)) <= errors[places] * numerator)
        counts = (denominator[close] ** 2 <= limits[places[close]]) & ~fits_in_bits(denominator[close], 1)
        short.flat[places[close[counts]]] = True
    return short


def may_be_roundoff(x: Array, factors: Array) -> Array:
    """For each of these tiny numbers, whether its digits allow that a computation left it.

    They do not if it is short, by itself or over one of its row of ``factors``: a gain or a change of units
    leaves such a quotient as it was typed. A number or quotient of few bits shows nothing, since cancellation
    leaves just those.
    """
    quotients = np.abs(x)[:, None] / np.c_[np.ones(len(x)), np.where(factors == 0, 1, np.abs(factors))]
    is_typed = is_short(quotients, TYPED_ERROR, SHORT_CHANCE) & ~is_difference(quotients)
    return is_difference(x) | ~is_typed.any(axis=1)
