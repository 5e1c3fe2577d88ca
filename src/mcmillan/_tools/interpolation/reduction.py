"""Reduction that is stable by construction, and keeps zeros.

The poles that are not stable are kept whole. The stable part gets its A from balanced truncation, or
from an iteration that moves those poles, and the B and C of least H2 error among those that keep the zeros.
"""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._analysis.doubts import warn
from ..._analysis.labels import Labels
from ..._analysis.point import Point, Structure, unstable
from ..._kernels.arrays import Array
from ..._kernels.constants import CLEAR, POINT_ACCURACY, RANK_TOL
from ..._kernels.limits import MAX_COEFFICIENTS
from ..._kernels.linalg.clusters import nearest
from ..._kernels.linalg.schur import Schur
from ..._kernels.progress import report, working
from ..._kernels.statespace.balance import balanced
from ..._kernels.statespace.kalman import Subspace, without_unobservable
from ..._kernels.statespace.matrices import Matrices
from ..._kernels.statespace.network import Network, summed
from ..._kernels.words import format_point, format_points
from ..design.limits import in_words
from ..realization.check import CheckResult, best_of, changed_rank, counterpart, reanalysed
from ..realization.jordan import jordan_form
from ..realization.minimal import realize
from ..realization.reference import Mismatch, Reference, norms, values_of
from .truncation import Chains, Fitted, H2Problem, ZeroEquations, null_chains

#: A model that gains no unstable zero is preferred up to this factor in the H2 error. Beside an
#: unstable pole, such a zero raises the least peaks, so more is given to avoid it.
WORTH_IF_STABLE = 1.05
WORTH_IF_UNSTABLE = 1.5
#: A reduced model that is off by this share of the peak gain is about as far from G as no model at all.
UNLIKE = 0.9
#: To keep the normal rank is worth this factor in the H2 error, and any factor up to this relative error.
WORTH_OF_RANK = 3.0
GOOD_FIT = 1e-2
#: So many orders compete with each other, since an odd one can cut a resonance in half.
COMPETING = 3
#: The poles are moved for so many of them, unless the relative H2 error is too small for the iteration.
MOVED, NEGLIGIBLE = 2, 1e-7

IMPROPER = "the system is improper, so no StateSpace is close to it"


def _truncated(G: Matrices, order: int) -> Matrices:
    """G on its first states."""
    return Matrices(G.A[:order, :order], G.B[:order], G.C[:, :order], G.D)


def _decoupled(G: Matrices, S: Structure) -> tuple[Matrices, Matrices]:
    """The part with D and the poles that are not stable, and the stable part, of a minimal realization.

    With bases of the invariant subspaces of the first, ``W V = I``, that part is ``(W A V, W B, C V, D)``.
    In the rest, which has the outputs ``C (I - V W)``, the states V are unobservable. Removing them leaves
    the other states as they are, so the slow modes of a stiff plant take up no errors from the fast ones.
    """
    modes = [x for x in S.poles for _ in range(sum(x.pole_orders))]
    points = np.array([x.point for x in modes])
    stable = np.array([x.region == "stable" for x in modes], bool)
    G = balanced(G)
    A, B, C, D, _ = G
    if stable.all() or not stable.any():
        empty = _truncated(G, 0)
        return (empty, G._replace(D=0 * D)) if stable.any() else (G, empty._replace(D=0 * D))
    schur = Schur.of(A, None)
    # Rounding scatters a multiple eigenvalue across the boundary, so the nearest point decides.
    members = np.flatnonzero(~stable[nearest(schur.eigenvalues, points)[1]])
    if len(members) != (~stable).sum():
        raise np.linalg.LinAlgError("the stable poles are too close to the others")
    V, W, L = Subspace.of(schur, members, G, G.real)
    rest = without_unobservable(Matrices(A, B, C - C @ V @ W, 0 * D), V, W)[0]
    return Matrices(L, W @ B, C @ V, D), rest


class _Split(NamedTuple):
    """``G = not_stable + stable``, and how well that sum matches."""

    not_stable: Matrices
    stable: Matrices
    result: CheckResult


def _splits(G: Matrices, S: Structure) -> Iterator[tuple[Matrices, Matrices]]:
    """Ways to split G. The poles that are not stable are best in Jordan form, the others on its states."""
    not_stable = jordan_form([x for x in S.poles if x.region != "stable"], G.D)
    with contextlib.suppress(np.linalg.LinAlgError):
        projected, stable = _decoupled(G, S)
        yield not_stable, stable
        yield projected, stable
    yield not_stable, jordan_form([x for x in S.poles if x.region == "stable"], 0 * G.D)


