"""The referee of the performance limits: SLICOT's H-infinity controllers, in both time bases."""

import control as ct
import numpy as np
import slycot


def static(D):
    return ct.ss([], [], [], D, dt=None)


def controller(P, nmeas, ncon, gamma):
    """It is designed for the measurement less D22 u."""
    D = P.D.copy()
    D[-nmeas:, -ncon:] = 0
    data = (P.nstates, P.ninputs, P.noutputs, ncon, nmeas, gamma, P.A, P.B, P.C, D)
    K = slycot.sb10dd(*data)[1:5] if P.dt else slycot.sb10fd(*data)[:4]
    return ct.ss(*K, P.dt).feedback(static(P.D[-nmeas:, -ncon:]))


def reached(plant, controls, error, gamma, W=None, small=1e-4):
    """The norm from d to ``W error(y, d, u)`` under the controller for that level.

    ``plant`` maps d and u to y. Slight noise, and a slight cost of u and the states, make it regular.
    """
    (p, inputs), n = plant.shape, plant.nstates
    k = inputs - controls
    d, push, noise, u = np.split(np.eye(inputs + n + p), np.cumsum([k, n, p]))
    x, B, D = np.eye(n), plant.B @ np.vstack([d, u]) + small * push, plant.D @ np.vstack([d, u])
    C = np.vstack(
        [error(plant.C, np.zeros((k, n)), np.zeros((controls, n))), small * x, 0 * u[:, :n], plant.C]
    )
    D = np.vstack([error(D, d, u), 0 * push, small * u, D + small * noise])
    errors = len(C) - n - controls - p
    weights = ct.append(static(np.eye(errors)) if W is None else W, static(np.eye(len(C) - errors)))
    P = weights * ct.ss(plant.A, B, C, D, plant.dt)
    loop = P.lft(controller(P, p, controls, gamma), controls, p)
    assert (abs(loop.poles()).max() < 1) if P.dt else (loop.poles().real.max() < 0)
    return ct.linfnorm(loop[:errors, :k])[0]


def reached_peak(G, side, complementary, gamma, W=None, small=1e-4):
    """That of W S or W T, at the "input" or the "output"."""
    (p, m), keeps = G.shape, not complementary
    if side == "input":
        return reached(G * np.tile(np.eye(m), 2), m, lambda y, d, u: u + keeps * d, gamma, W, small)
    plant = G * np.eye(m, p + m, p) + static(np.eye(p, p + m))
    return reached(plant, m, lambda y, d, u: y - complementary * d, gamma, W, small)


def reached_disturbance(G, Gd, effort, gamma, small=1e-4):
    """That of S Gd, or of K S Gd. The modes that G and Gd share are taken once."""
    m, k = G.ninputs, Gd.ninputs
    plant = (Gd * np.eye(k, k + m) + G * np.eye(m, k + m, k)).minreal(1e-9)
    return reached(plant, m, lambda y, d, u: u if effort else y, gamma, None, small)
