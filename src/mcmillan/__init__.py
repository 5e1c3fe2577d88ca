"""The structure of MIMO systems at their poles and zeros, for python-control.

Importing the package adds methods and properties to ``TransferFunction`` and ``StateSpace``. The
names in ``__all__`` are the whole public interface.
"""

from ._analysis.doubts import StructureWarning
from ._analysis.regional.regions import Disc, Rectangle
from ._api import plugin as _plugin
from ._api.design import blocking_input, check_synthesis, performance_limits
from ._api.factors import allpass_factorization, coprime_factors, inner_outer, null_space
from ._api.interpolation import (
    tangential_data,
    tangential_reduce,
    zero_interpolation_data,
    zero_preserving_reduction,
)
from ._api.inversion import achievable_response, feedforward, solve
from ._api.models.matrices import LaurentSeries, MatrixFunction, PolynomialMatrix, RationalMatrix
from ._api.models.realized import DelaySystem, Descriptor, feedback
from ._api.realization import inverse, minimal_realization, minimal_tf
from ._api.results.compact_form import CompactForm, RationalFactor
from ._api.results.design import AllpassFactorization, BlockingInput, PerformanceLimits, SynthesisCheck
from ._api.results.regional import RegionalStructure
from ._api.results.smith import SmithMcMillanForm
from ._api.results.structures import GlobalStructure, LocalStructure, StructureTable
from ._api.results.tangential import TangentialData
from ._api.results.tracks import Crossing, Tracks
from ._api.results.unstable import UnstablePoints
from ._api.structure import (
    global_structure,
    laurent,
    local_structure,
    smith_mcmillan,
    structure_in,
    unstable_poles,
    unstable_zeros,
)
from ._api.tracking import track

__version__ = "0.1.0"

__all__ = [
    "AllpassFactorization",
    "BlockingInput",
    "CompactForm",
    "Crossing",
    "DelaySystem",
    "Descriptor",
    "Disc",
    "GlobalStructure",
    "LaurentSeries",
    "LocalStructure",
    "MatrixFunction",
    "PerformanceLimits",
    "PolynomialMatrix",
    "RationalFactor",
    "RationalMatrix",
    "Rectangle",
    "RegionalStructure",
    "SmithMcMillanForm",
    "StructureTable",
    "StructureWarning",
    "SynthesisCheck",
    "TangentialData",
    "Tracks",
    "UnstablePoints",
    "achievable_response",
    "allpass_factorization",
    "blocking_input",
    "check_synthesis",
    "coprime_factors",
    "feedback",
    "feedforward",
    "global_structure",
    "inner_outer",
    "inverse",
    "laurent",
    "local_structure",
    "minimal_realization",
    "minimal_tf",
    "null_space",
    "performance_limits",
    "smith_mcmillan",
    "solve",
    "structure_in",
    "tangential_data",
    "tangential_reduce",
    "track",
    "unstable_poles",
    "unstable_zeros",
    "zero_interpolation_data",
    "zero_preserving_reduction",
]

_plugin.install()
