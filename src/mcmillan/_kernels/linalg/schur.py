"""The complex Schur form of a matrix or pencil, and the O(n^2) solves that it allows.

With ``QH (lam E - A) Z = lam S - T`` triangular, a solve at any point is a back substitution. So is the
spectral projector of a cluster of eigenvalues, and with it the Laurent series of the resolvent there.
"""

from __future__ import annotations

import contextlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.linalg
from scipy.linalg import blas, lapack

from ..arrays import Array
from ..constants import EPS, LEAST_RCOND, ROUNDING, TINY
from .dense import finite, irreducible_blocks, is_hermitian, rcond, sparse_if_faster, times
from .lu import factorize, solver_for

#: Up to this many points, LAPACK's triangular solver at each is faster than one pass over the rows.
FEW_POINTS = 4
#: The slow modes are measured at this quantile of all, since a few may be integrators.
SLOW_QUANTILE = 0.1
#: A back substitution in more rows than this is halved, so that most of its work is in matrix products.
BLOCK_ROWS = 16
#: A triangular matrix is formed in blocks of so many columns, which stay in the cache and skip its zeros.
BLOCK_COLUMNS = 64

#: Positions, V, W and L, where ``V (lam - L)^-1 W`` is the cluster's part of ``(lam S - T)^-1``.
Block = tuple[Array, Array, Array, Array]


def _block_triangular(A: Array, E: Array | None) -> tuple[Array, Array | None, Array | None]:
    """A and E permuted to block triangular form, whose zeros the Schur form keeps; and the order, if new."""
    pattern = finite(A) != 0 if E is None else (finite(A) != 0) | (finite(E) != 0)
    if pattern.all():
        return A, E, None
    order = np.argsort(-irreducible_blocks(pattern), kind="stable")
    return A[order[:, None], order], E if E is None else E[order[:, None], order], order


def _rotate(M: Array, first: Array, v: Array) -> None:
    """Multiply the columns ``first[k]`` and ``first[k] + 1`` by the unitary matrix with first column v[k]."""
    a, b = M[:, first], M[:, first + 1]
    M[:, first], M[:, first + 1] = a * v[:, 0] + b * v[:, 1], b * v[:, 0].conj() - a * v[:, 1].conj()


def _flipped(M: Array) -> Array:
    """M with its rows and its columns in reverse order."""
    return M[::-1, ::-1]


def _unit_rows(v: Array) -> Array:
    v = v / np.abs(v).max(axis=1, keepdims=True)
    return v / np.linalg.norm(v, axis=1, keepdims=True)


