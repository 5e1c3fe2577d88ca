"""Minimal realizations."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse

from .._adapters.protocol import Adapter
from .._arrays import Array
from .._constants import CLEAR, TINY
from .._linalg.lu import Band
from .._linalg.matrices import Matrices
from .._models.descriptor import Descriptor, explicit_matrices
from .._models.labels import Labels
from .._models.read import Model
from .._progress import working
from .._results.point import Portrait
from .._search.subject import Subject
from .._structure import portrait_of
from .check import FADED, MATCH, Reference, values_of, warn_of_misfit
from .principal_parts import block_diagonal, infinite_part, polynomial_part
from .projection import projected
from .realization import Realization

#: Rounds of fitting C and then B, and the relative singular value below which a fit changes nothing.
REFITS_OF_B_AND_C = 3
REFIT_RCOND = 1e-8


def _refitted(G: Realization, z: Array, wanted: Array) -> Realization:
    """With the least change of C that brings G closest to these values."""
    A, B, C, _ = G
    X = Band(A, None).solves(z, B, C[:1])[0]
    weights = 1 / np.abs(wanted).max(axis=(1, 2), keepdims=True)
    states, errors = (np.hstack(list(x * weights)).T for x in (X, wanted - G.values(z)))
    if not any(map(np.iscomplexobj, G)):
        states, errors = (np.vstack([x.real, x.imag]) for x in (states, errors))
    sizes = np.linalg.norm(states, axis=0) + TINY
    return G._replace(C=C + np.linalg.lstsq(states / sizes, errors, rcond=REFIT_RCOND)[0].T / sizes)


def _candidates(S: Portrait, P: Array, reference: Reference) -> Iterator[Realization]:
    """Realizations with the polynomial part P, the best conditioned first."""
    assert isinstance(S.model, Adapter)
    count = S.degree - sum(S.infinity.pole_orders)
    if count:
        with contextlib.suppress(np.linalg.LinAlgError):
            A, B, C, _, _ = projected(S)
            if len(A) == count:
                yield (G := Realization(A, B, C, P))
                # Sensitive poles make the subspaces inexact, which other B and C can make up for.
                z = reference.between(count)
                wanted = S.model.probe(z).value
                for _ in range(REFITS_OF_B_AND_C):
                    G = _refitted(_refitted(G, z, wanted).transposed(), z, wanted.swapaxes(1, 2)).transposed()
                    yield G
    A, B, C, _, _ = block_diagonal(S)
    yield Realization(A, B, C, P)


class _Fit(NamedTuple):
    """A realization, its misfit, and its misfit where G has not faded."""

    parts: Realization
    misfit: float
    strong_misfit: float


def _closest(S: Portrait, reference: Reference) -> tuple[Realization, float]:
    """The first realization that matches G well, or else the closest; and its misfit."""
    P, fits = polynomial_part(S), []
    for G in _candidates(S, P, reference):
        values = G.values(reference.points)
        fits.append(fit := _Fit(G, reference.misfit(values), reference.misfit(values, FADED)))
        hopeless_tail = reference.fades_away and fit.misfit > 1
        if fit.misfit <= MATCH / CLEAR**2 or (hopeless_tail and fit.strong_misfit <= MATCH):
            break
    best = min(fits, key=lambda x: x.misfit)
    if not best.misfit <= MATCH:  # a better tail must not be bought with a worse peak
        best = min(fits, key=lambda x: x.strong_misfit)
    return best.parts, best.misfit


def minimal_parts(S: Portrait) -> Realization:
    """A realization with one state for each finite pole, beside the polynomial part."""
    return _closest(S, Reference.of(S))[0]


def realize(model: Model, S: Portrait) -> Realization:
    """The model's own states if it has them and E is invertible, and otherwise as few as possible."""
    if isinstance(model, Descriptor) and (explicit := explicit_matrices(model)):
        return Realization(*explicit[:3], explicit.D[None])
    return minimal_parts(S)


def minimal_matrices(subject: Subject, S: Portrait, reference: Reference) -> tuple[Matrices, bool, float]:
    """The matrices, whether their states are the model's own, and their misfit."""
    model = subject.model
    if isinstance(model, Descriptor) and model.nstates == S.degree and (explicit := explicit_matrices(model)):
        return (
            explicit,
            True,
            0.0 if model.E is None else reference.misfit(values_of(explicit, reference.points)),
        )
    (A, B, C, P), misfit = _closest(S, reference)
    if not S.infinity.pole_orders:
        return Matrices(A, B, C, P[0]), False, misfit
    tail = infinite_part(S.infinity)
    A, E = scipy.linalg.block_diag(A, tail.A), scipy.linalg.block_diag(np.eye(len(A)), tail.E)
    G = Matrices(A, np.vstack([B, tail.B]), np.hstack([C, tail.C]), P[0] + tail.D, E)
    return G, False, reference.misfit(values_of(G, reference.points))


def named_system(G: Matrices, labels: Labels, real: bool) -> Any:
    """A ``StateSpace`` if one can hold the matrices, and else a `Descriptor`."""
    names: dict[str, Any] = {"inputs": labels.inputs, "outputs": labels.outputs, "states": labels.state_names}
    system = Descriptor(*G, labels.dt, name=labels.name, **names)
    return system.to_statespace() if real and G.E is None else system


def minimal_realization(sys: Any, *, tol: float | None = None, atol: float | None = None) -> Any:
    """A ``StateSpace`` with exactly ``mcmillan_degree`` states, and the names and time base of the system.

    A state-space model that is minimal keeps its states and their names. The result is a `Descriptor`
    if G is complex or improper; then the rank of its E is the degree, and each pole at infinity takes
    one more state.

    Parameters
    ----------
    sys : system
        Any rational model.
    tol, atol
        As in `local_structure`.

    Warns
    -----
    StructureWarning
        If the structure is in doubt, or the result misses G by more than a relative 1e-8.

    Examples
    --------
    >>> G = ct.tf([[[1], [2]], [[3], [6]]], [[[1, 1]] * 2] * 2)
    >>> mm.minimal_realization(G).A.round(9)
    array([[-1.]])
    """
    subject = Subject.of(sys, tol, atol)
    S, labels = portrait_of(subject), subject.labels
    with working():
        reference, where = Reference.of(S), ""
        G, own_states, misfit = minimal_matrices(subject, S, reference)
        if misfit > MATCH and reference.misfit(values_of(G, reference.points), FADED) <= MATCH:
            where = f", but only where the gain is below {FADED:g} of its peak"
    warn_of_misfit(misfit, "minimal realization", labels, where)
    labels = replace(
        labels, name=labels.derived_name("minimal"), state_names=labels.state_names if own_states else None
    )
    return named_system(G, labels, subject.real)
