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
from ..linalg.dense import irreducible_blocks, is_hermitian, largest, rcond
from ..linalg.lu import BandedPencil, solver_for
from .matrices import Matrices, time_scale

#: The weight of a penalty on ``x**2``, which fixes the scalings that a model leaves free. One entry has
#: weight 1.
RIDGE = 1e-9
#: The most binary orders that fitted units may span, so that the squares of their ratios stay within range.
WIDEST_UNITS = 250
#: An entry below this share of its neighbours may be roundoff: a projection leaves thousands of roundings.
NEGLIGIBLE = 1e-10
#: An entry that the fit leaves this many binary orders too small would drag the others along.
DEFICIT = 8.0
#: Further fits, in which such entries weigh less.
MOST_REFITS = 12
#: Rounding the units to powers of two may by itself raise a norm by this factor.
ROUNDED_GROWTH = 1.5
#: If the whole diagonal of A lies this close to 1, the model is taken as sampled fast.
NEAR_IDENTITY = 0.25
#: Newton steps towards a normal matrix. A few remove even a slow drift along a chain.
NEWTON_STEPS = 12
#: The most binary orders that units against a drift may span: centred on 1, their squares stay in range.
WIDEST_DRIFT = 900.0
#: A drift of fewer binary orders costs too few digits to matter.
LEAST_DRIFT = 10.0
#: Units of a sparse model that lie within this factor are dropped, which keeps any symmetry.
LEAST_RANGE = 16.0
#: Sweeps of two sparse products each. They suffice to undo a choice of units, which is local.
SPARSE_SWEEPS = 30
#: A slow and a fast signal, in radians a sample.
SIGNAL_ANGLES = np.array([0.011, 1.1])


@dataclass
class _Entries:
    """The nonzero entries of a model. Each is to be multiplied by ``2**(x[column] - x[row])``."""

    rows: Array
    columns: Array
    logs: Array
    timed: Array  # 1 if its target size is the free time scale ``2**x[-1]``, and 0 if it is 1

    @classmethod
    def of(cls, layers: list[tuple[Array, Array, Array, bool]]) -> _Entries:
        """The entries of these layers: a matrix of sizes, the nodes of its rows and columns, and `timed`."""
        parts = []
        for size, rows, columns, timed in layers:
            i, j = np.nonzero(size)
            parts.append((rows[i], columns[j], np.log2(size[i, j]), np.full(len(i), float(timed))))
        return cls(*(np.concatenate(part) for part in zip(*parts)))

    def excess(self, x: Array) -> Array:
        """By how many binary orders each entry exceeds its target size, with the exponents x."""
        return self.logs + x[self.columns] - x[self.rows] - x[-1] * self.timed


def _significant(size: Array) -> Array:
    """The mask of the entries that are not negligible beside the largest of their row, or of their column."""
    rows, columns = size.max(axis=1, keepdims=True), size.max(axis=0)
    return size > NEGLIGIBLE * np.minimum(rows, columns)


def _comparable(size: Array, n: int) -> Array:
    """``|[[A, B], [C, D]]|``, in units of time, inputs and outputs in which A, B and C all peak at 1."""
    size = size.copy()
    size[:n] /= size[:n, :n].max() or 1.0
    inputs, outputs = size[:n, n:].max(axis=0), size[n:, :n].max(axis=1, keepdims=True)
    size[:, n:] /= np.where(inputs > 0, inputs, 1)
    size[n:] /= np.where(outputs > 0, outputs, 1)
    return size


def _least_squares(entries: _Entries, weight: Array, leaves: int, nodes: int) -> Array:
    """The exponents x of the nodes, and last of the time scale, that minimise ``sum(weight * excess**2)``.

    The matrix of the normal equations is the weighted Laplacian of the graph of the entries, bordered for the
    time scale. No entry joins two of the first ``leaves`` nodes. Their block is diagonal, so only its Schur
    complement H is formed and factored.
    """

    def sums(values: Array) -> tuple[Array, Array]:
        """For each node, the sum over the entries in its row, and over those in its column."""
        return np.bincount(entries.rows, values, nodes + 1), np.bincount(entries.columns, values, nodes + 1)

    timed, weighted_logs = weight * entries.timed, weight * entries.logs
    low, high = np.minimum(entries.rows, entries.columns), np.maximum(entries.rows, entries.columns)
    width = nodes + 1 - leaves
    # The upper triangle, without the columns of the leaves.
    upper: Array = -np.bincount(low * width + high - leaves, weight, (nodes + 1) * width).reshape(-1, width)
    upper[:, -1] = np.subtract(*sums(timed))
    diagonal = np.add(*sums(weight)) + RIDGE
    diagonal[-1] += timed.sum()
    rhs = np.subtract(*sums(weighted_logs))
    rhs[-1] = weighted_logs @ entries.timed
    multipliers = upper[:leaves] / diagonal[:leaves, None]
    H = upper[leaves:] + upper[leaves:].T
    H -= upper[:leaves].T @ multipliers
    H.flat[:: width + 1] += diagonal[leaves:]
    _, x, indefinite = lapack.dposv(H.T, rhs[leaves:] - rhs[:leaves] @ multipliers, overwrite_a=True)
    if indefinite:  # rounding has outweighed the ridge; norm balancing then starts from the given units
        return np.zeros(nodes + 1)
    return np.concatenate([rhs[:leaves] / diagonal[:leaves] - multipliers @ x, x])


