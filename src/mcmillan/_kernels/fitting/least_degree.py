"""The search for the least degree: common poles are added until the samples are met, then states go.

A model is good enough if the root mean square of its residuals is at most 1. If the errors are not stated,
they are estimated on the way, and a state must lower the misfit by more than it could by fitting noise.
"""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..constants import DEFAULT_TOL, RANK_TOL, TINY
from ..limits import MAX_COMMON_POLES, check_parameters
from ..linalg.dense import svd
from ..progress import report
from ..statespace.matrices import Matrices, restricted
from .samples import MOST_COLOUR, Samples, colour, triangle
from .sections import RIDGE, Constraints, Modes, Sections, are_met, improvements, inverse_of
from .vector_fitting import CommonPoles, more_poles, refitted, stabilized

#: The number of common poles grows by this share at a time.
GROWTH = 1 / 3
#: The parameters may be this share of the real numbers in the samples. More would fit any noise.
MOST_SHARE = 0.75
#: Residuals of less `colour` are noise, if more poles do not lower them.
WHITE = 0.3
#: Rounds of growth in which the poles fail to do better than on noise, before it is taken as that.
IDLE_ROUNDS = 2
#: Rounds of growth that a stable fit is given, from the poles of an unstable one, before that is preferred.
STABLE_ROUNDS = 3
#: Samples do not demand an unstable pole if the residuals of a stable fit are only so many times as large.
NEARLY = 1.5
#: To meet stated errors, a stable fit that nearly does may take so many times the poles.
MOST_STABLE = 4
#: Rounds of growth that show what a fit within stated errors has left out.
RICHER_ROUNDS = 3
#: The misfit that each of many needless parameters may have taken out of the noise: twice the mean.
NOISE_GAIN = 1.0
#: A Taylor term is kept if it lowers the misfit by so many penalties, which is four standard deviations or
#: so.
SIGNIFICANT = 2.0
#: The samples say nothing of a term whose standard deviation is above this share of the last of them.
INFORMATIVE = 0.1
#: The highest relative degree that is sought; noise leaves no digits in later terms.
MOST_ROLL_OFF = 6
#: Hankel singular values that fall by this factor at once mark an order that is worth a try.
WIDE_GAP = 10.0
#: A term that would change the misfit by less than this is far below the noise.
NEGLIGIBLE = 1e-2
#: A start may have this many times the parameters that can be fitted, since most of its states are needless.
SURPLUS = 3
#: With more parameters than this, a step of least squares takes seconds, and few are made.
LARGE = 1000
#: The search ends once it knows the least degree to this share, or to one pair.
FINEST = 0.03
#: A fit is given up if so many more steps like its last would not make it good enough.
PATIENCE = 10


class Fit(NamedTuple):
    model: Sections
    misfit: float


def _score(fit: CommonPoles, samples: Samples) -> float:
    """Schwarz's criterion, with the likeliest common factor on the errors; lower is better."""
    count = samples.values.size
    level = samples.misfit(fit.values) / count + TINY
    spare = 1 - fit.parameters / (2 * count)
    return (
        count * math.log(level) + 2 * np.log(samples.errors).sum() + samples.penalty * fit.parameters / spare
    )


def _growing(poles: Array, samples: Samples, stable: bool) -> Iterator[tuple[CommonPoles, Samples]]:
    """Fits on ever more common poles, each with the errors that are stated, or that it suggests."""
    entries = samples.values[0].size
    most = min(MAX_COMMON_POLES, int((MOST_SHARE * 2 * samples.values.size - entries) / (entries + 1)))
    fits = [refitted(poles, samples, stable)]
    while True:
        judged = ((x, samples if samples.stated else samples.estimated(x.values, x.parameters)) for x in fits)
        fit, samples = min(judged, key=lambda x: _score(*x))
        yield fit, samples
        if fit.order >= most:
            return
        report("common poles", fit.order, most)
        # Errors that follow the frequency may hide a missing resonance, so the next fit is tried without too.
        even = samples if samples.stated else samples.estimated(fit.values, fit.parameters, local=False)
        choices = [samples] if np.array_equal(even.errors, samples.errors) else [samples, even]
        count = min(2 * math.ceil(GROWTH * fit.order / 2) or 2, most - fit.order)
        fits = [refitted(more_poles(fit, x, count), x, stable) for x in choices]


