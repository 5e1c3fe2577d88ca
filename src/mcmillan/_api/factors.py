"""The functions that factor a system of any shape and rank, or give a basis of its null space."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal

import control as ct

from .._analysis.concerns import EVERYTHING, NOT_STABLE, POLES, far_remarks
from .._analysis.doubts import warn
from .._analysis.labels import Labels, default_names
from .._analysis.point import Structure, unstable
from .._kernels.limits import check_entries
from .._kernels.progress import working
from .._kernels.validation import is_output
from .._kernels.words import format_points, listed
from .._systems.protocol import System
from .._systems.warned import structure_of
from .._tools.design.boundary import lost_digits, on_boundary
from .._tools.design.coprime import coprime
from .._tools.design.inner_outer import factors
from .._tools.design.null_space import minimal_basis, rational_basis
from .models.matrices import PolynomialMatrix
from .models.read import SystemLike, checked_system
from .models.realized import Descriptor, public_system
from .results.design import AllpassFactorization


def _at_side(labels: Labels, suffix: str, left: bool, count: int) -> Labels:
    """The labels of a factor from so many new signals to the inputs of G, or from its outputs to them."""
    new = default_names("v", count)
    inputs, outputs = (labels.outputs, new) if left else (new, labels.inputs)
    return replace(labels.of_result(suffix), inputs=inputs, outputs=outputs)


def _in_place(labels: Labels, suffix: str, new_outputs: bool, count: int) -> Labels:
    """Those of G, with so many new signals in place of its inputs or of its outputs."""
    new = default_names("v", count)
    labels = labels.of_result(suffix)
    return replace(labels, outputs=new) if new_outputs else replace(labels, inputs=new)


def null_space(
    sys: SystemLike,
    side: Literal["input", "output"] = "input",
    *,
    polynomial: bool = False,
    tol: float | None = None,
    atol: float | None = None,
) -> ct.StateSpace | Descriptor | PolynomialMatrix:
    """A minimal basis N of the null space: ``G * N = 0``, or ``N * G = 0`` on the output side.

    It is stable and orthonormal on the stability boundary, and has as many states as the minimal indices of
    that side add up to. It has no zeros. The basis of a complex model is a `Descriptor`.

    Parameters
    ----------
    sys : system
        Any rational model.
    side : "input" or "output"
    polynomial : bool
        Whether to return a `PolynomialMatrix`. Its columns, or rows, have the minimal indices as their
        degrees, the lowest first, and 1 as the largest entry of each leading coefficient.
    tol, atol
        As in `local_structure`.

    Raises
    ------
    ValueError
        If G has full rank on that side.

    Warns
    -----
    StructureWarning
        If the structure is in doubt, or the basis fails its check.

    Examples
    --------
    >>> G = ct.tf([[[1], [1]]], [[[1, 1], [1, 2]]])
    >>> N = mm.null_space(G)
    >>> N.nstates, bool(abs(G(2j) @ N(2j)) < 1e-14)
    (1, True)
    >>> mm.null_space(G, polynomial=True).degree
    1
    """
    left = is_output(side)
    system = checked_system(sys, tol, atol).rational
    S = structure_of(system, EVERYTHING)
    signals, rank = system.shape[not left], S.global_form.rank
    if rank == signals:
        other = f'; side="{"input" if left else "output"}" has one' if rank < system.shape[left] else ""
        raise ValueError(
            f"there is no null space on the {side} side, where the normal rank of {rank} is full{other}"
        )
    check_entries((signals, signals - rank), what="the basis")
    labels = _at_side(system.labels, "null_space", left, signals - rank)
    basis: ct.StateSpace | Descriptor | PolynomialMatrix
    with working():
        if polynomial:
            coefficients, result = minimal_basis(S, left)
            basis = PolynomialMatrix._of(coefficients, labels)
        else:
            N, result = rational_basis(S, left)
            basis = public_system(N, labels, system.real)
    result.warn("null space", system.labels)
    return basis


def inner_outer(
    sys: SystemLike,
    side: Literal["input", "output"] = "output",
    *,
    tol: float | None = None,
    atol: float | None = None,
) -> tuple[ct.StateSpace | Descriptor, ct.StateSpace | Descriptor]:
    """``(inner, outer)`` with ``G = inner * outer``, or ``G = outer * inner`` on the input side.

    The signals between them are as many as the normal rank. The inner factor is stable and orthonormal on the
    stability boundary. It has a state for each unstable zero, each sample of delay and each unit of the
    minimal indices of that side. The outer one has the poles of G, and its zeros on the boundary. In
    continuous time infinity is one of those.

    Parameters
    ----------
    sys : system
        Any rational model but a discrete one that both delays and predicts.
    side : "output" or "input"
    tol, atol
        As in `local_structure`.

    Warns
    -----
    StructureWarning
        If the structure is in doubt, or the factors fail their check.

    Examples
    --------
    >>> inner, outer = mm.inner_outer(ct.tf([[[1]], [[1]]], [[[1, 1]], [[1, 2]]]))
    >>> inner.shape, (outer.transmission_zeros**2).round(9)
    ((2, 1), array([2.5]))
    """
    left = is_output(side)
    system = checked_system(sys, tol, atol).rational
    is_full = system.structure.global_form.rank == system.shape[not left]
    S = structure_of(system, NOT_STABLE if is_full else EVERYTHING)
    if not (rank := S.global_form.rank):
        raise ValueError("the system is zero, and has no inner factor")
    check_entries((system.shape[not left],) * 2, what="the all-pass factor")
    if lost := lost_digits(system, S.zeros):
        warn(f"the outer factor may have unstable zeros: {lost}")
    with working():
        (outer, inner), result = factors(S, left, system.accuracy, delays=True, narrow=True)
    result.warn("inner-outer factorization", system.labels)
    return (
        public_system(inner, _in_place(system.labels, "inner", not left, rank), system.real),
        public_system(outer, _in_place(system.labels, "outer", left, rank), system.real),
    )


def coprime_factors(
    sys: SystemLike,
    side: Literal["input", "output"] = "input",
    *,
    tol: float | None = None,
    atol: float | None = None,
) -> tuple[ct.StateSpace | Descriptor, ct.StateSpace | Descriptor]:
    """The normalized coprime factors ``(N, M)``, with ``G * M = N``, or ``M * G = N`` on the output side.

    Both are stable and proper, and share as many states as the McMillan degree. N above M, or beside it, is
    orthonormal on the stability boundary. N has the zeros of G, and M has its poles as zeros.

    Parameters
    ----------
    sys : system
        Any rational model.
    side : "input" or "output"
    tol, atol
        As in `local_structure`.

    Warns
    -----
    StructureWarning
        If a pole is in doubt, or the factors fail their check.

    Examples
    --------
    >>> N, M = mm.coprime_factors(ct.tf(1, [1, -1]))
    >>> (M.poles().real ** 2).round(9), M.transmission_zeros.round(9)
    (array([2.]), array([1.]))
    """
    left = is_output(side)
    system = checked_system(sys, tol, atol).rational
    signals = system.shape[not left]
    check_entries((signals, signals), what="the denominator")
    S = structure_of(system, POLES)
    with working():
        (N, M), result = coprime(S, left)
    result.warn("coprime factorization", system.labels)
    return (
        public_system(N, _in_place(system.labels, "numerator", left, signals), system.real),
        public_system(M, _at_side(system.labels, "denominator", left, signals), system.real),
    )


def _allpass_summary(system: System, S: Structure, lags: tuple[int, ...]) -> list[str]:
    """The lines of the printout that say what is split off. It warns of the zeros that stay."""
    summary = [system.labels.heading("All-pass factorization")]
    summary.append(f"mirrored zeros: {format_points(x.point for x in unstable(S.zeros)) or 'none'}")
    if lags:
        summary.append(f"delays in allpass, in samples: {listed(lags)}")
    if lost := lost_digits(system, S.zeros):
        summary.append(f"IN DOUBT: {lost}")
        warn(f"minimum_phase may have unstable zeros: {lost}")
    elif marginal := format_points(x.point for x in on_boundary(S.zeros)):
        summary.append(f"zeros left on the stability boundary: {marginal}")
        warn(f"the zeros at {marginal} lie on the stability boundary, and stay in minimum_phase")
    return summary


def allpass_factorization(
    sys: SystemLike,
    side: Literal["input", "output"] = "input",
    *,
    delays: bool = False,
    tol: float | None = None,
    atol: float | None = None,
) -> AllpassFactorization:
    """Split off the finite unstable zeros: ``G = minimum_phase * allpass``.

    Poles are not moved. The factors of a complex model are `Descriptor` objects. In continuous time
    ``allpass`` is the identity at infinity, so its DC gain may swap outputs; for a response to design for,
    see `achievable_response`.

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
    left = is_output(side)
    system = checked_system(sys, tol, atol)
    labels = system.labels
    S = structure_of(system, NOT_STABLE)
    zeros = unstable(S.zeros)
    lags = S.infinity.zero_orders if delays and labels.discrete else ()
    signals, others = (labels.outputs, labels.inputs) if left else (labels.inputs, labels.outputs)
    if (zeros or lags) and S.global_form.rank < len(signals):
        hint = f'; side="{"input" if left else "output"}" works' if S.global_form.rank == len(others) else ""
        raise ValueError(
            f"the zeros cannot be mirrored on the {side} side: that needs a normal rank equal to the "
            f"{len(signals)} {side}s, and it is {S.global_form.rank}{hint}"
        )
    check_entries((len(signals), len(signals)), what="the all-pass factor")
    summary = _allpass_summary(system, S, lags)
    with working():
        (rest, allpass), result = factors(S, left, system.accuracy, delays=delays, narrow=False)
    result.warn("all-pass factorization", labels)
    own = labels.of_result("minimum_phase", same_states=rest.E is None and labels.states == len(rest.A))
    square = replace(labels.of_result("allpass"), inputs=signals, outputs=signals)
    both = public_system(rest, own, system.real), public_system(allpass, square, system.real)
    return AllpassFactorization(*both, side, (*summary, *far_remarks(S.context, zeros)))
