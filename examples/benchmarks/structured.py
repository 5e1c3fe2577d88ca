"""Models with the structure of real ones for speed.py, built here or read from files, and their baselines."""

from collections.abc import Callable
from typing import NamedTuple

import control as ct
import numpy as np
import scipy.io
import scipy.linalg
import scipy.sparse

import mcmillan as mm

#: The most states that a dense analysis takes.
DENSE_STATES = 4000


class Race(NamedTuple):
    """Both sides as functions of a gain, which changes from run to run so that no cache helps."""

    group: str
    name: str
    model: Callable
    baseline: Callable


def state_space(name, A, B, C, D=0.0, E=None):
    """Against minreal, poles and zeros. An invertible E is divided out for python-control, untimed."""
    D = D + np.zeros((len(C), B.shape[1]))
    explicit = (A, B) if E is None else (np.linalg.solve(E, A), np.linalg.solve(E, B))

    def model(gain):
        return ct.ss(A, B, gain * C, gain * D) if E is None else mm.Descriptor(A, B, gain * C, gain * D, E)

    def baseline(gain):
        reduced = ct.ss(*explicit, gain * C, gain * D).minreal()
        return reduced.poles(), reduced.zeros()

    return Race("state space", name, model, baseline)


def descriptor(name, A, B, C, D, E):
    """Against QZ with both eigenvectors, for the poles and, if the model is square, for the zeros."""

    def baseline(gain):
        scipy.linalg.eig(A, E, left=True)
        if len(C) == B.shape[1]:
            system = np.block([[A, B], [gain * C, gain * D]])
            scipy.linalg.eig(system, scipy.linalg.block_diag(E, 0 * D), left=True)

    return Race("descriptor", name, lambda gain: mm.Descriptor(A, B, gain * C, gain * D, E), baseline)


def polynomial(name, coeffs):
    """Against QZ with both eigenvectors, on the companion pencil. The lowest power comes first."""
    n, size = coeffs.shape[1], coeffs.shape[1] * (len(coeffs) - 1)
    A = np.vstack([np.eye(size - n, size, k=n), -np.hstack(coeffs[:-1])])
    E = scipy.linalg.block_diag(np.eye(size - n), coeffs[-1])

    def baseline(gain):
        return scipy.linalg.eig(gain * A, gain * E, left=True)

    return Race("polynomial", name, lambda gain: mm.PolynomialMatrix(gain * coeffs), baseline)


def _tridiagonal(n, below, on, above):
    return below * np.eye(n, k=-1) + on * np.eye(n) + above * np.eye(n, k=1)


def built(n):
    """Models of about n states, or of n eigenvalues."""
    rng, k = np.random.default_rng(n), n // 2
    A = rng.standard_normal((n, n)) / np.sqrt(n) - 1.2 * np.eye(n)
    yield state_space("tall", A, rng.standard_normal((n, 3)), rng.standard_normal((5, n)))
    yield state_space("all states measured", A, rng.standard_normal((n, 3)), np.eye(n))

    frequencies, shapes = np.geomspace(1, 300, k), rng.standard_normal((k, 3)) * rng.lognormal(0, 1, (k, 1))
    A = scipy.linalg.block_diag(*([[0, 1], [-w * w, -0.01 * w]] for w in frequencies))
    B, C = np.kron(shapes, [[0], [1]]), np.kron(shapes.T, [[1, 0]])
    yield state_space("modal", A, B, C)
    yield state_space("modal, tall", A, B[:, :2], C)

    A = _tridiagonal(n, 1.5, -2, 0.5) - np.diag(rng.uniform(0, 0.01, n))  # convection and diffusion
    yield state_space("non-normal", A, np.eye(n)[:, [0, k]], np.eye(n)[[k - 1, -1]])

    K, M = _tridiagonal(k, -1, 2, -1), _tridiagonal(k, 1, 4, 1) / 6
    yield polynomial("damped string", np.array([K, np.diag(rng.uniform(0, 0.1, k)), M]))
    real, imaginary = rng.standard_normal((2, 5, n // 4, n // 4))
    yield polynomial("complex quartic", real + 1j * imaginary)


def _dense(M):
    M = M.toarray() if scipy.sparse.issparse(M) else M
    return M.astype(np.result_type(M.dtype, float))


def read(path):
    """The race of a .mat file; or its sparse `Descriptor`, if it has too many states for a dense analysis."""
    data = scipy.io.loadmat(path)
    if "coeffs" in data:
        return polynomial(path.stem, _dense(data["coeffs"]))
    A, B = data["A"], _dense(data["B"])
    C = _dense(data["C"]) if "C" in data else B.T
    D = np.zeros((len(C), B.shape[1])) + _dense(data.get("D", np.zeros(1)))
    E = data["E"] if "E" in data and data["E"].shape == A.shape else None
    if len(B) > DENSE_STATES:
        E = scipy.sparse.eye_array(len(B)) if E is None else E
        return mm.Descriptor(scipy.sparse.csc_array(A), B, C, D, scipy.sparse.csc_array(E))
    A, E = _dense(A), None if E is None else _dense(E)
    if any(np.iscomplexobj(M) for M in (A, B, C, D, E)):  # python-control is real
        return descriptor(path.stem, A, B, C, D, np.eye(len(A)) if E is None else E)
    singular = E is not None and np.linalg.matrix_rank(E) < len(E)
    return (descriptor if singular else state_space)(path.stem, A, B, C, D, E)
