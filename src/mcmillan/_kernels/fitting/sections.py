"""A model as a sum of real sections with no redundant state, and its fit by Levenberg and Marquardt's method.

A section has a companion block in A, so each of its residues has rank one. Most hold one real pole or one
pair. Poles whose terms nearly cancel share a section, which then holds a Jordan chain as well as any other.

The parameters are the last row of each block, then B by columns, C by rows, and D. With ``X = (s - A)^-1 B``
and ``Y = C (s - A)^-1``, they change G by ``Y dA X + Y dB + dC X + dD``. No coefficient of a block changes
its sign, which keeps a stable pole or pair stable.
"""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import scipy.linalg
from scipy.sparse import csgraph

from ..arrays import Array
from ..constants import RANK_TOL, ROUNDING, TINY
from ..linalg.dense import finite, svd
from ..statespace.matrices import Matrices
from ..statespace.resolvent import resolvent_terms
from .samples import Samples, alike

#: Poles share a section if their responses are correlated this closely; or by the next, if it would be too
#: long.
LINKS = (1 - 1e-3, 1 - 1e-5, 1 - 1e-7, 2)
LONGEST_SECTION = 10
#: Sections are coupled if the shapes of their responses are correlated this closely.
CLOSE = 0.97
#: The least damping of a step. It also fixes the changes of state, which the data leave free.
RIDGE = 1e-13
#: The first damping, and the factor by which it changes.
FIRST_DAMPING, DAMPING_FACTOR = 1e-6, 10.0
#: After a step that leaves less than this share of the misfit, the damping falls twice.
#: Slower steps are in a valley, where so long a step would fail.
BRISK = 0.25
#: The fit ends when a step lowers the misfit by less than this share, or after so many steps.
STALLED, MOST_STEPS = 1e-2, 40
#: A coefficient that would change its sign falls to this share of itself instead.
SHRINKING = 0.1
#: Newton steps that bring a model back to its constraints, which are nearly linear.
NEWTON_STEPS = 8

#: The values of some functions of the parameters, which must be zero, and their gradients as rows.
Constraints = Callable[["Sections"], tuple[Array, Array]]


class Modes(NamedTuple):
    """``D + C diag(1 / (s - poles)) B``, with both poles of each pair."""

    poles: Array
    B: Array
    C: Array
    D: Array

    @classmethod
    def of(cls, G: Matrices) -> Modes:
        poles, V = np.linalg.eig(finite(G.A))
        return cls(poles.astype(complex), np.linalg.solve(V, G.B), G.C @ V, G.D)

    def part(self, chosen: Array) -> Modes:
        return Modes(self.poles[chosen], self.B[chosen], self.C[:, chosen], self.D)

    def partners(self) -> Array:
        """The position of each pole's conjugate, which follows the upper pole at once."""
        return np.arange(len(self.poles)) + np.sign(self.poles.imag).astype(int)

    def energies(self, samples: Samples) -> Array:
        """The misfit that the loss of each term would cause by itself."""
        gains = np.abs(samples.points[:, None] - self.poles) ** -2.0
        return np.einsum(
            "kij,ik,kj->k", np.tensordot(gains.T, samples.errors**-2.0, 1), abs(self.C) ** 2, abs(self.B) ** 2
        )


def _cosines(X: Array) -> Array:
    """Between the columns."""
    X = X / (np.linalg.norm(X, axis=0) + TINY)
    return np.abs(X.conj().T @ X)


def _labels(modes: Modes, samples: Samples) -> Array:
    """For each pole, the number of its section."""
    shapes = 1 / (samples.points[:, None] - modes.poles) / samples.errors.mean(axis=(1, 2))[:, None]
    correlation = _cosines(shapes) * _cosines(modes.C) * _cosines(modes.B.T)
    correlation[range(len(correlation)), modes.partners()] = LINKS[-1]
    for link in LINKS:
        labels = csgraph.connected_components(correlation >= link, directed=False)[1]
        if np.bincount(labels).max(initial=0) <= LONGEST_SECTION:
            break
    return labels


def _by_size(sizes: Array) -> Iterator[Array]:
    """For each size, the states of the sections that have it, with one section in each row."""
    for q in np.unique(sizes):
        yield np.cumsum(sizes)[sizes == q, None] - q + np.arange(q)


