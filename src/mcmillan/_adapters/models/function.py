"""Matrices that are known only by their values."""

from __future__ import annotations

import math
import pickle
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import control as ct
import numpy as np
import scipy.sparse

from ..._kernels import validation as check
from ..._kernels.arrays import Array
from ..._kernels.constants import DEFAULT_TOL
from ..._kernels.limits import MAX_CALLS
from ..._kernels.progress import FROM_CALLER
from .descriptor import Descriptor
from .frozen import Frozen
from .rational import RationalMatrix
from .series import local_variable

#: A real function that is computed in complex arithmetic, as from the modes of a few hundred states, misses
#: ``f(conj(z)) = conj(f(z))`` by up to this share.
REAL_TOL = 1e3 * DEFAULT_TOL


def _value(f: Callable[[complex], Any], z: complex) -> Array:
    try:
        given = f(z)
    except np.linalg.LinAlgError as error:
        setattr(error, FROM_CALLER, True)
        raise
    if type(given) is np.ndarray and given.ndim == 2 and given.dtype == complex:  # as nearly always
        return given.copy()
    if np.ma.is_masked(given):
        raise ValueError(f"at {z:.6g}, f returned masked entries, which have no value")
    try:
        M = np.array(given.toarray() if scipy.sparse.issparse(given) else given)
        if given is None or M.dtype.kind not in "biufcO":
            raise TypeError
        M = M.astype(complex, copy=False)
    except (TypeError, ValueError):
        raise TypeError(
            f"f must return a matrix of numbers, but at {z:.6g} it returned {given!r:.80}"
        ) from None
    if M.ndim == 2:
        return M
    if M.size != 1:
        raise ValueError(f"f must return a matrix or one number, not an array of shape {M.shape}")
    return M.reshape(1, 1)


def _values(f: Callable[[complex], Any], points: Array, shape: tuple[int, ...] | None = None) -> Array:
    values = [_value(f, z) for z in points.astype(complex).tolist()]
    if len(shapes := {M.shape for M in values} | ({shape} if shape else set())) > 1:
        raise ValueError(f"f must return matrices of one shape, not {' and '.join(map(str, sorted(shapes)))}")
    return np.array(values)


def _asymmetry(f: Callable[[complex], Any], points: Array, values: Array | None = None) -> float | None:
    """The largest relative misfit in ``f(conj(z)) = conj(f(z))``; None if f does not tell.

    Terms may cancel in a value, so each counts as at least the median of its entry over the points.
    """
    try:
        values = _values(f, points) if values is None else values
        misfit = np.abs(_values(f, points.conj(), values.shape[1:]) - values.conj())
    except Exception:  # nothing was promised of these points
        return None
    known = np.isfinite(values)
    if not known.any():
        return None
    sizes = np.where(known, np.abs(values), 0)
    shares = misfit / np.maximum(sizes, np.median(sizes, axis=0))
    return float(np.nan_to_num(shares[known & (misfit != 0)], nan=math.inf).max(initial=0))


def _check_underflow(
    f: Callable[[complex], Any],
    points: Array,
    values: Array,
    *,
    steps: int = 24,
    ratio: float = 0.43,
    fading: float = 1e-50,
) -> None:
    """Refuse an entry that is 0 at all the points only because it has left the range of doubles.

    A meromorphic entry that vanishes in a region vanishes everywhere. So such an entry is tried at ``steps``
    points on the way to the origin, each at ``ratio`` times the last. It has underflowed if it passes through
    values below ``fading``, which no rounding error does.
    """
    vanishing = ~values.any(axis=0)
    if not vanishing.any():
        return
    try:
        sizes = np.abs(_values(f, points[0] * ratio ** np.arange(1, steps + 1), values.shape[1:]))
    except Exception:  # nothing was promised of these points
        return
    if (lost := vanishing & ((sizes > 0) & (sizes < fading)).any(axis=0)).any():
        raise ValueError(
            f"entry {tuple(np.argwhere(lost)[0].tolist())} of the matrix underflows to 0 around "
            f"{points.mean():.6g}, so its poles and zeros cannot be seen. Divide out what makes it so small"
        )


class MatrixFunction(Frozen):
    """A matrix that is meromorphic where it is analysed, given as a function.

    Its poles need not be known. Its exceptions reach the caller.

    Parameters
    ----------
    f : callable
        Takes one complex number, and returns a matrix or one number.
    dt : float, True or None
        The time base, as in python-control. If f is a discrete system, the default is its own.

    Examples
    --------
    >>> G = mm.MatrixFunction(lambda z: [[np.exp(1j * z**2), 1], [1, 1]])
    >>> mm.local_structure(G, 0).indices
    (0, 2)
    """

    f: Callable[[complex], Any]
    dt: float | bool | None

    def __init__(self, f: Callable[[complex], Any], dt: float | bool | None = 0) -> None:
        if not callable(f):
            raise TypeError(f"f must be callable, not {type(f).__name__}")
        dt = check.time_base(dt)
        if dt == 0 and isinstance(f, (ct.LTI, Descriptor, RationalMatrix, MatrixFunction)):
            dt = f.dt or 0
        self._set(f=f, dt=dt)

    def __call__(self, lam: Any) -> Array:
        """The matrix at ``lam``. The axes of an array of points come last."""
        lam = local_variable(lam, 0)
        values = _values(self.f, lam.ravel())
        return np.moveaxis(values, 0, -1).reshape(values.shape[1:] + lam.shape)

    def __repr__(self) -> str:
        return f"<MatrixFunction {getattr(self.f, '__name__', type(self.f).__name__)}, dt={self.dt}>"


def _left_behind(z: complex) -> Array:
    raise ValueError("this needs the function, which could not be pickled; define it with def in a module")


@dataclass(frozen=True, eq=False)
class TriedFunction:
    """A `MatrixFunction`, with what a few of its values have shown."""

    f: Callable[[complex], Any]
    dt: float | bool | None
    shape: tuple[int, int]
    real: bool
    error: float  # the relative misfit that was taken for rounding, if it is real
    most_calls: int = MAX_CALLS  # in one search

    @classmethod
    def of(
        cls, function: MatrixFunction, points: Array, *, farther: Sequence[float] = (0.1, 1.0)
    ) -> TriedFunction:
        """From its values at points where it is to be analysed.

        A small region can hide an imaginary part. So that is also tried at the distances ``farther``, in
        units of 1 or of the region's distance from the origin.
        """
        with np.errstate(all="ignore"):
            values = _values(function.f, points)
            _check_underflow(function.f, points, values)
            asymmetry = _asymmetry(function.f, points, values)
            center = points.mean()
            spokes = (points - center) * (max(abs(center), 1.0) / np.abs(points - center).max())
            real = asymmetry is not None and asymmetry <= REAL_TOL
            real = real and all(
                (_asymmetry(function.f, center + k * spokes) or 0) <= REAL_TOL for k in farther
            )
        error = asymmetry if real and asymmetry else 0.0
        return cls(function.f, function.dt, (values.shape[1], values.shape[2]), real, error)

    def values(self, points: Array) -> Array:
        """The axes are point, row and column."""
        return _values(self.f, points, self.shape)

    def __getstate__(self) -> dict[str, Any]:
        """A result must pickle even if a lambda does not; it holds the series at its points."""
        try:
            pickle.dumps(self.f)
        except (pickle.PicklingError, AttributeError, TypeError):
            return {**vars(self), "f": _left_behind}
        return vars(self)
