"""The eigenvalues of a realization that are not poles, and why they are not."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from .._adapters.protocol import Adapter
from .._adapters.statespace import StateSpaceAdapter
from .._arrays import Array, floating, frozen
from .._display.words import POINT_DIGITS
from .._engine.noise import SEED
from .._engine.search import rank_search
from .._linalg.clusters import nearest
from .._linalg.matrices import Matrices, restricted
from .._linalg.site import Site
from .finding import Finding, tidied


class Modes(ABC):
    """Three sorted arrays with multiplicities, worked out when first read."""

    @abstractmethod
    def _hidden(self) -> Array: ...

    @abstractmethod
    def _unreached(self, transposed: bool) -> Array:
        """The hidden modes that no input reaches; of the transposed model, if asked."""

    @cached_property
    def hidden(self) -> Array:
        return self._hidden()

    @cached_property
    def uncontrollable(self) -> Array:
        return self._unreached(False) if len(self.hidden) else self.hidden

    @cached_property
    def unobservable(self) -> Array:
        return self._unreached(True) if len(self.hidden) else self.hidden


def reading_order(z: Array) -> Array:
    """The order by real and then imaginary part, where real parts that print alike count as equal."""
    return np.lexsort((z.real, z.imag, np.array([float(f"{x:.{POINT_DIGITS}g}") for x in z.real.tolist()])))


def repeated(points: list[tuple[complex, int]], real: bool) -> Array:
    """Each point as often as it counts, with the conjugates of a real model, sorted."""
    points = points + [(z.conjugate(), k) for z, k in points if real and z.imag > 0]
    found = np.array([z for z, k in points for _ in range(k)], complex)
    return frozen(floating(found[reading_order(found)]))


def _disconnected(model: StateSpaceAdapter) -> list[tuple[complex, int]]:
    if model.kept.all():
        return []
    rest = StateSpaceAdapter.of(restricted(model.reading.numbers, ~model.kept), model.tol, prune=False)
    sites = [(tidied(site, model.tol).point, site.size) for site in rest.pole_sites]
    # What is left of a complex model may be real, and then lists half of its pairs.
    return sites + [(z.conjugate(), k) for z, k in sites if z.imag and rest.real and not model.real]


class FloatingModes(Modes):
    def __init__(self, model: Adapter, poles: list[Finding]) -> None:
        self.model, self.poles = model, poles

    def _hidden(self) -> Array:
        if not isinstance(self.model, StateSpaceAdapter):
            return repeated([], True)
        with np.errstate(all="ignore"):
            unused = [
                (
                    x.site.point if any(x.indices) else tidied(x.site, self.model.tol).point,
                    x.site.size - x.pole_degree,
                )
                for x in self.poles
            ]
            return repeated(unused + _disconnected(self.model), self.model.real)

    def _unreached(self, transposed: bool) -> Array:
        """The hidden modes of the model whose outputs are generic, and so see all that inputs reach."""
        assert isinstance(self.model, StateSpaceAdapter)
        with np.errstate(all="ignore"):
            whole = self.model.unpruned.realization()
            A, B, _, _, E = whole.transposed() if transposed else whole
            m = B.shape[1]
            C = np.random.default_rng(SEED).standard_normal((m, len(A)))
            model = StateSpaceAdapter.of(Matrices(A, B, C, np.zeros((m, m)), E), self.model.tol)
            near = set(nearest(self.hidden, model.pole_points)[1]) if model.pole_sites else set()
            unused = [
                (site.point, _unused(model, site)) for i, site in enumerate(model.pole_sites) if i in near
            ]
            if model.real and not self.model.real:
                unused = [(site.point, _unused(model, site)) for site in model.pole_sites]
            found = repeated(unused + _disconnected(model), model.real)
        # Report them by the values in `hidden`, so that the arrays can be compared.
        left = list(self.hidden)
        chosen = [left.pop(int(np.abs(np.array(left) - z).argmin())) for z in found[: len(left)]]
        return repeated([(z, 1) for z in chosen], False)


def _unused(model: Adapter, site: Site) -> int:
    indices = rank_search(model.expand(site, 0), min(model.shape)).indices
    return site.size + sum(index for index in indices if index < 0)
