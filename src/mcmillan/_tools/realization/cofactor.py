"""A realization of the rational factor ``M = G X`` of a compact form, where ``X = N Lambda^-1``.

X is a finite sum of powers of the local variable t. Split G into its polynomial part, its principal part at
the point, and the rest ``C (t - A)^-1 B``. M has no pole at the point, so every principal part there may be
dropped, and nothing has to cancel. The first two parts then give a polynomial. In the rest, ``t**k`` becomes
the factor ``A**k`` of B, and for a positive k it adds Markov parameters to the polynomial. Those swamp the
slow modes of a stiff plant, so there the positive powers stay a product, with states of their own.
"""

from __future__ import annotations

import cmath
import itertools
from collections.abc import Iterator

import numpy as np
import scipy.linalg

from ..._adapters.protocol import Adapter
from ..._adapters.statespace import StateSpaceModel
from ..._adapters.truncated import trimmed, unscaled
from ..._analysis.doubts import warn
from ..._analysis.one_sided import OneSidedForm
from ..._analysis.rational.compression import RANK_SAMPLES, sample_points
from ..._kernels.arrays import Array, floating
from ..._kernels.constants import DEFAULT_TOL, MATCH, POINT_ACCURACY, REACH
from ..._kernels.linalg.clusters import Site
from ..._kernels.linalg.sylvester import sylvester
from ..._kernels.polynomials.companion import power_chain
from ..._kernels.polynomials.taylor import shift_matrix
from ..._kernels.progress import working
from ..._kernels.statespace.matrices import Matrices, restricted, static_gain
from ..._kernels.statespace.network import Network, product, summed
from ..._systems.rational import polynomial_terms
from .check import best_of


def _without_modes_at(G: Matrices, z: complex, count: int) -> Matrices:
    """The part of G that belongs to all its modes but the ``count`` nearest to z."""
    distances = np.sort(np.abs(np.linalg.eigvals(G.A) - z))
    if not count or count >= len(distances):
        return restricted(G, np.full(len(G.A), not count))
    edge = (distances[count - 1] + distances[count]) / 2
    A = G.A + 0j if z.imag else G.A
    T, Z, k = scipy.linalg.schur(A, sort=lambda x, y=0: abs(x + 1j * y - z) > edge)
    B = Z.conj().T @ G.B
    coupling = sylvester(T[:k, :k], -T[k:, k:], T[:k, k:])  # which makes T block diagonal
    return Matrices(T[:k, :k], B[:k] + coupling @ B[k:], G.C @ Z[:, :k], G.D)


def _outer_terms(model: Adapter, site: Site, transposed: bool) -> list[tuple[int, Array]]:
    """The terms, by powers of t, of the polynomial part of G and of its principal part at the site."""
    P = polynomial_terms(trimmed(model.expand(model.infinity, 0), 0), model.real)
    local = trimmed(model.expand(site, 0), 0)
    terms = [*enumerate(unscaled(local)[:-1], local.lowest)]
    terms += enumerate(np.tensordot(shift_matrix(len(P), site.point).T, P, 1))
    return [(k, g.T if transposed else g) for k, g in terms]


def _polynomial_part(G: list[tuple[int, Array]], X: dict[int, Array]) -> Array:
    """The polynomial part of ``G X`` without roundoff. Both are given as matrices by their powers of t."""
    shape = max(max(j for j, _ in G) + max(X), 0) + 1, len(G[0][1]), X[max(X)].shape[1]
    terms, sizes = np.zeros(shape, complex), np.zeros(shape)
    for (j, g), (k, x) in itertools.product(G, X.items()):
        if j + k >= 0:
            terms[j + k] += g @ x
            sizes[j + k] += np.abs(g) @ np.abs(x)
    terms = floating(np.where(np.abs(terms) > REACH * DEFAULT_TOL * sizes, terms, 0))
    return terms[: max(np.flatnonzero(terms.any(axis=(1, 2))), default=0) + 1]


def _network(P: Array) -> Network:
    """The polynomial with these coefficients, lowest power first."""
    return Network(power_chain(P) if len(P) > 1 else static_gain(P[0]))


