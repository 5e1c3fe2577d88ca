"""The entry points: they check their arguments, choose the arithmetic, and warn."""

from __future__ import annotations

import cmath
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from .._adapters.models.descriptor import Descriptor
from .._adapters.models.form import RationalModel
from .._adapters.models.kinds import Meromorphic, Model
from .._adapters.models.series import LaurentSeries
from .._analysis.concerns import EVERYTHING, Concern, doubts_about
from .._analysis.doubts import Cause, Doubt, Doubts, warn
from .._analysis.exact import require_flint
from .._analysis.exact.numbers import Reader, obstacle
from .._analysis.exact.smith import SmithMcMillanForm
from .._analysis.point import Context, Point, Structure
from .._analysis.rational.hidden_modes import FloatingModes
from .._analysis.regional.regions import Disc, Rectangle, checked_region, vicinity
from .._analysis.regional.search import is_searched, search_region
from .._kernels import validation as check
from .._kernels.constants import CLEAR
from .._kernels.limits import SMALL_STATES
from .._kernels.progress import working
from .._kernels.validation import Number
from .._systems.advice import Call, advice
from .._systems.disc import generic_rank
from .._systems.protocol import CheckedSystem
from .._systems.routes import locate_point
from .._systems.series import series_at
from .results.regional import RegionalStructure, concern_of, regional_result, structure_within
from .results.structures import GlobalStructure, LocalStructure, global_result, local_result


def warn_of(doubts: Doubts, system: CheckedSystem, call: Call) -> None:
    """Issue the one warning of a result that is in doubt."""
    if doubts.reasons:
        with working():
            remedy = advice(
                system,
                doubts.reasons,
                call._replace(has_exact=call.has_exact and not obstacle(system.model)),
            )
        warn(f"{doubts.message(system.labels.name)}. {remedy}.")


def quiet_structure(system: CheckedSystem) -> Structure:
    """Every point of a system, with no warning."""
    with working():
        analysis = system.complete_analysis
        global_form = analysis.global_form
    modes = FloatingModes(analysis.adapter, global_form)
    return Structure(analysis.adapter, global_form, modes, system.labels, system.accuracy.tol)


def structure_of(
    system: CheckedSystem, concern: Concern, *, has_exact: bool = False, through: str | None = None
) -> Structure:
    """Every point of a system, with a warning of the doubts that concern the caller. See also `Call`."""

    def is_settled(other: CheckedSystem) -> bool:
        return not doubts_about(quiet_structure(other), concern).reasons

    S = quiet_structure(system)
    if S.doubts:
        warn_of(doubts_about(S, concern), system, Call(is_settled, has_exact, through))
    return S


def _quiet_point(system: CheckedSystem, z: complex, radius: float | None) -> Point:
    with working():
        model, form, rank_margin, analysis = locate_point(system, z, radius)
    context = Context(model, system.labels, rank_margin, analysis.global_form if analysis else None)
    return Point(context, form).facing(z)


def point_at(system: CheckedSystem, z: complex, radius: float | None, has_exact: bool = False) -> Point:
    """The point that z stands for."""
    x = _quiet_point(system, z, radius)
    call = Call(lambda other: not _quiet_point(other, z, radius).doubts, has_exact)
    warn_of(Doubts([doubt.at([x.point]) for doubt in x.doubts]), system, call)
    return x


def _is_quick(system: CheckedSystem) -> bool:
    """Whether the model has a global form, which has been made or is quick to make."""
    model = system.model
    is_large = isinstance(model, Descriptor) and model.nstates > SMALL_STATES
    return isinstance(model, RationalModel) and (not is_large or bool(system.finished()))


def nearest_point(system: CheckedSystem, z: complex) -> Point | None:
    """The finite pole or zero nearest to z, if a global form can tell and has been made or is quick."""
    if cmath.isinf(z) or not _is_quick(system):
        return None
    return min(quiet_structure(system).points, key=lambda x: (abs(x.point - z), -x.point.imag), default=None)


@contextmanager
def _reading_exactly(model: Model, tol: float | None = None, atol: float | None = None) -> Iterator[Reader]:
    if tol is not None or atol is not None:
        raise ValueError("exact=True has no tolerance; leave out tol and atol")
    if reason := obstacle(model):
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
    sys: Any,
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
        six printed digits take ``1e-5``.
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
    system = CheckedSystem.of(sys, tol, atol, vicinity([z]))
    radius = None if radius is None else check.nonnegative(radius, "radius")
    if exact:
        with _reading_exactly(system.model, tol, atol) as reader:
            from .._analysis.exact.structure import exact_local

            return exact_local(system.model, z, lam0, radius, reader, system.labels)
    x = point_at(system, z, radius, has_exact=True)
    return local_result(x, z, None if any(x.indices) else partial(nearest_point, system, z))


def global_structure(
    sys: Any, *, tol: float | None = None, atol: float | None = None, exact: bool = False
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
    system = CheckedSystem.of(sys, tol, atol)
    if exact:
        with _reading_exactly(system.rational, tol, atol) as reader:
            from .._analysis.exact.structure import exact_global

            return global_result(exact_global(system.model, reader, system.labels))
    return global_result(structure_of(system, EVERYTHING, has_exact=True))


def structure_in(
    sys: Any, region: Disc | Rectangle, *, tol: float | None = None, atol: float | None = None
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
    system = CheckedSystem.of(sys, tol, atol, region)
    result = _quiet_region(system, region)
    warn_of(Doubts(result._doubts), system, Call(lambda other: _quiet_region(other, region).reliable))
    return result


def _quiet_region(system: CheckedSystem, region: Disc | Rectangle) -> RegionalStructure:
    if is_searched(system):
        with working():
            return regional_result(search_region(system, region), region, system.labels)
    S = quiet_structure(system)
    return structure_within(S, region, doubts_about(S, concern_of(region, S.model.real)).reasons)


def laurent(
    sys: Any, lam0: Number, order: int, *, tol: float | None = None, atol: float | None = None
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
    system = CheckedSystem.of(sys, tol, atol, vicinity([z]))
    if _is_quick(system):  # the series rests on the structure at the point, so it has the same doubts
        point_at(system, z, None)
    with working():
        return series_at(system, z, order)


def smith_mcmillan(sys: Any) -> SmithMcMillanForm:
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
    system = CheckedSystem.of(sys)
    with _reading_exactly(system.rational) as reader:
        from .._analysis.exact.structure import exact_form

        return exact_form(system.model, reader, system.labels)


def property_of(sys: Any, concern: Concern) -> GlobalStructure:
    """The structure behind a property of a system, which warns only of what that shows."""
    return global_result(
        structure_of(CheckedSystem.of(sys), concern, has_exact=True, through="global_structure")
    )


def normal_rank(sys: Any) -> int:
    """The rank of the transfer matrix at almost every point."""
    system = CheckedSystem.of(sys)
    with working():
        normal = generic_rank(system) if isinstance(system.model, Meromorphic) else system.analysis.normal
    if normal.margin < CLEAR:
        call = Call(
            lambda other: other.analysis.normal.margin >= CLEAR, has_exact=True, through="global_structure"
        )
        warn_of(
            Doubts([Doubt(Cause.UNCLEAR_NORMAL_RANK)]),
            system,
            Call() if isinstance(system.model, Meromorphic) else call,
        )
    return normal.rank
