"""The Smith-McMillan form in exact arithmetic: structural indices, minimal indices and unimodular factors.

Random choices only save time: each answer comes with a check that proves it.
"""

from __future__ import annotations

import random
from dataclasses import dataclass
from functools import reduce
from itertools import chain, pairwise
from typing import Any, NamedTuple

from flint import fmpq_poly, fmpz, nmod_mat, nmod_poly

from ..._adapters.polynomial import Polynomial
from ..._kernels.engine.noise import SEED
from ..._kernels.progress import report
from .matrix import ExactMatrix, Poly, fraction, fractions, monic, polynomial, transposed

#: A pivot mixes rows and columns with integers up to this. About once in so many times it is unlucky: it has
#: a higher order at some point than the entries have.
MIXING = 256
#: Bits of the random primes, which fit a machine word.
PRIME_BITS = 62

_Matrix = list[list[Poly]]


@dataclass(frozen=True)
class Invariants:
    """The indices at the roots of each irreducible factor, zero or not, and at infinity."""

    factors: list[tuple[Poly, tuple[int, ...]]]
    infinity: tuple[int, ...]

    @property
    def rank(self) -> int:
        return len(self.infinity)

    def at(self, f: Poly) -> tuple[int, ...]:
        """The indices at the roots of a monic irreducible polynomial."""
        return next((indices for g, indices in self.factors if g == f), (0,) * self.rank)

    def __reduce__(self) -> tuple[Any, ...]:  # FLINT's polynomials do not pickle
        return _unpickled, ([(fractions(f), indices) for f, indices in self.factors], self.infinity)


def _unpickled(factors: list[tuple[Any, tuple[int, ...]]], infinity: tuple[int, ...]) -> Invariants:
    return Invariants([(polynomial(c), indices) for c, indices in factors], infinity)


def multiplicity(f: Poly, g: Poly) -> int:
    """How often f divides g, which is not zero."""
    count = 0
    while (division := divmod(g, f))[1].is_zero():
        g = division[0]
        count += 1
    return count


class _Step(NamedTuple):
    pivot: Poly
    common: Poly  # the greatest common divisor of all entries
    degree: int  # their highest degree


