"""Minimal realizations, and the choice of the states that a tool starts from.

A tool keeps the model's own states where they serve, and otherwise takes those of `minimal_of`. To compute
with, `realize` gives the numbers as the analysis reads them. To build on, `matrices_of` gives the caller's.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterator

import numpy as np
import scipy.optimize

from ..._adapters.protocol import Adapter
from ..._adapters.rational import RationalAdapter
from ..._adapters.statespace import StateSpaceModel
from ..._adapters.uncertainty.polynomials import Fractions
from ..._analysis.concerns import FOUND_POINTS
from ..._analysis.doubts import warn
from ..._analysis.point import Point, Structure
from ..._analysis.rational.local_form import roots_of
from ..._kernels.arrays import Array
from ..._kernels.constants import MATCH, POINT_ACCURACY, ROUNDING, WORKING_ACCURACY
from ..._kernels.linalg.clusters import Site
from ..._kernels.linalg.dense import sparse_if_faster
from ..._kernels.linalg.schur import Schur
from ..._kernels.polynomials.companion import cascade, companion_blocks, degrees, is_plainly_minimal
from ..._kernels.progress import report, working
from ..._kernels.statespace.balance import balanced, balanced_for_signals
from ..._kernels.statespace.kalman import Sizes, Subspace, without_unobservable
from ..._kernels.statespace.matrices import Matrices
from ..._kernels.statespace.network import Network, summed
from ..._kernels.statespace.slicot import staircase_reduction
from ..._systems.rational import RationalSystem
from ..._systems.warned import structure_of
from .check import Checked, CheckResult, best_of, centred, check_realization
from .jordan import infinite_part, jordan_form, polynomial_part
from .reference import Reference, norms, values_of

#: A loop magnifies the errors of its operands, so for those a better candidate is sought down to this error.
OPERAND_MATCH = 1e-12


def _members(schur: Schur, sites: list[Site], real: bool) -> list[Array]:
    """For each site, the positions of its eigenvalues in a Schur form of the same modes."""
    points = np.repeat(np.array([x.point for x in sites], complex), [x.size for x in sites])
    if real:
        points = np.concatenate([points, points[points.imag > 0].conj()])
    if len(points) != len(schur.T):
        raise np.linalg.LinAlgError("the realization does not have the modes of the analysis")
    # An assignment gives each eigenvalue to one site only. Those of the conjugate sites are dropped.
    positions = scipy.optimize.linear_sum_assignment(np.abs(points[:, None] - schur.eigenvalues) ** 2)[1]
    return np.split(positions, np.cumsum([x.size for x in sites]))[:-1]


def _subspaces(model: Adapter, G: Matrices, chosen: list[int]) -> Iterator[Subspace]:
    """The invariant subspaces of G at the chosen pole sites."""
    sites = model.pole_sites
    fast = G._replace(A=sparse_if_faster(G.A))
    spectrum = model.spectrum_of(G)
    schur = spectrum.schur if spectrum else Schur.of(G.A, None)
    members = [np.array(x.members) for x in sites] if spectrum else _members(schur, sites, model.real)
    for k, i in enumerate(chosen):
        report("hidden modes", k, len(chosen))
        real = model.real and not sites[i].point.imag
        if spectrum and (sites[i].size == 1 or spectrum.has_eigenbasis(sites[i])):
            V, W = spectrum.vectors(members[i])
            yield Subspace.spanned(V, W.T, fast, real)
        else:
            yield Subspace.of(schur, members[i], fast, real)


def projected(S: Structure, keep_stable: bool = False) -> Matrices:
    """The model's finite states, less those of the modes that the analysis found hidden.

    That realizes the strictly proper part of G, plus some D. With ``keep_stable``, only the hidden modes that
    are not stable are removed. Raises LinAlgError if the modes do not come apart.
    """
    model = S.adapter
    G = model.finite_part()
    forms = S.global_form.poles
    chosen = [i for i, x in enumerate(forms) if x.pole_degree < x.site.size]
    if keep_stable:
        chosen = [i for i in chosen if Point(S.context, forms[i]).region != "stable"]
    if not chosen:
        return G
    sizes = Sizes.of(G)
    unobservable, uncontrollable = [], []
    for i, subspace in zip(chosen, _subspaces(model, G, chosen)):
        hidden = subspace.hidden(G, sizes, forms[i].pole_degree)
        unobservable.append(subspace.V @ hidden.unobservable)
        uncontrollable.append((hidden.uncontrollable @ subspace.W).T)
    columns, rows = (_side_by_side(part, model.real) for part in (unobservable, uncontrollable))
    # The uncontrollable states are the unobservable ones of the transpose, and go second.
    G, rows = without_unobservable(G, columns, rows.T)
    return without_unobservable(G.transposed(), rows.T, rows)[0].transposed()


def _side_by_side(parts: list[Array], real: bool) -> Array:
    """All the columns; for a real model, complex ones stand for their conjugates too."""
    if real:
        parts = [x for X in parts for x in ((X.real, X.imag) if np.iscomplexobj(X) else (X,))]
    return np.hstack(parts)


def _even(G: Matrices, S: Structure) -> Matrices:
    """G without the drift of the analysis' units along a delay, which orthogonal steps cannot bear."""
    return balanced_for_signals(G, discrete=True) if S.labels.discrete else G


