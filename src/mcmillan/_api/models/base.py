"""What the public model classes have in common: python-control's plain methods, and the analysis.

Results hold models, and a model's methods give results. So those methods import ``structure.py`` when called.
"""

from __future__ import annotations

import contextlib
import copy
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, NoReturn

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from ..._adapters.protocol import local_variable
from ..._analysis.concerns import POLES, ZEROS, Concern
from ..._analysis.labels import Labels
from ..._analysis.regional.regions import vicinity
from ..._kernels import validation as check
from ..._kernels.arrays import Array, floating
from ..._kernels.linalg.lu import AtPole
from ..._kernels.validation import Number
from ..._kernels.words import listed
from ..._systems.warned import normal_rank, point_at, structure_of
from .read import OwnModel, SystemLike, checked_system

if TYPE_CHECKING:
    from typing_extensions import Self

    from ..results.structures import GlobalStructure, LocalStructure, StructureTable
    from .matrices import LaurentSeries

Names = str | Sequence[str] | None


class Unavailable(ValueError, AttributeError):
    """This system has no such property. As an AttributeError, it lets ``hasattr`` and ``inspect`` go on."""


@contextmanager
def _as_attribute() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise Unavailable(*error.args) from None


class BaseModel(OwnModel):
    """Any model: it has names and a time base, can be called, and can be analysed at a point."""

    @property
    def shape(self) -> tuple[int, int]:
        """Outputs and inputs."""
        return self._model.shape

    @property
    def noutputs(self) -> int:
        """The number of outputs."""
        return self.shape[0]

    @property
    def ninputs(self) -> int:
        """The number of inputs."""
        return self.shape[1]

    @property
    def dt(self) -> float | bool | None:
        """The time base, as in python-control."""
        return self._labels.dt

    @property
    def name(self) -> str | None:
        """The name of the system, if it has one."""
        return self._labels.name

    @property
    def input_labels(self) -> list[str]:
        """The names of the inputs."""
        return list(self._labels.inputs)

    @property
    def output_labels(self) -> list[str]:
        """The names of the outputs."""
        return list(self._labels.outputs)

    def issiso(self) -> bool:
        """Whether it has one input and one output."""
        return self.shape == (1, 1)

    def isctime(self, strict: bool = False) -> bool:
        """Whether it is in continuous time. ``dt=None`` counts, unless ``strict``."""
        return not strict if self.dt is None else not self.dt

    def isdtime(self, strict: bool = False) -> bool:
        """Whether it is in discrete time. ``dt=None`` counts, unless ``strict``."""
        return not strict if self.dt is None else bool(self.dt)

    def copy(self, name: str | None = None, *, inputs: Names = None, outputs: Names = None) -> Self:
        """The same model with these names. By default ``$copy`` is added to its own."""
        labels = self._labels.renamed(
            self._labels.derived_name("copy") if name is None else name, inputs, outputs
        )
        other = copy.copy(self)
        other._set(_labels=labels)
        return other

    def _values(self, lam: Array) -> Array:
        return self._model(lam)

    def __call__(self, lam: ArrayLike, squeeze: bool | None = None) -> Array:
        """The matrix at ``lam``. The axes of an array of points come last; ``squeeze`` is NumPy's."""
        values = self._values(local_variable(lam, 0))
        return values.squeeze() if squeeze else values

    def __str__(self) -> str:
        """With the names of the system and its signals, where they are not the default ones."""
        own, default = self._labels, Labels.default(self.shape, self.dt)
        lines = [repr(self), f"name: {own.name}"] if own.name else [repr(self)]
        if (own.inputs, own.outputs) != (default.inputs, default.outputs):
            lines += [f"inputs: {listed(own.inputs)}", f"outputs: {listed(own.outputs)}"]
        return "\n".join(lines)

    def local_structure(
        self,
        lam0: Number,
        *,
        tol: float | None = None,
        atol: float | None = None,
        radius: float | None = None,
        exact: bool = False,
    ) -> LocalStructure:
        """The poles and zeros at a point; see `mcmillan.local_structure`."""
        from ..structure import local_structure

        return local_structure(self, lam0, tol=tol, atol=atol, radius=radius, exact=exact)

    def laurent(
        self, lam0: Number, order: int, *, tol: float | None = None, atol: float | None = None
    ) -> LaurentSeries:
        """The series at a point; see `mcmillan.laurent`."""
        from ..structure import laurent

        return laurent(self, lam0, order, tol=tol, atol=atol)


