"""Branches and crossings, against paths that are known by construction."""

import io
import json
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor

import control as ct
import matplotlib.pyplot as plt
import numpy as np
import pytest
from support import close, s

import mcmillan as mm

MIXING = np.array([[0.8, 0.6, 0], [-0.6, 0.8, 0], [0, 0.28, 0.96]])


def channels(*zeros):
    """One real zero in each channel, behind a constant mixing of the inputs."""
    lags = [ct.ss((s - z) / (s + 10 + k)) for k, z in enumerate(zeros)]
    return ct.append(*lags) * MIXING[: len(zeros), : len(zeros)]


def locus(gain):
    """Two poles collide at the gain 0.385, and cross the axis at 6, at the frequency sqrt(2)."""
    return ct.feedback(gain / (s * (s + 1) * (s + 2)))


def assert_branches(found, *paths):
    assert found.shape[1] == len(paths)
    assert all(any(np.allclose(branch, path, equal_nan=True) for branch in found.T) for path in paths)


@pytest.mark.parametrize("count", [3, 4, 9, 60])
@pytest.mark.parametrize("order", [1, -1])
def test_curved_branches_that_cross_keep_their_directions(count, order):
    values = np.linspace(-0.9, 1, count)[::order]
    paths = -2 + values**2, -1.8 - 0.5 * values, -2 + np.sin(2 * values) / 2
    found = mm.track([channels(*zeros) for zeros in zip(*paths)], values)
    assert_branches(found.zeros, *paths)
    assert close(found.input_directions, np.broadcast_to(found.input_directions[0], (count, 3, 3)), 1e-8)


def test_branches_of_a_scalar_cross_by_their_slopes_also_in_the_first_step():
    values = np.linspace(-0.1, 0.9, 6)
    assert_branches(
        mm.track(lambda a: 1 / ((s + 2 + a) * (s + 2 - a)), values).poles, -2 - values, -2 + values
    )


def test_a_value_at_which_two_branches_meet():
    values = np.linspace(-1, 1, 5)
    found = mm.track(lambda a: channels(-2 + a, -2 - a), values)
    assert_branches(found.zeros, -2 + values, -2 - values)
    assert close(found.input_directions[2], found.input_directions[0], 1e-8)


def test_slow_and_fast_branches_are_followed_alike():
    values = np.linspace(-0.95, 0.9, 8)
    paths = [-rate * (2 + sign * values) for rate in (1e-5, 1e5) for sign in (1, -1)]
    plants = [ct.ss(np.diag(poles), np.ones((4, 1)), [poles], 0) for poles in zip(*paths)]
    found = mm.track(plants, values).poles
    assert all(np.abs(found / path[:, None] - 1).max(axis=0).min() < 1e-9 for path in paths)


@pytest.mark.parametrize("dt", [0, 0.2])
def test_a_pair_is_born_in_a_collision_and_crosses(dt):
    found = mm.track(lambda k: ct.c2d(ct.ss(locus(k)), dt) if dt else locus(k), np.geomspace(0.05, 30, 25))
    points = np.exp(dt * np.sqrt(2) * np.array([-1j, 1j])) if dt else np.sqrt(2) * np.array([-1j, 1j])
    assert [(x.kind, x.refined) for x in found.crossings] == [("pole", True)] * 2
    assert [x.value for x in found.crossings] == pytest.approx([6, 6], rel=1e-9)
    assert close(sorted((x.point for x in found.crossings), key=np.imag), points, 1e-8)
    assert (found.poles.imag == 0).all(axis=0).sum() == 1  # the third pole never takes part


@pytest.mark.parametrize("values", [np.linspace(-0.3, 0.2, 8), np.linspace(-0.2, 0.2, 5), [-0.3, 0.2]])
@pytest.mark.parametrize("stored", [False, True])
def test_a_zero_passes_through_infinity_beside_another(values, stored):
    def plant(a):
        return (a * s + 1) * (s + 1.5) / (s + 1) ** 3

    if stored and len(values) == 2:
        values = [*values, 0.25]  # two values alone do not show the way
    found = mm.track(list(map(plant, values)) if stored else plant, values)
    with np.errstate(divide="ignore"):
        assert_branches(found.zeros, np.where(values, -1 / np.array(values), np.nan), -1.5)
    (crossing,) = found.crossings
    assert crossing.point == np.inf and abs(crossing.value) < 1e-9 and crossing.refined != stored


