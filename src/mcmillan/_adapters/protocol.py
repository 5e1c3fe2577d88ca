"""The interfaces: a `Model` holds a system's checked numbers, and an adapter expands and evaluates them.

Each kind of model stands in one file with its adapter. All answers are in the user's own units.
"""

from __future__ import annotations

import cmath
import hashlib
import math
from abc import ABC, abstractmethod
from contextlib import AbstractContextManager
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._kernels import validation as check
from .._kernels.arrays import Array, floating
from .._kernels.constants import TINY
from .._kernels.engine.expansion import Evaluation, Expansion
from .._kernels.limits import check_degrees
from .._kernels.linalg.clusters import INFINITY, LINK, Site, nearest
from .._kernels.linalg.work import ENTRY_COST
from .._kernels.statespace.balance import balanced
from .._kernels.statespace.matrices import Matrices
from .._kernels.statespace.resolvent import UncertainRealization
from .._kernels.statespace.slicot import zero_seeds
from .._kernels.statespace.spectrum import Spectrum
from .._kernels.statespace.staircase import Staircase, staircase
from .uncertainty.accuracy import Accuracy
from .uncertainty.reading import Reading

#: The Taylor terms of a rational factor that are kept with it.
SHOWN_TERMS = 6


class RationalForm(NamedTuple):
    """``G N = M Lambda`` in Fractions. N and the first terms of M are in powers of the local variable."""

    center: Fraction | float  # which may be infinite
    N: Array
    terms: Array  # all of M, if G is a polynomial
    num: list[list[list[Fraction]]]  # the entries of M in lowest terms, highest power of lam first
    den: list[list[list[Fraction]]]


class Expandable(ABC):
    """A matrix function that can be expanded at a point."""

    shape: tuple[int, int]
    real: bool
    tol: float  # the largest relative error that is stated for its numbers
    max_order: int  # no structural index is larger
    known_order = math.inf  # the last power that `expand` can give

    @abstractmethod
    def expand(self, site: Site, order: int) -> Expansion:
        """The Laurent expansion through the power ``order``, which is at least 0."""

    @abstractmethod
    def __call__(self, lam: complex) -> Array:
        """The matrix at a finite point that is not a pole."""

    def expand_scaled(self, site: Site, order: int) -> Expansion:
        """The expansion of G times any constant that keeps it in range, which is enough for directions."""
        return self.expand(site, order)

    def arithmetic(self, site: Site) -> AbstractContextManager[Any]:
        """The context in which to expand at the site and compute with the terms."""
        return np.errstate(all="ignore")

    def last_power(self, site: Site) -> int | None:
        """The power at which the expansion ends, if it does."""
        return None

    def series_as_given(self, z: complex, series: Expansion) -> Expansion:
        """Its Taylor ``series`` at a regular point z, with the numbers that were read as roundoff."""
        return series

    def state_response(self, site: Site, order: int, transposed: bool = False) -> Expansion | None:
        """The expansion of the map from input to state, of G or its transpose; None without states."""
        return None

    def whole(self) -> Adapter | None:
        """The model as one that is known everywhere, in floating point; None if it is not rational."""
        return None

    def rational_form(self, site: Site, transposed: bool) -> RationalForm | None:
        """The right form of G or its transpose in Fractions, if the model is exact and the site rational."""
        return None


class Eigenzero(NamedTuple):
    """A zero that an eigenvalue solver has found; columns u and w have ``G u = 0`` and ``w^T G = 0``."""

    site: Site
    settled: bool  # whether iterating could not place it better
    vectors: tuple[Array, Array] | None  # if it forms no Jordan block


class Evaluable(Expandable):
    """A matrix function whose zeros can be sought."""

    scale: float  # a typical frequency

    @property
    def point_cost(self) -> float:
        """Roughly the multiplications that it takes to evaluate G at one point, and to invert the value."""
        return math.prod(self.shape) * (min(self.shape) + ENTRY_COST)

    @abstractmethod
    def evaluate(self, points: Array) -> Evaluation:
        """G at many regular points."""

    def evaluate_fast(self, points: Array) -> Evaluation:
        """G at many regular points by the fastest method, whose noise may be larger."""
        return self.evaluate(points)

    def __call__(self, lam: complex) -> Array:
        return self.evaluate(np.array([lam], complex)).value[0]


class Core(NamedTuple):
    """A smaller model G0 with ``G = lam**-delay L G0 R``, for constant L and R of full rank."""

    model: Adapter
    delay: int = 0