def _split(G: Matrices, S: Structure, reference: Reference) -> _Split:
    """The first split that matches G, or else the closest. It is to be reduced, so six digits are enough."""

    def checked(not_stable: Matrices, stable: Matrices) -> _Split:
        values = values_of(not_stable, reference.points) + values_of(stable, reference.points)
        return _Split(not_stable, stable, CheckResult.in_passband(reference, values, POINT_ACCURACY))

    candidates = itertools.starmap(checked, _splits(G, S))
    return best_of(candidates, passes=lambda x: x.result.passed, ranking=lambda x: x.result.ranking)


class Reduced(NamedTuple):
    """A model that keeps the zeros and poles, with what else the check found."""

    model: Matrices
    gained: list[complex]  # its new zeros that are not stable
    mismatch: Mismatch  # relative to the peak of the stable part of G, where G itself is no larger
    result: CheckResult

    @property
    def flaws(self) -> tuple[bool, int, bool]:
        """What counts against it, the worst first: an error like the gain, faults, and new zeros."""
        return self.mismatch.error > UNLIKE, len(self.result.faults), bool(self.gained)


def _count(zeros: list[Point]) -> int:
    return sum(sum(x.zero_orders) for x in zeros)


def _not_stable_zeros(S: Structure, excepted: Sequence[Point | None]) -> list[complex]:
    """The other zeros that are not stable, each as often as it counts."""
    others = (x for x in S.zeros if x.region != "stable" and x not in excepted)
    return [x.point for x in others for _ in range(sum(x.zero_orders))]


def _evening(gains: Array) -> Array:
    """Weights that make these gains equal, but for those that are roundoff."""
    return 1 / np.where(gains > RANK_TOL * gains.max(), gains, gains.max())


