"""Every model as a polynomial matrix over one polynomial, with rational coefficients."""

from __future__ import annotations

import cmath
import operator
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from typing import Any

from flint import fmpq, fmpq_mat, fmpq_poly

from ..._adapters.factored import Factored
from ..._adapters.polynomial import Polynomial
from ..._adapters.protocol import Model
from ..._adapters.rational import Quotients
from ..._adapters.statespace import StateSpaceModel
from ..._adapters.truncated import Series
from ..._kernels.arrays import Array
from ..._kernels.progress import report
from ..._kernels.validation import exact_point
from .numbers import Reader

Poly = Any  # fmpq_poly
ONE, VARIABLE = fmpq_poly([1]), fmpq_poly([0, 1])


def rational(x: Fraction) -> Any:
    return fmpq(x.numerator, x.denominator)


def fractions(f: Poly) -> tuple[Fraction, ...]:
    """The coefficients, lowest power first."""
    return tuple(Fraction(int(c.p), int(c.q)) for c in f.coeffs())


def polynomial(coeffs: Any) -> Poly:
    return fmpq_poly([rational(c) for c in coeffs])


def monic(f: Poly) -> Poly:
    return f / f.leading_coefficient()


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

    def __reduce__(self) -> tuple[Any, ...]:  # FLINT's polynomials do not pickle
        return _unpickled, ([[fractions(f) for f in row] for row in self.N], fractions(self.den))

    def transposed(self) -> ExactMatrix:
        return ExactMatrix([list(column) for column in zip(*self.N)], self.den)


def _unpickled(N: list[list[tuple[Fraction, ...]]], den: tuple[Fraction, ...]) -> ExactMatrix:
    return ExactMatrix([[polynomial(c) for c in row] for row in N], polynomial(den))


@dataclass(frozen=True)
class ExactStateSpace:
    """The matrices of a descriptor model, as Fractions; no E is the identity."""

    A: list[list[Fraction]]
    B: list[list[Fraction]]
    C: list[list[Fraction]]
    D: list[list[Fraction]]
    E: list[list[Fraction]] | None

    def state_response(self, transposed: bool = False) -> ExactMatrix:
        """``(lam E - A)^-1 B``, or the same for the transposed model."""
        A, B, E = self.A, self.B, self.E
        if transposed:
            A, B, E = (M and [list(column) for column in zip(*M)] for M in (A, self.C, E))  # type: ignore[assignment]
        identity = [[Fraction(i == j) for j in range(len(A))] for i in range(len(A))]
        return ExactStateSpace(A, B, identity, [[Fraction(0)] * len(B[0])] * len(A), E).transfer()

    def system_pencil(self) -> ExactMatrix:
        """``[[A - lam E, B], [C, D]]``."""
        n = len(self.A)
        E = self.E or [[Fraction(i == j) for j in range(n)] for i in range(n)]
        top = [[polynomial([a, -e]) for a, e in zip(*rows)] for rows in zip(self.A, E)]
        rows = [left + [polynomial([b]) for b in right] for left, right in zip(top, self.B)]
        return ExactMatrix(rows + [[polynomial([x]) for x in c + d] for c, d in zip(self.C, self.D)], ONE)

    def transfer(self) -> ExactMatrix:
        """From ``C (I - t F)^-1 B``, whose series times ``det(I - t F)`` ends before ``t**n``."""
        n, p, m = len(self.A), len(self.D), len(self.D[0])
        if not n:
            return ExactMatrix([[polynomial([d]) for d in row] for row in self.D], ONE)
        F, B, C = (fmpq_mat([[rational(x) for x in row] for row in M]) for M in (self.A, self.B, self.C))
        if self.E is not None:  # t = shift - lam; without E, t = 1 / lam
            E = fmpq_mat([[rational(x) for x in row] for row in self.E])
            shift = next((a for a in range(n + 1) if (a * E - F).rank() == n), None)
            if shift is None:
                raise ValueError(
                    "the pencil lam E - A is singular for every lam, so the model has no transfer matrix"
                )
            F, B = (shift * E - F).solve(E), (shift * E - F).solve(B)
        report("characteristic polynomial")
        den, terms = fmpq_poly(F.charpoly().coeffs()[::-1]), []
        for k in range(n):
            report("transfer matrix", k, n)
            terms.append(C * B)
            B, C = (F * B, C) if m <= p else (B, C * F)

        def in_lam(f: Poly, degree: int) -> Poly:
            if self.E is None:
                return fmpq_poly([f[degree - k] for k in range(degree + 1)])
            return f(shift - VARIABLE)

        N = [[(den * fmpq_poly([M[i, j] for M in terms])).truncate(n) for j in range(m)] for i in range(p)]
        den = in_lam(den, n)
        return ExactMatrix(
            [[in_lam(f, n - 1) + den * rational(d) for f, d in zip(*rows)] for rows in zip(N, self.D)], den
        )


def _from_entries(entries: list[list[tuple[Poly, Poly]]]) -> ExactMatrix:
    entries = [[(n // n.gcd(d), d // n.gcd(d)) for n, d in row] for row in entries]
    by_rows, by_columns = (
        reduce(operator.mul, (lcm(d for _, d in line) for line in lines))
        for lines in (entries, zip(*entries))
    )
    den = by_rows.gcd(by_columns)
    return ExactMatrix([[n * (den // d) for n, d in row] for row in entries], den)


def _with_roots(roots: Array, reader: Reader) -> Poly:
    """The monic polynomial with these roots, which are real or in conjugate pairs."""
    upper = [z for z in roots.tolist() if z.imag >= 0]
    parts = ((reader.number(z.real, abs(z)), reader.number(z.imag)) for z in upper)
    return reduce(operator.mul, (minimal_polynomial(x, y) for x, y in parts), ONE)


def _quotients(model: Model, reader: Reader) -> list[list[tuple[Poly, Poly]]]:
    """The numerator and the denominator of each entry as they were given; none if there are no such."""
    if isinstance(model, Factored):
        den, gains = _with_roots(model.poles, reader), map(reader.number, model.gains)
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


def _powers(coeffs: Array, reader: Reader, variable: Poly = VARIABLE, lowest: int = 0) -> ExactMatrix:
    """``sum(coeffs[k] * variable**k) * lam**lowest``."""
    above, below = VARIABLE ** max(lowest, 0), VARIABLE ** max(-lowest, 0)
    rows = coeffs.transpose(1, 2, 0)
    return _from_entries([[(_read(c, reader)(variable) * above, below) for c in row] for row in rows])


def exact_series(series: Series, reader: Reader) -> ExactMatrix:
    """The known terms of a series, about the origin."""
    return _powers(series.coeffs, reader, lowest=series.lowest)


def exact_model(model: Model, reader: Reader) -> tuple[ExactMatrix, ExactStateSpace | None]:
    """The transfer matrix of a rational model in rational numbers, and its realization if it has one."""
    if isinstance(model, StateSpaceModel):
        *ABCD, E = model.given
        A, B, C, D = map(reader.matrix, ABCD)
        states = ExactStateSpace(A, B, C, D, None if E is None else reader.matrix(E))
        return states.transfer(), states
    if not isinstance(model, Polynomial):
        return _from_entries(_quotients(model, reader)), None
    if cmath.isinf(model.center):
        return _powers(model.coeffs[::-1], reader, lowest=1 - len(model.coeffs)), None
    exact = exact_point(model.given_center)
    center = reader.number(exact[0] if exact else model.center)
    return _powers(model.coeffs, reader, VARIABLE - rational(center)), None
