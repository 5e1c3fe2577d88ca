"""Balancing: the choice of units for the states and equations, by powers of two.

A dense model first gets the exponents x that minimise

    sum((log2|M[i, j]| + x[j] - x[i] - log2(time scale))**2)

over the nonzero entries of ``M = [[A, B], [C, D]]``, and of E without the time scale (after Ward, 1981). That
gives the same balanced model from any starting units, also for chains, where norm balancing stalls. Norm
balancing follows it.

The fit weighs every entry alike, so it would blow an entry of roundoff up to the size of the others, at the
cost of the true entries around it. Entries that may be roundoff are therefore left out of the fit, and a fit
that takes A further from normal than the given units is dropped. So is one that drifts out of range along a
chain, as it does when it scales each step of a long delay to the small entries of a sampled plant.

A sparse model gets only norm balancing, since the fit takes a dense solve.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse
from scipy.linalg import lapack
from scipy.sparse import csgraph, csr_array

from ..arrays import Array
from ..constants import DEFAULT_TOL, LEAST_RCOND, OFF_AXES, RANK_TOL, TINY
from ..engine.scaling import SCALING_SWEEPS, power_of_two
from ..linalg.dense import is_hermitian, largest, rcond
from ..linalg.lu import factorize
from .matrices import Matrices, time_scale

#: The weight of a penalty on ``x**2``, which fixes the scalings that a model leaves free. One entry has
#: weight 1.
RIDGE = 1e-9
#: The most binary orders that fitted units may span, so that the squares of their ratios stay within range.
WIDEST_UNITS = 250


@dataclass
class _Entries:
    """The nonzero entries of a model. Each is to be multiplied by ``2**(x[column] - x[row])``."""

    rows: Array
    columns: Array
    logs: Array
    timed: Array  # 1 if its target size is the free time scale ``2**x[-1]``, and 0 if it is 1

    @classmethod
    def of(cls, layers: list[tuple[Array, Array, Array, bool]]) -> _Entries:
        """From matrices of sizes, each with the nodes of its rows and columns."""
        parts = []
        for size, rows, columns, timed in layers:
            i, j = np.nonzero(size)
            parts.append((rows[i], columns[j], np.log2(size[i, j]), np.full(len(i), float(timed))))
        return cls(*(np.concatenate(part) for part in zip(*parts)))

    def excess(self, x: Array) -> Array:
        return self.logs + x[self.columns] - x[self.rows] - x[-1] * self.timed


def _significant(size: Array, *, negligible: float = 1e-10) -> Array:
    """The mask of the entries above ``negligible`` times the largest in their row, or in their column.

    The others may be roundoff. An ill-conditioned step such as a projection leaves thousands of roundings, so
    that share is far above one rounding.
    """
    rows, columns = size.max(axis=1, keepdims=True), size.max(axis=0)
    return size > negligible * np.minimum(rows, columns)


def _comparable(size: Array, n: int) -> Array:
    """``|[[A, B], [C, D]]|``, in units of time, inputs and outputs in which A, B and C all peak at 1."""
    size = size.copy()
    size[:n] /= size[:n, :n].max() or 1.0
    inputs, outputs = size[:n, n:].max(axis=0), size[n:, :n].max(axis=1, keepdims=True)
    size[:, n:] /= np.where(inputs > 0, inputs, 1)
    size[n:] /= np.where(outputs > 0, outputs, 1)
    return size


def _least_squares(entries: _Entries, weight: Array, leaves: int, nodes: int) -> Array:
    """The exponents of the nodes, and last that of the time scale, from the normal equations of the fit.

    No entry joins two of the first ``leaves`` nodes. Their block is diagonal, so only its Schur complement is
    formed and factored.
    """

    def sums(values: Array) -> tuple[Array, Array]:
        return np.bincount(entries.rows, values, nodes + 1), np.bincount(entries.columns, values, nodes + 1)

    low, high = np.minimum(entries.rows, entries.columns), np.maximum(entries.rows, entries.columns)
    width, timed, pull = nodes + 1 - leaves, weight * entries.timed, weight * entries.logs
    links: Array = -np.bincount(low * width + high - leaves, weight, (nodes + 1) * width).reshape(-1, width)
    links[:, -1] = np.subtract(*sums(timed))
    diagonal, rhs = np.add(*sums(weight)) + RIDGE, np.subtract(*sums(pull))
    diagonal[-1] += timed.sum()
    rhs[-1] = pull @ entries.timed
    outer, H = links[:leaves] / diagonal[:leaves, None], links[leaves:] + links[leaves:].T
    H -= links[:leaves].T @ outer
    H.flat[:: width + 1] += diagonal[leaves:]
    _, x, indefinite = lapack.dposv(H.T, rhs[leaves:] - rhs[:leaves] @ outer, overwrite_a=True)
    if indefinite:  # rounding has outweighed the ridge; norm balancing then starts from the given units
        return np.zeros(nodes + 1)
    return np.concatenate([rhs[:leaves] / diagonal[:leaves] - outer @ x, x])


def _exponents(
    entries: _Entries, leaves: int, nodes: int, *, deficit: float = 8.0, refits: int = 12
) -> Array:
    """The exponents by iteratively reweighted least squares, with at most ``refits`` further fits.

    An entry that stays ``d > deficit`` binary orders too small gets the weight ``(deficit / d)**4``, or it
    would drag the others along.
    """
    weight = np.ones(len(entries.logs))
    if not len(weight):
        return np.zeros(nodes + 1)
    x = _least_squares(entries, weight, leaves, nodes)
    for _ in range(refits):
        excess = entries.excess(x)
        if excess.min() >= -deficit and weight.min() == 1:
            break
        revised = np.square(np.square(deficit / np.maximum(-excess, deficit)))
        pull, weight = (revised - weight) * excess, revised
        shifts = (
            np.abs(np.bincount(side, pull) / (np.bincount(side, weight) + RIDGE)).max()
            for side in (entries.rows, entries.columns)
        )
        if max(shifts) < 1:  # no unit would change by a factor of two
            break
        x = _least_squares(entries, weight, leaves, nodes)
    return x


@dataclass(frozen=True)
class Balance:
    """The state is ``states * x``, and the equations are divided by ``equations``."""

    equations: Array
    states: Array

    def apply(self, matrices: Matrices) -> Matrices:
        A, B, C, D, E = matrices
        factors = self.states / self.equations[:, None]
        E = None if E is None else E * factors
        return Matrices(A * factors, B / self.equations[:, None], C * self.states, D, E)


def _state_units(size: Array, diagonal: Array, left: Array, right: Array) -> Array:
    """From these units, on to those in which each state's row and column have about the same norm."""
    n = len(diagonal)
    size = size * right / left[:, None]
    graph = np.zeros((n + 2, n + 2), order="F")  # all inputs are one node, and all outputs another
    graph[:n, :n] = size[:n, :n]
    graph[:n, n] = np.hypot.reduce(size[:n, n:], axis=1, initial=0)
    graph[n + 1, :n] = np.hypot.reduce(size[n:, :n], axis=0, initial=0)
    # The ones on the diagonal of a sampled plant would hide how unbalanced the rest is.
    graph[range(n), range(n)] = np.minimum(np.abs(diagonal), np.abs(diagonal - 1))
    return right[:n] * lapack.dgebal(graph, scale=1, overwrite_a=True)[3][:n]


