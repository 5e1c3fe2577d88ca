"""Taking interpolation conditions from a system: at its zeros, or at any other points."""

from __future__ import annotations

import cmath
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._adapters.protocol import Adapter, Expandable
from ..._adapters.truncated import trimmed, unscaled
from ..._analysis.point import Point, unstable
from ..._analysis.regional.regions import vicinity
from ..._api.models.matrices import PolynomialMatrix
from ..._api.models.read import checked_system
from ..._kernels import validation as check
from ..._kernels.arrays import Array, floating
from ..._kernels.constants import POINT_ACCURACY, ROUNDING
from ..._kernels.engine.compact_form import TIE, normalized, unit_phase
from ..._kernels.engine.noise import noise_level
from ..._kernels.limits import MAX_ORDER
from ..._kernels.linalg.clusters import Site
from ..._kernels.linalg.dense import svd
from ..._kernels.polynomials.taylor import shift_matrix
from ..._kernels.progress import working
from ..._kernels.words import format_point
from ..._systems.protocol import System
from ..._systems.warned import warned_listing
from ..design.given_zeros import as_list, point_of, zero_at
from ..realization.jordan import leading, zero_chains
from ..realization.reference import ErrorScale, norms, series_scale, significant_terms
from .conditions import Condition, TangentialData, along_chain, as_data

FEWER_LOST_DIGITS = (
    "Move the point away from the poles, or give a better conditioned model: rather than a transfer "
    "function, sample the state-space model"
)


