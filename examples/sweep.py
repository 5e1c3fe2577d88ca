"""The slower zero of the quadruple tank over its valve settings: python sweep.py [SCHEDULER ADDRESS]

It runs on Dask, by default on a local cluster. A StateSpace does not pickle, so each plant travels
as a Descriptor, and its results come back as they are. The process is that of Johansson (2000).
"""

import itertools
import sys

import control as ct
import numpy as np
from dask.distributed import Client

import mcmillan as mm

GRID = list(itertools.product([0.2, 0.35, 0.55, 0.7], repeat=2))


def tank(split1, split2):
    """Each pump sends that share of its flow to its lower tank, and the rest to the other upper one."""
    area, lag, pump = np.array([28, 32, 28, 32]), np.array([63, 91, 39, 56]), np.array([3.14, 3.29])
    A = np.diag(-1 / lag) + np.diag(1 / lag[2:], 2)
    B = np.array([[split1, 0], [0, split2], [0, 1 - split2], [1 - split1, 0]]) * pump / area[:, None]
    return ct.ss(A, B, 0.5 * np.eye(2, 4), 0, inputs=["pump1", "pump2"], outputs=["level1", "level2"])


def rightmost_zero(plant):
    """This runs on a worker."""
    return mm.global_structure(plant).zero_structure[-1]


def sweep(client, grid):
    plants = [mm.Descriptor.from_statespace(tank(*splits)) for splits in grid]
    return client.gather(client.map(rightmost_zero, plants))


def tracked(directions):
    """A direction has no sign of its own; fixing that of one entry keeps it continuous over the grid."""
    return " ".join(f"{v:7.3f}" for v in directions[:, 0] * np.sign(directions[0, 0]))


def main(address=None):
    local = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with Client(address) if address else Client(**local) as client:
        zeros = sweep(client, GRID)
    print("split1  split2      zero    region  input direction  output direction")
    for (split1, split2), x in zip(GRID, zeros):
        u, y = map(tracked, (x.input_directions, x.output_directions))
        print(
            f"{split1:6}  {split2:6}  {x.point:8.5f}  {x.region:>8}  {u}   {y}"
            + "  in doubt" * (not x.reliable)
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