def _first_good(fits: Iterable[tuple[CommonPoles, Samples]]) -> tuple[CommonPoles, Samples]:
    """The first fit that meets the samples. But once only noise is left, the best for its number of poles."""
    least, idle = math.inf, 0
    for fit, samples in fits:
        idle += 1
        if (score := _score(fit, samples)) < least:
            best, least, idle = (fit, samples), score, 0
        is_noise = idle and colour(best[1].residuals(best[0].values)) < WHITE
        if samples.are_met(fit.values) and not is_noise:
            return fit, samples
        if is_noise and idle >= IDLE_ROUNDS:
            break
    return best


def _stable_poles(fit: CommonPoles, samples: Samples) -> CommonPoles | None:
    """A stable fit that is as good as this unstable one; or nearly, if the errors are not stated.

    It may take a few more poles, and many more while it nearly meets stated errors.
    """

    def level(x: CommonPoles) -> float:
        """The mean square of its residuals, before each parameter took half a unit out of their noise."""
        return samples.misfit(x.values) / (samples.values.size - x.parameters / 2)

    as_good = level(fit) * (1 + samples.penalty * 2 * sum(fit.D.shape) / samples.values.size)
    near = []
    for count, (other, _) in enumerate(_growing(stabilized(fit.poles, samples), samples, stable=True), 1):
        if samples.are_met(other.values) or level(other) <= as_good:
            return other
        is_near = level(other) <= NEARLY**2 * max(level(fit), samples.stated)
        near += [other] * (is_near and not samples.stated)
        if count >= STABLE_ROUNDS and not (
            is_near and samples.stated and other.order < MOST_STABLE * fit.order
        ):
            break
    return min(near, key=lambda x: _score(x, samples), default=None)


def _modes(fit: CommonPoles) -> Modes:
    """The terms of rank one in its residues, but for those that are roundoff."""
    U, s, VH = svd(fit.residues, full_matrices=False)
    k, r = np.nonzero(s > RANK_TOL * s[:, :1])
    each = np.repeat(np.arange(len(k)), 1 + (fit.poles[k].imag != 0))
    is_lower = np.diff(each, prepend=-1) == 0
    parts = fit.poles[k][:, None], VH[k, r], U[k, :, r] * s[k, r, None]
    poles, B, C = (np.where(is_lower[:, None], x[each].conj(), x[each]) for x in parts)
    return Modes(poles[:, 0], B, C.T, fit.D)


def _balanced(model: Sections, samples: Samples) -> tuple[Matrices, Array]:
    """The model on balanced states, and its Hankel singular values.

    The Gramians are sums over the samples, so they exist even if it is unstable.
    """
    widths = np.gradient(samples.frequencies) * samples.frequencies
    weights = (widths**0.5 / samples.errors.mean(axis=(1, 2)))[:, None, None] ** 0.5
    Rc, Ro = (
        triangle(np.vstack(weights * model.states(samples.points, x).swapaxes(1, 2))) for x in (False, True)
    )
    U, s, VH = svd(Ro @ Rc.T, full_matrices=False)
    s = s + TINY
    V, W = Rc.T @ VH.T / s**0.5, Ro.T @ U / s**0.5
    A, B, C, D, _ = model.G
    return Matrices(W.T @ A @ V, W.T @ B, C @ V, D), s


def _strongest(model: Sections, samples: Samples, order: int) -> Modes:
    """Its strongest modes, up to that order."""
    modes = Modes.of(model.G)
    # Of a pole beyond the band, D can take all but the slope.
    energies = modes.energies(samples) * np.minimum(samples.frequencies[-1] / np.abs(modes.poles), 1) ** 2
    kept = np.isin(np.arange(len(modes.poles)), np.argsort(-energies)[:order])
    return modes.part(kept & kept[modes.partners()])


def _start(modes: Modes, samples: Samples, mirrored: Array | bool) -> Sections:
    return Sections.of(modes, samples, mirrored).with_best_outputs(samples)


def _starts(fit: Fit, balanced: Matrices, samples: Samples, order: int, stable: bool) -> list[Sections]:
    """Models of at most that order, by balanced truncation and from the strongest modes; the better first.

    The other is worth a try only for the last section.
    """
    starts = []
    with contextlib.suppress(np.linalg.LinAlgError):  # two poles are equal
        starts.append(
            _start(Modes.of(restricted(balanced, np.arange(len(balanced.A)) < order)), samples, stable)
        )
    with contextlib.suppress(np.linalg.LinAlgError):
        starts.append(_start(_strongest(fit.model, samples, order), samples, stable))
    starts.sort(key=lambda x: samples.misfit(x.values(samples.points)))
    return starts if order >= len(fit.model.G.A) - 2 else starts[:1]