def _exponents(entries: _Entries, leaves: int, nodes: int) -> Array:
    """The exponents of the nodes and of the time scale, by iteratively reweighted least squares.

    An entry that stays ``d > DEFICIT`` binary orders too small gets the weight ``(DEFICIT / d)**4``.
    """
    weight = np.ones(len(entries.logs))
    if not len(weight):
        return np.zeros(nodes + 1)
    x = _least_squares(entries, weight, leaves, nodes)
    for _ in range(MOST_REFITS):
        excess = entries.excess(x)
        if excess.min() >= -DEFICIT and weight.min() == 1:
            break
        revised = np.square(np.square(DEFICIT / np.maximum(-excess, DEFICIT)))
        pull = (revised - weight) * excess  # the change in the gradient
        weight = revised
        # A step of Jacobi's iteration estimates how far a refit would move the exponents, without a solve.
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

    def restored(self, X: Array, transposed: bool) -> Array:
        """States of the model in these units, or of its transpose, in the original units; by rows."""
        return X / self.equations[:, None] if transposed else X * self.states[:, None]


def _state_units(size: Array, diagonal: Array, left: Array, right: Array) -> Array:
    """Units of the states in which the row and the column of each have about the same norm (``gebal``).

    ``size`` is ``|[[A, B], [C, D]]|``, and ``diagonal`` is that of A. The iteration starts from the units
    ``left`` of the rows and ``right`` of the columns.
    """
    n = len(diagonal)
    size = size * right / left[:, None]
    graph = np.zeros((n + 2, n + 2), order="F")  # all inputs are one node, and all outputs another
    graph[:n, :n] = size[:n, :n]
    graph[:n, n] = np.hypot.reduce(size[:n, n:], axis=1, initial=0)
    graph[n + 1, :n] = np.hypot.reduce(size[n:, :n], axis=0, initial=0)
    # The ones on the diagonal of a sampled plant would hide how unbalanced the rest is.
    graph[range(n), range(n)] = np.minimum(np.abs(diagonal), np.abs(diagonal - 1))
    return right[:n] * lapack.dgebal(graph, scale=1, overwrite_a=True)[3][:n]


def _further_from_normal(size: Array, units: Array) -> bool:
    """Whether these units take A, whose entries have these sizes, clearly further from a normal matrix.

    The eigenvalues stay, so Henrici's departure from normality grows with the Frobenius norm. Only the
    entries within irreducible blocks count; those between blocks do not make an eigenvalue sensitive.
    """
    size = size - np.diag(size.diagonal())
    scaled = size * units / units[:, None]
    if np.linalg.norm(scaled) <= ROUNDED_GROWTH * np.linalg.norm(size):
        return False
    blocks = irreducible_blocks(_significant(size))
    within = blocks[:, None] == blocks
    return bool(np.linalg.norm(scaled[within]) > ROUNDED_GROWTH * np.linalg.norm(size[within]))


def nearest_to_normal(A: Array) -> Array:
    """The units of the states in which the irreducible blocks of A have the least Frobenius norm.

    That norm is convex in the logarithms x of the units. With ``W = |A|**2`` off the diagonal, Newton's step
    solves ``L dx = (W 1 - W^T 1) / 2``, where L is the Laplacian of ``W + W^T``. Unlike Osborne's iteration,
    it removes a slow drift along a chain in a few steps.
    """
    size = np.abs(A - np.diag(A.diagonal())) / np.abs(A).max()
    blocks = irreducible_blocks(size)
    squares = size**2 * (blocks[:, None] == blocks)
    x = np.zeros(len(A))
    for _ in range(NEWTON_STEPS):
        rows, columns = squares.sum(axis=1), squares.sum(axis=0)
        laplacian = np.diag((1 + RIDGE) * (rows + columns) + TINY) - squares - squares.T
        _, step, indefinite = lapack.dposv(laplacian, (rows - columns) / 2)
        if indefinite or np.ptp(x + step) > WIDEST_DRIFT * np.log(2) or np.ptp(step) < np.log(2):
            break
        x += step
        squares = squares * np.exp(2 * (step - step[:, None]), where=squares > 0, out=np.ones(squares.shape))
    return np.exp2(np.round((x - (x.max() + x.min()) / 2) / np.log(2)))


