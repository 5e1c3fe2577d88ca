"""Systems with known answers for accuracy.py: built here, or read from files.

A case is a dictionary, and a file holds one as JSON on each line; docs/benchmarks.md has the format.
"""

import json
from fractions import Fraction
from functools import reduce

import control as ct
import numpy as np
from scipy.linalg import block_diag

import mcmillan as mm

POINTS = (0, -1, -2, -4, -0.5, -0.25, 1, 3, -1 + 2j, -0.5 + 1j, 2j, 1 + 1j)  # exact in binary
ARRAYS = ("num", "den", "coeffs", "A", "B", "C", "D", "E")


def _numbers(x):
    return [_numbers(y) for y in x] if isinstance(x, list) else float(Fraction(str(x)))


def read(path):
    cases = [json.loads(line) for line in path.read_text().splitlines() if line.strip()]
    return [case | {key: _numbers(case[key]) for key in ARRAYS if case.get(key)} for case in cases]


def _polynomial(roots):
    return np.atleast_1d(np.poly(roots + [np.conj(z) for z in roots if np.imag(z)]).real)


def _mixing(rng, rows, columns):
    while np.linalg.matrix_rank(M := rng.integers(-2, 3, (rows, columns))) < min(rows, columns):
        pass
    return M * 1.0


def _stage(rng, rank, pool):
    """A proper diagonal system with poles and zeros from the pool: its fractions, and its points."""
    channels = [
        [[pool[i] for i in rng.integers(0, len(pool), rng.integers(0, 3))] for _ in "zp"] for _ in range(rank)
    ]
    channels = [sorted(channel, key=lambda roots: len(_polynomial(roots))) for channel in channels]
    indices = {z: sorted(zeros.count(z) - poles.count(z) for zeros, poles in channels) for z in pool}
    points = {w: s for z, s in indices.items() if any(s) for w in (z, np.conj(z))}
    return [(_polynomial(zeros), _polynomial(poles)) for zeros, poles in channels], points


def _companion(num, den):
    n, num = len(den) - 1, np.pad(num, (len(den) - len(num), 0))
    A = np.eye(n, k=-1)
    A[:1] = -den[1:]
    return A, np.eye(n, 1), (num - num[0] * den)[None, 1:], num[None, :1]


def _state_space(L, first, M, second, R):
    F, G = (
        ct.ss(*(block_diag(*x) for x in zip(*(_companion(*g) for g in stage)))) for stage in (first, second)
    )
    H = F * ct.ss([], [], [], M) * G
    return {"kind": "ss", "A": H.A, "B": H.B @ R, "C": L @ H.C, "D": L @ H.D @ R}


def _transfer(L, first, M, second, R):
    dens, r = [den for _, den in first + second], len(M)
    num = np.zeros((len(L), R.shape[1], sum(len(den) - 1 for den in dens) + 1))
    for k, j in np.ndindex(r, r):
        others = [den for i, den in enumerate(dens) if i not in (k, r + j)]
        path = reduce(np.convolve, [first[k][0], second[j][0], *others])
        num[..., -len(path) :] += np.outer(L[:, k] * M[k, j], R[j])[..., None] * path
    return {"kind": "tf", "num": num.tolist(), "den": [[reduce(np.convolve, dens)] * R.shape[1]] * len(L)}


def build(seed):
    """``L D1 M D2 R``, with constant L, M and R of full rank.

    The diagonal D1 and D2 share no point, so each finite point has the indices of one of them.
    """
    rng = np.random.default_rng(seed)
    rank, pool = int(rng.integers(1, 4)), [POINTS[i] for i in rng.permutation(len(POINTS))]
    (first, points), (second, more) = _stage(rng, rank, pool[:2]), _stage(rng, rank, pool[2:4])
    p, m = rank + rng.integers(0, 2, 2)
    parts = _mixing(rng, p, rank), first, _mixing(rng, rank, rank), second, _mixing(rng, rank, m)
    truth = [{"point": [np.real(z), np.imag(z)], "indices": s} for z, s in (points | more).items()]
    case = (_state_space if seed % 2 else _transfer)(*parts)
    return case | {"id": f"built {seed}", "dt": 0, "truth": {"normal_rank": rank, "points": truth}}


def system(case, form, rng):
    """The case as a model, in one of the forms that leave its structure alone; or None."""

    def units(count):
        return 10 ** rng.uniform(-3, 3, count) if form == "units" else np.ones(count)

    if form in ("hidden", "rotated") and (case["kind"] != "ss" or not len(case["A"])):
        return None
    if case["kind"] == "poly":
        P = np.array(case["coeffs"])
        return mm.PolynomialMatrix(P * np.outer(units(P.shape[1]), units(P.shape[2])))
    if case["kind"] == "tf":
        gains = np.outer(units(len(case["num"])), units(len(case["num"][0])))
        num = [[gain * np.array(c) for gain, c in zip(*row)] for row in zip(gains, case["num"])]
        return ct.tf(num, case["den"], case["dt"])
    A, B, C, D = (np.array(case[key]) for key in "ABCD")
    x, y, u = units(len(A)), units(len(D))[:, None], units(D.shape[1])
    A, B, C, D = A * x / x[:, None], B * u / x[:, None], y * C * x, y * D * u
    if case["kind"] == "dss":
        return mm.Descriptor(A, B, C, D, np.array(case["E"]) * x / x[:, None], case["dt"])
    if form == "hidden":  # a state that no input reaches, and one that no output sees
        A = block_diag(A, -0.75, -0.5)
        A[0, -2] = A[-1, 0] = 1
        B, C = np.pad(B, [(0, 2), (0, 0)]), np.pad(C, [(0, 0), (0, 2)])
    if form == "rotated":
        Q = np.linalg.qr(rng.standard_normal(A.shape))[0]
        A, B, C = Q.T @ A @ Q, Q.T @ B, C @ Q
    return ct.ss(A, B, C, D, case["dt"])
