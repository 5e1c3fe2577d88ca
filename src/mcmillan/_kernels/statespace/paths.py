"""Paths from the inputs to the outputs, in the graph that has an edge for each nonzero entry of a model."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse import csgraph

from ..arrays import Array
from ..linalg.dense import sparse_if_faster
from .matrices import Matrices

#: Past so many steps through a dense matrix, setting up a sparse graph search pays.
LONG_WALK = 16


def distances(A: Any, B: Array) -> Array:
    """For each state, the fewest states on a path to it from an input, itself included; infinite if none."""
    found = np.full(len(B), np.inf)
    front = B.any(axis=1)
    first = np.flatnonzero(front)
    length = 1
    while front.any():
        if scipy.sparse.issparse(A) or length > LONG_WALK:
            graph = scipy.sparse.csr_array(A.T != 0)
            return 1 + csgraph.dijkstra(graph, indices=first, unweighted=True, min_only=True)
        found[front] = length
        front = A[:, front].any(axis=1) & np.isinf(found)
        length += 1
    return found


def shortest_path(matrices: Matrices) -> int:
    """The fewest states on a path from an input to an output, through A; 1 if D or no path joins them."""
    A, B, C, D, _ = matrices
    shortest = 1 if D.any() else distances(A, B)[C.any(axis=0)].min(initial=np.inf)
    return int(shortest) if np.isfinite(shortest) else 1


def path_gain(matrices: Matrices, length: int) -> float:
    """The geometric mean gain of a step of A, on the paths of that length from an input to an output."""
    A, B, C, _, _ = matrices
    remaining = distances(A.T, C.T)
    size = sparse_if_faster(np.abs(A))
    x = np.abs(B).max(axis=1)
    log_gain = 0.0
    # Push the sizes through |A|, on the states that can still reach an output in the steps that are left.
    # Scaling them to 1 after each step, and summing the logarithms, avoids underflow.
    for step in range(length):
        x = (size @ x if step else x) * (remaining <= length - step)
        log_gain += np.log(x.max()) if step else 0.0
        x = x / x.max()
    return float(np.exp(log_gain / max(length - 1, 1)))


def coupling_pattern(matrices: Matrices) -> Any:
    """The mask of the entries of A or E that are not zero; sparse if they are."""
    A, *_, E = matrices
    return A != 0 if E is None else (A != 0) + (E != 0)


def connected_states(matrices: Matrices) -> Array:
    """The states on a path from an input to an output. The others are hidden whatever the numbers."""
    pattern = coupling_pattern(matrices)
    return np.isfinite(distances(pattern, matrices.B) + distances(pattern.T, matrices.C.T))


def links(G: Matrices) -> Array:
    """The mask of the entries of the transfer matrix that a path through the states, or D, makes nonzero."""
    n, m = G.B.shape
    if not (n and m):
        return np.asarray(G.D != 0)
    # The nodes are the states and then the inputs, and each edge leads from a row to a column.
    edges = scipy.sparse.vstack([scipy.sparse.csr_array(M.T != 0) for M in (coupling_pattern(G), G.B)], "csr")
    edges.resize(n + m, n + m)
    steps = csgraph.dijkstra(edges, indices=n + np.arange(m), unweighted=True)
    return np.asarray((G.D != 0) | ((G.C != 0) * 1.0 @ np.isfinite(steps[:, :n]).T > 0))
