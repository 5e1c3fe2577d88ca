"""Reduction that is stable by construction, and keeps zeros.

The poles that are not stable are kept whole. The stable part gets the A of its balanced truncation,
and the B and C of least H2 error among those that keep the zeros.
"""

from __future__ import annotations

import cmath
import itertools
import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..._analysis.concerns import NOT_STABLE
from ..._analysis.doubts import warn
from ..._analysis.labels import Labels
from ..._analysis.point import Point, Structure, unstable
from ..._api.models.read import checked_system
from ..._api.models.realized import public_system
from ..._kernels import validation as check
from ..._kernels.constants import CLEAR, MATCH
from ..._kernels.limits import MAX_COEFFICIENTS
from ..._kernels.progress import report, working
from ..._kernels.statespace.matrices import Matrices, parallel
from ..._kernels.words import format_point, format_points
from ..._systems.protocol import System
from ..._systems.warned import structure_of
from ..design.boundary import lost_digits
from ..design.causes import in_words
from ..design.given_zeros import as_list, point_of, zero_at
from ..realization.check import CheckResult, changed_rank, counterpart, reanalysed
from ..realization.minimal import minimal_or_own
from ..realization.reference import Mismatch, Reference, norms, values_of
from .stable_part import check_start, split
from .truncation import Fitted, H2Problem, Truncation
from .zero_equations import Chains, ZeroEquations, null_chains

#: A model that gains no unstable zero is preferred up to this factor in the H2 error. Beside an
#: unstable pole, such a zero raises the least peaks, so more is given to avoid it.
WORTH_IF_STABLE = 1.05
WORTH_IF_UNSTABLE = 1.5
#: A reduced model that is off by this share of the peak gain is about as far from G as no model at all.
UNLIKE = 0.9


class Reduced(NamedTuple):
    """A model that keeps the zeros and poles, with what else the check found."""

    model: Matrices
    gained: list[complex]  # its new zeros that are not stable
    mismatch: Mismatch  # relative to the peak of the stable part of G, where G itself is no larger
    result: CheckResult

    @property
    def flaws(self) -> tuple[bool, int, bool]:
        """From the worst to the mildest."""
        return self.mismatch.error > UNLIKE, len(self.result.faults), bool(self.gained)


def _count(zeros: list[Point]) -> int:
    return sum(sum(x.zero_orders) for x in zeros)


def _not_stable_zeros(S: Structure, excepted: Sequence[Point | None]) -> list[complex]:
    """The other zeros that are not stable, each as often as it counts."""
    others = (x for x in S.zeros if x.region != "stable" and x not in excepted)
    return [x.point for x in others for _ in range(sum(x.zero_orders))]


def _has_rank(S: Structure, rank: int) -> bool:
    """Whether the normal rank is that high, and does not rest on what may be rounding errors."""
    return S.global_form.rank >= rank and S.global_form.rank_margin >= CLEAR


