"""The infinite eigenvalues of an uncertain pencil, taken off by rank decisions.

This is the staircase of Van Dooren (1979), with the rank search in place of singular values. The null
vectors of E go first, and the rows in which A maps them; the same is done to what is left, until its E
is invertible. A "stack" is a matrix followed by samples of its noise.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..constants import LEAST_RCOND, OFF_AXES, ROUNDING, SHORTCUT, TINY
from ..engine.expansion import Expansion
from ..engine.noise import error_samples, noise_level, significance_of
from ..engine.scaling import equilibrate
from ..engine.search import BLOCK_FROM, rank_search
from ..linalg.dense import rcond
from ..linalg.schur import Schur
from ..progress import report
from .balance import balance
from .matrices import Matrices
from .resolvent import UncertainRealization

#: A pivot that needs no elimination may be this share of the largest in its row, as in sparse solvers.
PIVOT_SHARE = 0.1


class SingularPencil(ValueError):
    """``lam E - A`` has no inverse anywhere."""

    def __init__(self) -> None:
        super().__init__(
            "the pencil lam E - A is singular for every lam, so the model has no transfer matrix"
        )


def _is_plainly_invertible(E: Array, errors: Array) -> bool:
    return bool(rcond(E) >= max(LEAST_RCOND, SHORTCUT * errors.max() / (np.abs(E).max() + TINY)))


@dataclass(frozen=True)
class _NullSpace:
    """A basis of a null space, which is the identity in the rows ``free`` and X in the rows ``kept``.

    X is a stack, and ``margin`` is that of the rank decision.
    """

    kept: Array
    free: Array
    X: Array
    margin: float

    @classmethod
    def _by_pattern(cls, stack: Array) -> _NullSpace | None:
        """The null space, if each row is exactly zero or has a clear pivot that is alone in its column."""
        pattern = np.asarray(stack.any(axis=0))
        rows = np.flatnonzero(pattern.any(axis=1))
        sizes = np.abs(stack[0, rows])
        lone = sizes * (pattern.sum(axis=0) == 1)
        kept = lone.argmax(axis=1)
        pivots = stack[:, rows, kept]
        margin = significance_of(np.abs(pivots[0]), noise_level(pivots[1:])).min(initial=math.inf)
        if not (margin >= SHORTCUT and (lone.max(axis=1) >= PIVOT_SHARE * sizes.max(axis=1)).all()):
            return None
        free = np.delete(np.arange(stack.shape[2]), kept)
        X = -stack[:, rows[:, None], free] / pivots[0, :, None]
        X[1:] -= (pivots[1:] / pivots[0])[:, :, None] * X[0]
        return cls(kept, free, X, float(margin))

    @classmethod
    def of(cls, stack: Array) -> _NullSpace:
        """The null space of a stack. The search's pivot rows P give ``X = -P[:, kept]^-1 P[:, free]``."""
        if stack.shape[1] >= BLOCK_FROM and (found := cls._by_pattern(stack)):  # a smaller search is quick
            return found
        search = rank_search(Expansion(stack[:1], stack[1:, None], 0), min(stack.shape[1:]), keep_units=True)
        kept, N = search.transformation(complex)
        free = np.delete(np.arange(stack.shape[2]), kept)
        pivots = stack[:, [i for pivot in search.pivots for i in pivot.rows[0]]]
        X = N[0][:, free]
        residual = pivots[:, :, free] + pivots[:, :, kept] @ X
        # Where the pattern makes an entry of X zero, noise cancels, and only X's own residual shows roundoff.
        rounding = error_samples(ROUNDING * np.abs(pivots[0][:, kept]) @ np.abs(X), "null space")
        residual = residual[1:] + residual[0] + rounding
        weights = equilibrate(np.abs(pivots[0][:, kept]))[0][:, None]  # so that LU pivots as the search did
        noise = -np.linalg.solve(weights * pivots[0][:, kept], weights * residual) if len(free) else residual
        return cls(kept, free, np.concatenate([X[None], noise]), search.decisions()[0].margin)

    def image(self, stack: Array) -> Array:
        """The stack times the basis, with the noise of both and of the product."""
        image = stack[:, :, self.free] + stack[:, :, self.kept] @ self.X[0]
        if len(stack) > 1:
            terms = stack[0][:, self.kept]
            rounding = error_samples(ROUNDING * np.abs(terms) @ np.abs(self.X[0]), "staircase")
            image[1:] += terms @ self.X[1:] + rounding
        return image


