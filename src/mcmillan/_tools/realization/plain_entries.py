"""The zeros of each entry of a state-space model, from one modal form for all entries.

An entry g with n simple poles and the relative degree r has n - r zeros. An eigenvalue solver seeds them, and
one step ``z - g(z) / g'(z)`` places them. If each is then far from every other zero and pole, nothing cancels
and no point is multiple. A mode whose residue in g is plainly zero is no pole of g, and takes a seed with it.
Any other entry is left to an analysis of its own.
"""

from __future__ import annotations

import math

import numpy as np

from ..._adapters.protocol import Adapter
from ..._adapters.statespace import StateSpaceAdapter
from ..._analysis.rational.evidence import RING_CLEARANCE, clear_sets, tight_groups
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


def without(points: Array, gone: Array) -> Array:
    """The points, less the nearest to each of those that are ``gone``."""
    for z in gone:
        points = np.delete(points, np.abs(points - z).argmin())
    return points


def _has_tight_group(zeros: Array, poles: Array, model: Adapter) -> bool:
    """Whether there are `tight_groups`. Among all the modes there is none, so mostly the zeros tell."""
    may_have_group = len(zeros) > 1 and any(clear_sets(zeros, np.ones(len(zeros), int), poles))
    if len(poles) == model.max_order and not may_have_group:
        return False
    forms = [LocalForm(Site(z), (k,)) for k, points in ((-1, poles), (1, zeros)) for z in points.tolist()]
    return bool(tight_groups(forms, real=False, fastest=model.scale))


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
    return zeros


def plain_zeros(model: StateSpaceAdapter, discrete: bool) -> dict[tuple[int, int], tuple[Array, Array]]:
    """The zeros and the hidden modes of those entries whose poles and zeros are all plainly simple."""
    (p, m), sites = model.shape, model.pole_sites
    if model.max_order * p * m > BATCH or any(x.size > 1 or x.margin < SHORTCUT for x in sites):
        return {}
    basis = Basis.of(model.spectrum)
    if not basis or tight_groups([presumed(x, 1) for x in sites], model.real, model.scale):
        return {}
    fractions = PartialFractions.of(model.model, basis)
    residues = np.abs(fractions.residues).reshape(-1, p, m)
    noise = fractions.simple_noise.reshape(-1, *residues.shape)
    is_pole = significance_of(residues, noise_level(noise)) >= SHORTCUT
    # The last sample is the rounding of the modal form, which must hide nothing.
    is_hidden = significance_of(residues, noise_level(noise[:-1])) <= 1 / ESTIMATE_MARGIN
    series = model.expand(model.infinity, min(FIRST_TERMS, model.max_order))
    markov = significance_of(np.abs(series.coeffs), noise_level(series.noise))
    found = {}
    for i, j in np.argwhere((is_pole | is_hidden).all(axis=0) & is_pole.any(axis=0)).tolist():
        report("entries", i * m + j, p * m)
        relative_degree = int((markov[:, i, j] > 1 / ESTIMATE_MARGIN).argmax())
        count = model.max_order - relative_degree
        seeds = model.zero_seeds(np.eye(1, p, i), np.eye(m, 1, -j), count)
        poles, hidden = fractions.poles[is_pole[:, i, j]], fractions.poles[is_hidden[:, i, j]]
        if markov[relative_degree, i, j] < SHORTCUT or not len(hidden) <= len(seeds) == count:
            continue
        seeds = without(seeds, hidden)
        zeros = _placed(seeds, fractions.entry(i, j), model, discrete) if len(seeds) else seeds
        if zeros is not None and not _has_tight_group(zeros, poles, model):
            found[i, j] = zeros, hidden
    return found
