"""The entry points: they check their arguments, choose the arithmetic, and warn."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from ._constants import CLEAR, SHORTCUT
from ._exact import require_flint
from ._exact.numbers import Reader, obstacle
from ._exact.smith import SmithMcMillanForm
from ._models import validation as check
from ._models.read import Labels, Model, read, tolerance
from ._models.series import LaurentSeries
from ._progress import progress
from ._results.assemble import UNCLEAR_NORMAL_RANK, format_point, global_result
from ._results.structures import GlobalStructure, LocalStructure, StructureWarning
from ._search.analysis import WholeModel, study
from ._search.local import series_at, structure_at
from ._search.modes import FloatingModes


def warn(message: str, category: type[Warning] = StructureWarning) -> None:
    """Warn at the line of the user's code that called into the package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def working() -> Iterator[None]:
    """Around any numerical work: overflow and 0/0 are handled where they arise, so they stay quiet."""
    with progress(), np.errstate(all="ignore"):
        yield


def _warn_of(doubts: Sequence[str], model: Model, name: str | None) -> None:
    if doubts:
        advice = "If the model's numbers are rounded or noisy, set tol to their relative uncertainty"
        if not obstacle(model):
            advice += "; if they are exact, exact=True decides"
        warn(f"the structure of {name or 'the system'} is in doubt: {'; '.join(doubts)}. {advice}.")


@contextmanager
def _reading_exactly(model: Model, tol: float | None) -> Iterator[Reader]:
    if tol is not None:
        raise ValueError("exact=True has no tolerance; leave out tol")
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


def whole(model: Model) -> WholeModel:
    """The model, which must be known everywhere."""
    if isinstance(model, LaurentSeries):
        raise TypeError("a LaurentSeries is known only at its centre; use local_structure there")
    return model


def local_structure(
    sys: Any, lam0: complex, *, tol: float | None = None, radius: float | None = None, exact: bool = False
) -> LocalStructure:
    """The orders, directions and root vectors of the poles and zeros of a system at a point.

    Near the point, ``G N = M Lambda`` with N and M of full rank and ``Lambda`` the diagonal matrix
    of ``(lam - lam0)**indices``.

    Parameters
    ----------
    sys : system
        Any supported model.
    lam0 : number
        The point; it may be ``np.inf``. Within the numerical uncertainty of a pole or zero, the
        answer is that of the pole or zero.
    tol : float, optional
        The relative uncertainty of the model's numbers. The default suits data exact to rounding;
        six printed digits take ``1e-5``.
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
    (model, labels), z = read(sys), check.point(lam0)
    radius = None if radius is None else check.nonnegative(radius, "radius")
    if exact:
        with _reading_exactly(model, tol) as reader:
            from ._exact.structure import exact_local

            return exact_local(model, z, lam0, radius, reader, labels)
    with working():
        result = structure_at(model, z, tolerance(model, tol), tol is None, radius, labels)
    _warn_of(
        [f"at {format_point(result.point)}, {result._doubt}"] * (not result.reliable), model, labels.name
    )
    return result


def global_structure(sys: Any, *, tol: float | None = None, exact: bool = False) -> GlobalStructure:
    """Every pole and zero of a system, with its orders and directions; and the minimal indices.

    The result is checked by the identity poles = zeros + minimal indices, infinity included.

    Parameters
    ----------
    sys : system
        Any supported model but a `LaurentSeries`.
    tol, exact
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
    model, labels = read(sys)
    if exact:
        with _reading_exactly(whole(model), tol) as reader:
            from ._exact.structure import exact_global

            return exact_global(model, reader, labels)
    result = quiet_structure(model, labels, tol)
    _warn_of(result._doubts, model, labels.name)
    return result


def quiet_structure(model: Model, labels: Labels, tol: float | None = None) -> GlobalStructure:
    """The global structure in floating point, without its warning."""
    with working():
        analysis = study(whole(model), tolerance(model, tol), tol is None).best
    modes = FloatingModes(analysis.adapter, analysis.survey.poles)
    return global_result(analysis.adapter, analysis.survey, modes, labels)


def laurent(sys: Any, lam0: complex, order: int, *, tol: float | None = None) -> LaurentSeries:
    """The series ``G(lam) = sum(coeffs[k] * (lam - center)**(lowest + k))`` through the power ``order``.

    ``lowest`` is minus the highest order of a pole at the point, or 0. The centre is ``lam0``, or the
    pole within whose uncertainty that lies. At ``np.inf`` the powers are those of ``1 / lam``.

    Parameters
    ----------
    sys, lam0, tol
        As in `local_structure`.
    order : int
        The highest power.

    Examples
    --------
    >>> S = ct.tf(1, [1, 1, 0]).laurent(0, 2)
    >>> S.lowest, S.coeffs.ravel().round(9)
    (-1, array([ 1., -1.,  1., -1.]))
    """
    (model, labels), z, order = read(sys), check.point(lam0), check.power(order, "order")
    with working():
        series = series_at(model, z, order, tolerance(model, tol), tol is None)
    vars(series).update(_labels=replace(labels, states=None))
    return series


def smith_mcmillan(sys: Any) -> SmithMcMillanForm:
    """The Smith-McMillan form ``U G V``, in rational arithmetic. Needs the extra ``exact``.

    Parameters
    ----------
    sys : system
        Any supported real model but a `LaurentSeries`. Its numbers are read as in exact mode.

    Examples
    --------
    >>> s = ct.tf("s")
    >>> mm.smith_mcmillan(s / (s + 0.1) ** 2).denominators
    [[Fraction(1, 1), Fraction(1, 5), Fraction(1, 100)]]
    """
    model, labels = read(sys)
    with _reading_exactly(whole(model), None) as reader:
        from ._exact.structure import exact_form

        return exact_form(model, reader, labels)


def normal_rank(sys: Any) -> int:
    """The rank of the transfer matrix at almost every point."""
    model, labels = read(sys)
    with working():
        subject = study(whole(model), tolerance(model, None), True)
        normal = subject.first.normal
        if normal.margin < SHORTCUT:
            normal = subject.best.normal
    _warn_of([UNCLEAR_NORMAL_RANK] * (normal.margin < CLEAR), model, labels.name)
    return normal.rank
