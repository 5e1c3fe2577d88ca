"""Solutions X of ``G X = F``, and so one-sided inverses; on the output side, those of the transposes.

X is the motion of G that follows F. Its free inputs get the feedback of least energy, so only zeros of G and
poles of F can make it unstable. A solution without a pole at a point exists exactly if G and ``[G, F]`` have
the same normal rank, and the same sum of structural indices there.
"""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._adapters.statespace import StateSpaceAdapter, StateSpaceModel
from ..._analysis.concerns import EVERYTHING, ZEROS
from ..._analysis.labels import Labels
from ..._analysis.point import Point, Structure, not_stable_points
from ..._kernels.arrays import Array
from ..._kernels.constants import DEFAULT_TOL
from ..._kernels.engine.noise import error_samples
from ..._kernels.linalg.dense import finite
from ..._kernels.progress import working
from ..._kernels.statespace.balance import balanced_for_signals
from ..._kernels.statespace.matrices import Matrices, static_gain
from ..._kernels.statespace.network import Network, gain, product, side_by_side, swapped
from ..._kernels.words import counted, format_point, listed, orders_in_words
from ..._systems.kinds import system_of
from ..._systems.rational import RationalSystem
from ..._systems.warned import structure_of
from ..interpolation.truncation import H2Problem
from ..realization.check import DESIGN_MATCH, CheckResult
from ..realization.inverse import reduced, solved
from ..realization.jordan import polynomial_part
from ..realization.minimal import matrices_of, projected
from ..realization.promises import best_checked, out_of_reach, unstable_faults
from ..realization.reference import Reference, check_points, values_of
from .motions import Side

#: Decimals of a direction in a message.
DIRECTION_DIGITS = 4
#: A solution is held to the caller's units too; an inverse, where those ask at most this factor more.
SPARE = 1e4
#: G and F may share so many modes that the analysis of them together, which finds each copy, is slow.
MANY_MODES = 30
#: A stable solution with this error is of more use than an unstable one with none.
CLOSE = 1e-4
NOT_FOUND = "is not stable and proper, though rounding errors may have hidden one that is"


def _inverses(side: Side) -> Iterator[Matrices]:
    """Candidates for an H with ``G H G = G``, whose only poles that are not stable are zeros of G.

    G is bordered with the completions of both sides to a square system. H is the first block of its inverse.
    """
    A, B, C, D, E = side.G
    p, m = D.shape
    other = Side(side.S, not side.left, side.G.transposed())
    for below, beside in zip(side.completions(), itertools.cycle(other.completions())):
        corner = np.zeros((len(below.D), len(beside.D)))
        direct = np.block([[D, beside.D.T], [below.D, corner]])
        square = Matrices(A, np.hstack([B, beside.C.T]), np.vstack([C, below.C]), direct, E)
        unsolved = swapped(square, len(direct))
        for H in (*solved(unsolved, side.S), unsolved):
            yield H.rows(slice(m)).columns(slice(p))


def _is_stable(X: Matrices, discrete: bool) -> bool:
    """Whether it has no E, and only stable modes."""
    return X.E is None and not unstable_faults(np.linalg.eigvals(finite(X.A)), discrete)


