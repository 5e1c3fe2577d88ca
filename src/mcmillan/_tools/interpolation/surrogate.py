"""A small dense model that stands in for a large sparse one, from one sparse LU for each of some shifts.

With ``K = c E - A`` at a fixed centre c, ``M = K^-1 E`` and ``b = K^-1 B``, the system is

    G = C (I + (lam - c) M)^-1 b + D,

whatever the rank of E. This is projected on the states of G and of its transpose at the shifts. Each next
shift is the mirror image of that pole of the projection at which the residuals of both sides are largest
(after Druskin and Simoncini, 2011). The error that it finds there bounds the H2 error of the projection from
below.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import scipy.sparse

from ..._adapters.statespace import StateSpaceModel
from ..._analysis.doubts import warn
from ..._analysis.point import Point, not_stable_points
from ..._kernels.arrays import Array
from ..._kernels.constants import MATCH, OFF_AXES, TINY
from ..._kernels.engine.noise import SEED
from ..._kernels.limits import MAX_STATES
from ..._kernels.linalg.dense import finite, svd, times
from ..._kernels.linalg.lu import factorize
from ..._kernels.linalg.schur import Schur
from ..._kernels.progress import report, working
from ..._kernels.statespace.balance import sparse_balance, sparse_rescaled
from ..._kernels.statespace.kalman import Subspace
from ..._kernels.statespace.matrices import Matrices
from ..._kernels.statespace.slicot import zero_seeds
from ..._kernels.statespace.stability import beyond_boundary
from ..._systems.kinds import system_of
from ..._systems.protocol import System
from ..._systems.rational import RationalSystem
from ..realization.jordan import zero_chains
from ..realization.reference import norms, values_of
from .projection import driven
from .reduction import GOOD_FIT, IMPROPER, UNLIKE, reduced_matrices

#: A band of rates spans this factor. It is done once a shift has found the projection within this share of
#: its H2 norm there, and the one before was not far off.
BAND, SETTLED = 30.0, 1e-6
#: It has at most so many states for each of the reduced model, and so many more.
STATES_PER_ORDER, SPARE_STATES = 8, 160
#: Directions that are taken on each side at one shift.
DIRECTIONS = 2
#: Random rows in which the size of a residual is measured, to within a third or so.
SKETCH = 32
#: The slowest shift, as a share of the fastest rate: below most slow modes, and clear of a pole at 0.
SLOWEST = 1e-9
#: Real shifts, from the slowest to the fastest rate, that compete with the mirrored poles.
GRID = 40
#: A shift keeps this share of its size from the boundary, and from an unstable pole.
LEAST_DAMPING = 1e-4
#: A column is new if this share of it lies outside the basis.
NEW = 1e-11
#: A pole of the projection beyond this multiple of the fastest rate stands for one at infinity.
INFINITE = 1e3
#: A zero shows in the projection where the gain is this share of the usual one, and then to this accuracy.
SEEN = 1e-3


def _fastest_rate(G: Matrices) -> float:
    """The largest ratio of a row of A to that of E. An algebraic equation has no rate."""
    sizes = [
        abs(scipy.sparse.csr_array(M)).max(axis=1).toarray().ravel() for M in (G.A, G.E) if M is not None
    ]
    rates = sizes[0] if G.E is None else sizes[0][sizes[1] > 0] / sizes[1][sizes[1] > 0]
    return float(rates.max(initial=0)) or 1.0


class Surrogate:
    """The projection ``(V^H M V, V^H b, C V)`` on a growing orthonormal basis V."""

    def __init__(self, G: Matrices, at_infinity: Array, discrete: bool) -> None:
        self.at_infinity = at_infinity  # the gain there, which is not D if E is singular
        self.G = G = sparse_rescaled(G, sparse_balance(G, _fastest_rate(G)))
        self.discrete = discrete
        self.fastest = _fastest_rate(G)
        self.center = discrete + SLOWEST**0.5 * self.fastest
        self.solve = factorize(G.A, G.E, self.center)
        self.b = self.solve(G.B)
        self.V = np.zeros((len(G.B), 0), float if G.real else complex)
        self.M = self.V[:0]
        self.sketch = np.random.default_rng(SEED).standard_normal((SKETCH, len(G.B)))
        self.images = np.zeros((3, SKETCH, 0), self.V.dtype)  # the sketches of V, of M V and of M^H V

    def _extend(self, X: Array, Y: Array) -> None:
        """Add the states X of G and Y of its transpose; for a real G, with their conjugates."""
        A, _, _, _, E = self.G.transposed()
        X = np.hstack([X, (self.center * times(E, Y) - times(A, Y)).conj()])
        X = np.hstack([X.real, X.imag]) if self.G.real else X
        X = X / (np.linalg.norm(X, axis=0) + TINY)
        for least in (NEW, 0.5):  # twice is enough for orthogonality
            U, s, _ = svd(X - self.V @ (self.V.conj().T @ X), full_matrices=False)
            X = U[:, s > least]
        if X.size:
            image, adjoint = self.solve(times(self.G.E, X)), times(E, self.solve(X.conj(), True)).conj()
            M = np.vstack([self.M, adjoint.conj().T @ self.V])
            self.V = np.hstack([self.V, X])
            self.M = np.hstack([M, self.V.conj().T @ image])
            self.images = np.concatenate([self.images, self.sketch @ np.array([X, image, adjoint])], axis=2)

    def _ends(self) -> tuple[Array, Array]:
        """The projections of b and C."""
        return self.V.conj().T @ self.b, self.G.C @ self.V

    def _band(self, z: Array | complex) -> Array:
        """The number of the band of rates in which each shift lies."""
        return np.floor(np.log(np.abs(z - self.discrete) / self.fastest) / math.log(BAND)).astype(int)

    def _next_shift(self, errors: dict[int, float]) -> complex | None:
        """The mirrored pole, or the real rate, of the largest estimated error in the worst or a new band."""
        b, C = self._ends()
        t, W = np.linalg.eig(finite(self.M))
        dual = np.linalg.inv(W)
        poles = self.center - 1 / t[self._are_finite(t)]
        # The irrational factor keeps the grid off typed poles.
        grid = self.discrete + self.fastest * np.geomspace(SLOWEST, 1, GRID) * OFF_AXES.imag
        z = self._beyond(poles[(poles.imag >= 0) | (not self.G.real)])
        z = np.concatenate([z, grid[self._band(grid) >= self._band(z).min(initial=0)]])
        known = np.array([errors.get(band, math.inf) for band in self._band(z).tolist()])
        if known.max() <= SETTLED:
            return None
        z = z[known == known.max()]
        gaps = (z - self.center)[:, None, None]
        V, MV, MHV = self.images
        right = self.sketch @ self.b - (V @ W + gaps * (MV @ W)) / (1 + gaps * t) @ (dual @ b)
        left = (V.conj() @ dual.T + gaps * (MHV.conj() @ dual.T)) / (1 + gaps * t)
        left = self.sketch @ self.G.C.T - left @ (C @ W).T
        # The resolvent between the residuals is about ``|z - c|`` over the distance from the boundary.
        gains = (np.abs(z - self.center) + self.center - self.discrete) / np.sqrt(
            beyond_boundary(z, self.discrete)
        )
        return complex(z[np.nan_to_num(norms(right) * norms(left) * gains).argmax()])

    def _are_finite(self, t: Array) -> Array:
        """The mask of the eigenvalues of M that stand for poles."""
        return np.abs(t) * self.fastest * INFINITE > 1

    def _beyond(self, poles: Array) -> Array:
        """The mirror images of the stable poles, and the others; all a little beyond the boundary."""
        rates = np.log(np.where(np.abs(poles) > MATCH, poles, MATCH) + 0j) if self.discrete else poles
        mirrored = (
            np.abs(rates.real) + LEAST_DAMPING * np.abs(rates) + SLOWEST * self.fastest + 1j * rates.imag
        )
        return np.exp(mirrored) if self.discrete else mirrored

    def grow(self, most: int) -> float:
        """Add shifts until it has settled, or has the ``most`` states. Returns the error that is left."""
        A, B, C, _, E = self.G
        z: complex | None = self.center
        sizes: list[float] = []
        errors: dict[int, list[float]] = {}  # for each band, since the estimates of two bands compare badly
        while z is not None:
            report("states of the projection", len(self.M), most)
            solve = factorize(A, E, z) if sizes else self.solve
            X = solve(B)
            U, s, VH = svd(C @ X - self._value(z), full_matrices=False)
            before = len(self.M)
            self._extend(X @ VH[:DIRECTIONS].conj().T, solve(C.T @ U[:, :DIRECTIONS].conj(), True))
            weight = math.sqrt(beyond_boundary(z, self.discrete))
            sizes.append(weight * float(np.linalg.norm(C @ X)))
            # A gain that has faded, or is beside a pole that is not stable, says nothing of the rest.
            usual = np.quantile([x for x in sizes if x >= SETTLED * max(sizes)], 0.75)
            error = weight * s[0] / (max(usual, sizes[-1]) + TINY)
            # If the basis had the states already, the error is only that of rounding beside a mode.
            errors.setdefault(int(self._band(z)), []).append(error * (len(self.M) > before))
            last = {band: max(own[-1], SEEN * max(own[-2:])) for band, own in errors.items()}
            z = self._next_shift(last) if max(len(self.M), len(sizes)) < most else None
        return max(last.values()) if max(len(self.M), len(sizes)) >= most else 0.0

    def _value(self, z: complex) -> Array:
        """That of the projection, less D."""
        b, C = self._ends()
        return C @ np.linalg.solve(np.eye(len(b)) + (z - self.center) * self.M, b)

    def add_zeros(self, zeros: Sequence[Point]) -> None:
        """Add the states of their chains, so that the projection has these zeros too."""
        for x in zeros:
            solve = factorize(self.G.A, self.G.E, x.point)
            for right, left in zip(zero_chains(x, left=False), zero_chains(x, left=True)):
                X = driven(self.G, x.point, solve, right.terms, transposed=False)
                self._extend(X, driven(self.G, x.point, solve, left.terms, transposed=True))

    def _is_false(self, t: complex) -> bool:
        """Whether this eigenvalue of M stands for an unstable pole that G lacks.

        The residual rules most out. For the others, inverse iteration shows how far the nearest pole of G is.
        """
        z = self.center - 1 / t
        if (beyond := beyond_boundary(z, self.discrete)) < 0:
            return False
        v = svd(self.M - t * np.eye(len(self.M)))[2][-1:].conj().T
        V, MV, _ = self.images
        if np.linalg.norm(MV @ v - t * (V @ v)) > SEEN * abs(t) * np.linalg.norm(V @ v):
            return True
        solve = factorize(self.G.A, self.G.E, z + SEEN * SLOWEST * self.fastest)  # not on the pole
        x = self.V @ v
        for _ in range(2):
            x = solve(times(self.G.E, x / np.linalg.norm(x)))
        return bool(np.linalg.norm(x) * (beyond / 2 + SLOWEST * self.fastest) < 1)

    def model(self) -> Matrices:
        """The projection without E, without infinite modes, and without unstable poles that G lacks."""
        schur = Schur.of(self.M, None)
        t = schur.eigenvalues
        kept = np.array([k for k in np.flatnonzero(self._are_finite(t)) if not self._is_false(t[k])], int)
        b, C = self._ends()
        V, W, L = Subspace.of(schur, kept, Matrices(self.M, b, C, self.G.D), self.G.real)
        inverse = np.linalg.inv(L)
        return Matrices(self.center * np.eye(len(L)) - inverse, inverse @ W @ b, C @ V, self.at_infinity)

    def zero_candidates(self) -> list[complex]:
        """The zeros of a square part that may not be stable, where the gain has not faded."""
        A, B, C, D, _ = G = self.model()
        L, R = (np.random.default_rng(SEED).standard_normal((min(D.shape), size)) for size in D.shape)
        z = zero_seeds(Matrices(A, B @ R.T, L @ C, L @ D @ R.T), len(A))
        z = np.where(np.abs(z - self.discrete) < SLOWEST * self.fastest, self.discrete, z)
        may_be_unstable = beyond_boundary(z, self.discrete) >= -SEEN * np.abs(z - self.discrete)
        z = z[may_be_unstable & ((z.imag >= 0) | (not G.real))]
        beside = self.discrete + np.abs(z - self.discrete).clip(SLOWEST * self.fastest) * OFF_AXES
        mirrored = self._beyond(np.linalg.eigvals(A))
        gains = norms(values_of(G, np.concatenate([beside, mirrored])))
        usual = np.quantile(gains[gains >= SETTLED * gains.max()], 0.75)
        has_gain = (gains[: len(z)] > SEEN * usual) | (z == self.discrete)
        return list(dict.fromkeys(z[has_gain].tolist()))


def _zeros_of(system: System, surrogate: Surrogate) -> list[Point]:
    """The zeros of a large system that are not stable, as far as its surrogate shows them."""
    found = (system.at(z, SEEN * abs(z - surrogate.discrete)) for z in surrogate.zero_candidates())
    return list({x.point: x for x in not_stable_points(found) if x.zero_orders}.values())


def sparse_reduced(system: RationalSystem, order: int, zeros: list[Point] | None) -> Matrices | None:
    """The reduced model of its surrogate; None if that has not settled, and a dense analysis can be made.

    The zeros are those of the system itself; by default, the ones that are not stable.
    """
    G = next(system.realizations())
    with working():
        P = system.polynomial_part() if system.has_singular_e() else G.D[None]
        if P is None or len(P) > 1:
            raise ValueError(
                "the gain of the sparse system at infinity cannot be found" if P is None else IMPROPER
            )
        surrogate = Surrogate(G, P[0], system.labels.discrete)
        error = surrogate.grow(STATES_PER_ORDER * order + SPARE_STATES)
        if error > SETTLED and len(G.B) <= MAX_STATES:
            return None
        if error > UNLIKE / 2:
            raise ValueError(
                f"the sparse system has too many modes for that order: its projection on {len(surrogate.M)} "
                f"states is still off by a relative {error:.1g}"
            )
        zeros = _zeros_of(system, surrogate) if zeros is None else zeros
        zeros = list({system.upper(x.point): x.twin or x for x in zeros}.values())
        surrogate.add_zeros(zeros)
        labels = system.labels.without_states()
        S = system_of(StateSpaceModel(*surrogate.model()), labels).rational.structure
    if error > GOOD_FIT:
        warn(
            f"the sparse model has too many modes for its projection on {len(surrogate.M)} states, which "
            f"is still off by a relative {error:.1g}; the reduced model is that of the projection",
            UserWarning,
        )
    return reduced_matrices(S, order, zeros + [x.mirrored() for x in zeros if system.real and x.point.imag])
