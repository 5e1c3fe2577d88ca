"""The equations that keep zeros, and a null space, when the stable part of a system is replaced.

They are linear in the B of the new part when its A and C are fixed, and likewise in its C.
"""

from __future__ import annotations

import cmath
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..._analysis.point import Point, Structure, upper
from ..._kernels.arrays import Array
from ..._kernels.engine.scaling import equilibrate
from ..._kernels.linalg.dense import svd
from ..._kernels.statespace.matrices import Matrices
from ..realization.jordan import zero_chains
from ..realization.reference import grid


class Chains(NamedTuple):
    """The Taylor terms, as columns, of the right and the left root vector of one zero."""

    point: complex
    right: Array
    left: Array

    def transposed(self) -> Chains:
        return Chains(self.point, self.left, self.right)


def _resolvent_terms(A: Array, C: Array, points: Array, count: int) -> list[Array]:
    """The Taylor terms of ``C (lam - A)^-1``, each stacked over the points; at infinity, in ``1 / lam``."""
    if np.isinf(points).all():
        step = A
        terms = [0 * C, C]
    else:
        step = -np.linalg.inv(points[:, None, None] * np.eye(len(A)) - A)
        terms = [-C @ step]
    while len(terms) < count:
        terms.append(terms[-1] @ step)
    return terms


def _slopes(A: Array, C: Array, chains: Iterable[Chains]) -> Iterator[tuple[Array, Array]]:
    """For each zero, the matrices that map ``B.ravel()`` to the terms of ``G x`` and of ``w G``, if D is 0.

    With R[i] the terms of ``C (lam - A)^-1``, term k is ``sum(R[i] B x[k - i])`` on the right, and
    ``sum(w[k - i] R[i] B)`` on the left. Neighbours of one order are worked out together, since a null space
    takes a hundred or so.
    """
    p, n = C.shape
    for _, alike in itertools.groupby(chains, lambda x: (x.right.shape, cmath.isinf(x.point))):
        points, x, w = map(np.array, zip(*alike))
        count, m, order = x.shape
        CR = _resolvent_terms(A, C, points, order)
        right, left = (np.zeros((count, order, rows, n, m), complex) for rows in (p, m))
        x, w = x.swapaxes(1, 2), w.swapaxes(1, 2)
        for i in range(order):
            right[:, i:] += CR[i][..., None, :, :, None] * x[:, : order - i, None, None]
            left[:, i:] += (w[:, : order - i] @ CR[i])[:, :, None, :, None] * np.eye(m)[:, None]
        yield from zip(right.reshape(count, order, p, n * m), left.reshape(count, order, m, n * m))


def _values(G: Matrices, x: Chains) -> tuple[Array, Array]:
    """The terms of ``G x`` and of ``w G``, one in each row."""
    ((right, left),) = _slopes(G.A, G.C, [x])
    return right @ G.B.ravel() + (G.D @ x.right).T, left @ G.B.ravel() + x.left.T @ G.D


def null_chains(S: Structure, order: int, left: bool) -> list[Chains]:
    """Null vectors of G on one side, at enough points to keep that null space in a model of this order.

    For a polynomial null vector v of degree d, ``R v`` has a numerator of degree at most ``order + d``. If
    it vanishes at more points than that, it vanishes everywhere, and R has no higher rank than G.
    """
    points = grid(S, least=order + max(S.global_form.left if left else S.global_form.right) + 1, beyond=1.0)
    values = S.adapter.evaluate(points).value
    chains = []
    for z, G in zip(points.tolist(), values.swapaxes(1, 2) if left else values):
        rows, columns = equilibrate(np.abs(G))
        for v in svd(rows[:, None] * G * columns)[2][S.global_form.rank :]:
            one_sided = Chains(z, (columns * v.conj())[:, None], np.zeros((len(G), 1)))
            chains.append(one_sided.transposed() if left else one_sided)
    return chains


class ZeroEquations:
    """What a new stable part must do along the chains, for the whole model to keep the zeros.

    It must cancel the part that is not stable. Where that has a pole, it must equal the old stable part.
    """

    def __init__(
        self,
        zeros: Sequence[Point],
        null: Sequence[Chains],
        not_stable: Matrices,
        stable: Matrices,
        real: bool,
    ) -> None:
        self.real = real
        self.chains: list[Chains] = []
        cancelling = not_stable._replace(C=-not_stable.C, D=-not_stable.D)
        targets = []
        for x in upper(zeros):
            target = stable if x.pole_orders and x.region != "stable" else cancelling
            for right, left in zip(zero_chains(x, False), zero_chains(x, True)):
                self.chains.append(Chains(x.point, right.terms, left.terms))
                targets.append(_values(target, self.chains[-1]))
        self.chains += null
        targets += [_values(cancelling, chains) for chains in null]
        self.target = self._stacked(targets) if targets else np.zeros(0)

    def _stacked(self, sides: Iterable[tuple[Array, Array]]) -> Array:
        """The right and left terms of all chains, one equation a row; those of a real system are real."""
        rows = []
        for x, both in zip(self.chains, sides):
            for terms, vector in zip(both, (x.right, x.left)):
                if not vector.any():  # a null vector has one side only
                    continue
                terms = terms[1:] if cmath.isinf(x.point) else terms  # D meets the first by itself
                terms = terms.reshape(terms.shape[0] * terms.shape[1], *terms.shape[2:])
                rows.append(terms.real if self.real else terms)
                if self.real and x.point.imag:
                    rows.append(terms.imag)
        return np.concatenate(rows)

    def in_inputs(self, G: Matrices) -> Array:
        """The M of ``M @ G.B.ravel() == target``."""
        if not self.chains:
            return np.zeros((0, G.B.size))
        return self._stacked(_slopes(G.A, G.C, self.chains))

    def in_outputs(self, G: Matrices) -> Array:
        """The M of ``M @ G.C.T.ravel() == target``."""
        if not self.chains:
            return np.zeros((0, G.C.size))
        return self._stacked(x[::-1] for x in _slopes(G.A.T, G.B.T, map(Chains.transposed, self.chains)))
