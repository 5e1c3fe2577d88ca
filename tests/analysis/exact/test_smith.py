"""The global Smith-McMillan form."""

import pickle
from fractions import Fraction

import control as ct
import numpy as np
import pytest
from support import Mixed, assert_points, matrix, points_of, s

import mcmillan as mm

TEXTBOOK = mm.RationalMatrix([[[1], [-1]], [[1, 1, -4], [2, -1, -8]], [[1, 0, -4], [2, 0, -8]]], [1, 3, 2])


def value(coeffs, x):
    """Horner's rule in Fractions, highest power first."""
    total = 0
    for c in coeffs:
        total = total * x + c
    return total


def determinant(M):
    if len(M) == 1:
        return M[0, 0]
    return sum((-1) ** j * M[0, j] * determinant(np.delete(M[1:], j, 1)) for j in range(len(M)))


def test_a_textbook_form():
    form = mm.smith_mcmillan(TEXTBOOK)
    assert (form.numerators, form.denominators) == ([[1], [1, -2]], [[1, 3, 2], [1, 1]])
    assert all(type(c) is Fraction for f in form.numerators + form.denominators for c in f)
    assert "1 / ((s + 1) (s + 2))" in repr(form) and "(s - 2) / (s + 1)" in repr(form)
    assert r"0 & \dfrac{\left(s - 2\right)}{\left(s + 1\right)} \\ 0 & 0" in form._repr_latex_()
    assert repr(pickle.loads(pickle.dumps(form))) == repr(form)


def test_discrete_time_prints_in_z_and_keeps_its_time_base():
    form = mm.smith_mcmillan(ct.tf([1, 0, 0], [1, -0.5], 0.1))
    assert "z^2 / (z - 1/2)" in repr(form) and form.to_tf().dt == 0.1


@pytest.mark.parametrize("seed", range(12))
def test_U_G_V_is_the_form_exactly(seed):
    G = Mixed.random(seed).tf()
    G = G + matrix([[1 / (s + 1) if i == j == 0 else 0 for j in range(G.ninputs)] for i in range(G.noutputs)])
    form, determinants = mm.smith_mcmillan(G), set()
    for x in (Fraction(k, 11) for k in (1, 2, 5, -7, 40)):
        U, V = (value(P.coeffs[::-1], x) for P in (form.U, form.V))
        num, den = (
            np.array([[value(map(Fraction, c.tolist()), x) for c in row] for row in f])
            for f in (G.num, G.den)
        )
        expected = np.zeros(form.shape, object)
        for i, (n, d) in enumerate(zip(form.numerators, form.denominators)):
            expected[i, i] = value(n, x) / value(d, x)
        assert (U @ (num / den) @ V == expected).all()
        determinants.add(determinant(U) * determinant(V))
    assert len(determinants) == 1 and 0 not in determinants
    assert_points(form.to_tf().global_structure(), points_of(G.global_structure(exact=True)))


def test_the_zero_matrix():
    form = mm.smith_mcmillan(matrix([[0, 0]]))
    assert form.numerators == [] and form.V.shape == (2, 2) and not form.to_tf()(1.0).any()


def test_U_and_V_are_refused_beyond_textbook_size():
    form = mm.smith_mcmillan(1 / (s + 1) ** 30)
    with pytest.raises(ValueError, match="degree 24"):
        _ = form.U
