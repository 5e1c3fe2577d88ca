"""The list of the poles or zeros that are not stable, as users get it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from ..._analysis.concerns import not_stable, with_regions
from ..._analysis.doubts import Cause, Doubt, doubt_lines
from ..._analysis.rational.hidden_modes import Mode, repeated
from ..._kernels.arrays import Array
from ..._systems.protocol import Kind, Listing
from ..display.blocks import Content
from .printouts import direction_table, remarks
from .structures import StructureTable, local_result


@dataclass(frozen=True, eq=False, repr=False)
class UnstablePoints(StructureTable):
    """The finite poles, or zeros, that are not stable: a sequence of `LocalStructure`.

    Attributes
    ----------
    doubts : tuple of str
        Why the result is not `reliable`; empty if it is.
    """

    _doubts: tuple[Doubt, ...]
    _shortfall: str
    _hidden: tuple[Mode, ...]

    @property
    def complete(self) -> bool:
        """Whether a bound proves that there are no others."""
        return not self._shortfall

    @property
    def doubts(self) -> tuple[str, ...]:
        """Why the result is not `reliable`; empty if it is."""
        return tuple(map(str, self._doubts))

    @property
    def reliable(self) -> bool:
        """Whether every decision was clear. An empty list that is not `complete` is not reliable."""
        return not self.doubts

    @cached_property
    def values(self) -> Array:
        """The points, repeated by multiplicity."""
        orders = (x.zero_orders if self._kind == "zero" else x.pole_orders for x in self)
        return repeated([(x.point, sum(each)) for x, each in zip(self, orders)], False)

    def _content(self) -> Content:
        body = direction_table(self._sources, self._kind, self._labels) if len(self) else ["none"]
        hidden = with_regions(self._hidden, self._labels)
        return [
            self._labels.heading(f"Unstable {self._kind}s"),
            *body,
            f"NOT COMPLETE: {self._shortfall}" if self._shortfall else "this list is complete",
            *([f"hidden modes, which are not poles and not stable: {hidden}"] if hidden else []),
            *remarks(self._context, self._sources),
            *doubt_lines([doubt for doubt in self._doubts if doubt.cause is not Cause.NONE_NEAR]),
        ]


def unstable_result(found: Listing, kind: Kind, hidden: Sequence[Mode] = ()) -> UnstablePoints:
    """The public form of the points that are not stable, and of the hidden modes among these that are not."""
    results, doubts = tuple(map(local_result, found.points)), tuple(found.doubts.reasons)
    labels = found.context.labels
    modes = tuple(not_stable(list(hidden), labels))
    return UnstablePoints(
        results, tuple(found.points), found.context, kind, labels, doubts, found.shortfall, modes
    )
