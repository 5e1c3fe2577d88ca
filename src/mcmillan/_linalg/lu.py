"""Solves with ``z E - A`` by LU, which keeps the relative accuracy of small entries."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse
import scipy.sparse.linalg

from .._arrays import Array


class AtPole(ValueError):
    """``lam E - A`` is singular."""


def factorize(A: Any, E: Any, z: complex) -> Callable[..., Array]:
    """A function that solves with ``z E - A``, or its transpose, by dense or sparse LU."""
    z, n = z if z.imag else z.real, A.shape[0]
    pole = AtPole(f"{z:.9g} is a pole of the model, or its pencil is singular")
    if n and (scipy.sparse.issparse(A) or scipy.sparse.issparse(E)):
        E = scipy.sparse.eye_array(n) if E is None else E
        M = scipy.sparse.csc_array(E * np.asarray(z)) - scipy.sparse.csc_array(A)
        try:
            lu = scipy.sparse.linalg.splu(M)
        except RuntimeError:
            raise pole from None

        def solve(R: Array, transposed: bool = False) -> Array:
            if np.iscomplexobj(R) and M.dtype.kind != "c":
                return solve(R.real, transposed) + 1j * solve(R.imag, transposed)
            return lu.solve(R.astype(M.dtype), "T" if transposed else "N")

        return solve
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", scipy.linalg.LinAlgWarning)
        lu = scipy.linalg.lu_factor(z * (np.eye(n) if E is None else E) - A) if n else None
    if lu and not lu[0].diagonal().all():
        raise pole
    return lambda R, transposed=False: (
        scipy.linalg.lu_solve(lu, R, int(transposed), check_finite=False) if lu else R
    )
