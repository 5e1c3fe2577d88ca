"""The standard assumptions of H2 and H-infinity design, and why a generalized plant fails them.

For ``[z; y] = [[P11, P12], [P21, P22]] [w; u]`` they are: (A, B2) is stabilizable and (C2, A) detectable; D12
has full column rank and D21 full row rank; and the system pencils of P12 and P21 keep those ranks on the
whole stability boundary.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._adapters.statespace import StateSpaceModel
from ..._adapters.uncertainty.reading import without_small
from ..._analysis.concerns import NOT_STABLE, NOT_STABLE_POLES, Concern
from ..._analysis.point import Structure
from ..._kernels.arrays import Array
from ..._kernels.constants import EPS, ROUNDING
from ..._kernels.linalg.dense import svd
from ..._kernels.progress import working
from ..._kernels.statespace.matrices import Matrices
from ..._kernels.statespace.network import Network
from ..._systems.kinds import system_of
from ..._systems.rational import RationalSystem
from ..._systems.warned import structure_of
from ..realization.minimal import matrices_of

#: SLICOT's routines refuse a D12 or D21 whose reciprocal condition is below this.
LEAST_DIRECT_RCOND = math.sqrt(EPS)


class Channel(NamedTuple):
    """P12 or P21. The matrices of P21 are transposed, so that both must have full column rank."""

    structure: Structure
    matrices: Matrices
    direct: Array  # D, without the numbers that the stated accuracy makes zero
    is_transposed: bool

    @property
    def signals(self) -> tuple[str, ...]:
        """The names of the controls, or of the measurements."""
        return self.structure.labels.outputs if self.is_transposed else self.structure.labels.inputs

    def direct_null_space(self) -> Array:
        """The columns v with ``D v = 0``, as SLICOT decides it."""
        p, m = self.direct.shape
        _, sizes, VH = svd(self.direct, full_matrices=p < m)
        return VH[(sizes > LEAST_DIRECT_RCOND * sizes.max(initial=0)).sum() :].conj().T

    def null_vector_at_origin(self) -> Array | None:
        """The states and signals that ``[[A, B], [C, D]]`` maps to 0 within a rounding error, if any do.

        This is SLICOT's own test for a zero in continuous time, which takes the numbers as they are.
        """
        A, B, C, D, _ = self.matrices
        _, sizes, VH = svd(np.block([[A, B], [C, D]]), full_matrices=False)
        return None if sizes[-1] > ROUNDING * sizes[0] else VH[-1:].conj().T


class GeneralizedPlant(NamedTuple):
    """The parts of a plant on which the assumptions are tested."""

    matrices: Matrices  # without E
    from_controls: Structure
    to_measurements: Structure
    P12: Channel
    P21: Channel
    has_d11: bool

    @classmethod
    def of(cls, system: RationalSystem, p: int, m: int) -> GeneralizedPlant:
        """The parts of a system whose first p outputs are z, and whose first m inputs are w."""
        with working():
            G = StateSpaceModel(*matrices_of(system)).explicit()
        if G is None:
            raise ValueError("the plant must be proper, with an invertible E")
        labels = system.labels

        def part(rows: slice, columns: slice) -> Matrices:
            return Network(G).part(rows, columns).matrices

        def structure(name: str | None, rows: slice, columns: slice, concern: Concern) -> Structure:
            own = replace(labels, name=name, outputs=labels.outputs[rows], inputs=labels.inputs[columns])
            return structure_of(
                system_of(StateSpaceModel(*part(rows, columns)), own, system.accuracy), concern
            )

        # The outputs are the errors z and measurements y; the inputs, the disturbances w and controls u.
        z, y, w, u, every = slice(p), slice(p, None), slice(m), slice(m, None), slice(None)
        D = without_small(G.D, system.accuracy)
        return cls(
            G,
            # With every signal at the other end, the fewest modes are hidden and the fewest decisions needed.
            structure(labels.name, every, u, NOT_STABLE_POLES),
            structure(labels.name, y, every, NOT_STABLE_POLES),
            Channel(structure("P12", z, u, NOT_STABLE), part(z, u), D[z, u], is_transposed=False),
            Channel(
                structure("P21", y, w, NOT_STABLE), part(y, w).transposed(), D[y, w].T, is_transposed=True
            ),
            bool(D[z, w].any()),
        )
