"""A reduced model that keeps the unstable zeros: python interpolation.py [FOLDER FOR THE PICTURE]

The plant has 34 states, a double zero at 1 and a pair at 1 +- 2j. zero_preserving_reduction and
tangential interpolation keep them, with their orders and directions. Balanced truncation moves them.
"""

import sys
from pathlib import Path

import control as ct
import matplotlib.pyplot as plt
import numpy as np

import mcmillan as mm


def plant():
    """Two non-minimum-phase actuators, mixed, heat a rod of 30 cells."""
    s, n = ct.tf("s"), 30
    actuators = ct.append(ct.ss((s - 1) ** 2 / (s + 1) ** 2), ct.ss((s**2 - 2 * s + 5) / (s**2 + 3 * s + 5)))
    A = 20 * (np.eye(n, k=1) + np.eye(n, k=-1) - 2 * np.eye(n))
    rod = ct.ss(A, 10 * np.eye(n)[:, [4, 20]], np.eye(n)[[4, 20]], 0)
    G = rod * np.array([[1, 0.5], [-0.3, 1]]) * actuators * np.array([[0.8, 0.6], [-0.6, 0.8]])
    return ct.ss(G, name="plant", inputs=["heater1", "heater2"], outputs=["sensor1", "sensor2"])


def picture(G, models):
    figure, (gains, *closeups) = plt.subplots(1, 3, figsize=(11, 3.6), layout="constrained")
    omega = np.geomspace(0.02, 50, 400)
    for k, (H, marker, size) in enumerate(zip([G, *models], "o+x", (14, 9, 7))):
        largest = np.linalg.norm(H(1j * omega), 2, axis=(0, 1))
        gains.loglog(omega, largest, color=f"C{k}", linestyle="--" if k else "-", label=H.name)
        for ax in closeups:
            z = H.transmission_zeros
            ax.plot(z.real, z.imag, marker, color=f"C{k}", fillstyle="none", markersize=size, label=H.name)
    gains.set(title="Largest gain", xlabel="Frequency (rad/s)")
    for ax, title, height in zip(closeups, ("The double zero at 1", "The zero at 1+2j"), (0, 2)):
        ax.set(title=title, xlabel="Real", ylabel="Imaginary")
        ax.set(xlim=(0.992, 1.008), xticks=(0.995, 1, 1.005), ylim=(height - 0.008, height + 0.008))
    gains.legend()
    closeups[0].legend()
    return figure


def main(folder=None):
    G = plant()
    small, truncated = mm.zero_preserving_reduction(G, 8), ct.balanced_reduction(G, 8)
    interpolant = mm.tangential_reduce(G, mm.zero_interpolation_data(G) + mm.tangential_data(G, [0.2j, 2j]))
    for H, name in (
        (small, "zero-preserving"),
        (interpolant, "interpolation"),
        (truncated, "balanced truncation"),
    ):
        H.update_names(name=name, inputs=G.input_labels, outputs=G.output_labels)
        print(f"{name}: H2 error {ct.norm(G - H, 2):.3f}")
    for H in (G, small, truncated):
        stable = "stable" if H.poles().real.max() < 0 else "unstable"
        print(f"\n{H.nstates} states, {stable}, largest error {ct.linfnorm(G - H)[0]:.2f}")
        print(H.zero_structure[sum(x.region == "stable" for x in H.zero_structure) :])
    figure = picture(G, [small, truncated])
    if folder is None:
        plt.show()
    else:
        figure.savefig(Path(folder, "interpolation.png"), dpi=80)


if __name__ == "__main__":
    main(*sys.argv[1:])
