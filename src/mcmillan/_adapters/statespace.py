"""State-space and descriptor models: one Schur form, then at most O(n^2) work for each point."""

from __future__ import annotations

import cmath
import copy
import math
from functools import cached_property
from typing import Any

import numpy as np
import scipy.linalg

from .._kernels import validation as check
from .._kernels.arrays import Array, dense, floating, frozen
from .._kernels.constants import CLEAR, EPS, LEAST_RCOND, THRESHOLD, TINY, WORKING_ACCURACY
from .._kernels.engine.elimination import invertibility
from .._kernels.engine.expansion import Evaluation, Expansion
from .._kernels.engine.noise import SAMPLES, error_samples, noise_level
from .._kernels.engine.scaling import SCALING_SWEEPS, power_of_two
from .._kernels.limits import check_entries, check_states
from .._kernels.linalg.clusters import Site
from .._kernels.linalg.dense import is_hermitian, rcond
from .._kernels.linalg.lu import AtPole, factorize
from .._kernels.linalg.work import ENTRY_COST
from .._kernels.statespace.balance import Balance, balance, balanced, nearest_to_normal
from .._kernels.statespace.cores import without_copies, without_delay, without_dependent_signals
from .._kernels.statespace.matrices import Matrices, restricted
from .._kernels.statespace.paths import (
    connected_states,
    coupling_pattern,
    distances,
    path_gain,
    shortest_path,
)
from .._kernels.statespace.resolvent import SOLVE_SLACK, UncertainRealization
from .._kernels.statespace.response import SERIES_POINTS, Response
from .._kernels.statespace.slicot import zero_seeds
from .._kernels.statespace.spectrum import Spectrum
from .._kernels.statespace.staircase import Staircase, staircase
from .._kernels.statespace.values import values_at
from .protocol import Adapter, Core, RationalModel
from .shifted import ShiftedAdapter
from .uncertainty.accuracy import Accuracy
from .uncertainty.reading import Reading
from .uncertainty.realizations import RealizationReading

#: Along a path of fewer states, only steps below a thousandth of the fastest rate make the gain underflow.
LONG_PATH = 100


def _matrix(value: Any, name: str, flat: tuple[int, int]) -> Array:
    """A checked matrix. A number or a flat list takes the shape ``flat``."""
    M = check.number_array(value, name)
    if M.ndim > 2:
        raise ValueError(f"{name} must be a matrix, not an array of shape {M.shape}")
    return M if M.ndim == 2 else M.reshape(flat if M.size else (0, 0))


def _square(value: Any, name: str) -> Any:
    """A checked square matrix, dense or sparse."""
    if scipy.sparse.issparse(value):
        M = scipy.sparse.csc_array(value)
        data = check.number_array(M.data, name)
        if data.dtype == object:  # long integers, which a sparse array can only hold as they are
            data = M.data
        M = scipy.sparse.csc_array((data.copy(), M.indices.copy(), M.indptr.copy()), shape=M.shape)
        M.sum_duplicates()
    else:
        M = _matrix(value, name, (1, -1))
    if M.shape[0] != M.shape[1]:
        raise ValueError(f"{name} must be square, not {M.shape[0]} x {M.shape[1]}")
    return M


def _sparse(M: Any) -> Any:
    return scipy.sparse.csc_array(dense(M) if isinstance(M, np.ndarray) else M * np.float64(1))


