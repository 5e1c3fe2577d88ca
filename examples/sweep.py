"""The zeros of the quadruple tank over a valve's setting: python sweep.py [FOLDER [SCHEDULER ADDRESS]]

The analyses run on Dask, by default on a local cluster. With a folder, the picture is saved there. The
process is that of Johansson (2000), whose zero crosses into the right half-plane where the two splits add up
to 1.
"""

import sys
from pathlib import Path

import control as ct
import matplotlib.pyplot as plt
import numpy as np
from dask.distributed import Client

import mcmillan as mm


def tank(split1, split2=0.4):
    """Each pump sends that share of its flow to its lower tank, and the rest to the other upper one."""
    area, lag, pump = np.array([28, 32, 28, 32]), np.array([63, 91, 39, 56]), np.array([3.14, 3.29])
    A = np.diag(-1 / lag) + np.diag(1 / lag[2:], 2)
    B = np.array([[split1, 0], [0, split2], [0, 1 - split2], [1 - split1, 0]]) * pump / area[:, None]
    names = {"name": "tank", "inputs": ["pump1", "pump2"], "outputs": ["level1", "level2"]}
    return ct.ss(A, B, 0.5 * np.eye(2, 4), 0, **names)


def main(folder=None, address=None):
    local = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with Client(address) if address else Client(**local) as client:
        tracks = mm.track(tank, np.linspace(0.13, 0.93, 100), executor=client.get_executor())
    print(tracks)
    figure = tracks.plot(label="split of pump 1").figure
    if folder:
        figure.savefig(Path(folder) / "sweep.png", dpi=90)
    else:
        plt.show()


if __name__ == "__main__":
    main(*sys.argv[1:])
