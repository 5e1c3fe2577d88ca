"""Poles and zeros as flat records and as arrays, for pandas, JSON and MATLAB."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import ClassVar, NamedTuple

import numpy as np

from ..._analysis.labels import Labels, distinct
from ..._analysis.point import Point
from ..._kernels.arrays import Array
from ..._kernels.statespace.stability import frequency_and_damping
from ..._systems.protocol import Kind

#: One pole or zero, in plain values.
Record = dict[str, str | bool | int | float | None]


class Row(NamedTuple):
    """One order of one pole or zero, with its input and output direction."""

    point: Point
    kind: Kind
    order: int
    inputs: Array
    outputs: Array
    extra: Mapping[str, float | int] = MappingProxyType({})


def rows_of(points: Iterable[Point], kinds: Sequence[Kind] = ("pole", "zero")) -> list[Row]:
    """One for each order of those kinds, at each finite point."""
    finite = [x for x in points if cmath.isfinite(x.point)]
    return [Row(x, kind, *each) for x in finite for kind in kinds for each in x.directions(kind)]


def _plain(x: float) -> float | None:
    return float(x) if math.isfinite(x) else None


def _record(row: Row, labels: Labels) -> Record:
    x = row.point
    frequency, damping = frequency_and_damping(x.place, x.labels.dt)
    record: Record = {
        **row.extra,
        "kind": row.kind,
        "real": float(x.place.real),
        "imag": float(x.place.imag),
        "order": int(row.order),
        "region": x.region,
        "frequency": _plain(frequency),
        "damping": _plain(damping),
        "uncertainty": _plain(x.resolution),
        "reliable": bool(x.reliable),
    }
    for side, names, direction in (
        ("input", labels.inputs, row.inputs),
        ("output", labels.outputs, row.outputs),
    ):
        for name, entry in zip(distinct(names), direction.tolist()):
            record[f"{side} {name} real"] = _plain(entry.real)
            record[f"{side} {name} imag"] = _plain(entry.imag)
    return record


class Tabular:
    """A result that lists poles or zeros, and so can be handed on."""

    _labels: Labels
    _extra_keys: ClassVar[tuple[str, ...]] = ()  # those of each row's ``extra``

    def _rows(self) -> list[Row]:
        raise NotImplementedError

    def to_records(self) -> list[Record]:
        """One flat dict for each order of each finite pole or zero, for pandas or ``json.dumps``.

        The keys are ``kind`` ("pole" or "zero"), ``real``, ``imag``, ``order``, ``region``, ``frequency``,
        ``damping``, ``uncertainty`` and ``reliable``; and for each signal ``input NAME real`` and
        ``input NAME imag``, or likewise ``output``. A repeated name is numbered. Frequency and damping are
        those of ``control.damp``. A number that is not defined, such as the damping of an integrator, is
        None.
        """
        return [_record(row, self._labels) for row in self._rows()]

    def to_dict(self) -> dict[str, Array]:
        """The rows of `to_records` as arrays, for ``scipy.io.savemat`` or ``numpy.savez``.

        ``points`` is complex, ``orders`` is whole, and ``input_directions`` and ``output_directions`` have a
        column for each row. The names of their rows are ``input_labels`` and ``output_labels``. The other
        keys are those of the records, with NaN for None.
        """
        rows, labels = self._rows(), self._labels
        modes = np.reshape([frequency_and_damping(x.place, x.labels.dt) for x, *_ in rows], (-1, 2))
        return {
            **{key: np.array([row.extra[key] for row in rows]) for key in self._extra_keys},
            "kind": np.array([row.kind for row in rows], str),
            "points": np.array([row.point.place for row in rows], complex),
            "orders": np.array([row.order for row in rows], int),
            "region": np.array([row.point.region for row in rows], str),
            "frequency": modes[:, 0],
            "damping": modes[:, 1],
            "uncertainty": np.array([row.point.resolution for row in rows], float),
            "reliable": np.array([row.point.reliable for row in rows], bool),
            "input_directions": np.reshape([row.inputs for row in rows], (-1, len(labels.inputs))).T,
            "output_directions": np.reshape([row.outputs for row in rows], (-1, len(labels.outputs))).T,
            "input_labels": np.array(labels.inputs, str),
            "output_labels": np.array(labels.outputs, str),
        }
