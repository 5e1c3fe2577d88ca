"""The two experiments of Noferini and Van Dooren: python paper_tables.py [DRAWS]

Each matrix is P = M S N, 4 x 5 and of normal rank 3, with S diagonal and M and N random. The package
is given P and the point 0, but neither the rank nor a tolerance. The norms are medians over the draws.
"""

import sys
import warnings

import numpy as np

import mcmillan as mm

rng = np.random.default_rng(0)


def times(F, G):
    """The product of two matrix polynomials, lowest power first."""
    rows = [
        [sum(map(np.convolve, F[:, i].T, G[:, :, j].T)) for j in range(G.shape[2])] for i in range(F.shape[1])
    ]
    return np.moveaxis(rows, 2, 0)


def test_matrix(indices, degree, power):
    S = np.zeros((indices[-1] + 1, 4, 5))
    for j, index in enumerate(indices):
        S[index, j, j] = 1
    M = rng.standard_normal((degree + 1, 4, 4)) ** power
    N = rng.standard_normal((degree + 1, 5, 5)) ** power
    return times(times(M, S), N)


def norms(P, form):
    """The norm of P, that of P N - M Lambda relative to it, and that of N."""
    sides = times(P, form.N.coeffs), times(form.M.coeffs, form.Lambda.coeffs)
    left, right = (np.pad(x, [(0, max(map(len, sides)) - len(x)), (0, 0), (0, 0)]) for x in sides)
    return np.linalg.norm(P), np.linalg.norm(left - right) / np.linalg.norm(P), np.linalg.norm(form.N.coeffs)


def table(title, parameter, settings, draws):
    print(f"{title}\n{parameter:>2}      |P|  |Res|/|P|      |N|    right  silently wrong")
    for k in range(1, 11):
        indices, degree, power = settings(k)
        measured, silent = [], 0
        for _ in range(draws):
            P = test_matrix(indices, degree, power)
            x = mm.local_structure(mm.PolynomialMatrix(P), 0)
            if x.indices == indices:
                measured.append(norms(P, x.right))
            else:
                silent += x.reliable
        size, residual, growth = np.median(measured, axis=0)
        print(
            f"{k:2}  {size:7.1e}  {residual:9.1e}  {growth:7.1e}  {len(measured):3}/{draws:<3}  {silent:14}"
        )
    print()


if __name__ == "__main__":
    warnings.simplefilter("ignore", mm.StructureWarning)
    draws = int(sys.argv[1]) if len(sys.argv) > 1 else 100
    table("Indices (0, 1, 3); normal entries to the power i", "i", lambda i: ((0, 1, 3), 2, i), draws)
    table("Indices (0, k + 1, k + 2); factors of degree 10", "k", lambda k: ((0, k + 1, k + 2), 10, 1), draws)
