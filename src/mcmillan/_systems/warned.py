"""A system's answers with their one warning, which says what to do about the doubts.

A value of ``tol`` or ``atol`` is named only after it has been tried.
"""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from .._adapters.uncertainty.accuracy import Accuracy, looks_typed
from .._adapters.uncertainty.reading import AMBIGUOUS, MOST_ROUNDOFF
from .._analysis.concerns import Concern, doubts_about
from .._analysis.doubts import Cause, Doubt, Doubts, warn
from .._analysis.point import Point, Structure
from .._analysis.rational.compression import NormalRank
from .._analysis.rational.decision import outliers
from .._analysis.rational.local_form import local_doubts
from .._analysis.regional.regions import Region
from .._kernels.constants import CLEAR, EPS
from .._kernels.progress import working
from .protocol import Kind, Listing, System
from .rational import RationalSystem

T = TypeVar("T")

#: The largest ``atol`` that is proposed: that of the finite differences in ``control.linearize``.
COARSEST_ATOL = 1e-5
#: The values of ``tol`` that are tried: up to the loss of half the digits.
TOLS = (1e-12, 1e-10, 1e-8)


class Call(NamedTuple):
    """What the caller can change, and how to tell whether a change would end the doubt."""

    is_settled: Callable[[System], bool] | None = None  # for the same model with another accuracy
    has_exact: bool = False
    through: str | None = None  # of a property, which takes no arguments: the function that does

    def argument(self, text: str) -> str:
        return f"{self.through}({text})" if self.through else text


def _can_try(system: System, call: Call) -> bool:
    return call.is_settled is not None and system.is_cheap_to_repeat


def _settling(system: System, call: Call, accuracies: Iterable[Accuracy]) -> Iterator[Accuracy]:
    """Those of the accuracies at which the call has no doubt."""
    assert call.is_settled
    for accuracy in accuracies:
        with contextlib.suppress(ValueError):  # at that accuracy the pencil is singular
            if call.is_settled(replace(system, accuracy=accuracy)):
                yield accuracy


def _keeps_most(system: RationalSystem, other: RationalSystem) -> bool:
    """Whether another accuracy leaves the rank and a third of the reliable poles.

    A rank that is in doubt may fall, but not to 0.
    """
    before, after = (x.complete_analysis.global_form for x in (system, other))
    if before.rank_margin < CLEAR:
        return after.rank > 0
    poles = np.array([x.site.point for x in after.poles if x.pole_degree])
    sure = [x.site.point for x in before.poles if x.pole_degree and not x.doubt]
    kept = sum(np.abs(poles - z).min(initial=np.inf) <= AMBIGUOUS * abs(z) for z in sure)
    return after.rank == before.rank and 3 * kept >= len(sure)


def _clearing_atols(system: RationalSystem) -> Iterator[Accuracy]:
    """The powers of ten from the model's roundoff up to `COARSEST_ATOL`, if they leave no outlying point."""
    sizes = np.abs(np.concatenate([x[x != 0] for x in system.analysis.adapter.reading.given_numbers]))
    tiny = sizes[sizes <= max(COARSEST_ATOL, MOST_ROUNDOFF * sizes.max())]
    least = min(tiny.max(initial=0), EPS * sizes.max())
    for power in np.unique(np.ceil(np.log10(tiny[tiny >= least]))).tolist():
        other = replace(system, accuracy=replace(system.accuracy, atol=10.0**power))
        with contextlib.suppress(ValueError):  # at that accuracy the pencil is singular
            if not any(outliers(other.complete_analysis)) and _keeps_most(system, other):
                yield other.accuracy


def _about_tiny_numbers(system: System, call: Call) -> str:
    """The least ``atol`` that ends the doubt; or else one that leaves only other doubts."""
    keep = f"{call.argument('atol=0')} keeps them"
    if _can_try(system, call):
        for_doubts, for_rest = itertools.tee(_clearing_atols(system.rational))
        if found := next(itertools.chain(_settling(system, call, for_doubts), for_rest), None):
            return f"{call.argument(f'atol={found.atol:g}')} clears those numbers, and {keep}"
    return f"If those numbers are real, {keep}; if not, analyse the model that they were computed from"


