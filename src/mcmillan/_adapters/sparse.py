"""Large sparse descriptor models at points that are not poles: one sparse LU for each point."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse

from .._arrays import Array
from .._constants import EPS, REACH, SOLVE_SLACK, TINY
from .._engine.expansion import Expansion
from .._engine.noise import phases, power_of_two
from .._linalg.lu import AtPole, factorize
from .._linalg.matrices import Matrices, times
from .._linalg.resolvent import Uncertain
from .._linalg.site import Site
from .._models.descriptor import Descriptor, dense
from .._progress import report
from .protocol import Expandable


def _sparse(M: Any) -> Any:
    return scipy.sparse.csc_array(dense(M) if isinstance(M, np.ndarray) else M * np.float64(1))


def sparse_matrices(model: Descriptor) -> Matrices:
    """The model's matrices in double precision, with A and E sparse."""
    E = None if model.E is None else _sparse(model.E)
    return Matrices(_sparse(model.A), dense(model.B), dense(model.C), dense(model.D), E)


class SparseAdapter(Expandable):
    """``C (lam E - A)^-1 B + D``; no dense matrix of the size of A is ever formed."""

    def __init__(self, model: Descriptor, tol: float) -> None:
        matrices = sparse_matrices(model)
        self.model = Uncertain(matrices, matrices.map(lambda M: abs(M) * tol), tol)
        self.shape, self.tol, self.max_order = model.shape, tol, model.nstates
        self.real = matrices.real
        self._factored: tuple[complex, Callable[..., Array], float] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_factored": None}  # a sparse LU does not pickle

    def factor(self, z: complex) -> tuple[Callable[..., Array], float]:
        """The solver at z, and roughly the distance to the nearest pole."""
        if self._factored is None or self._factored[0] != z:
            report("sparse LU")
            A, *_, E = self.model.matrices
            solve = factorize(A, E, z)
            x = solve(phases((A.shape[0], 1), "start")[0].real)
            y = solve(times(E, x))
            moved = solve((self.model.disturb("A", x) - self.model.disturb("E", z * x))[0].real)
            if not REACH * np.abs(moved).max() < np.abs(x).max():
                raise AtPole(f"{z:.9g} is a pole of the model, to within its uncertainty")
            growth = np.abs(solve(times(E, y))).max()
            self._factored = z, solve, float(power_of_two(np.abs(y).max() / growth)) if growth else 1.0
        return self._factored[1:]

    def _terms(self, z: complex, order: int, transposed: bool) -> Array:
        (solve, unit), (_, B, C, _, E) = self.factor(z), self.model.matrices
        terms = [solve(C.T if transposed else B, transposed)]
        for _ in range(order):
            terms.append(
                solve(-unit * times(E.T if transposed and E is not None else E, terms[-1]), transposed)
            )
        return np.array(terms)

    def underflows(self, z: complex) -> bool:
        """Whether the state fades out of the range of doubles on its way to some output."""
        X, C = np.abs(self._terms(z, 0, False)[0]), np.abs(self.model.matrices.C)
        faded = ((X > 0) & (X < TINY**2)).any(axis=0)
        return bool((faded & (C @ X < TINY**2))[C.any(axis=1)].any())

    def expand(self, site: Site, order: int) -> Expansion:
        X, Y = (self._terms(site.point, order + bool(site.radius), side) for side in (False, True))
        series = self.model.series(
            site.point, self.factor(site.point)[1], X, Y.swapaxes(1, 2), 0, SOLVE_SLACK * EPS
        )
        return series.blurred(site.radius) if site.radius else series

    def state_response(self, site: Site, order: int) -> Expansion:
        X = self._terms(site.point, order, False)
        return Expansion(X, np.zeros((0, *X.shape)), 0, self.factor(site.point)[1])

    def __call__(self, lam: complex) -> Array:
        A, B, C, D, E = self.model.matrices
        return C @ factorize(A, E, lam)(B) + D
