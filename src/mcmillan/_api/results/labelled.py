"""The base of every result that carries the names of its system."""

from __future__ import annotations

from ..._analysis.labels import Labels


class Labelled:
    """Results carry the names and the time base of their system."""

    _labels: Labels

    @property
    def sysname(self) -> str | None:
        """The name of the system, if it has one."""
        return self._labels.name

    @property
    def input_labels(self) -> list[str]:
        """The names of the system's inputs."""
        return list(self._labels.inputs)

    @property
    def output_labels(self) -> list[str]:
        """The names of the system's outputs."""
        return list(self._labels.outputs)

    @property
    def dt(self) -> float | bool | None:
        """The time base of the system."""
        return self._labels.dt
