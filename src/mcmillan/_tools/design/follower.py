"""The inverse of a plant as a triangular pencil, whose modes can be run in time one group after the other.

The states and inputs w that give the outputs y solve ``(lam E - A) w = B y``, with the system pencil. About a
shift, that is ``(I + (lam - shift) F) w = b y``. A zero z gives F the eigenvalue ``1 / (shift - z)``, so
one that is far out or infinite is harmless. To eliminate the outputs would divide by the first Markov
parameter, which fast sampling makes tiny. To decouple the groups would give terms that cancel as badly.

A wide plant takes the input of least energy, ``u = G~ (G G~)^-1 y``. Its pencil has the costates too, and the
zeros of ``G G~``.
"""

from __future__ import annotations

import enum
import math
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..._analysis.point import Point, Structure
from ..._kernels.arrays import Array
from ..._kernels.constants import TINY
from ..._kernels.engine.scaling import power_of_two
from ..._kernels.linalg.dense import finite
from ..._kernels.linalg.schur import Schur
from ..._kernels.statespace.balance import balanced_for_signals
from ..._kernels.statespace.kalman import Subspace
from ..._kernels.statespace.matrices import Matrices
from ..._kernels.statespace.stability import beyond_boundary
from ..realization.minimal import realize
from .achievable import is_at_dc

#: A usual move takes this share of the whole time. The shift lies much lower, so no delay grows from it.
MOVE_SHARE = 0.25
#: The unit of a state that a move leaves at rest, beside the terms that cancel in it.
LEAST_UNIT = 1e-12


class Group(enum.IntEnum):
    """The modes in their order along the diagonal. Each group is driven by the later ones."""

    AT_DC = 0  # they have no steady state
    FORWARD = 1  # stable, or on the boundary
    BACKWARD = 2  # unstable, which in discrete time includes the delays
    FAST = 3  # in continuous time, infinite or beyond the samples


class Pencil(NamedTuple):
    """``C (lam E - A)^-1 B + D``."""

    A: Array
    B: Array
    C: Array
    D: Array
    E: Array

    def on(self, states: Array) -> Pencil:
        """With only the states in this mask."""
        own = np.ix_(states, states)
        return Pencil(self.A[own], self.B[states], self.C[:, states], self.D, self.E[own])


def _pencil(G: Matrices, discrete: bool) -> Pencil:
    """The descriptor system from the outputs of G to its inputs, and then to ``E x`` for its states x."""
    A, B, C, D, E = G
    (n, m), p = B.shape, len(C)
    E = np.eye(n) if E is None else E
    fixed, varying = np.block([[A, B], [C, D]]), np.pad(E, [(0, p), (0, m)])
    if m > p:
        # The multipliers nu of these equations obey ``(lam varying - fixed)~ nu = [0; u]``. In discrete time,
        # the rows of the states are multiplied by lam.
        is_input = np.arange(n + m) >= n
        adjoint = (varying + fixed * is_input, fixed * ~is_input) if discrete else (-fixed, varying)
        fixed = np.block([[fixed, np.zeros((n + p, n + p))], [np.diag(is_input), adjoint[0].conj().T]])
        varying = scipy.linalg.block_diag(varying, adjoint[1].conj().T)
    size = len(fixed)
    outputs = np.vstack([np.eye(m, size, n), E @ np.eye(n, size)])
    return Pencil(fixed, -np.eye(size, p, -n), outputs, np.zeros((m + n, p)), varying)


def _about(pencil: Pencil, shift: float, rate: float) -> Matrices:
    """The same system as ``C (I + (lam - shift) F)^-1 B``, with F in the place of A.

    The unit of each state is its size in a move of that rate. To balance F would suit its fastest modes.
    """
    A, B, C, D, E = pencil
    M = (shift + 1j * rate) * E - A
    inverse = np.linalg.inv(M)
    sizes = np.abs(inverse @ B).sum(axis=1)
    units = power_of_two(sizes + LEAST_UNIT * np.abs(inverse) @ (np.abs(M) @ sizes))
    rows = 1 / power_of_two(np.abs(M) @ units)[:, None]
    solved = np.linalg.solve(rows * (shift * E - A) * units, rows * np.hstack([E * units, B]))
    F, B = np.split(finite(solved), [len(A)], axis=1)
    return Matrices(F, B, C * units, D)


def _slow_rate(S: Structure, duration: float, fastest: float) -> float:
    """That of the whole time; or beside a zero at DC, that of the slowest pole or of the delay."""
    if not any(map(is_at_dc, S.zeros)):
        return 1 / duration
    most = 1 / (1 + max(S.infinity.zero_orders, default=0)) if S.labels.discrete else fastest
    return max(min([most, *(abs(x.point - S.labels.discrete) for x in S.poles)]), 1 / duration)


