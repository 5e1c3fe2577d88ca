"""The zeros of a distillation column with dead times, beside what Pade approximations claim.

With the Wood-Berry column's own delays every zero is stable. If the direct paths are slower than the
cross paths, an endless chain of zeros is unstable, and no rational model can have them all.

python dead_time.py [folder]   saves the picture there, and otherwise shows it
"""

import sys
from pathlib import Path

import control as ct
import matplotlib.pyplot as plt
import numpy as np

import mcmillan as mm

COLUMN = ct.tf(
    [[[12.8], [-18.9]], [[6.6], [-19.4]]], [[[16.7, 1], [21, 1]], [[10.9, 1], [14.4, 1]]], name="column"
)
REGION = mm.Rectangle(real=(-0.7, 2.1), imag=(-5, 5))


def unstable(S):
    return sum(sum(x.zero_orders) for x in S.points if x.region == "unstable")


def main(folder=None):
    published = mm.structure_in(mm.DelaySystem(COLUMN, [[1, 3], [7, 3]]), REGION)
    print(f"published delays: {unstable(published)} of {len(published.zeros)} zeros are unstable")

    G = mm.DelaySystem(COLUMN, [[7, 3], [1, 3]])
    true = mm.structure_in(G, REGION)
    print(f"delays swapped in the first column: {unstable(true)} of {len(true.zeros)} zeros are unstable")

    figure, axes = plt.subplots(1, 4, figsize=(10, 4), sharex=True, sharey=True, layout="constrained")
    for order, ax in enumerate(axes, start=1):
        claimed = mm.structure_in(G.pade(order), REGION)
        right = sum(np.abs(true.zeros - z).min() < 0.01 for z in claimed.zeros if z.real > 0)
        print(f"Pade of order {order}: {unstable(claimed)} unstable zeros, {right} within 0.01 of a true one")
        ax.axvspan(0, REGION.real[1], color="#fbeeec")
        ax.plot(true.zeros.real, true.zeros.imag, "o", color="C0", fillstyle="none", label="true zeros")
        ax.plot(claimed.zeros.real, claimed.zeros.imag, "+", color="C3", markersize=9, label="Padé")
        ax.set(title=f"Padé of order {order}", xlabel="Real", xlim=REGION.real, ylim=REGION.imag)
    axes[0].set_ylabel("Imaginary")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    if folder is None:
        plt.show()
    else:
        figure.savefig(Path(folder, "dead_time.png"), dpi=80)


if __name__ == "__main__":
    main(*sys.argv[1:])