def _eliminate(G: ExactMatrix, rng: random.Random) -> list[_Step]:
    """Bareiss elimination. At step k the entries are ``den`` times the k x k minors of G.

    Each pivot is a random combination ``a^T M b`` of all rows and columns.
    """
    M, previous = G.N, G.den
    steps: list[_Step] = []
    while entries := [f for row in M for f in row if not f.is_zero()]:
        report("elimination", len(steps), min(G.shape))
        common = reduce(lambda g, f: g.gcd(f) if g.degree() else g, entries, entries[0])
        pivot = fmpq_poly()
        while pivot.is_zero():
            a, b = ([1] + [rng.randint(1, MIXING) for _ in range(k - 1)] for k in (len(M), len(M[0])))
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
    for g in [G.den] + [step.common for step in steps[-1:]]:  # these hold all poles and all zeros
        waiting += [monic(f) for f, _ in g.factor()[1] if monic(f) not in waiting]
    factors, infinity = [], None
    while True:
        # The order at infinity is minus the degree, so there a pivot must have the highest degree.
        if infinity is None and all(step.pivot.degree() == step.degree for step in steps[:-1]):
            infinity = _increments([-G.den.degree()] + [-step.degree for step in steps])
        excess = [step.pivot // step.common for step in steps[:-1]]
        unlucky = [f for f in waiting if any((g % f).is_zero() for g in excess)]
        # Index k is the order of the gcd of the k x k minors, less that of the minors one size smaller.
        divisors = [G.den] + [step.common for step in steps]
        factors += [
            (f, _increments([multiplicity(f, g) for g in divisors])) for f in waiting if f not in unlucky
        ]
        if infinity is not None and not unlucky:
            return Invariants(factors, infinity)
        waiting = unlucky
        steps = _eliminate(G, rng)


def _left_indices(
    M: _Matrix, rank: int, total: int, prime: int, rng: random.Random
) -> tuple[int, ...] | None:
    """Lower bounds on the left minimal indices, whose sum is at most ``total``; None for an unlucky prime.

    They are the least degrees of polynomial rows that annihilate the numerators M at random points, modulo
    the prime. Column ``k p + i`` of the samples stands for ``z**k`` times row i of M.
    """
    p, m = len(M), len(M[0])
    if p == rank:
        return ()
    if any(f.denom() % prime == 0 for row in M for f in row):
        return None
    N = [[nmod_poly(f.numer(), prime) * pow(int(f.denom()), -1, prime) for f in row] for row in M]
    # The search starts at the largest possible mean of the indices, and doubles until it has them all.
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
        independent = set()  # the columns of its pivots
        column = 0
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


def minimal_indices(G: ExactMatrix, found: Invariants) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The left and the right minimal indices of G, whose other invariants have been found.

    A random prime gives lower bounds. If those add up to poles minus zeros, they are the indices themselves.
    """
    total = -sum(found.infinity) - sum(f.degree() * sum(indices) for f, indices in found.factors)
    counts = [k - found.rank for k in G.shape]
    if not total or sum(counts) == 1:
        return (total,) * counts[0], (total,) * counts[1]
    report("minimal indices")
    rng = random.Random(SEED)
    while True:
        prime = rng.getrandbits(PRIME_BITS)
        if prime > 2 and fmpz(prime).is_prime():
            left, right = (_left_indices(N, found.rank, total, prime, rng) for N in (G.N, transposed(G.N)))
            if left is not None and right is not None and sum(left + right) == total:
                return left, right


def _identity(n: int) -> _Matrix:
    return [[fmpq_poly([int(i == j)]) for j in range(n)] for i in range(n)]


def _clear_column(M: _Matrix, U: _Matrix, k: int) -> None:
    """Row operations on M and U that leave the monic gcd of column k on the diagonal, zeros below."""
    while rows := [i for i in range(k, len(M)) if not M[i][k].is_zero()]:
        best = min(rows, key=lambda i: M[i][k].degree())
        lead = M[best][k].leading_coefficient()
        for X in (M, U):
            X[best], X[k] = X[k], [f / lead for f in X[best]]
        if len(rows) == 1:
            return
        for i in range(k + 1, len(M)):
            q = M[i][k] // M[k][k]
            for X in (M, U):
                X[i] = [f - q * g for f, g in zip(X[i], X[k])]


def _as_polynomial(M: _Matrix) -> Polynomial:
    terms = max(f.length() for row in M for f in row)
    return Polynomial([[[fraction(f[k]) for f in row] for row in M] for k in range(terms)])


def transformations(G: ExactMatrix) -> tuple[Polynomial, Polynomial]:
    """U and V such that ``U G V`` is the Smith-McMillan form; unimodular, by Euclid's algorithm."""
    p, m = G.shape
    common = reduce(fmpq_poly.gcd, chain(*G.N), G.den)
    common = common * G.den.leading_coefficient()  # so that the denominator left is monic
    M = [[f // common for f in row] for row in G.N]
    U, VT = _identity(p), _identity(m)
    for k in range(min(p, m)):
        report("unimodular matrices", k, min(p, m))
        entries = [(M[i][j].degree(), j) for i in range(k, p) for j in range(k, m) if not M[i][j].is_zero()]
        if not entries:
            break
        j = min(entries)[1]
        VT[k], VT[j] = VT[j], VT[k]
        for row in M:
            row[k], row[j] = row[j], row[k]
        while True:
            _clear_column(M, U, k)
            M = transposed(M)
            _clear_column(M, VT, k)
            M = transposed(M)
            if all(M[i][k].is_zero() for i in range(k + 1, p)):
                # The pivot must divide all that is left; a row where it does not lowers its degree.
                i = next((i for i in range(k + 1, p) if any(not (f % M[k][k]).is_zero() for f in M[i])), None)
                if i is None:
                    break
                for X in (M, U):
                    X[k] = [f + g for f, g in zip(X[k], X[i])]
    return _as_polynomial(U), _as_polynomial(transposed(VT))
