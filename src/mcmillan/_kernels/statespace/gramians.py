"""Gramians of stable systems, in both time bases."""

from __future__ import annotations

import numpy as np
import scipy.linalg

from ..arrays import Array
from ..linalg.schur import Schur
from ..linalg.sylvester import lyapunov_factor, triangular_sylvester
from .stability import beyond_boundary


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
        self.real, self.T, self.Z, self.to_triangular = not np.iscomplexobj(A), schur.T, schur.Z, schur.QH
        if discrete:
            identity = np.eye(len(A))
            inverse = scipy.linalg.solve_triangular(self.T + identity, identity)
            self.T, self.to_triangular = inverse @ (self.T - identity), np.sqrt(2) * inverse @ schur.QH

    def factor(self, B: Array) -> Array:
        """A square L for which ``L L^H`` is the controllability Gramian; it is real if A and B are."""
        L = self.Z @ lyapunov_factor(self.T, self.to_triangular @ B)
        if self.real and not np.iscomplexobj(B):
            return scipy.linalg.qr(np.hstack([L.real, L.imag]).T, mode="r")[0][: len(L)].T
        return L

    def cross(self, B: Array, other: Gramians, other_B: Array) -> Array:
        """The X of ``A X + X F^H + B G^H = 0``, or ``A X F^H - X + B G^H = 0``; the other is (F, G)."""
        drive = (self.to_triangular @ B) @ (other.to_triangular @ other_B).conj().T
        # With its rows and columns reversed, the lower triangular T^H is upper triangular.
        X = triangular_sylvester(self.T, other.T.conj().T[::-1, ::-1], -drive[:, ::-1])[:, ::-1]
        return self.Z @ X @ other.Z.conj().T
