"""The least peaks of a plant: which points cause each, and what keeps it from being exact.

Every unstable zero, pole and dead time is a condition on the loop. A peak that leaves out some of them is a
lower bound. ``peaks.py`` and ``disturbances.py`` have the formulas.
"""

from __future__ import annotations

import cmath
import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..._analysis.point import Point, unstable, upper
from ..._kernels.arrays import Array
from ..._kernels.constants import MATCH
from ..._kernels.words import counted, format_point, format_points, listed, some
from ..._systems.protocol import Kind
from .boundary import on_boundary
from .dead_times import Delays
from .disturbances import Disturbance
from .peaks import LoopBreak, Tradeoff, input_peak
from .plant import Plant, finite_points
from .weights import UNWEIGHTED, Weight

#: Points that together add less than this share to a peak are not named among its causes.
NEGLIGIBLE = 1e-3
#: Of more points than this, all are named, since to sift them takes time in the cube of their number.
MOST_SIFTED = 20
#: The peak for which a bandwidth is given. It gives Skogestad and Postlethwaite's rules, such as ``z / 2``.
ALLOWED_PEAK = 2.0


class LeastPeak(NamedTuple):
    """The infimum of the H-infinity norm of the transfer matrix ``name``, over stabilising controllers."""

    name: str
    peak: float
    cause: str
    shortfalls: list[str]  # the reasons why it is only a lower bound; an empty one does not count


def name_of(x: Point) -> str:
    """A point, with its conjugate if the system is real."""
    if x.model.real and x.point.imag:
        return f"{format_point(x.point.real) if x.point.real else ''}+-{format_point(1j * abs(x.point.imag))}"
    return format_point(x.point)


def delay_in_words(x: Point) -> str:
    """The zeros at infinity of a discrete system, as in "delay of 2 samples"."""
    orders = sorted(set(x.zero_orders))
    if len(orders) == 1:
        return f"delay of {counted(orders[0], 'sample')}"
    return f"delays of {listed(orders)} samples"


def in_words(points: Sequence[Point], kind: str) -> str:
    """As in "the zeros at 1, 2+-1j and the delay of 1 sample"."""
    parts = []
    if finite := finite_points(points):
        parts.append(f"the {kind if len(finite) == 1 else kind + 's'} at {some(map(name_of, finite))}")
    for x in points:
        if cmath.isinf(x.point):
            trend = "roll-off" if kind == "zero" else "rise"
            parts.append(
                f"the {delay_in_words(x)}" if x.labels.discrete else f"the {trend} at high frequency"
            )
    return " and ".join(parts)


def bandwidth(x: Point, kind: Kind) -> float:
    """The bandwidth that a finite unstable zero allows, or that such a pole demands.

    It is the w at which ``1 / peak + w / s`` has size 1 at the zero, or ``1 / peak + s / w`` at the pole. A
    delay allows the reciprocal of its time.
    """
    period = float(x.labels.dt or 0)
    if cmath.isinf(x.point):
        return 1 / (max(x.zero_orders) * period)
    s = cmath.log(x.point) / period if x.labels.discrete else complex(x.point)
    allowed = math.hypot(s.real, s.imag * math.sqrt(1 - ALLOWED_PEAK**-2)) - s.real / ALLOWED_PEAK
    return allowed if kind == "zero" else abs(s) ** 2 / allowed


def _principal_angles(zero: Point, pole: Point, loop: LoopBreak) -> Array:
    """The angles between the spaces of their directions at the break, in degrees and increasing."""
    angles = scipy.linalg.subspace_angles(loop.zero_directions(zero), pole.pole_directions(loop.is_input))
    return np.sort(np.degrees(angles))


def least_angles(zeros: Sequence[Point], poles: Sequence[Point], loop: LoopBreak) -> Array:
    """The least principal angle for each zero and pole, in degrees."""
    angles = np.zeros((len(zeros), len(poles)))
    if not angles.size:
        return angles
    # A pole with one direction takes the angle to its projection on the orthonormal Y. One with several
    # directions needs the principal angles.
    directions = np.array([x.pole_directions(loop.is_input)[:, 0] for x in poles])
    several = [j for j, x in enumerate(poles) if len(x.pole_orders) > 1]
    for i, zero in enumerate(zeros):
        Y = loop.zero_directions(zero)
        along = directions @ Y.conj()
        sines, cosines = np.linalg.norm(directions - along @ Y.T, axis=1), np.linalg.norm(along, axis=1)
        angles[i] = np.degrees(np.arctan2(sines, cosines))
        angles[i, several] = [_principal_angles(zero, poles[j], loop)[0] for j in several]
    return angles


