"""`track`: the poles and zeros of a plant along a parameter."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from typing import Any

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from .._adapters.uncertainty.accuracy import accuracy_of
from .._analysis.doubts import Doubts, warn
from .._analysis.labels import Labels
from .._analysis.point import Structure
from .._kernels import validation as check
from .._kernels.arrays import floating, frozen
from .._kernels.progress import progress, within
from .._kernels.words import some
from .._systems.protocol import System
from .models.read import OwnModel, SystemLike, checked_system
from .results.tracks import Tracks, tracks_result


@contextmanager
def _at(value: float) -> Iterator[None]:
    """Around the work at one value, so that an error names it."""
    try:
        yield
    except Exception as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        cause = error if isinstance(error, (TypeError, ValueError)) else f"{type(error).__name__}: {error}"
        raise kind(f"the plant fails at the value {value:.9g}: {cause}") from error


def _structure(system: System) -> Structure:
    """What a worker does."""
    return system.rational.structure


def _check_like(first: Labels, labels: Labels) -> None:
    """Refuse a plant whose shape or kind of time differs from that at the first value."""
    shapes = [f"{len(x.outputs)} x {len(x.inputs)}" for x in (labels, first)]
    if shapes[0] != shapes[1]:
        raise ValueError(f"it is {shapes[0]}, but {shapes[1]} at the first value")
    if labels.discrete != first.discrete:
        raise ValueError(f"it has dt={labels.dt}, but dt={first.dt} at the first value")


def _structures(
    system_at: Callable[[int], System], values: list[float], executor: Executor | None
) -> list[Structure]:
    """The structure at each value. With an executor, each plant is sent off as soon as it is built."""
    futures: list[Future[Structure]] = []
    structures: list[Structure] = []
    try:
        for k, value in enumerate(values if executor else []):
            assert executor
            within(f"sending value {k + 1}/{len(values)}")
            with _at(value):
                system = system_at(k).rational
            futures.append(executor.submit(_structure, system))
        for k, value in enumerate(values):
            within(f"value {k + 1}/{len(values)}")
            with _at(value):
                structures.append(futures[k].result() if executor else _structure(system_at(k)))
                _check_like(structures[0].labels, structures[k].labels)
    finally:
        for future in futures:
            future.cancel()
    return structures


def _warn_of_doubts(values: list[float], structures: list[Structure]) -> None:
    """One warning for the whole sweep, with the reasons at the first value that has any."""
    doubtful = [(value, S) for value, S in zip(values, structures) if S.doubts]
    if doubtful:
        S = doubtful[0][1]
        where = some(f"{value:.9g}" for value, _ in doubtful)
        warn(
            f"{len(doubtful)} of the {len(values)} values give doubts: {where}. At the first, "
            f"{Doubts(S.doubts).message(S.labels.name)}. Each of the structures has its own doubts."
        )


def track(
    plant: Callable[[Any], SystemLike] | Iterable[SystemLike],
    values: ArrayLike,
    *,
    executor: Executor | None = None,
    tol: float | None = None,
    atol: float | None = None,
) -> Tracks:
    """Follow the poles, the zeros and their directions over an operating range.

    Branches are matched by place and direction, also through collisions and through infinity.

    Parameters
    ----------
    plant : function of one number, or sequence of systems
        A rational model for each value, all of one shape. A function is also called between the values, to
        refine the crossings.
    values : array_like
        Real numbers, in the order in which to follow them.
    executor : concurrent.futures.Executor, optional
        Where the analyses run, such as a process pool or Dask's ``client.get_executor()``. The plants are
        built here, so the function need not pickle.
    tol, atol
        As in `local_structure`.

    Warns
    -----
    StructureWarning
        Once, if the structure at some values is in doubt.

    Examples
    --------
    >>> found = mm.track(lambda a: ct.tf([1, a], [1, 3, 2]), [-1.5, -0.5, 0.5])
    >>> found.zeros.ravel(), round(found.crossings[0].value, 9) + 0
    (array([ 1.5,  0.5, -0.5]), 0.0)
    """
    numbers = floating(check.number_array(check.flattened(values), "values"))
    if numbers.ndim != 1 or not len(numbers) or np.iscomplexobj(numbers):
        raise ValueError("values must be a flat, non-empty list of real numbers")
    if executor is not None and not hasattr(executor, "submit"):
        raise TypeError(f"executor must be a concurrent.futures.Executor, not {type(executor).__name__}")
    if isinstance(plant, (OwnModel, ct.InputOutputSystem)) or not (callable(plant) or np.iterable(plant)):
        raise TypeError(
            f"plant must be a function of one number or a sequence of systems, not {type(plant).__name__}"
        )
    accuracy_of([], tol, atol)  # a bad one is not the plant's fault
    given = np.ravel(values).tolist()  # whole numbers stay so, since they may be indices
    stored = [] if callable(plant) else list(plant)
    if not callable(plant) and len(stored) != len(given):
        raise ValueError(f"there are {len(stored)} systems, but {len(given)} values")

    def system_at(k: int) -> System:
        return checked_system(plant(given[k]) if callable(plant) else stored[k], tol, atol)

    def analyse(value: float) -> Structure:
        assert callable(plant)
        return _structure(checked_system(plant(value), tol, atol))

    with progress():
        structures = _structures(system_at, numbers.tolist(), executor)
        within("crossings")
        result = tracks_result(frozen(numbers), structures, analyse if callable(plant) else None)
    _warn_of_doubts(numbers.tolist(), structures)
    return result