class Adapter(Evaluable):
    """A rational matrix that is known everywhere."""

    center: complex = 0.0  # the point from which its ``scale`` is measured

    def __init__(self, reading: Reading) -> None:
        self.reading = reading
        self.tol = reading.tol

    def whole(self) -> Adapter:
        return self

    @property
    def as_given(self) -> Adapter:
        """The model with every number that the caller gave; itself, if none was taken for roundoff."""
        return self.literal if self.reading.cleared else self

    @property
    def literal(self) -> Adapter:
        """The model with every number that the caller gave, and no errors but those that were stated."""
        return self._literal or self

    @cached_property
    def _literal(self) -> Adapter | None:
        """`literal`, or None in place of this adapter, so that it does not refer to itself."""
        literal = self.reading.literal()
        return None if literal is self.reading else type(self)(literal)

    @cached_property
    def infinity(self) -> Site:
        """The site at infinity."""
        return INFINITY

    @cached_property
    def relative_degree(self) -> int:
        """A first guess at the highest index at infinity."""
        return 1

    @cached_property
    def pole_sites(self) -> list[Site]:
        """Every finite point that may be a pole; of a real model, one of each conjugate pair."""
        return []

    @cached_property
    def pole_points(self) -> Array:
        """The points of `pole_sites`, followed by the conjugates that it leaves out."""
        z = np.array([site.point for site in self.pole_sites], complex)
        return np.concatenate([z, z[z.imag > 0].conj()]) if self.real else z

    @cached_property
    def plain_poles(self) -> Array:
        """The poles as an ordinary eigenvalue solver scatters them, if that can exceed their `spread`."""
        return np.zeros(0)

    def reconditioned(self) -> Adapter:
        """The model in units that give its poles more digits, if its own have cost them some; else itself."""
        return self

    def uncoupled(self) -> Adapter | None:
        """The model with its exact cancellations carried out, or None if none can be found."""
        return None

    def underflows(self, points: Array) -> bool:
        """Whether an entry with a path through the states is below the range of doubles at all points."""
        return False

    def taylor_series(self, z: complex, order: int, unit: float) -> Expansion:
        """The expansion at a point that is known not to be a pole, with ``unit`` as a hint at its scale."""
        return self.expand(Site(z), order).between(0, order)

    def series_as_given(self, z: complex, series: Expansion) -> Expansion:
        return series if self.as_given is self else self.as_given.taylor_series(z, series.order, series.unit)

    def core(self) -> Core | None:
        """The model without a long delay, or without its dependent signals, if it has those."""
        return None

    def expand_scaled(self, site: Site, order: int) -> Expansion:
        """The expansion of G; or of its core, where a delay takes G out of range."""
        series = self.expand(site, order)
        core = None if TINY < np.abs(series.coeffs).max() < 1 / TINY else self.core()
        if not (core and core.delay):
            return series
        own, shift = site, 0  # the core's site, and the power by which G differs from the core there
        if cmath.isinf(site.point):
            own, shift = core.model.infinity, core.delay
        elif site.members:
            own = min(core.model.pole_sites, key=lambda x: abs(x.point - site.point))
            shift = -core.delay if own.size < site.size else 0
        scaled = core.model.expand(own, max(order - shift, 0))
        # The other series at this site are in the unit of G's own, so one in another unit cannot stand in.
        return replace(scaled, lowest=scaled.lowest + shift) if scaled.unit == series.unit else series

    def site_at(self, site: Site) -> Site:
        """This model's own pole site at a site of another model, or else that site as a regular one."""
        if self.pole_sites:
            position = nearest(np.array([site.point]), self.pole_points[: len(self.pole_sites)])[1][0]
            own = self.pole_sites[int(position)]
            if abs(own.point - site.point) <= LINK * (own.radius + site.radius):
                return own
        return Site(site.point, site.radius)

    def denominator_order(self, site: Site) -> int:
        """The highest multiplicity of a pole site as a root of any denominator; 0 if there are none."""
        return 0

    def evaluate_normwise(self, points: Array) -> Evaluation:
        """G with the normwise errors that other tools have, if those are larger."""
        return self.evaluate(points)

    def modal_values(self, points: Array) -> tuple[Array, Array] | None:
        """G alone from a modal form, and the size of that form's errors; None if there is none that pays."""
        return None

    def zero_free_margin(self, site: Site, L: Array, R: Array) -> float:
        """The margin by which the square ``L G R`` has no zero or hidden mode at a site; 0 if not known."""
        return 0.0

    def expand_compressed(self, site: Site, order: int, L: Array, R: Array) -> Expansion | None:
        """The series of ``L G R`` at a pole through a negative power, or None if there is no quick way."""
        return None

    def expand_poles(self, sites: list[Site], order: int) -> tuple[Array, Array] | None:
        """The stack of the terms from the power -1 at these sites, or None if there is no quick way.

        With it comes the mask of the sites where `expand` would be no more accurate.
        """
        return None

    @abstractmethod
    def realization(self) -> Matrices:
        """Some realization, whose finite eigenvalues are those that `pole_sites` counts."""

    def own_matrices(self, as_given: bool) -> Matrices | None:
        """The matrices on the caller's states, as read or ``as_given``; None if the model has no states."""
        return None

    def spectrum_of(self, G: Matrices) -> Spectrum | None:
        """The decomposition that gave `pole_sites`, if it is one of the realization G."""
        return None

    def shifted_coefficients(self) -> Array | None:
        """The coefficients of ``G(lam + center)``, if G is a polynomial whose centre is not 0."""
        return None

    def finite_part(self) -> Matrices:
        """A realization without E, with the finite modes of `realization`."""
        A, B, C, D, E = G = self.realization()
        if E is None:
            return G
        if stairs := self._staircase():
            return balanced(stairs.finite_part(G))
        return balanced(Matrices(np.linalg.solve(E, A), np.linalg.solve(E, B), C, D))

    def _staircase(self) -> Staircase | None:
        """The split of the infinite eigenvalues from the pencil of `realization`, if it has any."""
        G = self.realization()
        return staircase(UncertainRealization(G, G.map(lambda M: self.tol * np.abs(M)), self.tol))

    def zero_seeds(self, L: Array, R: Array, count: int) -> Array:
        """Up to ``count`` approximate zeros of the square ``L G R``, and the modes that it hides."""
        A, B, C, D, E = self.realization()
        return zero_seeds(Matrices(A, B @ R, L @ C, L @ D @ R, E), count)

    def eigenzeros(self) -> list[Eigenzero] | None:
        """The zeros of a square G of full rank, if they are the eigenvalues of a pencil at hand."""
        return None


