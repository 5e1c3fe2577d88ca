"""Transfer matrices with a dead time in each entry."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import control as ct
import numpy as np

from .._arrays import Array, floating, frozen
from .._linalg.companion import companion_blocks
from .._linalg.matrices import Matrices
from .._linalg.pade import with_pade
from . import validation as check
from .descriptor import Descriptor, explicit_matrices
from .factored import Factored
from .frozen import Frozen
from .labels import Labels
from .rational import RationalMatrix, coefficient_tables
from .series import local_variable

if TYPE_CHECKING:
    from .read import WholeModel

#: The highest order of a Pade approximation; past it, its coefficients no longer fix its poles.
MAX_PADE_ORDER = 20


def _delays(value: Any, shape: tuple[int, int]) -> Array:
    delays = floating(check.number_array(value, "delays"))
    if np.iscomplexobj(delays) or (delays < 0).any():
        raise ValueError("delays must be real and at least 0")
    try:
        return frozen(np.broadcast_to(delays, shape).copy())
    except ValueError:
        p, m = shape
        raise ValueError(
            f"delays has shape {delays.shape}, but the system is {p} x {m}: give one number, a row of {m} "
            f"for the inputs, a column of {p} for the outputs, or one for each entry"
        ) from None


class DelaySystem(Frozen):
    """``G[i, j](s) = sys[i, j](s) * exp(-delays[i, j] * s)``.

    Parameters
    ----------
    sys : system
        Any rational model in continuous time. Its names are kept.
    delays : array_like
        One number, a row for the inputs, a column for the outputs, or a matrix.

    Examples
    --------
    >>> G = mm.DelaySystem(ct.tf([1, -2], [1, 1]), 0.5)
    >>> mm.local_structure(G, 2).indices, G.pade(3).nstates
    ((1,), 4)
    """

    delays: Array
    _rational: WholeModel
    _labels: Labels

    def __init__(self, sys: Any, delays: Any) -> None:
        from .read import read_rational  # which has to know this class

        rational, labels = read_rational(sys)
        if labels.discrete:
            raise ValueError("sys must be in continuous time; in discrete time a delay is a power of 1 / z")
        labels = replace(labels, dt=0, states=None, state_names=None)
        self._set(delays=_delays(delays, rational.shape), _rational=rational, _labels=labels)

    @property
    def shape(self) -> tuple[int, int]:
        """Outputs and inputs."""
        return self._rational.shape

    @property
    def dt(self) -> float:
        """The time base, which is continuous."""
        return 0

    def __call__(self, lam: Any) -> Array:
        """The matrix at ``lam``. The axes of an array of points come last."""
        lam = local_variable(lam, 0)
        rational = self._rational.multiplied_out() if isinstance(self._rational, Factored) else self._rational
        return rational(lam) * np.exp(-np.multiply.outer(self.delays, lam))

    def pade(self, order: int) -> ct.StateSpace:
        """The ``StateSpace`` in which each delay is its Pade approximation of that order.

        It need not be minimal, and ``sys`` must be real and proper.
        """
        if not 0 <= check.integer(order, "order") <= MAX_PADE_ORDER:
            raise ValueError(f"order must lie between 0 and {MAX_PADE_ORDER}, not {order}")
        matrices = _proper_matrices(self._rational)
        if matrices is None or not matrices.real:
            raise ValueError("pade gives a StateSpace, so sys must be real and proper, with an invertible E")
        labels = self._labels
        return Descriptor(
            *with_pade(matrices, self.delays, int(order)),
            name=labels.derived_name("pade"),
            inputs=labels.inputs,
            outputs=labels.outputs,
        ).to_statespace()

    def __copy__(self) -> DelaySystem:
        """An equal model that is checked anew."""
        twin = DelaySystem(self._rational, self.delays)
        twin._set(_labels=self._labels)
        return twin

    def __repr__(self) -> str:
        p, m = self.shape
        return f"<DelaySystem {p} x {m}, delays up to {self.delays.max():g}>"


def _proper_matrices(model: WholeModel) -> Matrices | None:
    """A realization without E, if the model has one at hand."""
    if isinstance(model, Descriptor):
        return explicit_matrices(model)
    if isinstance(model, Factored):
        model = model.multiplied_out()
    if not isinstance(model, RationalMatrix):
        return None
    matrices = companion_blocks(*coefficient_tables(model))
    return matrices if matrices.E is None else None


def rational_part(model: DelaySystem) -> WholeModel:
    return model._rational


def delay_labels(model: DelaySystem) -> Labels:
    return model._labels
