"""Taking interpolation conditions from a system: at its zeros, or at any other points."""

from __future__ import annotations

import cmath
from typing import Any

import numpy as np

from .._arrays import Array, floating
from .._constants import POINT_ACCURACY, ROUNDING
from .._design.given_zeros import as_list, point_of, zero_at
from .._display.words import format_point
from .._engine.compact_form import TIE, tidy, unit_phase
from .._models import validation as check
from .._models.regions import vicinity
from .._progress import working
from .._realization.chains import leading, zero_chains
from .._results.point import unstable
from .._search.series import series_at
from .._search.subject import Subject
from .._structure import portrait_of
from .conditions import Condition, TangentialData, as_data
from .misfit import FEWER_LOST_DIGITS


def zero_interpolation_data(
    sys: Any,
    points: Any = None,
    *,
    tol: float | None = None,
    atol: float | None = None,
    radius: float | None = None,
) -> TangentialData:
    """The conditions that keep zeros, with their orders and directions.

    A zero of order s gives ``G x = O((lam - z)**s)`` and ``w G = O((lam - z)**s)``, for its root
    vectors x and w.

    Parameters
    ----------
    sys : system
    points : numbers or LocalStructure objects, optional
        The zeros to keep; by default all finite unstable ones. A large sparse model needs them given.
    tol, atol, radius
        As in `local_structure`.

    Examples
    --------
    >>> data = mm.zero_interpolation_data(ct.tf([1, -2, 1], [1, 6, 11, 6]))
    >>> data.points.round(9), data.orders
    (array([1.]), (2,))
    """
    points = None if points is None else as_list(points)
    subject = Subject.of(sys, tol, atol, vicinity([point_of(z, "a zero") for z in points or []]))
    if points is None:
        zeros = unstable(portrait_of(subject).zeros)
    else:
        zeros = [zero_at(subject, z, radius) for z in points]
    with working():
        conditions = [
            Condition(x.point, right, left, np.zeros_like(left), np.zeros_like(right), x.model.tol, True)
            for x in zeros
            for (_, right), (_, left) in zip(zero_chains(x, False), zero_chains(x, True))
        ]
    return as_data(conditions, subject.real, subject.labels)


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
    Y, _, UH = np.linalg.svd(G[0], full_matrices=False)
    u, y = tidy(UH[:1].conj().T)[:, 0] if u is None else u, tidy(Y[:, :1])[:, 0] if y is None else y
    if real and not z.imag:
        u, y = _real_direction(u, z), _real_direction(y, z)
    w = y.conj()
    return Condition(z, leading(u[None], len(G)), leading(w[None], len(G)), (G @ u).T, (w @ G).T, tol)


def tangential_data(
    sys: Any,
    points: Any,
    right: Any = None,
    left: Any = None,
    order: Any = 1,
    *,
    tol: float | None = None,
    atol: float | None = None,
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
    tol, atol
        As in `local_structure`.

    Examples
    --------
    >>> data = mm.tangential_data(ct.tf(2, [1, 1]), [0, 1j])
    >>> data.points, data.right_values.ravel()
    (array([0.+0.j, 0.+1.j, 0.-1.j]), array([2.+0.j, 1.-1.j, 1.+1.j]))
    """
    points = [point_of(z, "a point") for z in as_list(points)]
    subject = Subject.of(sys, tol, atol, vicinity(points))
    orders = [check.power(k, "order") for k in (as_list(order) if np.ndim(order) else [order] * len(points))]
    if len(orders) != len(points) or min(orders, default=1) < 1:
        raise ValueError(f"order must be at least 1, given once or for each of the {len(points)} points")
    U = _directions(right, "right", len(points), subject.model.shape[1])
    Y = _directions(left, "left", len(points), subject.model.shape[0])
    if any(map(cmath.isinf, points)):
        raise ValueError("the points must be finite")
    points = [z if abs(z.imag) > ROUNDING * abs(z) else z.real for z in points]  # as in exp(1j * pi)
    terms: dict[complex, Array] = {}  # one series serves all the directions at a point and at its conjugate
    for z in dict.fromkeys(map(subject.upper, points)):
        most = max(k for other, k in zip(points, orders) if subject.upper(other) == z)
        with working():
            series = series_at(subject, z, most - 1, with_rank=False)
        if z and series.center and abs(series.center - z) > POINT_ACCURACY * abs(z):
            raise ValueError(
                f"too many digits are lost to tell {format_point(z)} from the poles around "
                f"{format_point(series.center)}. {FEWER_LOST_DIGITS}"
            )
        if series.lowest < 0 and series.coeffs[: -series.lowest].any():
            raise ValueError(f"{format_point(z)} is a pole of the system, so it has no value there")
        terms[z] = series.coeffs[-most:]
    conditions = []
    for z, k, u, y in zip(points, orders, U, Y):
        G = terms[z] if z in terms else terms[z.conjugate()].conj()
        conditions.append(_condition(G[:k], z, u, y, subject.real, subject.accuracy.tol))
    return as_data(conditions, subject.real, subject.labels)
