"""The choice of units for the states, by powers of two, and the dust that it reveals.

A least-squares fit of the exponents (after Ward, 1981) gives the same balanced model from any
starting units, also for chains, where norm balancing stalls. LAPACK's norm balancing follows it.
"""

from __future__ import annotations

import cmath
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from .._arrays import Array
from .._constants import (
    BALANCED_DUST,
    DEFAULT_TOL,
    DUST,
    DUST_TOL,
    DUST_WEIGHT,
    NEAR_IDENTITY,
    PATH_SHARE,
    RANK_ANGLE,
    REGULAR_RCOND,
    SCALING_DEFICIT,
    SCALING_REFITS,
    SCALING_RIDGE,
    SCALING_SWEEPS,
    TINY,
    TYPED_DIGITS,
)
from .._engine.noise import power_of_two
from .matrices import Matrices, rcond, time_scale


def looks_computed(x: Array) -> Array:
    """For each number, whether it has more digits than people type."""
    parts = ((complex(v).real, complex(v).imag) for v in x)
    return np.array([any(float(f"{v:.{TYPED_DIGITS}g}") != v for v in pair) for pair in parts], bool)


def dust_level(tol: float) -> float:
    """The relative size below which a computed number may stand for zero."""
    return DUST * min(max(tol, DEFAULT_TOL), DUST_TOL)


@dataclass
class _Layer:
    """Entry (i, j) is to be multiplied by ``2**(x[columns[j]] - x[rows[i]])``."""

    values: Array
    rows: Array
    columns: Array
    timed: bool  # whether its target size is the free time scale, or 1
    tol: float

    def __post_init__(self) -> None:
        size = np.abs(self.values)
        self.present = size > 0
        self.logs = np.log2(size, out=np.zeros(size.shape), where=self.present)
        self.weight = self.present * 1.0
        self.context = np.minimum(size.max(axis=1, initial=0)[:, None], size.max(axis=0, initial=0))
        self.dust = self.present & (size <= dust_level(self.tol) * self.context)
        if self.dust.any():
            self.dust[self.dust] = looks_computed(self.values[self.dust])
            self.weight[self.dust] = DUST_WEIGHT

    def spare_products(self, n: int) -> None:
        """Clear the dust that is the product of larger entries along a path through the n states.

        Fast sampling makes such entries, and they alone place the sampling zeros.
        """
        size = np.abs(self.values)
        scale = size.diagonal()[:n].max(initial=0)
        size[range(n), range(n)] = 0
        while self.dust.any():
            solid = size * ~self.dust
            paths = solid[:, :n] @ solid[:n]
            spared = (
                self.dust & (size * scale <= PATH_SHARE[1] * paths) & (size * scale > PATH_SHARE[0] * paths)
            )
            if not spared.any():
                break
            self.dust &= ~spared
            self.weight[spared] = 1

    def drop_identity(self, n: int) -> None:
        """Fit ``A - I``: the ones on the diagonal of a plant sampled fast say nothing of its time scale."""
        own, size = (range(n), range(n)), np.abs(self.values.diagonal()[:n] - 1)
        self.present[own] = self.weight[own] = size > dust_level(self.tol)
        self.logs[own] = np.log2(size + TINY)

    def excess(self, x: Array) -> Array:
        return self.logs + x[self.columns] - x[self.rows][:, None] - x[-1] * self.timed

    def still_dust(self, x: Array) -> Array:
        """The dust that these units do not explain. If that is most of it, also all that is no larger."""
        sure = self.dust & (self.excess(x) <= np.log2(BALANCED_DUST * dust_level(self.tol)))
        if 2 * sure.sum() <= self.dust.sum():
            return sure
        relative = np.abs(self.values) / (self.context + TINY)
        return self.dust & (relative <= relative[sure].max())


def _least_squares(layers: list[_Layer], nodes: int) -> Array:
    H, rhs = np.zeros((nodes + 1, nodes + 1)), np.zeros(nodes + 1)
    for layer in layers:
        weight, rows, columns = layer.weight, layer.rows, layer.columns
        pull = weight * layer.logs
        across, down = weight.sum(axis=1), weight.sum(axis=0)
        H[rows[:, None], columns] -= weight
        H[rows, rows] += across / 2
        H[columns, columns] += down / 2
        rhs[rows] += pull.sum(axis=1)
        rhs[columns] -= pull.sum(axis=0)
        if layer.timed:
            H[rows, -1] += across
            H[columns, -1] -= down
            H[-1, -1] += across.sum() / 2
            rhs[-1] += pull.sum()
    H = H + H.T
    H.flat[:: nodes + 2] += SCALING_RIDGE
    return lapack.dposv(H.T, rhs, overwrite_a=True)[1]