def _companions(poles: Array, placed: Array, B: Array, CT: Array) -> tuple[Array, Array, Array]:
    """A, B and the transpose of C in controllable form, for a stack of sections of one size in modal form.

    Each is controlled from its strongest mix of the inputs, and runs at its own rate. Its denominator has the
    ``placed`` poles. Its numerator stays, and so do terms that nearly cancel.
    """
    count, q = poles.shape
    rates = np.abs(poles).max(axis=1, keepdims=True)
    z = poles / rates
    coeffs = np.eye(1, q + 1) + 0j
    for root in (placed / rates).T:
        coeffs = np.roll(coeffs, 1, axis=1) - root[:, None] * coeffs
    if q == 2:  # the stable quadratic nearest to s**2 - a is s**2 + a, and not (s + sqrt(a))**2
        is_moved = (placed != poles).any(axis=1)
        coeffs[is_moved, :2] = np.abs([z.prod(axis=1), z.sum(axis=1)]).T[is_moved]
    A = np.tile(np.eye(q, k=1), (count, 1, 1))
    A[:, -1] = -coeffs[:, :-1].real
    rows = B / np.linalg.norm(B, axis=2, keepdims=True)
    mix = svd(np.concatenate([rows.real, rows.imag], axis=1))[2][:, 0, :, None]
    slopes = (z[:, :, None] - z[:, None] + np.eye(q)).prod(axis=2)
    V = z[:, None] ** np.arange(q)[:, None] / (slopes * (B @ mix)[..., 0])[:, None]  # the eigenvectors
    return rates[..., None] * A, (V @ B).real, np.linalg.solve(V.swapaxes(1, 2), CT).real


