"""What the performance limits need to know of a plant, be it rational or one with dead times."""

from __future__ import annotations

import cmath
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..._analysis.concerns import NOT_STABLE, cancellation_remarks, doubts_about, far_remarks, not_stable
from ..._analysis.doubts import Cause, Doubts, doubt_lines, warn
from ..._analysis.point import Point, Structure, unstable
from ..._kernels.arrays import Array
from ..._kernels.constants import PEAK_ACCURACY, RANK_TOL
from ..._kernels.engine.scaling import equilibrate
from ..._kernels.progress import working
from ..._kernels.statespace.stability import region_of
from ..._kernels.words import format_points
from ..._systems.protocol import Listing, System
from ..._systems.warned import Call, structure_of, warn_of
from ..realization.check import CheckResult
from ..realization.jordan import polynomial_part
from ..realization.minimal import realize
from ..realization.reference import Reference, check_points, values_of
from .allpass import Deflation
from .boundary import lost_digits, on_boundary, too_vague, vague_points
from .dead_times import Delays, LeadingTerms
from .peaks import LoopBreak
from .weights import Weight


class Plant(NamedTuple):
    """A system, and those of its zeros and poles that are not stable, with any at infinity."""

    system: System
    structure: Structure  # without the dead times
    rank: int
    zeros: list[Point]
    poles: list[Point]
    remarks: list[str]
    missing_zeros: str  # why there may be more
    missing_poles: str

    @classmethod
    def of(cls, system: System) -> Plant:
        return _with_dead_times(system) if system.dead_times else _rational(system)

    def broken_at(self, is_input: bool) -> LoopBreak:
        """The break of the loop at the input or at the output, where G must have full rank."""
        S = self.structure
        loop = LoopBreak(is_input, self.system.shape[1 if is_input else 0])
        with working():
            if dead_times := self.system.dead_times:
                return self._with_delays(loop, dead_times.of_entries)
            if S.labels.discrete and S.infinity.zero_orders:
                return loop._replace(deflation=_checked_deflation(S, not is_input))
        return loop

    def _with_delays(self, loop: LoopBreak, entry_delays: Array | None) -> LoopBreak:
        """The break with its dead times, and the directions in which G vanishes far out on the real axis."""

        def rational() -> Weight:
            G = Weight.of(realize(self.structure, minimal=True), discrete=False)
            return G.transposed() if loop.is_input else G

        p, m = self.system.shape
        # Far out on the real axis the delayed terms vanish, and G tends to the direct term of the others.
        D = polynomial_part(self.structure)[0, :p, :m] * (1 if entry_delays is None else entry_delays == 0)
        leading = LeadingTerms(*self.system.leading_terms())
        if loop.is_input:
            D, leading = D.conj().T, leading.transposed()
        delays = Delays.of(leading, None if entry_delays is None else rational, self.system.real)
        rows, columns = equilibrate(np.abs(D))
        roll_off = rows[:, None] * scipy.linalg.null_space((rows[:, None] * D * columns).conj().T, RANK_TOL)
        return loop._replace(delays=delays, roll_off=roll_off)

    def boundary_zeros(self, loop: LoopBreak) -> list[Point]:
        """The points of the stability boundary at which S is fixed in some direction."""
        return [x for x in on_boundary(self.zeros) if loop.zero_directions(x).size]


def finite_points(points: Iterable[Point]) -> list[Point]:
    return [x for x in points if cmath.isfinite(x.point)]


def _hidden_in(S: Structure, region: str) -> list[complex]:
    """The hidden modes in that region."""
    return [x.point for x in S.modes.sites if region_of(x.point, x.uncertainty, S.labels.discrete) == region]


def _refuse_lost_digits(system: System, points: list[Point]) -> None:
    """Refuse vague points if the conversion is to blame, since that has a remedy. Others are left out."""
    if system.is_sampled_too_fast and (lost := lost_digits(system, points)):
        raise ValueError(lost)


def _inapplicable(reason: str) -> ValueError:
    return ValueError(f"the formula for the least peaks does not apply: {reason}")


def _warn_of_hidden(modes: list[complex], where: str) -> None:
    """Warn of any hidden modes, which no controller moves ``where`` they should be."""
    if modes:
        warn(
            f"no controller moves the hidden modes at {format_points(modes)} {where}; these are the limits "
            "of the transfer matrix, which leaves them out",
            UserWarning,
        )


