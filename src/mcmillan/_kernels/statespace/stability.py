"""Stability in both time bases: which side of the boundary a point is on, and Gramians."""

from __future__ import annotations

import cmath
import copy
import math
from typing import Any

import numpy as np
import scipy.linalg

from ..arrays import Array
from ..constants import ROUNDING
from ..linalg.schur import Schur
from ..linalg.sylvester import lyapunov_factor, triangular_sylvester


def beyond_boundary(z: Any, discrete: bool) -> Any:
    """``Re z``, or ``|z| - 1`` in discrete time, for a point or an array. It is negative where stable."""
    return abs(z) - 1 if discrete else z.real


def nearest_on_boundary(z: Any, discrete: bool) -> Any:
    """For a point or an array; in discrete time, not for 0."""
    return z / abs(z) if discrete else z - z.real


def region_of(z: complex, uncertainty: float, discrete: bool) -> str:
    """One of "stable", "boundary" and "unstable". A point within its uncertainty of the boundary is on it."""
    if cmath.isinf(z):
        return "unstable" if discrete else "boundary"
    beyond = beyond_boundary(z, discrete)
    if abs(beyond) <= uncertainty + (ROUNDING if discrete else 0):
        return "boundary"
    return "unstable" if beyond > 0 else "stable"


def frequency_and_damping(z: complex, dt: float | bool | None) -> tuple[float, float]:
    """``|s|`` and ``-Re(s) / |s|``, for s = z or ``log(z) / dt``, as in ``control.damp``; or NaN."""
    if cmath.isinf(z) or (dt and not z):
        return math.nan, math.nan
    s = cmath.log(z) / dt if dt else z
    return abs(s), 0 - s.real / abs(s) if s else math.nan


class NotStable(ValueError):
    """A computed eigenvalue is not stable, so the matrix has no Gramian."""

    def __init__(self) -> None:
        super().__init__(
            "rounding errors move a stable pole across the stability boundary: it is too close to that, or "
            "too sensitive, for double precision"
        )


class Gramians:
    """The Gramians of one stable A, for any B. Its Schur form ``A = Z T Z^H`` is found once.

    In discrete time, the Cayley map to ``(T + I)^-1 (T - I)`` and ``sqrt(2) (T + I)^-1 Z^H B`` gives a system
    in continuous time with the same Gramians.
    """

    def __init__(self, A: Array, discrete: bool) -> None:
        schur = Schur.of(A, None)
        if not (beyond_boundary(schur.eigenvalues, discrete) < 0).all():
            raise NotStable
        self.real = not np.iscomplexobj(A)
        self.T, self.Z = schur.T, schur.Z
        self.to_triangular = schur.QH
        if discrete:
            identity = np.eye(len(A))
            inverse = scipy.linalg.solve_triangular(self.T + identity, identity)
            self.T = inverse @ (self.T - identity)
            self.to_triangular = np.sqrt(2) * inverse @ schur.QH

    def beside(self, other: Gramians) -> Gramians:
        """Those of the block diagonal matrix of both, with no new Schur form."""
        both = copy.copy(self)
        for name in ("T", "Z", "to_triangular"):
            setattr(both, name, scipy.linalg.block_diag(getattr(self, name), getattr(other, name)))
        both.real = self.real and other.real
        return both

    def factor(self, B: Array) -> Array:
        """A square L for which ``L L^H`` is the controllability Gramian; it is real if A and B are."""
        L = self.Z @ lyapunov_factor(self.T, self.to_triangular @ B)
        if self.real and not np.iscomplexobj(B):
            # A real Gramian is also that of [Re L, Im L], which a QR cuts back to a square factor.
            return scipy.linalg.qr(np.hstack([L.real, L.imag]).T, mode="r")[0][: len(L)].T
        return L

    def cross(self, B: Array, other: Gramians, other_B: Array) -> Array:
        """The X of ``A X + X F^H + B G^H = 0``, or ``A X F^H - X + B G^H = 0``; the other is (F, G)."""
        drive = (self.to_triangular @ B) @ (other.to_triangular @ other_B).conj().T
        # With its rows and columns reversed, the lower triangular T^H is upper triangular.
        X = triangular_sylvester(self.T, other.T.conj().T[::-1, ::-1], -drive[:, ::-1])[:, ::-1]
        return self.Z @ X @ other.Z.conj().T
