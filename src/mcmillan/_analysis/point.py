"""What is known at one point, with its compact forms, directions and root vectors, built when first read.

The design tools work on this, and `LocalStructure` shows it to users.
"""

from __future__ import annotations

import bisect
import cmath
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from .._adapters.polynomial import Polynomial
from .._adapters.protocol import Adapter, Expandable
from .._adapters.uncertainty.reading import Reading
from .._kernels.arrays import Array, frozen
from .._kernels.constants import CLEAR, POINT_ACCURACY
from .._kernels.statespace.stability import region_of
from .doubts import Cause, Doubt
from .labels import Labels
from .one_sided import OneSidedForm, OrientedForm, _powers, driven_states
from .rational.global_form import GlobalForm
from .rational.hidden_modes import FloatingModes, Modes, reading_order
from .rational.last_test import Answer
from .rational.local_form import LocalForm

#: A point is far if it lies this many times beyond all the others.
FAR = 1e5
#: More far points than this are a group of fast dynamics, and get no remark.
FAR_POINTS = 4


@dataclass(frozen=True, eq=False)
class Context:
    """What the points of one result share."""

    model: Expandable
    labels: Labels
    rank_margin: float = math.inf
    global_form: GlobalForm | None = None
    known_modes: Modes | None = None

    @property
    def adapter(self) -> Adapter | None:
        """The model, if it is rational and in floating point."""
        return self.model if isinstance(self.model, Adapter) else None

    @cached_property
    def modes(self) -> Modes | None:
        """The hidden modes, if the global form is known."""
        if self.known_modes is None and self.global_form and self.adapter:
            return FloatingModes(self.adapter, self.global_form)
        return self.known_modes

    @property
    def reading(self) -> Reading | None:
        return self.adapter.reading if self.adapter else None

    @cached_property
    def far_points(self) -> dict[complex, float]:
        """The points far beyond the others that rest on tiny numbers, each with the size of those."""
        if not (self.global_form and self.adapter):
            return {}
        points = sorted((x.site.point for x in self.global_form.poles_and_zeros), key=abs)
        # Where all the others are at the origin, the unit of time stands for them.
        sizes = [abs(z) or min(self.adapter.scale, 1.0) for z in points]
        last_few = range(max(len(points) - FAR_POINTS, 1), len(points))
        first_far = next((k for k in last_few if sizes[k] >= FAR * sizes[k - 1]), len(points))
        with np.errstate(all="ignore"):
            causes = {z: self.adapter.reading.size_of_tiny_cause(z) for z in points[first_far:]}
        return {z: size for z, size in causes.items() if size}


