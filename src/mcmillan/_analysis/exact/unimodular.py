"""The unimodular matrices that bring a polynomial matrix to Smith form, by Euclid's algorithm."""

from __future__ import annotations

from fractions import Fraction

from flint import fmpq_poly

from ..._adapters.polynomial import Polynomial
from ..._kernels.progress import report
from .matrix import ExactMatrix, Poly, fractions

_Matrix = list[list[Poly]]


def _identity(n: int) -> _Matrix:
    return [[fmpq_poly([int(i == j)]) for j in range(n)] for i in range(n)]


def _transposed(M: _Matrix) -> _Matrix:
    return [list(column) for column in zip(*M)]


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
    entries = [[fractions(f) for f in row] for row in M]
    terms = max(len(c) for row in entries for c in row)
    return Polynomial(
        [[[c[k] if k < len(c) else Fraction(0) for c in row] for row in entries] for k in range(terms)]
    )


def transformations(G: ExactMatrix) -> tuple[Polynomial, Polynomial]:
    """U and V such that ``U G V`` is the Smith-McMillan form."""
    (p, m), common = G.shape, G.den
    for row in G.N:
        for f in row:
            common = common.gcd(f)
    common = common * G.den.leading_coefficient()  # so that the denominator left is monic
    M, U, VT = [[f // common for f in row] for row in G.N], _identity(p), _identity(m)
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
            M = _transposed(M)
            _clear_column(M, VT, k)
            M = _transposed(M)
            if all(M[i][k].is_zero() for i in range(k + 1, p)):
                # The pivot must divide all that is left; a row where it does not lowers its degree.
                i = next((i for i in range(k + 1, p) if any(not (f % M[k][k]).is_zero() for f in M[i])), None)
                if i is None:
                    break
                for X in (M, U):
                    X[k] = [f + g for f, g in zip(X[k], X[i])]
    return _as_polynomial(U), _as_polynomial(_transposed(VT))
