"""The rational models, and the base class by which a new kind joins them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

from ..._kernels.arrays import Array
from .descriptor import Descriptor
from .rational import RationalMatrix
from .series import PolynomialMatrix


class RationalForm(ABC):
    """A rational model that users hand in as an object of another library.

    The package has no public class for it. A subclass stands in one file of ``_adapters`` with its adapter,
    and all other code knows it by these members alone.
    """

    dt: float | bool | None
    real: bool

    @classmethod
    @abstractmethod
    def recognise(cls, sys: Any) -> RationalForm | None:
        """A checked copy of the numbers of ``sys``; None if that is not of this kind."""

    @property
    @abstractmethod
    def shape(self) -> tuple[int, int]:
        """Outputs and inputs."""

    @property
    @abstractmethod
    def degree(self) -> int:
        """A bound on the McMillan degree, which is compared with the limits on size."""

    @abstractmethod
    def arrays(self) -> list[Array]:
        """All its numbers. They are the key of the cache, and their digits set the default ``tol``."""

    @abstractmethod
    def multiplied_out(self) -> RationalMatrix:
        """The coefficients of its entries, for exact mode and for calling a `DelaySystem`."""


#: The rational models that are known at every point.
RationalModel = Descriptor | RationalMatrix | PolynomialMatrix | RationalForm
