"""Time every public function through every kind of model: python functions.py [--states N ...] [NAME ...]

A model has about N poles and zeros; by default 20, and ten times that. Beside each call stands the nearest
one of python-control, SciPy or pyMOR. That gets the same plant as a ``StateSpace``, with a Pade approximation
for any dead time, or a polynomial's companion pencil; to convert is not timed. A time is the least of a few
runs on one BLAS thread, each with a new gain so that no cache helps. The peak memory is that of one further
run. A name picks a function or a kind of model.
"""

import argparse
import itertools
import math
import tracemalloc
import warnings
from functools import partial
from typing import NamedTuple

import speed  # first, since it sets one thread

# isort: split
import control as ct
import numpy as np
import scipy.linalg
import scipy.sparse
from pymor.core.logger import set_log_levels
from pymor.models.iosys import LTIModel
from pymor.reductors.interpolation import LTIBHIReductor

import mcmillan as mm

#: Exact mode is timed up to this many states, which is half its limit.
EXACT_STATES = 100
#: Seconds after which a call is not repeated.
ENOUGH = 0.2
POINTS = np.array([0.5j, -0.5j, 2j, -2j])
FREQUENCIES = np.geomspace(0.01, 100, 500)
SWEEP = np.linspace(1, 2, 10)
TIMES = np.linspace(0, 100, 2000)
MOVE = np.tanh(TIMES - 50)
GAINS = itertools.count(1)
BOX = (0.01, 4), (-2, 2)


class Plant(NamedTuple):
    """A model, the same for the other tools, and an unstable zero of both."""

    model: object
    plain: object
    zero: complex


def stable(n, gain):
    """A 3 x 3 plant with four digits in its numbers, and an unstable zero at 2."""
    rng = np.random.default_rng(n)
    A = (rng.normal(size=(n - 1, n - 1)) / n**0.5 - 1.5 * np.eye(n - 1)).round(4)
    B, C = rng.normal(size=(2, n - 1, 3)).round(4)
    return ct.ss(A, B, gain * C.T, 0) * ct.append(ct.ss(ct.tf([1, -2], [1, 4])), 1, 1)


def state_space(n, gain):
    G = stable(n, gain)
    return Plant(G, G, 2.0)


def descriptor(n, gain):
    G, E = stable(n, gain), np.eye(n) + np.eye(n, k=1) / 2
    return Plant(mm.Descriptor(E @ G.A, E @ G.B, G.C, G.D, E), G, 2.0)


def sparse(n, gain):
    B, C = np.random.default_rng(n).normal(size=(2, n - 1, 3)).round(4)
    rod = np.eye(n - 1, k=1) + np.eye(n - 1, k=-1) - 2.5 * np.eye(n - 1)
    G = ct.ss(rod, B, gain * C.T, 0) * ct.append(ct.ss(ct.tf([1, -2], [1, 4])), 1, 1)
    return Plant(mm.Descriptor(scipy.sparse.csc_array(G.A), G.B, G.C, G.D), G, 2.0)


def transfer(n, gain):
    """Each entry has the second order."""
    size, rng = round((n / 2) ** 0.5), np.random.default_rng(n)
    num = gain * rng.integers(1, 99, (size, size, 2)) / 8
    num[:, 0, 1] = -2 * num[:, 0, 0]
    den = np.concatenate([np.ones((size, size, 1)), rng.integers(20, 500, (size, size, 2)) / 100], axis=2)
    G = ct.tf(num.tolist(), den.tolist())
    return Plant(G, ct.ss(G), 2.0)


