"""The inverse, by its product with the system and by its structure."""

import control as ct
import numpy as np
import pytest
from support import Mixed, assert_points, close, matrix, random_plant, reactor, response, s, sampled, tank

import mcmillan as mm
from mcmillan._tools.realization import inverse


@pytest.mark.parametrize("kind", ["tf", "descriptor"])
@pytest.mark.parametrize("seed", range(25))
def test_the_inverse_has_the_negated_indices(seed, kind):
    mixed = Mixed.random(seed, square=True)
    G = getattr(mixed, kind)()
    H = mm.inverse(G)
    assert close(response(H, 0.4 + 0.9j) @ response(G, 0.4 + 0.9j), np.eye(len(mixed.channels)) + 0j)
    S = mm.global_structure(H)
    assert_points(S, {z: tuple(-k for k in indices[::-1]) for z, indices in mixed.points.items()}, 1e-6)
    assert S.infinity.indices == tuple(-k for k in mixed.infinity[::-1])
    assert not len(S.hidden_modes) and H.nstates == S.mcmillan_degree + len(S.infinity.pole_orders)


@pytest.mark.parametrize("rank", range(4))
def test_any_rank_of_d(rank):
    G = random_plant(rank, 12, 3, 3, direct=True, dt=0.1)
    G = ct.ss(G.A, G.B, G.C, G.D[:, :rank] @ G.D[:rank], G.dt)
    H = mm.inverse(G)
    assert isinstance(H, ct.StateSpace if rank == 3 else mm.Descriptor)
    assert (H.nstates, H.dt) == (12 + 3 - rank, 0.1)
    assert close(response(H, 1j), np.linalg.inv(response(G, 1j)))


@pytest.mark.filterwarnings("ignore::mcmillan.StructureWarning")
@pytest.mark.parametrize("delays", [(0, 1), (1, 2), (1, 3)])
def test_a_proper_inverse_of_our_own_factor_has_no_e(delays):
    F = mm.allpass_factorization(sampled(reactor(), 0.005, delays).minreal(), delays=True).minimum_phase
    H = mm.inverse(F)
    assert isinstance(H, ct.StateSpace) and close(H(1j) @ F(1j), np.eye(2) + 0j, 1e-6)


def test_the_signal_names_are_swapped():
    H = mm.inverse(tank())
    assert (H.input_labels, H.output_labels) == (["level1", "level2"], ["pump1", "pump2"])


def test_static_and_complex_systems():
    assert close(mm.inverse(ct.ss([], [], [], [[1, 2], [0, 4]])).D, [[1, -0.5], [0, 0.25]])
    G = mm.RationalMatrix([1, -2j], [1, 1])
    assert close(mm.inverse(G)(3), 1 / G(3))


def test_what_has_no_inverse_is_refused():
    with pytest.raises(ValueError, match="2 x 3, but its normal rank is 1"):
        mm.inverse(matrix([[1 / s, 1, 2], [1, s, 2 * s]]))
    with pytest.raises(ValueError, match="normal rank is 1"):
        mm.inverse(matrix([[1 / s, 1], [1, s]]))


@pytest.mark.parametrize("route", range(3), ids=["condensed", "reduced afterwards", "unsolved"])
@pytest.mark.parametrize("direct", [False, True])
def test_each_route_gives_the_inverse_when_those_before_it_fail(direct, route, monkeypatch):
    candidates, G = inverse._candidates, random_plant(1, 5, 2, 2, direct)
    monkeypatch.setattr(inverse, "_candidates", lambda S: [list(candidates(S))[route]])
    H = mm.inverse(G)
    assert (
        close(response(H, 1j) @ response(G, 1j), np.eye(2) + 0j)
        and mm.global_structure(H).mcmillan_degree == 5
    )


def quadratic(kind):
    """A 4 x 4 quadratic of that kind, and its McMillan degree."""
    P = np.random.default_rng(3).normal(size=(3, 4, 4))
    if kind == "singular mass":
        P[2] = P[2, :, :2] @ P[2, :2]
        return P, 6
    if kind == "full":
        return P, 8
    P[2, :, :2] = P[1, :, 0] = 0
    return (P if kind == "columns" else P.swapaxes(1, 2)), 5


@pytest.mark.parametrize("kind", ["full", "columns", "rows", "singular mass"])
def test_a_polynomial_is_inverted_from_its_coefficients(kind, monkeypatch):
    monkeypatch.delattr(inverse, "realize")
    if kind == "full":
        monkeypatch.delattr(inverse, "minimal_of")
    P, degree = quadratic(kind)
    H = mm.inverse(mm.PolynomialMatrix(P))
    assert isinstance(H, ct.StateSpace) and H.nstates == degree
    assert close(H(1j) @ (P[0] + 1j * P[1] - P[2]), np.eye(4) + 0j)


def test_a_wrong_companion_form_fails_the_check_and_is_replaced(monkeypatch):
    monkeypatch.setattr(inverse, "balanced", lambda H: H._replace(B=H.B * (1 + 1e-6)))
    P, _ = quadratic("full")
    assert close(mm.inverse(mm.PolynomialMatrix(P))(0) @ P[0], np.eye(4) + 0j, 1e-10)
