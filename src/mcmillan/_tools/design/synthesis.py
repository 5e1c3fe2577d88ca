"""The standard assumptions of H2 and H-infinity design, and why a generalized plant fails them.

For ``[z; y] = [[P11, P12], [P21, P22]] [w; u]`` they are: (A, B2) is stabilizable and (C2, A) detectable; D12
has full column rank and D21 full row rank; and the system pencils of P12 and P21 keep those ranks on the
whole stability boundary.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._adapters.statespace import StateSpaceModel
from ..._adapters.uncertainty.reading import without_small
from ..._analysis.concerns import NOT_STABLE, NOT_STABLE_POLES, Concern, not_stable_modes
from ..._analysis.labels import Labels, default_names
from ..._analysis.point import Structure
from ..._analysis.rational.hidden_modes import Mode, Uncontrollable
from ..._api.display.blocks import Content, Displayed
from ..._api.models.read import checked_system
from ..._api.models.realized import Descriptor
from ..._api.results.hidden import main_states
from ..._api.results.labelled import Labelled
from ..._kernels import validation as check
from ..._kernels.arrays import Array
from ..._kernels.constants import CLEAR, EPS, ROUNDING
from ..._kernels.linalg.dense import svd
from ..._kernels.progress import working
from ..._kernels.statespace.matrices import Matrices
from ..._kernels.statespace.network import Network
from ..._kernels.statespace.stability import region_of
from ..._kernels.words import format_point, some
from ..._systems.kinds import system_of
from ..._systems.warned import structure_of
from ..realization.minimal import matrices_of
from .boundary import on_boundary

RESCALE = "Give the states and signals units of like size; or move a very slow mode further from 0"

#: The usual cure for each assumption, in the order in which they are reported.
CURES = {
    "E": "Give them the plant's to_statespace()",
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
        In this order, those of "E", "stabilizable", "detectable", "D12", "D21", "P12" and "P21" that fail.
        The first means a `Descriptor` whose E is not the identity. The last two mean an invariant zero on the
        stability boundary, or a lack of normal rank. In continuous time they also fail if the numbers are so
        badly scaled that SLICOT takes 0 for such a zero.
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


def _involved(vectors: Array, names: Sequence[str], *, least_share: float = 0.1) -> str:
    """The signals that have that share of the largest part in these columns."""
    sizes = np.linalg.norm(vectors, axis=1)
    return some(name for name, size in zip(names, sizes) if size >= least_share * sizes.max())


def _mode_in_words(mode: Mode, S: Structure) -> str:
    return f"{format_point(mode.point)} (states {main_states(mode, S.modes, S.labels)})"


def _unmoved_modes(S: Structure, found: Uncontrollable, what: str) -> str:
    """Those of the hidden modes ``found`` that are not stable."""
    modes = [
        _mode_in_words(x, S) + ", in doubt" * (x.point in found.unclear)
        for x in not_stable_modes(S.modes, S.labels)
        if x.point in found.modes or x.point in found.unclear
    ]
    return f"{what} the modes at {some(modes)}" if modes else ""


def _lacking_rank(D: Array, names: Sequence[str], what: str) -> str:
    """If D lacks full column rank. SLICOT's routines refuse one that is this ill-conditioned."""
    _, sizes, VH = svd(D, full_matrices=len(D) < len(names))
    rank = int((sizes > math.sqrt(EPS) * sizes.max(initial=0)).sum())
    if rank == len(names):
        return ""
    return f"its rank is {rank}, not {len(names)}: {what.format(_involved(VH[rank:].T, names))}"


def _boundary_zeros(S: Structure, of_inputs: bool) -> str:
    """If the system pencil loses its full column rank on the boundary; or else its full row rank."""
    names = S.labels.inputs if of_inputs else S.labels.outputs
    if S.global_form.rank < len(names):
        return f"its normal rank is {S.global_form.rank}, below the number of its signals {some(names)}"
    zeros = [
        f"{format_point(x.point)} (signals {_involved(x.zero_directions(not of_inputs), names)})"
        for x in on_boundary(S.zeros)
    ]
    for mode in not_stable_modes(S.modes, S.labels):
        if region_of(mode.point, mode.uncertainty, S.labels.discrete) == "boundary":
            count, margin = S.modes.as_zeros(mode)
            if count or margin < CLEAR:
                zeros.append(_mode_in_words(mode, S) + ", in doubt" * (margin < CLEAR))
    return f"it has invariant zeros on the stability boundary, at {some(zeros)}" if zeros else ""


