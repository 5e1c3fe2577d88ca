"""One plainly simple pole or zero of a realization, from the LU at a point next to it.

Newton's method places the point, and the rank search finds its indices. The answer stands only if no error
that the whole analysis considers could change it. So the point must lie far from every other pole, zero and
mode, and from the places where real or exact points lie. Anything else is left to the global form.
"""

from __future__ import annotations

import contextlib

import numpy as np

from ..._adapters.shifted import ShiftedAdapter, SimpleModeAdapter, solver_beside
from ..._kernels.constants import CLEAR, DEFAULT_TOL, ISOLATED, REACH, ROUNDING
from ..._kernels.engine.noise import noise_level, random_phases
from ..._kernels.engine.scaling import equilibrate
from ..._kernels.linalg.clusters import Site
from ..._kernels.linalg.dense import svd, times
from ..._kernels.linalg.lu import AtPole, Solver
from ..._kernels.statespace.balance import balance
from ..._kernels.words import printed_radius, prints_as
from ..one_sided import OneSidedForm
from .analysis import is_within_reach
from .decision import COARSEST_TOL
from .local_form import LocalForm, examine, snapped_to_axis

#: The steps of Newton's method, each with an LU. From nine printed digits, the second is below rounding.
NEWTON_STEPS = 3
#: An LU serves a point that is nearer than this share of the distance to the next mode: its square is a
#: rounding.
SAME_LU = 1e-9
#: Terms of M that show the nearest other pole or zero. The second may vanish between two of them.
GAP_TERMS = 3
#: Rows of a pencil that differ in size by no more than this do not mislead the pivots of its LU.
FAIR_ROWS = 1e3
#: Otherwise a solve may miss each equation by this share of its terms. Beyond that, to balance the model is
#: worth the time of several LUs.
MOST_RESIDUAL = 1e-13


def _keeps_digits(model: ShiftedAdapter, z: complex, solve: Solver) -> bool:
    """Whether the units have not misled the pivots of the LU, on either side.

    The backward error ``|b + A x - z E x| / (|b| + |A| |x| + |z| |E| |x|)`` of Oettli and Prager tells, since
    it depends on no units itself. Here b is a random combination of the inputs.
    """
    for transposed in (False, True):
        G, sizes = (x.transposed() if transposed else x for x in (model.model.operators, model.model.sizes))
        ones = np.ones((model.max_order, 1))
        rows = times(sizes.A, ones) + abs(z) * times(sizes.E, ones)
        if rows.max() <= FAIR_ROWS * rows.min():
            continue
        b = G.B @ random_phases((G.B.shape[1], 1), "start")[0].real
        x = solve(b, transposed)
        residual = b + times(G.A, x) - z * times(G.E, x)
        terms = np.abs(b) + times(sizes.A, np.abs(x)) + abs(z) * times(sizes.E, np.abs(x))
        if not (np.abs(residual) <= MOST_RESIDUAL * terms).all():
            return False
    return True


def _zero_near(model: ShiftedAdapter, z: complex) -> Site:
    """A step of Newton's method on the least singular value of the equilibrated G."""
    series = model.expand(Site(z), 1)
    value, slope = series.coeffs.real if model.real and not z.imag else series.coeffs
    rows, columns = equilibrate(np.abs(value) + np.abs(slope))
    Y, _, UH = svd(rows[:, None] * value * columns, full_matrices=False)
    y, u = Y[:, -1].conj() * rows, UH[-1].conj() * columns
    rate = y @ slope @ u / series.unit
    radius = noise_level(y @ series.noise[:, 0] @ u) / abs(rate)
    return Site((z - y @ value @ u / rate).item(), float(radius + ROUNDING * abs(z)))


def _step(model: ShiftedAdapter, z: complex, solve: Solver, reach: float) -> tuple[ShiftedAdapter, Site]:
    """The mode next to z if there is one within ``reach``, or else the zero; with the model there."""
    with contextlib.suppress(AtPole):
        model.use(z, solve)
        if model.factor(z).unit > ISOLATED * reach:
            site = _zero_near(model, z)
            model.move_to(site.point)
            return model, site
    at_mode = SimpleModeAdapter(model.model, z, solve, model.units)
    return at_mode, at_mode.mode


def _gap(model: ShiftedAdapter, form: LocalForm) -> float:
    """Roughly the distance to the next mode or zero.

    Within that, the M of ``G N = M Lambda`` is finite and keeps its rank. So the terms of ``M[0]^-1 M`` grow
    as the reciprocal of that distance. Their eigenvalues depend on no units.
    """
    side = OneSidedForm(model, form.site, form.indices, transposed=model.shape[0] < model.shape[1])
    M = side.cofactor(1 + GAP_TERMS)[0]
    rows, columns = equilibrate(np.abs(M[0]))
    M = rows[:, None] * M * columns
    sizes = np.abs(np.linalg.eigvals(np.linalg.pinv(M[0]) @ M[1:])).max(axis=1)
    growth = (sizes ** (1 / np.arange(1, len(M)))).max()
    return min(side.compact.unit / growth, model.factor(form.site.point).unit)


def _stands_alone(model: ShiftedAdapter, form: LocalForm, gap: float, discrete: bool) -> bool:
    """Whether errors of `COARSEST_TOL` would take the point neither to another, nor to a special place."""
    z = form.site.point
    special = [abs(z - x) for x in ((0, 1, -1) if discrete else (0,))]
    if model.real and z.imag:
        special.append(abs(z.imag))
    is_far = abs(z) > REACH * model.model.scale
    if is_far or snapped_to_axis(form.site, model.tol) != form.site:
        return False
    return form.uncertainty * max(COARSEST_TOL / model.tol, CLEAR) < min(gap, *special)


def simple_point(
    model: ShiftedAdapter, z: complex, solve: Solver, radius: float, discrete: bool
) -> tuple[ShiftedAdapter, LocalForm] | None:
    """The plainly simple point that z stands for, or that lies within the radius. ``solve`` is at z."""
    start = z if z.imag else z.real
    try:
        if not _keeps_digits(model, start, solve):
            units = balance(model.model.matrices)
            model = ShiftedAdapter(model.model.scaled(units), units)
            solve = solver_beside(model.model, start)
        reach = max(radius, printed_radius(z)) + REACH * DEFAULT_TOL * max(abs(z), model.model.scale)
        for count in range(NEWTON_STEPS):
            solve = solver_beside(model.model, start) if count else solve
            local, site = _step(model, start, solve, reach)
            if not abs(site.point - z) <= reach + REACH * site.radius:
                return None
            if abs(site.point - start) <= SAME_LU * local.factor(site.point).unit:
                break
            start = site.point
        else:
            return None
        local.expand(site, GAP_TERMS + 1 - site.size)  # at once, all the terms that are read below
        form = examine(local, site, min(model.shape), 1, 1)
        if not (form.is_simple and form.pole_degree == site.size and form.margin >= CLEAR):
            return None
        gap = _gap(local, form)
    except (AtPole, np.linalg.LinAlgError):
        return None
    is_within_radius = abs(site.point - z) <= radius < gap / ISOLATED
    is_meant = (
        is_within_reach(site, z, model.model.scale, gap) or prints_as(site.point, z) or is_within_radius
    )
    return (local, form) if is_meant and _stands_alone(local, form, gap, discrete) else None
