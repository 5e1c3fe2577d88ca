"""Transfer matrices given by their coefficients, which unlike python-control's may be complex."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._kernels import validation as check
from ..._kernels.arrays import Array, floating
from .series import local_variable


def _is_one_polynomial(value: Any) -> bool:
    """Whether this is a number, or a flat list or a single row of numbers."""
    return not check.is_list(value) or not any(map(check.is_list, check.flattened(value)))


def _polynomials(value: Any, name: str) -> tuple[tuple[Array, ...], ...]:
    if _is_one_polynomial(value):
        value = check.flattened(value)
        value = [[value if check.is_list(value) else [value]]]
    if not all(check.is_list(row) and len(row) and all(map(check.is_list, row)) for row in value):
        raise ValueError(f"{name} must be one list of coefficients, or rows of such lists: {name}[i][j][k]")
    if len({len(row) for row in value}) > 1:
        raise ValueError(f"the rows of {name} have different lengths")
    rows = tuple(
        tuple(np.atleast_1d(check.number_array(check.flattened(c), name)) for c in row) for row in value
    )
    if any(c.ndim != 1 or not c.size for row in rows for c in row):
        raise ValueError(f"each entry of {name} must be a flat, non-empty list of coefficients")
    return rows


@dataclass(frozen=True, eq=False, init=False, repr=False)
class RationalMatrix:
    """``G[i, j] = polyval(num[i][j], lam) / polyval(den[i][j], lam)``.

    Parameters
    ----------
    num, den : nested lists
        Laid out as in ``control.tf``, highest power first, but they may be complex. Fractions are
        kept for exact mode. One flat list as ``den`` is the denominator of every entry.
    dt : float, True or None
        The time base, as in python-control.

    Examples
    --------
    >>> G = mm.RationalMatrix([1, -2j], [1, 1])
    >>> mm.global_structure(G).zeros.round(9)
    array([0.+2.j])
    """

    num: tuple[tuple[Array, ...], ...]
    den: tuple[tuple[Array, ...], ...]
    dt: float | bool | None

    def __init__(self, num: Any, den: Any, dt: float | bool | None = 0) -> None:
        common = _is_one_polynomial(den)
        num, den = _polynomials(num, "num"), _polynomials(den, "den")
        p, m = len(num), len(num[0])
        if common:
            den = (den[0] * m,) * p
        if (len(den), len(den[0])) != (p, m):
            raise ValueError(f"num is {p} x {m}, but den is {len(den)} x {len(den[0])}")
        for i, j in np.ndindex(p, m):
            if not den[i][j].any():
                raise ValueError(f"the denominator of entry ({i}, {j}) is zero")
        vars(self).update(num=num, den=den, dt=check.time_base(dt))

    @property
    def shape(self) -> tuple[int, int]:
        """Outputs and inputs."""
        return len(self.num), len(self.num[0])

    def __call__(self, lam: Any) -> Array:
        """The matrix at ``lam``. The axes of an array of points come last."""
        lam = local_variable(lam, 0)
        num, den = (
            np.array([[np.polyval(floating(c), lam) for c in row] for row in part])
            for part in (self.num, self.den)
        )
        return num / den

    def __copy__(self) -> RationalMatrix:
        return RationalMatrix(self.num, self.den, self.dt)

    def __repr__(self) -> str:
        return f"<RationalMatrix {self.shape[0]} x {self.shape[1]}, dt={self.dt}>"


def _padded(polynomials: list[Array]) -> Array:
    table = np.zeros((len(polynomials), max(map(len, polynomials))), complex)
    for row, c in zip(table, polynomials):
        row[: len(c)] = c
    return floating(table)


def coefficient_tables(model: RationalMatrix) -> tuple[Array, Array, Array]:
    """Arrays for which G is ``num[i, j] / den[which[i, j]]``, in doubles with the lowest power first."""
    num, den = (_padded([floating(c)[::-1] for row in x for c in row]) for x in (model.num, model.den))
    den[~num.any(axis=1)] = np.eye(1, den.shape[1])
    den, which = np.unique(den, axis=0, return_inverse=True)
    return num.reshape(*model.shape, -1), den, which.reshape(model.shape)
