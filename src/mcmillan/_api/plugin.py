"""The methods, properties and the one setting that importing the package adds to python-control.

The package's own model classes get them here too, since those stand above the tools in the order of imports.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any

import control as ct

from .._adapters.models.descriptor import Descriptor
from .._adapters.models.function import MatrixFunction
from .._adapters.models.kinds import not_rational
from .._adapters.models.rational import RationalMatrix
from .._adapters.models.series import LaurentSeries, PolynomialMatrix
from .._analysis.concerns import POLES, ZEROS
from .._kernels.progress import SWITCH
from .._tools.composition.delay_system import DelaySystem
from .._tools.composition.methods import OPERATORS, frequency_response
from .structure import global_structure, laurent, local_structure, normal_rank, property_of

_METHODS = (local_structure, global_structure, laurent)
#: For each property: its type, its description, and how it is found.
_PROPERTIES: dict[str, tuple[str, str, Callable[[Any], Any]]] = {
    "zero_structure": (
        "sequence",
        "The finite zeros, with orders and directions.",
        lambda sys: property_of(sys, ZEROS).zero_structure,
    ),
    "pole_structure": (
        "sequence",
        "The finite poles, with orders and directions.",
        lambda sys: property_of(sys, POLES).pole_structure,
    ),
    "transmission_zeros": (
        "array",
        "The finite zeros of the transfer matrix, by multiplicity.",
        lambda sys: property_of(sys, ZEROS).zeros,
    ),
    "invariant_zeros": (
        "array",
        "The finite zeros of the system pencil, by multiplicity.",
        lambda sys: property_of(sys, ZEROS).invariant_zeros,
    ),
    "mcmillan_degree": (
        "int",
        "The number of poles, those at infinity included.",
        lambda sys: property_of(sys, POLES).mcmillan_degree,
    ),
    "normal_rank": ("int", "The rank of the transfer matrix at almost every point.", normal_rank),
}


class Unavailable(ValueError, AttributeError):
    """This system has no such property. As an AttributeError, it lets ``hasattr`` and ``inspect`` go on."""


def _property(doc: str, find: Callable[[Any], Any]) -> property:
    def read(sys: Any) -> Any:
        try:
            return find(sys)
        except ValueError as error:
            raise Unavailable(*error.args) from None

    return property(read, doc=doc)


def _refusal(name: str) -> property:
    """In place of a property that needs a rational model, one that says what to use."""

    def read(sys: Any) -> Any:
        raise Unavailable(not_rational(sys, name))

    return property(read)


def _document() -> None:
    """python-control wants each attribute of a system in the docstring of one of its classes."""
    doc = inspect.cleandoc(ct.InputOutputSystem.__doc__ or "")
    before, heading, after = doc.partition("Attributes\n----------\n")
    if heading and "zero_structure" not in doc:
        where = "Added to `StateSpace` and `TransferFunction` by mcmillan."
        entries = [
            f"{name} : {kind}\n    {text}\n    {where}\n" for name, (kind, text, _) in _PROPERTIES.items()
        ]
        ct.InputOutputSystem.__doc__ = "".join([before, heading, *entries, after, "\n\n"])


def _add(additions: dict[str, Any], *classes: type) -> None:
    for cls in classes:
        for name, addition in additions.items():
            if not hasattr(cls, name):
                setattr(cls, name, addition)


def install() -> None:
    """Add whatever python-control does not define itself."""
    additions: dict[str, Any] = {method.__name__: method for method in _METHODS}
    additions.update({name: _property(doc, find) for name, (_, doc, find) in _PROPERTIES.items()})
    # Not LTI, which also covers frequency response data.
    _add(additions, ct.TransferFunction, ct.StateSpace, Descriptor, RationalMatrix, PolynomialMatrix)
    local = {name: additions[name] for name in ("local_structure", "laurent")}
    _add(local, LaurentSeries)
    _add({**local, "normal_rank": additions["normal_rank"]}, DelaySystem, MatrixFunction)
    _add({name: _refusal(name) for name in _PROPERTIES}, DelaySystem, MatrixFunction)
    _add({"frequency_response": frequency_response}, Descriptor, RationalMatrix, DelaySystem, MatrixFunction)
    _add(OPERATORS, Descriptor, DelaySystem)
    _document()
    ct.config.defaults.setdefault(SWITCH, True)
    # python-control has no public way to register a default that `reset_defaults` restores.
    getattr(ct.config, "_control_defaults", {})[SWITCH] = True
