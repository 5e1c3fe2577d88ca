"""``C (lam E - A)^-1 B + D`` and its uncertainty, from approximate solves by any method.

With ``X ~ (lam E - A)^-1 B`` and ``Y ~ C (lam E - A)^-1``, the residual ``r = B - (lam E - A) X``
gives ``G = C X + D + Y r`` up to the product of the errors of X and Y. The residual is taken on the
model's own matrices, so a small entry keeps its relative accuracy although a Schur form does not.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse
import scipy.sparse.linalg

from .._constants import RESIDUAL_WEIGHT, ROUNDING, SAMPLES
from .._engine.expansion import Expansion, convolve
from .._engine.noise import phases, scatter
from .._validation import Array
from .protocol import Matrices, Probe


class AtPole(ValueError):
    """``lam E - A`` is singular."""


def times(M: Any, X: Array) -> Array:
    """``M @ X`` over the leading axes of X, in one real product if M is real. None is the identity."""
    if M is None:
        return X
    stacked = X.ndim > 2
    flat = np.ascontiguousarray(X.swapaxes(0, -2) if stacked else X)
    shape = flat.shape[1:]
    flat = flat.reshape(len(flat), int(np.prod(shape)) if stacked else shape[0])
    split = flat.dtype.kind == "c" and M.dtype.kind != "c"
    product = (M @ flat.view(float)).view(complex) if split else M @ flat
    return product.reshape(M.shape[0], *shape).swapaxes(0, -2) if stacked else product


def rcond(M: Any) -> float:
    """The smallest singular value over the largest."""
    s = np.linalg.svd(M, compute_uv=False)
    return s[-1] / s[0] if s[0] else 0.0


def time_scale(A: Array, E: Array | None) -> float:
    """The frequency at which the two matrices of a pencil weigh the same."""
    return float(np.abs(A).max(initial=0) / (1 if E is None else np.abs(E).max(initial=0) or 1)) or 1.0


def factorize(A: Any, E: Any, z: complex) -> Callable[..., Array]:
    """A function that solves with ``z E - A``, or its transpose, by dense or sparse LU."""
    z, n = z if z.imag else z.real, A.shape[0]
    pole = AtPole(f"{z:.9g} is a pole of the model, or its pencil is singular")
    if n and (scipy.sparse.issparse(A) or scipy.sparse.issparse(E)):
        E = scipy.sparse.eye_array(n) if E is None else E
        M = scipy.sparse.csc_array(E * np.asarray(z)) - scipy.sparse.csc_array(A)
        try:
            lu = scipy.sparse.linalg.splu(M)
        except RuntimeError:
            raise pole from None

        def solve(R: Array, transposed: bool = False) -> Array:
            if np.iscomplexobj(R) and M.dtype.kind != "c":
                return solve(R.real, transposed) + 1j * solve(R.imag, transposed)
            return lu.solve(R.astype(M.dtype), "T" if transposed else "N")

        return solve
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", scipy.linalg.LinAlgWarning)
        lu = scipy.linalg.lu_factor(z * (np.eye(n) if E is None else E) - A) if n else None
    if lu and not lu[0].diagonal().all():
        raise pole
    return lambda R, transposed=False: (
        scipy.linalg.lu_solve(lu, R, int(transposed), check_finite=False) if lu else R
    )


@dataclass(frozen=True)
class Uncertain:
    """A realization, with the uncertainty of each entry."""

    matrices: Matrices
    errors: Matrices
    tol: float

    @cached_property
    def scale(self) -> float:
        return time_scale(self.matrices.A, self.matrices.E)

    def reversed(self) -> Uncertain:
        return Uncertain(self.matrices.reversed(), self.errors.reversed(), self.tol)

    def disturb(self, name: str, X: Array) -> Array:
        """Samples of the error of ``M @ X``, for the matrix M of that name."""
        U = getattr(self.errors, name)
        if U is None:
            return scatter(ROUNDING * np.abs(X), "identity")
        # The entries of diag(g) U diag(h) are uncorrelated, and it is applied without being formed.
        ones = (1,) * (X.ndim - 2)
        g, h = (
            phases((*ones, U.shape[0], 1), name + " rows"),
            phases((*ones, U.shape[1], 1), name + " columns"),
        )
        return g * times(U, h * X) + scatter(times(U, np.abs(X)) * (ROUNDING / self.tol), name + " product")

    def _transfer(
        self, X: Array, lam_X: Array, Y: Array, Y_error: Array, constant: Any, product: Callable[..., Array]
    ) -> tuple[Array, Array]:
        """G and its noise, for stacks of terms or of points; B and D belong to ``[constant]``."""
        A, B, C, D, E = self.matrices
        residual = times(A, X) - times(E, lam_X) + 0j
        residual[constant] += B
        forcing = self.disturb("A", X) - self.disturb("E", lam_X)
        forcing[:, constant] += scatter(self.errors.B, "B")[:, None]
        terms = product(Y, np.concatenate([residual, *forcing], axis=2))
        terms = np.moveaxis(terms.reshape(*terms.shape[:2], 1 + SAMPLES, B.shape[1]), 2, 0)
        X = X[: terms.shape[1]]
        G, noise = terms[0] + times(C, X), terms[1:] + self.disturb("C", X)
        G[constant] += D
        noise[:, constant] += scatter(self.errors.D, "D")[:, None]
        remainder = RESIDUAL_WEIGHT * product(np.minimum(np.abs(Y), Y_error), np.abs(residual))
        return G, noise + scatter(remainder + ROUNDING * np.abs(G), "remainder")

    def series(self, z: complex, unit: float, X: Array, Y: Array, poles: int, accuracy: float) -> Expansion:
        """G about z, from the terms ``-poles`` to ``order + poles`` of X and Y in ``(lam - z) / unit``.

        ``accuracy`` bounds the relative normwise error of Y.
        """
        lam_X = z * X
        lam_X[1:] += unit * X[:-1]
        Y_error = accuracy * np.abs(Y).max(axis=(0, 2), initial=0, keepdims=True)
        product = partial(convolve, terms=len(X), skip=poles)
        return Expansion(
            *self._transfer(X, lam_X, Y, Y_error, slice(poles, poles + 1), product), -poles, unit
        )

    def probe(self, z: Array, X: Array, Y: Array, accuracy: Array) -> Probe:
        """G at the points z, from X and Y at each."""
        Y_error = accuracy[:, None, None] * np.abs(Y).max(axis=2, initial=0, keepdims=True)
        G, noise = self._transfer(X, z[:, None, None] * X, Y, Y_error, slice(None), np.matmul)
        return Probe(G, -Y @ times(self.matrices.E, X), noise)

    def markov(self, order: int, unit: float) -> Expansion:
        """The expansion at infinity, when E is invertible; exact zeros stay exact."""
        A, B, C, D, E = self.matrices
        solve = None if E is None else factorize(-E, None, 0.0)
        series = np.zeros((1 + SAMPLES, order + 1, *D.shape), complex)
        series[0, 0], series[1:, 0] = D, scatter(self.errors.D, "D")
        X = np.concatenate([B[None], scatter(self.errors.B, "B")])
        for j in range(1, order + 1):
            X = X * unit
            if solve:
                X[0] = solve(X[0])
                X[1:] = [solve(R) for R in X[1:] - self.disturb("E", X[0])]
            series[:, j] = times(C, X)
            series[1:, j] += self.disturb("C", X[0])
            if j < order:
                noise, X = self.disturb("A", X[0]), times(A, X)
                X[1:] += noise
        return Expansion(series[0], series[1:], 0, unit)
