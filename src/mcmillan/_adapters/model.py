"""The checked numbers of a system, without its names. Each kind stands in one file with its adapter."""

from __future__ import annotations

import cmath
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from .._kernels import validation as check
from .._kernels.arrays import Array, floating
from .._kernels.limits import check_degrees
from .protocol import Adapter
from .uncertainty.accuracy import Accuracy
from .uncertainty.reading import Reading


def local_variable(lam: Any, center: complex) -> Array:
    """``lam - center``, or ``1 / lam`` about infinity."""
    lam = floating(np.asarray(lam))
    if np.isnan(lam).any():
        raise ValueError("lam is NaN")
    if not cmath.isinf(center):
        return lam - center
    with np.errstate(all="ignore"):
        return np.where(np.isinf(lam), 0, 1 / lam)


def horner(coeffs: Array, t: Array) -> Array:
    """The sum of ``coeffs[k] * t**k``, with the axes of ``t`` last, as in python-control."""
    return np.polynomial.polynomial.polyval(t, floating(coeffs))


def checked_coefficients(value: Any) -> Array:
    """The terms of a polynomial or a series, as a read-only stack of matrices."""
    coeffs = check.number_array(value, "coeffs")
    if coeffs.ndim == 1:
        coeffs = coeffs[:, None, None]
    if coeffs.ndim != 3 or not len(coeffs):
        raise ValueError(
            f"coeffs must be a non-empty list of matrices, of shape (terms, rows, columns), "
            f"not {coeffs.shape}"
        )
    return coeffs


class Model(ABC):
    """A matrix function as it was given. Fractions and single precision are kept."""

    center: complex = 0.0  # the point about which its powers are taken
    is_sparse = False  # whether it has states, and sparse matrices for them

    @property
    @abstractmethod
    def shape(self) -> tuple[int, int]:
        """Outputs and inputs."""

    @abstractmethod
    def arrays(self) -> list[Any]:
        """All its numbers, dense or sparse. They are the key of the cache, and set the default ``tol``."""

    @abstractmethod
    def checked_copy(self) -> Model:
        """An equal model that shares no array with this one, which a deep copy may have made writable."""

    @abstractmethod
    def __call__(self, lam: Array) -> Array:
        """The matrix at each point; the axes of the points come last."""

    def numbers(self) -> list[Array]:
        """The `arrays`, with a sparse one standing for its stored entries."""
        return [M if isinstance(M, np.ndarray) else M.data for M in self.arrays()]

    @cached_property
    def real(self) -> bool:
        """Whether G takes conjugate values at conjugate points."""
        return not (self.center.imag or any(np.iscomplexobj(floating(M)) for M in self.numbers()))


class RationalModel(Model):
    """A rational matrix that is known at every point."""

    @abstractmethod
    def checked_copy(self) -> RationalModel: ...

    @abstractmethod
    def read(self, accuracy: Accuracy, discrete: bool) -> tuple[type[Adapter], Reading]:
        """The class of its adapter, and the first reading of its numbers, which that class takes."""

    @property
    @abstractmethod
    def degree(self) -> int:
        """A bound on the McMillan degree."""

    def check_size(self, everywhere: bool) -> None:
        """Refuse a model that is too large to analyse at one point, or ``everywhere``."""
        check_degrees([self.degree], [self.degree], everywhere)
