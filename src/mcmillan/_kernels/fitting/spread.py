"""How far the noise in the samples may have moved what is read from their fit, to first order.

With H the matrix of the normal equations, the parameters have the covariance ``level H^-1 / 2`` if the errors
have the right shape, and ``H^-1 M H^-1 / 2`` if not, where M weighs each sample by its own residual (White,
1980). The larger counts. Residuals that run alike from one frequency to the next count as fewer samples.

Stated errors may let a fit leave out dynamics that the samples show. That moves its points, so their distance
from those of a fit that keeps all such dynamics is added.
"""

from __future__ import annotations

import itertools
import math

import numpy as np
import scipy.linalg
import scipy.special

from ..arrays import Array
from ..constants import DEFAULT_TOL, TINY
from ..linalg.dense import finite, svd
from ..statespace.matrices import Matrices
from ..statespace.slicot import zero_seeds
from .least_degree import Found, richer
from .samples import colour, rms
from .sections import RIDGE, inverse_of

#: The chance that noise moves a point beyond its uncertainty: that of four standard deviations.
CHANCE = 6e-5
#: Errors that were stated count at least by this share, however small the residuals are.
STATED_SHARE = 0.5
#: A variance is that of the ridge if so many times the ridge lowers it by this factor.
MORE_RIDGE, RIDGE_BOUND = 100.0, 3.0
#: The distance from a richer fit counts so many times, since that fit has errors of its own.
RICHER_WEIGHT = 1.5


def _pencil(G: Matrices, zeros: bool) -> tuple[Array, Array]:
    """The one whose finite eigenvalues are the poles, or the ``zeros`` of a square model."""
    M = finite(np.block([[G.A, G.B], [G.C, G.D]]) if zeros else G.A)
    return M, np.diag(np.arange(len(M)) < len(G.A)) * 1.0


class Spread:
    """The uncertainty of any function of a fitted model."""

    def __init__(self, found: Found) -> None:
        model, samples, _, _ = found
        self.model = model
        residuals = samples.residuals(model.values(samples.points))
        spare = max(2 * residuals.size - model.freedom, 1)
        squares = np.abs(residuals) ** 2 * (2 * residuals.size / spare)
        rounding = rms(DEFAULT_TOL * samples.values / samples.errors)
        self.level = max(squares.mean(), (STATED_SHARE * samples.stated) ** 2, rounding**2)
        H = model.normal_equations(samples)[0]
        self.inverse, self.damped = inverse_of(H, RIDGE), inverse_of(H, MORE_RIDGE * RIDGE)
        self.by_residuals = model.normal_equations(
            samples._replace(errors=samples.errors / np.sqrt(squares + TINY))
        )[0]
        alike = np.clip(colour(residuals) - residuals.size**-0.5, 0, 1 - 1 / len(residuals))
        self.richer = richer(found) if samples.stated else None
        self.factor = scipy.special.stdtrit(spare, 1 - CHANCE / 2) * math.sqrt((1 + alike) / (1 - alike) / 2)

    def of(self, x: Array, u: Array, w: Array, y: Array) -> Array:
        """For each row, that of ``w dA x + w dB u + y dC x + y dD u``."""
        gradients = np.nan_to_num(self.model.gradients(x, u, w, y)).T
        parts = np.hstack([gradients.real, gradients.imag])
        shifts = self.inverse(parts)
        variances = np.array([self.level * parts * shifts, shifts * (self.by_residuals @ shifts)]).sum(axis=1)
        variances = np.abs(variances).reshape(2, 2, -1).sum(axis=1)
        damped = self.level * (parts * self.damped(parts)).sum(axis=0).reshape(2, -1).sum(axis=0)
        # Where the ridge has bounded a variance, the samples may not.
        lost = np.where(variances[0] > RIDGE_BOUND * damped, 1 / RIDGE**0.5, 1)
        return self.factor * np.sqrt(variances.max(axis=0)) * lost

    def of_points(self, points: Array, zeros: bool) -> Array:
        """That of these poles; or of these ``zeros`` of a square model of full rank."""
        n, (p, m) = len(self.model.G.A), self.model.G.D.shape
        values, left, right = scipy.linalg.eig(*_pencil(self.model.G, zeros), left=True)
        own = np.nan_to_num(np.abs(points[:, None] - values), nan=math.inf).argmin(axis=1)
        right, left = (
            np.pad(V[:, own].T, [(0, 0), (0, n + k - len(V))]) for V, k in ((right, m), (left.conj(), p))
        )
        slopes = np.abs(np.sum(left[:, :n] * right[:, :n], axis=1))
        radii = self.of(right[:, :n], right[:, n:], left[:, :n], left[:, n:]) / (slopes + TINY)
        if self.richer is None:
            return radii
        others = zero_seeds(self.richer, len(self.richer.A)) if zeros else np.linalg.eigvals(self.richer.A)
        return radii + RICHER_WEIGHT * np.abs(points[:, None] - others).min(axis=1, initial=math.inf)

    def weakest_gain(self, points: Array, rank: int) -> Array:
        """At each point, the last of so many singular values of G, as a multiple of its uncertainty."""
        X, Y = self.model.states(points), self.model.states(points, transposed=True)
        U, s, VH = svd(self.model.values(points))
        # The gain may be lost in any of the directions that are left on either side.
        squares = np.zeros(len(points))
        for y, u in itertools.product(U.conj().T[rank - 1 :], VH.conj().swapaxes(0, 1)[rank - 1 :]):
            x, w = np.einsum("knm,km->kn", X, u), np.einsum("knp,pk->kn", Y, y)
            squares += self.of(x, u, w, y.T) ** 2
        return s[:, rank - 1] / np.sqrt(squares + TINY)