def _pencil_units(size: Array, E: Array, left: Array, right: Array) -> Balance:
    """Units in which all rows and columns of ``size + |E|`` have about the same norm.

    ``size`` is ``|[[A, B], [C, D]]|``. The iteration starts from the units ``left`` of the rows and ``right``
    of the columns.
    """
    n = len(E)
    left, right = left.copy(), right.copy()
    size = size * right / left[:, None]
    size[:n, :n] += np.abs(E) * right[:n] / left[:n, None]
    for _ in range(SCALING_SWEEPS):
        # Rows and columns take turns. A row is divided by its unit and a column multiplied, hence the sign.
        for scaling, axis, sign in ((left, 1, 1), (right, 0, -1)):
            norms = np.linalg.norm(size, axis=axis)
            factor = power_of_two(np.where(norms > 0, norms, 1))
            size /= np.expand_dims(factor, axis)
            scaling *= factor**sign
    return Balance(left[:n], right[:n])


def _conditioning(matrices: Matrices, units: Balance) -> float:
    """The reciprocal condition of the pencil in these units, off both axes at its time scale."""
    A, _, _, _, E = units.apply(matrices)
    return rcond(time_scale(A, E) * OFF_AXES * np.asarray(E) - A)


def _fitted_units(matrices: Matrices, size: Array) -> tuple[Array, Array, float]:
    """The units of the rows and of the columns of ``size = |[[A, B], [C, D]]|``, and that of time.

    They are the powers of two from the least squares fit. Of a model that is sampled fast, ``A - I`` is
    fitted, since the ones say nothing of the time scale.
    """
    A, _, _, D, E = matrices
    n = len(A)
    p, m = D.shape
    # Each unknown exponent is a node. The more numerous signals come first, as the leaves.
    inputs, outputs = (p + np.arange(m), np.arange(p)) if p > m else (np.arange(m), m + np.arange(p))
    states = p + m + np.arange(n)
    equations = states if E is None else states + n  # without E, an equation shares the unit of its state
    rows, columns = np.concatenate([equations, outputs]), np.concatenate([states, inputs])
    fitted = size * _significant(_comparable(size, n))
    beyond_one = np.abs(A.diagonal() - 1)
    if E is None and beyond_one.max() < NEAR_IDENTITY:
        fitted[range(n), range(n)] = np.where(beyond_one > DEFAULT_TOL, beyond_one, 0)
    layers = [(fitted, rows, columns, True)]
    if E is not None:
        layers.append((np.abs(E) * _significant(np.abs(E)), equations, states, False))
    exponents = _exponents(_Entries.of(layers), max(p, m), int(equations[-1]) + 1)
    if np.ptp(exponents[p + m : -1]) > WIDEST_UNITS:
        exponents[:-1] = 0
    units = np.exp2(np.round(exponents))
    return units[rows], units[columns], units[-1]


def balance(matrices: Matrices) -> Balance:
    """Units that make the entries of a dense model as nearly equal in size as they can be.

    A Hermitian pencil stays Hermitian.
    """
    A, B, C, D, E = matrices
    n = len(A)
    if not n or (E is None and is_hermitian(A)):  # no units are better than those that keep it so
        return Balance(np.ones(n), np.ones(n))
    if E is not None and (E.diagonal().real > 0).all() and is_hermitian(A) and is_hermitian(E):
        # The same scaling on both sides keeps the symmetry, and brings the diagonal of E near 1.
        units = power_of_two(np.sqrt(E.diagonal().real))
        return Balance(units, 1 / units)
    size = np.abs(np.concatenate([np.concatenate([A, B], axis=1), np.concatenate([C, D], axis=1)]))
    rows, columns, frequency = _fitted_units(matrices, size)
    if E is None:
        units = _state_units(size, A.diagonal(), rows, columns)
        if _further_from_normal(size[:n, :n], units):
            units = _state_units(size, A.diagonal(), np.ones_like(rows), np.ones_like(columns))
        return Balance(units, units)
    # With rows and columns both free, the fit can drift along a chain until the pencil looks singular.
    best = _pencil_units(size / frequency, E, rows, columns)
    if (conditioning := _conditioning(matrices, best)) < LEAST_RCOND:
        given = _pencil_units(size / frequency, E, np.ones_like(rows), np.ones_like(columns))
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


