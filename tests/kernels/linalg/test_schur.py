"""Schur forms of each kind of pencil, and the solves and projectors that they give."""

import numpy as np
import pytest
import scipy.linalg
from support import close, same_points

from mcmillan._kernels.linalg.schur import Schur

N = 20


def pencils():
    A, F, G = np.random.default_rng(0).standard_normal((3, N, N))
    return {
        "real": (A, None),
        "complex": (A + 1j * F, None),
        "symmetric": (A + A.T, None),
        "definite": (A + A.T, F @ F.T + np.eye(N)),
        "pencil": (A, F),
        "ill-conditioned": (A, F * np.logspace(0, -11, N) @ G),
    }


@pytest.fixture(params=pencils())
def pencil(request):
    A, E = pencils()[request.param]
    return A, np.eye(N) if E is None else E, Schur.of(A, E)


def test_the_form_is_triangular_and_equivalent(pencil):
    A, E, form = pencil
    S = np.eye(N) if form.S is None else form.S
    assert close(form.QH @ A @ form.Z, form.T) and close(form.QH @ E @ form.Z + 0j, S + 0j)
    assert not np.tril(form.T, -1).any() and not np.tril(S, -1).any()
    assert same_points(form.eigenvalues, scipy.linalg.eigvals(A, E), 1e-3)


@pytest.mark.parametrize("count", [1, 9])
def test_shifted_solves_on_both_sides(pencil, count):
    A, E, form = pencil
    z, R = np.linspace(1, 2, count) * (1 + 1j), np.eye(N, 2)
    for side, (M, F) in ((form, (A, E)), (form.dual, (A.T, E.T))):
        X = side.from_triangular(side.solve(z, side.to_triangular(R)))
        assert close(X, np.linalg.solve(z[:, None, None] * F - M, R[None]))


def test_a_block_is_an_invariant_subspace_with_its_dual_basis(pencil):
    form = pencil[2]
    members = np.sort(np.argsort(np.abs(form.eigenvalues))[[0, 2, 3]])
    _, V, W, L = form.blocks(members)[0]
    S = np.eye(N) if form.S is None else form.S
    assert close(form.T @ V, S @ V @ L) and close(W @ form.T, L @ W @ S) and close(W @ S @ V, np.eye(3) + 0j)
