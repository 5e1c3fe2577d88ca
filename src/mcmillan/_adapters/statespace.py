"""State-space and descriptor models: one Schur form, then O(n^2) work for each point."""

from __future__ import annotations

import cmath
import math
from functools import cached_property

import numpy as np
import scipy.linalg

from .._arrays import Array
from .._constants import (
    BATCH,
    DEFAULT_TOL,
    DUST_UNCERTAINTY,
    EPS,
    LINK,
    PENCIL_SPREAD,
    REFINEMENTS,
    REGULAR_RCOND,
    ROUNDING,
    SAMPLES,
    SOLVE_SLACK,
    TINY,
)
from .._engine.expansion import Expansion, Probe
from .._engine.noise import phases, power_of_two, scatter
from .._linalg.balance import balance, balanced, pencil_rcond
from .._linalg.clusters import nearest
from .._linalg.matrices import Matrices, connected_states, rcond, restricted, times
from .._linalg.resolvent import Uncertain
from .._linalg.schur import Schur
from .._linalg.site import INFINITY, Site
from .._linalg.spectrum import infinite_site, pole_sites
from .._progress import report
from .protocol import Adapter


def _check_pencil(matrices: Matrices) -> None:
    A, *_, E = balanced(matrices)
    assert E is not None
    if all(pencil_rcond(A, E, factor) <= DEFAULT_TOL for factor in PENCIL_SPREAD):
        raise ValueError(
            "the pencil lam E - A is singular for every lam, so the model has no transfer matrix"
        )


