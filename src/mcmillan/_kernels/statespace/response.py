"""G of a dense realization at many points, each by the cheapest method that is componentwise accurate there.

The modal form costs O(n) a point, and solves with the Schur form O(n^2). Both say where their own errors
exceed those of the data, as they do for a gain that is tiny but well determined. Those points take an LU, and
so do all points of a small or banded model.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..arrays import BATCH, Array
from ..constants import EPS, ROUNDING, TINY
from ..engine.expansion import Evaluation
from ..engine.noise import SAMPLES, random_phases
from ..linalg.dense import times
from ..linalg.lu import BandedPencil
from ..linalg.schur import FEW_POINTS, Schur
from ..linalg.work import LEAST_WORK
from ..progress import report
from .modal import Basis, NormwiseFractions, PartialFractions
from .resolvent import SOLVE_SLACK, UncertainRealization, normwise_noise
from .spectrum import Spectrum

#: A series at a pole costs about as much as G at this many points.
SERIES_POINTS = 10
#: Up to this many states, a modal form saves too little time to be worth a digit or two.
MODAL_STATES = 64
#: With its noise, a modal form costs about as much as G at this many points for each state.
MODAL_POINTS = 0.25
#: Dense LUs may take one in so many parts of a search's budget. Past that, the noise stays larger.
LU_PARTS = 8

_Method = Callable[[Array], tuple[Evaluation, Array]]


def _in_batches(method: _Method, z: Array, memory: int) -> tuple[Evaluation, Array]:
    """Apply a method that holds ``memory`` numbers for each point; return G and the mask that it gives."""
    batch = max(BATCH // max(memory, 1), 1)
    if len(z) <= batch:
        return method(z)
    parts = []
    for i in range(0, len(z), batch):
        report("evaluating at zeros", i, len(z))
        parts.append(method(z[i : i + batch]))
    evaluations, componentwise = zip(*parts)
    return Evaluation.joined(evaluations), np.concatenate(componentwise)


class Response:
    """The transfer matrix of a model. One that LU serves well is never brought to Schur form."""

    def __init__(self, model: UncertainRealization) -> None:
        self.model = model
        self.states = len(self.model.matrices.A)
        self.shape = self.model.matrices.D.shape

    @cached_property
    def spectrum(self) -> Spectrum:
        return Spectrum(self.model)

    @cached_property
    def basis(self) -> Basis | None:
        """The eigenvectors, if they are a good basis and the model is large enough to gain by one."""
        return Basis.of(self.spectrum) if self.states > MODAL_STATES else None

    @cached_property
    def fractions(self) -> PartialFractions | None:
        """The modal form, if there is a basis and the residues fit in memory."""
        if not self.basis or self.states * math.prod(self.shape) > BATCH:
            return None
        return PartialFractions.of(self.model, self.basis)

    def fractions_for(self, points: int) -> PartialFractions | None:
        """The modal form, if the model has a good one, and it is at hand or pays for so many points."""
        return self.fractions if points >= MODAL_POINTS * self.states or "fractions" in vars(self) else None

    def fractions_for_values(self, points: int) -> PartialFractions | None:
        """The same for mere values, whose errors are checked. For many of those, a small model has one."""
        if 0 < self.states <= MODAL_STATES <= points:
            return self._small_fractions
        return self.fractions_for(points)

    @cached_property
    def _small_fractions(self) -> PartialFractions | None:
        basis = Basis.of(self.spectrum) if self.states * math.prod(self.shape) <= BATCH else None
        return PartialFractions.of(self.model, basis) if basis else None

    @cached_property
    def _normwise_fractions(self) -> NormwiseFractions | None:
        return NormwiseFractions(self.model, self.basis) if self.basis else None

    def evaluate_fast(self, z: Array) -> Evaluation:
        """G by the fastest method, whose noise may be far above that of the data."""
        if len(z) > FEW_POINTS and self._normwise_fractions:
            return _in_batches(self._normwise_fractions.evaluate, z, self._normwise_memory)[0]
        return self.evaluate_normwise(z)

    @property
    def _normwise_memory(self) -> int:
        return (self.states + max(self.shape)) * (min(self.shape) + SAMPLES)

    @cached_property
    def band(self) -> BandedPencil:
        return BandedPencil(self.model.matrices.A, self.model.matrices.E)

    def _by_lu(self, z: Array) -> tuple[Evaluation, Array]:
        """G by an LU at each point, and a mask which says that it is componentwise accurate at all."""
        _, B, C, _, _ = self.model.matrices
        X, Y = self.band.solves(z, B, C)
        return self.model.evaluate(z, X, Y, np.full(len(z), SOLVE_SLACK * EPS))[0], np.ones(len(z), bool)

    def _by_schur(self, z: Array) -> tuple[Evaluation, Array]:
        """G by solves with the Schur form, and the mask of the points where it is componentwise accurate."""
        _, B, C, _, E = self.model.matrices

        def solved(form: Schur, R: Array) -> tuple[Array, Array]:
            """The solutions at each point, and by how much they exceed R."""
            X = form.from_triangular(form.solve(z, form.to_triangular(R)))
            return X, (np.abs(X).max(axis=1) / (np.abs(R).max(axis=0) + TINY)).max(axis=1)

        X, X_growth = solved(self.spectrum.schur, B)
        Y, Y_growth = solved(self.spectrum.schur.dual, C.T)
        # The solutions show how large the inverse is, also where no eigenvalue is near.
        growth = np.maximum(X_growth, Y_growth) * (1 if E is None else np.abs(E).max())
        gap = np.abs(self.spectrum.eigenvalues - z[:, None]).min(axis=1, initial=math.inf)
        condition = (self.model.scale + np.abs(z)) * np.maximum(growth, 1 / (gap + TINY))
        return self.model.evaluate(z, X, Y.swapaxes(1, 2), SOLVE_SLACK * EPS * np.maximum(condition, 1))

    def evaluate(self, z: Array) -> Evaluation:
        """G at the points z, as accurately as the model's numbers determine it.

        The cheapest method goes first, and each passes on the points at which it is not componentwise
        accurate.
        """
        solve_memory = self.states * (max(self.shape) + SAMPLES * self.shape[1]) + SAMPLES * math.prod(
            self.shape
        )
        methods: list[tuple[_Method, int]] = [(self._by_lu, solve_memory)]
        if not self.band.is_narrow:
            methods.insert(0, (self._by_schur, solve_memory))
        if fractions := self.fractions_for(len(z)):
            methods.insert(0, (fractions.evaluate, self.states + SAMPLES * math.prod(self.shape)))
        evaluation, componentwise = _in_batches(methods[0][0], z, methods[0][1])
        pending = np.flatnonzero(~componentwise)
        for method, memory in methods[1:]:
            dense_lu = method == self._by_lu and not self.band.is_narrow
            if len(pending) and not (dense_lu and len(pending) * self.states**3 > LEAST_WORK / LU_PARTS):
                better, componentwise = _in_batches(method, z[pending], memory)
                evaluation.value[pending], evaluation.slope[pending], evaluation.noise[:, pending] = better
                pending = pending[~componentwise]
        return evaluation

    @cached_property
    def _error_bounds(self) -> tuple[float, float, Array, Array]:
        """Bounds on the errors of any entry of T, of S, and of a column of B or a row of C in their basis."""
        a, e = self.model.normwise
        errors = self.model.errors
        bases = self.spectrum.schur.QH, self.spectrum.schur.Z  # unitary, unless there is an E
        left, right = (1.0 if errors.E is None else np.abs(M).max(initial=1) for M in bases)
        b, c = errors.B.max(axis=0, initial=0), errors.C.max(axis=1, initial=0)
        return left * right * a, left * right * e, left * b, right * c

    def _by_schur_normwise(self, z: Array) -> tuple[Evaluation, Array]:
        """G and its normwise noise from solves in the triangular basis, and a mask of all points."""
        _, B, C, D, _ = self.model.matrices
        A_error, E_error, B_error, C_error = self._error_bounds
        schur = self.spectrum.schur
        wide = D.shape[0] < D.shape[1]
        if wide:  # the transpose has fewer right-hand sides
            schur = schur.dual
            B, C, D = C.T, B.T, D.T
            B_error, C_error = C_error, B_error
        n, m = B.shape
        CZ = times(C, schur.Z)[:, ::-1] if wide else times(C, schur.Z)
        # The error of A is a column times a row, so each sample takes one more right-hand side.
        X = schur.solve(z, np.hstack([schur.to_triangular(B), random_phases((n,), "A rows").T]))
        outputs = times(CZ, X)
        X = X[:, :, :m]
        G = outputs[:, :, :m] + D
        g = outputs[:, :, m:].transpose(2, 0, 1)  # g = Y u and h = v X, as `normwise_noise` takes them
        h = times(random_phases((n,), "A columns"), X).swapaxes(0, 1)
        D_error = self.model.errors.D.T if wide else self.model.errors.D
        noise = normwise_noise(
            g, h, A_error + E_error * np.abs(z), B_error, C_error, D_error + ROUNDING * np.abs(G)
        )
        evaluation = Evaluation(G, -times(CZ, schur.solve(z, times(schur.S, X))), noise)
        return evaluation.transposed() if wide else evaluation, np.ones(len(z), bool)

    def evaluate_normwise(self, z: Array) -> Evaluation:
        """G without leaving the triangular basis, and so only normwise accurate, as in other tools."""
        return _in_batches(self._by_schur_normwise, z, self._normwise_memory)[0]
