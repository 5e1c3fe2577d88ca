"""State-space models with an E, which may also be complex or sparse."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import control as ct
import numpy as np
import scipy.sparse

from .._arrays import Array, floating, frozen
from .._constants import MAX_STATES, REGULAR_RCOND
from .._linalg.balance import balanced
from .._linalg.lu import factorize
from .._linalg.matrices import Matrices, rcond
from . import validation as check
from .series import local_variable


def _matrix(value: Any, name: str, flat: tuple[int, int]) -> Array:
    M = check.number_array(value, name)
    if M.ndim > 2:
        raise ValueError(f"{name} must be a matrix, not an array of shape {M.shape}")
    return M if M.ndim == 2 else M.reshape(flat if M.size else (0, 0))


def _square(value: Any, name: str) -> Any:
    if scipy.sparse.issparse(value):
        M = scipy.sparse.csc_array(value)
        M = scipy.sparse.csc_array(
            (check.number_array(M.data, name).copy(), M.indices.copy(), M.indptr.copy()), shape=M.shape
        )
        M.sum_duplicates()
    else:
        M = _matrix(value, name, (1, -1))
    if M.shape[0] != M.shape[1]:
        raise ValueError(f"{name} must be square, not {M.shape[0]} x {M.shape[1]}")
    return M


def _names(names: Sequence[str] | None, count: int, prefix: str, what: str) -> tuple[str, ...]:
    if names is None:
        return tuple(f"{prefix}[{i}]" for i in range(count))
    names = [names] if isinstance(names, str) else names
    if not check.is_list(names) or not all(isinstance(name, str) for name in names):
        raise TypeError(f"{what} must be a list of names")
    if len(names) != count:
        raise ValueError(f"{what} has {len(names)} names, but the system has {count} {what}")
    return tuple(names)


def dense(M: Any) -> Array:
    """A model's matrix as an ordinary array of doubles."""
    return floating(M.toarray() if scipy.sparse.issparse(M) else M)


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Descriptor:
    """``G(lam) = C (lam E - A)^-1 B + D``.

    Unlike a ``StateSpace`` it may be complex, sparse or improper, and it pickles.

    Parameters
    ----------
    A, B, C, D, E : array_like or sparse
        Of any numeric type; Fractions are kept for exact mode. A and E stay sparse. D defaults to
        zero and E to the identity; E may be singular.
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

    A: Any
    B: Array
    C: Array
    D: Array
    E: Any
    dt: float | bool | None
    name: str | None
    _inputs: tuple[str, ...]
    _outputs: tuple[str, ...]
    _states: tuple[str, ...] | None

    def __init__(
        self,
        A: Any,
        B: Any,
        C: Any,
        D: Any = None,
        E: Any = None,
        dt: float | bool | None = 0,
        *,
        name: str | None = None,
        inputs: Sequence[str] | None = None,
        outputs: Sequence[str] | None = None,
        states: Sequence[str] | None = None,
    ) -> None:
        A, B, C = _square(A, "A"), _matrix(B, "B", (-1, 1)), _matrix(C, "C", (1, -1))
        n = A.shape[0]
        if D is not None:
            scalar, D = np.ndim(D) == 0, _matrix(D, "D", (-1, 1) if B.shape[1] == 1 else (1, -1))
            if not n and not B.shape[1] and not C.shape[0]:
                B, C = np.zeros((0, D.shape[1])), np.zeros((D.shape[0], 0))
        p, m = C.shape[0], B.shape[1]
        if D is None or (scalar and not D.any()):
            D = frozen(np.zeros((p, m)))
        E = None if E is None else _square(E, "E")
        for label, M, shape in (("B", B, (n, m)), ("C", C, (p, n)), ("D", D, (p, m)), ("E", E, (n, n))):
            if M is not None and M.shape != shape:
                raise ValueError(f"{label} has shape {M.shape}, but the other matrices call for {shape}")
        vars(self).update(
            A=A, B=B, C=C, D=D, E=E,
            dt=check.time_base(dt),
            name=None if name is None else str(name),
            _inputs=_names(inputs, m, "u", "inputs"),
            _outputs=_names(outputs, p, "y", "outputs"),
            _states=None if states is None else _names(states, n, "x", "states"),
        )  # fmt: skip

    @classmethod
    def from_statespace(cls, sys: ct.StateSpace) -> Descriptor:
        """A copy of a ``StateSpace``, with its names and time base."""
        if not isinstance(sys, ct.StateSpace):
            raise TypeError(f"expected a StateSpace, not {type(sys).__name__}")
        return cls(
            sys.A, sys.B, sys.C, sys.D, dt=sys.dt,
            name=sys.name, inputs=sys.input_labels, outputs=sys.output_labels, states=sys.state_labels,
        )  # fmt: skip

    def to_statespace(self) -> ct.StateSpace:
        """The ``StateSpace`` with the same states and names; the model must be real, and E invertible."""
        explicit = self._explicit()
        if explicit is None:
            raise ValueError("E is singular, or nearly so, and a StateSpace has no E")
        if not explicit.real:
            raise ValueError("a StateSpace cannot hold complex matrices")
        names: dict[str, Any] = {
            "inputs": self.input_labels,
            "outputs": self.output_labels,
            "name": self.name,
        }
        if self._states:
            names["states"] = list(self._states)
        return ct.ss(*(np.array(M) for M in explicit[:4]), self.dt, **names)

    @property
    def shape(self) -> tuple[int, int]:
        """Outputs and inputs."""
        return self.D.shape[0], self.D.shape[1]

    @property
    def nstates(self) -> int:
        """The size of A."""
        return self.A.shape[0]

    @property
    def input_labels(self) -> list[str]:
        """The names of the inputs."""
        return list(self._inputs)

    @property
    def output_labels(self) -> list[str]:
        """The names of the outputs."""
        return list(self._outputs)

    def __call__(self, lam: Any) -> Array:
        """The transfer matrix at ``lam``. The axes of an array of points come last."""
        lam = local_variable(lam, 0)
        A, E = (dense(M) if isinstance(M, np.ndarray) else M for M in (self.A, self.E))
        values = [dense(self.C) @ factorize(A, E, z)(dense(self.B)) + dense(self.D) for z in lam.flat]
        return np.moveaxis(np.reshape(values, (-1, *self.shape)), 0, -1).reshape(self.shape + lam.shape)

    def __repr__(self) -> str:
        p, m = self.shape
        return f"<Descriptor {p} x {m}, {self.nstates} states{', sparse' * self._sparse}, dt={self.dt}>"

    @property
    def _sparse(self) -> bool:
        return scipy.sparse.issparse(self.A) or scipy.sparse.issparse(self.E)

    def _explicit(self) -> Matrices | None:
        """The same states without E, if that is invertible."""
        A, B, C, D, E = matrices = self._dense()
        if E is None or not len(E):
            return Matrices(A, B, C, D)
        if rcond(balanced(matrices).E) < REGULAR_RCOND:
            return None
        return Matrices(np.linalg.solve(E, A), np.linalg.solve(E, B), C, D)

    def _dense(self) -> Matrices:
        if self.nstates > MAX_STATES:
            raise ValueError(
                f"this needs a dense decomposition, and {self.nstates} states exceed its limit of "
                f"{MAX_STATES}. On a sparse Descriptor, laurent and local_structure at a finite point "
                "that is not a pole, zero_interpolation_data at given points, tangential_data and "
                "tangential_reduce have no such limit"
            )
        E = None if self.E is None else dense(self.E)
        return Matrices(dense(self.A), dense(self.B), dense(self.C), dense(self.D), E)