class Interaction(NamedTuple):
    """An unstable zero and an unstable pole, which together raise the peak of S."""

    zero: Point
    pole: Point

    @property
    def has_chain(self) -> bool:
        return max(*self.zero.zero_orders, *self.pole.pole_orders) > 1

    def estimate(self, angle: float) -> float:
        """The peak of a simple zero and pole in one direction, times the cosine of that angle in degrees.

        The angle says too little of a chain, so there it does not count.
        """
        z, p = self.zero.point, self.pole.point
        cosine = 1 if self.has_chain else np.cos(np.radians(angle))
        if cmath.isinf(z):
            return abs(p) * cosine
        mirrored = z * p.conjugate() - 1 if self.zero.labels.discrete else z + p.conjugate()
        return abs(mirrored) / abs(z - p) * cosine

    def peak(self, loop: LoopBreak) -> float:
        """The least peak of S, if the plant had only this pair."""
        return loop.without_delays().tradeoff([self.zero], [self.pole]).sensitivity(UNWEIGHTED)

    def angles(self, loop: LoopBreak) -> Array:
        """The principal angles of the zero with the pole, or with its conjugate if that is closer."""
        zero, pole = self
        twins = [pole, pole.mirrored()] if pole.model.real and pole.point.imag else [pole]
        return min((_principal_angles(zero, x, loop) for x in twins), key=min)


def interactions(zeros: Sequence[Point], poles: Sequence[Point], loop: LoopBreak) -> list[Interaction]:
    """The pairs of an upper zero and an upper pole that are apart, by a falling estimate of their peaks."""
    zeros, poles = upper(zeros), upper(poles)
    pairs = itertools.starmap(Interaction, itertools.product(zeros, poles))
    angles = least_angles(zeros, poles, loop).flat
    estimates = {x: x.estimate(angle) for x, angle in zip(pairs, angles) if x.zero.point != x.pole.point}
    return sorted(estimates, key=lambda x: -estimates[x])


def _apart(points: list[Point]) -> list[Point]:
    """The unstable points that are not both a pole and a zero. Chen's formula takes those as only one."""
    return [x for x in unstable(points) if not (x.pole_orders and x.zero_orders)]


def _zeros_left_out(plant: Plant, loop: LoopBreak) -> list[str]:
    """The reasons why not all zeros and dead times are counted; each is empty if it does not apply."""
    shared = format_points(x.point for x in unstable(plant.poles) if x.zero_orders)
    coincidence = f"an unstable pole and a zero coincide at {shared}, and only one of them is counted"
    return [plant.missing_zeros, loop.delays.shortfall, coincidence if shared else ""]


def _held_by(peak: float, cause: str, kind: Kind) -> str:
    return f"from {cause}" if peak else f"as no unstable {kind} holds it up"


class _Bound(NamedTuple):
    """A formula for a least peak, and the unstable points that go into it."""

    formula: Callable[[Tradeoff], float]
    zeros: list[Point]
    poles: list[Point]

    def at(self, loop: LoopBreak) -> float:
        return self.formula(loop.tradeoff(self.zeros, self.poles))

    def with_dead_times(self, loop: LoopBreak, least: float, weight: Weight) -> tuple[float, LoopBreak]:
        """The peak, or ``least`` if that is more; and the break, with the Pade order that has given it.

        That order rises until the peak settles. The approximations must follow the dead times up to the
        frequencies that matter: those of the unstable poles, and the resonances of the ``weight`` on S.
        """

        def peak_with(delays: Delays) -> float:
            return max(self.at(loop._replace(delays=delays)), least)

        def highest_frequency(peak: float) -> float:
            return max([weight.highest_resonance(peak), *(abs(x.point) for x in self.poles)])

        peak, delays = loop.delays.settled(peak_with, highest_frequency)
        return peak, loop._replace(delays=delays)

    def _sifted(self, loop: LoopBreak, peak: float) -> _Bound:
        """The bound on only those points without which its peak would be lower. The mildest go first."""
        mildest = sorted(upper(self.poles), key=lambda x: bandwidth(x, "pole"))
        mildest += sorted(upper(self.zeros), key=lambda x: -bandwidth(x, "zero"))
        kept = self
        for x in mildest:
            # A point shares its form with its conjugate, so both are left out together.
            zeros, poles = ([y for y in own if y.form is not x.form] for own in (kept.zeros, kept.poles))
            fewer = _Bound(self.formula, zeros, poles)
            if fewer.at(loop) >= (1 - NEGLIGIBLE) * peak:
                kept = fewer
        return kept

    def cause(self, loop: LoopBreak, peak: float, kind: Kind, gains: dict[Point, float]) -> str:
        """The words for what holds up the peak: of w S, chiefly a "zero"; of w T, a "pole".

        ``gains`` are the least ones at the points of that kind on the stability boundary.
        """
        if peak == max(gains.values(), default=0.0) and self.at(loop) < (1 - MATCH) * peak:
            return in_words([x for x, gain in gains.items() if gain >= (1 - MATCH) * peak], kind)
        chief = self
        is_delayed = bool(loop.delays.longest)
        if peak and len(upper(self.zeros + self.poles)) <= MOST_SIFTED:
            chief = self._sifted(loop, peak)
            is_delayed = is_delayed and chief.at(loop.without_delays()) < (1 - NEGLIGIBLE) * peak
        of_zeros = " and ".join(filter(None, [in_words(chief.zeros, "zero"), "the dead time" * is_delayed]))
        causes = [of_zeros, in_words(chief.poles, "pole")]
        return " with ".join(filter(None, causes if kind == "zero" else causes[::-1]))


