import itertools

import control as ct
import matplotlib.pyplot as plt
import numpy as np
import pytest
from support import Mixed, close, random_plant, s, same_points, tank

import mcmillan as mm


def drawn(ax, label):
    (line,) = (line for line in ax.lines if line.get_label() == label)
    return np.array(line.get_xdata()) + 1j * np.array(line.get_ydata())


@pytest.mark.parametrize("dt", [0, 0.1])
def test_the_map_shows_orders_coincidence_hidden_modes_and_the_boundary(dt):
    G = Mixed.of([([2, 2, 2], [-1, -1, 0.5j]), ([-1, -3], [-3, -2])]).ss(dt)
    _, ax = plt.subplots()
    plot = G.global_structure().plot(ax=ax)
    assert isinstance(plot, ct.ControlPlot) and plot.axes[0, 0] is ax
    assert same_points(drawn(ax, "pole"), [-1, -2, 0.5j, -0.5j]) and same_points(drawn(ax, "zero"), [-1, 2])
    assert same_points(drawn(ax, "pole and zero"), [-1]) and same_points(drawn(ax, "hidden mode"), [-3])
    assert sorted(text.get_text() for text in ax.texts) == ["1", "2", "3"]
    boundary = drawn(ax, "stability boundary")
    assert np.allclose(np.abs(boundary), 1) if dt else not boundary.real.any()


def test_the_chart_shows_directions_by_signal_name():
    table = tank().zero_structure
    inputs, outputs = table.plot().axes[0]
    assert [label.get_text() for label in outputs.get_xticklabels()] == ["level1", "level2"]
    assert close([bar.get_height() for bar in inputs.containers[1]], table[1].input_directions[:, 0])


def test_crowded_and_empty_results_draw():
    plot = random_plant(0, 60, 20, 20).zero_structure.plot()
    assert len(plot.axes[0, 0].containers) == 8 and len(plot.axes[0, 0].get_xticklabels()) == 12
    static = ct.ss([], [], [], [[1]])
    for result in (static.global_structure(), static.zero_structure, static.local_structure(0)):
        result.plot().figure.canvas.draw()


def test_labels_are_not_read_as_formulas():
    G = ct.tf(tank(), name=r"$\nonsense$", inputs=[r"$\a$", "_b"], outputs=["$_$", "%"])
    for result in (G.global_structure(), G.zero_structure, G.pole_structure[0]):
        result.plot().figure.canvas.draw()  # mathtext would raise here


def test_the_wrong_number_of_axes_is_refused():
    with pytest.raises(ValueError, match="two Axes"):
        tank().zero_structure.plot(ax=plt.gca())


def pixels(ax, points):
    ax.figure.canvas.draw()
    return ax.transData.transform(np.c_[np.real(points), np.imag(points)]) @ [1, 1j]


def overprinted(texts):
    boxes = [text.get_window_extent() for text in texts if text.get_text()]
    return any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


@pytest.mark.parametrize("dt", [0, 1e-4])
def test_slow_points_stay_apart_beside_a_fast_one(dt):
    G = ct.ss(np.diag([0.1, -1, -3, -1e4]), np.ones((4, 1)), np.ones((1, 4)), 0)
    S = (ct.c2d(G, dt) if dt else G).global_structure()
    for scale, apart in ((None, True), ("symlog", True), ("linear", False)):
        ax = S.plot(scale=scale).axes[0, 0]
        where = pixels(ax, [*S.poles, 1 if dt else 0])
        assert (min(abs(a - b) for a, b in itertools.combinations(where, 2)) > 15) == apart
        assert all(ax.bbox.contains(z.real, z.imag) for z in where)
        assert not overprinted(ax.get_xticklabels()) and not overprinted(ax.get_yticklabels())
    assert tank().global_structure().plot().axes[0, 0].get_xscale() == "linear"


def test_labels_do_not_overprint():
    G = ct.append(*(ct.ss(1 / (s + p) ** 2) for p in [*np.linspace(1, 1.02, 7), 2]))
    ax = G.global_structure().plot().axes[0, 0]
    ax.figure.canvas.draw()
    assert len(ax.texts) > 2 and not overprinted(ax.texts)
    assert f"no room for {8 - len(ax.texts)} labels" in ax.get_legend().get_title().get_text()
    ax = random_plant(0, 30, 12, 12).pole_structure.plot().axes[0, 0]
    ax.figure.canvas.draw()
    assert ax.texts and not overprinted(ax.texts)


