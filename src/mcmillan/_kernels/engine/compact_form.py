"""The right compact form ``G N = M Lambda`` in normal form; the left one is that of the transpose.

These are equations (2) and (3) of the paper, extracted from the search as in its section 3.3. The paper
leaves N free up to operations that keep the indices, and here those make ``N[0]`` orthonormal.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import groupby

import numpy as np
from scipy.linalg import qr

from ..arrays import Array
from .expansion import Expansion, convolve
from .search import rank_search

#: Entries of a direction within this relative distance tie for largest; the first is made real.
TIE = 1e-12


def unit_phase(U: Array) -> Array:
    """For each column, the factor of modulus 1 that makes its largest entry real and positive."""
    size = np.abs(U)
    first = (size >= (1 - TIE) * size.max(axis=0)).argmax(axis=0)
    largest = U[first, np.arange(U.shape[1])]
    return largest.conj() / np.abs(largest)


def normalized(U: Array) -> Array:
    """The columns scaled to norm 1, each with its largest entry real and positive.

    Of entries that are equal in size to within `TIE`, the first is made the largest by one rounding, so that
    ``argmax`` finds the real one.
    """
    U = U / np.abs(U).max(axis=0)
    U = U * (unit_phase(U) / np.linalg.norm(U, axis=0))
    size = np.abs(U)
    most = size.max(axis=0)
    tied = size >= (1 - TIE) * most
    U[tied.argmax(axis=0), np.arange(U.shape[1])] = np.where(
        tied.sum(axis=0) > 1, np.nextafter(most, 2), most
    )
    return U


def _doubles(X: Array, real: bool) -> Array:
    X = X.astype(complex)
    return X.real if real else X


def _blocks(labels: list[int]) -> list[list[int]]:
    """The positions in each run of equal labels."""
    return [list(block) for _, block in groupby(range(len(labels)), labels.__getitem__)]


def _orthonormalize(N: Array, blocks: list[list[int]], real: bool) -> Array:
    """Make ``N[0]`` orthonormal by adding to each block of columns only the blocks listed before it."""
    N = N.copy()
    done = list[int]()
    for block in blocks:
        for _ in range(2):  # once loses orthogonality when the units are far apart
            N[:, :, block] -= N[:, :, done] @ (_doubles(N[0][:, done], real).conj().T @ N[0][:, block])
            V = _doubles(N[0][:, block], real)
            scale = np.abs(V).max(axis=0)
            N[:, :, block] = (N[:, :, block] / scale) @ np.linalg.inv(np.linalg.qr(V / scale, "r"))
        N[:, :, block] = N[:, :, block] @ _towards_axes(_doubles(N[0][:, block], real))
        done += block
    return N


def _towards_axes(V: Array) -> Array:
    """The unitary Q for which the orthonormal columns ``V Q`` lie nearest to coordinate axes.

    It comes from a pivoted QR of ``V^H``, so ``V Q`` depends on the span of V alone.
    """
    Q, _, order = qr(V.conj().T, pivoting=True, mode="economic")
    Q = Q[:, np.argsort(order[: V.shape[1]])]
    return Q * unit_phase(V @ Q)


def standard_basis(V: Array) -> Array:
    """The directions that a compact form would give for the span of the columns of V."""
    return normalized(_orthonormalize(V[None], [list(range(V.shape[1]))], not np.iscomplexobj(V))[0])


def _beside_null_space(finished: Array, rows: Array, real: bool) -> Array:
    """The finished columns of N, plus the multiples of the others that make ``N[0]`` orthogonal to those.

    ``rows`` are the rows of N that belong to the finished columns. Its other rows are those of the
    identity, and its other columns are never formed, since a wide matrix has a great many.
    """
    terms, rank, width = rows.shape
    N = np.zeros((terms, width, rank), rows.dtype)
    N[:, finished] = rows[:, :, finished]
    if 0 < rank < width:
        free = np.delete(np.arange(width), finished)
        null = rows[:, :, free]
        # The null vectors start with [X; I], so the columns of [I; -X^H] span their complement.
        complement = np.zeros((width, rank), float if real else complex)
        complement[finished] = np.eye(rank)
        complement[free] = -_doubles(null[0], real).conj().T
        order = np.argsort(-np.abs(complement).max(axis=1))  # large rows first keep the small ones accurate
        Q = qr(complement[order], pivoting=True, mode="economic")[0][np.argsort(order)]
        for _ in range(2):
            share = (N[0] - Q @ (Q.conj().T @ N[0]))[free]
            N[:, finished] -= null @ share
            N[0, free] -= share
    return N


@dataclass(frozen=True)
class RightForm:
    """N, in powers of the local variable over ``unit``, with ``N[0]`` orthonormal."""

    indices: tuple[int, ...]
    N: Array
    unit: float
    real: bool

    @classmethod
    def build(cls, expansion: Expansion, indices: tuple[int, ...], real: bool) -> RightForm:
        """The form with these indices, from an expansion through the largest of them."""
        exact = expansion.coeffs.dtype == object
        search = rank_search(expansion, len(indices), indices)
        if search.indices != indices:
            raise ValueError(
                "the directions at this point are lost in rounding errors; exact=True can find them"
            )
        finished, rows = search.transformation(object if exact else complex)
        N = _beside_null_space(finished, rows.real if real and not exact else rows, real)
        # A column keeps its index if one of higher index is added to it, so the highest block goes first.
        return cls(indices, _orthonormalize(N, _blocks(list(indices))[::-1], real), expansion.unit, real)

    def polynomial(self) -> Array:
        """The coefficients of N in double precision."""
        return _doubles(self.N, self.real)

    def cofactor(self, expansion: Expansion, terms: int) -> tuple[Array, Array]:
        """The first ``terms`` coefficients of ``M = G N Lambda^-1``, and those of ``G N`` that must be 0."""
        low = expansion.lowest
        product = convolve(expansion.coeffs, self.N, max(self.indices, default=low) - low + terms)
        product = _doubles(product, self.real)
        M = np.zeros((terms, *product.shape[1:]), product.dtype)
        # Column j of G N is t**index times that of M. Its lower powers stay in ``product``.
        for j, index in enumerate(self.indices):
            M[:, :, j] = product[index - low : index - low + terms, :, j]
            product[index - low :, :, j] = 0
        return M, product

    def pole_directions(self, expansion: Expansion) -> Array:
        """Orthonormal columns that span the output spaces of the poles, highest order first."""
        poles = [index for index in self.indices if index < 0]
        M = self.cofactor(expansion, 1)[0][:, :, : len(poles)]
        return _orthonormalize(M, _blocks(poles), self.real)[0]