def _candidates(S: Structure) -> Iterator[Matrices]:
    """Realizations of the proper part of G with one state for each pole, the best conditioned first."""
    D = polynomial_part(S)[0]
    if count := S.degree - sum(S.infinity.pole_orders):
        with contextlib.suppress(np.linalg.LinAlgError):
            G = projected(S)
            if len(G.A) == count:
                yield G._replace(D=D)
        with contextlib.suppress(np.linalg.LinAlgError):
            # Orthogonal steps keep what cancels between modes, such as a low rank, to the last digits.
            if S.model.real and (reduced := staircase_reduction(_even(S.adapter.finite_part(), S), count)):
                yield reduced._replace(D=D)
    yield balanced(jordan_form(S.poles, 0 * D))._replace(D=D)


def _from_factors(S: Structure, reference: Reference) -> Matrices:
    """A proper scalar G as a cascade of its poles and zeros, whose exact zeros hold the relative degree."""
    real = S.model.real
    zeros, _ = roots_of(S.global_form.poles_and_zeros, sign=1, real=real)
    poles, _ = roots_of(S.global_form.poles_and_zeros, sign=-1, real=real)
    gain = reference.gain(zeros, poles)
    return cascade(zeros, poles, gain.real if real else gain, real, S.labels.discrete)


def _with_poles_at_infinity(G: Matrices, S: Structure) -> Matrices:
    """The proper part G, followed by the states of any poles at infinity."""
    return summed([Network(G), Network(infinite_part(S.infinity))]).matrices if S.infinity.pole_orders else G


def _from_coefficients(S: Structure) -> Matrices | None:
    """A polynomial G on the powers of its inputs, or of its outputs, if either takes no more than its degree.

    That holds the coefficients unrounded, and so has the structure of G.
    """
    if not S.infinity.pole_orders or S.adapter.pole_sites or S.adapter.own_matrices(as_given=True):
        return None
    P = polynomial_part(S)
    for transposed in (False, True):
        num, den, which, _ = Fractions.polynomial(P.swapaxes(1, 2) if transposed else P)
        if degrees(num).max(axis=0).sum() == S.degree:
            G = companion_blocks(num, den, which)
            return G.transposed() if transposed else G
    return None


def _checked_candidates(S: Structure, reference: Reference) -> Iterator[Checked]:
    """Minimal realizations with their checks. A scalar G is last tried as a cascade."""

    def checked(proper: Matrices) -> Checked:
        G = _with_poles_at_infinity(_even(proper, S), S)
        return Checked(G, check_realization(G, S, reference))

    if exact := _from_coefficients(S):
        yield Checked(exact, CheckResult.of(reference, values_of(exact, reference.points)))
    # At a high relative degree, G falls below the roundoff of its peak, and no mixed states can follow it.
    fades_away = norms(reference.values).min(initial=0) < ROUNDING * reference.peak
    for G, result in map(checked, _candidates(S)):
        yield Checked(G, result)
        if fades_away and result.mismatch.error > POINT_ACCURACY and result.passband_mismatch.error <= MATCH:
            break
    if S.model.shape == (1, 1) and S.poles and not S.infinity.pole_orders and reference.peak:
        yield checked(_from_factors(S, reference))


def minimal_of(S: Structure, *, as_operand: bool = False) -> Checked:
    """The best minimal realization that can be found. It has an E if G is improper.

    An operand is checked in each entry by itself, since what it is joined to may undo the caller's units.
    """
    T, center = centred(S)
    reference = Reference.of(T).without_units() if as_operand else Reference.of(T)
    goal = OPERAND_MATCH if as_operand else MATCH
    G, result = best_of(
        _checked_candidates(T, reference),
        passes=lambda x: x.result.passed and x.result.mismatch.error <= goal,
        ranking=lambda x: x.result.ranking,
    )
    return Checked(G.translated(center), result)


