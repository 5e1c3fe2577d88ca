"""A model with everything worked out about it so far: its reading, its normal rank and its survey."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from .._adapters.protocol import Adapter
from .._adapters.registry import adapter_class
from .._arrays import Array
from .._constants import CLEAR
from .._linalg.site import Site
from .._linalg.staircase import SingularPencil
from .._models.read import WholeModel
from .._uncertainty.accuracy import Accuracy
from .._uncertainty.reading import Reading
from .finding import NormalRank, normal_rank
from .survey import Survey, survey

TWO_READINGS = "some tiny numbers may be rounding residue, and the structure is simpler without them"


def landmarks(sites: list[Site]) -> Array:
    """The points, with those that cannot be told from 0 or 1 put there."""
    z, reach = np.array([x.point for x in sites], complex), np.array([CLEAR * x.radius for x in sites])
    return np.where(np.abs(z) <= reach, 0, np.where(np.abs(z - 1) <= reach, 1, z))


def _complexity(found: Survey) -> tuple[int, ...]:
    """Residue raises a rank or a degree, splits a point, or brings one in from infinity."""
    degree = sum(x.pole_degree for x in (*found.special, found.infinity))
    return found.rank, degree, len(found.special)


class Analysis:
    """One reading of one model."""

    def __init__(self, adapter: Adapter) -> None:
        self.adapter = adapter

    @property
    def surveyed(self) -> bool:
        return "survey" in vars(self)

    @cached_property
    def normal(self) -> NormalRank:
        return normal_rank(self.adapter)

    @cached_property
    def own_survey(self) -> Survey:
        """The survey of this reading, with no thought of any other."""
        return survey(self.adapter, self.normal)

    @cached_property
    def survey(self) -> Survey:
        """The survey, in doubt if another reading is as plausible and gives a simpler structure."""
        found, rival = self.own_survey, self.adapter.reading.rival()
        if rival is None or found.trouble:
            return found
        kind: Any = type(self.adapter)
        try:
            other = Analysis(kind(rival)).own_survey
        except SingularPencil:
            return found
        if _complexity(other) < _complexity(found):
            return replace(found, doubts=[TWO_READINGS])
        return found


def _revision(analysis: Analysis) -> Reading:
    """The reading that the poles call for; if they leave it, the one that the zeros call for."""
    reading, poles = analysis.adapter.reading, analysis.adapter.pole_sites
    revised = reading.revised(landmarks(poles))
    if revised is reading and reading.cleared:
        return reading.revised(landmarks(poles + [x.site for x in analysis.own_survey.zeros]))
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
