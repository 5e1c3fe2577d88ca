"""The spectral factor of a matrix F with dependent columns: an H of full column rank with ``H H~ = F F~``.

Take as many independent mixes of its rows as its rank, and divide out their zeros that are not stable, and
those at infinity. That gives F' on the states of F, with the same row space. The innovations filter of F'
is a wide all-pass matrix Phi without zeros, and ``F = H Phi``. Its Riccati equation is regular, although that
of F is not.
"""

from __future__ import annotations

import itertools

import numpy as np
import scipy.linalg

from ..._adapters.protocol import Adapter
from ..._adapters.statespace import StateSpaceModel
from ..._analysis.concerns import NOT_STABLE
from ..._analysis.labels import Labels
from ..._analysis.point import Structure
from ..._kernels.arrays import Array
from ..._kernels.constants import OFF_AXES, PEAK_ACCURACY
from ..._kernels.engine.noise import SEED
from ..._kernels.engine.scaling import equilibrate
from ..._kernels.linalg.dense import numerical_rank, svd
from ..._kernels.progress import working
from ..._kernels.statespace.balance import balanced
from ..._kernels.statespace.matrices import Matrices
from ..._systems.kinds import system_of
from ..._systems.warned import structure_of
from ..realization.jordan import joined, pair
from ..realization.realization import Realization
from ..realization.reference import FADED, check_points, norms, onto_boundary
from .deflation import cancelling, chains_with_states, without_lags


def _innovations(F: Realization, rows: Realization, discrete: bool) -> Realization:
    """``F Phi~``, for ``rows`` on the states of F that have a D of full row rank and no zero on the boundary.

    P is the error covariance of the Kalman filter that measures those rows, and R that of its innovations.
    """
    (A, B, C, (D,)), (_, _, C1, (D1,)) = F, rows
    units = np.linalg.inv(np.linalg.qr(D1.conj().T, "r")).conj().T  # this makes the rows of D1 orthonormal
    C1H, D1H, R = (units @ C1).conj().T, (units @ D1).conj().T, np.eye(len(D1))
    if not len(A):
        return Realization(A, B @ D1H, C, (D @ D1H)[None])
    solve = scipy.linalg.solve_discrete_are if discrete else scipy.linalg.solve_continuous_are
    noise = B @ scipy.linalg.null_space(D1H.conj().T)  # the part that is not measured at once
    Q = noise @ noise.conj().T
    P = solve(A.conj().T - C1H @ (B @ D1H).conj().T, C1H, (Q + Q.conj().T) / 2, R)
    if not discrete:
        return Realization(A, P @ C1H + B @ D1H, C, (D @ D1H)[None])
    whitening = np.linalg.inv(scipy.linalg.cholesky(R + C1H.conj().T @ P @ C1H))
    return Realization(A, (A @ P @ C1H + B @ D1H) @ whitening, C, ((C @ P @ C1H + D @ D1H) @ whitening)[None])


def _with_stable_zeros(J: Array, U: Array, rate: float, discrete: bool) -> Realization:
    """``D + U (lam - J)^-1 K``: the innovations form for a process noise that has that ``rate``."""
    n, p = len(J), len(U)
    noisy = Realization(J, rate * np.eye(n, n + p), U, np.eye(p, n + p, n)[None])
    return _innovations(noisy, noisy, discrete)


def _regular_rows(F: Realization, S: Structure) -> Realization:
    """F, whose structure is S, with its zeros at infinity and on or beyond the boundary divided out."""
    G, discrete, p = F.transposed(), S.labels.discrete, len(F.C)
    assert isinstance(S.model, Adapter)
    rate = 1.0 if discrete else S.model.scale
    if zeros := [x for x in S.zeros if x.region != "stable"]:
        chains = itertools.chain(*chains_with_states(G, zeros, left=True).values())
        UX, J = joined([pair(x, S.model.real) for x in chains], p + len(G.A))
        G = cancelling(G, _with_stable_zeros(J, UX[:p], rate, discrete), UX[p:])
    return without_lags(G, S.infinity.indices, 0.0 if discrete else -rate)[0].transposed()


def _independent_rows(F: Realization, rank: int, z: complex) -> Realization:
    """Its own, if they are independent. Otherwise random mixes of them, which keep every pole."""
    if rank == len(F.C):
        return F
    mix = np.random.default_rng(SEED).standard_normal((rank, len(F.C)))
    mix = mix * equilibrate(np.abs(F.values(np.array([z]))[0]))[0]
    return F._replace(C=mix @ F.C, P=mix @ F.P)


def _has_spectrum_of(H: Realization, F: Realization, S: Structure) -> bool:
    """Whether ``H H^H = F F^H`` on the boundary, where F has not faded."""
    points = onto_boundary(check_points(S, ()), S.labels.discrete)
    own, wanted = (V @ V.conj().swapaxes(1, 2) for V in (H.values(points), F.values(points)))
    sizes = norms(wanted)
    counts = np.isfinite(sizes) & (sizes >= FADED**2 * np.nanmedian(sizes))
    return bool((norms(own - wanted) <= PEAK_ACCURACY * sizes)[counts].all())


def spectral_factor(F: Realization, S: Structure) -> Realization | None:
    """H, for an F that has the rank and the poles of S, and no unstable zero; None if digits are lost."""
    assert isinstance(S.model, Adapter)
    A, B, C, D, _ = balanced(Matrices(F.A, F.B, F.C, F.P[0]))
    _, sizes, VH = svd(np.vstack([B, D]))
    if numerical_rank(sizes) == S.global_form.rank:  # then Phi is constant
        V = VH[: S.global_form.rank].conj().T
        return Realization(A, B @ V, C, (D @ V)[None])
    F = Realization(A, B, C, D[None])
    rows = _independent_rows(F, S.global_form.rank, S.model.scale * OFF_AXES)
    system = system_of(
        StateSpaceModel(*rows[:3], rows.P[0]),
        Labels.default(rows.P[0].shape, S.labels.dt).renamed(S.labels.name),
    )
    T = structure_of(system, NOT_STABLE, through="global_structure")
    try:
        with working():
            H = _innovations(F, _regular_rows(rows, T), S.labels.discrete)
            return H if _has_spectrum_of(H, F, S) else None
    except (np.linalg.LinAlgError, ValueError):
        return None
