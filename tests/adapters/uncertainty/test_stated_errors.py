"""`atol`, `uncertainty` and `doubts`, and what printouts and warnings say of them."""

import inspect
import warnings

import control as ct
import numpy as np
import pytest
import scipy.sparse
from scipy import signal
from support import assert_points, heat_rod, random_plant, rotated, same_points, tank

import mcmillan as mm

ROUNDOFF = np.pi * 1e-17
#: (s - 2) / ((s + 1) (s + 3) (s + 4)), whose numerator has gained the term 1e-7 s^2.
NOISY = ct.ss([[0, 1, 0], [0, 0, 1], [-12, -19, -8]], [[0], [0], [1]], [[-2, 1, 1e-7]], 0)
CALLS = {
    "local_structure": lambda **options: mm.local_structure(NOISY, 2, **options),
    "global_structure": lambda **options: mm.global_structure(NOISY, **options),
    "laurent": lambda **options: mm.laurent(NOISY, 0, 1, **options),
    "blocking_input": lambda **options: mm.blocking_input(NOISY, 2, [0, 0.1], **options),
    "allpass_factorization": lambda **options: mm.allpass_factorization(NOISY, **options),
    "performance_limits": lambda **options: mm.performance_limits(NOISY, **options),
    "zero_interpolation_data": lambda **options: mm.zero_interpolation_data(NOISY, **options),
    "tangential_data": lambda **options: mm.tangential_data(NOISY, [1j], **options),
    "tangential_reduce": lambda **options: mm.tangential_reduce(
        NOISY, mm.tangential_data(NOISY, [1j]), **options
    ),
}


def ball_and_beam():
    def move(t, x, u, params):
        return [x[1], 5 / 7 * (x[0] * x[3] ** 2 - 9.81 * np.sin(x[2])), x[3], u[0]]

    model = ct.nlsys(move, lambda t, x, u, params: x[0], states=4, inputs=1, outputs=1)
    return ct.linearize(model, [0.3, 0.0, 0.0, 0.0], [0.0])


def close_call():
    """A typed model, and a tolerance at which its pole and zero near -1 can hardly be told apart."""
    G = ct.tf([1, 1.00001], [1, 3, 2])
    for tol in np.logspace(-9, -4, 21):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", mm.StructureWarning)
            if not G.global_structure(tol=tol).reliable:
                return G, tol
    raise AssertionError("the answer changes with no doubt between")


def test_atol_is_wherever_tol_is():
    functions = {name: f for name in mm.__all__ if inspect.isfunction(f := getattr(mm, name))}
    with_tol = [f for f in functions.values() if "tol" in inspect.signature(f).parameters]
    assert len(with_tol) >= len(CALLS)
    assert all(inspect.signature(f).parameters["atol"].default is None for f in with_tol)


@pytest.mark.parametrize("name", CALLS)
def test_atol_is_checked(name):
    CALLS[name](atol=1e-6)
    for bad in (-1e-6, np.nan, np.inf, "small"):
        with pytest.raises((ValueError, TypeError), match="atol"):
            CALLS[name](atol=bad)


def test_exact_mode_takes_no_atol():
    with pytest.raises(ValueError, match="atol"):
        tank().global_structure(exact=True, atol=1e-9)


def test_atol_reaches_the_design_tools():
    G = ct.ss(NOISY.A, NOISY.B, [[-2, 1, -1e-7]], 0)  # the far zero is unstable
    assert len(mm.performance_limits(G).zeros) == 2
    assert same_points(mm.performance_limits(G, atol=1e-6).zeros, [2])
    assert same_points(mm.zero_interpolation_data(G, atol=1e-6).points, [2])
    assert mm.allpass_factorization(G, atol=1e-6).allpass.nstates == 1


@pytest.mark.parametrize(
    "G",
    [
        NOISY,
        ct.tf([1e-7, 1, -2], [1, 8, 19, 12]),
        mm.Descriptor(NOISY.A, NOISY.B, NOISY.C, E=2 * np.eye(3)),
        mm.Descriptor(scipy.sparse.csc_array(NOISY.A), NOISY.B, NOISY.C),
        mm.PolynomialMatrix([[[-2]], [[1]], [[1e-7]]]),
    ],
    ids=["ss", "tf", "descriptor", "sparse", "polynomial"],
)
def test_atol_removes_a_zero_that_rests_on_a_small_number(G):
    assert len(mm.global_structure(G).zeros) == 2
    assert len(mm.global_structure(G, atol=1e-6).zeros) == 1
    assert len(mm.global_structure(G, atol=1e-9).zeros) == 2  # no cache mixes them up


def test_atol_on_a_large_sparse_model():
    A, B, C = heat_rod(5000)
    G = mm.Descriptor(A, B * [1, 0], C, [[0, 0], [0, 1e-7]])
    assert mm.local_structure(G, 1j).normal_rank == 2
    assert mm.local_structure(G, 1j, atol=1e-6).normal_rank == 1


def test_atol_on_a_factored_model():
    G = signal.ZerosPolesGain([-1 + 1e-8], [-1, -2, 1e-7], 1)
    assert mm.global_structure(G).mcmillan_degree == 3
    assert_points(mm.global_structure(G, atol=1e-6), {0: (-1,), -2: (-1,)}, 1e-6)


def test_atol_on_a_series():
    series = mm.LaurentSeries([[[1e-7]], [[1.0]], [[2.0]], [[0.5]]], 0, 0)
    assert mm.local_structure(series, 0).indices == (0,)
    assert mm.local_structure(series, 0, atol=1e-6).indices == (1,)


