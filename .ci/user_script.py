"""A user's script, which mypy must accept. It is checked and not run."""

from fractions import Fraction

import control as ct
import numpy as np
from typing_extensions import assert_type

import mcmillan as mm

G = mm.Descriptor([[-1, 0], [0, -2]], [[1], [1]], [[1, -3]], E=np.eye(2), name="plant")
delayed = mm.DelaySystem(G, 0.5)

assert_type(G * G + 1, mm.Descriptor)
assert_type(2 * G[0, "u[0]"] ** 2, mm.Descriptor)
assert_type(G * delayed, mm.DelaySystem)
assert_type(delayed / (1 + delayed), mm.DelaySystem)
assert_type(mm.feedback(delayed).copy(name="T"), mm.DelaySystem)
assert_type(G.feedback(delayed), mm.DelaySystem)

x = G.local_structure(Fraction(-1, 2))
assert_type(x, mm.LocalStructure)
assert_type(x.indices, tuple[int, ...])
assert_type(x.root_vectors[0].laurent(0, 2), mm.LaurentSeries)
assert_type(G.global_structure().zero_structure[0], mm.LocalStructure)
assert_type(G.mcmillan_degree, int)
assert_type(mm.MatrixFunction(np.exp).normal_rank, int)
assert_type(mm.unstable_poles(delayed).complete, bool)
assert_type(mm.structure_in(ct.tf(1, [1, 1]), mm.Disc(0, 2)), mm.RegionalStructure)
assert_type(mm.performance_limits(G), mm.PerformanceLimits)
assert_type(mm.tangential_data(G, [1j]) + mm.zero_interpolation_data(G), mm.TangentialData)

# Mistakes, which mypy must find: an ignore that is not needed is an error too.
G.local_structure("0")  # type: ignore[arg-type]
G.pade(3)  # type: ignore[attr-defined]
delayed.global_structure()  # type: ignore[attr-defined]
mm.allpass_factorization(G, side="left")  # type: ignore[arg-type]
