"""Records and arrays, against the results that they come from and against ``control.damp``."""

import io
import json

import control as ct
import matplotlib.pyplot as plt
import numpy as np
import pytest
import scipy.io
from support import close, matrix, s, tank

import mcmillan as mm

G = matrix([[(s - 1) ** 2 / (s * (s + 1) * (s**2 + s + 4)), 1 / (s + 2)], [0, (s + 1) / (s + 3)]])
RESULTS = {
    "global": lambda: mm.global_structure(G),
    "exact": lambda: mm.global_structure(G, exact=True),
    "local": lambda: mm.local_structure(G, -1),
    "regular": lambda: mm.local_structure(G, 7),
    "infinity": lambda: mm.local_structure(G, np.inf),
    "zeros": lambda: G.zero_structure,
    "slice": lambda: G.pole_structure[:2],
    "unstable": lambda: mm.unstable_zeros(G),
    "region": lambda: mm.structure_in(mm.DelaySystem(G, 1), mm.Disc(0, 1.5)),
}
COUNTS = dict(zip(RESULTS, [9, 9, 2, 0, 0, 3, 2, 1, 4]))


@pytest.mark.parametrize("name", RESULTS)
def test_records_are_plain_and_the_arrays_hold_the_same(name):
    result = RESULTS[name]()
    rows, arrays = result.to_records(), result.to_dict()
    assert len(rows) == COUNTS[name] and json.loads(json.dumps(rows, allow_nan=False)) == rows
    assert all(type(x) in (str, bool, int, float, type(None)) for row in rows for x in row.values())
    assert [complex(row["real"], row["imag"]) for row in rows] == arrays["points"].tolist()
    assert [row["input u[1] imag"] for row in rows] == arrays["input_directions"][1].imag.tolist()
    assert [(row["kind"], row["order"]) for row in rows] == list(zip(arrays["kind"], arrays["orders"]))
    scipy.io.savemat(file := io.BytesIO(), arrays)
    assert set(arrays) <= set(scipy.io.loadmat(io.BytesIO(file.getvalue())))


def test_each_column_is_the_direction_of_its_row():
    arrays = tank().zero_structure.to_dict()
    for z, u, y in zip(arrays["points"], arrays["input_directions"].T, arrays["output_directions"].T):
        assert np.abs([tank()(z) @ u, y.conj() @ tank()(z)]).max() < 1e-12
    assert arrays["output_labels"].tolist() == ["level1", "level2"]


@pytest.mark.parametrize("dt", [0, 0.01, True])
def test_frequency_and_damping_are_those_of_python_control(dt):
    H = ct.tf(1, np.poly([0.9 + 0.3j, 0.9 - 0.3j, -0.5, 2]), dt)
    rows = H.pole_structure.to_records()
    frequency, damping, poles = H.damp()
    order = np.lexsort((poles.imag, poles.real))
    assert close([[x["frequency"], x["damping"]] for x in rows], np.c_[frequency, damping][order])


def test_what_is_not_defined_is_none():
    (integrator,), (delay,) = (x.pole_structure.to_records() for x in (1 / s, ct.tf(1, [1, 0], 0.1)))
    assert [(x["frequency"], x["damping"]) for x in (integrator, delay)] == [(0, None), (None, None)]


def test_a_repeated_name_keeps_both_its_columns():
    (row,) = mm.Descriptor(-1, [[3, 4]], 1, inputs=["a.b", "a.b"]).pole_structure.to_records()
    assert (row["input a.b real"], row["input a.b_2 real"]) == pytest.approx((0.6, 0.8))


def test_tables_give_frequency_and_damping_where_they_tell_something():
    sampled = ct.c2d(ct.ss(1 / (s**2 + 0.4 * s + 100)), 0.01)
    for table in (sampled.pole_structure, sampled.global_structure()):
        assert "frequency, rad/s" in str(table) and ["10", "0.02"] in [
            x.split()[-2:] for x in str(table).splitlines()
        ]
    assert "frequency" not in str(tank().global_structure())


def test_a_nearly_real_negative_entry_points_down():
    zero = mm.local_structure(mm.PolynomialMatrix([[[0.6 + 0.02j, 0.8], [0, 0]], [[0, 0], [0, 1]]]), 0)
    heights = [bar.get_height() for bar in zero.plot().axes[0, 0].patches]
    assert heights == pytest.approx([0.8, -0.6], abs=1e-3)
    plt.close("all")