def balanced_for_signals(matrices: Matrices, discrete: bool) -> Matrices:
    """`balanced`; in discrete time with each state then as strongly driven as it is seen, on the unit circle.

    Equal entries let the units drift along a delay, until a feedback cannot weigh its two ends together.
    """
    A, B, C, _, E = G = balanced(matrices)
    if not discrete or E is not None or not len(A):
        return G
    X, Y = BandedPencil(A, None).solves(np.exp(1j * SIGNAL_ANGLES), B, C)
    driven, seen = np.abs(X).sum(axis=(0, 2)), np.abs(Y).sum(axis=(0, 1))
    units = power_of_two(np.sqrt(_safe_ratio(driven, seen)))
    return Balance(units, units).apply(G) if np.isfinite(units).all() else G


def _safe_ratio(above: Array, below: Array) -> Array:
    """``above / below``, or 1 where either is zero."""
    return np.where((above > 0) & (below > 0), above / np.where(below > 0, below, 1), 1.0)


def _rounded_units(units: Array) -> Array:
    """The nearest powers of two, relative to the median; or ones, if the units hardly differ."""
    if units.max() <= LEAST_RANGE * units.min():
        return np.ones(len(units))
    return power_of_two(units / np.median(units) * np.sqrt(2))


def sparse_balance(model: Matrices, frequency: float) -> Balance:
    """Units in which each state has about equal row and column sums in ``|A| + frequency |E|``.

    With an E, that matrix is equilibrated first. Then comes Osborne's iteration, on all states at once and
    damped.
    """
    A, *_, E = model.map(abs)
    n = A.shape[0]
    size = scipy.sparse.csr_array(A + frequency * (scipy.sparse.eye_array(n) if E is None else E))
    rows, columns = np.ones(n), np.ones(n)
    for _ in range(0 if E is None else SPARSE_SWEEPS):  # the equations have units of their own
        rows = _safe_ratio(np.ones(n), size @ columns)
        columns = _safe_ratio(np.ones(n), size.T @ rows)
    size = scipy.sparse.diags_array(rows) @ size @ scipy.sparse.diags_array(columns)
    states = np.ones(n)
    for _ in range(SPARSE_SWEEPS):
        # The diagonal counts in both sums, so a state with an empty row or column does not drift far.
        states *= _safe_ratio(size @ states / states, size.T @ (1 / states) * states) ** 0.25
    return Balance(_rounded_units(states / rows), _rounded_units(states * columns))


def symmetrizing_units(M: Any) -> Array | None:
    """Units in which opposite entries of a sparse M are most nearly equal in size, if those help.

    Convection puts a steady drift into those units, which Osborne's iteration does not remove. The exponents
    x minimise ``sum((log2|M[i, j] / M[j, i]| / 2 + x[j] - x[i])**2)`` over the pairs of nonzero entries, so
    they solve one equation in the Laplacian of that graph.
    """
    size = csr_array(abs(M))
    paired = csr_array((size != 0).multiply(size.T != 0), dtype=float)
    logs = csr_array(size.multiply(paired))
    logs.data = np.log2(logs.data)
    # A Laplacian is singular, since all units may share a factor. The small shift fixes that factor.
    laplacian = csgraph.laplacian(paired) + RANK_TOL * scipy.sparse.eye_array(size.shape[0])
    x = solver_for(laplacian)((logs.sum(axis=1) - logs.sum(axis=0)) / 2)
    return (
        np.exp2(np.round(x - (x.max() + x.min()) / 2)) if LEAST_DRIFT <= np.ptp(x) <= WIDEST_DRIFT else None
    )


def sparse_rescaled(model: Matrices, units: Balance) -> Matrices:
    """A model with sparse A and E in these units."""
    left, right = scipy.sparse.diags_array(1 / units.equations), scipy.sparse.diags_array(units.states)
    A = scipy.sparse.csc_array(left @ model.A @ right)
    E = None if model.E is None else scipy.sparse.csc_array(left @ model.E @ right)
    return Matrices(A, left @ model.B, model.C * units.states, model.D, E)


def input_units(matrices: Matrices) -> Array:
    """Units in which each column of B, or else of D, is as large as A."""
    A, B, _, D, _ = matrices
    size = np.abs(A).max(initial=0) or 1.0
    columns = np.abs(B).max(axis=0, initial=0)
    columns = np.where(columns > 0, columns, np.abs(D).max(axis=0))
    return power_of_two(size / np.where(columns > 0, columns, size))


def with_scaled_signals(matrices: Matrices) -> Matrices:
    """Inputs and outputs in units in which B and C are as large as A, since AB08ND has only one tolerance."""
    A, B, C, D, E = matrices
    size = np.abs(A).max(initial=0) or 1.0
    inputs = input_units(matrices)
    rows = np.abs(np.hstack([C, D * inputs])).max(axis=1, keepdims=True)
    outputs = power_of_two(size / np.where(rows > 0, rows, size))
    return Matrices(A, B * inputs, C * outputs, D * inputs * outputs, E)
