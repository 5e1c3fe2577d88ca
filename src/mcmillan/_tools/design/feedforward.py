"""The bounded input that gives a wanted output, by stable inversion (Devasia, Chen and Paden, 1996).

The unstable modes of the inverse are run backwards from the end, and the others forwards. In continuous time
the outputs are a spline through the samples. The modes follow that exactly, but for those that are faster
than the samples, which act as its derivatives.
"""

from __future__ import annotations

import math

import numpy as np
import scipy.linalg

from ..._analysis.doubts import warn
from ..._analysis.point import Point, Structure, unstable
from ..._kernels.arrays import Array
from ..._kernels.constants import EPS, MATCH, OFF_AXES, TINY
from ..._kernels.words import format_point
from ..realization.check import CheckResult
from ..realization.reference import Mismatch, norms
from .achievable import is_at_dc
from .follower import Follower, Group, Pencil
from .signals import Signals

#: The decade, in radians a sample, over which the slope of the inverse is taken: above any smooth move.
SLOPE_RATES = np.array([0.03, 0.3])
#: The spline is at most so many degrees smoother than the relative degree asks. More would only add ripple.
MOST_SMOOTHER = 8
#: The share of an input that may fall before the first time, or drift: less than any plot or converter
#: resolves.
NEGLIGIBLE = 1e-5
#: Noise above this share of the input would show in a plot.
NOISY = 1e-2
#: A mode whose part in the states of the plant is below this moves only the costates, but for roundoff.
LEAST_STATE = 1e-11
#: The check takes so many frequencies, from that of the whole time to that of one step.
CHECKED_RATES = 12


def _run(E: Array, A: Array, drive: Array, start: Array | float = 0.0) -> Array:
    """The rows z of ``E z[k + 1] = A z[k] + drive[k]``, one more than those of the drive."""
    F, drive = np.linalg.solve(E, A), np.linalg.solve(E, drive.T).T
    Z = np.zeros((len(drive) + 1, len(F)), complex)
    Z[0] = start
    for k, forcing in enumerate(drive):
        Z[k + 1] = F @ Z[k] + forcing
    return Z


def _states(follower: Follower, sampled: Pencil, signals: Signals) -> Array:
    """The bounded motion of the follower from its first rest: one row for each time, and one more."""
    A, B, _, _, E = sampled
    is_backward = follower.groups == Group.BACKWARD
    drive = (signals.rows - signals.at_rest(0)) @ B.T
    k = len(A) - is_backward.sum()
    end = signals.steady_state(follower.pencil.on(is_backward)) @ (signals.at_rest(-1) - signals.at_rest(0))
    backward = _run(A[k:, k:], E[k:, k:], -drive[::-1, k:], end)[::-1]
    drive = drive[:, :k] + backward[:-1] @ A[:k, k:].T - backward[1:] @ E[:k, k:].T
    return np.hstack([_run(E[:k, :k], A[:k, :k], drive), backward])


def _growth(x: Point, modes: Pencil, signals: Signals) -> float:
    """How far the modes of a zero on the boundary would move their outputs, in as long a rest again.

    With N the nilpotent part of their A, a deviation d from rest or from turning grows as
    ``N**k d t**k / k!``.
    """
    A, B, C, _, E = modes
    rests = np.array([signals.at_rest(0), signals.at_rest(-1)]).T
    N = np.linalg.solve(E, A) - x.point * np.eye(len(A))
    steady = 0 * B if is_at_dc(x) else signals.steady_state(modes)
    forcing = np.linalg.solve(E, B) if is_at_dc(x) else -N @ steady
    sampled = signals.sampled(modes)
    Z = _run(sampled.E, sampled.A, signals.rows @ sampled.B.T, steady @ rests[:, 0])
    term = N @ Z[[0, -1]].T + forcing @ rests
    growth = 0.0
    for k in range(1, max(x.zero_orders) + is_at_dc(x)):
        term = term * signals.duration / k
        growth += np.abs(C @ term).max()
        term = N @ term
    return growth


