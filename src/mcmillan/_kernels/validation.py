"""Checks of what users pass in, made once at the boundary."""

from __future__ import annotations

import cmath
import math
import numbers
from fractions import Fraction
from typing import Any

import numpy as np
import scipy.signal
import scipy.sparse

from .arrays import Array, floating, frozen
from .limits import MAX_ORDER

#: A point as users may give it.
Number = complex | Fraction
#: Doubles hold every integer up to this.
_EXACT_INTEGERS = 2**53


def _exact_entry(x: Any, name: str) -> Any:
    if isinstance(x, (numbers.Integral, np.bool_)):
        return int(x)
    if isinstance(x, numbers.Rational):
        return Fraction(int(x.numerator), int(x.denominator))
    if isinstance(x, numbers.Complex):
        return float(x) if isinstance(x, numbers.Real) else complex(x)
    raise TypeError(f"{name} must hold numbers, not {type(x).__name__}")


def _refuse_masked(value: Any, name: str) -> None:
    if isinstance(value, (list, tuple)):
        for item in value:
            _refuse_masked(item, name)
    elif np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries, which have no value; fill them first")


def unwrapped(value: Any, name: str) -> Any:
    """The number in an array of one entry, as ``loadmat`` gives every number; anything else as it is."""
    if not (isinstance(value, np.ndarray) and value.size == 1):
        return value
    _refuse_masked(value, name)
    return value.item()


def flattened(value: Any) -> Any:
    """An array of one row or one column, as ``loadmat`` gives every list, without its other axis."""
    if not (isinstance(value, np.ndarray) and value.ndim == 2 and 1 in value.shape):
        return value
    return value.A1 if isinstance(value, np.matrix) else value.ravel()


def number_array(value: Any, name: str) -> Array:
    """A read-only copy of finite numbers: doubles, unless that would lose what the input tells.

    Fractions and long integers stay objects, for exact mode. Single precision stays, because it
    sets the default tolerance.
    """
    _refuse_masked(value, name)
    try:
        x = np.array(value.toarray() if scipy.sparse.issparse(value) else value)
    except ValueError:
        raise ValueError(f"{name} is ragged: its rows must have equal lengths") from None
    if x.dtype.kind not in "biufcO":
        raise TypeError(f"{name} must hold numbers, not {x.dtype.type.__name__.rstrip('_')}")
    if x.dtype.kind in "iu" and (np.abs(x.astype(float)) >= _EXACT_INTEGERS).any():
        x = x.astype(object)
    if x.dtype == object:
        x = np.array([_exact_entry(v, name) for v in x.flat], object).reshape(x.shape)
    try:
        doubles = floating(x)
    except OverflowError:
        raise ValueError(f"{name} holds a number too large for double precision") from None
    if not np.isfinite(doubles).all():
        raise ValueError(f"{name} holds NaN or inf")
    return frozen(x if x.dtype in (object, np.float32, np.complex64) else doubles)


def point(value: Any, name: str = "lam0") -> complex:
    """A float if the point is real, else a complex; any infinity becomes ``inf``."""
    value = unwrapped(value, name)
    if getattr(value, "is_number", False) is True and not isinstance(value, numbers.Complex):  # SymPy's
        value = math.inf if value.is_infinite else complex(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Complex):
        raise TypeError(f"{name} must be one real or complex number, not {type(value).__name__}")
    try:
        z = complex(value)
    except OverflowError:
        raise ValueError(f"{name} is too large for double precision") from None
    if cmath.isinf(z):
        return math.inf
    if cmath.isnan(z):
        raise ValueError(f"{name} is NaN")
    return z if z.imag else z.real


def exact_point(value: Any) -> tuple[Fraction, Fraction] | None:
    """The real and imaginary part of a valid `point` that was given in integers or fractions; else None."""
    value = unwrapped(value, "the point")
    parts = value.as_real_imag() if hasattr(value, "as_real_imag") else (value, 0)  # SymPy's has that
    if not all(isinstance(x, numbers.Rational) for x in parts):
        return None
    x, y = (Fraction(_exact_entry(part, "the point")) for part in parts)
    return x, y


def integer(value: Any, name: str) -> int:
    """``value`` as a Python int. In an array of one entry it may be a whole float, as MATLAB stores it."""
    if isinstance(value, np.ndarray):
        value = unwrapped(value, name)
        value = int(value) if isinstance(value, float) and value.is_integer() else value
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, not {type(value).__name__}")
    return int(value)


def power(value: Any, name: str) -> int:
    """``value`` as the exponent of a term of a series."""
    if abs(exponent := integer(value, name)) > MAX_ORDER:
        raise ValueError(f"{name} is {exponent}, beyond the limit of {MAX_ORDER}")
    return exponent


def nonnegative(value: Any, name: str, below: float = math.inf) -> float:
    """``value`` as a float in ``[0, below)``."""
    value = unwrapped(value, name)
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a real number, not {type(value).__name__}")
    if not 0 <= float(value) < below:
        bound = "finite" if below == math.inf else f"below {below:g}"
        raise ValueError(f"{name} must be at least 0 and {bound}, not {value}")
    return float(value)


def time_base(dt: Any) -> float | bool | None:
    """``dt`` as python-control reads it: 0, a sampling time, True or None."""
    dt = unwrapped(dt, "dt")
    if dt is None or dt is True:
        return dt
    return 0 if dt is False else nonnegative(dt, "dt") or 0


def is_output(side: Any) -> bool:
    """Whether that is the side, and not the input."""
    if not isinstance(side, str) or side not in ("input", "output"):
        raise ValueError(f'side must be "input" or "output", not {side!r}')
    return side == "output"


def is_list(x: Any) -> bool:
    return isinstance(x, (list, tuple)) or (isinstance(x, np.ndarray) and x.ndim > 0)