def _about_a_point(
    model: Adapter, side: OneSidedForm, G: Matrices, X: dict[int, Array]
) -> Iterator[Matrices]:
    """Two realizations of M at a finite point, by the two ways at the top of this module."""
    z = side.site.point
    site = model.site_at(side.site) if model is not side.model else side.site
    A, B, C, _, _ = _without_modes_at(G, z, site.size)
    A = A - z * np.eye(len(A))
    zero, identity = 0 * X[max(X)], np.eye(len(side.indices))
    driven = {k: np.linalg.matrix_power(A, k) @ B @ x for k, x in X.items()}
    outer = _outer_terms(model, site, side.transposed)
    # For k > 0, t**k (t - A)^-1 is (t - A)^-1 A**k plus a polynomial, which these Markov parameters give.
    markov = [(-1 - k, C @ np.linalg.matrix_power(A, k) @ B) for k in range(max(X))]
    rest = Matrices(A, sum(driven.values(), B @ zero), C, C @ B @ zero)
    yield summed([Network(rest), _network(_polynomial_part(outer + markov, X))]).matrices.translated(z)
    # In the second, the positive powers and the constant of X stay a polynomial factor at the input.
    B = np.hstack([B, sum((x for k, x in driven.items() if k < 0), B @ zero)])
    inputs = np.array([np.vstack([X.get(k, zero), identity * (k == 0)]) for k in range(max(*X, 0) + 1)])
    chained = product(Network(Matrices(A, B, C, np.zeros((len(C), B.shape[1])))), _network(inputs))
    yield summed([chained, _network(_polynomial_part(outer, X))]).matrices.translated(z)


def _about_infinity(model: Adapter, side: OneSidedForm, G: Matrices, X: dict[int, Array]) -> Matrices:
    """There ``X = sum(X[k] lam**-k)``, so M has poles at 0 too. The further states are ``u / lam**k``."""
    A, B, C, _, _ = G
    count = max(max(X), 0)
    m = X[max(X)].shape[1]
    series = trimmed(model.expand(model.infinity, 0), 0)
    P = (unscaled(series).swapaxes(1, 2) if side.transposed else unscaled(series))[::-1]
    zero = 0 * X[max(X)]
    direct = sum((np.linalg.matrix_power(A, -k) @ B @ term for k, term in X.items() if k <= 0), B @ zero)
    into_states = [B @ X.get(k, zero) for k in range(1, count + 1)]
    into_outputs = [sum(term @ X.get(k + i, zero) for i, term in enumerate(P)) for k in range(1, count + 1)]
    chain = np.hstack([np.zeros((count * m, len(A))), np.eye(count * m, k=-m)])
    return Matrices(
        np.vstack([np.hstack([A, *into_states]), chain]),
        np.vstack([direct, np.eye(count * m, m)]),
        np.hstack([C, *into_outputs]),
        side.clean_M(1)[0],
    )


def cofactor_matrices(model: Adapter, side: OneSidedForm, discrete: bool) -> Matrices:
    """The M of the form, from a ``model`` of G that is known everywhere. It warns if M misses its values."""
    # X = N Lambda^-1 by its powers of t: column j of N is divided by t**indices[j].
    X: dict[int, Array] = {}
    for j, index in enumerate(side.indices):
        for k, term in enumerate(side.clean_N[:, :, j], -index):
            if term.any():
                X.setdefault(k, np.zeros_like(side.clean_N[0]))[:, j] = term
    is_finite = cmath.isfinite(side.site.point)
    # The check takes generic points, about 1 in discrete time, and the point itself if that is finite.
    points = np.append(discrete + sample_points(model)[:RANK_SAMPLES], [side.site.point] * is_finite)

    def checked(M: Matrices) -> tuple[float, Matrices]:
        """With its largest error, relative to the column."""
        M = M.map(np.real) if side.real else M
        errors = np.abs(np.moveaxis(StateSpaceModel(*M)(points), -1, 0) - expected)
        return float((errors / np.abs(expected).max(axis=1, keepdims=True)).max()), M

    with working():
        expected = np.array([side.cofactor_at(z) for z in points.tolist()])
        G = model.finite_part().transposed() if side.transposed else model.finite_part()
        candidates = _about_a_point(model, side, G, X) if is_finite else [_about_infinity(model, side, G, X)]
        error, M = best_of(map(checked, candidates), lambda x: x[0] <= MATCH, lambda x: x[0])
    if not error <= POINT_ACCURACY:
        warn(f"the realization of the rational factor is off by a relative {error:.1g}")
    return M
