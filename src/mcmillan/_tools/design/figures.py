"""Each least peak of a plant, with its line of the printout and what keeps it from being exact.

Every unstable zero, pole and dead time is a condition on the loop. A peak that leaves out some of them is a
lower bound.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import NamedTuple

from ..._analysis.point import Point, unstable
from ..._kernels.constants import MATCH
from ..._kernels.words import format_points
from .boundary import on_boundary
from .causes import chief_causes, in_words
from .disturbances import Disturbance
from .peaks import End, Tradeoff, input_peak
from .plant import Plant, boundary_zeros
from .weights import UNWEIGHTED, Weight


class Figure(NamedTuple):
    """A least peak. It is only a lower bound if it has ``shortfalls``."""

    peak: float
    line: str
    shortfalls: tuple[str, ...]

    @classmethod
    def of(cls, name: str, peak: float, cause: str, shortfalls: Iterable[str]) -> Figure:
        reasons = tuple(filter(None, shortfalls))
        line = f"least peak of {name}: {peak:.5g}" + " (a lower bound)" * bool(reasons)
        return cls(peak, ", ".join(filter(None, [line, cause])), reasons)


def _held_by(peak: float, cause: str, kind: str) -> str:
    return f"from {cause}" if peak else f"as no unstable {kind} holds it up"


def _apart(points: list[Point]) -> list[Point]:
    """The unstable ones that are not both a pole and a zero. Chen's formula takes those as one of the two."""
    return [x for x in unstable(points) if not (x.pole_orders and x.zero_orders)]


def _coincidence(plant: Plant) -> str:
    shared = [x.point for x in unstable(plant.poles) if x.zero_orders]
    where = format_points(shared)
    return (
        f"an unstable pole and a zero coincide at {where}, and only one of them is counted" if shared else ""
    )


def _settled(
    peak_of: Callable[[Tradeoff], float],
    zeros: list[Point],
    poles: list[Point],
    end: End,
    least: float,
    weight: Weight = UNWEIGHTED,
) -> tuple[float, End]:
    """The peak, which is at least ``least``; and the end, with the dead times as they were counted.

    Their approximation must hold up to the unstable poles, and to the resonances of the weight on S.
    """
    fastest = max((abs(x.point) for x in poles), default=0.0)
    peak, delays = end.delays.settled(
        lambda delays: max(peak_of(Tradeoff.of(zeros, poles, end._replace(delays=delays))), least),
        lambda peak: max(fastest, weight.highest_resonance(peak)),
    )
    return peak, end._replace(delays=delays)


def _peak_and_cause(
    kind: str,
    peak_of: Callable[[Tradeoff], float],
    zeros: list[Point],
    poles: list[Point],
    end: End,
    gains: dict[Point, float],
    weight: Weight = UNWEIGHTED,
) -> tuple[float, str, End]:
    """Of w S, which each "zero" holds up, or of w T, which each "pole" does.

    ``gains`` are the least ones at the points of the boundary.
    """
    least = max(gains.values(), default=0.0)
    peak, end = _settled(peak_of, zeros, poles, end, least, weight)
    if peak == least and peak_of(Tradeoff.of(zeros, poles, end)) < (1 - MATCH) * peak:
        return peak, in_words([x for x, gain in gains.items() if gain >= (1 - MATCH) * peak], kind), end
    zeros, poles, is_delayed = chief_causes(zeros, poles, end, peak_of, peak)
    of_zeros = [in_words(zeros, "zero"), "the dead time" * is_delayed]
    causes = [" and ".join(filter(None, of_zeros)), in_words(poles, "pole")]
    return peak, " with ".join(filter(None, causes if kind == "zero" else causes[::-1])), end


def sensitivity(plant: Plant, end: End, w: Weight) -> Figure:
    """Of ``w S``. Without a weight or an unstable pole, it is 1 for any number of zeros but none."""
    gains = {x: w.gain(x, end.zero_directions(x), not end.is_input) for x in boundary_zeros(plant, end)}
    zeros, poles = unstable(plant.zeros), _apart(plant.poles)
    peak, cause, end = _peak_and_cause("zero", lambda x: x.sensitivity(w), zeros, poles, end, gains, w)
    shortfalls = [plant.missing_poles]
    if w is not UNWEIGHTED or unstable(plant.poles) or not peak:
        shortfalls += [plant.missing_zeros, end.delays.shortfall, _coincidence(plant)]
    return Figure.of("S" if w is UNWEIGHTED else "w S", peak, _held_by(peak, cause, "zero"), shortfalls)


def complementary(plant: Plant, end: End, w: Weight) -> Figure:
    """Of ``w T``. Without an unstable pole, it does not depend on the zeros."""
    gains = {x: w.gain(x, end.pole_directions(x), end.is_input) for x in on_boundary(plant.poles)}
    zeros, poles = _apart(plant.zeros), unstable(plant.poles)
    peak, cause, end = _peak_and_cause("pole", lambda x: x.complementary(w), zeros, poles, end, gains)
    shortfalls = [plant.missing_poles]
    if poles:
        shortfalls += [plant.missing_zeros, end.delays.shortfall, _coincidence(plant)]
    return Figure.of("T" if w is UNWEIGHTED else "w T", peak, _held_by(peak, cause, "pole"), shortfalls)


def effort(plant: Plant) -> Figure:
    """Of ``K S``."""
    poles = unstable(plant.poles)
    peak = input_peak(poles, plant.system.labels.discrete)
    return Figure.of("K S", peak, _held_by(peak, in_words(poles, "pole"), "pole"), [plant.missing_poles])


def disturbed_output(plant: Plant, end: End, Gd: Disturbance) -> Figure:
    """Of ``S Gd``."""
    least, untested = Gd.gain_at_zeros(boundary_zeros(plant, end), end)
    peak, end = _settled(Gd.output_peak, _apart(plant.zeros), unstable(plant.poles), end, least, Gd.model)
    missing = [plant.missing_poles, plant.missing_zeros, end.delays.shortfall, _coincidence(plant)]
    return Figure.of("S Gd", peak, "", [*missing, Gd.shortfall, untested])


def disturbed_input(plant: Plant, Gd: Disturbance) -> Figure:
    """Of ``K S Gd``."""
    poles, (least, untested) = unstable(plant.poles), Gd.gain_at_poles(on_boundary(plant.poles))
    peak = max(Gd.input_peak(poles, plant.system.labels.discrete), least)
    return Figure.of("K S Gd", peak, "", [plant.missing_poles, Gd.shortfall if poles else "", untested])
