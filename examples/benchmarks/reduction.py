"""zero_preserving_reduction against balanced truncation: python reduction.py MODEL.mat ORDER [ORDER ...]

The file holds A, B and C of a stable continuous-time model, as SLICOT's benchmarks for model reduction do.
"""

import sys
import warnings

import control as ct
import numpy as np
import scipy.io
import scipy.sparse
import slycot

import mcmillan as mm


def load(path):
    data = scipy.io.loadmat(path)
    return ct.ss(*(scipy.sparse.csr_array(data[name], dtype=float).toarray() for name in "ABC"), 0)


def h2(G):
    """From a factor of the Gramian, which keeps the digits of a small error."""
    return slycot.ab13bd("C", "H", G.nstates, G.ninputs, G.noutputs, G.A, G.B, G.C, G.D)


def miss(H, zeros):
    """How far the zeros have moved, relative to their size unless they are at 0."""
    found = H.transmission_zeros
    return max((np.abs(found - z).min(initial=np.inf) / (abs(z) or 1) for z in zeros), default=0)


def main(path, *orders):
    warnings.simplefilter("ignore")
    G = load(path)
    zeros = [x.point for x in G.zero_structure if x.region != "stable"]
    print("order  H2 error over truncation's  zeros moved by  in truncation by")
    for order in map(int, orders):
        try:
            small = mm.zero_preserving_reduction(G, order)
        except ValueError as error:
            print(f"{order:5}  {error}")
            continue
        truncated = ct.balanced_reduction(G, order)
        ratio = h2(G - small) / h2(G - truncated)
        print(f"{order:5}  {ratio:26.3f}  {miss(small, zeros):14.0e}  {miss(truncated, zeros):16.0e}")


if __name__ == "__main__":
    main(*sys.argv[1:])
