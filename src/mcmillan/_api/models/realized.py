"""The public models that have a realization, and so can be interconnected and sampled."""

from __future__ import annotations

import numbers
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeAlias, cast, overload

import control as ct
import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from ..._adapters.delays import DeadTimes, EntryDelays, checked_delays, dead_times_of
from ..._adapters.statespace import StateSpaceModel
from ..._analysis.concerns import POLES
from ..._analysis.labels import Labels
from ..._analysis.rational.hidden_modes import repeated
from ..._kernels import validation as check
from ..._kernels.arrays import Array
from ..._kernels.linalg.lu import AtPole
from ..._kernels.statespace.matrices import Matrices
from ..._systems.rational import RationalSystem
from ..._systems.warned import structure_of
from ..._tools.composition import algebra
from ..._tools.composition.algebra import Operand
from ..._tools.composition.pade import pade_matrices
from ..._tools.composition.sampling import sampled_matrices
from .base import BaseModel, Names, NotRational, RationalBase, TransferMatrix
from .read import SystemLike, checked_system, from_control, is_constant

if TYPE_CHECKING:
    from typing_extensions import Self

#: Signals by position or by name: one, a slice, or a list.
Signals = int | str | slice | Sequence[int | str] | Array
Matrix: TypeAlias = ArrayLike | Sequence[Any] | scipy.sparse.sparray | scipy.sparse.spmatrix


def operand(sys: Any) -> Operand:
    if isinstance(sys, BaseModel) and not isinstance(sys, (RationalBase, Interconnectable)):
        raise TypeError(f"a {type(sys).__name__} has no realization, so it cannot be interconnected")
    return Operand.of(checked_system(np.atleast_2d(sys) if isinstance(sys, np.ndarray) else sys))


def public_model(result: Operand) -> Descriptor | DelaySystem:
    if result.has_delays:
        return DelaySystem._of(
            dead_times_of(result.network, result.equations, result.expression), result.labels.without_states()
        )
    return descriptor(result.network.matrices, result.labels)


def two_indices(key: Any) -> tuple[Signals, Signals]:
    if not (isinstance(key, tuple) and len(key) == 2):
        raise TypeError("a system takes two indices, as in G[outputs, inputs]")
    return key


def _divisor(sys: Any) -> tuple[Operand, bool]:
    """The operand, and whether it has been inverted already, as numbers and SISO transfer functions are."""
    if isinstance(sys, numbers.Number) and sys == 0:
        raise ZeroDivisionError("a system cannot be divided by zero")
    if isinstance(sys, numbers.Number) or (isinstance(sys, ct.TransferFunction) and sys.issiso()):
        return operand(1 / cast(Any, sys)), True
    return operand(sys), False


