"""Systems whose structure is known by construction, and references that share no code with the package."""

from dataclasses import dataclass
from functools import reduce

import control as ct
import numpy as np
import pytest
from scipy.linalg import block_diag

import mcmillan as mm

s = ct.tf("s")
POOL = (0, -1, -2, 1, -0.5, 3, -1 + 2j, 1j)


def tank():
    return ct.combine_tf(
        [
            [1.5 / (63 * s + 1), 2.5 / ((39 * s + 1) * (63 * s + 1))],
            [2.5 / ((56 * s + 1) * (91 * s + 1)), 1.6 / (91 * s + 1)],
        ],
        name="tank",
        inputs=["pump1", "pump2"],
        outputs=["level1", "level2"],
    )


def reactor():
    """The unstable batch reactor of Rosenbrock (1974)."""
    A = [
        [1.38, -0.2077, 6.715, -5.676],
        [-0.5814, -4.29, 0, 0.675],
        [1.067, 4.273, -6.654, 5.893],
        [0.048, 4.273, 1.343, -2.104],
    ]
    return ct.ss(A, [[0, 0], [5.679, 0], [1.136, -3.146], [1.136, 0]], [[1, 0, 1, -1], [0, 1, 0, 0]], 0)


def sampled(G, dt, delays):
    """With so many samples of delay at each input."""
    return ct.c2d(ct.ss(G), dt) * ct.append(*(ct.ss(ct.tf(1, [1] + [0] * k, dt)) for k in delays))


def matrix(rows, dt=0):
    """A transfer matrix from rows of scalar systems and numbers."""
    entries = [[g if isinstance(g, ct.TransferFunction) else ct.tf(g, 1) for g in row] for row in rows]
    num, den = (
        [[getattr(g, part)[0, 0] for g in row] for row in entries] for part in ("num_array", "den_array")
    )
    return ct.tf(num, den, dt)


def response(sys, z):
    """G(z) by the defining formula."""
    if isinstance(sys, (ct.StateSpace, mm.Descriptor)):
        A, E = sys.A, getattr(sys, "E", None)
        A, E = (
            M.toarray() if hasattr(M, "toarray") else M for M in (A, np.eye(A.shape[0]) if E is None else E)
        )
        return sys.C @ np.linalg.solve(z * E - A, sys.B) + sys.D
    if isinstance(sys, mm.PolynomialMatrix):
        t = 1 / z if sys.center == np.inf else z - sys.center
        return sum(c * t**k for k, c in enumerate(sys.coeffs))
    return np.array(
        [[np.polyval(n, z) / np.polyval(d, z) for n, d in zip(*x)] for x in zip(sys.num, sys.den)]
    )


def contour_series(f, center, lowest, order, radius=0.2):
    """Laurent coefficients by Cauchy's integral; at infinity in powers of 1/lam."""
    t = radius * np.exp(2j * np.pi * np.arange(128) / 128)
    values = np.array([f(1 / x if center == np.inf else center + x) for x in t])
    return np.array([np.tensordot(t**-k, values, 1) / len(t) for k in range(lowest, order + 1)])


def product(F, G):
    """The coefficients of the product of two matrix polynomials."""
    H = np.zeros((len(F) + len(G) - 1, F.shape[1], G.shape[2]), np.result_type(F, G))
    for i, f in enumerate(F):
        H[i : i + len(G)] += f @ G
    return H


def close(a, b, tol=1e-9):
    """Equal shapes, and equal entries to within tol of the largest or of 1."""
    a, b = np.asarray(a), np.asarray(b)
    return a.shape == b.shape and np.abs(a - b).max(initial=0) <= tol * max(np.abs(b).max(initial=0), 1)


def same_points(a, b, tol=1e-7):
    """Whether two collections of points agree, with multiplicity."""
    left = list(b)
    for z in a:
        match = min(left, key=lambda w: abs(w - z), default=np.inf)
        if not abs(match - z) <= tol * max(abs(z), 1):
            return False
        left.remove(match)
    return not left


def points_of(S):
    return {x.point: x.indices for x in S.points}


def assert_points(S, expected, tol=1e-7):
    """S is reliable, and has just the expected indices at the expected finite points."""
    assert S.reliable
    assert len(S.points) == len(expected), (points_of(S), expected)
    for z, indices in expected.items():
        x = min(S.points, key=lambda x: abs(x.point - z))
        assert (x.point, x.indices) == (pytest.approx(z, rel=tol, abs=tol * 1e-2), indices)


def assert_same_structure(S, T, tol=1e-7):
    assert_points(S, points_of(T), tol)
    assert S.infinity.indices == T.infinity.indices
    assert S.left_minimal_indices == T.left_minimal_indices
    assert S.right_minimal_indices == T.right_minimal_indices


def real_polynomial(roots):
    """The monic polynomial with these roots and the conjugates of the complex ones."""
    return np.atleast_1d(np.poly([*roots, *(np.conj(z) for z in roots if np.imag(z))]).real)


def full_rank(rng, rows, columns):
    while np.linalg.matrix_rank(M := rng.integers(-2, 3, (rows, columns))) < min(rows, columns):
        pass
    return M * 1.0


