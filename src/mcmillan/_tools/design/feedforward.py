"""The bounded input that gives a wanted output, by stable inversion (Devasia, Chen and Paden, 1996).

A follower gives the input from the outputs and their derivatives, or their coming samples. Its unstable modes
are run backwards from the end, and the others forwards. In continuous time the outputs are a spline through
the samples, which the modes follow exactly.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import scipy.interpolate
import scipy.linalg
import scipy.optimize

from ..._analysis.doubts import warn
from ..._analysis.point import Point, Structure, unstable
from ..._kernels.arrays import Array
from ..._kernels.constants import DEFAULT_TOL, EPS, MATCH, TINY
from ..._kernels.linalg.schur import Schur
from ..._kernels.statespace.balance import balanced
from ..._kernels.statespace.kalman import Subspace
from ..._kernels.statespace.matrices import Matrices
from ..._kernels.statespace.riccati import Feedback
from ..._kernels.words import format_point
from ..realization.check import CheckResult, values_of
from ..realization.promises import best_checked, out_of_reach
from .achievable import is_at_dc
from .solutions import Equation

#: Samples at rest for each degree of the spline, before and after. Its ripple dies out over so many.
REST = 16
#: So many of the zeros that are faster than the samples make the spline smoother. More would only add ripple.
FAST_ZEROS = 2
#: The share of an input that may fall before the first time, or drift: less than any plot or converter
#: resolves.
NEGLIGIBLE = 1e-5
#: Noise above this share of the input would show in a plot.
NOISY = 1e-2
#: The knots of the spline lie at most so many samples apart.
WIDEST_KNOTS = 256


def _spline(y: Array, degree: int) -> tuple[scipy.interpolate.BSpline, int]:
    """The spline through the rows y, which rest before and after; and the samples from knot to knot.

    Its derivatives magnify the rounding of y, so the knots lie as far apart as still meets every row.
    """
    found = None
    for stride in 2 ** np.arange(int(math.log2(WIDEST_KNOTS)) + 1):
        knots = np.arange(-REST * degree * stride, len(y) + REST * degree * stride, stride)
        spline = scipy.interpolate.make_interp_spline(knots, y[knots.clip(0, len(y) - 1)], degree)
        if found and (np.abs(spline(np.arange(len(y))) - y) > DEFAULT_TOL * np.abs(y).max(axis=0)).any():
            break
        found = spline, int(stride)
    assert found
    return found


class Signals(NamedTuple):
    """At each time, one row of the outputs and their derivatives or coming samples."""

    rows: Array
    outputs: int
    step: float | None  # between the times; None in discrete time
    early: int  # the rows before the first time that was asked for
    stride: int = 1  # the samples from one knot of the spline to the next

    @classmethod
    def of(cls, outputs: Array, order: int, step: float | None, center: float) -> Signals:
        """Through the derivative of that order at least, for outputs that rest before and after."""
        degree = order + 1 + order % 2  # odd, and that derivative is continuous
        early = order + 1 if step is None else REST * degree
        y = np.pad(outputs.T, [(early, early), (0, 0)], "edge")
        if step is None:
            terms = [y]
            for _ in range(order):
                terms.append(np.vstack([terms[-1][1:], terms[-1][-1:]]) - center * terms[-1])
            return cls(np.hstack(terms), len(outputs), step, early)
        spline, stride = _spline(y - y[0], degree)
        terms = [spline(np.arange(len(y)), k) / step**k for k in range(degree + 1)]
        return cls(np.hstack([y[0] + terms[0], *terms[1:]]), len(outputs), step, early, stride)

    def at_rest(self, index: int) -> Array:
        """The first or the last row, without any ripple."""
        row = self.rows[index]
        return row if self.step is None else row * (np.arange(len(row)) < self.outputs)

    def steady_state(self, A: Array, B: Array) -> Array:
        """The map from a row at rest to the state."""
        return np.linalg.solve(np.eye(len(A)) * (self.step is None) - A, B)

    def sampled(self, A: Array, B: Array, backwards: bool) -> tuple[Array, Array]:
        """F and G of ``z[k + 1] = F z[k] + G rows[k]``; ``backwards``, with the two states exchanged."""
        if self.step is None:
            return (np.linalg.inv(A), -np.linalg.solve(A, B)) if backwards else (A, B)
        n, width = B.shape
        units = self.step ** -(np.arange(width) // self.outputs)  # in which a step is the unit of time
        shift = np.eye(width, k=self.outputs)
        joint = np.block([[self.step * A, self.step * B * units], [np.zeros((width, n)), shift]])
        F, G = np.split(scipy.linalg.expm(-joint if backwards else joint)[:n], [n], axis=1)
        return F, (G @ scipy.linalg.expm(shift) if backwards else G) / units

    def states(self, A: Array, B: Array, backwards: bool, at_dc: bool) -> Array:
        """The bounded motion of ``z' = A z + B rows`` from rest, which for modes ``at_dc`` is 0."""
        F, G = self.sampled(A, B, backwards)
        drive = self.rows @ G.T
        Z = np.zeros((len(drive) + 1, len(A)), complex)
        Z[0] = 0 if at_dc else self.steady_state(A, B) @ self.at_rest(-1 if backwards else 0)
        for k, forcing in enumerate(drive[::-1] if backwards else drive):
            Z[k + 1] = F @ Z[k] + forcing
        return Z[:0:-1] if backwards else Z[:-1]


