"""Two answers for one model: that of its digits, and a simpler one from a guess at its errors.

The guess bears the burden of proof. It may say which points are merged or cancelled, and only if the points
that it gathers at 0 or at infinity lie as roundoff scatters them. Every other point is the digits' own.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._adapters.protocol import Adapter
from ..._adapters.uncertainty.digits import TYPED_ERROR
from ..._adapters.uncertainty.reading import AMBIGUOUS, CONVERSION, SLIGHT
from ..._kernels.arrays import Array
from ..._kernels.constants import DEFAULT_TOL, MATCH, REACH, THRESHOLD
from ..._kernels.linalg.clusters import Site, nearest
from ..._kernels.linalg.roots import CONTOUR_SHARE
from ..._kernels.statespace.stability import beyond_boundary
from ..doubts import Cause, Doubt, Rival
from .analysis import Analysis
from .evidence import Origin, origin_of_group, origin_without_scale
from .global_form import GlobalForm
from .hidden_modes import FloatingModes
from .local_form import LocalForm, locations, roots_of


def counts(forms: list[LocalForm], real: bool) -> Array:
    """The numbers of poles and of zeros in these forms, by multiplicity and with conjugates."""
    return np.array([len(roots_of(forms, sign, real)[0]) for sign in (-1, 1)])


def complexity(found: GlobalForm, real: bool) -> tuple[int, ...]:
    """The rank, and the numbers of poles, of zeros and of distinct points. Errors raise these."""
    forms = found.poles_and_zeros
    poles, zeros = counts(forms, real).tolist()
    distinct = sum(2 if real and x.site.point.imag else 1 for x in forms)
    return found.rank, poles + found.infinity.pole_degree, zeros, distinct


def _is_near(z: Array, others: Array, share: float) -> Array:
    """For each point, whether one of the others or its conjugate lies within that share of its size."""
    others = np.concatenate([others, others.conj(), [math.inf]])
    return np.abs(z[:, None] - others).min(axis=1) <= share * np.abs(z)


def _fastest(found: GlobalForm) -> float:
    return max((abs(x.site.point) for x in found.poles), default=0.0)


@dataclass(frozen=True)
class Comparison:
    """The two answers, and the points that they share."""

    digits: GlobalForm
    guess: GlobalForm
    model: Adapter  # as the guess reads it
    discrete: bool
    shared: list[tuple[int, int]]  # positions in `poles_and_zeros` of the guess and of the digits

    @classmethod
    def of(cls, digits: GlobalForm, other: Analysis) -> Comparison:
        """The comparison with the guess ``other``.

        Points are shared if they have the same orders, are close, and each is nearest to the other. One that
        only the guess has at exactly 0 is merged with the origin, and so is not shared.
        """
        ours, theirs = other.global_form.poles_and_zeros, digits.poles_and_zeros
        our_orders, their_orders = ([tuple(filter(None, x.indices)) for x in part] for part in (ours, theirs))
        shared = []
        for orders in set(our_orders) & set(their_orders):
            rows = [i for i, own in enumerate(our_orders) if own == orders]
            columns = [k for k, own in enumerate(their_orders) if own == orders]
            z, w = locations(ours[i] for i in rows), locations(theirs[k] for k in columns)
            nearest_theirs, nearest_ours = nearest(z, w)[1], nearest(w, z)[1]
            for i, k in enumerate(nearest_theirs):
                x, y = ours[rows[i]], theirs[columns[k]]
                reach = SLIGHT * abs(z[i]) + x.uncertainty * bool(z[i]) + y.uncertainty
                if nearest_ours[k] == i and abs(z[i] - w[k]) <= reach:
                    shared.append((rows[i], columns[k]))
        return cls(digits, other.global_form, other.adapter, other.discrete, shared)

    @cached_property
    def twins(self) -> dict[LocalForm, LocalForm]:
        """For each shared point of the guess, the same point of the digits."""
        ours, theirs = self.guess.poles_and_zeros, self.digits.poles_and_zeros
        return {ours[i]: theirs[k] for i, k in self.shared}

    @property
    def lost(self) -> list[LocalForm]:
        """The points that only the digits have."""
        shared = set(self.twins.values())
        return [x for x in self.digits.poles_and_zeros if x not in shared]

    @property
    def gained(self) -> list[LocalForm]:
        """The points that only the guess has."""
        return [x for x in self.guess.poles_and_zeros if x not in self.twins]

    @property
    def is_simpler(self) -> bool:
        """Whether the guess merges or cancels anything."""
        ours, theirs = complexity(self.guess, self.model.real), complexity(self.digits, self.model.real)
        return ours < theirs or (ours == theirs and any(not x.site.point for x in self.gained))

    @property
    def is_displaced(self) -> bool:
        """Whether the guess has cost a shared point half its digits."""
        twins = ((x.site.point, y.site.point, y.uncertainty) for x, y in self.twins.items())
        return any(abs(z - w) > MATCH * abs(w) + uncertainty for z, w, uncertainty in twins)

    def _gathered(self, sign: int, hidden: Array) -> tuple[Array, Array]:
        """The reliable poles (sign -1) or zeros (sign 1) that the guess moves to 0 or infinity, with radii.

        They are the lost ones that neither merge where they are, nor cancel or become ``hidden`` modes.
        """
        real = self.model.real
        z, radii = roots_of([x for x in self.lost if x.site.point and not x.doubt], sign, real)
        merge = _is_near(z, roots_of(self.gained, sign, real)[0], CONTOUR_SHARE)
        cancel = _is_near(z, np.append(roots_of(self.lost, -sign, real)[0], hidden), SLIGHT)
        return z[~merge & ~cancel], radii[~merge & ~cancel]

    def origin(self) -> Origin:
        """Where the points come from that the guess gathers at 0 and at infinity; undecided if groups differ.

        Points that are not far from the middle of the others were not gathered, but lost with a whole entry.
        """
        if self.guess.rank != self.digits.rank:  # then the two have no points in common
            return Origin.ROUNDOFF
        sizes = [abs(x.site.point) for x in self.guess.poles_and_zeros if x.site.point]
        has_scale = self.discrete or bool(sizes)
        middle = 1.0 if self.discrete or not sizes else math.sqrt(min(sizes)) * math.sqrt(max(sizes))
        hidden = FloatingModes(self.model, self.guess).hidden
        origins = set()
        real = self.model.real
        poles = roots_of([x for x in self.lost if not x.doubt], -1, real)[0]
        hides_unstable = (beyond_boundary(poles[_is_near(poles, hidden, SLIGHT)], self.discrete) >= 0).any()
        # To hide an unstable pole takes more evidence than one cleared number, or the least of much noise.
        if hides_unstable and (self.model.reading.cleared == 1 or self.model.reading.has_noise_floor):
            origins.add(Origin.UNDECIDED)
        for sign, far in itertools.product((-1, 1), (False, True)):
            z, radii = self._gathered(sign, hidden)
            group = (np.abs(z) >= middle) == far
            inward = middle / z[group] if far else z[group] / middle
            # The product of the scaled points is the constant term of their polynomial: the error that would
            # scatter a multiple point to them.
            if group.any() and (np.abs(inward).prod() <= AMBIGUOUS or not has_scale):
                origin = origin_of_group(z[group], radii[group], self.digits, real, sign, far, self.discrete)
                needs_ring = origin is Origin.ROUNDOFF and not has_scale
                origins.add(origin_without_scale(inward) if needs_ring else origin)
        return Origin.UNDECIDED if len(origins) > 1 else next(iter(origins), Origin.ROUNDOFF)

    @property
    def _stray_trace(self) -> float:
        """The sum of the poles that the guess gathers at 0. Roundoff may move any other pole as far."""
        lost = roots_of(self.lost, -1, self.model.real)[0]
        is_gathering = any(not x.site.point for x in self.gained)
        return float(abs(lost[np.abs(lost) <= SLIGHT * _fastest(self.guess)].sum())) if is_gathering else 0.0

    def placed(self) -> GlobalForm:
        """The guess, with each simple point that survives where the digits have it.

        Damping at rounding level beside the fastest pole is cancelled, so such a point stays on the boundary.
        """
        level = CONVERSION**2 * DEFAULT_TOL * _fastest(self.guess)
        trace = self._stray_trace

        def on_digits(x: LocalForm) -> LocalForm:
            twin = self.twins.get(x)
            if twin is None or twin.doubt or x.doubt or not x.is_simple:
                return x
            z = twin.site.point
            roundoff = max(min(x.site.radius, level), trace)
            if abs(beyond_boundary(z, self.discrete)) <= THRESHOLD * roundoff:
                return replace(x, on_digits=x.site._replace(radius=max(x.site.radius, roundoff)))
            # A difference within the error of typed numbers is no reason to move the point.
            z = z if abs(z - x.site.point) > TYPED_ERROR * abs(z) else x.site.point
            site = x.site._replace(radius=max(x.site.radius, abs(z - x.site.point) / REACH))
            return replace(x, site=site, on_digits=Site(z, max(twin.site.radius, roundoff)))

        poles, zeros = (list(map(on_digits, forms)) for forms in (self.guess.poles, self.guess.zeros))
        return replace(self.guess, poles=poles, zeros=zeros)

    def in_doubt(self, cause: Cause = Cause.TINY_NUMBERS) -> GlobalForm:
        """The digits' answer, with a doubt that names the other wherever they differ."""
        digits, guess = self.digits, self.guess
        if guess.rank != digits.rank:
            doubt = Doubt(cause, rival=Rival(rank=guess.rank))
            return replace(digits, rank_margin=1.0, doubts=[*digits.doubts, doubt])
        reach = THRESHOLD * self._stray_trace
        # Shared points are in doubt too if the same roundoff may have moved them off the stability boundary.
        undamped = [
            x
            for x in self.twins.values()
            if x.uncertainty < abs(beyond_boundary(x.site.point, self.discrete)) <= reach
        ]
        lost, gained = self.lost + undamped, self.gained
        if guess.infinity.indices != digits.infinity.indices:
            lost, gained = [*lost, digits.infinity], [*gained, guess.infinity]
        doubt = Doubt(cause, rival=Rival(points=tuple((x.site.point, x.indices) for x in gained)))
        unsettled = digits.unsettled + [LocalForm(x.site, (), 1.0, doubt) for x in self.gained]
        return replace(digits.revised({x: x.doubted(doubt) for x in lost}), unsettled=unsettled)
