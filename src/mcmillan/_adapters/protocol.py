"""What the analysis may ask of a model. All answers are in the user's own units."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from contextlib import AbstractContextManager
from functools import cached_property
from typing import Any

import numpy as np

from .._arrays import Array
from .._engine.expansion import Expansion, Probe
from .._linalg.matrices import Matrices
from .._linalg.site import INFINITY, Site


class Expandable(ABC):
    """A matrix function that can be expanded at a point."""

    shape: tuple[int, int]
    real: bool
    tol: float
    max_order: int  # no structural index is larger
    known_order = math.inf  # the last power that `expand` can give

    @abstractmethod
    def expand(self, site: Site, order: int) -> Expansion:
        """The Laurent expansion through the power ``order``, which is at least 0."""

    @abstractmethod
    def __call__(self, lam: complex) -> Array:
        """The matrix at a finite point that is not a pole."""

    def arithmetic(self, site: Site) -> AbstractContextManager[Any]:
        """The context in which to expand at the site and compute with the terms."""
        return np.errstate(all="ignore")

    def last_power(self, site: Site) -> int | None:
        """The power at which the expansion ends, if it does."""
        return None

    def state_response(self, site: Site, order: int) -> Expansion | None:
        """The expansion of the map from input to state, if the model has states."""
        return None


class Adapter(Expandable):
    """A rational matrix that is known everywhere."""

    scale: float  # a typical frequency

    @cached_property
    def infinity(self) -> Site:
        """The site at infinity."""
        return INFINITY

    @abstractmethod
    def _find_poles(self) -> list[Site]: ...

    @cached_property
    def pole_sites(self) -> list[Site]:
        """Every finite point that may be a pole; of a real model, one of each conjugate pair."""
        return self._find_poles()

    @cached_property
    def pole_points(self) -> Array:
        """The points of `pole_sites`, followed by the conjugates that it leaves out."""
        z = np.array([site.point for site in self.pole_sites], complex)
        return np.concatenate([z, z[z.imag > 0].conj()]) if self.real else z

    @cached_property
    def plain_poles(self) -> Array:
        """The poles as an ordinary eigenvalue solver scatters them, if that can exceed their `spread`."""
        return np.zeros(0)

    @abstractmethod
    def probe(self, points: Array, quick: bool = False) -> Probe:
        """G at many regular points. A quick probe may be less accurate, and then says so."""

    @abstractmethod
    def realization(self) -> Matrices:
        """Some realization, whose finite eigenvalues are those that `pole_sites` counts."""
