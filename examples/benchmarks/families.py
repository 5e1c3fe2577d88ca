"""Models that scripts compute, each with the answer that theory gives, for accuracy.py and the tests.

A family takes a random generator and yields cases.
"""

from dataclasses import dataclass, field
from typing import Any

import control as ct
import numpy as np
from scipy import linalg, signal
from scipy.optimize import linear_sum_assignment

import mcmillan as mm


@dataclass
class Case:
    """Poles and zeros are all the finite ones, or just their number, or None where theory does not tell."""

    name: str
    model: Any
    poles: Any = None
    zeros: Any = None
    orders: dict = field(default_factory=dict)  # the nonzero indices at some points, infinity included
    some_zeros: tuple = ()
    digits: int = 5
    atol: float | None = None

    def _paired(self, true, found, digits):
        """Whether each true point has a found one of its own. Near the origin the distance is absolute."""
        true = np.array(true, complex)[:, None]
        near = np.abs(true - np.array(found, complex)) <= 10.0**-digits * np.maximum(np.abs(true), 0.01)
        return near[linear_sum_assignment(near, maximize=True)].sum() == len(true)

    def misplaced(self, poles, zeros, digits):
        """What is wrong with these locations, or None."""
        for kind, true, found in (("poles", self.poles, poles), ("zeros", self.zeros, zeros)):
            if true is None:
                continue
            count = true if np.isscalar(true) else len(true)
            if len(found) != count:
                return f"{len(found)} {kind}, not {count}"
            if not np.isscalar(true) and not self._paired(true, found, digits):
                return f"the {kind} are misplaced"
        return None if self._paired(self.some_zeros, zeros, digits) else "a zero is missing"

    def fault(self, S):
        """What is wrong with this `GlobalStructure`, or None."""
        for z, true in self.orders.items():
            there = [S.infinity]
            if z != np.inf:
                there = [x for x in S.points if self._paired([z], [x.point], self.digits)]
            found = [tuple(index for index in x.indices if index) for x in there]
            if found != [true]:
                return f"the indices at {z:.6g} are {found}, not {true}"
        return self.misplaced(S.poles, S.zeros, self.digits)


def _orthogonal(rng, n):
    return np.linalg.qr(rng.standard_normal((n, n)))[0]


def _moved(G, Q):
    """G after an orthogonal change of state."""
    return ct.ss(Q.T @ G.A @ Q, Q.T @ G.B, G.C @ Q, G.D, G.dt)


def _apart(rng, count):
    """Numbers between 0.5 and 8, no two of which are close."""
    return rng.permutation(np.arange(1, 16))[:count] / 2 + rng.uniform(0, 0.2, count)


def _plant(rng):
    """A stable 2 x 2 plant of degree 5 in random coordinates, with its poles and its 3 zeros."""
    x = _apart(rng, 8)
    poles, zeros = -x[:5], x[5:] * [1, -1, -1]
    channels = ct.append(ct.ss(ct.zpk(zeros[:1], poles[:2], 1)), ct.ss(ct.zpk(zeros[1:], poles[2:], 1)))
    return _moved(_orthogonal(rng, 2) * channels * _orthogonal(rng, 2), _orthogonal(rng, 5)), poles, zeros


def _second_difference(n):
    return linalg.toeplitz(np.r_[2.0, -1, np.zeros(n - 2)])


def loops(rng):
    """The poles of a loop are the zeros of S, and its zeros are those of T."""
    G, poles, zeros = _plant(rng)
    corner, gain = rng.uniform(0.1, 0.3), rng.uniform(0.5, 2) * _orthogonal(rng, 2)
    K = ct.ss(np.zeros((2, 2)), np.eye(2), corner * gain, gain)
    S, T = ct.feedback(ct.ss([], [], [], np.eye(2)), G * K), ct.feedback(G * K, np.eye(2))
    yield Case("static gain", ct.feedback(G, gain), 5, zeros)
    for name, X in (("S", S), ("I - T", np.eye(2) - T)):
        yield Case(name, X, 7, [*poles, 0, 0], {0: (1, 1)})
    for name, X in (("T", T), ("G K S", G * K * S), ("T as a transfer matrix", ct.tf(T))):
        yield Case(name, X, 7, [*zeros, -corner, -corner], {-corner: (1, 1)})
    yield Case("S G", S * G, 7, [*zeros, 0, 0], {0: (1, 1)})
    A = G.A - G.B @ ct.lqr(G, np.eye(5), np.eye(2))[0]
    yield Case("state feedback", ct.ss(A, G.B, G.C, 0), np.linalg.eigvals(A), zeros)


