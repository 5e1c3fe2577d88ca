"""Compact forms, directions and root vectors, against series from Cauchy's integral."""

import control as ct
import numpy as np
import pytest
from support import Mixed, close, contour_series, matrix, product, random_plant, response, rotated, s

import mcmillan as mm

CHANNELS = [([1, 1, -1 + 2j], [-1, -1, -2, -3]), ([1, -1], [-2, 1j]), ([], [-1 + 2j])]
POINTS = [1, -1, -2, 1j, -1j, -1 + 2j, -1 - 2j, 0.3, np.inf]


def sheared(G):
    """Add s^2 times the second row to the first, which changes the structure only at infinity."""
    num = [list(row) for row in G.num]
    num[0] = [np.polyadd(a, np.append(b, [0, 0])) for a, b in zip(*num[:2])]
    return ct.tf(num, G.den)


MODELS = {
    "tf": lambda: Mixed.of(CHANNELS).tf(),
    "wide improper tf": lambda: sheared(Mixed.of(CHANNELS, 3, 4).tf()),
    "ss": lambda: rotated(Mixed.of(CHANNELS).ss()),
    "ss of low rank": lambda: rotated(Mixed.of(CHANNELS, 4, 5).ss()),
    "descriptor": lambda: Mixed.of([*CHANNELS[:2], ([3, 3], [])], 4, 3).descriptor(),
}


@pytest.fixture(params=[(name, z) for name in MODELS for z in POINTS], ids=str, scope="module")
def case(request):
    name, z = request.param
    return MODELS[name](), z


@pytest.fixture(params=[False, True], ids=["floating", "exact"], scope="module")
def local(request, case):
    G, z = case
    if request.param and isinstance(G, ct.StateSpace):
        G = Mixed.of(CHANNELS, G.noutputs, G.ninputs).ss()
    radius = 0.1 if z == np.inf else 0.3
    series = contour_series(lambda lam: response(G, lam), z, -4, 8, radius)
    return (
        G,
        mm.local_structure(G, z, exact=request.param),
        series * radius ** np.arange(-4, 9)[:, None, None],
        radius,
    )


def scaled(coeffs, radius):
    return coeffs * radius ** np.arange(len(coeffs))[:, None, None]


@pytest.mark.parametrize("side", ["right", "left"])
def test_the_compact_form_matches_an_independent_series(local, side):
    _, x, series, radius = local
    form = getattr(x, side)
    polynomial, rational = (
        (form.N.coeffs, form.M.coeffs) if side == "right" else (form.M.coeffs, form.N.coeffs)
    )
    is_exact = polynomial.dtype == object
    polynomial, rational = polynomial.astype(complex), rational.astype(complex)
    if side == "left":
        series, polynomial, rational = (c.swapaxes(1, 2) for c in (series, polynomial, rational))
    GN, M = product(series, scaled(polynomial, radius)), scaled(rational, radius)
    size = np.abs(series).max()
    for j, k in enumerate(x.indices):
        assert np.abs(GN[: 4 + k, :, j]).max(initial=0) < 1e-9 * size
        assert np.abs(GN[4 + k : 8 + k, :, j] - M[:4, :, j] * radius**k).max() < 1e-9 * size
    assert np.linalg.cond(rational[0] / np.linalg.norm(rational[0], axis=0)) < 1e6
    assert np.linalg.matrix_rank(polynomial[0]) == 3
    assert is_exact or close(polynomial[0].conj().T @ polynomial[0], np.eye(3))
    assert form.residual < 1e-10


def test_the_factors_can_be_called_near_and_far(local):
    G, x, _, _ = local
    for t in (0.01j, 0.07, 0.4 + 0.3j, 7.3):
        lam = 1 / t if x.point == np.inf else x.point + t
        value, right, left = response(G, lam), x.right, x.left
        assert close(right.Lambda(lam), np.diag(t ** np.array(x.indices, float)))
        assert close(value @ right.N(lam), right.M(lam) @ right.Lambda(lam), 1e-6)
        assert close(left.M(lam) @ value, left.Lambda(lam) @ left.N(lam), 1e-6)
    assert close(x.right.M(x.point), x.right.M.coeffs[0])


def test_root_vectors_start_with_the_directions_and_have_their_order(local):
    _, x, series, radius = local
    size = np.abs(series).max()
    assert len(x.root_vectors) == len(x.left_root_vectors) == len(x.zero_orders)
    for j, k in enumerate(x.zero_orders):
        column, row = x.root_vectors[j], x.left_root_vectors[j]
        assert close(column(x.point)[:, 0], x.input_directions[:, j], 1e-14)
        assert close(row(x.point)[0], x.output_directions[:, j].conj(), 1e-14)
        for terms in (
            product(series, scaled(column.coeffs, radius)),
            product(scaled(row.coeffs, radius), series),
        ):
            assert np.abs(terms[: 4 + k]).max() < 1e-9 * size < 1e-3 * np.abs(terms[4 + k]).max()