def _allowed(fit: Fit, fewer: int, samples: Samples) -> float:
    """The misfit that is good enough with so many ``fewer`` parameters: the goal, or a rise that is noise."""
    count = samples.values.size
    level = fit.misfit / (count - fit.model.freedom / 2) if fit.model.freedom < count else fit.misfit / count
    pair = 2 * sum(fit.model.G.D.shape)
    by_chance = fit.misfit + level * (samples.penalty * min(fewer, pair) + max(fewer - pair, 0) * NOISE_GAIN)
    if not samples.stated:
        return max(by_chance, samples.misfit(samples.values - samples.floor))
    if fit.misfit > count:
        return by_chance
    # Errors that are stated as just the size of the noise must not keep states that only follow it.
    is_noise = by_chance > count and colour(samples.residuals(fit.model.values(samples.points))) < WHITE
    return min(by_chance, samples.with_luck) if is_noise else count


def _polished(model: Sections, samples: Samples, allowed: float) -> Fit | None:
    """The improved model, if it gets below that misfit. That ends a large fit, or one with stated errors."""
    check_parameters(model.freedom)
    is_large = model.freedom > LARGE
    enough = allowed if is_large else min(allowed, samples.values.size * samples.stated)
    last = math.inf
    for fit in itertools.starmap(Fit, improvements(model, samples, mixing=not is_large)):
        if (
            fit.misfit <= enough
            or fit.misfit * (fit.misfit / last) ** (1 if is_large else PATIENCE) > allowed
        ):
            break
        last = fit.misfit
    return fit if fit.misfit <= allowed else None


