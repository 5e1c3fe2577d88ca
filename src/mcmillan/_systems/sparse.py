"""A sparse realization: one LU at a regular point, and the search of a region or a small disc elsewhere."""

from __future__ import annotations

import cmath
import itertools
import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import scipy.sparse

from .._adapters.shifted import ShiftedAdapter, shifted_adapter
from .._adapters.uncertainty.reading import without_small
from .._analysis.rational.compression import best_rank, full_rank_margin, ranks_at
from .._analysis.rational.local_form import LocalForm
from .._analysis.regional.projected import ProjectedAdapter
from .._analysis.regional.regions import Cell, Region
from .._analysis.regional.search import Regional
from .._kernels.arrays import Array
from .._kernels.constants import CLEAR, OFF_AXES, POINT_ACCURACY, SHORTCUT
from .._kernels.engine.expansion import SERIES_SHARE, Evaluation
from .._kernels.engine.noise import noise_level, significance_of
from .._kernels.limits import MAX_SPARSE_POINTS
from .._kernels.linalg.clusters import Site
from .._kernels.linalg.dense import largest
from .._kernels.linalg.lu import AtPole, factorize
from .._kernels.statespace.cores import MANY_ENTRIES
from .._kernels.statespace.matrices import Matrices
from .protocol import Centre, Listing, Located
from .rational import StateSpaceSystem
from .searched import SearchedSystem

#: The disc about a point is this share of its size, which holds the scatter of a multiple point and takes few
#: LUs. Near the origin, the point counts as that share squared of a typical rate.
DISC_SHARE = 1e-3
#: Circles around all finite poles have these multiples of a guess at the fastest as their radii.
RADII = 100 * 10.0 ** np.arange(4)
#: Values on each such circle, which give a polynomial part up to the third power.
NODES = 8


def _evaluate(model: ShiftedAdapter, z: complex) -> Evaluation:
    series = model.expand(Site(z), 0)
    return Evaluation(series.coeffs, series.coeffs[:0], series.noise)


def _rank_at(model: ShiftedAdapter, z: complex) -> tuple[int, float, float]:
    """The normal rank and its margin, and how clearly G has that rank at z (0 if it has not)."""
    evaluations, unit = [_evaluate(model, z)], model.factor(z).unit
    if margin := full_rank_margin(evaluations[0]):
        return min(model.shape), margin, margin
    rank, significance, _ = ranks_at(evaluations[0])[0]
    for distance in (SERIES_SHARE * unit, abs(z) + unit):
        try:
            evaluations.append(_evaluate(model, z + distance * OFF_AXES))
        except AtPole:
            continue
    normal, margin = best_rank(Evaluation.joined(evaluations))
    if normal < min(model.shape) and model.underflows(z):
        return normal, 0.0, 0.0
    return normal, margin, significance if rank == normal else 0.0


def _terms_on_circle(model: ShiftedAdapter, radius: float) -> tuple[Array, Array] | None:
    """The coefficients of lam**0, lam**1, ... and their noise, by the Fourier transform of G on a circle.

    None if the negative powers have not decayed, so that a pole lies near the circle.
    """
    half = NODES // 2
    nodes = np.exp(2j * np.pi * (np.arange(NODES) + 0.5) / NODES)
    series = [model.taylor_series(z, 0, radius) for z in radius * nodes[: half if model.real else NODES]]
    values = [x.coeffs[0] for x in series] + [x.coeffs[0].conj() for x in series[::-1] if model.real]
    powers = np.arange(-half, half)
    terms = np.tensordot(nodes ** -powers[:, None] / NODES, values, 1)
    if not np.abs(terms[0]).max() <= POINT_ACCURACY * np.abs(terms).max():
        return None
    scales = radius ** powers[half:, None, None]
    noise = np.max([noise_level(x.noise)[0] for x in series], axis=0)
    return (terms.real if model.real else terms)[half:] / scales, noise / scales


