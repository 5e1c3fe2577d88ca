"""Models of frequency data, beside scikit-rf and pyMOR: python fitting.py [DATA.mat ATOL]

By default the data are those of a 3 x 3 stage of degree 14, with 1% of noise, and the error is relative to
each value. A file holds ``omega``, and ``response`` with the axes (output, input, frequency); its error is
absolute. Each other tool gets the least of some orders that meets the same error, or else its best. Only
that one fit is timed, and ours is timed with its search. scikit-rf's model is counted with all the states
that it exports. Neither can weigh its samples, so they get the stage's accelerations, and six states are
added for the double integrators.
"""

import sys
import time
import warnings
from typing import NamedTuple

import speed  # noqa: F401 (first, since it sets one thread)

# isort: split
import control as ct
import numpy as np
import scipy.io
import scipy.linalg
import skrf
from pymor.core.logger import set_log_levels
from pymor.reductors.loewner import LoewnerReductor
from skrf.vectorFitting import VectorFitting

import mcmillan as mm


class Model(NamedTuple):
    states: int
    values: np.ndarray  # with the axes (frequency, output, input)
    poles: np.ndarray
    seconds: float


def stage():
    rng = np.random.default_rng(0)
    w = 2 * np.pi * np.array([0, 0, 0, 120, 260, 410, 700])
    A = np.block([[0 * np.eye(7), np.eye(7)], [-np.diag(w**2), -np.diag(0.03 * w)]])
    B, C = (np.vstack([np.eye(3), 0.6 * rng.normal(size=(4, 3))]) for _ in range(2))
    omega = 2 * np.pi * np.geomspace(10, 1500, 400)
    H = ct.ss(A, np.vstack([0 * B, B]), np.hstack([C.T, 0 * C.T]), 0)(1j * omega)
    return omega, H * (1 + rng.normal(size=(*H.shape, 2)) @ [0.007, 0.007j])


def timed(f):
    start = time.process_time()
    return f(), time.process_time() - start


def ours(omega, H, **accuracy):
    R, seconds = timed(lambda: mm.minimal_realization(ct.frd(np.moveaxis(H, 0, -1), omega), **accuracy))
    return Model(R.nstates, np.moveaxis(R(1j * omega, squeeze=False), -1, 0), R.poles(), seconds)


def by_vector_fitting(omega, H, pairs):
    hertz, ports = omega / (2 * np.pi), H.shape[1]
    fit = VectorFitting(skrf.Network(frequency=skrf.Frequency.from_f(hertz, unit="hz"), s=H))
    spacing = "lin" if np.ptp(np.diff(omega)) < omega[-1] / 100 else "log"
    _, seconds = timed(lambda: fit.vector_fit(0, pairs, init_pole_spacing=spacing))
    values = [[fit.get_model_response(i, j, hertz) for j in range(ports)] for i in range(ports)]
    return Model(2 * pairs * ports, np.moveaxis(values, -1, 0), fit.poles, seconds)


def by_loewner(omega, H, order):
    points = 1j * omega / np.median(omega)
    model, seconds = timed(lambda: LoewnerReductor(points, H).reduce(r=order, tol=0))
    A, B, C, _, E = model.to_matrices()
    values = np.array([C @ np.linalg.solve(z * E - A, B) for z in points])
    return Model(len(A), values, scipy.linalg.eigvals(A, E), seconds)


def main(path=None, atol=None):
    warnings.simplefilter("ignore")
    set_log_levels({"pymor": "ERROR"})
    omega, H = (scipy.io.loadmat(path)[name] for name in ("omega", "response")) if path else stage()
    omega, H = omega.ravel(), np.moveaxis(H, -1, 0)
    accuracy = {"atol": float(atol)} if path else {"tol": 0.012}
    (goal,) = accuracy.values()

    def error(model):
        return np.sqrt(np.mean(abs((model.values - H) / (1 if path else H)) ** 2))

    shaping = 1 if path else -((omega / np.median(omega))[:, None, None] ** 2)

    def least(fit, orders):
        tried = []
        for order in orders:
            model = fit(omega, H * shaping, order)
            tried.append(
                model._replace(states=model.states + (0 if path else 6), values=model.values / shaping)
            )
            if error(tried[-1]) <= goal:
                break
        return min(tried, key=error)

    own = ours(omega, H, **accuracy)
    sizes = np.unique(np.geomspace(0.5 * own.states, 4 * own.states, 25).astype(int))
    print(f"{'':16}{'states':>7}{'error':>9}{'unstable':>10}{'seconds':>9}")
    for name, model in {
        "mcmillan": own,
        "scikit-rf": least(by_vector_fitting, np.unique(sizes // (H.shape[1] + 1))),
        "pyMOR's Loewner": least(by_loewner, sizes),
    }.items():
        unstable = (model.poles.real > 0).sum()
        print(f"{name:16}{model.states:7}{error(model):9.2g}{unstable:10}{model.seconds:9.2f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
