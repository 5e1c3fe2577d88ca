"""The largest models that the package takes."""

from __future__ import annotations

from collections.abc import Sequence

#: Highest power of a Laurent series.
MAX_ORDER = 1000

#: Up to this many states, a sparse model is made dense whenever that answers more.
SMALL_STATES = 500

#: States of a dense analysis, which takes minutes and a few gigabytes at this size.
MAX_STATES = 4000
#: Degree of a polynomial; binomial coefficients overflow near 1000.
MAX_DEGREE = 500

#: Poles, or zeros, in a region that is searched; and eigenvalues there of a sparse model, each of which
#: takes several vectors of its size.
MAX_POINTS = 500
MAX_SPARSE_POINTS = 200
#: Calls of a user's function in one search. A pole takes up to 5000, and a zero fewer.
MAX_CALLS = 5_000_000
#: Inputs and outputs together of a sparse model whose region is searched. Each takes a vector at every LU.
MAX_SPARSE_SIGNALS = 300

#: Inputs times outputs. Each entry carries its noise at every point, which takes gigabytes at this size.
MAX_ENTRIES = 2_000_000
#: The same for `minimal_tf`, which analyses each entry by itself, in some milliseconds.
MAX_QUOTIENTS = 10_000
#: Equations times unknowns of a reduced model that keeps zeros; they are solved by tens of dense SVDs.
MAX_COEFFICIENTS = 10**7
#: Poles that the entries of frequency data share, and the real parameters of their model. Each step of a fit
#: factors a dense matrix of that size.
MAX_COMMON_POLES = 300
MAX_PARAMETERS = 6000


def check_entries(shape: tuple[int, int], most: int = MAX_ENTRIES, what: str = "the system") -> None:
    """Refuse a system with too many pairs of an input and an output."""
    p, m = shape
    if p * m > most:
        raise ValueError(f"{what} is {p} x {m}, and so has more entries than the limit of {most}")


def check_parameters(count: int) -> None:
    """Refuse the fit of too large a model."""
    if count > MAX_PARAMETERS:
        raise ValueError(
            f"a model of these data has more parameters than the limit of {MAX_PARAMETERS}, with one for "
            "each state and signal. Fit fewer signals or a narrower band, or give a larger tol or atol"
        )


def check_states(count: int) -> None:
    """Refuse a dense decomposition of too many states."""
    if count > MAX_STATES:
        raise ValueError(
            f"this needs a dense decomposition, and {count} states exceed its limit of {MAX_STATES}. On a "
            "sparse Descriptor, structure_in, laurent and local_structure at a finite point, "
            "zero_interpolation_data at given points, tangential_data, tangential_reduce and "
            "zero_preserving_reduction have no such limit"
        )


def check_sparse_signals(shape: tuple[int, int], states: int) -> None:
    """Refuse to project a large sparse model that has too many inputs and outputs."""
    if states > SMALL_STATES and sum(shape) > MAX_SPARSE_SIGNALS:
        raise ValueError(
            f"the sparse model has {sum(shape)} inputs and outputs, above the limit of {MAX_SPARSE_SIGNALS} "
            "for the search of a region or around a pole"
        )


def check_degree(degree: int) -> None:
    """Refuse a polynomial of too high a degree."""
    if degree > MAX_DEGREE:
        raise ValueError(f"a polynomial has degree {degree}, above the limit of {MAX_DEGREE}")


def check_degrees(degrees: Sequence[int], orders: Sequence[int], everywhere: bool) -> None:
    """Refuse polynomials of too high ``degrees``.

    To analyse them ``everywhere`` takes a realization with a block of each of the ``orders``, which must fit
    too.
    """
    check_degree(max(degrees))
    if everywhere and sum(orders) > MAX_STATES:
        raise ValueError(
            f"the degrees of the entries add up to {sum(orders)}, above the limit of {MAX_STATES}"
        )
