"""Tangential interpolation conditions, and how they are taken from a system: at its zeros, or elsewhere."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..._adapters.protocol import Expandable
from ..._adapters.truncated import trimmed, unscaled
from ..._analysis.labels import Labels
from ..._analysis.point import Point
from ..._kernels.arrays import Array, floating
from ..._kernels.constants import MATCH, POINT_ACCURACY, ROUNDING
from ..._kernels.engine.compact_form import TIE, normalized, unit_phase
from ..._kernels.engine.expansion import convolve
from ..._kernels.engine.noise import noise_level
from ..._kernels.limits import MAX_ORDER
from ..._kernels.linalg.clusters import Site
from ..._kernels.linalg.dense import svd
from ..._kernels.progress import working
from ..._kernels.words import format_point
from ..._systems.protocol import System
from ..realization.jordan import leading, zero_chains
from ..realization.reference import ErrorScale, norms, series_scale, significant_terms

#: A value that is only noise may be that of a zero. If so many more terms are noise too, its digits are lost.
NOISY_TERMS = 7
#: Directions that differ by less than this angle, in radians, count as one.
PARALLEL = 1e-4

FEWER_LOST_DIGITS = (
    "Move the point away from the poles, or give a better conditioned model: rather than a transfer "
    "function, sample the state-space model"
)


def _differ(a: Array, b: Array, share: float) -> bool:
    return bool(np.linalg.norm(a - b) > share * np.linalg.norm(b))


def along_chain(G: Array, chain: Array) -> Array:
    """The Taylor terms of ``G x`` as columns, from those of G and the columns of x."""
    return convolve(G, chain.T[:, :, None], chain.shape[1])[:, :, 0].T


class Condition(NamedTuple):
    """``G x = right_values`` at one point and ``w G = left_values`` at another, which is mostly the same.

    They hold to some order, and each column is a Taylor term.
    """

    point: complex
    right: Array
    right_values: Array
    scale: ErrorScale  # of the Taylor coefficients of G at the point
    left_point: complex
    left: Array
    left_values: Array
    left_scale: ErrorScale
    keeps_zero: bool = False
    whole: Array | None = None  # the Taylor coefficients of G, if the directions are free to turn

    @property
    def order(self) -> int:
        return self.right.shape[1]

    def conjugate(self) -> Condition:
        """The condition that this one implies for a real G at the conjugate points."""
        parts = ("point", "right", "right_values", "left_point", "left", "left_values", "whole")
        return self._replace(
            **{x: getattr(self, x).conjugate() for x in parts if getattr(self, x) is not None}
        )

    def transposed(self) -> Condition:
        """The same condition on the transpose of G."""
        whole = None if self.whole is None else self.whole.swapaxes(1, 2)
        return Condition(*self[4:8], *self[:4], self.keeps_zero, whole)

    def minus(self, taylor: Callable[[complex], Array]) -> Condition:
        """The same condition on ``G - H``, from the Taylor coefficients of H at a point."""
        right, left = self.sides(taylor)
        return self._replace(right_values=self.right_values - right, left_values=self.left_values - left)

    def sides(self, taylor: Callable[[complex], Array]) -> tuple[Array, Array]:
        """The terms of ``H x`` and of ``w H``, from the Taylor coefficients of H at a point."""
        on_left = taylor(self.left_point).swapaxes(1, 2)
        return along_chain(taylor(self.point), self.right), along_chain(on_left, self.left)

    def turned(self, x: Array, w: Array) -> Condition:
        """The condition with these vectors added to its directions, if they are free to turn."""
        if (whole := self.whole) is None:
            return self
        right, left = (
            leading(normalized(own[:, :1] + more[:, None]).T, self.order)
            for own, more in ((self.right, x), (self.left, w))
        )
        turned = self._replace(right=right, left=left)
        right_values, left_values = turned.sides(lambda _: whole)
        return turned._replace(right_values=right_values, left_values=left_values)

    def error(self, differences: Array) -> float:
        """The largest relative error, if the terms of ``G x`` are off by these columns."""
        # Term k of G x is sum(G[i] x[k - i]), so its scale is the same convolution of sizes.
        sizes = norms(self.right.T)
        scale = ErrorScale(*(np.convolve(x, sizes)[: self.order] for x in self.scale))
        return float(scale.errors(differences.T).max())

    def miss(self, right: Array, left: Array) -> float:
        """The largest relative error of a model that has these terms of ``G x`` and of ``w G``."""
        return max(self.error(right - self.right_values), self.transposed().error(left - self.left_values))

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
        if self.order < other.order:
            return False
        for ours, theirs in ((self, other), (self.transposed(), other.transposed())):
            if abs(ours.point - theirs.point) > TIE * abs(ours.point):
                return False
            u = ours.right[:, : other.order]
            factor = np.vdot(u, theirs.right) / np.vdot(u, u)  # the least squares multiple
            if _differ(factor * u, theirs.right, TIE):
                return False
            values, others = ours.right_values[:, : other.order], theirs.right_values
            if values.any() and others.any() and _differ(factor * values, others, MATCH):
                return False  # from another system; both stay, and a reduction will refuse them
        return True


def covered(conditions: list[Condition], real: bool) -> Array:
    """An orthonormal basis of the right directions along which the gain is matched."""
    U = np.array([c.right[:, 0] for c in conditions if c.right_values.any()]).T
    if not U.size:
        return np.zeros((len(conditions[0].right), 0))
    U = U / np.linalg.norm(U, axis=0)
    return scipy.linalg.orth(np.hstack([U.real, U.imag]) if real else U, PARALLEL)


def _missing(conditions: list[Condition], u: Array, real: bool) -> Array:
    """The direction u, or its real part, if no gain is matched along it; and else zero."""
    is_missing = np.linalg.norm(covered(conditions, real).conj().T @ u) <= PARALLEL
    return (u.real if real else u) * is_missing


class Conditions(NamedTuple):
    """Distinct conditions on one system. If that is real, each stands for its conjugate too."""

    items: tuple[Condition, ...]
    real: bool
    labels: Labels

    @classmethod
    def of(cls, conditions: Iterable[Condition], real: bool, labels: Labels) -> Conditions:
        """These conditions without repeats; for a real system, each at its upper point."""
        kept: list[Condition] = []
        for c in conditions:
            c = c.conjugate() if real and c.point.imag < 0 else c
            if not any(other.implies(c) for other in kept):
                kept = [other for other in kept if not c.implies(other)] + [c]
        return cls(tuple(kept), real, labels)

    def covering_zeros(self) -> Conditions:
        """With the default directions turned, so that some gain is matched along the direction of each zero.

        Those of the largest gain leave a weak channel out, whose zero would be kept by a channel that is 0.
        """
        items = self.items
        for zero in (c for c in self.items if c.keeps_zero):
            x, w = (
                _missing(list(own), c.right[:, 0], self.real)
                for own, c in ((items, zero), (map(Condition.transposed, items), zero.transposed()))
            )
            items = tuple(c.turned(x, w) for c in items) if x.any() or w.any() else items
        return self._replace(items=items)

    def check_fit(self, labels: Labels, real: bool, what: str) -> None:
        """Refuse a system, or other conditions, that these cannot belong to."""
        shapes = [f"{len(x.outputs)} x {len(x.inputs)}" for x in (labels, self.labels)]
        if shapes[0] != shapes[1]:
            raise ValueError(f"{what} differ in shape: {shapes[0]} and {shapes[1]}")
        labels.common_dt(self.labels, what)
        if real != self.real:
            raise ValueError(f"of {what}, one is real and the other complex")


def zero_conditions(x: Point) -> Iterator[Condition]:
    """A condition for each zero at the point. G vanishes along it, so its next term gives the gain."""
    top = int(min(max(x.zero_orders), x.model.known_order))
    series = x.model.expand_scaled(x.site, top).between(0, top)
    for (_, right), (_, left) in zip(zero_chains(x, left=False), zero_chains(x, left=True)):
        scale = series_scale(series, series, x.model.tol, right.shape[1], vanishing=right.shape[1])
        on_right, on_left = (
            (x.point, right, np.zeros_like(left), scale),
            (x.point, left, np.zeros_like(right), scale),
        )
        yield Condition(*on_right, *on_left, keeps_zero=True)


def _real_direction(u: Array, z: complex) -> Array:
    """The real multiple of the chain u, which a real system needs at a real point z."""
    if np.iscomplexobj(u) and u.imag.any():
        u = u * unit_phase(u[:, :1])
        if np.abs(u.imag).max() > TIE * np.abs(u).max():
            raise ValueError(f"at the real point {format_point(z)}, a real system needs real directions")
    return u.real


def _apart_from(model: Expandable, poles: Site, z: complex) -> Site:
    """The site of z itself, within the uncertainty of some poles. G must have a sure value there."""
    series = model.expand(Site(z), 0)
    if not norms(noise_level(series.noise))[0] <= POINT_ACCURACY * norms(series.coeffs)[0]:
        raise ValueError(
            f"too many digits are lost to tell {format_point(z)} from the poles around "
            f"{format_point(poles.point)}. {FEWER_LOST_DIGITS}"
        )
    return Site(z)


def taylor_terms(system: System, z: complex, count: int) -> tuple[Array, ErrorScale]:
    """So many terms of G at an upper point, from the caller's own numbers; and the scale of their errors."""
    model, site, _ = system.centre(z, count - 1, with_rank=False)
    # The site is that of poles whose uncertainty covers z, although z is not at their centre.
    if z and abs(site.point - z) > POINT_ACCURACY * abs(z):
        site = _apart_from(model, site, z)
    top = count - 1
    series = trimmed(model.expand(site, top), top)
    if series.lowest < 0:
        raise ValueError(f"{format_point(z)} is a pole of the system, so it has no value there")
    # Where G vanishes, its gain is that of a later term.
    limit = min(model.known_order, model.max_order, MAX_ORDER)
    while top < limit and not significant_terms(series).any():
        if top >= NOISY_TERMS and series.coeffs.any():
            break
        top = int(min(2 * top + 1, limit))
        series = model.expand(site, top).between(0, top)
    given = series if site.members else model.series_as_given(z, series)
    terms = unscaled(given.between(0, count - 1))
    return terms.real if model.real and not z.imag else terms, series_scale(series, given, model.tol, count)


