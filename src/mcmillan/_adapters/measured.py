"""Frequency response data, as the state-space model that is fitted to them.

The fit runs along the imaginary axis, at rates and gains near 1. Discrete time gets there by the Cayley map
``s = (z - 1) / (z + 1)``, which keeps the degree and the stability.
"""

from __future__ import annotations

import math
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from .._kernels import validation as check
from .._kernels.arrays import Array, floating
from .._kernels.constants import DEFAULT_TOL, MATCH
from .._kernels.engine.scaling import equilibrate, power_of_two
from .._kernels.fitting.least_degree import Found, least_degree
from .._kernels.fitting.samples import CLOSEST, Samples, rms
from .._kernels.fitting.spread import Spread
from .._kernels.limits import MAX_PARAMETERS, check_entries
from .._kernels.progress import working
from .._kernels.statespace.balance import balanced
from .._kernels.statespace.matrices import Matrices
from .statespace import StateSpaceModel
from .uncertainty.accuracy import Accuracy

#: With fewer frequencies, any data fit one pole.
LEAST_FREQUENCIES = 3
#: To tell noise from dynamics, a fit must leave at least so many real numbers over.
LEAST_SPARE = 10
#: A fit that misses the data by this share of their size explains nothing.
UNEXPLAINED = 0.3
#: The numbers of a model that meets data to rounding are off by up to so many times its misfit.
MAGNIFICATION = 1e3
#: A number is a multiple of a step if it is within this share of one.
OFF_STEP = 1e-2
#: Fits that are kept, since each call on the same data needs the same one.
KEPT_FITS = 4


class Axis(NamedTuple):
    """The map from the points of a system to those of its fit."""

    rate: float
    discrete: bool

    @property
    def infinity(self) -> float:
        """The point of the fit for that of the system."""
        return 1 / self.rate if self.discrete else math.inf

    def fitted(self, z: Array) -> Array:
        return ((z - 1) / (z + 1) if self.discrete else z) / self.rate

    def own(self, s: Array) -> Array:
        s = s * self.rate
        return (1 + s) / (1 - s) if self.discrete else s

    def stretch(self, z: Array) -> Array:
        """``|dz / ds|``."""
        return self.rate * (np.abs(z + 1) ** 2 / 2 if self.discrete else np.ones(len(z)))

    def realization(self, G: Matrices) -> Matrices:
        """That of the system, from that of the fit."""
        A, B, C, D = G.A * self.rate, G.B * self.rate, G.C, G.D
        if not self.discrete:
            return Matrices(A, B, C, D)
        inverse = np.linalg.inv(np.eye(len(A)) - A)
        return Matrices(np.eye(len(A)) + 2 * A @ inverse, 2 * inverse @ B, C @ inverse, D + C @ inverse @ B)


class FittedModel(StateSpaceModel):
    """The real model of least degree for some samples, with what its fit knows of their noise."""

    def __init__(self, G: Matrices, found: Found, axis: Axis) -> None:
        super().__init__(*G)
        self.found, self.axis = found, axis
        self.sections, self.samples = sections, samples = found[:2]
        #: The root mean square of what the model misses, as a share of that of the data.
        self.share_missed = float(
            rms(sections.values(samples.points) - samples.values) / (rms(samples.values) or 1)
        )

    @property
    def is_exact(self) -> bool:
        """Whether it meets the data but for rounding."""
        return self.share_missed <= CLOSEST

    @property
    def accuracy(self) -> Accuracy:
        """That of its numbers, for an analysis that knows nothing of noise."""
        return Accuracy(max(DEFAULT_TOL, min(MAGNIFICATION * self.share_missed, CLOSEST) * self.is_exact))

    @cached_property
    def spread(self) -> Spread:
        return Spread(self.found)


def _refuse_misfit(model: FittedModel) -> None:
    """Refuse a fit that is not within the stated errors, or whose errors cannot be estimated."""
    samples, count = model.samples, model.samples.values.size
    misfit = samples.misfit(model.sections.values(samples.points))
    is_starved = 2 * count - model.sections.freedom < LEAST_SPARE
    if samples.stated and misfit > samples.with_luck:
        raise ValueError(
            f"no real model meets the stated accuracy without following the noise: the best, of degree "
            f"{model.nstates}, misses by {math.sqrt(misfit / count):.2g} times that. Give a larger tol or "
            "atol, or none, or more frequencies"
        )
    if not samples.stated and model.share_missed > MATCH and (is_starved or model.share_missed > UNEXPLAINED):
        raise ValueError(
            "the data have too few frequencies or too much noise, or are not those of a real system: the "
            f"best model, of degree {model.nstates}, misses them by {model.share_missed:.2g} of their size. "
            "Give more frequencies, or state their accuracy as tol or atol"
        )