class Equation(NamedTuple):
    """``G X = F``, or if ``left`` its transpose, with G and F at the points where a solution is checked."""

    side: Side
    G: Reference
    F: Reference

    @classmethod
    def of(cls, S: Structure, left: bool, F: Structure | None = None) -> Equation:
        """With no F, that is the identity."""
        sites = [x.site for x in F.global_form.poles_and_zeros] if F else []
        G = Reference.at(S.adapter, check_points(S, [*S.zeros, *(F.poles if F else [])], sites))
        identity = StateSpaceAdapter.of(static_gain(np.eye(S.model.shape[left])), DEFAULT_TOL)
        wanted = Reference.at(F.adapter if F else identity, G.points)
        if len(wanted.points) < len(G.points):
            G = Reference.at(S.adapter, wanted.points)
        if left:
            G, wanted = G.transposed(), wanted.transposed()
        # Each row is measured by that of G, and then each column by that of F, which is free of units.
        rows = 1 / G.peaks(axis=1)
        weights = rows / wanted.times(rows).peaks(axis=0)
        as_given = 1 / wanted.peaks(axis=0)
        weights = np.clip(as_given, weights, math.inf if F else SPARE * weights)
        return cls(Side.of(S, left), G, wanted.weighted(weights))

    def entrywise(self) -> Equation:
        """With each entry of F held to its own size too, so that a weak one cannot be dropped."""
        plain = self.F.times(1 / np.asarray(self.F.weights))
        return self._replace(F=plain.weighted(np.maximum(self.F.weights, plain.without_units().weights)))

    def residual(self, X: Array, faults: Sequence[str] = ()) -> CheckResult:
        """The check of a solution with these values. The uncertainty of G adds to that of F."""
        G, F = self.G, self.F
        noise = G.noise @ X + DEFAULT_TOL * error_samples(np.abs(G.values) @ np.abs(X), "solution")
        F = replace(
            F, noise=F.noise + np.nan_to_num(noise * F.weights, posinf=0, neginf=0), tol=max(F.tol, G.tol)
        )
        return CheckResult.of(F, G.read @ X, faults, DESIGN_MATCH)

    def checked(self, X: Matrices, faults: Sequence[str] = ()) -> tuple[Matrices, CheckResult]:
        return self.side.oriented(X), self.residual(values_of(X, self.G.points), faults)

    def by_inverse(self, F: Matrices) -> Iterator[tuple[Matrices, CheckResult]]:
        """Solutions that may be improper or unstable: an inverse of G times F, and minimal if that passes."""
        for H in _inverses(self.side):
            X = product(Network(H), Network(self.side.oriented(F))).matrices
            whole = self.checked(X)
            if whole[1].matches:
                yield from map(self.checked, reduced(X, self.side.S))
                yield whole
                return
            yield whole

    def by_joint(self, joint: Structure) -> Iterator[tuple[Matrices, CheckResult]]:
        """Stable proper candidates, from the structure of ``[G, -F]``.

        In its minimal realization the poles that G and F share have cancelled. The modes of the zeros of G
        that are not stable are removed, which is right if F has those zeros. So are those of the others that
        F has.
        """
        S, left, _ = self.side
        shared = [x for x in joint.zeros if x.region == "stable"]
        with contextlib.suppress(ValueError):
            yield from map(
                self.checked, self._following(Side.of(joint, left).G, not_stable_points(S.zeros) + shared)
            )
        if not joint.infinity.pole_orders:  # each mode that is removed may cost digits
            with contextlib.suppress(ValueError):
                H = projected(joint, keep_stable=True)._replace(D=polynomial_part(joint)[0])
                yield from map(
                    self.checked, self._following(self.side.oriented(H), not_stable_points(S.zeros))
                )

    def by_truncation(self, joint: Matrices) -> Iterator[tuple[Matrices, CheckResult]]:
        """A stable candidate from a realization without E of ``[G, -F]``, if F is stable.

        Modes that cancel have Hankel singular values of the size of roundoff, and are cut off.
        """
        S = self.side.S
        if joint.E is not None:
            return
        with contextlib.suppress(ValueError):
            for X in itertools.islice(
                self._following(self.side.oriented(joint), not_stable_points(S.zeros)), 1
            ):
                yield self.checked(H2Problem(X, S.labels.discrete).balanced_realization())

    def _following(self, joint: Matrices, zeros: list[Point]) -> Iterator[Matrices]:
        """The stable ones among the motions of a realization of ``[G, -F]``, without these zeros."""
        side = self.side._replace(G=balanced_for_signals(joint, self.side.S.labels.discrete))
        Z = side.without(side.motions(given=self.F.values.shape[2]), zeros)[0].rows(side.signals)
        for feedback in side.feedbacks(Z):
            X = feedback.closed(Z).columns(slice(side.free, None))
            X = balanced_for_signals(X, side.S.labels.discrete)
            if _is_stable(X, side.S.labels.discrete):
                yield X


def one_sided_inverse(system: RationalSystem) -> Matrices:
    """The right inverse of a wide system, or the left one of a tall system. It warns of doubts and faults."""
    p, m = system.shape
    S = structure_of(system, ZEROS)
    if S.global_form.rank < min(p, m):
        raise ValueError(
            f"the system has no inverse: it is {p} x {m}, but its normal rank is {S.global_form.rank}"
        )
    with working():
        equation = Equation.of(S, left=p > m)
        X, result = best_checked(map(equation.checked, _inverses(equation.side)), out_of_reach("inverse"))
    result.warn("inverse", system.labels)
    return X