class _Search:
    """The reduced models of one system with one list of zeros, by their number of stable states."""

    def __init__(self, G: Matrices, S: Structure, zeros: list[Point], reference: Reference) -> None:
        self.S = S
        self.zeros = zeros
        self.reference = reference
        self.not_stable, self.stable, self.result = _split(G, S, reference)
        if self.result.mismatch.error > UNLIKE:
            raise ValueError(
                "too many digits are lost: the system's poles and their parts do not add up to its value at "
                f"{self.result.mismatch.point:.4g}. Give a better conditioned model, such as one in state "
                "space"
            )
        stable_values = reference.values - values_of(self.not_stable, reference.points)
        self.stable_peak = min(norms(stable_values).max(initial=0), reference.peak)
        # A model of lower rank has zeros in name only, and no performance limits.
        self.keeps_rank = bool(zeros or (len(self.not_stable.A) and S.global_form.rank == len(G.D)))
        self.zero_lists = [zeros]  # each fit keeps one of these
        if unstable(S.poles) and max(S.infinity.zero_orders, default=0) > 1 and S.infinity not in zeros:
            self.zero_lists.append([*zeros, S.infinity])  # new zeros mostly come in from infinity

    @property
    def fewest(self) -> int:
        """The fewest states of any model: it has as many poles as zeros, with those at infinity."""
        at_infinity = 0
        if self.keeps_rank and self.S.infinity not in self.zeros:
            at_infinity = len(self.S.infinity.zero_orders)
        return max(len(self.not_stable.A), _count(self.zeros) + at_infinity)

    @cached_property
    def problem(self) -> H2Problem:
        return H2Problem(self.stable, self.S.labels.discrete)

    @cached_property
    def balanced(self) -> list[Matrices]:
        """The stable part, balanced in its own units; and in those of equal gain, for a weak channel."""
        found = [self.problem.balanced_realization()]
        if self.keeps_rank and self.stable.D.size > 1:
            outputs = _evening(self.problem.rows)
            inputs = _evening(self.problem.column_norms(outputs))
            found.append(self.problem.balanced_realization(inputs, outputs))
        return found

    def _fitted(
        self, starts: list[Matrices], zero_lists: list[list[Point]], null: Sequence[Chains] = ()
    ) -> list[Fitted]:
        """From each start, the models that keep one of the lists of zeros, and these null vectors."""
        sets = [ZeroEquations(x, null, self.not_stable, self.stable, self.S.model.real) for x in zero_lists]
        return [x for start, each in itertools.product(starts, sets) for x in self.problem.fits(start, each)]

    def _moved(self, start: Matrices) -> Iterator[Matrices]:
        """Starts with better poles: those of the free iteration, and of that with the zeros pinned."""
        yield from self.problem.with_moved_poles(start, (self.stable.B[:, :0],) * 2)
        if self.pinned[0].size:
            yield from self.problem.with_moved_poles(start, self.pinned)

    @cached_property
    def pinned(self) -> tuple[Array, Array]:
        zeros = [x for x in self.zeros if not x.pole_orders]
        return ZeroEquations(zeros, (), self.not_stable, self.stable, self.S.model.real).pinned(self.stable)

    def _of_low_rank(self, starts: list[Matrices], order: int) -> list[Fitted]:
        """Models that keep a null space of a G which lacks full rank, and so its rank.

        To keep both null spaces leaves the most freedom for the zeros. That takes a change of C as well as of
        B, so it starts from the models that keep the left one.
        """
        right, left = (null_chains(self.S, order, left=is_left) for is_left in (False, True))
        prepared = [x.model for x in self._fitted(starts, [[]], left)]
        one_sided = self._fitted(starts, self.zero_lists, right) + self._fitted(starts, self.zero_lists, left)
        return one_sided + self._fitted(prepared, self.zero_lists, right + left)

    def _highest_rank(self, order: int) -> int:
        """The highest normal rank that a model with that order and with the D of G can have."""
        D = self.not_stable.D + self.stable.D
        return min(*D.shape, order + int(min(D.any(axis=0).sum(), D.any(axis=1).sum())))

    def _check_size(self, order: int, keeps_null_space: bool) -> None:
        """Refuse too many equations: each zero or null vector gives one for each signal."""
        p, m = self.S.model.shape
        vectors = _count(self.zero_lists[-1])
        if keeps_null_space:
            vectors += (order + 1) * (p + m - 2 * self.S.global_form.rank)
        equations = vectors * (p + m)
        unknowns = order * max(p, m)
        if equations * unknowns > MAX_COEFFICIENTS:
            raise ValueError(
                f"keeping the zeros and the rank takes {equations} equations in {unknowns} unknowns, whose "
                f"product is above the limit of {MAX_COEFFICIENTS}"
            )

    def _fits(self, order: int, moved: bool) -> list[Fitted]:
        """The stable parts, maybe with ``moved`` poles, that give so many states and meet the equations."""
        report("reduced models of order", order, self.S.degree)
        states = order - len(self.not_stable.A)
        if not states:
            # With no stable state, the whole stable part is lost.
            return [Fitted(1.0, _truncated(self.stable, 0))]
        may_gain_rank = self.S.global_form.rank < self._highest_rank(order)
        self._check_size(order, may_gain_rank)
        starts = [_truncated(G, states) for G in self.balanced if states <= len(G.A)]
        if moved:
            starts = [x for start in starts[:1] for x in self._moved(start)]
        return self._fitted(starts, self.zero_lists) + (
            self._of_low_rank(starts, order) if may_gain_rank else []
        )

    def _checked(self, part: Matrices) -> Reduced | None:
        """The whole model, if its own analysis finds the zeros in it, and no new pole that is not stable."""
        S = self.S
        G = summed([Network(self.not_stable), Network(part._replace(D=0 * part.D))]).matrices
        T = reanalysed(G, S)
        if T is None:
            return None
        if self.keeps_rank and (T.global_form.rank < S.global_form.rank or T.global_form.rank_margin < CLEAR):
            return None
        kept = [counterpart(x, T, "zero") for x in self.zeros]
        not_stable = sum(sum(x.pole_orders) for x in T.poles if x.region != "stable")
        if not all(kept) or not_stable > len(self.not_stable.A):
            return None
        # Each old zero that need not be kept accounts for the nearest new one. The rest have been gained.
        new = _not_stable_zeros(T, kept)
        for z in _not_stable_zeros(S, self.zeros)[: len(new)]:  # those not listed may move
            new.pop(int(np.abs(np.array(new) - z).argmin()))
        mismatch = self.reference.mismatch(values_of(G, self.reference.points), self.stable_peak)
        faults = changed_rank(S, T) if T.global_form.rank > S.global_form.rank else []
        sure = (x for x in S.poles if x.region != "stable" and x.reliable)
        if moved := [x.point for x in sure if not counterpart(x, T, "pole")]:
            faults.append(f"has moved or split the poles at {format_points(moved)}")
        return Reduced(G, list(dict.fromkeys(new)), mismatch, self.result._replace(faults=faults))

    def _passing(
        self, orders: range, moved: bool, below: float = math.inf
    ) -> Iterator[tuple[float, Reduced]]:
        """The models that pass the check, with their H2 errors ``below`` that, the least first."""
        for fit in sorted((x for order in orders for x in self._fits(order, moved)), key=lambda x: x.error):
            if fit.error < below and (reduced := self._checked(fit.model)):
                yield fit.error, reduced

    def _best_among(self, orders: range) -> Reduced | None:
        """The best model on the poles of balanced truncation; or on moved ones, if that is no worse."""
        least, best = self._worthiest(self._passing(orders, moved=False))
        if least <= NEGLIGIBLE:
            return best
        better = (
            x for x in self._passing(orders[:MOVED], True, least) if not best or x[1].flaws <= best.flaws
        )
        return self._worthiest(better)[1] or best

    def _worthiest(self, passing: Iterator[tuple[float, Reduced]]) -> tuple[float, Reduced | None]:
        """The model of least H2 error, or one with fewer flaws if that is worth its larger error."""
        least, best = next(passing, (math.inf, None))
        # ``most`` is the largest H2 error that is worth paying to be rid of the worst flaw.
        while best and any(best.flaws):
            if best.mismatch.error > UNLIKE:
                most = math.inf
            elif best.result.faults:
                most = max(WORTH_OF_RANK * least, GOOD_FIT)
            else:
                most = (WORTH_IF_UNSTABLE if unstable(self.S.poles) else WORTH_IF_STABLE) * least
            error, other = next(passing, (math.inf, None))
            if other is None or error > most:
                break
            if other.flaws < best.flaws:
                least, best = error, other
        return least, best

    def at_most(self, order: int) -> Reduced:
        """The best model of at most that order; or an error that names the least order that works."""
        highest = order
        if order > len(self.not_stable.A):
            highest = min(order, len(self.not_stable.A) + max(len(G.A) for G in self.balanced))
        # The orders are tried from the highest down, in groups that compete.
        for top in range(highest, self.fewest - 1, -COMPETING):
            if best := self._best_among(range(top, max(top - COMPETING, self.fewest - 1), -1)):
                return best
        S = self.S
        higher = range(max(order + 1, self.fewest), S.degree)
        least = next((k for k in higher if self._best_among(range(k, k + 1))), S.degree)
        parts = [in_words([x for x in S.poles if x.region != "stable"], "pole"), in_words(self.zeros, "zero")]
        if self.keeps_rank and S.global_form.rank > 1:
            parts.append(f"the normal rank of {S.global_form.rank}")
        kept = " and ".join(filter(None, parts))
        refusal = f"order {order} is too low to keep {kept}; the least order that does is {least}"
        if self.fewest + COMPETING < least == S.degree:
            refusal += ". Far zeros may lack the digits; list fewer as zeros="
        raise ValueError(refusal)