def _further_from_normal(size: Array, units: Array, *, growth: float = 1.5) -> bool:
    """Whether these units take A, whose entries have these sizes, clearly further from a normal matrix.

    The eigenvalues stay, so Henrici's departure from normality grows with the Frobenius norm. Only the
    entries within irreducible blocks count; those between blocks do not make an eigenvalue sensitive.
    Rounding the units to powers of two may by itself raise the norm by the factor ``growth``.
    """
    size = size - np.diag(size.diagonal())
    scaled = size * units / units[:, None]
    if np.linalg.norm(scaled) <= growth * np.linalg.norm(size):
        return False
    blocks = csgraph.connected_components(csr_array(_significant(size)), connection="strong")[1]
    within = blocks[:, None] == blocks
    return bool(np.linalg.norm(scaled[within]) > growth * np.linalg.norm(size[within]))


def nearest_to_normal(A: Array, *, steps: int = 12, widest: float = 900.0) -> Array:
    """The units of the states in which the irreducible blocks of A have the least Frobenius norm.

    That norm is convex in the logarithms x of the units. With ``W = |A|**2`` off the diagonal, Newton's step
    solves ``L dx = (W 1 - W^T 1) / 2``, where L is the Laplacian of ``W + W^T``. Unlike Osborne's iteration,
    it removes a slow drift along a chain in a few ``steps``. The units span at most ``widest`` binary orders.
    """
    size = np.abs(A - np.diag(A.diagonal())) / np.abs(A).max()
    blocks = csgraph.connected_components(csr_array(size), connection="strong")[1]
    squares, x = size**2 * (blocks[:, None] == blocks), np.zeros(len(A))
    for _ in range(steps):
        rows, columns = squares.sum(axis=1), squares.sum(axis=0)
        laplacian = np.diag((1 + RIDGE) * (rows + columns) + TINY) - squares - squares.T
        _, step, indefinite = lapack.dposv(laplacian, (rows - columns) / 2)
        if indefinite or np.ptp(x + step) > widest * np.log(2) or np.ptp(step) < np.log(2):
            break
        x += step
        squares = squares * np.exp(2 * (step - step[:, None]), where=squares > 0, out=np.ones(squares.shape))
    return np.exp2(np.round((x - (x.max() + x.min()) / 2) / np.log(2)))


