"""The public class of models with dead times."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import control as ct
import numpy as np

from ..._adapters.models.delay import DeadTimes, DelayModel, EntryDelays, checked_delays
from ..._adapters.models.frozen import frozen_instance
from ..._analysis.labels import Labels
from ..._api.read import read_rational
from ..._api.structure import laurent
from ..._kernels import validation as check
from ..._kernels.arrays import Array
from ..._kernels.linalg.lu import AtPole
from .pade import approximated


class DelaySystem(DelayModel):
    """A model with dead times. As constructed, ``G[i, j](s) = sys[i, j](s) * exp(-delays[i, j] * s)``.

    Sums, products, parts and loops of it are `DelaySystem` objects too, with every delay kept exact.

    Parameters
    ----------
    sys : system
        Any rational model in continuous time, or a constant matrix. Its names are kept.
    delays : array_like
        One number, a row for the inputs, a column for the outputs, or a matrix.

    Examples
    --------
    >>> G = mm.DelaySystem(ct.tf([1, -2], [1, 1]), 0.5)
    >>> mm.local_structure(G, 2).indices, G.pade(3).nstates
    ((1,), 4)
    """

    def __init__(self, sys: Any, delays: Any) -> None:
        if isinstance(sys, DelayModel):
            raise TypeError(
                "sys must be a rational model; to delay a DelaySystem, multiply by DelaySystem(1, T)"
            )
        rational, labels = read_rational(sys)
        if labels.discrete:
            raise ValueError("sys must be in continuous time; in discrete time a delay is a power of 1 / z")
        labels = replace(labels, dt=0, states=None, state_names=None)
        self._set(_model=EntryDelays(rational, checked_delays(delays, rational.shape)), _labels=labels)

    def _value(self, z: complex) -> Array:
        """From its series if a mode lies there, since that may cancel."""
        try:
            return super().__call__(z)
        except AtPole:
            if (series := laurent(self, z, 0)).lowest < 0:
                raise
            return series.coeffs[0]

    def __call__(self, lam: Any) -> Array:
        """The matrix at ``lam``. The axes of an array of points come last."""
        try:
            return super().__call__(lam)
        except AtPole:
            points = np.asarray(lam)
            return np.stack([self._value(z) for z in points.flat], axis=-1).reshape(self.shape + points.shape)

    def pade(self, order: int) -> ct.StateSpace:
        """The ``StateSpace`` in which each delay is its Pade approximation of that order.

        The model must be real and proper. The result need not be minimal, but its hidden modes are stable.

        Warns
        -----
        StructureWarning
            If the result fails its check, as when the approximation cancels an unstable pole.
        UserWarning
            If the model itself has hidden modes that are not stable, since they are left out.
        """
        return approximated(self._model, self._labels, check.integer(order, "order"))


def delay_system(model: DeadTimes, labels: Labels) -> DelaySystem:
    """The public form of a model."""
    return frozen_instance(DelaySystem, _model=model, _labels=labels)
