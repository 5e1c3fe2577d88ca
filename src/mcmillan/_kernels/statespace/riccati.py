"""The stabilizing feedback that leaves the least energy in the outputs, which makes a system inner.

The system has a D of full column rank in its free inputs, and no zero on the stability boundary. With P the
solution of its Riccati equation, and the inputs (v, w) of which only v is free, the feedback minimises

    norm(C x + D [v; w])**2 + 2 Re(x^H P x')    or    norm(C x + D [v; w])**2 + x+^H P x+

in continuous and in discrete time (Zhou, Doyle and Glover, 1996).
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..arrays import Array
from ..engine.scaling import power_of_two
from ..linalg.dense import finite
from .matrices import Matrices
from .stability import Gramians

#: Newton's method doubles the digits in each step, so a start that needs more is no use.
NEWTON_STEPS = 3


class Feedback(NamedTuple):
    """``v = K x + L w + H e``. The map from e to the outputs is inner."""

    K: Array
    L: Array
    H: Array

    def closed(self, G: Matrices) -> Matrices:
        """G with this feedback, from (e, w). It may have more outputs than the feedback was made for."""
        free = len(self.H)
        (Bv, Bw), (Dv, Dw) = (np.split(M, [free], axis=1) for M in (G.B, G.D))
        B, D = np.hstack([Bv @ self.H, Bw + Bv @ self.L]), np.hstack([Dv @ self.H, Dw + Dv @ self.L])
        return Matrices(G.A + Bv @ self.K, B, G.C + Dv @ self.K, D)


def _feedback(G: Matrices, free: int, P: Array, discrete: bool) -> Feedback:
    """The feedback for the solution P."""
    A, B, C, D, _ = G
    n = len(A)
    # The minimum is where the gradient in v vanishes. Its columns are those of (x, v, w).
    costate = np.hstack([A, B]) if discrete else np.eye(n, n + B.shape[1])
    gradient = D[:, :free].conj().T @ np.hstack([C, D]) + B[:, :free].conj().T @ P @ costate
    of_states, weight, of_forcing = np.split(gradient, [n, n + free], axis=1)
    H = np.linalg.inv(np.linalg.cholesky(finite(weight))).conj().T
    return Feedback(-H @ (H.conj().T @ of_states), -H @ (H.conj().T @ of_forcing), H)


def _in_continuous_time(G: Matrices) -> Matrices:
    """The Cayley map ``z = (1 + s) / (1 - s)``, which keeps the solution of the Riccati equation."""
    A, B, C, D, _ = G
    inverse = np.linalg.inv(A + np.eye(len(A)))
    return Matrices(
        inverse @ (A - np.eye(len(A))), 2**0.5 * inverse @ B, 2**0.5 * C @ inverse, D - C @ inverse @ B
    )


def _without_cross_term(G: Matrices) -> tuple[Array, Array, Array]:
    """A, B and C with the same solution, in inputs for which D is orthonormal, and orthogonal to C."""
    A, B, C, D, _ = G
    Q, R = np.linalg.qr(D)
    B = B @ np.linalg.inv(R)
    along = Q.conj().T @ C
    return A - B @ along, B, C - Q @ along


def _by_schur(G: Matrices, discrete: bool) -> Array:
    """P from the stable subspace of the Hamiltonian matrix (Laub, 1979), far sooner than by QZ."""
    A, B, C = _without_cross_term(_in_continuous_time(G) if discrete else G)
    n = len(A)
    hamiltonian = finite(np.block([[A, -B @ B.conj().T], [-C.conj().T @ C, -A.conj().T]]))
    # The states get the units t and the costates 1 / t, which keeps the matrix Hamiltonian (Benner, 2001).
    units = scipy.linalg.matrix_balance(hamiltonian, permute=False, separate=True)[1][0]
    t = power_of_two(np.sqrt(units[:n] / units[n:]))
    units = np.concatenate([t, 1 / t])
    Z = scipy.linalg.schur(hamiltonian * units / units[:, None], sort="lhp")[1]
    P = np.linalg.solve(Z[:n, :n].T, Z[n:, :n].T).T / np.outer(t, t)
    return (P + P.conj().T) / 2


def _by_qz(G: Matrices, discrete: bool) -> Array:
    """P from the extended pencil, which inverts nothing."""
    A, B, C = _without_cross_term(G)
    solve = scipy.linalg.solve_discrete_are if discrete else scipy.linalg.solve_continuous_are
    Q = C.conj().T @ C
    return solve(A, B, (Q + Q.conj().T) / 2, np.eye(B.shape[1]))


def _refined(G: Matrices, free: int, discrete: bool, P: Array) -> Iterator[Feedback]:
    """The feedbacks for P and for its Newton steps, as long as they stabilize.

    A step solves the Lyapunov equation of the closed loop for the residual of P, so the errors of a stiff
    Schur form fall on the correction alone.
    """
    for _ in range(NEWTON_STEPS + 1):
        feedback = _feedback(G, free, P, discrete)
        A, _, C, _, _ = feedback.closed(G)
        gramians = Gramians(finite(A).conj().T, discrete)
        yield feedback
        change = A.conj().T @ P @ A - P if discrete else A.conj().T @ P + P @ A
        step = gramians.cross(change + C.conj().T @ C, gramians, np.eye(len(A)))
        step = step.real if G.real else step
        P = P + (step + step.conj().T) / 2


def feedbacks(G: Matrices, free: int, discrete: bool) -> Iterator[Feedback]:
    """Ever better feedbacks to the first ``free`` inputs, for a check to choose from; maybe none."""
    if not (free and len(G.A)):
        yield _feedback(G, free, np.zeros(G.A.shape), discrete)
        return
    for solve in (_by_schur, _by_qz):
        with contextlib.suppress(ValueError):  # which a LinAlgError is, too
            yield from _refined(G, free, discrete, solve(G.columns(slice(free)), discrete))
