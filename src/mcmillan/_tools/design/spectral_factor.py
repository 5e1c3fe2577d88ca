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

from ..._adapters.statespace import StateSpaceModel
from ..._analysis.concerns import NOT_STABLE
from ..._analysis.labels import Labels
from ..._analysis.point import Structure, upper
from ..._kernels.constants import OFF_AXES, PEAK_ACCURACY
from ..._kernels.engine.noise import SEED
from ..._kernels.engine.scaling import equilibrate
from ..._kernels.linalg.dense import numerical_rank, svd
from ..._kernels.progress import working
from ..._kernels.statespace.balance import balanced
from ..._kernels.statespace.matrices import Matrices
from ..._systems.kinds import system_of
from ..._systems.warned import structure_of
from ..realization.jordan import chains_with_states, joined, pair
from ..realization.reference import FADED, check_points, norms, onto_boundary, value_at, values_of
from .allpass import cancelling, without_lags


def structure_with_labels_of(F: Matrices, S: Structure) -> Structure:
    """The structure of F, with a warning of its doubts that names the system of S."""
    labels = Labels.default(F.D.shape, S.labels.dt).renamed(S.labels.name)
    return structure_of(system_of(StateSpaceModel(*F), labels), NOT_STABLE, through="global_structure")


def _innovations(F: Matrices, rows: Matrices, discrete: bool) -> Matrices:
    """``F Phi~``, for ``rows`` on the states of F that have a D of full row rank and no zero on the boundary.

    P is the error covariance of the Kalman filter that measures those rows, and R that of its innovations.
    """
    A, B, C, D, _ = F
    units = np.linalg.inv(np.linalg.qr(rows.D.conj().T, "r")).conj().T  # this makes their D1 orthonormal
    C1H, D1H = (units @ rows.C).conj().T, (units @ rows.D).conj().T
    if not len(A):
        return Matrices(A, B @ D1H, C, D @ D1H)
    solve = scipy.linalg.solve_discrete_are if discrete else scipy.linalg.solve_continuous_are
    noise = B @ scipy.linalg.null_space(D1H.conj().T)  # the part that is not measured at once
    Q = noise @ noise.conj().T
    R = np.eye(len(rows.D))
    P = solve(A.conj().T - C1H @ (B @ D1H).conj().T, C1H, (Q + Q.conj().T) / 2, R)
    if not discrete:
        return Matrices(A, P @ C1H + B @ D1H, C, D @ D1H)
    whitening = np.linalg.inv(scipy.linalg.cholesky(R + C1H.conj().T @ P @ C1H))
    return Matrices(A, (A @ P @ C1H + B @ D1H) @ whitening, C, (C @ P @ C1H + D @ D1H) @ whitening)


def _regular_rows(F: Matrices, S: Structure) -> Matrices:
    """F, whose structure is S, with its zeros at infinity and on or beyond the boundary divided out.

    With the chains (U, J) of the finite ones, they cancel the poles of a factor ``D + U (lam - J)^-1 K``. Its
    own zeros are stable, since it is the innovations form of (U, J) with noise on every state and output.
    """
    G = F.transposed()
    n, p = G.B.shape
    real, discrete = S.model.real, S.labels.discrete
    rate = 1.0 if discrete else S.adapter.scale
    if zeros := upper(x for x in S.zeros if x.region != "stable"):
        chains = itertools.chain(*chains_with_states(G, zeros, left=True, real=real).values())
        UX, J = joined([pair(x, real) for x in chains], p + n)
        k = len(J)
        noisy = Matrices(J, rate * np.eye(k, k + p), UX[:p], np.eye(p, k + p, k))
        G = cancelling(G, _innovations(noisy, noisy, discrete), UX[p:])
    return without_lags(G, S.infinity.indices, 0.0 if discrete else -rate)[0].transposed()


def _has_spectrum_of(H: Matrices, F: Matrices, S: Structure) -> bool:
    """Whether ``H H^H = F F^H`` on the boundary, where F has not faded."""
    points = onto_boundary(check_points(S, ()), S.labels.discrete)
    own, wanted = (V @ V.conj().swapaxes(1, 2) for V in (values_of(H, points), values_of(F, points)))
    sizes = norms(wanted)
    counts = np.isfinite(sizes) & (sizes >= FADED**2 * np.nanmedian(sizes))
    return bool((norms(own - wanted) <= PEAK_ACCURACY * sizes)[counts].all())


def spectral_factor(F: Matrices, S: Structure) -> Matrices | None:
    """H, for an F that has the rank and the poles of S, and no unstable zero; None if digits are lost."""
    rank = S.global_form.rank
    rows = F = balanced(F)
    _, sizes, VH = svd(np.vstack([F.B, F.D]))
    if numerical_rank(sizes) == rank:  # then Phi is constant
        V = VH[:rank].conj().T
        return F._replace(B=F.B @ V, D=F.D @ V)
    if rank < len(F.C):  # random mixes of the rows are independent, and keep every pole
        units, _ = equilibrate(np.abs(value_at(F, S.adapter.scale * OFF_AXES)))
        mix = np.random.default_rng(SEED).standard_normal((rank, len(F.C))) * units
        rows = F._replace(C=mix @ F.C, D=mix @ F.D)
    T = structure_with_labels_of(rows, S)
    try:
        with working():
            H = _innovations(F, _regular_rows(rows, T), S.labels.discrete)
            return H if _has_spectrum_of(H, F, S) else None
    except ValueError:
        return None
