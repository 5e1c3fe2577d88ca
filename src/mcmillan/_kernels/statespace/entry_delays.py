"""Between a `Network` and a matrix with one dead time in each entry."""

from __future__ import annotations

import heapq
from graphlib import CycleError, TopologicalSorter

import numpy as np
import scipy.optimize

from ..arrays import Array
from ..constants import DEFAULT_TOL
from ..linalg.dense import sparse_if_faster
from .matrices import Matrices, restricted, static_gain
from .network import Network, check_ports, interconnect, product, summed
from .paths import connected_states, coupling_pattern, distances


def pure_delays(delays: Array) -> Network:
    """``diag(exp(-delays * s))``."""
    is_delayed = delays > 0
    through = np.eye(len(delays))[is_delayed]
    D = np.block([[np.diag(1.0 * ~is_delayed), through.T], [through, np.zeros((len(through),) * 2)]])
    return Network(static_gain(D), delays[is_delayed])


def _by_columns(model: Matrices, delays: Array) -> list[tuple[Matrices, Array]]:
    """Terms that sum to the delayed model: a copy for the inputs with equal delays, and its output delays."""
    copies = []
    for column in np.unique(delays.T, axis=0):
        own = (column == delays.T).all(axis=1)
        part = model._replace(B=model.B * own, D=model.D * own)
        part = restricted(part, connected_states(part))
        copies.append((part, column * (part.C.any(axis=1) | part.D.any(axis=1))))
    return copies


def with_entry_delays(model: Matrices, delays: Array, states_per_delay: int = 1) -> Network:
    """``G[i, j] * exp(-delays[i, j] * s)``, with the delays at the outputs or at the inputs.

    The smaller of the two is taken, where a delay counts as ``states_per_delay`` states.
    """
    choices = _by_columns(model, delays), _by_columns(model.transposed(), delays.T)
    sizes = [sum(len(G.B) + states_per_delay * np.count_nonzero(own) for G, own in x) for x in choices]
    at_inputs = bool(sizes[1] < sizes[0])
    check_ports(int(np.count_nonzero([own for _, own in choices[at_inputs]])))
    network = summed([product(pure_delays(own), Network(G)) for G, own in choices[at_inputs]])
    return network.transposed() if at_inputs else network


def links(G: Matrices) -> Array:
    """The mask of the entries of the transfer matrix that a path through the states, or D, makes nonzero."""
    mask = G.D != 0
    if len(G.B):
        pattern = sparse_if_faster(coupling_pattern(G))
        for j in np.flatnonzero(G.B.any(axis=0)):
            reached = np.isfinite(distances(pattern, G.B[:, [j]]))
            mask[:, j] |= G.C[:, reached].any(axis=1)
    return mask


def _port_graph(network: Network) -> Matrices:
    """Masks of the paths without delay between the inputs, outputs and ports, with the ports as states."""
    mask = links(network.matrices)
    p, m = network.shape
    return Matrices(mask[p:, m:], mask[p:, :m], mask[:p, m:], mask[:p, :m])


def _longest_delays(graph: Matrices, delays: Array) -> Array:
    """The most delay on a path from each input to each output of a graph without loops; ``-inf`` if none."""
    A, B, C, D, _ = graph
    leaving = np.zeros(B.shape)  # for each port and input, the most delay up to the port's output

    def arriving(direct: Array, ports: Array) -> Array:
        return np.maximum(np.where(direct, 0.0, -np.inf), leaving[ports].max(axis=0, initial=-np.inf))

    for port in TopologicalSorter(dict(enumerate(np.flatnonzero(row).tolist() for row in A))).static_order():
        leaving[port] = arriving(B[port], A[port]) + delays[port]
    return np.array(list(map(arriving, D, C)))


def without_idle_ports(network: Network) -> Network:
    """The network without the delays that lie on no path from an input to an output."""
    return network.part(slice(None), slice(None), connected_states(_port_graph(network)))


def entry_delays(network: Network) -> Array | None:
    """The delay of each entry, if all paths to it have the same; else None, as for a loop with a delay."""
    graph = _port_graph(network)
    try:
        longest, shortest = _longest_delays(graph, network.delays), -_longest_delays(graph, -network.delays)
    except CycleError:
        return None
    if (longest - shortest > DEFAULT_TOL * np.abs(shortest))[np.isfinite(longest)].any():
        return None
    return np.where(np.isfinite(longest), longest, 0.0)


def reduced_delays(delays: Array, nonzero: Array) -> Array | None:
    """The delays of a square matrix, less the most that whole rows and columns can give up.

    Taking those out multiplies the determinant by one exponential. Afterwards its term with the least delay
    has none, and every entry still has a delay of at least 0. That is the dual of the assignment problem,
    found from its solution by shortest paths. None if every term of the determinant has an entry that is
    zero.
    """
    cost = np.where(nonzero, delays, np.inf)
    try:
        columns = scipy.optimize.linear_sum_assignment(cost)[1]
    except ValueError:
        return None
    relative = cost - cost[np.arange(len(cost)), columns][:, None]
    potentials = np.zeros(len(cost))
    for _ in columns:  # these are the passes of Bellman and Ford
        potentials = np.minimum(potentials, (potentials[columns, None] + relative).min(axis=0))
    rest = relative + potentials[columns, None] - potentials
    return np.where(nonzero & (rest > DEFAULT_TOL * delays.max()), rest, 0.0)


def terms_by_delay(network: Network, same: float) -> tuple[Matrices, Array]:
    """The rational H[T], one below the other, and the times T, for which G is ``sum(H[T] * exp(-T s))``.

    Each total delay T that some path collects gets a copy of the network with its ports open. A port of that
    copy feeds the same port of the copy for T plus its own delay. Times within the share ``same`` are one.
    """
    graph, delays, (p, m) = _port_graph(network), network.delays, network.shape
    try:
        tick = same * (_longest_delays(graph, delays).max(initial=0) or 1.0)
    except CycleError:
        raise ValueError(
            "a delay lies inside a loop, so no rational model has the same samples. Sample the plant and the "
            "controller before closing the loop, or sample the .pade(order)"
        ) from None
    mask, q = links(network.matrices), len(delays)
    times, copies, feeds = list[float](), list[Matrices](), list[tuple[int, int, int]]()
    waiting = [(0.0, -1, j) for j in range(m)]  # a heap of time, copy that sends, and column that receives
    while waiting:
        times.append(waiting[0][0])
        is_fed = np.zeros(m + q, bool)
        while waiting and waiting[0][0] <= times[-1] + tick:
            _, sender, column = heapq.heappop(waiting)
            is_fed[column] = True
            feeds += [(sender, len(copies), column - m)] if sender >= 0 else []
        for port in np.flatnonzero(mask[p:, is_fed].any(axis=1)).tolist():
            heapq.heappush(waiting, (times[-1] + delays[port], len(copies), m + port))
        G = network.matrices._replace(B=network.matrices.B * is_fed, D=network.matrices.D * is_fed)
        copies.append(restricted(G, connected_states(G)))
        check_ports(len(feeds))
    # K joins the ports of the copies. The input drives only the first copy, and each has its own outputs.
    K: Array = np.zeros((len(copies), m + q, len(copies), p + q))
    for sender, receiver, port in feeds:
        K[receiver, m + port, sender, p + port] = 1
    K = K.reshape(len(copies) * (m + q), -1)
    outputs = np.kron(np.eye(len(copies)), np.eye(p, p + q))
    return interconnect(list(map(Network, copies)), K, np.eye(len(K), m), outputs).matrices, np.array(times)
