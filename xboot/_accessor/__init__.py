"""The ``.boot`` accessor: signatures and docstrings, one file a topic."""

import xarray as xr

from xboot._accessor.cycles import CycleMethods
from xboot._accessor.extremes import ExtremeMethods
from xboot._accessor.filters import FilterMethods


@xr.register_dataarray_accessor("boot")
class BootAccessor(FilterMethods, ExtremeMethods, CycleMethods):
    """Filters, extremes and bootstrap intervals along time, reached as ``da.boot``.

    Dask-backed input gives a lazy result, and NumPy-backed input a computed one.
    """
