"""SymPy's matrices, expressions and transfer functions, recognised without importing SymPy."""

from __future__ import annotations

import cmath
import math
import sys
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from ..._adapters.delays import DeadTimes, EntryDelays, dead_times_of
from ..._adapters.polynomial import Polynomial
from ..._adapters.protocol import Model
from ..._adapters.rational import Quotients
from ..._adapters.statespace import StateSpaceModel
from ..._analysis.labels import Labels
from ..._analysis.regional.function import tried_in
from ..._analysis.regional.regions import Region
from ..._kernels.arrays import Array
from ..._kernels.constants import DEFAULT_TOL, EPS
from ..._kernels.limits import check_degree
from ..._kernels.polynomials.companion import companion_blocks
from ..._kernels.polynomials.polygon import envelope
from ..._kernels.statespace.entry_delays import pure_delays
from ..._kernels.statespace.network import Network, interconnect, product
from ..._tools.composition.entries import center_of

#: Of more irrational factors than this, each is rounded to so many digits, which leaves some to cancel.
MOST_IRRATIONAL = 8
IRRATIONAL_DIGITS = 40


def is_symbolic(x: Any) -> bool:
    """Whether x is one of SymPy's objects, which means that the user has imported it."""
    sympy = sys.modules.get("sympy")
    return sympy is not None and isinstance(x, (sympy.Basic, sympy.MatrixBase))


def _is_system(x: Any) -> bool:
    return type(x).__module__.startswith("sympy.physics.control")


def _entry(x: Any) -> Any:
    """A scalar as an expression."""
    if _is_system(x):
        x = x.doit()
        return x.num / x.den
    return x.as_expr() if getattr(x, "is_Poly", False) else x


def _rows(x: Any) -> list[list[Any]]:
    if _is_system(x):
        x = x.doit()

        rows = x.args[0] if hasattr(x, "shape") and not hasattr(x, "num") else [[x]]
    elif getattr(x, "is_Matrix", False):
        rows = x.as_explicit().tolist() if hasattr(x, "as_explicit") else x.tolist()
    else:
        rows = [[x]]
    if not (rows and rows[0]):
        raise ValueError("the SymPy matrix is empty")
    return [[_entry(entry) for entry in row] for row in rows]


def _is_state_space(x: Any) -> bool:
    return _is_system(x) and hasattr(x.doit(), "state_matrix")


def _state_space(x: Any) -> StateSpaceModel:
    if x.free_symbols:
        names = ", ".join(sorted(map(str, x.free_symbols)))
        raise ValueError(f"the matrices hold the free symbols {names}; substitute numbers for them")
    matrices = x.state_matrix, x.input_matrix, x.output_matrix, x.feedforward_matrix
    A, B, C, D = (
        np.array([_number(_without_long_floats(c)) for c in M], object).reshape(M.shape) for M in matrices
    )
    return StateSpaceModel(A, B, C, D)


def _symbol_of(x: Any) -> Any:
    """The variable, or None if there is none."""
    symbols = set().union(*(entry.free_symbols for row in _rows(x) for entry in row))
    variable = getattr(x, "var", None)
    if variable is None and len(symbols) > 1:
        names = ", ".join(sorted(map(str, symbols)))
        raise ValueError(f"there must be one free symbol, not {names}; substitute numbers for the others")
    if variable is not None and symbols - {variable}:
        names = ", ".join(sorted(map(str, symbols - {variable})))
        raise ValueError(
            f"besides {variable} there are the free symbols {names}; substitute numbers for them"
        )
    return next(iter(symbols), None) if variable is None else variable


def _without_long_floats(entry: Any) -> Any:
    """If a Float has more digits than a double, the entry with every Float as the decimal that it prints."""
    sympy = sys.modules["sympy"]
    floats = entry.atoms(sympy.Float)
    if all(math.isinf(x) or sympy.Rational(x) == sympy.Rational(float(x)) for x in floats):
        return entry
    return entry.xreplace({x: sympy.Rational(str(x)) for x in floats})


