"""What every public function makes of its argument, and works on: a checked copy of the user's system.

Each kind of model has a subclass, which knows the cheapest route that is sure. The base class refuses what a
kind lacks. Nothing here warns; ``warned.py`` does.
"""

from __future__ import annotations

import cmath
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from .._adapters.delays import DeadTimes
from .._adapters.protocol import Expandable, Model
from .._adapters.truncated import Origin, Series, trimmed, unscaled
from .._adapters.uncertainty.accuracy import Accuracy, is_stated
from .._analysis.concerns import edge_uncertainty
from .._analysis.doubts import Cause, Doubt, Doubts
from .._analysis.exact.numbers import Reader
from .._analysis.labels import Labels
from .._analysis.point import Context, Neighbour, Point
from .._analysis.rational.compression import NormalRank, full_rank_margin
from .._analysis.rational.global_form import GlobalForm
from .._analysis.rational.hidden_modes import Mode
from .._analysis.rational.local_form import LocalForm
from .._analysis.regional.regions import Region, depth
from .._kernels.arrays import Array
from .._kernels.engine.expansion import Evaluation
from .._kernels.engine.noise import noise_level, significance_of
from .._kernels.linalg.clusters import Site
from .._kernels.progress import working
from .._kernels.statespace.expression import Expression
from .._kernels.statespace.matrices import Matrices
from .._kernels.statespace.network import Network
from .._kernels.statespace.stability import beyond_boundary
from .._kernels.words import printed_radius, prints_as

if TYPE_CHECKING:
    from .rational import RationalSystem

Kind = Literal["pole", "zero"]


class Located(NamedTuple):
    """A local form, the model that can be expanded there, and the margin of the normal rank."""

    model: Expandable
    form: LocalForm
    rank_margin: float
    global_form: GlobalForm | None = None  # if the local one is from it


def if_full_rank(model: Expandable, z: complex, evaluation: Evaluation) -> Located | None:
    """The regular form at z, if the value of G there has full rank beyond any doubt."""
    margin = full_rank_margin(evaluation)
    return Located(model, LocalForm(Site(z), (0,) * min(model.shape), margin), margin) if margin else None


class Centre(NamedTuple):
    """Where to expand a model; and its normal rank, if that was asked for and is clear."""

    model: Expandable
    site: Site
    rank: int | None


class Listing(NamedTuple):
    """The poles or zeros in some part of the plane, and the doubts that concern that part."""

    points: list[Point]
    context: Context
    rank: int
    doubts: Doubts
    shortfall: str = ""  # why there may be more; empty if there are none

    def not_stable(self, kind: Kind) -> Listing:
        """With only those of the poles, or of the zeros, that are not stable."""
        own = [x for x in self.points if (x.zero_orders if kind == "zero" else x.pole_orders)]
        return self._replace(points=[x for x in own if x.region != "stable"])

    def inside(self, region: Region) -> Listing:
        """With only the points in the region, and with a doubt about any that may be outside."""
        points = [x for x in self.points if not depth(region, x.point) < -edge_uncertainty(x.form, region)]
        edge = [x.point for x in points if _may_be_outside(x, region)]
        on_edge = [Doubt(Cause.ON_EDGE).at(edge)] if edge else []
        return self._replace(points=points, doubts=Doubts([*self.doubts.reasons, *on_edge]))


def _may_be_outside(x: Point, region: Region) -> bool:
    """Whether the point is within its uncertainty of the edge.

    One that has no error, or that is listed as exactly on the stability boundary, is inside if it is exactly
    on the edge, since regions are closed.
    """
    is_exact = not x.uncertainty or beyond_boundary(x.point, x.labels.discrete) == 0
    distance = depth(region, x.point)
    return distance <= edge_uncertainty(x.form, region) and not (is_exact and distance == 0)