def test_atol_on_laurent():
    G = ct.tf(1, [1, 1, 1e-7])
    assert (G.laurent(0, 0).lowest, G.laurent(0, 0, atol=1e-6).lowest) == (0, -1)


def test_with_atol_zero_every_number_counts():
    G = ct.tf([ROUNDOFF, 1, 2], [1, 4, 3])
    cleared, kept = G.global_structure(), G.global_structure(atol=0)
    assert same_points(cleared.zeros, [-2]) and same_points(kept.zeros, [-2, -1 / ROUNDOFF])
    for printout in (cleared, cleared.zero_structure, G.local_structure(-2)):
        assert "1 tiny number cleared as roundoff" in str(printout)
    assert "roundoff" not in str(kept) and "roundoff" not in str(tank().global_structure())


def test_a_typed_small_number_is_no_roundoff():
    assert same_points(ct.tf([1e-17, 1, 2], [1, 4, 3]).transmission_zeros, [-2, -1e17])


def test_a_far_zero_of_a_linearized_model_gets_a_note_that_names_atol():
    G = ball_and_beam()
    S = G.global_structure()
    assert abs(S.zeros[0]) > 1e6
    for text in (str(S), str(S.zero_structure), S._repr_html_()):
        assert "far out: see atol" in text
    S = G.global_structure(atol=1e-5)
    assert_points(S, {0: (-4,)})
    assert "far out" not in str(S) and "within atol read as zero" in str(S)


def test_a_fast_pole_that_rests_on_a_large_number_gets_no_note():
    assert "far out" not in str(
        ct.ss(np.diag([-1, -2, -1e7]), np.ones((3, 1)), [1, 1, 1e7], 0).pole_structure
    )


@pytest.mark.parametrize("seed", range(3))
def test_uncertainty_covers_the_error_and_follows_the_tolerances(seed):
    G = rotated(ct.ss(ct.zpk([2], [-1, -3, -4], 1)), seed)
    noise = 1e-8 * np.random.default_rng(seed).uniform(-1, 1, (3, 3))
    noisy = ct.ss(G.A + noise, G.B, G.C, 0)
    for z in (2, -1, -3, -4):
        plain = G.local_structure(z)
        assert abs(plain.point - z) <= plain.uncertainty < 1e-8
        assert 100 * plain.uncertainty < G.local_structure(z, tol=1e-8).uncertainty < 1e-3
        x = noisy.local_structure(z, atol=1e-8, radius=0.1)
        assert any(x.indices) and abs(x.point - z) <= x.uncertainty < 1e-3


def test_a_regular_point_and_infinity_have_no_uncertainty():
    assert tank().local_structure(1).uncertainty == tank().global_structure().infinity.uncertainty == 0


def test_doubts_are_empty_exactly_when_reliable():
    S = tank().global_structure()
    assert all(x.reliable and x.doubts == () for x in (S, S.infinity, *S.points))
    G, tol = close_call()
    with pytest.warns(mm.StructureWarning) as caught:
        S = G.global_structure(tol=tol)
    assert len(caught) == 1 and isinstance(S.doubts, tuple) and S.doubts
    assert all(doubt in str(caught[0].message) and doubt in str(S) for doubt in S.doubts)
    assert all(x.reliable == (x.doubts == ()) for x in (S.infinity, *S.points))
    assert S.points[0].reliable and not S.points[-1].reliable  # the pole at -2 has no share in the doubt


def test_exact_mode_is_advised_for_typed_numbers_only():
    G, tol = close_call()
    with pytest.warns(mm.StructureWarning, match="exact=True"):
        G.global_structure(tol=tol)
    with pytest.warns(mm.StructureWarning, match="look computed") as caught:
        (np.pi * G).global_structure(tol=tol)
    assert "exact=True" not in str(caught[0].message)


def test_two_plausible_readings_are_a_doubt_that_atol_settles():
    G = np.diag([1, ROUNDOFF]) * random_plant(0, 5, 2, 2)
    with pytest.warns(mm.StructureWarning, match="atol=0"):
        G.global_structure()
    assert [G.global_structure(atol=atol).normal_rank for atol in (0, 1e-14)] == [2, 1]


@pytest.mark.filterwarnings("ignore::mcmillan.StructureWarning")
def test_a_table_that_is_cut_short_keeps_the_doubtful_points():
    slow = ct.append(*(ct.ss(-k / 100, 1, 1, 0) for k in range(1, 41)))
    G, tol = close_call()
    S = ct.append(slow, ct.ss(G)).global_structure(tol=tol)
    doubtful = [x for x in S.pole_structure if not x.reliable]
    assert doubtful and all(x.point < -0.9 for x in doubtful)
    for text in (str(S), str(S.pole_structure)):
        assert "more points" in text
        assert any(line.split()[0].startswith("-1") and "in doubt" in line for line in text.splitlines())


@pytest.mark.parametrize("damping", [1e-7, 1e-9])
@pytest.mark.parametrize("unit", [0.01, 1, 100])
def test_light_damping_is_no_roundoff(damping, unit):
    poles = unit * np.arange(1, 6) ** 2 * (1j - damping)
    S = ct.tf(1, np.poly([*poles, *poles.conj()]).real * np.sqrt(2)).global_structure()
    assert {x.region for x in S.pole_structure} == {"stable"}
    assert np.allclose(np.sort(S.poles.real)[::2], np.sort(poles.real), rtol=1e-3, atol=0)