def value_conditions(
    system: System,
    points: list[complex],
    left_points: list[complex],
    orders: list[int],
    right: list[Array | None],
    left: list[Array | None],
) -> Iterator[Condition]:
    """The condition at each pair of points, of its order, along the directions whose terms are these columns.

    A direction that is None is the singular vector of the largest gain.
    """
    # A real point may have roundoff, as exp(1j * pi) does.
    points, left_points = (
        [z if abs(z.imag) > ROUNDING * abs(z) else z.real for z in x] for x in (points, left_points)
    )
    series = {}  # one serves all the directions at a point and at its conjugate
    for z in dict.fromkeys(map(system.upper, points + left_points)):
        most = max(
            order for other, order in zip(points + left_points, 2 * orders) if system.upper(other) == z
        )
        with working():
            series[z] = taylor_terms(system, z, most)

    def terms_at(z: complex, order: int) -> Array:
        terms = series[system.upper(z)][0][:order]
        return floating(terms if z in series else terms.conj())

    def side(
        z: complex, G: Array, x: Array | None, is_left: bool
    ) -> tuple[complex, Array, Array, ErrorScale]:
        if x is None:
            Y, _, UH = svd(G[0], full_matrices=False)
            x = normalized(Y[:, :1]).conj() if is_left else normalized(UH[:1].conj().T)
        x = leading((_real_direction(x, z) if system.real and not z.imag else x).T, len(G))
        return z, x, along_chain(G.swapaxes(1, 2) if is_left else G, x), series[system.upper(z)][1]

    for z, other, order, x, w in zip(points, left_points, orders, right, left):
        if system.real and bool(z.imag) != bool(other.imag):
            raise ValueError(
                f"of the point {format_point(z)} and the left point {format_point(other)}, one is real and "
                "the other stands for a pair; a real system needs as many conditions on each side"
            )
        G = terms_at(z, order)
        whole = G if x is None and w is None and z == other else None
        yield Condition(*side(z, G, x, False), *side(other, terms_at(other, order), w, True), whole=whole)