def conversions(rng):
    """A change of form keeps poles and zeros, and sampling maps them."""
    G, poles, zeros = _plant(rng)
    yield Case("transfer matrix", ct.tf(G), poles, zeros)
    yield Case("there and back", ct.ss(ct.tf(G)), poles, zeros)
    yield Case("balanced", ct.balred(G, 5), poles, zeros)
    yield Case("Schur coordinates", _moved(G, linalg.schur(G.A)[1]), poles, zeros)
    H = G * ct.ss(np.zeros((2, 2)), np.eye(2), np.eye(2), 0)
    yield Case("integrators", ct.tf(_moved(H, _orthogonal(rng, 7))), [*poles, 0, 0], zeros, {0: (-1, -1)})
    h = rng.uniform(0.01, 0.1)
    yield Case("zero-order hold", ct.c2d(G, h), np.exp(poles * h), 3)
    poles, zeros = ((2 + h * x) / (2 - h * x) for x in (poles, zeros))
    yield Case("Tustin", ct.c2d(G, h, "tustin"), poles, [*zeros, -1, -1], {-1: (1, 1)})


def filters(rng):
    """SciPy's designs, by their zeros and poles and as cascades of second-order sections."""
    edge = rng.uniform(0.15, 0.35)
    designs = {
        "Butterworth": (signal.butter, (2 * rng.integers(4, 13), edge)),
        "Chebyshev high-pass": (signal.cheby1, (2 * rng.integers(3, 9), 0.5, edge, "highpass")),
        "inverse Chebyshev": (signal.cheby2, (2 * rng.integers(3, 7), 50, edge)),
        "elliptic band-pass": (signal.ellip, (4, 0.5, 50, [edge, 1.5 * edge], "bandpass")),
    }
    for name, (design, arguments) in designs.items():
        zeros, poles, gain = design(*arguments, output="zpk")
        yield Case(f"{name}, factored", signal.dlti(zeros, poles, gain), poles, zeros)
        rows = design(*arguments, output="sos")
        sections = [row[0] * ct.ss(*signal.tf2ss(row[:3] / row[0], row[3:]), True) for row in rows]
        yield Case(f"{name}, cascade", ct.series(*sections), poles, zeros, digits=4)
    zeros, poles, gain = signal.bessel(rng.integers(10, 25), 1e4 * edge, analog=True, output="zpk")
    yield Case("Bessel, factored", signal.lti(zeros, poles, gain), poles, 0, {np.inf: (len(poles),)})


def networks(rng):
    """Many equal parts make points of high order, or hide modes."""
    a, b, c = _apart(rng, 3)
    part, n = ct.ss(ct.zpk([-c], [-a, -b], b)), int(rng.integers(6, 13))
    yield Case("series", ct.series(*[part] * n), 2 * n, n, {-a: (-n,), -b: (-n,), -c: (n,), np.inf: (n,)})
    yield Case("parallel", ct.parallel(*[part] * n), [-a, -b], [-c], {np.inf: (1,)})
    yield Case("side by side", ct.append(*[part] * n), 2 * n, n, {-a: (-1,) * n, -c: (1,) * n})
    followers = ct.feedback(ct.append(*[part] * n), np.eye(n) - np.eye(n, k=-1))
    orders = dict.fromkeys(np.roots([1, a + 2 * b, b * (a + c)]), (-n,))
    yield Case("followers", followers, 2 * n, n, orders | {-c: (1,) * n})
    K, damping, unit = a * _second_difference(n), rng.uniform(0.01, 0.1), np.eye(2 * n)
    masses = ct.ss(np.block([[0 * K, np.eye(n)], [-K, -damping * K]]), unit[:, -1:], unit[:1], 0)
    yield Case("damped masses", masses, 2 * n, n - 1, {-1 / damping: (n - 1,)})
    laplacian = b * (n * np.eye(n) - 1)
    yield Case("complete graph", ct.ss(-laplacian, np.eye(n, 1), np.eye(1, n), 0), [0, -b * n], [-b])


def delays(rng):
    """Discrete models padded with powers of z, as fits are, and then realized."""
    for padding in (1, 2, 3):
        x, lag = (_apart(rng, 5) - 4.35) / 4.5, int(rng.integers(0, 4))
        num, den = np.pad(np.poly(x[:2]), (0, padding)), np.pad(np.poly(x[2:]), (0, padding + lag))
        yield Case(f"padded by {padding}", ct.ss(ct.tf(num, den, True)), [*x[2:], *[0] * lag], x[:2])
    G, poles, _ = _plant(rng)
    lines = ct.append(*(ct.ss(np.eye(k, k=-1), np.eye(k, 1), np.eye(k)[-1:], 0, 0.1) for k in (4, 1)))
    yield Case("delayed inputs", ct.c2d(G, 0.1) * lines, [*np.exp(poles / 10), *[0] * 5], 3, {0: (-4, -1)})