def _zero_conditions(x: Point) -> Iterator[Condition]:
    """One for each zero at the point. G vanishes along it, so the next term of G gives the gain."""
    top = int(min(max(x.zero_orders), x.model.known_order))
    series = x.model.expand_scaled(x.site, top).between(0, top)
    for (_, right), (_, left) in zip(zero_chains(x, False), zero_chains(x, True)):
        scale = series_scale(series, series, x.model.tol, right.shape[1], vanishing=right.shape[1])
        yield Condition(x.point, right, left, np.zeros_like(left), np.zeros_like(right), scale, True)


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
        The zeros to keep; by default all finite unstable ones. They must be given for a large sparse model,
        and where `unstable_zeros` is not complete.
    tol, atol, radius
        As in `local_structure`.

    Examples
    --------
    >>> data = mm.zero_interpolation_data(ct.tf([1, -2, 1], [1, 6, 11, 6]))
    >>> data.points.round(9), data.orders
    (array([1.]), (2,))
    """
    points = None if points is None else as_list(points)
    system = checked_system(sys, tol, atol, vicinity([point_of(z, "a zero") for z in points or []]))
    if points is None:
        listing = warned_listing(system, "zero")
        if listing.shortfall:
            raise ValueError(
                f"give the zeros to keep as points, from unstable_zeros or structure_in: {listing.shortfall}"
            )
        zeros = unstable(listing.points)
    else:
        zeros = [zero_at(system, z, radius) for z in points]
    with working():
        conditions = [c for x in zeros for c in _zero_conditions(x)]
    return as_data(conditions, system.real, system.labels)


def _polynomial_direction(vector: Any, name: str, z: complex, size: int) -> Array:
    """The Taylor terms at z, as columns, of a polynomial column x or row w."""
    shape = (size, 1) if name == "right" else (1, size)
    if not isinstance(vector, PolynomialMatrix) or vector.shape != shape or cmath.isinf(vector.center):
        raise ValueError(f"a polynomial as {name} must be {shape[0]} x {shape[1]}, with a finite centre")
    coeffs = floating(vector.coeffs[: vector.degree + 1]).reshape(-1, size)
    terms = floating(coeffs.T @ shift_matrix(len(coeffs), z - vector.center))
    if not terms[:, 0].any():
        raise ValueError(f"{name} holds a direction that is zero at {format_point(z)}")
    return terms


def _directions(value: Any, name: str, points: list[complex], size: int) -> list[Array | None]:
    """For each point, the Taylor terms of x or of w as columns; None for the default."""
    count = len(points)
    if value is None:
        return [None] * count
    vectors = [value] * count if isinstance(value, PolynomialMatrix) else value
    if isinstance(vectors, (list, tuple)) and any(isinstance(x, PolynomialMatrix) for x in vectors):
        if len(vectors) != count:
            raise ValueError(f"{name} has {len(vectors)} polynomials, but there are {count} points")
        return [_polynomial_direction(x, name, z, size) for x, z in zip(vectors, points)]
    U = np.atleast_1d(floating(check.number_array(value, name)))
    if U.shape in ((size,), (size, 1), (1, size)):
        U = np.tile(U.ravel(), (count, 1))
    if U.shape != (count, size):
        raise ValueError(
            f"{name} must be one direction of {size} entries, or one for each of the {count} points, "
            f"not of shape {U.shape}"
        )
    if not U.any(axis=1).all():
        raise ValueError(f"{name} holds a direction that is zero")
    return list((U if name == "right" else U.conj())[:, :, None])


def _orders(order: Any, count: int) -> list[int]:
    """One for each of so many points."""
    if isinstance(order, np.ndarray):  # each entry stays an array, in which a whole float counts
        order = order if order.size == 1 else list(check.flattened(order)[:, None])
    orders = order if np.ndim(order) and not isinstance(order, np.ndarray) else [order] * count
    return [check.power(k, "order") for k in orders]


def _real_direction(u: Array, z: complex) -> Array:
    if np.iscomplexobj(u) and u.imag.any():
        u = u * unit_phase(u[:, :1])
        if np.abs(u.imag).max() > TIE * np.abs(u).max():
            raise ValueError(f"at the real point {format_point(z)}, a real system needs real directions")
    return u.real


def _apart_from(model: Expandable, poles: Site, z: complex) -> Site:
    """The site of z itself, within the uncertainty of some poles. G must have a sure value there."""
    series = model.expand(Site(z), 0)
    if not norms(noise_level(series.noise))[0] <= POINT_ACCURACY * norms(series.coeffs)[0]:
        raise ValueError(
            f"too many digits are lost to tell {format_point(z)} from the poles around "
            f"{format_point(poles.point)}. {FEWER_LOST_DIGITS}"
        )
    return Site(z)


def taylor_terms(system: System, z: complex, count: int, *, noisy_terms: int = 7) -> tuple[Array, ErrorScale]:
    """So many terms at an upper point, from the caller's own numbers; and how to measure errors in them.

    A value that is only noise may be that of a zero. If ``noisy_terms`` more are noise too, its digits are
    lost.
    """
    model, site, _ = system.centre(z, count - 1, with_rank=False)
    if z and abs(site.point - z) > POINT_ACCURACY * abs(z):
        site = _apart_from(model, site, z)
    top, limit = count - 1, min(model.known_order, model.max_order, MAX_ORDER)
    series = trimmed(model.expand(site, top), top)
    if series.lowest < 0:
        raise ValueError(f"{format_point(z)} is a pole of the system, so it has no value there")
    # Where G vanishes, its gain is that of a later term.
    while (
        top < limit and not significant_terms(series).any() and (top < noisy_terms or not series.coeffs.any())
    ):
        top = int(min(2 * top + 1, limit))
        series = model.expand(site, top).between(0, top)
    given = series
    if isinstance(model, Adapter) and model.as_given is not model and not site.members:
        given = model.as_given.taylor_series(z, top, series.unit)
    terms = unscaled(given.between(0, count - 1))
    return terms.real if model.real and not z.imag else terms, series_scale(series, given, model.tol, count)


def _condition(
    G: Array, scale: ErrorScale, z: complex, x: Array | None, w: Array | None, real: bool
) -> Condition:
    """From the Taylor terms of G, and those of the directions as columns."""
    Y, _, UH = svd(G[0], full_matrices=False)
    x, w = normalized(UH[:1].conj().T) if x is None else x, normalized(Y[:, :1]).conj() if w is None else w
    if real and not z.imag:
        x, w = _real_direction(x, z), _real_direction(w, z)
    x, w = leading(x.T, len(G)), leading(w.T, len(G))
    return Condition(z, x, w, along_chain(G, x), along_chain(G.swapaxes(1, 2), w), scale)


def tangential_data(
    sys: Any,
    points: Any,
    right: Any = None,
    left: Any = None,
    order: Any = None,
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
    right, left : array_like or PolynomialMatrix, optional
        The input direction u and the output direction y: one for all points, or a row for each. By
        default, the singular vectors of the largest gain of ``G(z)``. A direction of higher order is a
        polynomial column x, or on the left a row w, such as a root vector; or a list with one for each point.
        The conditions are then on ``G x`` and ``w G``.
    order : int or list of int, optional
        For all points, or for each. By default it is 1, or the number of terms of a polynomial direction.
    tol, atol
        As in `local_structure`.

    Examples
    --------
    >>> data = mm.tangential_data(ct.tf(2, [1, 1]), [0, 1j])
    >>> data.points, data.right_values.ravel()
    (array([0.+0.j, 0.+1.j, 0.-1.j]), array([2.+0.j, 1.-1.j, 1.+1.j]))
    """
    points = [point_of(z, "a point") for z in as_list(points)]
    system = checked_system(sys, tol, atol, vicinity(points))
    if any(map(cmath.isinf, points)):
        raise ValueError("the points must be finite")
    U = _directions(right, "right", points, system.model.shape[1])
    Y = _directions(left, "left", points, system.model.shape[0])
    orders = [max(1 if x is None else x.shape[1] for x in both) for both in zip(U, Y)]
    orders = orders if order is None else _orders(order, len(points))
    if len(orders) != len(points) or min(orders, default=1) < 1:
        raise ValueError(f"order must be at least 1, given once or for each of the {len(points)} points")
    points = [z if abs(z.imag) > ROUNDING * abs(z) else z.real for z in points]  # as in exp(1j * pi)
    series = {}  # one serves all the directions at a point and at its conjugate
    for z in dict.fromkeys(map(system.upper, points)):
        most = max(k for other, k in zip(points, orders) if system.upper(other) == z)
        with working():
            series[z] = taylor_terms(system, z, most)
    conditions = []
    for z, k, u, y in zip(points, orders, U, Y):
        G, scale = series[system.upper(z)]
        conditions.append(
            _condition(floating(G if z in series else G.conj())[:k], scale, z, u, y, system.real)
        )
    return as_data(conditions, system.real, system.labels)
