"""A realization on the chains of the conditions, from values of G alone: the confluent Loewner pencil.

For ``G = C (s E - A)^-1 B``, let the columns of X and Y be the states that the right chains x and the left
chains w drive. The projection on those needs no states, since the entries of ``Y^T E X`` are the Taylor
coefficients, in s at the left point and in t at the right one, of

    w(s) (G(s) - G(t)) x(t) / (t - s).

``Y^T B`` and ``C X`` are the values of the conditions, and ``Y^T A X`` follows from ``A X + B U = E X J``.
"""

from __future__ import annotations

import itertools

import numpy as np

from ..._kernels.arrays import Array
from ..._kernels.constants import EPS
from ..._kernels.engine.compact_form import TIE
from ..._kernels.engine.scaling import equilibrate, power_of_two
from ..._kernels.statespace.balance import Balance
from ..._kernels.statespace.matrices import Matrices
from ..realization.jordan import Chain, joined, pair
from .conditions import Condition
from .projection import ChainStates

#: For each point and its conjugate, the Taylor coefficients of G along the first axis.
Taylor = dict[complex, Array]


def _divided_differences(left: Condition, right: Condition, taylor: Taylor) -> Array:
    """The block e of ``Y^T E X`` for two conditions.

    At different points it solves ``gap e[i, j] + e[i, j - 1] - e[i - 1, j] = (w G)[i] x[j] - w[i] (G x)[j]``.
    At one point, ``(G(s) - G(t)) / (t - s)`` has the coefficients ``-G[a + b + 1]``.
    """
    gap = right.point - left.point
    e = np.zeros((left.order + 1, right.order + 1), complex)
    pairs = list(itertools.product(range(left.order), range(right.order)))
    if abs(gap) <= TIE * abs(right.point):
        G = taylor[right.point]
        for a, b in pairs:
            terms = left.left[:, : left.order - a].T @ G[a + b + 1] @ right.right[:, : right.order - b]
            e[a:-1, b:-1] -= terms
    else:
        numerator = left.left_values.T @ right.right - left.left.T @ right.right_values
        for i, j in pairs:  # the last row and column stay 0, and serve as the index -1
            e[i, j] = (numerator[i, j] - e[i, j - 1] + e[i - 1, j]) / gap
    return e[:-1, :-1]


def _real_columns(X: Array, c: Condition, real: bool) -> Array:
    """Columns that belong to a condition, as `pair` lays them out."""
    return pair(Chain(c.point, X), real).U


def _block(left: Condition, right: Condition, taylor: Taylor, real: bool) -> Array:
    """The block of ``Y^T E X`` for two conditions, in real and imaginary parts for a conjugate pair."""
    e = _divided_differences(left, right, taylor)
    if real and right.point.imag:
        mirrored = _divided_differences(left, right.conjugate(), taylor)
        e = np.stack([(e + mirrored) / 2, (e - mirrored) / 2j], axis=2).reshape(len(e), -1)
    return _real_columns(e.T, left, real).T


def loewner_model(
    conditions: list[Condition], taylor: Taylor, D: Array, real: bool
) -> tuple[Matrices, list[ChainStates]]:
    """The equilibrated pencil with that direct term, and the states of each condition in it.

    It is singular if fewer states meet the conditions, so it is meant to be projected.
    """
    U, J = joined([pair(Chain(c.point, c.right), real) for c in conditions], D.shape[1])
    B = np.hstack([_real_columns(c.left_values - D.T @ c.left, c, real) for c in conditions]).T
    C = np.hstack([_real_columns(c.right_values - D @ c.right, c, real) for c in conditions])
    E = np.block([[_block(a, b, taylor, real) for b in conditions] for a in conditions])
    rows, columns = map(power_of_two, equilibrate(np.abs(E) + EPS * np.abs(E).max()))
    model = Balance(1 / rows, columns).apply(Matrices(E @ J - B @ U, B, C, D, E))
    states, start = [], 0
    for c in conditions:
        width = 2 if real and c.point.imag else 1
        own = np.eye(len(E), width * c.order, -start)
        X = own[:, ::2] + 1j * own[:, 1::2] if width == 2 else own
        states.append(ChainStates(X / columns[:, None], X / rows[:, None]))
        start += own.shape[1]
    return model, states