def descriptors(rng):
    """Pencils with infinite eigenvalues, as they are built and in computed coordinates."""
    G, poles, zeros = _plant(rng)
    Q, Z = _orthogonal(rng, 7), _orthogonal(rng, 7)
    A, E = Q @ np.block([[G.A, G.B], [G.C, G.D]]) @ Z, Q[:, :5] @ Z[:5]  # the inverse of G, of index 2
    U, _, VH = linalg.svd(E)
    coordinates = {"random": (np.eye(7), np.eye(7)), "SVD": (U, VH.T), "QZ": linalg.qz(A, E)[2:]}
    for name, (L, R) in coordinates.items():
        inverse = mm.Descriptor(L.T @ A @ R, -L.T @ Q[:, 5:], Z[5:] @ R, E=L.T @ E @ R)
        yield Case(f"inverse, {name} coordinates", inverse, zeros, poles, {np.inf: (-1, -1)})

    n, k = int(rng.integers(5, 10)), int(rng.integers(1, 4))
    K, J = _second_difference(n) + np.diag(_apart(rng, n)), rng.standard_normal((k, n))
    F, N, corner = rng.standard_normal((n, 2)), linalg.null_space(J), np.zeros((k, k))
    modes, B = linalg.eigvalsh(N.T @ K @ N), np.pad(F, [(0, k), (0, 0)])
    flow = mm.Descriptor(np.block([[-K, J.T], [J, corner]]), B, B.T, E=linalg.block_diag(np.eye(n), corner))
    yield Case("constrained flow, index 2", flow, -modes, n - k - 2, {np.inf: (1, 1)})
    A = np.block([[0 * K, np.eye(n), 0 * J.T], [-K, -0.1 * np.eye(n), J.T], [J, 0 * J, corner]])
    B, C = np.pad(F, [(n, k), (0, 0)]), np.pad(F.T, [(0, 0), (0, n + k)])
    linkage = mm.Descriptor(A, B, C, E=linalg.block_diag(np.eye(2 * n), corner))
    poles = np.ravel([np.roots([1, 0.1, w]) for w in modes])
    yield Case("constrained masses, index 3", linkage, poles, 2 * (n - k - 2), {np.inf: (2, 2)})


def linearized(rng):
    """``ct.linearize`` takes forward differences, which leave errors of about 1e-6."""
    g, length, place = 9.81, rng.uniform(0.5, 2), rng.uniform(0.2, 0.8)

    def crane(t, x, u, params):
        """A trolley driven by its acceleration; the output is the position of the load."""
        return [x[1], u[0], x[3], -(g * np.sin(x[2]) + u[0] * np.cos(x[2])) / length]

    def bead(t, x, u, params):
        """On a wire that is tilted."""
        return [x[1], x[0] * x[3] ** 2 - g * np.sin(x[2]), x[3], u[0]]

    def orbit(t, x, u, params):
        """Radius and angle, with tangential thrust, seen from a frame that turns at the rate 1."""
        return [x[1], x[0] * (1 + x[3]) ** 2 - x[0] ** -2, x[3], (u[0] - 2 * x[1] * (1 + x[3])) / x[0]]

    swing = 1j * np.sqrt(g / length)
    for f, output, start, poles, zeros in (
        (crane, lambda t, x, u, params: x[0] + length * np.sin(x[2]), 0, [0, 0, swing, -swing], []),
        (bead, lambda t, x, u, params: x[0], place, [0] * 4, []),
        (orbit, lambda t, x, u, params: x[2], 1, [0, 0, 1j, -1j], [3**0.5, -(3**0.5)]),
    ):
        G = ct.linearize(ct.nlsys(f, output, states=4, inputs=1, outputs=1), [start, 0.0, 0.0, 0.0], [0.0])
        yield Case(f.__name__, G, poles, zeros, digits=3, atol=1e-5)


def chains(rng):
    """One channel of a rod has a far zero. The other is tiny there, but it vanishes nowhere."""
    for n in (6, 12, 24):
        A, B = -rng.uniform(0.5, 2) * _second_difference(n), np.zeros((n, 2))
        B[:2, 0], B[-1, 1] = (1, -(10 ** rng.uniform(1.5, 3.5))), 1
        yield Case(f"wide, {n} cells", ct.ss(A, B, np.eye(1, n), 0), linalg.eigvalsh(A), 0)
        yield Case(f"tall, {n} cells", ct.ss(A, np.eye(n, 1), B.T, 0), linalg.eigvalsh(A), 0)


def h_infinity(rng):
    """Under any stabilising controller, T keeps the plant's unstable zero, and S vanishes at its pole."""
    pole, zero, lag = rng.uniform(0.5, 2), rng.uniform(4, 9), rng.uniform(2, 10)
    G = ct.ss(ct.zpk([zero], [pole, -lag], 1))
    K = ct.mixsyn(G, ct.ss(ct.tf([0.5, 1], [1, 1e-3])), ct.ss([], [], [], 1.0))[0]
    for name, X, z in (("S", ct.feedback(1, G * K), pole), ("T", ct.feedback(G * K), zero)):
        if np.abs(X.zeros() - z).min() < 1e-3 * z:  # else rounding has taken it out of the numbers
            yield Case(name, X, some_zeros=(z,), digits=2)


FAMILIES = (loops, conversions, filters, networks, delays, descriptors, linearized, chains, h_infinity)