@dataclass(frozen=True)
class Staircase:
    """The transformations of a pencil to the form

        left @ (lam E - A) @ right = [[-I,  *,  *          ],
                                      [ 0, -I,  *          ],
                                      [ 0,  0,  lam Ef - Af]],

    shown for two ``steps``, which are the sizes of the blocks ``-I``. Ef is invertible, so the finite
    eigenvalues come last. Each rank is decided by the engine, entry by entry against the noise, and
    ``margin`` is that of the closest decision.
    """

    left: Array
    right: Array
    steps: tuple[int, ...]
    margin: float

    def finite_part(self, matrices: Matrices) -> Matrices:
        """A realization without E or D of the strictly proper part of a model with this pencil.

        With ``F = Ef^-1 Af``, the states of the steps are X times the finite ones, but for derivatives of the
        input. X solves ``T11 X + T12 = (S11 X + S12) F``. Since S11 is nilpotent, one pass for each step
        finds it.
        """
        A, B, C, D, E = matrices
        T = self.left @ A @ self.right
        S = self.left @ E @ self.right
        k = sum(self.steps)
        F, G = (np.linalg.solve(S[k:, k:], M) for M in (T[k:, k:], self.left[k:] @ B))

        X = np.zeros((k, len(F)))
        for _ in self.steps:
            X = np.linalg.solve(T[:k, :k], (S[:k, :k] @ X + S[:k, k:]) @ F - T[:k, k:])
        return Matrices(F, G, C @ (self.right[:, :k] @ X + self.right[:, k:]), np.zeros(D.shape))


def staircase(model: UncertainRealization) -> Staircase | None:
    """The staircase form of the model's pencil, or None if its E is plainly invertible."""
    matrices, errors = model.matrices, model.errors
    if matrices.E is None or errors.E is None or _is_plainly_invertible(matrices.E, errors.E):
        return None
    A = np.concatenate([matrices.A[None], error_samples(errors.A, "A entries")])
    E = np.concatenate([matrices.E[None], error_samples(errors.E, "E entries")])
    left = right = np.eye(len(matrices.A))
    rows, columns = [], []  # of left and right, for each finished step
    margin = math.inf
    while len(left):
        report("infinite eigenvalues", len(right) - len(left), len(right))
        if BLOCK_FROM <= len(left) < len(matrices.A) and _is_plainly_invertible(E[0], noise_level(E[1:])):
            break
        null = _NullSpace.of(E)
        margin = min(margin, null.margin)
        if not len(null.free):
            break
        image = null.image(A)
        rest = _NullSpace.of(image.swapaxes(1, 2))  # the rows that A times the null vectors of E misses
        if len(rest.kept) < len(null.free):
            if rcond(model.scale * OFF_AXES * matrices.E - matrices.A) <= model.tol:
                raise SingularPencil
            margin = 0.0  # the noise has swamped a pencil that is not singular
            break
        margin = min(margin, rest.margin)
        # Scaled like this, the rows give the step the identity in A. The step then leaves the pencil.
        rows.append(np.linalg.solve(image[0, rest.kept], left[rest.kept]))
        columns.append(null.image(right[None])[0])
        left = rest.image(left.T[None])[0].T
        right = right[:, null.kept]
        A, E = (rest.image(M[:, :, null.kept].swapaxes(1, 2)).swapaxes(1, 2) for M in (A, E))
    left, right = np.vstack([*rows, left]), np.hstack([*columns, right])
    if not (np.iscomplexobj(matrices.A) or np.iscomplexobj(matrices.E)):
        left, right = left.real, right.real
    return Staircase(left, right, tuple(map(len, rows)), margin)


def schur_after_staircase(stairs: Staircase, A: Array, E: Array) -> Schur:
    """The Schur form of a pencil with that staircase. Its infinite eigenvalues come first."""
    n = len(A)
    k = sum(stairs.steps)
    T, S = (stairs.left @ M @ stairs.right for M in (A, E))
    # The finite block is balanced as a model without signals, and gets a Schur form of its own.
    pencil = Matrices(T[k:, k:], np.zeros((n - k, 0)), np.zeros((0, n - k)), np.zeros((0, 0)), S[k:, k:])
    units = balance(pencil)
    pencil = units.apply(pencil)
    finite = Schur.of(pencil.A, pencil.E)
    finite = replace(finite, QH=finite.QH / units.equations, Z=units.states[:, None] * finite.Z)
    step = np.repeat(np.arange(len(stairs.steps) + 1), [*stairs.steps, n - k])
    # Only the blocks above the diagonal are kept as computed; the others are known exactly.
    T, S = (np.where(step[:, None] < step, M, 0j) for M in (T, S))
    T[:k, :k] += np.eye(k)
    T[k:, k:], S[k:, k:] = finite.T, np.eye(n - k) if finite.S is None else finite.S
    T[:k, k:], S[:k, k:] = T[:k, k:] @ finite.Z, S[:k, k:] @ finite.Z
    QH = np.vstack([stairs.left[:k], finite.QH @ stairs.left[k:]])
    Z = np.hstack([stairs.right[:, :k], stairs.right[:, k:] @ finite.Z])
    if np.iscomplexobj(A) or np.iscomplexobj(E):
        return Schur(T, S, QH, Z, None)
    return Schur(T, S, QH, Z, np.concatenate([np.arange(k), k + np.asarray(finite.mirror)]))