def test_directions_are_orthonormal_with_the_largest_entry_positive(local):
    _, x, _, _ = local
    for U, orders in (
        (x.input_directions, x.zero_orders),
        (x.output_directions, x.zero_orders),
        (x.pole_input_directions, x.pole_orders),
        (x.pole_output_directions, x.pole_orders),
    ):
        assert close(U.conj().T @ U, np.eye(len(orders)), 1e-12)
        largest = U[np.abs(U).argmax(axis=0), np.arange(len(orders))]
        assert (largest.real > 0).all() and not largest.imag.any()
        assert np.isrealobj(U) or x.point.imag


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("z", [1j, -1 + 2j])
def test_conjugate_points_give_exact_conjugates(name, z):
    x, y = (mm.local_structure(MODELS[name](), point) for point in (z, np.conj(z)))
    assert x.point == np.conj(y.point)
    for part in ("input_directions", "output_directions", "pole_input_directions", "pole_output_directions"):
        assert np.array_equal(getattr(x, part), getattr(y, part).conj())
    assert np.array_equal(x.left.N.coeffs, y.left.N.coeffs.conj())


@pytest.mark.parametrize("kind", ["tf", "ss", "descriptor"])
def test_directions_are_orthogonal_to_the_null_spaces(kind):
    mixed = Mixed.of(CHANNELS, 4, 5)
    x = mm.local_structure(getattr(mixed, kind)(), 1)
    assert x.zero_orders == (1, 2)
    assert close(np.linalg.pinv(mixed.R) @ mixed.R @ x.input_directions, x.input_directions)
    assert close(mixed.L @ np.linalg.pinv(mixed.L) @ x.output_directions, x.output_directions)


@pytest.mark.parametrize("convert", [ct.ss, ct.tf])
def test_the_residue_of_a_simple_pole_is_a_multiple_of_its_directions(convert):
    G = random_plant(3, 5, 3, 2)
    poles, V = np.linalg.eig(G.A)
    assert len(convert(G).pole_structure) == 5
    for x in convert(G).pole_structure:
        k = np.abs(poles - x.point).argmin()
        residue = np.outer(G.C @ V[:, k], np.linalg.inv(V)[k] @ G.B)
        outer = x.pole_output_directions @ x.pole_input_directions.conj().T
        assert close(residue, np.vdot(outer, residue) * outer, 1e-7)


@pytest.mark.parametrize("n", [6, 40])
def test_directions_from_the_batch_agree_with_those_of_the_rank_search(n):
    G = random_plant(n, n, 3, 3)
    assert len(G.zero_structure) == n - 3
    for x in G.zero_structure:
        assert abs(np.vdot(x.right.N(x.point)[:, -1], x.input_directions)) == pytest.approx(1, abs=1e-12)
        assert abs(x.left.M(x.point)[-1] @ x.output_directions[:, 0]) == pytest.approx(1, abs=1e-12)
        assert mm.local_structure(G.laurent(x.point, 2), x.point, tol=1e-9).indices == x.indices == (0, 0, 1)


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("kind", ["ss", "descriptor"])
@pytest.mark.parametrize("z", [1, -1, -1 + 2j, -1 - 2j])
def test_state_directions_solve_the_system_equations(kind, z, exact):
    G = getattr(Mixed.of(CHANNELS, 4, 3), kind)()
    x = mm.local_structure(G, z, exact=exact)
    X, U = x.state_directions, x.input_directions
    assert X.shape == (len(G.A), len(x.zero_orders)) and x.zero_orders
    assert close((z * getattr(G, "E", np.eye(len(X))) - G.A) @ X, G.B @ U)
    assert close(G.C @ X, -G.D @ U)


def test_state_directions_cover_states_that_no_output_sees():
    G = ct.ss([[-1, 0], [1, -3]], [[1], [1]], [[-3, 0]], [[1]])
    assert close(G.local_structure(2).state_directions, np.linalg.solve(2 * np.eye(2) - G.A, G.B))
    assert ct.tf(G).local_structure(2).state_directions is None


@pytest.mark.parametrize("gap", [1e-5, 1e-7])
def test_forms_stay_accurate_at_a_zero_beside_a_pole_of_another_channel(gap):
    G = matrix([[(s + 10 - gap) / (s + 1), 0, 0], [1 / (s + 2), s / (s + 10), 0], [0, 0, 1]])
    G = np.array([[1, 0, 1], [0, 1, 0], [2, 0, 1]]) * G
    x = G.local_structure(gap - 10)
    assert x.indices == (0, 0, 1) and max(x.left.residual, x.right.residual) < 1e-10