def local_variable(lam: Any, center: complex) -> Array:
    """``lam - center``, or ``1 / lam`` about infinity."""
    lam = floating(np.asarray(lam))
    if np.isnan(lam).any():
        raise ValueError("lam is NaN")
    if not cmath.isinf(center):
        return lam - center
    with np.errstate(all="ignore"):
        return np.where(np.isinf(lam), 0, 1 / lam)


def horner(coeffs: Array, t: Array) -> Array:
    """The sum of ``coeffs[k] * t**k``, with the axes of ``t`` last, as in python-control."""
    return np.polynomial.polynomial.polyval(t, floating(coeffs))


def checked_coefficients(value: Any) -> Array:
    """The terms of a polynomial or a series, as a read-only stack of matrices."""
    coeffs = check.number_array(value, "coeffs")
    if coeffs.ndim == 1:
        coeffs = coeffs[:, None, None]
    if coeffs.ndim != 3 or not len(coeffs):
        raise ValueError(
            f"coeffs must be a non-empty list of matrices, of shape (terms, rows, columns), "
            f"not {coeffs.shape}"
        )
    return coeffs


class Model(ABC):
    """A matrix function as it was given. Fractions and single precision are kept."""

    shape: tuple[int, int]  # outputs and inputs
    center: complex = 0.0  # the point about which its powers are taken
    is_sparse = False  # whether it has states, and sparse matrices for them

    @abstractmethod
    def arrays(self) -> list[Any]:
        """All its numbers, dense or sparse. They are the key of the cache, and set the default ``tol``."""

    @abstractmethod
    def checked_copy(self) -> Model:
        """An equal model that shares no array with this one, which a deep copy may have made writable."""

    @abstractmethod
    def __call__(self, lam: Array) -> Array:
        """The matrix at each point; the axes of the points come last."""

    def numbers(self) -> list[Array]:
        """The `arrays`, with a sparse one standing for its stored entries."""
        return [M if isinstance(M, np.ndarray) else M.data for M in self.arrays()]

    @cached_property
    def real(self) -> bool:
        """Whether G takes conjugate values at conjugate points."""
        return not (self.center.imag or any(np.iscomplexobj(floating(M)) for M in self.numbers()))


class RationalModel(Model):
    """A rational matrix that is known at every point."""

    @cached_property
    def fingerprint(self) -> bytes:
        """A hash of its numbers. The systems of users are mutable, so they are known by their content."""
        digest = hashlib.sha256(repr((type(self), self.shape, self.center)).encode())
        for M in self.arrays():
            for part in [M] if isinstance(M, np.ndarray) else [M.data, M.indices, M.indptr]:
                part = np.ascontiguousarray(floating(part))
                digest.update(f"{part.shape}{part.dtype.kind}".encode())
                digest.update(part.data)
        return digest.digest()

    @abstractmethod
    def checked_copy(self) -> RationalModel: ...

    @abstractmethod
    def read(self, accuracy: Accuracy, discrete: bool) -> tuple[type[Adapter], Reading]:
        """The class of its adapter, and the first reading of its numbers, which that class takes."""

    @property
    @abstractmethod
    def degree(self) -> int:
        """A bound on the McMillan degree."""

    def check_size(self, everywhere: bool) -> None:
        """Refuse a model that is too large to analyse at one point, or ``everywhere``."""
        check_degrees([self.degree], [self.degree], everywhere)
