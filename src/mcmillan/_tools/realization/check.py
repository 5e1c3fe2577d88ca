"""The check that a system passes before any tool returns it: its values, and what the tool promised to keep.

The values are held to a `Reference`. The structure is found by analysing the result anew, as the caller's
next step would.
"""

from __future__ import annotations

import cmath
import contextlib
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..._adapters.polynomial import Polynomial
from ..._adapters.protocol import Model
from ..._adapters.statespace import StateSpaceModel
from ..._adapters.uncertainty.accuracy import Accuracy, is_stated
from ..._adapters.uncertainty.realizations import may_hold_roundoff
from ..._analysis.doubts import warn
from ..._analysis.labels import Labels
from ..._analysis.point import Point, Structure
from ..._analysis.rational.decision import analysis_of
from ..._kernels.arrays import Array
from ..._kernels.constants import MATCH
from ..._kernels.statespace.matrices import Matrices
from ..._systems.kinds import system_of
from .reference import (
    FADED,
    Mismatch,
    Reference,
    adapter_values,
    norms,
    values_of,
)

#: All-pass factors and interpolants get a warning only from this error on, since their solves lose a digit.
DESIGN_MATCH = 10 * MATCH
#: Up to so many states for each input, an LU at each point costs less than the noise of G there.
STATES_PER_INPUT = 16

Candidate = TypeVar("Candidate")


def _structure(model: Model, labels: Labels, accuracy: Accuracy) -> Structure | None:
    """The structure of a rational model; None if its pencil is singular, or too nearly so."""
    try:
        return system_of(model, labels, accuracy).rational.structure
    except ValueError:
        return None


def reanalysed(G: Matrices, S: Structure, accuracy: Accuracy | None = None) -> Structure | None:
    """The structure of a result G that was made from the model of S; None if it has no transfer matrix."""
    if not all(np.isfinite(M).all() for M in G.present):
        return None
    labels = Labels.default(G.D.shape, S.labels.dt)
    return _structure(StateSpaceModel(*G), labels, accuracy or Accuracy())


def centred(S: Structure) -> tuple[Structure, complex]:
    """The structure of ``G(lam + center)``, and that centre, which is 0 for all but a polynomial.

    In powers of lam, the terms of a polynomial cancel near a far centre. So tools build on this one, and
    translate their result.
    """
    coeffs = S.adapter.shifted_coefficients()
    if coeffs is None:
        return S, 0.0
    labels = Labels.default(S.model.shape, S.labels.dt)
    shifted = _structure(Polynomial(coeffs), labels, S.adapter.reading.accuracy)
    return (shifted, S.adapter.center) if shifted else (S, 0.0)


def changed_rank(S: Structure, T: Structure) -> list[str]:
    """The fault of a result T that does not have the normal rank of S."""
    if T.global_form.rank == S.global_form.rank:
        return []
    return [f"has the normal rank {T.global_form.rank} in place of {S.global_form.rank}"]


def _orders(S: Structure, sign: int) -> list[tuple[int, ...]]:
    """The orders at each pole for the sign -1, or at each zero for 1, infinity included."""
    each = (sorted(sign * k for k in x.indices if sign * k > 0) for x in (*S.points, S.infinity))
    return sorted(tuple(orders) for orders in each if orders)


def _changed_structure(S: Structure, T: Structure, inverted: bool) -> list[str]:
    """The faults of a result T that should have the structure of S, or of its inverse."""
    sign = -1 if inverted else 1
    return changed_rank(S, T) or [
        f"has {kind} of other orders or in other numbers than it should"
        for kind, own in (("poles", -1), ("zeros", 1))
        if _orders(T, own) != _orders(S, sign * own)
    ]


def counterpart(x: Point, T: Structure, kind: str) -> Point | None:
    """The "pole" or "zero" of T that has the place and the orders of x."""

    def orders(y: Point) -> tuple[int, ...]:
        return y.pole_orders if kind == "pole" else y.zero_orders

    if cmath.isinf(x.point):
        return T.infinity if orders(T.infinity) == orders(x) else None
    y = min((y for y in T.points if orders(y)), key=lambda y: abs(y.point - x.point), default=None)
    if y is None or orders(y) != orders(x):
        return None
    reach = DESIGN_MATCH * abs(x.point) if x.point else y.uncertainty
    return y if abs(y.point - x.point) <= max(reach, x.uncertainty) else None


