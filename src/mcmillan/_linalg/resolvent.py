"""``C (lam E - A)^-1 B + D`` and its uncertainty, from approximate solves by any method.

With ``X ~ (lam E - A)^-1 B`` and ``Y ~ C (lam E - A)^-1``, the residual ``r = B - (lam E - A) X``
gives ``G = C X + D + Y r`` up to the product of the errors of X and Y. The residual is taken on the
model's own matrices, so a small entry keeps its relative accuracy although a Schur form does not.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from .._arrays import Array
from .._constants import RESIDUAL_WEIGHT, ROUNDING, SAMPLES
from .._engine.expansion import Expansion, Probe, convolve
from .._engine.noise import phases, scatter
from .lu import factorize
from .matrices import Matrices, time_scale, times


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
