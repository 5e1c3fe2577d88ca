"""The part of a system that belongs to some of its poles, from their chains and Laurent terms."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._arrays import Array
from .._realization.chains import Chain, joined, pair, pole_chains
from .._results.point import Point, upper


class Block(NamedTuple):
    """``C (lam - J)^-1 B`` for one chain of a pole; of a real system, for its conjugate too."""

    J: Array
    B: Array
    C: Array


def _input_rows(x: Point, chains: list[Chain]) -> Array:
    """The B for which the output chains give the negative Laurent terms at x."""
    order, (p, m) = x.pole_orders[0], x.model.shape
    series = x.model.expand(x.site, 0).between(-order, -1)
    C, N = joined([pair(Chain(0, terms), False) for _, terms in chains], p)
    observed = np.vstack([C @ np.linalg.matrix_power(N / series.unit, k) for k in range(order)])
    terms = series.unit * series.coeffs[::-1].reshape(-1, m)
    sizes = np.abs(observed).max(axis=0)
    return np.linalg.lstsq(observed / sizes, terms, rcond=0)[0] / sizes[:, None]


def principal_blocks(poles: Iterable[Point]) -> list[Block]:
    """Blocks that add up to a minimal realization of the principal parts at these poles."""
    blocks = []
    for x in upper(poles):
        chains, real = pole_chains(x), x.model.real
        for chain, B in zip(chains, np.split(_input_rows(x, chains), np.cumsum(x.pole_orders)[:-1])):
            if real and x.point.imag:
                B = np.stack([2 * B.real, -2 * B.imag], axis=1).reshape(2 * len(B), -1)
            C, J = pair(chain, real)
            blocks.append(Block(J, B.real if real else B, C))
    return blocks
