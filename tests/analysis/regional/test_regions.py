"""Regions, their edges, and the result that all kinds of model share."""

import copy
import pickle

import control as ct
import dask
import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose

import mcmillan as mm

PLANT = ct.ss(ct.tf(np.poly([1, 1, -4]), np.poly([-1, -2 + 1j, -2 - 1j, -7])), name="plant")
KINDS = {
    "dense": PLANT,
    "sparse": mm.Descriptor(scipy.sparse.csc_array(PLANT.A), PLANT.B, PLANT.C, name="plant"),
    "delay": mm.DelaySystem(PLANT, 0.5),
    "function": mm.MatrixFunction(
        lambda s: (s - 1) ** 2 * (s + 4) / ((s + 1) * (s**2 + 4 * s + 5) * (s + 7))
    ),
}
every_kind = pytest.mark.parametrize("G", KINDS.values(), ids=KINDS)


@every_kind
def test_a_region_need_not_be_symmetric(G):
    S = mm.structure_in(G, mm.Rectangle(real=(-3, 2), imag=(-2, 0.5)))
    assert S.reliable and S.doubts == () and S.normal_rank == 1
    assert_allclose(S.poles, [-2 - 1j, -1])
    assert_allclose(S.zeros, [1, 1])
    assert S.zeros.dtype == float and [x.zero_orders for x in S.zero_structure] == [(2,)]
    assert len(S.pole_structure) == 2 and "2 poles and 2 zeros with real part in [-3, 2]" in str(S)
    assert str(pickle.loads(pickle.dumps(S))) == str(S)
    assert {"pole", "zero", "region"} <= set(S.plot().axes[0, 0].get_legend_handles_labels()[1])
    with pytest.raises(AttributeError):
        S.points = ()


@every_kind
def test_a_point_on_the_edge_is_listed_in_doubt(G):
    with pytest.warns(mm.StructureWarning, match="on the edge") as caught:
        S = mm.structure_in(G, mm.Disc(0, 1))
    assert len(caught) == 1 and not S.reliable and [x.indices for x in S.points] == [(-1,), (2,)]


@every_kind
def test_a_point_beside_the_edge_is_on_its_own_side(G):
    assert len(mm.structure_in(G, mm.Disc(-3, 2 + 1e-7)).poles) == 3
    assert len(mm.structure_in(G, mm.Disc(-3, 2 - 1e-7)).poles) == 2


@every_kind
def test_an_empty_region(G):
    S = mm.structure_in(G, mm.Disc(5j, 1))
    assert S.reliable and not S.points and not S.zeros.size and "no finite zeros" in str(S.zero_structure)
    S.plot()


def test_a_hidden_mode_is_no_pole():
    A, B, C = np.diag([-1.0, -2, -3]), [1, 0, 1], [1, 1, 1]  # the zero is at the hidden mode
    for G in (mm.Descriptor(scipy.sparse.csc_array(A), B, C), mm.DelaySystem(mm.Descriptor(A, B, C), 1)):
        assert [x.indices for x in mm.structure_in(G, mm.Disc(0, 5)).points] == [(-1,), (1,), (-1,)]


def test_regions_are_closed_checked_values():
    for region in (mm.Disc(1j, 1), mm.Rectangle([0, 1], np.array([0, 2]))):
        assert 0 in region and -1 not in region
        assert dask.compute(region)[0] == copy.deepcopy(region) == pickle.loads(pickle.dumps(region))
    for make, error, words in (
        (lambda: mm.Disc(0, 0), ValueError, "positive"),
        (lambda: mm.Disc(0, np.inf), ValueError, "finite"),
        (lambda: mm.Disc(np.inf, 1), ValueError, "bounded"),
        (lambda: mm.Rectangle((1, 0), (0, 1)), ValueError, "lower first"),
        (lambda: mm.Rectangle((0, np.inf), (0, 1)), ValueError, "bounded"),
        (lambda: mm.Rectangle(1, (0, 1)), TypeError, "pair"),
        (lambda: mm.structure_in(PLANT, (0, 1)), TypeError, "Disc or a Rectangle"),
        (lambda: mm.structure_in(mm.LaurentSeries([1]), mm.Disc(0, 1)), TypeError, "centre"),
    ):
        with pytest.raises(error, match=words):
            make()