class StateSpaceAdapter(Adapter):
    """``C (lam E - A)^-1 B + D``, in balanced coordinates."""

    def __init__(self, matrices: Matrices, tol: float, prune: bool = True) -> None:
        A, B, C, D, E = self.given = matrices
        if E is not None and E.diagonal().all() and np.count_nonzero(E) == len(E):
            matrices = Matrices(A / E.diagonal()[:, None], B / E.diagonal()[:, None], C, D)
        elif E is not None:
            _check_pencil(matrices)
        self.shape, self.tol = D.shape, tol
        self.real = matrices.real
        self.kept = connected_states(matrices) if prune else np.ones(len(A), bool)
        matrices = restricted(matrices if self.kept.any() else matrices._replace(E=None), self.kept)
        if not self.real:  # a real A beside a complex B must not be paired into conjugates
            matrices = matrices._replace(A=matrices.A.astype(complex))
        scaling = balance(matrices, tol)
        self.state_units, matrices = scaling.states, scaling.apply(matrices)
        errors = matrices.map(
            lambda M, dust: np.abs(M) * (np.where(dust, DUST_UNCERTAINTY, tol) if dust.any() else tol),
            scaling.dust,
        )
        self.model = Uncertain(matrices, errors, tol)
        self.scale = self.model.scale
        self.max_order = len(matrices.A)

    @cached_property
    def schur(self) -> Schur:
        report("Schur form")
        return Schur.of(self.model.matrices.A, self.model.matrices.E)

    @cached_property
    def infinity(self) -> Site:
        E = self.model.matrices.E
        if E is None or rcond(E) >= REGULAR_RCOND:
            return INFINITY
        return infinite_site(self.model, self.schur, self.scale)

    @cached_property
    def finite(self) -> Array:
        """The positions of the finite eigenvalues."""
        return np.delete(np.arange(self.max_order), self.infinity.members)

    def _find_poles(self) -> list[Site]:
        return pole_sites(self.model, self.schur, self.finite)

    @cached_property
    def plain_poles(self) -> Array:
        A, *_, E = self.given
        return np.linalg.eigvals(A) if E is None else scipy.linalg.eigvals(A, E)

    def realization(self) -> Matrices:
        return self.model.matrices

    def _resolvents(self, site: Site, order: int) -> tuple[Uncertain, complex, float, Array, Array, int]:
        """The model, centre and unit of an expansion, with X, Y and their order of pole."""
        model, schur, z = self.model, self.schur, site.point
        others = np.abs(
            schur.eigenvalues[np.setdiff1d(self.finite, site.members) if site.members else self.finite]
            - (0 if cmath.isinf(z) else z)
        )
        if cmath.isinf(z):
            model, schur, z, site = model.reversed(), schur.recombined(0.0), 0.0, self.infinity
            gap = 1 / others.max(initial=self.scale)
        else:
            gap = others.min(initial=math.inf if len(others) else self.scale) or self.scale
        unit, (_, B, C, _, _) = float(power_of_two(gap)), model.matrices
        sides = zip((schur, schur.dual), schur.blocks(np.array(site.members, int)), (B, C.T))
        parts = [(form, form.principal(z, unit, block, form.inward(R)), block, R) for form, block, R in sides]
        poles = max(len(part[1]) for part in parts)
        X, Y = (
            form.outward(
                np.concatenate(
                    [
                        np.zeros((poles - len(low), *R.shape)),
                        low,
                        form.regular(z, unit, block, form.inward(R), order + poles),
                    ]
                )
            )
            for form, low, block, R in parts
        )
        return model, z, unit, X, Y.swapaxes(1, 2), poles

    def expand(self, site: Site, order: int) -> Expansion:
        at_infinity = cmath.isinf(site.point)
        if at_infinity and not self.infinity.size:
            fastest = np.abs(self.schur.eigenvalues).max(initial=self.scale)
            return self.model.markov(order, 1 / float(power_of_two(2 * fastest)))
        model, z, unit, X, Y, poles = self._resolvents(site, order + 1)
        size = 1 / self.scale if at_infinity else self.scale + abs(z)
        series = model.series(z, unit, X, Y, poles, SOLVE_SLACK * EPS * max(size / unit, 1))
        if not at_infinity:
            return series.blurred(site.radius)
        series = Expansion(-unit * series.coeffs, -unit * series.noise, series.lowest + 1, unit)
        series = series.between(min(series.lowest, 0), order)
        series.coeffs[-series.lowest] += self.model.matrices.D
        series.noise[:, -series.lowest] += scatter(self.model.errors.D, "D")
        return series

    def _refined(self, schur: Schur, A: Array, E: Array | None, R: Array, z: Array) -> Array:
        X = schur.outward(schur.solve(z, schur.inward(R)))
        for _ in range(REFINEMENTS):
            residual = R + times(A, X) - z[:, None, None] * times(E, X)
            step = schur.outward(schur.solve(z, schur.inward(residual)))
            X = X + step
            if (np.abs(step) <= EPS**0.5 * np.abs(X)).all():
                break
        return X

    def _careful_probe(self, z: Array) -> Probe:
        A, B, C, _, E = self.model.matrices
        X = self._refined(self.schur, A, E, B, z)
        Y = self._refined(self.schur.dual, A.T, E if E is None else E.T, C.T, z)
        gap = np.abs(self.schur.eigenvalues[self.finite] - z[:, None]).min(axis=1, initial=math.inf)
        accuracy = SOLVE_SLACK * EPS * np.maximum((self.scale + np.abs(z)) / (gap + TINY), 1)
        return self.model.probe(z, X, Y.swapaxes(1, 2), accuracy)

    @cached_property
    def _normwise_errors(self) -> tuple[float, float, Array, Array]:
        """Bounds on the errors of any entry of A, E, and a column of B or a row of C, in any basis."""
        (A, _, _, _, E), (U, UB, UC, _, UE) = self.model.matrices, self.model.errors
        a, e = [
            0.0
            if M is None or V is None
            else max(V.max(initial=0), DEFAULT_TOL * np.linalg.norm(M) / max(len(M), 1) ** 0.5)
            for M, V in ((A, U), (E, UE))
        ]
        return a, e, UB.max(axis=0, initial=0), UC.max(axis=1, initial=0)

    def _quick_probe(self, z: Array) -> Probe:
        """Without leaving the triangular basis, at the price of normwise errors."""
        schur, (_, B, C, D, _) = self.schur, self.model.matrices
        X, CZ = schur.solve(z, schur.inward(B)), schur.dual.inward(C.T)
        Y = schur.dual.solve(z, CZ)[:, ::-1]
        n, (a, e, b, c) = len(B), self._normwise_errors
        h = times(phases((n,), "A columns"), X).swapaxes(0, 1)[:, :, None]
        g = times(phases((n,), "A rows"), Y).swapaxes(0, 1)[..., None]
        noise = g * (h * (a + e * np.abs(z))[:, None, None] + scatter(b, "B")[:, None, None])
        noise += h * scatter(c, "C")[:, None, :, None] + scatter(self.model.errors.D, "D")[:, None]
        G = times(CZ[::-1].T, X) + D
        noise += scatter(ROUNDING * np.abs(G), "remainder")
        return Probe(
            G, -np.ascontiguousarray(Y).swapaxes(1, 2) @ np.ascontiguousarray(times(schur.S, X)), noise
        )

    def probe(self, points: Array, quick: bool = False) -> Probe:
        method = self._quick_probe if quick else self._careful_probe
        batch = max(BATCH // (max(self.max_order, 1) * max(self.shape) * (1 if quick else SAMPLES)), 1)
        if len(points) <= batch:
            return method(points)
        parts = []
        for i in range(0, len(points), batch):
            report("evaluating at zeros", i, len(points))
            parts.append(method(points[i : i + batch]))
        return Probe(*(np.concatenate(x, axis=-3) for x in zip(*parts)))

    def __call__(self, lam: complex) -> Array:
        return self.probe(np.array([lam], complex)).value[0]

    @cached_property
    def unpruned(self) -> StateSpaceAdapter:
        """The same model with all its states."""
        return self if self.kept.all() else StateSpaceAdapter(self.given, self.tol, prune=False)

    def state_response(self, site: Site, order: int) -> Expansion:
        if not self.kept.all():
            whole = self.unpruned
            return whole.state_response(whole.site_at(site), order)
        _, _, unit, X, _, poles = self._resolvents(site, order)
        if not site.members:  # refined, small entries keep their digits, and with them a relative degree
            (A, B, _, _, E), z = self.model.matrices, np.array([site.point], complex)
            for k in range(order + 1):
                X[k] = self._refined(self.schur, A, E, -unit * times(E, X[k - 1]) if k else B, z)[0]
        X = X[: order + poles + 1] * self.state_units[:, None]
        return Expansion(X, np.zeros((0, *X.shape)), -poles, unit)

    def site_at(self, site: Site) -> Site:
        """This model's own pole site at a site of another model, or else that site as a regular one."""
        if self.pole_sites:
            own = self.pole_sites[
                int(nearest(np.array([site.point]), self.pole_points[: len(self.pole_sites)])[1][0])
            ]
            if abs(own.point - site.point) <= LINK * (own.radius + site.radius):
                return own
        return Site(site.point, site.radius)
