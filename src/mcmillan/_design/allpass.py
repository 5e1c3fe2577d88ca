"""The split of a system into a minimum-phase and an all-pass factor.

Let (U, J) be the unstable zeros with their input chains, in the basis where ``J^H + J = U^H U``.
Then ``I + U (s - J)^-1 U^H`` is all-pass. Its poles cancel those zeros, and its zeros are their
mirror images, so G times it is the minimum-phase factor. Discrete time follows by a Cayley map.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import control as ct
import numpy as np

from .._arrays import Array
from .._display.blocks import Content, table
from .._display.displayed import Displayed
from .._display.words import format_points, listed
from .._models.descriptor import Descriptor
from .._progress import working
from .._realization.check import DESIGN_MATCH, CheckResult, reanalysed, response_of
from .._realization.jordan import Chain, Pair, cayley, half_plane_pair, orthonormal, zero_chains
from .._realization.minimal import realize
from .._realization.realization import Realization, States, as_system
from .._realization.reference import Reference, norms, onto_boundary
from .._results.concerns import NOT_STABLE
from .._results.doubts import warn
from .._results.point import Point, Structure, unstable, upper
from .._results.printouts import far_remarks
from .._search.system import CheckedSystem
from .._structure import structure_of
from .._uncertainty.accuracy import Accuracy
from .boundary import lost_digits, on_boundary


def _portable(system: Any) -> Any:
    """A ``StateSpace`` does not pickle, but its `Descriptor` does."""
    return Descriptor.from_statespace(system) if isinstance(system, ct.StateSpace) else system


def _states(system: Any) -> str:
    return "" if isinstance(system, ct.TransferFunction) else str(system.nstates)


def _restored(factors: list[tuple[Any, bool]], side: str, summary: tuple[str, ...]) -> AllpassFactorization:
    minimum_phase, allpass = (x.to_statespace() if converted else x for x, converted in factors)
    return AllpassFactorization(minimum_phase, allpass, side, summary)


@dataclass(frozen=True, eq=False, repr=False)
class AllpassFactorization(Displayed):
    """``G = minimum_phase * allpass``, or ``allpass * minimum_phase`` on the output side.

    Attributes
    ----------
    minimum_phase : StateSpace
        G with its unstable zeros mirrored. It keeps the states of a state-space model, and is
        otherwise minimal. It is a ``TransferFunction`` if G is improper.
    allpass : StateSpace
        Square and stable, with one state for each unstable zero, counted by order. It is the
        identity at ``s = inf``, or at ``z = 1``.
    side : str
    """

    minimum_phase: Any
    allpass: Any
    side: str
    _summary: tuple[str, ...] = ("All-pass factorization",)

    def _content(self) -> Content:
        title, *remarks = self._summary
        product = "minimum_phase * allpass" if self.side == "input" else "allpass * minimum_phase"
        rows = [
            [name, type(G).__name__, f"{len(G.output_labels)} x {len(G.input_labels)}", _states(G)]
            for name, G in (("minimum_phase", self.minimum_phase), ("allpass", self.allpass))
        ]
        return [title, f"G = {product}", table(["factor", "type", "shape", "states"], rows), *remarks]

    def __reduce__(self) -> tuple[Any, ...]:
        factors = [(_portable(G), isinstance(G, ct.StateSpace)) for G in (self.minimum_phase, self.allpass)]
        return _restored, (factors, self.side, self._summary)


def chains_with_states(G: Realization, zeros: list[Point], S: Structure, left: bool) -> list[Chain]:
    """The input chains of these zeros on top of their state chains; with ``left``, G is the transpose."""
    states = States(G.A, G.B, S.model.tol, S.model.real)
    return [
        Chain(z, np.vstack([U, states(x, vector.coeffs, U.shape[1])]))
        for x in upper(zeros)
        for (z, U), vector in zip(zero_chains(x, left), x.root_vectors(left))
    ]


def _unit_at_infinity(A: Array, B: Array, C: Array, discrete: bool) -> Realization:
    """``I + C (s - A)^-1 B``, with ``s = (z + 1) / (z - 1)`` in discrete time."""
    D, identity = np.eye(len(C)), np.eye(len(A))
    if discrete:
        K, A = np.linalg.solve(identity - A, B), cayley(A)
        B, D = (A - identity) @ K, D + C @ K
    return Realization(A, B, C, D[None])


def cancelling(G: Realization, inverse: Realization, X: Array) -> Realization:
    """``G * inverse``, whose poles are zeros of G with the state chains X, on the states of G."""
    J, K, U, (D,) = inverse
    P, carry = (G.P @ D).astype(np.result_type(G.P, U)), np.zeros((len(G.C), len(J)))
    for k in range(len(G.P) - 1, 0, -1):  # the quotient of P(lam) U by lam - J
        carry = carry @ J + G.P[k] @ U
        P[k - 1] += carry @ K
    return Realization(G.A, G.B @ D - X @ K, G.C, P)


def without_lags(G: Realization, orders: Sequence[int], pole: float) -> tuple[Realization, list[Realization]]:
    """G without its zeros at infinity, and the lags that are split off at its input, the first applied first.

    ``orders`` are all its indices there. Each step takes the directions V in which D vanishes. With
    ``Q = V V^H`` the lag is ``I - Q + Q / (lam - pole)``, and ``lam G V = C B V + C (lam - A)^-1 A B V``.
    """
    (A, B, C, (D,)), lags = G, []
    for step in range(max(orders, default=0)):
        sizes = np.hstack([abs(D), abs(C) @ abs(B)]).max(axis=1, keepdims=True)  # of the outputs
        VH = np.linalg.svd(D / np.where(sizes, sizes, 1))[2][sum(order <= step for order in orders) :]
        Q = VH.conj().T @ VH
        others = np.eye(len(Q)) - Q
        lags.append(Realization(pole * np.eye(len(VH)), VH, VH.conj().T, others[None]))
        B, D = B @ others + (A @ B - pole * B) @ Q, D @ others + C @ B @ Q
    return Realization(A, B, C, D[None]), lags


def allpass_with_zeros(zeros: Pair, discrete: bool) -> Realization:
    """The stable all-pass matrix whose zeros have these orthonormal input chains."""
    U, J = zeros
    return _unit_at_infinity(-J.conj().T, U.conj().T, -U, discrete)


def split(S: Structure, left: bool, delays: bool) -> tuple[Realization, Realization]:
    """The minimum-phase and the all-pass factor.

    Without full rank on that side, the first still has the gain of G and no unstable zero.
    """
    rest, discrete = realize(S).transposed() if left else realize(S), S.labels.discrete
    m = rest.B.shape[1]
    allpass = Realization(np.zeros((0, 0)), np.zeros((0, m)), np.zeros((m, 0)), np.eye(m)[None])
    if zeros := unstable(S.zeros):
        chains = chains_with_states(rest, zeros, S, left)
        UX, J = orthonormal([half_plane_pair(x, S.model.real, discrete) for x in chains], m)
        U, X = UX[:m], UX[m:]
        allpass = allpass_with_zeros(Pair(U, J), discrete)
        rest = cancelling(rest, _unit_at_infinity(J, U.conj().T, U, discrete), X)
    if delays and discrete and S.infinity.zero_orders:
        rest, lags = without_lags(rest, S.infinity.indices, 0.0)
        allpass = functools.reduce(Realization.then, lags, allpass)
    return (rest.transposed(), allpass.transposed()) if left else (rest, allpass)


def _checked(
    minimum_phase: Any, allpass: Any, S: Structure, accuracy: Accuracy, left: bool, delayed: bool = False
) -> CheckResult:
    """The product must be G, the one factor unitary on the boundary, and the other free of unstable zeros."""
    reference, faults = Reference.of(S), []
    M, U = (response_of(factor, reference.points) for factor in (minimum_phase, allpass))
    V = response_of(allpass, onto_boundary(reference.points, S.labels.discrete))
    if not (error := norms(V.conj().swapaxes(1, 2) @ V - np.eye(V.shape[1])).max()) <= DESIGN_MATCH:
        faults.append(f"has an allpass factor whose gain is off by {error:.1g}")
    T = reanalysed(minimum_phase, S, accuracy) if unstable(S.zeros) or delayed else None
    delay = [T.infinity] if T and delayed and T.infinity.zero_orders else []
    if T and (stray := unstable(T.zeros) + delay):
        where = format_points(x.point for x in stray)
        faults.append(f"has left minimum_phase with unstable zeros from rounding errors, at {where}")
    return CheckResult.of(reference, U @ M if left else M @ U, faults, DESIGN_MATCH)


def allpass_factorization(
    sys: Any,
    side: str = "input",
    *,
    delays: bool = False,
    tol: float | None = None,
    atol: float | None = None,
) -> AllpassFactorization:
    """Split off the finite unstable zeros: ``G = minimum_phase * allpass``.

    Poles are not moved. The factors of a complex model are `Descriptor` objects.

    Parameters
    ----------
    sys : system
    side : "input" or "output"
        With "output", ``G = allpass * minimum_phase``. If there are unstable zeros, the normal rank
        must equal the number of signals on that side.
    delays : bool
        Whether ``allpass`` takes the delays of a discrete system too, with one state for each sample. A
        square ``minimum_phase`` then has a causal inverse. In continuous time it has no effect.
    tol, atol
        As in `local_structure`.

    Warns
    -----
    StructureWarning
        If zeros lie on the stability boundary, where they stay; or if the factors fail their check.

    Examples
    --------
    >>> F = mm.allpass_factorization(ct.tf([1, -2], [1, 4, 3]))
    >>> F.minimum_phase.transmission_zeros.round(9), F.allpass.poles().real.round(9)
    (array([-2.]), array([-2.]))
    """
    if side not in ("input", "output"):
        raise ValueError(f'side must be "input" or "output", not {side!r}')
    system, left = CheckedSystem.of(sys, tol, atol), side == "output"
    labels, S = system.labels, structure_of(system, NOT_STABLE)
    zeros = unstable(S.zeros)
    lags = S.infinity.zero_orders if delays and labels.discrete else ()
    if lags and S.infinity.pole_orders:
        raise ValueError("the delays cannot be split off an improper system")
    signals, others = (labels.outputs, labels.inputs) if left else (labels.inputs, labels.outputs)
    if (zeros or lags) and S.global_form.rank < len(signals):
        hint = f'; side="{"input" if left else "output"}" works' if S.global_form.rank == len(others) else ""
        raise ValueError(
            f"the zeros cannot be mirrored on the {side} side: that needs a normal rank equal to the "
            f"{len(signals)} {side}s, and it is {S.global_form.rank}{hint}"
        )
    summary = [labels.heading("All-pass factorization")]
    summary.append(f"mirrored zeros: {format_points(x.point for x in zeros) or 'none'}")
    if lags:
        summary.append(f"delays in allpass, in samples: {listed(lags)}")
    if lost := lost_digits(system, S.zeros):
        summary.append(f"IN DOUBT: {lost}")
        warn(f"minimum_phase may have unstable zeros: {lost}")
    elif marginal := [x.point for x in on_boundary(S.zeros)]:
        summary.append(f"zeros left on the stability boundary: {format_points(marginal)}")
        warn(
            f"the zeros at {format_points(marginal)} lie on the stability boundary, and stay in minimum_phase"
        )
    with working():
        rest, allpass = split(S, left, delays)
    states = labels.state_names if labels.states == len(rest.A) else None
    name = labels.derived_name("minimum_phase")
    minimum_phase = as_system(rest, labels.dt, name, labels.inputs, labels.outputs, states)
    allpass_factor = as_system(allpass, labels.dt, labels.derived_name("allpass"), signals, signals)
    with working():
        result = _checked(minimum_phase, allpass_factor, S, system.accuracy, left, bool(lags))
    result.warn("all-pass factorization", labels)
    summary += far_remarks(S.context, zeros)
    return AllpassFactorization(minimum_phase, allpass_factor, side, tuple(summary))
