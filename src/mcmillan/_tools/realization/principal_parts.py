"""The part of G that belongs to one pole, or to infinity, from its series there."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse

from ..._analysis.point import Point, Structure, upper
from ..._kernels.arrays import Array
from ..._kernels.engine.noise import noise_level
from ..._kernels.engine.scaling import equilibrate
from ..._kernels.linalg.dense import finite
from ..._kernels.statespace.matrices import Matrices
from .jordan import Chain, joined, pair, pole_chains


def principal_part(x: Point) -> tuple[Array, Array, Array]:
    """Nilpotent N, B and C, with ``C (t - N)^-1 B`` the principal part in the local variable t at a pole.

    C and N are the Jordan chains of the pole. B then solves ``C N**k B = G[-k - 1]`` by least squares.
    """
    order, (p, m) = x.pole_orders[0], x.model.shape
    series = x.model.expand(x.site, 0).between(-order, -1)
    C, N = joined([pair(Chain(0, terms), False) for _, terms in pole_chains(x)], p)
    observed = np.vstack(list(itertools.accumulate([N / series.unit] * (order - 1), np.matmul, initial=C)))
    # Weighed by their uncertainty, outputs that hold only rounding errors here stay small.
    rows = np.tile(equilibrate(noise_level(series.noise).max(axis=0))[0], order)[:, None]
    columns = 1 / np.abs(rows * observed).max(axis=0)
    terms = series.unit * series.coeffs[::-1].reshape(-1, m)
    scaled = finite(rows * observed * columns)
    B = np.linalg.lstsq(scaled, finite(rows * terms), rcond=None)[0] * columns[:, None]
    return (N.real, B.real, C.real) if x.model.real and not x.point.imag else (N, B, C)


def polynomial_part(S: Structure) -> Array:
    """Its coefficients, lowest power first, with zeros for those that are only noise."""
    degree = max(S.infinity.pole_orders, default=0)
    series = S.model.expand(S.infinity.site, 0).between(-degree, 0)
    coeffs = np.where(np.abs(series.coeffs) > noise_level(series.noise), series.coeffs, 0)
    P = coeffs[::-1] * series.unit ** np.arange(degree + 1)[:, None, None]
    return P.real if S.model.real else P


def infinite_part(x: Point) -> Matrices:
    """The powers of lam from the first on, with one state more than its order for each pole at infinity."""
    _, b, c = principal_part(x)
    ends = np.cumsum(x.pole_orders)
    B, C = np.insert(b, ends - x.pole_orders, 0, axis=0), np.insert(c, ends, 0, axis=1)
    E = scipy.linalg.block_diag(*(np.eye(order + 1, k=1) for order in x.pole_orders))
    return Matrices(np.eye(len(E)), -B, C, -C @ B, E)


class Block(NamedTuple):
    """``C (lam - J)^-1 B`` for one chain of a pole; of a real system, for its conjugate too."""

    J: Array
    B: Array
    C: Array


def principal_blocks(poles: Iterable[Point]) -> list[Block]:
    """Blocks that add up to a minimal realization of the principal parts at these poles."""
    blocks = []
    for x in upper(poles):
        chains, real = pole_chains(x), x.model.real
        for chain, B in zip(chains, np.split(principal_part(x)[1], np.cumsum(x.pole_orders)[:-1])):
            if real and x.point.imag:
                B = np.stack([2 * B.real, -2 * B.imag], axis=1).reshape(2 * len(B), -1)
            C, J = pair(chain, real)
            blocks.append(Block(J, B.real if real else B, C))
    return blocks


def jordan_form(poles: list[Point], D: Array) -> Matrices:
    """D and the principal parts at these poles, from the series there, so that an integrator stays exact."""
    blocks = principal_blocks(poles)
    C, A = joined([(block.C, block.J) for block in blocks], len(D))
    return Matrices(A, np.vstack([D[:0], *(block.B for block in blocks)]), C, D)