def proper_and_polynomial(G: Matrices, S: Structure) -> tuple[Matrices, Array]:
    """For the G of `minimal_of`: its proper part, and the coefficients of lam**1, lam**2, ..."""
    if G.E is None:
        return G, np.zeros((0, *G.D.shape))
    P = polynomial_part(S)
    n = S.degree - sum(S.infinity.pole_orders)
    return Matrices(G.A[:n, :n], G.B[:n], G.C[:, :n], P[0]), P[1:]


def _own_states(S: Structure) -> Matrices | None:
    """The model's matrices without E, if it has states and its E can be inverted.

    They are as the analysis reads them, without roundoff, unless G changes by more than that can explain.
    """
    G = S.adapter.own_matrices(as_given=False)
    if G and S.adapter.as_given is not S.adapter:
        reference = Reference.of(S)
        G = S.adapter.own_matrices(as_given=reference.mismatch(reference.read).error > MATCH)
    return StateSpaceModel(*G).explicit() if G else None


def realize(S: Structure, *, minimal: bool) -> Matrices:
    """A realization to compute with, which has an E only if G is improper.

    It is on the model's own states if it has them, unless it must be ``minimal`` and they are not.
    """
    own = _own_states(S)
    return own if own and (not minimal or len(own.A) == S.degree) else minimal_of(S).matrices


def matrices_of(system: RationalSystem) -> Matrices:
    """A realization to build on: the caller's own matrices, if the model has states.

    Otherwise it is a minimal one, if that is sure and passes the check. Else it is the adapter's, which holds
    the coefficients as they are. Its copies of stable modes do less harm than the loss of a further digit.
    """
    if own := system.own_matrices():
        return own
    system.model.check_size(everywhere=True)
    with working():
        G = system.analysis.adapter
        if isinstance(G, RationalAdapter) and G.as_given is G and is_plainly_minimal(G.num, G.den, G.which):
            return G.realization()
    S = system.structure
    given = S.adapter.as_given.realization()
    # A minimal realization has a state for each pole, and one more for each chain at infinity.
    if S.doubts or len(given.A) == S.degree + len(S.infinity.pole_orders):
        return given
    found = minimal_of(S, as_operand=True)
    allowed = WORKING_ACCURACY if all(x.region == "stable" for x in S.poles) else MATCH
    return found.matrices if found.result.passed and found.result.mismatch.error <= allowed else given


def without_e(G: Matrices, system: RationalSystem, improper: str) -> tuple[Matrices, bool]:
    """The realization G of the system, dense and solved for its E; and whether that has kept its states.

    If E is singular, the result is a minimal realization, or the error ``improper`` if none is without E.
    """
    if explicit := StateSpaceModel(*G).explicit():
        return explicit, True
    if system.structure.infinity.pole_orders:
        raise ValueError(improper)
    return minimal_of(system.structure, as_operand=True).matrices, False


def _unreduced(system: RationalSystem, S: Structure) -> Matrices | None:
    """The caller's own states and numbers without E, if they pass the check.

    Their roundoff is kept, since it shows a later analysis their errors.
    """
    given = system.own_matrices()
    if given is None:
        return None
    own = _own_states(S) if system.accuracy.atol else StateSpaceModel(*given).explicit()
    if own is None or given.E is None:  # nothing has been computed
        return own
    reference = Reference.of(S)
    return own if reference.mismatch(values_of(own, reference.points)).error <= MATCH else None


def minimal_matrices(system: RationalSystem) -> tuple[Matrices, bool]:
    """A minimal realization, and whether its states are the model's own. It warns of doubts and faults."""
    if known := system.known_minimal():
        return known, True
    S = structure_of(system, FOUND_POINTS)
    with working():
        own = _unreduced(system, S)
        if own and len(own.A) == S.degree:
            return own, True
        G, result = minimal_of(S)
    error = result.passband_mismatch.error
    if own and S.doubts and error > POINT_ACCURACY:
        warn(
            f"the minimal realization of {system.labels.name or 'the system'} keeps all {len(own.A)} states, "
            f"since one with {S.degree} is off by a relative {error:.1g}"
        )
        return own, True
    result.warn("minimal realization", system.labels)
    return G, False
