"""The structure of a fitted model as one of its data: with the uncertainty and the doubts of their noise."""

from __future__ import annotations

import itertools
from dataclasses import replace

import numpy as np

from .._adapters.measured import FittedModel
from .._kernels.arrays import Array
from .._kernels.constants import POINT_ACCURACY, THRESHOLD
from .._kernels.engine.noise import SEED
from .._kernels.linalg.clusters import nearest
from .._kernels.linalg.dense import svd
from .._kernels.statespace.slicot import zero_seeds
from .._kernels.words import format_point, some
from .doubts import Cause, Doubt
from .rational.global_form import GlobalForm
from .rational.local_form import LocalForm, locations, with_conjugates

#: A point is vague if its uncertainty is this share of its rate. Beyond that, first order says little.
VAGUE = 0.25
#: Noise splits a k-fold point into a ring, whose gaps are ``k sin(pi / k)`` times the first-order shifts.
RING = np.pi
#: Data that are exact vouch for a point with six digits up to this factor beyond their highest frequency.
EXACT_REACH = 1e3
#: Frequencies at which the normal rank is held against the noise.
RANK_POINTS = 16
#: A gain within so many of its uncertainties may be zero. The error of the place adds to that of the gain.
MAY_VANISH = 2.0
#: Digits of a zero that may only be there.
VAGUE_DIGITS = 3
#: Sampled data that reach this share of the Nyquist frequency show every fast mode.
NYQUIST_SHARE = 0.9


def _in_band(s: Array, model: FittedModel) -> Array:
    """The mask of the points of the fit whose rates lie among the frequencies."""
    low, high = model.samples.points[[0, -1]].imag
    if model.axis.discrete:
        rates = np.minimum(np.abs(np.log(model.axis.own(s + 0j))), np.pi * NYQUIST_SHARE)
        low, high = 2 * np.arctan(model.axis.rate * np.array([low, high]))
        return (low <= rates) & (rates <= high)
    return (low <= np.abs(s)) & (np.abs(s) <= high)


def _revised(forms: list[LocalForm], model: FittedModel, are_poles: bool) -> dict[LocalForm, LocalForm]:
    """The poles, or the zeros, each with its uncertainty and any doubt."""
    if not forms:
        return {}
    z = locations(forms)
    s = model.axis.fitted(z)
    radii = model.spread.of_points(s, zeros=not are_poles)
    radii = np.minimum(radii, np.abs(s) + model.samples.frequencies[0] / VAGUE)  # more would say no more
    everything, reaches = with_conjugates(s, radii, real=True)
    gaps, closest = nearest(everything, among=np.arange(len(s)))
    shared = np.minimum(radii, reaches[closest])  # the members of a ring have about the same radius
    is_crowded = np.maximum(radii + reaches[closest], 2 * RING * shared) > gaps
    is_vague = model.is_exact | (radii > VAGUE * np.abs(s))
    typical = np.maximum(np.abs(s), model.samples.frequencies[0])
    is_exact = model.is_exact & (radii <= POINT_ACCURACY * typical)
    is_exact &= np.abs(s) <= EXACT_REACH * model.samples.frequencies[-1]
    causes = [
        (~_in_band(s, model), Cause.BEYOND_BAND),
        (is_vague, Cause.NOISY),
        (is_crowded, Cause.NOISY_GROUP),
    ]
    revised = {}
    for k, (form, radius) in enumerate(zip(forms, radii * model.axis.stretch(z))):
        if not form.is_simple and model.is_exact:  # the analysis has told its order from rounding
            continue
        new = replace(form, on_digits=form.place._replace(radius=max(radius / THRESHOLD, form.place.radius)))
        cause = next((cause for mask, cause in causes if mask[k] and not is_exact[k]), None)
        revised[form] = new.doubted(Doubt(cause)) if cause else new
    return revised


def _cancelling(found: GlobalForm) -> dict[LocalForm, LocalForm]:
    """The poles and zeros within the uncertainty of each other, in doubt. An outlier makes such a pair."""
    poles, zeros = ([x for x in forms if any(x.indices)] for forms in (found.poles, found.zeros))
    gaps = np.abs(locations(poles)[:, None] - locations(zeros))
    # The reach of a point that is in doubt already would take in too many.
    close = gaps < np.add.outer(*([0 if x.doubt else x.uncertainty for x in part] for part in (poles, zeros)))
    forms = itertools.compress(poles + zeros, [*close.any(axis=1), *close.any(axis=0)])
    return {x: x.doubted(Doubt(Cause.UNSEPARATED)) for x in forms if not x.doubt}


def _hidden_zeros(found: GlobalForm, model: FittedModel) -> list[Doubt]:
    """The doubt about the zeros that noise may have taken from a model which is not square.

    They stay close to zeros of any square part of it.
    """
    A, B, C, D, _ = G = model.sections.G
    L, R = (np.random.default_rng(SEED).standard_normal((found.rank, size)) for size in D.shape)
    s = zero_seeds(G._replace(B=B @ R.T, C=L @ C, D=L @ D @ R.T), len(A))
    s = s[(s.imag >= 0) & _in_band(s, model)]
    if known := [x for x in found.poles_and_zeros if x.zero_degree]:
        s = s[nearest(s, model.axis.fitted(locations(known)))[0] > VAGUE * np.abs(s)]
    here, on_axis = (
        svd(model.sections.values(x), compute_uv=False)[:, found.rank - 1] for x in (s, 1j * np.abs(s))
    )
    s = s[here < on_axis]  # beside a pole, any gain is uncertain
    s = s[model.spread.weakest_gain(s, found.rank) <= MAY_VANISH] if len(s) else s
    where = some(format_point(z, VAGUE_DIGITS) for z in model.axis.own(s).tolist())
    return [Doubt(Cause.HIDDEN_BY_NOISE, (where,))] if where else []


def _origin(model: FittedModel) -> str:
    """The line of a printout that says what the model rests on."""
    fit = f"fitted to {len(model.samples.points)} frequencies, to {model.share_missed:.1g} of their size"
    if model.samples.stated:
        return f"{fit}, which is within the stated accuracy"
    return f"{fit}; that accuracy is estimated from the data (see tol and atol)"


def with_noise(found: GlobalForm, model: FittedModel) -> GlobalForm:
    """The global form of the fitted model, as far as the data vouch for it."""
    found = replace(found, origin=_origin(model))
    if not found.rank:
        return found
    is_square = model.shape == (found.rank, found.rank)
    changes = _revised([x for x in found.poles if x.pole_degree], model, are_poles=True)
    if is_square:
        changes |= _revised([x for x in found.zeros if x.zero_degree], model, are_poles=False)
    found = found.revised(changes)
    found = found.revised(_cancelling(found))
    points = model.samples.points[np.linspace(0, len(model.samples.points) - 1, RANK_POINTS).astype(int)]
    if not model.spread.weakest_gain(points[points != 0], found.rank).max() > MAY_VANISH:
        return replace(found, rank_margin=1.0)
    return found if is_square else replace(found, doubts=[*found.doubts, *_hidden_zeros(found, model)])
