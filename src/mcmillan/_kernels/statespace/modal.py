"""The modal form ``G = D + sum(c[j] b[j] / (lam - poles[j]))``, with samples of the errors of its terms.

Here c are the columns of ``C V`` and b the rows of ``W B``, for the eigenvectors V and W. To first order, an
error ``F = W dA V`` moves eigenvalue j by ``F[j, j]``, which adds a double pole to G. It mixes the
eigenvectors by ``F[j, k] / (poles[k] - poles[j])``, which changes the residues. The same formulas turn the
residual of the eigenvectors into a correction. G then costs O(n) at each point.

One more sample follows the rounding errors of this form itself. Where that stays below the noise of the data
in every entry, the result is componentwise accurate.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Array, floating
from ..constants import DEFAULT_TOL, ROUNDING
from ..engine.expansion import Evaluation
from ..engine.noise import SAMPLES, error_samples, noise_level, random_phases
from ..engine.scaling import power_of_two
from ..linalg.dense import sparse_if_faster, times
from .resolvent import UncertainRealization, normwise_noise
from .spectrum import BASIS_CONDITION, Spectrum


def _outer(columns: Array, rows: Array) -> Array:
    """Column j times row j, flattened, for each j; leading axes broadcast."""
    product = np.ascontiguousarray(columns.swapaxes(-1, -2))[..., None] * rows[..., None, :]
    return product.reshape(*product.shape[:-2], -1)


def _one_sample(size: Array, stream: str) -> Array:
    """One random sample of errors of these sizes."""
    return size * random_phases(size.shape, stream, 1)[0]


def _poles(spectrum: Spectrum) -> Array:
    """By position in the Schur form, the point of each eigenvalue's site."""
    own = [i for site in spectrum.sites for i in site.members]
    points = np.array([site.point for site in spectrum.sites for _ in site.members], complex)
    poles = np.empty(len(spectrum.finite), complex)
    if spectrum.schur.mirror is not None:
        poles[spectrum.schur.mirror[own]] = points.conj()
    poles[own] = points
    return poles


class Basis(NamedTuple):
    """The eigenvalues, the eigenvectors V, W with ``W E V = I``, and the largest condition of a mode."""

    poles: Array
    V: Array
    W: Array
    condition: float

    @classmethod
    def of(cls, spectrum: Spectrum) -> Basis | None:
        """The basis of all modes; None if some are infinite or defective, or if it is ill-conditioned."""
        repeated = [site.semisimple for site in spectrum.sites if site.size > 1]
        if not all(repeated) or spectrum.infinity.size or not len(spectrum.finite):
            return None
        V, W = spectrum.vectors(spectrum.finite)
        EV = times(spectrum.model.operators.E, V)
        W = W.T
        # At a multiple eigenvalue, the left vectors are not yet dual to V.
        if repeated and not spectrum.schur.diagonal:
            try:
                W = np.linalg.inv(EV)
            except np.linalg.LinAlgError:
                return None
        condition = float((np.linalg.norm(W, axis=1) * np.linalg.norm(EV, axis=0)).max())
        return cls(floating(_poles(spectrum)), V, W, condition) if condition <= BASIS_CONDITION else None