def _follower(equation: Equation) -> tuple[Matrices, CheckResult]:
    """The system that gives the inputs from the outputs and their derivatives, ``[y; y'; y''; ...]``."""
    side, points = equation.side, equation.G.points
    order = max(side.S.infinity.zero_orders, default=0) + 1
    derivative = points[:, None, None] - side.center
    Z = side.motions(order)

    def checked(feedback: Feedback) -> tuple[Matrices, CheckResult]:
        follower = balanced(feedback.closed(Z.rows(side.signals)).columns(slice(side.free, None)))
        parts = np.split(values_of(follower, points), order, axis=2)
        return follower, equation.residual(np.sum([X * derivative**k for k, X in enumerate(parts)], axis=0))

    return best_checked(map(checked, side.stabilizing(Z)), out_of_reach("inverse"))


def _groups(S: Structure, modes: Array) -> list[tuple[Array, Point | None]]:
    """The positions of the modes that are run together, and one zero that they stand for.

    They are the unstable zeros; each zero on the boundary whose motion may grow; and all the others.
    """
    growing = [[x] for x in S.zeros if x.region == "boundary" and (is_at_dc(x) or max(x.zero_orders) > 1)]
    others = np.arange(len(modes))
    groups: list[tuple[Array, Point | None]] = []
    for zeros in filter(None, [unstable(S.zeros), *growing]):
        points = np.array([x.point for x in zeros for _ in range(sum(x.zero_orders))])
        own = scipy.optimize.linear_sum_assignment(np.abs(points[:, None] - modes[others]) ** 2)[1]
        groups.append((others[own], zeros[0]))
        others = np.delete(others, own)
    return [*groups, (others, None)] if len(others) else groups


def _growth(x: Point, modes: Matrices, Z: Array, signals: Signals) -> float:
    """How far the modes of a zero on the boundary would move the inputs, over as long a time again at rest.

    With N the nilpotent part of their A, a deviation d from rest or from turning grows as ``N**k d t**k /
    k!``.
    """
    A, B, C, _, _ = modes
    N = A - x.point * np.eye(len(A))
    forcing = B if is_at_dc(x) else -N @ signals.steady_state(A, B)
    term = N @ Z[[0, -1]].T + forcing @ np.array([signals.at_rest(0), signals.at_rest(-1)]).T
    duration = len(Z) * (signals.step or 1)
    growth = 0.0
    for k in range(1, max(x.zero_orders) + is_at_dc(x)):
        term = term * duration / k
        growth += np.abs(C @ term).max()
        term = N @ term
    return growth