class _Search:
    """The reduced models of one system with one list of zeros, by their number of stable states."""

    def __init__(self, G: Matrices, S: Structure, zeros: list[Point]) -> None:
        self.S, self.zeros, self.reference = S, zeros, Reference.of(S)
        self.not_stable, self.stable, self.result = split(G, S, self.reference)
        if (mismatch := self.result.mismatch).error > UNLIKE:
            raise ValueError(
                f"too many digits are lost: the system's poles and their parts do not add up to its value at "
                f"{mismatch.point:.4g}. Give a better conditioned model, such as one in state space"
            )
        stable_values = self.reference.values - values_of(self.not_stable, self.reference.points)
        self.stable_peak = min(norms(stable_values).max(initial=0), self.reference.peak)
        self.worth = WORTH_IF_UNSTABLE if unstable(S.poles) else WORTH_IF_STABLE
        # A model of lower rank has zeros in name only, and no performance limits.
        self.keeps_rank = bool(zeros or (len(self.not_stable.A) and S.global_form.rank == len(G.D)))
        self.zero_lists = [zeros]
        if unstable(S.poles) and max(S.infinity.zero_orders, default=0) > 1 and S.infinity not in zeros:
            self.zero_lists.append([*zeros, S.infinity])  # new zeros mostly come in from infinity
        self.known: dict[int, list[Fitted]] = {}
        self.checked: dict[int, Reduced | None] = {}

    @property
    def fewest(self) -> int:
        """No model has fewer states: its poles number at least its zeros, those at infinity included."""
        at_infinity = 0
        if self.keeps_rank and self.S.infinity not in self.zeros:
            at_infinity = len(self.S.infinity.zero_orders)
        return max(len(self.not_stable.A), _count(self.zeros) + at_infinity)

    @cached_property
    def problem(self) -> H2Problem:
        return H2Problem(self.stable, self.S.labels.discrete)

    @cached_property
    def truncations(self) -> list[Truncation]:
        """In the system's units, and in units that make all signals count, as a zero in a weak one needs."""
        units: list[Any] = [(1.0, 1.0)]
        if self.keeps_rank and self.stable.D.size > 1:
            norms = self.problem.columns, self.problem.rows
            units.append([1 / np.where(x > MATCH * x.max(), x, x.max()) for x in norms])
        return [Truncation(self.problem, *each) for each in units]

    def _fitted(
        self, starts: list[Matrices], zero_lists: list[list[Point]], null: Sequence[Chains] = ()
    ) -> list[Fitted]:
        """From each start, the models that keep one of the lists of zeros, and these null vectors."""
        sets = [
            ZeroEquations(zeros, self.not_stable, self.stable, self.S.model.real, null)
            for zeros in zero_lists
        ]
        return [x for start, each in itertools.product(starts, sets) for x in self.problem.fits(start, each)]

    def _of_low_rank(self, starts: list[Matrices], order: int) -> list[Fitted]:
        """Models that keep a null space of a G which lacks full rank, and so its rank.

        To keep both null spaces leaves the most freedom for the zeros. That takes a change of C as well as of
        B, so it starts from the models that keep the left one.
        """
        right, left = (null_chains(self.S, order, side) for side in (False, True))
        no_zeros: list[Point] = []
        prepared = [x.model for x in self._fitted(starts, [no_zeros], left)]
        one_sided = self._fitted(starts, self.zero_lists, right) + self._fitted(starts, self.zero_lists, left)
        return one_sided + self._fitted(prepared, self.zero_lists, right + left)

    def _highest_rank(self, order: int) -> int:
        """That which any model of that order can have."""
        D = self.not_stable.D + self.stable.D
        return min(*D.shape, order + int(min(D.any(axis=0).sum(), D.any(axis=1).sum())))

    def _check_size(self, order: int, keeps_null_space: bool) -> None:
        """Refuse too many equations: each zero or null vector gives one for each signal."""
        (p, m), vectors = self.S.model.shape, _count(self.zero_lists[-1])
        if keeps_null_space:
            vectors += (order + 1) * (p + m - 2 * self.S.global_form.rank)
        equations, unknowns = vectors * (p + m), order * max(p, m)
        if equations * unknowns > MAX_COEFFICIENTS:
            raise ValueError(
                f"keeping the zeros and the rank takes {equations} equations in {unknowns} unknowns, whose "
                f"product is above the limit of {MAX_COEFFICIENTS}"
            )

    def _fits(self, order: int) -> list[Fitted]:
        """The candidates with exactly that many states."""
        if order not in self.known:
            report("reduced models of order", order, self.S.degree)
            if states := order - len(self.not_stable.A):
                starts = [cut(states) for cut in self.truncations if states <= cut.rank]
                may_gain_rank = self.S.global_form.rank < self._highest_rank(order)
                self._check_size(order, may_gain_rank)
                self.known[order] = self._fitted(starts, self.zero_lists)
                if may_gain_rank:
                    self.known[order] += self._of_low_rank(starts, order)
            else:
                A, B, C, D, _ = self.stable
                self.known[order] = [Fitted(1.0, Matrices(A[:0, :0], B[:0], C[:, :0], D))]
        return self.known[order]

    def _checked(self, part: Matrices) -> Reduced | None:
        """The whole model, if its own analysis finds the zeros in it, and no new pole that is not stable."""
        A, G = self.not_stable.A, parallel(self.not_stable, part._replace(D=0 * part.D))
        S, T = self.S, reanalysed(G, self.S)
        if T is None or (self.keeps_rank and not _has_rank(T, S.global_form.rank)):
            return None
        kept = [counterpart(x, T, "zero") for x in self.zeros]
        if not all(kept) or sum(sum(x.pole_orders) for x in T.poles if x.region != "stable") > len(A):
            return None
        new = _not_stable_zeros(T, kept)
        for z in _not_stable_zeros(S, self.zeros)[: len(new)]:  # those not listed may move
            new.pop(int(np.abs(np.array(new) - z).argmin()))
        mismatch = self.reference.mismatch(values_of(G, self.reference.points), self.stable_peak)
        faults = changed_rank(S, T) if T.global_form.rank > S.global_form.rank else []
        sure = (x for x in S.poles if x.region != "stable" and x.reliable)
        if moved := [x.point for x in sure if not counterpart(x, T, "pole")]:
            faults.append(f"has moved or split the poles at {format_points(moved)}")
        return Reduced(G, list(dict.fromkeys(new)), mismatch, self.result._replace(faults=faults))

    def _passing(self, orders: range) -> Iterator[tuple[float, Reduced]]:
        """By increasing error."""
        for fit in sorted((x for order in orders for x in self._fits(order)), key=lambda x: x.error):
            if id(fit) not in self.checked:
                self.checked[id(fit)] = self._checked(fit.model)
            if reduced := self.checked[id(fit)]:
                yield fit.error, reduced

    def _best_of(
        self, orders: range, *, worth_of_rank: float = 3.0, good_fit: float = 1e-2
    ) -> Reduced | None:
        """The model of least H2 error, or one with fewer flaws if that is worth its larger error.

        To keep the normal rank is worth the factor ``worth_of_rank``, and any factor up to the relative error
        ``good_fit``.
        """
        passing = self._passing(orders)
        least, best = next(passing, (0.0, None))
        while best and any(best.flaws):
            unlike, faults, _ = best.flaws
            most = (
                math.inf if unlike else max(worth_of_rank * least, good_fit) if faults else self.worth * least
            )
            error, other = next(passing, (math.inf, None))
            if other is None or error > most:
                break
            if other.flaws < best.flaws:
                least, best = error, other
        return best

    def at_most(self, order: int, *, competing: int = 3) -> Reduced | None:
        """The best model of at most that order, or None.

        So many orders are ``competing`` with each other, since an odd one can cut a resonance in half.
        """
        if order > len(self.not_stable.A):
            order = min(order, len(self.not_stable.A) + max(cut.rank for cut in self.truncations))
        for top in range(order, self.fewest - 1, -competing):
            if best := self._best_of(range(top, max(top - competing, self.fewest - 1), -1)):
                return best
        return None

    def least_above(self, order: int) -> int:
        """The least order that works, given that this one does not."""
        for higher in range(max(order + 1, self.fewest), self.S.degree):
            if self._best_of(range(higher, higher + 1)):
                return higher
        return self.S.degree


