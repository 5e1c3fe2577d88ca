"""The least peaks of the sensitivity and the complementary sensitivity.

Chen (2000) gives both as ``sqrt(1 + norm(Qz^-1/2 Qzp Qp^-1/2)**2)`` for simple poles and zeros. The
three matrices solve Lyapunov and Sylvester equations in the output chains, which extends the formula
to any order. In orthonormal bases of the chains, Qz and Qp are identities.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.linalg

from .._arrays import Array, floating, frozen
from .._constants import DEFAULT_TOL, REACH
from .._display.blocks import TABLE_ROWS, Content, left_out, table
from .._display.displayed import Displayed
from .._display.words import format_point, format_points
from .._models.labels import Labels
from .._progress import working
from .._realization.chains import half_plane_pair, orthonormal, pole_chains, zero_chains
from .._results.labelled import Labelled
from .._results.point import Point, Portrait, unstable, upper
from .._search.subject import Subject
from .._structure import portrait_of


@dataclass(frozen=True, eq=False, repr=False)
class PerformanceLimits(Displayed, Labelled):
    """What no stabilising controller K can beat, for ``S = (I + G K)^-1`` and ``T = I - S``.

    Attributes
    ----------
    sensitivity_peak, complementary_peak : float
        The infima of the H-infinity norms of S and of T, each taken by itself.
    zeros, poles : ndarray
        The finite unstable ones, once for each direction.
    angles : ndarray
        In degrees, between the output direction of ``zeros[i]`` and that of ``poles[j]``. At 90
        they do not interact.
    """

    sensitivity_peak: float
    complementary_peak: float
    zeros: Array
    poles: Array
    angles: Array
    _labels: Labels

    def _content(self) -> Content:
        content: Content = [
            self._labels.heading("Performance limits"),
            f"least peak of S: {self.sensitivity_peak:.5g}",
            f"least peak of T: {self.complementary_peak:.5g}",
        ]
        closest = np.argsort(self.angles, axis=None, kind="stable")[:TABLE_ROWS]
        rows = [
            [format_point(self.zeros[i]), format_point(self.poles[j]), f"{self.angles[i, j]:.1f}"]
            for i, j in zip(*np.unravel_index(closest, self.angles.shape))
        ]
        if rows:
            content.append(table(["unstable zero", "unstable pole", "angle in degrees"], rows))
        else:
            found = (("zeros", self.zeros), ("poles", self.poles))
            content += [f"finite unstable {kind}: {format_points(z) or 'none'}" for kind, z in found]
        return content + left_out(self.angles.size - len(rows), "pairs, at wider angles")


def _check_assumptions(S: Portrait) -> None:
    hidden = S.modes.hidden
    lasting = hidden[np.abs(hidden) >= 1 - REACH * DEFAULT_TOL if S.labels.discrete else hidden.real >= 0]
    marginal = [x.point for x in S.points if x.region == "boundary"]
    shared = [x.point for x in unstable(S.points) if x.pole_orders and x.zero_orders]
    p = len(S.labels.outputs)
    for fails, reason in (
        (len(lasting), f"no controller stabilises the hidden modes at {format_points(lasting)}"),
        (S.infinity.pole_orders, "the system is improper"),
        (
            S.survey.rank < p,
            f"the normal rank is {S.survey.rank}, so the {p} outputs cannot all be controlled",
        ),
        (
            marginal,
            f"there are poles or zeros on the stability boundary, at {format_points(marginal)}; move them "
            "slightly into the stable region",
        ),
        (shared, f"an unstable pole and a zero coincide at {format_points(shared)}"),
    ):
        if fails:
            raise ValueError(f"the formula for the least peaks does not apply: {reason}")


def _peak(zeros: list[Point], poles: list[Point], S: Portrait) -> float:
    real, p = S.model.real, len(S.labels.outputs)
    (W, Jz), (C, Jp) = (
        orthonormal([half_plane_pair(chain, real, S.labels.discrete) for chain in chains], p)
        for chains in (
            [chain for x in upper(zeros) for chain in zero_chains(x, True)],
            [chain for x in upper(poles) for chain in pole_chains(x)],
        )
    )
    return float(np.hypot(1, np.linalg.norm(scipy.linalg.solve_sylvester(Jz.T, -Jp, W.T @ C), 2)))


def performance_limits(sys: Any, *, tol: float | None = None, atol: float | None = None) -> PerformanceLimits:
    """The least peaks of S and T, from all unstable poles and zeros and their output directions.

    In discrete time the delays count too, as unstable zeros at infinity. The peaks depend on the
    units of the outputs, so scale those first.

    Parameters
    ----------
    sys : system
    tol, atol
        As in `local_structure`.

    Raises
    ------
    ValueError
        If the system is improper or lacks full row rank, has a pole or zero on the stability
        boundary or a hidden mode that is not stable, or an unstable pole is also a zero.

    Examples
    --------
    >>> round(mm.performance_limits(ct.tf([1, -2], [1, -2, -3])).sensitivity_peak, 9)
    5.0
    """
    S = portrait_of(Subject.of(sys, tol, atol))
    _check_assumptions(S)
    zeros, poles = unstable(S.zeros), unstable(S.poles)
    delays = [S.infinity] * bool(S.infinity.zero_orders)
    binding = zeros + delays * S.labels.discrete
    # With nothing to trade off, a zero (also at infinity) pins S to 1 somewhere, and a pole pins T.
    peaks = float(bool(zeros + delays)), float(bool(poles))
    with working():
        if binding and poles:
            peaks = (_peak(binding, poles, S),) * 2
        none = np.zeros((len(S.labels.outputs), 0))
        Y = np.hstack([none, *(x.zero_directions(True) for x in zeros)])
        C = np.hstack([none, *(x.pole_directions(False) for x in poles)])
    cosines = Y.conj().T @ C
    sines = np.linalg.norm(C[:, None] - Y[:, :, None] * cosines, axis=0)
    return PerformanceLimits(
        *peaks,
        frozen(floating(np.array([x.point for x in zeros for _ in x.zero_orders]))),
        frozen(floating(np.array([x.point for x in poles for _ in x.pole_orders]))),
        frozen(np.degrees(np.arctan2(sines, np.abs(cosines)))),
        S.labels,
    )
