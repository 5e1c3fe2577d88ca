"""Sums, products and parts of polynomial and rational matrices, on their own coefficients.

Fractions stay exact, also beside whole floats. In floating point, a coefficient whose terms cancel to
rounding is 0. No common factor is cancelled, but equal denominators are not multiplied.
"""

from __future__ import annotations

import cmath
import math
from fractions import Fraction
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from ..._adapters.polynomial import Polynomial
from ..._adapters.rational import Quotients
from ..._kernels import validation as check
from ..._kernels.arrays import Array, floating
from ..._kernels.constants import DEFAULT_TOL
from ..._kernels.engine.expansion import convolve
from .algebra import check_addable, check_multipliable

Entrywise = Polynomial | Quotients


class _Terms(NamedTuple):
    """Coefficients along the first axis, lowest power first, and the size of the terms summed in each."""

    c: Array
    size: Array

    @classmethod
    def of(cls, c: Array, exact: bool) -> _Terms:
        """If another operand is ``exact``, whole floats become integers."""
        if exact and c.dtype != object:
            whole = [int(x.real) if x == int(x.real) else x for x in c.ravel().tolist()]
            c = np.array(whole, object).reshape(c.shape)
        return cls(c, np.abs(floating(c)))

    def plus(self, other: _Terms) -> _Terms:
        def total(a: Array, b: Array) -> Array:
            result = np.zeros(
                (max(len(a), len(b)), *np.broadcast_shapes(a.shape[1:], b.shape[1:])), np.result_type(a, b)
            )
            result[: len(a)] += a
            result[: len(b)] += b
            return result

        return _Terms(*map(total, self, other))

    def times(self, other: _Terms) -> _Terms:
        """The product of two scalar polynomials, of two matrices, or of a 1 x 1 matrix and any other."""

        def product(a: Array, b: Array) -> Array:
            if a.ndim == 1:
                return np.convolve(a, b)
            if a.shape[2] == b.shape[1]:
                return convolve(a, b, len(a) + len(b) - 1)
            scalar, M = (a, b) if a.shape[1:] == (1, 1) else (b, a)
            return product(scalar, M.reshape(len(M), 1, -1)).reshape(-1, *M.shape[1:])

        return _Terms(*map(product, self, other))

    def shifted(self, step: Any) -> _Terms:
        """In powers of ``t - step``, by Horner's rule."""
        if not step:
            return self
        shape = (2, *[1] * (self.c.ndim - 1))
        linear = _Terms.of(
            np.array([step, 1], object if self.c.dtype == object else None).reshape(shape), False
        )
        result = _Terms(self.c[-1:], self.size[-1:])
        for k in range(len(self.c) - 2, -1, -1):
            result = result.times(linear).plus(_Terms(self.c[k : k + 1], self.size[k : k + 1]))
        return result

    def cleaned(self) -> Array:
        """The coefficients without roundoff, up to the last that is not 0."""
        is_float = np.vectorize(lambda x: not isinstance(x, (int, Fraction)), otypes=[bool])(self.c)
        c = np.where(is_float & (np.abs(floating(self.c)) <= DEFAULT_TOL * self.size), 0, self.c)
        return c[: max(np.flatnonzero((c != 0).reshape(len(c), -1).any(axis=1)), default=0) + 1]


_Entry = tuple[_Terms, _Terms]


def center_of(model: Polynomial) -> Any:
    """A real centre as a Fraction if it was given exactly or is whole, and else as a float."""
    exact = check.exact_point(model.given_center)
    if exact and not exact[1]:
        return exact[0]
    return (
        Fraction(model.center)
        if isinstance(model.center, float) and model.center.is_integer()
        else model.center
    )


def _step(a: Any, b: Any, exact: bool) -> Any:
    return a - b if exact or not isinstance(a - b, Fraction) else float(a - b)


def _is_exact(*models: Entrywise) -> bool:
    return any(c.dtype == object for model in models for c in model.arrays())


def _entries(model: Entrywise, exact: bool) -> list[list[_Entry]]:
    """The numerator and denominator of each entry, in powers of lam."""
    if isinstance(model, Quotients):
        rows = (zip(*row) for row in zip(model.num, model.den))
        return [[(_Terms.of(n[::-1], exact), _Terms.of(d[::-1], exact)) for n, d in row] for row in rows]
    terms, den = _Terms.of(model.coeffs, exact), np.ones(1)
    if cmath.isinf(model.center):
        # A polynomial of degree d in 1 / lam is the reversed one over lam**d.
        terms, den = _Terms(terms.c[::-1], terms.size[::-1]), np.eye(len(terms.c))[-1]
    else:
        terms = terms.shifted(_step(0, center_of(model), exact))
    p, m = model.shape
    return [
        [(_Terms(terms.c[:, i, j], terms.size[:, i, j]), _Terms.of(den, exact)) for j in range(m)]
        for i in range(p)
    ]


