"""The second tries of the analysis, each on a model that needs it."""

import control as ct
import numpy as np
import pytest
from support import assert_points, random_plant, rotated, same_points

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


def with_unclear_minimal_indices(monkeypatch, is_unclear):
    """Make the decisions for which ``is_unclear(square)`` holds a close call, with a wrong outcome."""
    original = global_form.minimal_indices

    def spoilt(square, zeros):
        return ((0, 4), (), 1.0) if is_unclear(square) else original(square, zeros)

    monkeypatch.setattr(global_form, "minimal_indices", spoilt)


@pytest.mark.filterwarnings("error::mcmillan.StructureWarning")
@pytest.mark.parametrize(("seed", "lasts_for"), [(901, "one decision"), (904, "one compression")])
def test_a_passing_close_call_on_the_minimal_indices_ends_right_and_reliable(seed, lasts_for, monkeypatch):
    squares = []

    def is_unclear(square):
        squares.append(square)
        return len(squares) == 1 if lasts_for == "one decision" else square is squares[0]

    with_unclear_minimal_indices(monkeypatch, is_unclear)
    S = random_plant(seed, 5, 3, 1).global_structure()
    assert squares, "the close call never came"
    assert S.reliable and not S.doubts
    assert (S.left_minimal_indices, S.right_minimal_indices) == ((2, 2), ())


def test_a_lasting_close_call_on_the_minimal_indices_gives_its_doubt_and_one_warning(monkeypatch):
    with_unclear_minimal_indices(monkeypatch, lambda square: True)
    G = random_plant(906, 5, 3, 1)
    with pytest.warns(mm.StructureWarning, match="every pole and zero can be trusted") as caught:
        S = G.global_structure()
    doubt = "the minimal indices are uncertain, though their sum is not"
    assert not S.reliable and list(S.doubts) == [doubt]
    assert len(caught) == 1 and doubt in str(caught[0].message)
    assert sum(S.left_minimal_indices) == 4
    assert same_points(S.poles, np.linalg.eigvals(G.A)) and not len(S.zeros)
