"""A model with everything worked out about it so far: its reading, its normal rank and its survey."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from .._adapters.protocol import Adapter
from .._adapters.registry import adapter_class
from .._arrays import Array
from .._constants import CLEAR, EPS, POINT_ACCURACY
from .._linalg.site import Site
from .._linalg.staircase import SingularPencil
from .._models.read import WholeModel
from .._uncertainty.accuracy import Accuracy
from .._uncertainty.reading import Reading
from .._uncertainty.rings import ring_error
from .finding import Finding, NormalRank, normal_rank
from .survey import RETRIED_ORDER, Survey, survey
from .zeros import with_conjugates

TWO_READINGS = "some tiny numbers may be rounding errors, and the structure is simpler without them"


def landmarks(sites: list[Site]) -> Array:
    """The points, with those that cannot be told from 0 or 1 put there."""
    z, reach = np.array([x.point for x in sites], complex), np.array([CLEAR * x.radius for x in sites])
    return np.where(np.abs(z) <= reach, 0, np.where(np.abs(z - 1) <= reach, 1, z))


def _complexity(found: Survey, real: bool) -> tuple[int, ...]:
    """Errors raise a rank or a degree, split a point, or bring one in from infinity."""
    return found.rank, int(_counts(found.special, real)[0]) + found.infinity.pole_degree, len(found.special)


def _simple_points(found: Survey, sign: int, real: bool) -> Array:
    """The simple poles for the sign -1, or the simple zeros for 1, with their conjugates."""
    z = np.array([x.site.point for x in found.special if sum(x.indices) == sign], complex)
    return with_conjugates(z, z, real)[0]


def _counts(findings: list[Finding], real: bool) -> Array:
    """The numbers of poles and of zeros, with their conjugates."""
    each = [
        (x.pole_degree, x.zero_degree)
        for x in findings
        for _ in range(2 if real and x.site.point.imag else 1)
    ]
    return np.array([(0, 0), *each]).sum(axis=0)


class Analysis:
    """One reading of one model."""

    def __init__(self, adapter: Adapter) -> None:
        self.adapter = adapter

    @property
    def surveyed(self) -> bool:
        return "_replacement" in vars(self)

    @cached_property
    def normal(self) -> NormalRank:
        return normal_rank(self.adapter)

    @cached_property
    def survey(self) -> Survey:
        return survey(self.adapter, self.normal)

    def _surveyed_as(self, reading: Reading | None) -> Analysis | None:
        """The analysis of another reading, if that gives a simpler structure."""
        if reading is None:
            return None
        kind: Any = type(self.adapter)
        try:
            other = Analysis(kind(reading))
            return (
                other
                if _complexity(other.survey, self.adapter.real) < _complexity(self.survey, self.adapter.real)
                else None
            )
        except SingularPencil:
            return None

    def _doubt(self) -> None:
        if not self.survey.trouble:
            self.survey.doubts.append(TWO_READINGS)

    def _scatter(self) -> tuple[float, Array]:
        """The error that scattered points show, or 0; and how many poles and zeros came in from infinity."""
        found, real = self.survey, self.adapter.real
        every = np.array([x.site.point for x in found.special], complex)
        everywhere = self.adapter.max_order <= RETRIED_ORDER
        errors, far = zip(
            *(ring_error(_simple_points(found, sign, real), every, everywhere) for sign in (-1, 1))
        )
        strays = [
            x for x in found.special if x.doubt and abs(x.site.point) > self.adapter.scale / POINT_ACCURACY
        ]
        return max(*errors, EPS if strays else 0.0), far + _counts(strays, real)

    @cached_property
    def _replacement(self) -> Analysis | None:
        found, reading, real = self.survey, self.adapter.reading, self.adapter.real
        error, far = self._scatter()
        if error and (other := self._surveyed_as(reading.normwise(error))):
            # Gathering the scattered points must be all that it does.
            lost = _counts(found.special, real) - _counts(other.survey.special, real)
            if not other.survey.trouble and other.survey.rank == found.rank and (lost <= far).all():
                return other
            self._doubt()
        if not found.trouble and self._surveyed_as(reading.rival()):
            self._doubt()
        return None

    @property
    def final(self) -> Analysis:
        """After its survey: this analysis, in doubt if another reading is as plausible; or a better one."""
        return self._replacement or self


def _revision(analysis: Analysis) -> Reading:
    """The reading that the poles call for; if they leave it, the one that the zeros call for."""
    reading, poles = analysis.adapter.reading, analysis.adapter.pole_sites
    revised = reading.revised(landmarks(poles))
    if revised is reading and reading.cleared:
        return reading.revised(landmarks(poles + [x.site for x in analysis.survey.zeros]))
    return revised


def analyse(model: WholeModel, accuracy: Accuracy, discrete: bool) -> Analysis:
    """The analysis of the first reading that its own poles and zeros bear out."""
    kind = adapter_class(model)
    reading = kind.read(model, accuracy, discrete)
    while True:
        try:
            analysis = Analysis(kind(reading))
            revised = _revision(analysis) if reading.provisional else reading
        except SingularPencil:
            if not reading.provisional or (revised := reading.revised(np.zeros(0))) is reading:
                raise
        if revised is reading:
            return analysis
        reading = revised