def _pencil_units(size: Array, E: Array, left: Array, right: Array) -> Balance:
    """From these units of the rows and columns, on to those in which all have about the same norm."""
    n, left, right = len(E), left.copy(), right.copy()
    size = size * right / left[:, None]
    size[:n, :n] += np.abs(E) * right[:n] / left[:n, None]
    for _ in range(SCALING_SWEEPS):
        for scaling, axis, sign in ((left, 1, 1), (right, 0, -1)):
            norms = np.linalg.norm(size, axis=axis)
            factor = power_of_two(np.where(norms > 0, norms, 1))
            size /= np.expand_dims(factor, axis)
            scaling *= factor**sign
    return Balance(left[:n], right[:n])


def _conditioning(matrices: Matrices, units: Balance) -> float:
    """How far the pencil is from singular, off both axes at its time scale."""
    A, _, _, _, E = units.apply(matrices)
    return rcond(time_scale(A, E) * OFF_AXES * np.asarray(E) - A)


def balance(matrices: Matrices, *, near_identity: float = 0.25) -> Balance:
    """Units that make the entries of a dense model as nearly equal in size as they can be.

    A Hermitian pencil stays Hermitian. If the whole diagonal of A lies within ``near_identity`` of 1, the
    model is taken as sampled fast, and ``A - I`` is balanced.
    """
    A, B, C, D, E = matrices
    n, (p, m) = len(A), D.shape
    if not n or (E is None and is_hermitian(A)):  # no units are better than those that keep it so
        return Balance(np.ones(n), np.ones(n))
    if E is not None and (E.diagonal().real > 0).all() and is_hermitian(A) and is_hermitian(E):
        units = power_of_two(np.sqrt(E.diagonal().real))
        return Balance(units, 1 / units)
    inputs, outputs = (p + np.arange(m), np.arange(p)) if p > m else (np.arange(m), m + np.arange(p))
    states = p + m + np.arange(n)
    equations = states if E is None else states + n  # without E, an equation shares the unit of its state
    rows, columns = np.concatenate([equations, outputs]), np.concatenate([states, inputs])
    size = np.abs(np.concatenate([np.concatenate([A, B], axis=1), np.concatenate([C, D], axis=1)]))
    fitted, beyond_one = size * _significant(_comparable(size, n)), np.abs(A.diagonal() - 1)
    if E is None and beyond_one.max() < near_identity:  # the ones say nothing of the time scale
        fitted[range(n), range(n)] = np.where(beyond_one > DEFAULT_TOL, beyond_one, 0)
    layers = [(fitted, rows, columns, True)]
    if E is not None:
        layers.append((np.abs(E) * _significant(np.abs(E)), equations, states, False))
    exponents = _exponents(_Entries.of(layers), max(p, m), int(equations[-1]) + 1)
    if np.ptp(exponents[p + m : -1]) > WIDEST_UNITS:
        exponents[:-1] = 0
    x = np.exp2(np.round(exponents))
    if E is None:
        units = _state_units(size, A.diagonal(), x[rows], x[columns])
        if _further_from_normal(size[:n, :n], units):
            units = _state_units(size, A.diagonal(), np.ones(n + p), np.ones(n + m))
        return Balance(units, units)
    # With rows and columns both free, the fit can drift along a chain until the pencil looks singular.
    best = _pencil_units(size / x[-1], E, x[rows], x[columns])
    if (conditioning := _conditioning(matrices, best)) < LEAST_RCOND:
        given = _pencil_units(size / x[-1], E, np.ones(n + p), np.ones(n + m))
        if _conditioning(matrices, given) > conditioning:
            return given
    return best


