"""Whether points that lie around 0 or infinity were put there by roundoff, or are meant.

The tests are on the points themselves, so no gain, change of units or form of the model affects them. A
change of time scale multiplies all points alike, and so they are also measured by each other.
"""

from __future__ import annotations

import enum

import numpy as np

from ..._adapters.uncertainty.digits import TYPED_ERROR
from ..._adapters.uncertainty.reading import MOST_ROUNDOFF, SLIGHT
from ..._adapters.uncertainty.rings import are_typed, vanishing_sums
from ..._kernels.arrays import Array
from ..._kernels.constants import DEFAULT_TOL, ROUNDING, THRESHOLD
from ..._kernels.linalg.clusters import nearest
from .global_form import GlobalForm
from .zeros import roots_of


class Origin(enum.Enum):
    """Where the evidence says that some points come from."""

    ROUNDOFF = enum.auto()
    UNDECIDED = enum.auto()
    TYPED = enum.auto()


def _time_units(found: GlobalForm, own: Array, *, most: int = 6) -> Array:
    """1, and the real parts of a few other points: each may be a short multiple of the unit of time."""
    rates = np.abs([x.site.point.real for x in found.poles_and_zeros])
    return np.append(np.setdiff1d(rates, [0, *np.abs(own.real)])[-most:], 1.0)


def _is_symmetric(found: GlobalForm, sign: int, real: bool, group_size: int) -> bool:
    """Whether the poles, or the zeros, are more than the group and lie in opposite pairs, as if undamped."""
    z, radii = roots_of(found.poles_and_zeros, sign, real)
    return len(z) > group_size and bool((nearest(-z, z)[0] <= THRESHOLD * radii).all())


def origin_of_group(
    z: Array,
    radii: Array,
    found: GlobalForm,
    real: bool,
    sign: int,
    far: bool = False,
    discrete: bool = False,
) -> Origin:
    """Of poles for the sign -1, or zeros for 1, which lie around 0 or ``far`` out in that answer.

    They are meant if they are short, or if two of their polynomial's tiny coefficients are exactly zero. One
    such zero leaves it open, since an undamped part of a computed model has it too. Far out, one wrong Markov
    parameter gives an even ring, so there the test suits only the echo of a ``discrete`` model.
    """
    errors = radii / np.abs(z) * (TYPED_ERROR / DEFAULT_TOL) + ROUNDING  # as if the numbers were typed
    exact_zeros = 0
    if discrete or not far:
        exact_zeros = vanishing_sums(1 / z if far else z, errors, _is_symmetric(found, sign, real, len(z)))
    if exact_zeros > 1 or are_typed(z, errors, _time_units(found, z)):
        return Origin.TYPED
    return Origin.UNDECIDED if exact_zeros else Origin.ROUNDOFF


def origin_without_scale(z: Array) -> Origin:
    """Of points around 0, where there is no other point to be small beside.

    Only a ring can then show roundoff. Else the unit of time, a mere convention, says whether to doubt.
    """
    size = np.abs(z).max()
    if abs(z.sum()) <= SLIGHT * size:
        return Origin.ROUNDOFF
    return Origin.UNDECIDED if size <= MOST_ROUNDOFF else Origin.TYPED
