"""What an unstable zero does to a design: python zero_directions.py [FOLDER FOR THE PICTURES]

The plant has an unstable pole at 3 in its first output. Its unstable zero at 2 has an output
direction that turns with an angle, and the closer the two directions, the harder it is to control.
"""

import sys
from pathlib import Path

import control as ct
import matplotlib.pyplot as plt
import numpy as np

import mcmillan as mm


def plant(degrees):
    c, d = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    s = ct.tf("s")
    zeros = ct.append(ct.ss((s - 2) / (0.1 * s + 1)), ct.ss((s + 2) / (0.1 * s + 1)))
    poles = ct.ss(np.diag([3, -3]), [[c, -d], [d, c]], np.eye(2), 0)
    return ct.series(zeros, poles, name="plant", inputs=["valve", "heater"], outputs=["level", "temperature"])


def structure_figure(G):
    figure, axes = plt.subplots(1, 3, figsize=(12, 3.8), layout="constrained", width_ratios=[2, 1, 1])
    G.global_structure().plot(axes[0])
    G.zero_structure.plot(axes[1:])
    return figure


def blocking_figure(G):
    t = np.linspace(0, 1, 1001)
    u, x0 = mm.blocking_input(G, 2, t)
    y = ct.forced_response(G, t, u, x0).outputs
    print(f"largest input {abs(u).max():.2f}, largest output {abs(y).max():.0e}", end="\n\n")
    figure, axes = plt.subplots(1, 3, figsize=(10, 3), layout="constrained")
    for ax, signals, labels, title in (
        (axes[0], u, G.input_labels, "Blocked input"),
        (axes[1], y, G.output_labels, "Output from the blocking state"),
        (axes[2], ct.forced_response(G, t, u).outputs, G.output_labels, "Output from rest"),
    ):
        ax.plot(t, signals.T, label=labels)
        ax.set(title=title, xlabel="Time")
        ax.legend()
    axes[1].sharey(axes[2])
    return figure


def limits_figure():
    angles = np.arange(0, 91, 3)
    peaks = [mm.performance_limits(plant(a)).sensitivity_peak for a in angles]
    figure, ax = plt.subplots(figsize=(5.5, 3), layout="constrained")
    ax.plot(angles, peaks)
    ax.set(xlabel="Rotation inside the plant (degrees)", ylabel="Least peak of S", ylim=(0, 5.5))
    ax.grid()
    return figure


def main(folder=None):
    G = plant(30)
    print(G.zero_structure, mm.performance_limits(G), sep="\n\n", end="\n\n")
    figures = {"structure": structure_figure(G), "blocking": blocking_figure(G), "limits": limits_figure()}
    print(mm.allpass_factorization(G).minimum_phase.zero_structure)
    if folder is None:
        plt.show()
    else:
        for name, figure in figures.items():
            figure.savefig(Path(folder, f"{name}.png"), dpi=80)


if __name__ == "__main__":
    main(*sys.argv[1:])
