"""The functions that return another form of a system, or its inverse."""

from __future__ import annotations

from dataclasses import replace

import control as ct

from .._adapters.rational import Quotients
from .._tools.design.solutions import one_sided_inverse
from .._tools.realization.inverse import inverse_matrices
from .._tools.realization.lowest_terms import lowest_terms
from .._tools.realization.minimal import minimal_matrices
from .models.matrices import RationalMatrix
from .models.read import SystemLike, checked_system
from .models.realized import Descriptor, public_system


def minimal_realization(
    sys: SystemLike, *, tol: float | None = None, atol: float | None = None
) -> ct.StateSpace | Descriptor:
    """A ``StateSpace`` with exactly ``mcmillan_degree`` states, and the names and time base of the system.

    A state-space model that is minimal keeps its states and their names. The result is a `Descriptor`
    if G is complex or improper; then the rank of its E is the degree, and each pole at infinity takes
    one more state. If the degree is in doubt and no realization of it matches G, a state-space model
    keeps all its states, with a warning.

    Parameters
    ----------
    sys : system
        Any rational model. For a ``FrequencyResponseData``, the result is the real model of least degree that
        fits within ``tol`` and ``atol``; it is stable if a stable one fits.
    tol, atol
        As in `local_structure`.

    Warns
    -----
    StructureWarning
        If the structure is in doubt, or the result fails its check against G.

    Examples
    --------
    >>> G = ct.tf([[[1], [2]], [[3], [6]]], [[[1, 1]] * 2] * 2)
    >>> mm.minimal_realization(G).A.round(9)
    array([[-1.]])
    """
    system = checked_system(sys, tol, atol).rational
    G, same_states = minimal_matrices(system)
    return public_system(G, system.labels.of_result("minimal", same_states), system.real)


def minimal_tf(
    sys: SystemLike, *, tol: float | None = None, atol: float | None = None
) -> ct.TransferFunction | RationalMatrix:
    """A ``TransferFunction`` with each entry in lowest terms; a `RationalMatrix` if the system is complex.

    Common factors cancel, repeated ones too, and the denominators are monic. From a state-space model
    there is no roundoff at either end of a polynomial, and an entry that vanishes is exactly 0.

    Parameters
    ----------
    sys : system
        Any rational model.
    tol, atol
        As in `local_structure`.

    Warns
    -----
    StructureWarning
        If an entry's structure is in doubt, or its coefficients miss it by more than a relative 1e-8.

    Examples
    --------
    >>> s = ct.tf("s")
    >>> G = mm.minimal_tf(-3 * (s + 0.1) ** 3 / ((s + 0.1) ** 4 * (s + 2)))
    >>> G.num[0][0].round(9), G.den[0][0].round(9)
    (array([-3.]), array([1. , 2.1, 0.2]))
    """
    system = checked_system(sys, tol, atol).rational
    num, den = lowest_terms(system)
    labels = system.labels.of_result("minimal")
    if not system.real:
        return RationalMatrix._of(Quotients(num, den), labels)
    return ct.tf(num, den, labels.dt, **labels.for_control())


def inverse(
    sys: SystemLike, *, tol: float | None = None, atol: float | None = None
) -> ct.StateSpace | Descriptor:
    """The minimal realization of the inverse, whatever its D; of a wide or tall G, a right or left inverse.

    Its poles are the zeros of G, with their orders, and its inputs have the names of the outputs of G. A
    one-sided inverse has further poles, which are stable. It is a `Descriptor` if it is complex or improper,
    as it is for a strictly proper G. So it is if D is too nearly singular to solve with; the inputs of G then
    stay among its states.

    Parameters
    ----------
    sys : system
        Any rational model.
    tol, atol
        As in `local_structure`.

    Raises
    ------
    ValueError
        If G lacks full rank at every point.

    Warns
    -----
    StructureWarning
        If the structure is in doubt, or the result fails its check against G.

    Examples
    --------
    >>> H = mm.inverse(ct.tf([1, 2], [1, 4, 3]))
    >>> S = mm.global_structure(H)
    >>> S.poles.round(9), S.infinity.pole_orders
    (array([-2.]), (1,))
    """
    system = checked_system(sys, tol, atol).rational
    labels = system.labels.of_result("inverse")
    labels = replace(labels, inputs=labels.outputs, outputs=labels.inputs)
    p, m = system.shape
    return public_system(
        inverse_matrices(system) if p == m else one_sided_inverse(system), labels, system.real
    )
