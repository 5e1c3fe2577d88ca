"""Jordan chains as matrix pairs (U, J), and the realizations of principal parts that they give.

The columns of U are the Taylor terms of a vector function x at a point, and J is the Jordan block there; both
are real for a real system. ``U exp(J t)`` are the signals of the chain, and a state that follows them solves
the Sylvester equation ``A X + B U = E X J``. Left chains are right chains of the transpose.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse

from ..._adapters.statespace import StateSpaceAdapter
from ..._analysis.one_sided import driven_states
from ..._analysis.point import Point, Structure, upper
from ..._kernels.arrays import Array
from ..._kernels.constants import POINT_ACCURACY
from ..._kernels.engine.noise import noise_level
from ..._kernels.engine.scaling import equilibrate
from ..._kernels.linalg.clusters import Site
from ..._kernels.linalg.dense import finite
from ..._kernels.linalg.sylvester import sylvester
from ..._kernels.statespace.matrices import Matrices
from ..._systems.rational import polynomial_terms


class Chain(NamedTuple):
    """Taylor terms at a point, one in each column."""

    point: complex
    terms: Array


class Pair(NamedTuple):
    """Chains side by side, and the matrix of their Jordan blocks."""

    U: Array
    J: Array


def leading(coeffs: Array, order: int) -> Array:
    """The first terms of a column or row polynomial, as the columns of a matrix."""
    terms = coeffs[:order].reshape(min(order, len(coeffs)), -1).T
    return np.pad(terms, [(0, 0), (0, order - terms.shape[1])])


def zero_chains(x: Point, left: bool) -> list[Chain]:
    """One chain for each zero at the point, from its root vector."""
    vectors = x.root_vectors(left)
    return [Chain(x.point, leading(v.coeffs, order)) for v, order in zip(vectors, x.zero_orders)]


def pole_chains(x: Point, left: bool = False) -> list[Chain]:
    """One chain for each pole at the point: the outputs of its free motions, or those of the transpose."""
    M = x.cofactor(max(x.pole_orders, default=1), left)
    return [Chain(x.point, M[:order, :, j].T) for j, order in enumerate(x.pole_orders)]


def chains_with_states(G: Matrices, zeros: list[Point], left: bool, real: bool) -> dict[Point, list[Chain]]:
    """For each zero, its input chains U on top of the chains X of the states that they drive in G.

    With ``left``, the chains are the output ones, and G realizes the transpose.
    """
    n, m = G.B.shape
    if not (n and zeros):
        return {x: zero_chains(x, left) for x in zeros}
    # Only the map from input to state is needed, so C and D are placeholders and no state is pruned.
    to_states = Matrices(G.A, G.B if real else G.B.astype(complex), np.ones((1, n)), np.zeros((1, m)), G.E)
    model = StateSpaceAdapter.of(to_states, zeros[0].model.tol, prune=False)
    chains: dict[Point, list[Chain]] = {x: [] for x in zeros}
    for x in zeros:
        own = Site(x.point, x.site.radius)
        site = model.site_at(own)
        # Rounding scatters the modes of a long delay, and their radius may then cover a regular point.
        if abs(site.point - x.point) > x.uncertainty + POINT_ACCURACY * model.scale:
            site = own
        for vector, order in zip(x.root_vectors(left), x.zero_orders):
            column = vector.coeffs.reshape(-1, m, 1)
            X = driven_states(model.state_response(site, order - 1), column, order)[:, :, 0].T
            chains[x].append(Chain(x.point, np.vstack([leading(vector.coeffs, order), X])))
    return chains


def pair(chain: Chain, real: bool) -> Pair:
    """The pair of one chain; for a real system, of the chain and its conjugate."""
    z, terms = chain
    k = terms.shape[1]
    if not real:
        return Pair(terms.astype(complex), complex(z) * np.eye(k) + np.eye(k, k=1))
    if not z.imag:
        return Pair(terms.real, z.real * np.eye(k) + np.eye(k, k=1))
    rotation = [[z.real, z.imag], [-z.imag, z.real]]
    parts = np.ascontiguousarray(terms, complex).view(float)  # real and imaginary, in alternate columns
    return Pair(parts, np.kron(np.eye(k), rotation) + np.eye(2 * k, k=2))


def joined(pairs: Sequence[tuple[Array, Array]], rows: int) -> Pair:
    """All pairs as one; ``rows`` is the height of U."""
    pairs = [Pair(np.zeros((rows, 0)), np.zeros((0, 0))), *pairs]
    return Pair(np.hstack([U for U, _ in pairs]), scipy.linalg.block_diag(*(J for _, J in pairs)))


def cascade(first: Pair, second: Pair) -> Pair:
    """The orthonormal pair of a product of all-pass factors, from that of each."""
    U, J = joined([first, second], len(first.U))
    J[: len(first.J), len(first.J) :] = first.U.conj().T @ second.U
    return Pair(U, J)


def cayley(J: Array) -> Array:
    """``(J + 1) / (J - 1)``: its own inverse, it swaps the unstable regions of the two time bases."""
    identity = np.eye(len(J))
    return np.linalg.solve(J - identity, J + identity)


def half_plane_pair(chain: Chain, real: bool, discrete: bool) -> Pair:
    """The pair of a finite unstable chain, with J mapped to the right half-plane in discrete time."""
    U, J = pair(chain, real)
    return Pair(U, cayley(J) if discrete else J)


def orthonormal(pairs: list[Pair], signals: int) -> Pair:
    """Pairs in the right half-plane, joined in the basis where ``J^H + J = U^H U``.

    Only the first ``signals`` rows of U count; the others follow the change of basis. The Gramian
    of many chains is as ill-conditioned as a Cauchy matrix, so it is never formed: each pair is
    orthogonalized against those before it.
    """
    U, J = joined(pairs, len(pairs[0].U) if pairs else signals)
    done = 0
    for X, block in pairs:
        own = slice(done, done + len(block))
        block, Z = scipy.linalg.schur(block)
        X = X @ Z
        # This is block Gram-Schmidt. The inner product of two pairs solves J1^H Q + Q J2 = U1^H U2. The part
        # along the finished pairs is subtracted, and the Cholesky factor of its Gramian scales the rest.
        before = U[:signals, :done].conj().T
        if done:
            X = X - U[:, :done] @ sylvester(J[:done, :done].conj().T, block, before @ X[:signals])
        gramian = sylvester(block.conj().T, block, X[:signals].conj().T @ X[:signals])
        try:
            R = scipy.linalg.cholesky(gramian)
        except (np.linalg.LinAlgError, ValueError):
            raise ValueError("the unstable points are too many or too close for double precision") from None
        inverse = scipy.linalg.solve_triangular(R, np.eye(len(R)))
        J[own, own], Z = scipy.linalg.schur(R @ block @ inverse)
        U[:, own] = X @ inverse @ Z
        J[:done, own] = before @ U[:signals, own]
        done = own.stop
    return Pair(U, J)


def principal_part(x: Point) -> tuple[Array, Array, Array]:
    """Nilpotent N, B and C, with ``C (t - N)^-1 B`` the principal part in the local variable t at a pole.

    C and N are the Jordan chains of the pole. B then solves ``C N**k B = G[-k - 1]`` by least squares.
    """
    order = x.pole_orders[0]
    p, m = x.model.shape
    series = x.model.expand(x.site, 0).between(-order, -1)
    C, N = joined([pair(Chain(0, terms), real=False) for _, terms in pole_chains(x)], p)
    observed = np.vstack(list(itertools.accumulate([N / series.unit] * (order - 1), np.matmul, initial=C)))
    # Weighed by their uncertainty, outputs that hold only rounding errors here stay small.
    rows = np.tile(equilibrate(noise_level(series.noise).max(axis=0))[0], order)[:, None]
    columns = 1 / np.abs(rows * observed).max(axis=0)
    terms = series.unit * series.coeffs[::-1].reshape(-1, m)
    scaled = finite(rows * observed * columns)
    B = np.linalg.lstsq(scaled, finite(rows * terms), rcond=None)[0] * columns[:, None]
    return (N.real, B.real, C.real) if x.model.real and not x.point.imag else (N, B, C)


def polynomial_part(S: Structure) -> Array:
    """The coefficients of lam**0, lam**1, ... in G, with zeros for those that are only noise."""
    degree = max(S.infinity.pole_orders, default=0)
    return polynomial_terms(S.model.expand(S.infinity.site, 0).between(-degree, 0), S.model.real)


def infinite_part(x: Point) -> Matrices:
    """A minimal realization of the powers lam**1, lam**2, ... of G, from its point x at infinity.

    They are ``c (1 / lam - N)^-1 b = lam c (I - lam N)^-1 b``. The factor lam takes one more state in each
    chain, and D cancels the constant that this adds.
    """
    _, b, c = principal_part(x)
    ends = np.cumsum(x.pole_orders)
    B = np.insert(b, ends - x.pole_orders, 0, axis=0)
    C = np.insert(c, ends, 0, axis=1)
    E = scipy.linalg.block_diag(*(np.eye(order + 1, k=1) for order in x.pole_orders))
    return Matrices(np.eye(len(E)), -B, C, -C @ B, E)


def principal_blocks(poles: Iterable[Point]) -> list[Matrices]:
    """One Jordan block for each chain of these poles. Their sum is a minimal realization of their parts."""
    blocks = []
    for x in upper(poles):
        real = x.model.real
        _, whole_B, _ = principal_part(x)
        inputs = np.split(whole_B, np.cumsum(x.pole_orders)[:-1])
        for chain, B in zip(pole_chains(x), inputs):
            if real and x.point.imag:
                # A chain and its conjugate add up to 2 Re(C B) = Re(C) 2 Re(B) - Im(C) 2 Im(B).
                B = np.stack([2 * B.real, -2 * B.imag], axis=1).reshape(2 * len(B), -1)
            C, J = pair(chain, real)
            blocks.append(Matrices(J, B.real if real else B, C, np.zeros(x.model.shape)))
    return blocks


def jordan_form(poles: list[Point], D: Array) -> Matrices:
    """D and the principal parts at these poles, from the series there, so that an integrator stays exact."""
    blocks = principal_blocks(poles)
    C, A = joined([(block.C, block.A) for block in blocks], len(D))
    return Matrices(A, np.vstack([D[:0], *(block.B for block in blocks)]), C, D)