def test_the_chart_keeps_an_unstable_pole_among_many_multiple_ones():
    G = ct.ss(np.diag([*np.repeat([-4, -3, -2, -1], 2), 5]), np.eye(9), np.eye(9), 0)
    assert "pole at 5" in [x.get_text() for x in G.pole_structure.plot().legend[0, 1].get_texts()]


@pytest.mark.parametrize("dt", [0, 1])
def test_a_second_map_widens_the_limits(dt):
    _, ax = plt.subplots()
    for zero, pole in ((0.5, -0.5), (40, -9), (0.2, 0.3)):
        ct.tf([1, -zero], [1, -pole], dt).global_structure().plot(ax)
    assert ax.get_xlim()[0] < -9 and ax.get_xlim()[1] > 40
    assert len(drawn(ax, "stability boundary")) and len(ax.patches) == 1


@pytest.mark.parametrize("layout", [None, "constrained"])
@pytest.mark.parametrize("maps", [1, 3, 6])
def test_a_legend_hides_no_point(maps, layout):
    figure, (ax, neighbour) = plt.subplots(1, 2, figsize=(10, 4), layout=layout)
    poles = np.add.outer(np.arange(-4, 1), 1j * np.arange(-2, 3)).ravel()
    for k in range(maps):
        mm.Descriptor(np.diag(poles - k / 10), np.ones((25, 1)), np.ones((1, 25))).global_structure().plot(ax)
    where, box = pixels(ax, poles), ax.get_legend().get_window_extent()
    assert (
        not box.count_contains(np.c_[where.real, where.imag]) and box.x1 < neighbour.bbox.x0 < figure.bbox.x1
    )


def test_a_few_maps_are_named_and_share_what_they_agree_on():
    _, ax = plt.subplots()
    for name in ("cold", "warm"):
        ct.tf([1, len(ax.lines)], [1, 3, 20], name=name).global_structure().plot(ax)
    assert [text.get_text() for text in ax.get_legend().get_texts()][2:4] == ["cold", "warm"]
    assert ax.get_legend().get_title().get_text() == "at infinity: zero of order 1"
    ct.tf(1, [1, 1, 1], name="hot").global_structure().plot(ax)
    assert "(hot)" in ax.get_legend().get_title().get_text() and ax.get_title().endswith("cold, warm, hot")
    ax.clear()
    ct.tf(1, [1, 1]).global_structure().plot(ax)
    assert "(" not in ax.get_legend().get_title().get_text()


@pytest.mark.parametrize(
    ("name", "title", "ends"),
    [("tank", "tank", ["first", "last of 15"]), ("G{}", "15 systems", ["first: G0", "last of 15: G14"])],
)
def test_a_sweep_has_a_short_title_and_legend(name, title, ends):
    _, ax = plt.subplots()
    for k in range(15):
        ct.tf([1, k - 5.5], [1, 20, 1], name=name.format(k)).global_structure().plot(ax)
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert labels == ["pole", "zero", *ends, "stability boundary"]
    assert ax.get_title() == f"Poles and zeros of {title}"
    assert len({tuple(line.get_color()) for line in ax.lines if line.get_marker() == "o"}) == 15


def test_titles_follow_python_control():
    def titles(plot):
        return [x for x in (plot.figure.get_suptitle(), *(ax.get_title() for ax in plot.axes.flat)) if x]

    for result, fixed in ((tank().global_structure(), 0), (tank().zero_structure, 2)):
        assert len(titles(result.plot(title=False))) == fixed
        plot = result.plot()
        plot.set_plot_title("mine")
        assert titles(plot)[0] == "mine" and len(titles(plot)) == fixed + 1


def test_bad_options_draw_nothing():
    with pytest.raises(ValueError, match="scale must be"):
        tank().global_structure().plot(scale="log")
    with pytest.raises(TypeError, match="title must be"):
        tank().zero_structure.plot(title=3)
    assert not plt.get_fignums()


def test_html_cells_bring_their_own_spacing():
    page = tank().zero_structure._repr_html_()
    assert page.count("padding") == page.count("</td>") + page.count("</th>")
