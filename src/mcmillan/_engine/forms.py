"""The right compact form ``G N = M Lambda`` in normal form; the left one is that of the transpose."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import groupby

import numpy as np
from scipy.linalg import qr

from .._arrays import Array
from .._constants import TIE
from .expansion import Expansion, convolve
from .search import rank_search


def unit_phase(U: Array) -> Array:
    """For each column, the factor of modulus 1 that makes its largest entry real and positive."""
    size = np.abs(U)
    first = (size >= (1 - TIE) * size.max(axis=0)).argmax(axis=0)
    largest = U[first, np.arange(U.shape[1])]
    return largest.conj() / np.abs(largest)


def tidy(U: Array) -> Array:
    """Unit columns whose largest entry is exactly real, positive, and not beaten by a tie."""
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
    return [list(block) for _, block in groupby(range(len(labels)), labels.__getitem__)]


def _orthonormalize(N: Array, blocks: list[list[int]], real: bool) -> Array:
    """Make ``N[0]`` orthonormal by adding to each block of columns only the blocks listed before it.

    Within a block, the basis is the one closest to the coordinate axes, so it depends on the
    subspace alone.
    """
    N, done = N.copy(), list[int]()
    for block in blocks:
        for _ in range(2):  # once loses orthogonality when the units are far apart
            N[:, :, block] -= N[:, :, done] @ (_doubles(N[0][:, done], real).conj().T @ N[0][:, block])
            V = _doubles(N[0][:, block], real)
            scale = np.abs(V).max(axis=0)
            N[:, :, block] = (N[:, :, block] / scale) @ np.linalg.inv(np.linalg.qr(V / scale, "r"))
        V = _doubles(N[0][:, block], real)
        Q, _, order = qr(V.conj().T, pivoting=True, mode="economic")
        Q = Q[:, np.argsort(order[: len(block)])]
        N[:, :, block] = N[:, :, block] @ (Q * unit_phase(V @ Q))
        done += block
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
        rank, exact = len(indices), expansion.coeffs.dtype == object
        search = rank_search(expansion, rank, indices)
        if len(search.pivots) < rank:
            raise ValueError(
                "the directions at this point are lost in rounding errors; exact=True can find them"
            )
        N = search.basis(object if exact else complex)
        if real and not exact:
            N = N.real
        null = [list(range(rank, search.width))] if 0 < rank < search.width else []
        N = _orthonormalize(N, null + _blocks(list(indices))[::-1], real)
        return cls(indices, N[:, :, :rank], expansion.unit, real)

    def polynomial(self) -> Array:
        """The coefficients of N in double precision."""
        return _doubles(self.N, self.real)

    def cofactor(self, expansion: Expansion, terms: int) -> tuple[Array, Array]:
        """The first ``terms`` coefficients of M, and the terms of ``G N`` that should vanish."""
        low = expansion.lowest
        product = convolve(expansion.coeffs, self.N, max(self.indices, default=low) - low + terms)
        product = _doubles(product, self.real)
        M = np.zeros((terms, *product.shape[1:]), product.dtype)
        for j, index in enumerate(self.indices):
            M[:, :, j] = product[index - low : index - low + terms, :, j]
            product[index - low :, :, j] = 0
        return M, product

    def pole_directions(self, expansion: Expansion) -> Array:
        """Orthonormal columns that span the output spaces of the poles, highest order first."""
        poles = [index for index in self.indices if index < 0]
        M = self.cofactor(expansion, 1)[0][:, :, : len(poles)]
        return _orthonormalize(M, _blocks(poles), self.real)[0]
