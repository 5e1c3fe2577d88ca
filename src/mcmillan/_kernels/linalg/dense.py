"""Small operations on matrices: products, condition estimates and inverses."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse
from scipy.linalg import lapack
from scipy.sparse import csgraph

from ..arrays import Array
from ..constants import RANK_TOL

#: Sparse products beat the BLAS from this many entries on, if at most this share of them is nonzero.
SPARSE_SIZE = 4096
SPARSE_DENSITY = 0.06


def times(M: Any, X: Array) -> Array:
    """``M @ X`` over the leading axes of X, in one real product if M is real. None is the identity."""
    if M is None:
        return X
    stacked = X.ndim > 2
    flat = np.ascontiguousarray(X.swapaxes(0, -2) if stacked else X)
    shape = flat.shape[1:]
    flat = flat.reshape(len(flat), int(np.prod(shape)) if stacked else shape[0])
    # Viewed as floats, a complex X has its real and imaginary parts in alternate columns.
    split = flat.dtype.kind == "c" and M.dtype.kind != "c"
    product = (M @ flat.view(float)).view(complex) if split else M @ flat
    return product.reshape(M.shape[0], *shape).swapaxes(0, -2) if stacked else product


def sparse_if_faster(M: Any) -> Any:
    """M, stored as sparse if that makes products with it faster."""
    if not isinstance(M, np.ndarray) or M.size < SPARSE_SIZE:
        return M
    pattern = M != 0
    if np.count_nonzero(pattern) > SPARSE_DENSITY * M.size:
        return M
    i, j = np.divmod(np.flatnonzero(pattern), M.shape[1])
    return scipy.sparse.csr_array((M[i, j], j, np.searchsorted(i, np.arange(len(M) + 1))), M.shape)


def is_hermitian(M: Array | None) -> bool:
    """Whether M is exactly Hermitian; None is the identity. The first row mostly tells."""
    return M is None or bool((M[:1] == M[:, :1].T.conj()).all() and (M.T.conj() == M).all())


def irreducible_blocks(M: Array) -> Array:
    """For each row of a square M, the label of its strongly connected component in the graph of M."""
    return csgraph.connected_components(scipy.sparse.csr_array(M), connection="strong")[1]


def finite(M: Array) -> Array:
    """M, for a factorization that iterates: on NaN or inf, LAPACK may never return."""
    if not np.isfinite(M).all():
        raise np.linalg.LinAlgError("a matrix has left the range of doubles")
    return M


def svd(M: Array, **options: bool) -> Any:
    """``numpy.linalg.svd``, which by itself does not refuse an infinite entry."""
    return np.linalg.svd(finite(M), **options)  # type: ignore[call-overload]


def rcond(M: Any) -> float:
    """LAPACK's estimate of the reciprocal condition number."""
    getrf, gecon = lapack.get_lapack_funcs(("getrf", "gecon"), (M,))
    lu, _, singular = getrf(M)
    if singular:
        return 0.0
    estimate, not_finite = gecon(lu, np.abs(M).sum(axis=0).max())
    return 0.0 if not_finite or np.isnan(estimate) else float(estimate)


def numerical_rank(singular_values: Array) -> int:
    """How many are above `RANK_TOL` times the largest.

    This serves where a check follows. A rank that reaches the user is decided by the engine.
    """
    return int((singular_values > RANK_TOL * singular_values.max(initial=0)).sum())


def pivots(M: Array, count: int) -> tuple[Array, Array]:
    """The rows and the columns of a well-conditioned square part of M."""
    if not count:
        return np.zeros(0, int), np.zeros(0, int)
    if count > min(M.shape):
        raise np.linalg.LinAlgError("a matrix is too small for the rank that it should have")
    # The permutation of a pivoted QR picks the columns, and that of their transpose picks the rows.
    columns = scipy.linalg.qr(finite(M), mode="r", pivoting=True)[1][:count]
    return scipy.linalg.qr(M[:, columns].T, mode="r", pivoting=True)[1][:count], columns


def largest(M: Any) -> float:
    """The size of the largest entry of a matrix, dense or sparse."""
    return float(np.abs(M.data if scipy.sparse.issparse(M) else M).max(initial=0))


def invert_each(M: Array) -> Array:
    """The inverse of each matrix; NaN where there is none."""
    try:
        return np.linalg.inv(M)
    except np.linalg.LinAlgError:
        # One singular matrix fails the whole stack. Those have no finite log determinant, and become NaN.
        return np.linalg.inv(np.where(np.isfinite(np.linalg.slogdet(M)[1])[:, None, None], M, np.nan))
