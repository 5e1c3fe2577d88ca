"""Long Jordan chains in models with many signals, whose orders a few of the signals show."""

import control as ct
import numpy as np
import pytest
import scipy.linalg

import mcmillan as mm
from mcmillan._analysis.rational import local_form


@pytest.fixture
def searched(monkeypatch):
    """The sizes of the pole sites at which all entries of G are expanded."""
    sizes = []
    original = local_form._examine_pole

    def recorded(model, site, *rest):
        sizes.append(site.size)
        return original(model, site, *rest)

    monkeypatch.setattr(local_form, "_examine_pole", recorded)
    return sizes


def chains(*orders):
    """A matrix with Jordan chains of these orders at 0.5, as in iterative learning."""
    blocks = [np.eye(k) - scipy.linalg.toeplitz(0.5 * 0.8 ** np.arange(k), np.zeros(k)) for k in orders]
    return scipy.linalg.block_diag(*blocks)


@pytest.mark.parametrize("orders", [(24,), (10, 10), (6, 8, 10)])
def test_long_chains_need_no_series_of_all_entries(searched, orders):
    n = sum(orders)
    S = mm.global_structure(ct.ss(chains(*orders), np.eye(n), np.eye(n), 0, 1))
    assert S.reliable
    assert [sorted(x.pole_orders) for x in S.pole_structure] == [sorted(orders)]
    assert not len(S.zeros)
    assert not searched


def test_a_zero_at_the_pole_of_a_long_chain_is_searched(searched):
    chain = ct.ss(chains(16), np.eye(16), np.eye(16), 0, 1)
    found = mm.local_structure(ct.append(chain, ct.ss(ct.tf([1, -0.5], [1, 0.25], 1))), 0.5)
    assert found.reliable
    assert found.indices == (-16, *[0] * 15, 1)
    assert 16 in searched


def test_a_hidden_mode_in_a_long_chain_is_searched(searched):
    A = 0.5 * np.eye(17) + np.eye(17, k=-1)
    B = np.random.default_rng(0).normal(size=(17, 2))
    Q = np.eye(17) + np.eye(17, k=1)
    B[0] = 0
    found = mm.local_structure(ct.ss(Q @ A @ np.linalg.inv(Q), Q @ B, np.eye(17), 0, 1), 0.5)
    assert found.pole_orders == (16,)
    assert 17 in searched


def test_many_short_chains_are_searched(searched):
    S = mm.global_structure(ct.ss(chains(*[3] * 6), np.eye(18), np.eye(18), 0, 1))
    assert [x.pole_orders for x in S.pole_structure] == [(3,) * 6]
    assert searched