def sensitivity(plant: Plant, loop: LoopBreak, w: Weight) -> LeastPeak:
    """The least peak of ``w S``. Without a weight or an unstable pole, it is 1 for any zeros at all."""
    # S is 1 along a zero on the boundary, so the gain of the weight there is a floor for the peak.
    gains = {x: w.gain(x, loop.zero_directions(x), not loop.is_input) for x in plant.boundary_zeros(loop)}
    bound = _Bound(lambda x: x.sensitivity(w), unstable(plant.zeros), _apart(plant.poles))
    peak, loop = bound.with_dead_times(loop, max(gains.values(), default=0.0), w)
    cause = _held_by(peak, bound.cause(loop, peak, "zero", gains), "zero")
    shortfalls = [plant.missing_poles]
    if w is not UNWEIGHTED or unstable(plant.poles) or not peak:
        shortfalls += _zeros_left_out(plant, loop)
    return LeastPeak("S" if w is UNWEIGHTED else "w S", peak, cause, shortfalls)


def complementary(plant: Plant, loop: LoopBreak, w: Weight) -> LeastPeak:
    """The least peak of ``w T``. Without an unstable pole, it does not depend on the zeros."""
    # T is 1 along a pole on the boundary, so the gain of the weight there is a floor for the peak.
    gains = {x: w.gain(x, x.pole_directions(loop.is_input), loop.is_input) for x in on_boundary(plant.poles)}
    bound = _Bound(lambda x: x.complementary(w), _apart(plant.zeros), unstable(plant.poles))
    peak, loop = bound.with_dead_times(loop, max(gains.values(), default=0.0), UNWEIGHTED)
    cause = _held_by(peak, bound.cause(loop, peak, "pole", gains), "pole")
    shortfalls = [plant.missing_poles, *(_zeros_left_out(plant, loop) if bound.poles else [])]
    return LeastPeak("T" if w is UNWEIGHTED else "w T", peak, cause, shortfalls)


def effort(plant: Plant) -> LeastPeak:
    """The least peak of ``K S``."""
    poles = unstable(plant.poles)
    peak = input_peak(poles, plant.system.labels.discrete)
    return LeastPeak("K S", peak, _held_by(peak, in_words(poles, "pole"), "pole"), [plant.missing_poles])


def disturbed_output(plant: Plant, loop: LoopBreak, Gd: Disturbance) -> LeastPeak:
    """The least peak of ``S Gd``, for the break at the output."""
    least, untested = Gd.gain_at_zeros(plant.boundary_zeros(loop), loop)
    bound = _Bound(Gd.output_peak, _apart(plant.zeros), unstable(plant.poles))
    peak, loop = bound.with_dead_times(loop, least, Gd.model)
    shortfalls = [plant.missing_poles, *_zeros_left_out(plant, loop), Gd.shortfall, untested]
    return LeastPeak("S Gd", peak, "", shortfalls)


def disturbed_input(plant: Plant, Gd: Disturbance) -> LeastPeak:
    """The least peak of ``K S Gd``."""
    poles = unstable(plant.poles)
    least, untested = Gd.gain_at_poles(on_boundary(plant.poles))
    peak = max(Gd.input_peak(poles, plant.system.labels.discrete), least)
    return LeastPeak("K S Gd", peak, "", [plant.missing_poles, Gd.shortfall if poles else "", untested])
