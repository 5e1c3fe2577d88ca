"""The split of a system into a minimum-phase and an all-pass factor."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import control as ct
import numpy as np

from ..._adapters.uncertainty.accuracy import Accuracy
from ..._analysis.concerns import NOT_STABLE, far_remarks
from ..._analysis.doubts import warn
from ..._analysis.point import Structure, unstable
from ..._api.display.blocks import Content, Displayed, table
from ..._api.models.read import checked_system
from ..._api.models.realized import Descriptor, public_system
from ..._kernels.limits import check_entries
from ..._kernels.progress import working
from ..._kernels.statespace.matrices import Matrices
from ..._kernels.words import format_points, listed
from ..._systems.warned import structure_of
from ..realization.check import DESIGN_MATCH, CheckResult, reanalysed
from ..realization.realization import as_descriptor
from ..realization.reference import Reference, norms, onto_boundary, values_of
from .boundary import lost_digits, on_boundary
from .deflation import split


def _portable(system: Any) -> Any:
    """A ``StateSpace`` does not pickle, but its `Descriptor` does."""
    return Descriptor.from_statespace(system) if isinstance(system, ct.StateSpace) else system


def _restored(factors: list[tuple[Any, bool]], side: str, summary: tuple[str, ...]) -> AllpassFactorization:
    minimum_phase, allpass = (x.to_statespace() if converted else x for x, converted in factors)
    return AllpassFactorization(minimum_phase, allpass, side, summary)


@dataclass(frozen=True, eq=False, repr=False)
class AllpassFactorization(Displayed):
    """``G = minimum_phase * allpass``, or ``allpass * minimum_phase`` on the output side.

    Attributes
    ----------
    minimum_phase : StateSpace
        G with its unstable zeros mirrored. It keeps the states of a state-space model, and is
        otherwise minimal. It is a `Descriptor` if G is improper.
    allpass : StateSpace
        Square and stable, with one state for each unstable zero, counted by order. It is the
        identity at ``s = inf``, or at ``z = 1``.
    side : str
    """

    minimum_phase: Any
    allpass: Any
    side: str
    _summary: tuple[str, ...] = ("All-pass factorization",)

    def _content(self) -> Content:
        title, *remarks = self._summary
        product = "minimum_phase * allpass" if self.side == "input" else "allpass * minimum_phase"
        rows = [
            [name, type(G).__name__, f"{len(G.output_labels)} x {len(G.input_labels)}", str(G.nstates)]
            for name, G in (("minimum_phase", self.minimum_phase), ("allpass", self.allpass))
        ]
        return [title, f"G = {product}", table(["factor", "type", "shape", "states"], rows), *remarks]

    def __reduce__(self) -> tuple[Any, ...]:
        factors = [(_portable(G), isinstance(G, ct.StateSpace)) for G in (self.minimum_phase, self.allpass)]
        return _restored, (factors, self.side, self._summary)


def _checked(
    minimum_phase: Matrices,
    allpass: Matrices,
    S: Structure,
    accuracy: Accuracy,
    left: bool,
    delayed: bool = False,
) -> CheckResult:
    """The product must be G, the one factor unitary on the boundary, and the other free of unstable zeros."""
    reference, faults = Reference.of(S), []
    M, U = (values_of(factor, reference.points) for factor in (minimum_phase, allpass))
    V = values_of(allpass, onto_boundary(reference.points, S.labels.discrete))
    if not (error := norms(V.conj().swapaxes(1, 2) @ V - np.eye(V.shape[1])).max()) <= DESIGN_MATCH:
        faults.append(f"has an allpass factor whose gain is off by {error:.1g}")
    T = reanalysed(minimum_phase, S, accuracy) if unstable(S.zeros) or delayed else None
    delay = [T.infinity] if T and delayed and T.infinity.zero_orders else []
    if T and (stray := unstable(T.zeros) + delay):
        where = format_points(x.point for x in stray)
        faults.append(f"has left minimum_phase with unstable zeros from rounding errors, at {where}")
    return CheckResult.of(reference, U @ M if left else M @ U, faults, DESIGN_MATCH)


def allpass_factorization(
    sys: Any,
    side: str = "input",
    *,
    delays: bool = False,
    tol: float | None = None,
    atol: float | None = None,
) -> AllpassFactorization:
    """Split off the finite unstable zeros: ``G = minimum_phase * allpass``.

    Poles are not moved. The factors of a complex model are `Descriptor` objects.

    Parameters
    ----------
    sys : system
    side : "input" or "output"
        With "output", ``G = allpass * minimum_phase``. If there are unstable zeros, the normal rank
        must equal the number of signals on that side.
    delays : bool
        Whether ``allpass`` takes the delays of a discrete system too, with one state for each sample. A
        square ``minimum_phase`` then has a causal inverse. In continuous time it has no effect.
    tol, atol
        As in `local_structure`.

    Warns
    -----
    StructureWarning
        If zeros lie on the stability boundary, where they stay; or if the factors fail their check.

    Examples
    --------
    >>> F = mm.allpass_factorization(ct.tf([1, -2], [1, 4, 3]))
    >>> F.minimum_phase.transmission_zeros.round(9), F.allpass.poles().real.round(9)
    (array([-2.]), array([-2.]))
    """
    if side not in ("input", "output"):
        raise ValueError(f'side must be "input" or "output", not {side!r}')
    system, left = checked_system(sys, tol, atol), side == "output"
    labels, S = system.labels, structure_of(system, NOT_STABLE)
    zeros = unstable(S.zeros)
    lags = S.infinity.zero_orders if delays and labels.discrete else ()
    if lags and S.infinity.pole_orders:
        raise ValueError("the delays cannot be split off an improper system")
    signals, others = (labels.outputs, labels.inputs) if left else (labels.inputs, labels.outputs)
    if (zeros or lags) and S.global_form.rank < len(signals):
        hint = f'; side="{"input" if left else "output"}" works' if S.global_form.rank == len(others) else ""
        raise ValueError(
            f"the zeros cannot be mirrored on the {side} side: that needs a normal rank equal to the "
            f"{len(signals)} {side}s, and it is {S.global_form.rank}{hint}"
        )
    check_entries((len(signals), len(signals)), what="the all-pass factor")
    summary = [labels.heading("All-pass factorization")]
    summary.append(f"mirrored zeros: {format_points(x.point for x in zeros) or 'none'}")
    if lags:
        summary.append(f"delays in allpass, in samples: {listed(lags)}")
    if lost := lost_digits(system, S.zeros):
        summary.append(f"IN DOUBT: {lost}")
        warn(f"minimum_phase may have unstable zeros: {lost}")
    elif marginal := [x.point for x in on_boundary(S.zeros)]:
        summary.append(f"zeros left on the stability boundary: {format_points(marginal)}")
        warn(
            f"the zeros at {format_points(marginal)} lie on the stability boundary, and stay in minimum_phase"
        )
    with working():
        rest, allpass = split(S, left, delays)
    with working():
        result = _checked(as_descriptor(rest), as_descriptor(allpass), S, system.accuracy, left, bool(lags))
    result.warn("all-pass factorization", labels)
    summary += far_remarks(S.context, zeros)
    own = labels.of_result("minimum_phase", same_states=labels.states == len(as_descriptor(rest).A))
    minimum_phase = public_system(as_descriptor(rest), own, system.real)
    square = replace(labels.of_result("allpass"), inputs=signals, outputs=signals)
    allpass_factor = public_system(as_descriptor(allpass), square, system.real)
    return AllpassFactorization(minimum_phase, allpass_factor, side, tuple(summary))