def _singular_at_origin(G: Matrices, labels: Labels, of_inputs: bool) -> str:
    """If P12, or else P21, fails SLICOT's own test in continuous time, which takes the numbers as they are.

    That asks the system matrix at 0 for a reciprocal condition above one rounding error.
    """
    (A, B, C, D, _), signals = (G, labels.inputs) if of_inputs else (G.transposed(), labels.outputs)
    _, sizes, VH = svd(np.block([[A, B], [C, D]]), full_matrices=False)
    if sizes[-1] > ROUNDING * sizes[0]:
        return ""
    states = labels.state_names or default_names("x", len(A))
    return (
        "SLICOT takes it to have a zero at 0, where its system matrix is singular to working precision "
        f"(mainly {_involved(VH[-1:].T, [*states, *signals])})"
    )


def _ignored_e(P: Any) -> str:
    """If P has an E that matters. python-control's syntheses read A, B, C and D of any object, and no E."""
    E = P._model.dense().E if isinstance(P, Descriptor) else None
    if E is None or np.array_equal(E, np.eye(len(E))):
        return ""
    return "hinfsyn and h2syn ignore it, and would design for another plant"


def _count(value: Any, name: str, signals: int, what: str) -> int:
    if not 0 < (count := check.integer(value, name)) < signals:
        raise ValueError(f"{name} must be at least 1 and below the plant's {signals} {what}, not {count}")
    return count


def check_synthesis(
    P: Any, nmeas: int, ncon: int, *, tol: float | None = None, atol: float | None = None
) -> SynthesisCheck:
    """Test the assumptions of ``control.hinfsyn`` and ``h2syn``, in either time base.

    For ``mixsyn``, give it ``control.augw(G, w1, w2, w3)``. ``h2syn`` also needs ``D11 = 0`` in continuous
    time, which the printout notes.

    Parameters
    ----------
    P : system
        The generalized plant; rational and proper. One without states gets a minimal realization.
    nmeas, ncon : int
        The numbers of measurements and of controls, which are its last outputs and inputs.
    tol, atol
        As in `local_structure`.

    Warns
    -----
    StructureWarning
        If a point that may not be stable is in doubt.

    Examples
    --------
    >>> P = ct.ss(-1, [[1, 1]], [[1], [1]], [[0, 0], [1, 0]])  # the control has no weight
    >>> mm.check_synthesis(P, 1, 1).failed
    ('D12',)
    """
    system = checked_system(P, tol, atol)
    (p, m), labels = system.rational.shape, system.labels
    p, m = p - _count(nmeas, "nmeas", p, "outputs"), m - _count(ncon, "ncon", m, "inputs")
    with working():
        G = StateSpaceModel(*matrices_of(system.rational)).explicit()
    if G is None:
        raise ValueError("the plant must be proper, with an invertible E")

    def block(name: str | None, rows: slice, columns: slice, concern: Concern = NOT_STABLE) -> Structure:
        own = replace(labels, name=name, outputs=labels.outputs[rows], inputs=labels.inputs[columns])
        model = StateSpaceModel(*Network(G).part(rows, columns).matrices)
        return structure_of(system_of(model, own, system.accuracy), concern)

    errors, measured, exogenous, controls = slice(p), slice(p, None), slice(m), slice(m, None)
    # With every signal at the other end, the fewest modes are hidden, and the fewest decisions are needed.
    reached = block(labels.name, slice(None), controls, NOT_STABLE_POLES)
    seen = block(labels.name, measured, slice(None), NOT_STABLE_POLES)
    D = without_small(G.D, system.accuracy)
    causes = {
        "E": _ignored_e(P),
        "stabilizable": _unmoved_modes(reached, reached.modes.uncontrollable, "no control reaches"),
        "detectable": _unmoved_modes(seen, seen.modes.unobservable, "no measurement sees"),
        "D12": _lacking_rank(
            D[errors, controls], labels.inputs[controls], "at high frequency, {} can act at no cost"
        ),
        "D21": _lacking_rank(
            D[measured, exogenous].T,
            labels.outputs[measured],
            "at high frequency, {} can be read without noise",
        ),
    }
    cures, notes = dict(CURES), []
    for name, rows, columns in (("P12", errors, controls), ("P21", measured, exogenous)):
        S, of_inputs = block(name, rows, columns), name == "P12"
        causes[name] = _boundary_zeros(S, of_inputs)
        if not (causes[name] or labels.discrete):
            part = Network(G).part(rows, columns).matrices
            causes[name], cures[name] = _singular_at_origin(part, S.labels, of_inputs), RESCALE
    failed = tuple(name for name in CURES if causes[name])
    lines = [line for name in failed for line in (f"{name} fails: {causes[name]}", f"  {cures[name]}")]
    if labels.discrete:
        notes.append("hinfsyn and h2syn take any plant to be continuous; slycot.sb10dd takes a discrete one")
    elif D[errors, exogenous].any():
        notes.append("D11 is not zero, which suits hinfsyn but not h2syn")
    return SynthesisCheck(failed, (*(lines or ["all assumptions hold"]), *notes), labels)
