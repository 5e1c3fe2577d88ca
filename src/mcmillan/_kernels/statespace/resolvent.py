"""``C (lam E - A)^-1 B + D`` and its uncertainty, from approximate solves by any method.

With ``X ~ (lam E - A)^-1 B`` and ``Y ~ C (lam E - A)^-1``, the residual ``r = B - (lam E - A) X``
gives ``G = C X + D + Y r`` up to the product of the errors of X and Y. The residual is taken on the
model's own matrices, so a small entry keeps its relative accuracy although a Schur form does not.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import BATCH, Array
from ..constants import DEFAULT_TOL, RESIDUAL_WEIGHT, ROUNDING
from ..engine.expansion import Evaluation, Expansion, convolve
from ..engine.noise import SAMPLES, error_samples, noise_level, random_phases
from ..linalg.dense import sparse_if_faster, times
from ..linalg.lu import solver_for
from ..progress import report
from .balance import Balance
from .matrices import Matrices, time_scale
from .paths import distances

#: Allowance for non-normality when the error of a solve is estimated from eigenvalue gaps.
SOLVE_SLACK = 1e3
#: G is componentwise accurate where the error of the solves is at most this share of the noise in each entry.
SOLVE_SHARE = 0.25


def normwise_noise(g: Array, h: Array, pencil: Array, b: Array, c: Array, d: Array | float) -> Array:
    """Samples of ``dG = Y (dA - z dE) X + Y dB + dC X + dD``, for errors that fill each matrix.

    Each sample of an error is a random column u times a random row v, so it needs only ``g = Y u`` and
    ``h = v X``. Their axes are sample, point and signal. The errors have the sizes ``pencil`` at each point,
    b in each column of B, c in each row of C, and d.
    """
    g, h = g[..., None], h[:, :, None]
    noise = g * (h * pencil[:, None, None] + error_samples(b, "B")[:, None, None])
    noise += h * error_samples(c, "C")[:, None, :, None]
    return noise + d * random_phases((1, len(c), len(b)), "D")


def _for_products(matrices: Matrices) -> Matrices:
    return matrices._replace(A=sparse_if_faster(matrices.A), E=sparse_if_faster(matrices.E))


@dataclass(frozen=True)
class UncertainRealization:
    """A realization, with the uncertainty of each entry."""

    matrices: Matrices
    errors: Matrices
    tol: float

    @cached_property
    def scale(self) -> float:
        return time_scale(self.matrices.A, self.matrices.E)

    @cached_property
    def operators(self) -> Matrices:
        """The matrices, with A and E in the form that multiplies fastest."""
        return _for_products(self.matrices)

    @cached_property
    def sizes(self) -> Matrices:
        return self.operators.map(abs)

    @cached_property
    def _errors(self) -> Matrices:
        return _for_products(self.errors)

    @cached_property
    def normwise(self) -> tuple[float, float]:
        """Bounds on the error of any entry of A and of E, in any orthonormal basis."""

        def bound(M: Array | None, U: Array | None) -> float:
            if M is None or U is None:
                return 0.0
            return max(U.max(initial=0), DEFAULT_TOL * np.linalg.norm(M) / max(len(M), 1) ** 0.5)

        return bound(self.matrices.A, self.errors.A), bound(self.matrices.E, self.errors.E)

    def scaled(self, units: Balance) -> UncertainRealization:
        return UncertainRealization(units.apply(self.matrices), units.apply(self.errors), self.tol)

    def reversed(self) -> UncertainRealization:
        return UncertainRealization(self.matrices.reversed(), self.errors.reversed(), self.tol)

    def compressed(self, L: Array, R: Array) -> UncertainRealization:
        """The realization of ``L G R``. Its errors bound those of the products, rounding included."""

        def between(G: Matrices, left: Array, right: Array) -> Matrices:
            return G._replace(B=G.B @ right, C=left @ G.C, D=left @ G.D @ right)

        rounded = self.errors.map(lambda U, M: U + ROUNDING * np.abs(M), self.matrices)
        errors = between(rounded, np.abs(L), np.abs(R))
        return UncertainRealization(between(self.matrices, L, R), errors, self.tol)

    def data_error(self, name: str, X: Array) -> Array:
        """Samples of the error of the matrix of that name, times X."""
        U = getattr(self._errors, name)
        # The entries of diag(g) U diag(h) are uncorrelated, and it is applied without being formed.
        g = random_phases((U.shape[0],), name + " rows").T
        h = random_phases((U.shape[1],), name + " columns").T
        X = X.swapaxes(0, -2)
        width = math.prod(X.shape[1:])
        operand = np.empty((len(X), SAMPLES, width), complex)
        np.multiply(h[:, :, None], X.reshape(len(X), 1, width), out=operand)
        noise = times(U, operand.reshape(len(X), SAMPLES * width)).reshape(len(g), SAMPLES, width)
        noise *= g[:, :, None]
        return noise.swapaxes(0, 1).reshape(SAMPLES, len(g), *X.shape[1:]).swapaxes(1, -2)

    def rounding_error(self, name: str, X: Array) -> Array:
        """The size of the rounding errors in the product of the matrix of that name and X."""
        return ROUNDING * times(getattr(self.sizes, name), np.abs(X))

    def product_error(self, name: str, X: Array) -> Array:
        """Samples of the errors of the data and of rounding, in the matrix of that name times X."""
        noise = error_samples(self.rounding_error(name, X), name + " product")
        if getattr(self.errors, name) is not None:
            noise += self.data_error(name, X)
        return noise

    def _forcing(self, X: Array, lam_X: Array, constant: slice) -> Array:
        """The residual ``B + A X - E lam X`` and its noise, side by side. B enters only ``X[constant]``."""
        A, B, _, _, E = self.operators
        count, n, m = X.shape
        # With the terms side by side, each product is a single one.
        X, lam_X = (x.swapaxes(0, 1).reshape(n, count * m) for x in (X, lam_X))
        forcing = np.empty((1 + SAMPLES, n, count * m), complex)
        forcing[0] = times(A, X) - times(E, lam_X)
        rounding = self.rounding_error("A", X) + self.rounding_error("E", lam_X)
        np.multiply(rounding, random_phases(X.shape, "A product"), out=forcing[1:])
        forcing[1:] += self.data_error("A", X)
        if E is not None:
            forcing[1:] -= self.data_error("E", lam_X)
        forcing = forcing.reshape(1 + SAMPLES, n, count, m)
        forcing[0, :, constant] += B[:, None]
        forcing[1:, :, constant] += error_samples(self.errors.B, "B")[:, :, None]
        return forcing.transpose(2, 1, 0, 3).reshape(count, n, (1 + SAMPLES) * m)

    def _outputs(self, X: Array, constant: slice, driven: Array, remainder: Array) -> tuple[Array, Array]:
        """``G = C X + D + Y r`` and its noise. D enters only ``G[constant]``.

        ``driven`` is Y times the residual r and its noise, side by side. ``remainder`` is the size of what
        the error of Y leaves in ``Y r``.
        """
        terms = driven.reshape(*driven.shape[:2], 1 + SAMPLES, -1).transpose(2, 0, 1, 3)
        G = terms[0] + times(self.matrices.C, X)
        noise = terms[1:] + self.product_error("C", X)
        G[constant] += self.matrices.D
        noise[:, constant] += error_samples(self.errors.D, "D")[:, None]
        return G, noise + error_samples(remainder + ROUNDING * np.abs(G), "remainder")

    def series(self, z: complex, unit: float, X: Array, Y: Array, poles: int, accuracy: float) -> Expansion:
        """The Laurent series of G about z, through the power ``order`` of ``t = (lam - z) / unit``.

        ``X = (lam E - A)^-1 B`` and ``Y = C (lam E - A)^-1`` are given by their powers ``-poles`` to
        ``order + poles``. ``accuracy`` bounds the relative normwise error of Y.
        """
        terms, n, m = X.shape
        Y = np.ascontiguousarray(Y)
        Y_error = np.abs(Y)
        np.minimum(Y_error, accuracy * Y_error.max(axis=(0, 2), initial=0, keepdims=True), out=Y_error)
        # G = C X + D + Y r, term by term. ``driven`` sums the series Y r with its noise, and ``remainder``
        # what the error of Y leaves in it. The residual r is formed in batches of terms, to bound memory.
        driven = np.zeros((terms - poles, Y.shape[1], (1 + SAMPLES) * m), complex)
        remainder = np.zeros((terms - poles, Y.shape[1], m))
        parts = []
        batch = max(BATCH // max((1 + SAMPLES) ** 2 * n * m, 1), 1)  # the forcing takes several copies
        for start in range(0, terms, batch):
            report("terms of a series", start, terms)
            stop = min(start + batch, terms)
            lam_X = z * X[start:stop]  # since lam = z + unit t, each term also gets the one before
            lam_X[0 if start else 1 :] += unit * X[max(start - 1, 0) : stop - 1]
            constant = slice(max(poles - start, 0), max(poles + 1 - start, 0))  # the power 0, if it is here
            forcing = self._forcing(X[start:stop], lam_X, constant)
            driven += convolve(Y, forcing, terms - start, poles - start)
            remainder += convolve(Y_error, np.abs(forcing[:, :, :m]), terms - start, poles - start)
            own = slice(start, min(stop, terms - poles))  # later terms of X add nothing to these
            if own.start < own.stop:
                parts.append((own, constant))
        remainder *= RESIDUAL_WEIGHT
        outputs = [self._outputs(X[own], constant, driven[own], remainder[own]) for own, constant in parts]
        G, noise = zip(*outputs)
        return Expansion(np.concatenate(G), np.concatenate(noise, axis=1), -poles, unit)

    def evaluate(self, z: Array, X: Array, Y: Array, accuracy: Array) -> tuple[Evaluation, Array]:
        """G at the points z, and the mask of those where it is componentwise accurate.

        ``X = (z E - A)^-1 B`` and ``Y = C (z E - A)^-1`` are given at each point, and ``accuracy`` bounds the
        relative normwise error of Y there.
        """
        Y_error = accuracy[:, None, None] * np.abs(Y).max(axis=2, initial=0, keepdims=True)
        forcing = self._forcing(X, z[:, None, None] * X, slice(None))
        remainder = RESIDUAL_WEIGHT * np.minimum(np.abs(Y), Y_error) @ np.abs(forcing[:, :, : X.shape[2]])
        G, noise = self._outputs(X, slice(None), Y @ forcing, remainder)
        componentwise = (remainder <= SOLVE_SHARE * noise_level(noise)).all(axis=(1, 2))
        return Evaluation(G, -Y @ times(self.operators.E, X), noise), componentwise

    def markov(self, order: int, unit: float, on_paths: bool = False) -> Expansion:
        """The expansion at infinity for an invertible E: D, and then ``C (E^-1 A)**k E^-1 B``.

        Exact zeros stay exact. With ``on_paths``, each term keeps only the states that can reach the other
        end within the order. The others add nothing, but overflow in a unit that suits the path and not the
        whole of A.
        """
        A, B, C, D, E = self.operators
        solve = None if E is None else solver_for(E)
        dtype = np.result_type(*(M.dtype for M in self.matrices.present))

        def resolvent_terms(M: Array, R: Array, dual: Matrices, transposed: bool) -> Array:
            """``(lam E - M)^-1 R`` from the power ``1 / lam`` on; ``dual`` has the paths back."""
            terms = np.empty((order, *R.shape), dtype)
            remaining = distances(dual.A, dual.B)[:, None] if on_paths else None
            for j in range(order):
                R = unit * (M @ terms[j - 1] if j else R)
                if remaining is not None:
                    R = R * (remaining <= order - j)
                terms[j] = solve(R, transposed) if solve else R
            return terms

        series = np.zeros((1 + SAMPLES, order + 1, *D.shape), complex)
        series[0, 0] = D
        series[1:, 0] = error_samples(self.errors.D, "D")
        if order:
            X = resolvent_terms(A, B, self.matrices.transposed(), False)
            Y = resolvent_terms(A.T, C.T, self.matrices, True).swapaxes(1, 2)
            # The noise is dC X + Y (dB + dA X - lam dE X).
            dB = error_samples(self.errors.B, "B")[:, None]
            forcing = np.concatenate([dB, self.product_error("A", X[:-1])], axis=1)
            if E is not None:
                forcing -= self.product_error("E", X / unit)
            driven = convolve(Y, np.concatenate(forcing, axis=2), order).reshape(order, len(C), SAMPLES, -1)
            series[0, 1:] = times(C, X)
            series[1:, 1:] = self.product_error("C", X) + driven.transpose(2, 0, 1, 3)
        return Expansion(series[0], series[1:], 0, unit)


def resolvent_terms(A: Array, C: Array, points: Array, count: int) -> list[Array]:
    """The Taylor terms of ``C (lam - A)^-1``, each stacked over the points; at infinity, in ``1 / lam``."""
    if np.isinf(points).all():
        step = A
        terms = [0 * C, C]
    else:
        step = -np.linalg.inv(points[:, None, None] * np.eye(len(A)) - A)
        terms = [-C @ step]
    while len(terms) < count:
        terms.append(terms[-1] @ step)
    return terms