class _Modes:
    """The input rows b and output columns c of the modes, and their response to errors."""

    def __init__(self, model: UncertainRealization, basis: Basis) -> None:
        poles, V, W, _ = basis
        self.model, self.poles, self.V = model, poles, V
        self.W = sparse_if_faster(W)
        A, B, C, _, E = model.operators
        gaps = poles - poles[:, None]
        self.repeated = np.nonzero(gaps == 0)
        gaps[self.repeated] = np.inf
        self.mixing = 1 / gaps
        EV = times(E, V)
        self.c, self.b = times(C, V), times(W, B)
        self.b = self.b + W @ (B - EV @ self.b)  # one step of refinement, since W E V is not exactly I
        # The residual of the eigenvectors acts like an error of A, so its response corrects c and b.
        dc, db, self.leftover = self.response(times(A, V) - EV * poles)
        self.c, self.b = self.c + dc, self.b + db

    def response(self, forcing: Array) -> tuple[Array, Array, Array]:
        """For ``forcing = dA V``: the changes in c and in b, and the b of the double poles that it adds."""
        F = times(self.W, forcing)
        # Between equal poles, which include each with itself, F gives a double pole. Between others it mixes.
        moved = np.zeros(self.b.shape, complex)
        np.add.at(moved, self.repeated[0], F[self.repeated][:, None] * self.b[self.repeated[1]])
        F *= self.mixing
        return times(self.c, F), -(F @ self.b), moved

    def samples(self) -> tuple[Array, Array, Array]:
        """The changes in c and b, and the b of the double poles, for each sample of the model's errors.

        One more sample, the last, is for the rounding errors of the modal form itself.
        """
        model, V = self.model, self.V
        forcing = model.data_error("A", V)
        inputs = error_samples(model.errors.B, "B")
        if model.errors.E is not None:
            weight = model.data_error("E", V)
            forcing -= weight * self.poles
            inputs -= weight @ self.b
        mass = model.rounding_error("E", V)
        own = _one_sample(model.rounding_error("A", V) + mass * np.abs(self.poles), "A product")
        dc, db, moved = map(np.array, zip(*map(self.response, [*forcing, own])))
        dc[:-1] += model.data_error("C", V)
        dc[-1] += _one_sample(model.rounding_error("C", V), "C product")
        own_inputs = _one_sample(mass @ np.abs(self.b), "B product")
        db += times(self.W, np.concatenate([inputs, own_inputs[None]]))
        moved[-1] += self.leftover
        return dc, db, moved


@dataclass(frozen=True)
class PartialFractions:
    """``G = D + sum(residues[j] / (lam - poles[j]))``, with each matrix flattened to a row."""

    shape: tuple[int, int]
    poles: Array  # one for each mode, and equal within a cluster
    residues: Array
    direct: Array  # D, and samples of its noise
    simple_noise: Array  # samples of the errors of the residues
    double_noise: Array  # and of the double poles that moving the eigenvalues adds, to first order

    @classmethod
    def of(cls, model: UncertainRealization, basis: Basis) -> PartialFractions:
        modes = _Modes(model, basis)
        D = model.matrices.D
        c, b = modes.c, modes.b
        dc, db, moved = modes.samples()
        direct = np.concatenate([D[None], error_samples(model.errors.D, "D")]).reshape(1 + SAMPLES, 1, -1)
        residue_noise = _outer(dc, b) + _outer(c, db)
        return cls(D.shape, modes.poles, _outer(c, b), direct, residue_noise, _outer(c, moved))

    def _with_rounding(self, samples: Array, terms: Array) -> tuple[Array, Array]:
        """The noise including this form's own errors, and the mask of the points where those are smaller.

        The last of the ``samples`` follows the errors of the form, and ``terms`` is the size of what was
        summed.
        """
        noise = samples[:-1]
        rounding = np.abs(samples[-1]) + ROUNDING * terms
        componentwise = (rounding <= noise_level(noise)).reshape(len(rounding), -1).all(axis=1)
        noise += rounding * random_phases((1, *rounding.shape[1:]), "remainder")
        return noise, componentwise

    def evaluate(self, z: Array) -> tuple[Evaluation, Array]:
        """G at the points z, and the mask of those where it is componentwise accurate."""
        K = 1 / (z[:, None] - self.poles)
        square = K * K
        samples = K @ self.simple_noise + square @ self.double_noise
        samples[:-1] += self.direct[1:]
        noise, componentwise = self._with_rounding(samples, np.abs(K) @ np.abs(self.residues))
        parts = K @ self.residues + self.direct[0], -square @ self.residues, noise
        return Evaluation(*(x.reshape(*x.shape[:-1], *self.shape) for x in parts)), componentwise

    def expansions(self, z: Array, radii: Array, order: int) -> tuple[Array, Array]:
        """The stack of the powers -1 to ``order`` at the poles z, and where it is componentwise accurate.

        With ``K = 1 / (z - poles)`` over the other poles, the coefficient of ``(lam - z)**k`` is
        ``sum(residues * K * (-K)**k)``.
        """
        gaps = z[:, None] - self.poles
        own = gaps == 0
        K = np.divide(1, gaps, out=gaps, where=~own)
        nearness = np.abs(K).max(axis=1, keepdims=True)
        unit = power_of_two(1 / np.where(nearness > 0, nearness, 1))
        # The axes are site, power and mode. One power more than is asked for gives the derivative below.
        weights = np.stack([own / unit] + [K * (-unit * K) ** k for k in range(order + 2)], axis=1)

        def summed(weights: Array, terms: Array) -> Array:
            total = weights.reshape(-1, len(self.poles)) @ terms
            return total.reshape(*terms.shape[:-2], *weights.shape[:2], -1)

        coeffs = summed(weights, self.residues)
        weights = weights[:, :-1]
        following = np.arange(order + 2)[:, None]  # each power, plus one
        samples = summed(weights, self.simple_noise)
        samples += summed(weights * following * K[:, None], self.double_noise)
        point_error = coeffs[:, 1:] * following * (radii[:, None] / unit)[:, None]  # G' times the radius
        samples[:-1] += point_error * random_phases((1, 1, 1), "point")
        coeffs[:, 1] += self.direct[0]
        samples[:-1, :, 1] += self.direct[1:]
        noise, componentwise = self._with_rounding(samples, summed(np.abs(weights), np.abs(self.residues)))
        stack = np.concatenate([coeffs[None, :, :-1], noise])
        return stack.reshape(*stack.shape[:3], *self.shape), componentwise