def _number(c: Any) -> Fraction | complex:
    return Fraction(int(c.p), int(c.q)) if c.is_Rational else complex(c)


def _real_if_possible(num: list[Any], den: list[Any]) -> list[list[Any]]:
    """The quotient with real coefficients, if it has such but for a common factor and for roundoff.

    Written in ``exp(I x)`` and ``exp(-I x)``, a real quotient comes out of SymPy with both.
    """
    if not any(c.imag for c in num + den):
        return [num, den]
    parts = [np.array(c, complex) / complex(den[0]) for c in (num, den)]
    if all((np.abs(c.imag) <= DEFAULT_TOL * envelope(c)).all() for c in parts):
        return [c.real.tolist() for c in parts]
    return [num, den]


def _constants(x: Any, variables: Sequence[Any]) -> Counter[Any]:
    """The numbers of a rational expression that are no fractions, and how often each is a factor."""
    if not x.has(*variables):
        return Counter() if x.is_Rational else Counter([x])
    if x.is_Pow:
        return Counter({c: k * abs(int(x.exp)) for c, k in _constants(x.base, variables).items()})
    return sum((_constants(part, variables) for part in x.args), Counter())


def _expanded(factors: Counter[Any], ring: Any) -> Any:
    """The product of the factors that have a positive exponent, unless its degree is too high."""
    factors = +factors
    for variable in ring.gens:
        check_degree(sum(k * max(f.degree(variable), 0) for f, k in factors.items()))
    return math.prod((f**k for f, k in factors.items()), start=ring.one)


def _summed(terms: list[Counter[Any]], ring: Any) -> Counter[Any]:
    """A sum of products, with their common factors kept apart. It is halved, which keeps the degrees low."""
    if len(terms) == 1:
        return terms[0]
    a, b = _summed(terms[::2], ring), _summed(terms[1::2], ring)
    common = Counter({f: min(a[f], b[f]) for f in (*a, *b)})
    common[_expanded(a - common, ring) + _expanded(b - common, ring)] += 1
    return common


def _factors(x: Any, leaves: dict[Any, Any], ring: Any) -> Counter[Any]:
    """A rational expression as polynomials with exponents of either sign, given those of its ``leaves``."""
    if x.is_Rational:  # so that a denominator is cleared, and never rounded beside a Float
        return Counter({ring(x.q): -1, ring(x.p): 1})
    if x in leaves:
        return Counter([leaves[x]])
    if x.is_Pow:
        return Counter({f: k * int(x.exp) for f, k in _factors(x.base, leaves, ring).items()})
    parts = [_factors(part, leaves, ring) for part in x.args]
    if x.is_Add:
        return _summed(parts, ring)
    for part in parts[1:]:
        parts[0].update(part)
    return parts[0]


def _polynomials(entry: Any, variables: Sequence[Any]) -> Any:
    """Numerator and denominator of a rational expression, in SymPy's sparse polynomials.

    SymPy's own ``expand`` takes seconds for a sum of 50 fractions, and knows no degree until it ends.
    Irrational numbers stay exact, and so may cancel. But n such factors give up to ``2**n`` terms, so too
    many are rounded.
    """
    sympy = sys.modules["sympy"]
    constants = _constants(entry, variables)
    is_exact = sum(k for c, k in constants.items() if not c.is_Float) <= MOST_IRRATIONAL
    domain, numbers = sympy.construct_domain(
        [c if is_exact else c.evalf(IRRATIONAL_DIGITS) for c in constants] or [1]
    )
    ring, *generators = sympy.ring(variables, domain)
    leaves = dict(zip((*variables, *constants), (*generators, *map(ring.ground_new, numbers))))
    factors = _factors(entry, leaves, ring)
    return _expanded(factors, ring), _expanded(-factors, ring)


def _fraction(entry: Any, variable: Any) -> list[list[Fraction | complex]]:
    """The coefficients of numerator and denominator, highest power first."""
    parts = _polynomials(_without_long_floats(entry), [variable])
    num, den = ([_number(p.ring.domain.to_sympy(c)) for c in p.to_dense()] or [Fraction(0)] for p in parts)
    return _real_if_possible(num, den)


