"""A new kind of rational model takes one file, such as this one, and one line in the table of adapters."""

from dataclasses import dataclass

import numpy as np
import pytest
from support import assert_same_structure, close, s

import mcmillan as mm
from mcmillan._adapters.models.form import RationalForm
from mcmillan._adapters.registry import ADAPTERS
from mcmillan._adapters.statespace import StateSpaceAdapter
from mcmillan._adapters.uncertainty.realizations import RealizationReading
from mcmillan._kernels.statespace.matrices import Matrices


@dataclass
class Lags(RationalForm):
    """``sum(gains / (s - poles))``, which users hand in as a dict of gains by pole."""

    poles: np.ndarray
    gains: np.ndarray
    dt, real, shape = 0, True, (1, 1)

    @classmethod
    def recognise(cls, sys):
        return cls(*np.array(list(sys.items()), float).T) if isinstance(sys, dict) else None

    @property
    def degree(self):
        return len(self.poles)

    def arrays(self):
        return [self.poles, self.gains]

    def multiplied_out(self):
        num = sum(gain * np.poly(np.delete(self.poles, k)) for k, gain in enumerate(self.gains))
        return mm.RationalMatrix(num, np.poly(self.poles))


class LagsAdapter(StateSpaceAdapter):
    @classmethod
    def read(cls, model, accuracy, discrete):
        matrices = Matrices(
            np.diag(model.poles), model.gains[:, None], np.ones((1, model.degree)), np.zeros((1, 1))
        )
        return RealizationReading(matrices, accuracy, discrete)


def test_every_function_takes_the_new_kind(monkeypatch):
    lags, G = {-1: 2, -2: -3, -5: 0.5}, 2 / (s + 1) - 3 / (s + 2) + 0.5 / (s + 5)
    with pytest.raises(TypeError, match="not dict"):
        mm.global_structure(lags)
    monkeypatch.setitem(ADAPTERS, Lags, LagsAdapter)
    for exact in (False, True):
        assert_same_structure(mm.global_structure(lags, exact=exact), mm.global_structure(G))
    assert mm.local_structure(lags, -2).indices == (-1,)
    assert close(mm.laurent(lags, -1, 2).coeffs, mm.laurent(G, -1, 2).coeffs)
    assert close(mm.DelaySystem(lags, 2)(1j), [[G(1j) * np.exp(-2j)]])
    assert close(mm.inverse(lags)(1j), [[1 / G(1j)]])
    for tool in (mm.minimal_realization, mm.minimal_tf):
        assert close(tool(lags)(1j), G(1j))
    assert close(mm.tangential_reduce(lags, mm.tangential_data(lags, 1j))(1j), G(1j))
    assert mm.performance_limits(lags).zeros == pytest.approx(mm.performance_limits(G).zeros)
