"""The functions that find the structure of a system: at a point, everywhere, or in part of the plane."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from .._analysis.concerns import EVERYTHING
from .._analysis.doubts import warn
from .._analysis.exact import require_flint
from .._analysis.exact.numbers import Reader
from .._analysis.regional.regions import Disc, Rectangle, checked_region, vicinity
from .._kernels import validation as check
from .._kernels.progress import working
from .._kernels.validation import Number
from .._kernels.words import printed_digits, prints_as
from .._systems.protocol import System
from .._systems.warned import point_at, points_within, structure_of, warned_listing
from .models.matrices import LaurentSeries
from .models.read import SystemLike, checked_system
from .results.regional import RegionalStructure, regional_result
from .results.smith import SmithMcMillanForm
from .results.structures import GlobalStructure, LocalStructure, global_result, local_result
from .results.unstable import UnstablePoints, unstable_result


@contextmanager
def _reading_exactly(system: System, tol: float | None = None, atol: float | None = None) -> Iterator[Reader]:
    """Around work in exact mode: refuse what it cannot take, and warn of numbers that look computed."""
    if tol is not None or atol is not None:
        raise ValueError("exact=True has no tolerance; leave out tol and atol")
    if reason := system.exact_obstacle():
        raise ValueError(reason)
    require_flint()
    reader = Reader()
    with working():
        yield reader
    if reader.computed is not None:
        warn(
            f"the model looks computed rather than typed (it holds {reader.computed!r}), so its exact "
            "structure is that of its rounding errors too. Give Fractions for the numbers that you mean"
        )


def local_structure(
    sys: SystemLike,
    lam0: Number,
    *,
    tol: float | None = None,
    atol: float | None = None,
    radius: float | None = None,
    exact: bool = False,
) -> LocalStructure:
    """The orders, directions and root vectors of the poles and zeros of a system at a point.

    Near the point, ``G N = M Lambda`` with N and M of full rank and ``Lambda`` the diagonal matrix
    of ``(lam - lam0)**indices``.

    Parameters
    ----------
    sys : system
        Any supported model.
    lam0 : number
        The point; for a rational model it may be ``np.inf``. Within the numerical uncertainty of a pole or
        zero, the answer is that of the pole or zero.
    tol : float, optional
        The relative uncertainty of the model's numbers. The default suits data exact to rounding;
        six printed digits take ``1e-5``. For frequency response data, ``tol`` and ``atol`` give the root mean
        square of the error of each value, which is estimated by default.
    atol : float, optional
        The absolute uncertainty of the model's nonzero numbers, added to ``tol``; those no larger are
        read as zero. By default, roundoff is recognised and cleared. With 0, every number counts.
        ``1e-5`` suits ``control.linearize``.
    radius : float, optional
        Take the nearest pole or zero if it lies within this distance.
    exact : bool
        Decide the indices in rational arithmetic, with no tolerance. Needs the extra ``exact``.

    Warns
    -----
    StructureWarning
        If the result is not `reliable`.

    Examples
    --------
    >>> s = ct.tf("s")
    >>> G = ct.combine_tf([[1 / (s + 1), 0 * s], [0 * s, (s + 1) / (s + 2)]])
    >>> G.local_structure(-1).indices
    (-1, 1)
    """
    z = check.point(lam0)
    system = checked_system(sys, tol, atol, vicinity([z]))
    radius = None if radius is None else check.nonnegative(radius, "radius")
    if exact:
        with _reading_exactly(system, tol, atol) as reader:
            x, neighbour = system.exact_at(z, lam0, radius, reader)
            if not any(x.indices) and neighbour and printed_digits(z) and not check.exact_point(lam0):
                nearest = neighbour()
                x = nearest if nearest and prints_as(nearest.place, z) else x
        return local_result(x, z, neighbour)
    return local_result(point_at(system, z, radius, has_exact=True), z, partial(system.nearest_point, z))


def global_structure(
    sys: SystemLike, *, tol: float | None = None, atol: float | None = None, exact: bool = False
) -> GlobalStructure:
    """Every pole and zero of a system, with its orders and directions; and the minimal indices.

    The result is checked by the identity poles = zeros + minimal indices, infinity included.

    Parameters
    ----------
    sys : system
        Any rational model but a `LaurentSeries`. For the others, see `structure_in`.
    tol, atol, exact
        As in `local_structure`.

    Warns
    -----
    StructureWarning
        Once, if the result is not `reliable`.

    Examples
    --------
    >>> S = ct.tf([[[1], [1]]], [[[1, 1], [1, 2, 1]]]).global_structure()
    >>> S.poles.round(9), S.right_minimal_indices
    (array([-1., -1.]), (1,))
    """
    system = checked_system(sys, tol, atol)
    if exact:
        with _reading_exactly(system.rational, tol, atol) as reader:
            from .._analysis.exact.structure import exact_global

            return global_result(exact_global(system.model, reader, system.labels))
    return global_result(structure_of(system, EVERYTHING, has_exact=True))


def structure_in(
    sys: SystemLike, region: Disc | Rectangle, *, tol: float | None = None, atol: float | None = None
) -> RegionalStructure:
    """Every pole and zero in a bounded region, with its orders and directions.

    A `DelaySystem`, a `MatrixFunction` and a sparse `Descriptor` are searched in the region, and the
    count is checked by the argument principle. For other models this is `global_structure`, filtered.

    Parameters
    ----------
    sys : system
        Any supported model but a `LaurentSeries`.
    region : Disc or Rectangle
    tol, atol
        As in `local_structure`. For a `MatrixFunction`, they are the errors of its values.

    Raises
    ------
    ValueError
        If the search meets a branch cut, an essential singularity or NaN, or more than 500 poles or
        zeros; for a sparse model, more than 200 eigenvalues.

    Warns
    -----
    StructureWarning
        Once, if the result is not `reliable`, as when a point lies on the edge.

    Examples
    --------
    >>> G = mm.MatrixFunction(lambda s: s + np.exp(-s))
    >>> mm.structure_in(G, mm.Disc(0, 3)).zeros.round(6)
    array([-0.318132-1.337236j, -0.318132+1.337236j])
    """
    region = checked_region(region)
    system = checked_system(sys, tol, atol, region)
    return regional_result(points_within(system, region), region)


def laurent(
    sys: SystemLike, lam0: Number, order: int, *, tol: float | None = None, atol: float | None = None
) -> LaurentSeries:
    """The series ``G(lam) = sum(coeffs[k] * (lam - center)**(lowest + k))`` through the power ``order``.

    ``lowest`` is minus the highest order of a pole at the point, or 0. The centre is ``lam0``, or the
    pole within whose uncertainty that lies. At ``np.inf`` the powers are those of ``1 / lam``.

    Parameters
    ----------
    sys, lam0, tol, atol
        As in `local_structure`.
    order : int
        The highest power.

    Warns
    -----
    StructureWarning
        If the structure at the point is in doubt; for a rational model that is not large.

    Examples
    --------
    >>> S = ct.tf(1, [1, 1, 0]).laurent(0, 2)
    >>> S.lowest, S.coeffs.ravel().round(9)
    (-1, array([ 1., -1.,  1., -1.]))
    """
    z, order = check.point(lam0), check.power(order, "order")
    system = checked_system(sys, tol, atol, vicinity([z]))
    if system.has_quick_structure or printed_digits(z):  # the series has the doubts of the structure there
        x = point_at(system, z, None)
        z = x.point if any(x.indices) and prints_as(x.place, z) else z
    return LaurentSeries._of(system.series(z, order), system.labels.without_states())


def smith_mcmillan(sys: SystemLike) -> SmithMcMillanForm:
    """The Smith-McMillan form ``U G V``, in rational arithmetic. Needs the extra ``exact``.

    Parameters
    ----------
    sys : system
        Any real rational model but a `LaurentSeries`. Its numbers are read as in exact mode.

    Examples
    --------
    >>> s = ct.tf("s")
    >>> mm.smith_mcmillan(s / (s + 0.1) ** 2).denominators
    [[Fraction(1, 1), Fraction(1, 5), Fraction(1, 100)]]
    """
    system = checked_system(sys)
    with _reading_exactly(system.rational) as reader:
        from .._analysis.exact.structure import exact_form

        return SmithMcMillanForm(*exact_form(system.model, reader), system.labels)


def unstable_poles(sys: SystemLike, *, tol: float | None = None, atol: float | None = None) -> UnstablePoints:
    """The finite poles that are unstable or on the stability boundary.

    The transfer matrix has no such pole if the result is empty and `complete`. Hidden modes are not poles,
    but the printout names those that are not stable, and the roots of such factors that cancel.
    For a model with dead times, a bound on the poles is derived and searched.

    Parameters
    ----------
    sys : system
        Any supported model but a `LaurentSeries`. The list for a `MatrixFunction` is never complete.
    tol, atol
        As in `local_structure`.

    Warns
    -----
    StructureWarning
        If a point that may not be stable is in doubt, or the list is empty but not complete.

    Examples
    --------
    >>> found = mm.unstable_poles(mm.feedback(mm.DelaySystem(ct.tf(1.5, [1, 0]), 1)))
    >>> len(found), found.complete
    (0, True)
    """
    system = checked_system(sys, tol, atol)
    poles = warned_listing(system, "pole")
    with working():
        return unstable_result(poles, "pole", system.hidden_modes(poles))


def unstable_zeros(sys: SystemLike, *, tol: float | None = None, atol: float | None = None) -> UnstablePoints:
    """The finite zeros that are unstable or on the stability boundary.

    The arguments and warnings are those of `unstable_poles`. Dead times can give endlessly many such zeros;
    then those nearest the origin are listed, and the result is not `complete`.

    Examples
    --------
    >>> found = mm.unstable_zeros(mm.DelaySystem(ct.tf([1, -2], [1, 1]), 0.5))
    >>> found.values.round(9), found.complete
    (array([2.]), True)
    """
    return unstable_result(warned_listing(checked_system(sys, tol, atol), "zero"), "zero")