@dataclass(frozen=True)
class Schur:
    """``QH A Z = T`` and ``QH E Z = S``, with T and S upper triangular. No S is the identity."""

    T: Array
    S: Array | None
    QH: Array
    Z: Array
    mirror: Array | None  # for a real pencil, the position of each eigenvalue's conjugate
    flipped: bool = False  # the rows of QH and the columns of Z are stored in reverse
    diagonal: bool = False  # whether T is diagonal, with no S
    shift: float | None = None  # if ``T = I + shift * S``

    @classmethod
    def of(cls, A: Array, E: Array | None) -> Schur:
        """The form of a pencil with an invertible E, by the cheapest method that is accurate.

        A Hermitian definite pencil is diagonalized. Any other gets the Schur form of ``E^-1 A``, which is
        several times faster than QZ, unless E is ill-conditioned and the slow modes would lose their digits.
        """
        if E is None or not len(E):
            return cls._hermitian(A, None) if len(A) and is_hermitian(A) else cls._by_qr_or_qz(A, None)
        conditioning = rcond(E)
        if conditioning >= LEAST_RCOND and is_hermitian(A) and is_hermitian(E):
            with contextlib.suppress(np.linalg.LinAlgError):  # E may be indefinite
                return cls._hermitian(A, E)
        ordinary = cls._by_inverting_e(A, E) if conditioning else None
        if ordinary:  # its errors are relative to the fastest modes, which must leave the others their digits
            slow = np.quantile(np.abs(ordinary.eigenvalues), SLOW_QUANTILE)
            if conditioning >= LEAST_RCOND or slow >= LEAST_RCOND * np.abs(ordinary.T).max():
                return ordinary
        form = cls._by_qr_or_qz(A, E)
        if np.isfinite(form.eigenvalues).all():
            return form
        # QZ has rounded a tiny pivot of E to zero.
        return ordinary or cls._by_inverting_e(A, E + ROUNDING * np.abs(E).max() * np.eye(len(E)))

    @classmethod
    def about(cls, A: Array, E: Array, shift: float) -> Schur:
        """A form for the eigenvalues near the shift, whatever E is: from that of ``F = (A - shift E)^-1 E``.

        If ``F = Z S Z^H``, then ``T = I + shift S``. An infinite eigenvalue becomes a huge one, and no rank
        is decided.
        """
        solve = factorize(A, E, shift)
        form = cls._by_qr_or_qz(-solve(E), None)
        S = form.T
        # An exact zero on the diagonal becomes tiny, so that its eigenvalue T / S is finite.
        S[np.diag_indices(len(S))] += (S.diagonal() == 0) * EPS**2 * np.abs(S).max(initial=TINY)
        return replace(form, T=np.eye(len(S)) + shift * S, S=S, QH=-solve(form.QH.T, True).T, shift=shift)

    @classmethod
    def _by_inverting_e(cls, A: Array, E: Array) -> Schur:
        """From the Schur form of the balanced ``E^-1 A``. Neither QH nor Z is unitary."""
        solve = solver_for(E)
        F, (units, _) = scipy.linalg.matrix_balance(finite(solve(A)), permute=False, separate=True)
        form = cls._by_qr_or_qz(F, None)
        return replace(form, QH=solve((form.QH / units).T, True).T, Z=units[:, None] * form.Z)

    @classmethod
    def _hermitian(cls, A: Array, E: Array | None) -> Schur:
        """The diagonal form of a Hermitian definite pencil."""
        A, E, order = _block_triangular(A, E)
        values, Z = scipy.linalg.eigh(A, E, driver="evd" if E is None else "gvd", check_finite=False)
        Z = Z if order is None else Z[np.argsort(order)]
        mirror = None if np.iscomplexobj(Z) else np.arange(len(A))
        return cls(np.diag(values + 0j), None, Z.conj().T, Z, mirror, diagonal=True)

    @classmethod
    def _by_qr_or_qz(cls, A: Array, E: Array | None) -> Schur:
        """The form with unitary QH and Z. A real pencil takes the real form first, for exact conjugates."""
        n = len(A)
        A, E, order = _block_triangular(A, E)
        real = not (np.iscomplexobj(A) or (E is not None and np.iscomplexobj(E)))
        output = "real" if real else "complex"
        S = None
        if not n:
            T = Q = Z = A
        elif E is None:
            T, Z = scipy.linalg.schur(A, output, check_finite=False)
        else:
            T, S, Q, Z = scipy.linalg.qz(A, E, output, check_finite=False)
        T, Z = T.astype(complex), Z.astype(complex)
        S, Q = (None, Z) if S is None else (S.astype(complex), Q.astype(complex))
        mirror = np.arange(n)
        first = np.flatnonzero(T.diagonal(-1))  # the first rows of the 2 x 2 blocks of conjugate pairs
        if len(first):
            mirror[first], mirror[first + 1] = first + 1, first
            cls._split_pairs(T, S, Q, Z, first)
        if order is not None:
            Q, Z = Q[np.argsort(order)], Z[np.argsort(order)]
        return cls(T, S, Q.conj().T, Z, mirror if real else None)

    @staticmethod
    def _split_pairs(T: Array, S: Array | None, Q: Array, Z: Array, first: Array) -> None:
        """Triangularize in place the 2 x 2 blocks of a real Schur form, which start in rows ``first``."""
        pair = first[:, None] + np.arange(2)
        block = T[pair[:, :, None], pair[:, None]]
        if S is None:  # LAPACK leaves equal diagonal entries, and the others of opposite sign
            b, c = block[:, 0, 1].real, block[:, 1, 0].real
            # This is an eigenvector of [[a, b], [c, a]]. As a first Schur vector it makes that triangular.
            left = right = _unit_rows(np.array([np.sign(b) * np.abs(b) ** 0.5, 1j * np.abs(c) ** 0.5]).T)
        else:
            weight = S[pair[:, :, None], pair[:, None]]
            pencils = [scipy.linalg.qz(a, b, "complex", check_finite=False) for a, b in zip(block, weight)]
            left, right = (np.array([x[k][:, 0] for x in pencils]) for k in (2, 3))
            _rotate(Q, first, left)
        _rotate(Z, first, right)
        for M in (T,) if S is None else (T, S):
            _rotate(M, first, right)
            _rotate(M.T, first, left.conj())
            M[first + 1, first] = 0

    @cached_property
    def dual(self) -> Schur:
        """The Schur form of the transposed pencil; position i becomes ``n - 1 - i``."""
        T = _flipped(self.T.T).copy()
        S = None if self.S is None else _flipped(self.S.T).copy()
        return replace(self, T=T, S=S, QH=self.Z.T, Z=self.QH.T, mirror=None, flipped=True)

    @cached_property
    def reversed(self) -> Schur:
        """The Schur form of ``(E, A)``, whose eigenvalues are the reciprocals."""
        assert self.S is not None
        return replace(self, T=self.S, S=self.T)

    @cached_property
    def eigenvalues(self) -> Array:
        with np.errstate(all="ignore"):
            return self.T.diagonal() / (1 if self.S is None else self.S.diagonal())

    @cached_property
    def _bases(self) -> tuple[Any, Any]:
        """QH and Z in the form that multiplies fastest. They are sparse if the model is in small blocks."""
        return sparse_if_faster(self.QH), sparse_if_faster(self.Z)

    def to_triangular(self, R: Array) -> Array:
        """Right-hand sides, in the triangular basis."""
        R = times(self._bases[0], R)
        return R[..., ::-1, :] if self.flipped else R

    def from_triangular(self, X: Array) -> Array:
        """Solutions, back in the model's basis."""
        return times(self._bases[1], X[..., ::-1, :] if self.flipped else X)

    def _substitute(self, X: Array, z: Array, pivots: Array, low: int, high: int) -> None:
        """Back substitution in the rows ``low`` to ``high`` of X, in place, with one z for each column.

        It solves with ``z S - T``, whose reciprocal diagonal is ``pivots``.
        """
        T, S = self.T, self.S
        if high - low > BLOCK_ROWS:
            middle = (low + high) // 2
            self._substitute(X, z, pivots, middle, high)
            X[low:middle] += T[low:middle, middle:high] @ X[middle:high]
            if S is not None:
                X[low:middle] -= z * (S[low:middle, middle:high] @ X[middle:high])
            self._substitute(X, z, pivots, low, middle)
            return
        for i in range(high - 1, low - 1, -1):
            row = X[i]
            row += T[i, i + 1 : high] @ X[i + 1 : high]
            if S is not None:
                row -= z * (S[i, i + 1 : high] @ X[i + 1 : high])
            row *= pivots[i]

    def _pivots(self, z: Array) -> Array:
        """The reciprocal diagonal of ``z S - T``, one column for each z."""
        t = self.T.diagonal()[:, None]
        gaps = (z if self.S is None else self.S.diagonal()[:, None] * z) - t
        return 1 / (gaps if gaps.all() else np.where(gaps == 0, EPS * np.abs(t) + TINY, gaps))

    def solve(self, z: Array, R: Array) -> Array:
        """``(z[k] S - T)^-1 R[k]`` for all k at once; one R may serve them all."""
        n, m = R.shape[-2:]
        if self.diagonal:
            return self._pivots(z).T[:, :, None] * R
        if self.shift is not None and self.S is not None:  # half the work, with S alone
            mu = 1 / (z - self.shift)  # z S - T = -(mu I - S) / mu
            return -mu[:, None, None] * Schur(self.S, None, self.QH, self.Z, None).solve(mu, R)
        if len(z) <= FEW_POINTS:
            none = np.zeros(0, int)
            R = np.broadcast_to(R, (len(z), n, m))
            pencils = (self._deflated(x, none, self.T[:, :0], n) for x in z)
            return np.array(list(map(_triangular_solve, pencils, R)))
        X = np.empty((n, m, len(z)), complex)
        X[:] = R[:, :, None] if R.ndim == 2 else R.transpose(1, 2, 0)
        self._substitute(X.reshape(n, m * len(z)), np.tile(z, m), np.tile(self._pivots(z), m), 0, n)
        return X.transpose(2, 0, 1)

    def eigenvectors(self, positions: Array) -> Array:
        """Right eigenvectors in the triangular basis, each 1 at its own position."""
        z = self.eigenvalues[positions]
        own = (positions, np.arange(len(positions)))
        X = np.zeros((len(self.T), len(z)), complex)
        pivots = self._pivots(z)
        X[own] = pivots[own] = 1
        self._substitute(X, z, pivots, 0, positions.max() + 1)
        return X

    def eigenvector_pairs(self, positions: Array) -> tuple[Array, Array]:
        """Right and left eigenvectors in the model's basis, as columns with ``w^T E v = 1``."""
        if self.diagonal:
            return self.Z[:, positions], self.QH[positions].T
        # In the triangular basis the two overlap only at their own position, where both are 1.
        V = self.from_triangular(self.eigenvectors(positions))
        W = self.dual.from_triangular(self.dual.eigenvectors(len(self.T) - 1 - positions))
        return V, W if self.S is None else W / self.S.diagonal()[positions]

    @cached_property
    def _by_columns(self) -> tuple[Array, Array | None]:
        """T and S in Fortran's order, in which LAPACK solves with a leading block without a copy."""
        return np.asfortranarray(self.T), None if self.S is None else np.asfortranarray(self.S)

    def _times_s(self, X: Array) -> Array:
        """``S X``, as a triangular product."""
        S = self._by_columns[1]
        if S is None or not X.size:
            return X
        return blas.ztrmv(S, X[:, 0])[:, None] if X.shape[1] == 1 else blas.ztrmm(1, S, X)

    def _deflated(self, z: complex, members: Array, SV: Array, size: int) -> Array:
        """The leading ``size`` rows and columns of ``z S - T``, made invertible at a cluster.

        The columns at its positions ``members``, which hold the zero pivots, are replaced by ``S V`` for its
        basis V. The matrix stays triangular, and what lies below its diagonal is undefined.
        """
        T, S = self._by_columns
        M = np.empty((size, size), complex, order="F")
        for start in range(0, size, BLOCK_COLUMNS):
            stop = min(start + BLOCK_COLUMNS, size)
            part = np.s_[:stop, start:stop]
            if S is None:
                np.negative(T[part], out=M[part])
            else:
                np.multiply(z, S[part], out=M[part])
                M[part] -= T[part]
        diagonal = np.einsum("ii->i", M)
        if S is None:
            diagonal += z
        M[:, members] = SV[:size]
        diagonal[diagonal == 0] = TINY
        return M

    def subspace(self, members: Array) -> tuple[Array, Array]:
        """V and upper triangular L with ``T V = S V L``, for the eigenvalues at these sorted positions.

        V is the identity in those rows. Its columns come one by one from back substitution, as eigenvectors
        do. The form is not reordered, so one Schur form serves all clusters.
        """
        k = len(members)
        V, SV = np.zeros((2, len(self.T), k), complex)
        V[members, np.arange(k)] = 1
        L = np.diag(self.eigenvalues[members])
        if self.diagonal:
            return V, L
        lead = int((members == np.arange(k)).sum())  # these have no other eigenvalue before them
        own = self.T[:lead, :lead]
        L[:lead, :lead] = own if self.S is None else _triangular_solve(self.S[:lead, :lead], own)
        SV[:, :lead] = V[:, :lead] if self.S is None else self.S[:, :lead]
        M = None
        for c, j in enumerate(members[lead:], lead):
            if M is None or self.S is not None:
                M = self._deflated(L[c, c], members[:c], SV[:, :c], members[-1] if self.S is None else j)
            else:  # only the diagonal and one column differ from the last
                M[:, members[c - 1]] = SV[: len(M), c - 1]
                gaps = L[c, c] - self.T.diagonal()[: len(M)]
                gaps[members[:c]] = M.diagonal()[members[:c]]
                np.fill_diagonal(M, np.where(gaps == 0, TINY, gaps))
            # Column c of T V = S V L is one triangular system. V is known in the rows of the earlier members,
            # so the deflated matrix puts the unknowns L[:c, c] in their place.
            rhs = self.T[:j, j] - (0 if self.S is None else L[c, c] * self.S[:j, j])
            V[:j, c] = _triangular_solve(M, rhs)
            L[:c, c], V[members[:c], c] = V[members[:c], c], 0
            SV[:, [c]] = self._times_s(V[:, [c]])
        return V, L

    def principal(self, z: complex, unit: float, block: Block, R: Array) -> Array:
        """The negative powers of ``(lam S - T)^-1 R`` in ``t = (lam - z) / unit``, lowest first.

        They are the terms of ``V (lam - L)^-1 W R = sum(V (L - z)**k W R / (lam - z)**(k + 1))``.
        """
        members, V, W, L = block
        terms: list[Array] = []
        N = sparse_if_faster((L - z * np.eye(len(L))) / unit)
        part = W @ R / unit
        while len(terms) < len(members) and part.any():
            terms.append(part)
            part = N @ part
        return times(sparse_if_faster(V), np.array(terms[::-1])) if terms else np.zeros((0, *R.shape))

    def regular(self, z: complex, unit: float, block: Block, R: Array, order: int) -> Array:
        """The powers 0 to ``order`` of ``(lam S - T)^-1 R`` in ``(lam - z) / unit``, at a cluster.

        Each term X solves ``(z S - T) X = (I - S V W) R`` with ``W S X = 0``, and gives ``R = -unit S X`` for
        the next.
        """
        members, V, W, _ = block
        if len(members) == len(self.T):
            return np.zeros((order + 1, *R.shape))
        terms: list[Array] = []
        M = self._deflated(z, members, self._times_s(V), len(self.T))
        WS = W if self.S is None else W @ self.S
        for _ in range(order + 1):
            X = _triangular_solve(M, -unit * self._times_s(terms[-1]) if terms else R)
            X[members] = 0
            terms.append(X - V @ (WS @ X))
        return np.array(terms)

    def sides(self, B: Array, C: Array) -> tuple[Array, Array]:
        """B in the triangular basis, and ``C^T`` in that of the dual."""
        return self.to_triangular(B), self.dual.to_triangular(C.T)

    def resolvents(
        self, z: complex, members: tuple[int, ...], unit: float, B: Array, C: Array, order: int
    ) -> tuple[Array, Array, int]:
        """The Laurent series of ``(lam E - A)^-1 B`` and of ``C (lam E - A)^-1``, and their pole order k.

        They have the powers ``-k`` to ``order + k`` of ``(lam - z) / unit``. ``members`` are the positions of
        the eigenvalues at z. B and C must come from `sides`.
        """
        right, left = self.blocks(np.array(members, int))
        sides = (self, right, B), (self.dual, left, C)
        principal = [form.principal(z, unit, block, R) for form, block, R in sides]
        k = max(map(len, principal))
        order = max(order, min(1 - k, 0))  # a negative order still gives the two leading terms
        series = []
        for (form, block, R), low in zip(sides, principal):
            padding = np.zeros((k - len(low), *R.shape))
            regular = form.regular(z, unit, block, R, order + k)
            series.append(form.from_triangular(np.concatenate([padding, low, regular])))
        return series[0], series[1].swapaxes(1, 2), k

    def blocks(self, members: Array) -> tuple[Block, Block]:
        """The spectral decomposition at the eigenvalues in these sorted positions, and that of the dual."""
        key = members.tobytes()
        if key in self._blocks:
            return self._blocks[key]
        dual_members = len(self.T) - 1 - members[::-1]
        V, L = self.subspace(members)
        W = _flipped(self.dual.subspace(dual_members)[0]).T
        if len(members):  # W S V is triangular, since W starts where V ends
            W = _triangular_solve(W @ self._times_s(V), W)
        blocks = (members, V, W, L), (dual_members, _flipped(W.T), _flipped(V.T), _flipped(L.T))
        if len(members) > 1 or self.S is not None:  # any other is too fast to be worth keeping
            self._blocks[key] = blocks
        return blocks

    @cached_property
    def _blocks(self) -> dict[bytes, tuple[Block, Block]]:
        return {}


def _triangular_solve(M: Array, R: Array) -> Array:
    """The solve with the leading block of an upper triangular M that has as many rows as R.

    It is NaN if that is singular, where LAPACK would hand R back.
    """
    if not len(R):
        return R.astype(complex)
    X, singular = lapack.ztrtrs(M[:, : len(R)], R)
    return np.full_like(X, np.nan) if singular else X
