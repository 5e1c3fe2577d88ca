"""Every model as a polynomial matrix over one polynomial, with rational coefficients."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat, fmpq_poly

from ..._adapters.factored import Factored
from ..._adapters.polynomial import Polynomial
from ..._adapters.protocol import Model
from ..._adapters.rational import Quotients
from ..._adapters.statespace import StateSpaceModel
from ..._kernels.arrays import Array
from ..._kernels.progress import report
from ..._kernels.statespace.matrices import Matrices
from ..._kernels.validation import exact_point
from .numbers import Reader

Poly = Any  # fmpq_poly
ONE = fmpq_poly([1])
VARIABLE = fmpq_poly([0, 1])


def rational(x: Fraction) -> Any:
    return fmpq(x.numerator, x.denominator)


def fraction(c: Any) -> Fraction:
    return Fraction(int(c.p), int(c.q))


def fractions(f: Poly) -> tuple[Fraction, ...]:
    """The coefficients, lowest power first."""
    return tuple(map(fraction, f.coeffs()))


def polynomial(coeffs: Any) -> Poly:
    """The polynomial with these Fractions as coefficients, lowest power first."""
    return fmpq_poly([rational(c) for c in coeffs])


def monic(f: Poly) -> Poly:
    return f / f.leading_coefficient()


def reversal(f: Poly, degree: int) -> Poly:
    """``lam**degree * f(1 / lam)``."""
    return fmpq_poly([f[degree - k] for k in range(degree + 1)])


def transposed(M: list[list[Poly]]) -> list[list[Poly]]:
    return [list(column) for column in zip(*M)]


def minimal_polynomial(x: Fraction, y: Fraction) -> Poly:
    """The monic real polynomial of least degree with the root ``x + y j``."""
    f = VARIABLE - rational(x)
    return f * f + rational(y * y) if y else f


def lcm(polynomials: Any) -> Poly:
    return reduce(lambda f, g: f * (g // f.gcd(g)), polynomials, ONE)


@dataclass(frozen=True)
class ExactMatrix:
    """``G = N / den``, where ``den`` also clears the denominator of every minor of G."""

    N: list[list[Poly]]
    den: Poly

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.N), len(self.N[0])

    def transposed(self) -> ExactMatrix:
        return ExactMatrix(transposed(self.N), self.den)

    def __reduce__(self) -> tuple[Any, ...]:  # FLINT's polynomials do not pickle
        return _unpickled, ([[fractions(f) for f in row] for row in self.N], fractions(self.den))


def _unpickled(N: list[list[tuple[Fraction, ...]]], den: tuple[Fraction, ...]) -> ExactMatrix:
    return ExactMatrix([[polynomial(c) for c in row] for row in N], polynomial(den))


def _flint_matrix(M: Array) -> Any:
    return fmpq_mat([[rational(x) for x in row] for row in M])


def transfer_matrix(G: Matrices) -> ExactMatrix:
    """``C (lam E - A)^-1 B + D``, for matrices of Fractions.

    Without E, that is ``t C (I - t F)^-1 B + D`` for ``F = A`` and ``t = 1 / lam``. With E and an invertible
    ``M = shift E - A``, it is ``C (I - t F)^-1 M^-1 B + D`` for ``F = M^-1 E`` and ``t = shift - lam``.
    The series ``sum(C F**k B t**k)`` times ``det(I - t F)`` ends before ``t**n``, and gives the numerators.
    """
    n = len(G.A)
    p, m = G.D.shape
    if not n:
        return ExactMatrix([[polynomial([d]) for d in row] for row in G.D], ONE)
    F, B, C = map(_flint_matrix, (G.A, G.B, G.C))
    if G.E is not None:
        E = _flint_matrix(G.E)
        shift = next((a for a in range(n + 1) if (a * E - F).rank() == n), None)
        if shift is None:
            raise ValueError(
                "the pencil lam E - A is singular for every lam, so the model has no transfer matrix"
            )
        M = shift * E - F
        F, B = M.solve(E), M.solve(B)
    report("characteristic polynomial")
    determinant = reversal(F.charpoly(), n)
    terms = []
    for k in range(n):
        report("transfer matrix", k, n)
        terms.append(C * B)
        B, C = (F * B, C) if m <= p else (B, C * F)  # on the thinner side

    def in_lam(f: Poly, degree: int) -> Poly:
        return reversal(f, degree) if G.E is None else f(shift - VARIABLE)

    def numerator(i: int, j: int) -> Poly:
        series = fmpq_poly([term[i, j] for term in terms])
        return in_lam((determinant * series).truncate(n), n - 1) + den * rational(G.D[i, j])

    den = in_lam(determinant, n)
    return ExactMatrix([[numerator(i, j) for j in range(m)] for i in range(p)], den)


def input_to_state(G: Matrices) -> ExactMatrix:
    """``(lam E - A)^-1 B``, for matrices of Fractions."""
    return transfer_matrix(G._replace(C=np.eye(len(G.A), dtype=object), D=np.zeros_like(G.B)))


def system_pencil(G: Matrices) -> ExactMatrix:
    """``[[A - lam E, B], [C, D]]``, for matrices of Fractions."""
    n = len(G.A)
    constant = np.block([[G.A, G.B], [G.C, G.D]])
    slope = np.zeros_like(constant)
    slope[:n, :n] = np.eye(n, dtype=object) if G.E is None else G.E
    return ExactMatrix([[polynomial(c) for c in row] for row in np.dstack([constant, -slope])], ONE)


def _from_entries(entries: list[list[tuple[Poly, Poly]]]) -> ExactMatrix:
    """The matrix whose entries have these numerators and denominators.

    The product of the common denominators of the rows clears every minor, and so does that of the columns.
    """
    entries = [[(n // n.gcd(d), d // n.gcd(d)) for n, d in row] for row in entries]
    by_rows = math.prod((lcm(d for _, d in row) for row in entries), start=ONE)
    by_columns = math.prod((lcm(d for _, d in column) for column in zip(*entries)), start=ONE)
    den = by_rows.gcd(by_columns)
    return ExactMatrix([[n * (den // d) for n, d in row] for row in entries], den)


def _with_roots(roots: Array, reader: Reader) -> Poly:
    """The monic polynomial with these roots, which are real or in conjugate pairs."""
    upper = [z for z in roots.tolist() if z.imag >= 0]
    parts = ((reader.number(z.real, abs(z)), reader.number(z.imag)) for z in upper)
    return math.prod((minimal_polynomial(x, y) for x, y in parts), start=ONE)


def _quotients(model: Model, reader: Reader) -> list[list[tuple[Poly, Poly]]]:
    """The numerator and the denominator of each entry as they were given; none if there are no such."""
    if isinstance(model, Factored):
        den = _with_roots(model.poles, reader)
        gains = map(reader.number, model.gains)
        return [[(rational(k) * _with_roots(row, reader), den)] for k, row in zip(gains, model.zeros)]
    if isinstance(model, Quotients):
        rows = (zip(nums, dens) for nums, dens in zip(model.num, model.den))
        return [[(_read(n[::-1], reader), _read(d[::-1], reader)) for n, d in row] for row in rows]
    return []


def _read(coeffs: Array, reader: Reader) -> Poly:
    return polynomial(reader.polynomial(coeffs))


def cancelled_factor(model: Model) -> Poly:
    """What the least common denominator of the entries loses when they are put in lowest terms."""
    entries = [(n, d) for row in _quotients(model, Reader()) for n, d in row if n]
    return lcm(d for _, d in entries) // lcm(d // n.gcd(d) for n, d in entries)


def power_sum(coeffs: Array, reader: Reader, variable: Poly = VARIABLE, lowest: int = 0) -> ExactMatrix:
    """``sum(coeffs[k] * variable**k) * lam**lowest``."""
    above, below = VARIABLE ** max(lowest, 0), VARIABLE ** max(-lowest, 0)
    rows = coeffs.transpose(1, 2, 0)
    return _from_entries([[(_read(c, reader)(variable) * above, below) for c in row] for row in rows])


def exact_model(model: Model, reader: Reader) -> tuple[ExactMatrix, Matrices | None]:
    """The transfer matrix of a rational model in rational numbers, and its realization if it has one."""
    if isinstance(model, StateSpaceModel):
        states = model.given.map(reader.matrix)
        return transfer_matrix(states), states
    if not isinstance(model, Polynomial):
        return _from_entries(_quotients(model, reader)), None
    if cmath.isinf(model.center):
        return power_sum(model.coeffs[::-1], reader, lowest=1 - len(model.coeffs)), None
    exact = exact_point(model.given_center)
    center = reader.number(exact[0] if exact else model.center)
    return power_sum(model.coeffs, reader, VARIABLE - rational(center)), None


def reciprocal_series(d: Sequence[Any], terms: int) -> list[Any]:
    """So many Taylor terms of ``1 / d``, from those of d; they may be rational numbers or balls."""
    inverse = [1 / d[0]]
    for _ in range(1, terms):
        inverse.append(-sum(a * b for a, b in zip(d[1:], reversed(inverse))) / d[0])
    return inverse
