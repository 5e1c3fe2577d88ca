"""The one place where the kind of a model is decided. A new kind takes one line here."""

from __future__ import annotations

from .._adapters.delays import EntryDelays, PortDelays
from .._adapters.factored import Factored
from .._adapters.function import TriedFunction
from .._adapters.measured import FittedModel
from .._adapters.polynomial import Polynomial
from .._adapters.protocol import Model
from .._adapters.rational import Quotients
from .._adapters.statespace import StateSpaceModel
from .._adapters.truncated import Series
from .._adapters.uncertainty.accuracy import Accuracy, accuracy_of
from .._analysis.labels import Labels
from .delayed import EntryDelaySystem, NetworkSystem
from .function import FunctionSystem
from .measured import MeasuredSystem
from .protocol import System
from .rational import PolynomialSystem, RationalSystem, StateSpaceSystem, TransferSystem
from .series import SeriesSystem
from .sparse import SparseSystem

KINDS: dict[type[Model], type[System]] = {
    StateSpaceModel: StateSpaceSystem,
    FittedModel: MeasuredSystem,
    Quotients: TransferSystem,
    Polynomial: PolynomialSystem,
    Factored: RationalSystem,
    Series: SeriesSystem,
    TriedFunction: FunctionSystem,
    EntryDelays: EntryDelaySystem,
    PortDelays: NetworkSystem,
}


def system_of(model: Model, labels: Labels | None = None, accuracy: Accuracy | None = None) -> System:
    """The system of that model's kind. By default it is continuous, and as accurate as its precision."""
    kind = SparseSystem if model.is_sparse else KINDS[type(model)]
    return kind(model, labels or Labels.default(model.shape, 0), accuracy or accuracy_of(model.numbers()))
