"""The values of a realization at many points, as users ask for them: without samples of their errors.

Approximate solves ``X = (z E - A)^-1 B`` and ``Y = C (z E - A)^-1`` come at all points at once, from a band
or from eigenvectors. With the residual r of X, ``G = C X + D + Y r``. That counts where ``|Y| |r|`` is slight
in every entry, and any other point takes an LU of its own.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.sparse

from ..arrays import BATCH, Array
from ..constants import MATCH, OFF_AXES
from ..limits import SMALL_STATES
from ..linalg.dense import sparse_if_faster, times
from ..linalg.lu import NARROW_BAND, AtPole, BandedPencil, factorize
from .balance import balanced
from .matrices import Matrices
from .paths import links

#: Eigenvectors cost about as much as an LU at so many points. A band pays from fewer on, but saves little
#: there.
MANY_POINTS = 30

Solves = Callable[[Array], tuple[Array, Array]]


def _by_eigenvectors(G: Matrices, shift: float) -> Solves:
    """With ``F = (shift E - A)^-1`` and ``F E = V diag(mu) V^-1``, the resolvent is ``V diag(d) V^-1 F``.

    Here ``d = 1 / (1 + (z - shift) mu)``, which holds for a singular E too.
    """
    A, B, C, _, E = G
    F = factorize(A, E, shift)(np.eye(len(A)))
    mu, V = np.linalg.eig(F if E is None else F @ E)
    W = np.linalg.solve(V, F)
    WB, CV = W @ B, C @ V

    def solves(z: Array) -> tuple[Array, Array]:
        d = 1 / (1 + (z[:, None] - shift) * mu)
        return times(V, d[:, :, None] * WB), times(W.T, d[:, :, None] * CV.T).swapaxes(1, 2)

    return solves


def _corrected(G: Matrices, z: Array, solves: Solves, is_linked: Array) -> Array:
    """The values, with NaN in each entry that is not sure. One that no path links is 0."""
    A, B, C, D, E = G
    X, Y = solves(z)
    residual = B + times(A, X) - z[:, None, None] * times(E, X)
    values = times(C, X) + D + Y @ residual
    is_sure = np.abs(Y) @ np.abs(residual) <= MATCH * np.abs(values)
    return np.where(is_linked, np.where(is_sure, values, np.nan), 0)


def _at_once(G: Matrices, z: Array) -> Array:
    """The values of a dense realization at finite points, with NaN wherever they are not sure."""
    G = balanced(G)
    band = BandedPencil(G.A, G.E)
    solves: Solves = partial(band.solves, B=G.B, C=G.C)
    if not band.is_narrow:
        solves = _by_eigenvectors(G, OFF_AXES.real * (float(np.median(np.abs(z))) or 1.0))
    G = G._replace(A=sparse_if_faster(G.A), E=sparse_if_faster(G.E))
    batches = math.ceil(len(z) * len(G.B) * (sum(G.D.shape) + NARROW_BAND) / BATCH)
    is_linked = links(G)
    return np.concatenate(
        [_corrected(G, part, solves, is_linked) for part in np.array_split(z, min(batches, len(z)))]
    )


def values_at(G: Matrices, z: Array) -> Array:
    """``C (z E - A)^-1 B + D``, with the points along the first axis. Raises `AtPole` at a mode."""
    values = np.full((len(z), *G.D.shape), np.nan, np.result_type(z, *(M.dtype for M in G.present)))
    may_be_dense = len(G.B) <= SMALL_STATES or not any(map(scipy.sparse.issparse, G.present))
    if may_be_dense and len(G.B) and len(z) >= MANY_POINTS and np.isfinite(z).all():
        with contextlib.suppress(AtPole, np.linalg.LinAlgError), np.errstate(all="ignore"):
            found = _at_once(G.map(lambda M: M.toarray() if scipy.sparse.issparse(M) else M), z)
            values[:] = found if np.iscomplexobj(values) else found.real
    for i in np.flatnonzero(~np.isfinite(values).all(axis=(1, 2))):
        values[i] = G.C @ factorize(G.A, G.E, z[i])(G.B) + G.D
    return values