def polynomial(n, gain):
    """A quadratic. Its plain form is a pencil."""
    K, D, M = gain * np.random.default_rng(n).integers(-99, 99, (3, n // 2, n // 2))
    K[:, 0] = -2 * D[:, 0] - 4 * M[:, 0]
    pencil = np.block([[0 * K, np.eye(len(K))], [-K, -D]]), scipy.linalg.block_diag(np.eye(len(K)), M)
    return Plant(mm.PolynomialMatrix([K, D, M]), pencil, 2.0)


def dead_times(n, gain):
    G = mm.DelaySystem(stable(n, gain), [[1, 2, 3], [3, 1, 2], [2, 3, 1]])
    return Plant(G, G.pade(4), 2.0)


def function(n, gain):
    """In modal form, so that the time is not that of the function itself."""
    G = stable(n, gain)
    modes, V = np.linalg.eig(G.A)
    B, C = np.linalg.solve(V, G.B), G.C @ V
    return Plant(mm.MatrixFunction(lambda s: C / (s - modes) @ B), G, 2.0)


def measured(n, gain):
    """With noise of 0.1%, under which few of the poles show."""
    G = stable(n, gain)
    noise = np.random.default_rng(n).normal(size=(3, 3, len(FREQUENCIES), 2)) @ [7e-4, 7e-4j]
    return Plant(ct.frd(G(1j * FREQUENCIES) * (1 + noise), FREQUENCIES), G, 2.0)


PROPER = [state_space, descriptor, sparse, transfer]
RATIONAL = [*PROPER, polynomial]
EVERY = [*RATIONAL, dead_times, function]


def locations(G):
    """Poles and zeros without orders; of a pencil, its eigenvalues with their vectors."""
    return scipy.linalg.eig(*G, left=True) if isinstance(G, tuple) else speed.baseline(G)


def values(G, points=POINTS):
    return [np.linalg.inv(z * G[1] - G[0]) for z in points] if isinstance(G, tuple) else G(points)


def by_pymor(G):
    directions = np.ones((len(POINTS), G.ninputs))
    return LTIBHIReductor(LTIModel.from_matrices(G.A, G.B, G.C)).reduce(POINTS, directions, directions)


def at_zero(P):
    found = mm.local_structure(P.model, P.zero)
    return found.input_directions, found.output_directions


def reduced(P):
    return mm.tangential_reduce(P.model, mm.tangential_data(P.model, POINTS))


def tracked(P):
    return mm.track([k * P.model for k in SWEEP], SWEEP)


def basis(P):
    return mm.null_space(P.model[:2, :])


def controller(P):
    return mm.solve(P.model, mm.achievable_response(P.model) * ct.tf(1, [1, 1]) ** 2, stable=True)


def tracking(P):
    return mm.feedforward(P.model, TIMES, np.outer(np.ones(P.model.shape[0]), MOVE))


def simulated(G):
    return (
        locations(G) if isinstance(G, tuple) else ct.forced_response(G, TIMES, np.tile(MOVE, (G.ninputs, 1)))
    )


def riccati(G):
    """The regulator behind the factors of G."""
    return locations(G) if isinstance(G, tuple) else ct.lqr(G, G.C.T @ G.C, np.eye(G.ninputs))


def truncated(G):
    return ct.balred(G, G.nstates // 2)


#: By name: our call, the kinds of model that it takes, and the nearest other call.
CALLS = {
    "local_structure": (at_zero, EVERY, locations),
    "global_structure": (lambda P: speed.ours(P.model), [*RATIONAL, measured], locations),
    "structure_in": (lambda P: mm.structure_in(P.model, mm.Rectangle(*BOX)), EVERY, locations),
    "unstable_poles": (lambda P: mm.unstable_poles(P.model), EVERY, locations),
    "unstable_zeros": (lambda P: mm.unstable_zeros(P.model), EVERY, locations),
    "laurent": (lambda P: mm.laurent(P.model, 1j, 3), EVERY, values),
    "smith_mcmillan": (lambda P: mm.smith_mcmillan(P.model), RATIONAL, locations),
    "track": (tracked, RATIONAL, lambda G: [locations(G) for _ in SWEEP]),
    "frequency_response": (
        lambda P: P.model.frequency_response(FREQUENCIES),
        [descriptor, sparse, dead_times],
        partial(values, points=1j * FREQUENCIES),
    ),
    "feedback": (
        lambda P: mm.feedback(P.model),
        [*PROPER, dead_times],
        lambda G: ct.feedback(G, np.eye(G.ninputs)),
    ),
    "c2d": (lambda P: ct.c2d(P.model, 0.7), [descriptor, sparse, dead_times], partial(ct.c2d, Ts=0.7)),
    "minimal_realization": (lambda P: mm.minimal_realization(P.model), [*RATIONAL, measured], locations),
    "minimal_tf": (lambda P: mm.minimal_tf(P.model), PROPER, ct.tf),
    "inverse": (lambda P: mm.inverse(P.model), RATIONAL, locations),
    "blocking_input": (lambda P: mm.blocking_input(P.model, P.zero, SWEEP), RATIONAL, locations),
    "allpass_factorization": (lambda P: mm.allpass_factorization(P.model), PROPER, locations),
    "null_space": (basis, RATIONAL, riccati),
    "inner_outer": (lambda P: mm.inner_outer(P.model[:, :2]), RATIONAL, riccati),
    "coprime_factors": (lambda P: mm.coprime_factors(P.model), RATIONAL, riccati),
    "achievable_response": (lambda P: mm.achievable_response(P.model), PROPER, locations),
    "solve": (controller, PROPER, locations),
    "feedforward": (tracking, RATIONAL, simulated),
    "performance_limits": (lambda P: mm.performance_limits(P.model), [*PROPER, dead_times], locations),
    "check_synthesis": (lambda P: mm.check_synthesis(P.model, 1, 1), PROPER, locations),
    "zero_interpolation_data": (lambda P: mm.zero_interpolation_data(P.model), RATIONAL, locations),
    "tangential_data": (lambda P: mm.tangential_data(P.model, POINTS), EVERY, values),
    "tangential_reduce": (reduced, [*PROPER, dead_times, function], by_pymor),
    "zero_preserving_reduction": (
        lambda P: mm.zero_preserving_reduction(P.model, P.plain.nstates // 2, P.zero),
        PROPER,
        truncated,
    ),
}


def peak_megabytes(work, plant):
    tracemalloc.start()
    work(plant)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def cell(name, kind, n):
    """The text for one size, and the ratio of the times."""
    ours, _, theirs = CALLS[name]
    if name == "smith_mcmillan" and n > EXACT_STATES:
        return "", math.nan
    own = speed.least(ours, lambda _: kind(n, next(GAINS)))
    base = speed.least(theirs, lambda _: kind(n, next(GAINS)).plain)
    return f"{own:9.4f} s{own / base:8.1f} x{peak_megabytes(ours, kind(n, next(GAINS))):7.1f} MB", own / base


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--states", type=int, nargs="+", default=[20, 200])
    args = parser.parse_args()
    speed.ENOUGH = ENOUGH
    warnings.simplefilter("ignore")
    set_log_levels({"pymor": "ERROR"})
    print(f"{'':38}" + "".join(f"{n:>24} states" for n in args.states))
    ratios = []
    for name, (_, kinds, _) in CALLS.items():
        for kind in (x for x in kinds if not args.names or {name, x.__name__} & set(args.names)):
            texts, found = zip(*(cell(name, kind, n) for n in args.states))
            print(f"{name:26}{kind.__name__:12}" + "".join(texts), flush=True)
            ratios.append(found)
    means = np.exp(np.nanmean(np.log(ratios), axis=0))
    print(f"{'geometric mean':38}" + "".join(f"{x:19.1f} x{'':10}" for x in means))


if __name__ == "__main__":
    main()
