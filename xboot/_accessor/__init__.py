"""The ``.boot`` accessors: signatures and docstrings, one file a topic."""

from collections.abc import Hashable, Mapping

import xarray as xr

from xboot._accessor.bands import BandMethods
from xboot._accessor.cycles import CycleMethods
from xboot._accessor.extremes import ExtremeMethods
from xboot._accessor.filters import FilterMethods
from xboot._accessor.maxima import MaximaMethods
from xboot._accessor.rain import RainMethods
from xboot._accessor.series import SeriesMethods
from xboot._analyses.options import Covariate
from xboot._plumbing import datasets
from xboot._plumbing.series import Series


class _AllMethods(
    FilterMethods,
    BandMethods,
    MaximaMethods,
    ExtremeMethods,
    RainMethods,
    CycleMethods,
    SeriesMethods,
):
    """What both accessors can do."""


@xr.register_dataarray_accessor("boot")
class BootAccessor(_AllMethods):
    """Filters, extremes and bootstrap intervals along time, reached as ``da.boot``.

    Dask-backed input gives a lazy result, and NumPy-backed input a computed one.

    A Dataset has the same methods, and also knows the time bounds and the projection.
    ``ds.boot["pr"]`` is the accessor of one variable; ``ds.boot`` itself serves if just one
    variable runs along time, besides any that is given as a covariate.

    Examples
    --------
    >>> import xboot
    >>> climate = xboot.simulate.climate(20, n_lat=2, n_lon=3, seed=0)
    >>> climate.boot["pr"].block_maxima().shape
    (20, 2, 3)
    """

    def __init__(self, array: xr.DataArray) -> None:
        self._array = array

    def _read(self, dim: str, covariate: Covariate | None) -> Series:
        return Series.of(self._array, dim)


class _VariableAccessor(BootAccessor):
    """The accessor of one variable of a Dataset."""

    def __init__(self, dataset: xr.Dataset, name: Hashable) -> None:
        self._dataset, self._name = dataset, name

    def _read(self, dim: str, covariate: Covariate | None) -> Series:
        return datasets.series_of(self._dataset, self._name, dim)


@xr.register_dataset_accessor("boot")
class _DatasetAccessor(_AllMethods):
    """The methods of ``da.boot`` for the only variable along time, or for ``ds.boot[name]``."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self._dataset = dataset

    def __getitem__(self, name: Hashable) -> BootAccessor:
        if not isinstance(name, Hashable) or name not in self._dataset.variables:
            raise KeyError(f"No variable {name!r}. Choose one of {list(self._dataset.data_vars)}.")
        return _VariableAccessor(self._dataset, name)

    def _read(self, dim: str, covariate: Covariate | None) -> Series:
        """A Dataset may hold its own covariate."""
        given = covariate.values() if isinstance(covariate, Mapping) else [covariate]
        names = {getattr(each, "name", None) for each in given} & set(self._dataset.data_vars)
        rest = self._dataset.drop_vars(names)
        dataset = rest if any(each.ndim for each in rest.values()) else self._dataset
        return datasets.series_of(dataset, datasets.only_variable(dataset, dim), dim)