class StateSpaceModel(RationalModel):
    """``C (lam E - A)^-1 B + D``. A and E may be sparse; no D means zero, and no E the identity."""

    def __init__(self, A: Any, B: Any, C: Any, D: Any = None, E: Any = None) -> None:
        A = _square(A, "A")
        B, C = _matrix(B, "B", (-1, 1)), _matrix(C, "C", (1, -1))
        n = A.shape[0]
        if D is not None:
            D = _matrix(D, "D", (-1, 1) if B.shape[1] == 1 else (1, -1))
            if not n and not B.shape[1] and not C.shape[0]:
                B, C = np.zeros((0, D.shape[1])), np.zeros((D.shape[0], 0))
        p, m = C.shape[0], B.shape[1]
        if D is None or (D.shape in ((0, 0), (1, 1)) and not D.any()):
            check_entries((p, m))
            D = frozen(np.zeros((p, m)))
        E = None if E is None else _square(E, "E")
        if E is not None and n and not E.shape[0]:
            E = None
        for label, M, shape in (("B", B, (n, m)), ("C", C, (p, n)), ("D", D, (p, m)), ("E", E, (n, n))):
            if M is not None and M.shape != shape:
                raise ValueError(f"{label} has shape {M.shape}, but the other matrices call for {shape}")
        self.given = Matrices(A, B, C, D, E)
        self.shape = p, m
        self.nstates: int = n
        self.is_sparse = n > 0 and (scipy.sparse.issparse(A) or scipy.sparse.issparse(E))

    @property
    def degree(self) -> int:
        return self.nstates

    def arrays(self) -> list[Any]:
        return self.given.present

    def checked_copy(self) -> StateSpaceModel:
        return StateSpaceModel(*self.given)

    def check_size(self, everywhere: bool) -> None:
        if everywhere or not self.is_sparse:
            check_states(self.nstates)

    def read(self, accuracy: Accuracy, discrete: bool) -> tuple[type[Adapter], Reading]:
        return StateSpaceAdapter, RealizationReading(self.dense(), accuracy, discrete)

    def __call__(self, lam: Array) -> Array:
        G = self.given.map(lambda M: floating(M) if isinstance(M, np.ndarray) else M)
        return np.moveaxis(values_at(G, lam.ravel()), 0, -1).reshape(self.shape + lam.shape)

    def dense(self) -> Matrices:
        """The matrices in double precision, if there are few enough states for a dense decomposition."""
        check_states(self.nstates)
        return self.given.map(dense)

    def doubles(self) -> Matrices:
        """The matrices in double precision, with both A and E sparse if either is."""
        if not self.is_sparse:
            return self.given.map(dense)
        A, B, C, D, E = self.given
        return Matrices(_sparse(A), dense(B), dense(C), dense(D), None if E is None else _sparse(E))

    def explicit(self) -> Matrices | None:
        """The dense matrices on the same states without E; None if E is singular, or nearly so."""
        A, B, C, D, E = G = self.dense()
        if E is None or not len(E):
            return Matrices(A, B, C, D)
        if rcond(balanced(G).E) < LEAST_RCOND:
            return None
        return Matrices(np.linalg.solve(E, A), np.linalg.solve(E, B), C, D)


def _without_diagonal_e(model: UncertainRealization) -> UncertainRealization:
    """The model without E, if that only scales the equations and A has no symmetry to lose."""
    A, B, C, D, E = model.matrices
    errors = model.errors
    if E is None or errors.E is None or not E.diagonal().all() or np.count_nonzero(E) > len(E):
        return model
    mass = E.diagonal()[:, None]
    if is_hermitian(A) and not np.iscomplexobj(E) and mass.min() > 0 and np.ptp(mass):
        return model
    # The relative error of each mass passes to the row of A and B that is divided by it.
    mass_error = errors.E.diagonal()[:, None] / np.abs(mass)
    UA, UB = (np.maximum(U, mass_error * np.abs(M)) / np.abs(mass) for M, U in ((A, errors.A), (B, errors.B)))
    matrices = Matrices(A / mass, B / mass, C, D)
    return UncertainRealization(matrices, Matrices(UA, UB, errors.C, errors.D), model.tol)


