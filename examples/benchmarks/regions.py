"""Time structure_in on dead times, on functions and on large sparse grids.

python regions.py [--side 316] [model.mat ...]

A grid is timed against one real sparse LU and solve of its own matrix. Each MAT file, with A, B, C and
perhaps E, is searched in sparse form for about 30 points, and compared with the dense analysis.
"""

import argparse
import time

import control as ct
import numpy as np
import scipy.io
import scipy.sparse
import scipy.sparse.linalg

import mcmillan as mm

s = ct.tf("s")
COLUMN = ct.tf([[[12.8], [-18.9]], [[6.6], [-19.4]]], [[[16.7, 1], [21, 1]], [[10.9, 1], [14.4, 1]]])
ACTUATORS = ct.append(ct.ss((1 - s) / (s + 3) ** 2), ct.ss((s**2 - 4 * s + 13) / (s + 4) ** 3))


def timed(function, *arguments):
    start = time.process_time()
    return function(*arguments), time.process_time() - start


def summary(S):
    return f"{len(S.poles)} poles, {len(S.zeros)} zeros" + ("" if S.reliable else ", in doubt")


def grid(side, diffusion):
    """Heat on a square, behind two actuators that have the zeros 1 and 2 +- 3j."""
    line = scipy.sparse.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(side, side))
    spots = np.zeros((side**2, 2))
    spots[[side // 3 * (side + 1), side // 2 * (side + 1)], [0, 1]] = 1
    a, b, c, d = ct.ssdata(ACTUATORS)
    heat = diffusion * scipy.sparse.kronsum(line, line)
    A = scipy.sparse.block_array([[heat, scipy.sparse.csc_array(spots @ c)], [None, a]], format="csc")
    return mm.Descriptor(A, np.vstack([spots @ d, b]), np.hstack([spots.T, np.zeros((2, len(a)))]))


def one_lu(G):
    return scipy.sparse.linalg.splu(scipy.sparse.eye_array(G.nstates, format="csc") - G.A).solve(G.B)


def small_models():
    column = mm.DelaySystem(COLUMN, [[1, 3], [7, 3]])
    for name, G, region in (
        ("Wood-Berry, |imag| <= 5", column, mm.Rectangle((-1, 1), (-5, 5))),
        ("Wood-Berry, |imag| <= 200", column, mm.Rectangle((-1, 1), (-200, 200))),
        ("tan, |s| <= 100", mm.MatrixFunction(np.tan), mm.Disc(0, 100)),
    ):
        S, seconds = timed(mm.structure_in, G, region)
        print(f"{name}: {summary(S)}, {seconds:.2f} s")


def grids(side):
    for name, diffusion, region in (
        ("right half-plane", side**2, mm.Rectangle((0, 10), (-10, 10))),
        ("right half-plane, poles crowd its edge", 1, mm.Rectangle((0, 10), (-10, 10))),
        ("with poles inside", side**2, mm.Disc(0, 60)),
    ):
        G = grid(side, diffusion)
        baseline = timed(one_lu, G)[1]
        S, seconds = timed(mm.structure_in, G, region)
        error = max(np.abs(S.zeros - z).min() for z in (1, 2 + 3j, 2 - 3j))
        print(
            f"grid of {G.nstates} states, {name}: {summary(S)}, off by {error:.0e}, "
            f"{seconds:.1f} s = {seconds / baseline:.0f} x one LU"
        )


def from_file(path):
    data = scipy.io.loadmat(path)
    G = mm.Descriptor(scipy.sparse.csc_array(data["A"]), data["B"], data["C"], data.get("D"), data.get("E"))
    everything = mm.global_structure(G).points
    sizes = np.sort([abs(x.point) for x in everything])
    radius = (sizes[29] + sizes[sizes > sizes[29]][0]) / 2
    S, seconds = timed(mm.structure_in, G, mm.Disc(0, radius))
    dense = [x for x in everything if abs(x.point) < radius]
    pairs = [(x, min(S.points, key=lambda y: abs(y.point - x.point))) for x in dense]
    same = len(S.points) == len(dense) and all(x.indices == y.indices for x, y in pairs)
    error = max(abs(x.point - y.point) / (abs(x.point) or 1) for x, y in pairs)
    print(f"{path}: {summary(S)}, {'same' if same else 'OTHER'} indices, off by {error:.0e}, {seconds:.1f} s")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=316, help="points along each side of the grid")
    parser.add_argument("files", nargs="*")
    arguments = parser.parse_args()
    small_models()
    for path in arguments.files:
        from_file(path)
    grids(arguments.side)


if __name__ == "__main__":
    main()