def _resolution(H: Array) -> float:
    """Half the step, if all numbers are multiples of the least, as where a file has fixed decimals.

    Values that fade below that step are exactly 0, and would pass for ones with no noise.
    """
    parts = np.abs(H.view(float))
    least = float(parts[parts > 0].min(initial=math.inf))
    steps = parts / least
    is_fixed = 0 < DEFAULT_TOL * steps.max() < OFF_STEP and np.abs(steps - steps.round()).max() < OFF_STEP
    return least / 2 if is_fixed else 0.0


@lru_cache(KEPT_FITS)
def _fitted(
    rates: bytes, data: bytes, shape: tuple[int, ...], discrete: bool, stated: tuple[float, float] | None
) -> FittedModel:
    """The fit of values at increasing rates, both given by their bytes. It is stated with (tol, atol)."""
    frequencies, H = np.frombuffer(rates), np.frombuffer(data, complex).reshape(shape)
    axis = Axis(float(power_of_two(np.median(frequencies[frequencies > 0]))), discrete)
    rows, columns = map(power_of_two, equilibrate(rms(H, axis=0)))
    units = np.outer(rows, columns)
    errors = stated[0] * np.abs(H) + stated[1] if stated else np.abs(H)
    resolution = 0.0 if stated else _resolution(H) * units
    samples = Samples(1j * frequencies / axis.rate, H * units, units, bool(stated), resolution=resolution)
    samples = samples.with_errors(errors * units)
    with working():
        found = least_degree(samples, axis.infinity)
        A, B, C, D, _ = axis.realization(found.model.G)
        G = balanced(Matrices(A, B / columns, C / rows[:, None], np.where(found.vanishing, 0, D / units)))
        model = FittedModel(G, found, axis)
        _refuse_misfit(model)
    return model


def _distinct(frequencies: Array, H: Array) -> Array:
    """The positions of the samples by increasing frequency, without copies, which would pass for no noise."""
    order = np.lexsort([rms(H.reshape(len(H), -1), axis=1), frequencies.astype(np.float32)])
    frequencies, H = frequencies[order], H[order]
    is_copy = np.isclose(frequencies[1:], frequencies[:-1], CLOSEST, 0)
    is_copy &= np.isclose(H[1:], H[:-1], CLOSEST, 0).all(axis=(1, 2))
    order, frequencies = (x[np.r_[True, ~is_copy]] for x in (order, frequencies))
    return order[np.argsort(frequencies, stable=True)]


def fitted_model(omega: Any, response: Any, dt: float | bool | None, tol: Any, atol: Any) -> FittedModel:
    """The model of a response with the axes (output, input, frequency), whose errors are ``tol |H| + atol``.

    Negative frequencies, and those beyond Nyquist's, hold the conjugates of values that a real system has.
    """
    omega = floating(check.number_array(omega, "omega"))
    H = np.moveaxis(floating(check.number_array(response, "the frequency response")), -1, 0).astype(complex)
    check_entries(H.shape[1:], MAX_PARAMETERS, "the frequency response")
    signed = np.tan(omega * dt / 2) if dt else omega
    if np.iscomplexobj(signed):
        raise ValueError("omega must be real")
    if (count := len(np.unique(np.abs(signed)))) < LEAST_FREQUENCIES:
        raise ValueError(
            f"a model takes at least {LEAST_FREQUENCIES} different frequencies, and the data have {count}"
        )
    H = np.where(signed[:, None, None] < 0, H.conj(), H)
    order = _distinct(np.abs(signed), H)
    stated = check.nonnegative(tol or 0, "tol", below=1), check.nonnegative(atol or 0, "atol")
    is_stated = tol is not None or bool(atol)
    return _fitted(
        np.abs(signed)[order].tobytes(),
        H[order].tobytes(),
        H[order].shape,
        bool(dt),
        stated if is_stated else None,
    )
