"""The interpolant: what to project, which projection to return, and why none will do."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from ..._adapters.polynomial import Polynomial
from ..._adapters.statespace import StateSpaceAdapter, StateSpaceModel
from ..._adapters.uncertainty.accuracy import Accuracy
from ..._analysis.doubts import warn
from ..._analysis.point import unstable
from ..._kernels.arrays import Array
from ..._kernels.constants import DEFAULT_TOL, EPS, MATCH, OFF_AXES
from ..._kernels.linalg.lu import AtPole, factorize
from ..._kernels.polynomials.companion import power_chain
from ..._kernels.polynomials.taylor import shift_matrix
from ..._kernels.progress import report
from ..._kernels.statespace.matrices import Matrices
from ..._kernels.statespace.network import Network, summed
from ..._kernels.statespace.stability import region_of
from ..._kernels.words import counted, format_point, format_points, some
from ..._systems.kinds import system_of
from ..._systems.protocol import System
from ..._systems.rational import RationalSystem
from ..._systems.searched import MeromorphicSystem
from ..design.boundary import on_boundary
from ..realization.check import DESIGN_MATCH, CheckResult, best_of
from ..realization.minimal import matrices_of, minimal_of, proper_and_polynomial
from ..realization.reference import FADED, Mismatch, value_at
from .conditions import FEWER_LOST_DIGITS, PARALLEL, Condition, Conditions, covered, taylor_terms
from .projection import ChainStates, condition_error, loewner_model, projections

#: A model that misses a condition by more than this does not interpolate, and is refused. Between
#: `DESIGN_MATCH` and this, it is returned with a warning.
USELESS = 1e-2
#: The error that a projection leaves in a simple pole, as a share of the largest.
POLE_ERROR = 1e3 * EPS
#: The relative error of a polynomial part that was computed from states. No rank may rest on less.
POLYNOMIAL_ERROR = 1e-12

REDIRECT = "give tangential_data other directions, as right= and left="


class _Interpolant(NamedTuple):
    """``G = model + polynomial``, transposed if the problem is; and the condition that it misses most."""

    model: Matrices
    polynomial: Array
    mismatch: Mismatch
    keeps_infinity: bool


class _Start(NamedTuple):
    """What to project: a realization of G less a polynomial, with the conditions on it and their states."""

    model: Matrices
    polynomial: Array  # its coefficients, of which the constant one is 0
    conditions: list[Condition]
    states: list[ChainStates]


def _taylor_of_polynomial(P: Array, z: complex, count: int) -> Array:
    """So many Taylor coefficients at z of the polynomial ``sum(P[k] * lam**k)``."""
    terms = np.tensordot(shift_matrix(len(P), z).T, P, 1)[:count]
    return np.pad(terms, [(0, count - len(terms)), (0, 0), (0, 0)])


def _realizations(system: RationalSystem, points: list[complex]) -> Iterator[Matrices]:
    """Those of the model, and last a minimal one, which takes a whole analysis.

    That has its whole polynomial part on the states u, lam u, and so on, so that D is 0 if G is improper.
    """
    yield from system.realizations()
    if system.is_worth_reducing(points):
        G, P = proper_and_polynomial(minimal_of(system.structure).matrices, system.structure)
        if len(P):
            chain = power_chain(np.concatenate([G.D[None], P]))
            G = summed([Network(G._replace(D=0 * G.D)), Network(chain)]).matrices
        yield G


def _foreign(c: Condition, error: float) -> ValueError:
    """The error for a condition that the system itself does not meet."""
    return ValueError(
        f"the system itself misses the condition at {format_point(c.point)}, by a relative {error:.1g}: that "
        "point is a pole, or the data were taken from another system"
    )


def _states(G: Matrices, conditions: list[Condition]) -> Iterator[ChainStates]:
    """The states that each condition drives in G, which must meet it, or no projection of G can."""
    solver = lru_cache(2)(partial(factorize, G.A, G.E))  # conditions at one point stand together
    for k, c in enumerate(conditions):
        report("interpolation points", k, len(conditions))
        where = f"the condition at {format_point(c.point)}"
        try:
            states = ChainStates.of(G, c, solver)
        except AtPole:
            raise ValueError(f"projection cannot meet {where}, which is a pole") from None
        error = states.error(G, c)
        if error <= USELESS:
            yield states
        elif states.sensitivity(G, c) > MATCH:
            raise ValueError(
                f"too many digits are lost in the system's own value to meet {where}. {FEWER_LOST_DIGITS}"
            )
        else:
            raise _foreign(c, error)


class _Problem:
    """The conditions on one system. A wide one is transposed, as its zeros are those of its left chains."""

    def __init__(self, system: System, conditions: list[Condition]) -> None:
        p, m = system.shape
        self.system = system
        self.is_transposed = p < m
        self.conditions = [c.transposed() for c in conditions] if self.is_transposed else conditions
        self.no_polynomial = np.zeros((1, p, m))

    def _oriented(self, terms: Array) -> Array:
        return terms.swapaxes(1, 2) if self.is_transposed else terms

    def _without(self, whole: Array, D: Array) -> tuple[Array, list[Condition]]:
        """The polynomial ``whole`` less its constant term, and the conditions on G less that.

        A model with the direct term D is to meet them, so they must not make it the zero system.
        """
        P = self._oriented(np.concatenate([self.no_polynomial, whole[1:]]))
        conditions = [c.minus(partial(_taylor_of_polynomial, P, count=c.order)) for c in self.conditions]
        if not (D.any() or P.any()) and all(c.vanishes for c in conditions):
            raise ValueError("conditions at zeros alone give the zero system; add some at other points")
        return P, conditions

    def _from_states(self, G: Matrices, polynomial: Array) -> _Start:
        """The start from a realization of the system less the powers of lam in that polynomial."""
        G = G.transposed() if self.is_transposed else G
        P, conditions = self._without(polynomial, G.D)
        return _Start(G, P, conditions, list(_states(G, conditions)))

    def _from_values(self, polynomial: Array) -> _Start:
        """The start from the Taylor terms of a system with that polynomial part: its Loewner pencil."""
        D = self._oriented(polynomial)[0]
        P, conditions = self._without(polynomial, D)
        # At one point, the divided differences of two chains of order k take the terms up to 2 k - 1.
        count = 2 * max(c.order for c in conditions)
        taylor: dict[complex, Array] = {}
        for k, c in enumerate(conditions):
            report("interpolation points", k, len(conditions))
            for z in {self.system.upper(c.point), self.system.upper(c.left_point)} - set(taylor):
                terms = self._oriented(taylor_terms(self.system, z, count)[0])
                taylor[z] = terms - _taylor_of_polynomial(P, z, count)
                if self.system.real and z.imag:
                    taylor[z.conjugate()] = taylor[z].conj()
            error = c.miss(*c.sides(taylor.__getitem__))
            if error > USELESS:
                raise _foreign(c, error)
        model, states = loewner_model(conditions, taylor, D, self.system.real)
        return _Start(model, P, conditions, states)

    def _starts(self) -> Iterator[tuple[Callable[[], _Start], bool]]:
        """The ways to a start, the most accurate first; each with whether it keeps the polynomial part.

        A projection keeps only D, which is not the gain at infinity if E is singular. So the polynomial part
        of such a model is taken out first, and added to the result.
        """
        if isinstance(self.system, MeromorphicSystem):
            yield partial(self._from_values, self.no_polynomial), True
            return
        system = self.system.rational
        keeps_infinity = not system.has_singular_e()
        if not keeps_infinity and (P := system.polynomial_part()) is not None:
            if finite := system.finite_part():
                yield partial(self._from_states, finite._replace(D=P[0]), P), True
            elif own := system.own_matrices():
                keeps_infinity = len(P) == 1 and (P[0] == own.D).all()
            if not keeps_infinity:
                yield partial(self._from_values, P), True
        for G in _realizations(system, [z for c in self.conditions for z in (c.point, c.left_point)]):
            yield partial(self._from_states, G, self.no_polynomial), keeps_infinity

    def interpolants(self) -> Iterator[_Interpolant]:
        """The projections of each start, with their checks. If there is none, the first start says why."""
        errors: list[float] = []
        failures = []
        for find_start, keeps_infinity in self._starts():
            # A start that loses the behaviour at infinity is only a last resort.
            if not keeps_infinity and min(errors, default=math.inf) <= DESIGN_MATCH:
                return
            try:
                G, P, conditions, states = find_start()
            except ValueError as failure:
                failures.append(failure)
                continue
            for small in projections(G, conditions, states, self.system.real):
                misses = (Mismatch(condition_error(small, c), c.point) for c in conditions)
                worst = max(misses, key=lambda x: x.error)
                errors.append(worst.error)
                yield _Interpolant(small, P, worst, keeps_infinity)
        if not errors:
            raise ValueError(str(failures[0]))


def _with_polynomial(G: Matrices, P: Array) -> Matrices:
    """``G + sum(P[k] * lam**k)``, with no needless state for the poles at infinity."""
    if not P.any():
        return G
    accuracy = Accuracy(POLYNOMIAL_ERROR)
    polynomial = matrices_of(system_of(Polynomial(P), accuracy=accuracy).rational)
    whole = summed([Network(G), Network(polynomial)]).matrices
    if G.E is None:
        return whole
    found = minimal_of(
        system_of(StateSpaceModel(*whole), accuracy=accuracy).rational.structure, as_operand=True
    )
    return found.matrices if found.result.passed else whole


def _sides(given: Conditions) -> Iterator[tuple[str, list[Condition], Sequence[str]]]:
    """For the input and the output: its name, the conditions as right ones there, and its signals."""
    yield "input", list(given.items), given.labels.inputs
    yield "output", [c.transposed() for c in given.items], given.labels.outputs


def _signals(U: Array, names: Sequence[str]) -> str:
    """The names of the signals that these directions involve."""
    return some(name for name, size in zip(names, np.linalg.norm(U, axis=1)) if size > PARALLEL)


def _check_zeros_are_covered(given: Conditions, reduced: Matrices | None) -> None:
    """Refuse a zero in whose direction no gain is matched, unless the ``reduced`` model has some there."""
    frequency = max(abs(c.point) for c in given.items) or 1.0
    for side, conditions, names in _sides(given):
        spanned = covered(conditions, given.real)
        for c in conditions:
            u = c.right[:, 0]
            if not (c.keeps_zero and spanned.size) or np.linalg.norm(spanned.conj().T @ u) > PARALLEL:
                continue
            value = reduced and value_at(
                reduced.transposed() if side == "output" else reduced, frequency * OFF_AXES
            )
            if value is None or np.linalg.norm(value @ u) <= MATCH * np.linalg.norm(value):
                raise ValueError(
                    f"the zero at {format_point(c.point)} cannot be kept: its {side} direction lies in "
                    f"{_signals(u[:, None], names)}, and the directions at all other points are "
                    f"orthogonal to it, in {_signals(spanned, names)}. To cover the zero's too, {REDIRECT}"
                )


def _remedy(given: Conditions) -> str:
    """The advice for a singular projection. The gain may be matched along too few directions."""
    if sum(bool(c.right_values.any()) for c in given.items) >= 2:
        for side, conditions, names in _sides(given):
            spanned = covered(conditions, given.real)
            if spanned.shape[1] < min(len(given.labels.inputs), len(given.labels.outputs), 2):
                return (
                    f"The {side} directions at all points are the same, in {_signals(spanned, names)}; "
                    f"{REDIRECT}, or drop a point"
                )
    return "Add a point where the gain is not zero, or drop or move this one"


def _refusal(mismatch: Mismatch, given: Conditions) -> ValueError:
    """Why even the closest projection is of no use."""
    gains = {c.point: c.scale.gain[0] for _, conditions, _ in _sides(given) for c in conditions}
    where = format_point(mismatch.point)
    share = gains[mismatch.point] / max(gains.values())
    if share < FADED:
        return ValueError(
            f"too many digits are lost to meet the condition at {where}, where the gain "
            f"is {share:.1g} of that at another point. Drop the points where it is smallest"
        )
    what = "would have a pole at or near" if math.isinf(mismatch.error) else "misses the conditions at"
    return ValueError(
        f"the reduced model {what} {where}, since the projection is singular, or so "
        f"nearly that too many digits are lost. {_remedy(given)}"
    )


def _warn_if_unstable(G: Matrices, system: System) -> None:
    """Warn of the unstable poles of the interpolant G, unless the system is known to have as many."""
    poles = np.linalg.eigvals(G.A if G.E is None else StateSpaceAdapter.of(G, DEFAULT_TOL).finite_part().A)
    size = np.abs(poles).max(initial=0)
    found = [z for z in poles if region_of(z, POLE_ERROR * size, system.labels.discrete) == "unstable"]
    if not found:
        return
    own = ""
    if (known := system.known_unstable_poles()) is not None:
        for x in on_boundary(known):  # rounding moves a multiple pole by a root of the error
            found = [z for z in found if abs(z - x.point) > size * POLE_ERROR ** (1 / x.pole_orders[0])]
        count = sum(sum(x.pole_orders) for x in unstable(known))
        if len(found) <= count:
            return
        own = f", while the system has {counted(count, 'unstable pole') if count else 'no unstable pole'}"
    remedy = "Move the points"
    if isinstance(system, RationalSystem):
        remedy += ", or use zero_preserving_reduction, which adds no unstable pole"
    warn(f"the reduced model is unstable, with poles at {format_points(found)}{own}. {remedy}", UserWarning)


def interpolant(system: System, given: Conditions) -> Matrices:
    """The first projection that meets the conditions, or else the closest. It warns of any fault."""
    points = [c.point for c in given.items]
    conditions = sorted(given.items, key=lambda c: points.index(c.point))  # those at one point share its LU
    problem = _Problem(system, conditions)
    small, P, mismatch, keeps_infinity = best_of(
        problem.interpolants(), passes=lambda x: x.mismatch.error <= MATCH, ranking=lambda x: x.mismatch.error
    )
    if mismatch.error > USELESS:
        _check_zeros_are_covered(given, None)  # if that is the cause, its error says more
        raise _refusal(mismatch, given)
    G = _with_polynomial(small, P)
    G = G.transposed() if problem.is_transposed else G
    _check_zeros_are_covered(given, G)
    noise = [c.point for c in conditions if c.is_noise]
    faults = [f"rests on values whose digits are lost, at {format_points(noise)}"] if noise else []
    if not keeps_infinity:
        faults.append("does not keep the system's behaviour at infinity")
    CheckResult(mismatch, mismatch, faults, allowed=DESIGN_MATCH).warn("interpolant", system.labels)
    _warn_if_unstable(small, system)
    return G
