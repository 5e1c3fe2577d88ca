"""Realizations with dead times, and the one routine that interconnects them.

A model with dead times is a rational one with extra ports, which are closed through the delays:

    [y]   [P11  P12] [u]
    [z] = [P21  P22] [w],    w = diag(exp(-delays * s)) z.

Sums, products and loops of such models have the same form, and a rational model is one without ports.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse
from scipy.sparse import csc_array, csgraph

from ..arrays import Array
from ..constants import LEAST_RCOND, OFF_AXES, RANK_TOL
from ..engine.scaling import equilibrate
from ..linalg.dense import invert_each, rcond, sparse_if_faster
from ..linalg.lu import AtPole, Solution, refined_product
from .matrices import Matrices, static_gain

#: Delayed signals in a network. A dense matrix of twice that size is factored for each value.
MAX_PORTS = 500
#: Entries that solving a loop may add to a sparse A that has fewer: a megabyte or two.
MOST_FILL = 10**5
#: Up to this exponent, the delays cost no more than four digits. A value that has lost more lies beside a
#: mode, where that of any model does.
MAGNIFYING_EXPONENT = math.log(1e4)


class IllPosed(ValueError):
    """The equations of a loop do not fix its signals."""

    def __init__(self) -> None:
        super().__init__(
            "the loop is not well posed: I - sign * sys1 * sys2 is singular at infinite frequency, so the "
            "equations of the loop do not fix its signals"
        )


def check_ports(count: int) -> None:
    """Refuse a network of too many delays."""
    if count > MAX_PORTS:
        raise ValueError(
            f"this interconnection has {count} delayed signals, above the limit of {MAX_PORTS}. Each entry "
            "with a delay of its own counts, but a row or a column that shares one delay counts once"
        )


class Network(NamedTuple):
    """The last inputs and outputs of ``matrices`` are ports, one for each of the positive ``delays``."""

    matrices: Matrices  # A and E may be sparse
    delays: Array = np.zeros(0)
    stays_unsolved: bool = False  # whether interconnections keep their equations, and so round nothing

    @property
    def shape(self) -> tuple[int, int]:
        """Outputs and inputs, without the ports."""
        p, m = self.matrices.D.shape
        return p - len(self.delays), m - len(self.delays)

    def transposed(self) -> Network:
        return self._replace(matrices=self.matrices.transposed())

    def part(self, rows: Any, columns: Any, ports: Any = slice(None)) -> Network:
        """With only these outputs, inputs and ports."""
        (p, m), chosen = self.shape, np.arange(len(self.delays))[ports]
        rows, columns = np.r_[np.arange(p)[rows], p + chosen], np.r_[np.arange(m)[columns], m + chosen]
        A, B, C, D, E = self.matrices
        matrices = Matrices(A, B[:, columns], C[rows], D[rows][:, columns], E)
        return self._replace(matrices=matrices, delays=self.delays[chosen])

    def ports(self) -> Matrices:
        """P22, from the outputs of the delays to their inputs."""
        return self.part(slice(0), slice(0)).matrices


def _block_diagonal(blocks: Sequence[Any]) -> Any:
    if any(map(scipy.sparse.issparse, blocks)):
        return csc_array(scipy.sparse.block_diag([csc_array(M) for M in blocks]))
    return scipy.linalg.block_diag(*blocks)


def _blocks(rows: list[list[Any]]) -> Any:
    """One matrix, which is sparse if the first block is."""
    if scipy.sparse.issparse(rows[0][0]):
        return scipy.sparse.block_array([[csc_array(M) for M in row] for row in rows], format="csc")
    return np.block(rows)


def _mass(G: Matrices) -> Any:
    """E, also where it is the identity."""
    if G.E is not None:
        return G.E
    return scipy.sparse.eye_array(len(G.B)) if scipy.sparse.issparse(G.A) else np.eye(len(G.B))


def side_by_side(parts: Sequence[Network]) -> Network:
    """The block diagonal model."""
    check_ports(sum(len(x.delays) for x in parts))
    As, Bs, Cs, Ds, Es = zip(*(x.matrices for x in parts))
    E = None if all(M is None for M in Es) else _block_diagonal([_mass(x.matrices) for x in parts])
    A, (B, C, D) = _block_diagonal(As), (scipy.linalg.block_diag(*M) for M in (Bs, Cs, Ds))
    if scipy.sparse.issparse(E):
        A = csc_array(A)
    # A stable sort moves the ports of all parts behind the outputs (axis 0) and the inputs (axis 1).
    rows, columns = (
        np.argsort(
            np.concatenate([np.arange(x.matrices.D.shape[k]) >= x.shape[k] for x in parts]), stable=True
        )
        for k in (0, 1)
    )
    matrices = Matrices(A, B[:, columns], C[rows], D[rows][:, columns], E)
    return Network(matrices, np.concatenate([x.delays for x in parts]), any(x.stays_unsolved for x in parts))


def loop_inverse(L: Array) -> tuple[Array, float]:
    """``(I - L)^-1`` with the exact zeros of its pattern, and its reciprocal condition for errors in L."""
    identity = np.eye(len(L))
    if not L.any():
        return identity, 1.0
    reaches = np.isfinite(csgraph.shortest_path(csc_array(L != 0), unweighted=True))
    if not (reaches.T & (L != 0)).any():  # there is no loop, so the Neumann series ends
        total, power, step = identity, L, sparse_if_faster(L)
        while power.any():
            total, power = total + power, step @ power
        return total, 1.0
    inverse = invert_each((identity - L)[None])[0] * reaches
    if not np.isfinite(inverse).all():
        return inverse, 0.0
    # The spectral radius of |(I - L)^-1| (I + |L|) is a componentwise condition, which no units change.
    return inverse, 1 / np.abs(np.linalg.eigvals(np.abs(inverse) @ (identity + np.abs(L)))).max()


def _opened(G: Network, K: Array, F: Array, H: Array) -> tuple[Matrices, int]:
    """The interconnection, cut at the k inputs that K feeds: those, and what feeds them, come first.

    K, F and H are those of `interconnect`. The result maps (fed inputs, r, ports) to (``K y + F r`` for those
    inputs, ``H y``, ports), and is returned with k.
    """
    (A, B, C, D, E), (p, m), is_fed = G.matrices, G.shape, np.asarray(K.any(axis=1))
    fed, direct = np.flatnonzero(is_fed), sparse_if_faster(F * ~is_fed[:, None])
    B, D = (np.hstack([M[:, fed], M[:, :m] @ direct, M[:, m:]]) for M in (B, D))
    C, D = (np.vstack([sparse_if_faster(np.vstack([K[fed], H])) @ M[:p], M[p:]]) for M in (C, D))
    k = len(fed)
    D[:k, k : k + F.shape[1]] += F[fed]
    return Matrices(A, B, C, D, E), k


def _unsolved(G: Matrices, k: int) -> Matrices:
    """G with its first k inputs as further states, which equal its first k outputs."""
    A, B, C, D, _ = G
    A = _blocks([[A, B[:, :k]], [C[:k], D[:k, :k] - np.eye(k)]])
    E = _block_diagonal([_mass(G), np.zeros((k, k))])
    return Matrices(A, np.vstack([B[:, k:], D[:k, k:]]), np.hstack([C[k:], D[k:, :k]]), D[k:, k:], E)


def _solved(G: Matrices, k: int) -> Matrices:
    """The same without further states: with ``W = (I - D11)^-1``, those inputs are ``W (C1 x + D12 r)``.

    It stays unsolved if solving would lose half the digits, or would fill a sparse A.
    """
    A, B, C, D, E = G
    W, conditioning = loop_inverse(D[:k, :k])
    if conditioning < RANK_TOL and E is None:
        raise IllPosed
    if conditioning < LEAST_RCOND:
        return _unsolved(G, k)
    state_gain, input_gain = W @ C[:k], W @ D[:k, k:]
    if scipy.sparse.issparse(A):
        fill = np.count_nonzero(B[:, :k], axis=0) @ np.count_nonzero(state_gain, axis=1)
        if fill > max(MOST_FILL, csc_array(A).nnz):
            return _unsolved(G, k)
        A = csc_array(A + csc_array(B[:, :k]) @ csc_array(state_gain))
    else:
        A = A + B[:, :k] @ state_gain
    B = B[:, k:] + B[:, :k] @ input_gain
    return Matrices(A, B, C[k:] + D[k:, :k] @ state_gain, D[k:, k:] + D[k:, :k] @ input_gain, E)


def interconnect(parts: Sequence[Network], K: Array, F: Array, H: Array) -> Network:
    """The model from r to ``H y``, if the inputs u and outputs y of the parts obey ``u = K y + F r``."""
    G = side_by_side(parts)
    closed = _unsolved if G.stays_unsolved else _solved
    return G._replace(matrices=closed(*_opened(G, K, F, H)))


def summed(parts: Sequence[Network]) -> Network:
    """The sum of models of one shape. It forms no square matrix of the signals, which may be thousands."""

    def added(M: Array, size: int) -> Array:
        """M with the parts' blocks of so many rows added up, and then the rows of the ports."""
        signals, ports = np.split(M, [len(parts) * size])
        return np.vstack([signals.reshape(len(parts), size, M.shape[1]).sum(axis=0), ports])

    p, m = parts[0].shape
    G = side_by_side(parts)
    A, B, C, D, E = G.matrices
    B, D = (np.ascontiguousarray(added(M.T, m).T) for M in (B, D))
    total = Matrices(A, B, added(C, p), added(D, p), E)
    # With no input to feed, `_unsolved` only writes out E, as it does for any other unsolved result.
    return G._replace(matrices=_unsolved(total, 0) if G.stays_unsolved else total)