class Interconnectable(TransferMatrix):
    """A model with python-control's operators. A result is a `DelaySystem` if an operand has dead times."""

    __iter__ = None  # or Python would iterate by indexing
    __array_ufunc__ = None  # NumPy then leaves ``array * sys`` to the system

    @overload
    def __add__(self, other: DelaySystem) -> DelaySystem: ...
    @overload
    def __add__(self, other: SystemLike) -> Self: ...
    def __add__(self, other: SystemLike) -> Interconnectable:
        """A number or a SISO system is added to every entry."""
        return public_model(algebra.add(operand(self), operand(other)))

    def __radd__(self, other: SystemLike) -> Self:
        return cast("Self", public_model(algebra.add(operand(other), operand(self))))

    @overload
    def __sub__(self, other: DelaySystem) -> DelaySystem: ...
    @overload
    def __sub__(self, other: SystemLike) -> Self: ...
    def __sub__(self, other: SystemLike) -> Interconnectable:
        """A number or a SISO system is taken from every entry."""
        return public_model(algebra.subtract(operand(self), operand(other)))

    def __rsub__(self, other: SystemLike) -> Self:
        return cast("Self", public_model(algebra.subtract(operand(other), operand(self))))

    @overload
    def __mul__(self, other: DelaySystem) -> DelaySystem: ...
    @overload
    def __mul__(self, other: SystemLike) -> Self: ...
    def __mul__(self, other: SystemLike) -> Interconnectable:
        """The series connection, ``other`` first. A number or a SISO system multiplies every entry."""
        return public_model(algebra.multiply(operand(self), operand(other)))

    def __rmul__(self, other: SystemLike) -> Self:
        return cast("Self", public_model(algebra.multiply(operand(other), operand(self))))

    @overload
    def __truediv__(self, other: DelaySystem) -> DelaySystem: ...
    @overload
    def __truediv__(self, other: SystemLike) -> Self: ...
    def __truediv__(self, other: SystemLike) -> Interconnectable:
        """``self * other**-1``."""
        divisor, is_inverted = _divisor(other)
        return public_model((algebra.multiply if is_inverted else algebra.divide)(operand(self), divisor))

    def __rtruediv__(self, other: SystemLike) -> Self:
        return cast("Self", public_model(algebra.divide(operand(other), operand(self))))

    def __pow__(self, exponent: int) -> Self:
        """That many copies of a square system in series; or of its inverse, if the exponent is negative."""
        return cast(
            "Self", public_model(algebra.power(operand(self), check.integer(exponent, "the exponent")))
        )

    def __neg__(self) -> Self:
        return -1 * self

    def __getitem__(self, key: tuple[Signals, Signals]) -> Self:
        """``sys[outputs, inputs]``, with the names of those signals."""
        return cast("Self", public_model(algebra.part(operand(self), *two_indices(key))))

    @overload
    def append(self, sys2: DelaySystem) -> DelaySystem: ...
    @overload
    def append(self, sys2: SystemLike) -> Self: ...
    def append(self, sys2: SystemLike) -> Interconnectable:
        """The block diagonal system of the two, as ``control.append`` makes it."""
        return public_model(algebra.append(operand(self), operand(sys2)))

    @overload
    def feedback(self, sys2: DelaySystem, sign: float = -1, **names: Names) -> DelaySystem: ...
    @overload
    def feedback(self, sys2: SystemLike = 1, sign: float = -1, **names: Names) -> Self: ...
    def feedback(self, sys2: SystemLike = 1, sign: float = -1, **names: Names) -> Interconnectable:
        """The loop of `mcmillan.feedback`, with the names of `update_names`."""
        loop = feedback(self, sys2, sign)
        loop.update_names(**names)
        return loop

    def update_names(
        self, *, name: Any = None, inputs: Names = None, outputs: Names = None, states: Names = None
    ) -> None:
        """Rename the system or its signals in place, as ``control.series`` does with its result."""
        self._set(_labels=self._labels.renamed(name, inputs, outputs, states))

    def sample(
        self,
        Ts: float,
        method: str = "zoh",
        alpha: float | None = None,
        prewarp_frequency: float | None = None,
        name: str | None = None,
        copy_names: bool = True,
        **names: Names,
    ) -> ct.StateSpace | Descriptor:
        """The discrete ``StateSpace`` with the sampling time ``Ts``; a `Descriptor` if the model is complex.

        The arguments are those of ``StateSpace.sample``, and ``control.c2d`` calls this. The model must be
        proper. Dead times are exact, fractions of a sample included, but take the zero-order hold.

        Raises
        ------
        ValueError
            If a delay lies inside a loop, since no rational model then has the same samples.

        Examples
        --------
        >>> ct.c2d(mm.DelaySystem(ct.tf(1, [1, 1]), 1.5), 1).pole_structure[0].pole_orders
        (2,)
        """
        if not self.isctime():
            raise ValueError("only a system in continuous time can be sampled")
        period = check.nonnegative(Ts, "Ts")
        if not period:
            raise ValueError("Ts must be positive")
        system = checked_system(self)
        G, has_own_states = sampled_matrices(system, period, method, alpha, prewarp_frequency)
        labels = system.labels if copy_names else Labels.default(system.shape, 0)
        labels = labels if has_own_states else labels.without_states()
        labels = replace(labels, name=labels.derived_name("sampled"), dt=period, states=len(G.A))
        return public_system(G, labels.renamed(name, **names), system.real)


