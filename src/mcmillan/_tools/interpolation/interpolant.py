"""`tangential_reduce`: which realization to project, which projection to return, and why none will do."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from ..._adapters.statespace import StateSpaceModel
from ..._adapters.uncertainty.reading import without_small
from ..._analysis.rational.analysis import pole_site_at
from ..._api.models.read import checked_system
from ..._api.models.realized import public_system
from ..._kernels.arrays import Array
from ..._kernels.constants import MATCH
from ..._kernels.limits import SMALL_STATES
from ..._kernels.linalg.lu import AtPole, factorize
from ..._kernels.progress import report, working
from ..._kernels.statespace.balance import balanced
from ..._kernels.statespace.matrices import Matrices
from ..._kernels.words import format_point, format_points
from ..._systems.protocol import System
from ..._systems.searched import MeromorphicSystem
from ..realization.check import DESIGN_MATCH, CheckResult
from ..realization.minimal import minimal_of
from ..realization.realization import Realization, as_descriptor
from ..realization.reference import FADED, Mismatch
from .at_infinity import has_singular_e, is_large_and_sparse, polynomial_part_of, taylor_of_polynomial
from .chain_states import ChainStates, condition_error
from .conditions import Condition, Conditions, TangentialData, conditions_of
from .coverage import narrow_directions, neglected_zero
from .data import FEWER_LOST_DIGITS, taylor_terms
from .loewner import loewner_model
from .projection import projections
from .stability import warn_if_unstable

#: A model that misses a condition by more than this does not interpolate, and is refused. Between
#: `DESIGN_MATCH` and this, it is returned with a warning.
USELESS = 1e-2

ZEROS_ALONE = "conditions at zeros alone give the zero system; add some at other points"


class _Unfit(ValueError):
    """A realization that does not meet a condition itself, so that no projection of it can."""


class _Interpolant(NamedTuple):
    """A reduced model, and its worst condition."""

    model: Realization
    mismatch: Mismatch
    keeps_infinity: bool


class _Start(NamedTuple):
    """What to project: a realization of G less a polynomial, with the conditions on it and their states."""

    model: Matrices
    conditions: list[Condition]
    states: list[ChainStates]
    polynomial: Array  # its coefficients, of which the constant one is 0


def _realizations(system: System, conditions: list[Condition]) -> Iterator[Matrices]:
    """The model as the analysis reads it, then as it was given, and last a minimal one.

    A large model is only taken as it was given, since to read it would take a dense decomposition.
    """
    system = system.rational
    model = system.model
    if isinstance(model, StateSpaceModel) and model.is_sparse:
        yield model.doubles().map(lambda M: without_small(M, system.accuracy))
    if isinstance(model, StateSpaceModel) and model.nstates > SMALL_STATES:
        if model.is_sparse:
            return
        yield balanced(model.dense().map(lambda M: without_small(M, system.accuracy)))
    adapter = system.analysis.adapter
    if adapter.max_order:
        yield adapter.realization()
        if adapter.as_given is not adapter:
            yield adapter.as_given.realization()
    # That takes a whole analysis. A state-space model needs it only if a hidden mode lies at a point.
    if not (isinstance(model, StateSpaceModel) and adapter.max_order) or any(
        pole_site_at(system.analysis, system.upper(c.point)).members for c in conditions
    ):
        yield as_descriptor(minimal_of(system.rational.structure).parts)


def _foreign(c: Condition, error: float) -> _Unfit:
    return _Unfit(
        f"the system itself misses the condition at {format_point(c.point)}, by a relative {error:.1g}: that "
        "point is a pole, or the data were taken from another system"
    )


def _states(G: Matrices, conditions: list[Condition]) -> Iterator[ChainStates]:
    """Those of each condition, which G must meet."""
    solver = lru_cache(1)(partial(factorize, G.A, G.E))  # conditions at one point stand together
    for k, c in enumerate(conditions):
        report("interpolation points", k, len(conditions))
        where = f"the condition at {format_point(c.point)}"
        try:
            states = ChainStates.of(G, c, solver(c.point))
        except AtPole:
            raise _Unfit(f"projection cannot meet {where}, which is a pole") from None
        if (error := states.error(G, c)) <= USELESS:
            yield states
        elif states.sensitivity(G, c) > MATCH:
            raise _Unfit(
                f"too many digits are lost in the system's own value to meet {where}. {FEWER_LOST_DIGITS}"
            )
        else:
            raise _foreign(c, error)


class _Problem:
    """The conditions on one system, transposed with it if it is wide, and the starts for their projection."""

    def __init__(self, system: System, conditions: list[Condition], transposed: bool) -> None:
        self.system, self.transposed = system, transposed
        self.conditions = [c.transposed() for c in conditions] if transposed else conditions
        self.zero = self._oriented(np.zeros((1, *system.model.shape)))

    def _oriented(self, terms: Array) -> Array:
        return terms.swapaxes(1, 2) if self.transposed else terms

    def _without(self, P: Array) -> tuple[Array, list[Condition]]:
        """The polynomial less its constant term, and the conditions on G less that."""
        P = np.concatenate([self.zero, P[1:]])
        return P, [c.minus(taylor_of_polynomial(P, c.point, c.order)) for c in self.conditions]

    def _from_states(self, G: Matrices, P: Array) -> _Start:
        G, (P, conditions) = G.transposed() if self.transposed else G, self._without(P)
        if not (G.D.any() or P.any()) and all(c.vanishes for c in conditions):
            raise _Unfit(ZEROS_ALONE)
        return _Start(G, conditions, list(_states(G, conditions)), P)

    def _from_values(self, whole: Array) -> _Start:
        """For a model with this polynomial part."""
        P, conditions = self._without(whole)
        if not whole.any() and all(c.vanishes for c in conditions):
            raise _Unfit(ZEROS_ALONE)
        series, count = {}, 2 * max(c.order for c in conditions)
        for k, c in enumerate(conditions):
            report("interpolation points", k, len(conditions))
            if c.point not in series:
                terms = self._oriented(taylor_terms(self.system, c.point, count)[0])
                series[c.point] = terms - taylor_of_polynomial(P, c.point, count)
            rest = c.minus(series[c.point])
            if (error := max(c.error(rest.right_values), c.transposed().error(rest.left_values))) > USELESS:
                raise _foreign(c, error)

        def taylor(z: complex, count: int) -> Array:
            return series[z][:count] if z in series else series[z.conjugate()][:count].conj()

        model, states = loewner_model(conditions, taylor, whole[0], self.system.real)
        return _Start(model, conditions, states, P)

    def starts(self) -> Iterator[tuple[Callable[[], _Start], bool]]:
        """The ways to a start, the most accurate first; each with whether it keeps the polynomial part."""
        system = self.system
        if isinstance(system, MeromorphicSystem):
            yield partial(self._from_values, self.zero), True
            return
        keeps_infinity = not has_singular_e(system.model)
        if not keeps_infinity and (P := polynomial_part_of(system)) is not None:
            own = system.model
            if is_large_and_sparse(system.model):
                keeps_infinity = (
                    len(P) == 1 and isinstance(own, StateSpaceModel) and (P[0] == own.given.D).all()
                )
            else:
                finite = system.rational.analysis.adapter.finite_part()._replace(D=P[0])
                yield partial(self._from_states, finite, self._oriented(P)), True
            if not keeps_infinity:
                yield partial(self._from_values, self._oriented(P)), True
        for G in _realizations(system, self.conditions):
            yield partial(self._from_states, G, self.zero), keeps_infinity

    def interpolants(self, start: _Start, keeps_infinity: bool) -> Iterator[_Interpolant]:
        """The projections of a start, each with the polynomial put back, and checked."""
        for reduced in projections(start.model, start.conditions, start.states, self.system.real):
            small = as_descriptor(reduced)
            errors = (Mismatch(condition_error(small, c), c.point) for c in start.conditions)
            mismatch, count = max(errors, key=lambda x: x.error), max(len(reduced.P), len(start.polynomial))
            own, kept = (taylor_of_polynomial(x, 0.0, count) for x in (reduced.P, start.polynomial))
            reduced = reduced._replace(P=own + kept)
            yield _Interpolant(reduced.transposed() if self.transposed else reduced, mismatch, keeps_infinity)


def _best_interpolant(problem: _Problem) -> _Interpolant:
    """The first projection that passes the check, or else the closest."""
    tried, failures = list[_Interpolant](), []
    for find_start, keeps_infinity in problem.starts():
        if not keeps_infinity and any(x.mismatch.error <= DESIGN_MATCH for x in tried):
            break
        try:
            start = find_start()
        except ValueError as failure:
            failures.append(failure)
            continue
        for found in problem.interpolants(start, keeps_infinity):
            if found.mismatch.error <= MATCH:
                return found
            tried.append(found)
    if not tried:
        raise ValueError(str(failures[0]))
    return min(tried, key=lambda x: x.mismatch.error)


def _refusal(mismatch: Mismatch, given: Conditions) -> ValueError:
    """Why even the closest projection is of no use."""
    if neglect := neglected_zero(given, None):
        return ValueError(neglect)
    gains = {c.point: c.scale.gain[0] for c in given.items}
    where = format_point(mismatch.point)
    if (share := gains[mismatch.point] / max(gains.values())) < FADED:
        return ValueError(
            f"too many digits are lost to meet the condition at {where}, where the gain "
            f"is {share:.1g} of that at another point. Drop the points where it is smallest"
        )
    what = "would have a pole at or near" if math.isinf(mismatch.error) else "misses the conditions at"
    remedy = narrow_directions(given) or "Add a point where the gain is not zero, or drop or move this one"
    return ValueError(
        f"the reduced model {what} {where}, since the projection is singular, or so "
        f"nearly that too many digits are lost. {remedy}"
    )


def tangential_reduce(
    sys: Any, data: TangentialData, *, tol: float | None = None, atol: float | None = None
) -> Any:
    """The reduced ``StateSpace`` that meets the conditions on both sides.

    It has at most ``sum(data.orders)`` finite poles, and keeps the signal names and the gain at infinity. It
    is checked against every condition. Like any interpolant it need not be stable;
    `zero_preserving_reduction` is.

    A sparse `Descriptor` takes one sparse LU for each point. An improper `Descriptor` keeps its whole
    polynomial part, and stays a `Descriptor`; an improper transfer function keeps only the constant term. A
    `DelaySystem` or a `MatrixFunction` is interpolated from its values. The result is a
    `Descriptor` for a complex model, and if the conditions call for an improper one.

    Parameters
    ----------
    sys : system
    data : TangentialData
        Taken from the same system.
    tol, atol
        As in `local_structure`.

    Raises
    ------
    ValueError
        If a condition cannot be met; the message says which, and why.

    Warns
    -----
    StructureWarning
        If a condition is missed by more than 1e-7 of the gain at its point, or that gain is all roundoff.
    UserWarning
        If the reduced model has more unstable poles than the system is known to have.

    Examples
    --------
    >>> G = ct.tf([1, -1], [1, 10, 35, 50, 24])
    >>> small = mm.tangential_reduce(G, mm.zero_interpolation_data(G) + mm.tangential_data(G, [0]))
    >>> small.nstates, small.transmission_zeros.round(9)
    (2, array([1.]))
    """
    system, given = checked_system(sys, tol, atol), conditions_of(data)
    labels, wide = system.labels, len(system.labels.outputs) < len(system.labels.inputs)
    given.check_fit(labels, system.real, "the system and the data")
    if not given.items:
        raise ValueError("the data hold no conditions")
    first = {c.point: k for k, c in reversed(list(enumerate(given.items)))}
    conditions = sorted(given.items, key=lambda c: first[c.point])
    with working():
        # The zeros of a wide system are those of its left chains.
        reduced, mismatch, keeps_infinity = _best_interpolant(_Problem(system, conditions, wide))
        if mismatch.error > USELESS:
            raise _refusal(mismatch, given)
        if neglect := neglected_zero(given, reduced):
            raise ValueError(neglect)
        noise = [c.point for c in conditions if c.is_noise]
        faults = [f"rests on values whose digits are lost, at {format_points(noise)}"] if noise else []
        if not keeps_infinity:
            faults.append("does not keep the system's behaviour at infinity")
        CheckResult(mismatch, mismatch, faults, allowed=DESIGN_MATCH).warn("interpolant", labels)
        warn_if_unstable(reduced, system)
    return public_system(as_descriptor(reduced), labels.of_result("reduced"), system.real)