def product(left: Network, right: Network) -> Network:
    """``left * right``. The states of the right factor come first, as in python-control."""
    (p, k), m = left.shape, right.shape[1]
    K = np.zeros((m + k, k + p))
    K[m:, :k] = np.eye(k)
    return interconnect([right, left], K, np.eye(m + k, m), np.eye(p, k + p, k))


def loop(forward: Network, backward: Network, sign: complex) -> Network:
    """``(I - sign * forward * backward)^-1 * forward``."""
    p, m = forward.shape
    K = np.block([[np.zeros((m, p)), sign * np.eye(m)], [np.eye(p), np.zeros((p, m))]])
    return interconnect([forward, backward], K, np.eye(m + p, m), np.eye(p, p + m))


def swapped(G: Matrices, m: int) -> Matrices:
    """G with its first m inputs u and outputs y exchanged.

    The states are (x, u), and ``0 = C1 x + D11 u + D12 w - y`` fixes u, so nothing is rounded.
    """
    (A, B, C, D, _), n = G, len(G.B)
    ends = np.eye(m, n + m, n)
    return Matrices(
        _blocks([[A, B[:, :m]], [C[:m], D[:m, :m]]]),
        np.hstack([-ends.T, np.vstack([B[:, m:], D[:m, m:]])]),
        np.vstack([ends, np.hstack([C[m:], D[m:, :m]])]),
        scipy.linalg.block_diag(np.zeros((m, m)), D[m:, m:]),
        _block_diagonal([_mass(G), np.zeros((m, m))]),
    )