class NormwiseFractions:
    """The modal form from uncorrected eigenvectors. It is cheaper, and only normwise accurate."""

    def __init__(self, model: UncertainRealization, basis: Basis) -> None:
        _, B, C, self.D, _ = model.matrices
        self.poles, V, W, condition = basis
        self.c, self.b = times(C, V), times(W, B)
        self.errors = model.errors
        # The rounding errors of different modes are unrelated, and so escape what cancels between them.
        self.slack = max(condition * ROUNDING / DEFAULT_TOL, 1)
        self.A_error, self.E_error = model.normwise
        # The error of A is a column times a row; these are the two in modal coordinates.
        self.g = times(W, random_phases((len(V),), "A rows").T)
        self.h = times(V.T, random_phases((len(V),), "A columns").T).T
        self.c_rounding = ROUNDING * condition * np.abs(self.c).max(axis=1)

    def evaluate(self, z: Array) -> tuple[Evaluation, Array]:
        """G at the points z, and a mask which says that it is componentwise accurate at none."""
        K = 1 / (z[:, None] - self.poles)
        p, m = self.D.shape
        # With h and g as further outputs and inputs, one product gives both G and the factors of its noise.
        c, b = np.vstack([self.c, self.h]), np.hstack([self.b, self.g])
        if p >= m:  # K scales the narrower factor
            sums = times(c, K[:, :, None] * b)
            slope = times(self.c, -(K * K)[:, :, None] * self.b)
        else:
            sums = times(b.T, K[:, :, None] * c.T).swapaxes(1, 2)
            slope = times(self.b.T, -(K * K)[:, :, None] * self.c.T).swapaxes(1, 2)
        G = sums[:, :p, :m] + self.D
        g, h = sums[:, :p, m:].transpose(2, 0, 1), sums[:, p:, :m].swapaxes(0, 1)
        pencil = self.slack * (self.A_error + self.E_error * np.abs(z))
        floor = self.errors.D + self.c_rounding[:, None] * (np.abs(K) @ np.abs(self.b))[:, None]
        noise = normwise_noise(g, h, pencil, self.errors.B.max(axis=0), self.errors.C.max(axis=1), floor)
        return Evaluation(G, slope, noise), np.zeros(len(z), bool)
