"""The last few analyses, kept between calls."""

from __future__ import annotations

import hashlib
import threading
from collections import OrderedDict

import numpy as np

from ..._adapters.model import RationalModel
from ..._adapters.uncertainty.accuracy import Accuracy
from ..._kernels.arrays import floating
from .analysis import Analysis
from .decision import analyse

#: Analyses kept for reuse, and the sum of their squared state counts.
CACHE_ENTRIES = 8
CACHE_WEIGHT = 2000**2

_cache: OrderedDict[tuple[bytes, Accuracy, bool], Analysis] = OrderedDict()
_lock = threading.Lock()


def _fingerprint(model: RationalModel) -> bytes:
    """Systems are mutable, so they are known by their content."""
    digest = hashlib.sha256(repr((type(model), model.shape, model.center)).encode())
    for M in model.arrays():
        for part in [M] if isinstance(M, np.ndarray) else [M.data, M.indices, M.indptr]:
            part = np.ascontiguousarray(floating(part))
            digest.update(f"{part.shape}{part.dtype.kind}".encode())
            digest.update(part.data)
    return digest.digest()


def known_analysis(model: RationalModel, accuracy: Accuracy, discrete: bool) -> Analysis | None:
    """The analysis of this model, if it was among the last few."""
    key = _fingerprint(model), accuracy, discrete
    with _lock:
        return _cache.get(key)


def analysis_of(model: RationalModel, accuracy: Accuracy, discrete: bool) -> Analysis:
    """The analysis of this model, resumed if it was among the last few."""
    key = _fingerprint(model), accuracy, discrete
    with _lock:
        found = _cache.pop(key, None)
    found = found or analyse(model, accuracy, discrete)
    with _lock:
        _cache[key] = found
        while len(_cache) > CACHE_ENTRIES or (
            len(_cache) > 1 and sum(x.adapter.max_order**2 for x in _cache.values()) > CACHE_WEIGHT
        ):
            _cache.popitem(last=False)
    return found