def _about_tol(system: System, call: Call) -> str:
    """The advice on ``tol``: the first of `TOLS` that ends the doubt."""
    if not _can_try(system, call):
        return (
            f"If the model's numbers have fewer right digits than they show, give {call.argument('tol=...')}"
        )
    coarser = [replace(system.accuracy, tol=tol) for tol in TOLS if tol > system.accuracy.tol]
    if found := next(_settling(system, call, coarser), None):
        return f"{call.argument(f'tol={found.tol:g}')} settles it, if the model's numbers are that uncertain"
    if coarser:
        return f"No tolerance up to {TOLS[-1]:g} settles it"
    return f"A slightly different {call.argument('tol=...')} may settle it"


def advice(system: System, doubts: Sequence[Doubt], call: Call) -> str:
    """What to do about these doubts."""
    causes = {doubt.cause for doubt in doubts}
    if causes == {Cause.ON_EDGE}:
        return "Move the edge a little"
    if system.advice:
        return system.advice
    if causes == {Cause.NONE_NEAR}:
        return "structure_in searches any other region"
    if Cause.TINY_NUMBERS in causes:
        return _about_tiny_numbers(system, call)
    if system.is_sampled_too_fast:
        return (
            "A transfer function sampled this fast has lost its digits: sample the state-space model instead"
        )
    if Cause.SPLIT in causes:  # any stated tol would end this doubt, but not the split
        return f"If they are meant to be apart, say so with {call.argument('atol=0')}"
    steps = [_about_tol(system, call)]
    if not looks_typed(system.model.numbers()):
        steps.append("Its numbers look computed, so try the model that they were computed from")
    elif call.has_exact and not system.exact_obstacle():
        steps.append(f"If its numbers are exact, {call.argument('exact=True')} decides")
    return ". ".join(steps)


def warn_of(doubts: Doubts, system: System, call: Call) -> None:
    """Issue the one warning of a result that is in doubt."""
    if doubts.reasons:
        with working():
            remedy = advice(system, doubts.reasons, call)
        warn(f"{doubts.message(system.labels.name)}. {remedy}.")


def _warned(find: Callable[[System], T], doubts_of: Callable[[T], Doubts], system: System, call: Call) -> T:
    """What ``find`` gives for the system. If that is in doubt, it is tried with other accuracies too."""
    found = find(system)
    warn_of(doubts_of(found), system, call._replace(is_settled=lambda x: not doubts_of(find(x)).reasons))
    return found


def structure_of(
    system: System, concern: Concern, *, has_exact: bool = False, through: str | None = None
) -> Structure:
    """Every point of a rational system, with a warning of the doubts that concern the caller."""
    call = Call(has_exact=has_exact, through=through)
    return _warned(lambda x: x.rational.structure, lambda S: doubts_about(S, concern), system, call)


def point_at(system: System, z: complex, radius: float | None, has_exact: bool = False) -> Point:
    """The point that z stands for, with a warning of its doubts."""

    def doubts_of(x: Point) -> Doubts:
        return Doubts([doubt.at([x.point]) for doubt in x.doubts])

    return _warned(lambda x: x.at(z, radius), doubts_of, system, Call(has_exact=has_exact))


def points_within(system: System, region: Region) -> Listing:
    """Every pole and zero in the region, with a warning of their doubts."""
    return _warned(lambda x: x.within(region), lambda found: found.doubts, system, Call())


def warned_listing(system: System, kind: Kind) -> Listing:
    """The poles, or the zeros, that are not stable, with a warning of their doubts."""
    return _warned(lambda x: x.unstable(kind), lambda found: found.doubts, system, Call())


def normal_rank(system: System, through: str | None) -> int:
    """The rank of G at generic points, with a warning if that is a close call."""

    def doubts_of(normal: NormalRank) -> Doubts:
        return Doubts(local_doubts([], normal.margin, system.real))

    with working():
        call = Call(has_exact=True, through=through)
        return _warned(lambda x: x.normal_rank(), doubts_of, system, call).rank
