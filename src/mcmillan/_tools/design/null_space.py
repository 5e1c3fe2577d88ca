"""Minimal bases of a null space: the zero dynamics that the free inputs reach (Varga, 2008)."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..._adapters.polynomial import Polynomial
from ..._adapters.protocol import horner
from ..._analysis.point import Structure
from ..._kernels.arrays import Array
from ..._kernels.limits import check_degree
from ..._kernels.statespace.balance import balanced, balanced_for_signals
from ..._kernels.statespace.matrices import Matrices
from ..._kernels.statespace.zero_dynamics import polynomial_basis
from ..realization.check import DESIGN_MATCH, CheckResult
from ..realization.promises import best_checked, checked_inner, out_of_reach
from ..realization.reference import Reference
from .motions import Side


def _by_rows(S: Structure, left: bool) -> Reference:
    """The reference of G, or of its transpose, in which no unit of a row can hide an error."""
    reference = Reference.of(S).transposed() if left else Reference.of(S)
    return reference.weighted(1 / reference.peaks(axis=1))


def _annihilates(reference: Reference, N: Array) -> CheckResult:
    """The check that G stays as it is when its part along the columns N is taken out."""
    G, Q = reference.values / reference.weights, np.linalg.qr(N)[0]
    return CheckResult.of(reference, G - G @ Q @ Q.conj().swapaxes(1, 2), allowed=DESIGN_MATCH)


def rational_basis(S: Structure, left: bool) -> tuple[Matrices, CheckResult]:
    """The inner basis of the right or the ``left`` null space, and its check."""
    side, reference = Side.of(S, left), _by_rows(S, left)

    def candidates() -> Iterator[tuple[Matrices, CheckResult]]:
        for Z in side.null_motions():
            for feedback in side.feedbacks(Z):
                N = balanced_for_signals(feedback.closed(Z.rows(side.signals)), S.labels.discrete)
                values, inner = checked_inner(N, sum(side.indices), reference.points, S.labels.discrete)
                yield side.oriented(N), _annihilates(reference, values).joined(inner)

    return best_checked(candidates(), out_of_reach("null space"))


def _normalized(coeffs: Array, degrees: list[int]) -> Array:
    """Each column with 1 as the largest entry of its leading coefficient."""
    leading = coeffs[degrees, :, range(len(degrees))]
    return coeffs / leading[range(len(degrees)), np.abs(leading).argmax(axis=1)]


def minimal_basis(S: Structure, left: bool) -> tuple[Polynomial, CheckResult]:
    """A minimal polynomial basis of the right or the ``left`` null space, and its check."""
    side, reference = Side.of(S, left), _by_rows(S, left)
    center = S.adapter.center
    check_degree(max(side.indices))

    def candidates() -> Iterator[tuple[Polynomial, CheckResult]]:
        for Z in side.null_motions():
            Z = balanced(Z.rows(side.signals).translated(-center))
            coeffs = _normalized(polynomial_basis(Z, side.indices), sorted(side.indices))
            if np.isfinite(coeffs).all():
                values = np.moveaxis(horner(coeffs, reference.points - center), -1, 0)
                basis = Polynomial(coeffs.swapaxes(1, 2) if left else coeffs, center)
                yield basis, _annihilates(reference, values)

    return best_checked(candidates(), out_of_reach("polynomial null space"))
