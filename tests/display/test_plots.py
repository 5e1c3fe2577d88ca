import control as ct
import matplotlib.pyplot as plt
import numpy as np
import pytest
from support import Mixed, close, random_plant, same_points, tank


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
