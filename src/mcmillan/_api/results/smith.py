"""The global Smith-McMillan form as a result."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any

import control as ct
import numpy as np

from ..._analysis.exact.numbers import IrreducibleFactors
from ..._analysis.labels import Labels
from ..._api.display.blocks import Content, as_text
from ..._api.display.formulas import Diagonal, Product
from ..._kernels.progress import progress
from ..models.matrices import PolynomialMatrix
from ..models.symbolic import import_sympy, symbol_for
from .compact_form import polynomial_matrix

if TYPE_CHECKING:
    from ..._analysis.exact.matrix import ExactMatrix

#: Inputs, outputs and degree for the unimodular matrices, whose coefficients grow much faster.
MAX_UNIMODULAR_SIZE = 8
MAX_UNIMODULAR_DEGREE = 24


def _expanded(factors: Product) -> list[Fraction]:
    product = np.array([Fraction(1)])
    for f, exponent in factors:
        for _ in range(exponent):
            product = np.convolve(product, np.array(f))
    return list(product)


@dataclass(frozen=True, eq=False, repr=False)
class SmithMcMillanForm:
    """``U G V = diag(numerators[i] / denominators[i])``, padded with zeros to the shape of G.

    Each numerator divides the next, and each denominator divides the one before. It prints factored,
    and as LaTeX in a notebook.
    """

    _factors: IrreducibleFactors
    _rank: int
    _matrix: ExactMatrix
    _labels: Labels

    def _factored(self, sign: int) -> list[Product]:
        """The numerators for the sign 1, the denominators for -1."""
        return [[(f, sign * s[i]) for f, s in self._factors if sign * s[i] > 0] for i in range(self._rank)]

    @property
    def numerators(self) -> list[list[Fraction]]:
        """For each invariant factor, the coefficients of its monic numerator, highest power first."""
        return [_expanded(f) for f in self._factored(1)]

    @property
    def denominators(self) -> list[list[Fraction]]:
        """For each invariant factor, the coefficients of its monic denominator, highest power first."""
        return [_expanded(f) for f in self._factored(-1)]

    @property
    def shape(self) -> tuple[int, int]:
        """Outputs and inputs."""
        return self._matrix.shape

    @cached_property
    def _transformations(self) -> tuple[PolynomialMatrix, PolynomialMatrix]:
        from ..._analysis.exact.invariants import transformations

        degree = max(
            sum((len(f) - 1) * k for line in self._factored(sign) for f, k in line) for sign in (1, -1)
        )
        degree = max(
            degree, max(f.degree() for row in self._matrix.N for f in row) - self._matrix.den.degree()
        )
        if max(self.shape) > MAX_UNIMODULAR_SIZE or degree > MAX_UNIMODULAR_DEGREE:
            raise ValueError(
                f"U and V are limited to {MAX_UNIMODULAR_SIZE} inputs and outputs and to degree "
                f"{MAX_UNIMODULAR_DEGREE}, since their coefficients explode; this system is "
                f"{self.shape[0]} x {self.shape[1]}, of degree {degree}"
            )
        with progress():
            U, V = transformations(self._matrix)
        return polynomial_matrix(U, self._labels), polynomial_matrix(V, self._labels)

    @property
    def U(self) -> PolynomialMatrix:
        """The unimodular left factor, with Fractions as coefficients; computed when first read."""
        return self._transformations[0]

    @property
    def V(self) -> PolynomialMatrix:
        """The unimodular right factor, with Fractions as coefficients; computed when first read."""
        return self._transformations[1]

    def to_tf(self) -> ct.TransferFunction:
        """The diagonal system, with its coefficients rounded to double precision."""
        p, m = self.shape
        num, den = ([[[x] for _ in range(m)] for _ in range(p)] for x in (0.0, 1.0))
        for i, (n, d) in enumerate(zip(self.numerators, self.denominators)):
            num[i][i], den[i][i] = [float(c) for c in n], [float(c) for c in d]
        return ct.tf(num, den, self._labels.dt)

    def to_sympy(self) -> Any:
        """The form as a ``sympy.Matrix``, factored: in the system's own symbol, or else in s or z."""
        sympy, symbol = import_sympy(), symbol_for(self._labels)
        form = sympy.zeros(*self.shape)
        for i in range(self._rank):
            factors = (
                sympy.Poly(f, symbol, domain="QQ").as_expr() ** indices[i] for f, indices in self._factors
            )
            form[i, i] = sympy.Mul(*factors)
        return form

    @property
    def _diagonal(self) -> Diagonal:
        return Diagonal(self._factored(1), self._factored(-1), self.shape, self._labels.variable)

    def __repr__(self) -> str:
        content: Content = [self._labels.heading("Smith-McMillan form"), f"normal rank {self._rank}"]
        content += self._diagonal.lines()
        if self._diagonal.rounded:
            content.append(
                "long coefficients are shown rounded; numerators and denominators hold them exactly"
            )
        return as_text(content)

    def _repr_latex_(self) -> str:
        return self._diagonal.latex()
