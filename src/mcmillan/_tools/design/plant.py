"""What the performance limits need to know of a plant, be it rational or one with dead times."""

from __future__ import annotations

import cmath
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..._adapters.delays import DeadTimes, EntryDelays
from ..._adapters.protocol import Adapter
from ..._analysis.concerns import NOT_STABLE, cancellation_remarks, doubts_about, far_remarks, not_stable
from ..._analysis.doubts import Cause, Doubts, doubt_lines, warn
from ..._analysis.point import Point, Structure, unstable
from ..._kernels.arrays import Array
from ..._kernels.constants import PEAK_ACCURACY, RANK_TOL
from ..._kernels.engine.scaling import equilibrate
from ..._kernels.progress import working
from ..._kernels.words import format_points
from ..._systems.protocol import Listing, System
from ..._systems.warned import Call, structure_of, warn_of
from ..realization.check import CheckResult
from ..realization.principal_parts import polynomial_part
from ..realization.reference import Reference, check_points
from .boundary import hidden_in, lost_digits, on_boundary, too_vague, vague_points
from .dead_times import Delays, LeadingTerms
from .deflation import Deflation
from .peaks import End
from .weights import Weight, minimal_parts


class Plant(NamedTuple):
    """Its zeros and poles are those that are not stable, with infinity."""

    system: System
    structure: Structure  # without the dead times
    rank: int
    zeros: list[Point]
    poles: list[Point]
    remarks: list[str]
    missing_zeros: str = ""  # why there may be more
    missing_poles: str = ""

    @classmethod
    def of(cls, system: System) -> Plant:
        return _with_dead_times(system) if isinstance(system.model, DeadTimes) else _rational(system)

    def _signals(self, side: str) -> int:
        return len(self.system.labels.inputs if side == "input" else self.system.labels.outputs)

    def end_at(self, side: str) -> End:
        """The "input" or the "output", where G must have full rank."""
        if (signals := self._signals(side)) > self.rank:
            raise ValueError(
                f"the least peaks at the {side} need a normal rank equal to the {signals} {side}s, "
                f"but the normal rank is {self.rank}; leave side out for the limits that this system has"
            )
        end = End(side == "input", signals)
        with working():
            if isinstance(self.system.model, DeadTimes):
                return _delayed_end(self.system, self.structure, end)
            if self.structure.labels.discrete and self.structure.infinity.zero_orders:
                return end._replace(deflation=_checked_deflation(self.structure, not end.is_input))
        return end

    def default_end(self) -> End | None:
        """The first at which G has full rank."""
        return next((self.end_at(x) for x in ("output", "input") if self._signals(x) == self.rank), None)


def finite(points: list[Point]) -> list[Point]:
    return [x for x in points if cmath.isfinite(x.point)]


def _refuse_lost_digits(system: System, points: list[Point]) -> None:
    """If the conversion is to blame, since then there is a remedy. Other vague points are left out."""
    if system.is_sampled_too_fast and (lost := lost_digits(system, points)):
        raise ValueError(lost)


def _inapplicable(reason: str) -> ValueError:
    return ValueError(f"the formula for the least peaks does not apply: {reason}")


def _warn_of_hidden(modes: list[complex], what: str) -> None:
    if modes:
        warn(
            f"no controller moves the hidden modes at {format_points(modes)} {what}; these are the limits of "
            "the transfer matrix, which leaves them out",
            UserWarning,
        )


def _has_forms(x: Point) -> bool:
    """Whether its compact forms can be built, which a doubt may prevent."""
    try:
        return all(side.compact for side in x.sides)
    except ValueError:
        return False


def _rational(system: System) -> Plant:
    S = structure_of(system, NOT_STABLE)
    _refuse_lost_digits(system, S.points)
    hidden = hidden_in(S, "unstable")
    if hidden and not system.accuracy.atol:  # else the numbers that reach them may have been cleared
        raise _inapplicable(f"no controller stabilises the hidden modes at {format_points(hidden)}")
    if S.infinity.pole_orders and S.labels.discrete:
        raise _inapplicable("the system is improper, so it is not causal")
    _warn_of_hidden(
        hidden + hidden_in(S, "boundary"),
        "into the stable region" if hidden else "off the stability boundary",
    )
    points = [x for x in (*S.points, S.infinity) if x.region != "stable"]
    with working():
        remarks = far_remarks(S.context, unstable(S.zeros) + unstable(S.poles))
        remarks += cancellation_remarks(S.modes, S.labels)
    remarks += doubt_lines(doubts_about(S, NOT_STABLE).reasons)
    with working():
        lost = [x for x in points if S.doubts and not _has_forms(x)]
    points, vague = [x for x in points if x not in lost], [*vague_points(system, S.points), *finite(lost)]
    zeros, poles = [x for x in points if x.zero_orders], [x for x in points if x.pole_orders]
    missing = too_vague([x for x in vague if x.zero_orders]), too_vague([x for x in vague if x.pole_orders])
    return Plant(system, S, S.global_form.rank, zeros, poles, remarks, *missing)


