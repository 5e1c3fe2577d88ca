"""The compact form at a rational point or at infinity, in Fractions.

The rank search runs on the exact series, and is told the indices. N is not orthonormal at the point, since
that would take square roots.
"""

from __future__ import annotations

import itertools
from fractions import Fraction

import numpy as np
from flint import fmpq_poly

from ..._adapters.protocol import SHOWN_TERMS, RationalForm
from ..._kernels.arrays import Array
from ..._kernels.engine.expansion import Expansion, convolve
from ..._kernels.engine.search import rank_search
from .invariants import multiplicity
from .matrix import (
    VARIABLE,
    ExactMatrix,
    Poly,
    fraction,
    fractions,
    polynomial,
    rational,
    reciprocal_series,
    reversal,
    transposed,
)

Entries = list[list[list[Fraction]]]


def lowest_entries(N: list[list[Poly]], den: Poly | list[Poly]) -> tuple[Entries, Entries]:
    """Numerators and monic denominators of ``N / den``, highest power first. A list has one per column."""
    nums: Entries = []
    dens: Entries = []
    for row in N:
        below = den if isinstance(den, list) else [den] * len(row)
        common = [f.gcd(d) * d.leading_coefficient() for f, d in zip(row, below)]
        nums.append([list(fractions(f // g))[::-1] or [Fraction(0)] for f, g in zip(row, common)])
        dens.append([list(fractions(d // g))[::-1] for d, g in zip(below, common)])
    return nums, dens


def _series(G: ExactMatrix, center: Fraction | float, lowest: int, terms: int) -> Expansion:
    """So many terms of the Laurent series of G, from the power ``lowest``."""
    if isinstance(center, Fraction):
        local = VARIABLE + rational(center)
        N, den = [[f(local) for f in row] for row in G.N], G.den(local)
    else:
        degree = max(f.degree() for f in itertools.chain([G.den], *G.N))
        N, den = [[reversal(f, degree) for f in row] for row in G.N], reversal(G.den, degree)
    # With ``den = t**skip d`` and ``d(0) != 0``, the power k of G is the power ``k + skip`` of ``N / d``.
    skip = multiplicity(VARIABLE, den)
    inverse = reciprocal_series(den.right_shift(skip).coeffs(), skip + lowest + terms)
    coeffs = np.zeros((terms, *G.shape), object)
    for i, j in np.ndindex(G.shape):
        product = N[i][j] * fmpq_poly(inverse)
        coeffs[:, i, j] = [
            fraction(product[k]) if k >= 0 else 0 for k in range(skip + lowest, skip + lowest + terms)
        ]
    return Expansion(coeffs, np.zeros((0, *coeffs.shape), object), lowest)


def _cofactor(
    G: ExactMatrix, N: Array, center: Fraction | float, indices: tuple[int, ...]
) -> tuple[Entries, Entries]:
    """The entries of ``G N Lambda^-1``. At infinity, N is a polynomial in lam over a power of lam."""
    is_finite = isinstance(center, Fraction)
    t = VARIABLE - rational(center) if isinstance(center, Fraction) else VARIABLE
    columns, dens = [], []
    for j, index in enumerate(indices):
        x = [polynomial(c)(t) if is_finite else polynomial(c[::-1]) for c in N[:, :, j].T]
        power = -index if is_finite else index - (len(N) - 1)  # of t, by which the column is multiplied
        columns.append([sum(f * g for f, g in zip(row, x)) * t ** max(power, 0) for row in G.N])
        dens.append(G.den * t ** max(-power, 0))
    return lowest_entries(transposed(columns), dens)


def rational_form(
    G: ExactMatrix, center: Fraction | float, indices: tuple[int, ...], last: int | None
) -> RationalForm:
    """The right form of G, which has these indices there. Its series may have a ``last`` power."""
    lowest, top = min((0, *indices)), max((0, *indices))
    count = SHOWN_TERMS if last is None else last + top - 2 * lowest + 1
    series = _series(G, center, lowest, top - lowest + count)
    finished, rows = rank_search(series, len(indices), indices).transformation(object)
    N = np.zeros((len(rows), G.shape[1], len(indices)), object)
    N[:, finished] = rows[:, :, finished]
    for j, index in enumerate(indices):
        N[max(index - indices[0], 1) :, :, j] = 0  # these terms play no part
    product = convolve(series.coeffs, N, len(series.coeffs))
    terms = np.zeros((count, G.shape[0], len(indices)), object)
    for j, index in enumerate(indices):
        terms[:, :, j] = product[index - lowest : index - lowest + count, :, j]
    return RationalForm(center, N, terms, *_cofactor(G, N, center, indices))
