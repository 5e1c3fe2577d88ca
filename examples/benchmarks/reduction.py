"""Reduction beside balanced truncation and pyMOR's IRKA: python reduction.py MODEL ORDER [ORDER ...]

The model is a .mat file with A, B and C of a stable continuous-time system, as SLICOT's benchmarks for
model reduction are. Ours is run with the default zeros, and with none. Or the model is a number, for heat
in a square of so many cells on a side. That one is sparse, and its H2 errors are taken from the rod that
has its gain.
"""

import sys
import time
import warnings

import speed  # noqa: F401 (first, since it sets one thread)

# isort: split
import control as ct
import numpy as np
import scipy.io
import scipy.sparse
import slycot
from pymor.core.logger import set_log_levels
from pymor.models.iosys import LTIModel
from pymor.reductors.h2 import IRKAReductor

import mcmillan as mm


def load(path):
    """The model, and a dense one with the same transfer matrix."""
    if not path.isdigit():
        data = scipy.io.loadmat(path)
        G = ct.ss(*(scipy.sparse.csr_array(data[name], dtype=float).toarray() for name in "ABC"), 0)
        return G, G
    n = int(path)
    along = n**2 * (np.eye(n, k=1) + np.eye(n, k=-1) - 2 * np.eye(n))
    across = along + n**2 * np.diag(np.isin(range(n), [0, n - 1]))
    B, C, ones = np.eye(n)[:, [n // 10, n // 2]], np.eye(n)[[n // 5, 2 * n // 3]], np.ones((n, 1))
    A = scipy.sparse.csc_array(scipy.sparse.kronsum(across, along))
    return mm.Descriptor(A, np.kron(B, ones), np.kron(C, ones.T) / n), ct.ss(along, B, C, 0)


def h2(G):
    """From a factor of the Gramian, which keeps the digits of a small error."""
    if G.poles().real.max() >= 0:
        return np.inf
    return slycot.ab13bd("C", "H", G.nstates, G.ninputs, G.noutputs, G.A, G.B, G.C, G.D)


def miss(H, zeros):
    """How far the zeros have moved, relative to their size unless they are at 0."""
    found = H.transmission_zeros
    return max((np.abs(found - z).min(initial=np.inf) / (abs(z) or 1) for z in zeros), default=0)


def by_irka(G, order):
    A, B, C, _, E = IRKAReductor(LTIModel.from_matrices(G.A, G.B, G.C)).reduce(order).to_matrices()
    return ct.ss(np.linalg.solve(E, A), np.linalg.solve(E, B), C, 0)


def main(path, *orders):
    warnings.simplefilter("ignore")
    set_log_levels({"pymor": "ERROR"})
    G, dense = load(path)
    zeros = [x.point for x in mm.unstable_zeros(2 * dense)] if G is dense else []
    methods = {
        "ours, zeros kept": lambda order: mm.zero_preserving_reduction(G, order),
        "ours, none kept": lambda order: mm.zero_preserving_reduction(G * 3, order, []) * (1 / 3),
        "pyMOR's IRKA": lambda order: by_irka(G, order),
        "balanced truncation": lambda order: ct.balanced_reduction(dense, order),
    }
    print(f"{'':20}order  relative H2 error  zeros moved by  seconds")
    for order in map(int, orders):
        for name, method in methods.items():
            start = time.process_time()
            small = method(order)
            seconds = time.process_time() - start
            error = h2(dense - small) / h2(dense)
            print(f"{name:20}{order:5}  {error:17.3g}  {miss(small, zeros):14.0e}  {seconds:7.2f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
