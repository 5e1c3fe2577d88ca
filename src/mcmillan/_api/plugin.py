"""The methods, properties and the one setting that importing the package adds to python-control."""

from __future__ import annotations

import inspect

import control as ct

from .._kernels.progress import SWITCH
from .models.base import RationalBase
from .structure import global_structure, laurent, local_structure

METHODS = (local_structure, global_structure, laurent)
#: The properties of `RationalBase`, each with its type as python-control's docstrings name it.
PROPERTIES = {
    "zero_structure": "sequence",
    "pole_structure": "sequence",
    "transmission_zeros": "array",
    "invariant_zeros": "array",
    "mcmillan_degree": "int",
    "normal_rank": "int",
}


def _document() -> None:
    """python-control wants each attribute of a system in the docstring of one of its classes."""
    doc = inspect.cleandoc(ct.InputOutputSystem.__doc__ or "")
    before, heading, after = doc.partition("Attributes\n----------\n")
    if heading and "zero_structure" not in doc:
        where = "Added to the linear systems by mcmillan."
        entries = [
            f"{name} : {kind}\n    {getattr(RationalBase, name).__doc__}\n    {where}\n"
            for name, kind in PROPERTIES.items()
        ]
        ct.InputOutputSystem.__doc__ = "".join([before, heading, *entries, after, "\n\n"])


def install() -> None:
    """Add whatever python-control does not define itself."""
    additions = {f.__name__: f for f in METHODS} | {name: getattr(RationalBase, name) for name in PROPERTIES}
    for cls in (ct.TransferFunction, ct.StateSpace, ct.FrequencyResponseData):
        for name, addition in additions.items():
            if not hasattr(cls, name):
                setattr(cls, name, addition)
    _document()
    ct.config.defaults.setdefault(SWITCH, True)
    ct.config._control_defaults[SWITCH] = True  # the only way to have `reset_defaults` restore it
