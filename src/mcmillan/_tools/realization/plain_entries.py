"""The zeros of each entry of a state-space model, from one modal form for all entries.

An entry g with n simple poles and the relative degree r has n - r zeros. An eigenvalue solver seeds them, and
one step ``z - g(z) / g'(z)`` places them. If each is then far from every other zero and pole, nothing cancels
and no point is multiple. Any other entry is left to an analysis of its own.
"""

from __future__ import annotations

import math

import numpy as np

from ..._adapters.protocol import Adapter
from ..._adapters.statespace import StateSpaceAdapter
from ..._analysis.rational.evidence import RING_CLEARANCE, may_have_clear_set, tight_groups
from ..._analysis.rational.local_form import (
    FIRST_TERMS,
    LocalForm,
    presumed,
    snapped_to_axis,
    with_conjugates,
)
from ..._analysis.rational.zeros import ESTIMATE_MARGIN, discs
from ..._kernels.arrays import BATCH, Array
from ..._kernels.constants import ROUNDING, SHORTCUT, WORKING_ACCURACY
from ..._kernels.engine.noise import noise_level, significance_of
from ..._kernels.linalg.clusters import Site
from ..._kernels.progress import report
from ..._kernels.statespace.modal import Basis, PartialFractions


def _has_tight_group(zeros: Array, poles: Array, scale: float) -> bool:
    """Whether there are `tight_groups`. Most entries are spared the forms that it takes."""
    if not may_have_clear_set(zeros, np.ones(len(zeros), int), poles):
        return False
    forms = [LocalForm(Site(z), (k,)) for k, points in ((-1, poles), (1, zeros)) for z in points.tolist()]
    return bool(tight_groups(forms, real=False, fastest=scale))


def _placed(seeds: Array, entry: PartialFractions, model: Adapter, discrete: bool) -> Array | None:
    """The zeros after one Newton step, if they are accurate and plainly apart; else None."""
    value, slope, noise = (x[..., 0, 0] for x in entry.evaluate(seeds)[0])
    steps = value / slope
    zeros = seeds - np.where(model.real & (seeds.imag == 0), steps.real, steps)
    radii = noise_level(noise) / np.abs(slope) + np.abs(steps) + ROUNDING * np.abs(seeds)
    poles, pole_radii = with_conjugates(*discs(model.pole_sites), model.real)
    gaps = np.abs(zeros[:, None] - np.concatenate([zeros, poles]))
    np.fill_diagonal(gaps, math.inf)
    apart = significance_of(gaps, radii[:, None] + np.concatenate([radii, pole_radii]))
    if not ((radii <= WORKING_ACCURACY * np.abs(zeros)).all() and (apart >= SHORTCUT).all()):
        return None
    for z in (0, -1) if discrete else ():  # two zeros near these points may count as one
        if (RING_CLEARANCE * np.abs(zeros - z) <= np.abs(poles - z).min()).sum() > 1:
            return None
    for k in np.flatnonzero(np.abs(zeros.real) <= radii):
        zeros[k] = snapped_to_axis(Site(zeros[k], radii[k]), model.tol).point
    return None if _has_tight_group(zeros, poles, model.scale) else zeros


def plain_zeros(model: StateSpaceAdapter, discrete: bool) -> dict[tuple[int, int], Array]:
    """The zeros of those entries that plainly have every mode as a simple pole, and only simple zeros."""
    (p, m), sites = model.shape, model.pole_sites
    if model.max_order * p * m > BATCH or any(x.size > 1 or x.margin < SHORTCUT for x in sites):
        return {}
    basis = Basis.of(model.spectrum)
    if not basis or tight_groups([presumed(x, 1) for x in sites], model.real, model.scale):
        return {}
    fractions = PartialFractions.of(model.model, basis)
    residues = significance_of(np.abs(fractions.residues), noise_level(fractions.simple_noise))
    has_all_poles = (residues >= SHORTCUT).all(axis=0).reshape(p, m)
    series = model.expand(model.infinity, min(FIRST_TERMS, model.max_order))
    markov = significance_of(np.abs(series.coeffs), noise_level(series.noise))
    found = {}
    for i, j in np.argwhere(has_all_poles).tolist():
        report("entries", i * m + j, p * m)
        relative_degree = int((markov[:, i, j] > 1 / ESTIMATE_MARGIN).argmax())
        count = model.max_order - relative_degree
        seeds = model.zero_seeds(np.eye(1, p, i), np.eye(m, 1, -j), count)
        if markov[relative_degree, i, j] >= SHORTCUT and len(seeds) == count:
            zeros = _placed(seeds, fractions.entry(i, j), model, discrete) if count else seeds
            if zeros is not None:
                found[i, j] = zeros
    return found