@dataclass(frozen=True, eq=False)
class System(ABC):
    """A model, with its names and the accuracy of its numbers."""

    model: Model
    labels: Labels
    accuracy: Accuracy

    def __getstate__(self) -> dict[str, Any]:
        return {name: vars(self)[name] for name in ("model", "labels", "accuracy")}  # and no analysis

    @property
    def shape(self) -> tuple[int, int]:
        return self.model.shape

    @property
    def real(self) -> bool:
        return self.model.real

    def upper(self, z: complex) -> complex:
        """Of z and its conjugate, the one at which a real model is analysed."""
        return z.conjugate() if self.real and z.imag < 0 else z

    # --- What each kind must know ----------------------------------------------------------------

    @abstractmethod
    def locate(self, z: complex, radius: float | None) -> Located:
        """The local form that z stands for; of a real model, the upper one of a conjugate pair."""

    @abstractmethod
    def centre(self, z: complex, order: int, with_rank: bool) -> Centre:
        """Where to expand through the power ``order``: at z, or at the pole that z stands for."""

    @abstractmethod
    def exact_obstacle(self) -> str | None:
        """Why exact mode cannot take the model, if it cannot."""

    # --- What a kind may lack --------------------------------------------------------------------

    def refusal(self) -> Exception:
        """The error for a question that this kind cannot answer."""
        return TypeError("this needs a rational model")

    @property
    def rational(self) -> RationalSystem:
        """The system itself, which must be rational and known everywhere."""
        raise self.refusal()

    @property
    def without_delays(self) -> RationalSystem:
        """The system less any dead times; of a network, with its ports open."""
        return self.rational

    @property
    def dead_times(self) -> DeadTimes | None:
        """The model, if it has delays."""
        return None

    def network(self, G: Matrices) -> Network:
        """A realization with dead times, from the realization G of `without_delays`."""
        return Network(G)

    def equations(self, network: Network) -> Network:
        """The same model as its `network`, as the unsolved equations from which its values come."""
        return network._replace(stays_unsolved=True)

    def expression(self, G: Matrices) -> Expression | None:
        """Its values as an operand of an interconnection, from the realization G of `without_delays`."""
        return Expression.of_realization(G)

    def leading_terms(self) -> tuple[Array, Array]:
        """Of a model with dead times: the least delay in each entry, and the rational term that has it.

        The delay is infinite where the entry is zero. The terms are values at generic points, followed along
        the first axis by samples of their noise.
        """
        raise self.refusal()

    def within(self, region: Region) -> Listing:
        """Every pole and zero in the region."""
        raise self.refusal()

    def unstable(self, kind: Kind) -> Listing:
        """The finite poles, or zeros, that are not stable."""
        raise self.refusal()

    def known_unstable_poles(self) -> list[Point] | None:
        """The finite poles that are not stable; None if they cannot be listed, or not quickly."""
        return self.unstable("pole").points

    def normal_rank(self) -> NormalRank:
        """The rank of G at generic points."""
        raise self.refusal()

    def hidden_modes(self, poles: Listing) -> list[Mode]:
        """Modes and cancelled roots that G does not show, with all that are not stable; given such poles."""
        return []

    def exact_at(
        self, z: complex, given: object, radius: float | None, reader: Reader
    ) -> tuple[Point, Neighbour]:
        """The point that z stands for in rational arithmetic, where z was given as ``given``."""
        raise self.refusal()

    @property
    def has_quick_structure(self) -> bool:
        """Whether it has a global form, which has been found or is quick to find."""
        return False

    def may_lie_beside(self, x: Point) -> bool:
        """Whether a pole or zero may lie within the last printed digit of that regular point."""
        return True

    @property
    def is_cheap_to_repeat(self) -> bool:
        """Whether a call can be repeated with several other accuracies in no noticeable time."""
        return False

    @property
    def has_stated_errors(self) -> bool:
        """Whether its errors are known to be more than rounding, so that a vague point has lost no digits."""
        return bool(self.accuracy.atol) or is_stated(self.accuracy.tol)

    @property
    def advice(self) -> str:
        """What to do about any doubt, if no ``tol`` or ``atol`` would help."""
        return ""

    @property
    def is_sampled_too_fast(self) -> bool:
        """Whether its coefficients have lost the digits that tell its poles near 1 apart."""
        return False

    # --- What follows from those -----------------------------------------------------------------

    def at(self, z: complex, radius: float | None = None) -> Point:
        """The point that z stands for; with a ``radius``, the nearest pole or zero within it.

        A number that is a pole or zero as our tables print it stands for that.
        """
        x = self._point(z, radius)
        if not any(x.indices) and (reach := printed_radius(z)) > (radius or 0) and self.may_lie_beside(x):
            printed = self._point(z, reach)
            return printed if any(printed.indices) and prints_as(printed.place, z) else x
        return x

    def _point(self, z: complex, radius: float | None) -> Point:
        with working():
            model, form, rank_margin, global_form = self.locate(z, radius)
        return Point(Context(model, self.labels, rank_margin, global_form), form).facing(z)

    def nearest_point(self, z: complex) -> Point | None:
        """The finite pole or zero nearest to z, if that is quick to find."""
        if cmath.isinf(z) or not self.has_quick_structure:
            return None
        points = self.rational.structure.points
        return min(points, key=lambda x: (abs(x.point - z), -x.point.imag), default=None)

    def series(self, z: complex, order: int) -> Series:
        """The Laurent series through the power ``order``, at the point that z stands for."""
        with working():
            model, site, rank = self.centre(z, order, with_rank=True)
            series = trimmed(model.expand(site, int(min(max(order, 0), model.known_order))), order)
            center = site.point
            if model.real and not center.imag:
                series = replace(series, coeffs=series.coeffs.real)
            elif model.real and z.imag < 0:
                series = replace(series, coeffs=series.coeffs.conj(), noise=series.noise.conj())
                center = center.conjugate()
            coeffs = unscaled(series)
        return Series(coeffs, center, series.lowest, rank, Origin(series, z, coeffs))

    def limit_at(self, z: complex) -> Array:
        """The limit of each entry of G at z, from the right. It is infinite where the entry has a pole."""
        series = self.series(z, 0)
        assert series.origin
        principal = series.origin.expansion.between(series.lowest, 0)
        is_solid = significance_of(np.abs(principal.coeffs), noise_level(principal.noise)) > 1
        leading = np.take_along_axis(series.coeffs, is_solid.argmax(axis=0)[None], axis=0)[0]
        return np.where(is_solid[:-1].any(axis=0), np.copysign(np.inf, leading.real), series.coeffs[-1])
