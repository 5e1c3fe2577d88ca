"""From a noisy frequency response to its zeros and a stable model: python measurement.py [FOLDER]

A stage has two rigid modes on a soft suspension, and three flexible ones. It is measured with 1% of noise.
"""

import sys
from pathlib import Path

import control as ct
import matplotlib.pyplot as plt
import numpy as np

import mcmillan as mm

modes = 2 * np.pi * np.array([15, 22, 120, 260, 410])
A = np.block([[np.zeros((5, 5)), np.eye(5)], [-np.diag(modes**2), -np.diag(0.04 * modes)]])
B = np.array([[1, 0], [0, 1], [0.8, -0.5], [0.4, 0.9], [-0.6, 0.3]])
C = np.array([[1, 0, -0.9, 0.5, 0.7], [0, 1, 0.6, 0.8, -0.4]])
stage = ct.ss(A, np.vstack([0 * B, B]), np.hstack([C, 0 * C]), 0)
omega = 2 * np.pi * np.geomspace(5, 1000, 300)
noise = np.random.default_rng(0).normal(size=(2, 2, 300, 2)) @ [0.007, 0.007j]
data = ct.frd(stage(1j * omega) * (1 + noise), omega, name="stage", inputs=["Fx", "Fy"], outputs=["x", "y"])

model = mm.minimal_realization(data)
print(model.nstates, "states")
print(data.zero_structure)

figure, axes = plt.subplots(2, 2, figsize=(9, 5), layout="constrained", sharex=True, sharey=True)
hertz, fitted = omega / (2 * np.pi), model(1j * omega)
for (i, j), ax in np.ndenumerate(axes):
    ax.loglog(hertz, abs(data.frdata[i, j]), ".", color="silver", label="measured")
    ax.loglog(hertz, abs(fitted[i, j]), label=f"model of {model.nstates} states")
    ax.loglog(hertz, abs(fitted[i, j] - data.frdata[i, j]), linewidth=0.5, label="difference")
    ax.set_title(f"{data.input_labels[j]} to {data.output_labels[i]}")
figure.supxlabel("Frequency (Hz)")
figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=3)
if len(sys.argv) > 1:
    figure.savefig(Path(sys.argv[1]) / "measurement.png", dpi=80)
else:
    plt.show()