class Descriptor(RationalBase, Interconnectable):
    """``G(lam) = C (lam E - A)^-1 B + D``.

    Unlike a ``StateSpace`` it may be complex, sparse or improper, and it pickles.

    Parameters
    ----------
    A, B, C, D, E : array_like or sparse
        Of any numeric type; Fractions are kept for exact mode. A and E stay sparse. D defaults to
        zero and E to the identity, also if they are empty; E may be singular.
    dt : float, True or None
        The time base, as in python-control.
    name, inputs, outputs, states : str, and lists of str, optional
        Names for the system and its signals.

    Examples
    --------
    >>> G = mm.Descriptor(np.eye(2), [0, 1], [-1, 0], E=[[0, 1], [0, 0]])  # G = s
    >>> mm.local_structure(G, np.inf).indices
    (-1,)
    """

    _model: StateSpaceModel

    def __init__(
        self,
        A: Matrix,
        B: Matrix,
        C: Matrix,
        D: Matrix | None = None,
        E: Matrix | None = None,
        dt: float | bool | None = 0,
        *,
        name: str | None = None,
        inputs: Names = None,
        outputs: Names = None,
        states: Names = None,
    ) -> None:
        model = StateSpaceModel(A, B, C, D, E)
        labels = Labels.default(model.shape, check.time_base(dt), model.nstates)
        self._set(_model=model, _labels=labels.renamed(name, inputs, outputs, states))

    @classmethod
    def from_statespace(cls, sys: ct.StateSpace) -> Descriptor:
        """A copy of a ``StateSpace``, with its names and time base."""
        if not isinstance(sys, ct.StateSpace):
            raise TypeError(f"expected a StateSpace, not {type(sys).__name__}")
        return cls._of(*from_control(sys))

    def to_statespace(self) -> ct.StateSpace:
        """The ``StateSpace`` with the same states and names; the model must be real, and E invertible.

        python-control takes no name with a dot or twice, so a dot becomes ``_`` and a repeat is numbered.
        """
        explicit = self._model.explicit()
        if explicit is None:
            raise ValueError("E is singular, or nearly so, and a StateSpace has no E")
        if not explicit.real:
            raise ValueError("a StateSpace cannot hold complex matrices")
        A, B, C, D = (np.array(M) for M in explicit.present)
        return ct.ss(A, B, C, D, self.dt, remove_useless_states=False, **self._labels.for_control())

    @property
    def A(self) -> Any:
        """The state matrix, dense or sparse."""
        return self._model.given.A

    @property
    def B(self) -> Array:
        """The input matrix."""
        return self._model.given.B

    @property
    def C(self) -> Array:
        """The output matrix."""
        return self._model.given.C

    @property
    def D(self) -> Array:
        """The direct term."""
        return self._model.given.D

    @property
    def E(self) -> Any:
        """The mass matrix, dense or sparse; None for the identity."""
        return self._model.given.E

    @property
    def nstates(self) -> int:
        """The size of A."""
        return self._model.nstates

    def poles(self) -> Array:
        """The finite eigenvalues of ``lam E - A``. As on a ``StateSpace``, hidden modes are among them."""
        S = structure_of(checked_system(self), POLES, through="global_structure")
        poles = [(x.place, sum(x.pole_orders)) for x in S.poles]
        return repeated(poles + [(x.point, x.count) for x in S.modes.sites], False).astype(complex)

    def zeros(self) -> Array:
        """The `invariant_zeros`, as on a ``StateSpace``."""
        return self.invariant_zeros.astype(complex)

    def damp(self) -> tuple[Array, Array, Array]:
        """The natural frequencies, the damping ratios and the `poles`, as ``control.damp`` gives them."""
        return ct.LTI.damp(self)

    def __repr__(self) -> str:
        p, m = self.shape
        kind = ", sparse" if self._model.is_sparse else ""
        return f"<Descriptor {p} x {m}, {self.nstates} states{kind}, dt={self.dt}>"


