"""Minimal realizations."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._adapters.protocol import Adapter
from ..._adapters.statespace import StateSpaceAdapter, StateSpaceModel
from ..._analysis.concerns import FOUND_POINTS
from ..._analysis.point import Structure
from ..._analysis.rational.local_form import roots_of
from ..._kernels.constants import MATCH, POINT_ACCURACY, ROUNDING
from ..._kernels.polynomials.companion import cascade
from ..._kernels.progress import working
from ..._kernels.statespace.balance import balanced
from ..._kernels.statespace.matrices import Matrices, parallel
from ..._kernels.statespace.slicot import staircase_reduction
from ..._systems.rational import RationalSystem
from ..._systems.warned import structure_of
from .check import CheckResult, centred, check_realization
from .principal_parts import infinite_part, jordan_form, polynomial_part
from .projection import projected
from .realization import Realization
from .reference import Mismatch, Reference, norms, values_of

#: A loop magnifies the errors of its operands, so for those a better candidate is sought down to this error.
OPERAND_MATCH = 1e-12


def _from_factors(S: Structure, reference: Reference) -> Realization:
    """A proper scalar G as a cascade of its poles and zeros, whose exact zeros hold the relative degree."""
    real = S.model.real
    zeros, poles = (roots_of(S.global_form.poles_and_zeros, sign, real)[0] for sign in (1, -1))
    gain = reference.gain(zeros, poles)
    A, B, C, D, _ = cascade(zeros, poles, gain.real if real else gain, real, S.labels.discrete)
    return Realization(A, B, C, D[None])


def _candidates(S: Structure) -> Iterator[Realization]:
    """Realizations with one state for each finite pole, the best conditioned first."""
    assert isinstance(S.model, Adapter)
    P, count = polynomial_part(S), S.degree - sum(S.infinity.pole_orders)
    if count:
        with contextlib.suppress(np.linalg.LinAlgError):
            # The model's own states, less those of the modes that the analysis found hidden.
            if len((G := projected(S)).A) == count:
                yield Realization(*G[:3], P)
        with contextlib.suppress(np.linalg.LinAlgError):
            # Orthogonal steps keep what cancels between modes, such as a low rank, to the last digits.
            if S.model.real and (reduced := staircase_reduction(S.model.finite_part(), count)):
                yield Realization(*reduced[:3], P)
    A, B, C, _, _ = balanced(jordan_form(S.poles, 0 * P[0]))
    yield Realization(A, B, C, P)


def _with_poles_at_infinity(parts: Realization, S: Structure) -> Matrices:
    """One set of matrices, with an E if G is improper."""
    A, B, C, P = parts
    proper = Matrices(A, B, C, P[0])
    return parallel(proper, infinite_part(S.infinity)) if S.infinity.pole_orders else proper


class Minimal(NamedTuple):
    """A minimal realization in both its forms, and how it did in the check."""

    parts: Realization
    matrices: Matrices
    result: CheckResult


def _checked(parts: Realization, S: Structure, reference: Reference) -> Minimal:
    G = _with_poles_at_infinity(parts, S)
    return Minimal(parts, G, check_realization(G, S, reference))


def _best_candidate(S: Structure, reference: Reference, goal: float) -> Minimal:
    """The first candidate that passes the check with an error up to ``goal``, or else the best."""
    tried = []
    # At a high relative degree, G falls below the roundoff of its peak, and no mixed states can follow it.
    fades_away = norms(reference.values).min(initial=0) < ROUNDING * reference.peak
    for parts in _candidates(S):
        tried.append(_checked(parts, S, reference))
        result = tried[-1].result
        if result.passed and result.mismatch.error <= goal:
            return tried[-1]
        if fades_away and result.mismatch.error > POINT_ACCURACY and result.passband_mismatch.error <= MATCH:
            break
    if S.model.shape == (1, 1) and S.poles and not S.infinity.pole_orders and reference.peak:
        tried.append(_checked(_from_factors(S, reference), S, reference))
    return min(tried, key=lambda x: x.result.ranking)


def minimal_of(S: Structure, *, as_operand: bool = False) -> Minimal:
    """The best minimal realization that can be found.

    An operand is checked in each entry by itself, since what it is joined to may undo the caller's units.
    """
    T, center = centred(S)
    reference, goal = Reference.of(T), MATCH
    if as_operand:
        reference, goal = reference.without_units(), OPERAND_MATCH
    parts, G, result = _best_candidate(T, reference, goal)
    if center:
        parts = parts._replace(P=polynomial_part(S))
    return Minimal(parts, G.translated(center), result)


def own_states(S: Structure) -> Matrices | None:
    """The model's matrices, if it has states and its E can be inverted.

    They are as the analysis reads them, without roundoff, unless G changes by more than that can explain.
    """
    if not isinstance(S.model, StateSpaceAdapter):
        return None
    matrices = S.model.reading.numbers
    if S.model.as_given is not S.model:
        reference = Reference.of(S)
        if reference.mismatch(reference.read).error > MATCH:
            matrices = S.model.reading.given
    return StateSpaceModel(*matrices).explicit()


def minimal_or_own(S: Structure) -> Matrices:
    """A minimal realization for a tool to start from: on the model's own states, if they are minimal."""
    own = own_states(S)
    return own if own and len(own.A) == S.degree else minimal_of(S).matrices