def _check_entry(entry: Any) -> None:
    sympy = sys.modules["sympy"]
    if not isinstance(entry, sympy.Expr):
        raise TypeError(
            f"expected a SymPy matrix, expression or transfer function, not {type(entry).__name__}"
        )
    if entry.has(sympy.nan, sympy.oo, -sympy.oo, sympy.zoo):
        raise ValueError(f"the entry {entry} holds NaN or inf")


def _by_delay(polynomial: Any, variable: Any, delays: dict[Any, Any]) -> dict[Any, Any]:
    """The coefficients, by total delay, of a polynomial in the variable and the symbols for the delays."""
    sympy, terms = sys.modules["sympy"], dict[Any, list[Any]]()
    for (power, *powers), c in polynomial.terms():
        total = sum(k * delay for k, delay in zip(powers, delays.values()))
        terms.setdefault(total, []).append(polynomial.ring.domain.to_sympy(c) * variable**power)
    sums = {total: sympy.expand(sympy.Add(*parts)) for total, parts in terms.items()}
    return {total: c for total, c in sums.items() if c != 0}


def _quasi_polynomials(entry: Any, variable: Any) -> list[dict[Any, Any]] | None:
    """Numerator and denominator as ``{T: p}`` for ``sum(p(s) exp(-T s))``; None if the entry is not such.

    The least delay of the denominator is 0. If one of the numerator is then negative, the entry is not
    causal.
    """
    sympy, delays = sys.modules["sympy"], {}
    for power in entry.atoms(sympy.exp):
        slope = sympy.diff(power.args[0], variable)
        if slope != 0 and slope.is_number and slope.is_real:
            delays[symbol := sympy.Dummy()] = -sympy.Rational(str(float(slope)))
            entry = entry.xreplace({power: symbol * sympy.exp(power.args[0].subs(variable, 0))})
    delays = delays or {sympy.Dummy(): 0}
    if not entry.is_rational_function(variable, *delays):
        return None
    num, den = (_by_delay(part, variable, delays) for part in _polynomials(entry, [variable, *delays]))
    least = min(den)
    if min(num, default=least) < least:
        return None
    return [{total - least: c for total, c in part.items()} for part in (num or {least: sympy.S.Zero}, den)]


def _scalar_network(num: dict[Any, Any], den: dict[Any, Any], variable: Any) -> Network:
    """The quotient of two quasi-polynomials, whose denominator has the term d without delay.

    With ``v = u - sum(den[T] / d * v(t - T))`` over its other terms, ``y = sum(num[T] / d * v(t - T))``. All
    those quotients share the states of one companion form.
    """
    sympy, fed_back = sys.modules["sympy"], {T: c for T, c in den.items() if T}
    rows = [
        [[_number(c) for c in sympy.Poly(p, variable).all_coeffs()]]
        for p in (*num.values(), *fed_back.values())
    ]
    column = Quotients(rows, [_number(c) for c in sympy.Poly(den[0], variable).all_coeffs()])
    delayed = product(
        pure_delays(np.array([*num, *fed_back], float)),
        Network(companion_blocks(*column.tables())),
    )
    is_output = np.arange(len(rows)) < len(num)
    return interconnect([delayed], -1.0 * ~is_output[None], np.eye(1), 1.0 * is_output[None])


def _dead_times(entries: list[list[Any]], variable: Any) -> DeadTimes:
    """From the quasi-polynomials of each entry."""
    if all(len(num) == len(den) == 1 for row in entries for num, den in row):
        rational = [[sum(num.values()) / den[0] for num, den in row] for row in entries]
        delays = np.array([[min(num) for num, _ in row] for row in entries], float)
        return EntryDelays(_rational(rational, variable), delays)
    p, m = len(entries), len(entries[0])
    parts = [_scalar_network(num, den, variable) for row in entries for num, den in row]
    K = np.zeros((p * m, p * m))
    return dead_times_of(interconnect(parts, K, np.tile(np.eye(m), (p, 1)), np.eye(p).repeat(m, axis=1)))


