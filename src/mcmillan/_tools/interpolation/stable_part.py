"""The split of a proper system into its stable part and the rest."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._analysis.point import Structure
from ..._kernels.arrays import Array
from ..._kernels.constants import POINT_ACCURACY
from ..._kernels.linalg.clusters import nearest
from ..._kernels.linalg.schur import Schur
from ..._kernels.statespace.balance import balanced
from ..._kernels.statespace.kalman import Subspace, without_unobservable
from ..._kernels.statespace.matrices import Matrices
from ..realization.check import CheckResult
from ..realization.principal_parts import jordan_form
from ..realization.reference import Reference, values_of


def _decoupled(G: Matrices, S: Structure) -> tuple[Matrices, Matrices]:
    """The part with D and the poles that are not stable, and the stable part, of a minimal realization.

    With bases of the invariant subspaces of the first, ``W V = I``, that part is ``(W A V, W B, C V, D)``.
    In the rest, which has the outputs ``C (I - V W)``, the states V are unobservable. Removing them leaves
    the other states as they are, so the slow modes of a stiff plant take up no errors from the fast ones.
    """
    modes = [(x.point, x.region == "stable") for x in S.poles for _ in range(sum(x.pole_orders))]
    points, stable = np.array([z for z, _ in modes]), np.array([kind for _, kind in modes], bool)
    G = balanced(G)
    A, B, C, D, _ = G
    if stable.all() or not stable.any():
        empty = Matrices(A[:0, :0], B[:0], C[:, :0], D)
        return (empty, G._replace(D=0 * D)) if stable.any() else (G, empty._replace(D=0 * D))
    schur = Schur.of(A, None)
    # Rounding scatters a multiple eigenvalue across the boundary, so the nearest point decides.
    members = np.flatnonzero(~stable[nearest(schur.eigenvalues, points)[1]])
    if len(members) != (~stable).sum():
        raise np.linalg.LinAlgError("the stable poles are too close to the others")
    V, W, L = Subspace.of(schur, members, G, G.real)
    rest = without_unobservable(Matrices(A, B, C - C @ V @ W, 0 * D), V, W)[0]
    return Matrices(L, W @ B, C @ V, D), rest


class Split(NamedTuple):
    """``G = not_stable + stable``, and how well that sum matches."""

    not_stable: Matrices
    stable: Matrices
    result: CheckResult


def _candidates(G: Matrices, S: Structure) -> Iterator[tuple[Matrices, Matrices]]:
    """Poles that are not stable are best in Jordan form, and the stable ones on the model's own states."""
    not_stable = jordan_form([x for x in S.poles if x.region != "stable"], G.D)
    with contextlib.suppress(np.linalg.LinAlgError):
        projected, stable = _decoupled(G, S)
        yield not_stable, stable
        yield projected, stable
    yield not_stable, jordan_form([x for x in S.poles if x.region == "stable"], 0 * G.D)


def split(G: Matrices, S: Structure, reference: Reference) -> Split:
    """The first split that matches G, or else the closest."""
    tried = []
    for not_stable, stable in _candidates(G, S):
        values = values_of(not_stable, reference.points) + values_of(stable, reference.points)
        tried.append(Split(not_stable, stable, check_start(reference, values)))
        if tried[-1].result.passed:
            break
    return min(tried, key=lambda x: x.result.ranking)


def check_start(reference: Reference, values: Array) -> CheckResult:
    """Of a model that is about to be reduced, and so need not follow a faded gain or keep every digit."""
    mismatch = reference.passband_mismatch(values)
    return CheckResult(mismatch, mismatch, allowed=POINT_ACCURACY)