class CheckResult(NamedTuple):
    """What the check found. Faults are phrases that follow the name of the result."""

    mismatch: Mismatch
    passband_mismatch: Mismatch
    faults: Sequence[str] = ()
    allowed: float = MATCH
    doubtful: bool = False  # whether its own analysis is in doubt, and so says nothing for or against it

    @classmethod
    def of(
        cls, reference: Reference, values: Array, faults: Sequence[str] = (), allowed: float = MATCH
    ) -> CheckResult:
        """The check of a result that has these values at the points of the reference."""
        mismatch = reference.mismatch(values)
        fades = (norms(reference.values) < FADED * reference.peak).any()
        return cls(mismatch, reference.passband_mismatch(values) if fades else mismatch, faults, allowed)

    @classmethod
    def in_passband(cls, reference: Reference, values: Array, allowed: float) -> CheckResult:
        """The check of a result that need not follow G where its gain has faded."""
        mismatch = reference.passband_mismatch(values)
        return cls(mismatch, mismatch, allowed=allowed)

    def joined(self, other: CheckResult) -> CheckResult:
        """The check of a result that must pass both."""
        pairs = (self.mismatch, other.mismatch), (self.passband_mismatch, other.passband_mismatch)
        everywhere, passband = (max(pair, key=lambda x: x.error) for pair in pairs)
        return self._replace(
            mismatch=everywhere, passband_mismatch=passband, faults=[*self.faults, *other.faults]
        )

    @property
    def matches(self) -> bool:
        return self.mismatch.error <= self.allowed

    @property
    def passed(self) -> bool:
        return self.matches and not (self.faults or self.doubtful)

    @property
    def ranking(self) -> tuple[float, float, int, bool, float]:
        """Lower is better: first the passband, then all values, and then the structure."""
        passband, everywhere = (max(x.error, self.allowed) for x in (self.passband_mismatch, self.mismatch))
        return passband, everywhere, len(self.faults), self.doubtful, self.mismatch.error

    def warn(self, what: str, labels: Labels, cause: str = "") -> None:
        """Warn once, unless the result has passed."""
        faults = list(self.faults)
        if not self.matches:
            if self.passband_mismatch.error <= self.allowed:
                cause = f", but only where the gain is below {FADED:g} of its peak"
            elif self.mismatch.from_clearing:
                cause = ", where numbers that were read as roundoff matter (atol=0 keeps them)"
            error, point, _ = self.mismatch
            faults.insert(0, f"is off by a relative {error:.1g} at {point:.4g}{cause}")
        if faults:
            warn(f"the {what} of {labels.name or 'the system'} {', and '.join(faults)}")


class Checked(NamedTuple):
    """A realization, and how it did in the check."""

    matrices: Matrices
    result: CheckResult


def best_of(
    candidates: Iterable[Candidate], passes: Callable[[Candidate], bool], ranking: Callable[[Candidate], Any]
) -> Candidate:
    """The candidate of lowest ``ranking``, up to the first that ``passes``. Later ones are never computed."""
    tried = []
    for candidate in candidates:
        tried.append(candidate)
        if passes(candidate):
            break
    return min(tried, key=ranking)


def _check_values(G: Matrices, reference: Reference, discrete: bool) -> CheckResult:
    """The check of the values of G. Plain LUs settle it if they leave no error unexplained.

    Otherwise it takes the decompositions that an analysis of G starts with, so that they are done once.
    """
    with contextlib.suppress(ValueError):  # a singular pencil, or numbers that are not finite
        model = StateSpaceModel(*G)
        if G.E is None and len(G.A) <= STATES_PER_INPUT * G.B.shape[1]:
            result = CheckResult.of(reference, np.moveaxis(model(reference.points), -1, 0))
            if not result.mismatch.error:
                return result
        if not may_hold_roundoff(G, Accuracy()):
            adapter = analysis_of(model, Accuracy(), discrete).adapter
            return CheckResult.of(reference, adapter_values(adapter, reference.points))
    return CheckResult.of(reference, values_of(G, reference.points))


def check_realization(G: Matrices, S: Structure, reference: Reference, inverted: bool = False) -> CheckResult:
    """The check of matrices that should have the values and the whole structure of S, or of its inverse.

    The structure is compared only if that of S is sure at the default accuracy. One that the caller stated
    describes the model's own numbers, and not those of other states.
    """
    result = _check_values(G, reference, S.labels.discrete)
    if not result.matches or S.doubts or is_stated(S.model.tol):
        return result
    T = reanalysed(G, S)
    if T is None or T.doubts:
        return result._replace(doubtful=True)
    return result._replace(faults=_changed_structure(S, T, inverted))
