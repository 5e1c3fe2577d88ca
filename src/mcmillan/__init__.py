"""The structure of MIMO systems at their poles and zeros, for python-control.

Importing the package adds methods and properties to ``TransferFunction`` and ``StateSpace``. The
names in ``__all__`` are the whole public interface.
"""

from . import _plugin
from ._adapters.models import Descriptor, RationalMatrix
from ._analysis.forms import CompactForm, RationalFactor
from ._analysis.results import GlobalStructure, LocalStructure, StructureTable, StructureWarning
from ._api import global_structure, laurent, local_structure, smith_mcmillan
from ._engine.series import LaurentSeries, PolynomialMatrix
from ._exact.smith import SmithMcMillanForm

__version__ = "0.1.0"

__all__ = [
    "CompactForm",
    "Descriptor",
    "GlobalStructure",
    "LaurentSeries",
    "LocalStructure",
    "PolynomialMatrix",
    "RationalFactor",
    "RationalMatrix",
    "SmithMcMillanForm",
    "StructureTable",
    "StructureWarning",
    "global_structure",
    "laurent",
    "local_structure",
    "smith_mcmillan",
]

_plugin.install()