def _joint(G: RationalSystem, F: RationalSystem, left: bool) -> RationalSystem:
    """``[G, -F]``, or if ``left`` the one above the other, on the callers' own numbers."""
    first, second = (matrices_of(x).transposed() if left else matrices_of(x) for x in (G, F))
    identity = np.eye(len(first.C))
    both = side_by_side([Network(first), Network(second)])
    H = product(gain(np.hstack([identity, -identity])), both).matrices
    model = StateSpaceModel(*(H.transposed() if left else H))
    accuracy = max(G.accuracy, F.accuracy, key=lambda x: x.tol)
    return system_of(model, Labels.default(model.shape, G.labels.dt), accuracy).rational


def _zero_in_words(x: Point, left: bool) -> str:
    """The orders, the place and those directions of a zero that a solution on that side must respect."""
    directions = x.zero_directions(left=not left).T.round(DIRECTION_DIGITS)
    vectors = " and ".join(f"[{listed([format_point(complex(z)) for z in u])}]" for u in directions)
    side = "input" if left else "output"
    return (
        f"{orders_in_words((), x.zero_orders)} at {format_point(x.place)}, in the {side} direction {vectors}"
    )


def _lacking(x: Point, y: Point) -> int:
    """How many poles a solution must have at the point x of G, which is y of ``[G, F]``; 0 if in doubt."""
    return sum(x.indices) - sum(y.indices) if x.reliable and y.reliable else 0


def _obstacle(G: RationalSystem, joint: RationalSystem, left: bool) -> str:
    """Why no solution is stable and proper; empty if one is."""
    S, T = G.structure, joint.structure
    for x in not_stable_points(S.zeros):
        if (count := _lacking(x, joint.at(x.point))) > 0:
            return (
                f"no solution is stable: F lacks {counted(count, 'order')} of G's {_zero_in_words(x, left)}"
            )
    for y in not_stable_points(T.poles):
        if (count := _lacking(G.at(y.point), y)) > 0:
            poles = f"{counted(count, 'pole')} at {format_point(y.place)}"
            return f"no solution is stable: F has {poles} that G does not have in that direction"
    if (count := _lacking(S.infinity, T.infinity)) > 0:
        what = "the delays" if S.labels.discrete else "the roll-off"
        indices = f"whose indices at infinity are {listed(S.infinity.indices)}"
        return f"no solution is proper: F lacks {counted(count, 'order')} of {what} of G, {indices}"
    return ""


def _stable_first(
    candidates: Iterator[tuple[Matrices, CheckResult]], discrete: bool, only: bool
) -> Iterator[tuple[Matrices, CheckResult]]:
    """Those that are stable and proper, as one should be. If none is close, the rest follow with a fault."""
    others, least = [], math.inf
    for X, result in candidates:
        if _is_stable(X, discrete):
            least = min(least, result.passband_mismatch.error)
            yield X, result
        else:
            others.append((X, result._replace(faults=[*result.faults, NOT_FOUND])))
    yield from others if least > CLOSE and not only else ()


def solution(G: RationalSystem, F: RationalSystem, left: bool, stable: bool) -> Matrices:
    """X with ``G X = F``, or if ``left`` with ``X G = F``; stable and proper if one is, or if it must be.

    A candidate that passes the check proves that it exists, whatever rounding has done to the structure of
    ``[G, F]``. So doubts matter only if none does.
    """
    with working():
        S = G.structure
        joint = _joint(G, F, left)
        equation = Equation.of(S, left, F.structure)
        if min(S.degree, F.structure.degree) > MANY_MODES and not not_stable_points(F.structure.poles):
            for X, result in equation.entrywise().by_truncation(matrices_of(joint)):
                if result.passed and _is_stable(X, G.labels.discrete):
                    return X
        rank = joint.structure.global_form.rank
        outside = ""
        if rank > S.global_form.rank:
            outside = (
                f"there is no solution: G has the normal rank {S.global_form.rank}, and F raises it to {rank}"
            )
        obstacle = outside or _obstacle(G, joint, left)
        candidates = equation.by_joint(joint.structure)
        if obstacle:
            first = itertools.islice(equation.entrywise().by_joint(joint.structure), 1)
            candidates = (x for x in first if x[1].passed)
        others = (equation.entrywise() if outside else equation).by_inverse(matrices_of(F))
        if not obstacle:
            candidates = _stable_first(itertools.chain(candidates, others), G.labels.discrete, only=stable)
        elif not stable:
            candidates = itertools.chain(candidates, others)
        X, result = best_checked(candidates, (obstacle if stable else outside) or out_of_reach("solution"))
    if not result.passed:
        structure_of(G, EVERYTHING)
        if refusal := obstacle if stable else outside:
            raise ValueError(refusal)
    result.warn("solution", G.labels)
    return X
