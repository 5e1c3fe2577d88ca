"""From anything users call a system to one of the package's own four model classes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import control as ct
import numpy as np
import scipy.signal
import scipy.sparse

from .._arrays import Array, floating
from .._constants import DEFAULT_TOL, ROUNDING, SINGLE_TOL
from . import validation as check
from .descriptor import Descriptor
from .rational import RationalMatrix
from .series import LaurentSeries, PolynomialMatrix

Model = Descriptor | RationalMatrix | PolynomialMatrix | LaurentSeries


@dataclass(frozen=True)
class Labels:
    """What a result says about its system besides the numbers."""

    name: str | None
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    dt: float | bool | None
    states: int | None  # their number, if the model has a state

    @property
    def discrete(self) -> bool:
        return bool(self.dt)

    def shares_time_base(self, other: Labels) -> bool:
        """As python-control sees it: None fits any, and True fits any sampling time."""
        if self.dt is None or other.dt is None:
            return True
        return self.discrete == other.discrete if self.dt is True or other.dt is True else self.dt == other.dt


def _from_scipy(sys: Any) -> Model:
    dt = sys.dt or 0
    if isinstance(sys, scipy.signal.StateSpace):
        return Descriptor(sys.A, sys.B, sys.C, sys.D, dt=dt)
    if isinstance(sys, scipy.signal.ZerosPolesGain):  # its own to_tf drops small leading coefficients
        zeros, poles = (check.number_array(z, "the system") for z in (sys.zeros, sys.poles))
        rows = zeros if zeros.ndim == 2 else [zeros]
        gains = np.broadcast_to(sys.gain, len(rows))
        num = [[gain * np.atleast_1d(np.poly(row))] for gain, row in zip(gains, rows)]
        return RationalMatrix(num, np.poly(poles), dt)
    return RationalMatrix([[row] for row in np.atleast_2d(sys.num)], sys.den, dt)


def _from_pymor(sys: Any) -> Descriptor:
    if sys.parametric:
        raise ValueError("the pyMOR model has parameters; build it for fixed values first")
    A, B, C, D, E = sys.to_abcde_matrices() if hasattr(sys, "to_abcde_matrices") else sys.to_matrices()
    return Descriptor(A, B, C, D, E, sys.sampling_time, name=sys.name)


def _as_model(sys: Any) -> Model:
    if isinstance(sys, Model):
        return sys
    if isinstance(sys, ct.StateSpace):
        return Descriptor.from_statespace(sys)
    if isinstance(sys, ct.TransferFunction):
        return RationalMatrix(sys.num_array, sys.den_array, sys.dt)
    if isinstance(sys, (scipy.signal.lti, scipy.signal.dlti)):
        return _from_scipy(sys)
    if any(c.__name__ == "LTIModel" and c.__module__.startswith("pymor.") for c in type(sys).__mro__):
        return _from_pymor(sys)
    if isinstance(sys, ct.FrequencyResponseData):
        raise TypeError("frequency response data has no poles or zeros; fit a rational model to it first")
    if isinstance(sys, ct.NonlinearIOSystem):
        raise TypeError("a nonlinear system has no transfer matrix; use its linearize method first")
    raise TypeError(
        "expected a TransferFunction, StateSpace, Descriptor, RationalMatrix, PolynomialMatrix, "
        f"LaurentSeries, scipy.signal system or pyMOR LTIModel, not {type(sys).__name__}"
    )


def read(sys: Any) -> tuple[Model, Labels]:
    """A validated copy of the system's numbers, and its labels."""
    model = _as_model(sys)
    p, m = model.shape
    if not p or not m:
        raise ValueError(f"the system has no {'outputs' if m else 'inputs'}")
    if isinstance(model, LaurentSeries) and model._labels:
        return model, model._labels
    named = sys if isinstance(sys, ct.LTI) else model
    return model, Labels(
        getattr(named, "name", None),
        tuple(getattr(named, "input_labels", (f"u[{j}]" for j in range(m)))),
        tuple(getattr(named, "output_labels", (f"y[{i}]" for i in range(p)))),
        getattr(named, "dt", 0),
        getattr(model, "nstates", None),
    )


def arrays(model: Model) -> list[Any]:
    """Every array of the model, dense or sparse."""
    if isinstance(model, Descriptor):
        return [M for M in (model.A, model.B, model.C, model.D, model.E) if M is not None]
    if isinstance(model, RationalMatrix):
        return [c for part in (model.num, model.den) for row in part for c in row]
    return [model.coeffs]


def numbers(model: Model) -> list[Array]:
    """The same, with a sparse array standing for its stored entries."""
    return [M if isinstance(M, np.ndarray) else M.data for M in arrays(model)]


def is_real(model: Model) -> bool:
    """Whether all the model's numbers are real."""
    center = getattr(model, "center", 0)
    return not (center.imag or any(np.iscomplexobj(floating(M)) for M in numbers(model)))


def _rounded_to_single(x: Array) -> bool:
    """Whether ``x`` is single precision and holds a number that is not exactly its own decimal."""
    if x.dtype not in (np.float32, np.complex64):
        return False
    return any(complex(str(v)) != complex(v) for v in x.flat)


def tolerance(model: Model, tol: Any) -> float:
    """The relative uncertainty of the model's numbers."""
    if tol is not None:
        return max(check.nonnegative(tol, "tol", below=1), ROUNDING)
    return SINGLE_TOL if any(map(_rounded_to_single, numbers(model))) else DEFAULT_TOL