def _orders(s: Array, states: int, failed: set[int]) -> Iterator[int]:
    """The orders to try from a fit with these Hankel singular values, while more of them have ``failed``.

    The first is at a wide gap. Bisection follows, and last come one pair and one pole fewer.
    """
    gaps = s[:-1] / np.maximum(s[1:], RANK_TOL * s[0])
    if gaps.max(initial=0) > WIDE_GAP and gaps.argmax() + 1 not in failed:
        yield int(gaps.argmax()) + 1
    finest = max(2, int(FINEST * states))
    while (middle := (max((k for k in failed if k < states), default=0) + states) // 2) < states - finest:
        yield middle
    yield from range(max(states - 2, 0), states) if finest == 2 else ()


def _pruned(fit: Fit, samples: Samples, stable: bool) -> Fit:
    """The fit with the fewest states that is good enough."""
    failed: set[int] = set()
    while states := len(fit.model.G.A):
        report("states", states)
        balanced, s = _balanced(fit.model, samples)
        for order in _orders(s, states, failed):
            starts = _starts(fit, balanced, samples, order, stable)
            tries = (
                _polished(x, samples, _allowed(fit, fit.model.freedom - x.freedom, samples)) for x in starts
            )
            if found := next(filter(None, tries), None):
                fit = found
                break
            failed.add(order)
        else:
            break
    return fit


def _stabilized(fit: Fit, samples: Samples) -> Fit:
    """The fit with each unstable pole mirrored that the samples do not demand."""
    poles = Modes.of(fit.model.G).poles if fit.model.unstable_count() else np.zeros(0)
    for z in poles[(poles.real >= 0) & (poles.imag >= 0)]:
        modes = Modes.of(fit.model.G)
        chosen = np.arange(len(poles)) == np.abs(modes.poles - z).argmin()
        start = _start(modes, samples, chosen | chosen[modes.partners()])
        fit = _polished(start, samples, _allowed(fit, sum(modes.D.shape), samples)) or fit
    return fit


def _finished(model: Sections, samples: Samples, constraints: Constraints | None = None) -> Fit:
    if not constraints and model.freedom <= LARGE:
        with contextlib.suppress(np.linalg.LinAlgError):  # terms that cancel would hide their own uncertainty
            linked = _start(Modes.of(model.G), samples, mirrored=False)
            new, old = (samples.misfit(x.values(samples.points)) for x in (linked, model))
            model = linked if new <= old + NEGLIGIBLE * min(old, 1) else model
        *_, (model, _) = improvements(model, samples)
    *_, last = improvements(model, samples, constraints, mixing=False)
    return Fit(*last)


def _with_roll_off(fit: Fit, samples: Samples, far: float) -> tuple[Fit, Array]:
    """The fit without the leading Taylor terms at the point ``far`` that may be zero; and their mask.

    Each would put a false zero far beyond the band.
    """
    vanishing = np.zeros((0, *fit.model.G.D.shape), bool)
    # The size of the local variable at the nearest sample, and that of the values there.
    distance = 1 / samples.frequencies[-1] if math.isinf(far) else far
    edge = np.abs(samples.values[-1]) + samples.errors[-1] / INFORMATIVE
    for count in range(1, min(len(fit.model.G.A), MOST_ROLL_OFF) + 1):
        terms, gradients = (x[-1] for x in fit.model.taylor_terms(far, count))
        gradients = gradients.reshape(terms.size, -1).T
        inverse = inverse_of(fit.model.normal_equations(samples)[0], RIDGE)
        allowed = _allowed(fit, 1, samples._replace(stated=False))
        # To remove a term raises the misfit by its square over this variance.
        variances = np.sum(gradients * inverse(gradients), axis=0).reshape(terms.shape)
        new = vanishing.all(axis=0) & (terms**2 <= SIGNIFICANT * (allowed - fit.misfit) * variances)
        new &= variances**0.5 * distance**count < INFORMATIVE * distance * edge
        mask = np.concatenate([vanishing, new[None]])

        def constraints(model: Sections, mask: Array = mask) -> tuple[Array, Array]:
            terms, gradients = model.taylor_terms(far, len(mask))
            return terms[mask], gradients[mask]

        if not new.any():
            break
        found = _finished(fit.model, samples, constraints)
        goal = samples.values.size if samples.stated and fit.misfit <= samples.values.size else math.inf
        found = found._replace(
            model=found.model._replace(
                G=found.model.G._replace(D=found.model.G.D * ~(mask[0] & math.isinf(far)))
            )
        )
        is_met = are_met(constraints, found.model, DEFAULT_TOL)
        if not (is_met and found.misfit <= min(goal, allowed + (allowed - fit.misfit) * new.sum())):
            break
        fit, vanishing = found, mask
    return fit, vanishing


def _in_sections(common: CommonPoles, samples: Samples) -> Fit:
    modes = _modes(common)
    modes = modes.part(modes.energies(samples) > NEGLIGIBLE)
    check_parameters(len(modes.poles) * sum(modes.D.shape) // SURPLUS)
    return Fit(Sections.of(modes, None), samples.misfit(common.values))


def _stable_if_any(common: CommonPoles, samples: Samples) -> Fit:
    """The least stable fit, if a few more common poles allow one; or else the least with these."""
    stable = common if (common.poles.real < 0).all() else _stable_poles(common, samples)
    return _stabilized(_pruned(_in_sections(stable or common, samples), samples, bool(stable)), samples)


class Found(NamedTuple):
    model: Sections
    samples: Samples  # with the errors that it goes by
    vanishing: Array  # the mask of the entries that are zero at the far point
    common: CommonPoles  # from which it was made


def richer(found: Found) -> Matrices | None:
    """A model with dynamics that the samples show and the one that was found leaves out, if there are any."""
    model, samples, _, common = found
    fits = [x for x, _ in itertools.islice(_growing(common.poles, samples, stable=False), RICHER_ROUNDS)]
    other = min(fits, key=lambda x: _score(x, samples))
    misfit, count = samples.misfit(other.values), samples.values.size
    level = misfit / (count - other.parameters / 2)
    by_chance = max(other.parameters - model.freedom, 0) / 2 + samples.penalty * sum(model.G.D.shape)
    if samples.misfit(model.values(samples.points)) <= misfit + level * by_chance:
        return None
    return _in_sections(other, samples).model.G


def least_degree(samples: Samples, far: float) -> Found:
    """The real model of least degree. Its zeros at the point ``far`` are those that the samples suggest."""
    common, samples = _first_good(_growing(np.zeros(0, complex), samples, stable=False))
    if not samples.stated:
        samples = samples._replace(correlation=min(colour(samples.residuals(common.values)), MOST_COLOUR))
    fit = _stable_if_any(common, samples)
    if not samples.stated:
        samples = samples.estimated(fit.model.values(samples.points), fit.model.freedom)
    fit, vanishing = _with_roll_off(_finished(fit.model, samples), samples, far)
    return Found(fit.model, samples, np.asarray(vanishing[:1].any(axis=0)), common)
