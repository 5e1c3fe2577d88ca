"""Matrices that are known only by their values."""

from __future__ import annotations

import math
import pickle
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import control as ct
import numpy as np
import scipy.sparse

from .._kernels.arrays import Array
from .._kernels.constants import DEFAULT_TOL
from .._kernels.limits import MAX_CALLS
from .._kernels.progress import FROM_CALLER
from .protocol import Model

#: A real function that is computed in complex arithmetic, as from the modes of a few hundred states, misses
#: ``f(conj(z)) = conj(f(z))`` by up to this share.
REAL_TOL = 1e3 * DEFAULT_TOL
#: A small region can hide an imaginary part. So that is also sought at these distances, in units of 1 or of
#: the region's distance from the origin.
FARTHER = (0.1, 1.0)
#: An entry that vanishes is tried at these multiples of a point.
WAY_TO_ORIGIN = 0.43 ** np.arange(1, 25)
#: It has underflowed if it passes through values below this, which no rounding error does.
FADING = 1e-50

Function = Callable[[complex], Any]


def _value(f: Function, z: complex) -> Array:
    """f at z, checked, as a complex matrix of its own."""
    try:
        given = f(z, squeeze=False) if isinstance(f, ct.LTI) else f(z)  # whatever python-control's settings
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


def called_at(f: Function, points: Array, shape: tuple[int, ...] | None = None) -> Array:
    """The matrices f(z), along the first axis. They must all have one shape, which is ``shape`` if given."""
    values = [_value(f, z) for z in points.astype(complex).tolist()]
    shapes = {M.shape for M in values} | ({shape} if shape else set())
    if len(shapes) > 1:
        raise ValueError(f"f must return matrices of one shape, not {' and '.join(map(str, sorted(shapes)))}")
    return np.array(values)


def _asymmetry(f: Function, points: Array, values: Array | None = None) -> float | None:
    """The largest relative misfit in ``f(conj(z)) = conj(f(z))``; None if f does not tell.

    Terms may cancel in a value, so each counts as at least the median of its entry over the points.
    """
    try:
        values = called_at(f, points) if values is None else values
        misfit = np.abs(called_at(f, points.conj(), values.shape[1:]) - values.conj())
    except Exception:  # nothing was promised of these points
        return None
    known = np.isfinite(values)
    if not known.any():
        return None
    sizes = np.where(known, np.abs(values), 0)
    shares = misfit / np.maximum(sizes, np.median(sizes, axis=0))
    return float(np.nan_to_num(shares[known & (misfit != 0)], nan=math.inf).max(initial=0))


def _check_underflow(f: Function, points: Array, values: Array) -> None:
    """Refuse an entry that is 0 at all the points only because it has left the range of doubles.

    A meromorphic entry that vanishes in a region vanishes everywhere, so it is tried nearer to the origin.
    """
    vanishing = ~values.any(axis=0)
    if not vanishing.any():
        return
    try:
        sizes = np.abs(called_at(f, points[0] * WAY_TO_ORIGIN, values.shape[1:]))
    except Exception:  # nothing was promised of these points
        return
    lost = vanishing & ((sizes > 0) & (sizes < FADING)).any(axis=0)
    if lost.any():
        raise ValueError(
            f"entry {tuple(np.argwhere(lost)[0].tolist())} of the matrix underflows to 0 around "
            f"{points.mean():.6g}, so its poles and zeros cannot be seen. Divide out what makes it so small"
        )


def _left_behind(z: complex) -> Array:
    raise ValueError("this needs the function, which could not be pickled; define it with def in a module")


@dataclass(frozen=True, eq=False)
class TriedFunction(Model):
    """A user's function, with what a few of its values have shown."""

    f: Function
    shape: tuple[int, int]
    asymmetry: float | None  # if it is real: the relative misfit that was taken for rounding
    most_calls: int = MAX_CALLS  # in one search

    @classmethod
    def of(cls, f: Function, points: Array) -> TriedFunction:
        """The function, tried at points where it is to be analysed."""
        with np.errstate(all="ignore"):
            values = called_at(f, points)
            _check_underflow(f, points, values)
            asymmetry = _asymmetry(f, points, values)
            center = points.mean()
            # Every other point of the same pattern is tried again on a larger scale; see `FARTHER`.
            spokes = (points[1::2] - center) * (max(abs(center), 1.0) / np.abs(points - center).max())
            real = asymmetry is not None and asymmetry <= REAL_TOL
            real = real and all((_asymmetry(f, center + k * spokes) or 0) <= REAL_TOL for k in FARTHER)
        return cls(f, (values.shape[1], values.shape[2]), asymmetry if real else None)

    @cached_property
    def real(self) -> bool:
        return self.asymmetry is not None

    def arrays(self) -> list[Array]:
        return []

    def checked_copy(self) -> TriedFunction:
        return self

    def values(self, points: Array) -> Array:
        """The matrices at the points, along the first axis."""
        return called_at(self.f, points, self.shape)

    def __call__(self, lam: Array) -> Array:
        return np.moveaxis(self.values(lam.ravel()), 0, -1).reshape(self.shape + lam.shape)

    @staticmethod
    def not_rational(what: str) -> str:
        """Why something that needs a rational model refuses this kind, and what to use instead."""
        return (
            f"{what} needs a rational model, and a MatrixFunction is known only by its values. Use "
            "structure_in for its poles and zeros in a region"
        )

    def __getstate__(self) -> dict[str, Any]:
        """A result must pickle even if a lambda does not; it holds the series at its points."""
        try:
            pickle.dumps(self.f)
        except (pickle.PicklingError, AttributeError, TypeError):
            return {**vars(self), "f": _left_behind}
        return vars(self)