class StateSpaceAdapter(Adapter):
    """``C (lam E - A)^-1 B + D``, in balanced coordinates."""

    reading: RealizationReading

    def __init__(
        self,
        reading: RealizationReading,
        prune: bool = True,
        similar: tuple[Matrices, Matrices] | None = None,
    ) -> None:
        """``similar`` holds the reading's numbers and errors in other coordinates, to use instead."""
        super().__init__(reading)
        self.numbers, errors = similar or (reading.numbers, reading.errors)
        model = _without_diagonal_e(UncertainRealization(self.numbers, errors, reading.tol))
        matrices, errors = model.matrices, model.errors
        self.shape = matrices.D.shape
        self.real = matrices.real
        self.kept = connected_states(matrices) if prune else np.ones(len(matrices.A), bool)
        if matrices.E is not None and not self.kept.all():  # the rest may still make the pencil singular
            staircase(model.scaled(balance(matrices)))  # called only to raise `SingularPencil`
        matrices, errors = restricted(matrices, self.kept), restricted(errors, self.kept)
        if not self.real:  # a real A beside a complex B must not be paired into conjugates
            matrices = matrices._replace(A=matrices.A.astype(complex))
        self._unbalanced = matrices, errors
        units = balance(matrices)
        E = (
            self.numbers.E if matrices.E is None else None
        )  # a diagonal one, by which the equations are divided
        self.units = Balance(units.equations * (1 if E is None else E.diagonal()[self.kept]), units.states)
        self.model = UncertainRealization(matrices, errors, self.tol).scaled(units)
        self.scale = self.model.scale
        self.max_order = len(matrices.A)

    @classmethod
    def of(cls, matrices: Matrices, tol: float, prune: bool = True) -> StateSpaceAdapter:
        """The adapter of matrices none of whose numbers is taken for roundoff."""
        return cls(RealizationReading(matrices, Accuracy(tol, 0.0)), prune)

    @cached_property
    def spectrum(self) -> Spectrum:
        return self.response.spectrum

    @cached_property
    def response(self) -> Response:
        return Response(self.model)

    @cached_property
    def infinity(self) -> Site:
        return self.spectrum.infinity

    @cached_property
    def pole_sites(self) -> list[Site]:
        return self.spectrum.sites

    @cached_property
    def plain_poles(self) -> Array:
        A, *_, E = self.reading.given
        return np.linalg.eigvals(A) if E is None else scipy.linalg.eigvals(A, E)

    def _has_spoilt_poles(self) -> bool:
        """Whether the Schur form has a site wrong by more than the data allow, and in a working digit.

        The members of a clear multiple eigenvalue are scattered in any units, and do not count.
        """
        points, steps, radii, *_ = self.spectrum.pairs  # the steps have corrected the Schur form's values
        spoilt: Array = np.abs(steps) > np.maximum(radii / 2, WORKING_ACCURACY * np.abs(points))
        return bool(spoilt.any()) and any(
            spoilt[x.members[0]] for x in self.pole_sites if x.size == 1 or x.margin < CLEAR
        )

    def reconditioned(self) -> StateSpaceAdapter:
        """The model in the units nearest to normal, if those clearly sharpen its spoilt poles."""
        if self.model.matrices.E is not None or not self.max_order or not self._has_spoilt_poles():
            return self
        units = nearest_to_normal(self.model.matrices.A)
        if not np.ptp(units):
            return self
        other = StateSpaceAdapter(self.reading)
        other.units = Balance(other.units.equations * units, other.units.states * units)
        other.model = other.model.scaled(Balance(units, units))
        other.scale = other.model.scale
        before, after = (max(x.radius + x.spread for x in each.pole_sites) for each in (self, other))
        return other if THRESHOLD * after < before else self

    def uncoupled(self) -> StateSpaceAdapter | None:
        if self.numbers.E is not None or self.numbers.A.all():  # a change of state leaves no exact copies
            return None
        similar = without_copies(self.reading.numbers, self.reading.errors)
        return StateSpaceAdapter(self.reading, similar=similar) if similar else None

    def underflows(self, points: Array) -> bool:
        """Whether even the noise of an entry underflows at all points, although a path feeds that entry."""
        _, B, C, _, E = matrices = self.model.matrices
        noise = noise_level(self.evaluate(points).noise)
        faded = ~(noise.max(axis=0) > TINY**2)
        pattern = coupling_pattern(matrices)
        if E is not None and not pattern.diagonal().all():  # then a path may carry nothing
            return False
        return any(
            C[faded[:, j]][:, np.isfinite(distances(pattern, B[:, [j]]))].any()
            for j in np.flatnonzero(faded.any(axis=0))
        )

    def realization(self) -> Matrices:
        return self.model.matrices

    def own_matrices(self, as_given: bool) -> Matrices:
        return self.reading.given if as_given else self.reading.numbers

    def spectrum_of(self, G: Matrices) -> Spectrum | None:
        return self.spectrum if G is self.realization() else None

    def _staircase(self) -> Staircase | None:
        return self.spectrum.stairs

    def core(self) -> Core | None:
        numbers, errors = self._unbalanced
        if shorter := without_delay(numbers, errors):  # the numbers, their errors, and the delay
            return Core(StateSpaceAdapter(self.reading, similar=shorter[:2]), delay=shorter[2])
        fewer = without_dependent_signals(numbers, errors)
        return Core(StateSpaceAdapter(self.reading, similar=fewer)) if fewer else None

    def zero_seeds(self, L: Array, R: Array, count: int) -> Array:
        A, B, C, D, E = self.model.matrices
        if E is not None and self.spectrum.schur.S is None:  # E has been found safe to invert
            solve = factorize(-E, None, 0.0)
            A, B, E = solve(A), solve(B), None
        return zero_seeds(Matrices(A, B @ R, L @ C, L @ D @ R, E), count)

    def _unit(self, site: Site) -> float:
        """A power of two near the radius of convergence at a finite site."""
        own = np.array(site.members, int) - self.infinity.size
        others = np.abs(np.delete(self.spectrum.eigenvalues, own) - site.point)
        return float(power_of_two(others.min(initial=math.inf if len(others) else self.scale) or self.scale))

    def _resolvents(self, site: Site, order: int) -> tuple[float, Array, Array, int]:
        """The unit, the series of ``X = (lam E - A)^-1 B`` and ``Y = C (lam E - A)^-1``, and ``poles``.

        They run from the power ``-poles`` through ``order + poles``. At infinity the pencil is reversed.
        """
        schur = self.spectrum.schur
        B, C = self.spectrum.sides
        if cmath.isinf(site.point):
            unit = float(power_of_two(1 / self.spectrum.fastest))
            return unit, *schur.reversed.resolvents(0.0, self.infinity.members, unit, B, C, order)
        unit = self._unit(site)
        return unit, *schur.resolvents(site.point, site.members, unit, B, C, order)

    @cached_property
    def relative_degree(self) -> int:
        return 1 if self.infinity.size else max(shortest_path(self.model.matrices), 1)

    def _by_lu(self, site: Site) -> ShiftedAdapter | None:
        """The model factored at a regular site, or None. An LU keeps even small entries accurate."""
        if site.members or cmath.isinf(site.point) or (self.spectrum.eigenvalues == site.point).any():
            return None
        shifted = ShiftedAdapter(self.model)
        try:
            shifted.factor(site.point, self._unit(site))
        except AtPole:
            return None
        return shifted

    def taylor_series(self, z: complex, order: int, unit: float) -> Expansion:
        return ShiftedAdapter(self.model).taylor_series(z, order, unit)  # this takes no Schur form

    def _markov(self, order: int) -> Expansion:
        """The Markov parameters in the unit of the fastest mode, unless the first would underflow."""
        unit = 1 / float(power_of_two(math.sqrt(2) * self.spectrum.fastest))
        length = self.relative_degree
        if length >= LONG_PATH and self.model.matrices.E is None:
            gain = path_gain(self.model.matrices, length)
            if length * math.log(unit * gain) < math.log(TINY):
                return self.model.markov(order, 1 / float(power_of_two(gain * math.sqrt(2))), on_paths=True)
        return self.model.markov(order, unit)

    def _at_infinity(self, order: int) -> Expansion:
        """With ``mu = 1 / lam``, ``G = D - mu C (mu A - E)^-1 B``: the series of the reversed pencil at 0."""
        if not self.infinity.size:
            return self._markov(order)
        unit, X, Y, poles = self._resolvents(self.infinity, order)
        accuracy = SOLVE_SLACK * EPS * max(1 / (self.scale * unit), 1)
        series = self.model.reversed().series(0.0, unit, X, Y, poles, accuracy)
        # The factor -mu is -unit * t, which raises each power by one. D then joins the power 0.
        series = Expansion(-unit * series.coeffs, -unit * series.noise, series.lowest + 1, unit)
        series = series.between(min(series.lowest, 0), order)
        series.coeffs[-series.lowest] += self.model.matrices.D
        series.noise[:, -series.lowest] += error_samples(self.model.errors.D, "D")
        return series

    def expand(self, site: Site, order: int) -> Expansion:
        if cmath.isinf(site.point):
            return self._at_infinity(order)
        if shifted := self._by_lu(site):
            return shifted.expand(site, order)
        unit, X, Y, poles = self._resolvents(site, order + 1)  # the error of the point takes one more term
        accuracy = SOLVE_SLACK * EPS * max((self.scale + abs(site.point)) / unit, 1)  # of a solve, normwise
        return self.model.series(site.point, unit, X, Y, poles, accuracy).with_point_error(site.radius)

    def with_more_signals(self, matrices: Matrices) -> StateSpaceAdapter:
        """The adapter of its `realization` with further, exact inputs and outputs, on the same Schur form."""
        errors = self.model.errors.map(
            lambda U, M: np.pad(U, [(0, more) for more in np.subtract(M.shape, U.shape)]), matrices
        )
        return self._on_same_pencil(UncertainRealization(matrices, errors, self.tol))

    def _on_same_pencil(self, model: UncertainRealization) -> StateSpaceAdapter:
        """The adapter of a model with this A and E, which shares the Schur form and the pole sites."""
        other = copy.copy(self)
        other.model = model
        other.shape = model.matrices.D.shape
        other.response = Response(other.model)
        other.spectrum = other.response.spectrum = self.spectrum.for_model(other.model)
        return other

    def modal_values(self, points: Array) -> tuple[Array, Array] | None:
        fractions = self.response.fractions_for_values(len(points))
        return fractions.values(points) if fractions else None

    def zero_free_margin(self, site: Site, L: Array, R: Array) -> float:
        """The margin by which ``[[A - z E, B R], [L C, L D R]]`` is invertible at the site's point z."""
        model = self.model.compressed(L, R)
        A, B, C, D, E = model.matrices
        errors = model.errors
        E = np.eye(len(A)) if E is None else E
        pencil_error = errors.A + site.radius * np.abs(E)
        if errors.E is not None:
            pencil_error += abs(site.point) * errors.E
        system = np.block([[A - site.point * E, B], [C, D]])
        system_error = np.block([[pencil_error, errors.B], [errors.C, errors.D]])
        return invertibility(system, system_error, SCALING_SWEEPS)

    def expand_compressed(self, site: Site, order: int, L: Array, R: Array) -> Expansion:
        return self._on_same_pencil(self.model.compressed(L, R)).expand(site, order)

    def expand_poles(self, sites: list[Site], order: int) -> tuple[Array, Array] | None:
        if not (fractions := self.response.fractions_for(SERIES_POINTS * len(sites))):
            return None
        points, radii = np.array([x.point for x in sites], complex), np.array([x.radius for x in sites])
        return fractions.expansions(points, radii, order)

    @property
    def point_cost(self) -> float:
        matrices = 1 if self.model.matrices.E is None else 2
        products = 0 if self.response.basis else matrices * SAMPLES * self.max_order  # for the noise
        return super().point_cost + self.max_order * (products + ENTRY_COST) * sum(self.shape)

    def evaluate(self, points: Array) -> Evaluation:
        return self.response.evaluate(points)

    def evaluate_normwise(self, points: Array) -> Evaluation:
        return self.unpruned.response.evaluate_normwise(points)

    def evaluate_fast(self, points: Array) -> Evaluation:
        return self.response.evaluate_fast(points)

    @cached_property
    def unpruned(self) -> StateSpaceAdapter:
        """The model with all its states."""
        return self if self.kept.all() else StateSpaceAdapter(self.reading, prune=False)

    def state_response(self, site: Site, order: int, transposed: bool = False) -> Expansion:
        if not self.kept.all():
            return self.unpruned.state_response(self.unpruned.site_at(site), order, transposed)
        if shifted := self._by_lu(site):
            series = shifted.state_response(site, order, transposed)
            unit, X, poles = series.unit, series.coeffs, 0
        else:
            unit, X, Y, poles = self._resolvents(site, order)
            X = Y.swapaxes(1, 2) if transposed else X
        X = self.units.restored(X[: order + poles + 1], transposed)
        return Expansion(X, np.zeros((0, *X.shape)), -poles, unit)
