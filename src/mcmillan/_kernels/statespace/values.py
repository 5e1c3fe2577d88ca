"""The values of a realization at many points, with a bound on their errors and no samples of those.

Approximate solves ``X = (z E - A)^-1 B`` and ``Y = C (z E - A)^-1`` come at all points at once, from a band
or from eigenvectors. With the residual r of X, ``G = C X + D + Y r``, and its error is below ``|Y| |r|`` plus
the rounding of those terms. A point where that is not slight in every entry takes an LU of its own.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.sparse

from ..arrays import BATCH, Array, dense
from ..constants import EPS, MATCH, OFF_AXES, TINY
from ..engine.noise import random_phases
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


class Bounded(NamedTuple):
    """Matrices along the first axis, and a bound on the error of each entry, which may be infinite or NaN."""

    values: Array
    errors: Array

    def where_sure(self) -> Array:
        """The values, with NaN in each entry that may be off by more than `MATCH`."""
        return np.where(self.errors <= MATCH * np.abs(self.values), self.values, np.nan)


def _corrected(G: Matrices, z: Array, solves: Solves) -> Bounded:
    A, B, C, D, E = G
    X, Y = solves(z)
    lam, size = z[:, None, None], np.abs(X)
    residual = B + times(A, X) - lam * times(E, X)
    terms = np.abs(B) + times(abs(A), size) + np.abs(lam) * times(None if E is None else abs(E), size)
    errors = np.abs(Y) @ (np.abs(residual) + EPS * terms) + EPS * (times(np.abs(C), size) + np.abs(D))
    return Bounded(times(C, X) + D + Y @ residual, errors)


def may_be_dense(G: Matrices) -> bool:
    """Whether `bounded_values` takes G."""
    return len(G.B) <= SMALL_STATES or not any(map(scipy.sparse.issparse, G.present))


def bounded_values(G: Matrices, z: Array) -> Bounded:
    """The values at finite points. An entry that no path links is exactly 0.

    At a hidden mode, one of many solutions X has no residual. So a random input and output are added, whose
    entry no mode is hidden from. A point counts only if that entry is sure.
    """
    G = G.map(dense)
    if not len(G.B):
        values = np.broadcast_to(G.D, (len(z), *G.D.shape))
        return Bounded(values, np.zeros(values.shape))
    A, B, C, D, E = balanced(G)
    b, c = random_phases((len(A),), "probe", 2).real
    probed = Matrices(A, np.c_[B, b], np.r_[C, [c]], np.pad(D, (0, 1)), E)
    band = BandedPencil(A, E)
    solves: Solves = partial(band.solves, B=probed.B, C=probed.C)
    if not band.is_narrow and len(z) >= MANY_POINTS:
        solves = _by_eigenvectors(probed, OFF_AXES.real * (float(np.median(np.abs(z))) or 1.0))
    probed = probed._replace(A=sparse_if_faster(A), E=sparse_if_faster(E))
    batches = min(math.ceil(len(z) * len(A) * (sum(D.shape) + NARROW_BAND) / BATCH), len(z))
    parts = [_corrected(probed, part, solves) for part in np.array_split(z, batches)]
    found = Bounded(*map(np.concatenate, zip(*parts)))
    is_regular = np.isfinite(found.where_sure()[:, -1:, -1:])
    is_linked = links(G)
    errors = np.where(is_linked, found.errors[:, :-1, :-1] + TINY**2, 0)  # a value may have underflowed
    return Bounded(np.where(is_linked, found.values[:, :-1, :-1], 0), np.where(is_regular, errors, np.nan))


def values_at(G: Matrices, z: Array) -> Array:
    """``C (z E - A)^-1 B + D``, with the points along the first axis. Raises `AtPole` at a mode."""
    values = np.full((len(z), *G.D.shape), np.nan, np.result_type(z, *(M.dtype for M in G.present)))
    if may_be_dense(G) and len(z) >= MANY_POINTS and np.isfinite(z).all():
        with contextlib.suppress(AtPole, np.linalg.LinAlgError), np.errstate(all="ignore"):
            found = bounded_values(G, z).where_sure()
            values[:] = found if np.iscomplexobj(values) else found.real
    for i in np.flatnonzero(~np.isfinite(values).all(axis=(1, 2))):
        values[i] = G.C @ factorize(G.A, G.E, z[i])(G.B) + G.D
    return values
