import control as ct
import numpy as np
import pytest
from support import Mixed, random_plant, s, tank

import mcmillan as mm


def test_zeros_show_with_region_and_directions_under_signal_names():
    title, groups, names, stable, unstable = repr(tank().zero_structure).splitlines()
    assert title == "Zeros of tank (2 x 2, continuous time)"
    assert names.replace("|", "").split() == ["zero", "order", "region", "pump1", "pump2", "level1", "level2"]
    x = tank().zero_structure[1]
    entries = [f"{v:.4f}" for v in (*x.input_directions[:, 0], *x.output_directions[:, 0])]
    assert unstable.replace("|", "").split() == ["0.0130004656", "1", "unstable", *entries]
    assert " stable" in stable and "input direction" in groups


@pytest.mark.parametrize(
    ("dt", "z", "region"),
    [
        (0, -2, "stable"),
        (0, 0.5, "unstable"),
        (0, 0, "boundary"),
        (0, 3j, "boundary"),
        (0.1, -2, "unstable"),
        (True, 0.5, "stable"),
        (1, 0.6 + 0.8j, "boundary"),
    ],
)
@pytest.mark.parametrize("exact", [False, True])
def test_the_region_follows_the_time_base(dt, z, region, exact):
    G = Mixed.of([([z], [0.1, 0.2, 0.3])]).tf(dt)
    assert repr(G.global_structure(exact=exact).zero_structure).splitlines()[-1].split()[2] == region


def test_a_long_table_is_cut_but_keeps_the_unstable_points():
    G = random_plant(0, 80, 1, 1) * ct.ss((s - 40) / (s + 50))
    lines = repr(G.zero_structure).splitlines()
    assert len(lines) < 30 and "more points, all stable" in lines[-1]
    assert any(line.split()[:3] == ["40", "1", "unstable"] for line in lines)


def test_many_signals_are_cut_to_fit_a_terminal():
    text = repr(random_plant(0, 26, 20, 20).zero_structure)
    assert "more" in text and max(map(len, text.splitlines())) < 145


def test_the_global_printout_tells_the_rest():
    G = ct.ss(np.diag([-1.0, -2, -7]), [[1, 0], [0, 1], [0, 0]], [[1, 1, 1]], [[0, 0]])
    text = repr(G.global_structure())
    for part in (
        "McMillan degree 2",
        "at infinity: zero of order 1",
        "right minimal indices: 1",
        "hidden modes: -7",
    ):
        assert part in text


def test_an_empty_table_says_so():
    assert repr((1 / s).zero_structure).endswith("no finite zeros")


def test_labels_stay_text():
    G = ct.tf(tank(), name="<script>", inputs=["a<b>", "$x$"], outputs=["&", "two\nlines"])
    for result in (G.zero_structure, G.local_structure(G.transmission_zeros[0]), G.global_structure()):
        html = result._repr_html_()
        assert "<script>" not in html and "&lt;script&gt;" in html and "a<b>" not in html
    assert "a&lt;b&gt;" in G.zero_structure._repr_html_()
    assert r"two\nlines" in repr(G.zero_structure)


def test_doubt_is_shown():
    with pytest.warns(mm.StructureWarning):
        x = mm.local_structure(mm.LaurentSeries([[[1, 1], [1, 1 + 2e-7]], np.eye(2)]), 0, tol=1e-8)
    assert "IN DOUBT" in repr(x) and "IN DOUBT" in x._repr_html_()