def _exponents(layers: list[_Layer], nodes: int) -> Array:
    """The best exponents, and last that of the time scale. Clears dust that they explain.

    Entries that stay far too small are reweighted, or they would drag the others out of shape.
    """
    x = _least_squares(layers, nodes)
    for _ in range(SCALING_REFITS):
        shift = 0.0
        for layer in layers:
            excess = layer.excess(x)
            weight = layer.present * (SCALING_DEFICIT / np.maximum(-excess, SCALING_DEFICIT)) ** 4
            if layer.dust.any():  # however little each pulls, a matrix full of it would bend a long chain
                weight[layer.still_dust(x)] = DUST_WEIGHT
            pull = (weight - layer.weight) * excess
            for axis in (0, 1):
                shift = max(shift, np.abs(pull.sum(axis) / (weight.sum(axis) + SCALING_RIDGE)).max(initial=0))
            layer.weight = weight
        if shift < 1:  # no unit would change by a factor of two
            break
        x = _least_squares(layers, nodes)
    for layer in layers:
        if layer.dust.any():
            layer.dust = layer.still_dust(x)
    return x


def matrix_dust(M: Array, tol: float) -> Array:
    """The entries of a matrix that no units for its rows and columns lift above rounding level."""
    p, m = M.shape
    layer = _Layer(M, np.arange(p), p + np.arange(m), False, tol)
    if layer.dust.any():
        _exponents([layer], p + m)
    return layer.dust


@dataclass(frozen=True)
class Balance:
    """The state is ``states * x``, and the equations are divided by ``equations``."""

    equations: Array
    states: Array
    dust: Matrices  # masks

    def apply(self, matrices: Matrices) -> Matrices:
        A, B, C, D, E = matrices
        rows, columns = self.equations[:, None], self.states
        return Matrices(A * columns / rows, B / rows, C * columns, D, E if E is None else E * columns / rows)


def pencil_rcond(A: Array, E: Array, factor: float = 1.0) -> float:
    """How far the pencil is from singular, off both axes at that multiple of its time scale."""
    return rcond(factor * time_scale(A, E) * cmath.exp(1j * RANK_ANGLE) * E - A)


def _pencil_units(size: Array, E: Array, left: Array, right: Array) -> tuple[Array, Array]:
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
    return left[:n], right[:n]


def balance(matrices: Matrices, tol: float = DEFAULT_TOL) -> Balance:
    """Scalings that make the entries of the model as even as they can be."""
    A, B, C, D, E = matrices
    n, (p, m) = len(A), D.shape
    first = 0 if E is None else n  # without E, an equation shares the unit of its state
    nodes = first + n + m + p
    rows = np.concatenate([np.arange(n), np.arange(nodes - p, nodes)])
    columns = np.arange(first, first + n + m)
    system = np.concatenate([np.concatenate([A, B], axis=1), np.concatenate([C, D], axis=1)])
    layers = [_Layer(system, rows, columns, True, tol)]
    if E is None:
        layers[0].spare_products(n)
        if n and np.abs(A.diagonal() - 1).max() < NEAR_IDENTITY:
            layers[0].drop_identity(n)
    else:
        layers.append(_Layer(E, rows[:n], columns[:n], False, tol))
    x = np.exp2(np.round(_exponents(layers, nodes)))
    left, right, size, dust = x[rows], x[columns], np.abs(system), layers[0].dust
    masks = Matrices(
        dust[:n, :n], dust[:n, n:], dust[n:, :n], dust[n:, n:], E if E is None else layers[1].dust
    )
    if E is None:
        graph = np.zeros((nodes, nodes), order="F")
        graph[rows, : n + m] = size * right / left[:, None]
        # The ones on the diagonal of a sampled plant would hide how uneven the rest is.
        graph[range(n), range(n)] = np.minimum(np.abs(A.diagonal()), np.abs(A.diagonal() - 1))
        states = right[:n] * lapack.dgebal(graph, scale=1, overwrite_a=True)[3][:n]
        return Balance(states, states, masks)

    def conditioning(units: tuple[Array, Array]) -> float:
        factors = units[1] / units[0][:, None]
        return pencil_rcond(A * factors, E * factors)

    # With rows and columns both free, the fit can drift along a chain until the pencil looks singular.
    units = _pencil_units(size / x[-1], E, left, right)
    if n and (fitted := conditioning(units)) < REGULAR_RCOND:
        given = _pencil_units(size / x[-1], E, np.ones(n + p), np.ones(n + m))
        units = given if conditioning(given) > fitted else units
    return Balance(*units, masks)


def balanced(matrices: Matrices) -> Matrices:
    """The same transfer matrix, in the best units for its states."""
    return balance(matrices).apply(matrices)
