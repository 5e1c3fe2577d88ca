"""States that are multiples of others, as when a controller holds a model of its plant.

If row i of ``(lam I - A)^-1 B`` is r times row j, then from rest ``x[i] = r x[j]`` whatever the input. So
``x[i] - r x[j]`` is uncontrollable. In those differences the model has exact zeros where it had terms that
cancel, and a long shift register needs exact zeros to stay one pole.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array

from ..arrays import Array
from ..constants import DEFAULT_TOL, MATCH, OFF_AXES, TINY
from ..engine.noise import random_phases
from ..linalg.lu import factorize
from .matrices import Matrices, restricted
from .paths import connected_states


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
