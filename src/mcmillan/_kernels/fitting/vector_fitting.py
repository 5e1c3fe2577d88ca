"""Vector fitting: poles that all entries share, with residues of full rank.

Each step moves the poles to the zeros of the sigma for which ``sigma H`` is best fitted on the old poles
(Gustavsen and Semlyen, 1999). The constant term of sigma is free (Gustavsen, 2006), and the residues of each
entry are eliminated by its own QR factorization (Deschrijver and others, 2008).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..constants import RANK_TOL, TINY
from ..engine.noise import SEED
from ..linalg.dense import finite
from .samples import Samples, alike, least_squares, triangle

#: Steps for one number of poles. Later ones gain little, and the final poles come from least squares.
STEPS = 4
#: So many entries, or random mixes of more, show every pole.
MOST_ENTRIES = 16
#: The damping ratio of a new pair of poles. Light damping keeps the basis well conditioned.
NEW_DAMPING = 0.03


class CommonPoles(NamedTuple):
    """``D + sum(residues[k] / (s - poles[k]))``, and the conjugate term for each pole that is not real."""

    poles: Array
    residues: Array
    D: Array
    values: Array  # at the points of the samples

    @property
    def order(self) -> int:
        return len(self.poles) + int(np.count_nonzero(self.poles.imag))

    @property
    def parameters(self) -> int:
        return self.order + (self.order + 1) * self.D.size


def _basis(poles: Array, points: Array) -> Array:
    """The factors of the real parts of the residues, of the imaginary parts of complex ones, and of D."""
    own, mirrored = (1 / (points - z[:, None]) for z in (poles, poles.conj()))
    is_pair = poles.imag != 0
    return np.vstack(
        [own + is_pair[:, None] * mirrored, 1j * (own - mirrored)[is_pair], np.ones(len(points))]
    ).T


def _entries(samples: Samples, most: float) -> tuple[Array, Array]:
    """The values and the errors of each entry in a row; or of the ``most`` random mixes of them."""
    values, errors = (x.reshape(len(x), -1).T for x in (samples.values, samples.errors))
    if len(values) <= most:
        return values, errors
    mix = np.random.default_rng(SEED).standard_normal((int(most), len(values))) / errors.mean(axis=1)
    return mix @ values, np.sqrt(mix**2 @ errors**2)


def _moved(poles: Array, samples: Samples, stable: bool) -> Array:
    """The upper zeros of sigma, whose real part has the mean 1; mirrored if they must be ``stable``."""
    basis = _basis(poles, samples.points)
    k = basis.shape[1]
    values, errors = _entries(samples, MOST_ENTRIES)
    factors = np.stack([1 / errors, -values / errors], axis=1)[:, :, None]
    rows = [triangle((x * basis.T).reshape(2 * k, -1).T)[k:, k:] for x in factors]
    weight = np.linalg.norm(values / errors)
    M = np.vstack([*rows, weight * basis.real.mean(axis=0)])
    sigma = least_squares(M, weight * (np.arange(len(M)) == len(M) - 1))
    # The real realization of the basis has a rotation for each pair, with the second states of all pairs
    # last.
    pairs = np.flatnonzero(poles.imag)
    seconds = len(poles) + np.arange(len(pairs))
    A = np.diag(np.concatenate([poles.real, poles.real[pairs]]))
    A[pairs, seconds], A[seconds, pairs] = poles.imag[pairs], -poles.imag[pairs]
    b = np.pad(1.0 + (poles.imag != 0), (0, len(pairs)))
    zeros = np.linalg.eigvals(finite(A - np.outer(b, sigma[:-1]) / (sigma[-1] or RANK_TOL))).astype(complex)
    zeros = zeros[zeros.imag >= 0]
    real = np.maximum(np.abs(zeros.real), RANK_TOL * np.abs(zeros) + TINY)  # none falls on a sample
    zeros = np.where(zeros.real <= 0, -real, real) + 1j * zeros.imag
    return stabilized(zeros, samples) if stable else zeros


def stabilized(poles: Array, samples: Samples) -> Array:
    """The upper poles, mirrored if they are unstable.

    Noise splits a double integrator into a real pole on each side of 0. The nearest stable poles are then a
    pair.
    """
    slow = np.flatnonzero((poles.imag == 0) & (np.abs(poles) < samples.frequencies[0]))
    slow = slow[np.argsort(np.abs(poles[slow]))[:2]]
    if len(slow) == 2 and abs(mean := poles[slow].real.mean()) < np.ptp(poles[slow].real) / 4:
        pair = -abs(mean) - TINY + 0.5j * np.ptp(poles[slow].real)
        poles = np.append(np.delete(poles, slow), pair)
    return 1j * poles.imag - np.abs(poles.real)


def _with_poles(poles: Array, samples: Samples) -> CommonPoles:
    """The best fit on these upper poles."""
    basis = _basis(poles, samples.points)
    k = basis.shape[1]
    values, errors = _entries(samples, np.inf)
    triangles = (triangle((np.vstack([basis.T, values[own]]) * (1 / e)).T)[:k] for own, e in alike(errors))
    terms = np.hstack([least_squares(R[:, :k], R[:, k:]) for R in triangles]).reshape(
        k, *samples.values[0].shape
    )
    residues = terms[: len(poles)].astype(complex)
    residues[poles.imag != 0] += 1j * terms[len(poles) : -1]
    return CommonPoles(poles, residues, terms[-1], np.tensordot(basis, terms, 1))


def refitted(poles: Array, samples: Samples, stable: bool) -> CommonPoles:
    for _ in range(STEPS if len(poles) else 0):
        poles = _moved(poles, samples, stable)
    return _with_poles(poles, samples)


def more_poles(fit: CommonPoles, samples: Samples, count: int) -> Array:
    """Its poles and so many more, at frequencies that part the misfit evenly."""
    misfit = np.cumsum(np.sum(np.abs(samples.residuals(fit.values)) ** 2, axis=(1, 2)) + TINY)
    shares = (np.arange(count // 2) + 0.5) / max(count // 2, 1)
    new = np.interp(shares, misfit / misfit[-1], samples.frequencies)
    return np.concatenate([fit.poles, new * (1j - NEW_DAMPING), -np.ones(count % 2)])
