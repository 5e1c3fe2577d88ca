"""The Kalman decomposition at one eigenvalue, when the analysis has said how many of its modes are poles.

Within the invariant subspace of one point, the unobservable and the uncontrollable states are null spaces of
small observability matrices. Only the sum of their dimensions is known. So each way to divide it is tried,
and the one that neglects the least singular values is taken. Where that is only roundoff either way, as at
the head of a long chain, the side that changes fewer states is taken.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..arrays import Array
from ..constants import RANK_TOL, ROUNDING, TINY
from ..linalg.dense import svd, times
from ..linalg.schur import Schur
from .matrices import Matrices

#: Couplings count as at least this share of A, lest roundoff between modes be scaled up to a Jordan block.
LEAST_COUPLING = 1e-3


class Hidden(NamedTuple):
    """Columns that span the unobservable states; rows that vanish on those and on the controllable ones."""

    unobservable: Array
    uncontrollable: Array


def _by_observability(N: Array, c: Array) -> tuple[Array, Array]:
    """The right singular vectors of ``[c; c N; c N**2; ...]``, and its singular values followed by zeros."""
    blocks = [np.linalg.qr(c, "r")]
    while len(blocks) < len(N) and np.abs(blocks[-1]).max() > ROUNDING:
        blocks.append(blocks[-1] @ N)
    _, s, VH = svd(np.vstack(blocks))
    return VH.conj().T, np.concatenate([s, np.zeros(len(N) + 1 - len(s))])


def split(N: Array, b: Array, c: Array, poles: int) -> Hidden:
    """The hidden part of ``c (t - N)^-1 b``, which has so many poles. All three are scaled to 1.

    Modes that are both unobservable and uncontrollable, to within roundoff, count as unobservable.
    """
    basis, observable = _by_observability(N, c)
    # At first all hidden modes count as unobservable. Each further try keeps more states as observable, and
    # takes those beyond the poles as uncontrollable. Its cost is the singular values that it neglects.
    best, least = Hidden(basis[:, poles:], basis[:, :0].T), observable[poles]
    for kept in range(poles + 1, len(N) + 1):
        if least > max(observable[kept], RANK_TOL):
            Q = basis[:, :kept]
            dual, controllable = _by_observability((Q.conj().T @ N @ Q).T, (Q.conj().T @ b).T)
            if (neglected := observable[kept] + controllable[poles]) < least:
                best, least = Hidden(basis[:, kept:], dual[:, poles:].T @ Q.conj().T), neglected
    return best


class Sizes(NamedTuple):
    """The largest entries of A, of each column of B and of each row of C, by which errors are measured."""

    A: float
    inputs: Array
    outputs: Array

    @classmethod
    def of(cls, model: Matrices) -> Sizes:
        A, B, C = (np.abs(M) + TINY for M in model[:3])
        return cls(float(A.max()), B.max(axis=0), C.max(axis=1, keepdims=True))


class Subspace(NamedTuple):
    """Orthonormal columns V that span the modes at a point, the rows W with ``W E V = I``, and ``W A V``."""

    V: Array
    W: Array
    L: Array

    @classmethod
    def of(cls, schur: Schur, members: Array, model: Matrices, real: bool) -> Subspace:
        """The subspace of the eigenvalues at these positions; ``real`` if they are their own conjugates."""
        _, V, W, _ = schur.blocks(np.sort(members))[0]
        return cls.spanned(schur.from_triangular(V), W @ schur.QH, model, real)

    @classmethod
    def spanned(cls, V: Array, W: Array, model: Matrices, real: bool) -> Subspace:
        """The subspace with any right basis V, in columns, and left basis W, in rows."""
        V, W = (_orthonormal(X, real) for X in (V, W.T))
        W = np.linalg.solve(W.T @ times(model.E, V), W.T)
        return cls(V, W, W @ times(model.A, V))

    def hidden(self, model: Matrices, sizes: Sizes, poles: int) -> Hidden:
        """The hidden part in the coordinates of V, if so many of the modes are poles.

        It is that of ``c (t - N)^-1 b``, where N is L less its mean eigenvalue, and all are scaled to size 1.
        """
        N = self.L - np.trace(self.L) / len(self.L) * np.eye(len(self.L))
        N = N / max(np.abs(N).max(), sizes.A * LEAST_COUPLING)
        b = self.W @ model.B / (np.abs(self.W).max() * sizes.inputs)
        c = model.C @ self.V / sizes.outputs
        if _states_in(self.V) <= _states_in(self.W.T):
            return split(N, b, c, poles)
        dual = split(N.T, c.T, b.T, poles)
        return Hidden(dual.uncontrollable.T, dual.unobservable.T)


def _states_in(basis: Array) -> int:
    """How many states have more than roundoff in these columns."""
    sizes = np.abs(basis).max(axis=1)
    return int((sizes > RANK_TOL * sizes.max()).sum())


def _orthonormal(X: Array, real: bool) -> Array:
    """An orthonormal basis of the columns; with ``real``, a real one of a span closed under conjugation."""
    Q = np.linalg.qr(X)[0] if X.shape[1] > 1 else X / np.linalg.norm(X)
    if real and np.iscomplexobj(Q):
        return svd(np.hstack([Q.real, Q.imag]), full_matrices=False)[0][:, : X.shape[1]]
    return Q


def without_unobservable(model: Matrices, unobservable: Array, rows: Array) -> tuple[Matrices, Array]:
    """The model without the unobservable states that these columns span; and what is left of ``rows``.

    A pivoted QR chooses one state to remove for each column. With ``[M; I]`` the basis in the order (kept,
    removed), the result is ``(A11 - M A21, B1 - M B2, C1, D)``, so the kept states keep their units.
    """
    A, B, C, D, _ = model
    if not unobservable.shape[1]:
        return model, rows
    unobservable = np.linalg.qr(unobservable)[0]
    order = scipy.linalg.qr(unobservable.T, mode="r", pivoting=True, check_finite=False)[1]
    gone, kept = order[: unobservable.shape[1]], np.sort(order[unobservable.shape[1] :])
    M = np.linalg.solve(unobservable[gone].T, unobservable[kept].T).T
    M[np.abs(M) <= ROUNDING] = 0
    reduced = Matrices(A[kept][:, kept] - M @ A[gone][:, kept], B[kept] - M @ B[gone], C[:, kept], D)
    return reduced, rows[:, kept]
