"""The results of the design tools, with their printouts."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import control as ct
import numpy as np

from ..._analysis.concerns import not_stable_modes
from ..._analysis.labels import Labels, default_names
from ..._analysis.point import Point, Structure, unstable, upper
from ..._analysis.rational.hidden_modes import Mode, Uncontrollable
from ..._kernels.arrays import Array, floating, frozen
from ..._kernels.constants import CLEAR
from ..._kernels.progress import working
from ..._kernels.statespace.stability import region_of
from ..._kernels.words import counted, format_point, listed, some
from ..._tools.design.boundary import on_boundary
from ..._tools.design.disturbances import Disturbance
from ..._tools.design.limits import LeastPeak, bandwidth, delay_in_words, interactions, least_angles, name_of
from ..._tools.design.peaks import LoopBreak
from ..._tools.design.plant import Plant, finite_points
from ..._tools.design.synthesis import Channel, GeneralizedPlant
from ..display.blocks import TABLE_ROWS, Content, Displayed, Table, left_out, table
from ..models.realized import Descriptor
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


@dataclass(frozen=True, eq=False, repr=False)
class PerformanceLimits(Displayed, Labelled):
    """What no stabilising controller K can beat, for ``S = (I + G K)^-1`` and ``T = I - S``.

    At the plant's input S is ``(I + K G)^-1``. The printout names the causes of each peak, and the bandwidth
    that each allows or demands.

    Attributes
    ----------
    sensitivity_peak : float or None
        The infimum of the H-infinity norm of S, times its weight if it has one. It is None if G has
        full rank on neither side, and the angles are then NaN.
    complementary_peak : float or None
        The same of T. Each infimum is taken by itself.
    zeros : ndarray
        The finite unstable zeros, once for each direction.
    poles : ndarray
        The unstable poles, likewise.
    angles : ndarray
        In degrees, the least principal angle between the directions at ``zeros[i]`` and
        those at ``poles[j]``. A zero and a pole of order 1 interact least at 90. From order 2 on,
        the higher terms of a chain add to the peaks, at any angle.
    input_peak : float
        The infimum of the H-infinity norm of ``K S``: the effort that stabilising takes.
    disturbance_peak, disturbance_input_peak : float or None
        The infima of those of ``S Gd`` and ``K S Gd``, with S at the output. They are None without a
        disturbance, and so is the first if G lacks full row rank.
    lower_bounds : tuple of str
        The names of those peaks that are only lower bounds, so the infimum may be higher. The printout says
        why.
    """

    sensitivity_peak: float | None
    complementary_peak: float | None
    zeros: Array
    poles: Array
    angles: Array
    input_peak: float
    _explanation: tuple[str | Table, ...]
    _labels: Labels
    disturbance_peak: float | None
    disturbance_input_peak: float | None
    lower_bounds: tuple[str, ...]

    def _content(self) -> Content:
        return [self._labels.heading("Performance limits"), *self._explanation]


def peak_line(x: LeastPeak) -> str:
    """The line of the printout that gives a least peak."""
    line = f"least peak of {x.name}: {x.peak:.5g}" + " (a lower bound)" * any(x.shortfalls)
    return f"{line}, {x.cause}" if x.cause else line


def _delay_rows(zeros: Sequence[Point], loop: LoopBreak, labels: Labels) -> list[list[str]]:
    """The bandwidth ``1 / theta`` that each dead time or discrete delay theta allows, the longest first."""
    near, far = (labels.inputs, labels.outputs) if loop.is_input else (labels.outputs, labels.inputs)
    delays = loop.delays
    times = list(zip(delays.near, near))
    times += [(t, far[j]) for t, j, own in zip(delays.far_totals, delays.far_signals, delays.far) if own]
    times.sort(key=lambda x: -x[0])
    rows = [[f"dead time of {t:.6g} at {name}", "", f"below {1 / t:.4g}"] for t, name in times if t]
    samples = [k for x in zeros if cmath.isinf(x.point) for k in x.zero_orders]
    for k in sorted(set(samples), reverse=True):
        allowed = 1 / k / (labels.dt or 1)
        rows.append(
            [f"delay of {counted(k, 'sample')}", listed([k] * samples.count(k)), f"below {allowed:.4g}"]
        )
    return rows


def bandwidth_table(
    zeros: Sequence[Point], poles: Sequence[Point], loop: LoopBreak, labels: Labels
) -> Content:
    """What each dead time and unstable zero allows and each unstable pole demands, the tightest first."""
    groups = [_delay_rows(zeros, loop, labels), [], []]
    for x in sorted(finite_points(upper(zeros)), key=lambda x: bandwidth(x, "zero")):
        groups[1].append(
            [f"zero at {name_of(x)}", listed(x.zero_orders), f"below {bandwidth(x, 'zero'):.4g}"]
        )
    for x in sorted(upper(poles), key=lambda x: -bandwidth(x, "pole")):
        groups[2].append(
            [f"pole at {name_of(x)}", listed(x.pole_orders), f"above {bandwidth(x, 'pole'):.4g}"]
        )
    rows = [row for group in groups for row in group[: TABLE_ROWS // 2]]
    if not rows:
        return []
    unit = "rad/sample" if labels.dt is True else "rad/s"
    body = table(["cause", "order", f"bandwidth in its direction, {unit}"], rows)
    return [body, *left_out(sum(map(len, groups)) - len(rows), "points, with looser bounds")]


def pair_table(zeros: Sequence[Point], poles: Sequence[Point], loop: LoopBreak) -> Content:
    """The pairs of an unstable zero and pole, the worst first. Only those that are shown are worked out."""
    pairs = interactions(zeros, poles, loop)
    peaks = {x: x.peak(loop) for x in pairs[:TABLE_ROWS]}
    rows = []
    for x in sorted(peaks, key=lambda x: -peaks[x]):
        zero = delay_in_words(x.zero) if cmath.isinf(x.zero.point) else name_of(x.zero)
        rows.append([zero, name_of(x.pole), ", ".join(f"{a:.1f}" for a in x.angles(loop)), f"{peaks[x]:.5g}"])
    if not rows:
        return []
    body = table(["unstable zero", "unstable pole", "angle in degrees", "peak of the pair"], rows)
    notes = ["from order 2 on, the higher terms of a chain add to the peak, even at an angle of 90 degrees"]
    has_chains = any(x.has_chain for x in peaks)
    return [body, *left_out(len(pairs) - len(rows), "pairs, further apart"), *notes * has_chains]


def alignment_table(zeros: Sequence[Point], Gd: Disturbance) -> Content:
    """How far each disturbance is aligned with each finite unstable zero that is no pole, the worst first."""
    found = []
    for x in upper(x for x in finite_points(zeros) if not x.pole_orders):
        for name, size, part in zip(Gd.names, *Gd.alignment(x)):
            angle = f"{math.degrees(math.acos(min(part / size, 1))):.1f}" if size else ""
            found.append((part, [name_of(x), name, angle, f"{part:.5g}"]))
    rows = [row for _, row in sorted(found, key=lambda row: -row[0])[:TABLE_ROWS]]
    if not rows:
        return []
    body = table(["unstable zero", "disturbance", "angle in degrees", "gain along the zero"], rows)
    return [body, *left_out(len(found) - len(rows), "pairs, with less gain")]


def limits_result(
    plant: Plant, loop: LoopBreak | None, peaks: dict[str, LeastPeak], content: Content
) -> PerformanceLimits:
    """The result with these peaks, which are keyed by its attributes, and with that printout."""
    zeros = finite_points(unstable(plant.zeros))
    poles = unstable(plant.poles)
    with working():
        angles = least_angles(zeros, poles, loop) if loop else np.full((len(zeros), len(poles)), np.nan)
    rows = [i for i, x in enumerate(zeros) for _ in x.zero_orders]
    columns = [j for j, x in enumerate(poles) for _ in x.pole_orders]
    reasons = dict.fromkeys(reason for x in peaks.values() for reason in x.shortfalls if reason)
    values = {name: x.peak for name, x in peaks.items()}
    return PerformanceLimits(
        values.get("sensitivity_peak"),
        values.get("complementary_peak"),
        frozen(floating(np.array([zeros[i].point for i in rows]))),
        frozen(floating(np.array([poles[j].point for j in columns]))),
        frozen(angles[rows][:, columns]),
        values["input_peak"],
        (*content, *(f"ONLY A LOWER BOUND, since {reason}" for reason in reasons), *plant.remarks),
        plant.system.labels,
        values.get("disturbance_peak"),
        values.get("disturbance_input_peak"),
        tuple(name for name, x in peaks.items() if any(x.shortfalls)),
    )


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
