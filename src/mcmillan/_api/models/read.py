"""The door: from anything that users call a system to a checked model, its labels and its kind."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from dataclasses import FrozenInstanceError, replace
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

import control as ct
import numpy as np
import scipy.signal
import scipy.sparse

from ..._adapters.factored import Factored
from ..._adapters.measured import fitted_model
from ..._adapters.protocol import Model
from ..._adapters.rational import Quotients
from ..._adapters.statespace import StateSpaceModel
from ..._adapters.uncertainty.accuracy import accuracy_of
from ..._analysis.labels import Labels
from ..._analysis.regional.regions import ANYWHERE, Region
from ..._kernels import validation as check
from ..._kernels.limits import check_entries
from ..._kernels.statespace.matrices import static_gain
from ..._kernels.validation import Number
from ..._systems.kinds import system_of
from ..._systems.protocol import System
from .pymor import from_pymor, is_pymor
from .symbolic import from_sympy, is_symbolic

if TYPE_CHECKING:
    from typing_extensions import Self


class OwnModel:
    """The base of the public model classes. Attributes are set once.

    It is no dataclass, since Dask rebuilds those from their fields.
    """

    _model: Model
    _labels: Labels

    @classmethod
    def _of(cls, model: Model, labels: Labels, **attributes: Any) -> Self:
        """The public form of a model, made without the constructor."""
        instance = object.__new__(cls)
        instance._set(_model=model, _labels=labels, **attributes)
        return instance

    def _contents(self, where: Region) -> tuple[Model, Labels]:
        """A checked copy of its numbers, and its labels."""
        return self._model.checked_copy(), self._labels

    def _set(self, **attributes: Any) -> None:
        vars(self).update(attributes)

    def __setattr__(self, name: str, value: Any) -> None:
        raise FrozenInstanceError(f"cannot assign to field {name!r}")

    def __delattr__(self, name: str) -> None:
        raise FrozenInstanceError(f"cannot delete field {name!r}")


class PymorModel(Protocol):
    """An ``LTIModel``, ``SecondOrderModel``, ``LinearDelayModel`` or ``TransferFunction`` of pyMOR."""

    dim_input: Any


class SympyObject(Protocol):
    """A matrix, expression, transfer function or state-space model of SymPy."""

    @property
    def free_symbols(self) -> Any: ...


#: A number or a matrix. A tuple is none, since ``(num, den)`` would pass for a matrix.
Constant: TypeAlias = Number | np.ndarray | list | scipy.sparse.sparray | scipy.sparse.spmatrix
#: Whatever the public functions take as a system.
SystemLike: TypeAlias = (
    OwnModel
    | ct.StateSpace
    | ct.TransferFunction
    | ct.FrequencyResponseData
    | scipy.signal.lti
    | scipy.signal.dlti
    | PymorModel
    | SympyObject
    | Constant
)


def is_constant(sys: Any) -> bool:
    """Whether it is given as numbers."""
    is_number = isinstance(sys, numbers.Number) and not isinstance(sys, bool)
    return is_number or isinstance(sys, (np.ndarray, list)) or scipy.sparse.issparse(sys)


def _all_names(index: Mapping[str, int], count: int) -> tuple[str, ...]:
    """All names of a python-control system, which keeps only the last place of a repeated one.

    Each other place gets the first name that is repeated later.
    """
    last = {place: name for name, place in index.items()}
    return tuple(
        last[i] if i in last else next((name for name, place in index.items() if place > i), f"[{i}]")
        for i in range(count)
    )


def _from_constant(value: Any) -> tuple[Model, Labels]:
    """A model without states, which fits any time base."""
    D = check.number_array(value, "a constant system")
    if D.ndim not in (0, 2):
        raise ValueError(f"a constant system must be a number or a matrix, not an array of shape {D.shape}")
    model = StateSpaceModel(*static_gain(np.atleast_2d(D)))
    return model, Labels.default(model.shape, None, 0)


def _labels_of(sys: ct.LTI) -> Labels:
    inputs = _all_names(sys.input_index, sys.ninputs)
    outputs = _all_names(sys.output_index, sys.noutputs)
    return Labels(sys.name, inputs, outputs, check.time_base(sys.dt))


def from_control(sys: ct.StateSpace | ct.TransferFunction) -> tuple[Model, Labels]:
    """A checked copy of a system of python-control, with its names and time base."""
    labels = _labels_of(sys)
    if isinstance(sys, ct.TransferFunction):
        return Quotients(sys.num_array, sys.den_array), labels
    states = _all_names(sys.state_index, sys.nstates)
    return StateSpaceModel(sys.A, sys.B, sys.C, sys.D), replace(
        labels, states=sys.nstates, state_names=states
    )


def _from_scipy(sys: Any) -> tuple[Model, Labels]:
    """A ``dlti`` is discrete even without a sampling time."""
    dt = check.time_base((sys.dt or True) if isinstance(sys, scipy.signal.dlti) else 0)
    if isinstance(sys, scipy.signal.StateSpace):
        states = StateSpaceModel(sys.A, sys.B, sys.C, sys.D)
        return states, Labels.default(states.shape, dt, states.nstates)
    model: Model
    if isinstance(sys, scipy.signal.ZerosPolesGain):
        model = Factored.of(sys.zeros, sys.poles, sys.gain)
    else:
        model = Quotients([[row] for row in np.atleast_2d(sys.num)], sys.den)
    return model, Labels.default(model.shape, dt)


def _read(sys: Any, where: Region) -> tuple[Model, Labels]:
    if isinstance(sys, OwnModel):
        return sys._contents(where)
    if isinstance(sys, (ct.StateSpace, ct.TransferFunction)):
        return from_control(sys)
    if isinstance(sys, (scipy.signal.lti, scipy.signal.dlti)):
        return _from_scipy(sys)
    if is_pymor(sys) and (found := from_pymor(sys, where)):
        return found
    if is_symbolic(sys):
        return from_sympy(sys, where)
    if is_constant(sys):
        return _from_constant(sys)
    if isinstance(sys, ct.NonlinearIOSystem):
        raise TypeError("a nonlinear system has no transfer matrix; use its linearize method first")
    if callable(sys):
        raise TypeError(
            f"a plain {type(sys).__name__} is no system; wrap a function of s as MatrixFunction(f)"
        )
    raise TypeError(
        "expected a TransferFunction, StateSpace, FrequencyResponseData, "
        "Descriptor, RationalMatrix, PolynomialMatrix, "
        "LaurentSeries, DelaySystem, MatrixFunction, constant matrix, or a model of scipy.signal, pyMOR or "
        f"SymPy, not {type(sys).__name__}"
    )


def checked_system(
    sys: SystemLike, tol: float | None = None, atol: float | None = None, where: Region = ANYWHERE
) -> System:
    """A checked copy of a user's system. A function is tried ``where`` it is wanted."""
    if isinstance(sys, ct.FrequencyResponseData):  # its accuracy is spent on the fit
        labels = _labels_of(sys)
        fitted = fitted_model(sys.omega, sys.frdata, labels.dt, tol, atol)
        return system_of(fitted, replace(labels, states=fitted.nstates), fitted.accuracy)
    model, labels = _read(sys, where)
    p, m = model.shape
    if not p or not m:
        raise ValueError(f"the system has no {'outputs' if m else 'inputs'}")
    check_entries(model.shape)
    return system_of(model, labels, accuracy_of(model.numbers(), tol, atol))
