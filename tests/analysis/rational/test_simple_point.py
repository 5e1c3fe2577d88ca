"""One point by itself, against the whole structure of the same model."""

import pickle

import control as ct
import numpy as np
import pytest
import scipy.sparse
from support import close, random_plant, rotated, s

import mcmillan as mm

STATES = 70


def by_itself(x):
    return x._source.context.global_form is None


def plants(seed):
    G = random_plant(seed, STATES, 3, 3)
    mass = np.eye(STATES) + np.random.default_rng(seed).normal(size=(STATES, STATES)) / 30
    return {
        "square": G,
        "sampled": ct.c2d(G, 0.5),
        "tall": random_plant(seed, STATES, 4, 2) * ct.append(ct.ss((s - 3) / (s + 4)), 1),
        "descriptor": mm.Descriptor(mass @ G.A, mass @ G.B, G.C, G.D, mass),
        "complex": mm.Descriptor(G.A + 0.3j * np.eye(STATES), G.B, G.C, G.D),
    }


def doubled(G):
    """The same poles, zeros and directions, as a model that no cache knows."""
    return mm.Descriptor(G.A, G.B, 2 * G.C, 2 * G.D, getattr(G, "E", None), G.dt)


@pytest.mark.parametrize("kind", ["pole", "zero"])
@pytest.mark.parametrize("name", ["square", "sampled", "tall", "descriptor", "complex"])
def test_it_is_the_point_of_the_whole_structure(name, kind):
    G = plants(1 + (kind == "zero"))[name]
    table = getattr(mm.global_structure(doubled(G)), f"{kind}_structure")
    for expected in (table[0], table[len(table) // 2]):
        found = mm.local_structure(G, expected.point)
        assert by_itself(found)
        assert (found.indices, found.reliable, found.region) == (expected.indices, True, expected.region)
        assert abs(found.point - expected.point) <= found.uncertainty + expected.uncertainty
        found = pickle.loads(pickle.dumps(found))
        for side in ("input", "output", "pole_input", "pole_output", "state"):
            assert close(getattr(found, f"{side}_directions"), getattr(expected, f"{side}_directions"), 1e-8)
        form = found.right
        assert close((G * form.N)(2j), (form.M * form.Lambda)(2j), 1e-7)


def test_a_printed_point_is_found_by_itself():
    G = random_plant(3, STATES, 2, 2)
    for z, indices in ((max(G.zeros(), key=np.imag), (0, 1)), (max(G.poles(), key=np.imag), (-1, 0))):
        found = G.local_structure(complex(f"{z:.9g}"))
        assert by_itself(found)
        assert found.indices == indices
        assert abs(found.point - z) < 1e-12


@pytest.mark.parametrize(
    ("factor", "indices"),
    [
        ((s - 3) ** 2 / (s + 4) ** 2, (0, 2)),
        ((s - 3) ** 3 / (s + 4) ** 3, (0, 3)),
        (1 / (s - 3) ** 2, (-2, 0)),
        (ct.ss((s - 3) / (s + 4)) * ct.ss(1 / (s - 3)), (0, 0)),
    ],
)
def test_a_scattered_or_hidden_point_is_left_to_the_whole_structure(factor, indices):
    G = rotated(random_plant(4, STATES, 2, 2, direct=True) * ct.append(ct.ss(factor), 1))
    roots = np.concatenate([G.poles(), G.zeros()])
    found = G.local_structure(roots[np.abs(roots - 3).argmin()])
    assert not by_itself(found)
    assert found.indices == indices


def test_a_loop_over_all_poles_soon_takes_the_whole_structure():
    G = random_plant(5, STATES, 2, 2)
    found = [G.local_structure(z) for z in G.poles()]
    assert {x.indices for x in found} == {(-1, 0)}
    assert 0 < sum(map(by_itself, found)) < 10


@pytest.mark.parametrize("seed", [0, 1])
def test_the_units_of_the_states_cost_no_digits(seed):
    rng = np.random.default_rng(seed)
    A = np.triu(rng.normal(size=(STATES, STATES)) / 8, -1) + np.diag(rng.normal(size=STATES) - 1.5)
    E = np.eye(STATES) + np.triu(rng.normal(size=(STATES, STATES)) / 30)
    B, C = rng.normal(size=(2, STATES, 2))
    units = 10.0 ** rng.integers(-10, 11, STATES)
    similar = units / units[:, None]
    zeros = mm.global_structure(mm.Descriptor(A, B, C.T, np.eye(2), E)).zero_structure
    for expected in zeros[3], zeros[20], zeros[40]:
        G = mm.Descriptor(A * similar, B / units[:, None], C.T * units, np.eye(2), E * similar)
        found = mm.local_structure(G, expected.point, atol=0)
        assert by_itself(found)
        assert close(found.state_directions * units[:, None], expected.state_directions, 1e-10)


def test_a_small_sparse_model_takes_the_same_route():
    G = random_plant(6, STATES, 2, 2)
    sparse = mm.Descriptor(scipy.sparse.csc_array(G.A), G.B, G.C, G.D)
    for z, indices in ((max(G.zeros(), key=np.imag), (0, 1)), (max(G.poles(), key=np.imag), (-1, 0))):
        found = mm.local_structure(sparse, z)
        assert by_itself(found)
        assert found.indices == indices
