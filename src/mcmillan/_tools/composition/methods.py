"""The operators and methods that the package's own model classes get, after python-control's."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import control as ct
import numpy as np

from ..._analysis.labels import acceptable_names
from ..._kernels import validation as check
from ..._kernels.arrays import floating
from .algebra import add, append, divide, feedback, multiply, part, subtract


def frequency_response(sys: Any, omega: Any) -> ct.FrequencyResponseData:
    """The values at the frequencies ``omega``, in radians per unit of time, for python-control's plots."""
    omega = np.sort(floating(check.number_array(omega, "omega")).ravel())
    if np.iscomplexobj(omega) or not len(omega):
        raise ValueError("omega must be a non-empty list of real frequencies")
    dt = sys.dt
    values = sys(np.exp(1j * omega * dt) if dt else 1j * omega)
    names = {}
    if hasattr(sys, "input_labels"):
        names = {"inputs": acceptable_names(sys.input_labels), "outputs": acceptable_names(sys.output_labels)}
    name = getattr(sys, "name", None)
    return ct.FrequencyResponseData(
        values, omega, dt=dt, sysname=name, return_magphase=True, plot_type="bode", **names
    )


def _update_names(sys: Any, **names: Any) -> None:
    """``control.series``, ``parallel`` and ``negate`` call this on their result."""
    if names:
        raise TypeError(f"a {type(sys).__name__} is frozen, so its names cannot be changed")


def _reflected(operation: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    return lambda sys, other: operation(other, sys)


#: What `Descriptor` and `DelaySystem` get.
OPERATORS: dict[str, Any] = {
    "__add__": add,
    "__radd__": _reflected(add),
    "__sub__": subtract,
    "__rsub__": _reflected(subtract),
    "__mul__": multiply,
    "__rmul__": _reflected(multiply),
    "__truediv__": divide,
    "__rtruediv__": _reflected(divide),
    "__neg__": lambda sys: multiply(-1, sys),
    "__getitem__": part,
    "__iter__": None,  # or Python would iterate by indexing
    "__array_ufunc__": None,  # NumPy then leaves ``array * sys`` to the system
    "append": append,
    "feedback": feedback,
    "update_names": _update_names,
}
