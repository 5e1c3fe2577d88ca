"""The two model classes that python-control lacks: complex transfer matrices and descriptor systems."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import control as ct
import numpy as np
import scipy.sparse

from .. import _validation as check
from .._constants import MAX_STATES, REGULAR_RCOND
from .._engine.series import local_variable
from .._validation import Array
from .balance import balanced
from .protocol import Matrices
from .resolvent import factorize, rcond


def _is_list(x: Any) -> bool:
    return isinstance(x, (list, tuple)) or (isinstance(x, np.ndarray) and x.ndim > 0)


def _polynomials(value: Any, name: str) -> tuple[tuple[Array, ...], ...]:
    if not _is_list(value) or not any(map(_is_list, value)):
        value = [[value if _is_list(value) else [value]]]
    if not all(_is_list(row) and len(row) and all(map(_is_list, row)) for row in value):
        raise ValueError(f"{name} must be one list of coefficients, or rows of such lists: {name}[i][j][k]")
    if len({len(row) for row in value}) > 1:
        raise ValueError(f"the rows of {name} have different lengths")
    rows = tuple(tuple(np.atleast_1d(check.number_array(c, name)) for c in row) for row in value)
    if any(c.ndim != 1 or not c.size for row in rows for c in row):
        raise ValueError(f"each entry of {name} must be a flat, non-empty list of coefficients")
    return rows


@dataclass(frozen=True, eq=False, init=False, repr=False)
class RationalMatrix:
    """``G[i, j] = polyval(num[i][j], lam) / polyval(den[i][j], lam)``.

    Parameters
    ----------
    num, den : nested lists
        Laid out as in ``control.tf``, highest power first, but they may be complex. Fractions are
        kept for exact mode. One flat list as ``den`` is the denominator of every entry.
    dt : float, True or None
        The time base, as in python-control.

    Examples
    --------
    >>> G = mm.RationalMatrix([1, -2j], [1, 1])
    >>> mm.global_structure(G).zeros.round(9)
    array([0.+2.j])
    """

    num: tuple[tuple[Array, ...], ...]
    den: tuple[tuple[Array, ...], ...]
    dt: float | bool | None

    def __init__(self, num: Any, den: Any, dt: float | bool | None = 0) -> None:
        common = not _is_list(den) or not any(map(_is_list, den))
        num, den = _polynomials(num, "num"), _polynomials(den, "den")
        p, m = len(num), len(num[0])
        if common:
            den = (den[0] * m,) * p
        if (len(den), len(den[0])) != (p, m):
            raise ValueError(f"num is {p} x {m}, but den is {len(den)} x {len(den[0])}")
        for i, j in np.ndindex(p, m):
            if not den[i][j].any():
                raise ValueError(f"the denominator of entry ({i}, {j}) is zero")
        vars(self).update(num=num, den=den, dt=check.time_base(dt))

    @property
    def shape(self) -> tuple[int, int]:
        """Outputs and inputs."""
        return len(self.num), len(self.num[0])

    def __call__(self, lam: Any) -> Array:
        """The matrix at ``lam``. The axes of an array of points come last."""
        lam = local_variable(lam, 0)
        num, den = (
            np.array([[np.polyval(check.floating(c), lam) for c in row] for row in part])
            for part in (self.num, self.den)
        )
        return num / den

    def __repr__(self) -> str:
        return f"<RationalMatrix {self.shape[0]} x {self.shape[1]}, dt={self.dt}>"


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
    if not _is_list(names) or not all(isinstance(name, str) for name in names):
        raise TypeError(f"{what} must be a list of names")
    if len(names) != count:
        raise ValueError(f"{what} has {len(names)} names, but the system has {count} {what}")
    return tuple(names)


def dense(M: Any) -> Array:
    """A model's matrix as an ordinary array of doubles."""
    return check.floating(M.toarray() if scipy.sparse.issparse(M) else M)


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
            D = check.frozen(np.zeros((p, m)))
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
