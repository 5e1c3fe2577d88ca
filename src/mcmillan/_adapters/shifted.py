"""A realization, dense or sparse, that takes one LU for each point and no other decomposition."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .._kernels.arrays import Array
from .._kernels.constants import EPS, REACH, ROUNDING, TINY
from .._kernels.engine.expansion import Evaluation, Expansion
from .._kernels.engine.noise import noise_level, random_phases
from .._kernels.engine.scaling import power_of_two
from .._kernels.linalg.clusters import Site
from .._kernels.linalg.dense import times
from .._kernels.linalg.lu import AtPole, Solver, factorize
from .._kernels.progress import report
from .._kernels.statespace.balance import Balance
from .._kernels.statespace.matrices import Matrices
from .._kernels.statespace.resolvent import SOLVE_SLACK, UncertainRealization, normwise_noise
from .protocol import Adapter, Expandable
from .uncertainty.accuracy import Accuracy
from .uncertainty.reading import stated_errors, without_small


class Factors(NamedTuple):
    """The solver at a point, and roughly the distance to the nearest pole."""

    point: complex
    solve: Solver
    unit: float


class ShiftedAdapter(Expandable):
    """``C (lam E - A)^-1 B + D``; if A is sparse, no dense matrix of its size is ever formed."""

    def __init__(self, model: UncertainRealization, units: Balance | None = None) -> None:
        self.model = model
        self.tol = model.tol
        self.real = model.matrices.real
        self.shape = model.matrices.D.shape
        self.max_order = model.matrices.A.shape[0]
        self.units = units  # of the model's states, if those are not the caller's
        self._factors: Factors | None = None
        self._series: tuple[Site, Expansion] | None = None  # the longest at the last pole or zero

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_factors": None}  # an LU does not pickle

    def factor(self, z: complex, unit: float | None = None) -> Factors:
        """The factors at z, kept until another point is asked for. Without ``unit``, z is checked."""
        factors = self._factors
        if factors is None or factors.point != z:
            report("LU")
            self._factors = None  # free the last one first
            solve = factorize(self.model.matrices.A, self.model.matrices.E, z)
            factors = self._factors = Factors(z, solve, unit or self._distance_to_pole(z, solve))
        return factors

    def _distance_to_pole(self, z: complex, solve: Solver) -> float:
        """Roughly that distance, by inverse iteration. Raises `AtPole` if z is within `REACH` of one."""
        E = self.model.matrices.E
        x = solve(random_phases((self.max_order, 1), "start")[0].real)
        y = solve(times(E, x))
        moved = solve((self.model.product_error("A", x) - self.model.product_error("E", z * x))[0].real)
        if not REACH * np.abs(moved).max() < np.abs(x).max():
            raise AtPole.at(z, "to within its uncertainty")
        growth = np.abs(solve(times(E, y))).max()
        return float(power_of_two(np.abs(y).max() / growth)) if growth else 1.0

    def use(self, z: complex, solve: Solver) -> None:
        """Take this solver for z, unless z is a pole."""
        self._factors = Factors(z, solve, self._distance_to_pole(z, solve))

    def move_to(self, z: complex) -> None:
        """Let the last LU serve a point next to its own; the residuals of a series correct for that."""
        self._factors = self._factors and self._factors._replace(point=z)

    def _lowest(self, z: complex) -> int:
        """The power with which the `_terms` at z start."""
        return 0

    def _terms(self, z: complex, order: int, transposed: bool) -> Array:
        """The Taylor terms ``X[k + 1] = -unit (z E - A)^-1 E X[k]`` of the state; or of the transpose."""
        _, solve, unit = self.factor(z)
        _, B, _, _, E = self.model.matrices.transposed() if transposed else self.model.matrices
        first = solve(B, transposed)
        terms = np.empty((order + 1, *first.shape), first.dtype)
        if transposed:  # stored as the rows that the series takes, which spares it a copy
            terms = terms.reshape(order + 1, *first.shape[::-1]).swapaxes(1, 2)
        terms[0] = first
        for k in range(order):
            terms[k + 1] = solve(-unit * times(E, terms[k]), transposed)
        return terms

    def underflows(self, z: complex) -> bool:
        """Whether the state fades out of the range of doubles on its way to some output."""
        X, C = np.abs(self._terms(z, 0, False)[0]), np.abs(self.model.matrices.C)
        faded = ((X > 0) & (X < TINY**2)).any(axis=0)
        return bool((faded & (C @ X < TINY**2))[C.any(axis=1)].any())

    def expand(self, site: Site, order: int) -> Expansion:
        if self._series and self._series[0] == site and order <= self._series[1].order:
            return self._series[1].between(self._series[1].lowest, order)
        poles = -self._lowest(site.point)
        X, Y = (self._terms(site.point, order + poles + bool(site.radius), side) for side in (False, True))
        unit = self.factor(site.point).unit
        series = self.model.series(site.point, unit, X, Y.swapaxes(1, 2), poles, SOLVE_SLACK * EPS)
        if site.radius:
            series = series.with_point_error(site.radius)
            self._series = site, series
        return series

    def taylor_series(self, z: complex, order: int, unit: float) -> Expansion:
        """The expansion at a point that is known not to be a pole, in that unit."""
        self.factor(z, unit)
        return self.expand(Site(z), order)

    def evaluate_normwise(self, z: complex, atol: float) -> Evaluation:
        """G at z, if even a zero entry may be off by ``tol`` of its matrix's largest, plus ``atol``."""
        X, Y = (self._terms(z, 0, side)[0] for side in (False, True))
        _, _, C, D, E = self.model.matrices
        a, b, c, d, *e = (self.tol * size.max() + atol for size in self.model.sizes.present)
        a += abs(z) * (e[0] if e else self.tol)
        g = random_phases((self.max_order,), "A rows") @ Y  # an error of rank 1 in A gives ``g^T h``
        h = random_phases((self.max_order,), "A columns") @ X
        p, m = self.shape
        noise = normwise_noise(g[:, None], h[:, None], np.array([a]), np.full(m, b), np.full(p, c), d)
        return Evaluation((C @ X + D)[None], -(Y.T @ times(E, X))[None], noise)

    def state_response(self, site: Site, order: int, transposed: bool = False) -> Expansion:
        X = self._terms(site.point, order, transposed)
        X = self.units.restored(X, transposed) if self.units else X
        return Expansion(X, np.zeros((0, *X.shape)), self._lowest(site.point), self.factor(site.point).unit)

    def whole(self) -> Adapter:
        from .statespace import StateSpaceAdapter, StateSpaceModel  # which builds on this module

        return StateSpaceAdapter.of(StateSpaceModel(*self.model.matrices).dense(), self.tol)

    def __call__(self, lam: complex) -> Array:
        A, B, C, D, E = self.model.matrices
        return C @ factorize(A, E, lam)(B) + D