def _chosen_zeros(system: System, S: Structure, zeros: Any) -> list[Point]:
    """The points of the structure, with their conjugates."""
    delays = [S.infinity] if S.infinity.zero_orders else []
    if zeros is None:
        return [x for x in S.zeros if x.region != "stable"] + unstable(delays)
    chosen: list[Point] = []
    for zero in as_list(zeros):
        if cmath.isinf(point_of(zero, "a zero")):
            if not delays:
                raise ValueError("infinity is not a zero of the system")
            chosen += delays
        else:
            z = zero_at(system, zero, None, advice="").point
            nearest = min(S.zeros, key=lambda x: abs(x.point - z))
            chosen += [x for x in S.zeros if x.form is nearest.form]
    return list(dict.fromkeys(chosen))


def _check_apart(zeros: list[Point], S: Structure) -> None:
    """Refuse a zero that was listed apart from a pole that is not stable, yet may be the same point."""
    for x, pole in itertools.product(zeros, (x for x in S.poles if x.region != "stable")):
        if x.form is not pole.form and abs(x.point - pole.point) <= x.uncertainty + pole.uncertainty:
            raise ValueError(
                f"the zero at {format_point(x.point)} cannot be told from a pole that is not stable, so it "
                "cannot be kept; list the others as zeros="
            )


