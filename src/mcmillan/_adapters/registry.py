"""The kinds of rational model, each with its adapter. A new kind takes one line here."""

from __future__ import annotations

import cmath
from typing import Any

from .._api.models.matrices import PolynomialMatrix, RationalMatrix
from .._api.models.realized import Descriptor
from .factored import Factored, FactoredAdapter
from .model import RationalModel
from .polynomial import PolynomialAdapter
from .rational import RationalAdapter
from .statespace import StateSpaceAdapter

ADAPTERS: dict[type, Any] = {
    Descriptor: StateSpaceAdapter,
    RationalMatrix: RationalAdapter,
    PolynomialMatrix: PolynomialAdapter,
    Factored: FactoredAdapter,
}


def adapter_class(model: RationalModel) -> Any:
    """Its method ``read`` gives a reading of the model, and its constructor takes one."""
    if isinstance(model, PolynomialMatrix) and cmath.isinf(model.center):
        return RationalAdapter  # powers of 1 / lam have a pole
    return next(adapter for kind, adapter in ADAPTERS.items() if isinstance(model, kind))