@pytest.mark.parametrize("stored", [False, True])
def test_a_crossing_at_one_of_the_values_is_listed_once(stored):
    values = [-1, 0, 1]
    plant = [channels(a, -5) for a in values] if stored else lambda a: channels(a, -5)
    assert [(x.value, x.point) for x in mm.track(plant, values).crossings] == [(0, 0)]


def test_a_zero_that_cancels_an_integrator_as_it_crosses():
    found = mm.track(lambda a: (s - a) / (s * (s + 1)), [-2, -0.4, 0, 0.5])
    assert_branches(found.zeros, [-2, -0.4, np.nan, 0.5])
    assert [(x.kind, x.value, x.point) for x in found.crossings] == [("zero", pytest.approx(0, abs=1e-9), 0)]


def test_undamped_modes_leave_the_boundary():
    found = mm.track(lambda load: 1 / (s**2 + 4 - load), [0, 1.5, 3, 4.5, 6])
    assert [x.value for x in found.crossings] == pytest.approx([4, 4], abs=1e-5)


def test_whole_values_may_be_indices():
    plants = [channels(z, -5) for z in (-3, -1, 3)]
    (crossing,) = mm.track(plants.__getitem__, range(3)).crossings
    assert (crossing.value, crossing.refined) == (pytest.approx(1.25), False)


def test_the_phase_of_a_complex_direction_is_continuous():
    def plant(angle):  # the largest entry changes, and with it the phase that a single result chooses
        turn = np.array([[np.cos(angle), 1j * np.sin(angle)], [1j * np.sin(angle), np.cos(angle)]])
        return mm.Descriptor.from_statespace(ct.append(ct.ss((s - 1) / (s + 1)), ct.ss([], [], [], 1))) * turn

    u = mm.track(plant, np.linspace(0.1, 3, 40)).input_directions[:, 0]
    assert np.abs(np.diff(u, axis=0)).max() < 0.08


def test_a_multiple_zero_lies_on_two_branches_and_has_one_record():
    found = mm.track(lambda a: (s - a) ** 2 / (s + 4) ** 3, [-1, 1])
    assert_branches(found.zeros, [-1, 1], [-1, 1])
    rows = json.loads(json.dumps(found.to_records(), allow_nan=False))
    assert [(x["value"], x["kind"], x["order"], x["branch"]) for x in rows] == [
        (value, *rest) for value in (-1, 1) for rest in (("pole", 3, 0), ("zero", 2, 0))
    ]
    assert found.to_dict()["value"].tolist() == [-1, -1, 1, 1]


def test_a_plant_without_poles_or_zeros_at_one_value():
    found = mm.track([[[1.0, 2]]], [3])
    assert found.zeros.shape == found.poles.shape == (1, 0) and found.input_directions.shape == (1, 0, 2)
    assert found.to_records() == [] and "no branch changes" in str(found)


def test_a_process_pool_gives_the_same_and_the_result_pickles():
    values = np.linspace(-1, 2, 6)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        found = pickle.loads(pickle.dumps(mm.track(lambda a: channels(a, -5), values, executor=pool)))
    expected = mm.track(lambda a: channels(a, -5), values)
    assert found.to_records() == expected.to_records() and found.crossings == expected.crossings


def test_one_warning_names_the_values_in_doubt():
    with pytest.warns(mm.StructureWarning, match="2 of the 3 values give doubts: 1, 1.01") as caught:
        found = mm.track(lambda a: ct.tf([1, -2, 1 - 3e-13 * a], [1, 3, 2]), [1e12, 1, 1.01])
    assert len(caught) == 1 and not found.reliable and "IN DOUBT: at the values 1, 1.01" in str(found)


