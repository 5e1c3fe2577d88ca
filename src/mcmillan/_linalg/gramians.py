"""Gramians of stable systems, in both time bases."""

from __future__ import annotations

import numpy as np
import scipy.linalg
import slycot

from .._arrays import Array


def gramian_factor(A: Array, B: Array, discrete: bool) -> Array:
    """An L for which ``L L^H`` is the controllability Gramian, by Hammarling's method."""
    n = len(A)
    if np.iscomplexobj(A) or np.iscomplexobj(B):  # SLICOT's routine is real
        L = gramian_factor(
            np.block([[A.real, -A.imag], [A.imag, A.real]]), np.vstack([B.real, B.imag]), discrete
        )
        return L[:n] + 1j * L[n:]
    rows = np.linalg.qr(B.T, "r")  # no more than n, which is all the room that the routine has
    padded = np.zeros((n, n), order="F")
    padded[: len(rows)] = rows
    try:
        U, scale, _ = slycot.sb03od(
            n, len(rows), np.array(A.T, order="F"), np.zeros((n, n)), padded, "D" if discrete else "C"
        )
    except slycot.exceptions.SlycotArithmeticError:
        raise ValueError(
            "a stable pole is too close to the stability boundary for double precision"
        ) from None
    return np.triu(U).T / scale


class CrossGramian:
    """Solves for the inner products of the impulse responses of ``(A, B)`` and of other systems.

    The Schur form of A is found once. A Cayley map, which keeps Gramians, brings discrete time to
    the equation that LAPACK solves.
    """

    def __init__(self, A: Array, discrete: bool) -> None:
        self.discrete = discrete
        self.T, self.Z = scipy.linalg.schur(A, "complex")
        self.entry = self.Z.conj().T
        if discrete:
            identity = np.eye(len(A))
            inverse = scipy.linalg.solve_triangular(self.T + identity, identity)
            self.T, self.entry = inverse @ (self.T - identity), np.sqrt(2) * inverse @ self.entry

    def __call__(self, B: Array, other: CrossGramian, other_B: Array) -> Array:
        """The X of ``A X + X F^H + B G^H = 0``, or ``A X F^H - X + B G^H = 0``; the other is (F, G)."""
        drive = (self.entry @ B) @ (other.entry @ other_B).conj().T
        X, scale, _ = scipy.linalg.lapack.ztrsyl(self.T, other.T, -drive, tranb="C")
        return self.Z @ (X / scale) @ other.Z.conj().T
