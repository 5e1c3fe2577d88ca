"""Frequency response data: a realization whose every point is looked up in its structure, with the noise."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from .._adapters.measured import FittedModel
from .._analysis.measured import with_noise
from .._analysis.rational.analysis import Analysis
from .._analysis.rational.compression import NormalRank
from .._analysis.rational.decision import final
from .._kernels.statespace.matrices import Matrices
from .._kernels.statespace.stability import beyond_boundary
from .protocol import Located
from .rational import StateSpaceSystem, looked_up


class MeasuredSystem(StateSpaceSystem):
    """Its model is the one that is fitted to the data."""

    model: FittedModel

    @cached_property
    def complete_analysis(self) -> Analysis:
        analysis = final(self.analysis)
        return analysis.ending_in(with_noise(analysis.global_form, self.model))

    def locate(self, z: complex, radius: float | None) -> Located:
        """A point within the uncertainty of a pole or zero stands for that."""
        z = self.upper(z)
        found = looked_up(self.complete_analysis, z, radius)
        near = [
            x
            for x in self.complete_analysis.global_form.poles_and_zeros
            if abs(x.site.point - z) <= x.uncertainty
        ]
        if any(found.form.indices) or not near:
            return found
        return found._replace(form=min(near, key=lambda x: abs(x.site.point - z) / x.uncertainty))

    def normal_rank(self) -> NormalRank:
        return self.complete_analysis.normal

    def known_minimal(self) -> Matrices | None:
        """The fit, unless it is unstable: then the caller is to hear of any doubt."""
        G = self.own_matrices()
        return G if (beyond_boundary(np.linalg.eigvals(G.A), self.labels.discrete) <= 0).all() else None

    def exact_obstacle(self) -> str:
        return "exact mode cannot take frequency response data, whose model is only fitted"

    @property
    def has_stated_errors(self) -> bool:
        return True

    @property
    def is_cheap_to_repeat(self) -> bool:
        return False

    @property
    def advice(self) -> str:
        return "More frequencies, a wider band or less noise would settle it"