class Sections(NamedTuple):
    """A model whose A has companion blocks of these sizes."""

    G: Matrices
    sizes: Array
    couplings: Array = np.zeros((2, 0), int)  # the rows and columns of further parameters, which are now 0

    @classmethod
    def of(cls, modes: Modes, samples: Samples | None, mirrored: Array | bool = False) -> Sections:
        """With these poles mirrored if they are unstable. Only the ``samples`` link more than conjugates."""
        labels = np.cumsum(modes.poles.imag >= 0) - 1
        labels = _labels(modes, samples) if samples and len(labels) else labels
        placed = np.where(mirrored & (modes.poles.real > 0), -modes.poles.conj(), modes.poles)
        placed = placed[np.argsort(labels, stable=True)]
        sizes = np.bincount(labels)
        poles, B, C, D = modes.part(np.argsort(labels, stable=True))
        A, real_B, CT = np.zeros((len(B), len(B))), np.zeros(B.shape), np.zeros(C.T.shape)
        for own in _by_size(sizes):
            A[own[:, :, None], own[:, None]], real_B[own], CT[own] = _companions(
                poles[own], placed[own], B[own], C.T[own]
            )
        return cls(Matrices(A, real_B, CT.T, D), sizes)

    @property
    def positions(self) -> tuple[Array, Array]:
        """The rows and the columns of the parameters in A."""
        own = np.repeat(np.cumsum(self.sizes) - 1, self.sizes), np.arange(len(self.G.A))
        rows, columns = np.hstack([own, self.couplings])
        return rows, columns

    def coupled(self, samples: Samples) -> Sections:
        """With parameters between the sections whose poles are close.

        To first order they add nothing. But the directions of two such modes can only mix through them.
        """
        ends = np.cumsum(self.sizes)
        shapes = np.linalg.norm(self.states(samples.points), axis=2)[:, ends - self.sizes]
        are_close = _cosines(shapes / samples.errors.mean(axis=(1, 2))[:, None]) > CLOSE
        np.fill_diagonal(are_close, False)
        sections, columns = np.nonzero(np.repeat(are_close, self.sizes, axis=1))
        return self._replace(couplings=np.array([ends[sections] - 1, columns]))

    @property
    def coefficients(self) -> Array:
        return self.G.A[self.positions][: len(self.G.A)]

    @property
    def parameters(self) -> Array:
        return np.concatenate(
            [self.G.A[self.positions], self.G.B.T.ravel(), self.G.C.ravel(), self.G.D.ravel()]
        )

    @property
    def freedom(self) -> int:
        """The number of its parameters, less those that only change the states."""
        return self.G.B.size + self.G.C.size + self.G.D.size

    def unstable_count(self) -> int:
        return int((np.linalg.eigvals(finite(self.G.A)).real >= 0).sum())

    def moved(self, step: Array) -> Sections:
        A, B, C, D, _ = self.G
        dA, dB, dC, dD = np.split(step, np.cumsum([len(self.positions[0]), B.size, C.size]))
        A = A.copy()
        A[self.positions] += dA
        return self._replace(
            G=Matrices(A, B + dB.reshape(B.T.shape).T, C + dC.reshape(C.shape), D + dD.reshape(D.shape))
        )

    def states(self, points: Array, transposed: bool = False) -> Array:
        """X at each point, or the transpose of Y. A block of two has the adjugate ``s + A - trace(A)``."""
        A, B, *_ = self.G.transposed() if transposed else self.G
        X = np.empty((*B.T.shape, len(points)), complex)  # all work runs along the points
        for own in _by_size(self.sizes):
            blocks, b, identity = A[own[:, :, None], own[:, None]], B[own], np.eye(own.shape[1])
            if len(identity) > 2:
                solved = np.linalg.solve(points[:, None, None, None] * identity - blocks, b)
                X[:, own] = solved.transpose(3, 1, 2, 0)
                continue
            trace = np.trace(blocks, axis1=1, axis2=2)[:, None, None]
            above, below = [b], points - trace + 0j
            if len(identity) == 2:
                above = [(blocks - trace * identity) @ b, b]
                below = below * points + np.linalg.det(blocks)[:, None, None]
            powers = points ** np.arange(len(above))[:, None] / below
            X[:, own] = (np.transpose(above, (3, 1, 2, 0)) @ powers.view(float)).view(complex)
        return X.T

    def values(self, points: Array) -> Array:
        return (self.G.C @ self.states(points).T.view(float)).view(complex).T + self.G.D

    def with_best_outputs(self, samples: Samples) -> Sections:
        """With the C and D of least misfit, in which G is linear. Solving for the change keeps the digits."""
        n, m = self.G.B.shape
        inputs = np.eye(m)[:, :, None] * np.ones(len(samples.points))
        basis = np.concatenate([self.states(samples.points).transpose(1, 2, 0), inputs])
        outputs = np.hstack([self.G.C, self.G.D])
        for own, errors in alike(samples.errors.transpose(1, 2, 0)):
            J = np.multiply(basis, 1 / errors, order="C").reshape(n + m, -1).view(float)
            wanted = (samples.values.transpose(1, 2, 0)[own] / errors).reshape(len(own), -1)
            residuals = np.ascontiguousarray(wanted, complex).view(float) - outputs[own] @ J
            outputs[own] += inverse_of(J @ J.T, RIDGE)(J @ residuals.T).T
        return self._replace(G=self.G._replace(C=outputs[:, :n], D=outputs[:, n:]))

    def taylor_terms(self, point: float, count: int) -> tuple[Array, Array]:
        """So many terms of G at a point, or at infinity in ``1 / s``; and the gradient of each entry."""
        A, B, C, D, _ = self.G
        p, m = D.shape
        X, Y = (resolvent_terms(*x, np.array([point]), count) for x in ((A.T, B.T), (A, C)))
        X, Y = ([M.reshape(size, len(A)) for M in terms] for size, terms in ((m, X), (p, Y)))
        i, j = np.indices((p, m)).reshape(2, -1)
        # The terms of the signals u and y are unit vectors, and then zeros.
        u, y = (np.eye(count, 1)[:, None] * np.eye(size) for size in (m, p))
        terms = [C @ X[k].T + D * (k == 0) for k in range(count)]
        gradients = [
            sum(self.gradients(X[k - r][j], u[k - r][j], Y[r][i], y[r][i]) for r in range(k + 1))
            for k in range(count)
        ]
        return np.array(terms), np.array(gradients).reshape(count, p, m, -1)

    def gradients(self, x: Array, u: Array, w: Array, y: Array) -> Array:
        """For each row of these four, that of ``w dA x + w dB u + y dC x + y dD u`` in the parameters."""
        outer = ((a[:, :, None] * b[:, None]).reshape(len(x), -1) for a, b in ((u, w), (y, x), (y, u)))
        rows, columns = self.positions
        return np.hstack([w[:, rows] * x[:, columns], *outer])

    def normal_equations(self, samples: Samples) -> tuple[Array, Array]:
        """``Re(J^H J)`` and ``Re(J^H r)`` for the residuals r. An entry has a column of B and a row of C."""
        p, m = self.G.D.shape
        rows, columns = self.positions
        X, Y = self.states(samples.points).T, self.states(samples.points, transposed=True).T
        residuals = samples.values - (self.G.C @ X.view(float)).view(complex).T - self.G.D
        # The residuals come last, as one more column of J.
        ends = np.cumsum([0, len(rows), *[len(self.G.A)] * (m + p), *[1] * (p * m + 1)])
        M = np.zeros((ends[-1], ends[-1]))
        cuts = np.cumsum([0, len(rows), len(self.G.A), len(self.G.A), 1, 1])
        parts = [slice(*x) for x in itertools.pairwise(cuts)]
        J = np.empty((cuts[-1], len(residuals)), complex)
        for i, j in np.ndindex(p, m):
            weights = 1 / samples.errors[:, i, j] + 0j
            for part, factor in zip(parts[1:], (Y[i], X[j], np.ones(1), residuals[:, i, j])):
                np.multiply(factor, weights, out=J[part])
            np.multiply(J[parts[1]][rows], X[j, columns], out=J[parts[0]])
            gram = J.view(float) @ J.view(float).T
            own = [slice(ends[k], ends[k + 1]) for k in (0, 1 + j, 1 + m + i, 1 + m + p + i * m + j, -2)]
            for wide, narrow in zip(itertools.product(own, own), itertools.product(parts, parts)):
                M[wide] += gram[narrow]
        return M[:-1, :-1], M[:-1, -1]


