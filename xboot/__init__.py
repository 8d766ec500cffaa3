"""Filters, block maxima and bootstrap intervals for gridded climate data.

Importing this package gives xarray's DataArrays and Datasets the accessor ``.boot``.
"""

from xboot import plot, simulate
from xboot._accessor import BootAccessor
from xboot._accessor.fitted import Fitted
from xboot._analyses.ensemble import ensemble
from xboot._analyses.idf_table import idf_table
from xboot._analyses.significance import significant
from xboot._analyses.synthesis import synthesis
from xboot._compile import compile as compile
from xboot._plumbing.flags import flagged
from xboot._plumbing.tables import read_index
from xboot._plumbing.tables.history import read_history
from xboot._version import VERSION as __version__

# Without `compile`, which would hide the builtin after `from xboot import *`.
__all__ = [
    "BootAccessor",
    "Fitted",
    "__version__",
    "ensemble",
    "flagged",
    "idf_table",
    "plot",
    "read_history",
    "read_index",
    "significant",
    "simulate",
    "synthesis",
]
