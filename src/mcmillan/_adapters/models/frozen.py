"""The base of the model classes whose constructors do more than store their arguments."""

from __future__ import annotations

from dataclasses import FrozenInstanceError
from typing import Any


class Frozen:
    """Attributes are set once. It is no dataclass, since Dask rebuilds those from their fields."""

    def _set(self, **attributes: Any) -> None:
        vars(self).update(attributes)

    def __setattr__(self, name: str, value: Any) -> None:
        raise FrozenInstanceError(f"cannot assign to field {name!r}")

    def __delattr__(self, name: str) -> None:
        raise FrozenInstanceError(f"cannot delete field {name!r}")


def frozen_instance(kind: Any, **attributes: Any) -> Any:
    """An object of a `Frozen` class with these attributes, made without its constructor."""
    instance = object.__new__(kind)
    vars(instance).update(attributes)
    return instance