def _check_apart(zeros: list[Point], S: Structure) -> None:
    """Refuse a zero that was listed apart from a pole that is not stable, yet may be the same point."""
    for x, pole in itertools.product(zeros, (x for x in S.poles if x.region != "stable")):
        if x.form is not pole.form and abs(x.point - pole.point) <= x.uncertainty + pole.uncertainty:
            raise ValueError(
                f"the zero at {format_point(x.point)} cannot be told from a pole that is not stable, so it "
                "cannot be kept; list the others as zeros="
            )


def _warn_of(reduced: Reduced, labels: Labels) -> None:
    """Warn of a failed check, and of the flaws that another order might not have."""
    reduced.result.warn("reduced model", labels, ", even before any state is left out")
    flaws = []
    if reduced.gained:
        where = format_points(reduced.gained)
        flaws.append(f"gains unstable zeros, at {where}, which add to its performance limits")
    error, point, _ = reduced.mismatch
    if error > UNLIKE:
        flaws.append(f"is off by {error:.2g} times the peak gain, at {point:.4g}")
    if flaws:
        warn(f"the reduced model {', and '.join(flaws)}; try another order", UserWarning)


def reduced_matrices(S: Structure, order: int, zeros: list[Point]) -> Matrices:
    """The best model of at most that order that keeps these zeros of a proper system. It warns of flaws."""
    _check_apart(zeros, S)
    with working():
        G = realize(S, minimal=True).map(lambda M: M if S.model.real else M.astype(complex))
        reference = Reference.of(S)
        if order >= S.degree:
            result = CheckResult.in_passband(reference, values_of(G, reference.points), POINT_ACCURACY)
            reduced = Reduced(G, [], result.mismatch, result)
        else:
            reduced = _Search(G, S, zeros, reference).at_most(order)
    _warn_of(reduced, S.labels)
    return reduced.model
