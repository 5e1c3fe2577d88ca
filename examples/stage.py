"""A flexible stage follows a move of 1 mm in 40 ms: python stage.py [FOLDER]

The sensor sits beyond a mode at 300 Hz, which gives the plant an unstable zero. The force that tracks
starts a little before the move. Mass feedforward, with its timing set right, misses the bending of the stage.
"""

import sys
from pathlib import Path

import control as ct
import matplotlib.pyplot as plt
import numpy as np

import mcmillan as mm

s, mass, mode, dt = ct.tf("s"), 20.0, 2 * np.pi * 300, 2e-4
stage = ct.c2d((ct.ss(1 / s**2) - ct.ss(1.4 / (s**2 + 0.04 * mode * s + mode**2))) / mass, dt)
t = dt * np.arange(400)


def move(t):
    x = np.clip((t - 0.02) / 0.04, 0, 1)
    return 1e-3 * x**4 * (35 - 84 * x + 70 * x**2 - 20 * x**3)


middle = t + dt / 2  # of the interval over which a force is held
forces = {
    "mass feedforward": mass * (move(middle + dt) - 2 * move(middle) + move(middle - dt)) / dt**2,
    "mm.feedforward": mm.feedforward(stage, t, move(t))[0],
}
figure, axes = plt.subplots(1, 2, figsize=(10, 3.2), layout="constrained")
for name, force in forces.items():
    error = abs(ct.forced_response(stage, t, force).outputs - move(t))
    print(f"{name}: largest error {error.max():.0e} m")
    axes[0].plot(1e3 * t, force, label=name)
    axes[1].semilogy(1e3 * t, error)
axes[0].set(xlabel="Time (ms)", ylabel="Force (N)")
axes[1].set(xlabel="Time (ms)", ylabel="Error (m)", ylim=(1e-20, 1e-4))
axes[0].legend()
if len(sys.argv) > 1:
    figure.savefig(Path(sys.argv[1]) / "stage.png", dpi=80)
else:
    plt.show()
