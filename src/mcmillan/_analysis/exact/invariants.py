"""Normal rank, structural indices and minimal indices in exact arithmetic.

Random choices only save time: each answer comes with a check that proves it.
"""

from __future__ import annotations

import random
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from flint import fmpq_poly, fmpz, nmod_mat, nmod_poly

from ..._kernels.engine.noise import SEED
from ..._kernels.progress import report
from .matrix import ExactMatrix, Poly, fractions, monic, polynomial


@dataclass(frozen=True)
class Invariants:
    """The indices at the roots of each irreducible factor, zero or not, and at infinity."""

    factors: list[tuple[Poly, tuple[int, ...]]]
    infinity: tuple[int, ...]

    @property
    def rank(self) -> int:
        return len(self.infinity)

    def __reduce__(self) -> tuple[Any, ...]:  # FLINT's polynomials do not pickle
        return _unpickled, ([(fractions(f), indices) for f, indices in self.factors], self.infinity)


def _unpickled(factors: list[tuple[Any, tuple[int, ...]]], infinity: tuple[int, ...]) -> Invariants:
    return Invariants([(polynomial(c), indices) for c, indices in factors], infinity)


def multiplicity(f: Poly, g: Poly) -> int:
    """How often f divides g, which is not zero."""
    count = 0
    while (division := divmod(g, f))[1].is_zero():
        g, count = division[0], count + 1
    return count


@dataclass(frozen=True)
class _Step:
    pivot: Poly
    common: Poly  # the greatest common divisor of all entries
    degree: int  # their highest degree


def _eliminate(G: ExactMatrix, rng: random.Random, *, mixing: int = 256) -> list[_Step]:
    """Bareiss elimination. At step k the entries are ``den`` times the k x k minors of G.

    Each pivot is a random combination of all rows and columns, with integers up to ``mixing``. About once in
    so many times, it has a higher order at some point than the entries have.
    """
    M, previous, steps = G.N, G.den, list[_Step]()
    while entries := [f for row in M for f in row if not f.is_zero()]:
        report("elimination", len(steps), min(G.shape))
        common = entries[0]
        for f in entries:
            common = common.gcd(f) if common.degree() else common
        pivot = fmpq_poly()
        while pivot.is_zero():
            a, b = ([1] + [rng.randint(1, mixing) for _ in range(k - 1)] for k in (len(M), len(M[0])))
            top = [sum(f * x for f, x in zip(column, a)) for column in zip(*M)]
            left = [sum(f * x for f, x in zip(row, b)) for row in M]
            pivot = sum(f * x for f, x in zip(top, b))
        steps.append(_Step(pivot, common, max(f.degree() for f in entries)))
        M = [
            [(pivot * f - g * h) // previous for f, h in zip(row[1:], top[1:])]
            for row, g in zip(M[1:], left[1:])
        ]
        previous = pivot
    return steps


def _increments(totals: list[int]) -> tuple[int, ...]:
    return tuple(b - a for a, b in pairwise(totals))


def invariants(G: ExactMatrix) -> Invariants:
    """The local Smith-McMillan form at every point.

    Where each pivot has the least order among its step's entries, the orders of those entries are
    the orders of the determinantal divisors. Other points wait for another elimination.
    """
    rng = random.Random(SEED)
    steps = _eliminate(G, rng)
    report("factoring")
    waiting: list[Poly] = []
    for g in [G.den] + [step.common for step in steps[-1:]]:
        waiting += [f for f in (monic(f) for f, _ in g.factor()[1]) if f not in waiting]
    factors, infinity = [], None
    while True:
        if infinity is None and all(step.pivot.degree() == step.degree for step in steps[:-1]):
            infinity = _increments([-G.den.degree()] + [-step.degree for step in steps])
        excess = [step.pivot // step.common for step in steps[:-1]]
        unlucky = [f for f in waiting if any((g % f).is_zero() for g in excess)]
        for f in waiting:
            if f not in unlucky:
                factors.append(
                    (f, _increments([multiplicity(f, g) for g in [G.den] + [step.common for step in steps]]))
                )
        if infinity is not None and not unlucky:
            return Invariants(factors, infinity)
        waiting, steps = unlucky, _eliminate(G, rng)


def _left_indices(
    G: ExactMatrix, rank: int, total: int, prime: int, rng: random.Random
) -> tuple[int, ...] | None:
    """Lower bounds: the least degrees of rows that annihilate G at sample points, modulo a prime."""
    p, m = G.shape
    if p == rank:
        return ()
    if any(f.denom() % prime == 0 for row in G.N for f in row):
        return None
    N = [[nmod_poly(f.numer(), prime) * pow(int(f.denom()), -1, prime) for f in row] for row in G.N]
    degree = total // (p - rank)
    while True:
        samples = []
        for _ in range(total + degree + 1):
            z = rng.randrange(prime)
            mixing = nmod_mat(m, rank, [rng.randrange(prime) for _ in range(m * rank)], prime)
            columns = (nmod_mat([[int(f(z)) for f in row] for row in N], prime) * mixing).transpose().tolist()
            powers = [pow(z, k, prime) for k in range(degree + 1)]
            samples += [[int(x) * power for power in powers for x in column] for column in columns]
        echelon, found = nmod_mat(samples, prime).rref()
        independent, column = set(), 0
        for i in range(found):
            while not int(echelon[i, column]):
                column += 1
            independent.add(column)
        # Each index is the power at which one row of G first depends on the earlier ones.
        firsts = [
            next((k for k in range(degree + 1) if k * p + i not in independent), None) for i in range(p)
        ]
        indices = sorted(k for k in firsts if k is not None)
        if len(indices) >= p - rank:
            return tuple(indices) if len(indices) == p - rank else None
        degree = min(2 * degree + 1, total)


def minimal_indices(
    G: ExactMatrix, found: Invariants, *, prime_bits: int = 62
) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The left and the right ones, modulo a random prime of ``prime_bits``, which fits a machine word.

    That gives lower bounds. If those add up to poles minus zeros, they are the indices themselves.
    """
    total = -sum(found.infinity) - sum(f.degree() * sum(indices) for f, indices in found.factors)
    counts = [k - found.rank for k in G.shape]
    if not total or sum(counts) == 1:
        return (total,) * counts[0], (total,) * counts[1]
    report("minimal indices")
    rng = random.Random(SEED)
    while True:
        prime = rng.getrandbits(prime_bits)
        if prime > 2 and fmpz(prime).is_prime():
            left, right = (_left_indices(H, found.rank, total, prime, rng) for H in (G, G.transposed()))
            if left is not None and right is not None and sum(left + right) == total:
                return left, right
