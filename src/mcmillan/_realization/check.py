"""How well a result matches the system that it was made from."""

from __future__ import annotations

import copy
import math

import numpy as np

from .._adapters.protocol import Adapter
from .._arrays import Array
from .._constants import CLEAR, DEFAULT_TOL, ROUNDING, THRESHOLD
from .._engine.noise import evidence, level, scatter
from .._linalg.lu import Band
from .._linalg.matrices import OFF_AXES, Matrices, invert_each
from .._linalg.site import Site
from .._models.labels import Labels
from .._results.doubts import warn
from .._results.point import Portrait
from .._search.analysis import landmarks
from .._uncertainty.realizations import NYQUIST, circle_probes

#: The relative error above which a realization or a transfer function is said to miss its system.
MATCH = 1e-8
#: The check takes so many frequencies, from this factor below the slowest point to as far above the fastest.
CHECKS = 9
BEYOND = 10.0
#: Below this share of its peak, rounding errors in a change of state may keep G from being matched.
FADED = 1e-6


def _frequencies(sizes: Array, discrete: bool, count: int) -> Array:
    """Points off both axes around these frequencies; in discrete time, around the unit circle."""
    if discrete:
        return circle_probes(np.geomspace(min(sizes.min(), 1) / BEYOND, NYQUIST, count))
    return np.geomspace(sizes.min() / BEYOND, sizes.max() * BEYOND, count) * OFF_AXES


class Reference:
    """The values of a system at some points, and how uncertain they are."""

    def __init__(self, model: Adapter, sites: list[Site], discrete: bool) -> None:
        sizes = np.abs(landmarks(sites) - discrete)
        self.sizes = sizes[sizes > 0] if sizes.any() else np.array([1.0 if discrete else model.scale])
        self.discrete, self.points = discrete, _frequencies(self.sizes, discrete, CHECKS)
        self.values, _, self.noise = model.probe(self.points)
        # A tolerance that the user has given counts in full. Of the default, only a few roundings do.
        self.slack = THRESHOLD if model.tol > CLEAR * DEFAULT_TOL else ROUNDING / DEFAULT_TOL

    def inverted(self) -> Reference:
        """The same for the inverse of a square system."""
        other = copy.copy(self)
        other.slack = max(self.slack, 1.0)  # the values were themselves computed, and this amplifies it
        other.values = invert_each(self.values)
        other.noise = (
            other.values @ (self.noise + scatter(ROUNDING * np.abs(self.values), "inverse")) @ other.values
        )
        return other

    @property
    def evidence(self) -> Array:
        """For each point, how far the values stand out from their noise."""
        return np.nan_to_num(evidence(np.abs(self.values), level(self.noise)), posinf=0).max(axis=(1, 2))

    @classmethod
    def of(cls, S: Portrait) -> Reference:
        assert isinstance(S.model, Adapter)
        return cls(S.model, [x.site for x in S.survey.special], S.labels.discrete)

    def between(self, count: int) -> Array:
        """Enough other points to fit so many states, so that the check stays a check."""
        return _frequencies(self.sizes, self.discrete, 2 * (count + CHECKS))

    @property
    def fades_away(self) -> bool:
        """Whether G falls below the rounding errors of its peak, as it does at a high relative degree."""
        sizes = np.abs(self.values).max(axis=(1, 2))
        return bool(sizes.min() < ROUNDING * sizes.max())

    def misfit(self, values: Array, floor: float = 0.0) -> float:
        """The largest relative error of these values at the points.

        What lies within the uncertainty of G is no error. G counts as at least ``floor`` of its peak.
        """
        excused = self.slack * level(self.noise)
        errors, usable = np.maximum(np.abs(values - self.values) - excused, 0), self.evidence > 1
        errors, sizes = (x[usable].max(axis=(1, 2)) for x in (errors, np.abs(self.values)))
        sizes = np.maximum(sizes, floor * sizes.max(initial=0))
        return float(np.nan_to_num(errors / sizes, nan=math.inf).max(initial=0))


def values_of(G: Matrices, z: Array) -> Array:
    """The transfer matrix at each point."""
    A, B, C, D, E = G
    return D + (C @ Band(A, E).solves(z, B, C[:1])[0] if len(A) else np.zeros((len(z), 1, 1)))


def warn_of_misfit(misfit: float, what: str, labels: Labels, cause: str = "") -> None:
    """Warn if a result misses its system."""
    if not misfit <= MATCH:
        warn(f"the {what} of {labels.name or 'the system'} is off by a relative {misfit:.1g}{cause}")
