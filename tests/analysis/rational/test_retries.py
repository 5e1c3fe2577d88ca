"""The second tries of the analysis, each on a model that needs it."""

import control as ct
import numpy as np
import pytest
from support import assert_points, random_plant, rotated

import mcmillan as mm
from mcmillan._analysis.rational import global_form, local_form
from mcmillan._api.models.read import checked_system
from mcmillan._kernels.linalg.work import WorkBudget

TINY = np.pi * 1e-17


@pytest.mark.parametrize(
    ("equation", "b", "pole"), [([TINY, -2 * TINY], 0, -0.5), ([0, -2 * TINY], TINY, -1)]
)
def test_tiny_numbers_go_back_if_the_pencil_is_singular_without_them(equation, b, pole):
    G = mm.Descriptor([[-1, 1], equation], [1, b], [1, 0], E=np.diag([1, 0]))
    assert_points(mm.global_structure(G), {pole: (-1,)})


@pytest.mark.filterwarnings("ignore::mcmillan.StructureWarning")
@pytest.mark.parametrize("coupling", [1e-3, 0.3, 30])
def test_a_pole_whose_later_terms_are_noise_gets_its_order_from_the_count(coupling):
    rng = np.random.default_rng(1)
    A, B, C = (
        coupling * np.eye(20, k=1) - np.eye(20),
        rng.standard_normal((20, 2)),
        rng.standard_normal((2, 20)),
    )
    assert [x.pole_orders for x in ct.ss(A, B, C, 0).pole_structure] == [(20,)]


def test_a_simple_pole_is_presumed_once_the_budget_is_spent():
    model = checked_system(rotated(ct.ss(np.diag([-1, -2]), [[1], [0]], [[1, 1]], 0))).analysis.adapter
    budget = WorkBudget(0)
    searched = local_form.examine_poles(model, model.pole_sites, 1, np.zeros(0), budget)
    budget.left = 0
    presumed = local_form.examine_poles(model, model.pole_sites, 1, np.zeros(0), budget)
    assert sorted(x.indices for x in searched) == [(-1,), (0,)]
    assert [(x.indices, x.searched) for x in presumed] == [((-1,), False)] * 2


@pytest.mark.parametrize(("failures", "reliable"), [(1, True), (4, True), (6, False)])
def test_unclear_minimal_indices_are_tried_twice_on_each_of_three_compressions(
    failures, reliable, monkeypatch, recwarn
):
    squares, original = [], global_form.minimal_indices

    def unclear_at_first(square, zeros):
        squares.append(square)
        return *original(square, zeros)[:2], 1.0 if len(squares) <= failures else np.inf

    monkeypatch.setattr(global_form, "minimal_indices", unclear_at_first)
    S = random_plant(900 + failures, 5, 3, 1).global_structure()
    assert S.reliable == reliable and sum(S.left_minimal_indices) == 4
    assert len(set(map(id, squares[:6]))) == min(failures // 2 + 1, 3)
    assert ["every pole and zero can be trusted" in str(x.message) for x in recwarn] == [True] * (
        not reliable
    )