def _from_rest(motion: Array, forward: Pencil, units: Array, early: int) -> Array:
    """The inputs of a wide plant's ``motion`` from its rest, changed so that none is ``early``.

    The ``forward`` modes, which the outputs do not show, take up the state that is reached by then. What they
    cannot take is due to a zero of the plant, and that share of the early inputs stays. The states of the
    plant have these ``units``.
    """
    m = motion.shape[1] - len(units)
    inputs, reached, X = motion[:, :m], motion[early, m:] / units, forward.C[m:] / units[:, None]
    start = scipy.linalg.pinv(X, atol=LEAST_STATE, rtol=0) @ reached
    share = np.linalg.norm(reached - X @ start) / (np.linalg.norm(reached) + TINY)
    Z = _run(forward.E, forward.A, np.zeros((len(motion) - early - 1, len(start))), start)
    return np.vstack([share * inputs[:early], inputs[early:] - Z @ forward.C[:m].T])


def _check(S: Structure, follower: Pencil, signals: Signals) -> CheckResult:
    """The check that the follower inverts G, at each frequency by as much as the outputs change at it."""
    step = signals.step or 1
    rates = 1j * np.geomspace(1 / signals.duration, 1 / step, CHECKED_RATES)
    points = np.exp(rates) if S.labels.discrete else rates
    y = signals.rows[:, : signals.outputs]
    spectrum = np.exp(-np.outer(rates, step * np.arange(1, len(y)))) @ np.diff(y, axis=0)
    rows = np.hstack([spectrum * rates[:, None] ** k for k in range(follower.B.shape[1] // signals.outputs)])
    A, B, C, D, E = follower
    inputs = [C @ scipy.linalg.solve_triangular(z * E - A, B @ row) + D @ row for z, row in zip(points, rows)]
    G = S.adapter.evaluate(points).value
    missed = np.einsum("kpm,km->kp", G, np.array(inputs)[:, : G.shape[2]]) - spectrum
    moves = np.abs(y - y[0]).max(axis=0)
    errors = np.nan_to_num(norms(missed / np.where(moves, moves, math.inf)), nan=math.inf)
    worst = Mismatch(float(errors.max()), points[errors.argmax()])
    return CheckResult(worst, worst, allowed=NEGLIGIBLE)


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


def _order(S: Structure, step: float) -> int:
    """The derivatives that the inverse takes, or the samples of its preview.

    Zeros that are faster than the move act as further derivatives, which the slope of the inverse shows.
    """
    order = max(S.infinity.zero_orders, default=0)
    if S.labels.discrete:
        return order
    G = np.nan_to_num(S.adapter.evaluate(SLOPE_RATES * OFF_AXES / step).value)
    low, high = np.linalg.norm(np.linalg.pinv(G, rtol=0), axis=1) + TINY
    slope = int(np.nan_to_num(np.log10(high / low)).max().round().clip(order, order + MOST_SMOOTHER))
    is_endless = slope > order or any(abs(x.point) * step > 1 for x in S.zeros)  # the series of fast modes
    return slope + 2 * is_endless


def tracking_input(S: Structure, outputs: Array, step: float) -> Array:
    """The inputs as (inputs, times), for outputs at times that are a ``step`` apart. It warns of faults."""
    p, m = S.model.shape
    signals = Signals.of(outputs, _order(S, step), None if S.labels.discrete else step)
    fastest = math.pi / (signals.stride * step)
    follower = Follower.of(S, signals.duration, fastest, terms=signals.rows.shape[1] // p)
    _, _, C, D, _ = sampled = signals.sampled(follower.pencil)
    motion = _states(follower, sampled, signals)[:-1] @ C.T + (signals.rows - signals.at_rest(0)) @ D.T
    if m > p and (is_forward := follower.groups < Group.BACKWARD).any():
        motion = _from_rest(motion, sampled.on(is_forward), follower.units[m:], signals.early)
    settled = follower.pencil.on(follower.groups > Group.AT_DC)
    u = motion[:, :m] + (settled.C @ signals.steady_state(settled) + D)[:m] @ signals.at_rest(0)
    for x, modes in follower.marginal.items():
        if _growth(x, modes, signals) > NEGLIGIBLE * np.abs(u).max():
            raise ValueError(
                f"no bounded input gives these outputs: the zero at {format_point(x.place)} lies on the "
                "stability boundary, so the input must grow for ever to hold their first or last values"
            )
    _check(S, follower.pencil, signals).warn("feedforward", S.labels)
    _warn_if_late(S, motion[:, :m], signals)
    _warn_if_noisy(D[:m], u, signals)
    return u[signals.early : signals.early + outputs.shape[1]].T
