"""Minimal indices, from the zeros that compressing G adds.

The column space of G is the graph of a proper matrix H over the rows that L keeps. The poles of H
are the zeros that L adds, and at each, the vector of the column space that L annihilates is the
pole's output direction. The left minimal indices are the observability indices of those poles and
directions. The same holds on the right.
"""

from __future__ import annotations

import math

import numpy as np

from .._arrays import Array
from .._constants import EPS, ROUNDING, STAIRCASE_NOISE
from .._engine.noise import evidence, level, phases
from .._linalg.clusters import Cluster
from .zeros import Compression


def _staircase(z: Array, Y: Array) -> tuple[tuple[int, ...], float]:
    """The controllability indices of ``(diag(z), Y)``, and their margin.

    Along the first axis of z and Y, the data is followed by perturbed copies of it.
    """
    n, width = Y.shape[1:]
    if width == 1 or n <= 1:
        return (0,) * (width - 1) + (n,) * bool(width), math.inf
    # A Moebius map leaves the indices alone, and this one bounds the points.
    shift = np.median(np.abs(z[0])) * phases((), "shift")[0]
    z = (z + shift) / (z - shift)
    block = Y / np.linalg.norm(Y, axis=2, keepdims=True)
    basis, sizes, margin = np.zeros((len(z), n, n), complex), list[int](), math.inf
    while (done := sum(sizes)) < n:
        if block.shape[2] == 1:
            sizes += [1] * (n - done)
            break
        size = np.linalg.norm(block[0])
        for _ in range(2):
            block = block - basis[..., :done] @ (
                block.conj().swapaxes(1, 2) @ basis[..., :done]
            ).conj().swapaxes(1, 2)
        U, s, _ = np.linalg.svd(block, full_matrices=False)
        s = s[:, : n - done]
        blur = level(s[1:] - s[0]) + ROUNDING * size
        proof = evidence(s[0], blur)
        proof[0] = math.inf  # the pair is known to be controllable
        rank = int(np.flatnonzero(proof > 1).max()) + 1
        margin = min(margin, proof[rank - 1], 1 / max(proof[rank:].max(initial=0), EPS))
        if (blur[rank:] > STAIRCASE_NOISE * s[0, 0]).any():
            rank, margin = len(proof), 0.0
        basis[..., done : done + rank] = U[..., :rank]
        block = z[..., None] * U[..., :rank]
        sizes.append(rank)
    return tuple(sum(size > j for size in sizes) for j in reversed(range(width))), margin


def minimal_indices(
    square: Compression, spurious: list[Cluster]
) -> tuple[tuple[int, ...], tuple[int, ...], float]:
    """Left and right minimal indices, and their margin."""
    (p, m), rank = square.model.shape, square.normal.rank
    z, radii = np.array([c.point for c in spurious], complex), np.array([c.radius for c in spurious])
    pairs = (z.imag > 0) & square.model.real
    count = len(z) + int(pairs.sum())
    if not count or p + m - 2 * rank == 1:
        return (count,) * (p - rank), (count,) * (m - rank), math.inf
    value, slope, noise = square.even(z)
    moves = radii * phases(z.shape, "spurious")
    G = np.nan_to_num(np.concatenate([value[None], value + noise + slope * moves[..., None, None]]))
    z = np.concatenate([z[None], z + moves])
    G, z = np.concatenate([G, G[:, pairs].conj()], axis=1), np.concatenate([z, z[:, pairs].conj()], axis=1)
    U, _, VH = np.linalg.svd(square.L @ G @ square.R)
    columns = (G @ square.R @ VH[..., -1, :, None].conj())[..., 0]
    rows = (U[..., None, :, -1].conj() @ square.L @ G)[..., 0, :]
    if p == rank or m == rank:
        on_left = np.full(count, m == rank)
    else:
        on_left = np.linalg.norm(columns[0], axis=1) > np.linalg.norm(rows[0], axis=1)
    (left, left_margin), (right, right_margin) = (
        _staircase(z[:, side], vectors[:, side] @ np.linalg.qr(kept, "complete")[0][:, rank:])
        for side, vectors, kept in ((on_left, columns, square.L.T), (~on_left, rows, square.R))
    )
    return left, right, min(left_margin, right_margin)
