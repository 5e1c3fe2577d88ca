"""Tangential interpolation conditions, as users hold them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._analysis.labels import Labels
from ..._api.display.blocks import TABLE_ROWS, Content, Displayed, left_out, table
from ..._api.results.labelled import Labelled
from ..._kernels.arrays import Array, floating, frozen
from ..._kernels.constants import MATCH
from ..._kernels.engine.compact_form import TIE
from ..._kernels.engine.expansion import convolve
from ..._kernels.words import format_point, format_points
from ..realization.jordan import Chain, Pair, joined, pair
from ..realization.reference import ErrorScale, norms


def _differ(a: Array, b: Array, share: float) -> bool:
    return bool(np.linalg.norm(a - b) > share * np.linalg.norm(b))


def along_chain(G: Array, chain: Array) -> Array:
    """The Taylor terms of ``G x`` as columns, from those of G and the columns of x."""
    return convolve(G, chain.T[:, :, None], chain.shape[1])[:, :, 0].T


class Condition(NamedTuple):
    """``G x = right_values`` and ``w G = left_values`` to some order; each column is a Taylor term."""

    point: complex
    right: Array
    left: Array
    right_values: Array
    left_values: Array
    scale: ErrorScale  # of the Taylor coefficients of G at the point
    keeps_zero: bool = False

    @property
    def order(self) -> int:
        return self.right.shape[1]

    def conjugate(self) -> Condition:
        z, x, w, Gx, wG, scale, keeps_zero = self
        return Condition(z.conjugate(), x.conj(), w.conj(), Gx.conj(), wG.conj(), scale, keeps_zero)

    def transposed(self) -> Condition:
        z, x, w, Gx, wG, scale, keeps_zero = self
        return Condition(z, w, x, wG, Gx, scale, keeps_zero)

    def minus(self, H: Array) -> Condition:
        """The same condition on ``G - H``, from the Taylor coefficients of H."""
        right, left = along_chain(H, self.right), along_chain(H.swapaxes(1, 2), self.left)
        return self._replace(right_values=self.right_values - right, left_values=self.left_values - left)

    def error(self, differences: Array) -> float:
        """The largest relative error, if the terms of ``G x`` are off by these columns."""
        sizes = norms(self.right.T)
        scale = ErrorScale(*(np.convolve(x, sizes)[: self.order] for x in self.scale))
        return float(scale.errors(differences.T).max())

    @property
    def is_noise(self) -> bool:
        """Whether the uncertainty of G swamps its gain here."""
        return bool(0 < self.scale.gain[0] <= self.scale.uncertainty[0])

    @property
    def vanishes(self) -> bool:
        """Whether G is zero along the chain, to within its uncertainty."""
        return not (self.is_noise or self.error(self.right_values))

    def implies(self, other: Condition) -> bool:
        """Whether the other condition is this one, or its first terms, up to rounding and scale."""
        if abs(self.point - other.point) > TIE * abs(self.point) or self.order < other.order:
            return False
        for ours, theirs in ((self, other), (self.transposed(), other.transposed())):
            u, values = ours.right[:, : other.order], ours.right_values[:, : other.order]
            factor = np.vdot(u, theirs.right) / np.vdot(u, u)
            if _differ(factor * u, theirs.right, TIE):
                return False
            if (
                values.any()
                and theirs.right_values.any()
                and _differ(factor * values, theirs.right_values, MATCH)
            ):
                return False  # from another system; both stay, and a reduction will refuse them
        return True


def distinct(conditions: Iterable[Condition], real: bool) -> tuple[Condition, ...]:
    """Without repeats; for a real system each stands for its conjugate too, and is the upper one."""
    kept: list[Condition] = []
    for c in conditions:
        c = c.conjugate() if real and c.point.imag < 0 else c
        if not any(other.implies(c) for other in kept):
            kept = [other for other in kept if not c.implies(other)] + [c]
    return tuple(kept)


class Conditions(NamedTuple):
    """Distinct conditions on one system. If that is real, each stands for its conjugate too."""

    items: tuple[Condition, ...]
    real: bool
    labels: Labels

    def check_fit(self, labels: Labels, real: bool, what: str) -> None:
        """Refuse a system, or other conditions, that these cannot belong to."""
        ours = self.labels
        shapes = [f"{len(x.outputs)} x {len(x.inputs)}" for x in (labels, ours)]
        if shapes[0] != shapes[1]:
            raise ValueError(f"{what} differ in shape: {shapes[0]} and {shapes[1]}")
        labels.common_dt(ours, what)
        if real != self.real:
            raise ValueError(f"of {what}, one is real and the other complex")


@dataclass(frozen=True, eq=False, repr=False)
class TangentialData(Displayed, Labelled):
    """Conditions on ``G(z) u`` and ``y^H G(z)`` at some points, each to some order.

    It comes from `tangential_data` or `zero_interpolation_data`, and two of them add with ``+``.
    Row k of each array of directions or values belongs to ``points[k]``. For a real system, every
    complex condition is followed by its exact conjugate.
    """

    _conditions: Conditions
    _labels: Labels

    @property
    def _closed(self) -> list[Condition]:
        closed = []
        for c in self._conditions.items:
            closed += [c, c.conjugate()] if self._conditions.real and c.point.imag else [c]
        return closed

    def _content(self) -> Content:
        title = self._labels.heading("Interpolation conditions")
        if not len(self):
            return [title, "none"]
        # A conjugate follows its upper point at once, so a cut after an upper point would part the two.
        parts_a_pair = len(self) > TABLE_ROWS and self._conditions.real and self.points[TABLE_ROWS].imag < 0
        count = TABLE_ROWS - int(parts_a_pair)
        U, Y = self.right_directions[:count], self.left_directions[:count]
        rows = [
            [format_point(z), str(order), f"{np.linalg.norm(value) / np.linalg.norm(u):.4g}"]
            for z, order, value, u in zip(self.points, self.orders, self.right_values, U)
        ]
        body = table(["point", "order", "gain"], rows).with_directions(
            "input direction", list(U), self._labels.inputs
        )
        body = body.with_directions("output direction", list(Y), self._labels.outputs)
        return [title, body, *left_out(len(self) - len(rows), "conditions")]

    def __len__(self) -> int:
        return len(self._closed)

    def __add__(self, other: TangentialData) -> TangentialData:
        if not isinstance(other, TangentialData):
            return NotImplemented
        ours, theirs = self._conditions, other._conditions
        theirs.check_fit(ours.labels, ours.real, "the two sets of conditions")
        return as_data(ours.items + theirs.items, ours.real, ours.labels)

    def _rows(self, part: str, signals: tuple[str, ...]) -> Array:
        return frozen(
            floating(np.array([getattr(c, part)[:, 0] for c in self._closed]).reshape(-1, len(signals)))
        )

    @property
    def points(self) -> Array:
        """One point for each condition."""
        return frozen(floating(np.array([c.point for c in self._closed])))

    @property
    def orders(self) -> tuple[int, ...]:
        """How many Taylor terms each condition fixes. Their sum is the order of the reduced model."""
        return tuple(c.order for c in self._closed)

    @property
    def right_directions(self) -> Array:
        """The input directions u."""
        return self._rows("right", self._labels.inputs)

    @property
    def left_directions(self) -> Array:
        """The output directions y."""
        return frozen(self._rows("left", self._labels.outputs).conj())

    @property
    def right_values(self) -> Array:
        """``G(z) u``."""
        return self._rows("right_values", self._labels.outputs)

    @property
    def left_values(self) -> Array:
        """``y^H G(z)``."""
        return self._rows("left_values", self._labels.inputs)

    def _pair(self, part: str, signals: tuple[str, ...]) -> Pair:
        return joined(
            [pair(Chain(c.point, getattr(c, part)), self._conditions.real) for c in self._conditions.items],
            len(signals),
        )

    @property
    def right_pair(self) -> tuple[Array, Array]:
        """(S, R) of the Sylvester equation ``A V + B R = E V S``, with a Jordan block for each chain.

        Both are real for a real system: a conjugate pair ``a +- bj`` has the blocks
        ``[[a, b], [-b, a]]`` in S, and real and imaginary parts in R.
        """
        R, S = self._pair("right", self._labels.inputs)
        return S, R

    @property
    def left_pair(self) -> tuple[Array, Array]:
        """(S, L) of the Sylvester equation ``W A + L C = S W E``; this S is the other's transpose."""
        L, S = self._pair("left", self._labels.outputs)
        return S.T, L.T

    @property
    def right_moments(self) -> Array:
        """``C V + D R`` for `right_pair`: the values with their higher terms."""
        return self._pair("right_values", self._labels.outputs).U

    @property
    def left_moments(self) -> Array:
        """``W B + L D`` for `left_pair`."""
        return self._pair("left_values", self._labels.inputs).U.T

    def to_pymor(self) -> tuple[Array, Array, Array]:
        """The arguments ``sigma, b, c`` of pyMOR's ``TFBHIReductor.reduce``.

        Raises
        ------
        ValueError
            For what that method cannot take: a chain, a repeated point, or a complex system.
        """
        points = self.points.astype(complex)
        unique, counts = np.unique(points, return_counts=True)
        for found, what in (
            (points[np.array(self.orders) > 1], "chains of order 2 or more"),
            (unique[counts > 1], "several conditions at one point"),
            (points[:0] if self._conditions.real else points, "the conditions of a complex system"),
        ):
            if len(found):
                raise ValueError(
                    f"pyMOR cannot take {what}, as at {format_points(found)}; tangential_reduce can"
                )
        return points, self.right_directions.astype(complex), self.left_directions.astype(complex).conj()


def as_data(conditions: Iterable[Condition], real: bool, labels: Labels) -> TangentialData:
    """The public form of conditions, without repeats."""
    return TangentialData(Conditions(distinct(conditions, real), real, labels), labels)


def conditions_of(data: Any) -> Conditions:
    """The conditions that a user hands back."""
    if not isinstance(data, TangentialData):
        raise TypeError(f"data must be a TangentialData, not {type(data).__name__}")
    return data._conditions