def realize(S: Structure) -> Realization:
    """On the model's own states if it has them, minimal or not, and otherwise on as few as possible."""
    own = own_states(S)
    return Realization(*own[:3], own.D[None]) if own else minimal_of(S).parts


def matrices_of(system: RationalSystem) -> Matrices:
    """A realization of a rational model, to build on: its own, if it has states.

    Otherwise it is a minimal one, if that is sure and passes the check. Else it is the adapter's, which holds
    the coefficients as they are.
    """
    if isinstance(system.model, StateSpaceModel):
        return system.model.doubles()
    S = system.rational.structure
    assert isinstance(S.model, Adapter)
    given = S.model.as_given.realization()
    if S.doubts or len(given.A) == S.degree + len(S.infinity.pole_orders):
        return given
    found = minimal_of(S, as_operand=True)
    return found.matrices if found.result.passed else given


def _unreduced(system: RationalSystem, S: Structure) -> tuple[Matrices, CheckResult] | None:
    """The caller's own states and numbers, without E. Their roundoff shows a later analysis their errors."""
    if not isinstance(system.model, StateSpaceModel):
        return None
    own = own_states(S) if system.accuracy.atol else system.model.explicit()
    if own is None:
        return None
    if system.model.given.E is None:  # nothing has been computed
        return own, CheckResult(Mismatch(0.0, 0.0), Mismatch(0.0, 0.0))
    reference = Reference.of(S)
    return own, CheckResult.of(reference, values_of(own, reference.points))


def _fewest_states(system: RationalSystem, S: Structure) -> tuple[Matrices, CheckResult, bool]:
    """The matrices, how they did in the check, and whether their states are the model's own."""
    own = _unreduced(system, S)
    if own and len(own[0].A) == S.degree and own[1].passed:
        return *own, True
    _, G, result = minimal_of(S)
    if own and own[1].passed and S.doubts and (error := result.passband_mismatch.error) > POINT_ACCURACY:
        fault = (
            f"keeps all {len(own[0].A)} states, since one with {S.degree} is off by a relative {error:.1g}"
        )
        return own[0], own[1]._replace(faults=[fault]), True
    return G, result, False


def minimal_matrices(system: RationalSystem) -> tuple[Matrices, bool]:
    """A minimal realization, and whether its states are the model's own. It warns of doubts and faults."""
    S = structure_of(system, FOUND_POINTS)
    with working():
        G, result, same_states = _fewest_states(system, S)
    result.warn("minimal realization", system.labels)
    return G, same_states
