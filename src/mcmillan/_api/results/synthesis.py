"""The result of `check_synthesis`: each assumption that a plant fails, with its cause and its cure."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._analysis.labels import Labels, default_names
from ..._analysis.point import Structure
from ..._analysis.rational.hidden_modes import Mode, Uncontrollable
from ..._analysis.remarks import not_stable_modes
from ..._kernels.arrays import Array
from ..._kernels.constants import CLEAR
from ..._kernels.statespace.stability import region_of
from ..._kernels.words import format_point, some
from ..._tools.design.boundary import on_boundary
from ..._tools.design.synthesis import Channel, GeneralizedPlant
from ..display.blocks import Content, Displayed
from .hidden import main_states
from .labelled import Labelled

#: A signal or state is named in a cause if it has this share of the largest part in it.
INVOLVED = 0.1

RESCALE = "Give the states and signals units of like size; or move a very slow mode further from 0"

#: The usual cure for each assumption, in the order in which they are reported.
CURES = {
    "E": "Give them the plant's to_statespace()",
    "real": "Design for the real plant that has the real and imaginary parts of its signals and states",
    "dynamic": "Give a weight some dynamics, or add a stable state that no signal reaches",
    "stabilizable": "If that is a weight's integrator, move its pole a little into the stable region. "
    "Otherwise remove the mode, or add an actuator",
    "detectable": "If that is a weight's integrator, move its pole a little into the stable region. "
    "Otherwise remove the mode, or add a sensor",
    "D12": "Give every control a weight that does not roll off, such as a small constant",
    "D21": "Add a little noise to every measurement",
    "P12": "Give every control a weight, and add an output that sees that point",
    "P21": "Add a disturbance at the plant's input, or move that point a little into the stable region",
}


@dataclass(frozen=True, eq=False, repr=False)
class SynthesisCheck(Displayed, Labelled):
    """Which assumptions of H2 and H-infinity design a plant fails. The printout gives causes and cures.

    Attributes
    ----------
    failed : tuple of str
        In this order, those of "E", "real", "dynamic", "stabilizable", "detectable", "D12", "D21", "P12" and
        "P21" that fail. The first three mean a plant that the syntheses cannot take: a `Descriptor` whose E
        is not the identity, a complex plant, and one without states. The last two mean an invariant zero on
        the stability boundary, or a lack of normal rank. In continuous time they also fail if the numbers are
        so badly scaled that SLICOT takes 0 for such a zero.
    """

    failed: tuple[str, ...]
    _lines: tuple[str, ...]
    _labels: Labels

    @property
    def ok(self) -> bool:
        """Whether all assumptions hold."""
        return not self.failed

    def _content(self) -> Content:
        return [self._labels.heading("Synthesis check"), *self._lines]


def _involved(vectors: Array, names: Sequence[str]) -> str:
    """The names of the rows that take part in these columns."""
    sizes = np.linalg.norm(vectors, axis=1)
    return some(name for name, size in zip(names, sizes) if size >= INVOLVED * sizes.max())


def _mode_in_words(mode: Mode, S: Structure) -> str:
    return f"{format_point(mode.point)} (states {main_states(mode, S.modes, S.labels)})"


def _unmoved_modes(S: Structure, found: Uncontrollable, what: str) -> str:
    """The cause that names those of the hidden modes ``found`` that are not stable; or nothing."""
    modes = [
        _mode_in_words(x, S) + ", in doubt" * (x.point in found.unclear)
        for x in not_stable_modes(S.modes, S.labels)
        if x.point in found.modes or x.point in found.unclear
    ]
    return f"{what} the modes at {some(modes)}" if modes else ""


def _lacking_rank(channel: Channel, effect: str) -> str:
    """The cause if the direct term lacks full rank, which has that ``effect`` on some signals; or nothing."""
    null = channel.direct_null_space()
    count, nullity = null.shape
    if not nullity:
        return ""
    signals = _involved(null, channel.signals)
    return f"its rank is {count - nullity}, not {count}: at high frequency, {signals} {effect}"


def _boundary_zeros(channel: Channel) -> str:
    """The cause if the system pencil loses its full rank on the boundary; or nothing."""
    S, names = channel.structure, channel.signals
    if S.global_form.rank < len(names):
        return f"its normal rank is {S.global_form.rank}, below the number of its signals {some(names)}"
    zeros = [
        f"{format_point(x.point)} (signals {_involved(x.zero_directions(channel.is_transposed), names)})"
        for x in on_boundary(S.zeros)
    ]
    for mode in not_stable_modes(S.modes, S.labels):
        if region_of(mode.point, mode.uncertainty, S.labels.discrete) == "boundary":
            count, margin = S.modes.as_zeros(mode)
            if count or margin < CLEAR:
                zeros.append(_mode_in_words(mode, S) + ", in doubt" * (margin < CLEAR))
    return f"it has invariant zeros on the stability boundary, at {some(zeros)}" if zeros else ""


def _singular_at_origin(channel: Channel) -> str:
    """The cause if SLICOT finds a zero at 0; or nothing."""
    null = channel.null_vector_at_origin()
    if null is None:
        return ""
    states = channel.structure.labels.state_names or default_names("x", len(channel.matrices.A))
    return (
        "SLICOT takes it to have a zero at 0, where its system matrix is singular to working precision "
        f"(mainly {_involved(null, [*states, *channel.signals])})"
    )


def synthesis_result(P: GeneralizedPlant, labels: Labels, has_e: bool) -> SynthesisCheck:
    """The result for a plant that was given with those labels, and maybe with an E that matters."""
    reached, seen = P.from_controls, P.to_measurements
    causes = {
        "E": "hinfsyn and h2syn ignore it, and would design for another plant" * has_e,
        "real": "hinfsyn and h2syn drop its imaginary parts, and would design for another plant"
        * (not P.matrices.real),
        "dynamic": "it has no states, and hinfsyn and h2syn need at least one" * (not len(P.matrices.A)),
        "stabilizable": _unmoved_modes(reached, reached.modes.uncontrollable, "no control reaches"),
        "detectable": _unmoved_modes(seen, seen.modes.unobservable, "no measurement sees"),
        "D12": _lacking_rank(P.P12, "can act at no cost"),
        "D21": _lacking_rank(P.P21, "can be read without noise"),
    }
    cures = dict(CURES)
    for name, channel in (("P12", P.P12), ("P21", P.P21)):
        causes[name] = _boundary_zeros(channel)
        if not (causes[name] or labels.discrete):
            causes[name], cures[name] = _singular_at_origin(channel), RESCALE
    failed = tuple(name for name in CURES if causes[name])
    lines = [line for name in failed for line in (f"{name} fails: {causes[name]}", f"  {cures[name]}")]
    lines = lines or ["all assumptions hold"]
    if labels.discrete:
        lines.append("hinfsyn and h2syn take any plant to be continuous; slycot.sb10dd takes a discrete one")
    elif P.has_d11:
        lines.append("D11 is not zero, which suits hinfsyn but not h2syn")
    return SynthesisCheck(failed, tuple(lines), labels)
