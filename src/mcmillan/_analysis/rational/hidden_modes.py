"""The eigenvalues of a realization that are not poles, and why they are not."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np

from ..._adapters.protocol import Adapter
from ..._adapters.statespace import StateSpaceAdapter
from ..._kernels.arrays import Array, floating, frozen
from ..._kernels.constants import CLEAR, THRESHOLD
from ..._kernels.engine.expansion import Expansion
from ..._kernels.engine.noise import SEED
from ..._kernels.engine.search import decide, structural_indices
from ..._kernels.linalg.clusters import Site, nearest
from ..._kernels.progress import working
from ..._kernels.statespace.kalman import Sizes, Subspace
from ..._kernels.statespace.matrices import Matrices, restricted
from ..._kernels.words import POINT_DIGITS
from .analysis import is_within_reach
from .global_form import GlobalForm
from .local_form import SPARE_TERMS, snapped_to_axis


class Mode(NamedTuple):
    """Hidden modes at one point; of a real model, the upper one of a conjugate pair."""

    point: complex
    count: int  # type: ignore[assignment]
    uncertainty: float = 0.0
    poles: int = 0  # the modes here that are not hidden


class Uncontrollable(NamedTuple):
    """The uncontrollable modes, and the points of the hidden modes for which that was a close call."""

    modes: Array
    unclear: tuple[complex, ...] = ()


class Modes(ABC):
    """The hidden modes of a model, and why they are hidden; worked out when first read."""

    real: bool

    @abstractmethod
    def _find(self) -> list[Mode]:
        """The hidden modes at each upper point, where the count may be 0."""

    @abstractmethod
    def _uncontrollable(self, transposed: bool) -> Uncontrollable:
        """The uncontrollable modes of the model; or of its transpose, which are the unobservable ones."""

    @abstractmethod
    def _realization(self) -> StateSpaceAdapter:
        """The model with all its states."""

    @abstractmethod
    def _find_cancelled(self) -> list[Mode]:
        """The cancelled roots at each upper point, where the count may be 0."""

    @abstractmethod
    def _hidden_zeros(self, mode: Mode) -> tuple[int, float]:
        """How many of the hidden modes at an upper point are invariant zeros, and the margin of that."""

    @cached_property
    def _known_zeros(self) -> dict[Mode, tuple[int, float]]:
        return {}

    def as_zeros(self, mode: Mode) -> tuple[int, float]:
        """How many of the modes at one of `sites` are invariant zeros, and the margin of that."""
        if self.real and mode.point.imag < 0:
            mode = mode._replace(point=mode.point.conjugate())
        if mode not in self._known_zeros:
            self._known_zeros[mode] = self._hidden_zeros(mode)
        return self._known_zeros[mode]

    @cached_property
    def sites(self) -> list[Mode]:
        """The hidden modes at each point that has some, in reading order."""
        return with_conjugate_modes(self._find(), self.real)

    @cached_property
    def cancelled(self) -> list[Mode]:
        """The roots that a denominator has more often than G has the pole, if the model has no states."""
        return with_conjugate_modes(self._find_cancelled(), self.real)

    @cached_property
    def hidden(self) -> Array:
        """Each hidden mode, as often as it counts."""
        return repeated([(x.point, x.count) for x in self.sites], False)

    @cached_property
    def uncontrollable(self) -> Uncontrollable:
        return self._uncontrollable(False) if len(self.hidden) else Uncontrollable(self.hidden)

    @cached_property
    def unobservable(self) -> Uncontrollable:
        return self._uncontrollable(True) if len(self.hidden) else Uncontrollable(self.hidden)

    def side(self, transposed: bool) -> Uncontrollable:
        """The uncontrollable modes of the model, or of its transpose."""
        return self.unobservable if transposed else self.uncontrollable

    def at(self, z: complex, reach: float) -> Mode | None:
        """The hidden modes that z stands for, or that lie within ``reach`` of it; or None."""
        closest = min(self.sites, key=lambda x: abs(x.point - z), default=None)
        if closest is None:
            return None
        site = Site(closest.point, closest.uncertainty / THRESHOLD)
        return closest if abs(closest.point - z) <= reach or is_within_reach(site, z) else None

    def participation(self, mode: Mode) -> Array:
        """The participation factors ``abs(v[i] w[i])`` of the states in these hidden modes, with sum 1.

        They do not depend on the units of the states.
        """
        with np.errstate(all="ignore"):
            model = self._realization()
            G = model.realization()
            by_distance = np.argsort(np.abs(model.spectrum.eigenvalues - mode.point), kind="stable")
            closest = model.spectrum.finite[by_distance[: mode.count + mode.poles]]
            subspace = Subspace.of(model.spectrum.schur, closest, G, False)
            hidden = subspace.hidden(G, Sizes.of(G), mode.poles)
            basis = np.hstack([hidden.unobservable, hidden.uncontrollable.conj().T])
            # The result is the diagonal of the projector onto the hidden part of the invariant subspace.
            left = basis.conj().T @ (subspace.W if G.E is None else subspace.W @ G.E)
            shares = np.abs((subspace.V @ basis * left.T).sum(axis=1))
            return np.nan_to_num(shares / shares.sum())


def reading_order(z: Array) -> Array:
    """The order by real and then imaginary part, where real parts that print alike count as equal."""
    return np.lexsort((z.real, z.imag, np.array([float(f"{x:.{POINT_DIGITS}g}") for x in z.real.tolist()])))


def with_conjugate_modes(modes: list[Mode], real: bool) -> list[Mode]:
    """The modes whose count is positive, with the conjugates of a real model, in reading order."""
    found = [x for x in modes if x.count > 0]
    found += [x._replace(point=x.point.conjugate()) for x in found if real and x.point.imag]
    return [found[i] for i in reading_order(np.array([x.point for x in found], complex))]


def repeated(points: list[tuple[complex, int]], real: bool) -> Array:
    """Each point as often as it counts, with the conjugates of a real model, sorted."""
    points = points + [(z.conjugate(), k) for z, k in points if real and z.imag > 0]
    found = np.array([z for z, k in points for _ in range(k)], complex)
    return frozen(floating(found[reading_order(found)]))


def disconnected(model: StateSpaceAdapter) -> list[Mode]:
    """The modes of the states that lie on no path from an input to an output."""
    if model.kept.all():
        return []
    rest = StateSpaceAdapter.of(restricted(model.numbers, ~model.kept), model.tol, prune=False)
    modes = [Mode(snapped_to_axis(x, model.tol).point, x.size, THRESHOLD * x.radius) for x in rest.pole_sites]
    if rest.real and not model.real:  # what is left of a complex model then lists half of its pairs
        modes += [x._replace(point=x.point.conjugate()) for x in modes if x.point.imag]
    return modes


def merged(modes: list[Mode], others: list[Mode]) -> list[Mode]:
    """Both lists, where each of the others joins a mode that it cannot be told from."""
    modes = list(modes)
    points = np.array([x.point for x in modes], complex)
    for other in others:
        i = int(np.abs(points - other.point).argmin()) if len(points) else 0
        if len(points) and abs(points[i] - other.point) <= modes[i].uncertainty + other.uncertainty:
            modes[i] = modes[i]._replace(count=modes[i].count + other.count)
        else:
            modes.append(other)
    return modes


class FloatingModes(Modes):
    """The hidden modes of an adapter: at each site, its eigenvalues less the pole degree that was found."""

    def __init__(self, model: Adapter, found: GlobalForm) -> None:
        self.model = model
        self.found = found
        self.real = model.real
        self.with_states = model if isinstance(model, StateSpaceAdapter) else None

    @cached_property
    def _bordered(self) -> StateSpaceAdapter:
        """The model with all its states and more, random inputs and outputs, of the sizes of its own.

        It gets as many as its rank lacks. That keeps the zeros of the pencil, and adds others only at random
        places. One for each hidden mode at a site is enough: it leaves none hidden that is not a zero.
        """
        model = self._realization()
        A, B, C, D, E = model.realization()
        most = max(x.count for x in self.sites)
        inputs, outputs = (min(size - self.found.rank, most) for size in model.shape)
        rng = np.random.default_rng(SEED)
        B = np.hstack([B, rng.standard_normal((len(A), inputs))])
        C = np.vstack([C, rng.standard_normal((outputs, len(A)))])
        gains = np.outer(*(np.where(x, x, 1) for x in (np.abs(C).max(axis=1), np.abs(B).max(axis=0))))
        direct = (rng.standard_normal(gains.shape) * gains / model.scale).astype(B.dtype)
        direct[: D.shape[0], : D.shape[1]] = D
        return model.with_more_signals(Matrices(A, B, C, direct, E))

    def _pencil_zeros(self, site: Site) -> tuple[int, float]:
        """How many zeros the system pencil has at a pole site beyond those of G, and the margin of that.

        For a square G of full rank, the pencil's determinant is ``det(lam E - A) det(G)``. So at a site with
        k modes it has ``k + sum(indices of G)`` zeros. The sum holds for the bordered model too.
        """
        p, m = self.model.shape
        rank = self.found.rank
        limit = min(self._bordered.max_order, site.size + SPARE_TERMS)
        series = cache(partial(self._bordered.expand, site))

        def own_series(order: int) -> Expansion:
            whole = series(order)
            return replace(whole, coeffs=whole.coeffs[:, :p, :m], noise=whole.noise[..., :p, :m])

        indices, margin = structural_indices(series, rank + sum(self._bordered.shape) - p - m, 1, limit)
        count = site.size + sum(indices)
        if not (count and rank):
            return count, margin
        own, own_margin = structural_indices(own_series, rank, 1, limit)
        return count - sum(index for index in own if index > 0), min(margin, own_margin)

    def _hidden_zeros(self, mode: Mode) -> tuple[int, float]:
        if self.model.shape == (self.found.rank,) * 2:  # then every hidden mode is a zero of the pencil
            return mode.count, math.inf
        with working():
            site = self._realization().site_at(Site(mode.point, mode.uncertainty / THRESHOLD))
            count, margin = self._pencil_zeros(site) if site.size else (0, 0.0)
        is_consistent = site.size == mode.count + mode.poles and 0 <= count <= mode.count
        return min(max(count, 0), mode.count), margin if is_consistent else 0.0

    def _find(self) -> list[Mode]:
        if self.with_states is None:
            return []
        modes = []
        for x in self.found.poles:
            site = x.site if any(x.indices) else snapped_to_axis(x.site, self.model.tol)
            modes.append(Mode(site.point, site.size - x.pole_degree, THRESHOLD * site.radius, x.pole_degree))
        with working():
            return merged(modes, disconnected(self.with_states))

    def _find_cancelled(self) -> list[Mode]:
        modes = []
        for x in self.found.poles:
            # The lowest index is minus the highest pole order, which is all that a common denominator needs.
            count = self.model.denominator_order(x.site) + min((0, *x.indices))
            modes.append(
                Mode(snapped_to_axis(x.site, self.model.tol).point, count, THRESHOLD * x.site.radius)
            )
        return modes

    def _realization(self) -> StateSpaceAdapter:
        assert self.with_states, "only a model with states has hidden modes"
        return self.with_states.unpruned

    def _uncontrollable(self, transposed: bool) -> Uncontrollable:
        """The hidden modes of the model with a random C, which makes every controllable mode observable."""
        with working():
            whole = self._realization().realization()
            A, B, _, _, E = whole.transposed() if transposed else whole
            m = B.shape[1]
            C = np.random.default_rng(SEED).standard_normal((m, len(A)))
            model = StateSpaceAdapter.of(Matrices(A, B, C, np.zeros((m, m)), E), self.model.tol)
            near = set(nearest(self.hidden, model.pole_points)[1]) if model.pole_sites else set()
            # If A and B are real but the model is not, a hidden mode may be the conjugate of a listed site.
            everywhere = model.real and not self.model.real
            sites = [x for i, x in enumerate(model.pole_sites) if everywhere or i in near]
            decisions = [decide(model.expand(x, 0), m) for x in sites]
            unused = [(x.point, x.size + sum(min(k, 0) for k in d.indices)) for x, d in zip(sites, decisions)]
            found = repeated(unused + [x[:2] for x in disconnected(model)], model.real)
            close_calls = repeated(
                [(x.point, 1) for x, d in zip(sites, decisions) if d.margin < CLEAR], model.real
            )
        # Report them by the values in `hidden`, so that the arrays can be compared.
        unmatched = list(self.hidden)
        chosen = [
            unmatched.pop(int(np.abs(np.array(unmatched) - z).argmin())) for z in found[: len(unmatched)]
        ]
        unclear = dict.fromkeys(self.hidden[np.abs(self.hidden - z).argmin()].item() for z in close_calls)
        return Uncontrollable(repeated([(z, 1) for z in chosen], False), tuple(unclear))
