"""Rational systems, which have a global form.

A plainly regular point takes one evaluation of G, and for a realization one LU. So does a plainly simple pole
or zero of a realization. Anything else is looked up in the global form of the whole model.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np

from .._adapters.polynomial import Polynomial
from .._adapters.protocol import RationalModel
from .._adapters.rational import Quotients
from .._adapters.shifted import ShiftedAdapter, shifted_adapter, solver_beside
from .._adapters.statespace import StateSpaceModel
from .._adapters.truncated import trimmed, unscaled
from .._adapters.uncertainty.reading import without_small
from .._adapters.uncertainty.realizations import may_hold_roundoff
from .._analysis.concerns import Concern, doubts_about, not_stable_concern
from .._analysis.exact.numbers import Reader, obstacle
from .._analysis.point import Neighbour, Point, Structure
from .._analysis.rational.analysis import Analysis, form_at, is_within_reach, pole_site_at
from .._analysis.rational.compression import NormalRank
from .._analysis.rational.decision import analysis_of, final, is_asked_often, known_analysis
from .._analysis.rational.hidden_modes import FloatingModes, Mode
from .._analysis.rational.local_form import examine
from .._analysis.rational.simple_point import simple_point
from .._analysis.regional.regions import Region
from .._kernels.arrays import Array
from .._kernels.constants import CLEAR, DEFAULT_TOL, OFF_AXES, REACH, ROUNDING, SHORTCUT, THRESHOLD
from .._kernels.engine.expansion import Evaluation, Expansion
from .._kernels.engine.noise import noise_level, random_phases, significance_of
from .._kernels.limits import SMALL_STATES
from .._kernels.linalg.clusters import Site
from .._kernels.linalg.lu import AtPole, Solver
from .._kernels.progress import working
from .._kernels.statespace.balance import balanced
from .._kernels.statespace.matrices import Matrices
from .protocol import Centre, Kind, Listing, Located, System, if_full_rank

#: Up to this order, several analyses at other accuracies take no noticeable time.
REPEATED_ORDER = 30
#: From so many states on, one pole or zero is found sooner by itself than with all the others.
SINGLE_POINT_STATES = 60
#: Within the last printed digit of a pole or zero, G has its rank by less than this margin.
NEAR_A_POINT = 1e7
#: Poles of a discrete system that lie this near to 1 share their leading digits.
NEAR_ONE = 0.1
#: A step by this share of the scale leaves a pole, even one of high order that rounding has scattered.
BESIDE = 0.1 * OFF_AXES


def looked_up(analysis: Analysis, z: complex, radius: float | None) -> Located:
    """The local form that the upper point z stands for in the global form of the analysis."""
    return Located(
        analysis.adapter, form_at(analysis, z, radius), analysis.normal.margin, analysis.global_form
    )


def polynomial_terms(series: Expansion, real: bool) -> Array:
    """The coefficients of lam**0, lam**1, ... in a series at infinity that ends with its constant term.

    Those that are only noise are 0.
    """
    P = np.where(np.abs(series.coeffs) > noise_level(series.noise), unscaled(series), 0)[::-1]
    return P.real if real else P


class RationalSystem(System):
    """Any rational model. The subclasses add what their numbers allow."""

    model: RationalModel

    @property
    def rational(self) -> RationalSystem:
        return self

    @cached_property
    def analysis(self) -> Analysis:
        """That of the first reading; its parts are worked out when they are first read."""
        self.model.check_size(everywhere=False)
        return analysis_of(self.model, self.accuracy, self.labels.discrete)

    @cached_property
    def complete_analysis(self) -> Analysis:
        """The analysis that gives the answer, with its global form found."""
        self.model.check_size(everywhere=True)
        return final(self.analysis)

    def finished(self) -> Analysis | None:
        """The `complete_analysis`, if an earlier call has made it for this model."""
        known = known_analysis(self.model, self.accuracy, self.labels.discrete)
        return known.final if known else None

    @cached_property
    def structure(self) -> Structure:
        """Every point."""
        with working():
            analysis = self.complete_analysis
        modes = FloatingModes(analysis.adapter, analysis.global_form)
        return Structure(analysis.adapter, analysis.global_form, modes, self.labels, self.accuracy.tol)

    @property
    def has_quick_structure(self) -> bool:
        return True

    def may_lie_beside(self, x: Point) -> bool:
        """The margin is infinite where a search has found nothing."""
        return not NEAR_A_POINT <= x.form.margin < math.inf

    @property
    def is_cheap_to_repeat(self) -> bool:
        return self.analysis.adapter.max_order <= REPEATED_ORDER

    def _if_regular(self, z: complex) -> Located | None:
        """The local form at a finite z, if G has full rank there beyond any doubt."""
        adapter, answer = self.analysis.adapter, self.analysis.final
        if answer and answer.normal.margin < CLEAR:
            return None
        if answer and any(is_within_reach(x.site, z) for x in answer.global_form.rivals):
            return None
        value, slope, noise = adapter.evaluate(np.array([z]))
        # The other entries may give full rank beside one that has a pole, and whose value is only noise.
        errors = noise_level(noise)
        if (is_vague := (significance_of(np.abs(value), errors) < SHORTCUT) & (value != 0)).any():
            beside = adapter.evaluate(np.array([z + BESIDE * (abs(z) + adapter.scale)]))
            if not (errors <= SHORTCUT * noise_level(beside.noise))[is_vague].all():
                return None
        noise += slope * (DEFAULT_TOL * adapter.scale) * random_phases((1, 1, 1), "point")
        return if_full_rank(adapter, z, Evaluation(value, slope, noise))

    def _if_plain(self, z: complex, radius: float | None) -> Located | None:
        """The local form that a finite z stands for, if that is sure without the global form."""
        return None if radius else self._if_regular(z)

    def locate(self, z: complex, radius: float | None) -> Located:
        z = self.upper(z)
        self.model.check_size(everywhere=True)
        if finished := self.finished():
            found = looked_up(finished, z, radius)
            is_own = abs(found.form.site.point - z) <= THRESHOLD * found.form.site.radius
            if is_own and (any(found.form.indices) or not finished.global_form.doubt_count):
                return found
        plain = self._if_plain(z, radius) if cmath.isfinite(z) else None
        return plain or looked_up(self.complete_analysis, z, radius)

    def centre(self, z: complex, order: int, with_rank: bool) -> Centre:
        z = self.upper(z)
        self.model.check_size(everywhere=False)
        if cmath.isfinite(z) and (regular := self._if_regular(z)):
            return Centre(regular.model, Site(z), len(regular.form.indices))
        analysis = self.finished() or self.analysis
        return Centre(analysis.adapter, pole_site_at(analysis, z), analysis.normal.clear_rank)

    def _listing(self, concern: Concern) -> Listing:
        S = self.structure
        return Listing(S.points, S.context, S.global_form.rank, doubts_about(S, concern))

    def within(self, region: Region) -> Listing:
        return self._listing(Concern(region=region, real=self.structure.model.real)).inside(region)

    def unstable(self, kind: Kind) -> Listing:
        return self._listing(not_stable_concern(kind)).not_stable(kind)

    def normal_rank(self) -> NormalRank:
        return self.analysis.normal

    def hidden_modes(self, poles: Listing) -> list[Mode]:
        return self.structure.modes.sites + self.structure.modes.cancelled

    def exact_obstacle(self) -> str | None:
        return obstacle(self.model, self.model.degree)

    def exact_at(
        self, z: complex, given: object, radius: float | None, reader: Reader
    ) -> tuple[Point, Neighbour]:
        from .._analysis.exact.structure import exact_local

        return exact_local(self.model, z, given, radius, reader, self.labels)

    def own_matrices(self) -> Matrices | None:
        """The matrices as the caller gave them, in doubles; None if the model has no states."""
        return None

    def known_minimal(self) -> Matrices | None:
        """A minimal realization, if one is at hand with no analysis."""
        return None

    def realizations(self) -> Iterator[Matrices]:
        """The realizations that take no search for zeros: as the model is read, and as it was given."""
        adapter = self.analysis.adapter
        if adapter.max_order:
            yield adapter.realization()
            if adapter.as_given is not adapter:
                yield adapter.as_given.realization()

    def is_worth_reducing(self, points: Iterable[complex]) -> bool:
        """Whether a minimal realization may have values at these points where the `realizations` fail."""
        return True

    def has_singular_e(self) -> bool:
        """Whether it has states of its own, and infinite eigenvalues."""
        return False

    def finite_part(self) -> Matrices | None:
        """A realization of the strictly proper part, with any D; None if the model is too large for that."""
        return self.analysis.adapter.finite_part()

    def polynomial_part(self) -> Array | None:
        """The coefficients of the polynomial part, lowest power first; None if they cannot be found."""
        adapter = self.analysis.adapter
        return polynomial_terms(trimmed(adapter.expand(adapter.infinity, 0), 0), adapter.real)


class TransferSystem(RationalSystem):
    """A transfer matrix that is given by the coefficients of its entries."""

    model: Quotients

    @property
    def is_sampled_too_fast(self) -> bool:
        sites = self.analysis.adapter.pole_sites if self.labels.discrete else []
        return sum(x.size for x in sites if abs(x.point - 1) < NEAR_ONE) > 1


class PolynomialSystem(RationalSystem):
    """At its centre a polynomial is its own series and the point is exact, so nothing needs locating."""

    model: Polynomial

    def locate(self, z: complex, radius: float | None) -> Located:
        if z == self.model.center and cmath.isfinite(z):
            adapter, normal = self.analysis.adapter, self.analysis.normal
            form = examine(adapter, Site(z), normal.rank)
            if any(form.indices) and form.margin >= CLEAR:
                return Located(adapter, form, normal.margin)
        return super().locate(z, radius)


class StateSpaceSystem(RationalSystem):
    """A realization that is analysed by dense decompositions."""

    model: StateSpaceModel

    @property
    def is_large(self) -> bool:
        return self.model.nstates > SMALL_STATES

    @property
    def has_quick_structure(self) -> bool:
        return not self.is_large or bool(self.finished())

    def known_unstable_poles(self) -> list[Point] | None:
        return super().known_unstable_poles() if self.has_quick_structure else None

    def own_matrices(self) -> Matrices:
        return self.model.doubles()

    def realizations(self) -> Iterator[Matrices]:
        """A large model comes first as it was given, since to read it takes a dense decomposition."""
        if self.is_large:
            yield balanced(self.model.dense().map(lambda M: without_small(M, self.accuracy)))
        yield from super().realizations()

    def is_worth_reducing(self, points: Iterable[complex]) -> bool:
        """Only if a mode, which may be hidden, lies at a point; or if no state is on a path."""
        at_modes = (pole_site_at(self.analysis, self.upper(z)).members for z in points)
        return not self.analysis.adapter.max_order or any(at_modes)

    def has_singular_e(self) -> bool:
        return self.model.given.E is not None and self.model.explicit() is None

    def _if_regular_in(self, adapter: ShiftedAdapter, z: complex, solve: Solver | None) -> Located | None:
        """By one LU, with errors in every entry: for any roundoff, and for the scatter of other tools."""
        try:
            adapter.use(z, solve or solver_beside(adapter.model, z))
            if adapter.factor(z).unit <= REACH * ROUNDING * max(abs(z), adapter.model.scale):
                return None  # the solver may be that beside a pole
            return if_full_rank(adapter, z, adapter.evaluate_normwise(z, self.accuracy.atol or 0.0))
        except AtPole:
            return None

    def _if_simple(self, adapter: ShiftedAdapter, z: complex, solve: Solver, radius: float) -> Located | None:
        """A plainly simple pole or zero, of a model in which no number may be roundoff."""
        if self.model.nstates < SINGLE_POINT_STATES or self.finished():
            return None
        found = simple_point(adapter, z, solve, radius, self.labels.discrete)
        if not found or may_hold_roundoff(self.model.dense(), self.accuracy) or is_asked_often(self.model):
            return None
        return Located(*found, found[1].margin)

    def _if_regular(self, z: complex) -> Located | None:
        return self._if_plain(z, None, regular_only=True) if self.model.nstates else super()._if_regular(z)

    def _if_plain(self, z: complex, radius: float | None, regular_only: bool = False) -> Located | None:
        if not self.model.nstates:
            return super()._if_plain(z, radius)
        matrices = self.model.dense()
        adapter = shifted_adapter(matrices, self.accuracy)
        try:
            solve = solver_beside(adapter.model, z)
        except AtPole:
            return None
        found = None if radius else self._if_regular_in(adapter, z, solve)
        found = found or (None if regular_only else self._if_simple(adapter, z, solve, radius or 0.0))
        if found or radius or self.accuracy.atol:
            return found
        adapter = shifted_adapter(
            balanced(matrices), self.accuracy
        )  # the units of the states may be to blame
        return self._if_regular_in(adapter, z, None)