class Point:
    """A local form at one of two conjugate points, with its vectors, which are found when first read."""

    def __init__(self, context: Context, form: LocalForm, twin: Point | None = None) -> None:
        """With a ``twin``, this is the lower conjugate of that point."""
        self.context = context
        self.form = form
        self.twin = twin
        self.model, self.labels = context.model, context.labels
        self.site, self.indices = form.site, form.indices
        self.conjugate = twin is not None
        #: The point of the model as it is read, on which the tools build; and the one that users are shown.
        self.point, self.place = (
            float(z.real) if not z.imag else complex(z.conjugate() if twin else z)
            for z in (self.site.point, form.place.point)
        )
        self.margin = float(min(form.margin, context.rank_margin))

    def mirrored(self) -> Point:
        """The conjugate point of a real system, which shares this one's work."""
        return Point(self.context, self.form, self)

    def facing(self, z: complex) -> Point:
        """This upper point or its conjugate, whichever lies on the side of z."""
        return self.mirrored() if self.model.real and z.imag < 0 < self.point.imag else self

    @cached_property
    def sides(self) -> tuple[OneSidedForm, OneSidedForm]:
        """The right forms of G and of its transpose, at the upper point."""
        if self.twin:
            return self.twin.sides
        side = partial(OneSidedForm, self.model, self.site, self.indices)
        return side(False), side(True)

    @property
    def doubts(self) -> tuple[Doubt, ...]:
        own = (self.form.doubt,) if self.form.doubt else ()
        return (*own, Doubt(Cause.UNCLEAR_NORMAL_RANK)) if self.context.rank_margin < CLEAR else own

    @property
    def reliable(self) -> bool:
        return self.margin >= CLEAR

    @property
    def uncertainty(self) -> float:
        return self.form.uncertainty

    @cached_property
    def resolution(self) -> float:
        """How far from the point its poles and zeros may lie. `uncertainty` is only that of their centre."""
        found = self.context.global_form
        model = self.context.adapter
        if not (found and found.square and model and cmath.isfinite(self.point)):
            return self.uncertainty
        if not any(self.indices) or (self.form.is_simple and self.point):
            return self.uncertainty
        with np.errstate(all="ignore"):
            return max(self.uncertainty, Answer.of(model.as_given, found).resolution(self.form.place.point))

    @cached_property
    def zero_orders(self) -> tuple[int, ...]:
        return self.indices[bisect.bisect_right(self.indices, 0) :]

    @cached_property
    def pole_orders(self) -> tuple[int, ...]:
        return tuple(-index for index in self.indices[: bisect.bisect_left(self.indices, 0)])

    def orders(self, kind: str) -> tuple[int, ...]:
        """Those of the "zero" or of the "pole" here."""
        return self.zero_orders if kind == "zero" else self.pole_orders

    @property
    def region(self) -> str:
        return region_of(self.place, self.uncertainty, self.labels.discrete)

    def _own(self, U: Array, conjugate: bool = False) -> Array:
        """Vectors of the upper point, or their conjugates, as this point has them."""
        if self.model.real and not self.point.imag:
            return frozen(U.real)
        return frozen(U.conj() if conjugate != self.conjugate else U)

    def zero_directions(self, left: bool) -> Array:
        """Columns u with ``G u = 0``; or on the left, y with ``y^H G = 0``."""
        if self.form.directions:
            return self._own(self.form.directions[left])
        if not self.zero_orders:
            return frozen(np.zeros((self.model.shape[0 if left else 1], 0)))
        return self._own(self.sides[left].zero_directions, left)

    def pole_directions(self, inputs: bool) -> Array:
        """A column for each pole: its direction on the side of the inputs, or of the outputs."""
        if not self.pole_orders:
            return frozen(np.zeros((self.model.shape[1 if inputs else 0], 0)))
        return self._own(self.sides[inputs].pole_directions, inputs)

    def directions(self, kind: str) -> list[tuple[int, Array, Array]]:
        """Order, input direction and output direction of each "zero" or "pole"; NaN if doubt loses them."""
        orders = self.zero_orders if kind == "zero" else self.pole_orders
        try:
            if kind == "zero":
                inputs, outputs = self.zero_directions(left=False), self.zero_directions(left=True)
            else:
                inputs, outputs = self.pole_directions(inputs=True), self.pole_directions(inputs=False)
            return list(zip(orders, inputs.T, outputs.T))
        except ValueError:
            p, m = self.model.shape
            return [(order, np.full(m, np.nan), np.full(p, np.nan)) for order in orders]

    def view(self, left: bool) -> OrientedForm:
        """The left or the right compact form, as this point has it."""
        return OrientedForm(self.sides[left], self.conjugate, self.place)

    def _upper_root_vectors(self, left: bool, clean: bool = False) -> list[Array]:
        """The right root vectors of G, or if ``left`` of its transpose, at the upper point."""
        U = self.zero_directions(left)
        return self.sides[left].root_vectors(U.conj() if left != self.conjugate else U, clean)

    def root_vectors(self, left: bool, clean: bool = False) -> tuple[Polynomial, ...]:
        """For each zero, a polynomial column that G annihilates to that order; or if ``left``, a row.

        If ``clean``, roundoff is left out, which takes a second form.
        """
        return tuple(map(self.view(left).polynomial, self._upper_root_vectors(left, clean)))

    def state_chain(self, j: int, left: bool = False) -> Array | None:
        """The first ``zero_orders[j]`` Taylor terms of the state that root vector j drives.

        If ``left``, they are the conjugates of those of the transposed model.
        """
        x = self.sides[left].states(self._upper_root_vectors(left)[j], self.zero_orders[j])
        return None if x is None else self._own(x[:, :, 0], left)

    def drives_a_hidden_mode(self, j: int, left: bool) -> bool:
        """Whether the state that root vector j drives has a pole here, which the output then cannot see."""
        vector = self._upper_root_vectors(left)[j]
        with self.model.arithmetic(self.site):
            X = self.model.state_response(self.site, 0, left)
            if X is None or not X.lowest:
                return False
            # These terms of the state end at the power 0, so all but the last belong to a pole.
            terms = np.abs(driven_states(replace(X, lowest=0), vector, 1 - X.lowest))
        terms *= _powers(X.unit, len(terms))
        return bool(terms[:-1].max() > POINT_ACCURACY * terms.max())

    def cofactor(self, terms: int, left: bool = False) -> Array:
        """The first Taylor terms of the M of the right form of G, or of its transpose."""
        side = self.sides[left]
        return self._own(side.unscaled(side.cofactor(terms)[0]))