def inverted(network: Network) -> Network:
    """The inverse of a square network. It keeps its states if D11 can be solved with, and A is dense."""
    (A, B, C, D, E), m = network.matrices, network.shape[0]
    rows, columns = equilibrate(np.abs(D[:m, :m]))
    if (
        network.stays_unsolved
        or scipy.sparse.issparse(A)
        or rcond(rows[:, None] * D[:m, :m] * columns) < LEAST_RCOND
    ):
        return network._replace(matrices=swapped(network.matrices, m))
    W = np.linalg.inv(D[:m, :m])  # u = W (y - C1 x - D12 w)
    from_states = -W @ C[:m]
    from_inputs = np.hstack([W, -W @ D[:m, m:]])
    others = np.arange(D.shape[1]) >= m
    matrices = Matrices(
        A + B[:, :m] @ from_states,
        B * others + B[:, :m] @ from_inputs,
        np.vstack([from_states, C[m:] + D[m:, :m] @ from_states]),
        np.vstack([from_inputs, D[m:] * others + D[m:, :m] @ from_inputs]),
        E,
    )
    return network._replace(matrices=matrices)


def gain(D: Array) -> Network:
    """The constant matrix D."""
    return Network(static_gain(D))


def with_ports_closed(network: Network, factors: Sequence[Matrices]) -> Matrices:
    """The rational model in which each delay is replaced by a scalar system."""
    (p, m), q = network.shape, len(network.delays)
    K = np.zeros((m + 2 * q, p + 2 * q))
    K[m:, p:] = np.roll(np.eye(2 * q), q, axis=1)  # each port feeds its factor, which feeds it back
    parts = [Network(G) for G in (network.matrices, *factors)]
    return interconnect(parts, K, np.eye(m + 2 * q, m), np.eye(p, p + 2 * q)).matrices


