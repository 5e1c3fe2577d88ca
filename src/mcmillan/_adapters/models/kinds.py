"""What can be asked of every kind of model: its numbers, whether it is real, and whether it is too large."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._kernels.arrays import Array, floating
from ..._kernels.limits import SMALL_STATES, check_degree, check_states, check_total_degree
from .delay import DeadTimes, DelayModel
from .descriptor import Descriptor, is_sparse
from .form import RationalForm, RationalModel
from .function import MatrixFunction, TriedFunction
from .rational import RationalMatrix
from .series import LaurentSeries, PolynomialMatrix

Meromorphic = DeadTimes | TriedFunction
Model = RationalModel | LaurentSeries | Meromorphic


def _degree(c: Array) -> int:
    """Of coefficients with the highest power first."""
    return len(c) - 1 - int((c != 0).argmax()) if c.any() else 0


def _column_degrees(model: RationalModel) -> list[tuple[int, int]]:
    """For each column of a transfer matrix: its highest degree, and the order of its realization."""
    if isinstance(model, RationalForm):
        return [(model.degree, model.degree)]
    if isinstance(model, PolynomialMatrix):
        powers = np.arange(len(model.coeffs))[:, None]
        return [(k, k) for k in ((model.coeffs != 0).any(axis=1) * powers).max(axis=0).tolist()]
    assert isinstance(model, RationalMatrix)
    columns = []
    for nums, dens in zip(zip(*model.num), zip(*model.den)):
        entries = [
            (_degree(n), _degree(d), tuple(d[-1 - _degree(d) :].tolist()))
            for n, d in zip(nums, dens)
            if n.any()
        ]
        excess = max((above - below for above, below, _ in entries), default=0)
        poles = sum({den: below for _, below, den in entries}.values())
        columns.append((max((max(x[:2]) for x in entries), default=0), poles + max(excess, 0)))
    return columns


def check_size(model: RationalModel, everywhere: bool) -> None:
    """Refuse a model too large to analyse at one point, or ``everywhere``."""
    if isinstance(model, Descriptor):
        if everywhere or not is_sparse(model):
            check_states(model.nstates)
        return
    highest, orders = zip(*_column_degrees(model))
    check_degree(max(highest))
    if everywhere:
        check_total_degree(sum(orders))


def not_rational(model: Meromorphic | DelayModel | MatrixFunction, what: str) -> str:
    """Why something that needs a rational model refuses this one, and what to use instead."""
    if isinstance(model, DeadTimes | DelayModel):
        return (
            f"{what} needs a rational model, and a DelaySystem is not one. Use structure_in for its poles "
            "and zeros in a region, unstable_poles and unstable_zeros for those that are not stable, or its "
            ".pade(order) for a rational approximation"
        )
    return (
        f"{what} needs a rational model, and a MatrixFunction is known only by its values. Use "
        "structure_in for its poles and zeros in a region"
    )


def arrays(model: Model) -> list[Any]:
    """Every array of the model, dense or sparse."""
    if isinstance(model, TriedFunction):
        return []
    if isinstance(model, DeadTimes):
        return [*arrays(model.rational), model.delays]
    if isinstance(model, Descriptor):
        return [M for M in (model.A, model.B, model.C, model.D, model.E) if M is not None]
    if isinstance(model, RationalMatrix):
        return [c for part in (model.num, model.den) for row in part for c in row]
    if isinstance(model, RationalForm):
        return model.arrays()
    return [model.coeffs]


def numbers(model: Model) -> list[Array]:
    """The same, with a sparse array standing for its stored entries."""
    return [M if isinstance(M, np.ndarray) else M.data for M in arrays(model)]


def is_real(model: Model) -> bool:
    """Whether all the model's numbers are real."""
    if isinstance(model, (RationalForm, TriedFunction)):
        return model.real
    if isinstance(model, DeadTimes):
        return is_real(model.rational)
    center = getattr(model, "center", 0)
    return not (center.imag or any(np.iscomplexobj(floating(M)) for M in numbers(model)))


def is_large_and_sparse(model: Model) -> bool:
    """Whether it is analysed by sparse LU alone, wherever that can answer."""
    return isinstance(model, Descriptor) and is_sparse(model) and model.nstates > SMALL_STATES
