"""A Laurent expansion, equation (7) of the paper, with its uncertainty: the rank search's input."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..arrays import BATCH, Array
from .noise import SAMPLES, random_phases

#: Within this share of its radius of convergence, a rational factor is summed from its series,
#: since the defining quotient cancels there; `SUMMED_TERMS` terms then reach rounding level.
SERIES_SHARE = 0.25
SUMMED_TERMS = 32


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

    def with_point_error(self, radius: float) -> Expansion:
        """The expansion about a point known only to within ``radius``: ``G' * radius`` is added to the noise.

        The derivative takes one term, so the result has one less.
        """
        powers = np.arange(self.lowest + 1, self.order + 1)
        slope = self.coeffs[1:] * (powers * (radius / self.unit))[:, None, None]
        noise = self.noise[:, :-1] + slope * random_phases((1, 1, 1), "point")
        return Expansion(self.coeffs[:-1], noise, self.lowest, self.unit)


def convolve(F: Array, G: Array, terms: int, skip: int = 0) -> Array:
    """Terms ``skip`` to ``terms - 1`` of the product of two matrix series; ``skip`` may be negative."""
    count, rows, inner = F.shape
    columns = G.shape[2]
    product = np.zeros((terms - skip, rows, columns), np.result_type(F, G))
    stacked = F.reshape(count * rows, inner)
    for j, g in enumerate(G[:terms]):
        start, stop = max(skip - j, 0), min(terms - j, count)
        if start < stop:
            part = stacked[start * rows : stop * rows] @ g
            product[j + start - skip : j + stop - skip] += part.reshape(stop - start, rows, columns)
    return product


def batches(count: int, shape: tuple[int, ...]) -> list[slice]:
    """Slices of ``count`` points, in each of which the noise of a matrix of that shape fits in memory."""
    size = max(BATCH // (SAMPLES * math.prod(shape)), 1)
    return [slice(i, i + size) for i in range(0, count, size)]


class Evaluation(NamedTuple):
    """G, its derivative and samples of its uncertainty; the axes are (sample,) point, row, column."""

    value: Array
    slope: Array
    noise: Array

    @classmethod
    def joined(cls, evaluations: Iterable[Evaluation]) -> Evaluation:
        return cls(*(np.concatenate(part, axis=-3) for part in zip(*evaluations)))

    def at(self, points: Array) -> Evaluation:
        """The evaluation at some of the points, given by index or mask."""
        return Evaluation(self.value[points], self.slope[points], self.noise[:, points])

    def transposed(self) -> Evaluation:
        return Evaluation(*(x.swapaxes(-1, -2) for x in self))
