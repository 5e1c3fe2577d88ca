"""The results of `allpass_factorization` and `blocking_input`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import control as ct

from ..._kernels.arrays import Array
from ..display.blocks import Content, Displayed, table
from ..models.realized import Descriptor


class BlockingInput(NamedTuple):
    """What `blocking_input` returns, in the order that ``control.forced_response`` takes it."""

    #: One row for each input and one column for each time.
    inputs: Array
    #: The state at the first time, or None for a model that has no states.
    initial_state: Array | None


@dataclass(frozen=True, eq=False, repr=False)
class AllpassFactorization(Displayed):
    """``G = minimum_phase * allpass``, or ``allpass * minimum_phase`` on the output side.

    Attributes
    ----------
    minimum_phase : StateSpace
        G with its unstable zeros mirrored. It keeps the states of a state-space model, and is
        otherwise minimal. If G is improper, it is a `Descriptor` with as few states as `minimal_realization`.
    allpass : StateSpace
        Square and stable, with one state for each unstable zero, counted by order. It is the
        identity at ``s = inf``, or at ``z = 1``.
    side : str
    """

    minimum_phase: ct.StateSpace | Descriptor
    allpass: ct.StateSpace | Descriptor
    side: Literal["input", "output"]
    _summary: tuple[str, ...]

    def _content(self) -> Content:
        title, *remarks = self._summary
        product = "minimum_phase * allpass" if self.side == "input" else "allpass * minimum_phase"
        rows = [
            [name, type(G).__name__, f"{len(G.output_labels)} x {len(G.input_labels)}", str(G.nstates)]
            for name, G in (("minimum_phase", self.minimum_phase), ("allpass", self.allpass))
        ]
        return [title, f"G = {product}", table(["factor", "type", "shape", "states"], rows), *remarks]

    def __reduce__(self) -> tuple[Any, ...]:
        """A ``StateSpace`` does not pickle, so it travels as a `Descriptor`."""
        factors = self.minimum_phase, self.allpass
        converted = [isinstance(G, ct.StateSpace) for G in factors]
        portable = [Descriptor.from_statespace(G) if flag else G for G, flag in zip(factors, converted)]
        return _unpickled, (portable, converted, self.side, self._summary)


def _unpickled(portable: list[Descriptor], converted: list[bool], *others: Any) -> AllpassFactorization:
    minimum_phase, allpass = (G.to_statespace() if flag else G for G, flag in zip(portable, converted))
    return AllpassFactorization(minimum_phase, allpass, *others)