def _too_low(order: int, search: _Search) -> ValueError:
    S, least = search.S, search.least_above(order)
    parts = [in_words([x for x in S.poles if x.region != "stable"], "pole"), in_words(search.zeros, "zero")]
    if search.keeps_rank and S.global_form.rank > 1:
        parts.append(f"the normal rank of {S.global_form.rank}")
    kept = " and ".join(filter(None, parts))
    return ValueError(f"order {order} is too low to keep {kept}; the least order that does is {least}")


def _warn_of(reduced: Reduced, labels: Labels) -> None:
    reduced.result.warn("reduced model", labels, ", even before any state is left out")
    flaws = []
    if reduced.gained:
        flaws.append(
            f"gains unstable zeros, at {format_points(reduced.gained)}, which add to its performance limits"
        )
    if reduced.mismatch.error > UNLIKE:
        flaws.append(
            f"is off by {reduced.mismatch.error:.2g} times the peak gain, at {reduced.mismatch.point:.4g}"
        )
    if flaws:
        warn(f"the reduced model {', and '.join(flaws)}; try another order", UserWarning)


def zero_preserving_reduction(
    sys: Any, order: int, zeros: Any = None, *, tol: float | None = None, atol: float | None = None
) -> Any:
    """A ``StateSpace`` of at most that order, which keeps zeros and every pole that is not stable.

    Its other poles are stable, and its H2 error is usually close to that of balanced truncation. It
    keeps D and the signal names. With the default zeros it keeps the `performance_limits` too, unless
    it gains an unstable zero. The result is a `Descriptor` for a complex model.

    Parameters
    ----------
    sys : system
        It must be proper.
    order : int
        The most states that the result may have.
    zeros : numbers or LocalStructure objects, optional
        The zeros to keep, with their orders and directions. By default all that are not stable,
        and in discrete time the delays. ``np.inf`` stands for the delays, or the relative degree.
    tol, atol
        As in `local_structure`.

    Raises
    ------
    ValueError
        If the order is too low; the message names the least that works. Also if the model's numbers are too
        ill-conditioned to give its gain.

    Warns
    -----
    StructureWarning
        If the structure is in doubt, or the model has a higher normal rank than the system.
    UserWarning
        If the model has more zeros that are not stable than the system, or its error is about as large as
        the peak gain.

    Examples
    --------
    >>> G = ct.tf([1, -1], [1, 10, 35, 50, 24])
    >>> small = mm.zero_preserving_reduction(G, 2)
    >>> small.nstates, small.transmission_zeros.round(9)
    (2, array([1.]))
    """
    system, order = checked_system(sys, tol, atol), check.integer(order, "order")
    if order < 0:
        raise ValueError(f"order must be at least 0, not {order}")
    S, labels = structure_of(system, NOT_STABLE), system.labels
    if S.infinity.pole_orders:
        raise ValueError("the system is improper, so no StateSpace is close to it")
    if lost := lost_digits(system, S.points):
        raise ValueError(lost)
    kept = _chosen_zeros(system, S, zeros)
    _check_apart(kept, S)
    with working():
        G = minimal_or_own(S).map(lambda M: M if system.real else M.astype(complex))
        if order >= S.degree:
            reference = Reference.of(S)
            result = check_start(reference, values_of(G, reference.points))
            reduced = Reduced(G, [], result.mismatch, result)
        else:
            search = _Search(G, S, kept)
            if (found := search.at_most(order)) is None:
                raise _too_low(order, search)
            reduced = found
    _warn_of(reduced, labels)
    return public_system(reduced.model, labels.of_result("reduced"), system.real)