def test_progress_names_the_value(monkeypatch):
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr("sys.stderr", terminal)
    for name in ("PROGRESS_DELAY", "PROGRESS_INTERVAL"):
        monkeypatch.setattr(f"mcmillan._kernels.progress.{name}", 0)
    mm.track(locus, [0.123, 0.456])
    assert "mcmillan: value 2/2" in terminal.getvalue()


@pytest.mark.parametrize(
    ("plant", "values", "error", "cause"),
    [
        (lambda a: ct.tf(1, [a, a]), [1, 0], ValueError, "fails at the value 0: "),
        (lambda a: 1 / int(a) / s, [2, 0.5], ValueError, "at the value 0.5: ZeroDivisionError"),
        (lambda a: mm.DelaySystem(1, a), [2], TypeError, "at the value 2: this needs a rational"),
        (lambda n: np.eye(n), [1, 2], ValueError, "at the value 2: it is 2 x 2, but 1 x 1"),
        (lambda dt: ct.tf(1, [1, 0], dt), [0, 1], ValueError, "dt=1"),
        (1 / s, [1], TypeError, "function of one number"),
        ([1 / s], [1, 2], ValueError, "1 systems, but 2 values"),
        (locus, [], ValueError, "non-empty"),
        (locus, [1j], ValueError, "real"),
        (locus, [np.nan], ValueError, "NaN"),
    ],
)
def test_an_error_names_its_cause(plant, values, error, cause):
    with pytest.raises(error, match=cause):
        mm.track(plant, values)


def test_the_picture_shows_the_crossing_and_the_names_as_text():
    found = mm.track(lambda a: ct.ss(channels(a - 0.25, -5), inputs=["$a_", "_b"]), np.linspace(-1, 1, 10))
    picture = found.plot(label="cost in $^")
    picture.figure.canvas.draw()
    plane, margins, inputs, _ = picture.axes.ravel()
    assert [x.get_text() for x in (*plane.texts, *margins.texts)] == ["0.25"] * 2
    assert [x.get_text() for x in inputs.get_legend().get_texts()] == ["$a_", "_b"]
    assert close(inputs.lines[0].get_ydata(), np.full(10, 0.8))
    assert mm.track(locus, [1, 10]).plot().axes.size == 2
    plt.close("all")


def test_a_branch_that_turns_fast_does_not_take_the_place_of_a_still_one():
    def plant(a):
        R = np.array([[np.cos(2 * a), np.sin(2 * a)], [-np.sin(2 * a), np.cos(2 * a)]])
        return ct.ss(np.diag([-1.0, -2]), R, np.diag([-1.1 - a * a, 3]), R)

    values = np.linspace(-1, 1, 9)
    found = mm.track(plant, values)
    assert np.allclose(found.zeros, np.c_[np.full(9, -5), 0.1 + values**2])
    assert not found.crossings


def test_each_record_has_the_frequency_of_its_own_sampling_time():
    found = mm.track(lambda T: ct.c2d(ct.ss(-1, 1, 1, 0), T), [0.01, 0.1, 1])
    assert np.allclose([row["frequency"] for row in found.to_records()], 1)
    assert np.allclose(found.to_dict()["frequency"], 1)


def test_a_way_there_and_back_crosses_twice():
    found = mm.track(lambda a: ct.tf([1, a], [1, 3, 2.2]), [-1, 1, -1])
    assert np.allclose([x.value for x in found.crossings], [0, 0])
    assert len(found.crossings) == 2


def test_a_pair_that_comes_onto_the_axis_through_infinity_crosses_there():
    found = mm.track(lambda a: ct.tf([a, 0, 1], [1, 6, 11, 6.5]), np.linspace(-1, 1, 10))
    assert [x.point for x in found.crossings] == [np.inf] * 2
    assert abs(found.crossings[0].value) < 1e-6


def test_a_jump_over_the_boundary_is_not_called_refined():
    (crossing,) = mm.track(lambda a: ct.tf([1, np.sign(a - 0.3)], [1, 5]), [-1, 0, 1, 2]).crossings
    assert not crossing.refined
    assert crossing.value == pytest.approx(0.3)