#: Finds the pole or zero nearest to a regular point, when that is printed.
Neighbour = Callable[[], Point | None] | None


def points_of(context: Context, forms: Iterable[LocalForm]) -> list[Point]:
    """The poles and zeros among these upper forms, with their conjugates, in reading order."""
    points = [Point(context, x) for x in forms if any(x.indices)]
    points += [x.mirrored() for x in points if context.model.real and x.point.imag]
    return [points[i] for i in reading_order(np.array([x.point for x in points], complex))]


class Structure:
    """Every point of a model, in reading order, with what belongs to no one point."""

    def __init__(
        self, model: Expandable, global_form: GlobalForm, modes: Modes, labels: Labels, tol: float
    ) -> None:
        self.model, self.global_form, self.modes, self.labels, self.tol = (
            model,
            global_form,
            modes,
            labels,
            tol,
        )
        self.context = Context(model, labels, global_form.rank_margin, global_form, modes)
        self.points = points_of(self.context, global_form.poles_and_zeros)
        self.infinity = Point(self.context, global_form.infinity)
        self.doubts = global_form.all_doubts(model.real)

    @property
    def adapter(self) -> Adapter:
        """The model, as the tools need it. That of exact mode is no adapter, and never reaches them."""
        assert isinstance(self.model, Adapter)
        return self.model

    @property
    def zeros(self) -> list[Point]:
        return [x for x in self.points if x.indices[-1] > 0]

    @property
    def poles(self) -> list[Point]:
        return [x for x in self.points if x.indices[0] < 0]

    @property
    def degree(self) -> int:
        """The number of poles, those at infinity included."""
        return sum(sum(x.pole_orders) for x in (*self.points, self.infinity))


def coincide(x: Point, y: Point) -> bool:
    """Whether two points, maybe of different systems, are equal to within their uncertainties."""
    if cmath.isinf(x.point) or cmath.isinf(y.point):
        return cmath.isinf(x.point) and cmath.isinf(y.point)
    return abs(x.point - y.point) <= x.uncertainty + y.uncertainty


def unstable(points: Iterable[Point]) -> list[Point]:
    """The points beyond the stability boundary."""
    return [x for x in points if x.region == "unstable"]


def not_stable_points(points: Iterable[Point]) -> list[Point]:
    """The points on the stability boundary or beyond it."""
    return [x for x in points if x.region != "stable"]


def upper(points: Iterable[Point]) -> list[Point]:
    """The points, with only one of each conjugate pair if the system is real."""
    return [x for x in points if not x.conjugate]
