"""Taking interpolation conditions from a system: at its zeros, or at any other points."""

from __future__ import annotations

import cmath
from typing import Any

import numpy as np

from .._api import global_structure, laurent, working
from .._arrays import Array, floating
from .._constants import ROUNDING, TIE
from .._engine.forms import tidy, unit_phase
from .._models import validation as check
from .._models.read import is_real, read, tolerance
from .._results.assemble import format_point
from .chains import leading, zero_chains
from .conditions import Condition, TangentialData, distinct
from .points import point_of, unstable, zero_at


def _listed(value: Any) -> list[Any]:
    return list(value) if np.iterable(value) and not isinstance(value, str) else [value]


def zero_interpolation_data(
    sys: Any, points: Any = None, *, tol: float | None = None, radius: float | None = None
) -> TangentialData:
    """The conditions that keep zeros, with their orders and directions.

    A zero of order s gives ``G x = O((lam - z)**s)`` and ``w G = O((lam - z)**s)``, for its root
    vectors x and w.

    Parameters
    ----------
    sys : system
    points : numbers or LocalStructure objects, optional
        The zeros to keep; by default all finite unstable ones. A large sparse model needs them given.
    tol, radius
        As in `local_structure`.

    Examples
    --------
    >>> data = mm.zero_interpolation_data(ct.tf([1, -2, 1], [1, 6, 11, 6]))
    >>> data.points.round(9), data.orders
    (array([1.]), (2,))
    """
    model, labels = read(sys)
    if points is None:
        zeros = unstable(global_structure(sys, tol=tol).zero_structure)
    else:
        zeros = [zero_at(sys, z, tol, radius) for z in _listed(points)]
    with working():
        conditions = [
            Condition(x.point, right, left, np.zeros_like(left), np.zeros_like(right), x._model.tol)
            for x in zeros
            for (_, right), (_, left) in zip(zero_chains(x, False), zero_chains(x, True))
        ]
    real = is_real(model)
    return TangentialData(distinct(conditions, real), real, labels)


def _directions(value: Any, name: str, count: int, size: int) -> list[Array | None]:
    if value is None:
        return [None] * count
    U = np.atleast_1d(floating(check.number_array(value, name)))
    if U.shape in ((size,), (size, 1)):
        U = np.tile(U.ravel(), (count, 1))
    if U.shape != (count, size):
        raise ValueError(
            f"{name} must be one direction of {size} entries, or one for each of the {count} points, "
            f"not of shape {U.shape}"
        )
    if not U.any(axis=1).all():
        raise ValueError(f"{name} holds a direction that is zero")
    return list(U)


def _real_direction(u: Array, z: complex) -> Array:
    if np.iscomplexobj(u) and u.imag.any():
        u = u * unit_phase(u[:, None])
        if np.abs(u.imag).max() > TIE * np.abs(u).max():
            raise ValueError(f"at the real point {format_point(z)}, a real system needs real directions")
    return u.real


def _condition(G: Array, z: complex, u: Array | None, y: Array | None, real: bool, tol: float) -> Condition:
    """From the Taylor terms of G."""
    Y, _, UH = np.linalg.svd(G[0])
    u, y = tidy(UH[:1].conj().T)[:, 0] if u is None else u, tidy(Y[:, :1])[:, 0] if y is None else y
    if real and not z.imag:
        u, y = _real_direction(u, z), _real_direction(y, z)
    w = y.conj()
    return Condition(z, leading(u[None], len(G)), leading(w[None], len(G)), (G @ u).T, (w @ G).T, tol)


def tangential_data(
    sys: Any, points: Any, right: Any = None, left: Any = None, order: Any = 1, *, tol: float | None = None
) -> TangentialData:
    """The conditions that keep ``G(z) u`` and ``y^H G(z)``, and their first ``order - 1`` derivatives.

    Parameters
    ----------
    sys : system
    points : numbers
        Finite, and not poles. The frequency w is the point ``1j * w``, or ``exp(1j * w * dt)``.
        For a real system the conjugates are added.
    right, left : array_like, optional
        The input direction u and the output direction y: one for all points, or a row for each. By
        default, the singular vectors of the largest gain of ``G(z)``.
    order : int or list of int
        For all points, or for each.
    tol
        As in `local_structure`.

    Examples
    --------
    >>> data = mm.tangential_data(ct.tf(2, [1, 1]), [0, 1j])
    >>> data.points, data.right_values.ravel()
    (array([0.+0.j, 0.+1.j, 0.-1.j]), array([2.+0.j, 1.-1.j, 1.+1.j]))
    """
    model, labels = read(sys)
    points = [point_of(z, "a point") for z in _listed(points)]
    orders = [check.power(k, "order") for k in (_listed(order) if np.ndim(order) else [order] * len(points))]
    if len(orders) != len(points) or min(orders, default=1) < 1:
        raise ValueError(f"order must be at least 1, given once or for each of the {len(points)} points")
    U = _directions(right, "right", len(points), model.shape[1])
    Y = _directions(left, "left", len(points), model.shape[0])
    real, conditions = is_real(model), []
    for z, k, u, y in zip(points, orders, U, Y):
        if cmath.isinf(z):
            raise ValueError("the points must be finite")
        z = z if abs(z.imag) > ROUNDING * abs(z) else z.real  # as in exp(1j * pi)
        series = laurent(sys, z, k - 1, tol=tol)
        if series.lowest < 0 and series.coeffs[: -series.lowest].any():
            raise ValueError(f"{format_point(z)} is a pole of the system, so it has no value there")
        conditions.append(_condition(series.coeffs[-k:], z, u, y, real, tolerance(model, tol)))
    return TangentialData(distinct(conditions, real), real, labels)
