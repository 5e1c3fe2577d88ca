"""From any model to state-space matrices, and from such matrices back to a system."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import control as ct
import numpy as np

from .._adapters.protocol import Adapter
from .._adapters.statespace import StateSpaceAdapter
from .._arrays import Array
from .._engine.noise import equilibrate, level
from .._linalg.matrices import Matrices
from .._linalg.site import Site
from .._models.descriptor import Descriptor, explicit_matrices
from .._models.labels import acceptable_names
from .._models.read import Model
from .._results.factors import driven_states
from .._results.point import Point, Portrait, upper
from .chains import Chain, joined, pair, pole_chains


class Realization(NamedTuple):
    """``C (lam - A)^-1 B + sum(P[k] * lam**k)``."""

    A: Array
    B: Array
    C: Array
    P: Array

    def transposed(self) -> Realization:
        return Realization(self.A.T, self.C.T, self.B.T, self.P.swapaxes(1, 2))

    def __call__(self, lam: complex) -> Array:
        X = np.linalg.solve(lam * np.eye(len(self.A)) - self.A, self.B)
        return self.C @ X + np.polynomial.polynomial.polyval(lam, self.P)


def _principal_part(model: Adapter, x: Point) -> Matrices:
    """A minimal realization of the principal part at a pole, and at its conjugate."""
    chains, order, (p, m) = pole_chains(x), x.pole_orders[0], model.shape
    series = model.expand(x.site, 0).between(-order, -1)
    C, N = joined([pair(Chain(0, terms), False) for _, terms in chains], p)
    observed = np.vstack([C @ np.linalg.matrix_power(N / series.unit, k) for k in range(order)])
    # Weighed by their uncertainty, outputs that hold only rounding errors here stay small.
    rows = np.tile(equilibrate(level(series.noise).max(axis=0))[0], order)[:, None]
    columns = 1 / np.abs(rows * observed).max(axis=0)
    terms = series.unit * series.coeffs[::-1].reshape(-1, m)
    B = np.linalg.lstsq(rows * observed * columns, rows * terms, rcond=None)[0] * columns[:, None]
    if model.real:
        B = np.stack([2 * B.real, -2 * B.imag], axis=1).reshape(-1, m) if x.point.imag else B.real
    C, A = joined([pair(chain, model.real) for chain in chains], p)
    return Matrices(A, B, C, np.zeros((p, m)))


def jordan_realization(S: Portrait) -> Realization:
    """The sum of the principal parts at all poles, with A in Jordan form."""
    model, degree = S.model, max(S.infinity.pole_orders, default=0)
    assert isinstance(model, Adapter)
    parts = [_principal_part(model, x) for x in upper(S.poles)]
    C, A = joined([(part.C, part.A) for part in parts], model.shape[0])
    B = np.vstack([np.zeros((0, model.shape[1])), *(part.B for part in parts)])
    series = model.expand(model.infinity, 0).between(-degree, 0)
    P = series.coeffs[::-1] * series.unit ** np.arange(degree + 1)[:, None, None]
    return Realization(A, B, C, P.real if model.real else P)


def realize(model: Model, S: Portrait) -> Realization:
    """The model's own states if it has them and E is invertible, and otherwise as few as possible."""
    adapter = S.model
    assert isinstance(adapter, Adapter)
    if isinstance(model, Descriptor) and (explicit := explicit_matrices(model)):
        return Realization(*explicit[:3], explicit.D[None])
    if not isinstance(model, Descriptor) and 0 < adapter.max_order == S.degree - sum(S.infinity.pole_orders):
        A, B, C, D, E = adapter.realization()  # companion blocks hold the coefficients unrounded
        if E is None:
            return Realization(A, B, C, D[None])
    return jordan_realization(S)


class States:
    """The states that root vectors drive in a given realization."""

    def __init__(self, A: Array, B: Array, tol: float, real: bool) -> None:
        matrices = Matrices(
            A, B if real else B.astype(complex), np.ones((1, len(A))), np.zeros((1, B.shape[1]))
        )
        self.model = StateSpaceAdapter.of(matrices, tol, prune=False) if len(A) else None

    def __call__(self, x: Point, coeffs: Array, order: int) -> Array:
        """The first terms of the state for a root vector at x, as columns."""
        if self.model is None:
            return np.zeros((0, order))
        site = self.model.site_at(Site(x.point, x.site.radius))
        column = coeffs.reshape(len(coeffs), -1, 1)
        return driven_states(self.model.state_response(site, order - 1), column, order)[:, :, 0].T


def _improper(G: Realization) -> tuple[list[list[Array]], list[list[Array]]]:
    """Numerators and denominators, as ``control.tf`` takes them."""
    proper = ct.tf(ct.ss(G.A, G.B, G.C, np.zeros(G.P.shape[1:])))
    num = [
        [np.polyadd(n, np.polymul(G.P[::-1, i, j], d)) for j, (n, d) in enumerate(zip(*rows))]
        for i, rows in enumerate(zip(proper.num_list, proper.den_list))
    ]
    return num, proper.den_list


def as_descriptor(G: Realization) -> Matrices:
    """The polynomial part gets the states u, lam u, lam^2 u, and so on."""
    if len(G.P) == 1:
        return Matrices(G.A, G.B, G.C, G.P[0])
    (terms, p, m), n = G.P.shape, len(G.A)
    C, A = joined([(G.C, G.A), (np.hstack(list(G.P)), -np.eye(terms * m))], p)
    E = np.eye(len(A))
    E[n:, n:] = -np.eye(terms * m, k=-m)
    return Matrices(A, np.vstack([G.B, np.eye(terms * m, m)]), C, np.zeros((p, m)), E)


def as_system(
    G: Realization,
    dt: float | bool | None,
    name: str | None,
    inputs: Sequence[str],
    outputs: Sequence[str],
    states: Sequence[str] | None = None,
) -> Any:
    """A ``StateSpace``; a ``TransferFunction`` if G is improper; a `Descriptor` if it is complex."""
    names: dict[str, Any] = {"name": name, "inputs": list(inputs), "outputs": list(outputs)}
    if any(map(np.iscomplexobj, G)):
        return Descriptor(*as_descriptor(G), dt, **names)
    if len(G.P) > 1:
        names = {
            "name": name and name.replace(".", "_"),
            "inputs": acceptable_names(inputs),
            "outputs": acceptable_names(outputs),
        }
        return ct.tf(*_improper(G), dt, **names)
    return Descriptor(G.A, G.B, G.C, G.P[0], dt=dt, states=states, **names).to_statespace()
