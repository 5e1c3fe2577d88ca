"""The functions that take interpolation conditions from a system, and those that reduce it."""

from __future__ import annotations

import cmath
from collections.abc import Sequence
from typing import Any, TypeAlias

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from .._analysis.concerns import NOT_STABLE
from .._analysis.point import Point, Structure, not_stable_points, unstable
from .._analysis.regional.regions import vicinity
from .._kernels import validation as check
from .._kernels.arrays import Array, floating
from .._kernels.limits import MAX_STATES, SMALL_STATES
from .._kernels.polynomials.taylor import shift_matrix
from .._kernels.progress import working
from .._kernels.statespace.matrices import Matrices
from .._kernels.words import format_point
from .._systems.protocol import System
from .._systems.rational import RationalSystem
from .._systems.warned import structure_of, warned_listing
from .._tools.design.boundary import lost_digits
from .._tools.interpolation.conditions import Conditions, value_conditions, zero_conditions
from .._tools.interpolation.interpolant import interpolant
from .._tools.interpolation.reduction import IMPROPER, reduced_matrices
from .._tools.interpolation.surrogate import sparse_reduced
from .given_points import PointsLike, as_list, point_of, zero_at
from .models.matrices import PolynomialMatrix
from .models.read import SystemLike, checked_system
from .models.realized import Descriptor, public_system
from .results.tangential import TangentialData

#: A direction for all points or one for each: as numbers, or as polynomials.
Directions: TypeAlias = ArrayLike | PolynomialMatrix | Sequence[PolynomialMatrix]


