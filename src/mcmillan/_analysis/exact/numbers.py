"""Reading a model's numbers as their author meant them, and the limits of exact mode."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any

import numpy as np
import scipy.sparse

from ..._adapters.protocol import Model
from ..._adapters.uncertainty.digits import TYPED_DIGITS
from ..._kernels.arrays import Array, floating
from ..._kernels.polynomials.polygon import envelope

#: States (or total degree) and normal rank in exact mode, where a run can take minutes.
MAX_EXACT_DEGREE = 200
MAX_EXACT_RANK = 30
#: A float may miss the number that was meant by so many roundings, as a product of typed factors does.
ROUNDINGS = 8
#: That number must leave so many of the float's digits unused, or it could match by accident.
SPARE_DIGITS = 3

#: Irreducible polynomials, highest power first, each with the structural indices at its roots.
IrreducibleFactors = tuple[tuple[tuple[Fraction, ...], tuple[int, ...]], ...]


def _short_decimal(x: float, slack: float, most: int) -> tuple[Fraction, float] | None:
    """The shortest decimal within ``slack`` of x, and ``10**digits``; None if it has over ``most`` digits."""
    for digits in range(1, most + 1):
        text = f"{x:.{digits - 1}e}"
        if abs(float(text) - x) <= slack:
            return Fraction(text), 10.0**digits
    return None


def _simple_fraction(x: float, slack: float, most: int) -> tuple[Fraction, float] | None:
    """A fraction ``p / q`` within ``slack`` of x, and ``|p| q``; None if that has over ``most`` digits."""
    largest = min(math.sqrt(10.0**most / abs(x)), 10.0**most)
    if largest < 1:
        return None
    f = Fraction(x).limit_denominator(int(largest))
    return (f, abs(f.numerator) * f.denominator) if abs(float(f) - x) <= slack else None


def meant(x: Any, context: float = 0.0) -> Fraction | None:
    """The short decimal or simple fraction within rounding of x, or None if x looks computed.

    ``context`` is the size of the terms that may have cancelled in x. A float that is exactly a short decimal
    is taken as that. Otherwise the candidate with the fewest digits wins, if it leaves `SPARE_DIGITS` of the
    reliable digits of x unused.
    """
    if not isinstance(x, (float, np.floating)):
        return Fraction(int(x) if isinstance(x, np.integer) else x)
    info = np.finfo(type(x))
    value = float(x)
    if value.is_integer() and abs(value) * float(info.eps) < 1:
        return Fraction(int(value))
    if literal := _short_decimal(value, 0.0, TYPED_DIGITS):
        return literal[0]
    for size in dict.fromkeys((abs(value), max(abs(value), context))):
        slack = ROUNDINGS * float(info.eps) * size
        if abs(value) <= slack:
            return Fraction(0)
        most = int(math.log10(abs(value) / (float(info.eps) * size))) - SPARE_DIGITS
        found = [f for read in (_short_decimal, _simple_fraction) if (f := read(value, slack, most))]
        if found:
            return min(found, key=lambda f: f[1])[0]
    # Last, x stands as it prints if that takes fewer digits than its type holds.
    mantissa = np.format_float_scientific(x).lstrip("-").partition("e")[0]
    return Fraction(str(x)) if len(mantissa) <= info.precision else None


class Reader:
    """Turns numbers into Fractions, and remembers one that looked computed."""

    def __init__(self) -> None:
        self.computed: float | None = None
        self._known: dict[tuple[type, Any, float], Fraction] = {}

    def number(self, x: Any, context: float = 0.0) -> Fraction:
        """What x means, or else its shortest decimal. Terms of size ``context`` may have cancelled in x."""
        key = type(x), x, context
        if key not in self._known:
            value = meant(x.real, context)
            if value is None:
                self.computed = float(x.real)
                value = Fraction(str(x.real))
            self._known[key] = value
        return self._known[key]

    def matrix(self, M: Any) -> Array:
        """A dense or sparse matrix, as an array of Fractions."""
        M = M.toarray() if scipy.sparse.issparse(M) else M
        return np.array([self.number(x) for x in M.flat], object).reshape(M.shape)

    def polynomial(self, c: Array) -> list[Fraction]:
        return [self.number(x, size) for x, size in zip(c, envelope(floating(c)).tolist())]


def obstacle(model: Model, degree: int) -> str | None:
    """Why exact mode cannot take a model with that bound on its degree, if it cannot."""
    if degree > MAX_EXACT_DEGREE:
        return (
            f"exact mode is limited to {MAX_EXACT_DEGREE} states or total degree, and this model has {degree}"
        )
    if min(model.shape) > MAX_EXACT_RANK:
        return f"exact mode is limited to {MAX_EXACT_RANK} inputs or outputs; this model has more of both"
    return None if model.real else "exact mode takes real data only, and this model is complex"
