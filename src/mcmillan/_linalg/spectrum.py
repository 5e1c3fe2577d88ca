"""The eigenvalues of an uncertain pencil, grouped into the points that may be poles."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from .._arrays import Array
from .._constants import (
    BATCH,
    CLEAR,
    EPS,
    PENCIL_SHIFT,
    RESIDUAL_WEIGHT,
    ROUNDING,
    SAMPLES,
    SHORTCUT,
    SOLVE_SLACK,
)
from .._engine.noise import evidence, level, scatter
from .._progress import report
from .clusters import cluster
from .matrices import Matrices, times
from .resolvent import Uncertain
from .schur import Schur
from .site import Site


def _simple_eigenvalues(model: Uncertain, schur: Schur, positions: Array) -> tuple[Array, Array, Array]:
    """Eigenvalues, the corrections that their residuals give, and their first-order uncertainties."""
    (A, *_, E), (U, *_, UE) = model.matrices, model.errors
    z = schur.eigenvalues[positions]
    V = schur.outward(schur.eigenvectors(positions))
    W = schur.dual.outward(schur.dual.eigenvectors(len(A) - 1 - positions))
    if schur.S is not None:
        W /= schur.S.diagonal()[positions]
    step = (W * (times(A, V) - times(E, V) * z)).sum(axis=0)
    V, W = np.abs(V) ** 2, np.abs(W) ** 2
    variance = U**2 @ V if UE is None else U**2 @ V + UE**2 @ V * np.abs(z) ** 2
    radius = np.sqrt((W * variance).sum(axis=0)) + np.abs(step) + ROUNDING * np.abs(z)
    return z, step, radius


def _measure(
    model: Uncertain, schur: Schur, finite: Array, diagonal: set[frozenset[int]], members: Array
) -> tuple[complex, float, float]:
    """Centre a cluster by its trace; it is one point if the higher power sums vanish within noise.

    If its whole block is that point times the identity, it is added to ``diagonal``.
    """
    (A, *_, E), k = model.matrices, len(members)
    _, V, W, L = schur.blocks(finite[members])[0]
    V, W = schur.outward(V), W @ schur.QH
    residual = times(A, V) - times(E, V @ L)
    L = L + W @ residual
    centre = np.trace(L) / k
    gap = np.abs(np.delete(schur.eigenvalues[finite], members) - centre).min(initial=math.inf)
    accuracy = SOLVE_SLACK * EPS * max(max(np.abs(schur.eigenvalues[finite]).max(), model.scale) / gap, 1)
    remainder = RESIDUAL_WEIGHT * np.minimum(np.abs(W), accuracy * np.abs(W).max()) @ np.abs(residual)
    noise = W @ (model.disturb("A", V) - model.disturb("E", V @ L))
    inherent = level(np.trace(noise, axis1=1, axis2=2)) + ROUNDING * (abs(centre) + model.scale)
    noise += scatter(remainder + ROUNDING * np.abs(L), "block")
    shift = np.trace(noise, axis1=1, axis2=2) / k
    N, noise = L - centre * np.eye(k), noise - shift[:, None, None] * np.eye(k)
    N -= np.trace(N) / k * np.eye(k)  # the rounding error of the centre
    if evidence(np.abs(N), level(noise)).max() < 1 / CLEAR:
        own = finite[members]
        diagonal.add(frozenset(own.tolist()))
        if schur.mirror is not None:
            diagonal.add(frozenset(schur.mirror[own].tolist()))
    size = np.abs(N).max()
    misfit, power, drift = 0.0, N / (size or 1), noise[0] / (size or 1)
    for j in range(2, k + 1):
        if misfit > 1 or not power.any():
            break
        blur = j * level((noise * power.T).reshape(SAMPLES, -1).sum(axis=1))
        blur += ROUNDING * (np.abs(power.T) * np.abs(L)).sum()
        power, drift = power @ N, drift @ N + power @ noise[0]
        misfit = max(misfit, float(evidence(abs(np.trace(power)), blur)))
        size = np.abs(power).max()
        if size <= np.abs(drift).max() * EPS / model.tol:  # nilpotent to rounding: the rest is noise
            break
        power, drift = power / size, drift / size
    if remainder.trace() > SHORTCUT * inherent:  # it may be the Schur form that blurs them, not the data
        misfit = max(misfit, CLEAR**-0.5)
    return centre, float(level(shift)), misfit


def pole_sites(model: Uncertain, schur: Schur, finite: Array) -> list[Site]:
    """The eigenvalues at the positions ``finite``, grouped."""
    n, mirror = len(schur.T), schur.mirror
    points, steps, radii = np.zeros(n, complex), np.zeros(n, complex), np.zeros(n)
    chosen = finite if mirror is None else finite[finite <= mirror[finite]]
    batch = BATCH // max(n, 1)
    for i in range(0, len(chosen), batch):
        report("eigenvectors", i, len(chosen))
        part = chosen[i : i + batch]
        points[part], steps[part], radii[part] = _simple_eigenvalues(model, schur, part)
    if mirror is not None:
        for x in (points, steps):
            x[chosen] = np.where(chosen == mirror[chosen], x[chosen].real, x[chosen])
        for x in (points, steps, radii):
            x[mirror[chosen]] = x[chosen].conj()
        mirror = np.searchsorted(finite, mirror[finite])
    sites, diagonal = [], set[frozenset[int]]()
    for c in cluster(
        points[finite], radii[finite], mirror, partial(_measure, model, schur, finite, diagonal)
    ):
        if len(c.members) == 1:
            i = int(finite[c.members[0]])
            step = complex(steps[i]) if c.margin > 1 else 0j
            sites.append(Site(c.point + (step if step.imag else step.real), c.radius, (i,), 1, 0.0, c.margin))
        else:
            own = finite[list(c.members)]
            spread = float(np.abs(points[own] - c.point).max())
            members = tuple(own.tolist())
            sites.append(
                Site(c.point, c.radius, members, len(own), spread, c.margin, frozenset(members) in diagonal)
            )
    return sites


def infinite_site(model: Uncertain, schur: Schur, scale: float) -> Site:
    """The infinite eigenvalues: the cluster at 0 of the pencil in ``1 / (lam - shift)``."""
    shift = PENCIL_SHIFT * scale
    (A, B, C, D, E), (U, UB, UC, UD, UE) = model.matrices, model.errors
    assert E is not None and UE is not None
    inverted = Uncertain(
        Matrices(E, B, C, D, A - shift * E), Matrices(UE, UB, UC, UD, U + shift * UE), model.tol
    )
    sites = pole_sites(inverted, schur.recombined(shift), np.arange(len(A)))
    site = min(sites, key=lambda site: abs(site.point))
    proof = float(evidence(abs(site.point), site.radius + site.spread + EPS**2 / scale))
    if proof > 1:
        return Site(math.inf, margin=proof)
    return Site(math.inf, 0.0, site.members, site.size, margin=min(site.margin, 1 / max(proof, EPS)))
