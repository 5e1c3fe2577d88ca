"""The last test: an answer must explain values of G, on the numbers that the caller gave.

The determinant f of a square compression is a constant times the product of ``(lam - z)**k`` over all poles
and zeros, those of the compression included. So for any two other points a and b,

    f(a) / f(b) = prod(((a - z) / (b - z))**k).

The left side takes two values of G, and knows of no reading. The right side is the answer.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace

import numpy as np

from ..._adapters.protocol import Adapter
from ..._kernels.arrays import Array
from ..._kernels.constants import ISOLATED, OFF_AXES, THRESHOLD
from ..._kernels.engine.expansion import Evaluation
from ..._kernels.engine.noise import noise_level
from ..._kernels.linalg.clusters import Cluster, nearest
from ..._kernels.linalg.roots import CONTOUR_SHARE
from ..._kernels.linalg.work import LEAST_WORK
from ..._kernels.statespace.stability import beyond_boundary, nearest_on_boundary
from ..doubts import Cause, Doubt
from .compression import Compression, sample_points
from .global_form import GlobalForm
from .local_form import LocalForm, locations, with_conjugates

#: An answer explains the values near a point if it misses their quotient by less than this share. Between a
#: circle and one twice as wide, one root more or less inside makes a factor of two.
EXPLAINED = 0.25
#: An answer as a whole is tried at so many points: below, among and above its roots.
TEST_POINTS = 3
#: There it may miss the quotient of two values by this share.
TEST_ACCURACY = 1e-3
#: Trying each point by itself is cheap if it takes no more than this share of the work of a search.
TEST_SHARE = 0.02
#: So many circles, each half as wide as the last, reach from the next root down to rounding level.
CIRCLES = 48


def _spanning(model: Adapter, found: GlobalForm) -> Adapter:
    """The model; or if it has dependent signals, its core without them, on which ``found`` was found."""
    own = found.square.model if found.square else model
    assert isinstance(own, Adapter)
    return model if own.shape == model.shape else own


@dataclass(frozen=True)
class Answer:
    """Every root of the determinant, with its order and uncertainty; and the model that they must explain."""

    square: Compression
    points: Array
    orders: Array
    uncertainties: Array

    @classmethod
    def of(cls, model: Adapter, found: GlobalForm) -> Answer:
        """The roots that a global form lists, to be held against the values of ``model``."""
        assert found.square
        square = replace(found.square, model=_spanning(model, found))
        return cls.from_forms(square, found.poles_and_zeros, found.spurious)

    @classmethod
    def from_forms(cls, square: Compression, forms: list[LocalForm], spurious: list[Cluster]) -> Answer:
        """The poles and zeros of G together with the compression's own roots, and their conjugates."""
        points = np.array([x.place.point for x in forms] + [c.point for c in spurious], complex)
        orders = np.array([sum(x.indices) for x in forms] + [len(c.members) for c in spurious])
        uncertainties = np.array([x.uncertainty for x in forms] + [THRESHOLD * c.radius for c in spurious])
        everything, chosen = with_conjugates(points, np.arange(len(points)), square.model.real)
        return cls(square, everything, orders[chosen], uncertainties[chosen])

    def _constants(self, lam: Array) -> tuple[Array, Array]:
        """``log(f / prod((lam - z)**k))``, which should be constant in lam; and its significant error."""
        weights = self.square.normal.weights
        logs, noise = [], []
        for part in self.square.batches(len(lam)):
            evaluation = self.square.model.evaluate(lam[part])
            logs.append(self.square.log_determinant(evaluation.value))
            noise.append(self.square.log_derivative(Evaluation(*(x * weights for x in evaluation)))[1])
        factors = np.log(lam[:, None] - self.points) @ self.orders
        return np.concatenate(logs) - factors, THRESHOLD * noise_level(np.concatenate(noise, axis=1))

    def misfits(self, lam: Array) -> tuple[Array, Array]:
        """The share by which it misses ``f(a) / f(b)``, and its noise, for neighbours a, b in ``lam``."""
        constants, noise = (x.reshape(lam.shape) for x in self._constants(lam.ravel()))
        return np.abs(np.expm1(np.diff(constants))), noise[..., 1:] + noise[..., :-1]

    def misses(self, lam: Array, allowed: Array | float) -> Array:
        """The mask of the `misfits` above ``allowed``. Values that are lost in their noise say nothing."""
        misfit, noise = self.misfits(lam)
        return (misfit > allowed + noise) & (noise < EXPLAINED)

    def gaps(self, z: Array) -> Array:
        """The distance from each of the roots z to the next root."""
        if len(self.points) < 2:
            return np.maximum(np.abs(z), self.square.model.scale)
        return nearest(self.points, among=nearest(z, self.points)[1])[0]

    def resolution(self, z: complex) -> float:
        """The radius around the multiple point z within which G no longer shows it as one.

        The roots that it stands for may lie anywhere inside.
        """
        # Roots that lie apart act as one point only from afar, so the widest circle that fails is taken.
        radii = self.gaps(np.array([z])) / 2.0 ** np.arange(1, CIRCLES + 1)
        misfit, noise = self.misfits(z + radii * OFF_AXES)
        return float(radii[:-1][~(np.maximum(misfit, noise) <= EXPLAINED)].max(initial=0))


