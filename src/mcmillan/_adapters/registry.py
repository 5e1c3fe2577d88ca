"""The kinds of rational model, each with its adapter. A new kind takes one line here."""

from __future__ import annotations

import cmath
from typing import Any

from .factored import Factored, FactoredAdapter
from .models.descriptor import Descriptor
from .models.form import RationalModel
from .models.rational import RationalMatrix
from .models.series import PolynomialMatrix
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
