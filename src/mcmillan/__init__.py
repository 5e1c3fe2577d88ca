"""The structure of MIMO systems at their poles and zeros, for python-control.

Importing the package adds methods and properties to ``TransferFunction`` and ``StateSpace``. The
names in ``__all__`` are the whole public interface.
"""

from ._analysis.doubts import StructureWarning
from ._analysis.regional.regions import Disc, Rectangle
from ._api import plugin as _plugin
from ._api.models.matrices import LaurentSeries, MatrixFunction, PolynomialMatrix, RationalMatrix
from ._api.models.realized import DelaySystem, Descriptor, feedback
from ._api.realization import inverse, minimal_realization, minimal_tf
from ._api.results.compact_form import CompactForm, RationalFactor
from ._api.results.regional import RegionalStructure
from ._api.results.smith import SmithMcMillanForm
from ._api.results.structures import GlobalStructure, LocalStructure, StructureTable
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
from ._tools.design.allpass import AllpassFactorization, allpass_factorization
from ._tools.design.blocking import BlockingInput, blocking_input
from ._tools.design.limits import PerformanceLimits, performance_limits
from ._tools.design.synthesis import SynthesisCheck, check_synthesis
from ._tools.interpolation.conditions import TangentialData
from ._tools.interpolation.data import tangential_data, zero_interpolation_data
from ._tools.interpolation.interpolant import tangential_reduce
from ._tools.interpolation.reduction import zero_preserving_reduction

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
    "allpass_factorization",
    "blocking_input",
    "check_synthesis",
    "feedback",
    "global_structure",
    "inverse",
    "laurent",
    "local_structure",
    "minimal_realization",
    "minimal_tf",
    "performance_limits",
    "smith_mcmillan",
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
