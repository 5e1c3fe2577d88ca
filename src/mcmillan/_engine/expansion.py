"""A Laurent expansion with its uncertainty: what adapters hand to the rank search."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._arrays import Array
from .noise import phases


@dataclass(frozen=True)
class Expansion:
    """``G = sum(coeffs[k] * t**(lowest + k))``, where ``t`` is the local variable over ``unit``.

    ``unit`` is a power of two near the radius of convergence, which keeps the terms in range.
    ``noise`` has no samples when the coefficients are exact multiple-precision objects.
    """

    coeffs: Array
    noise: Array
    lowest: int
    unit: float = 1.0

    @property
    def order(self) -> int:
        return self.lowest + len(self.coeffs) - 1

    def transposed(self) -> Expansion:
        return replace(self, coeffs=self.coeffs.swapaxes(1, 2), noise=self.noise.swapaxes(2, 3))

    def between(self, lowest: int, order: int) -> Expansion:
        """The terms from ``lowest`` through ``order``, with zeros for those it does not hold."""
        before, after = max(self.lowest - lowest, 0), max(order - self.order, 0)
        coeffs, noise = self.coeffs, self.noise
        if before or after:
            padding = [(before, after), (0, 0), (0, 0)]
            coeffs, noise = np.pad(coeffs, padding), np.pad(noise, [(0, 0), *padding])
        start = lowest - self.lowest + before
        keep = slice(start, start + order - lowest + 1)
        return Expansion(coeffs[keep], noise[:, keep], lowest, self.unit)

    def blurred(self, radius: float) -> Expansion:
        """The expansion about a point known only to within ``radius``; it has one term less."""
        powers = np.arange(self.lowest + 1, self.order + 1)
        slope = self.coeffs[1:] * (powers * (radius / self.unit))[:, None, None]
        noise = self.noise[:, :-1] + slope * phases((1, 1, 1), "point")
        return Expansion(self.coeffs[:-1], noise, self.lowest, self.unit)


def convolve(F: Array, G: Array, terms: int, skip: int = 0) -> Array:
    """Terms ``skip`` to ``terms - 1`` of the product of two matrix series."""
    product = np.zeros((terms - skip, F.shape[1], G.shape[2]), np.result_type(F, G))
    for i, f in enumerate(F[:terms]):
        start, stop = max(skip - i, 0), min(terms - i, len(G))
        if start < stop:
            product[i + start - skip : i + stop - skip] += f @ G[start:stop]
    return product


class Probe(NamedTuple):
    """G, its derivative and samples of its uncertainty; the axes are (sample,) point, row, column."""

    value: Array
    slope: Array
    noise: Array
