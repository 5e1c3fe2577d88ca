"""A model with everything worked out about it so far, and the cache that keeps it between calls."""

from __future__ import annotations

import hashlib
import threading
from collections import OrderedDict
from functools import cached_property

import numpy as np

from .._adapters.protocol import Adapter
from .._adapters.rational import RationalAdapter
from .._adapters.statespace import StateSpaceAdapter
from .._arrays import floating
from .._constants import CACHE_ENTRIES, CACHE_WEIGHT, COARSER, DEFAULT_TOL, FINER
from .._linalg.balance import looks_computed
from .._models.descriptor import Descriptor
from .._models.rational import RationalMatrix
from .._models.read import arrays, numbers
from .._models.series import PolynomialMatrix
from .finding import NormalRank, normal_rank
from .survey import Survey, survey

WholeModel = Descriptor | RationalMatrix | PolynomialMatrix


class Analysis:
    """One model at one tolerance."""

    def __init__(self, adapter: Adapter) -> None:
        self.adapter = adapter

    @cached_property
    def normal(self) -> NormalRank:
        return normal_rank(self.adapter)

    @cached_property
    def survey(self) -> Survey:
        return survey(self.adapter, self.normal)


def _analysis(model: WholeModel, tol: float) -> Analysis:
    if isinstance(model, Descriptor):
        return Analysis(StateSpaceAdapter(model._dense(), tol))
    return Analysis(RationalAdapter.from_model(model, tol))


class Study:
    """One model, at the tolerance asked for and, if that was left open, at the one that fits."""

    def __init__(self, model: WholeModel, tol: float, adjustable: bool) -> None:
        self.model, self.adjustable, self.first = model, adjustable, _analysis(model, tol)

    @cached_property
    def best(self) -> Analysis:
        """The first analysis, unless it has doubts that another level of noise removes.

        A coarser answer is refused if a finer tolerance explains the data as well, but differently.
        """
        if not (self.first.survey.trouble and self.adjustable and self.first.adapter.tol == DEFAULT_TOL):
            return self.first
        if _looks_typed(self.model):
            fine = _analysis(self.model, DEFAULT_TOL * FINER)
            return self.first if fine.survey.trouble else fine
        for factor in COARSER:
            coarse = _analysis(self.model, DEFAULT_TOL * factor)
            if not coarse.survey.trouble:
                fine = _analysis(self.model, DEFAULT_TOL * FINER)
                agreed = fine.survey.trouble or _outline(fine.survey) == _outline(coarse.survey)
                return coarse if agreed else self.first
        return self.first


def _looks_typed(model: WholeModel) -> bool:
    rows = (row for M in numbers(model) for row in np.atleast_2d(floating(M)))
    return not any(looks_computed(row[row != 0]).any() for row in rows)


def _outline(found: Survey) -> tuple[object, ...]:
    points = sorted(x.indices for x in found.poles + found.zeros if any(x.indices))
    return found.infinity.indices, points, found.left, found.right


def _fingerprint(model: WholeModel) -> bytes:
    """Systems are mutable, so they are known by their content."""
    digest = hashlib.sha256(repr((type(model), model.shape, getattr(model, "center", 0))).encode())
    for M in arrays(model):
        for part in [M] if isinstance(M, np.ndarray) else [M.data, M.indices, M.indptr]:
            part = np.ascontiguousarray(floating(part))
            digest.update(f"{part.shape}{part.dtype.kind}".encode())
            digest.update(part.data)
    return digest.digest()


_cache: OrderedDict[tuple[bytes, float, bool], Study] = OrderedDict()
_lock = threading.Lock()


def study(model: WholeModel, tol: float, adjustable: bool) -> Study:
    """The study of this model, resumed if it was among the last few."""
    key = _fingerprint(model), tol, adjustable
    with _lock:
        found = _cache.pop(key, None)
    found = found or Study(model, tol, adjustable)
    with _lock:
        _cache[key] = found
        while len(_cache) > CACHE_ENTRIES or (
            len(_cache) > 1 and sum(x.first.adapter.max_order**2 for x in _cache.values()) > CACHE_WEIGHT
        ):
            _cache.popitem(last=False)
    return found