def _has_forms(x: Point) -> bool:
    """Whether its compact forms can be built, which a doubt may prevent."""
    try:
        return all(side.compact for side in x.sides)
    except ValueError:
        return False


def _rational(system: System) -> Plant:
    """The plant of a rational system, which must be causal, and have no unstable hidden mode."""
    S = structure_of(system, NOT_STABLE)
    _refuse_lost_digits(system, S.points)
    hidden = _hidden_in(S, "unstable")
    if hidden and not system.accuracy.atol:  # else the numbers that reach them may have been cleared
        raise _inapplicable(f"no controller stabilises the hidden modes at {format_points(hidden)}")
    if S.infinity.pole_orders and S.labels.discrete:
        raise _inapplicable("the system is improper, so it is not causal")
    where = "into the stable region" if hidden else "off the stability boundary"
    _warn_of_hidden(hidden + _hidden_in(S, "boundary"), where)
    points = [x for x in (*S.points, S.infinity) if x.region != "stable"]
    with working():
        remarks = far_remarks(S.context, unstable(S.zeros) + unstable(S.poles))
        remarks += cancellation_remarks(S.modes, S.labels)
        lost = [x for x in points if S.doubts and not _has_forms(x)]
    remarks += doubt_lines(doubts_about(S, NOT_STABLE).reasons)
    zeros = [x for x in points if x.zero_orders and x not in lost]
    poles = [x for x in points if x.pole_orders and x not in lost]
    vague = vague_points(system, S.points) + finite_points(lost)
    missing_zeros = too_vague([x for x in vague if x.zero_orders])
    missing_poles = too_vague([x for x in vague if x.pole_orders])
    return Plant(system, S, S.global_form.rank, zeros, poles, remarks, missing_zeros, missing_poles)


def _listings(system: System) -> tuple[Listing, Listing, Doubts]:
    """The zeros, the poles and their doubts. That a list is not complete is told by the limits themselves."""
    zeros, poles = system.unstable("zero"), system.unstable("pole")
    reasons = {str(x): x for x in (*zeros.doubts.reasons, *poles.doubts.reasons)}.values()
    return zeros, poles, Doubts([x for x in reasons if x.cause is not Cause.NONE_NEAR])


def _with_dead_times(system: System) -> Plant:
    """The plant of a system with dead times. A hidden mode may be a copy, so it gets only a warning."""
    S = system.without_delays.structure
    if S.infinity.pole_orders:
        raise _inapplicable("the system has dead times, and an improper part")
    zeros, poles, doubts = _listings(system)
    warn_of(doubts, system, Call(lambda other: not _listings(other)[2].reasons))
    _refuse_lost_digits(system, zeros.points + poles.points)
    hidden = not_stable(system.hidden_modes(poles), system.labels)
    _warn_of_hidden([x.point for x in hidden if x not in S.modes.cancelled], "into the stable region")
    with working():
        rank = system.normal_rank().rank
        remarks = cancellation_remarks(S.modes, S.labels)
        kept = [x for x in zeros.points if all(np.isfinite(u).all() for _, u, _ in x.directions("zero"))]
    remarks += doubt_lines(doubts.reasons)
    missing = zeros.shortfall
    if not missing and (lost := format_points(x.point for x in zeros.points if x not in kept)):
        missing = f"the zeros at {lost} are left out: the dead times underflow there"
    return Plant(system, S, rank, [*kept, S.infinity], poles.points, remarks, missing, poles.shortfall)


def _checked_deflation(S: Structure, left: bool) -> Deflation:
    """The deflation of a discrete plant. It rests on a realization, so its factors are compared with G."""
    deflation = Deflation.of(S, left)
    reference = Reference.at(S.adapter, check_points(S, ()))
    rest, allpass = deflation.factors(unstable([*S.zeros, S.infinity]))
    values = values_of(rest, reference.points) @ values_of(allpass, reference.points)
    result = CheckResult.in_passband(reference, values.swapaxes(1, 2) if left else values, PEAK_ACCURACY)
    result.warn("all-pass factorization behind the limits", S.labels)
    return deflation
