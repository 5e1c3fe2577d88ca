"""What the search of a region may ask of a model."""

from __future__ import annotations

from abc import abstractmethod

from ..._adapters.protocol import Evaluable
from ..._kernels.arrays import Array
from ..._kernels.engine.expansion import Evaluation
from ..._kernels.linalg.clusters import Site
from ..doubts import Doubt
from .cells import Cell


class Regional(Evaluable):
    """A matrix function that is meromorphic in a cell, and if it is real, in the mirror image as well."""

    cell: Cell
    pole_sites: list[Site]  # every point there that may be a pole; if it is real, the upper ones
    sizes_are_modes = False  # whether the orders of the poles at a site add up to no more than its size
    doubts: tuple[Doubt, ...] = ()  # reasons why some may be missing

    @abstractmethod
    def values(self, points: Array) -> Array:
        """G alone at many points of the cell, along the first axis."""

    @abstractmethod
    def evaluate_far(self) -> Evaluation:
        """G at the model's own scale, where it shows its rank even if the cell is too small for that."""

    def evaluate_elsewhere(self) -> Evaluation | None:
        """G far from the cell, where its entries may cancel less; None if `evaluate_far` is that already."""
        return None

    def without_common_delays(self) -> Regional:
        """A matrix with the same points and indices, but maybe other directions, that is easier to search."""
        return self

    def retain(self, sites: list[Site]) -> None:
        """Keep only what results need at these sites, now that the search is over."""
