"""A sparse realization within a cell, poles included, with no dense matrix of its size.

A projection supplies the eigenvalues and approximate solves. The residuals of those on the model's own
matrices then correct them and give their uncertainty, as for a dense model.
"""

from __future__ import annotations

import numpy as np

from ..._adapters.protocol import Adapter
from ..._adapters.shifted import ShiftedAdapter
from ..._kernels.arrays import BATCH, Array
from ..._kernels.constants import (
    EPS,
    MATCH,
    OFF_AXES,
    POINT_ACCURACY,
    RESIDUAL_WEIGHT,
    ROUNDING,
    THRESHOLD,
    TINY,
    WORKING_ACCURACY,
)
from ..._kernels.engine.expansion import SERIES_SHARE, Evaluation, Expansion
from ..._kernels.engine.noise import SAMPLES, noise_level, rounding_share
from ..._kernels.engine.scaling import equilibrate, power_of_two
from ..._kernels.limits import check_sparse_signals
from ..._kernels.linalg.clusters import Site
from ..._kernels.linalg.dense import largest, svd, times
from ..._kernels.progress import report
from ..._kernels.statespace.balance import Balance, sparse_balance, sparse_rescaled, symmetrizing_units
from ..._kernels.statespace.matrices import Matrices
from ..._kernels.statespace.resolvent import SOLVE_SLACK, UncertainRealization
from ..._kernels.statespace.spectrum import Spectrum
from ..doubts import Cause, Doubt
from .contour import MOST_TOGETHER, Unresolved
from .krylov import UNCONVERGED_RESIDUAL, project
from .regions import Cell
from .search import Regional

#: A cluster of eigenvalues that is wider than this share of the cell says nothing of where the poles are.
SCATTER = 0.1
#: The terms of a Taylor series from one LU, which cost about as much as that.
PATCH_TERMS = 28
#: A value comes from an LU if the projection's has errors above this many times the tolerance.
MOST_LOSS = 100.0


def _within(errors: Array, size: Array, share: float) -> Array:
    """For each matrix of a stack, whether its errors are below that share, once it is equilibrated."""
    rows, columns = equilibrate(size)
    return (rows[..., :, None] * errors * columns[..., None, :] <= share).all(axis=(-1, -2))


def _spread(errors: Array, V: Array) -> Array:
    """About how far the errors of a matrix move each entry of its projection."""
    sizes = np.sqrt([np.linalg.norm(errors @ np.abs(v)) for v in V.T])
    return np.outer(sizes, sizes)


