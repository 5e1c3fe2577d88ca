"""The polynomial part of a model whose E is singular. A reduced model keeps it whole.

A projection on the states at finite points would keep only D, which is not the gain at infinity of such a
model.
"""

from __future__ import annotations

import itertools

import numpy as np
import scipy.sparse

from ..._adapters.protocol import Adapter, Model
from ..._adapters.statespace import ShiftedAdapter, StateSpaceModel, shifted_adapter
from ..._adapters.truncated import trimmed, unscaled
from ..._kernels.arrays import Array
from ..._kernels.constants import POINT_ACCURACY
from ..._kernels.engine.noise import noise_level, significance_of
from ..._kernels.limits import SMALL_STATES
from ..._kernels.linalg.dense import largest
from ..._kernels.linalg.lu import AtPole, factorize
from ..._kernels.polynomials.taylor import shift_matrix
from ..._systems.protocol import System


def _on_circle(model: ShiftedAdapter, radius: float, *, nodes: int = 8) -> tuple[Array, Array] | None:
    """The coefficients from the power 0 up, and their noise, by the FFT of G at so many ``nodes``.

    None if the negative powers have not decayed, so that a pole lies near the circle.
    """
    half = nodes // 2
    w, powers = np.exp(2j * np.pi * (np.arange(nodes) + 0.5) / nodes), np.arange(-half, half)
    series = [model.taylor_series(z, 0, radius) for z in radius * w[: half if model.real else nodes]]
    values = [x.coeffs[0] for x in series] + [x.coeffs[0].conj() for x in series[::-1] if model.real]
    terms = np.tensordot(w ** -powers[:, None] / nodes, values, 1)
    if not np.abs(terms[0]).max() <= POINT_ACCURACY * np.abs(terms).max():
        return None
    scales, noise = (
        radius ** powers[half:, None, None],
        np.max([noise_level(x.noise)[0] for x in series], axis=0),
    )
    return (terms.real if model.real else terms)[half:] / scales, noise / scales


def _by_circles(
    model: ShiftedAdapter, *, first: float = 100.0, growth: float = 10.0, circles: int = 4
) -> Array | None:
    """The coefficients on which two circles around all finite poles agree; None if there are no two.

    The ``first`` radius is that many times a guess at the fastest pole, and each of the other ``circles`` is
    larger by the factor ``growth``.
    """
    A, *_, E = model.model.matrices
    masses = abs(scipy.sparse.csr_array(E)).max(axis=1).toarray()
    radii = first * largest(A) / masses[masses > 0].min(initial=largest(A)) * growth ** np.arange(circles)
    for inner, outer in itertools.pairwise(_on_circle(model, radius) for radius in radii):
        if inner and outer:
            P = inner[0] * (significance_of(np.abs(outer[0]), np.abs(outer[0] - inner[0]) + outer[1]) > 1)
            return P[: max(np.flatnonzero(P.any(axis=(1, 2))), default=0) + 1]
    return None


def _by_series(model: Adapter) -> Array:
    series = trimmed(model.expand(model.infinity, 0), 0)
    P = unscaled(series)[::-1] * (np.abs(series.coeffs) > noise_level(series.noise))[::-1]
    return P.real if model.real else P


def is_large_and_sparse(model: Model) -> bool:
    return isinstance(model, StateSpaceModel) and model.is_sparse and model.nstates > SMALL_STATES


def has_singular_e(model: Model) -> bool:
    """Whether it is a descriptor model with infinite eigenvalues."""
    if not isinstance(model, StateSpaceModel):
        return False
    if model.given.E is None or not is_large_and_sparse(model):
        return model.given.E is not None and model.explicit() is None
    try:
        factorize(model.doubles().E, None, 0.0)
    except AtPole:
        return True
    return False


def polynomial_part_of(system: System) -> Array | None:
    """Its coefficients, lowest power first; None if sparse LU does not find them."""
    model = system.model
    if isinstance(model, StateSpaceModel) and is_large_and_sparse(model):
        return _by_circles(shifted_adapter(model.doubles(), system.accuracy))
    return _by_series(system.rational.analysis.adapter)


def taylor_of_polynomial(P: Array, z: complex, count: int) -> Array:
    """So many Taylor coefficients at z."""
    terms = np.tensordot(shift_matrix(len(P), z).T, P, 1)[:count]
    return np.pad(terms, [(0, count - len(terms)), (0, 0), (0, 0)])
