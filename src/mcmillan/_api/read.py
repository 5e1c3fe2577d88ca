"""From anything users call a system to one of the package's own model classes."""

from __future__ import annotations

import copy
import numbers
from dataclasses import replace
from typing import Any

import control as ct
import numpy as np
import scipy.signal
import scipy.sparse

from .._adapters.models.delay import DelayModel, delay_contents
from .._adapters.models.descriptor import Descriptor, descriptor_labels
from .._adapters.models.form import RationalForm, RationalModel
from .._adapters.models.function import MatrixFunction, TriedFunction
from .._adapters.models.kinds import Model
from .._adapters.models.rational import RationalMatrix
from .._adapters.models.series import LaurentSeries, origin_of
from .._adapters.registry import ADAPTERS
from .._analysis.labels import Labels, control_names
from .._analysis.regional.regions import ANYWHERE, Disc, Region, points_inside
from .._kernels import validation as check
from .._kernels.limits import check_entries
from .._kernels.statespace.matrices import static_gain
from .pymor import from_pymor, is_pymor
from .symbolic import from_sympy, is_symbolic, symbol_of


def _tried(
    function: MatrixFunction, where: Region, *, shrink: float = 1e3, least: float = 1e-12
) -> TriedFunction:
    """A slow function may overflow in a disc about the origin, which then shrinks, down to ``least``."""
    try:
        return TriedFunction.of(function, points_inside(where))
    except OverflowError:
        if not isinstance(where, Disc) or where.center or where.radius <= least:
            raise
    return _tried(function, Disc(0, where.radius / shrink))


def _from_scipy(sys: Any) -> Model:
    dt = check.scipy_time_base(sys)
    if isinstance(sys, scipy.signal.StateSpace):
        return Descriptor(sys.A, sys.B, sys.C, sys.D, dt=dt)

    return RationalMatrix([[row] for row in np.atleast_2d(sys.num)], sys.den, dt)


def _constant(value: Any) -> Descriptor:
    """A number or a matrix, as a model without states that fits any time base."""
    D = check.number_array(value, "a constant system")
    if D.ndim not in (0, 2):
        raise ValueError(f"a constant system must be a number or a matrix, not an array of shape {D.shape}")
    return Descriptor(*static_gain(np.atleast_2d(D)), dt=None)


def is_constant(sys: Any) -> bool:
    """Whether it is given as numbers. A tuple is not, since ``(num, den)`` would pass for a matrix."""
    is_number = isinstance(sys, numbers.Number) and not isinstance(sys, bool)
    return is_number or isinstance(sys, (np.ndarray, list)) or scipy.sparse.issparse(sys)


def _as_model(sys: Any, where: Region) -> Model:
    if is_pymor(sys):
        sys = from_pymor(sys)
    elif is_symbolic(sys):
        sys = from_sympy(sys)
    if isinstance(sys, DelayModel):
        sys = delay_contents(sys)[0]
    if isinstance(sys, MatrixFunction):
        return _tried(sys, where)
    if isinstance(sys, Model):  # a deep copy or an unpickled one has arrays that can be written to
        return copy.copy(sys)
    if isinstance(sys, ct.StateSpace):
        return Descriptor.from_statespace(sys)
    if isinstance(sys, ct.TransferFunction):
        return RationalMatrix(sys.num_array, sys.den_array, sys.dt)
    for kind in ADAPTERS:
        if issubclass(kind, RationalForm) and (model := kind.recognise(sys)):
            return model
    if isinstance(sys, (scipy.signal.lti, scipy.signal.dlti)):
        return _from_scipy(sys)
    if is_constant(sys):
        return _constant(sys)
    if isinstance(sys, ct.FrequencyResponseData):
        raise TypeError("frequency response data has no poles or zeros; fit a rational model to it first")
    if isinstance(sys, ct.NonlinearIOSystem):
        raise TypeError("a nonlinear system has no transfer matrix; use its linearize method first")
    if callable(sys):
        raise TypeError(
            f"a plain {type(sys).__name__} is no system; wrap a function of s as MatrixFunction(f)"
        )
    raise TypeError(
        "expected a TransferFunction, StateSpace, Descriptor, RationalMatrix, PolynomialMatrix, "
        "LaurentSeries, DelaySystem, MatrixFunction, constant matrix, or a model of scipy.signal, pyMOR or "
        f"SymPy, not {type(sys).__name__}"
    )


def _labels(sys: Any, model: Model) -> Labels:
    if isinstance(sys, DelayModel):
        return delay_contents(sys)[1]
    if isinstance(model, Descriptor):
        return descriptor_labels(model)
    if isinstance(model, LaurentSeries) and (origin := origin_of(model)):
        return origin.labels
    p, m = model.shape
    if isinstance(sys, ct.TransferFunction):
        inputs, outputs = control_names(sys.input_index, m), control_names(sys.output_index, p)
        return Labels(sys.name, tuple(inputs), tuple(outputs), sys.dt)
    labels = Labels.default(model.shape, getattr(model, "dt", 0))
    if is_symbolic(sys):
        return replace(labels, symbol=symbol_of(sys))
    return replace(labels, name=sys.name) if is_pymor(sys) else labels


def read(sys: Any, where: Region = ANYWHERE) -> tuple[Model, Labels]:
    """A checked copy of the system's numbers, and its labels. A function is tried ``where`` it is wanted."""
    model = _as_model(sys, where)
    p, m = model.shape
    if not p or not m:
        raise ValueError(f"the system has no {'outputs' if m else 'inputs'}")
    check_entries(model.shape)
    return model, _labels(sys, model)


def read_rational(sys: Any) -> tuple[RationalModel, Labels]:
    """The same, of a system that must be rational and known everywhere."""
    model, labels = (None, None) if isinstance(sys, MatrixFunction) else read(sys)
    if not (labels and isinstance(model, RationalModel)):
        raise TypeError(f"sys must be a rational model, and this {type(sys).__name__} is not one")
    return model, labels