def _listings(system: System) -> tuple[Listing, Listing, Doubts]:
    """The zeros, the poles and their doubts. That a list is not complete is told by the limits themselves."""
    zeros, poles = system.unstable("zero"), system.unstable("pole")
    reasons = {str(x): x for x in (*zeros.doubts.reasons, *poles.doubts.reasons)}.values()
    return zeros, poles, Doubts([x for x in reasons if x.cause is not Cause.NONE_NEAR])


def _has_directions(zero: Point) -> bool:
    return all(np.isfinite(u).all() for _, u, _ in zero.directions("zero"))


def _with_dead_times(system: System) -> Plant:
    """Its hidden modes get only a warning, since an interconnection may have made them as copies."""
    S = system.without_delays.structure
    if S.infinity.pole_orders:
        raise _inapplicable("the system has dead times, and an improper part")
    zeros, poles, doubts = _listings(system)
    warn_of(doubts, system, Call(lambda other: not _listings(other)[2].reasons))
    _refuse_lost_digits(system, zeros.points + poles.points)
    hidden = [
        x.point for x in not_stable(system.hidden_modes(poles), system.labels) if x not in S.modes.cancelled
    ]
    _warn_of_hidden(hidden, "into the stable region")
    with working():
        rank, remarks = system.normal_rank().rank, cancellation_remarks(S.modes, S.labels)
        kept = [x for x in zeros.points if _has_directions(x)]
    remarks += doubt_lines(doubts.reasons)
    lost = format_points(x.point for x in zeros.points if x not in kept)
    missing = zeros.shortfall or (
        lost and f"the zeros at {lost} are left out: the dead times underflow there"
    )
    return Plant(system, S, rank, [*kept, S.infinity], poles.points, remarks, missing, poles.shortfall)


def _checked_deflation(S: Structure, left: bool) -> Deflation:
    """It rests on a realization, so its two factors are compared with G."""
    assert isinstance(S.model, Adapter)
    deflation, reference = Deflation.of(S, left), Reference.at(S.model, check_points(S, ()))
    rest, allpass = deflation.factors(unstable([*S.zeros, S.infinity]))
    product = rest.values(reference.points) @ allpass.values(reference.points)
    mismatch = reference.passband_mismatch(product.swapaxes(1, 2) if left else product)
    result = CheckResult(mismatch, mismatch, allowed=PEAK_ACCURACY)
    result.warn("all-pass factorization behind the limits", S.labels)
    return deflation


def _left_null_space(D: Array) -> Array:
    rows, columns = equilibrate(np.abs(D))
    return rows[:, None] * scipy.linalg.null_space((rows[:, None] * D * columns).conj().T, RANK_TOL)


def _delayed_end(system: System, S: Structure, end: End) -> End:
    """With its dead times, and the directions in which G vanishes far out on the real axis."""
    model = system.model
    assert isinstance(model, DeadTimes)
    (p, m), has_entries = model.shape, isinstance(model, EntryDelays)
    D = polynomial_part(S)[0, :p, :m] * (model.delays == 0 if has_entries else 1)
    leading = LeadingTerms.of(system)

    def rational() -> Weight:
        G = Weight.of_parts(minimal_parts(S), discrete=False)
        return G.transposed() if end.is_input else G

    delays = Delays.of(
        leading.transposed() if end.is_input else leading, rational if has_entries else None, system.real
    )
    return end._replace(delays=delays, roll_off=_left_null_space(D.conj().T if end.is_input else D))


def boundary_zeros(plant: Plant, end: End) -> list[Point]:
    """The points of the stability boundary at which S is fixed in some direction."""
    return [x for x in on_boundary(plant.zeros) if end.zero_directions(x).size]
