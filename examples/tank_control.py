"""The tank's inverse response, in the level of your choice: python tank_control.py [FOLDER]

The plant has an unstable zero, so some level must first move the wrong way. Each column of the picture is an
internal-model controller. It answers a step in the reference of level 1, and later one in that of level 2.
"""

import sys
from pathlib import Path

import control as ct
import matplotlib.pyplot as plt
import numpy as np

import mcmillan as mm

A = np.diag([-1 / 63, -1 / 91, -1 / 39, -1 / 56]) + np.diag([1 / 39, 1 / 56], 2)
B = [[0.0482, 0], [0, 0.035], [0, 0.0775], [0.0559, 0]]
tank = ct.ss(A, B, 0.5 * np.eye(2, 4), 0, outputs=["level1", "level2"])
roll_off = ct.tf(1, [20, 1]) ** 2
t = np.arange(0, 1300, 2.0)
references = 1.0 * (t >= np.array([[50], [650]]))

figure, axes = plt.subplots(1, 3, figsize=(11, 3.2), layout="constrained", sharey=True)
for ax, output in zip(axes, (None, "level1", "level2")):
    Q = mm.solve(tank, mm.achievable_response(tank, output) * roll_off, stable=True)
    levels = ct.forced_response(tank * Q, t, references).outputs
    print(f"{output or 'both'}: the levels fall to", levels.min(axis=1).round(2) + 0)
    ax.plot(t, references.T, ":", color="gray")
    ax.plot(t, levels.T, label=tank.output_labels)
    ax.set(title=f"The zero in {output or 'both levels'}", xlabel="Time (s)")
axes[0].legend()
if len(sys.argv) > 1:
    figure.savefig(Path(sys.argv[1]) / "tank_control.png", dpi=80)
else:
    plt.show()