def zero_interpolation_data(
    sys: SystemLike,
    points: PointsLike | None = None,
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
        conditions = [c for x in zeros for c in zero_conditions(x)]
    return TangentialData(Conditions.of(conditions, system.real, system.labels), system.labels)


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
    """The checked order for each of so many points, from one order or from a list."""
    if isinstance(order, np.ndarray):  # each entry stays an array, in which a whole float counts
        order = order if order.size == 1 else list(check.flattened(order)[:, None])
    orders = order if np.ndim(order) and not isinstance(order, np.ndarray) else [order] * count
    return [check.power(k, "order") for k in orders]


def tangential_data(
    sys: SystemLike,
    points: PointsLike,
    right: Directions | None = None,
    left: Directions | None = None,
    order: int | Sequence[int] | Array | None = None,
    *,
    left_points: PointsLike | None = None,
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
        The conditions are then on ``G x`` and ``w G``. If the conditions of a zero are added, whose direction
        is orthogonal to all default ones, those turn halfway towards it.
    order : int or list of int, optional
        For all points, or for each. By default it is 1, or the number of terms of a polynomial direction.
    left_points : numbers, optional
        One for each of the ``points``, at which to keep ``y^H G`` instead. For a real system, the two are
        both real or both not.
    tol, atol
        As in `local_structure`.

    Examples
    --------
    >>> data = mm.tangential_data(ct.tf(2, [1, 1]), [0, 1j])
    >>> data.points, data.right_values.ravel()
    (array([0.+0.j, 0.+1.j, 0.-1.j]), array([2.+0.j, 1.-1.j, 1.+1.j]))
    """
    where = [point_of(z, "a point") for z in as_list(points)]
    on_left = where if left_points is None else [point_of(z, "a left point") for z in as_list(left_points)]
    if len(on_left) != len(where):
        raise ValueError(f"there are {len(where)} points, but {len(on_left)} left_points")
    system = checked_system(sys, tol, atol, vicinity(where + on_left))
    if any(map(cmath.isinf, where + on_left)):
        raise ValueError("the points must be finite")
    U = _directions(right, "right", where, system.shape[1])
    Y = _directions(left, "left", on_left, system.shape[0])
    terms = [max(1 if x is None else x.shape[1] for x in both) for both in zip(U, Y)]
    orders = terms if order is None else _orders(order, len(where))
    if len(orders) != len(where) or min(orders, default=1) < 1:
        raise ValueError(f"order must be at least 1, given once or for each of the {len(where)} points")
    conditions = value_conditions(system, where, on_left, orders, U, Y)
    return TangentialData(Conditions.of(conditions, system.real, system.labels), system.labels)


def tangential_reduce(
    sys: SystemLike, data: TangentialData, *, tol: float | None = None, atol: float | None = None
) -> ct.StateSpace | Descriptor:
    """The reduced ``StateSpace`` that meets the conditions on both sides.

    It has at most ``sum(data.orders)`` finite poles, and keeps the signal names and the gain at infinity. It
    is checked against every condition. Like any interpolant it need not be stable;
    `zero_preserving_reduction` is.

    A sparse `Descriptor` takes one sparse LU for each point. An improper `Descriptor` keeps its whole
    polynomial part, and stays a `Descriptor`; an improper transfer function keeps only the constant term. A
    `DelaySystem` or a `MatrixFunction` is interpolated from its values. The result is a
    `Descriptor` for a complex model, and if the conditions call for an improper one.

    Parameters
    ----------
    sys : system
    data : TangentialData
        Taken from the same system.
    tol, atol
        As in `local_structure`.

    Raises
    ------
    ValueError
        If a condition cannot be met; the message says which, and why.

    Warns
    -----
    StructureWarning
        If a condition is missed by more than 1e-7 of the gain at its point, or that gain is all roundoff.
    UserWarning
        If the reduced model has more unstable poles than the system is known to have.

    Examples
    --------
    >>> G = ct.tf([1, -1], [1, 10, 35, 50, 24])
    >>> small = mm.tangential_reduce(G, mm.zero_interpolation_data(G) + mm.tangential_data(G, [0]))
    >>> small.nstates, small.transmission_zeros.round(9)
    (2, array([1.]))
    """
    system = checked_system(sys, tol, atol)
    if not isinstance(data, TangentialData):
        raise TypeError(f"data must be a TangentialData, not {type(data).__name__}")
    data._conditions.check_fit(system.labels, system.real, "the system and the data")
    if not len(data):
        raise ValueError("the data hold no conditions")
    with working():
        G = interpolant(system, data._conditions)
    return public_system(G, system.labels.of_result("reduced"), system.real)


def _chosen_zeros(system: System, S: Structure, zeros: PointsLike | None) -> list[Point]:
    """The points of S that the user has named, with their conjugates; by default, all not stable."""
    delays = [S.infinity] if S.infinity.zero_orders else []
    if zeros is None:
        # A far zero that is in doubt may be roundoff, and no lower order has the digits to keep it.
        sure = [x for x in S.zeros if x.reliable or x.site.point not in S.context.far_points]
        return not_stable_points(sure) + unstable(delays)
    chosen: list[Point] = []
    for zero in as_list(zeros):
        if cmath.isinf(point_of(zero, "a zero")):
            if not delays:
                raise ValueError("infinity is not a zero of the system")
            chosen += delays
        else:
            z = zero_at(system, zero, None, advice="").point
            nearest = min(S.zeros, key=lambda x: abs(x.point - z))
            chosen += [x for x in S.zeros if x.form is nearest.form]
    return list(dict.fromkeys(chosen))


def _from_sparse(system: RationalSystem, order: int, zeros: PointsLike | None) -> Matrices | None:
    """The reduced model of a large sparse system; None if a dense analysis can be made, and knows more."""
    states = system.labels.states or 0
    if not system.model.is_sparse or states <= (MAX_STATES if zeros is None else SMALL_STATES):
        return None
    if zeros is None:
        return sparse_reduced(system, order, None)
    if any(cmath.isinf(point_of(z, "a zero")) for z in as_list(zeros)):
        return None
    return sparse_reduced(system, order, [zero_at(system, z, None, advice="") for z in as_list(zeros)])


def zero_preserving_reduction(
    sys: SystemLike,
    order: int,
    zeros: PointsLike | None = None,
    *,
    tol: float | None = None,
    atol: float | None = None,
) -> ct.StateSpace | Descriptor:
    """A ``StateSpace`` of at most that order, which keeps zeros and every pole that is not stable.

    Its other poles are stable, and are moved from those of balanced truncation towards the least H2 error. It
    keeps D and the signal names. With the default zeros it keeps the `performance_limits` too, unless
    it gains an unstable zero. The result is a `Descriptor` for a complex model.

    Parameters
    ----------
    sys : system
        It must be proper. A large sparse `Descriptor` takes some tens of sparse LUs.
    order : int
        The most states that the result may have.
    zeros : numbers or LocalStructure objects, optional
        The zeros to keep, with their orders and directions. By default all that are not stable,
        and in discrete time the delays. ``np.inf`` stands for the delays, or the relative degree.
    tol, atol
        As in `local_structure`.

    Raises
    ------
    ValueError
        If the order is too low; the message names the least that works. Also if the model's numbers are too
        ill-conditioned to give its gain.

    Warns
    -----
    StructureWarning
        If the structure is in doubt, or the model has a higher normal rank than the system.
    UserWarning
        If the model has more zeros that are not stable than the system, or its error is about as large as
        the peak gain.

    Examples
    --------
    >>> G = ct.tf([1, -1], [1, 10, 35, 50, 24])
    >>> small = mm.zero_preserving_reduction(G, 2)
    >>> small.nstates, small.transmission_zeros.round(9)
    (2, array([1.]))
    """
    system = checked_system(sys, tol, atol)
    order = check.integer(order, "order")
    if order < 0:
        raise ValueError(f"order must be at least 0, not {order}")
    G = _from_sparse(system.rational, order, zeros)
    if G is None:
        S = structure_of(system, NOT_STABLE)
        if S.infinity.pole_orders:
            raise ValueError(IMPROPER)
        if lost := lost_digits(system, S.points):
            raise ValueError(lost)
        G = reduced_matrices(S, order, _chosen_zeros(system, S, zeros))
    return public_system(G, system.labels.of_result("reduced"), system.real)