def inverse_of(H: Array, damping: float) -> Callable[[Array], Array]:
    """The map from columns b to ``(H + damping * diag(H))^-1 b``."""
    units = 1 / np.sqrt(H.diagonal() + TINY)[:, None]
    scaled = H * units
    scaled *= units.T
    scaled.flat[:: len(H) + 1] = 1 + damping
    factor = scipy.linalg.cho_factor(finite(scaled).T, lower=True, overwrite_a=True, check_finite=False)
    return lambda b: units * scipy.linalg.cho_solve(factor, units * b, check_finite=False)


def _onto(step: Array, rows: Array, wanted: Array, inverse: Callable[[Array], Array]) -> Array:
    """The nearest step, in the metric of the normal equations, for which ``rows @ step == wanted``."""
    if not len(rows):
        return step
    directions = inverse(rows.T)
    gram = rows @ directions
    units = 1 / np.sqrt(gram.diagonal() + TINY)
    weights = np.linalg.lstsq(
        finite(gram * units * units[:, None]), units * (wanted - rows @ step), rcond=RANK_TOL
    )[0]
    return step + directions @ (units * weights)


def _stepped(
    model: Sections, step: Array, inverse: Callable[[Array], Array], constraints: Constraints | None
) -> Sections:
    """The model after the step, changed to meet the constraints to first order and to keep each sign."""
    values, rows = constraints(model) if constraints else (np.zeros(0), np.zeros((0, len(step))))
    a = model.coefficients
    held = np.zeros(len(a), bool)
    while True:
        bounds = np.flatnonzero(held)[:, None] == np.arange(len(step))
        own = _onto(
            step, np.vstack([rows, bounds]), np.concatenate([-values, (SHRINKING - 1) * a[held]]), inverse
        )
        crossing = ((a + own[: len(a)]) * a < SHRINKING * a**2) & ~held
        if not crossing.any():
            own[: len(a)][held] = (SHRINKING - 1) * a[held]
            return model.moved(own)
        held |= crossing


def are_met(constraints: Constraints, model: Sections, tol: float) -> bool:
    """Whether they hold but for that relative error in the parameters."""
    values, rows = constraints(model)
    return bool((np.abs(values) <= tol * np.abs(rows) @ np.abs(model.parameters)).all())


def meeting(model: Sections, inverse: Callable[[Array], Array], constraints: Constraints | None) -> Sections:
    """The model after Newton's steps towards the constraints alone."""
    for _ in range(NEWTON_STEPS):
        if not constraints or are_met(constraints, model, ROUNDING):
            break
        model = _stepped(model, 0 * model.parameters, inverse, constraints)
    return model


def improvements(
    model: Sections, samples: Samples, constraints: Constraints | None = None, *, mixing: bool = True
) -> Iterator[tuple[Sections, float]]:
    """The model, and ever better ones with no more unstable poles; each with its misfit.

    Without constraints, C and D are fitted anew after each step (variable projection), which lets it follow
    a curved valley. With ``mixing``, close modes are coupled in each step. They are then parted again,
    which costs some digits.
    """
    if constraints:
        model = meeting(model, inverse_of(model.normal_equations(samples)[0], FIRST_DAMPING), constraints)
    misfit = samples.misfit(model.values(samples.points))
    yield model, misfit
    damping = FIRST_DAMPING
    unstable = model.unstable_count()
    for _ in range(MOST_STEPS):
        model = model.coupled(samples) if mixing else model
        H, gradient = model.normal_equations(samples)
        first = damping
        while damping < 1 / FIRST_DAMPING:
            with contextlib.suppress(np.linalg.LinAlgError):
                inverse = inverse_of(H, damping)
                trial = _stepped(model, inverse(gradient[:, None])[:, 0], inverse, constraints)
                trial = meeting(trial, inverse, constraints)
                if trial.couplings.size:
                    trial = Sections.of(Modes.of(trial.G), samples, mirrored=not unstable)
                trial = trial if constraints else trial.with_best_outputs(samples)
                new = samples.misfit(trial.values(samples.points))
                if new < misfit and (trial.sizes.max(initial=0) <= 2 or trial.unstable_count() <= unstable):
                    break
            damping *= DAMPING_FACTOR
        else:
            return
        yield trial, new
        if new > (1 - STALLED) * misfit:
            return
        if damping == first:
            damping = max(damping / DAMPING_FACTOR ** (2 if new < BRISK * misfit else 1), RIDGE)
        model, misfit = trial, new