class SparseSystem(StateSpaceSystem, SearchedSystem):
    """A small one is made dense whenever that answers more, and any one for its global form."""

    too_many = f"{MAX_SPARSE_POINTS} eigenvalues of the sparse model, or too many lie just outside it"

    @property
    def is_cheap_to_repeat(self) -> bool:
        return False

    @property
    def _is_cheaper_dense(self) -> bool:
        return not self.is_large and math.prod(self.shape) >= MANY_ENTRIES

    def shifted(self) -> ShiftedAdapter:
        """The adapter that takes one sparse LU for each point."""
        return shifted_adapter(self.model.doubles(), self.accuracy)

    def _factored_at(self, z: complex) -> ShiftedAdapter | None:
        """That adapter with its LU at z; None at a pole."""
        adapter = self.shifted()
        try:
            adapter.factor(z)
        except AtPole:
            return None
        return adapter

    def adapter_in(self, cell: Cell, most: int) -> Regional:
        return ProjectedAdapter(self.shifted().model, cell, min(most, MAX_SPARSE_POINTS))

    def scale_at(self, z: complex) -> float:
        def typical(M: Any) -> float:
            return float(np.median(np.abs(M.data[M.data != 0]))) if M is not None and M.data.any() else 1.0

        G = self.model.doubles()
        return DISC_SHARE * max(abs(z), DISC_SHARE**2 * (typical(G.A) / typical(G.E)))

    def locate(self, z: complex, radius: float | None) -> Located:
        z = self.upper(z)
        if self._is_cheaper_dense or cmath.isinf(z):
            return super().locate(z, radius)
        if not radius and (adapter := self._factored_at(z)):
            rank, margin, significance = _rank_at(adapter, z)
            if significance >= SHORTCUT:
                return Located(adapter, LocalForm(Site(z), (0,) * rank, significance), margin)
        return SearchedSystem.locate(self, z, radius) if self.is_large else super().locate(z, radius)

    def centre(self, z: complex, order: int, with_rank: bool) -> Centre:
        z = self.upper(z)
        if cmath.isinf(z):
            return super().centre(z, order, with_rank)
        if adapter := self._factored_at(z):
            rank, margin, _ = _rank_at(adapter, z) if with_rank else (0, 0.0, 0.0)
            return Centre(adapter, Site(z), rank if margin >= CLEAR else None)
        return (
            SearchedSystem.centre(self, z, order, with_rank)
            if self.is_large
            else super().centre(z, order, with_rank)
        )

    def within(self, region: Region) -> Listing:
        return super().within(region) if self._is_cheaper_dense else SearchedSystem.within(self, region)

    def realizations(self) -> Iterator[Matrices]:
        yield self.model.doubles().map(lambda M: without_small(M, self.accuracy))
        if not self.is_large:
            yield from super().realizations()

    def is_worth_reducing(self, points: Iterable[complex]) -> bool:
        return not self.is_large and super().is_worth_reducing(points)

    def has_singular_e(self) -> bool:
        if not self.is_large or self.model.given.E is None:
            return super().has_singular_e()
        try:
            factorize(self.model.doubles().E, None, 0.0)
        except AtPole:
            return True
        return False

    def finite_part(self) -> Matrices | None:
        return None if self.is_large else super().finite_part()

    def polynomial_part(self) -> Array | None:
        """Of a large model, the coefficients on which two circles around all finite poles agree."""
        if not self.is_large:
            return super().polynomial_part()
        adapter = self.shifted()
        A, *_, E = adapter.model.matrices
        masses = abs(scipy.sparse.csr_array(E)).max(axis=1).toarray()
        fastest = largest(A) / masses[masses > 0].min(initial=largest(A))
        for inner, outer in itertools.pairwise(_terms_on_circle(adapter, r) for r in fastest * RADII):
            if inner and outer:
                P = inner[0] * (significance_of(np.abs(outer[0]), np.abs(outer[0] - inner[0]) + outer[1]) > 1)
                return P[: max(np.flatnonzero(P.any(axis=(1, 2))), default=0) + 1]
        return None