def _descriptor(F: Array, B: Array, C: Array, shift: float) -> Pencil:
    return Pencil(shift * F - np.eye(len(F)), B, C, np.zeros((len(C), B.shape[1])), F)


def _groups(S: Structure, modes: Array, fastest: float) -> tuple[Array, dict[Point, Array]]:
    """The `Group` of each mode; and the positions of those of each zero on the boundary."""
    copies = 2 if S.model.shape[1] > S.model.shape[0] else 1
    groups = np.where(beyond_boundary(modes, S.labels.discrete) < 0, Group.FORWARD, Group.BACKWARD)
    marginal = {}
    for x in S.zeros:
        if x.region == "boundary" and (S.labels.discrete or abs(x.point) <= fastest):
            marginal[x] = np.argsort(np.abs(modes - x.point))[: copies * sum(x.zero_orders)]
            groups[marginal[x]] = Group.AT_DC if is_at_dc(x) else Group.FORWARD
    if not S.labels.discrete:
        count = copies * (sum(sum(x.zero_orders) for x in S.zeros) + sum(S.global_form.right))
        groups[np.argsort(np.abs(modes))[count:]] = Group.FAST  # rounding may have brought these in
        groups[np.abs(modes) > fastest] = Group.FAST
    return groups, marginal


def _with_derivatives(G: Pencil, slow: int, terms: int) -> Pencil:
    """A triangular G on its first, ``slow`` states. Its inputs are ``[y; y'; y''; ...]``, so many ``terms``.

    The other states are the first terms of their Taylor series, ``-sum((A^-1 E d/dt)**k A^-1 B y)``. Costates
    take twice as many as the inputs do. Where such a term drives a slow state, it is integrated by parts.
    """
    A, B, C, D, E = G
    if slow == len(A):
        return G._replace(B=B @ np.eye(B.shape[1], terms * B.shape[1]), D=np.tile(D, terms))
    own, fast = slice(slow), slice(slow, None)
    drives, direct = [B[own]], []
    X = -B[fast]
    for _ in range(2 * terms):
        X = scipy.linalg.solve_triangular(A[fast, fast], X)
        drives[-1] = drives[-1] + A[own, fast] @ X
        drives.append(-E[own, fast] @ X)
        direct.append(C[:, fast] @ X)
        X = E[fast, fast] @ X
    while len(drives) > terms:
        jump = scipy.linalg.solve_triangular(E[own, own], drives.pop())
        drives[-1] = drives[-1] + A[own, own] @ jump
        direct[len(drives) - 1] += C[:, own] @ jump
    return Pencil(A[own, own], np.hstack(drives), C[:, own], np.hstack(direct[:terms]), E[own, own])


class Follower(NamedTuple):
    """The system that gives a plant's inputs, and then its states, from its outputs and their derivatives."""

    pencil: Pencil  # A and E are upper triangular
    groups: Array  # that of each state
    #: For each zero on the boundary whose motion may grow, its decoupled part of the inputs.
    marginal: dict[Point, Pencil]
    units: Array  # the size of each of its outputs in a usual move

    @classmethod
    def of(cls, S: Structure, duration: float, fastest: float, terms: int) -> Follower:
        """For outputs of that duration, with rates up to the ``fastest`` and so many Taylor ``terms``."""
        discrete = S.labels.discrete
        rate = _slow_rate(S, duration, fastest)
        shift = discrete + rate / math.e  # irrational, to miss a typed zero
        pencil = _pencil(balanced_for_signals(realize(S, minimal=True), discrete), discrete)
        F, B, C, _, _ = about = _about(pencil, shift, rate / MOVE_SHARE)
        schur = Schur.of(F, None)
        modes = np.where(schur.eigenvalues == 0, math.inf, shift - 1 / schur.eigenvalues)
        groups, members = _groups(S, modes, fastest)
        marginal = {}
        for x in (x for x in members if is_at_dc(x) or max(x.zero_orders) > 1):
            V, W, L = Subspace.of(schur, members[x], about, real=False)
            part = _descriptor(L, W @ B, C[: S.model.shape[1]] @ V, shift)
            marginal[x] = _with_derivatives(part, len(L), terms)
        T, Z = schur.T, schur.Z
        for group in reversed(Group):  # each pass moves the groups before this one up, in their order
            T, Z, *_ = scipy.linalg.lapack.ztrsen(groups < group, T, Z, job="N")
            groups = groups[np.argsort(groups >= group, stable=True)]
        slow = groups < Group.FAST
        G = _descriptor(T, Z.conj().T @ B, C @ Z, shift)
        return cls(
            _with_derivatives(G, int(slow.sum()), terms),
            groups[slow],
            marginal,
            np.linalg.norm(C, axis=1) + TINY,
        )