def shifted_adapter(matrices: Matrices, accuracy: Accuracy) -> ShiftedAdapter:
    """The adapter for matrices with the errors that the user states."""
    matrices = matrices.map(lambda M: without_small(M, accuracy))
    errors = matrices.map(lambda M: stated_errors(M, accuracy))
    return ShiftedAdapter(UncertainRealization(matrices, errors, accuracy.tol))


class SimpleModeAdapter(ShiftedAdapter):
    """A realization that can be expanded at one simple eigenvalue too, from the LU at a point next to that.

    With the eigenvectors v and w, scaled to ``w E v = 1``, the resolvent is ``v w / (lam - mode)`` plus a
    part that is regular there. That part is the solve, with v and w projected out on both sides.
    """

    def __init__(self, model: UncertainRealization, z: complex, solve: Solver, units: Balance | None) -> None:
        """Two steps of inverse iteration from z give the vectors, and Rayleigh's quotient the ``mode``."""
        super().__init__(model, units)
        A, _, _, _, E = model.operators
        self.shift = z
        v = w = random_phases((self.max_order, 1), "start")[0].real
        for _ in range(2):
            v = solve(times(E, v / np.abs(v).max()))
            w = solve(times(None if E is None else E.T, w / np.abs(w).max()), True)
        self.v = v / np.abs(v).max()
        self.w = w / (w.T @ times(E, self.v))
        point = z + (self.w.T @ (times(A, self.v) - z * times(E, self.v))).item()
        noise = self.w.T @ (model.product_error("A", self.v) - model.product_error("E", point * self.v))
        self.mode = Site(point, noise_level(noise).item() + ROUNDING * abs(point), members=(0,), size=1)
        self._deflate(solve)

    def _deflate(self, solve: Solver) -> None:
        """Keep the factors of the regular part, whose unit is the distance to the next eigenvalue."""
        E = self.model.operators.E
        images = times(E, self.v), times(None if E is None else E.T, self.w)

        def deflated(R: Array, transposed: bool = False) -> Array:
            v, w = (self.w, self.v) if transposed else (self.v, self.w)
            X = solve(R - images[transposed] @ (w.T @ R), transposed)
            return X - v @ (images[not transposed].T @ X)

        self._factors = Factors(self.mode.point, deflated, self._distance_to_pole(self.shift, deflated))

    def factor(self, z: complex, unit: float | None = None) -> Factors:
        if z == self.mode.point and not (self._factors and self._factors.point == z):
            self._deflate(solver_beside(self.model, self.shift))
        return super().factor(z, unit)

    def _lowest(self, z: complex) -> int:
        return -(z == self.mode.point)

    def _terms(self, z: complex, order: int, transposed: bool) -> Array:
        regular = super()._terms(z, order, transposed)
        if z != self.mode.point:
            return regular
        _, B, C, _, _ = self.model.matrices
        residue = self.w @ (C @ self.v).T if transposed else self.v @ (self.w.T @ B)
        return np.concatenate([residue[None] / self.factor(z).unit, regular])


def solver_beside(model: UncertainRealization, z: complex) -> Solver:
    """The solver at z; or a few roundings from it, if z is exactly an eigenvalue."""
    A, _, _, _, E = model.matrices
    try:
        return factorize(A, E, z)
    except AtPole:
        return factorize(A, E, z + ROUNDING * max(abs(z), model.scale))