def _quotients(entries: list[list[_Entry]]) -> Quotients:
    """The model of these entries without their roundoff. An entry that vanishes gets the denominator 1."""
    nums = [[n.cleaned()[::-1] for n, _ in row] for row in entries]
    dens = [
        [d.cleaned()[::-1] if n.any() else [1] for n, (_, d) in zip(*rows)] for rows in zip(nums, entries)
    ]
    return Quotients(nums, dens)


def _entry_sum(a: _Entry, b: _Entry) -> _Entry:
    """The sum of two (numerator, denominator) pairs. Only different denominators are multiplied."""
    if not (a[0].c.any() and b[0].c.any()):
        return a if a[0].c.any() else b
    if np.array_equal(a[1].c, b[1].c):
        return a[0].plus(b[0]), a[1]
    return a[0].times(b[1]).plus(b[0].times(a[1])), a[1].times(b[1])


def _entry_product(a: _Entry, b: _Entry) -> _Entry:
    return a[0].times(b[0]), a[1].times(b[1])


def _about_one_center(a: Entrywise, b: Entrywise) -> tuple[_Terms, _Terms, Any] | None:
    """Two polynomials about the centre of the first that is not constant; None if there is no such pair."""
    if not (isinstance(a, Polynomial) and isinstance(b, Polynomial)):
        return None
    centers = [center_of(x) for x in (a, b) if len(x.coeffs) > 1] or [center_of(a)]
    if len({x == math.inf for x in centers}) > 1:
        return None
    exact, center = _is_exact(a, b), centers[0]
    second = _Terms.of(b.coeffs, exact)
    if len(centers) == 2 and center != math.inf:
        second = second.shifted(_step(center, centers[1], exact))
    return _Terms.of(a.coeffs, exact), second, center


def add(a: Entrywise, b: Entrywise) -> Entrywise:
    """A 1 x 1 matrix is added to every entry of the other."""
    check_addable(a.shape, b.shape)
    if polynomials := _about_one_center(a, b):
        first, second, center = polynomials
        return Polynomial(first.plus(second).cleaned(), center)
    F, G = (_entries(x, _is_exact(a, b)) for x in (a, b))
    p, m = np.broadcast_shapes(a.shape, b.shape)
    return _quotients([[_entry_sum(_at(F, i, j), _at(G, i, j)) for j in range(m)] for i in range(p)])


def _at(entries: list[list[_Entry]], i: int, j: int) -> _Entry:
    """Entry (i, j), which a 1 x 1 matrix has everywhere."""
    return entries[i % len(entries)][j % len(entries[0])]


def multiply(a: Entrywise, b: Entrywise) -> Entrywise:
    """A 1 x 1 matrix multiplies every entry of the other."""
    check_multipliable(a.shape, b.shape)
    if polynomials := _about_one_center(a, b):
        first, second, center = polynomials
        return Polynomial(first.times(second).cleaned(), center)
    F, G = (_entries(x, _is_exact(a, b)) for x in (a, b))
    if a.shape[1] == b.shape[0]:
        return _quotients(
            [[reduce(_entry_sum, map(_entry_product, row, column)) for column in zip(*G)] for row in F]
        )
    p, m = np.broadcast_shapes(a.shape, b.shape)
    return _quotients([[_entry_product(_at(F, i, j), _at(G, i, j)) for j in range(m)] for i in range(p)])


def subtract(a: Entrywise, b: Entrywise) -> Entrywise:
    return add(a, multiply(Polynomial([-1]), b))


def rearranged(model: Entrywise, rows: list[int], columns: list[int], transposed: bool) -> Entrywise:
    """The part with these rows and columns, or its transpose."""
    if isinstance(model, Polynomial):
        coeffs = model.coeffs[:, rows][:, :, columns]
        return Polynomial(coeffs.swapaxes(1, 2) if transposed else coeffs, model.given_center)
    parts = ([[x[i][j] for j in columns] for i in rows] for x in (model.num, model.den))
    return Quotients(*(list(zip(*part)) if transposed else part for part in parts))


def as_quotients(model: Entrywise) -> Quotients:
    """The coefficients of each entry in powers of lam."""
    return _quotients(_entries(model, _is_exact(model)))