def balanced(matrices: Matrices) -> Matrices:
    """The same transfer matrix, in the best units for its states, and with B about as large as C.

    A factor that all states share changes nothing within the model. But it enters the A of a product or loop.
    """
    G = balance(matrices).apply(matrices)
    b, c = largest(G.B), largest(G.C)
    common = float(power_of_two(np.sqrt(2 * c) / np.sqrt(b))) if b and c else 1.0
    return G._replace(B=G.B * common, C=G.C / common)


def _safe_ratio(above: Array, below: Array) -> Array:
    return np.where((above > 0) & (below > 0), above / np.where(below > 0, below, 1), 1.0)


def _rounded_units(units: Array, *, least_range: float = 16.0) -> Array:
    """The nearest powers of two; or ones if all lie within ``least_range``, which keeps any symmetry."""
    if units.max() <= least_range * units.min():
        return np.ones(len(units))
    return power_of_two(units / np.median(units) * np.sqrt(2))


def sparse_balance(model: Matrices, frequency: float, *, sweeps: int = 30) -> Balance:
    """Units in which each state has about equal row and column sums in ``|A| + frequency |E|``.

    With an E, that matrix is equilibrated first. Then comes Osborne's iteration, on all states at once and
    damped. Each of the ``sweeps`` takes two sparse products. They suffice to undo a choice of units, which is
    local.
    """
    A, *_, E = model.map(abs)
    n = A.shape[0]
    size = scipy.sparse.csr_array(A + frequency * (scipy.sparse.eye_array(n) if E is None else E))
    rows, columns = np.ones(n), np.ones(n)
    for _ in range(0 if E is None else sweeps):  # the equations have units of their own
        rows = _safe_ratio(np.ones(n), size @ columns)
        columns = _safe_ratio(np.ones(n), size.T @ rows)
    size = scipy.sparse.diags_array(rows) @ size @ scipy.sparse.diags_array(columns)
    states = np.ones(n)
    for _ in range(sweeps):
        # The diagonal counts in both sums, so a state with an empty row or column does not drift far.
        states *= _safe_ratio(size @ states / states, size.T @ (1 / states) * states) ** 0.25
    return Balance(_rounded_units(states / rows), _rounded_units(states * columns))


def symmetrizing_units(M: Any, *, narrowest: float = 10.0, widest: float = 900.0) -> Array | None:
    """Units in which opposite entries of a sparse M are most nearly equal in size, if those help.

    Convection puts a steady drift into those units, which Osborne's iteration does not remove. The exponents
    x minimise ``sum((log2|M[i, j] / M[j, i]| / 2 + x[j] - x[i])**2)`` over the pairs of nonzero entries, so
    they solve one equation in the Laplacian of that graph. A span below ``narrowest`` binary orders costs
    too few digits to matter, and the squares of units that span more than ``widest`` leave the range.
    """
    size = csr_array(abs(M))
    paired = csr_array((size != 0).multiply(size.T != 0), dtype=float)
    logs = csr_array(size.multiply(paired))
    logs.data = np.log2(logs.data)
    laplacian = csgraph.laplacian(paired) + RANK_TOL * scipy.sparse.eye_array(size.shape[0])
    x = factorize(-laplacian, None, 0.0)((logs.sum(axis=1) - logs.sum(axis=0)) / 2)
    return np.exp2(np.round(x - (x.max() + x.min()) / 2)) if narrowest <= np.ptp(x) <= widest else None


def sparse_rescaled(model: Matrices, units: Balance) -> Matrices:
    """`Balance.apply`, for sparse A and E."""
    left, right = scipy.sparse.diags_array(1 / units.equations), scipy.sparse.diags_array(units.states)
    A = scipy.sparse.csc_array(left @ model.A @ right)
    E = None if model.E is None else scipy.sparse.csc_array(left @ model.E @ right)
    return Matrices(A, left @ model.B, model.C * units.states, model.D, E)


def with_scaled_signals(matrices: Matrices) -> Matrices:
    """Inputs and outputs in units in which B and C are as large as A, since AB08ND has only one tolerance."""
    A, B, C, D, E = matrices
    size = np.abs(A).max(initial=0) or 1.0
    for axis in (0, 1):
        largest = np.abs(C if axis else B).max(axis=axis, initial=0)
        direct = np.abs(D).max(axis=axis)
        largest = np.maximum(largest, direct) if axis else np.where(largest > 0, largest, direct)
        factor = power_of_two(size / np.where(largest > 0, largest, size))
        B, C, D = (B, C * factor[:, None], D * factor[:, None]) if axis else (B * factor, C, D * factor)
    return Matrices(A, B, C, D, E)