def explains(answer: Answer, discrete: bool) -> bool:
    """Whether the answer fits the values of G, from below its slowest root to above its fastest.

    What the uncertainties of the roots account for is excused.
    """
    origin = int(discrete)  # the point of zero frequency
    rates = np.abs(answer.points - origin)
    rates = rates[rates > THRESHOLD * answer.uncertainties]
    low, high = (rates.min(), rates.max()) if len(rates) else (answer.square.model.scale,) * 2
    lam = origin + OFF_AXES * np.geomspace(low / 2, 2 * high, TEST_POINTS)
    distances = np.abs(lam[:, None] - answer.points)
    # To first order, a root of order k that is off by d changes log f by ``k d / distance``.
    excused = (np.abs(answer.orders) * answer.uncertainties / distances).sum(axis=1)
    return not answer.misses(lam, TEST_ACCURACY + np.expm1(excused[1:] + excused[:-1])).any()


def not_shown(answer: Answer, forms: list[LocalForm]) -> list[LocalForm]:
    """The forms whose points G does not show, on circles between their uncertainty and their neighbours.

    G is compared at two distances from each point, r and 2 r, between which a root of order k makes a factor
    of ``2**k``. The radius r is clear of the point's own error if its nearest neighbour leaves room for that.
    """
    z = np.array([x.place.point for x in forms], complex)
    if not forms:
        return []
    gaps = answer.gaps(z)
    least = np.array([x.uncertainty + x.site.spread for x in forms])
    radii = np.minimum(np.maximum(THRESHOLD * least, gaps / ISOLATED), CONTOUR_SHARE * gaps / 2)
    misses = answer.misses(z[:, None] + np.outer(radii, [OFF_AXES, 2 * OFF_AXES]), EXPLAINED)
    return list(itertools.compress(forms, misses[:, 0]))


def doubted_merges(answer: Answer, forms: list[LocalForm], discrete: bool) -> dict[LocalForm, LocalForm]:
    """For each multiple point that G does not show as one from the stability boundary, its form in doubt.

    G is taken on both sides of the nearest point of the boundary, where other roots may lie.
    """
    multiple = [x for x in forms if max(x.pole_degree, x.zero_degree) > 1 and (x.site.point or not discrete)]
    multiple = [x for x in multiple if abs(beyond_boundary(x.site.point, discrete)) > x.uncertainty]
    if not multiple:
        return {}
    z = locations(multiple)
    steps = nearest_on_boundary(z, discrete) - z
    # If the misfit or its noise exceeds 1, the roots may lie as far out as the boundary.
    misfit, noise = answer.misfits(z[:, None] + np.outer(steps, OFF_AXES ** np.array([-0.25, 0.25])))
    return {
        x: x.doubted(Doubt(Cause.MERGED), spread=abs(beyond_boundary(x.site.point, discrete)))
        for x in itertools.compress(multiple, (np.maximum(misfit, noise) > 1)[:, 0])
    }


def held_to_values(model: Adapter, found: GlobalForm, discrete: bool) -> GlobalForm:
    """The global form, with a doubt about what the values of G do not bear out.

    If it fails as a whole, each reliable point is tried by itself. A form with other doubts passes too
    easily, so its points are tried too, if that is cheap. Hidden modes are in doubt if G underflows.
    """
    spanning = _spanning(model, found)
    hiding = [x for x in found.poles if x.pole_degree < x.site.size]
    if hiding and spanning.underflows(sample_points(spanning)):
        found = found.revised({x: x.with_margin(1.0, Cause.UNDERFLOW) for x in hiding})
    if not found.rank:
        return found
    answer = Answer.of(model, found)
    reliable = [x for x in found.poles_and_zeros if not x.doubt]
    fails = not found.doubt_count and not explains(answer, discrete)
    if fails:
        found = replace(found, doubts=[*found.doubts, Doubt(Cause.UNEXPLAINED)])
    if fails or (found.doubt_count and len(reliable) * model.point_cost <= TEST_SHARE * LEAST_WORK):
        found = found.revised({x: x.with_margin(1.0, Cause.NOT_THERE) for x in not_shown(answer, reliable)})
    forms = found.poles_and_zeros
    if any(x.cause is Cause.COUNT_FAILS for x in found.doubts):  # then no values fit, whatever was merged
        forms = [x for x in forms if ISOLATED * x.site.spread >= abs(beyond_boundary(x.site.point, discrete))]
    return found.revised(doubted_merges(answer, forms, discrete))