def without_delays(network: Network) -> Matrices:
    """The rational model in which each delay is 0."""
    A, B, C, D, E = network.matrices
    q = len(network.delays)
    # Rolling brings the ports to the front, where `_solved` joins each output to its input.
    return _solved(
        Matrices(A, np.roll(B, q, axis=1), np.roll(C, q, axis=0), np.roll(D, q, axis=(0, 1)), E), q
    )


def network_values(network: Network, points: Array) -> Iterator[Array]:
    """G at each point, from ``(s E - A) x = B1 u + B2 w``, ``z = C2 x + D21 u + D22 w`` and ``w = F z``.

    The three are solved together. That is finite at the poles of P, and adds no huge F to other numbers.
    """
    (A, B, C, D, _), (p, m), delays = network.matrices, network.shape, network.delays
    n, q = len(B), len(delays)
    fixed = _blocks([[-A, -B[:, m:], np.zeros((n, q))], [-C[p:], -D[p:, m:], np.eye(q)]])
    fixed = _blocks([[fixed], [np.zeros((q, n + 2 * q))]])
    mass = _block_diagonal([_mass(network.matrices), np.zeros((q, 2 * q))])
    inputs = np.vstack([B[:, :m], D[p:, :m], np.zeros((q, m))])
    outputs = np.hstack([C[:p], D[:p, m:], np.zeros((p, q))])
    w, z = np.eye(q, n + 2 * q, n), np.eye(q, n + 2 * q, n + q)

    def solved(s: complex) -> Solution | None:
        # Left of the axis the last equation is divided by F, which may overflow there.
        ports = w - np.exp(-delays * s)[:, None] * z if s.real > 0 else np.exp(delays * s)[:, None] * w - z
        return refined_product(outputs, [fixed, _blocks([[s * mass], [ports]])], inputs, D[:p, :m])

    for s in points:
        found = solved(s)
        if -s.real * delays.sum() > MAGNIFYING_EXPONENT:
            nearby = found or solved(s + OFF_AXES / delays.sum())  # a mode makes M singular at one point only
            if not (nearby and nearby.is_determined):
                raise ValueError(
                    f"the value at {s:.9g} is lost in rounding errors, which the delays magnify so far left "
                    "of the axis"
                )
        if found is None:
            raise AtPole.at(s)
        yield found.value


def closed_values(P: Array, factors: Array) -> Array:
    """``P11 + P12 F (I - P22 F)^-1 P21`` at each point, for the values of P and of the diagonal F."""
    q = factors.shape[-1]
    p, m = P.shape[-2] - q, P.shape[-1] - q
    through = P[..., m:] * factors[..., None, :]
    M = np.eye(q) - through[..., p:, :]
    rows = equilibrate(np.abs(M))[0][..., None]  # the pivots depend on the units of the ports
    return P[..., :p, :m] + through[..., :p, :] @ invert_each(rows * M) @ (rows * P[..., p:, :m])
