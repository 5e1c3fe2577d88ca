"""A realization of the rational factor ``M = G X`` of a compact form, where ``X = N Lambda^-1``.

M is its polynomial part plus its principal parts at the poles. X is a finite sum of powers of the local
variable, so at a pole of G other than the point, ``C (lam - A)^-1 B X(lam)`` has the principal part of ``C
(lam - A)^-1 B'`` with ``B' = sum(t(A)**k B X[k])``. At the point, M has none: those modes are dropped, and
nothing has to cancel.
"""

from __future__ import annotations

import cmath

import numpy as np
import scipy.linalg

from ..._adapters.protocol import Adapter
from ..._adapters.statespace import StateSpaceModel
from ..._adapters.truncated import trimmed, unscaled
from ..._analysis.doubts import warn
from ..._analysis.point import OneSidedForm
from ..._analysis.rational.compression import RANK_SAMPLES, sample_points
from ..._kernels.arrays import Array, floating
from ..._kernels.constants import DEFAULT_TOL, POINT_ACCURACY
from ..._kernels.engine.expansion import convolve
from ..._kernels.engine.noise import noise_level
from ..._kernels.linalg.sylvester import sylvester
from ..._kernels.polynomials.companion import power_chain
from ..._kernels.progress import working
from ..._kernels.statespace.matrices import Matrices, restricted
from ..._kernels.statespace.network import Network, summed


def _without_modes_at(G: Matrices, z: complex, count: int) -> Matrices:
    """The part of G that belongs to all its modes but the ``count`` nearest to z."""
    distances = np.sort(np.abs(np.linalg.eigvals(G.A) - z))
    if not count or count >= len(distances):
        return restricted(G, np.full(len(G.A), not count))
    edge = (distances[count - 1] + distances[count]) / 2
    A = G.A + 0j if z.imag else G.A
    T, Z, k = scipy.linalg.schur(A, sort=lambda x, y=0: abs(x + 1j * y - z) > edge)
    B = Z.conj().T @ G.B
    coupling = sylvester(T[:k, :k], -T[k:, k:], T[:k, k:])  # which makes T block diagonal
    return Matrices(T[:k, :k], B[:k] + coupling @ B[k:], G.C @ Z[:, :k], G.D)


def _polynomial_part(model: Adapter, transposed: bool, X: dict[int, Array], z: complex) -> Array:
    """That of ``G X`` about a finite z, lowest power of lam first, with zeros for what is only noise."""
    top = max(X)
    G = model.expand(model.infinity, max(top, 0))
    G = G.transposed() if transposed else G
    degree = top - G.lowest
    if degree < 0:
        return np.zeros((1, G.coeffs.shape[1], X[top].shape[1]))
    # X in falling powers of lam from lam**top on, by the binomial series of (lam - z)**k.
    falling = np.zeros((degree + 1, *X[top].shape), complex)
    sizes = np.zeros(falling.shape)
    for k, term in X.items():
        weight: complex = 1.0
        for j in range(top - k, degree + 1):
            falling[j] += weight * term
            sizes[j] += abs(weight) * np.abs(term)
            weight *= -z * (top - j) / (j - top + k + 1)
    scales = G.unit ** -np.arange(G.lowest, G.order + 1.0)[:, None, None]
    P = convolve(G.coeffs * scales, falling, degree + 1)
    noise = convolve((noise_level(G.noise) + DEFAULT_TOL * np.abs(G.coeffs)) * scales, sizes, degree + 1)
    P = floating(np.where(np.abs(P) > noise, P, 0)[::-1])
    return P[: max(np.flatnonzero(P.any(axis=(1, 2))), default=0) + 1]


def _about_a_finite_point(model: Adapter, side: OneSidedForm, G: Matrices, X: dict[int, Array]) -> Matrices:
    z = side.site.point
    site = model.site_at(side.site) if model is not side.model else side.site
    A, B, C, _, _ = _without_modes_at(G, z, site.size)
    t = A - z * np.eye(len(A))
    rising = sum((np.linalg.matrix_power(t, k) @ B @ term for k, term in X.items()), 0 * B @ X[max(X)])
    P = _polynomial_part(model, side.transposed, X, z)
    if len(P) == 1:
        return Matrices(A, rising, C, P[0])
    return summed([Network(Matrices(A, rising, C, 0 * P[0])), Network(power_chain(P))]).matrices


def _about_infinity(model: Adapter, side: OneSidedForm, G: Matrices, X: dict[int, Array]) -> Matrices:
    """There ``X = sum(X[k] lam**-k)``, so M has poles at 0 too. The further states are ``u / lam**k``."""
    A, B, C, _, _ = G
    count = max(max(X), 0)
    m = X[max(X)].shape[1]
    series = trimmed(model.expand(model.infinity, 0), 0)
    P = (unscaled(series).swapaxes(1, 2) if side.transposed else unscaled(series))[::-1]
    zero = 0 * X[max(X)]
    direct = sum((np.linalg.matrix_power(A, -k) @ B @ term for k, term in X.items() if k <= 0), B @ zero)
    into_states = [B @ X.get(k, zero) for k in range(1, count + 1)]
    into_outputs = [sum(term @ X.get(k + i, zero) for i, term in enumerate(P)) for k in range(1, count + 1)]
    chain = np.hstack([np.zeros((count * m, len(A))), np.eye(count * m, k=-m)])
    return Matrices(
        np.vstack([np.hstack([A, *into_states]), chain]),
        np.vstack([direct, np.eye(count * m, m)]),
        np.hstack([C, *into_outputs]),
        side.clean_M(1)[0],
    )


def cofactor_matrices(model: Adapter, side: OneSidedForm, discrete: bool) -> Matrices:
    """The M of the form, from a ``model`` of G that is known everywhere. It warns if M misses its values."""
    X: dict[int, Array] = {}
    for j, index in enumerate(side.indices):
        for k, term in enumerate(side.clean_N[:, :, j], -index):
            if term.any():
                X.setdefault(k, np.zeros_like(side.clean_N[0]))[:, j] = term
    with working():
        G = model.finite_part()
        about = _about_infinity if cmath.isinf(side.site.point) else _about_a_finite_point
        M = about(model, side, G.transposed() if side.transposed else G, X)
        M = M.map(np.real) if side.real else M
        points = discrete + sample_points(model)[:RANK_SAMPLES]
        expected = np.array([side.cofactor_at(z) for z in points.tolist()])
        peaks = np.abs(expected).max(axis=(0, 1))
        errors = np.abs(np.moveaxis(StateSpaceModel(*M)(points), -1, 0) - expected) / peaks
    if not errors.max() <= POINT_ACCURACY:
        warn(f"the realization of the rational factor is off by a relative {errors.max():.1g} of its peak")
    return M
