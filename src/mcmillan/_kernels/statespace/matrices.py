"""The matrices of a realization, and small operations on them."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..linalg.dense import largest


class Matrices(NamedTuple):
    """``C (lam E - A)^-1 B + D``, where no E means the identity."""

    A: Array
    B: Array
    C: Array
    D: Array
    E: Array | None = None

    @property
    def present(self) -> list[Array]:
        return [M for M in self if M is not None]

    @property
    def real(self) -> bool:
        return not any(M.dtype.kind == "c" for M in self.present)

    def transposed(self) -> Matrices:
        return Matrices(self.A.T, self.C.T, self.B.T, self.D.T, None if self.E is None else self.E.T)

    def entry(self, i: int, j: int) -> Matrices:
        """From input j to output i."""
        return self._replace(B=self.B[:, [j]], C=self.C[[i]], D=self.D[[i]][:, [j]])

    def rows(self, chosen: slice | Array) -> Matrices:
        """With only these outputs."""
        return self._replace(C=self.C[chosen], D=self.D[chosen])

    def columns(self, chosen: slice | Array) -> Matrices:
        """With only these inputs."""
        return self._replace(B=self.B[:, chosen], D=self.D[:, chosen])

    def map(self, f: Callable[..., Array], *others: Matrices) -> Matrices:
        """f of each matrix that is present, and of its counterparts in ``others``."""
        return Matrices._make(None if M is None else f(M, *rest) for M, *rest in zip(self, *others))

    def translated(self, center: complex) -> Matrices:
        """``G(lam - center)``."""
        if not center:
            return self
        return self._replace(A=self.A + center * (np.eye(len(self.A)) if self.E is None else self.E))

    def reversed(self) -> Matrices:
        """``C (mu A - E)^-1 B``, which has at 0 what this model has at infinity."""
        assert self.E is not None
        return Matrices(self.E, self.B, self.C, 0 * self.D, self.A)


def time_scale(A: Array, E: Array | None) -> float:
    """``max|A| / max|E|``: the frequency at which the two matrices of a pencil are equally large."""
    return largest(A) / (1.0 if E is None else largest(E) or 1.0) or 1.0


def restricted(matrices: Matrices, keep: Array) -> Matrices:
    """The model with only the states in the mask ``keep``."""
    if keep.all():
        return matrices
    A, B, C, D, E = matrices if keep.any() else matrices._replace(E=None)
    return Matrices(A[keep][:, keep], B[keep], C[:, keep], D, E if E is None else E[keep][:, keep])


def static_gain(D: Array) -> Matrices:
    """The model with no states."""
    return Matrices(np.zeros((0, 0)), np.zeros((0, D.shape[1])), np.zeros((len(D), 0)), D)
