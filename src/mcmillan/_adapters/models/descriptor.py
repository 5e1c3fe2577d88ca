"""State-space models with an E, which may also be complex or sparse."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import control as ct
import numpy as np
import scipy.sparse

from ..._analysis.labels import Labels, acceptable_names, checked_names, control_names
from ..._kernels import validation as check
from ..._kernels.arrays import Array, floating, frozen
from ..._kernels.constants import LEAST_RCOND
from ..._kernels.limits import check_entries, check_states
from ..._kernels.linalg.dense import rcond
from ..._kernels.linalg.lu import factorize
from ..._kernels.statespace.balance import balanced
from ..._kernels.statespace.matrices import Matrices
from .frozen import Frozen
from .series import local_variable


def _matrix(value: Any, name: str, flat: tuple[int, int]) -> Array:
    M = check.number_array(value, name)
    if M.ndim > 2:
        raise ValueError(f"{name} must be a matrix, not an array of shape {M.shape}")
    return M if M.ndim == 2 else M.reshape(flat if M.size else (0, 0))


def _square(value: Any, name: str) -> Any:
    if scipy.sparse.issparse(value):
        M = scipy.sparse.csc_array(value)
        data = check.number_array(M.data, name)
        if data.dtype == object:  # long integers, which a sparse array can only hold as they are
            data = M.data
        M = scipy.sparse.csc_array((data.copy(), M.indices.copy(), M.indptr.copy()), shape=M.shape)
        M.sum_duplicates()
    else:
        M = _matrix(value, name, (1, -1))
    if M.shape[0] != M.shape[1]:
        raise ValueError(f"{name} must be square, not {M.shape[0]} x {M.shape[1]}")
    return M


def dense(M: Any) -> Array:
    """A model's matrix as an ordinary array of doubles."""
    return floating(M.toarray() if scipy.sparse.issparse(M) else M)


class Descriptor(Frozen):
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
            D = _matrix(D, "D", (-1, 1) if B.shape[1] == 1 else (1, -1))
            if not n and not B.shape[1] and not C.shape[0]:
                B, C = np.zeros((0, D.shape[1])), np.zeros((D.shape[0], 0))
        p, m = C.shape[0], B.shape[1]
        if D is None or (D.shape in ((0, 0), (1, 1)) and not D.any()):
            check_entries((p, m))
            D = frozen(np.zeros((p, m)))
        E = None if E is None else _square(E, "E")
        if E is not None and n and not E.shape[0]:
            E = None
        for label, M, shape in (("B", B, (n, m)), ("C", C, (p, n)), ("D", D, (p, m)), ("E", E, (n, n))):
            if M is not None and M.shape != shape:
                raise ValueError(f"{label} has shape {M.shape}, but the other matrices call for {shape}")
        self._set(
            A=A, B=B, C=C, D=D, E=E,
            dt=check.time_base(dt),
            name=None if name is None else str(name),
            _inputs=checked_names(inputs, m, "u", "inputs"),
            _outputs=checked_names(outputs, p, "y", "outputs"),
            _states=None if states is None else checked_names(states, n, "x", "states"),
        )  # fmt: skip

    @classmethod
    def from_statespace(cls, sys: ct.StateSpace) -> Descriptor:
        """A copy of a ``StateSpace``, with its names and time base."""
        if not isinstance(sys, ct.StateSpace):
            raise TypeError(f"expected a StateSpace, not {type(sys).__name__}")
        return cls(
            sys.A, sys.B, sys.C, sys.D, dt=sys.dt,
            name=sys.name,
            inputs=control_names(sys.input_index, sys.ninputs),
            outputs=control_names(sys.output_index, sys.noutputs),
            states=control_names(sys.state_index, sys.nstates),
        )  # fmt: skip

    def to_statespace(self) -> ct.StateSpace:
        """The ``StateSpace`` with the same states and names; the model must be real, and E invertible.

        python-control takes no name with a dot or twice, so a dot becomes ``_`` and a repeat is numbered.
        """
        explicit = explicit_matrices(self)
        if explicit is None:
            raise ValueError("E is singular, or nearly so, and a StateSpace has no E")
        if not explicit.real:
            raise ValueError("a StateSpace cannot hold complex matrices")
        names: dict[str, Any] = {
            "inputs": acceptable_names(self._inputs),
            "outputs": acceptable_names(self._outputs),
            "name": self.name and self.name.replace(".", "_"),
        }
        if self._states:
            names["states"] = acceptable_names(self._states)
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

    def _dense(self) -> Matrices:
        E = None if self.E is None else dense(self.E)
        return Matrices(dense(self.A), dense(self.B), dense(self.C), dense(self.D), E)

    def __copy__(self) -> Descriptor:
        """An equal model that is checked anew, and shares no array with this one."""
        names = {"inputs": self._inputs, "outputs": self._outputs, "states": self._states}
        return Descriptor(self.A, self.B, self.C, self.D, self.E, self.dt, name=self.name, **names)

    def __repr__(self) -> str:
        p, m = self.shape
        kind = ", sparse" if is_sparse(self) else ""
        return f"<Descriptor {p} x {m}, {self.nstates} states{kind}, dt={self.dt}>"


def _sparse(M: Any) -> Any:
    return scipy.sparse.csc_array(dense(M) if isinstance(M, np.ndarray) else M * np.float64(1))


def sparse_matrices(model: Descriptor) -> Matrices:
    """The model's matrices in double precision, with A and E sparse."""
    E = None if model.E is None else _sparse(model.E)
    return Matrices(_sparse(model.A), dense(model.B), dense(model.C), dense(model.D), E)


def is_sparse(model: Descriptor) -> bool:
    return scipy.sparse.issparse(model.A) or scipy.sparse.issparse(model.E)


def own_matrices(model: Descriptor) -> Matrices:
    """The model's matrices in double precision, with A and E sparse if either is."""
    return sparse_matrices(model) if is_sparse(model) else model._dense()


def dense_matrices(model: Descriptor) -> Matrices:
    """The model's matrices in double precision."""
    check_states(model.nstates)
    return model._dense()


def explicit_matrices(model: Descriptor) -> Matrices | None:
    """The same states without E, if that is invertible."""
    A, B, C, D, E = matrices = dense_matrices(model)
    if E is None or not len(E):
        return Matrices(A, B, C, D)
    if rcond(balanced(matrices).E) < LEAST_RCOND:
        return None
    return Matrices(np.linalg.solve(E, A), np.linalg.solve(E, B), C, D)


def descriptor_labels(model: Descriptor) -> Labels:
    return Labels(model.name, model._inputs, model._outputs, model.dt, model.nstates, model._states)