class DelaySystem(NotRational, Interconnectable):
    """A model with dead times. As constructed, ``G[i, j](s) = sys[i, j](s) * exp(-delays[i, j] * s)``.

    Sums, products, parts and loops of it are `DelaySystem` objects too, with every delay kept exact.

    Parameters
    ----------
    sys : system
        Any rational model in continuous time, or a constant matrix. Its names are kept.
    delays : array_like
        One number, a row for the inputs, a column for the outputs, or a matrix.

    Examples
    --------
    >>> G = mm.DelaySystem(ct.tf([1, -2], [1, 1]), 0.5)
    >>> mm.local_structure(G, 2).indices, G.pade(3).nstates
    ((1,), 4)
    """

    _model: DeadTimes
    _not_rational = staticmethod(DeadTimes.not_rational)

    def __init__(self, sys: SystemLike, delays: ArrayLike) -> None:
        if isinstance(sys, DelaySystem):
            raise TypeError(
                "sys must be a rational model; to delay a DelaySystem, multiply by DelaySystem(1, T)"
            )
        system = None if isinstance(sys, NotRational) else checked_system(sys)
        if not isinstance(system, RationalSystem):
            raise TypeError(f"sys must be a rational model, and this {type(sys).__name__} is not one")
        if system.labels.discrete:
            raise ValueError("sys must be in continuous time; in discrete time a delay is a power of 1 / z")
        model = EntryDelays(system.model, checked_delays(delays, system.shape))
        self._set(_model=model, _labels=replace(system.labels.without_states(), dt=0))

    @property
    def delays(self) -> Array | None:
        """The delay of each entry; None unless each has just one, which a loop or a sum may not have."""
        return self._model.of_entries

    def _values(self, lam: Array) -> Array:
        """At a mode, which may cancel, they come from the series."""
        try:
            return self._model(lam)
        except AtPole:
            if not np.isfinite(values := self._with_limits(lam)).all():
                raise
            return values

    def pade(self, order: int) -> ct.StateSpace:
        """The ``StateSpace`` in which each delay is its Pade approximation of that order.

        The model must be real and proper. The result need not be minimal, but its hidden modes are stable.

        Warns
        -----
        StructureWarning
            If the result fails its check, as when the approximation cancels an unstable pole.
        UserWarning
            If the model itself has hidden modes that are not stable, since they are left out.
        """
        G = pade_matrices(checked_system(self), check.integer(order, "order"))
        return public_system(G, self._labels.of_result("pade"), real=True)

    def __repr__(self) -> str:
        p, m = self.shape
        kind = "internal delays" if self.delays is None else "delays"
        return f"<DelaySystem {p} x {m}, {kind} up to {self._model.delays.max():g}>"


def descriptor(G: Matrices, labels: Labels) -> Descriptor:
    """The public form of matrices that the package has computed."""
    model = StateSpaceModel(*G)
    return Descriptor._of(model, replace(labels, states=model.nstates))


def public_system(G: Matrices, labels: Labels, real: bool) -> ct.StateSpace | Descriptor:
    """The exit of every tool: a ``StateSpace`` for a ``real`` system without E, and else a `Descriptor`."""
    system = descriptor(G, labels)
    return system.to_statespace() if real and G.E is None else system


@overload
def feedback(sys1: DelaySystem, sys2: SystemLike = 1, sign: float = -1) -> DelaySystem: ...
@overload
def feedback(sys1: SystemLike, sys2: DelaySystem, sign: float = -1) -> DelaySystem: ...
@overload
def feedback(sys1: SystemLike, sys2: SystemLike = 1, sign: float = -1) -> ct.StateSpace | Descriptor: ...
def feedback(
    sys1: SystemLike, sys2: SystemLike = 1, sign: float = -1
) -> ct.StateSpace | Descriptor | DelaySystem:
    """The loop ``(I - sign * sys1 * sys2)^-1 * sys1``, of any mix of models, numbers and arrays.

    The result is a `DelaySystem` if an operand has dead times. Otherwise it is a `Descriptor`; or, if both
    operands are python-control's systems or constants, a ``StateSpace`` where one can hold it.

    Parameters
    ----------
    sys1, sys2 : system, array or number
        The forward path and the return path. A number stands for that multiple of the identity.
    sign : float
        -1 for negative feedback.

    Raises
    ------
    ValueError
        If the shapes or the time bases do not fit, or the loop is not well posed.

    Examples
    --------
    >>> T = mm.feedback(mm.DelaySystem(ct.tf(2, [1, 0]), 1))
    >>> mm.unstable_poles(T).values.round(6)
    array([0.172816-1.673686j, 0.172816+1.673686j])
    """
    factor = check.point(sign, "sign")
    if not np.isfinite(factor):
        raise ValueError("sign must be finite")
    forward, backward = operand(sys1), operand(sys2)
    if isinstance(sys2, numbers.Number):
        backward = operand(np.eye(forward.shape[0]) * cast(Any, sys2))
    elif isinstance(sys1, numbers.Number):
        forward = operand(np.eye(backward.shape[0]) * cast(Any, sys1))
    loop = algebra.close(forward, backward, factor)
    G = loop.network.matrices
    if not all(isinstance(x, ct.LTI) or is_constant(x) for x in (sys1, sys2)) or G.E is not None:
        return public_model(loop)
    G = StateSpaceModel(*G).doubles()  # which are real if they can be
    has_states = [not isinstance(x, ct.TransferFunction) for x in (sys1, sys2)]
    is_own = np.repeat(has_states, [len(x.network.matrices.B) for x in (forward, backward)])
    return public_system(algebra.with_new_states_balanced(G, is_own) if G.real else G, loop.labels, G.real)
