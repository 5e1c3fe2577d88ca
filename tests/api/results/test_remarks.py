"""What the analysis knows reaches the reader, also of a tool's result and of a table that is cut short."""

import re

import control as ct
import numpy as np
import pytest
import scipy.linalg
import scipy.signal
from support import matrix, random_plant, s

import mcmillan as mm


@pytest.mark.parametrize("tool", [mm.performance_limits, mm.allpass_factorization])
def test_the_note_on_a_far_zero_is_repeated(tool):
    assert "far out: 1e+09" in repr(tool(ct.tf([-1e-9, 1], [1, 3, 2])))
    assert "far out" not in repr(tool(ct.tf([-0.1, 1], [1, 3, 2])))


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize(
    ("G", "words"),
    [
        ((s - 1) / ((s - 1) * (s + 2)), "1 (unstable)"),
        ((s - 1) / (s - 1) ** 2, "1 (unstable)"),
        (matrix([[s / (s * (s + 1)), 1 / (s + 2)]]), "0 (boundary)"),
        (ct.tf([1, 2], [1, 2.5, 1], 0.1), "-2 (unstable)"),
        (scipy.signal.ZerosPolesGain([1 + 1j, 1 - 1j], [1 + 1j, 1 - 1j, -3], 1), "1-1j (unstable), 1+1j"),
    ],
)
def test_a_cancelled_factor_that_is_not_stable_is_named(G, words, exact):
    S = mm.global_structure(G, exact=exact)
    assert f"cancel at {words}" in repr(S) and "cancel at" in repr(mm.performance_limits(G))
    for name in ("stabilizable", "detectable"):
        with pytest.warns(UserWarning, match="not internally stable"):
            getattr(S, name)


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("G", [(s + 1) / ((s + 1) * (s - 2)), matrix([[1 / (s - 1), 2 / (s - 1)]])])
def test_a_stable_factor_or_a_shared_pole_is_not(G, exact):
    assert "cancel" not in repr(G.global_structure(exact=exact))


def test_every_row_shows_its_largest_entry():
    names = [f"<valve{i}>" for i in range(9)]
    G = ct.ss(np.diag(np.arange(-4.0, 5)), np.eye(9) + 0.1, np.ones((1, 9)), 0, inputs=names)
    lines = repr(G.pole_structure).splitlines()
    for name, line, x in zip(names, lines[3:], G.pole_structure):
        assert f"{x.pole_input_directions.max():.4f}" in line and (name in lines[2] or f"{name}: " in line)
    assert "<valve" not in G.pole_structure._repr_html_()


def oscillators(count):
    return scipy.linalg.block_diag(-0.1, *([[-1, k], [-k, -1]] for k in range(1, count + 1)))


@pytest.mark.parametrize(
    "result",
    [
        lambda: ct.ss(oscillators(15), np.ones((31, 1)), np.ones((1, 31)), 0).pole_structure,
        lambda: ct.ss(oscillators(15), np.ones((31, 1)), np.ones((1, 31)), 0).global_structure(),
        lambda: ct.ss(
            oscillators(15) - np.diag([5] + [0] * 30), np.zeros((31, 1)), np.ones((1, 31)), 1
        ).global_structure(),
        lambda: mm.tangential_data(random_plant(0, 3, 1, 1), 1j * np.arange(16)),
    ],
)
def test_a_cut_never_parts_a_conjugate_pair(result):
    text = repr(result())
    shown = {complex(z) for z in re.findall(r"^ *(\S+j) ", text, re.MULTILINE)}
    assert " more " in text and len(shown) > 10 and shown == {z.conjugate() for z in shown}