@dataclass
class Mixed:
    """``L diag(g) R``, where each g is given by its zeros and poles, and L and R have full rank."""

    L: np.ndarray
    channels: list
    R: np.ndarray

    @classmethod
    def of(cls, channels, p=None, m=None, seed=0):
        rng, r = np.random.default_rng(seed), len(channels)
        return cls(full_rank(rng, p or r, r), channels, full_rank(rng, r, m or r))

    @classmethod
    def random(cls, seed, square=False, proper=False):
        rng, channels = np.random.default_rng(seed), []
        pool = [POOL[i] for i in rng.choice(len(POOL), 3, replace=False)]
        for _ in range(rng.integers(1, 4)):
            zeros, poles = ([pool[i] for i in rng.integers(0, 3, rng.integers(0, 3))] for _ in range(2))
            if proper and len(real_polynomial(zeros)) > len(real_polynomial(poles)):
                zeros, poles = poles, zeros
            channels.append((zeros, poles))
        p, m = len(channels) + rng.integers(0, 2, 2) * (not square)
        return cls.of(channels, p, m, seed)

    @property
    def fractions(self):
        return [(real_polynomial(zeros), real_polynomial(poles)) for zeros, poles in self.channels]

    @property
    def points(self):
        found = {}
        for z in {z for channel in self.channels for roots in channel for z in roots}:
            indices = tuple(sorted(zeros.count(z) - poles.count(z) for zeros, poles in self.channels))
            if any(indices):
                found[z] = found[np.conj(z)] = indices
        return found

    @property
    def infinity(self):
        return tuple(sorted(len(d) - len(n) for n, d in self.fractions))

    def tf(self, dt=0):
        dens = [d for _, d in self.fractions]
        den = reduce(np.convolve, dens)
        terms = [reduce(np.convolve, dens[:k] + dens[k + 1 :], n) for k, (n, _) in enumerate(self.fractions)]
        terms = np.array([np.pad(c, (max(map(len, terms)) - len(c), 0)) for c in terms])
        num = np.einsum("ik,kd,kj->ijd", self.L, terms, self.R)
        return ct.tf(num.tolist(), [[den] * len(num[0])] * len(num), dt)

    def descriptor(self, dt=0):
        """Each channel has the states v, lam v, lam^2 v, ..., with den(lam) v = u as its last equation."""
        parts = []
        for num, den in self.fractions:
            n = max(len(num), len(den))
            A, E = np.eye(n, k=1), np.diag(np.arange(n) < n - 1) * 1.0
            A[-1, : len(den)] = -den[::-1]
            parts.append((A, np.eye(n)[:, -1:], np.pad(num[::-1], (0, n - len(num)))[None], E))
        A, B, C, E = (block_diag(*blocks) for blocks in zip(*parts))
        return mm.Descriptor(A, B @ self.R, self.L @ C, E=E, dt=dt)

    def ss(self, dt=0):
        parts = []
        for num, den in self.fractions:
            n, num = len(den) - 1, np.pad(num, (len(den) - len(num), 0))
            A = np.eye(n, k=1)
            A[n - 1 :] = -den[:0:-1]
            parts.append((A, np.eye(n + 1)[1:, -1:], (num - num[0] * den)[None, :0:-1], num[None, :1]))
        A, B, C, D = (block_diag(*blocks) for blocks in zip(*parts))
        return ct.ss(A, B @ self.R, self.L @ C, self.L @ D @ self.R, dt)


def rotated(sys, seed=0):
    """The same system after an orthogonal change of state, which adds rounding errors."""
    Q = np.linalg.qr(np.random.default_rng(seed).standard_normal(sys.A.shape))[0]
    return ct.ss(Q.T @ sys.A @ Q, Q.T @ sys.B, sys.C @ Q, sys.D, sys.dt)


def random_plant(seed, n, p, m, direct=False, dt=0):
    """A generic stable system."""
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((n, n)) / np.sqrt(n)
    A = A / (1.2 * np.abs(np.linalg.eigvals(A)).max()) - (0 if dt else np.eye(n))
    B, C, D = (rng.standard_normal(shape) for shape in ((n, m), (p, n), (p, m)))
    return ct.ss(A, B, C, D * direct, dt)


def heat_rod(n):
    """A sparse 2 x 2 model: a chain of n cells, heated and measured at two of them."""
    import scipy.sparse

    A = scipy.sparse.diags_array([1.0, -2.5, 1.0], offsets=[-1, 0, 1], shape=(n, n), format="csc")
    B, C = np.zeros((n, 2)), np.zeros((2, n))
    B[[0, 3], [0, 1]] = C[[0, 1], [1, 5]] = 1
    return A, B, C


def stage(suspension=0.0):
    """A 3 x 3 stage with four flexible modes, and three rigid ones at about so many hertz."""
    rng = np.random.default_rng(0)
    w = 2 * np.pi * np.array([suspension, 1.2 * suspension, 1.7 * suspension, 120, 260, 410, 700])
    damping = np.array([0.05, 0.05, 0.05, 0.01, 0.02, 0.015, 0.01])
    B = np.vstack([np.eye(3), 0.6 * rng.normal(size=(4, 3))])
    C = np.hstack([np.eye(3), 0.6 * rng.normal(size=(3, 4))])
    A = np.block([[0 * np.eye(7), np.eye(7)], [-np.diag(w**2), -np.diag(2 * damping * w)]])
    return ct.ss(A, np.vstack([0 * B, B]), np.hstack([C, 0 * C]), 0)


def measured(G, omega, relative=0.0, absolute=0.0, seed=0):
    """The frequency response with complex noise of these root mean squares."""
    rng, omega = np.random.default_rng(seed), np.asarray(omega)
    H = G(np.exp(1j * omega * G.dt) if G.dt else 1j * omega, squeeze=False)
    noise = (rng.normal(size=(2, *H.shape)) + 1j * rng.normal(size=(2, *H.shape))) / 2**0.5
    return ct.frd(H * (1 + relative * noise[0]) + absolute * noise[1], omega, dt=G.dt)
