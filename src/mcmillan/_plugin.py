"""The methods and properties that importing the package adds to python-control's two classes."""

from __future__ import annotations

from typing import Any

import control as ct

from ._api import global_structure, laurent, local_structure, normal_rank


def _part(name: str, doc: str) -> property:
    return property(lambda sys: getattr(global_structure(sys), name), doc=doc)


_ADDITIONS: dict[str, Any] = {
    "local_structure": local_structure,
    "global_structure": global_structure,
    "laurent": laurent,
    "zero_structure": _part("zero_structure", "The finite zeros, with orders and directions."),
    "pole_structure": _part("pole_structure", "The finite poles, with orders and directions."),
    "transmission_zeros": _part("zeros", "The finite zeros of the transfer matrix, by multiplicity."),
    "mcmillan_degree": _part("mcmillan_degree", "The number of poles, those at infinity included."),
    "normal_rank": property(normal_rank),
}


def install() -> None:
    """Add whatever python-control does not define itself."""
    # Not on LTI, which also covers frequency response data.
    for cls in (ct.TransferFunction, ct.StateSpace):
        for name, addition in _ADDITIONS.items():
            if not hasattr(cls, name):
                setattr(cls, name, addition)
