"""A minimal realization by removing, from the model's own, the modes that the analysis found hidden."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import scipy.optimize

from ..._adapters.protocol import Adapter
from ..._adapters.statespace import StateSpaceAdapter
from ..._analysis.point import Point, Structure
from ..._kernels.arrays import Array
from ..._kernels.linalg.clusters import Site
from ..._kernels.linalg.dense import sparse_if_faster
from ..._kernels.linalg.schur import Schur
from ..._kernels.progress import report
from ..._kernels.statespace.kalman import Sizes, Subspace, without_unobservable
from ..._kernels.statespace.matrices import Matrices


def _members(schur: Schur, sites: list[Site], real: bool) -> list[Array]:
    """For each site, the positions of its eigenvalues in a Schur form of the same modes."""
    points = np.repeat(np.array([x.point for x in sites], complex), [x.size for x in sites])
    if real:
        points = np.concatenate([points, points[points.imag > 0].conj()])
    if len(points) != len(schur.T):
        raise np.linalg.LinAlgError("the realization does not have the modes of the analysis")
    positions = scipy.optimize.linear_sum_assignment(np.abs(points[:, None] - schur.eigenvalues) ** 2)[1]
    return np.split(positions, np.cumsum([x.size for x in sites]))[:-1]


def _subspaces(model: Adapter, G: Matrices, chosen: list[int]) -> Iterator[Subspace]:
    """The invariant subspaces of G at the chosen pole sites."""
    sites, fast = model.pole_sites, G._replace(A=sparse_if_faster(G.A))
    own = isinstance(model, StateSpaceAdapter) and G is model.realization()
    spectrum = model.spectrum if isinstance(model, StateSpaceAdapter) and own else None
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
    """The strictly proper part of G, but for its D. Raises LinAlgError if the modes do not come apart.

    With ``keep_stable``, only the hidden modes that are not stable are removed.
    """
    model = S.model
    assert isinstance(model, Adapter)
    G, forms = model.finite_part(), S.global_form.poles
    chosen = [i for i, x in enumerate(forms) if x.pole_degree < x.site.size]
    if keep_stable:
        chosen = [i for i in chosen if Point(S.context, forms[i]).region != "stable"]
    if not chosen:
        return G
    unobservable, uncontrollable, sizes = [], [], Sizes.of(G)
    for i, subspace in zip(chosen, _subspaces(model, G, chosen)):
        hidden = subspace.hidden(G, sizes, forms[i].pole_degree)
        unobservable.append(subspace.V @ hidden.unobservable)
        uncontrollable.append((hidden.uncontrollable @ subspace.W).T)
    columns, rows = (_side_by_side(part, model.real) for part in (unobservable, uncontrollable))
    G, rows = without_unobservable(G, columns, rows.T)
    return without_unobservable(G.transposed(), rows.T, rows)[0].transposed()


def _side_by_side(parts: list[Array], real: bool) -> Array:
    """All the columns; for a real model, complex ones stand for their conjugates too."""
    if real:
        parts = [x for X in parts for x in ((X.real, X.imag) if np.iscomplexobj(X) else (X,))]
    return np.hstack(parts)