class TransferMatrix(BaseModel):
    """A model that is known at every point."""

    def _limit(self, z: complex) -> Array:
        """The limit of each entry at z, which is ``inf`` at a pole of the entry."""
        system = checked_system(self, where=vicinity([z]))
        if system.has_quick_structure:  # whether a mode cancels may be in doubt
            point_at(system, z, None)
        return system.limit_at(z)

    def _with_limits(self, lam: Array) -> Array:
        """The values, with limits at the modes, where the model's own formula fails."""

        def value(z: Array) -> Array:
            with contextlib.suppress(AtPole):
                if np.isfinite(found := self._model(z)).all():
                    return found
            return self._limit(check.point(z))

        with np.errstate(all="ignore"):
            with contextlib.suppress(AtPole):
                if np.isfinite(values := self._model(lam)).all():
                    return values
            return np.stack([value(np.array(z)) for z in lam.flat], axis=-1).reshape(self.shape + lam.shape)

    def dcgain(self) -> Any:
        """The gain at zero frequency: a number for a SISO system, and else a matrix.

        At a pole that cancels it is the limit, and in an entry that has a pole there it is infinite.
        """
        gain = self._limit(1.0 if self.dt else 0.0)
        return gain[0, 0] if self.issiso() else np.array(gain)

    def frequency_response(self, omega: ArrayLike, squeeze: bool | None = None) -> ct.FrequencyResponseData:
        """The values at the frequencies ``omega``, in radians per unit of time, for python-control's plots.

        An entry is ``inf`` at a frequency where it has a pole.
        """
        omega = np.sort(floating(check.number_array(omega, "omega")).ravel())
        if np.iscomplexobj(omega) or not len(omega):
            raise ValueError("omega must be a non-empty list of real frequencies")
        values = self._with_limits(floating(np.exp(1j * omega * self.dt) if self.dt else 1j * omega))
        names = self._labels.without_states().for_control()
        sysname = names.pop("name") or type(self).__name__  # the legend of a plot needs one
        return ct.FrequencyResponseData(
            values,
            omega,
            dt=self.dt,
            sysname=sysname,
            squeeze=squeeze,
            return_magphase=True,
            plot_type="bode",
            **names,
        )


def _structure(sys: SystemLike, concern: Concern) -> GlobalStructure:
    """The structure behind a property of a system, which warns only of what that shows."""
    from ..results.structures import global_result

    with _as_attribute():
        return global_result(
            structure_of(checked_system(sys), concern, has_exact=True, through="global_structure")
        )


class RationalBase(TransferMatrix):
    """A rational model. The plugin gives the same properties to python-control's classes."""

    def global_structure(
        self, *, tol: float | None = None, atol: float | None = None, exact: bool = False
    ) -> GlobalStructure:
        """Every pole and zero; see `mcmillan.global_structure`."""
        from ..structure import global_structure

        return global_structure(self, tol=tol, atol=atol, exact=exact)

    @property
    def zero_structure(self) -> StructureTable:
        """The finite zeros, with orders and directions."""
        return _structure(self, ZEROS).zero_structure

    @property
    def pole_structure(self) -> StructureTable:
        """The finite poles, with orders and directions."""
        return _structure(self, POLES).pole_structure

    @property
    def transmission_zeros(self) -> Array:
        """The finite zeros of the transfer matrix, by multiplicity."""
        return _structure(self, ZEROS).zeros

    @property
    def invariant_zeros(self) -> Array:
        """The finite zeros of the system pencil, by multiplicity."""
        with _as_attribute():
            return _structure(self, ZEROS).invariant_zeros

    @property
    def mcmillan_degree(self) -> int:
        """The number of poles, those at infinity included."""
        return _structure(self, POLES).mcmillan_degree

    @property
    def normal_rank(self) -> int:
        """The rank of the transfer matrix at almost every point."""
        with _as_attribute():
            return normal_rank(checked_system(self), through="global_structure")


def _refused(name: str) -> property:
    """In place of a property that needs a rational model, one that says what to use."""

    def refuse(sys: NotRational) -> NoReturn:
        raise Unavailable(sys._not_rational(name))

    return property(refuse)


class NotRational(TransferMatrix):
    """A model that has no global structure."""

    _not_rational: Callable[[str], str]

    zero_structure = _refused("zero_structure")
    pole_structure = _refused("pole_structure")
    transmission_zeros = _refused("transmission_zeros")
    invariant_zeros = _refused("invariant_zeros")
    mcmillan_degree = _refused("mcmillan_degree")

    @property
    def normal_rank(self) -> int:
        """The rank of the transfer matrix at almost every point."""
        with _as_attribute():
            return normal_rank(checked_system(self), through=None)
