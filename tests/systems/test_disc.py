"""One point of a function, by the search of a disc that shrinks until it can be searched."""

import numpy as np
import pytest

import mcmillan as mm


@pytest.mark.parametrize("order", [0, 2, -1])
def test_the_disc_shrinks_away_from_a_branch_cut_that_is_too_weak_to_set_its_scale(order):
    x = mm.local_structure(mm.MatrixFunction(lambda s: s**order * (1 + 1e-5 * np.sqrt(s + 0.3))), 0)
    assert x.indices == (order,) and x.reliable


def test_no_disc_about_a_branch_point_can_be_searched():
    with pytest.raises(ValueError, match="branch cut"):
        mm.local_structure(mm.MatrixFunction(np.sqrt), 0)