def _warn_if_late(S: Structure, motion: Array, signals: Signals) -> None:
    """Warn if the ``motion`` of the inputs from their rest is under way before the first time."""
    peaks = np.abs(motion).max(axis=0)
    # An input that only holds roundoff is measured by the others.
    shares = (np.abs(motion[: signals.early]) / (peaks + MATCH * peaks.max() + TINY)).max(axis=1)
    if shares.max() <= NEGLIGIBLE:
        return
    dt = S.labels.dt
    lead = (signals.early - (shares > NEGLIGIBLE).argmax()) * (signals.step or dt or 1)
    # Before the first row, the input decays with the slowest unstable zero.
    rates = [math.log(abs(x.point)) / dt if dt else x.point.real for x in unstable(S.zeros)]
    lead += math.log(max(shares[0] / NEGLIGIBLE, 1)) / min(rates, default=math.inf)
    warn(
        f"the outputs will be missed, since the input has {shares.max():.1g} of its peak before the first "
        f"time; begin timepts about {lead:.2g} earlier, with the outputs at rest",
        UserWarning,
    )


def _warn_if_noisy(D: Array, u: Array, signals: Signals) -> None:
    """Warn if the derivatives magnify the rounding of the outputs until it shows in the inputs."""
    if not signals.step:
        return
    powers, output = np.divmod(np.arange(D.shape[1]), signals.outputs)
    rounding = EPS * np.abs(signals.rows[:, : signals.outputs]).max(axis=0)
    noise = np.abs(D) @ (rounding[output] * (2 / (signals.stride * signals.step)) ** powers)
    if (share := noise.max() / (np.abs(u).max() + TINY)) > NOISY:
        warn(
            f"the input holds noise of up to {share:.1g} of its peak, since its derivatives magnify the "
            "rounding of the outputs; take a longer step between the timepts",
            UserWarning,
        )


def tracking_input(S: Structure, outputs: Array, step: float) -> Array:
    """The inputs as (inputs, times), for outputs at times that are a ``step`` apart. It warns of faults."""
    equation = Equation.of(S, left=False)
    follower, result = _follower(equation)
    result.warn("inverse", S.labels)
    order = max(S.infinity.zero_orders, default=0)
    if not S.labels.discrete:  # the inverse of a zero beyond the samples acts as a further derivative
        order += min(sum(sum(x.zero_orders) for x in S.zeros if abs(x.point) * step > 1), FAST_ZEROS)
    signals = Signals.of(outputs, order, None if S.labels.discrete else step, equation.side.center)
    A, B, C, D, _ = follower
    B, D = (np.pad(M, [(0, 0), (0, signals.rows.shape[1] - M.shape[1])]) for M in (B, D))
    u = signals.rows @ D.T + 0j
    resting = D @ signals.at_rest(0) + 0j
    schur = Schur.of(A, None)
    growths = []
    for members, zero in _groups(S, schur.eigenvalues):
        V, W, L = Subspace.of(schur, members, follower, real=False)
        backwards = bool(zero and zero.region == "unstable")
        Z = signals.states(L, W @ B, backwards, at_dc=bool(zero and is_at_dc(zero)))
        if zero and not backwards:
            growths.append((_growth(zero, Matrices(L, W @ B, C @ V, D), Z, signals), zero))
        u += Z @ (C @ V).T
        resting += C @ V @ (signals.steady_state(L, W @ B) @ signals.at_rest(0) if backwards else Z[0])
    for growth, x in growths:
        if growth > NEGLIGIBLE * np.abs(u).max():
            raise ValueError(
                f"no bounded input gives these outputs: the zero at {format_point(x.place)} lies on the "
                "stability boundary, so the input must grow for ever to hold their first or last values"
            )
    _warn_if_late(S, u - resting, signals)
    _warn_if_noisy(D, u, signals)
    return u[signals.early : signals.early + outputs.shape[1]].T