def _rational(rows: list[list[Any]], variable: Any) -> Quotients:
    entries = [[_fraction(entry, variable) for entry in row] for row in rows]
    num, den = ([[entry[part] for entry in row] for row in entries] for part in (0, 1))
    return Quotients(num, den)


def _function(rows: list[list[Any]], variable: Any) -> Callable[[complex], Any]:
    sympy = sys.modules["sympy"]
    M, undefined = sympy.Matrix(rows), sympy.core.function.AppliedUndef
    kinds = "Abs arg conjugate re im sign floor ceiling Max Min Piecewise Heaviside DiracDelta Mod"
    for part in M.atoms(undefined, *(getattr(sympy, name) for name in kinds.split())):
        if part.has(variable):
            raise ValueError(f"{part} is not a meromorphic function of {variable}")
    f = sympy.lambdify(variable, M, ["scipy", "numpy"])
    return lambda z: f(np.complex128(z))  # in which a pole gives inf, and no exception


def from_sympy(x: Any, where: Region) -> tuple[Model, Labels]:
    """The most specific model that holds it. Rational numbers stay exact.

    The variable z means discrete time. A constant fits any time base.
    """
    dt: float | bool | None = float(getattr(x, "sampling_time", 0))
    if _is_state_space(x):
        states = _state_space(x.doit())
        return states, Labels.default(states.shape, dt or 0, states.nstates)
    symbol, rows = _symbol_of(x), _rows(x)
    dt = None if symbol is None else dt or symbol.name == "z" or 0
    variable = sys.modules["sympy"].Symbol("s") if symbol is None else symbol
    labels = replace(Labels.default((len(rows), len(rows[0])), dt), symbol=symbol)
    for row in rows:
        for entry in row:
            _check_entry(entry)
    if all(entry.is_rational_function(variable) for row in rows for entry in row):
        return _rational(rows, variable), labels
    entries = [[_quasi_polynomials(entry, variable) for entry in row] for row in rows]
    if dt or not all(map(all, entries)):
        return tried_in(where, _function(rows, variable)), labels
    return _dead_times(entries, variable), labels


def import_sympy() -> Any:
    try:
        import sympy
    except ImportError:
        raise ImportError("to_sympy needs SymPy: pip install sympy") from None
    return sympy


def symbol_for(labels: Labels, symbol: Any = None) -> Any:
    """The symbol that is given, also by its name; or else the system's own, s or z."""
    sympy = import_sympy()
    symbol = next(x for x in (symbol, labels.symbol, labels.variable) if x is not None)
    if not isinstance(symbol, (str, sympy.Expr)):
        raise TypeError(f"symbol must be a SymPy symbol or its name, not {type(symbol).__name__}")
    return sympy.Symbol(symbol) if isinstance(symbol, str) else symbol


def to_sympy(model: Polynomial | Quotients, labels: Labels, symbol: Any, lowest: int = 0) -> Any:
    """The ``sympy.Matrix`` of a model; a polynomial is multiplied by the power ``lowest`` of its variable."""
    sympy, x = import_sympy(), symbol_for(labels, symbol)

    def number(c: Any) -> Any:
        if isinstance(c, complex):
            return number(c.real) + sympy.I * number(c.imag)
        return sympy.Integer(int(c)) if c == int(c) and abs(c) < 1 / EPS else sympy.sympify(c)

    def power_sum(coeffs: Array, t: Any) -> Any:
        return sympy.Add(*(number(c) * t**k for k, c in enumerate(coeffs.tolist(), lowest) if c))

    if isinstance(model, Quotients):
        rows = (zip(*row) for row in zip(model.num, model.den))
        return sympy.Matrix([[power_sum(n[::-1], x) / power_sum(d[::-1], x) for n, d in row] for row in rows])
    t = 1 / x if cmath.isinf(model.center) else x - number(center_of(model))
    return sympy.Matrix([[power_sum(c, t) for c in row] for row in model.coeffs.transpose(1, 2, 0)])