class ProjectedAdapter(Regional):
    """Series away from the poles come from an LU, which keeps small entries accurate."""

    sizes_are_modes = True

    def __init__(self, model: UncertainRealization, cell: Cell, most: int) -> None:
        check_sparse_signals(model.matrices.D.shape, len(model.matrices.B))
        if model.matrices.real and cell.center.imag < 0:  # the search lists the upper points
            cell = cell.conjugate()
        super().__init__(cell, model.matrices.D.shape, model.matrices.real, model.tol)
        self.max_order = min(len(model.matrices.B), MOST_TOGETHER)
        units = sparse_balance(model.matrices, abs(cell.center) + cell.size)
        self._project(model, units, most)
        # Far from a normal matrix, rounding makes eigenvalues of whole regions. Other units may end that.
        has_failed = self.doubts or self._is_scattered()
        if has_failed and (drift := symmetrizing_units(self.model.matrices.A)) is not None:
            self._project(model, Balance(units.equations * drift, units.states * drift), most)
        if self._is_scattered():
            raise Unresolved(
                "rounding scatters the eigenvalues of the sparse model all over the region, as strong "
                "convection does. Search further from them"
            )

    def _project(self, model: UncertainRealization, units: Balance, most: int) -> None:
        """Find the projection in these units, and its poles."""
        matrices, errors = (sparse_rescaled(x, units) for x in (model.matrices, model.errors))
        self.model = UncertainRealization(matrices, errors, self.tol)
        self.shifted = ShiftedAdapter(self.model)
        self.units = units
        cell = self.cell
        # A cell off the real axis needs no conjugate vectors, which would double the basis.
        real_basis = self.real and cell.meets_real_axis
        self.V, small, schur, residual = project(matrices, cell, most, real_basis)
        A = _spread(errors.A, self.V)
        E = None if errors.E is None else _spread(errors.E, self.V)
        errors = small.map(lambda M: self.tol * np.abs(M))._replace(A=A, E=E)
        wanted = cell.depth(schur.eigenvalues, schur.mirror is not None) > -cell.size
        self.spectrum = Spectrum(UncertainRealization(small, errors, self.tol), schur, wanted)
        self.residual = max(residual, EPS)
        self._patches: dict[complex, tuple[Array, float]] = {}  # Taylor terms and their unit, by centre
        self.doubts = ()
        if residual > UNCONVERGED_RESIDUAL or not self._is_faithful():
            self.doubts = (Doubt(Cause.UNCONVERGED),)
        near = [x for x in self.spectrum.sites if cell.depth(x.point, schur.mirror is not None) > 0]
        self.pole_sites = [site for site in map(self._corrected, near) if site]

    @property
    def small(self) -> Matrices:
        return self.spectrum.model.matrices

    def _is_scattered(self) -> bool:
        """Whether a wide cluster of eigenvalues has no centre that could be relied on.

        Rounding spreads a true multiple eigenvalue widely too, but leaves its mean accurate. So a wide
        cluster counts only if the projection is in doubt, or if rounding moves its mean by more than its
        spread.
        """
        wide = (x for x in self.pole_sites if x.spread > SCATTER * self.cell.size)
        return any(self.doubts or x.radius * rounding_share(self.tol) > x.spread for x in wide)

    def _is_faithful(self) -> bool:
        """Whether the values that the count rests on are the model's; a small residual need not say so."""
        points = self.cell.center + (self.cell.boundary(1) - self.cell.center) * (1 - POINT_ACCURACY)
        G, _, noise = self.evaluate(points)
        errors = np.maximum(np.abs(self.values(points) - G) - THRESHOLD * noise_level(noise), 0)
        return bool(_within(errors, np.abs(G), POINT_ACCURACY).all())

    def _gap(self, site: Site) -> float:
        """The distance to the nearest other eigenvalue, up to the size of the cell."""
        own = np.array(site.members, int) - self.spectrum.infinity.size
        gaps = np.abs(np.delete(self.spectrum.eigenvalues, own) - site.point)
        return float(gaps.min(initial=self.scale)) or self.scale

    def _accuracy(self, site: Site) -> float:
        """A bound on the relative error of the projected state at a site."""
        return SOLVE_SLACK * self.residual * (self.model.scale + abs(site.point)) / self._gap(site)

    def _lifted(self, X: Array, Y: Array) -> tuple[Array, Array]:
        """Right and left solutions in the model's own states."""
        return times(self.V, X), times(self.V, Y.conj().swapaxes(-1, -2)).conj().swapaxes(-1, -2)

    def _corrected(self, site: Site) -> Site | None:
        """The site as the model's own matrices place it, if it is theirs.

        With its right and left eigenspaces X and Y, its mean is ``trace(L + Y (A X - E X L)) / size``.
        """
        report("eigenvalues")
        model, schur = self.model, self.spectrum.schur
        A, *_, E = model.operators
        _, V, W, L = schur.blocks(np.array(site.members))[0]
        X, Y = self._lifted(schur.from_triangular(V), W @ schur.QH)
        residual = times(A, X) - times(E, X @ L)
        least = svd(residual @ np.linalg.inv(np.linalg.qr(X, "r")), compute_uv=False)[-1]
        mass = 1.0 if E is None else largest(E)
        # If no unit vector in the span of X has a small residual, the eigenvalue is only the projection's.
        if least > MATCH * mass * (model.scale + abs(site.point)):
            return None
        z = np.trace(L + Y @ residual) / site.size
        residual_noise = model.product_error("A", X) - model.product_error("E", X @ L)
        noise = np.trace(Y @ residual_noise, axis1=1, axis2=2)
        error = np.minimum(np.abs(Y), self._accuracy(site) * np.abs(Y).max())
        radius = (noise_level(noise) + RESIDUAL_WEIGHT * np.trace(error @ np.abs(residual))) / site.size
        z = z.real if self.real and not site.point.imag else complex(z)
        return site._replace(point=z, radius=float(radius + ROUNDING * abs(z)))

    def _resolvents(self, site: Site, order: int) -> tuple[float, Array, Array, int]:
        """At eigenvalues: a unit, the series of the right and the left states, and their negative powers."""
        unit = float(power_of_two(self._gap(site)))
        B, C = self.spectrum.sides
        X, Y, poles = self.spectrum.schur.resolvents(site.point, site.members, unit, B, C, order)
        return unit, *self._lifted(X, Y), poles

    def _by_lu(self, site: Site) -> ShiftedAdapter:
        """The adapter of the whole model, with its LU at the site."""
        self.shifted.factor(site.point, float(power_of_two(self._gap(site))))
        return self.shifted

    def expand(self, site: Site, order: int) -> Expansion:
        if not site.members:
            return self._by_lu(site).expand(site, order)
        unit, X, Y, poles = self._resolvents(site, order + 1)
        series = self.model.series(site.point, unit, X, Y, poles, self._accuracy(site))
        return series.with_point_error(site.radius)

    def whole(self) -> Adapter:
        return self.shifted.whole()

    def state_response(self, site: Site, order: int, transposed: bool = False) -> Expansion:
        if site.members:
            unit, X, Y, poles = self._resolvents(site, order)
            X = Y.swapaxes(1, 2) if transposed else X
        else:
            series = self._by_lu(site).state_response(site, order, transposed)
            unit, X, poles = series.unit, series.coeffs, 0
        X = self.units.restored(X[: order + poles + 1], transposed)
        return Expansion(X, np.zeros((0, *X.shape)), -poles, unit)

    def _states(self, points: Array, left: bool = False, slope: bool = False) -> Array:
        """``(z E - A)^-1 B`` of the projection or, if ``left``, its transpose; or the ``slope`` of that."""
        form = self.spectrum.schur.dual if left else self.spectrum.schur
        X = form.solve(points, form.to_triangular(self.small.C.T if left else self.small.B))
        return form.from_triangular(-form.solve(points, times(form.S, X)) if slope else X)

    def _solves(self, z: Array, slope: bool) -> tuple[Array, Array]:
        """``(z E - A)^-1 B`` and ``C (z E - A)^-1`` in the model's own states, or their slopes."""
        return self._lifted(self._states(z, False, slope), self._states(z, True, slope).swapaxes(1, 2))

    def _slope_correction(self, z: Array, X: Array, Y: Array) -> Array:
        """What the residuals add to ``-Y E X``. A multiple zero is centred from the slope."""
        # This differentiates ``G = C X + D + Y (B - (z E - A) X)``, whose error is of second order.
        A, B, C, _, E = self.model.operators
        dX, dY = self._solves(z, True)
        lam = z[:, None, None]
        residual = B + times(A, X) - lam * times(E, X)
        return times(C, dX) - Y @ (lam * times(E, dX) - times(A, dX)) + dY @ residual

    def values(self, points: Array) -> Array:
        """G from the projection, except where it is so small that the rounding of the states spoils it."""
        schur = self.spectrum.schur
        _, B, C, D, _ = self.small
        X = schur.solve(points, schur.to_triangular(B))  # Z is unitary, so these have the norms of the states
        G = times(times(C, schur.Z), X) + D
        norms = np.linalg.norm(C, axis=1)[:, None] * np.linalg.norm(X, axis=1)[:, None]
        for i in np.flatnonzero(~_within(ROUNDING * norms, np.abs(G), WORKING_ACCURACY)).tolist():
            report("faint values", i, len(points))
            G[i] = self._faint_value(complex(points[i]))
        return G

    def _faint_value(self, z: complex) -> Array:
        """G from the last Taylor series that is accurate at z, or else from a new one, by one LU.

        A projection loses a G that is tiny beside the state, as with a sensor far from its actuator.
        """
        if self.real and z.imag < 0:
            return self._faint_value(z.conjugate()).conj()
        for center, (coeffs, unit) in reversed(self._patches.items()):
            t = (z - center) / unit
            if abs(t) < 1:
                terms = coeffs * t ** np.arange(len(coeffs))[:, None, None]
                G = terms.sum(axis=0)
                # The last two terms estimate the truncation, and the sum of all the rounding.
                errors = np.abs(terms[-2:]).sum(axis=0) + EPS * np.abs(terms).sum(axis=0)
                if _within(errors, np.abs(G), WORKING_ACCURACY):
                    return G
        X = self._by_lu(Site(z)).state_response(Site(z), PATCH_TERMS)
        coeffs = times(self.model.matrices.C, X.coeffs)
        coeffs[0] += self.model.matrices.D
        self._patches[z] = coeffs, X.unit
        return coeffs[0]

    def _evaluate_by_lu(self, z: complex) -> Evaluation:
        """G at one point. If it underflows there, the whole search is in doubt."""
        series = self.expand(Site(z), 1)
        if (np.abs(series.coeffs[0]) < TINY**2).any() and self.shifted.underflows(z):
            self.doubts = (Doubt(Cause.FADED),)
        return Evaluation(series.coeffs[:1], series.coeffs[1:] / series.unit, series.noise[:, :1])

    def _evaluate(self, z: Array) -> Evaluation:
        """G from the projection; or by LU, at the points of the cell where that is too inaccurate."""
        X, Y = self._solves(z, False)
        sites = [Site(point) for point in z]
        evaluation, componentwise = self.model.evaluate(z, X, Y, np.array([self._accuracy(x) for x in sites]))
        evaluation.slope[:] += self._slope_correction(z, X, Y)
        # The errors of an entry that is tiny beside its row and its column do no harm.
        # At a zero G itself is small, so its size is also taken at a point nearby.
        beside = z + np.array([self._gap(x) for x in sites]) * SERIES_SHARE * OFF_AXES
        size = np.abs(evaluation.value) + np.abs(times(self.small.C, self._states(beside)) + self.small.D)
        componentwise |= _within(noise_level(evaluation.noise), size, MOST_LOSS * self.tol)
        for i in np.flatnonzero(~componentwise & (self.cell.depth(z, self.real) > 0)):
            for whole, part in zip(evaluation, self._evaluate_by_lu(z[i])):
                whole[..., i : i + 1, :, :] = part
        return evaluation

    def evaluate(self, points: Array) -> Evaluation:
        batch = max(BATCH // ((1 + SAMPLES) ** 2 * len(self.V) * max(self.shape)), 1)
        return Evaluation.joined(self._evaluate(points[i : i + batch]) for i in range(0, len(points), batch))

    def evaluate_far(self) -> Evaluation:
        return self._evaluate_by_lu(self.cell.center + max(self.model.scale, self.scale) * OFF_AXES)

    def retain(self, sites: list[Site]) -> None:
        if not any(site.members for site in sites):  # the basis is large, and only poles need it
            self.V = np.zeros((len(self.V), 0))

    def __call__(self, lam: complex) -> Array:
        return self.shifted(lam)
