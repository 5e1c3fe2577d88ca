"""What to do about a doubt. A value of ``tol`` or ``atol`` is named only after it has been tried."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._adapters.models.descriptor import Descriptor, is_sparse
from .._adapters.models.form import RationalModel
from .._adapters.models.rational import RationalMatrix
from .._adapters.uncertainty.accuracy import Accuracy, looks_typed
from .._adapters.uncertainty.reading import AMBIGUOUS, MOST_ROUNDOFF
from .._analysis.doubts import Cause, Doubt
from .._analysis.rational.splits import outliers
from .._kernels.constants import CLEAR, EPS
from .protocol import CheckedSystem


class Call(NamedTuple):
    """What the caller can change, and how to tell whether a change would end the doubt."""

    is_settled: Callable[[CheckedSystem], bool] | None = None  # for the same model with another accuracy
    has_exact: bool = False
    through: str | None = None  # of a property, which takes no arguments: the function that does

    def argument(self, text: str) -> str:
        return f"{self.through}({text})" if self.through else text


def sampled_too_fast(system: CheckedSystem, *, distance: float = 0.1) -> bool:
    """Whether this is a discrete transfer function with several poles within that ``distance`` of 1.

    Its coefficients have then lost the digits that tell those apart.
    """
    if not (system.labels.discrete and isinstance(system.model, RationalMatrix)):
        return False
    adapter = system.analysis.adapter
    return sum(x.size for x in adapter.pole_sites if abs(x.point - 1) < distance) > 1


def _can_try(system: CheckedSystem, call: Call, *, most_order: int = 30) -> bool:
    """Whether the call can be repeated with another accuracy. Up to ``most_order``, that is quick."""
    model = system.model
    if call.is_settled is None or not isinstance(model, RationalModel):
        return False
    if isinstance(model, Descriptor) and is_sparse(model):
        return False
    return system.analysis.adapter.max_order <= most_order


def _settling(system: CheckedSystem, call: Call, accuracies: Iterable[Accuracy]) -> Iterator[Accuracy]:
    """Those of the accuracies at which the call has no doubt."""
    assert call.is_settled
    for accuracy in accuracies:
        with contextlib.suppress(ValueError):  # at that accuracy the pencil is singular
            if call.is_settled(replace(system, accuracy=accuracy)):
                yield accuracy


def _keeps_most(system: CheckedSystem, other: CheckedSystem) -> bool:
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


def _clearing_atols(system: CheckedSystem, *, coarsest: float = 1e-5) -> Iterator[Accuracy]:
    """The powers of ten from the model's roundoff up to the ``coarsest``, if they leave no outlying point."""
    sizes = np.abs(np.concatenate([x[x != 0] for x in system.analysis.adapter.reading.given_numbers]))
    tiny = sizes[sizes <= max(coarsest, MOST_ROUNDOFF * sizes.max())]
    least = min(tiny.max(initial=0), EPS * sizes.max())
    for power in np.unique(np.ceil(np.log10(tiny[tiny >= least]))).tolist():
        other = replace(system, accuracy=replace(system.accuracy, atol=10.0**power))
        with contextlib.suppress(ValueError):  # at that accuracy the pencil is singular
            if not any(outliers(other.complete_analysis)) and _keeps_most(system, other):
                yield other.accuracy


def _about_tiny_numbers(system: CheckedSystem, call: Call) -> str:
    """The least ``atol`` that ends the doubt; or else one that leaves only other doubts."""
    keep = f"{call.argument('atol=0')} keeps them"
    if _can_try(system, call):
        for_doubts, for_rest = itertools.tee(_clearing_atols(system))
        if found := next(itertools.chain(_settling(system, call, for_doubts), for_rest), None):
            return f"{call.argument(f'atol={found.atol:g}')} clears those numbers, and {keep}"
    return f"If those numbers are real, {keep}; if not, analyse the model that they were computed from"


def _about_tol(system: CheckedSystem, call: Call, *, tols: Sequence[float] = (1e-12, 1e-10, 1e-8)) -> str:
    """The advice on ``tol``: the first of ``tols`` that ends the doubt."""
    if not _can_try(system, call):
        return (
            f"If the model's numbers have fewer right digits than they show, give {call.argument('tol=...')}"
        )
    coarser = [replace(system.accuracy, tol=tol) for tol in tols if tol > system.accuracy.tol]
    if found := next(_settling(system, call, coarser), None):
        return f"{call.argument(f'tol={found.tol:g}')} settles it, if the model's numbers are that uncertain"
    if coarser:
        return f"No tolerance up to {tols[-1]:g} settles it"
    return f"A slightly different {call.argument('tol=...')} may settle it"


def advice(system: CheckedSystem, doubts: Sequence[Doubt], call: Call) -> str:
    """What to do about these doubts."""
    causes = {doubt.cause for doubt in doubts}
    if causes == {Cause.ON_EDGE}:
        return "Move the edge a little"
    if causes == {Cause.NONE_NEAR}:
        return "structure_in searches any other region"
    if Cause.TINY_NUMBERS in causes:
        return _about_tiny_numbers(system, call)
    if sampled_too_fast(system):
        return (
            "A transfer function sampled this fast has lost its digits: sample the state-space model instead"
        )
    if Cause.SPLIT in causes:  # any stated tol would end this doubt, but not the split
        return f"If they are meant to be apart, say so with {call.argument('atol=0')}"
    steps = [_about_tol(system, call)]
    if not looks_typed(system.model):
        steps.append("Its numbers look computed, so try the model that they were computed from")
    elif call.has_exact:
        steps.append(f"If its numbers are exact, {call.argument('exact=True')} decides")
    return ". ".join(steps)
