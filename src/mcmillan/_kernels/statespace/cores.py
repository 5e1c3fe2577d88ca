"""Smaller realizations with the same structure: without a long delay, dependent signals or copied states.

Each function takes the numbers of a model and their errors, and returns both. An entry counts as zero only if
its error is zero too, or if it cancels between copies.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array

from ..arrays import Array
from ..constants import CLEAR, DEFAULT_TOL, LONG_DELAY, MATCH, OFF_AXES, TINY
from ..engine.expansion import Expansion
from ..engine.noise import error_samples, random_phases
from ..engine.scaling import power_of_two
from ..engine.search import rank_search
from ..linalg.dense import numerical_rank, svd
from ..linalg.lu import factorize
from .matrices import Matrices, restricted
from .paths import connected_states, distances, shortest_path

#: From this many entries of G on, an analysis of all of them costs more than choosing some.
MANY_ENTRIES = 1000


def _register_stages(pattern: Matrices, levels: Array, length: int) -> Array:
    """The levels that all paths pass exactly once, but for the first of each run.

    The level of a state is its distance from the inputs, and ``length`` is that of the outputs. An edge
    that does not lead to a higher level closes a loop around all levels that it spans.
    """
    targets, sources = (levels[x] for x in np.nonzero(pattern.A))
    back = targets <= sources
    opened, closed = (np.bincount(x, minlength=length)[:length] for x in (targets[back], sources[back] + 1))
    passed_once = np.cumsum(opened - closed) == 0  # the running sum counts the loops around each level
    return 2 + np.flatnonzero(passed_once[2:] & passed_once[1:-1])


def without_delay(numbers: Matrices, errors: Matrices) -> tuple[Matrices, Matrices, int] | None:
    """A multiple of ``lam**k G``, its errors and k, if all paths pass a long shift register.

    A stage ``lam x = F w`` of the register becomes ``x = F w``. The first stays, and with it the mode at 0.
    """
    if numbers.E is not None or len(numbers.A) <= LONG_DELAY:
        return None
    pattern = numbers.map(lambda M, U: (M != 0) | (U != 0), errors)
    if (length := shortest_path(pattern)) <= LONG_DELAY:
        return None
    levels = np.nan_to_num(distances(pattern.A, pattern.B), posinf=0).astype(int)
    stages = _register_stages(pattern, levels, length)
    if len(stages) < LONG_DELAY:
        return None
    A, U = numbers.A.copy(), errors.A.copy()
    for level in stages:
        own, after = (np.flatnonzero(levels == k) for k in (level, level + 1))
        unit = power_of_two(np.abs(A[own]).max() + U[own].max())
        F, dF = A[own] / unit, U[own] / unit
        H, dH = A[np.ix_(after, own)], U[np.ix_(after, own)]
        A[after] += H @ F  # the next level reads H x, which is now H F w
        # The errors of H and F are independent, so their squares add up.
        U[after] = np.hypot(U[after], np.sqrt(dH**2 @ np.abs(F) ** 2 + np.abs(H) ** 2 @ dF**2))
    kept = ~np.isin(levels, stages)
    return restricted(numbers._replace(A=A), kept), restricted(errors._replace(A=U), kept), len(stages)


def _spanning_outputs(numbers: Matrices, errors: Matrices) -> Array | None:
    """Outputs of which all others are clearly constant combinations, if those are fewer than G is wide."""
    M, U = (np.hstack([x.C, x.D]) for x in (numbers, errors))
    used = M.any(axis=0) | U.any(axis=0)
    width = min(numbers.D.shape)
    M, U = M[None, :, used], U[None, :, used]
    if not 0 < numerical_rank(svd(M[0], compute_uv=False)) < width:  # this spares most models the search
        return None
    search = rank_search(Expansion(M, error_samples(U, "C"), 0), width)
    if not 0 < len(search.indices) < width or search.decisions()[0].margin < CLEAR:
        return None
    return np.sort(np.concatenate([pivot.rows[0] for pivot in search.pivots]))


def without_dependent_signals(numbers: Matrices, errors: Matrices) -> tuple[Matrices, Matrices] | None:
    """Some rows and columns G0 of a large ``G = L G0 R``, for constant L and R of full rank; and errors."""
    if numbers.D.size < MANY_ENTRIES:
        return None
    rows = _spanning_outputs(numbers, errors)
    columns = _spanning_outputs(numbers.transposed(), errors.transposed())
    if rows is None and columns is None:
        return None
    i, j = (slice(None) if x is None else x for x in (rows, columns))
    numbers, errors = (x._replace(B=x.B[:, j], C=x.C[i], D=x.D[i][:, j]) for x in (numbers, errors))
    return numbers, errors


def _responses(model: Matrices) -> Array:
    """Two rows ``(z I - A)^-1 B u``, for a generic z and u each. They are 0 at disconnected states."""
    connected = connected_states(model)
    A, B, *_ = restricted(model, connected)
    responses = np.zeros((2, len(connected)), complex)
    if connected.any():
        rate = np.median(np.abs(A).max(axis=1)) or 1.0  # at which a long chain neither grows nor fades
        points = rate * OFF_AXES ** np.array([1, 2])
        inputs = random_phases((B.shape[1], 1), "copies")
        for response, z, u in zip(responses, points, inputs):
            response[connected] = factorize(A, None, z)(B @ u).ravel()
    return responses


def _link(model: Matrices) -> csr_array:
    """The matrix with r at (i, j) if ``x[i] = r x[j]``, where j is the first of all such states.

    Such states have the same quotient of their two responses, so sorting by that brings them together.
    """
    x1, x2 = _responses(model)
    states = np.flatnonzero(np.abs(x1) > TINY**2)
    quotients = x2[states] / x1[states]
    # A generic projection orders the complex quotients. In each run of equal ones, the state with the lowest
    # index is the original.
    order = np.argsort((quotients * OFF_AXES).real)
    states, quotients = states[order], quotients[order]
    starts = np.abs(np.diff(quotients, prepend=np.inf)) > MATCH * np.abs(quotients)
    first = np.minimum.reduceat(states, np.flatnonzero(starts))[np.cumsum(starts) - 1]
    copies, first = states[states != first], first[states != first]
    ratios = x1[copies] / x1[first]
    ratios = ratios.real if model.real else ratios
    signs = np.sign(ratios.real)  # the usual ratios, which are then free of the errors of the solves
    ratios = np.where(np.abs(ratios - signs) <= MATCH, signs, ratios)
    return csr_array((ratios, (copies, first)), shape=model.A.shape)


def _changed(model: Matrices, right: csr_array, left: csr_array) -> Matrices:
    """``(I + left) A (I + right)``, with B and C to match."""
    A, B, C, D, _ = model
    A = A + A @ right
    return Matrices(A + left @ A, B + left @ B, C + C @ right, D)


def _in_differences(model: Matrices, errors: Matrices, link: csr_array) -> tuple[Matrices, Matrices]:
    """The model and its errors in the states ``(I - link) x``: each copy less its multiple of the first."""
    size = abs(link)
    terms = _changed(model.map(np.abs), size, size)
    new = _changed(model, link, -link).map(lambda M, T: M * (np.abs(M) > DEFAULT_TOL * T), terms)
    # Copies of one number have one error, so what cancels to rounding has none.
    return new, _changed(errors, size, size).map(lambda U, M: U * (M != 0), new)


def _transposed(pair: tuple[Matrices, Matrices]) -> tuple[Matrices, Matrices]:
    return pair[0].transposed(), pair[1].transposed()


def _uncoupled(model: Matrices, errors: Matrices, link: csr_array) -> tuple[Matrices, Matrices]:
    """The model and its errors in the differences of the copies that ``link`` names.

    States that act alike on the copied ones are then summed, which opens a loop that only cancels.
    """
    dual, errors = _transposed(_in_differences(model, errors, link))
    copied = np.eye(len(dual.A))[:, np.unique(link.indices)]
    return _transposed(_in_differences(dual, errors, _link(dual._replace(B=copied))))


def without_copies(model: Matrices, errors: Matrices) -> tuple[Matrices, Matrices] | None:
    """A model without E and its errors, in states that disconnect all copies; None if that gains nothing.

    If row i of ``(lam I - A)^-1 B`` is r times row j, then from rest ``x[i] = r x[j]`` whatever the input, as
    when a controller holds a model of its plant. So ``x[i] - r x[j]`` is uncontrollable. In those differences
    the model has exact zeros where it had terms that cancel, and a long shift register needs exact zeros to
    stay one pole.

    The transpose may have copies too. The side with more goes first, since each step changes the other's.
    """
    link, dual_link = _link(model), _link(model.transposed())
    if dual_link.nnz > link.nnz:
        found = _transposed(_uncoupled(model.transposed(), errors.transposed(), dual_link))
    elif link.nnz:
        found = _uncoupled(model, errors, link)
    else:
        return None
    if connected_states(found[0]).sum() >= connected_states(model).sum():
        return None
    return without_copies(*found) or found
